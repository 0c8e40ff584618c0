"""A grid of simple plans, and the best of them for the money."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._data.plan import Plan, equally_spaced
from degradation_bayes._drawing import style
from degradation_bayes._errors import DegradationError
from degradation_bayes._notes import Note
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._text import Block, Described, number
from degradation_bayes.planning._cost import Cost, checked_cost
from degradation_bayes.planning._finding import Finding, positive

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROUNDING = 1 + 1e-12
_HATCHING = "#E8B99A"
_HEIGHTS = {None: 0.5, "standard error": 0.2, "cost": 0.8}


@dataclass(frozen=True, eq=False, repr=False)
class Grid(Finding):
    """Standard errors of simple plans. `table` has `units` down and `measurements` across."""

    _length: float
    _start: float
    _conditions: tuple[Any, ...]
    verify: Callable[[Plan], None]

    def plan(self, units: int, measurements: int) -> Plan:
        """Return the plan of one cell."""
        times = equally_spaced(measurements, self._length, self._start)
        return Plan.from_times(units, times, self._conditions)

    def costs(self, cost: Cost) -> pd.DataFrame:
        """Return the cost of each plan, laid out like `table`."""
        units = len(self._conditions) * self.table.index.to_numpy()[:, None]
        readings = units * self.table.columns.to_numpy()
        total = checked_cost(cost).total(units, readings, self._length, self.model.unit is None)
        return pd.DataFrame(total, self.table.index, self.table.columns, dtype=float)

    def cheapest(self, cost: Cost, goal: float) -> Optimum:
        """Return the cheapest plan of the grid whose standard error is at most `goal`."""
        errors, costs = self.table.to_numpy(), self.costs(cost).to_numpy()
        allowed = errors <= positive(goal, "goal") * _ROUNDING
        if not allowed.any():
            best = self._best(cost, errors, costs, np.isfinite(errors), "")
            raise DegradationError(
                f"No plan with up to {self.table.index[-1]} units and {self.table.columns[-1]} "
                f"measurements reaches a standard error of {goal:g}. The best attainable is "
                f"{best.in_words()}. Allow more units, test longer, or relax the goal."
            )
        return self._best(cost, costs, errors, allowed, f"standard error at most {goal:g}", goal)

    def most_precise(self, cost: Cost, budget: float) -> Optimum:
        """Return the plan of the grid with the least standard error that `budget` pays for."""
        errors, costs = self.table.to_numpy(), self.costs(cost).to_numpy()
        allowed = costs <= positive(budget, "budget") * _ROUNDING
        if not allowed.any():
            best = self._best(cost, costs, errors, np.isfinite(errors), "")
            raise DegradationError(
                f"A budget of {number(budget)} pays for no plan that identifies the model. The "
                f"cheapest is {best.in_words()}. Raise the budget."
            )
        return self._best(cost, errors, costs, allowed, f"cost at most {number(budget)}", budget)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw contours of the standard error."""
        ax = _frame(self.table, f"Standard error of {self.target}", self.model, ax)
        _lines(ax, self.table, 9, style.BLUE, "solid")
        return ax

    def _best(
        self,
        cost: Cost,
        first: np.ndarray,
        second: np.ndarray,
        allowed: np.ndarray,
        limit: str,
        bound: float = np.inf,
    ) -> Optimum:
        """Return the allowed cell with the least `first`; `second` breaks ties."""
        best = np.lexsort((second.ravel(), first.ravel(), ~allowed.ravel()))[0]
        row, column = np.unravel_index(best, allowed.shape)
        cell = int(self.table.index[row]), int(self.table.columns[column])
        error, price = self.table.iat[row, column], self.costs(cost).iat[row, column]
        self.verify(self.plan(*cell))
        return Optimum(self.plan(*cell), float(error), float(price), self, cost, cell, limit, bound)

    def title(self) -> str:
        return f"Standard error of {self.target}, by units and measurements"

    def blocks(self) -> list[Block]:
        rows, columns = (np.unique(np.linspace(0, n - 1, 10).round()) for n in self.table.shape)
        return [self.table.iloc[rows.astype(int), columns.astype(int)], *self.notes]


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Described):
    """The best `plan` of a `grid` under a limit, with its `standard_error` and `cost`."""

    plan: Plan
    standard_error: float
    cost: float
    grid: Grid
    _prices: Cost
    _cell: tuple[int, int]
    _limit: str
    _bound: float

    @property
    def notes(self) -> tuple[Note, ...]:
        """How the standard errors were found, and whether a wider search could do better."""
        edges = [
            f"The plan has the most {axis.name} that were tried ({axis[-1]}); more may do better."
            for axis, chosen in zip(self.grid.table.axes, self._cell, strict=True)
            if chosen == axis[-1] and len(axis) > 1
        ]
        return (*(Note("planning.edge_of_grid", words) for words in edges), *self.grid.notes)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw contours of cost and standard error, and hatch the plans that break the limit."""
        grid, cell = self.grid, self._cell
        reach = (x[x <= max(2 * n, x[:8][-1])] for x, n in zip(grid.table.axes, cell, strict=True))
        near = tuple(axis if len(axis) > 1 else slice(None) for axis in reach)
        errors, costs = grid.table.loc[near], grid.costs(self._prices).loc[near]
        ax = _frame(errors, f"{grid.target}: {self._limit}", grid.model, ax)
        _lines(ax, errors, 6, style.BLUE, "dashed", "standard error")
        _lines(ax, costs, 6, style.INK, "solid", "cost")
        excess = (costs if self._limit.startswith("cost") else errors) / self._bound
        if excess.max(axis=None) > 1:
            x, y, z = excess.index, excess.columns, excess.T.clip(upper=1e6)
            region = ax.contourf(x, y, z, [1, 2e6], colors="none", hatches=["xx"], zorder=0.6)
            region.set(edgecolor=_HATCHING, linewidth=0)
            ax.fill([], [], hatch="xx", facecolor="none", edgecolor=_HATCHING, label="infeasible")
            if excess.min(axis=None) < 1:
                ax.contour(x, y, z, [1], colors=style.VERMILION, linewidths=1.5)
        label = f"best: {cell[0]}({cell[1]})"
        ax.plot(
            *cell, "o", color=style.VERMILION, markersize=9, clip_on=False, zorder=5, label=label
        )
        style.legend(ax)
        return ax

    def in_words(self) -> str:
        return (
            f"{self.plan}, with a standard error of {number(self.standard_error)} at a cost of "
            f"{number(self.cost)}"
        )

    def title(self) -> str:
        return f"Best plan for {self.grid.target}, {self._limit}"

    def blocks(self) -> list[Block]:
        return [f"{self.in_words()}.", self.plan.table, *self.notes]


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
