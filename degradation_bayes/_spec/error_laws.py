"""Standardised laws of the measurement error, and the likelihood of one reading."""

from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar

import numpy as np
from scipy import special

from degradation_bayes._spec.symbolic import Value, normal_log_pdf, student_log_pdf


class Kind(IntEnum):
    """What a row of the data says."""

    EXACT = 0
    RIGHT = 1  # the reading is above the recorded value
    LEFT = 2  # the reading is below the recorded value
    INTERVAL = 3
    FAILED = 4  # no reading: the unit failed hard at this time
    SURVIVED = 5  # no reading: the unit had not failed hard by this time


@dataclass(frozen=True)
class ErrorLaw:
    """A location-scale family in standard form. To add one, list it in `ERROR_LAWS`."""

    df: Value = None
    has_df: ClassVar[bool] = False
    """Whether it takes the model's `error_df`."""
    pymc: ClassVar[tuple[str, str] | None] = None
    """The PyMC distribution and the name of its scale argument, where PyMC has one."""

    def log_pdf(self, z: Value) -> Value:
        raise NotImplementedError

    def log_cdf(self, z: Value) -> Value:
        raise NotImplementedError

    def quantile(self, p: Value) -> Value:
        raise NotImplementedError

    def log_sf(self, z: Value) -> Value:
        """Return log Pr(error > z). The default serves symmetric laws."""
        return self.log_cdf(-z)

    def upper_quantile(self, p: Value) -> Value:
        """Return the z with Pr(error > z) = p. The default serves symmetric laws."""
        return -self.quantile(p)

    def from_normal(self, z: Value) -> Value:
        """Map a standard normal score to the error with the same rank, exact in both tails."""
        tail = special.ndtr(-np.abs(z))
        return np.where(z < 0, self.quantile(tail), self.upper_quantile(tail))

    def log_between(self, low: Value, high: Value) -> Value:
        """Return log Pr(low < error < high), from whichever tail keeps its digits."""
        above = low > 0
        larger = np.where(above, self.log_sf(low), self.log_cdf(high))
        smaller = np.where(above, self.log_sf(high), self.log_cdf(low))
        return larger + np.log(-np.expm1(smaller - larger))

    def log_likelihood(
        self, kind: int, reading: Value, upper: Value, level: Value, sigma: Value
    ) -> Value:
        """Return the log likelihood of readings of one kind (SMRD2, chapter 20)."""
        z = (reading - level) / sigma
        if kind == Kind.EXACT:
            return self.log_pdf(z) - np.log(sigma)
        if kind == Kind.RIGHT:
            return self.log_sf(z)
        if kind == Kind.LEFT:
            return self.log_cdf(z)
        return self.log_between(z, (upper - level) / sigma)

    def log_likelihoods(self, kinds: np.ndarray, *arguments: Value) -> np.ndarray:
        """Return `log_likelihood` for rows of mixed kinds, which lie along the last axis."""
        arrays = np.broadcast_arrays(kinds, *arguments)[1:]
        terms = np.empty(arrays[0].shape)
        for kind in np.unique(kinds):
            rows = kinds == kind
            terms[..., rows] = self.log_likelihood(kind, *(array[..., rows] for array in arrays))
        return terms


class Normal(ErrorLaw):
    pymc = ("Normal", "sigma")

    def log_pdf(self, z: Value) -> Value:
        return normal_log_pdf(z)

    def log_cdf(self, z: Value) -> Value:
        return special.log_ndtr(z)

    def quantile(self, p: Value) -> Value:
        return special.ndtri(p)

    def from_normal(self, z: Value) -> Value:
        return z


class Logistic(ErrorLaw):
    pymc = ("Logistic", "s")

    def log_pdf(self, z: Value) -> Value:
        return 2 * special.log_expit(z) - z

    def log_cdf(self, z: Value) -> Value:
        return special.log_expit(z)

    def quantile(self, p: Value) -> Value:
        return special.logit(p)


class SmallestExtremeValue(ErrorLaw):
    def log_pdf(self, z: Value) -> Value:
        return z - np.exp(z)

    def log_cdf(self, z: Value) -> Value:
        # Beyond +-36 the cdf equals exp(z) or 1 to rounding, and the formula would overflow.
        return np.where(z < -36, z, np.log(-np.expm1(-np.exp(np.clip(z, -36, 36)))))

    def log_sf(self, z: Value) -> Value:
        return -np.exp(z)

    def quantile(self, p: Value) -> Value:
        return np.log(-np.log1p(-p))

    def upper_quantile(self, p: Value) -> Value:
        return np.log(-np.log(p))


class LargestExtremeValue(ErrorLaw):
    pymc = ("Gumbel", "beta")
    _mirror = SmallestExtremeValue()

    def log_pdf(self, z: Value) -> Value:
        return self._mirror.log_pdf(-z)

    def log_cdf(self, z: Value) -> Value:
        return self._mirror.log_sf(-z)

    def log_sf(self, z: Value) -> Value:
        return self._mirror.log_cdf(-z)

    def quantile(self, p: Value) -> Value:
        return -self._mirror.upper_quantile(p)

    def upper_quantile(self, p: Value) -> Value:
        return -self._mirror.quantile(p)


class StudentT(ErrorLaw):
    has_df = True
    pymc = ("StudentT", "sigma")

    def log_pdf(self, z: Value) -> Value:
        return student_log_pdf(self.df, z)

    def log_cdf(self, z: Value) -> Value:
        tail = special.stdtr(self.df, -abs(z))
        return np.where(z < 0, np.log(tail), np.log1p(-tail))

    def quantile(self, p: Value) -> Value:
        return special.stdtrit(self.df, p)


ERROR_LAWS: dict[str, type[ErrorLaw]] = {
    "normal": Normal,
    "logistic": Logistic,
    "sev": SmallestExtremeValue,
    "lev": LargestExtremeValue,
    "student_t": StudentT,
}
