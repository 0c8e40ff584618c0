"""Split values into a majority and a higher minority, each normal with the same variance."""

import numpy as np
from scipy import special


def split_gains(values: np.ndarray) -> np.ndarray:
    """Return what a minority of the highest 1, 2, ... values adds to the log likelihood, per value.

    That is the classification likelihood against one normal law, for each column of values.
    """
    count, highest = len(values), -np.sort(values.mean(axis=0) - values, axis=0)
    share = (np.arange(1, max(count // 2, 1) + 1) / count).reshape(-1, *[1] * (values.ndim - 1))
    between = (np.cumsum(highest, axis=0)[: len(share)] / count) ** 2 / (share * (1 - share))
    explained = np.minimum(between / np.maximum(values.var(axis=0), 1e-300), 1 - 1e-12)
    return -np.log1p(-explained) / 2 - special.entr(share) - special.entr(1 - share)


def best_split(values: np.ndarray) -> int:
    """Return how many of the highest values most likely form a minority."""
    return int(np.argmax(split_gains(values))) + 1
