"""Simulate readings from known population values."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data.frames import counted
from degradation_bayes._data.plan import Plan
from degradation_bayes._engine.event import Event, Threshold
from degradation_bayes._engine.variables import Cases
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import THRESHOLD
from degradation_bayes._spec.structure import Structure, Values


def draw_rows(
    structure: Structure,
    values: Values,
    tau: np.ndarray,
    unit: np.ndarray,
    offsets: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Draw new units, and return each row's actual level and reading, on the scale of the path.

    `offsets` is by stress and unit. Values of shape (sets, 1) give results of (sets, rows).
    """
    sets = np.broadcast_shapes(*(np.shape(value) for value in values.values()))[:-1]
    normals = rng.standard_normal((len(structure.laws), *sets, offsets.shape[1]))
    drawn = structure.unit_parameters(values, normals)
    by_row = {n: v[..., unit] if n in structure.laws else v for n, v in drawn.items()}
    level = structure.level(values, by_row, tau, offsets[:, unit])
    error = structure.error.from_normal(rng.standard_normal((*sets, len(tau))))
    return level, level + structure.value(values, "sigma") * error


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
    hard = model.failed is not None or not (threshold is None or isinstance(threshold, float))
    event = Event(s, threshold if hard else 1.0, "actual")
    with np.errstate(all="ignore"):
        units = draw_units(event, values, len(groups), rng)
        units = replace(units, clock=units.clock * np.exp(s.log_acceleration(values, offsets)))
        rows = pd.DataFrame({"unit": unit, "time": time, "failed": False})
        if hard:
            tau = event.crossing(units) / units.clock
            rows = _until_broken(rows, np.where(tau > 0, s.time_of(tau), 0.0), model, notes)
        each = units.take(rows["unit"].to_numpy())
        level = event.reading(replace(each, clock=each.clock * s.tau(rows["time"].to_numpy())))
        if hard:
            level = np.where(rows["failed"], each.known[THRESHOLD], level)
        error = s.error.from_normal(rng.standard_normal(len(rows)))
        rows["y"] = level + s.value(values, "sigma") * error
    if not hard and isinstance(threshold, float):
        past = s.sign * (rows["y"] - s.response.forward(threshold)) >= 0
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
