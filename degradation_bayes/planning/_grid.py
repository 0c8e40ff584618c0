"""A grid of simple plans, and the best of them for the money."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._data.plan import Plan, equally_spaced
from degradation_bayes._errors import DegradationError
from degradation_bayes._text import Block, Described, number
from degradation_bayes.planning import _contours
from degradation_bayes.planning._cost import Cost, checked_cost
from degradation_bayes.planning._finding import Finding, positive

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROUNDING = 1 + 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Grid(Finding):
    """Standard errors of simple plans. `table` has `units` down and `measurements` across."""

    _length: float
    _start: float
    at_point: tuple[Any, ...]
    verify: Callable[[Plan], None]

    def plan(self, units: int, measurements: int) -> Plan:
        """Return the plan of one cell."""
        times = equally_spaced(measurements, self._length, self._start)
        return Plan.from_times(units, times, self.at_point)

    def costs(self, cost: Cost) -> pd.DataFrame:
        """Return the cost of each plan, laid out like `table`."""
        units = len(self.at_point) * self.table.index.to_numpy()[:, None]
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
        return _contours.grid(self.table, self.target, self.model, ax)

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
    def notes(self) -> tuple[str, ...]:
        """How the standard errors were found, and whether a wider search could do better."""
        edges = [
            f"The plan has the most {axis.name} that were tried ({axis[-1]}); more may do better."
            for axis, chosen in zip(self.grid.table.axes, self._cell, strict=True)
            if chosen == axis[-1] and len(axis) > 1
        ]
        return (*edges, *self.grid.notes)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw contours of cost and standard error, and hatch the plans that break the limit."""
        g, costs = self.grid, self.grid.costs(self._prices)
        excess = (costs if self._limit.startswith("cost") else g.table) / self._bound
        title = f"{g.target}: {self._limit}"
        return _contours.optimum(g.table, costs, excess, self._cell, title, g.model, ax)

    def in_words(self) -> str:
        return (
            f"{self.plan}, with a standard error of {number(self.standard_error)} at a cost of "
            f"{number(self.cost)}"
        )

    def title(self) -> str:
        return f"Best plan for {self.grid.target}, {self._limit}"

    def blocks(self) -> list[Block]:
        return [f"{self.in_words()}.", self.plan.table, *self.notes]
