"""The failure times that a test itself shows, with no model of the path."""

from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._workflows.pseudo import crossing_in_readings, path_level, reading_times


def observed_crossings(model: ModelSpec, readings: Readings, threshold: Any) -> pd.DataFrame:
    """Return each unit's `time`, `censored` and stresses.

    The time is interpolated between the two readings around the first one past the threshold; a
    unit that never gets there is censored at its last reading. With no threshold, the times are
    those of the hard failures.
    """
    s, times = model._structure, reading_times(model, readings)
    if model.unit is None:
        raise DegradationError("Destructive data shows no failure times. Leave out points.")
    if not isinstance(threshold, float):
        if model.failed is None:
            raise DegradationError(
                "With a random threshold the readings show no failure times. Pass a DataFrame "
                "with time and censored as points."
            )
        ends = ~readings.measured
        found = list(zip(times[ends], readings.kind[ends] != Kind.FAILED, strict=True))
    else:
        level = path_level(s, threshold, "threshold")
        units = np.split(np.arange(len(times)), readings.starts[1:-1])
        found = [
            crossing_in_readings(s, readings, rows[readings.measured[rows]], times, level)[:2]
            for rows in units
        ]
    return pd.DataFrame(found, readings.labels, ["time", "censored"]).join(readings.conditions)
