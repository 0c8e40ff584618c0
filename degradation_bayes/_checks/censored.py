"""Errors that are known only to lie in a range."""

import numpy as np
from scipy import special

from degradation_bayes._data.readings import Readings
from degradation_bayes._spec.error_laws import ErrorLaw, Kind

_TINY = 1e-300
_SWEEPS, _SETTLED = 500, 1e-7


def reading_range(readings: Readings, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the ends of the range that each reading lies in; an exact one has equal ends."""
    kind = readings.kind[rows]
    return (
        np.where(kind == Kind.LEFT, -np.inf, readings.y[rows]),
        np.where(kind == Kind.RIGHT, np.inf, readings.upper[rows]),
    )


def draw_between(
    law: ErrorLaw, low: np.ndarray, high: np.ndarray, *, rng: np.random.Generator
) -> np.ndarray:
    """Draw standard errors given that each lies in its range, from the tail that keeps digits."""
    drawn, free = low.copy(), low < high
    low, high = low[free], high[free]
    share = rng.uniform(size=low.shape)
    with np.errstate(all="ignore"):
        below = share * np.exp(law.log_cdf(low)) + (1 - share) * np.exp(law.log_cdf(high))
        above = share * np.exp(law.log_sf(low)) + (1 - share) * np.exp(law.log_sf(high))
        inside = np.where(below < 0.5, law.quantile(below), law.upper_quantile(above))
    nearest = np.clip(0.0, low, high)
    drawn[free] = np.where(np.minimum(below, above) > _TINY, np.clip(inside, low, high), nearest)
    return drawn


def turnbull(low: np.ndarray, high: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return points and probabilities of the nonparametric cdf of censored values (Turnbull).

    An exact value is given the middle of its step: (i - 0.5) / n without censoring or ties.
    Mass that is only known to lie in a range gives the cdf at the two ends of that range.
    """
    ends = np.unique(np.r_[low, high])
    # Slot 2i is the point ends[i]; slot 2i + 1 is the gap after it.
    exact = low == high
    first = 2 * np.searchsorted(ends, low) + ~exact
    last = 2 * np.searchsorted(ends, high) - (np.isposinf(high) | np.isneginf(low))
    # Only a range from a start to the next end, with no other start inside, can hold mass.
    stops, starts = np.unique(last), np.unique(first)
    begins = starts[np.searchsorted(starts, stops, side="right") - 1]
    begins, kept = np.unique(begins, return_index=True)
    stops = stops[kept]
    first, after = np.searchsorted(begins, first), np.searchsorted(stops, last, side="right")
    size = len(stops)
    cdf = np.linspace(0, 1, size + 1)
    for _ in range(_SWEEPS):
        claim = count / (cdf[after] - cdf[first])
        claims = np.cumsum(
            np.bincount(first, claim, size + 1) - np.bincount(after, claim, size + 1)
        )
        before, cdf = cdf, np.r_[0.0, np.cumsum(np.diff(cdf) * claims[:-1])] / count.sum()
        if np.abs(cdf - before).max() < _SETTLED:
            break
    point = begins % 2 == 0
    spread = ~point & (np.diff(cdf) > 0.01 * count.min() / count.sum())
    x = np.r_[ends[begins // 2][point | spread], ends[(stops + 1) // 2][spread]]
    p = np.r_[np.where(point, (cdf[:-1] + cdf[1:]) / 2, cdf[:-1])[point | spread], cdf[1:][spread]]
    shown = np.isfinite(x) & (p > 1e-9) & (p < 1 - 1e-9)
    return tuple(np.unique(np.c_[x, p][shown], axis=0).T)


def chance_band(count: float, level: float, points: int = 80) -> tuple[np.ndarray, ...]:
    """Return plotting positions, and the range of cdf values that chance gives each of them."""
    top = special.ndtri(1 - 0.5 / count)
    p = special.ndtr(np.linspace(-top, top, points))
    rank, tail = p * count + 0.5, (1 - level) / 2
    return p, *(special.betaincinv(rank, count + 1 - rank, q) for q in (tail, 1 - tail))
