"""Whether a set of readings can be analysed with a model, and what looks wrong with it."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import pandas as pd

from degradation_bayes._data import groups, scales, series, starts, traps
from degradation_bayes._data.frames import find_column
from degradation_bayes._data.readings import Readings, read
from degradation_bayes._errors import DegradationError, warn
from degradation_bayes._numerics.groups import centred
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import acceleration_name

# On these paths a change of units mixes two parameters. Only these laws keep their form under it.
_FREE_OF_UNITS: dict[object, dict[str, str]] = {
    "paris": {"rate": "lognormal", "exponent": "normal"},
    "power": {"rate": "lognormal", "exponent": "normal"},
    "logarithmic": {"initial": "normal", "rate": "normal"},
}


def prepare[M: ModelSpec](model: M, data: pd.DataFrame, quiet: bool = False) -> tuple[M, Readings]:
    """Read data for a fit: refuse what cannot identify the model, and warn of the doubtful.

    With `quiet`, the concerns are only recorded among the notes.
    """
    model, readings = read(model, data, afresh=True)
    check_spread(model, readings)
    check_stress_levels(model, readings)
    groups.check_groups(model, readings)
    readings = dataclasses.replace(readings, spare=series.possible_lots(model, readings, data))
    found = _new(readings, _concerns(model, readings, data))
    notes = readings.notes + found + _new(readings, _tied_to_units(model, readings))
    readings = dataclasses.replace(readings, notes=notes, concerns=readings.concerns + found)
    for message in () if quiet else readings.concerns:
        warn(message)
    return model, readings


def _new(readings: Readings, messages: Iterator[str | None]) -> tuple[str, ...]:
    return tuple(message for message in messages if message and message not in readings.notes)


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


def check_stress_levels(model: ModelSpec, readings: Readings) -> None:
    columns = [np.ones(readings.tested.shape[1])]
    for name, offsets in zip(model.acceleration, readings.tested, strict=False):
        coefficient = acceleration_name(name)
        if coefficient in model.fixed:
            continue
        remedy = f"or, if it is known, fix it: fixed={{{coefficient!r}: ...}}."
        if np.ptp(offsets) == 0:
            level = readings.stresses(model.structure)[name].iloc[0]
            raise DegradationError(
                f"Column {name!r} has one stress level only ({level:g}), so its effect cannot be "
                f"estimated. Add data at another level, remove it from acceleration, {remedy}"
            )
        columns.append((offsets - offsets.mean()) / offsets.std())
        if np.linalg.matrix_rank(np.array(columns), rtol=1e-8) < len(columns):
            raise DegradationError(
                f"Column {name!r} moves in step with the other stresses, so their effects cannot "
                f"be told apart. Add a condition that changes it alone, {remedy}"
            )


def slips(model: ModelSpec, readings: Readings) -> Iterator[str | None]:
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


def _concerns(model: ModelSpec, readings: Readings, data: pd.DataFrame) -> Iterator[str | None]:
    frame = readings.frame
    yield from slips(model, readings)
    pooled = traps.overlooked_stress(data, frame.columns, readings.row[readings.tau > 0])
    if model.unit is None:
        read = data.iloc[np.unique(readings.row)] if model.varying_stress else data
        ids = traps.overlooked_units(read, find_column(data, model.time), frame.columns)
        yield from (ids, pooled or (None if ids else series.pooled_series(model, readings, data)))
        yield traps.repeated_baseline(
            frame, model.time, model.response, model.acceleration, model.time_origin
        )
    else:
        yield pooled or series.pooled_series(model, readings, data)
        again = (np.diff(readings.tau) == 0) & (np.diff(readings.unit) == 0)
        if model.count is None and again.any():
            yield traps.copied_readings(frame, model.unit, model.time, model.response)
        yield _misjudged_units(model, readings)
    if _trend(model, readings) * model.structure.sign < -2:
        other = "decreasing" if model.direction == "increasing" else "increasing"
        yield (
            f"Column {model.response!r} is {other} with {model.time!r}, but the model says "
            f"direction={model.direction!r}. Set direction={other!r}."
        )


def _misjudged_units(model: ModelSpec, readings: Readings) -> str | None:
    """Find a model of repeated measures that cannot show, or ignores, how units differ."""
    once = readings.units == len(readings.tau)
    exact = model.process and not (model.measurement_error or model.random)
    if once and not exact and not (model.random and "sigma" in {*model.fixed, *model.priors}):
        named = f", and give varying_stress={model.unit!r}" * bool(model.varying_stress)
        return (
            f"Each {model.unit!r} has one reading, so differences between units cannot be told "
            "from measurement error. "
            f"Leave out unit{' and random' if model.random else ''}{named}: "
            "these are destructive data."
        )
    if not model.random and readings.units > 1 and not once and not model.process:
        return (
            f"No parameter is random, so all {readings.units} units share one path and their "
            "readings count as independent. If units differ, the intervals are too narrow: add, "
            "for example, random={'rate': 'lognormal'}."
        )
    return None


def _tied_to_units(model: ModelSpec, readings: Readings) -> Iterator[str]:
    """Note a model whose meaning rests on units that are far from the size of the data."""
    if model.path not in _FREE_OF_UNITS:
        return
    (first, first_law), (second, _) = (laws := _FREE_OF_UNITS[model.path]).items()
    if second not in model.random or (laws.items() <= model.random.items() and model.correlated):
        return
    paris = model.path == "paris"
    column, values = (model.response, readings.middle) if paris else (model.time, readings.tau)
    if not 1 / 3 < abs(np.mean(values[readings.measured])) < 3:
        yield (
            f"With a random {second}, the model for {first} describes the path where {column!r} is "
            "1, far from these data, so F(t) depends on that column's units. Rescale it, or use a "
            f"correlated {first_law} {first} and normal {second}, which is free of units."
        )


def _trend(model: ModelSpec, readings: Readings) -> float:
    """Return the t statistic of the response's slope in time, within units where it can."""
    kept = readings.measured
    group = pd.factorize(readings.unit[kept])[0]
    if model.unit is None or not centred(group, readings.tau[kept]).any():
        group = np.zeros_like(group)
    tau, y = (centred(group, values[kept]) for values in (readings.tau, readings.middle))
    if not tau.any() or not y.any():
        return 0.0
    r = tau @ y / np.sqrt((tau @ tau) * (y @ y))
    return float(r * np.sqrt(max(len(y) - 2, 1) / max(1 - r * r, 1e-12)))
