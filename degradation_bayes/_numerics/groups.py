"""Means and straight lines within groups, which are numbered from 0 with none missing."""

import numpy as np


def centred(group: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return each value less its group's mean; exactly 0 where a group's values are equal."""
    one = np.empty(group.max() + 1)
    one[group] = y
    y = y - one[group]
    return y - (np.bincount(group, y) / np.bincount(group))[group]


def lines(group: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each group's least-squares slope (0 if its x are equal), and the residuals."""
    x, y = centred(group, x), centred(group, y)
    spread = np.bincount(group, x * x)
    slope = np.bincount(group, x * y) / np.where(spread > 0, spread, 1.0)
    return slope, y - slope[group] * x
