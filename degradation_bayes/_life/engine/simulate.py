"""Simulate readings from known population values."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data.frames import counted
from degradation_bayes._data.layout import laid_out, with_changes
from degradation_bayes._data.plan import Plan
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.engine.event import Event, Threshold
from degradation_bayes._life.engine.ever import event_of
from degradation_bayes._life.engine.variables import LimitStates
from degradation_bayes._notes import Note
from degradation_bayes._spec.failures import failure_of
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import THRESHOLD
from degradation_bayes._spec.structure import Values

MOST_SIMULATED = 10_000_000
"""The most failure times, or readings, in one simulation."""


def draw_units(
    event: Event, values: Values, units: int, rng: np.random.Generator, own: Any = None
) -> LimitStates:
    """Draw new units, each with its path parameters and its threshold."""
    normals = rng.standard_normal((len(event.laws), units))
    if own is not None:
        normals[: len(own)] = own
    return event.given(event.cases(values, np.ones(units)), event.laws, normals)


def simulate(
    model: ModelSpec,
    values: Values,
    plan: Plan,
    seed: int,
    threshold: Threshold = None,
    limits: tuple[float, float] = (-np.inf, np.inf),
    normals: np.ndarray | None = None,
) -> pd.DataFrame:
    """Return one simulated test, with every column that the model names.

    With a threshold, or with the model's own hard failures, each unit's rows stop when it fails.
    Readings beyond the limits are censored there. `normals` may give the units' random parameters.
    """
    rng = np.random.default_rng(seed)
    model, layout, test = laid_out(model, plan)
    tested = {key: x for key, x in values.items() if key.startswith("lot_") and key.endswith("]")}
    s, unit, offsets = model.structure, test.unit, test.offsets
    values = s.renewed(values, test, rng)
    values = {**values, **tested}
    notes = [Note("simulated.data", f"These data are simulated (seed {seed}).")]
    stop = None if threshold is None and s.failure is None else failure_of(s, threshold)
    # A known limit stops a unit at a reading; a random level of its own breaks it.
    hard = stop is not None and (s.failure is not None or stop.marginal(s) is not None)
    if hard and s.process is not None:
        raise DegradationError(
            "simulate does not cover a random threshold for a process. Give a level, or use "
            "first_crossings for failure times."
        )
    event = event_of(s, stop if stop and not s.process else 1.0, "actual")
    kinds = s.subpopulation.drawn(values, test.units, rng)
    with np.errstate(all="ignore"):
        units = draw_units(event, s.local(kinds, offsets), test.units, rng, normals)
        rows = pd.DataFrame({"unit": unit, "time": layout[model.time], "failed": False})
        rows["planned"] = rows.index
        if hard:
            tau = np.broadcast_to(s.clock.tau_at(values, test, event.crossing(units)), test.units)
            rows = _until_broken(rows, np.where(tau > 0, s.time_of(tau), 0.0), model, notes)
        occasion = None if test.occasion is None else test.occasion[rows["planned"]]
        tau, unit = s.tau(rows["time"].to_numpy()), rows["unit"].to_numpy()
        test = replace(test, tau=tau, unit=unit, occasion=occasion)
        level = s.actual(values, units.known, test, rng)
        if hard:
            target = event.failure.target(s, units.take(test.unit).known)
            level = np.where(rows["failed"], target, level)
        rows["y"] = level + s.observation.errors(
            values, level, rng.standard_normal(len(rows)), test
        )
    if stop is not None and not hard:
        own = units.map(lambda array: np.broadcast_to(array, test.units)).take(test.unit)
        own.known.update({THRESHOLD: stop.variable(s, values)})
        past = stop.is_past(s, own.known, rows["y"])
        rows = rows[past.groupby(rows["unit"]).cumsum() - past == 0]
    rows["y"] = np.where(np.isnan(rows["y"]), np.nan, s.response.inverse(rows["y"]))
    usable = np.isfinite(rows["y"].clip(*limits)) & (s.response.allows(rows["y"].clip(*limits)))
    if not usable.all():
        words = f"Left out {counted((~usable).sum(), 'reading')} with no finite level."
        notes.append(Note("simulated.no_level", words))
    frame = _as_named(model, rows[usable], layout, limits)
    if test.history is not None:
        frame = with_changes(model, frame, test, rows[usable]["unit"].to_numpy())
    frame.attrs["notes"] = notes
    return frame


def _until_broken(
    rows: pd.DataFrame, failure: np.ndarray, model: ModelSpec, notes: list[Note]
) -> pd.DataFrame:
    """Keep the inspections before each hard failure, and the failure if the model records it."""
    before = rows["time"].to_numpy() < failure[rows["unit"]]
    if (failure == 0).any():
        words = f"Left out {counted((failure == 0).sum(), 'unit')} broken from the start."
        notes.append(Note("simulated.broken", words))
    if model.failed is None:
        return rows[before].copy()
    broken = np.setdiff1d(rows["unit"][~before], np.flatnonzero(failure == 0))
    ends = rows[~before].groupby("unit", as_index=False).first().set_index("unit").loc[broken]
    ends = ends.reset_index().assign(time=failure[broken], failed=True)
    return pd.concat([rows[before], ends]).sort_values(["unit", "time"], ignore_index=True)


def _as_named(
    model: ModelSpec, rows: pd.DataFrame, layout: pd.DataFrame, limits: tuple[float, float]
) -> pd.DataFrame:
    unit, y = rows["unit"].to_numpy(), rows["y"].to_numpy()
    # A power transform has no value below 0, so such a reading is known only to be that low.
    low = limits[0] if model.structure.response.power in (0, 1) else max(limits[0], 0.0)
    columns: dict[str | None, Any] = {
        model.unit: unit + 1,
        **{name: layout[name].to_numpy()[rows["planned"]] for name in layout},
        model.time: rows["time"].to_numpy(),
        model.response: y.clip(*limits),
        model.response_upper: np.nan,
        model.censoring: np.select([y <= low, y >= limits[1]], ["left", "right"], "exact"),
        model.count: 1,
        model.failed: rows["failed"].to_numpy(bool),
    }
    return pd.DataFrame({name: column for name, column in columns.items() if name is not None})
