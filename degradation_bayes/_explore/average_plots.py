"""Figures of the models in an average: their lives and weights, and their paths."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from degradation_bayes._drawing import style
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.arguments import checked_time
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._output.plots import paths

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS, _FAR = 80, 10


def plot_models(life: Any, p: float, level: float, ax: Axes | None) -> Axes:
    """Draw each model's life and interval, with a dot whose area is its weight."""
    if len(life.conditions) > 1:
        raise DegradationError("This plot is of one condition. Give failure_time only one.")
    table = life.by_model(p, level)
    lives, rows = table[["estimate", "lower", "upper"]].to_numpy(), np.arange(len(table))
    finite = lives[np.isfinite(lives) & (lives > 0)]
    ends = (finite.min() / 1.1, finite.max() * 1.1) if len(finite) else life.rise()
    x, lower, upper = np.clip(lives, *ends).T
    ax = style.new_axes(ax, (style.SIZE[0] + 1.5, 1.4 + 0.4 * len(table)))
    colours = [style.BLUE] * (len(table) - 1) + [style.INK]
    ax.hlines(rows, lower, upper, colors=colours, linewidth=2)
    ax.scatter(x, rows, 12 + 130 * table["weight"].to_numpy(), colours, zorder=3)
    style.scale_axis(ax, "x", "log")
    ax.set_xlim(*ends)
    style.name_rows(ax, [f"{name} ({w:.0%})" for name, w in table["weight"].items()])
    what = f"{100 * p:.10g}% life [{life.axis.unit or life.axis.label}]"
    across = f"{what}, with its {style.band_label(table)}"
    style.label_axes(ax, x=across, title=f"Each model's life and weight{life.where()}")
    return ax


def plot_paths(average: Any, threshold: Any, at: Any, until: float | None, ax: Axes | None) -> Axes:
    """Draw the readings, and each model's typical path."""
    first, weights = average.leading, average.weights
    fits = {name: (fit, _condition(fit, at)) for name, fit in average.fits.items()}
    times = first.data[first.model.time]
    if until is None:
        ends = [paths.horizon(fit, threshold, own) or 0.0 for fit, own in fits.values()]
        until = max(times.max(), float(np.median(ends)))
    until = checked_time(until, first.structure.origin, "until")
    far = until > _FAR * times.max()  # On a linear axis the readings would be one stripe.
    ax = first.plot_data(threshold, xscale="log" if far else "linear", yscale="linear", ax=ax)
    frame, origin = (
        paths.Frame(ax, threshold),
        max(x.structure.origin for x in average.fits.values()),
    )
    start = times[times > origin].min() / 2 if far else 0.0
    grid = style.even_grid(ax, max(start, origin), until, _POINTS)
    grid[0] += (grid[1] - grid[0]) / 100  # A path in log time has no start.
    for (name, (fit, own)), colour in zip(fits.items(), style.colours(len(fits)), strict=True):
        path, label = paths.typical_path(fit, grid, own, LEVEL), f"{name} ({weights[name]:.0%})"
        width = 1 + 2 * weights[name]
        ax.plot(path["estimate"], "--", color=colour, linewidth=width, label=style.literal(label))
        frame.include(path["estimate"])
    ax.set_xlim(start, until)
    frame.close(until)
    where = style.condition(first.model, fits[weights.index[0]][1])
    style.legend(ax, f"Typical unit at {where}" if where else None)
    return ax


def _condition(fit: Any, at: Any) -> dict[str, Any]:
    usual = fit.structure.usual
    return dict(usual) if at is None else {name: x for name, x in at.items() if name in usual}
