"""The numbers of a prior: densities, ranks and quantiles, from SciPy wherever it has the law."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from degradation_bayes._errors import DegradationError

IMPROPER = (
    "is improper: it has no quantiles, and nothing can be drawn from it. Give it both lower and "
    "upper, or use a wide proper prior, such as Prior.between(low, high)."
)
_TERMS = np.arange(64.0)
_MOST_CANCELLED = 1e-9


class Numbers:
    """A continuous law. Only `logpdf` and `cdf` are needed; the rest follows from them."""

    start = (-1.0, 1.0)
    """A range from which to search for a quantile."""

    def logpdf(self, x: Any) -> Any:
        raise NotImplementedError

    def cdf(self, x: Any) -> Any:
        raise NotImplementedError

    def sf(self, x: Any) -> Any:
        return 1 - self.cdf(x)

    def ppf(self, p: Any) -> Any:
        from scipy.optimize import elementwise

        def excess(x: np.ndarray, p: np.ndarray) -> np.ndarray:
            return self.cdf(x) - p

        p = np.clip(p, 1e-300, 1 - 1e-15)
        bracket = elementwise.bracket_root(excess, *self.start, args=(p,)).bracket
        return elementwise.find_root(excess, bracket, args=(p,)).x

    def isf(self, p: Any) -> Any:
        return self.ppf(1 - np.asarray(p))


class Scipy(Numbers):
    """A law of ``scipy.stats``. It is not frozen, which would cost a millisecond."""

    def __init__(self, name: str, *arguments: float) -> None:
        from scipy import stats

        self._law, self._arguments = getattr(stats, name), arguments

    def logpdf(self, x: Any) -> Any:
        return self._law.logpdf(x, *self._arguments)

    def cdf(self, x: Any) -> Any:
        return self._law.cdf(x, *self._arguments)

    def sf(self, x: Any) -> Any:
        return self._law.sf(x, *self._arguments)

    def ppf(self, p: Any) -> Any:
        return self._law.ppf(p, *self._arguments)

    def isf(self, p: Any) -> Any:
        return self._law.isf(p, *self._arguments)


class Searched(Scipy):
    """A law whose quantiles SciPy would search for one at a time. It ends in location and scale."""

    def __init__(self, name: str, *arguments: float) -> None:
        super().__init__(name, *arguments)
        self.start = (arguments[-2] - arguments[-1], arguments[-2] + arguments[-1])

    ppf, isf = Numbers.ppf, Numbers.isf


class VonMises(Searched):
    """PyMC's von Mises law lies between -π and π, wherever its peak is."""

    def __init__(self, mu: float, kappa: float) -> None:
        super().__init__("vonmises", kappa, mu, 1.0)
        self.start = (-math.pi, math.pi)

    def cdf(self, x: Any) -> Any:
        return super().cdf(x) - super().cdf(-math.pi)

    sf = Numbers.sf


class Kumaraswamy(Numbers):
    """The law of x where x ** a is Beta(1, b)."""

    def __init__(self, a: float, b: float) -> None:
        self._a, self._beta = a, Scipy("beta", 1, b)

    def logpdf(self, x: Any) -> Any:
        return self._beta.logpdf(x**self._a) + math.log(self._a) + special.xlogy(self._a - 1, x)

    def cdf(self, x: Any) -> Any:
        return self._beta.cdf(np.power(x, self._a))

    def ppf(self, p: Any) -> Any:
        return self._beta.ppf(p) ** (1 / self._a)


class NormalMixture(Numbers):
    """Normal laws, with weights."""

    def __init__(self, w: Sequence[float], mu: Sequence[float], sigma: Sequence[float]) -> None:
        self._w, self._parts = np.array(w), Scipy("norm", np.array(mu), np.array(sigma))  # type: ignore[arg-type]
        self.start = (min(mu) - max(sigma), max(mu) + max(sigma))

    def logpdf(self, x: Any) -> Any:
        return special.logsumexp(self._parts.logpdf(np.expand_dims(x, -1)), axis=-1, b=self._w)

    def cdf(self, x: Any) -> Any:
        return self._parts.cdf(np.expand_dims(x, -1)) @ self._w


class Interpolated(Numbers):
    """A density that is straight between points."""

    def __init__(self, x_points: Any, pdf_points: Any) -> None:
        from scipy.interpolate import make_interp_spline

        self.x = np.asarray(x_points)
        self.pdf = np.asarray(pdf_points) / np.trapezoid(pdf_points, x_points)
        self._area = make_interp_spline(self.x, self.pdf, k=1).antiderivative()
        self.start = (self.x[0], self.x[-1])

    def logpdf(self, x: Any) -> Any:
        return np.log(np.interp(x, self.x, self.pdf, left=0, right=0))

    def cdf(self, x: Any) -> Any:
        return self._area(np.clip(x, *self.start))


def polya_gamma_log_density(x: Any, h: Any, z: Any, on: Any = np, gammaln: Any = None) -> Any:
    """Return the Pólya-Gamma log density, by the functions of NumPy or of PyTensor.

    PyMC's needs another package and has no gradient. This is the alternating series of Polson,
    Scott and Windle. Far to the right its terms cancel, and the law's gamma tail takes over.
    """
    gammaln = gammaln or special.gammaln
    n, column = _TERMS, on.expand_dims(x, -1)
    sizes = gammaln(n + h) - gammaln(n + 1) - gammaln(h) + on.log(2 * n + h)
    terms = on.exp(sizes - n * (n + h) / (2 * column))
    total, least = (terms * (-1) ** n).sum(-1), _MOST_CANCELLED * terms.sum(-1)
    series = on.log(on.maximum(total, least)) - h**2 / (8 * x) - 1.5 * on.log(x)
    series = series + (h - 1) * math.log(2) - math.log(2 * math.pi) / 2
    # All but the first of the gamma variables that sum to x enter by their mean and variance.
    rest = on.maximum(x - h / (2 * math.pi**2), x / 2)
    variance = h * (math.pi**2 / 3 - 3) / (4 * math.pi**4)
    tail = h * math.log(2 * math.pi) - gammaln(h) + (h - 1) * on.log(rest) - math.pi**2 * x / 2
    tail = tail + (h - 1) * (h - 2) * variance / (2 * rest**2)
    tilt = h * (abs(z) / 2 + on.log1p(on.exp(-abs(z))) - math.log(2)) - z**2 * x / 2
    return tilt + on.where((total > least) & (x < 4 + h), series, tail)


class _PolyaGamma(Interpolated):
    def __init__(self, h: float, z: float) -> None:
        self._h, self._z = h, z
        mean = h / 4 if z == 0 else h * math.tanh(z / 2) / (2 * z)
        x = np.geomspace(min(mean, h**2) / 500, 4 * mean + 80 / (math.pi**2 + z**2), 8000)
        super().__init__(x, np.exp(self.logpdf(x)))

    def logpdf(self, x: Any) -> Any:
        return np.where(x > 0, polya_gamma_log_density(x, self._h, self._z), -np.inf)


polya_gamma: Callable[..., Numbers] = lru_cache(maxsize=16)(_PolyaGamma)


class Flat(Numbers):
    """Length in place of probability. It is a law only between two limits."""

    def logpdf(self, x: Any) -> Any:
        return np.zeros(np.shape(x))

    def cdf(self, x: Any) -> Any:
        return np.asarray(x, float)

    def sf(self, x: Any) -> Any:
        return -self.cdf(x)

    def ppf(self, p: Any) -> Any:
        return p

    def isf(self, p: Any) -> Any:
        return -p


@dataclass(frozen=True)
class Cut:
    """A law cut off at `low` and `high`, which lie within its support."""

    law: Numbers
    low: float
    high: float

    @cached_property
    def _tails(self) -> tuple[float, float, bool]:
        """The ranks of the limits, counted from the side that keeps their digits."""
        limits = np.array([self.low, self.high])
        ranks = self.law.cdf(limits)
        upper = bool(ranks[0] > 0.5)
        start, end = self.law.sf(limits) if upper else ranks
        return float(start), float(end), upper

    @property
    def mass(self) -> float:
        """The probability between the limits, before the cut: infinite for an improper law."""
        return abs(self._tails[1] - self._tails[0]) if self.low < self.high else 0.0

    @property
    def log_mass(self) -> float:
        """What the cut takes from the log density."""
        return math.log(self.mass) if math.isfinite(self.mass) else 0.0

    def log_density(self, value: Any) -> np.ndarray:
        inside = (value >= self.low) & (value <= self.high)
        with np.errstate(all="ignore"):
            return np.where(inside, self.law.logpdf(value) - self.log_mass, -np.inf)

    def quantile(self, p: Any) -> np.ndarray:
        if math.isinf(self.mass):
            raise DegradationError(f"A flat prior {IMPROPER}")
        start, end, upper = self._tails
        x = (self.law.isf if upper else self.law.ppf)(start + np.asarray(p) * (end - start))
        return np.clip(x, self.low, self.high)
