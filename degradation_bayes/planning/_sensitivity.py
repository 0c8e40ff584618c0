"""How much a plan's precision depends on each planning value."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._data.plan import Plan
from degradation_bayes._drawing import style
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._notes import Note
from degradation_bayes._population import Given
from degradation_bayes._text import Block, number
from degradation_bayes.planning._assumptions import Assumptions, Values, assume
from degradation_bayes.planning._derivatives import scatter_of
from degradation_bayes.planning._evaluator import Evaluator
from degradation_bayes.planning._finding import ERROR, PlanFinding, numbers
from degradation_bayes.planning._targets import Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FACTOR = 1.5


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(PlanFinding):
    """A plan's `standard_error`, and what it becomes as one planning value at a time changes.

    `table` is indexed by `parameter` and `value`, the most influential parameter first. It has
    the target's `estimate`, its `std_error`, and the `ratio` of that to `standard_error`.
    """

    standard_error: float

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each parameter's range of standard errors, the widest on top."""
        ax, names, base = (
            style.new_axes(ax),
            self.table.index.unique("parameter"),
            self.standard_error,
        )
        look: dict[str, Any] = {"textcoords": "offset points", "va": "center", "fontsize": 8.5}
        for row, name in enumerate(names):
            errors = self.table.loc[name, "std_error"]
            low, high = min(errors.min(), base), max(errors.max(), base)
            ax.barh(row, high - low, left=low, height=0.55, color=style.BLUE, alpha=0.45)
            ax.plot(errors, np.full(len(errors), row), "o", color=style.BLUE, markersize=4)
            ends = [(errors.idxmax(), high, 6, "left"), (errors.idxmin(), low, -6, "right")]
            for value, x, shift, side in ends[: len(errors)]:
                ax.annotate(number(value), (x, row), (shift, 0), ha=side, **look)
        ax.axvline(base, color=style.INK, linewidth=1)
        style.name_rows(ax, names)
        style.scale_axis(ax, "x", "linear")
        ax.use_sticky_edges = False
        ax.margins(x=0.2)
        return self._finished(ax, ERROR)

    def title(self) -> str:
        return f"Sensitivity of the standard error of {self.target} under {self.plan}"

    def blocks(self) -> list[Block]:
        return [f"At the planning values it is {number(self.standard_error)}.", *super().blocks()]


def sensitivity(
    values: Values,
    plan: Plan,
    target: Target,
    vary: Mapping[str, Iterable[float]] | None = None,
) -> Sensitivity:
    """Change one planning value at a time, and see what becomes of the standard error.

    `vary` maps parameters, or ``"autocorrelation"``, to the values to try. By default a fit's
    parameters go to the ends of their 95% intervals. Of given values, spreads are divided and
    multiplied by 1.5, correlations move a third of the way to ±1, the locations of random
    parameters move by their spread, a common start by sigma, and the rest by 20%.
    """
    assumptions = assume(values)
    if assumptions.uncertain:
        raise DegradationError(
            "sensitivity moves planning values that are otherwise held still. Leave out "
            "uncertain, or use assurance."
        )
    evaluator = Evaluator(assumptions, target, single=True)
    base, notes = float(evaluator.standard_errors(plan)[0]), list(evaluator.information.notes)
    if vary is not None and not (isinstance(vary, Mapping) and vary):
        raise DegradationError("vary must map parameters to lists of values: {'sigma': [1, 2]}.")
    rows = {}
    for name, tried in (vary or _default_ranges(assumptions)).items():
        for value in numbers(tried, f"vary[{name!r}]").tolist():
            try:
                other = Evaluator(_changed(assumptions, name, value), target)
                rows[name, value] = other.estimate[0], other.standard_errors(plan, check=False)[0]
            except DegradationError as error:
                if vary is not None:
                    raise
                words = f"{name} = {number(value)} is left out. {error}"
                notes.append(Note("planning.value_left_out", words))
    index = pd.MultiIndex.from_tuples(list(rows), names=["parameter", "value"])
    frame = pd.DataFrame(list(rows.values()), index, ["estimate", "std_error"])
    frame["ratio"] = frame["std_error"] / base
    reach = np.log(frame["ratio"]).abs().groupby(level="parameter").transform("max")
    frame = frame.iloc[np.argsort(-reach.to_numpy(), kind="stable")]
    return Sensitivity(frame, target, tuple(notes), evaluator.model, plan, base)


def _changed(assumptions: Assumptions, name: str, value: float) -> Assumptions:
    # The warning on censoring has been given once already.
    assumptions = dataclasses.replace(assumptions, limits=assumptions.limits or (None, None))
    if name == "autocorrelation":
        return dataclasses.replace(assumptions, autocorrelation=value)
    model = assumptions.model
    if name not in model.parameter_names:
        raise unknown("parameter in vary", name, (*model.parameter_names, "autocorrelation"))
    return dataclasses.replace(assumptions, values=Given(model, assumptions.point | {name: value}))


def _default_ranges(assumptions: Assumptions) -> dict[str, Iterable[float]]:
    s, point = assumptions.model.structure, assumptions.point
    ranges: dict[str, Iterable[float]] = {}
    for p in s.parameters:
        value = point[p.name]
        if p.role in ("spread", "lot", "error"):
            ranges[p.name] = value / _FACTOR, value * _FACTOR
        elif p.role == "correlation":
            ranges[p.name] = (2 * value - 1) / 3, (2 * value + 1) / 3
        else:
            step = scatter_of(s, point, p) or 0.2 * abs(value)
            ranges[p.name] = value - step, value + step
    if not isinstance(assumptions.values, Given):
        ends = assumptions.values.summary()[["lower", "upper"]]
        for p in s.parameters:
            if ((p.low < ends.loc[p.name]) & (ends.loc[p.name] < p.high)).all():
                ranges[p.name] = ends.loc[p.name].tolist()
    return ranges
