"""Quantities that follow from a result: levels of degradation, rates and acceleration factors."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.arguments import (
    At,
    Conditions,
    checked_basis,
    checked_probabilities,
    numbers,
)
from degradation_bayes._life.engine.distribution import Levels
from degradation_bayes._life.engine.life_curve import count_of
from degradation_bayes._life.intervals import ParameterSets, Scale
from degradation_bayes._life.noted import noted
from degradation_bayes._life.results import extrapolation
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._notes import Note
from degradation_bayes._spec import labels, rate_or_life
from degradation_bayes._spec.group_keywords import plain
from degradation_bayes._spec.laws import scaled
from degradation_bayes._spec.parameters import acceleration_name
from degradation_bayes._spec.structure import Structure
from degradation_bayes._spec.symbolic import Value

_MOST_LISTED = 6


def degradation_quantile(
    result: Result,
    p: ArrayLike,
    times: ArrayLike,
    at: At,
    basis: str | None,
    level: float,
    side: str,
) -> pd.DataFrame:
    """Tabulate quantiles of the level, by condition, p and time."""
    scale: Scale = "real" if result.structure.response.power == 1 else "positive"
    index = pd.Index(checked_probabilities(p), name="p")
    return _of_levels(result, Levels.quantile, index, scale, times, at, basis, level, side)


def degradation_cdf(
    result: Result,
    values: ArrayLike,
    times: ArrayLike,
    at: At,
    basis: str | None,
    level: float,
    side: str,
) -> pd.DataFrame:
    """Tabulate the fraction of units below values of the response, by condition, value and time."""
    response, name = result.structure.response, result.model.response
    rule = f"a value that {response.text(name)} allows"
    checked = numbers(values, "values", lambda v: np.isfinite(v) & response.allows(v), rule)
    index = pd.Index(checked, name=name)
    return _of_levels(result, Levels.cdf, index, "probability", times, at, basis, level, side)


def _of_levels(
    result: Result,
    function: Callable[[Levels, ParameterSets, np.ndarray], np.ndarray],
    index: pd.Index,
    scale: Scale,
    times: ArrayLike,
    at: At,
    basis: str | None,
    level: float,
    side: str,
) -> pd.DataFrame:
    s, when = result.structure, TimeAxis.of(result.model).index(times).to_numpy()
    conditions, basis = (
        extrapolation.checked_conditions(result, at),
        checked_basis(result.model, basis),
    )
    rising, back = np.unique(when, return_inverse=True)
    laws = [Levels(s, rising, offsets, basis) for offsets in conditions.offsets]

    def quantity(sets: ParameterSets) -> np.ndarray:
        found = np.hstack([function(law, sets, index.to_numpy()) for law in laws])
        return found.reshape(len(found), -1, len(rising))[..., back].reshape(len(found), -1)

    rows = conditions.index(index, pd.Index(when, name=result.model.time))
    frame = result.uncertainty.table(quantity, scale, rows, level, side)
    notes: list[Note] = []
    for condition in conditions.each:
        notes += extrapolation.stress_notes(result, condition)
        notes += extrapolation.time_notes(result, condition, when)
    return noted(frame, notes, laws[0].method, max(law.take_error() for law in laws))


def acceleration_factor(
    result: Result, at: At, versus: At, level: float, side: str, of: str | None
) -> pd.DataFrame:
    """Tabulate how many times shorter life is, or higher the rate, than under another condition."""
    s = result.structure
    if of not in (*rate_or_life.KINDS, None):
        raise unknown("kind of factor (of)", of, rate_or_life.KINDS)
    of = of or rate_or_life.own_kind(s)
    if not s.stresses:
        raise DegradationError("The model has no accelerating variable. Add acceleration to it.")
    # Only a covariate that changes an acceleration acts on the clock; `at` then names the group.
    clock = s if s.groups.stresses else plain(result.model).structure
    at, versus = map(result.column_units.applied, (at, versus))
    conditions = Conditions(clock, at)
    versus = {name: s.reference[name] for name in s.stresses} if versus is None else versus
    base = Conditions(plain(result.model).structure, versus, "versus")
    extrapolation.warn_of_unit_mismatches(result, conditions.each)
    extrapolation.warn_of_unit_mismatches(result, base.each, "versus")
    if base.several:
        raise DegradationError("versus takes one condition. List the others in at.")

    def factors(of: str, sets: ParameterSets) -> np.ndarray:
        origin = np.pad(base.offsets[0], (0, clock.groups.size))
        logs = [s.log_acceleration(sets, x - origin) for x in conditions.offsets]
        return np.exp(_columns(sets, [x * rate_or_life.multiple(s, sets, of) for x in logs]))

    uncertainty, ratio = result.uncertainty, rate_or_life.RATIOS[of]
    frame = uncertainty.table(partial(factors, of), "positive", conditions.labels(), level, side)
    frame.columns.name = ", ".join(filter(None, [f"ratio of {ratio}", frame.columns.name]))
    words = f"The factor is the ratio of {ratio}."
    for other in (other for other in rate_or_life.KINDS if other != of):
        if rate_or_life.differ(s):
            found = uncertainty.at_estimate(partial(factors, other))
            some = ", ".join(map(labels.amount, found[:_MOST_LISTED])) + ", ..." * (
                len(found) > _MOST_LISTED
            )
            words += f" That of {rate_or_life.RATIOS[other]} is about {some} (of={other!r})."
        else:
            words += f" That of {rate_or_life.RATIOS[other]} is the same."
    words += " Lives keep a ratio only far beyond time_origin." * bool(
        s.origin and s.time.power != 1
    )
    notes = _notes(result, [*conditions.each, *base.each])
    return noted(frame, [*notes, Note(f"acceleration.of_{of}", words)])


def coefficient(
    result: Result, column: str, of: str, at: Mapping[str, Any], level: float
) -> pd.DataFrame:
    """Tabulate a stress's coefficient in the group of `at`, as that of the life or of the rate."""
    s, name, offsets = result.structure, acceleration_name(column), result.structure.offsets(at)

    def quantity(sets: ParameterSets) -> np.ndarray:
        own = s.clock.coefficients(sets, offsets)[s.stresses.index(column)]
        return _columns(sets, [own * rate_or_life.multiple(s, s.local(sets, offsets), of)])

    return result.uncertainty.table(quantity, "real", pd.Index([name], name="parameter"), level)


def parameter(result: Result, name: str, at: At, level: float, side: str) -> pd.DataFrame:
    """Tabulate a parameter, with any acceleration moved into it."""
    s = result.structure
    population = {p.name: p for p in s.every}
    if name not in population and name not in s.laws:
        raise unknown("parameter", name, dict.fromkeys([*s.path.parameters, *population]))
    of = name if name in s.laws else population[name].of
    role = "common" if name in s.laws else population[name].role
    moves = (
        bool(s.stresses)
        and role
        not in ("correlation", "link", "acceleration", "spread_effect", "acceleration_effect")
        and of in s.path.parameters
    )
    moves = moves and of in s.path.accelerated(s.median_unit(result.point), 0.0, s.sign)
    shifts = name in s.groups.acting or (role == "location" and of in s.groups.shifted)
    needed = moves or at is not None or (shifts and bool(s.groups.covariates))
    if role == "process" and at is not None:
        raise DegradationError(f"{name} is per unit of L, the same at any stress. Leave at out.")
    conditions = extrapolation.checked_conditions(result, at) if needed else None

    def value(sets: ParameterSets, offsets: np.ndarray | None) -> Value:
        sets = sets if offsets is None else dict(s.local(sets, offsets))
        unit = s.median_unit(sets)
        log_factor = s.log_acceleration(sets, offsets) if moves else 0.0
        moved = {**unit, **s.path.accelerated(unit, log_factor, s.sign)} if moves else unit
        if role == "acceleration" and offsets is not None:
            return s.clock.coefficients(sets, offsets)[s.stresses.index(of)]
        if role == "common":
            return moved[name]
        if not moves:
            return s.value(sets, name)
        return scaled(
            s.value(sets, name), population[name].scaling, _log_factor(s, name, unit, log_factor)
        )

    def quantity(sets: ParameterSets) -> np.ndarray:
        return _columns(
            sets, [value(sets, x) for x in (conditions.offsets if conditions else [None])]
        )

    scale: Scale
    if name in s.laws:
        scale = "positive" if s.laws[name].positive else "real"
    else:
        scale = population[name].scale
    index = pd.Index([name], name="parameter")
    if conditions and conditions.columns:
        index = conditions.labels()
    frame = result.uncertainty.table(quantity, scale, index, level, side)
    if role == "acceleration":
        return noted(frame, [Note("acceleration.meaning", f"{rate_or_life.explained(s, of)}.")])
    return noted(frame, _notes(result, conditions.each) if conditions and moves else [])


def _log_factor(s: Structure, name: str, unit: dict[str, Value], log_clock: Value) -> Value:
    """Return the log of the factor on the rate, which must be the same for every unit."""
    factor = s.path.log_rate_factor(log_clock, 0.0, unit)
    other = s.path.log_rate_factor(log_clock, 0.0, unit | {n: unit[n] + 1 for n in s.laws})
    if s.path.rate_name is None or not np.array_equal(factor, other):
        raise DegradationError(
            f"Stress does not multiply this parameter by one factor for all units, so {name} has "
            "no value at another stress. Ask for the path parameter itself, or for "
            "degradation_quantile."
        )
    return factor


def _columns(sets: ParameterSets, columns: list[Value]) -> np.ndarray:
    size = count_of(sets)
    return np.column_stack([np.broadcast_to(column, size) for column in columns])


def _notes(result: Result, conditions: list[dict[str, float]]) -> list[Note]:
    return [note for each in conditions for note in extrapolation.stress_notes(result, each)]
