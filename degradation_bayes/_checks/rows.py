"""Ways to take and group the readings of a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._checks.remembered import remembered
from degradation_bayes._data import logs
from degradation_bayes._data.frames import listed
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.structure import Structure, Values

_MOST_ROWS = 20_000
_OWN_LEVELS, _POOLS, _MOST_CONDITIONS = 12, (5, 4, 3, 2), 40


def evenly(total: int, wanted: int) -> np.ndarray:
    """Return the positions of up to `wanted` of `total` items, evenly spread."""
    return np.linspace(0, total - 1, min(total, wanted)).round().astype(int)


def one_by_one(readings: Readings, rng: np.random.Generator) -> np.ndarray:
    """Return each reading's row, repeated as often as its count says."""
    count = np.where(readings.measured, readings.count, 0).astype(np.int64)
    if count.sum() > max(_MOST_ROWS, 2 * len(count)):
        # Huge counts: a random part of the readings is a sample from the same model.
        count = rng.binomial(count, max(_MOST_ROWS, len(count)) / count.sum())
    return np.repeat(np.arange(len(count)), count)


def early_rows(structure: Structure, readings: Readings, fraction: float) -> np.ndarray:
    """Say which readings lie in the first `fraction` of their own condition's time on test."""
    group = pooled_conditions(readings)[0][readings.unit]
    aged = np.where(readings.tau > 0, structure.time_of(readings.tau) - structure.origin, 0.0)
    longest = np.zeros(group.max() + 2)
    np.maximum.at(longest, group, aged * readings.measured)
    return readings.measured & (aged <= fraction * (1 + 1e-9) * longest[group])


def condition_rows(readings: Readings, leave_out: Mapping[str, Any]) -> tuple[np.ndarray, str]:
    """Say which rows are of the units at the user's levels of some stresses, and name those."""
    tested = readings.conditions
    if tested.columns.empty or readings.history is not None:
        raise DegradationError(
            "leave_out is for an accelerated test in which each unit keeps one condition. Use "
            "fraction instead."
        )
    if not isinstance(leave_out, Mapping) or not leave_out:
        example = {name: float(levels.min()) for name, levels in tested.items()}
        raise DegradationError(f"leave_out gives the level of a stress, as in {example}.")
    chosen, names = np.ones(readings.units, dtype=bool), []
    for name, given in leave_out.items():
        if name not in tested:
            raise unknown("stress in leave_out", name, tested.columns)
        levels = [finite_number(x, f"leave_out[{name!r}]") for x in np.ravel(given).tolist()]
        matches = np.isclose(tested[name].to_numpy(float)[:, None], levels, 1e-6, 0)
        names.append(f"{name} = {' or '.join(f'{x:g}' for x in levels)}")
        if not (levels and matches[chosen].any(axis=0).all()):
            known = listed(f"{x:g}" for x in np.unique(tested[name][chosen].dropna()))
            raise DegradationError(
                f"No unit was tested at {', '.join(names)}. Choose from {known}."
            )
        chosen &= matches.any(axis=1)
    return chosen[readings.unit], ", ".join(names)


def harshest_condition(
    structure: Structure, readings: Readings, point: Values
) -> tuple[np.ndarray, str]:
    """Say which rows are of the condition that ages units fastest, and name it."""
    group, names = pooled_conditions(readings)
    speed = structure.log_acceleration(point, readings.offsets)
    harshest = group[np.argmax(np.where(group >= 0, speed, -np.inf))]
    return group[readings.unit] == harshest, names[harshest]


def row_stresses(structure: Structure, readings: Readings) -> dict[str, np.ndarray]:
    """Return the stresses that have held until each row; NaN for a unit that never aged."""
    if readings.history is None:
        return {name: x.to_numpy()[readings.unit] for name, x in readings.conditions.items()}
    return logs.in_units(structure, structure.clock.latest(readings))  # type: ignore[attr-defined]


@remembered
def pooled_conditions(readings: Readings) -> tuple[np.ndarray, list[str]]:
    """Return each unit's condition (-1 if it never aged), and the conditions' names.

    A stress with very many levels is pooled into a few ranges.
    """
    conditions = readings.conditions
    if readings.history is not None:
        used, group = np.unique(readings.history, return_inverse=True)
        if len(used) <= _OWN_LEVELS:
            return group, [f"history {number + 1}" for number in range(len(used))]
        conditions = conditions.add_prefix("mean ")
    if conditions.columns.empty:
        return np.zeros(len(conditions), dtype=int), ["all"]
    stresses = conditions.to_numpy(float)
    aged, group = ~np.isnan(stresses).any(axis=1), np.full(len(stresses), -1)
    for own, pools in ((_OWN_LEVELS, _POOLS[0]), *zip(_POOLS, _POOLS, strict=True)):
        keys = [
            x if len(np.unique(x)) <= own else pd.qcut(x, pools, False, duplicates="drop")
            for x in stresses[aged].T
        ]
        group[aged] = np.unique(keys, axis=1, return_inverse=True)[1]
        if group.max() < _MOST_CONDITIONS:
            break
    return group, [
        ", ".join(map(_span, conditions, stresses[group == g].T)) for g in range(group.max() + 1)
    ]


def _span(name: str, values: np.ndarray) -> str:
    low, high = values.min(), values.max()
    return f"{name} = {low:g}" + f" to {high:g}" * bool(low < high)
