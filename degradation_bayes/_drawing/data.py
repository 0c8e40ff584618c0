"""The readings themselves, by unit and condition."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._data.conditions import By, ConditionGroups, Key
from degradation_bayes._drawing import style
from degradation_bayes._drawing.palette import Look
from degradation_bayes._drawing.steps import draw_steps
from degradation_bayes._drawing.style import AxisScale
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.failures import given_failure
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.thresholds import Limits, Relative, from_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

type Scales = tuple[AxisScale | None, AxisScale | None]
"""The scales of time and of the response. None stands for the model's own transformation."""

MAX_PANELS = 48
_MAX_LEGEND = 24
_RASTER_POINTS = 5000
_SCALE_NAMES = {1.0: "", 0.5: "square-root", 1 / 3: "cube-root", 0.25: "fourth-root", 0.0: "log"}
_BOUNDS = {"right": ("^", "censored: above this"), "left": ("v", "censored: below this")}


def colouring(model: ModelSpec, by: By) -> By:
    """Return the columns that set the colour: the stresses, or else the lots or a factor."""
    if by is not None or (model.acceleration and not model.varying_stress):
        return by
    ovens = [model.varying_stress] if isinstance(model.varying_stress, str) else []
    return [*ovens, *model.batches, *(c for c in model.covariates if c in model.levels)][:1]


def plot_data(
    model: ModelSpec, conditions: ConditionGroups, threshold: Any, scales: Scales, ax: Axes | None
) -> Axes:
    """Draw all the readings on one pair of axes."""
    ax = degradation_axes(model, scales, ax)
    draw_conditions(ax, model, conditions, joined=True)
    finish(ax, drawable(threshold, (model, conditions.frame)))
    draw_steps(ax, model, conditions)
    return ax


def plot_conditions(
    model: ModelSpec, conditions: ConditionGroups, threshold: Any, scales: Scales
) -> Figure:
    """Draw the readings of each condition in a panel of its own."""
    if len(conditions.keys) > MAX_PANELS:
        raise DegradationError(
            f"{len(conditions.keys)} panels would be too small to read; the limit is {MAX_PANELS}. "
            "Pass part of the data, or use plot_data."
        )
    figure, axes = degradation_panels(model, scales, max(len(conditions.keys), 1))
    for ax, (key, look) in zip(axes, condition_looks(model, conditions).items(), strict=False):
        draw_readings(ax, model, conditions.frame[conditions.rows(key)], look.colour, joined=True)
        draw_threshold(ax, drawable(threshold, (model, conditions.frame)))
        style.label_panel(ax, style.condition(model, conditions.at(key)))
    style.legend(axes[0], of_figure=True)
    return figure


def degradation_axes(model: ModelSpec, scales: Scales, ax: Axes | None) -> Axes:
    """Return axes for the response against time."""
    resolved = _resolved(model, scales)
    ax = style.new_axes(ax)
    _scale(ax, resolved)
    style.label_axes(ax, *_labels(model, resolved))
    return ax


def degradation_panels(model: ModelSpec, scales: Scales, count: int) -> tuple[Figure, list[Axes]]:
    """Return panels for the response against time, all with the same limits."""
    resolved = _resolved(model, scales)
    panel = (2.9, 2.4) if count <= 9 else (1.9, 1.55)
    size = style.SIZE if count == 1 else None
    figure, axes = style.new_panels(count, share_x=True, share_y=True, panel=panel, size=size)
    _scale(axes[0], resolved)
    style.label_figure(figure, *_labels(model, resolved))
    return figure, axes


def keep_room(
    axes: Sequence[Axes], model: ModelSpec, scales: Scales, end: float, until: float | None
) -> None:
    """Stop an extrapolation from squeezing the test, unless the user chose the scale of time."""
    if scales[0] is not None or until is None:
        return
    own, response = _resolved(model, scales)
    if (scale := style.with_room(own, model.time_origin, end, until)) == own:
        return
    for ax in axes:
        style.scale_axis(ax, "x", scale)
        ax.axvline(end, color=style.GREY, linewidth=0.8, label="end of test", gid=style.KEY)
    labels = _labels(model, (scale, response))
    figure: Any = axes[0].figure
    if axes[0].get_xlabel():
        style.label_axes(axes[0], labels[0])
    else:
        style.label_figure(figure, *labels)


def _resolved(model: ModelSpec, scales: Scales) -> tuple[Any, Any]:
    s, (x, y) = model.structure, scales
    time = "log" if s.path.name == "logarithmic" and not s.origin else s.time
    return (
        style.axis_transform(time if x is None else x, "xscale"),
        style.axis_transform(s.response if y is None else y, "yscale"),
    )


def _scale(ax: Axes, resolved: tuple[Any, Any]) -> None:
    style.scale_axis(ax, "x", resolved[0])
    style.scale_axis(ax, "y", resolved[1])


def _labels(model: ModelSpec, resolved: tuple[Any, Any]) -> list[str]:
    labels = []
    for column, scale in zip((model.time, model.response), resolved, strict=True):
        spacing = _SCALE_NAMES.get(scale.power, f"power {scale.power:.3g}")
        labels.append(style.label(model, column) + (f" ({spacing} scale)" if spacing else ""))
    return labels


def condition_looks(model: ModelSpec, conditions: ConditionGroups) -> dict[Key, Look]:
    """Return the colour and the marker of each condition, coldest first."""
    return style.looks(conditions.keys, conditions.by, model.acceleration)


def draw_conditions(
    ax: Axes, model: ModelSpec, conditions: ConditionGroups, joined: bool, rows: Any = True
) -> dict[Key, Any]:
    """Draw the readings, or some `rows`, in one colour for each condition. Return the colours."""
    frame, looks = conditions.frame, condition_looks(model, conditions)
    crowd = int(np.sum(np.broadcast_to(rows, len(frame))))
    if (unaged := conditions.shared & rows).any():
        draw_readings(ax, model, frame[unaged], style.GREY, "unaged", crowd=crowd)
    for number, (key, look) in enumerate(looks.items()):
        # Of very many conditions, a few evenly spread ones show what the colours mean.
        named = len(looks) <= _MAX_LEGEND or number in np.linspace(0, len(looks) - 1, 6).round()
        label = style.condition(model, conditions.at(key)) if named else None
        own = frame[conditions.rows(key) & ~conditions.shared & rows]
        draw_readings(ax, model, own, look.colour, label, look.marker, joined, crowd)
    if len(looks) > _MAX_LEGEND:
        _key(ax, "", f"and {len(looks) - 6} more")
    return {key: look.colour for key, look in looks.items()}


def draw_readings(
    ax: Axes,
    model: ModelSpec,
    rows: pd.DataFrame,
    colour: Any,
    label: str | None = None,
    marker: str = "o",
    joined: bool = False,
    crowd: int | None = None,
) -> None:
    """Draw readings, with censored ones and hard failures marked. `crowd` sets their size."""
    crowd = crowd or len(rows)
    size = float(np.clip(45 / np.sqrt(max(crowd, 1)), 1.6, 4.2))
    look = {"color": colour, "linestyle": "none", "rasterized": crowd > _RASTER_POINTS}
    rows = rows.sort_values([model.time] if model.unit is None else [model.unit, model.time])
    if model.failed is not None:
        _draw_failures(ax, model, rows)
    rows = rows[rows[model.response].notna()]
    if model.count is not None:
        rows = rows[rows[model.count] > 0]
    time, y = rows[model.time].to_numpy(), rows[model.response].to_numpy()
    kind = np.full(len(y), "exact") if model.censoring is None else rows[model.censoring].to_numpy()
    shown = np.ones(len(y), dtype=bool)
    for scale, values in ((ax.get_xscale(), time), (ax.get_yscale(), y)):
        shown &= (values > 0) | (scale != "log")
    if not shown.all():
        _key(ax, "", "a log scale omits\nvalues of 0 or less")
    y = np.where(shown, y, np.nan)
    if (interval := kind == "interval").any():
        upper = rows[model.response_upper].to_numpy()
        ax.vlines(time[interval], y[interval], upper[interval], color=colour, linewidth=1.2)
        _key(ax, "|", "censored: in this range", colour)
        y = np.where(interval, (y + upper) / 2, y)
    if joined and model.unit is not None:
        breaks = np.flatnonzero(np.diff(pd.factorize(rows[model.unit])[0])) + 1
        path = np.insert(time, breaks, np.nan), np.insert(y, breaks, np.nan)
        solid: dict[str, Any] = look | {"linestyle": "-"}
        ax.plot(*path, **solid, linewidth=size / 5, alpha=0.55)
    exact = kind == "exact"
    ax.plot(time[exact], y[exact], marker=marker, markersize=size, mew=0, alpha=0.8, **look)
    if label and shown.any():
        ax.plot([], [], marker=marker, markersize=5.5, mew=0, label=style.literal(label), **look)
    for name, (symbol, meaning) in _BOUNDS.items():
        if (bound := kind == name).any():
            ax.plot(time[bound], y[bound], marker=symbol, markersize=size + 2, mfc="none", **look)
            _key(ax, symbol, meaning, colour)


def _draw_failures(ax: Axes, model: ModelSpec, rows: pd.DataFrame) -> None:
    """Mark each hard failure at its time, and at the unit's last reading."""
    last = rows.groupby(model.unit)[[model.time, model.response, model.failed]].last()
    last = last[last[model.failed]]
    if len(last):
        ax.plot(
            last[model.time], last[model.response], "x", color=style.INK, markersize=5, zorder=4
        )
        _key(ax, "x", "failed (at its last reading)")


def _key(ax: Axes, symbol: str, meaning: str, colour: Any = style.INK) -> None:
    style.key(ax, meaning, color=colour, marker=symbol, linestyle="none", mfc="none")


class _TypicalLevel(float):
    """A relative threshold, as the level at which a typical unit fails."""


def drawable(threshold: Any, start: Any) -> Any:
    """Give a relative threshold a level, from a result or from the readings that it has."""
    if not isinstance(threshold := from_text(threshold), Relative):
        return threshold
    if isinstance(start, tuple):
        model, frame = start
        first = frame[model.response][frame[model.time] == frame[model.time].min()]
        return _TypicalLevel(threshold.multiple * first.median())
    return _TypicalLevel(given_failure(threshold).typical(start.structure, start.point))  # type: ignore[arg-type]


def draw_threshold(ax: Axes, threshold: Any) -> None:
    """Draw a `drawable` threshold as a line; a random one, as its median within its central 90%."""
    if isinstance(threshold, Limits):
        draw_threshold(ax, threshold.upper)
        draw_threshold(ax, threshold.lower)
    if threshold is None or isinstance(threshold, Limits):
        return
    failure = given_failure(threshold)
    low, level, high = failure.ppf([0.05, 0.5, 0.95])
    if isinstance(threshold, _TypicalLevel):
        label = "a typical unit's threshold"
    elif failure.level is None:
        look: dict[str, Any] = {"color": style.INK, "alpha": 0.07, "linewidth": 0}
        ax.axhspan(low, high, label="central 90% of thresholds", gid=style.KEY, **look)
        label = "median threshold"
    else:
        label = f"threshold {level:g}"
    if level <= 0 and ax.get_yscale() == "log":
        raise DegradationError(f"A log scale cannot show {label}. Pass yscale='linear'.")
    ax.axhline(
        level, color=style.INK, linewidth=1, linestyle=(0, (5, 3)), label=label, gid=style.KEY
    )


def finish(ax: Axes, threshold: Any) -> Axes:
    """Add the threshold and the legend."""
    draw_threshold(ax, threshold)
    ax.autoscale_view()
    style.legend(ax)
    return ax
