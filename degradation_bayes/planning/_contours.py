"""Contours of standard error and cost over units and measurements."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from degradation_bayes._drawing import style
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._text import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEIGHTS = {None: 0.5, "standard error": 0.2, "cost": 0.8}


def grid(errors: pd.DataFrame, title: object, model: ModelSpec, ax: Axes | None) -> Axes:
    """Draw contours of the standard error."""
    ax = _frame(errors, f"Standard error of {title}", model, ax)
    _lines(ax, errors, 9, style.BLUE, "solid")
    return ax


def optimum(
    errors: pd.DataFrame,
    costs: pd.DataFrame,
    excess: pd.DataFrame,
    cell: tuple[int, int],
    title: str,
    model: ModelSpec,
    ax: Axes | None,
) -> Axes:
    """Draw the neighbourhood of the best plan. `excess` is above 1 where the limit is broken."""
    reach = (
        axis[axis <= max(2 * n, axis[:8][-1])] for axis, n in zip(errors.axes, cell, strict=True)
    )
    near = tuple(axis if len(axis) > 1 else slice(None) for axis in reach)
    errors, costs, excess = errors.loc[near], costs.loc[near], excess.loc[near]
    ax = _frame(errors, title, model, ax)
    _lines(ax, errors, 6, style.BLUE, "dashed", "standard error")
    _lines(ax, costs, 6, style.INK, "solid", "cost")
    if excess.max(axis=None) > 1:
        x, y, z = excess.index, excess.columns, excess.T.clip(upper=1e6)
        region = ax.contourf(x, y, z, [1, 2e6], colors="none", hatches=["xx"], zorder=0.6)
        region.set(edgecolor="#E8B99A", linewidth=0)
        ax.fill([], [], hatch="xx", facecolor="none", edgecolor="#E8B99A", label="infeasible")
        if excess.min(axis=None) < 1:
            ax.contour(x, y, z, [1], colors=style.VERMILION, linewidths=1.5)
    label = f"best: {cell[0]}({cell[1]})"
    ax.plot(*cell, "o", color=style.VERMILION, markersize=9, clip_on=False, zorder=5, label=label)
    style.legend(ax)
    return ax


def _frame(table: pd.DataFrame, title: str, model: ModelSpec, ax: Axes | None) -> Axes:
    from matplotlib.ticker import MaxNLocator

    if min(table.shape) < 2:
        raise DegradationError(
            "Contours need at least two numbers of units and two of measurements. Read the table."
        )
    ax = style.new_axes(ax)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    units, times = "units", "measurements a unit"
    if model.unit is None:
        units, times = "specimens at each time", "times"
    style.label_axes(ax, units + (" at each condition" if model.acceleration else ""), times, title)
    return ax


def _lines(
    ax: Axes, table: pd.DataFrame, count: int, colour: str, dashes: str, label: str | None = None
) -> None:
    """Draw contours at round values that spread evenly over the plans."""
    values = table.to_numpy()
    levels = np.quantile(values, (np.arange(count) + 0.5) / count)
    if np.ptp(levels) <= 0:
        return
    step = 10 ** np.floor(np.log10(np.median(np.diff(np.unique(levels)))))
    levels = np.unique(np.round(levels / step) * step)
    lines = ax.contour(
        table.index, table.columns, values.T, levels, colors=colour, linestyles=dashes, linewidths=1
    )
    # Cost and precision run nearly parallel, so their labels keep to different heights.
    height = np.quantile(table.columns, _HEIGHTS[label])
    curves = [np.asarray(path.vertices) for path in lines.get_paths()]
    spots = [tuple(c[1 + np.abs(c[1:-1, 1] - height).argmin()]) for c in curves if len(c) > 2]
    ax.clabel(lines, fmt=number, fontsize=8, manual=spots or False)
    ax.plot([], [], color=colour, linestyle=dashes, linewidth=1, label=label)
