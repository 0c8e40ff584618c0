"""A score as a smooth, rising function of one argument: interpolate it, or solve it."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from degradation_bayes._life.engine.quadrature import BEYOND_DOUBLES, chebyshev_rule

type Curve = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""``score(rows, x)``, where the rows and the arguments broadcast."""

_SIZES = (9, 17, 33)
_NEGLIGIBLE = 8.0  # a tail of 6e-16
_LIMIT = 600.0


def interpolate(
    score: Curve, rows: np.ndarray, x: np.ndarray, tolerance: float, beyond: float = _NEGLIGIBLE
) -> np.ndarray:
    """Return the scores of (rows, sorted points), from far fewer evaluations where that is safe.

    The points `x` are the same for all rows, or are one row for each.
    A row is interpolated only if its last Chebyshev coefficients are within the tolerance. For the
    other rows the degree is doubled, then the range is halved, down to direct evaluation. Scores
    that are all `beyond` a size are joined by straight lines.
    """
    count, shared = x.shape[-1], x.ndim == 1
    if count >= 2 * _SIZES[0] and np.isinf(x).any():
        return _with_infinite_ends(score, rows, x, tolerance, beyond)
    if count < 2 * _SIZES[0]:
        return score(rows, np.atleast_2d(x).T).T
    result, todo = np.empty((len(rows), count)), np.arange(len(rows))
    centre, half = (x[..., -1] + x[..., 0]) / 2, (x[..., -1] - x[..., 0]) / 2
    scaled, values = ((x.T - centre) / np.maximum(half, 1e-300)).T, np.empty((0, len(rows)))

    def own(array: np.ndarray, which: np.ndarray) -> np.ndarray:
        return array if shared else array[which]

    for size in (size for size in _SIZES if 1.5 * size < count):
        nodes, to_coefficients = chebyshev_rule(size)
        new = slice(1, None, 2) if len(values) else slice(None)
        values, known = np.empty((size, len(todo))), values
        values[: 2 * len(known) : 2] = known
        found = score(rows[todo], own(centre, todo) + own(half, todo) * nodes[new, None])
        values[new] = np.clip(found, -BEYOND_DOUBLES, BEYOND_DOUBLES)
        coefficients = to_coefficients @ values
        smooth = np.abs(coefficients[-(size // 4) :]).sum(axis=0) <= tolerance
        coefficients, done = coefficients[:, smooth], todo[smooth]
        if shared:
            result[done] = coefficients.T @ chebyshev.chebvander(scaled, size - 1).T
        else:
            result[done] = chebyshev.chebval(scaled[done], coefficients[..., None], tensor=False)
        far = ~smooth & ((values.min(axis=0) > beyond) | (values.max(axis=0) < -beyond))
        if far.any():
            lines = np.array([np.interp(own(scaled, todo[far]), nodes, u) for u in np.eye(size)])
            result[todo[far]] = np.einsum(
                f"nr,n{'' if shared else 'r'}x->rx", values[:, far], lines
            )
        todo, values = todo[~(smooth | far)], values[:, ~(smooth | far)]
        if not len(todo):
            return result
    cut = max(int(np.searchsorted(x, centre)), 1) if shared else count // 2
    for part in (slice(cut), slice(cut, None)):
        result[todo, part] = interpolate(
            score, rows[todo], own(x, todo)[..., part], tolerance, beyond
        )
    return result


def _with_infinite_ends(
    score: Curve, rows: np.ndarray, x: np.ndarray, tolerance: float, beyond: float
) -> np.ndarray:
    """Interpolate between each row's finite points, and evaluate each infinite end once."""
    finite = np.isfinite(x)
    low = np.min(x, axis=-1, keepdims=True, initial=_LIMIT, where=finite)
    high = np.maximum(np.max(x, axis=-1, keepdims=True, initial=-_LIMIT, where=finite), low)
    result = interpolate(score, rows, np.clip(x, low, high), tolerance, beyond)
    for end in (-np.inf, np.inf):
        there = np.broadcast_to(x == end, result.shape)
        if (some := there.any(axis=1)).any():
            result[there] = score(rows[some], np.full((1, 1), end))[0].repeat(there[some].sum(1))
    return result


def solve(
    score: Curve, goal: np.ndarray, guess: np.ndarray, slope: np.ndarray, tolerance: float
) -> np.ndarray:
    """Return, for each row, where the score reaches its goal: infinite if that is nowhere.

    Secant steps start from a guess and a rough slope, and fall back on bisection.
    """
    result, rows, x = np.empty(len(goal)), np.arange(len(goal)), guess
    low, high = np.full(len(x), -np.inf), np.full(len(x), np.inf)
    last_x, last = np.full((2, len(x)), np.nan)
    for attempt in range(200):
        miss = score(rows, x) - goal[rows]
        low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
        if attempt:
            slope = (miss - last) / (x - last_x)
        step = -miss / slope
        sound = (x + step > low) & (x + step < high)
        # What a secant step leaves is about the product of the last two misses.
        left = np.abs(miss) * np.maximum(np.abs(last), np.abs(miss / last))
        converged = sound & (left < tolerance)
        hit = np.abs(miss) < tolerance / 10
        pinned = high - low < np.maximum(4e-15 * np.maximum(1.0, np.abs(x)), tolerance**2)
        escaped = (low >= _LIMIT) | (high <= -_LIMIT)
        answer = np.where(converged | (hit & sound), x + step, np.where(hit, x, high))
        result[rows] = np.where(escaped, np.copysign(np.inf, x), answer)

        bracketed, reach = np.isfinite(high - low), 3.0**attempt
        sound &= ~(np.abs(miss) > np.abs(last) / 2) | (attempt % 3 != 2)
        outward = np.where(sound, np.clip(step, -reach, reach), np.copysign(reach, -miss))
        inward = np.where(sound, x + step, (low + high) / 2)
        last_x, last = x, miss
        x = np.where(bracketed, inward, np.clip(x + outward, -_LIMIT, _LIMIT))
        going = ~(converged | hit | pinned | escaped)
        if not going.any():
            break
        rows, x, low, high, last_x, last = (a[going] for a in (rows, x, low, high, last_x, last))
    return result
