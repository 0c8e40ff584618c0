"""Run the guards on a set of readings: what looks wrong is a concern, and what is wrong is refused.

A note whose code starts with ``refuted.`` says that the data plainly refute the model.
"""

import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from degradation_bayes._data import scales, series, starts, traps
from degradation_bayes._data.direction import wrong_direction
from degradation_bayes._data.frames import find_column
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._notes import Note, concern, warn_of
from degradation_bayes._spec.model import ModelSpec


def guarded(
    model: ModelSpec, readings: Readings, data: pd.DataFrame, quiet: bool, *others: Note | None
) -> Readings:
    """Return the readings with the notes of every guard, and any others, after `enforce`.

    With `quiet` they are only recorded: a part of the data may refute what the whole bears out.
    """
    found = (*of_any_analysis(model, readings), *_of_a_fit(model, readings, data), *others)
    notes = tuple(dict.fromkeys([*readings.notes, *filter(None, found)]))
    if not quiet:
        enforce(notes, told=data.attrs.get("notes", ()))
    spare = series.possible_lots(model, readings, data)
    return dataclasses.replace(readings, notes=notes, spare=spare)


def enforce(notes: Iterable[Note | None], told: Iterable[str] = ()) -> None:
    """Refuse a model that is refuted. Else warn of each concern that the user has not been told."""
    found, known = list(filter(None, notes)), list(told)
    for note in found:
        if note.code.startswith("refuted."):
            raise DegradationError(note)
    warn_of(note for note in found if note not in known)


def of_any_analysis(model: ModelSpec, readings: Readings) -> Iterator[Note | None]:
    """Yield what would mislead any analysis of the readings, even one of each unit alone."""
    frame = readings.frame
    yield traps.placeholders(frame, model.response)
    yield starts.distant_origin(model, readings)
    yield starts.misplaced_start(model, readings)
    if model.unit is not None:
        yield traps.ids_alike(frame, model.unit)
        yield None if model.varying_stress else starts.late_entries(model, readings)
    for name, relationship in model.acceleration.items():
        tested = readings.stresses(model.structure)[name]
        yield scales.tested_slip(name, relationship, tested, model.reference[name])


def _of_a_fit(model: ModelSpec, readings: Readings, data: pd.DataFrame) -> Iterator[Note | None]:
    frame, pooled = readings.frame, series.pooled_stress(model, readings, data)
    if model.unit is None:
        read = data.iloc[np.unique(readings.row)] if model.varying_stress else data
        held = [find_column(data, name) for name in model.acceleration if not model.varying_stress]
        ids = traps.overlooked_units(read, find_column(data, model.time), frame.columns, held)
        yield from (ids, pooled or (None if ids else series.pooled_series(model, readings, data)))
        yield traps.repeated_baseline(
            frame, model.time, model.response, model.acceleration, model.time_origin
        )
    else:
        yield pooled or series.pooled_series(model, readings, data)
        again = (np.diff(readings.tau) == 0) & (np.diff(readings.unit) == 0)
        if model.count is None and again.any():
            yield traps.copied_readings(frame, model.unit, model.time, model.response)
        yield _read_once(model, readings)
    yield wrong_direction(model, readings)


def _read_once(model: ModelSpec, readings: Readings) -> Note | None:
    """Find a model of repeated measures whose data cannot show how units differ."""
    exact = model.process and not (model.measurement_error or model.random)
    separated = model.random and "sigma" in {*model.fixed, *model.priors}
    if readings.units < len(readings.tau) or exact or separated:
        return None
    named = f", and give varying_stress={model.unit!r}" * bool(model.varying_stress)
    return concern(
        "data.read_once",
        f"Each {model.unit!r} has one reading, so differences between units cannot be told from "
        f"measurement error. Leave out unit{' and random' if model.random else ''}{named}: these "
        "are destructive data.",
    )
