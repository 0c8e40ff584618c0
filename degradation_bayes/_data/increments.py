"""Whether readings can come from a model's process."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from degradation_bayes._data.frames import counted, listed
from degradation_bayes._errors import DegradationError
from degradation_bayes._notes import Note
from degradation_bayes._spec.model import ModelSpec

if TYPE_CHECKING:
    from degradation_bayes._data.readings import Readings

_NOISY = "If readings have an error, add measurement_error=True"


def with_start[M: ModelSpec](model: M, frame: pd.DataFrame, notes: list[Note]) -> M:
    """Fix a process's start if every unit is read there alike: nothing is left to estimate."""
    s = model.structure
    stated = (*model.fixed, *model.random, *model.priors, *s.groups.shifted)
    starts = frame[model.response][frame[model.time] == s.origin].dropna()
    alike = starts.nunique() == 1 and (len(starts) > 1 or not model.measurement_error)
    if s.process is None or "initial" in stated or not alike:
        return model
    words = f"Every reading at the start is {starts.iloc[0]:g}, so initial is fixed there."
    notes.append(Note("data.start_fixed", words))
    return model.replace(
        fixed={**model.fixed, "initial": float(s.response.forward(starts.iloc[0]))}
    )


def check_steps(model: ModelSpec, readings: Readings) -> None:
    """Refuse exact readings that the process cannot give."""
    s, r, frame = model.structure, readings, readings.frame
    if s.process is None or s.process.noisy:
        return
    runs = s.process.runs(r.unit)
    if "initial" not in s.laws:
        how = "; if units start at different levels, random={'initial': 'normal'}" * bool(
            model.unit
        )
        r.refuse(
            model.response,
            r.tau == 0,
            f"in this process every unit starts at exactly one level. {_NOISY}{how}.",
        )
    r.refuse(
        model.time,
        (runs.steps(r.tau) == 0) & (runs.follows > 0),
        f"the unit has another reading at that time, and a process has one level. {_NOISY}.",
    )
    steps = s.sign * runs.steps(r.y - s.fixed.get("initial", 0.0))
    known = (runs.follows > 0) | ("initial" in s.fixed)
    if s.process.increments.monotone and (wrong := known & (steps <= 0)).any():
        way = "rises" if s.sign > 0 else "falls"
        remedy = f"{_NOISY}; if the level itself can move back, use process='wiener'."
        if (steps[known] < 0).mean() > 0.7:
            remedy = f"Check direction={model.direction!r}."
        raise DegradationError(
            f"A {s.process.increments.title} process always {way}, but {model.response!r} stays or "
            f"moves back in {counted(wrong.sum(), 'step')}: at row "
            f"{listed(frame.index[np.sort(r.row[wrong])])}. {remedy}"
        )
