"""The remaining life of one unit, from the readings of all its responses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._data.frames import folded
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._inference.likelihood.process import integrand_of
from degradation_bayes._joint.life import checked_thresholds, own_stresses
from degradation_bayes._joint.likelihood import JointMarginal
from degradation_bayes._joint.tables import Matched, check_tables, table_of
from degradation_bayes._life.engine import sobol
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._life.question import Question
from degradation_bayes._life.results.future_use import FutureUse
from degradation_bayes._life.results.one_unit import OneUnit, one_unit
from degradation_bayes._life.results.remaining import RemainingLife, weighted_lives
from degradation_bayes._life.results.unit_sample import UnitSample, proposed, some_sets
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._notes import about
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.groups import level_name
from degradation_bayes._spec.symbolic import normal_log_pdf

if TYPE_CHECKING:
    from degradation_bayes._joint.result import JointResult

_POINTS = 2**18


def remaining_life(
    result: JointResult,
    readings: Any,
    thresholds: Any,
    at: Mapping[str, float] | None,
    now: float | str | None,
    fails: str,
    history: Any,
    period: float | str | None,
) -> RemainingLife:
    """A response with no reading is predicted from the others, through the copula."""
    joint, stack = result.model, result.structure
    Question(thresholds := checked_thresholds(joint, thresholds), fails=fails)  # It checks fails.
    units, history = _units(result, readings), Question(history=history).in_units_of(result).history
    ends = (joint.models[n].structure.time_of(x.readings.tau.max()) for n, x in units.items())
    axis = TimeAxis.of(next(iter(joint.models.values())))
    age, futures = float(f"{max(ends):.13g}") if now is None else axis.read(now), {}
    for name, threshold in thresholds.items():
        asked = own_stresses(joint, name, at, history, period)
        with about(name):
            unit = units.get(name) or _unread(result[name], units, age, readings)
            own = asked.pop("at") or None
            futures[name] = FutureUse(result[name], unit, threshold, own, age, **asked)
    sets = some_sets(result)
    count = len(sets[stack.names[0]])
    slow = 4 if any(s.process for s in stack.parts.values()) else 1
    shape = (stack.links.size + 2 * len(thresholds), count, _POINTS // slow // count)
    uniform = sobol.lattice(shape[0], shape[1] * shape[2]).reshape(shape).swapaxes(1, 2)
    first, spare = np.split(uniform, [stack.links.size])
    with np.errstate(all="ignore"):
        normals, log_weight = _sample(
            result, {n: x.readings for n, x in units.items()}, sets, first
        )
        if counted := {n: x.counted for n, x in units.items() if x.counted is not None}:
            log_weight -= special.logsumexp(_sample(result, counted, sets, first)[1], axis=0)
    places = zip(stack.parts, stack.places(), strict=True)
    each = {name: (stack.own(sets, name), normals[place]) for name, place in places}
    sample = UnitSample(each, spare, log_weight, count)
    return RemainingLife(result, futures, weighted_lives(futures, sample, fails), fails)


def _sample(
    result: JointResult, readings: Mapping[str, Readings], sets: ParameterSets, uniform: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the unit's standardised effects and their log weights, by point and set."""
    joint, stack = result.model, result.structure
    one = {name: replace(r, labels=pd.Index([0])) for name, r in readings.items()}
    found = JointMarginal(joint, Matched(one)).pooled(sets)
    w, log_proposal = proposed(found.mean[:, 0], found.precision[:, 0], uniform)
    normals = np.einsum("sij,jps->ips", stack.root(sets), w)
    log_weight = normal_log_pdf(w).sum(axis=0) - log_proposal
    for name, place in zip(stack.parts, stack.places(), strict=True):
        if name in readings:
            integrand = integrand_of(joint.models[name], readings[name], stack.own(sets, name))
            log_weight += integrand.value(normals[place]) - normal_log_pdf(normals[place]).sum(0)
    return normals, log_weight


def _units(result: JointResult, readings: Any) -> dict[str, OneUnit]:
    """Return what is known of the unit, for each response that was read."""
    joint, given = result.model, {}
    if isinstance(readings, pd.DataFrame | Mapping):
        check_tables(joint, readings, every=False)
        for name, model in joint.models.items():
            present = (
                name in readings
                if isinstance(readings, Mapping)
                else _has(readings, model.response)
            )
            if present and (table := table_of(readings, name, model)).size:
                given[name] = table
        if not given:
            responses = ", ".join(repr(model.response) for model in joint.models.values())
            raise DegradationError(f"readings holds no value of {responses}. Give the unit's rows.")
    elif result.matched is None:
        raise DegradationError(
            "readings must be the unit's rows: given values have no tested unit."
        )
    else:
        if (key := level_name(readings)) not in result.matched.labels:
            raise unknown("tested unit", readings, result.matched.labels)
        parts = result.matched.parts.items()
        given = {name: key for name, r in parts if key in map(level_name, r.labels)}
    units = {}
    for name, own in given.items():
        with about(name):
            units[name] = one_unit(result[name], own)
    if len({level_name(x.readings.labels[0]) for x in units.values()} - {"new"}) > 1:
        raise DegradationError("The responses' rows are of different units. Give those of one.")
    return units


def _has(table: pd.DataFrame, column: str) -> bool:
    return any(folded(name) == folded(column) and table[name].notna().any() for name in table)


def _unread(result: Any, units: Mapping[str, OneUnit], now: float, given: Any) -> OneUnit:
    """Return a unit with no reading of one response, aged as its other responses' rows say."""
    model, s = result.model, result.structure
    if s.process is not None or s.clock.changes:
        keyword = "process" if s.process else "varying_stress"
        raise DegradationError(f"With {keyword}, remaining life needs a reading of it. Add one.")
    held = (unit.readings for unit in units.values() if unit.readings.history is None)
    tables = [r.conditions.join(r.groups) for r in held]
    if isinstance(given, pd.DataFrame | Mapping):
        tables += given.values() if isinstance(given, Mapping) else [given]
    row = {}
    for column in (*model.acceleration, *model.covariates):
        cells = (
            table[c].dropna() for table in tables for c in table if folded(c) == folded(column)
        )
        if (values := next((x.unique() for x in cells if len(x)), None)) is None or len(values) > 1:
            raise DegradationError(
                f"It was not read, so the unit's rows must give one {column!r} for its life so "
                "far. Add that column, or a reading of this response."
            )
        row[column] = values[0]
    row |= {model.time: max(now, np.nextafter(s.origin, np.inf)), model.response: 1.0}
    readings = one_unit(result, pd.DataFrame([row])).readings
    first = next(iter(units.values()))
    return OneUnit(
        replace(readings, kind=readings.kind + Kind.SURVIVED), first.counted, first.label
    )
