"""Figures of a prior-sensitivity study."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._checks.sensitivity.alternatives import AS_FITTED
from degradation_bayes._checks.sensitivity.power_scaling import CUT_OFF, THRESHOLD
from degradation_bayes._drawing import paper as papers
from degradation_bayes._drawing import style
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._spec.labels import amount

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from degradation_bayes._checks.sensitivity.study import PriorSensitivity


_LOOKS = {
    "fitted": (style.INK, "o"),
    "reweighted": (style.BLUE, "s"),
    "refitted": (style.VERMILION, "D"),
}
_OUTCOMES = (style.BLUE, "o", "passes"), (style.VERMILION, "X", "fails")


def power_scaling(study: PriorSensitivity, ax: Axes | None) -> Axes:
    """Draw each quantity's sensitivity to the priors and to the likelihood."""
    table = study.power_scaling
    ax = style.new_axes(ax, (style.SIZE[0], 1.3 + 0.3 * len(table)))
    rows = np.arange(len(table))
    ax.barh(rows - 0.18, table["prior"], 0.36, color=style.VERMILION, label="priors")
    ax.barh(rows + 0.18, table["likelihood"], 0.36, color=style.SKY, label="likelihood")
    ax.axvline(THRESHOLD, color=style.INK, linestyle="--", linewidth=1, label="sensitive beyond")
    cut = (table["diagnosis"] == CUT_OFF).to_numpy()
    pinned = (table["flagged"] & (table["prior"] < THRESHOLD)).to_numpy() & ~cut
    for which, marker, label in (
        (cut, "X", "cut off by a limit"),
        (pinned, "o", "held by a prior"),
    ):
        if which.any():
            ends = table["prior"].to_numpy()[which], rows[which] - 0.18
            ax.plot(*ends, marker, color=style.INK, clip_on=False, label=label)
    style.name_rows(ax, table.index)
    style.label_axes(ax, x="Sensitivity to power-scaling")
    style.legend(ax)
    return ax


def forest(study: PriorSensitivity, quantities: str | Sequence[str] | None, ax: Any) -> Figure:
    """Draw one panel for each quantity, with one interval for each set of priors."""
    table, scales = study.table, study.scales
    chosen = study.headline() if quantities is None else list(np.ravel(quantities).tolist())
    for name in chosen or [""]:
        if name not in scales:
            raise unknown("quantity", name, scales)
    if ax is None:
        size = (2.9, 0.8 + 0.27 * len(study.methods))
        columns = 2 if len(chosen) == 4 else min(len(chosen), 3)
        figure, axes = style.new_panels(len(chosen), columns=columns, share_y=True, panel=size)
        figure.set_figwidth(figure.get_figwidth() + 0.8)
    else:
        axes = _given(ax, len(chosen), "quantity, or choose with quantities=[...]")
    model = study.fit.model
    for panel, name in zip(axes, chosen, strict=True):
        on_life = name not in model.parameter_names
        _intervals(panel, table.loc[name], on_life)
        unit = (
            f", {style.label(model, model.time)}" if on_life and scales[name] == "positive" else ""
        )
        style.label_axes(panel, title=name + unit)
    if ax is None:
        figure.supxlabel(f"Median and {style.band_label(table)}", fontsize=10)
    style.legend(axes[-1], of_figure=ax is None)
    return axes[0].get_figure(root=True)  # type: ignore[return-value]


def _given(ax: Any, count: int, each: str) -> list[Axes]:
    axes = [style.new_axes(one) for one in np.ravel(ax)]
    if len(axes) != count:
        raise DegradationError(
            f"The plot has {count} panels, but ax holds {len(axes)}. Give one Axes for each {each}."
        )
    return axes


def decisions(study: PriorSensitivity, ax: Axes | None) -> Axes:
    """Draw each set of priors' probability of meeting the requirement."""
    table = study.decisions
    ax = style.new_axes(ax, (style.SIZE[0], 1.3 + 0.27 * len(table)))
    rows, passed = np.arange(len(table)), table["passed"].to_numpy()
    for which, (colour, marker, label) in zip((passed, ~passed), _OUTCOMES, strict=True):
        if which.any():
            chances = table["probability"][which]
            ax.plot(chances, rows[which], marker, color=colour, label=label, clip_on=False)
    style.name_rows(ax, table.index)
    style.label_axes(ax, x=_chance_axis(study, ax, "x"))
    style.legend(ax)
    return ax


def tipping(study: PriorSensitivity, ax: Any) -> Figure:
    """Draw a panel for each swept setting, with a line for each step of the crossed ones."""
    points, level = study.tipping_points, study.requirement.confidence
    if not (names := list(points.index.unique())):
        raise DegradationError(
            "The study sweeps no setting, so it has no tipping point. Give sweep a list of "
            "numbers, or use plot_decisions."
        )
    if ax is None:
        size = (style.SIZE[0], 0.6 + 3.0 * len(names) + 0.5 * (len(names) == 1))
        axes = style.new_panels(len(names), columns=1, size=size)[1]
    else:
        axes = _given(ax, len(names), "swept setting")
    for panel, name in zip(axes, names, strict=True):
        lines = [line for line in study.lines if line.name == name]
        style.scale_axis(panel, "x", "log" if lines[0].logged else "linear")
        for line, colour in zip(lines, style.colours(len(lines)), strict=True):
            values = sorted(line.chances)
            chances = [line.chances[value].probability for value in values]
            label = style.literal(line.given) or None
            panel.plot(values, chances, "o-", color=colour, markersize=3.5, label=label)
        turns = points.loc[[name], "value"].dropna()
        if len(turns):
            label = (
                f"tipping point: {amount(turns.iloc[0])}" if len(turns) == 1 else "tipping points"
            )
            look: dict[str, Any] = {"color": style.INK, "fillstyle": "none", "markersize": 9}
            panel.plot(turns, np.full(len(turns), level), "D", label=label, **look)
        title = _chance_axis(study, panel, "y")
        style.label_axes(panel, name, "Probability", title if panel is axes[0] else None)
        style.legend(panel)
    return axes[0].get_figure(root=True)  # type: ignore[return-value]


def _chance_axis(study: PriorSensitivity, ax: Axes, which: style.Which) -> str:
    """Make an axis one of probability, shade where the requirement fails, and return its name."""
    from matplotlib.ticker import PercentFormatter

    asked, across = study.requirement, which == "x"
    rule, shade = (ax.axvline, ax.axvspan) if across else (ax.axhline, ax.axhspan)
    label = f"required: {100 * asked.confidence:.10g}%"
    rule(asked.confidence, color=style.INK, linestyle="--", linewidth=1, label=label)
    shade(-1, asked.confidence, color=style.VERMILION, alpha=0.06, linewidth=0)
    least = min(study.decisions["probability"].min(), 2 * asked.confidence - 1)
    margin = 0.03 * (1 - least)
    (ax.set_xlim if across else ax.set_ylim)(max(least, 0) - margin, 1 + margin)
    (ax.xaxis if across else ax.yaxis).set_major_formatter(PercentFormatter(1))
    return f"Probability that {asked.claim(TimeAxis.of(study.fit.model))}"


def _intervals(ax: Axes, table: pd.DataFrame, on_life: bool) -> None:
    """Draw intervals in rows. An arrow marks an end that lies off the axis, such as 0 or inf."""
    values = table[["estimate", "lower", "upper"]].to_numpy()
    shown = values[np.isfinite(values)]
    positive = shown[shown > 0]
    log = on_life and len(positive) > 0 and positive.max() > 10 * positive.min()
    if log:
        shown = np.maximum(positive, min(papers.FLOOR, positive.max() * 1e-3))
    style.scale_axis(ax, "x", "log" if log else "linear")
    ax.update_datalim(np.c_[shown, np.zeros_like(shown)])
    ax.autoscale_view()
    low, high = ax.set_xlim(ax.get_xlim())
    ax.axvline(np.clip(values[0, 0], low, high), color=style.GREY, linewidth=0.8, linestyle=":")
    for row, (method, numbers) in enumerate(zip(table["method"], values, strict=True)):
        colour, marker = _LOOKS[method]
        estimate, *ends = np.clip(numbers, low, high)
        ax.plot(ends, [row, row], color=colour, linewidth=1.6)
        label = AS_FITTED if method == "fitted" else method
        ax.plot(estimate, row, marker, color=colour, markersize=5, label=label)
        for off, edge, arrow in ((numbers[1] < low, low, "<"), (numbers[2] > high, high, ">")):
            if off:
                ax.plot(edge, row, arrow, color=colour, markersize=5, clip_on=False)
    style.name_rows(ax, table.index)


def cdf_bands(
    study: PriorSensitivity, times: ArrayLike | None, priors: Any, paper: str, ax: Axes | None
) -> Axes:
    """Overlay F(t) and its band under several sets of priors."""
    sheet = papers.find_paper(paper)
    names = list(study.methods.index) if priors is None else np.ravel(priors).tolist()
    for name in names or [""]:
        if name not in study.methods.index:
            raise unknown("set of priors", name, study.methods.index)
    axis = TimeAxis.of(study.fit.model)
    times = _times(study, sheet.log_time) if times is None else np.sort(axis.index(times))
    table = study.cdf(times)
    ax = style.new_axes(ax)
    papers.probability_paper(ax, sheet)
    others = iter(style.colours(sum(name != AS_FITTED for name in names)))
    for name in names:
        rows, colour = table.loc[name], style.INK if name == AS_FITTED else next(others)
        ax.plot(times, rows["estimate"].to_numpy(), color=colour, label=style.literal(name))
        style.band(ax, times, rows, colour, style.band_label(table))
    ax.margins(x=0)
    estimates = table.loc[names, "estimate"]
    floor = float(np.clip(estimates.groupby(level=0).min().max(), papers.FLOOR, 1e-4))
    asked = [time for time in study.targets.times(study.fit) if times[0] <= time <= times[-1]]
    if asked:
        there = study.cdf(asked).loc[names, "estimate"]
        floor = max(min(floor, there.min() / 2), papers.FLOOR)
    papers.probability_limits(ax, sheet, table.loc[names, ["lower", "upper"]], floor=floor)
    style.mark_times(ax, asked)
    (at,) = study.targets.life(study.fit).conditions
    model = study.fit.model
    style.label_axes(ax, x=style.label(model, model.time), title=style.condition(model, at))
    style.legend(ax, "Priors")
    return ax


def _times(study: PriorSensitivity, log_time: bool) -> np.ndarray:
    """Return times that cover the rise of the fitted F(t), and those that the user asked about."""
    targets = study.targets
    marks = np.r_[targets.life(study.fit).rise(), targets.times(study.fit)]
    marks = marks[np.isfinite(marks) & (marks > 0)]
    return (np.geomspace if log_time else np.linspace)(marks.min() / 1.1, marks.max() * 1.1, 40)
