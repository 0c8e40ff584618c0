"""Any life distribution on probability paper, beside the modes that it is made of."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from degradation_bayes._drawing import style
from degradation_bayes._drawing.paper import (
    FLOOR,
    find_paper,
    probability_limits,
    probability_paper,
)
from degradation_bayes._life.results.curve_tables import CurveTables
from degradation_bayes._output.plots.life import time_span
from degradation_bayes._output.plots.paths import time_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 80


def rise(life: CurveTables) -> tuple[float, float]:
    """Return the times between which F(t) rises, leaving aside those that fail at once or never."""
    point, found = {name: np.array([value]) for name, value in life._source.point.items()}, []
    for curve in life._distributions:
        at_once, never = curve.atoms(point)[0]
        p = at_once + (1 - at_once - never) * np.array([0.002, 0.5, 0.99])
        found += curve.quantile(point, np.clip(p, 1e-15, 1 - 1e-15))[0].tolist()
    ends = [time for time in found if 0 < time < np.inf] or [1.0]
    middle = float(np.median(ends))
    return max(min(ends), middle / 1e3) / 1.15, min(max(ends), middle * 1e3) * 1.15


def plot_curves(
    life: CurveTables,
    parts: Mapping[str, CurveTables],
    paper: str,
    times: ArrayLike | None,
    level: float,
    side: str,
    ax: Axes | None,
) -> Axes:
    """Draw F(t) with its band under each condition, and each of `parts` without one."""
    sheet, ax = find_paper(paper), style.new_axes(ax)
    low, high = rise(life) if times is None else time_span(times, sheet.log_time)
    probability_paper(ax, sheet)
    grid = time_grid(ax, low, high, _POINTS)
    table, count = life.cdf(grid, level, side), len(life._distributions)
    colours = [style.INK] if parts else style.colours(count)
    for number, colour in enumerate(colours):
        own = table.iloc[number * len(grid) : (number + 1) * len(grid)]
        name = getattr(life, "_curve_name", "any mode") if parts else "estimate"
        if count > 1:
            name = ", ".join(map("{} = {}".format, own.index.names[:-1], own.index[0]))
        ax.plot(grid, own["estimate"], color=colour, linewidth=1.8, label=style.literal(name))
        if life._source.kind:
            style.band(ax, grid, own, colour)
            style.band_key(ax, own)
    for (name, part), colour in zip(parts.items(), style.colours(len(parts)), strict=True):
        alone = part.cdf(grid)["estimate"].to_numpy()
        ax.plot(
            grid, alone, "--", color=colour, linewidth=1.2, label=style.literal(f"{name} alone")
        )
    shown = table["estimate"].to_numpy()
    probability_limits(ax, sheet, shown, max(min(1e-4, np.nanmax(shown) / 1e4), FLOOR))
    ax.set_xlim(low, high)
    style.label_axes(ax, life._time + " (log scale)" * sheet.log_time, title=life.title())
    style.legend(ax)
    return ax
