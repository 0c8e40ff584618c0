"""The figures of planning, other than the contours. Each draws the numbers of its table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._data.plan import Plan
from degradation_bayes._drawing import style
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._text import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from degradation_bayes.planning._targets import Target

_ERROR = "standard error"
_CURVES = 50
_LONGEST_NAME = 30


def bands(
    table: pd.DataFrame, target: Target, plan: Plan, model: ModelSpec, ax: Axes | None
) -> Axes:
    """Draw a target with its pointwise bounds."""
    ax, table = style.new_axes(ax), table.sort_index()
    x, label = table.index.to_numpy(), style.band_label(table)
    if len(table) == 1 or not np.isfinite(table[["lower", "upper"]]).all(axis=None):
        for end in ("lower", "upper"):
            ax.plot(x, table[end], "--", marker="_", color=style.BLUE, label=label)
    else:
        style.band(ax, x, table, style.BLUE, label)
    marker = "o" if len(table) == 1 else None
    ax.plot(x, table["estimate"], marker=marker, color=style.BLUE, label="planning values")
    _end_of_test(ax, target, plan)
    style.label_axes(ax, *_labels(target, model), _heading(target, plan))
    style.legend(ax)
    return ax


def comparison(
    table: pd.DataFrame,
    target: Target,
    ends: Mapping[str, float],
    model: ModelSpec,
    ax: Axes | None,
) -> Axes:
    """Draw bars for one number, or lines over the interim dates or the target's points."""
    ax, errors = style.new_axes(ax), table["std_error"]
    if table.index.nlevels == 1:
        bars = ax.barh(range(len(errors)), errors, 0.5, color=style.BLUE)
        ax.bar_label(bars, [number(value) for value in errors], padding=3, fontsize=9)
        style.name_rows(ax, errors.index)
        style.scale_axis(ax, "x", "linear")
        ax.margins(x=0.12)
        style.label_axes(ax, _ERROR, title=target)
        return ax
    outer, along = table.index.names[:-1], table.index.names[-1]
    colours = dict(zip(ends, style.colours(len(ends)), strict=True))
    dates = list(table.index.unique("interim")) if "interim" in outer else []
    for _, part in errors.groupby(level=outer if dates else 0, sort=False):
        name, *date = part.index[0][:-1]
        line = part.droplevel(outer).sort_index()
        x, end = line.index.to_numpy(), min([ends[name], *date])
        label = style.literal(name) + "".join(f", analysed at {time:g}" for time in date)
        marker = style.marker(dates.index(date[0]) if date else list(ends).index(name))
        look = {"color": colours[name], "marker": marker, "markersize": 4}
        inside = x <= end if along == "time" else np.ones(len(x), dtype=bool)
        ax.plot(x, line, "--", markevery=max(len(x) // 10, 1), linewidth=1, **look)
        ax.plot(x[inside], line[inside], markevery=[], linewidth=2, label=label, **look)
    ax.set_ylim(bottom=0)
    interim = f"analysed at ({style.label(model, model.time)})"
    x_label = interim if along == "interim" else _labels(target, model)[0]
    style.label_axes(ax, x_label, _ERROR, target)
    style.legend(ax, "dashed: extrapolated" if along == "time" else None)
    return ax


def spread(
    estimates: pd.DataFrame,
    table: pd.DataFrame,
    target: Target,
    plan: Plan,
    model: ModelSpec,
    ax: Axes | None,
) -> Axes:
    """Draw simulated estimates around the truth."""
    ax, (x_label, y_label) = style.new_axes(ax), _labels(target, model)
    if len(table) > 1:
        curves, table = estimates.iloc[:_CURVES].T.sort_index(), table.sort_index()
        label = f"{curves.shape[1]} simulated tests"
        ax.plot(curves.index, curves, color=style.BLUE, alpha=0.3, linewidth=0.7, label=label)
        ax.plot(table.index, table["truth"], color=style.INK, linewidth=2.2, label="truth")
        _end_of_test(ax, target, plan)
        style.label_axes(ax, x_label, y_label)
    else:
        row, found = table.iloc[0], estimates.to_numpy().ravel()
        low, high = np.quantile(found[np.isfinite(found)], [0.002, 0.998])
        x = np.linspace(low, high, int(np.clip(np.sqrt(len(found)), 10, 60)))
        height = np.histogram(found, x)[0] / (len(found) * np.diff(x))
        ax.stairs(height, x, fill=True, color=style.BLUE, alpha=0.45, label="simulated tests")
        x, sd = np.linspace(low, high, 200), row["large_sample"]
        density = np.exp(-(((x - row["truth"]) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
        ax.plot(x, density, color=style.VERMILION, label="large-sample theory")
        ax.axvline(row["truth"], color=style.INK, label="truth")
        style.label_axes(ax, y_label, "density")
    style.label_axes(ax, title=_heading(target, plan))
    style.legend(ax)
    return ax


def agreement(
    table: pd.DataFrame, target: Target, plan: Plan, model: ModelSpec, ax: Axes | None
) -> Axes:
    """Draw empirical and large-sample standard errors."""
    ax, table = style.new_axes(ax), table.sort_index()
    label = "simulated, ± 2 errors"
    look: dict[str, Any] = {"color": style.BLUE, "marker": "o", "markersize": 3}
    ax.errorbar(table.index, table["empirical"], 2 * table["mc_error"], label=label, **look)
    look |= {"color": style.VERMILION, "marker": "s"}
    ax.plot(table.index, table["large_sample"], "--", label="large-sample theory", **look)
    _end_of_test(ax, target, plan)
    ax.set_ylim(bottom=0)
    style.label_axes(ax, _labels(target, model)[0], _ERROR, _heading(target, plan))
    style.legend(ax)
    return ax


def tornado(table: pd.DataFrame, base: float, target: Target, plan: Plan, ax: Axes | None) -> Axes:
    """Draw each parameter's range of standard errors, with the values at its ends."""
    ax, names = style.new_axes(ax), table.index.unique("parameter")
    for row, name in enumerate(names):
        errors = table.loc[name, "std_error"]
        low, high = min(errors.min(), base), max(errors.max(), base)
        ax.barh(row, high - low, left=low, height=0.55, color=style.BLUE, alpha=0.45)
        ax.plot(errors, np.full(len(errors), row), "o", color=style.BLUE, markersize=4)
        ends = [(errors.idxmax(), high, 6, "left"), (errors.idxmin(), low, -6, "right")]
        for value, x, shift, side in ends[: len(errors)]:
            place: dict[str, Any] = {
                "xytext": (shift, 0),
                "textcoords": "offset points",
                "ha": side,
            }
            ax.annotate(number(value), (x, row), va="center", fontsize=8.5, **place)
    ax.axvline(base, color=style.INK, linewidth=1)
    style.name_rows(ax, names)
    style.scale_axis(ax, "x", "linear")
    ax.use_sticky_edges = False
    ax.margins(x=0.2)
    style.label_axes(ax, _ERROR, title=_heading(target, plan))
    return ax


def assurance(
    errors: np.ndarray, goal: float, chance: float, target: Target, plan: Plan, ax: Axes | None
) -> Axes:
    """Draw the distribution function of a standard error."""
    ax, ordered = style.new_axes(ax), np.sort(errors)
    ranks = np.arange(1, len(ordered) + 1) / len(ordered)
    ax.step(ordered, ranks, where="post", color=style.BLUE, label="over the planning values")
    label = f"goal {number(goal)}: probability {chance:.3g}"
    ax.plot([goal, goal], [0, chance], "--o", markevery=[1], color=style.VERMILION, label=label)
    ax.set_ylim(0, 1.02)
    if ordered[np.isfinite(ordered)].max(initial=0) > 20 * ordered[0]:
        style.scale_axis(ax, "x", "log")
    style.label_axes(ax, _ERROR, "probability of meeting it", _heading(target, plan))
    style.legend(ax)
    return ax


def allocation(plan: Plan, target: Target, model: ModelSpec, ax: Axes | None) -> Axes:
    """Draw each group's inspections, with its number of units, by condition."""
    ax = style.new_axes(ax)
    rows = list(dict.fromkeys(group.at for group in plan.groups))
    stresses = list(model.acceleration)
    keys = {at: tuple(at[c] for c in stresses) for at in rows if at or not stresses}
    looks = style.looks(keys.values(), stresses, model.acceleration)
    largest = max(group.units for group in plan.groups)
    for group in plan.groups:
        row, size = rows.index(group.at), 3 + 9 * np.sqrt(group.units / largest)
        colour = looks[keys[group.at]].colour if group.at in keys else style.GREY
        ax.plot(group.times, [row] * len(group.times), "-o", color=colour, markersize=size)
        place: dict[str, Any] = {"xytext": (0, 10), "textcoords": "offset points", "ha": "center"}
        ax.annotate(f"n = {group.units}", (group.times[-1], row), fontsize=9, **place)
    names = [style.condition(model, at) or ("unaged" if model.acceleration else "") for at in rows]
    style.name_rows(ax, names)
    ax.set_ylim(-0.5, len(rows) - 0.4)
    ax.margins(x=0.08)
    style.label_axes(ax, style.label(model, model.time), title=f"Best allocation for {target}")
    return ax


def accuracy(table: pd.DataFrame, factors: Sequence[str]) -> Figure:
    """Draw the ratio of the standard errors, in one panel for each combination of factors."""
    panels = table.groupby(level=list(factors), sort=False)
    figure, axes = style.new_panels(len(panels), share_x=True, share_y=True)
    for ax, (levels, panel) in zip(axes, panels, strict=True):
        lines = panel.groupby(level="measurements")
        for index, (count, line) in enumerate(lines):
            look = {"color": style.colours(len(lines))[index], "marker": style.marker(index)}
            error = 2 * line["mc_error"] / line["large_sample"]
            units = line.index.get_level_values("units")
            ax.errorbar(units, line["ratio"], error, markersize=4, label=f"{count}", **look)
        ax.axhline(1, color=style.GREY, linewidth=1)
        words = [f"{name} {level:g}" for name, level in zip(factors, levels, strict=True)]
        ax.set_title(f"{', '.join(words[:2])}\n{', '.join(words[2:])}", loc="left", fontsize=9)
    figure.supxlabel("units", fontsize=10)
    figure.supylabel("empirical / large-sample standard error", fontsize=10)
    style.legend(axes[0], "measurements", of_figure=True)
    return figure


def _labels(target: Target, model: ModelSpec) -> tuple[str, str]:
    x, y = target.axis_labels(model)
    return style.label(model, x), style.label(model, y)


def _heading(target: Target, plan: Plan) -> str:
    name = str(plan) if len(str(plan)) <= _LONGEST_NAME else f"{len(plan.groups)} groups"
    return f"{target}, under {name}"


def _end_of_test(ax: Axes, target: Target, plan: Plan) -> None:
    if target.axis == "time" and target.points.min() < plan.length < target.points.max():
        ax.axvline(plan.length, color=style.GREY, linestyle=":", label="last inspection")
