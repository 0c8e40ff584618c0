"""Detectors for faults of real files that would pass unnoticed. Each gives a note or None.

Columns are named by the frame's own labels.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from degradation_bayes._data.frames import counted, folded, listed
from degradation_bayes._data.vocabulary import role_of
from degradation_bayes._notes import Note, concern

_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999)
_OVERLOAD = 1e30  # Instruments report an overload as 9.9e37.


def repeated_baseline(
    frame: pd.DataFrame, time: str, response: str, stresses: Iterable[str], origin: float = 0.0
) -> Note | None:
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
            return concern(
                "data.repeated_baseline",
                f"The same {len(readings)} readings of {response!r} at {time} = {origin:g} appear "
                f"under {len(under)} conditions ({'/'.join(map(str, stresses))} = {where}). If "
                f"they are one set of unaged units, {len(readings) * (len(under) - 1)} rows are "
                "copies, and make the results look more certain than they are. Keep the set "
                "once; its stress cells may be empty.",
            )
    return None


def _level(value: object) -> str:
    return str(value).removesuffix(".0")


def reused_unit_ids(frame: pd.DataFrame, unit: str, stresses: Iterable[str]) -> Note | None:
    """Find ids that appear under several conditions, which would join different units' paths."""
    for stress in stresses:
        levels = frame.groupby(unit, sort=False, observed=True)[stress].nunique()
        reused = levels.index[levels > 1]
        if len(reused):
            values = frame.loc[frame[unit] == reused[0], stress].dropna().unique()
            return concern(
                "data.reused_ids",
                f"Column {stress!r} changes within {counted(len(reused), 'unit')}: {unit} "
                f"{reused[0]} has {listed(values)}. If the ids start again in each condition, "
                f"give each unit its own, for example by joining {unit!r} and {stress!r}. "
                "If the stress did change, add varying_stress=True; if it only wobbled, use its "
                "set point.",
            )
    return None


def placeholders(frame: pd.DataFrame, column: str) -> Note | None:
    """Find codes for no reading, such as -999, that lie far from the column's other values."""
    values = frame[column].to_numpy(dtype=float, na_value=np.nan)
    values = values[~np.isnan(values)]
    coded = np.isin(np.abs(values), _NINES) | (np.abs(values) >= _OVERLOAD)
    rest = values[~coded]
    if not coded.any() or not len(rest) or np.ptp(rest) == 0:
        return None
    codes, margin = values[coded], 5 * np.ptp(rest)
    far = codes[(codes < rest.min() - margin) | (codes > rest.max() + margin)]
    if not len(far):
        return None
    written = listed(f"{code:.10g}" for code in np.unique(far))
    return concern(
        "data.placeholder",
        f"Column {column!r} holds {written} in {counted(len(far), 'row')}, far from its other "
        f"values ({rest.min():g} to {rest.max():g}). If that stands for no reading, give "
        f"missing=[{written}] to read_data; if it was off the scale, record it as censored.",
    )


def copied_readings(frame: pd.DataFrame, unit: str, time: str, response: str) -> Note | None:
    """Find units whose every reading is there more than once, as after pasting a block twice."""
    rows = frame[[unit, time, response]].dropna()
    copied = rows.duplicated(keep=False)
    if not copied.any():
        return None
    # Two readings on a coarse gauge may agree by chance, but not all along a path.
    whole = copied.groupby(rows[unit], observed=True).all()
    varied = rows.groupby(unit, observed=True)[response].nunique() >= 3
    if not len(found := whole.index[whole & varied]):
        return None
    return concern(
        "data.copied_readings",
        f"Every reading of {counted(len(found), 'unit')} ({listed(found)}) appears more than "
        "once, with the same time and value. Copies make the results look more certain than they "
        "are. If they are not separate measurements, use data.drop_duplicates().",
    )


def ids_alike(frame: pd.DataFrame, unit: str) -> Note | None:
    """Find ids that differ only in case or spacing, which would split one unit in two."""
    spellings: dict[str, str] = {}
    for label in frame[unit].unique():
        if (
            isinstance(label, str)
            and (first := spellings.setdefault(folded(label), label)) != label
        ):
            return concern(
                "data.ids_alike",
                f"Column {unit!r} holds {first!r} and {label!r}, which count as two units. "
                "If they are one, write its id in one way.",
            )
    return None


def overlooked_units(
    data: pd.DataFrame, time: str, used: Iterable[str], stresses: Iterable[str] = ()
) -> Note | None:
    """Find a column of ids with readings at several times, in data taken as destructive."""
    for name in (x for x in unused(data, used) if role_of(str(x)) == "unit"):
        times = data.groupby(name, observed=True)[time].nunique()
        if len(times) > 1 and (times > 1).mean() > 0.5:
            own = "give each condition's units ids of their own, and " * bool(
                reused_unit_ids(data, name, stresses)
            )
            return concern(
                "data.overlooked_units",
                f"The model has no unit, so each row counts as a separate specimen, but column "
                f"{name!r} has the same ids at several times. If these are repeated readings, the "
                f"answers are wrong: {own}add unit={name!r}, random={{'rate': 'lognormal'}}. If "
                "they are not, drop the column.",
            )
    return None


def unused(data: pd.DataFrame, used: Iterable[str]) -> list[str]:
    """Return the columns that are not among `used`. A `T` beside a `t` is one of its own."""
    own = set(used)
    respelt = {folded(name) for name in own if name not in data.columns}
    names = data.columns.drop_duplicates(keep=False)
    return [name for name in names if name not in own and folded(name) not in respelt]
