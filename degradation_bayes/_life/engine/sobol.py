"""Average a probability over many normal variables: Sobol points with importance sampling."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from degradation_bayes._life.engine.quadrature import CHUNK, Tails, both_tails

type Integrand = Callable[[slice, np.ndarray], np.ndarray]
"""``score(cases, x)``, with `x` an array of (variables, points, cases)."""

_SCRAMBLES = 8
_PILOTS = (3.0, 1.6, 1.3)
_PILOT_POINTS = 64
_SPREAD = 1.2


@cache
def normal_points(dimensions: int, points: int, scrambles: int = 1) -> np.ndarray:
    """Return independent scrambles of a Sobol set, end to end, as (dimensions, points)."""
    from scipy.stats import qmc

    sets = [qmc.Sobol(dimensions, bits=52, rng=seed).random(points) for seed in range(scrambles)]
    return special.ndtri(np.vstack(sets).T)


def lattice(dimensions: int, points: int) -> np.ndarray:
    """Return points in the unit cube, of which any run is evenly spread. It needs no scipy.stats.

    Each coordinate steps round the unit interval by the square root of a prime.
    """
    primes = [n for n in range(2, 8 * dimensions + 2) if all(n % k for k in range(2, n))]
    return np.outer(np.sqrt(primes[:dimensions]), np.arange(1, points + 1)) % 1


def _weighted(
    score: Integrand, part: slice, points: np.ndarray, centre: np.ndarray, spread: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the points of a normal proposal, and the two tails times the importance weights."""
    x = centre[:, None, :] + spread * points[:, :, None]
    log_ratio = ((points**2).sum(axis=0)[:, None] - (x**2).sum(axis=0)) / 2
    weight = np.exp(log_ratio) * spread ** len(points)
    below, above = both_tails(score(part, x))
    return x, below * weight, above * weight


def importance(score: Integrand, size: int, dimensions: int, points: int) -> Tails:
    """Integrate with a proposal that is moved, case by case, to where the smaller tail lies.

    The error is the standard error among independent scrambles of `points` points each.
    """
    pilot = normal_points(dimensions, max(_PILOT_POINTS, points // 2))
    main = normal_points(dimensions, points, _SCRAMBLES)
    result = np.empty((2, size))
    rare_below = np.empty(size, dtype=bool)
    width = max(1, CHUNK // main.shape[1])
    for start in range(0, size, width):
        part = slice(start, min(start + width, size))
        centre = np.zeros((dimensions, part.stop - start))
        for stage, spread in enumerate(_PILOTS):
            x, below, above = _weighted(score, part, pilot, centre, spread)
            if stage == 0:
                rare_below[part] = below.sum(axis=0) < above.sum(axis=0)
            mass = np.where(rare_below[part], below, above)
            total = mass.sum(axis=0)
            centre = np.where(total > 0, (x * mass).sum(axis=1) / total, centre)
        _, below, above = _weighted(score, part, main, centre, _SPREAD)
        means = np.where(rare_below[part], below, above).reshape(_SCRAMBLES, points, -1).mean(1)
        result[:, part] = means.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(_SCRAMBLES)
    rare = np.minimum(result[0], 1.0)
    return Tails(
        np.where(rare_below, rare, 1 - rare), np.where(rare_below, 1 - rare, rare), result[1]
    )
