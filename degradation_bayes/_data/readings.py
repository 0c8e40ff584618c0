"""A data frame as the arrays that every method of inference works on."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data import groups, increments, logs, traps
from degradation_bayes._data.columns import KINDS, model_columns, refuse
from degradation_bayes._data.frames import counted, listed
from degradation_bayes._data.time_label import with_time_label
from degradation_bayes._data.written_units import ColumnUnits
from degradation_bayes._errors import DegradationError
from degradation_bayes._notes import Note, concern, concerns
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.seam import Schedule
from degradation_bayes._spec.structure import Structure

_ROW_FIELDS = ("tau", "y", "upper", "kind", "count", "unit", "row")


@dataclass(frozen=True, eq=False)
class Readings(Schedule):
    """The rows that enter the likelihood, on the scale of the path, sorted by unit and time.

    For destructive data, a "unit" here is a test condition, with its lot and covariates; the
    unaged specimens are one too. With hard failures, each unit ends in one extra row of kind
    FAILED or SURVIVED, with no `y`.
    """

    y: np.ndarray
    upper: np.ndarray
    """The upper end of an interval; elsewhere equal to `y`."""
    kind: np.ndarray
    count: np.ndarray
    labels: pd.Index
    """Each unit's id."""
    conditions: pd.DataFrame
    """Each unit's stresses in the user's units; NaN for a unit that was never aged."""
    frame: pd.DataFrame
    """The model's columns of the data as given, with the rows that were left out."""
    row: np.ndarray
    """Each row's position in `frame`."""
    notes: tuple[Note, ...] = ()
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Each unit's covariates and lot."""
    spare: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The data's other columns that could be lots, beside `frame`, with numbers for levels."""
    power: float = 1.0
    """That of the time transform."""

    @property
    def concerns(self) -> list[Note]:
        """The notes that deserve a warning."""
        return concerns(self.notes)

    @cached_property
    def condition(self) -> np.ndarray:
        """Numbers the units that share their stresses, covariates and lot."""
        return np.unique(self.offsets.T, axis=0, return_inverse=True)[1]

    @property
    def stress_offsets(self) -> np.ndarray:
        """The part of `offsets` that the stresses make."""
        return self.offsets[: self.conditions.shape[1]]

    @cached_property
    def tested(self) -> np.ndarray:
        """The offsets under which units aged, by stress or term and by unit or step."""
        aged = self.total(self.tau) > 0
        if self.history is None:
            return self.offsets[:, aged]
        ends, steps = np.maximum.reduceat(self.tau, self.starts[:-1]) ** (1 / self.power), []
        for number in np.unique(self.history[aged]):
            own, profile = aged & (self.history == number), self.profiles[number]
            x = profile.offsets[:, profile.starts < ends[own].max() * (1 - 1e-12)]
            for rest in np.unique(self.offsets[len(x) :, own].T, axis=0):
                steps.append(np.vstack([x, np.repeat(rest[:, None], x.shape[1], axis=1)]))
        return np.hstack([self.offsets[:, :0], *steps])

    def stresses(self, s: Structure) -> pd.DataFrame:
        """Return the stresses of `tested`, in the user's units."""
        if self.history is None:
            return self.conditions[self.total(self.tau) > 0]
        return pd.DataFrame(logs.in_units(s, self.tested))

    def given(self, model: ModelSpec, rows: np.ndarray, frame: Any = None) -> pd.DataFrame:
        """Return the data with some rows of `frame` as readings, and every record of stress."""
        frame = self.frame if frame is None else frame
        if self.history is None:
            return frame.iloc[rows]
        kept = np.isin(np.arange(len(frame)), rows)
        frame = frame.assign(**{model.response: frame[model.response].where(kept)})
        return (
            frame if model.unit is None else frame[frame[model.unit].isin(frame[model.unit][kept])]
        )

    @cached_property
    def measured(self) -> np.ndarray:
        """Which rows are readings, censored or not."""
        return self.kind <= Kind.INTERVAL

    @cached_property
    def middle(self) -> np.ndarray:
        """One number for each reading: an interval's middle, or a censored reading's bound."""
        return (self.y + self.upper) / 2

    def refuse(self, column: str, bad: np.ndarray, problem: str) -> None:
        """Refuse the marked rows, by their cell in one of the data's columns."""
        refuse(self.frame[column], np.isin(np.arange(len(self.frame)), self.row[bad]), problem)

    def total(self, by_row: np.ndarray) -> np.ndarray:
        """Sum over each unit's rows, along the last axis."""
        return np.add.reduceat(by_row, self.starts[:-1], axis=-1)

    def take(self, rows: np.ndarray, **changes: Any) -> "Readings":
        """Return some rows, with the units numbered as before."""
        by_row: dict[str, Any] = {name: getattr(self, name)[rows] for name in _ROW_FIELDS}
        by_row["occasion"] = None if self.occasion is None else self.occasion[rows]
        return replace(self, **(by_row | changes))

    def regrouped(self, units: np.ndarray, unit: np.ndarray) -> "Readings":
        """Return the rows as those of the given units; `unit` is each row's place among them."""
        return replace(
            self,
            unit=unit,
            offsets=self.offsets[:, units],
            labels=self.labels[units],
            conditions=self.conditions.iloc[units],
            groups=self.groups.iloc[units],
            history=None if self.history is None else self.history[units],
        )

    def subset(self, rows: np.ndarray) -> "Readings":
        """Return some rows, without the units that are left with none."""
        taken = self.take(rows)
        return taken.regrouped(*np.unique(taken.unit, return_inverse=True))


def read[M: ModelSpec](model: M, data: pd.DataFrame, afresh: bool = False) -> tuple[M, Readings]:
    """Return the model with its reference settled, and the data as its readings.

    This checks each row. Whether the rows together can identify the model is `design`'s job.
    With `afresh`, the lots and the covariates' levels become those of these data.
    """
    model = logs.with_chambers(model, data)
    frame = model_columns(model, data)
    notes: list[Note] = list(frame.attrs["notes"])
    if afresh:
        notes += ColumnUnits.of((with_time_label(model, frame), None)).mismatches(frame)
        model = increments.with_start(model, frame, notes)
    tau = model.structure.tau(frame[model.time].to_numpy())
    kind = np.zeros(len(frame), dtype=np.int64)
    if model.censoring is not None:
        kind = frame[model.censoring].map(KINDS).to_numpy(np.int64)
    count = np.ones(len(frame)) if model.count is None else frame[model.count].to_numpy()
    used = _usable(model, frame, tau, kind, count, notes)
    stresses = _stresses(model, frame, tau, used)

    row = np.flatnonzero(used)
    model = _with_reference(with_time_label(model, frame), stresses.iloc[row], count[row])
    model = groups.with_scatter_reference(model, frame.iloc[row])
    histories = logs.Histories(model, frame) if model.varying_stress else None
    kind, count = kind[row], count[row]
    if model.failed is not None:
        ends, outcomes = _hard_failures(model, frame, tau)
        row, kind, count = np.r_[row, ends], np.r_[kind, outcomes], np.r_[count, np.ones(len(ends))]
    rows, place = frame.iloc[row], np.empty(len(frame), dtype=np.int64)
    model, members = groups.with_groups(model, rows, afresh)
    place[row] = np.arange(len(row))
    alike = stresses.iloc[row]
    if histories is not None:
        alike = pd.DataFrame({0: histories.profile[row]}, alike.index)
    unit, labels = _units(model, rows, alike, members)
    occasion = groups.occasions(model, rows, stresses.iloc[row]) if model.occasion else None
    if model.unit is not None and len(lost := pd.Index(frame[model.unit]).difference(labels)):
        words = f"Left out {counted(len(lost), 'unit')} with no reading: {listed(lost)}."
        notes.append(concern("data.unread_units", words))

    s = model.structure
    y = upper = s.response.forward(frame[model.response].to_numpy()[row])
    if model.response_upper is not None:
        ends = s.response.forward(frame[model.response_upper].to_numpy()[row])
        upper = np.where(kind == Kind.INTERVAL, ends, y)
    y, upper = (np.where(kind <= Kind.INTERVAL, value, 0.0) for value in (y, upper))
    order = np.lexsort((count, upper, y, kind, tau[row], unit))
    row, unit = row[order], unit[order]
    first = row[starts := np.searchsorted(unit, np.arange(len(labels)))]
    conditions = stresses.iloc[first].set_axis(labels)
    if histories is not None:
        conditions = pd.DataFrame(
            histories.means(first, np.maximum.reduceat(tau[row], starts)), labels
        )
    members = members.iloc[place[first]].set_axis(labels)
    offsets = [s.offset(name, conditions[name].to_numpy()) for name in s.stresses]
    offsets += s.groups.offsets({name: members[name].to_numpy() for name in members})
    readings = Readings(
        tau=tau[row],
        y=y[order],
        upper=upper[order],
        kind=kind[order],
        count=count[order],
        unit=unit,
        offsets=np.nan_to_num(np.array(offsets, float)).reshape(len(offsets), len(labels)),
        labels=labels,
        conditions=conditions,
        frame=frame,
        row=row,
        notes=tuple(notes),
        groups=members,
        power=s.time.power,
        occasion=None if occasion is None else occasion[order],
        occasions=0 if occasion is None else int(occasion.max()),
        profiles=() if histories is None else histories.profiles,
        history=None if histories is None else histories.profile[first],
    )
    groups.check_scatter(model, readings)
    increments.check_steps(model, readings)
    return model, readings


def fixed_start(s: Structure) -> float | None:
    """Return the level at the origin: None if it is to be estimated, NaN if there is none."""
    rng = np.random.default_rng(0)
    trials = {n: s.fixed.get(n, rng.uniform(0.5, 1.5, 3)) for n in s.path.parameters}
    start = np.atleast_1d(s.path.level(0.0, trials, s.sign))
    if not np.isfinite(start).any():
        return np.nan
    return float(start[0]) if np.allclose(start, start[0], rtol=1e-12, atol=0) else None


def _usable(
    model: ModelSpec,
    frame: pd.DataFrame,
    tau: np.ndarray,
    kind: np.ndarray,
    count: np.ndarray,
    notes: list[Note],
) -> np.ndarray:
    """Say which rows are measurements, and note the others."""
    s, response = model.structure, frame[model.response]
    lost = missing = response.isna().to_numpy()
    if model.failed is not None:  # A unit's last row says when it failed, or that it had not.
        last = (
            pd.Series(tau).groupby(pd.factorize(frame[model.unit])[0]).transform("max").to_numpy()
        )
        lost = missing & ~frame[model.failed].to_numpy() & (tau < last)
    found = []
    if lost.any() and model.varying_stress:
        words = f"Took {counted(lost.sum(), 'row')} with no reading as a record of stress."
        found.append(Note("data.stress_records", words))
    elif lost.any():
        words = (
            f"Left out {counted(lost.sum(), 'row')} with no {model.response!r}: row "
            f"{listed(frame.index[lost])}. If they were off the scale, record them as censored; "
            "if not, remove them."
        )
        found.append(concern("data.missing", words))
    if (count == 0).any():
        words = f"Left out {counted((count == 0).sum(), 'row')} with a count of 0."
        found.append(Note("data.zero_count", words))
    used = ~missing & (count > 0)
    unaged = used & (tau == 0)
    start = fixed_start(s)
    if start is not None and not np.isfinite(start):
        refuse(
            frame[model.time],
            unaged,
            f"the {s.path.name} path has no level at the origin. Remove them with drop_before.",
        )
    elif start is not None and unaged.any():
        y = s.response.forward(response.to_numpy())
        if np.allclose(y[unaged], start, rtol=1e-9, atol=0) and not kind[unaged].any():
            used &= ~unaged
            words = (
                f"Left out {counted(unaged.sum(), 'row')} at {model.time} = {s.origin:g}: they all "
                "equal the fixed start, so they define it and are not measurements."
            )
            found.append(Note("data.start_rows", words))
    if not used.any():
        raise DegradationError(
            f"Column {model.response!r} has no measurement to analyse. {' '.join(found)}"
        )
    notes += found
    return used


def _stresses(
    model: ModelSpec, frame: pd.DataFrame, tau: np.ndarray, used: np.ndarray
) -> pd.DataFrame:
    """Return the stresses under which each row's unit aged."""
    names = list(model.acceleration)
    needed = (tau > 0) & (used | (model.failed is not None))
    held = model.unit is not None and names and not model.varying_stress
    unit = pd.factorize(frame[model.unit])[0] if held else None
    stresses = {name: np.where(tau > 0, frame[name].to_numpy(), np.nan) for name in names}
    for name, given in stresses.items():
        if unit is not None:
            known, own = ~np.isnan(given), np.full(unit.max() + 1, np.nan)
            own[unit[known]] = given[known]
            if (own[unit] != given)[known].any():
                aged = frame.assign(**{name: given})
                raise DegradationError(traps.reused_unit_ids(aged, str(model.unit), [name]))
            stresses[name] = own[unit]
        refuse(frame[name], needed & np.isnan(stresses[name]), "an aged unit needs it. Fill it in.")
    return pd.DataFrame(stresses, index=frame.index)


def _with_reference[M: ModelSpec](model: M, stresses: pd.DataFrame, count: np.ndarray) -> M:
    reference = dict(model.reference)
    for name, relationship in model.structure.relationships.items():
        if name not in reference:
            known = stresses[name].notna().to_numpy()
            if not known.any():
                raise DegradationError(f"No aged unit has a value of {name!r}. Add aged units.")
            x = relationship.forward(stresses[name].to_numpy()[known])
            # Rounded, so that the order of the rows cannot change it.
            mean = relationship.inverse(np.average(x, weights=count[known]))
            reference[name] = float(f"{mean:.12g}")
    return model if reference == dict(model.reference) else model.replace(reference=reference)


def _hard_failures(
    model: ModelSpec, frame: pd.DataFrame, tau: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each unit's last row, and whether it failed hard there."""
    flag = frame[model.failed]
    table = pd.DataFrame({"unit": frame[model.unit].array, "tau": tau, "flag": flag.array})
    last = table.sort_values(["tau", "flag"]).groupby("unit").tail(1)
    failed = table["unit"].isin(last["unit"][last["flag"]])
    refuse(
        flag,
        table["flag"] & ~failed,
        "the unit has later readings that are not marked. Mark its last row, or all of its rows.",
    )
    at_once = table.index.isin(last.index[last["flag"] & (last["tau"] == 0)])
    refuse(flag, at_once, "a unit that failed before it aged says nothing of wear. Remove it.")
    return last.index.to_numpy(), np.where(last["flag"], Kind.FAILED, Kind.SURVIVED)


def _units(
    model: ModelSpec, rows: pd.DataFrame, stresses: pd.DataFrame, members: pd.DataFrame
) -> tuple[np.ndarray, pd.Index]:
    if model.unit is not None:
        unit, labels = pd.factorize(rows[model.unit], sort=True)
        return unit.astype(np.int64), pd.Index(labels, name=model.unit)
    unit = np.zeros(len(rows), dtype=np.int64)
    keys = stresses.assign(**{name: members[name].to_numpy() for name in members})
    if keys.shape[1]:
        unit = keys.groupby(list(keys), dropna=False).ngroup().to_numpy(np.int64)
    return unit, pd.RangeIndex(unit.max() + 1)
