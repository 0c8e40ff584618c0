"""Whether a set of readings can be analysed with a model, and what looks wrong with it."""

import numpy as np
import pandas as pd

from degradation_bayes._data import groups, guards
from degradation_bayes._data.readings import Readings, read
from degradation_bayes._data.references import with_references
from degradation_bayes._data.stress_levels import check_stress_levels as check_stress_levels
from degradation_bayes._data.unit_differences import shared_path
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.prior_posterior import with_carried_references


def prepare[M: ModelSpec](model: M, data: pd.DataFrame, quiet: bool = False) -> tuple[M, Readings]:
    """Read data for a fit: refuse what cannot identify the model, and warn of the doubtful.

    With `quiet`, what the guards find is only recorded among the notes.
    """
    model, readings = identified(model, data)
    return model, guards.guarded(model, readings, data, quiet, shared_path(model, readings))


def identified[M: ModelSpec](model: M, data: pd.DataFrame) -> tuple[M, Readings]:
    """Do what `prepare` does but for the guards, which data that they have passed do not need."""
    stated = with_carried_references(model)
    model, readings = read(stated, data, afresh=True)
    check_spread(model, readings)
    check_stress_levels(model, readings, by_priors=True)
    groups.check_groups(model, readings)
    return with_references(stated, model, readings), readings


def check_spread(model: ModelSpec, readings: Readings) -> None:
    s, measured = model.structure, readings.measured
    tau = readings.tau[measured]
    free = [name for name in s.path.parameters if name not in s.fixed]
    if not tau.any() or (np.ptp(tau) == 0 and len(free) > 1):
        time = readings.frame[model.time].iloc[readings.row[0]]
        raise DegradationError(
            f"Every reading has {model.time!r} = {time:g}, so the data show no path. "
            "Add readings at other times, or fix all but one of the path's parameters."
        )
    if np.ptp(readings.middle[measured]) == 0 and np.ptp(readings.kind[measured]) == 0:
        raise DegradationError(
            f"Every reading of {model.response!r} is the same, so the data show no degradation "
            "and no scatter. Check that response names the measured column."
        )
    if s.laws and readings.units < 2:
        raise DegradationError(
            f"Column {model.unit!r} holds one unit, which cannot show how units vary. Add units, "
            "or leave out random to fit this unit alone."
        )
    if s.failure is not None and not (readings.kind == Kind.FAILED).any():
        raise DegradationError(
            f"Column {model.failed!r} marks no failure, so the level at failure cannot be "
            "estimated. Leave out failed, and give a threshold to failure_time."
        )
