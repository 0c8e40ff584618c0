"""Pseudo failure times: where each unit's own fitted path meets the threshold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data import guards
from degradation_bayes._data.readings import Readings, read
from degradation_bayes._data.series import pooled_series
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.lifetimes.unit_fits import UnitFit, fit_units
from degradation_bayes._notes import Note
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.structure import Structure
from degradation_bayes._spec.support import Method, require

TOO_FEW = "too few readings"
NEVER = "never reaches the threshold"
AT_ONCE = "starts past the threshold"
LOOSE = "parameters not identified"
BEYOND = "beyond the horizon"
HARD = "failed hard earlier"


def read_units[M: ModelSpec](model: M, data: pd.DataFrame) -> tuple[M, Readings]:
    """Read repeated measures for an analysis of each unit alone."""
    require(Method.PSEUDO_TIMES, model)
    model, readings = read(model, data)
    pooled = pooled_series(model, readings, data, groups=False)
    notes = [*_kept(readings), *guards.of_any_analysis(model, readings), pooled]
    guards.enforce(notes, told=data.attrs.get("notes", ()))
    return model, readings


def _kept(readings: Readings) -> list[Note]:
    """Return the data's notes, but that of units with no reading: they stay in the table."""
    return [note for note in readings.notes if note.code != "data.unread_units"]


def path_level(s: Structure, value: Any, keyword: str) -> float:
    """Return a level that the user gave, on the scale of the path."""
    if not s.response.allows(finite_number(value, keyword)):
        raise DegradationError(
            f"{keyword} is {value:g}, which {s.response.text('response')} does not allow. "
            "Give it in the data's own units."
        )
    return float(s.response.forward(value))


def crossing_time(s: Structure, fit: UnitFit, level: float) -> float:
    """Return the time at which a fitted path reaches a level: from the origin to infinity."""
    clock = float(s.path.crossing(level, fit.parameters, s.sign))
    return float(s.time_of(np.inf if fit.flat and clock > 0 else clock))


def reading_times(model: ModelSpec, readings: Readings) -> np.ndarray:
    """Return each row's time as the user gave it."""
    return readings.frame[model.time].to_numpy()[readings.row]


def unit_table(
    model: ModelSpec,
    readings: Readings,
    rows: Sequence[dict[str, Any]],
    fits: Sequence[UnitFit | None],
    unread: dict[str, Any],
) -> pd.DataFrame:
    """Join each unit's results to its stresses and its path.

    A unit that has no usable reading gets the results `unread`.
    """
    names = [*model.structure.path.parameters, "sigma"]
    headings = [*unread, *model.acceleration, *names]
    if twice := sorted({name for name in headings if headings.count(name) > 1}):
        raise DegradationError(
            f"The table needs the name {twice[0]!r} for a column of its own. Rename that stress "
            "column or path parameter."
        )
    frame = readings.frame
    stresses = frame.groupby(model.unit)[list(model.acceleration)].last()
    stresses.update(readings.conditions)
    by_unit = {
        label: row | ({} if fit is None else fit.parameters | {"sigma": fit.sigma})
        for label, row, fit in zip(readings.labels, rows, fits, strict=True)
    }
    table = pd.DataFrame([by_unit.get(label, unread) for label in stresses.index], stresses.index)
    table = table.join(stresses).reindex(columns=headings)
    table.attrs = {
        "notes": _kept(readings),
        "time": model.time,
        "acceleration": dict(model.acceleration),
    }
    return table


def pseudo_failure_times(
    model: ModelSpec, data: pd.DataFrame, threshold: float, horizon: float | None = None
) -> pd.DataFrame:
    """Return each unit's pseudo failure time. `Model.pseudo_failure_times` documents it."""
    model, readings = read_units(model, data)
    s = model.structure
    level = path_level(s, threshold, "threshold")
    if horizon is not None and finite_number(horizon, "horizon") <= s.origin:
        raise DegradationError(f"horizon must be a time after {s.origin:g}, not {horizon:g}.")
    fits = fit_units(s, readings)
    times = reading_times(model, readings)
    rows = []
    for i, fit in enumerate(fits):
        own = np.arange(readings.starts[i], readings.starts[i + 1])
        seen = own[readings.measured[own]]
        if fit is None:
            time, censored, flag = crossing_in_readings(s, readings, seen, times, level)
        else:
            time, censored = crossing_time(s, fit, level), False
            flag = AT_ONCE if time <= s.origin else "" if fit.identified else LOOSE
            if np.isinf(time):
                time, censored, flag = horizon or times[seen].max(), True, NEVER
            elif not flag and (times[own][readings.kind[own] == Kind.FAILED] < time).any():
                flag = HARD
        if horizon is not None and time > horizon:
            time, censored, flag = horizon, True, flag or BEYOND
        rows.append({"time": float(time), "censored": censored, "flag": flag})
    if len(rows) > 1 and all(row["flag"] == AT_ONCE for row in rows):
        raise DegradationError(
            f"Every unit starts past the threshold of {threshold:g} for a path that is "
            f"{model.direction}. Check the threshold's sign and units, and the model's direction."
        )
    unread = {"time": s.origin, "censored": True, "flag": TOO_FEW}
    table = unit_table(model, readings, rows, fits, unread)
    table.attrs["censored"] = list(table.index[table["censored"]].astype(str))
    return table


def crossing_in_readings(
    s: Structure, readings: Readings, rows: np.ndarray, times: np.ndarray, level: float
) -> tuple[float, bool, str]:
    """Say what the bare readings show of a unit whose path cannot be fitted."""
    past = s.sign * (readings.middle[rows] - level)
    # A bound shows on which side of the threshold a unit is only if it points away from it.
    onward, backward = (Kind.RIGHT, Kind.LEFT) if s.sign > 0 else (Kind.LEFT, Kind.RIGHT)
    known = readings.kind[rows] != np.where(past >= 0, backward, onward)
    rows, past = rows[known], past[known]
    if not (past >= 0).any():
        return float(times[rows].max(initial=s.origin)), True, TOO_FEW
    first = int(np.argmax(past >= 0))
    pair = slice(max(first - 1, 0), first + 1)
    return float(np.interp(0.0, past[pair], times[rows][pair])), False, TOO_FEW
