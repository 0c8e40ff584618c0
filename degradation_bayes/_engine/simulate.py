"""Simulate readings from known population values."""

from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data.frames import counted
from degradation_bayes._data.plan import Plan
from degradation_bayes._engine.event import Event, Threshold
from degradation_bayes._engine.variables import Cases
from degradation_bayes._spec.failures import failure_of
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.seam import Schedule
from degradation_bayes._spec.structure import Values


def draw_units(event: Event, values: Values, units: int, rng: np.random.Generator) -> Cases:
    """Draw new units, each with its path parameters and its threshold."""
    normals = rng.standard_normal((len(event.laws), units))
    return event.given(event.cases(values, np.ones(units)), event.laws, normals)


def simulate(
    model: ModelSpec,
    values: Values,
    plan: Plan,
    seed: int,
    threshold: Threshold = None,
    limits: tuple[float, float] = (-np.inf, np.inf),
) -> pd.DataFrame:
    """Return one simulated test, with every column that the model names.

    With a threshold, or with the model's own hard failures, each unit's rows stop when it fails.
    Readings beyond the limits are censored there.
    """
    s, rng = model._structure, np.random.default_rng(seed)
    groups = [group for group in plan.groups for _ in range(group.units)]
    unit = np.repeat(np.arange(len(groups)), [len(group.times) for group in groups])
    time = np.concatenate([group.times for group in groups])
    offsets = np.repeat(
        [s.offsets(group.at) for group in plan.groups], [g.units for g in plan.groups], axis=0
    ).T
    notes = [f"These data are simulated (seed {seed})."]
    stop = None if threshold is None and s.failure is None else failure_of(s, threshold)
    # A level that all units share stops a unit at a reading; one of its own breaks it.
    last = None if stop is None or s.failure is not None else stop.level
    hard = stop is not None and last is None
    event = Event(s, threshold if hard else 1.0, "actual")
    with np.errstate(all="ignore"):
        units = draw_units(event, values, len(groups), rng)
        rows = pd.DataFrame({"unit": unit, "time": time, "failed": False})
        if hard:
            tau = s.clock.tau_at(
                values, Schedule(s.tau(time), unit, offsets), event.crossing(units)
            )
            tau = np.broadcast_to(tau, len(groups))
            rows = _until_broken(rows, np.where(tau > 0, s.time_of(tau), 0.0), model, notes)
        test = Schedule(s.tau(rows["time"].to_numpy()), rows["unit"].to_numpy(), offsets)
        level = s.levels(values, units.known, test)
        if hard:
            target = event.failure.target(s, units.take(test.unit).known)
            level = np.where(rows["failed"], target, level)
        rows["y"] = level + s.observation.errors(
            values, level, rng.standard_normal(len(rows)), test
        )
    if last is not None:
        past = s.sign * (rows["y"] - s.response.forward(last)) >= 0
        rows = rows[past.groupby(rows["unit"]).cumsum() - past == 0]
    rows["y"] = np.where(np.isnan(rows["y"]), np.nan, s.response.inverse(rows["y"]))
    usable = np.isfinite(rows["y"].clip(*limits)) & (s.response.allows(rows["y"].clip(*limits)))
    if not usable.all():
        notes.append(f"Left out {counted((~usable).sum(), 'reading')} with no finite level.")
    frame = _as_named(model, rows[usable], pd.DataFrame([g.at for g in groups]), limits)
    frame.attrs["notes"] = notes
    return frame


def _until_broken(
    rows: pd.DataFrame, failure: np.ndarray, model: ModelSpec, notes: list[str]
) -> pd.DataFrame:
    """Keep the inspections before each hard failure, and the failure if the model records it."""
    before = rows["time"].to_numpy() < failure[rows["unit"]]
    if (failure == 0).any():
        notes.append(f"Left out {counted((failure == 0).sum(), 'unit')} broken from the start.")
    if model.failed is None:
        return rows[before].copy()
    broken = np.setdiff1d(rows["unit"][~before], np.flatnonzero(failure == 0))
    ends = pd.DataFrame({"unit": broken, "time": failure[broken], "failed": True})
    return pd.concat([rows[before], ends]).sort_values(["unit", "time"], ignore_index=True)


def _as_named(
    model: ModelSpec, rows: pd.DataFrame, stresses: pd.DataFrame, limits: tuple[float, float]
) -> pd.DataFrame:
    unit, y = rows["unit"].to_numpy(), rows["y"].to_numpy()
    # A power transform has no value below 0, so such a reading is known only to be that low.
    low = limits[0] if model._structure.response.power in (0, 1) else max(limits[0], 0.0)
    columns: dict[str | None, Any] = {
        model.unit: unit + 1,
        **{name: stresses[name].to_numpy()[unit] for name in model.acceleration},
        model.time: rows["time"].to_numpy(),
        model.response: y.clip(*limits),
        model.response_upper: np.nan,
        model.censoring: np.select([y <= low, y >= limits[1]], ["left", "right"], "exact"),
        model.count: 1,
        model.failed: rows["failed"].to_numpy(bool),
    }
    return pd.DataFrame({name: column for name, column in columns.items() if name is not None})
