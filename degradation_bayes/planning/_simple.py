"""Evaluate every simple plan, of so many units measured so many times."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import compress
from typing import TypedDict, Unpack

import numpy as np
import pandas as pd

from degradation_bayes._data.plan import Conditions, Plan, conditions, equally_spaced
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._notes import Note
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes.planning._assumptions import Values
from degradation_bayes.planning._cost import Cost
from degradation_bayes.planning._evaluator import Evaluator, criterion
from degradation_bayes.planning._finding import counts
from degradation_bayes.planning._grid import Grid, Optimum
from degradation_bayes.planning._identify import singular
from degradation_bayes.planning._targets import Target

_MEASUREMENTS = range(3, 31)


class Search(TypedDict, total=False):
    """Which simple plans are tried, and how they are judged. `grid` documents these."""

    units: Iterable[int] | None
    measurements: Iterable[int] | None
    at: Conditions
    start: float
    probability: float | None
    progress: bool


def grid(values: Values, target: Target, *, length: float, **search: Unpack[Search]) -> Grid:
    """Return the standard error for every number of units with every number of measurements.

    Parameters
    ----------
    length, start
        The inspections are equally spaced from `start`, by default 0, to `length`.
    units, measurements
        The numbers to try. Units are counted at each condition, and in a destructive test at
        each time. By default both run from 3, or the least that identifies the model, to 30.
    at
        The conditions of an accelerated test.
    probability
        With uncertain planning values, tabulate the standard error that is met with this
        probability, in place of the root of the mean variance.
    progress
        Whether slow work shows a progress bar.
    """
    found = _grid(values, target, length, search, 30)
    for count in {found.table.columns[0], found.table.columns[-1]}:
        found.verify(found.plan(found.table.index[-1], count))
    return found


def cheapest(
    values: Values,
    target: Target,
    *,
    goal: float,
    cost: Cost,
    length: float,
    **search: Unpack[Search],
) -> Optimum:
    """Return the cheapest simple plan whose standard error is at most `goal`.

    Every plan of the `grid` is tried, by default up to 100 units; see there for the other
    arguments. If none meets the goal, the error names the best attainable.
    """
    return _grid(values, target, length, search).cheapest(cost, goal)


def most_precise(
    values: Values,
    target: Target,
    *,
    budget: float,
    cost: Cost,
    length: float,
    **search: Unpack[Search],
) -> Optimum:
    """Return the simple plan with the least standard error that costs at most `budget`.

    Every plan of the `grid` is tried, by default up to 100 units; see there for the other
    arguments. If the budget pays for none, the error names the cheapest.
    """
    return _grid(values, target, length, search).most_precise(cost, budget)


def _grid(
    values: Values, target: Target, length: float, search: Search, most_units: int = 100
) -> Grid:
    for keyword in search.keys() - Search.__annotations__.keys():
        raise unknown("keyword of a search for plans", keyword, Search.__annotations__)
    units, measurements = search.get("units"), search.get("measurements")
    start, probability = search.get("start", 0.0), search.get("probability")
    evaluator = Evaluator(values, target, single=True, progress=search.get("progress", True))
    source, places = evaluator.information, tuple(conditions(search.get("at")))
    if probability is not None:
        _check_probability(probability, evaluator)
    rows = counts(range(3, most_units + 1) if units is None else units, "units")
    columns = counts(_MEASUREMENTS if measurements is None else measurements, "measurements")
    plans = [Plan.from_times(1, equally_spaced(m, length, start), places) for m in columns]
    parts = source.of_each([group for plan in plans for group in plan.groups])
    full, central = (p.reshape(len(plans), len(places), *p.shape[1:]).sum(axis=1) for p in parts)
    weak = singular(rows[0] * central + source.prior[0])
    if measurements is None and not weak.all():
        columns, full, plans = columns[~weak], full[~weak], list(compress(plans, ~weak))
    elif weak.any():
        source.of_plan(rows[0] * plans[np.flatnonzero(weak)[-1]])
    if units is None:
        rows = rows[rows * source.units(plans[0]) >= source.least_units]
    source.of_plan(rows[0] * plans[0])
    if evaluator.assumptions.prior is None:
        one = evaluator.by_set(full)
        evaluator.check_draws(one[0], probability)
        errors = criterion(one, probability)[:, 0] / np.sqrt(rows.to_numpy())[:, None]
    else:
        evaluator.check_draws(evaluator.by_set(rows[0] * full[0] + source.prior), probability)
        each = (evaluator.by_set(n * full + source.prior) for n in rows)
        errors = np.array([criterion(variance, probability)[:, 0] for variance in each])
    for row, column in np.argwhere(np.isinf(errors))[:1]:
        source.of_plan(rows[row] * plans[column])
        raise DegradationError(
            "In too many draws of the planning values the target has no standard error, as when "
            "a quantile is never reached. Narrow the priors, or ask for a lower probability."
        )
    notes = source.notes
    if probability is not None:
        words = f"Each standard error is met with probability {probability:g}."
        notes += (Note("planning.probability", words),)
    frame = pd.DataFrame(errors, rows, columns)
    return Grid(
        frame, target, notes, evaluator.model, float(length), float(start), places, evaluator.check
    )


def _check_probability(probability: float, evaluator: Evaluator) -> None:
    if not 0 < finite_number(probability, "probability") < 1:
        raise DegradationError(f"probability must lie between 0 and 1, not {probability:g}.")
    if not evaluator.assumptions.uncertain:
        raise DegradationError(
            "probability needs uncertain planning values: pass Assumptions(fit, uncertain=True), "
            "or Assumptions(values, uncertain={name: db.Prior})."
        )
