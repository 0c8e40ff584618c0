"""Laws of a parameter that varies from unit to unit.

A law has a location `a` and a spread `b`. Its *working scale* is the one on which it has no
bounds: the parameter itself for the normal law, and its logarithm for the others. Its *score*
is the standard normal value of the same rank; a Gaussian copula joins the scores.
"""

import math
from typing import ClassVar, Literal, Protocol

import numpy as np
from scipy import special

from degradation_bayes._spec.symbolic import Value, normal_log_pdf

type Scaling = Literal["add", "multiply", "none"]
"""What a quantity does when its parameter is multiplied by exp(L): + L, * exp(L), or nothing."""

_SEV_SD = math.pi / math.sqrt(6)


def scaled(value: Value, scaling: Scaling, log_factor: Value) -> Value:
    """Return what a quantity becomes when its parameter is multiplied by exp(log_factor)."""
    if scaling == "none":
        return value
    return value + log_factor if scaling == "add" else value * np.exp(log_factor)


class MarginalLaw(Protocol):
    """A law with two arguments, as a map to and from standard normal scores."""

    def from_normal(self, z: Value, a: Value, b: Value) -> Value: ...

    def to_normal(self, value: Value, a: Value, b: Value) -> Value: ...


def score_of(log_below: Value, log_above: Value) -> Value:
    """Return the normal score of a probability, from whichever tail keeps its digits."""
    tail = special.ndtri_exp(np.minimum(log_below, log_above))
    return np.where(log_below < log_above, tail, -tail)


class Distribution:
    """A two-parameter law. The defaults serve laws that are normal on their working scale."""

    prefixes: ClassVar[tuple[str, str]] = ("mu", "sigma")
    scalings: ClassVar[tuple[Scaling, Scaling]] = ("multiply", "multiply")
    positive: ClassVar[bool] = True
    positive_location: ClassVar[bool] = False
    gaussian: ClassVar[bool] = True
    pymc: ClassVar[tuple[str, str, str]]
    """The PyMC distribution, and the names of its arguments for `a` and `b`."""

    def names(self, parameter: str) -> tuple[str, str]:
        """Return the names of the location and the spread."""
        return f"{self.prefixes[0]}_{parameter}", f"{self.prefixes[1]}_{parameter}"

    def natural(self, working: Value) -> Value:
        """Go from the working scale to the parameter."""
        return np.exp(working) if self.positive else working

    def working(self, value: Value) -> Value:
        """Go from the parameter to the working scale; -inf where the law has no mass."""
        if not self.positive:
            return value
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(value, 0.0))

    def to_normal(self, value: Value, a: Value, b: Value) -> Value:
        """Return the score of a value of the parameter."""
        return self.score(self.working(value), a, b)

    def from_normal(self, z: Value, a: Value, b: Value) -> Value:
        """Return the value of the parameter that has score z."""
        return self.natural(a + b * z)

    def score(self, working: Value, a: Value, b: Value) -> Value:
        """Return the score of a value on the working scale."""
        return (working - a) / b

    def log_pdf(self, working: Value, a: Value, b: Value) -> Value:
        """Return the log density on the working scale."""
        return normal_log_pdf((working - a) / b) - np.log(b)

    def moments(self, a: Value, b: Value) -> tuple[Value, Value]:
        """Return the mean and sd on the working scale, or a smooth approximation to them."""
        return a, b

    def from_moments(self, mean: float, sd: float) -> tuple[float, float]:
        """Return a location and spread with about this mean and sd on the working scale."""
        return mean, sd


def conditional_log_density(
    law: Distribution, value: Value, a: Value, b: Value, *given: Value
) -> Value:
    """Return the log density of a random parameter.

    Under a copula, `given` has the mean and sd of its score, given the parameters before it.
    """
    working = np.log(value) if law.positive else value
    density = law.log_pdf(working, a, b)
    if given:
        score = law.score(working, a, b)
        rest = (score - given[0]) / given[1]
        density = density + (score * score - rest * rest) / 2 - np.log(given[1])
    return np.where(value > 0, density - working, -np.inf) if law.positive else density


class Normal(Distribution):
    positive = False
    pymc = ("Normal", "mu", "sigma")


class Lognormal(Distribution):
    prefixes = ("mu_log", "sigma_log")
    scalings = ("add", "none")
    pymc = ("LogNormal", "mu", "sigma")


class TruncatedNormal(Distribution):
    """A normal law cut off at 0; `a` and `b` are the mean and sd before the cut."""

    gaussian = False
    pymc = ("TruncatedNormal", "mu", "sigma")

    def from_normal(self, z: Value, a: Value, b: Value) -> Value:
        log_above = special.log_ndtr(-z) + special.log_ndtr(a / b)
        return np.maximum(a - b * special.ndtri_exp(log_above), 0.0)

    def score(self, working: Value, a: Value, b: Value) -> Value:
        log_above = special.log_ndtr((a - np.exp(working)) / b) - special.log_ndtr(a / b)
        return -special.ndtri_exp(np.minimum(log_above, 0.0))

    def log_pdf(self, working: Value, a: Value, b: Value) -> Value:
        z = (np.exp(working) - a) / b
        return normal_log_pdf(z) - np.log(b) - special.log_ndtr(a / b) + working

    def moments(self, a: Value, b: Value) -> tuple[Value, Value]:
        # The mode of the log value, and the sd that matches the curvature there.
        mode = (a + np.sqrt(a * a + 4 * b * b)) / 2
        return np.log(mode), b / np.sqrt(mode * mode + b * b)

    def from_moments(self, mean: float, sd: float) -> tuple[float, float]:
        return math.exp(mean), math.exp(mean) * min(sd, 1.0)


class Weibull(Distribution):
    prefixes = ("scale", "shape")
    scalings = ("multiply", "none")
    positive_location = True
    gaussian = False
    pymc = ("Weibull", "beta", "alpha")

    def from_normal(self, z: Value, a: Value, b: Value) -> Value:
        return a * (-special.log_ndtr(-z)) ** (1 / b)

    def score(self, working: Value, a: Value, b: Value) -> Value:
        return -special.ndtri_exp(-np.exp(b * (working - np.log(a))))

    def log_pdf(self, working: Value, a: Value, b: Value) -> Value:
        z = b * (working - np.log(a))
        return z - np.exp(z) + np.log(b)

    def moments(self, a: Value, b: Value) -> tuple[Value, Value]:
        return np.log(a) - np.euler_gamma / b, _SEV_SD / b

    def from_moments(self, mean: float, sd: float) -> tuple[float, float]:
        shape = _SEV_SD / sd
        return math.exp(mean + np.euler_gamma / shape), shape


LAWS: dict[str, Distribution] = {
    "normal": Normal(),
    "lognormal": Lognormal(),
    "truncnormal": TruncatedNormal(),
    "weibull": Weibull(),
}
