"""One prior, as the user states it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from scipy import special

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec.frozen import FrozenMap, finite_number
from degradation_bayes._spec.prior_families import FAMILIES

_BETWEEN = "between"
_LIMITS = ("lower", "upper")


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A prior distribution for one parameter.

    Parameters
    ----------
    distribution
        A PyMC name: Normal, TruncatedNormal, HalfNormal, StudentT, HalfStudentT, Cauchy,
        HalfCauchy, LogNormal, Gamma, InverseGamma, Exponential, Weibull, Logistic, Laplace,
        Uniform or Beta; or LKJ (with `eta`) for a correlation.
    **arguments
        Its arguments, under PyMC's names. `lower` and `upper` cut off any distribution. It is
        also cut off at the parameter's own bounds.

    Examples
    --------
    >>> Prior("Normal", mu=0.7, sigma=0.1)
    Normal(mu=0.7, sigma=0.1)
    """

    distribution: str
    arguments: Mapping[str, float]

    def __init__(self, distribution: str, **arguments: float) -> None:
        given = {
            name: finite_number(value, f"{name} of the {distribution} prior")
            for name, value in arguments.items()
        }
        if distribution == _BETWEEN:
            _check_range(given)
        else:
            distribution = "LogNormal" if distribution == "Lognormal" else distribution
            given = _completed(distribution, given)
        object.__setattr__(self, "distribution", distribution)
        object.__setattr__(self, "arguments", FrozenMap(given))

    @classmethod
    def between(cls, low: float, high: float, prob: float = 0.99) -> Self:
        """State that the parameter lies between `low` and `high` with probability `prob`.

        The distribution suits the parameter: normal if it has no bounds, lognormal if it is
        positive (half-normal when `low` is 0), and a normal cut off at ±1 for a correlation.
        """
        return cls(_BETWEEN, low=low, high=high, prob=prob)

    def replace(self, **arguments: float) -> Self:
        """Return the same prior with some arguments changed."""
        return type(self)(self.distribution, **{**self.arguments, **arguments})

    def __repr__(self) -> str:
        if self.distribution == _BETWEEN:
            low, high, prob = (self.arguments[name] for name in ("low", "high", "prob"))
            return f"between {low:g} and {high:g} with probability {prob:g}"
        listed = ", ".join(f"{name}={value:.4g}" for name, value in self.arguments.items())
        return f"{self.distribution}({listed})"

    def _to_dict(self) -> dict[str, Any]:
        return {"distribution": self.distribution, **self.arguments}

    @classmethod
    def _parse(cls, setting: Any, name: str) -> "Prior":
        """Accept a Prior, or its table in a TOML file or a saved fit."""
        if isinstance(setting, Prior):
            return setting
        if isinstance(setting, Mapping):
            rest = dict(setting)
            if "distribution" in rest:
                return cls(rest.pop("distribution"), **rest)
            ends = rest.pop(_BETWEEN, None)
            if isinstance(ends, list | tuple) and len(ends) == 2:
                return cls(_BETWEEN, **{"low": ends[0], "high": ends[1], "prob": 0.99, **rest})
        raise DegradationError(
            f"The prior for {name!r} must be a db.Prior, not {setting!r}. In TOML, write "
            '{distribution = "Normal", mu = 0, sigma = 1} or {between = [0.5, 0.8], prob = 0.99}.'
        )

    def _within(self, low: float, high: float, name: str) -> "Prior":
        """Return the named distribution that this statement means for a bounded parameter."""
        if self.distribution != _BETWEEN:
            return self
        start, end, prob = (self.arguments[key] for key in ("low", "high", "prob"))
        if start < low or end > high:
            raise DegradationError(
                f"The prior for {name!r} reaches from {start:g} to {end:g}, but {name} can only "
                f"lie between {low:g} and {high:g}. Narrow the range."
            )
        z = special.ndtri((1 + prob) / 2)
        if low == 0 and start == 0:
            return Prior("HalfNormal", sigma=end / z)
        if low == 0:
            mu = (math.log(start) + math.log(end)) / 2
            return Prior("LogNormal", mu=mu, sigma=math.log(end / start) / (2 * z))
        mu, sigma = (start + end) / 2, (end - start) / (2 * z)
        if math.isinf(high):
            return Prior("Normal", mu=mu, sigma=sigma)
        return _bounded_normal(start, end, prob, low, high, name)


def _bounded_normal(
    start: float, end: float, prob: float, low: float, high: float, name: str
) -> Prior:
    from scipy.optimize import brentq

    mu = (start + end) / 2

    def excess(log_sigma: float) -> float:
        a, b, c, d = (special.ndtr((x - mu) / math.exp(log_sigma)) for x in (start, end, low, high))
        return (b - a) / (d - c) - prob

    if excess(5.0) >= 0:
        raise DegradationError(
            f"Even a flat prior puts more than {prob:g} of {name!r} between {start:g} and "
            f"{end:g}. Narrow the range, raise prob, or keep the default."
        )
    sigma = math.exp(brentq(excess, -40.0, 5.0))
    return Prior("TruncatedNormal", mu=mu, sigma=sigma, lower=low, upper=high)


def _check_range(given: Mapping[str, float]) -> None:
    if set(given) != {"low", "high", "prob"}:
        raise DegradationError(f"A range prior takes low, high and prob, not {sorted(given)}.")
    if given["low"] >= given["high"]:
        raise DegradationError(
            f"Prior.between needs low below high, not {given['low']:g} and {given['high']:g}."
        )
    if not 0 < given["prob"] < 1:
        raise DegradationError(
            f"prob must lie strictly between 0 and 1, such as 0.99, not {given['prob']:g}. "
            "For hard limits use a Uniform prior."
        )


def _completed(distribution: str, given: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(distribution, str) or distribution not in FAMILIES:
        raise unknown("prior distribution", distribution, FAMILIES)
    family = FAMILIES[distribution]
    for name in given:
        if name not in family.arguments and name not in _LIMITS:
            raise unknown(f"argument of {distribution}", name, [*family.arguments, *_LIMITS])
    complete = {}
    for name, default in family.arguments.items():
        value = given.get(name, default)
        if value is None:
            needed = ", ".join(family.arguments)
            raise DegradationError(f"A {distribution} prior needs {name}. Give: {needed}.")
        if value <= 0 and name not in (*family.signed, *_LIMITS):
            raise DegradationError(f"{name} of a {distribution} prior must be above 0: {value:g}.")
        complete[name] = value
    complete.update({name: given[name] for name in _LIMITS if name in given})
    if complete.get("lower", -math.inf) >= complete.get("upper", math.inf):
        raise DegradationError(f"A {distribution} prior needs lower below upper.")
    return complete
