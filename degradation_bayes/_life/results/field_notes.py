"""How far a field lies beyond the test."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from degradation_bayes._life.field import ENDS, Field
from degradation_bayes._life.results import extrapolation
from degradation_bayes._life.results.extrapolation import tested_range
from degradation_bayes._notes import Note

if TYPE_CHECKING:
    from degradation_bayes._life.results.base import Result


def mild_and_harsh(result: Result, field: Field, at: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return a condition with each varying column at the 1% of the field on either side."""
    if not field.measured:
        return [dict(at)]
    s, (mild, harsh) = result.structure, ({**at, **field.ranked(rank)} for rank in ENDS)
    for name in set(field.measured) & set(s.stresses):
        low, high = (s.offsets({**at, name: end[name]}) for end in (mild, harsh))
        if s.log_acceleration(result.point, high) < s.log_acceleration(result.point, low):
            mild[name], harsh[name] = harsh[name], mild[name]
    return [mild, harsh]


def stress_notes(result: Result, field: Field, at: Mapping[str, Any]) -> Iterator[Note]:
    """Say how much of a field lies outside the tested range, and how far its ends do."""
    for name in field.measured if result.readings is not None else ():
        yield from field.outside_notes(name, *tested_range(result, name))
    for end in mild_and_harsh(result, field, at):
        yield from extrapolation.stress_notes(result, end)
