"""The failure times that a test itself shows, with no model of the path."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.lifetimes.pseudo import (
    crossing_in_readings,
    path_level,
    pseudo_failure_times,
    reading_times,
)
from degradation_bayes._life.results.life import InducedLife
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.failures import failure_of
from degradation_bayes._spec.model import ModelSpec


def observed_crossings(model: ModelSpec, readings: Readings, threshold: Any) -> pd.DataFrame:
    """Return each unit's `time`, `censored` and stresses.

    The time is interpolated between the two readings around the first one past the threshold; a
    unit that never gets there is censored at its last reading. With no threshold, the times are
    those of the hard failures.
    """
    s, times = model.structure, reading_times(model, readings)
    if model.varying_stress:
        raise DegradationError(
            "With varying_stress, no failure was seen at one condition. Leave out points."
        )
    if model.unit is None:
        raise DegradationError("Destructive data shows no failure times. Leave out points.")
    if (last := failure_of(s, threshold).level) is None:
        if model.failed is None or failure_of(s, threshold).marginal(s) is None:
            raise DegradationError(
                "With a random threshold, a relative one or two limits, the readings show no "
                "failure times. Pass a DataFrame with time and censored as points."
            )
        ends = ~readings.measured
        found = list(zip(times[ends], readings.kind[ends] != Kind.FAILED, strict=True))
    else:
        level = path_level(s, last, "threshold")
        units = np.split(np.arange(len(times)), readings.starts[1:-1])
        found = [
            crossing_in_readings(s, readings, rows[readings.measured[rows]], times, level)[:2]
            for rows in units
        ]
    times = pd.DataFrame(found, readings.labels, ["time", "censored"])
    return times.join(readings.conditions).join(readings.groups)


def failure_points(life: InducedLife, points: Any) -> tuple[pd.DataFrame | None, str]:
    """Return the failure times that a probability plot shows, and their name in its legend."""
    if not isinstance(points, str):
        pseudo = "flag" in getattr(points, "columns", ())
        return points, "pseudo failure times" if pseudo else "failure times"
    if points not in ("observed", "pseudo"):
        raise unknown("points (a DataFrame, or a word)", points, ("observed", "pseudo"))
    model, readings = life.result.model, life.result.readings
    if readings is None:
        raise DegradationError("Given values have no data. Pass a DataFrame as points.")
    if points == "observed":
        return observed_crossings(model, readings, life.threshold), "observed failures"
    return pseudo_failure_times(model, readings.frame, life.threshold), "pseudo failure times"
