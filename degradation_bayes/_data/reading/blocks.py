"""Blocks of rows in a table with a column for each unit, and the columns that set them apart.

Times that start again mean other specimens under other conditions, in the same columns.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from degradation_bayes._data.reading.grid import Grid
from degradation_bayes._data.reading.numbers import rough_numbers
from degradation_bayes._data.reading.options import Options

_FEWEST_ROWS = 3
_WOBBLE = 0.1  # Of a logged condition, as a fraction of the gap between its levels.


@dataclass(frozen=True)
class Blocks:
    """Each row's block, counted from 0, and which of the candidate columns are conditions."""

    of_row: np.ndarray
    conditions: np.ndarray


@np.errstate(invalid="ignore", over="ignore")  # Cells such as 1e999 are refused later.
def find_blocks(
    body: Grid, times: np.ndarray, candidates: list[int], known: list[int], options: Options
) -> Blocks:
    """Find the blocks. `known` are the positions of columns that are conditions by their names."""
    positions = [*candidates, *known]
    cells = body.gather("", body.where[:, positions].ravel(), body.lines.repeat(len(positions)))
    values, missing = rough_numbers(cells, options.missing)
    codes = np.where(missing, np.nan, pd.factorize(cells.text)[0]).reshape(len(times), -1)
    values, count = values.reshape(codes.shape), len(candidates)

    timed = pd.Series(times).ffill().bfill().to_numpy()
    restarts = np.append(0, np.cumsum(np.diff(timed) < 0))
    for blocks in (restarts, _interleaved(timed, codes)):
        if blocks.any() and np.bincount(blocks).min() >= 2:
            found = _conditions(blocks, codes, values, count)
            if found.any() or (blocks is restarts and _start_alike(timed, blocks)):
                return Blocks(blocks, found[:count])
    single = np.zeros(len(times), int)
    return Blocks(single, _conditions(single, codes, values, count)[:count])


def _start_alike(times: np.ndarray, blocks: np.ndarray) -> bool:
    """Tell blocks from rows that are merely out of order."""
    starts = times[np.append(True, np.diff(blocks) > 0)]
    return bool((starts == starts[0]).all())


def _interleaved(times: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return the blocks of a table that is sorted by time, with each condition at each time."""
    _, moments, repeats = np.unique(times, return_inverse=True, return_counts=True)
    if repeats.max() > 1 and len(repeats) >= _FEWEST_ROWS:
        for column in codes.T[~np.isnan(codes).any(axis=0)]:
            levels, distinct = pd.factorize(column)
            if len(distinct) == repeats.max():
                pairs = np.unique(moments * len(distinct) + levels)
                if len(pairs) == len(times):
                    return levels
    return np.zeros(len(times), int)


def _conditions(
    blocks: np.ndarray, codes: np.ndarray, values: np.ndarray, count: int
) -> np.ndarray:
    """Mark the columns that are constant in each block, unless they look like a flat unit.

    The first `count` columns may be units. A flat unit stays where the others start.
    """
    by_text, by_value = (pd.DataFrame(cells).groupby(blocks) for cells in (codes, values))
    first, filled = by_text.first().to_numpy(), by_text.count().to_numpy()
    low, high = by_value.min().to_numpy(), by_value.max().to_numpy()
    sizes = np.bincount(blocks)[:, None]
    level = (by_text.min().to_numpy() == by_text.max().to_numpy()) | (low == high)
    # A condition is written on every row of its block, or on the first alone.
    opens = ~np.isnan(codes[np.unique(blocks, return_index=True)[1]])
    written = (filled >= sizes - 1) & (filled > 1) | (filled == 1) & opens
    constant = (level & written).all(axis=0)
    moving = ~constant & (filled > 0).any(axis=0) & (np.arange(len(constant)) < count)
    if not moving.any():
        return np.zeros(len(constant), bool)

    differs = (first != first[0]).any(axis=0) & ~(low == low[0]).all(axis=0)
    middle = (low + high) / 2
    steady = (high - low).max(axis=0) < _WOBBLE * np.ptp(middle, axis=0)
    steady &= (filled >= _FEWEST_ROWS).all(axis=0) & ((high - low) < 0.05 * np.abs(low)).all(axis=0)
    if not (moving & ~steady).any():
        steady[:] = False
    units = moving & ~steady
    starts = by_value.first().to_numpy()[:, units]
    near_start = _within(low, starts, starts, 2).all(axis=0)
    far = ~_within(low, low[:, units], high[:, units], 1).all(axis=0)
    elsewhere = ~_within(low, low[:, units], high[:, units], 0).all(axis=0)
    words = np.isnan(low).all(axis=0)
    lone = (filled.sum(axis=0) >= _FEWEST_ROWS) & (low != 0).all(axis=0) & elsewhere
    return constant & (words | ~near_start & (differs | lone)) | steady & far


def _within(values: np.ndarray, low: np.ndarray, high: np.ndarray, margin: float) -> np.ndarray:
    """Mark the values that lie in their block's range, widened by `margin` times its width."""
    bottom, top = np.fmin.reduce(low, axis=1)[:, None], np.fmax.reduce(high, axis=1)[:, None]
    return (values >= bottom - margin * (top - bottom)) & (values <= top + margin * (top - bottom))
