"""Where a test ends under one condition, as the discrepancy needs it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from degradation_bayes._life.engine.by_set import Warp
from degradation_bayes._life.results.extrapolation import limits
from degradation_bayes._spec.failures import THRESHOLD, Failure

if TYPE_CHECKING:
    from degradation_bayes._life.results.base import Result

_START = 1e-3
"""Wear is counted from this share of the tested age, since a path in log time has no start."""
_MOST_SLOWING = 1.0
"""More would crush the later failures together where the typical unit fails just after the test."""


def beyond(result: Result, failure: Failure, at: Mapping[str, Any]) -> Warp:
    """Return the warp of a result's lives, at its estimates."""
    tested, reach = limits(result, at)
    return Warp(tested, reach, _slowing(result, failure, at, tested))


@np.errstate(all="ignore")
def _slowing(result: Result, failure: Failure, at: Mapping[str, Any], tested: float) -> float:
    """Return what takes the typical unit's life to that at its average rate so far, if shorter."""
    s, point, offsets = result.structure, result.point, result.structure.offsets(at)
    values = s.local(point, offsets)
    unit, law, variable = s.median_unit(values), failure.marginal(s), failure.variable(s, values)
    median = variable if law is None else law.from_normal(0.0, *variable)
    level = failure.target(s, unit | {THRESHOLD: median})
    ends = s.tau(s.origin + tested * np.array([_START, 1.0]))
    start, end = s.response.inverse(s.level(point, unit, ends, offsets))
    clock = s.path.crossing(level, unit, s.sign)
    own = np.log((s.time_of(clock / s.clock.factor(point, offsets)) - s.origin) / tested)
    steady = np.log((s.response.inverse(level) - start) / (end - start))
    return float(min(1 / steady - 1 / own, _MOST_SLOWING)) if 0 < steady < own else 0.0
