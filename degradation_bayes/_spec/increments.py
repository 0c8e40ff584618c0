"""Laws of a process's independent increments.

An increment has the `mean` m dL, and `worn` is the dL that its variance goes with. `c` is the
law's one parameter. Probabilities are normal scores, which keep their digits in both tails.
"""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np
from scipy import special

from degradation_bayes._spec.laws import Scaling, score_of
from degradation_bayes._spec.symbolic import LOG_SQRT_2PI, Value, normal_log_pdf


def reflection(gap: Value, total: Value) -> tuple[Value, Value]:
    """Return a, and the log of exp((b² - a²) / 2) Phi(-b), from b - a and b + a.

    The exponential alone overflows for ordinary data, so it is never formed.
    """
    a, b = (total - gap) / 2, (total + gap) / 2
    ahead = np.log(special.erfcx(np.abs(b) / math.sqrt(2)) / 2)
    behind = gap * total / 2 + np.log1p(-np.exp(ahead - b * b / 2))
    return a, np.where(b > 0, ahead - a * a / 2, behind)


def _reflected(gap: Value, total: Value) -> Value:
    """Return the score of Phi(a) plus its `reflection`: the inverse Gaussian cdf."""
    a, mirrored = reflection(gap, total)
    left = special.log_ndtr(-a)
    above = left + np.log(-np.expm1(np.fmin(mirrored - left, 0.0)))
    return score_of(np.logaddexp(special.log_ndtr(a), mirrored), above)


class Increments:
    """A family of increments that is closed under sums. To add one, list it in `PROCESSES`."""

    title: ClassVar[str]
    parameter: ClassVar[str]
    template: ClassVar[str]
    scaling: ClassVar[Scaling] = "none"
    """What `c` does when the units of L change."""
    monotone: ClassVar[bool] = True

    def variance(self, mean: Value, worn: Value, c: Value) -> Value:
        raise NotImplementedError

    def working_variance(self, mean: Value, worn: Value, c: Value) -> Value:
        """Return about the reciprocal of the information on the mean."""
        return self.variance(mean, worn, c)

    def from_variance(self, variance: float, mean: float, worn: float) -> float:
        """Return the c that gives a variance."""
        raise NotImplementedError

    def log_pdf(self, x: Value, mean: Value, worn: Value, c: Value) -> Value:
        raise NotImplementedError

    def score(self, x: Value, mean: Value, worn: Value, c: Value) -> Value:
        """Return the score of the chance that an increment is below x."""
        raise NotImplementedError

    def passage(self, distance: Value, mean: Value, worn: Value, c: Value) -> Value:
        """Return the score of the chance to have come a positive distance, at any time so far."""
        return -self.score(distance, mean, worn, c)

    def draw(self, mean: Value, worn: Value, c: Value, rng: np.random.Generator) -> np.ndarray:
        """Draw increments. The arguments have one shape, and the means are finite."""
        raise NotImplementedError

    def near(self, z: Value, mean: Value, worn: Value, c: Value) -> Value:
        """Return about the increment that has a score, to start a search."""
        sd = np.sqrt(self.variance(mean, worn, c))
        if not self.monotone:
            return mean + sd * z
        spread = np.sqrt(np.log1p(np.where(mean > 0, sd / mean, 0.0) ** 2))
        return mean * np.exp(spread * (z - spread / 2))

    def bridge(self, first: Value, last: Value, worn: Value, c: Value) -> Value:
        """Return the chance to stay short of a level, between two distances short of it."""
        return 1.0 * ((first > 0) & (last > 0))


class Wiener(Increments):
    title, parameter, scaling, monotone = "Wiener", "diffusion", "multiply", False
    template = "normal(mean {m} * dL, variance diffusion^2 * {worn})"

    def variance(self, mean: Value, worn: Value, c: Value) -> Value:
        return c * c * worn

    def from_variance(self, variance: float, mean: float, worn: float) -> float:
        return math.sqrt(variance / worn)

    def log_pdf(self, x: Value, mean: Value, worn: Value, c: Value) -> Value:
        sd = c * np.sqrt(worn)
        return normal_log_pdf((x - mean) / sd) - np.log(sd)

    def score(self, x: Value, mean: Value, worn: Value, c: Value) -> Value:
        return (x - mean) / (c * np.sqrt(worn))

    def passage(
        self, distance: Value, mean: Value, worn: Value, c: Value, spread: Value = 0.0
    ) -> Value:
        """The mean must have kept in step with `worn`. It may be normal, with the sd `spread`."""
        own = self.variance(mean, worn, c)
        sd, more = np.hypot(spread, np.sqrt(own)), distance * spread * (spread / own)
        return _reflected(2 * (distance + more) / sd, 2 * (mean + more) / sd)

    def draw(self, mean: Value, worn: Value, c: Value, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(mean, c * np.sqrt(worn))

    def bridge(self, first: Value, last: Value, worn: Value, c: Value) -> Value:
        clear = -np.expm1(-2 * first * last / (c * c * worn))
        return np.where((first > 0) & (last > 0), clear, 0.0)


class Rising(Increments):
    """Positive increments, whose log density in t = log x is a t - b x - g / x + a constant."""

    def terms(self, mean: Value, c: Value) -> tuple[Value, Value, Value, Value]:
        """Return a, b, g and the constant."""
        raise NotImplementedError

    def log_pdf(self, x: Value, mean: Value, worn: Value, c: Value) -> Value:
        a, b, g, constant = self.terms(mean, c)
        safe = np.where(x > 0, x, 1.0)
        return np.where(x > 0, (a - 1) * np.log(safe) - b * safe - g / safe + constant, -np.inf)


class Gamma(Rising):
    title, parameter = "gamma", "process_scale"
    template = "gamma(shape {m} * dL / process_scale, scale process_scale)"

    def variance(self, mean: Value, worn: Value, c: Value) -> Value:
        return c * mean

    def working_variance(self, mean: Value, worn: Value, c: Value) -> Value:
        return c * mean * (mean + c / 2) * mean / (mean * mean + mean * c + c * c / 2)

    def from_variance(self, variance: float, mean: float, worn: float) -> float:
        return variance / mean

    def terms(self, mean: Value, c: Value) -> tuple[Value, Value, Value, Value]:
        shape = mean / c
        return shape, 1 / c, 0.0, -shape * np.log(c) - special.gammaln(shape)

    def score(self, x: Value, mean: Value, worn: Value, c: Value) -> Value:
        shape, x = np.broadcast_arrays(mean / c, np.maximum(x, 0.0) / c)
        low, score = x < shape, np.empty(shape.shape)
        score[low] = special.ndtri(special.gammainc(shape[low], x[low]))
        score[~low] = -special.ndtri(special.gammaincc(shape[~low], x[~low]))
        return score

    def draw(self, mean: Value, worn: Value, c: Value, rng: np.random.Generator) -> np.ndarray:
        return rng.gamma(mean / c, c)


class InverseGaussian(Rising):
    title, parameter = "inverse Gaussian", "process_shape"
    template = "inverse Gaussian(mean {m} * dL, shape process_shape * ({m} * dL)^2)"

    def variance(self, mean: Value, worn: Value, c: Value) -> Value:
        return mean / c

    def working_variance(self, mean: Value, worn: Value, c: Value) -> Value:
        return mean * mean / (c * mean + 2)

    def from_variance(self, variance: float, mean: float, worn: float) -> float:
        return mean / variance

    def terms(self, mean: Value, c: Value) -> tuple[Value, Value, Value, Value]:
        constant = np.log(mean) + np.log(c) / 2 + c * mean - LOG_SQRT_2PI
        return -0.5, c / 2, c * mean * mean / 2, constant

    def score(self, x: Value, mean: Value, worn: Value, c: Value) -> Value:
        return np.where(x > 0, _reflected(2 * mean * np.sqrt(c / x), 2 * np.sqrt(c * x)), -np.inf)

    def draw(self, mean: Value, worn: Value, c: Value, rng: np.random.Generator) -> np.ndarray:
        moves = mean > 0
        return mean * rng.wald(1.0, np.where(moves, np.maximum(c * mean, 1e-300), 1.0))


PROCESSES: dict[str, Increments] = {
    "wiener": Wiener(),
    "gamma": Gamma(),
    "inverse_gaussian": InverseGaussian(),
}
