"""Times as the user gives them, turned into a checked sample."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data import scales
from degradation_bayes._data.columns import KINDS, as_censoring, as_numbers, as_words, refuse
from degradation_bayes._data.frames import counted, find_column, folded, listed
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.lifetimes.laws import LifeLaw
from degradation_bayes._notes import Note, concern
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.time_units import column_unit

_MARKS = dict.fromkeys(["1", "1.0", "true", "yes", "censored"], "right") | dict.fromkeys(
    ["0", "0.0", "false", "no"], "exact"
)


@dataclass(frozen=True, eq=False)
class Sample:
    """The times that enter the likelihood, in the user's units."""

    time: np.ndarray
    upper: np.ndarray
    """The upper end of an interval; elsewhere equal to `time`."""
    kind: np.ndarray
    offsets: np.ndarray
    """x - x(reference), by stress and row."""
    conditions: pd.DataFrame
    row: np.ndarray
    """Each time's position among those given."""
    label: str
    notes: tuple[Note, ...]

    @property
    def design(self) -> np.ndarray:
        """A column of ones, and then the offsets."""
        return np.column_stack([np.ones(len(self.time)), self.offsets.T])

    @property
    def failed(self) -> np.ndarray:
        return self.kind != Kind.RIGHT

    def groups(self) -> list[np.ndarray]:
        """Return the rows of each test condition."""
        group = np.unique(self.conditions.to_numpy(), axis=0, return_inverse=True)[1].ravel()
        return [np.flatnonzero(group == g) for g in range(group.max() + 1)]

    def text(self) -> str:
        censored = [
            f", {(self.kind == kind).sum():,} {kind.name.lower()}-censored"
            for kind in (Kind.RIGHT, Kind.LEFT, Kind.INTERVAL)
            if (self.kind == kind).any()
        ]
        return f"Data: {counted(len(self.time), 'time')}{''.join(censored)}."


def read_sample(
    times: Any,
    distribution: str,
    *,
    time: str = "time",
    censored: Any = None,
    upper: Any = None,
    acceleration: Mapping[str, str] | None = None,
    reference: Mapping[str, float] | None = None,
) -> tuple[LifeLaw, Sample]:
    """Return the law with its reference settled, and the times as a sample."""
    frame, values = _frame(times, time, censored, acceleration)
    marks = _column(frame, censored, "censored", [f"{values.name}_censoring", "censored"])
    kind = _kinds(marks, frame)
    ends = _column(frame, upper, "upper", [f"{values.name}_upper"])
    refuse(values, values.isna(), "each row needs a time. Censor it at the last time it was seen.")
    refuse(values, values < 0, "time cannot be negative. Correct it, or mark it as left-censored.")
    high = _upper_ends(values, kind, ends)
    used = ~((kind == Kind.RIGHT) & (values == 0).to_numpy())
    if not used.any():
        raise DegradationError("There is no time above 0 to fit. Check the data, or its filter.")
    notes: list[Note | None] = []
    if not used.all():
        words = f"Censored at time 0, and so without effect: {listed(frame.index[~used])}."
        notes.append(Note("lifetimes.censored_at_start", words))

    if acceleration is None:
        inherited = frame.attrs.get("acceleration", {})
        acceleration = {
            c: r for c, r in inherited.items() if c in frame and frame[c][used].nunique() > 1
        }
    law = LifeLaw.of(distribution, acceleration, reference)
    conditions = _conditions(law, frame[used])
    law = law.centred_on({name: conditions[name].to_numpy() for name in conditions})
    low = values.to_numpy()
    if law.logged:
        from_zero = (kind == Kind.INTERVAL) & (low == 0)
        kind, low = np.where(from_zero, Kind.LEFT, kind), np.where(from_zero, high, low)
        refuse(
            values,
            used & (low == 0),
            f"a {law.name} law has no failures at time 0. Mark it as left-censored at its first "
            "inspection, or remove it and report it as dead on arrival.",
        )
    offsets = [law.stresses.offset(name, conditions[name].to_numpy()) for name in conditions]
    sample = Sample(
        time=low[used],
        upper=high[used],
        kind=kind[used],
        offsets=np.reshape(offsets, (len(offsets), used.sum())),
        conditions=conditions,
        row=np.flatnonzero(used),
        label=_label(frame, str(values.name)),
        notes=tuple(
            filter(None, notes + _concerns(law, conditions, frame[used], values[used], kind[used]))
        ),
    )
    _check_design(sample)
    return law, sample


def _label(frame: pd.DataFrame, time: str) -> str:
    """Name the times, with the unit of their cells where the column's name lacks it."""
    unit = column_unit(time, map(str, frame.attrs.get("notes", ())))
    return str(frame.attrs.get("time", time if unit in (None, column_unit(time)) else unit))


def _frame(
    times: Any, time: str, censored: Any, acceleration: Any
) -> tuple[pd.DataFrame, pd.Series]:
    if isinstance(times, pd.DataFrame):
        return times, as_numbers(times[find_column(times, time)])
    if acceleration:
        raise DegradationError("acceleration needs a DataFrame with the times and the stresses.")
    if np.ndim(times) != 1:
        raise DegradationError("times must be a DataFrame, or a flat list or Series of numbers.")
    values = pd.Series(times)
    lost = set(getattr(times, "attrs", {}).get("censored", ())) & set(values.index.astype(str))
    if lost and censored is None:
        raise DegradationError(
            f"The times of unit {listed(sorted(lost))} are censored, which this column alone does "
            "not show. Pass the whole table."
        )
    values = as_numbers(values.rename(values.name or "time"))
    return pd.DataFrame(index=values.index), values


def _column(frame: pd.DataFrame, given: Any, keyword: str, usual: list[str]) -> pd.Series | None:
    """Return the column that is named, given as values, or present under a usual name."""
    if given is None:
        present = {folded(name) for name in frame.columns}
        given = next((name for name in usual if folded(name) in present), None)
    if given is None or isinstance(given, str):
        return None if given is None else frame[find_column(frame, given)]
    if np.ndim(given) != 1 or len(given) != len(frame):
        raise DegradationError(
            f"{keyword} must name a column, or give one value for each of the {len(frame)} times."
        )
    if isinstance(given, pd.Series) and not given.index.equals(frame.index):
        if given.index.is_unique and frame.index.isin(given.index).all():
            return given.reindex(frame.index).rename(keyword)
        given = given.to_numpy()
    return pd.Series(given, frame.index, name=keyword)


def _kinds(marks: pd.Series | None, frame: pd.DataFrame) -> np.ndarray:
    if marks is None:
        for name in frame.columns:
            if folded(name) in ("censoring", "status", "event", "failed", "suspended"):
                raise DegradationError(
                    f"Column {name!r} seems to say which times are censored, but every time would "
                    "be taken as a failure. Pass censored= (True for a survivor), or drop it."
                )
        return np.zeros(len(frame), dtype=np.int64)
    words = as_words(marks).replace(_MARKS)
    refuse(
        marks,
        ~words.isin([*KINDS, ""]),
        f"use True for a survivor and False for a failure, or one of {', '.join(KINDS)}.",
    )
    return as_censoring(words).map(KINDS).to_numpy(np.int64)


def _upper_ends(values: pd.Series, kind: np.ndarray, ends: pd.Series | None) -> np.ndarray:
    interval = kind == Kind.INTERVAL
    if ends is None:
        refuse(values, interval, "an interval needs its upper end. Pass those as upper.")
        return values.to_numpy()
    high = as_numbers(ends).to_numpy()
    refuse(ends, interval & ~(high > values), "an interval's upper end must be after its time.")
    refuse(
        ends,
        (kind == Kind.EXACT) & (high > values),
        "that row would be taken as exact. Mark it as 'interval' in censored, or empty the cell.",
    )
    return np.where(interval, high, values)


def _conditions(law: LifeLaw, frame: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name, relationship in law.stresses.relationships.items():
        stress = as_numbers(frame[find_column(frame, name)])
        refuse(stress, ~relationship.allows(stress), f"it must be {relationship.domain}.")
        columns[name] = stress.to_numpy()
    return pd.DataFrame(columns, index=frame.index)


def _check_design(sample: Sample) -> None:
    centred = sample.offsets - sample.offsets.mean(axis=1, keepdims=True)
    for j, name in enumerate(sample.conditions):
        if sample.conditions[name].nunique() == 1:
            raise DegradationError(
                f"Column {name!r} has one level only, so its effect cannot be estimated. Add "
                "times at another level, or remove it from acceleration."
            )
        scaled = centred[: j + 1] / centred[: j + 1].std(axis=1, keepdims=True)
        if np.linalg.matrix_rank(scaled, rtol=1e-8) <= j:
            raise DegradationError(
                f"Column {name!r} moves in step with the other stresses, so their effects cannot "
                "be told apart. Add a condition that changes it alone, or remove it."
            )


def _concerns(
    law: LifeLaw, conditions: pd.DataFrame, frame: pd.DataFrame, values: pd.Series, kind: np.ndarray
) -> list[Note | None]:
    found = [
        scales.tested_slip(name, relationship, conditions[name], law.reference[name])
        for name, relationship in law.acceleration.items()
    ]
    if "flag" not in frame or "censored" not in frame:
        return found
    # Only a table of pseudo failure times has both.
    flag, exact = as_words(frame["flag"]), kind == Kind.EXACT
    if (doubtful := exact & (flag != "")).any():
        found.append(
            concern(
                "lifetimes.flagged",
                f"The times of unit {listed(frame.index[doubtful])} are flagged "
                f"({listed(flag[doubtful].unique())}) but count as exact. Look at their paths, or "
                "fit the degradation model itself.",
            )
        )
    if (early := flag.str.startswith("never") & (values < values[exact].max())).any():
        found.append(
            concern(
                "lifetimes.uneven_censoring",
                f"Unit {listed(frame.index[early])} never reaches the threshold, yet is censored "
                "before others fail, which makes life look shorter. Give pseudo_failure_times a "
                "horizon, so that all units are censored alike.",
            )
        )
    return found
