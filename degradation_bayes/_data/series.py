"""Find series or test conditions that a model would pool.

No note quotes the values of a column that the model does not use: notes reach files and reports.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._data import traps
from degradation_bayes._data.readings import Readings
from degradation_bayes._data.vocabulary import names_load, role_of, words_of
from degradation_bayes._notes import Note, concern
from degradation_bayes._numerics.groups import centred, lines
from degradation_bayes._spec.model import ModelSpec

_MOST_SERIES, _MOST_LOTS, _MOST_COLUMNS, _MOST_LOADS = 12, 50, 10, 8
_CHANCE = 1e-4
_PLAIN_CHANCE, _PLAIN_SHARE = 1e-3, 0.3
"""Less is asked of a column whose name says that it holds a stress."""
_OUTCOME = r"\b(?:status|result|verdict|outcome|pass\w*|fail\w*|cens\w*|grade|ok)\b"


class _Scatter(NamedTuple):
    """Values less what their unit and time explain, with their degrees of freedom."""

    y: np.ndarray
    tau: np.ndarray
    condition: np.ndarray
    freedom: int

    def follows(self, label: np.ndarray, share: float, level: float = _CHANCE) -> bool:
        """Tell whether a line for each label explains that share of it, beyond doubt."""
        group = pd.factorize(self.condition * (label.max() + 1) + label)[0]
        slope, left = lines(group, self.tau, self.y)
        spent = (group.max() + 1 - len(np.unique(self.condition))) * (2 if slope.any() else 1)
        total, free = self.y @ self.y, self.freedom - spent
        if min(spent, free) < 1 or total == 0:
            return False
        unexplained = min(left @ left / total, 1.0)
        chance = special.betainc(free / 2, spent / 2, unexplained)  # The F test.
        return bool(unexplained * self.freedom / free < 1 - share and chance < level)


def pooled_series(
    model: ModelSpec, readings: Readings, data: pd.DataFrame, *, groups: bool = True
) -> Note | None:
    """Find a column that the model ignores, though it sorts the readings into unlike series.

    With `groups`, whole units that it sorts so count too.
    """
    r, kept = readings, readings.measured
    unit, tau, y, row = r.unit[kept], r.tau[kept], r.middle[kept], r.row[kept]
    unit = np.cumsum(np.r_[False, np.diff(unit) != 0])
    cell = np.cumsum(np.r_[False, (np.diff(unit) != 0) | (np.diff(tau) != 0)])
    repeated = cell[-1] + 1 <= 0.75 * len(y)
    labels = list(_labels(data, r.frame.columns, row, tau))
    if not labels and not (repeated and model.unit):
        return None

    condition = pd.factorize(r.condition[r.unit[kept]])[0]
    slopes, about_lines = lines(unit, tau, y)
    if repeated:
        within = _Scatter(centred(cell, y), tau, condition, len(y) - cell[-1] - 1)
    else:
        within = _Scatter(about_lines, tau, condition, len(y) - 2 * len(slopes))
    first = np.flatnonzero(np.r_[True, np.diff(unit) != 0])
    place = pd.factorize(condition[first])[0]
    between = _Scatter(centred(place, slopes), 0 * slopes, place, len(first) - place.max() - 1)

    for name, label in labels:
        changes = np.count_nonzero(np.diff(label)[np.diff(unit) == 0])
        named, levels = f"Column {name!r}", label.max() + 1
        if groups and not changes and model.unit and between.follows(label[first], 0.8):
            return concern(
                "data.unlike_units",
                f"{named} sorts the units into groups that age at very different rates, but the "
                "model takes them for one population. Name it in batches if they are lots, in "
                "acceleration if it is a stress, and otherwise in covariates; or use fit_each.",
            )
        # Labels that take turns are series. Those that follow each other are phases of the test.
        in_turn = changes > 0.75 * (len(y) - len(first)) and len(y) >= 4 * levels * len(first)
        if changes and (repeated or in_turn) and within.follows(label, 0.6):
            return concern(
                "data.pooled_series",
                f"{named} splits {model.response!r} into {levels} unlike series, but the "
                "model pools them, so its answers hold for none. Give each its own table and "
                "model, and join them with db.Joint; or leave out the others with exclude.",
            )
    if repeated and model.unit:
        order = np.lexsort((row, cell))
        turn = np.empty(len(y), dtype=np.int64)
        turn[order] = np.arange(len(y)) - np.searchsorted(cell, cell)
        # Repeats that were only sorted by size explain up to 0.85 in this way, if there are four.
        if turn.max() < 4 and within.follows(turn, (0.85, 0.9, 0.93)[turn.max() - 1]):
            return concern(
                "data.pooled_series",
                f"Units have up to {turn.max() + 1} readings of {model.response!r} at one time, "
                "which form unlike series in the order of their rows. If they are different "
                "measures, give each a column and use db.Joint; if different units share an id, "
                "give each its own.",
            )
    return None


def pooled_stress(
    model: ModelSpec, readings: Readings, data: pd.DataFrame, remedy: str | None = None
) -> Note | None:
    """Find a column of test conditions that the model pools; refuted if they plainly age apart.

    `remedy` replaces the advice, for a method that takes no acceleration.
    """
    r, aged = readings, readings.measured & (readings.tau > 0)
    unit, tau, y = r.unit[aged], r.tau[aged], r.middle[aged]
    found = []
    for name in traps.unused(data, r.frame.columns):
        if not ((sure := role_of(str(name)) in ("celsius", "stress")) or names_load(str(name))):
            continue
        column = data[name].iloc[r.row[aged]]
        if not 1 < (levels := column.nunique()) <= len(column) / 3:
            continue
        label = pd.factorize(column, use_na_sentinel=False)[0]
        changes = model.unit is not None and np.diff(label)[np.diff(unit) == 0].any()
        amounts = column.dtype.kind in "iuf" and not column.isna().any() and not changes
        if not (sure or (amounts and levels <= _MOST_LOADS)):
            continue
        advice = remedy or ("Add it to acceleration." if amounts else "Keep the rows of one level.")
        pooled = f"Column {name!r} has {levels} levels, which the model pools"
        condition = pd.factorize(r.condition[unit])[0]
        if _age_apart(label, condition, tau, y, None if model.unit is None or changes else unit):
            return concern(
                "refuted.pooled_stress",
                f"{pooled}, though {model.response!r} plainly changes at a different rate in each. "
                f"The answer would hold at none. {advice}",
            )
        if sure:
            words = f"{pooled}, so its answers may hold at none. {advice} If it has no effect, "
            found.append(concern("data.pooled_stress", f"{words}drop the column."))
    return found[0] if found else None


def _age_apart(
    label: np.ndarray,
    condition: np.ndarray,
    tau: np.ndarray,
    y: np.ndarray,
    unit: np.ndarray | None,
) -> bool:
    """Test a label on the slopes of whole units, or else on the readings about a line."""
    if unit is not None:
        _, first, unit = np.unique(unit, return_index=True, return_inverse=True)
        slopes, place = lines(unit, tau, y)[0], condition[first]
        freedom = len(first) - place.max() - 1
        # Rates vary in proportion to their size, so their logarithms are the keener test.
        scales = [slopes, np.log(abs(slopes))] if slopes.min() * slopes.max() > 0 else [slopes]
        scatters = (
            _Scatter(_levelled(place, centred(place, x)), 0 * x, place, freedom) for x in scales
        )
        return any(x.follows(label[first], _PLAIN_SHARE, _PLAIN_CHANCE) for x in scatters)
    # Levels that only follow each other, such as "new" and "worn", are phases of a path.
    times = pd.Series(tau).groupby(label)
    if (np.sort(times.min())[1:] >= np.sort(times.max())[:-1]).all():
        return False
    residuals = _levelled(condition, lines(condition, tau, y)[1])
    about = _Scatter(residuals, tau, condition, len(y) - 2 * condition.max() - 2)
    return about.follows(label, _PLAIN_SHARE, _PLAIN_CHANCE)


def _levelled(condition: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Give each condition the same scatter, so that the hottest does not decide a test alone."""
    size = np.sqrt(np.bincount(condition, residuals**2) / np.bincount(condition))
    return residuals / np.where(size > 0, size, 1.0)[condition]


def possible_lots(model: ModelSpec, readings: Readings, data: pd.DataFrame) -> pd.DataFrame:
    """Return the unused columns that sort whole units into a few groups.

    The groups are numbered, since their names are not the model's to keep. A column that
    only restates the test's conditions is left out.
    """
    r, found = readings, dict[str, np.ndarray]()
    condition = r.condition[r.unit]
    for name, label in _labels(data, r.frame.columns, r.row, r.tau, _MOST_LOTS):
        whole = not np.diff(label)[np.diff(r.unit) == 0].any() and label.max() + 1 <= r.units / 2
        aged = r.tau > 0
        restates = len({*zip(condition[aged], label[aged], strict=True)}) == len({*condition[aged]})
        if (whole or model.unit is None) and not restates and isinstance(name, str):
            found[name] = np.full(len(data), "?", dtype=object)
            found[name][r.row] = (label + 1).astype(str)
        if len(found) == _MOST_COLUMNS:
            break
    return pd.DataFrame(found, index=data.index, dtype="str")


def _labels(
    data: pd.DataFrame, used: pd.Index, row: np.ndarray, tau: np.ndarray, most: int = _MOST_SERIES
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each unused column with a few values that all last through much of the test."""
    for name in traps.unused(data, used):
        if re.search(_OUTCOME, words_of(str(name))):
            continue
        try:
            label, levels = pd.factorize(data[name].array[row], use_na_sentinel=False)
        except TypeError:  # Cells that hold lists are no labels.
            continue
        if not 1 < len(levels) <= min(most, len(row) / 3):
            continue
        spans = [np.ptp(tau[label == level]) for level in range(len(levels))]
        if np.sum(np.array(spans) >= np.ptp(tau) / 4) >= max(2, 0.75 * len(levels)):
            yield name, label
