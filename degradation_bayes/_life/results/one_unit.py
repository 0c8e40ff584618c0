"""The readings of a unit, or of each of a fleet's, and whether the fit has already seen them."""

import dataclasses
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from degradation_bayes._data.frames import folded, listed
from degradation_bayes._data.readings import Readings, read
from degradation_bayes._errors import DegradationError, unknown, warn
from degradation_bayes._life.results.base import Result
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.group_keywords import occasion_columns
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.support import Method, require

_NEW_LOT = "(new)"


class OneUnit(NamedTuple):
    """What is known of a unit, and what the fit used of it: None for a new unit."""

    readings: Readings
    counted: Readings | None
    label: str


def one_unit(result: Result, given: Any) -> OneUnit:
    """Read a unit from its rows, or from its id if it was tested."""
    model, tested = result.model, result.readings
    require(Method.REMAINING_LIFE, model)
    assert model.unit is not None
    labels = {} if tested is None else {_key(label): label for label in tested.labels}
    if not isinstance(given, pd.DataFrame):
        if tested is None or np.ndim(given) or isinstance(given, dict):
            raise DegradationError(
                f"readings must be a DataFrame with one unit's {model.time!r} and "
                f"{model.response!r}, or the id of a unit that the fit has seen."
            )
        if _key(given) not in labels:
            raise unknown(f"tested {model.unit}", given, labels.values())
        own = _tested(model, tested, labels[_key(given)])
        return OneUnit(own, own, f"{model.unit} {given}")

    given = result.column_units.converted(given)
    named = any(folded(column) == folded(model.unit) for column in given)
    new = _read(model, given if named else given.assign(**{model.unit: "new"}))
    if new.units > 1:
        raise DegradationError(
            f"readings holds several units ({listed(new.labels)}). Give one, or use "
            "remaining_lives."
        )
    if (new.kind == Kind.FAILED).any():
        raise DegradationError(f"Column {model.failed!r} says that this unit has already failed.")
    for message in new.concerns:
        warn(message)
    label = labels.get(_key(new.labels[0])) if named else _recognised(tested, new)
    if label is None or tested is None:
        return OneUnit(new, None, f"new {model.unit}{f' {new.labels[0]}' if named else ''}")
    _tested(model, tested, label)  # It refuses one that failed there.
    return each_unit(result, given if named else given.assign(**{model.unit: label}))[1][0]


def each_unit(result: Result, given: pd.DataFrame) -> tuple[Readings, list[OneUnit]]:
    """Read a fleet: as a whole, and unit by unit. Rows that all follow a unit's test join it."""
    model, tested = result.model, result.readings
    new, lot = _read(model, result.column_units.converted(given)), model.structure.groups.lot
    places = {} if tested is None else {_key(x): k for k, x in enumerate(tested.labels)}
    if tested is not None and (seen := [x for x in new.labels if _key(x) in places]):
        frame, old = new.frame, tested.frame
        ids, keys = frame[model.unit].map(_key), old[model.unit].map(_key)
        if lot is not None and folded(lot) not in map(folded, given):
            frame = frame.assign(**{lot: ids.map(old.groupby(keys)[lot].first()).fillna(_NEW_LOT)})
        first = dict(zip(new.labels, new.tau[new.starts[:-1]], strict=True))
        last = tested.tau[tested.starts[1:] - 1]
        later = {_key(x): x for x in seen if first[x] > last[places[_key(x)]]}
        if frame is not new.frame:
            new = dataclasses.replace(_read(model, frame), notes=new.notes)
        for key, label in later.items():
            k, place = new.labels.get_loc(label), places[key]
            _check_same(model, some_units(new, k, k + 1), some_units(tested, place, place + 1))
        if later:
            earlier = old[keys.isin(later)].assign(
                **{model.unit: keys[keys.isin(later)].map(later).array}
            )
            new = dataclasses.replace(_read(model, pd.concat([earlier, frame])), notes=new.notes)
    units = []
    for k, label in enumerate(new.labels):
        own, name = some_units(new, k, k + 1), f"{model.unit} {label}"
        if tested is None or _key(label) not in places:
            units.append(OneUnit(own, None, f"new {name}"))
        else:
            place = places[_key(label)]
            counted = some_units(tested, place, place + 1)
            _check_same(model, own, counted)
            units.append(OneUnit(own, counted, name))
    return new, units


def some_units(readings: Readings, start: int, stop: int) -> Readings:
    """Return a run of units, in a time that does not grow with the number of the others."""
    some = readings.subset(np.arange(readings.starts[start], readings.starts[stop]))
    if some.history is None:
        return some
    used, history = np.unique(some.history, return_inverse=True)
    return dataclasses.replace(
        some, history=history, profiles=tuple(some.profiles[k] for k in used)
    )


def _check_same(model: ModelSpec, new: Readings, own: Readings) -> None:
    """Refuse a tested unit's id on the readings of another."""
    shared = [_rows(r, np.isin(r.tau, other.tau)) for r, other in ((new, own), (own, new))]
    aged = new.tau.any() and own.tau.any()
    first = len(model.acceleration) * bool(model.varying_stress)
    if not (shared[0] <= shared[1] or shared[1] <= shared[0]) or (
        aged and not np.allclose(new.offsets[first:], own.offsets[first:])
    ):
        raise DegradationError(
            f"The fit has seen {model.unit} {own.labels[0]}, with other readings or stresses than "
            "these. If this is another unit, give it another id. If the readings were corrected, "
            "refit."
        )


def _key(label: Any) -> str:
    """Let 7, 7.0 and "7" name the same unit."""
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def _read(model: ModelSpec, frame: pd.DataFrame) -> Readings:
    present = {folded(column) for column in frame}
    plain = {model.failed: False, model.censoring: "exact", model.count: 1}
    plain |= {model.response_upper: np.nan, model.structure.groups.lot: _NEW_LOT}
    # With no word on which readings were taken together, each has an occasion of its own.
    plain |= {name: np.arange(len(frame)) for name in _occasion_labels(model)}
    missing = {n: value for n, value in plain.items() if n and folded(n) not in present}
    readings = read(model, frame.assign(**missing))[1]
    if model.batches and not model.structure.groups.lots:  # No lot was tested, so this is new.
        readings.offsets[-1] = 0
    return readings


def _occasion_labels(model: ModelSpec) -> set[str]:
    """Name the columns that only mark occasions."""
    return (
        set(occasion_columns(model)) - set(model.replace(occasion=None).columns())
        if model.occasion
        else set()
    )


def _tested(model: ModelSpec, tested: Readings, label: Any) -> Readings:
    """Return exactly the rows of one unit that entered the fit."""
    rows = tested.unit == tested.labels.get_loc(label)
    if (tested.kind[rows] == Kind.FAILED).any():
        raise DegradationError(f"{model.unit} {label} failed during the test: it has no life left.")
    return tested.subset(rows)


def _rows(readings: Readings, chosen: np.ndarray) -> Counter[tuple[float, ...]]:
    columns = (readings.tau, readings.y, readings.upper, readings.kind)
    rows = np.column_stack(columns)[chosen & readings.measured]
    return Counter(tuple(float(f"{value:.10g}") for value in row) for row in rows)


def _recognised(tested: Readings | None, new: Readings) -> Any:
    """Return the tested unit, if any, whose readings are all among these that have no id."""
    if tested is None:
        return None
    rows = _rows(new, new.measured)
    for index in np.unique(tested.unit[np.isclose(tested.y, new.y[0], rtol=1e-9, atol=0)]):
        own = _rows(tested, tested.unit == index)
        if own.total() > 1 and own <= rows:
            return tested.labels[index]
    return None
