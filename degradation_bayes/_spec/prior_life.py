"""A prior on the rate's location, stated as the life of the median unit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.frozen import FrozenMap, brief, finite_number
from degradation_bayes._spec.symbolic import Value

ON_LIFE = "on_life"


def checked_life(ends: Mapping[str, float], rest: Mapping[str, Any]) -> dict[str, Any]:
    """Return a checked range with the threshold and the condition, frozen."""
    if ends["low"] <= 0:
        raise DegradationError(f"Prior.on_life needs low above 0, not {ends['low']:g}.")
    at = {} if rest.get("at") is None else rest["at"]
    if not isinstance(at, Mapping):
        raise DegradationError(f"at must map stresses to values, not be {brief(at)}.")
    at = {c: x if isinstance(x, str) else finite_number(x, f"at[{c!r}]") for c, x in at.items()}
    threshold = finite_number(rest.get("threshold"), "threshold of the on_life prior")
    return {**ends, "threshold": threshold, "at": FrozenMap(at)}


def life_text(arguments: Mapping[str, Any]) -> str:
    """Put the statement in words."""
    low, high, prob, threshold, at = arguments.values()
    where = ", ".join(f"{c} = {x if isinstance(x, str) else f'{x:g}'}" for c, x in at.items())
    return (
        f"median life to {threshold:g}{where and f' at {where}'} between {low:g} and {high:g} with "
        f"probability {prob:g}"
    )


@dataclass(frozen=True)
class Life:
    """A lognormal law of the median unit's life, whatever the other parameters are.

    `mu` and `sigma` are those of the log of transformed time.
    """

    # `Path.crossing` takes a number and no symbol, so the level is held as text.
    level: str
    offsets: list[Value]
    mu: Value
    sigma: Value

    @classmethod
    def of(cls, s: Any, name: str, arguments: Mapping[str, Any]) -> Self:
        """Check the statement against a `Structure` whose references are settled."""
        low, high, prob, threshold, at = arguments.values()
        rate, opening = s.path.rate_name, f"The on_life prior for {name!r}"
        if not isinstance(s.model.path, str) or s.path.name in ("two_phase", "run_in") or not rate:
            raise DegradationError(
                f"{opening} needs a built-in path whose life is set by one rate, which the "
                f"{s.path.name} path is not. Use Prior.between on the parameter itself."
            )
        if name != (location := s.groups.location(rate)):
            raise DegradationError(f"{opening} belongs on the rate's location, {location!r}.")
        shifted = s.groups.additive(rate) and any(x[0] == rate for x in s.groups.effects())
        if shifted or s.model.random.get(rate) == "truncnormal":
            raise DegradationError(
                f"{opening} needs a rate that scales with its location. Use "
                f"random={ {rate: 'lognormal'}!r}, or Prior.between."
            )
        if s.groups.lot in at:
            raise DegradationError(f"{opening} is of the median lot. Take the lot out of at.")
        if low <= s.origin or not s.response.allows(threshold):
            raise DegradationError(
                f"{opening} needs lives beyond time_origin, and a threshold that "
                f"{s.response.text(s.model.response)} allows."
            )
        start, end = np.log(s.tau([low, high])).tolist()
        sigma = (end - start) / 2 / float(special.ndtri((1 + prob) / 2))
        level = repr(float(s.response.forward(threshold)))
        return cls(level, s.offsets(at).tolist(), (start + end) / 2, sigma)

    def log_location(self, s: Any, values: Mapping[str, Value]) -> tuple[Value, Value]:
        """Return the mean and sd of the log of the rate's location, given the other parameters.

        The mean is infinite where no rate gives such a life: the median unit starts past the
        threshold, or levels off before it.
        """
        rate = s.path.rate_name
        location = next(p for p in s.parameters if p.name == s.groups.location(rate))
        one = {location.name: 0.0 if location.scaling == "add" else 1.0}
        local = s.local({**values, **one}, self.offsets, {})
        unit = s.median_unit(local)
        clock = s.path.crossing(float(self.level), unit, s.sign)
        faster = np.log(clock) - s.log_acceleration(local, self.offsets) - self.mu
        mean, sd = (s.path.log_rate_factor(x, 0.0, unit) for x in (faster, self.sigma))
        return np.where(abs(mean) < math.inf, mean, math.inf), abs(sd)
