"""One prior, as the user states it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.frozen import FrozenMap, brief, finite_number
from degradation_bayes._spec.prior_arguments import LIMITS, Argument, completed, kept
from degradation_bayes._spec.prior_families import FAMILIES
from degradation_bayes._spec.prior_laws import Cut
from degradation_bayes._spec.prior_life import ON_LIFE, checked_life, life_text
from degradation_bayes._spec.prior_posterior import POSTERIOR, checked_posterior, posterior_text
from degradation_bayes._spec.prior_preliz import from_preliz

_BETWEEN = "between"
_MOST_SHOWN = 6


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A prior distribution for one parameter.

    Parameters
    ----------
    distribution
        The name of any continuous scalar PyMC distribution, such as Normal, LogNormal, Gamma,
        StudentT or Uniform; or LKJ (with `eta`) for a correlation; or a PreliZ distribution,
        which also serves as it is wherever a prior does.
    **arguments
        Its arguments, in any of PyMC's parametrisations. A scale has no default. `lower` and
        `upper` cut off any distribution. It is also cut off at the parameter's own bounds.

    Examples
    --------
    >>> Prior("Normal", mu=0.7, sigma=0.1)
    Normal(mu=0.7, sigma=0.1)
    >>> Prior("Gamma", mu=0.7, sigma=0.1, upper=1)
    Gamma(mu=0.7, sigma=0.1, upper=1)
    """

    distribution: str
    arguments: Mapping[str, Any]

    def __init__(self, /, distribution: Any, **arguments: Any) -> None:
        if (found := from_preliz(distribution)) is not None:
            distribution, arguments = found[0], found[1] | arguments
        if isinstance(distribution, str) and distribution in _STATEMENTS:
            given = _STATEMENTS[distribution](arguments)
        else:
            distribution, given = completed(distribution, arguments)
        object.__setattr__(self, "distribution", distribution)
        object.__setattr__(self, "arguments", FrozenMap(given))

    @classmethod
    def between(cls, low: float, high: float, prob: float = 0.99) -> Self:
        """State that the parameter lies between `low` and `high` with probability `prob`.

        The distribution suits the parameter: normal if it has no bounds, lognormal if it is
        positive (half-normal when `low` is 0), and a normal cut off at ±1 for a correlation.
        """
        return cls(_BETWEEN, low=low, high=high, prob=prob)

    @classmethod
    def on_life(
        cls,
        low: float,
        high: float,
        *,
        threshold: float,
        at: Mapping[str, Any] | None = None,
        prob: float = 0.99,
    ) -> Self:
        """State the rate's location through the life of a typical unit.

        Give it for `mu_log_rate`, `mu_rate`, `scale_rate` or a common `rate`. It needs no
        reference, and holds whatever the other parameters are.

        Parameters
        ----------
        low, high, prob
            The life of a unit with median parameters lies between these times, in the data's
            units, with this probability. Its distribution is lognormal.
        threshold, at
            The level of failure, and the stresses and covariates, as in `failure_time`.
        """
        return cls(ON_LIFE, low=low, high=high, prob=prob, threshold=threshold, at=at)

    def replace(self, **arguments: Any) -> Self:
        """Return the same prior with some arguments changed.

        An argument of another parametrisation takes the place of its like: `tau` that of `sigma`.
        """
        old = kept(self.distribution, self.arguments, arguments)
        return type(self)(self.distribution, **{**old, **arguments})

    def __repr__(self) -> str:
        if self.distribution == _BETWEEN:
            low, high, prob = (self.arguments[name] for name in ("low", "high", "prob"))
            return f"between {low:g} and {high:g} with probability {prob:g}"
        if self.distribution in _WORDS:
            return _WORDS[self.distribution](self.arguments)
        listed = ", ".join(f"{name}={_shown(value)}" for name, value in self.arguments.items())
        return f"{self.distribution}({listed})"

    def to_dict(self) -> dict[str, Any]:
        return {"distribution": self.distribution, **_plain(self.arguments)}

    @classmethod
    def parse(cls, setting: Any, name: str) -> "Prior":
        """Accept a Prior, a PreliZ distribution, or a table in a TOML file or a saved fit."""
        if isinstance(setting, Prior):
            return setting
        if (found := from_preliz(setting)) is not None:
            return cls(found[0], **found[1])
        if isinstance(setting, Mapping):
            rest = {str(key): value for key, value in setting.items()}
            if "distribution" in rest:
                return cls(rest.pop("distribution"), **rest)
            kind = ON_LIFE if ON_LIFE in rest else _BETWEEN
            ends = rest.pop(kind, None)
            if isinstance(ends, list | tuple) and len(ends) == 2:
                return cls(kind, **{"low": ends[0], "high": ends[1], "prob": 0.99, **rest})
        raise DegradationError(
            f"The prior for {name!r} must be a db.Prior or a PreliZ distribution, not "
            f"{brief(setting)}. In TOML, write "
            '{distribution = "Normal", mu = 0, sigma = 1} or {between = [0.5, 0.8], prob = 0.99}.'
        )

    def within(self, low: float, high: float, name: str) -> "Prior":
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

    def middle(self, name: str) -> float:
        # A central value of a parameter with no bounds, for a fit that has nothing else to go by.
        named = self.within(-math.inf, math.inf, name)
        given, family = named.arguments, FAMILIES.get(named.distribution)
        if named.distribution == POSTERIOR:
            return float(np.dot(given["w"], given["mu"]))
        if family is not None:
            own, limits = family.main(given), LIMITS | dict(given)
            start, end = family.ends(own)
            cut = Cut(family.law(**own), max(start, limits["lower"]), min(end, limits["upper"]))
            if math.isfinite(cut.mass):
                return float(cut.quantile(0.5))
        raise DegradationError(
            f"The test says nothing of {name!r}, so it needs a proper prior of its own, such as "
            f"Prior.between(low, high), and not {self}."
        )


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


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    return list(value) if isinstance(value, tuple) else value


def _shown(value: Argument) -> str:
    if not isinstance(value, tuple):
        return f"{value:.4g}"
    if len(value) > _MOST_SHOWN:
        return f"[{len(value)} values from {min(value):.4g} to {max(value):.4g}]"
    return f"[{', '.join(map(_shown, value))}]"


def _checked_range(stated: Mapping[str, Any]) -> dict[str, float]:
    given = {name: finite_number(x, f"{name} of the between prior") for name, x in stated.items()}
    if set(given) != {"low", "high", "prob"}:
        raise DegradationError(f"A range prior takes low, high and prob, not {sorted(given)}.")
    if given["low"] >= given["high"]:
        raise DegradationError(
            f"A range prior needs low below high, not {given['low']:g} and {given['high']:g}."
        )
    if not 0 < given["prob"] < 1:
        raise DegradationError(
            f"prob must lie strictly between 0 and 1, such as 0.99, not {given['prob']:g}. "
            "For hard limits use a Uniform prior."
        )
    return {name: given[name] for name in ("low", "high", "prob")}


def _checked_life(stated: Mapping[str, Any]) -> dict[str, Any]:
    ends = {name: x for name, x in stated.items() if name not in ("threshold", "at")}
    return checked_life(_checked_range({"prob": 0.99} | ends), stated)


_STATEMENTS: dict[str, Callable[[Mapping[str, Any]], Mapping[str, Any]]] = {
    _BETWEEN: _checked_range,
    ON_LIFE: _checked_life,
    POSTERIOR: checked_posterior,
}
"""The priors that are no named distribution, with the checks of their arguments."""
_WORDS = {ON_LIFE: life_text, POSTERIOR: posterior_text}
