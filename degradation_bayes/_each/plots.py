"""The fits of single conditions: their paths over the data, and their rates against stress."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from degradation_bayes._drawing import data, style
from degradation_bayes._drawing.data import Scales
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.results import derived
from degradation_bayes._life.results.base import Result
from degradation_bayes._output.plots import paths
from degradation_bayes._spec.synonyms import RELATIONSHIP_NAMES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from degradation_bayes._each.fit import EachFit

_SHAPING = (
    *("response", "time", "path", "direction"),
    *("response_transform", "time_transform", "time_origin"),
)


def plot_fits(
    each: EachFit,
    threshold: Any,
    until: float | None,
    level: float,
    scales: Scales,
    ax: Axes | None,
) -> Axes:
    """Draw the data with the path that was fitted to each condition alone."""
    model, conditions = each.model, each.grouping
    times = conditions.frame[model.time]
    first = next(iter(each.values()))
    until = paths.checked_until(first, until)
    ax = data.degradation_axes(model, scales, ax)
    data.keep_room([ax], model, scales, times.max(), until)
    colours = data.draw_conditions(ax, model, conditions, joined=False)
    data.draw_threshold(ax, data.drawable(threshold, first))
    frame = paths.Frame(ax, threshold)
    for key, fit in each.fits.items():
        end = times[conditions.rows(key)].max()
        grid = paths.times_through(ax, paths.first_time(ax, fit, times), end, until)
        path = paths.typical_path(fit, grid, fit.structure.usual, level)
        frame.split_line(path, end, colours[key], 1.6)
        style.band(ax, grid, path, colours[key])
    style.band_key(ax, path)
    frame.close(until)
    held = style.condition(model, first.structure.usual)
    style.label_axes(ax, title="Each condition fitted alone" + (f", at {held}" if held else ""))
    style.legend(ax)
    return ax


def plot_rates(
    each: EachFit,
    against: Result | None,
    stress: str | None,
    parameter: str | None,
    at: Mapping[str, float] | None,
    relationship: str | None,
    level: float,
    ax: Axes | None,
) -> Axes:
    """Draw each condition's rate with its interval, on axes where the relationship is a line."""
    name, stress = each.rate_parameter(parameter), each.by[0] if stress is None else stress
    if stress not in each.by:
        raise unknown("stress", stress, each.by)
    _check_against(each, against, at)
    rates, model = each.rates(name, level=level), each.model
    rows, others = rates.reset_index(), [column for column in each.by if column != stress]
    ax = style.new_axes(ax)
    known = {**(against.model.acceleration if against else {}), **each.model.acceleration}
    relationship = known.get(stress, "linear") if relationship is None else relationship
    relationship = RELATIONSHIP_NAMES.own_name(relationship, "relationship")
    if pd.api.types.is_numeric_dtype(rows[stress]):
        style.stress_axis(ax, style.label(model, stress), relationship)
    else:
        rows[stress] = rows[stress].map(style.literal).astype("str")
        style.label_axes(ax, style.label(model, stress))
        ax.margins(x=0.2)
    logarithmic = name == each.model.structure.path.rate_name and bool((rates["lower"] > 0).all())
    style.scale_axis(ax, "y", "log" if logarithmic else "linear")
    what = f"median {name}" if name in each.model.random else name
    style.label_axes(ax, y=what + " (log scale)" * logarithmic)
    groups: dict[Any, pd.DataFrame] = dict(list(rows.groupby(others))) if others else {(): rows}
    for key, (colour, marker) in style.looks(groups, others, known).items():
        group, held = groups[key], dict(zip(others, key, strict=True))
        x, label = group[stress].to_numpy(), style.condition(model, held) or "each condition alone"
        ax.vlines(x, group["lower"], group["upper"], color=colour, linewidth=1.5, zorder=3)
        look: dict[str, Any] = {"color": colour, "linestyle": "none", "zorder": 3}
        ax.plot(x, group["estimate"], marker=marker, label=style.literal(label), **look)
        style.key(ax, style.band_label(rates), marker="|", markersize=11, mew=1.5, **look)
        if against is not None:
            ends = [*rows[stress], *([at[stress]] if at else [])]
            grid = style.even_grid(ax, min(ends), max(ends), 25)
            line = derived.parameter(against, name, held | {stress: grid}, level, "both")
            ax.plot(grid, line["estimate"], color=colour, linewidth=1.2)
            style.key(ax, "acceleration model", color=colour, linewidth=1.2)
            style.band(ax, grid, line, colour, f"its {style.band_label(line)}")
    if against is not None and at:
        point = derived.parameter(against, name, at, level, "both")
        label = style.literal(style.condition(model, at))
        ax.vlines(at[stress], point["lower"], point["upper"], color=style.INK, linewidth=1)
        ax.plot(at[stress], point["estimate"], "o", mfc="white", color=style.INK, label=label)
    style.legend(ax)
    return ax


def _check_against(each: EachFit, against: Result | None, at: Mapping[str, float] | None) -> None:
    if against is None:
        if at:
            raise DegradationError("at extends the line of an accelerated fit: give against too.")
        return
    if not isinstance(against, Result):
        raise DegradationError(f"against takes a fit, not {type(against).__name__}.")
    if set(against.model.acceleration) != set(each.by):
        raise DegradationError(
            f"against must be accelerated by the columns that define the conditions "
            f"({', '.join(each.by)}), or its rates are not comparable."
        )
    for keyword in _SHAPING:
        if getattr(against.model, keyword) != getattr(each.model, keyword):
            raise DegradationError(
                f"against has another {keyword}, so its rates are not comparable. Fit the same "
                "path to the same columns."
            )
    if at:
        against.structure.offsets(at)
