"""How far a question lies beyond the test that a result came from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._data import scales
from degradation_bayes._life.arguments import At, Conditions, condition_text
from degradation_bayes._notes import Note, concern, warn_of
from degradation_bayes._spec import labels
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.failures import Failure
from degradation_bayes._spec.parameters import acceleration_name
from degradation_bayes._text import number

if TYPE_CHECKING:
    from degradation_bayes._life.results.base import Result

_MANY_DRAWS = 0.05


def checked_conditions(result: Result, at: At, keyword: str = "at") -> Conditions:
    """Return the conditions, and warn of a stress whose units or effect look wrong."""
    conditions = Conditions(result.structure, result.column_units.applied(at), keyword)
    warn_of_unit_mismatches(result, conditions.each, keyword)
    return conditions


def warn_of_unit_mismatches(
    result: Result, conditions: Sequence[Mapping[str, Any]], keyword: str = "at"
) -> None:
    """Warn of each of the `unit_mismatches`."""
    if not result.on_trial:
        warn_of(unit_mismatches(result, *conditions, keyword=keyword))


def unit_mismatches(
    result: Result, *conditions: Mapping[str, Any], keyword: str = "at"
) -> Iterator[Note]:
    """Find stresses that are not on the data's scale, and effects that materials do not show."""
    model, r = result.model, result.readings
    for name, relationship in model.acceleration.items():
        known = (
            model.reference[name] if r is None else r.stresses(result.structure)[name].to_numpy()
        )
        asked = np.concatenate([[], *(np.ravel(c[name]) for c in conditions if name in c)])
        found = (
            scales.column_slip(name, relationship, known) if r is None else None,
            scales.asked_slip(name, relationship, asked, known, keyword),
            _effect_slip(result, name, known),
        )
        yield from filter(None, found)


def _effect_slip(result: Result, name: str, known: ArrayLike) -> str | None:
    s, coefficient = result.structure, acceleration_name(name)
    prior_alone = result.readings is not None and not result.fitted
    if prior_alone and coefficient not in s.fixed:
        return None

    def judged(*effect: Any) -> str | None:
        # The clock may run in a power of time; materials are compared in time itself.
        of_life = np.divide(effect, s.time.power)
        return scales.effect_slip(name, result.model.acceleration[name], of_life, known)

    estimate = s.value(result.point, coefficient)
    doubt = judged(estimate, estimate, estimate)
    if doubt is None or coefficient in s.fixed:
        return doubt
    lower, upper = np.quantile(result.uncertainty.plausible_sets()[coefficient], [0.025, 0.975])
    return judged(lower, estimate, upper)


def reach(result: Result, condition: Mapping[str, float], times: np.ndarray) -> pd.DataFrame:
    """Compare times under one condition with the test, at the estimates. NaN without data."""
    s, r = result.structure, result.readings
    columns = ["time_ratio", "exposure_ratio", *(f"{name}_beyond" for name in s.stresses)]
    if r is None:
        return pd.DataFrame(np.nan, index=range(len(times)), columns=columns)
    point = result.point
    tested = s.clock.ages(point, r)
    asked = s.clock.factor(point, s.offsets(condition)) * s.tau(times)
    beyond = [
        condition[name] - np.clip(condition[name], *tested_range(result, name))
        for name in s.stresses
    ]
    values = [times / s.time_of(r.tau.max()), asked / tested.max(), *beyond]
    return pd.DataFrame(dict(zip(columns, values, strict=True)))


def stress_notes(result: Result, condition: Mapping[str, float]) -> Iterator[Note]:
    """Say which stresses lie outside the tested range, and by how much."""
    s = result.structure
    yield from unit_mismatches(result, condition)
    for name, value in condition.items() if result.readings is not None else ():
        if isinstance(value, str) or name == s.groups.lot:
            continue
        low, high = tested_range(result, name)
        nearest = min(max(value, low), high)
        if value != nearest and (name not in s.stresses or result.uncertainty.kind == "prior"):
            yield outside(name, value, low, high)
        elif value != nearest:
            ends = (s.offsets({**s.usual, **condition, name: v}) for v in (value, nearest))
            # The clock may run in a power of time; the note is about time itself.
            log_factor = np.subtract(*(s.log_acceleration(result.point, x) for x in ends))
            with np.errstate(over="ignore"):
                factor = float(np.exp(abs(log_factor) / s.time.power))
            yield Note(
                "extrapolation.stress",
                f"Extrapolation: {labels.condition(result.model, {name: float(value)})} is outside "
                f"the tested {low:g}{f' to {high:g}' * (high > low)}. The relationship alone says "
                f"that life there is {number(factor)} times "
                f"{'shorter' if log_factor > 0 else 'longer'} than at {nearest:g}.",
            )


def outside(name: str, value: float, low: float, high: float) -> Note:
    """Say that a value lies outside the tested range."""
    words = f"Extrapolation: {name} = {value:.4g} is outside the tested {low:g} to {high:g}."
    return Note("extrapolation.stress", words)


def time_notes(
    result: Result, condition: Mapping[str, float], times: np.ndarray, named: bool = True
) -> Iterator[Note]:
    """Say how far the latest time lies beyond the test, and under which condition if `named`."""
    latest, where = times[np.isfinite(times)].max(initial=0.0), condition_text(condition) * named
    row = reach(result, condition, np.array([latest])).iloc[0]
    if row["time_ratio"] > 1 or row["exposure_ratio"] > 1:
        when, ratio = labels.duration(result.model, latest), labels.amount(row["time_ratio"], 2)
        text = f"Extrapolation: {when}{where} is {ratio} times the length of the test"
        if result.model.acceleration:
            ratio = labels.amount(row["exposure_ratio"], 2)
            text += f", and {ratio} times the most ageing of any unit"
        yield Note("extrapolation.time", f"{text}.")
    if result.readings is not None and np.isposinf(times).any():
        words = "Extrapolation: no test can show whether units last for ever."
        yield Note("extrapolation.for_ever", words)


def as_worn(result: Result, at: Mapping[str, float] | None) -> float | None:
    """Return the time by which a unit has aged as much as any tested one; None with no test."""
    s, point = result.structure, result.point
    if result.readings is None:
        return None
    clock = np.max(s.clock.ages(point, result.readings))
    return float(s.time_of(clock / s.clock.factor(point, s.offsets(at))))


def limits(result: Result, at: Mapping[str, Any]) -> tuple[float, float]:
    """Return where the test ends under a condition, at the estimates.

    That is the greatest tested age there, and the log of the factor on life between the condition
    and the nearest tested stresses.
    """
    s = result.structure
    nearest = {name: float(np.clip(at[name], *tested_range(result, name))) for name in s.stresses}
    ends = (s.offsets(at), s.offsets({**at, **nearest}))
    beyond = np.subtract(*(s.log_acceleration(result.point, x) for x in ends))
    return (as_worn(result, at) or 0.0) - s.origin, abs(float(beyond)) / s.time.power


def level_notes(result: Result, failure: Failure) -> Iterator[Note]:
    """Say so if no reading came as far as the threshold."""
    s, r = result.structure, result.readings
    threshold = failure.typical(s, result.point)
    if threshold is not None and result.uncertainty.kind == "prior":
        with np.errstate(all="ignore"):  # A wide prior overflows.
            units = s.median_unit(result.sets)
            clock = s.path.crossing(s.response.forward(threshold), units, s.sign)
        if (share := float(np.mean(clock == 0))) > _MANY_DRAWS:
            yield Note(
                "prior.starts_failed",
                f"In {share:.0%} of the priors' draws the median unit starts past {threshold:g}, "
                "since the default priors know nothing of the threshold. The readings rule that "
                "out. To rule it out beforehand, give the path's start a prior.",
            )
    if r is not None and threshold is not None and not (r.kind == Kind.FAILED).any():
        furthest = s.sign * np.max(s.sign * np.r_[r.y[r.measured], r.upper[r.measured]])
        if s.sign * (s.response.forward(threshold) - furthest) > 0:
            yield Note(
                "extrapolation.level",
                f"Extrapolation: no reading reached {threshold:g}; the furthest was "
                f"{number(float(s.response.inverse(furthest)))}. Beyond that, the path's form is "
                "assumed.",
            )


def level_slip(result: Result, threshold: float) -> Note | None:
    """Find a threshold in percent for readings that are fractions, and the reverse."""
    if result.readings is None:
        return None
    model, r = result.model, result.readings
    values = r.frame[model.response].to_numpy()[r.row[r.measured]]
    low, high, size = values.min(), values.max(), np.abs(values).max()
    if model.direction == "decreasing" and 0.3 <= threshold < 1 and low > 30 and 90 <= high <= 120:
        taken, meant = "a fraction, and they are in percent", 100 * threshold
    elif size <= 2 and 30 * size < abs(threshold) <= min(300 * size, 200):
        taken, meant = "in percent, and they are fractions", threshold / 100
    else:
        return None
    return concern(
        "threshold.scale",
        f"The threshold {threshold:g} is far from the readings of {model.response!r}, {low:.3g} to "
        f"{high:.3g}. If it is {taken}, give {meant:g}.",
    )


def tested_range(result: Result, name: str) -> tuple[float, float]:
    assert result.readings is not None
    r = result.readings
    tested = (r.stresses(result.structure) if name in r.conditions else r.groups)[name]
    return float(tested.min()), float(tested.max())
