"""How far a question lies beyond the test that a result came from."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from degradation_bayes._errors import warn
from degradation_bayes._results.base import Result
from degradation_bayes._results.questions import At, Conditions, condition_text
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.relationships import ZERO_CELSIUS
from degradation_bayes._text import number

_COLDEST_USE = -60.0
"""In degrees Celsius."""
_FAR = 30.0


def checked_conditions(result: Result, at: At, keyword: str = "at") -> Conditions:
    """Return the conditions, and warn of a temperature that is not on the data's scale."""
    conditions = Conditions(result._structure, at, keyword)
    for message in dict.fromkeys(m for c in conditions.each for m in scale_slips(result, c)):
        warn(message)
    return conditions


def scale_slips(result: Result, condition: Mapping[str, float]) -> Iterator[str]:
    """Find kelvins asked of data in degrees Celsius, and the reverse."""
    for name, value in condition.items() if result._readings is not None else ():
        (low, high), relationship = _range(result, name), result.model.acceleration[name]
        if relationship == "arrhenius":
            scales, meant = ("degrees Celsius", "kelvins"), value - ZERO_CELSIUS
            slip = value > high + _FAR and _COLDEST_USE <= meant <= high
        else:
            scales, meant = ("kelvins", "degrees Celsius"), value + ZERO_CELSIUS
            slip = relationship == "arrhenius_kelvin" and meant <= high
            slip = slip and value - ZERO_CELSIUS < _COLDEST_USE and value < low - _FAR
        if slip:
            yield (
                f"{name} = {value:g} is taken as {scales[0]}, like the tested {low:g} to {high:g}. "
                f"If it is in {scales[1]}, give {meant:g}."
            )


def reach(result: Result, condition: Mapping[str, float], times: np.ndarray) -> pd.DataFrame:
    """Compare times under one condition with the test, at the estimates. NaN without data."""
    s, r = result._structure, result._readings
    columns = ["time_ratio", "exposure_ratio", *(f"{name}_beyond" for name in s.stresses)]
    if r is None:
        return pd.DataFrame(np.nan, index=range(len(times)), columns=columns)
    point = result._point
    tested = s.clock.ages(point, r)
    asked = s.clock.factor(point, s.offsets(condition)) * s.tau(times)
    beyond = [
        condition[name] - np.clip(condition[name], *_range(result, name)) for name in s.stresses
    ]
    values = [times / s.time_of(r.tau.max()), asked / tested.max(), *beyond]
    return pd.DataFrame(dict(zip(columns, values, strict=True)))


def stress_notes(result: Result, condition: Mapping[str, float]) -> Iterator[str]:
    """Say which stresses lie outside the tested range, and by how much."""
    s = result._structure
    yield from scale_slips(result, condition)
    for name, value in condition.items() if result._readings is not None else ():
        low, high = _range(result, name)
        nearest = min(max(value, low), high)
        if value != nearest:
            ends = (s.offsets({**condition, name: v}) for v in (value, nearest))
            # The clock may run in a power of time; the note is about time itself.
            log_factor = s.log_acceleration(result._point, np.subtract(*ends))
            with np.errstate(over="ignore"):
                factor = float(np.exp(abs(log_factor) / s.time.power))
            yield (
                f"Extrapolation: {name} = {value:g} is outside the tested {low:g} to {high:g}. The "
                f"relationship alone says that ageing there is {number(factor)} "
                f"times {'faster' if log_factor > 0 else 'slower'} than at {nearest:g}."
            )


def time_notes(result: Result, condition: Mapping[str, float], times: np.ndarray) -> Iterator[str]:
    """Say how far the latest finite time lies beyond the test."""
    latest = times[np.isfinite(times)].max(initial=0.0)
    row = reach(result, condition, np.array([latest])).iloc[0]
    if row["time_ratio"] > 1 or row["exposure_ratio"] > 1:
        text = (
            f"Extrapolation: {result.model.time} = {number(latest)}{condition_text(condition)} is "
            f"{row['time_ratio']:.3g} times the length of the test"
        )
        if condition:
            text += f", and {row['exposure_ratio']:.3g} times the most ageing of any tested unit"
        yield text + "."


def level_notes(result: Result, threshold: float) -> Iterator[str]:
    """Say so if no reading came as far as the threshold."""
    s, r = result._structure, result._readings
    if r is not None and not (r.kind == Kind.FAILED).any():
        furthest = s.sign * np.max(s.sign * np.r_[r.y[r.measured], r.upper[r.measured]])
        if s.sign * (s.response.forward(threshold) - furthest) > 0:
            yield (
                f"Extrapolation: no reading reached {threshold:g}; the furthest was "
                f"{number(float(s.response.inverse(furthest)))}. Beyond that, the path's form is "
                "assumed."
            )


def _range(result: Result, name: str) -> tuple[float, float]:
    assert result._readings is not None
    tested = result._readings.conditions[name]
    return float(tested.min()), float(tested.max())
