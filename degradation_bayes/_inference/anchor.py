"""The rate at the middle of the test, which depends neither on units nor on the reference."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from degradation_bayes._spec.parameters import Parameter, correlation_name
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value

EXPONENT = "exponent"


@dataclass(frozen=True)
class Anchor:
    """The middle of the test, where the data say most about the rate.

    The *anchored* rate is the rate at the middle of the tested stresses, corrected for an
    exponent that changes its units.
    """

    offsets: tuple[Value, ...]
    log_clock: Value
    log_level: Value
    base: Value = 0.0
    shear: Value = 0.0
    """1 if the rate's spread and correlations are those of each unit's anchored rate, else 0."""

    def log_factor(self, s: Structure, values: Values, typical: Values | None = None) -> Value:
        """Return the log of anchored rate / rate. It does not depend on the rate itself."""
        log_clock = self.log_clock + s.log_acceleration(values, self.offsets)
        typical = s.median_unit(values) if typical is None else typical
        return s.path._log_rate_factor(log_clock, self.log_level, typical) - self.base

    def based_on(self, s: Structure, typical: Values) -> "Anchor":
        """Return the anchor that makes no correction at the given exponent."""
        base = s.path._log_rate_factor(self.log_clock, self.log_level, typical)
        return dataclasses.replace(self, base=float(base))

    def tilt(self, s: Structure, values: Values) -> Value:
        """Return how much a unit's anchored log rate gains for each step in its exponent."""
        if not sheared_names(s):
            return 0.0
        low, high = (self.log_factor(s, values, {EXPONENT: x}) for x in (0.0, 1.0))
        return self.shear * (high - low)

    def sheared(self, s: Structure, values: Values, way: int = 1) -> tuple[dict[str, Value], Value]:
        """Anchor the rate's spread and correlations, or with ``way=-1`` undo that.

        Return all the values, and the log Jacobian.
        """
        return shear(s, values, way * self.tilt(s, values))


def is_anchored(s: Structure, parameter: Parameter) -> bool:
    """Say whether a population parameter is scaled when the rate is anchored."""
    return parameter.of == s.path._rate and parameter.scaling != "none"


def sheared_names(s: Structure) -> list[str]:
    """Name the rate's spread and correlations, if a random exponent ties them to the units."""
    rate, exponent = s.laws.get(s.path._rate or ""), s.laws.get(EXPONENT)
    if rate is None or exponent is None or not s.correlated:
        return []
    low, high = (s.path._log_rate_factor(1.0, 1.0, {EXPONENT: x}) for x in (0.0, 1.0))
    if low == high or not (rate.positive and rate.gaussian and exponent.gaussian):
        return []
    names = list(s.laws)
    pairs = (sorted([name, "rate"], key=names.index) for name in names if name != "rate")
    return [rate.names("rate")[1], *(correlation_name(*pair) for pair in pairs)]


def shear(s: Structure, values: Values, tilt: Value) -> tuple[dict[str, Value], Value]:
    """Give the spread and correlations of log(rate) + tilt * exponent, and the log Jacobian.

    That is exact for a normal exponent. A lognormal one is linearised at its median.
    """
    if not sheared_names(s):
        return dict(values), 0.0
    spread, *correlations = sheared_names(s)
    names, matrix = list(s.laws), s.correlation(values)
    with_rate, with_exponent = matrix[names.index("rate")], matrix[names.index(EXPONENT)]
    location, scatter = s.law_arguments(values, EXPONENT)
    added = tilt * scatter * (np.exp(location) if s.laws[EXPONENT].positive else 1.0)
    old, rho = values[spread], with_rate[names.index(EXPONENT)]
    new = np.sqrt((rho * old + added) ** 2 + old**2 * (1 - rho) * (1 + rho))
    others = (j for j, name in enumerate(names) if name != "rate")
    changed = {
        name: (with_rate[j] * old + with_exponent[j] * added) / new
        for name, j in zip(correlations, others, strict=True)
    }
    return {**values, **changed, spread: new}, len(names) * np.log(old / new)
