"""Detectors for faults of real files that would pass unnoticed. Each gives a message or None.

Columns are named by the frame's own labels.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from degradation_bayes._data.frames import counted, listed

_ZERO_CELSIUS = 273.15


def repeated_baseline(
    frame: pd.DataFrame, time: str, response: str, stresses: Iterable[str], origin: float = 0.0
) -> str | None:
    """Find the same unaged readings listed under several conditions, which overstates them."""
    stresses = list(stresses)
    if not stresses:
        return None
    baseline = frame[frame[time] == origin].dropna(subset=[response, *stresses])
    conditions: dict[tuple[float, ...], list[tuple[object, ...]]] = defaultdict(list)
    for condition, readings in baseline.groupby(stresses, observed=True)[response]:
        conditions[tuple(sorted(readings))].append(condition)
    for readings, under in conditions.items():
        # One value throughout is a defined start, and two could agree by chance in two groups.
        distinct = len(set(readings))
        if min(distinct, len(under)) >= 2 and max(distinct, len(under)) >= 3:
            where = listed("/".join(map(_level, condition)) for condition in under)
            return (
                f"The same {len(readings)} readings of {response!r} at {time} = {origin:g} appear "
                f"under {len(under)} conditions ({'/'.join(map(str, stresses))} = {where}). If "
                f"they are one set of unaged units, {len(readings) * (len(under) - 1)} rows are "
                "copies, and make the results look more certain than they are. Keep the set "
                "once; its stress cells may be empty."
            )
    return None


def _level(value: object) -> str:
    return str(value).removesuffix(".0")


def reused_unit_ids(frame: pd.DataFrame, unit: str, stresses: Iterable[str]) -> str | None:
    """Find ids that appear under several conditions, which would join different units' paths."""
    for stress in stresses:
        levels = frame.groupby(unit, sort=False, observed=True)[stress].nunique()
        reused = levels.index[levels > 1]
        if len(reused):
            values = frame.loc[frame[unit] == reused[0], stress].dropna().unique()
            return (
                f"Column {stress!r} changes within {counted(len(reused), 'unit')}: {unit} "
                f"{reused[0]} has {listed(values)}. If the ids start again in each condition, "
                f"give each unit its own, for example by joining {unit!r} and {stress!r}. "
                "If the stress was measured, use its set point: it must be constant for a unit."
            )
    return None


def kelvins_as_celsius(frame: pd.DataFrame, column: str) -> str | None:
    """Find a Celsius column whose values look like kelvins."""
    values = pd.to_numeric(frame[column], errors="coerce").dropna().to_numpy(dtype=float)
    if not len(values):
        return None
    low, high = values.min(), values.max()
    converted = low > 0 and np.allclose(values % 1, _ZERO_CELSIUS % 1)
    if high > 800 or not (low >= 273 or (converted and high >= 273)):
        return None
    return (
        f"Column {column!r} is taken as degrees Celsius, but its values, {low:g} to {high:g}, look "
        f"like kelvins ({low - _ZERO_CELSIUS:.4g} to {high - _ZERO_CELSIUS:.4g} C). If they are, "
        f"subtract {_ZERO_CELSIUS} or use the relationship 'arrhenius_kelvin'."
    )
