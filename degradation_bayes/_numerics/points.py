"""Fixed sets of points that stand in for a search or a sample."""

import itertools
import math
from collections.abc import Sequence

import numpy as np


def normal_points(count: int, size: int) -> np.ndarray:
    """Return evenly spread standard normal points, the same ones at every call."""
    from scipy.stats import qmc

    half = qmc.MultivariateNormalQMC(np.zeros(size), rng=0).random(count // 2)
    return np.vstack([half, -half])


def combinations_of(options: Sequence[Sequence[float]], most: int) -> np.ndarray:
    """Return each way to take one of every list of options, or `most` of them at random."""
    if math.prod(map(len, options)) <= most:
        rows = list(itertools.product(*options))
    else:
        rng = np.random.default_rng(0)
        rows = list(zip(*(rng.choice(values, most) for values in options), strict=True))
    return np.array(list(dict.fromkeys(rows)), dtype=float)
