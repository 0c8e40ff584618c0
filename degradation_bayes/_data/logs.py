"""The histories of stress in a table of readings, and the checks that any log must pass."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data.columns import refuse
from degradation_bayes._data.frames import find_column, folded
from degradation_bayes._errors import DegradationError
from degradation_bayes._notes import Note, concern
from degradation_bayes._spec.histories import Profile
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.structure import Structure

CHAMBERS = "history_column"
"""In a table's ``attrs``: the column by which `with_history` joined its logs."""
_DENSE, _REGULAR, _LONG = 20, 0.8, 5.0
"""A dense log has so many rows, and that share of even gaps. A long gap is so many of those."""
_RECENT = 4


def in_units(s: Structure, offsets: np.ndarray) -> dict[str, np.ndarray]:
    """Return the stresses that have some offsets, free of the rounding of the way there."""
    found = {}
    for (name, law), x in zip(s.relationships.items(), offsets, strict=False):
        stress = law.inverse(x + law.forward(np.asarray(s.reference[name])))
        found[name] = stress.round(10 - int(np.log10(np.abs(stress).max() + 1e-30)))
    return found


def with_chambers[M: ModelSpec](model: M, data: pd.DataFrame) -> M:
    """Settle which column tells the histories of destructive specimens apart, if any does."""
    if model.varying_stress is not True or model.unit is not None:
        return model
    records = data[data[find_column(data, model.response)].isna()]
    if (column := data.attrs.get(CHAMBERS)) in data:
        return model.replace(varying_stress=column)
    own = {folded(name) for name in (model.time, *model.acceleration)}
    for name in (name for name in records if folded(name) not in own):
        if records[name].nunique() > 1 and name in data.select_dtypes(exclude="float"):
            raise DegradationError(
                f"The records of stress differ in {name!r}, but without unit they are taken as one "
                f"history. If each {name} has its own, give varying_stress={name!r}; if not, drop "
                "that column."
            )
    return model


class Histories:
    """The profiles that a table's rows state: a row's stress has held since the row before it."""

    def __init__(self, model: ModelSpec, frame: pd.DataFrame) -> None:
        self._s = s = model.structure
        column, time = model.history_column, frame[model.time].to_numpy() - s.origin
        owner = np.zeros(len(frame), int) if column is None else pd.factorize(frame[column])[0]
        stresses = frame[list(s.stresses)]
        known = stresses.notna().any(axis=1).to_numpy() & (time > 0)
        for name, cells in stresses.items():
            refuse(cells, known & cells.isna(), f"a record needs {name!r} too. Fill it in.")
        ends = np.zeros(owner.max() + 1)
        np.maximum.at(ends, owner, time * known)
        rows = np.flatnonzero(known)
        rows = rows[np.lexsort((time[rows], owner[rows]))]
        offsets = np.array([s.offset(name, stresses[name].to_numpy()[rows]) for name in s.stresses])
        again = np.r_[False, (np.diff(time[rows]) == 0) & (np.diff(owner[rows]) == 0)][: len(rows)]
        for name, x in zip(s.stresses, offsets, strict=True):
            clash = np.isin(np.arange(len(frame)), rows[again & (np.diff(x, prepend=0.0) != 0)])
            refuse(frame[name], clash, _two_values(model))
        rows, offsets = rows[~again], offsets[:, ~again]
        firsts = np.searchsorted(owner[rows], np.arange(len(ends) + 1))
        found, place = list[Profile](), np.zeros(len(ends), int)
        similar: dict[bytes, list[int]] = {}
        # A history that is the first part of a longer one is that one, so units share the sums.
        for each in np.argsort(-ends, kind="stable")[: np.count_nonzero(ends)]:
            own = slice(firsts[each], firsts[each + 1])
            profile = Profile.of(np.r_[0.0, time[rows[own]][:-1]], offsets[:, own])
            known_ones = similar.setdefault(profile.offsets[:, 0].tobytes(), [])
            same = (k for k in known_ones[-_RECENT:] if profile.begins(found[k], ends[each]))
            place[each] = next(same, len(found))
            if place[each] == len(found):
                known_ones.append(len(found))
                found.append(profile)
        self.profiles = tuple(found) or (Profile(np.zeros(1), np.zeros((len(s.stresses), 1))),)
        self.profile = place[owner]
        """Each row's place among the `profiles`."""

    def means(self, rows: np.ndarray, tau: np.ndarray) -> dict[str, np.ndarray]:
        """Return the mean stresses of some rows' histories, each until a transformed time."""
        found = np.full((len(self._s.stresses), len(rows)), np.nan)
        for i, end in enumerate(self._s.clock.elapsed(tau)):
            if end > 0:
                profile = self.profiles[self.profile[rows[i]]]
                found[:, i] = profile.offsets @ profile.durations(end) / end
        stresses = in_units(self._s, np.nan_to_num(found))
        return {name: np.where(tau > 0, x, np.nan) for name, x in stresses.items()}


def _two_values(model: ModelSpec) -> str:
    if model.history_column is not None:
        return (
            f"the same {model.history_column} has another value at that time. A row's stress is "
            "the one that has held until then, so keep one."
        )
    return (
        "another row has another value at that time, and without unit all rows share one history. "
        "Give varying_stress the name of the column of ovens or specimens."
    )


def check_log(times: np.ndarray, values: np.ndarray, origin: float, log: str, time: str) -> None:
    """Refuse a log, sorted by time, that starts late or that gives two values for one time."""
    if not len(times) or times[0] > origin:
        begins = f"starts at {time} = {times[0]:g}" if len(times) else "has no value"
        raise DegradationError(
            f"{log} {begins}, but ageing starts at {origin:g}. Add a row with the stress from then."
        )
    for at in np.flatnonzero((np.diff(times) == 0) & (values[1:] != values[:-1]))[:1]:
        raise DegradationError(
            f"{log} gives both {values[at]} and {values[at + 1]} for {time} = {times[at]:g}. A row "
            "holds from its time until the next, so keep one; or name the chambers' column in by."
        )


def usual_step(times: np.ndarray) -> float | None:
    """Return the time between the rows of a dense log, and None for a list of changes."""
    gaps = np.diff(np.unique(times))
    if len(gaps) < _DENSE:
        return None
    step = float(np.median(gaps))
    return step if np.mean((gaps > step / 1.5) & (gaps < 1.5 * step)) >= _REGULAR else None


def log_doubts(times: np.ndarray, end: Any, log: str, time: str) -> Iterator[Note]:
    """Say if a dense log has a long gap before `end`, or stops well short of it."""
    if (step := usual_step(times)) is None:
        return
    gaps = np.diff(np.minimum(times, end))
    if (long := gaps > _LONG * step).any():
        first = times[gaps.argmax()]
        more = f" (the longest of {long.sum()} gaps)" * int(long.sum() > 1)
        yield concern(
            "data.log_gap",
            f"{log} has a row every {step:g}, but none from {time} = {first:g} to "
            f"{first + gaps.max():g}{more}. The last value is taken to hold throughout: if it did "
            "not, fill the gap.",
        )
    if times[-1] + _LONG * step < end < np.inf:
        yield concern(
            "data.log_ends",
            f"{log} ends at {time} = {times[-1]:g}, but is needed until {end:g}. Its last value is "
            "taken to hold from then on: if it does not, extend the log.",
        )
