"""The chance that correlated standard normal variables all lie below their limits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.symbolic import Value

_FAR = 37.0
_NODES, _WEIGHTS = special.roots_laguerre(10)


def both_below(h: Value, k: Value, rho: Value) -> np.ndarray:
    """Return the bivariate normal cdf, by Owen's T; in a far tail, by its Laplace integral."""
    h, k, rho = np.broadcast_arrays(h, k, np.clip(rho, -1 + 1e-15, 1 - 1e-15))
    h, k = np.minimum(h, k).clip(-_FAR, _FAR), np.maximum(h, k).clip(-_FAR, _FAR)
    h, k = np.where(h == 0, -1e-100, h), np.where(k == 0, 1e-100, k)
    rest, low, high = np.sqrt(1 - rho * rho), special.ndtr(h), special.ndtr(-abs(k))
    turns = special.owens_t(h, (k - rho * h) / (h * rest)) + special.owens_t(
        k, (h - rho * k) / (k * rest)
    )
    found = np.where(k < 0, low + high, low + 1 - high - (h < 0)) / 2 - turns
    found = np.where((h < 0) & (k > 0), (low - high) / 2 - turns, found)
    # Those terms cancel where the answer is far below either tail.
    if (tiny := (found < 1e-9 * np.maximum(low, high)) & (h < 0)).any():
        h, k, rho, rest = (x[tiny] for x in (h, k, rho, rest))
        edge = (k - rho * h) / rest
        rate = np.maximum(-h + rho / rest * np.minimum(edge, 0.0), 1.0)
        x = h - _NODES[:, None] / rate
        logs = _NODES[:, None] - x * x / 2 + special.log_ndtr((k - rho * x) / rest)
        found[tiny] = _WEIGHTS @ np.exp(logs) / rate / np.sqrt(2 * np.pi)
    return np.clip(found, 0.0, low)


def all_below(limits: sm.Vector, correlation: sm.Matrix, ranks: Sequence[Value]) -> Value:
    """Return an estimate whose mean over uniform `ranks` is the chance; exact for one or two.

    Each variable but the last two is drawn below its limit, and takes one rank (Genz, 1992).
    """
    if len(limits) == 1:
        return special.ndtr(limits[0])
    if len(limits) == 2:
        return both_below(limits[0], limits[1], correlation[1][0])
    first = special.ndtr(limits[0])
    x = special.ndtri(np.maximum(first * ranks[0], 1e-300))
    return first * others_below(x, limits, correlation, ranks[1:])


def others_below(
    x: Value, limits: sm.Vector, correlation: sm.Matrix, ranks: Sequence[Value]
) -> Value:
    """Return `all_below` for the variables after the first, given that the first is x."""
    if not (others := range(1, len(limits))):
        return 1.0
    rest = {i: np.sqrt(np.maximum(1 - correlation[i][0] ** 2, 1e-14)) for i in others}
    given = [
        [
            (correlation[i][j] - correlation[i][0] * correlation[j][0]) / (rest[i] * rest[j])
            for j in others
        ]
        for i in others
    ]
    return all_below([(limits[i] - correlation[i][0] * x) / rest[i] for i in others], given, ranks)
