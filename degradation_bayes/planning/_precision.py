"""How precisely given plans estimate a target."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._data.plan import Plan
from degradation_bayes._drawing import style
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.intervals import LEVEL, LINKS, Bounds, Estimates, Scale, table
from degradation_bayes._text import number
from degradation_bayes.planning._assumptions import Values, assume
from degradation_bayes.planning._cost import Cost, checked_cost
from degradation_bayes.planning._derivatives import link_slope
from degradation_bayes.planning._evaluator import Evaluator
from degradation_bayes.planning._finding import ERROR, Finding, PlanFinding, numbers
from degradation_bayes.planning._information import Information
from degradation_bayes.planning._targets import Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def standard_error(values: Values, plan: Plan, target: Target) -> float:
    """Return the large-sample standard error with which a plan will estimate a target.

    Parameters
    ----------
    values
        The planning values: `Model.given`, an ML fit or a posterior; or `Assumptions`, which
        also says how the information is found for each kind of model.
    plan
        The units, their inspection times and their stresses.
    target
        What the test is to estimate. The answer is in its units.

    Raises
    ------
    DegradationError
        If the plan cannot identify the model. The message says why.
    """
    return float(Evaluator(values, target, single=True).standard_errors(plan)[0])


def information(values: Values, plan: Plan) -> pd.DataFrame:
    """Return a plan's Fisher information at the planning values, by parameter.

    Its inverse is the large-sample covariance of the estimates. A `prior` in the assumptions is
    included. ``attrs["method"]`` is ``"exact"``, ``"linearised"`` or ``"monte_carlo"``.
    """
    source = Information(dataclasses.replace(assume(values), uncertain=False))
    names = pd.Index(source.names, name="parameter")
    frame = pd.DataFrame(source.of_plan(plan)[0], index=names, columns=names)
    source.check_linearisation(plan)
    frame.attrs = {"method": source.method}
    return frame


@dataclass(frozen=True, eq=False, repr=False)
class Bands(PlanFinding):
    """The confidence bounds that a plan would give if its estimates hit the planning values.

    `table` has `estimate`, `std_error`, `lower` and `upper` for each point of the target.
    """

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the target with its band."""
        ax, frame = style.new_axes(ax), self.table.sort_index()
        x, label = frame.index.to_numpy(), style.band_label(frame)
        if len(frame) == 1 or not np.isfinite(frame[["lower", "upper"]]).all(axis=None):
            for end in ("lower", "upper"):
                ax.plot(x, frame[end], "--", marker="_", color=style.BLUE, label=label)
        else:
            style.band(ax, x, frame, style.BLUE, label)
        marker = "o" if len(frame) == 1 else None
        ax.plot(x, frame["estimate"], marker=marker, color=style.BLUE, label="planning values")
        across, up = self._axis_labels()
        return self._finished(ax, across, up, along=True)

    def title(self) -> str:
        return f"Expected bounds on {self.target} under {self.plan}"


def bands(
    values: Values, plan: Plan, target: Target, *, level: float = LEVEL, side: str = "both"
) -> Bands:
    """Return the pointwise confidence band to expect from a plan.

    Give the target a list of times, or of probabilities for a `FailureQuantile`. The bounds are
    normal on the log scale for times and on the probit scale for probabilities, so that they stay
    in range. For a test that has been run, take the bounds from its fit.
    """
    bounds, evaluator = Bounds(level, side), Evaluator(values, target)
    errors = evaluator.standard_errors(plan)
    scale = target.scale(evaluator.model)
    estimates = _wald(evaluator.estimate, errors, scale, bounds)
    frame = table(estimates, target.index, bounds, scale, "confidence")
    frame.insert(1, "std_error", errors)
    return Bands(frame, target, evaluator.information.notes, evaluator.model, plan)


def _wald(estimate: np.ndarray, errors: np.ndarray, scale: Scale, bounds: Bounds) -> Estimates:
    link, inverse = LINKS[scale]
    with np.errstate(all="ignore"):
        width = errors * link_slope(scale, estimate)
        ends = inverse(link(estimate) + special.ndtri(bounds.probabilities)[:, None] * width)
    return Estimates(estimate, errors, *np.where(np.isfinite(width), ends, estimate))


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Finding):
    """Plans side by side.

    `table` is indexed by `plan`, then by `interim` and by the target's time or probability where
    there are several. It has `units`, `measurements`, any `cost`, and `std_error`.
    """

    _ends: Mapping[str, float]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the standard errors; over time, a line is dashed where it extrapolates."""
        ax, errors, ends = style.new_axes(ax), self.table["std_error"], self._ends
        if errors.index.nlevels == 1:
            bars = ax.barh(range(len(errors)), errors, 0.5, color=style.BLUE)
            ax.bar_label(bars, [number(value) for value in errors], padding=3, fontsize=9)
            style.name_rows(ax, errors.index)
            style.scale_axis(ax, "x", "linear")
            ax.margins(x=0.12)
            style.label_axes(ax, ERROR, title=self.target)
            return ax
        *outer, along = errors.index.names
        colours = dict(zip(ends, style.colours(len(ends)), strict=True))
        dates = list(errors.index.unique("interim")) if "interim" in outer else []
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
        interim = f"analysed at ({style.label(self.model, self.model.time)})"
        across = interim if along == "interim" else self._axis_labels()[0]
        style.label_axes(ax, across, ERROR, self.target)
        style.legend(ax, "dashed: extrapolated" if along == "time" else None)
        return ax

    def title(self) -> str:
        return f"Standard error of {self.target}, by plan"


def compare(
    values: Values,
    plans: Mapping[str, Plan] | Iterable[Plan],
    target: Target,
    *,
    interim: float | Iterable[float] | None = None,
    cost: Cost | None = None,
) -> Comparison:
    """Compare plans in a table.

    Parameters
    ----------
    plans
        A list of plans, or a dictionary that names them.
    target
        One number, or a curve such as ``DegradationQuantile(0.1, time=range(21))``.
    interim
        Times of analyses. Each sees only the inspections made by then.
    cost
        Prices, to add each plan's cost.
    """
    evaluator = Evaluator(values, target)
    named = _named(plans)
    dates = [None] if interim is None else numbers(interim, "interim").tolist()
    destructive, rows = evaluator.model.unit is None, {}
    for name, whole in named.items():
        for date in dates:
            plan = whole if date is None else whole.until(date)
            row: dict[str, Any] = {"units": evaluator.information.units(plan)}
            row["measurements"] = plan.measurements
            if cost is not None:
                row["cost"] = checked_cost(cost).of(plan, destructive=destructive)
            row["std_error"] = evaluator.standard_errors(plan)
            rows[name, np.inf if date is None else date] = pd.DataFrame(row, index=target.index)
    frame = pd.concat(rows, names=["plan", "interim"])
    single = [False, interim is None, len(target.points) == 1]
    frame = frame.droplevel(np.flatnonzero(single).tolist())
    ends = {name: plan.length for name, plan in named.items()}
    return Comparison(frame, target, evaluator.information.notes, evaluator.model, ends)


def _named(plans: Any) -> dict[str, Plan]:
    if isinstance(plans, Mapping):
        names, listed = [str(name) for name in plans], list(plans.values())
    else:
        listed = list(plans) if isinstance(plans, Iterable) else [plans]
        names = [str(plan) for plan in listed]
    if not listed or not all(isinstance(plan, Plan) for plan in listed):
        raise DegradationError("plans must be a list or a dictionary of one or more Plan objects.")
    if len(set(names)) < len(names):
        names = [f"{number}: {name}" for number, name in enumerate(names, start=1)]
    return dict(zip(names, listed, strict=True))
