"""Errors that are known only to lie in a range."""

import numpy as np
from scipy import special

from degradation_bayes._data.readings import Readings
from degradation_bayes._numerics.turnbull import turnbull_steps
from degradation_bayes._spec.error_laws import ErrorLaw, Kind

_TINY = 1e-300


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
    starts, stops, cdf = turnbull_steps(low, high, count)
    point = starts == stops
    spread = ~point & (np.diff(cdf) > 0.01 * count.min() / count.sum())
    x = np.r_[starts[point | spread], stops[spread]]
    p = np.r_[np.where(point, (cdf[:-1] + cdf[1:]) / 2, cdf[:-1])[point | spread], cdf[1:][spread]]
    shown = np.isfinite(x) & (p > 1e-9) & (p < 1 - 1e-9)
    return tuple(np.unique(np.c_[x, p][shown], axis=0).T)


def chance_band(count: float, level: float, points: int = 80) -> tuple[np.ndarray, ...]:
    """Return plotting positions, and the range of cdf values that chance gives each of them."""
    top = special.ndtri(1 - 0.5 / count)
    p = special.ndtr(np.linspace(-top, top, points))
    rank, tail = p * count + 0.5, (1 - level) / 2
    return p, *(special.betaincinv(rank, count + 1 - rank, q) for q in (tail, 1 - tail))
