"""The law of the sum of two independent stages: Guo et al. (2013), equations 8, 15 and B.4.

Each integral is split where the stages take half of the time each, so that each half runs over
the stage that is the shorter one there. Its panels end at quantiles of both laws, so neither a
narrow stage nor a far tail is missed.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from degradation_bayes._life.lifetimes.laws import Lifetime

type Integrand = Callable[[Lifetime, np.ndarray, np.ndarray], np.ndarray]
"""A function of the other stage's law, the time in this stage, and the time left for that one."""

_SCORES = np.arange(-9.0, 9.1, 1.5)
_NODES, _WEIGHTS = special.roots_legendre(7)
_CHUNK = 2000


def _half(own: Lifetime, other: Lifetime, time: np.ndarray, integrand: Integrand) -> np.ndarray:
    """Integrate over this stage's law up to ``time / 2``. Each argument has one row a case."""
    total = np.zeros(len(time))
    ranks = own.law.error.from_normal(_SCORES)
    for start in range(0, len(time), _CHUNK):
        cases = slice(start, start + _CHUNK)
        a, b, t = own[cases], other[cases], time[cases]
        mirrored = a.standard(t - b.time(b.law.error.from_normal(_SCORES)))
        edges = np.sort(np.hstack([np.broadcast_to(ranks, mirrored.shape), mirrored]), axis=1)
        edges = np.minimum(np.clip(edges, ranks[0], ranks[-1]), a.standard(t / 2))
        case, panel = np.nonzero(edges[:, 1:] > edges[:, :-1])
        low, high = edges[case, panel, None], edges[case, panel + 1, None]
        z = (low + high) / 2 + (high - low) / 2 * _NODES
        x = a[case].time(z)
        heights = np.exp(a.law.error.log_pdf(z)) * integrand(b[case], x, t[case] - x)
        total[cases] = np.bincount(case, heights @ _WEIGHTS * (high - low)[:, 0] / 2, len(t))
    return total


class Sum:
    """Initiation plus growth, for each set of parameters. Results are by set and time."""

    def __init__(self, first: Lifetime, second: Lifetime) -> None:
        self.first, self.second = first, second

    def _halves(self, times: np.ndarray, one: Integrand, two: Integrand) -> np.ndarray:
        """Add the integrals of `one` over the first stage and of `two` over the second."""
        times = np.broadcast_to(times, (len(self.first.location), times.shape[-1]))
        sets, outputs = np.nonzero(np.isfinite(times))
        first, second, t = self.first[sets], self.second[sets], times[sets, outputs, None]
        total = np.zeros(times.shape)
        total[sets, outputs] = _half(first, second, t, one) + _half(second, first, t, two)
        return total

    def cdf(self, times: np.ndarray) -> np.ndarray:
        def failed(other: Lifetime, spent: np.ndarray, left: np.ndarray) -> np.ndarray:
            return other.cdf(left)

        twice = self.first.cdf(times / 2) * self.second.cdf(times / 2)
        return np.where(
            np.isinf(times), 1.0, np.clip(self._halves(times, failed, failed) - twice, 0, 1)
        )

    def sf(self, times: np.ndarray) -> np.ndarray:
        def alive(other: Lifetime, spent: np.ndarray, left: np.ndarray) -> np.ndarray:
            return other.sf(left)

        neither = self.first.sf(times / 2) * self.second.sf(times / 2)
        return np.minimum(self._halves(times, alive, alive) + neither, 1.0)

    def standard(self, times: np.ndarray) -> np.ndarray:
        """Return log(F / R), from whichever of the two is the smaller and keeps its digits."""
        failed = self.cdf(times)
        alive, nearly = 1 - failed, (failed > 0.99).any(axis=0)
        if nearly.any():
            own = self.sf(times[..., nearly])
            alive[:, nearly] = np.where(failed[:, nearly] > 0.5, own, alive[:, nearly])
        with np.errstate(divide="ignore"):
            return np.log(failed) - np.log(alive)

    def location_slope(self, times: np.ndarray) -> np.ndarray:
        """Return the derivative of R with respect to the first stage's location."""
        slope = self.first.location_slope
        return self._halves(
            times,
            lambda other, spent, left: slope(spent) * other.pdf(left),
            lambda other, spent, left: slope(left) * other.pdf(left),
        )

    def quantile(self, p: ArrayLike) -> np.ndarray:
        """Return the time by which each fraction has failed."""
        return np.column_stack([self._quantile(each) for each in np.atleast_1d(p)])

    def _quantile(self, p: float) -> np.ndarray:
        from scipy.optimize.elementwise import find_root

        # Failing needs one stage within its time, and follows if both are.
        low, high = (
            (self.first.quantile(q) + self.second.quantile(q))[:, 0] for q in (p / 2, np.sqrt(p))
        )

        def gap(time: np.ndarray, sets: np.ndarray) -> np.ndarray:
            index = sets.astype(int)
            part = Sum(self.first[index], self.second[index])
            if p > 0.5:
                return np.log1p(-p) - np.log(np.maximum(part.sf(time[:, None])[:, 0], 1e-300))
            return np.log(np.maximum(part.cdf(time[:, None])[:, 0], 1e-300) / p)

        ends = (low, np.minimum(high, 1e300))
        found = find_root(gap, ends, args=(np.arange(len(low)),), tolerances={"xrtol": 1e-10})
        return np.where(np.isinf(high) & ~found.success, np.inf, found.x)
