"""The rate at the middle of the test, which depends neither on units nor on the reference."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from degradation_bayes._spec.laws import Scaling
from degradation_bayes._spec.parameters import Parameter, correlation_name
from degradation_bayes._spec.paths import BuiltIn, Logarithmic, Paris, Power
from degradation_bayes._spec.rescaling import Change, dependence, moves
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value

_TIED: dict[type, tuple[str, str]] = {
    Paris: ("rate", "exponent"),
    Power: ("rate", "exponent"),
    Logarithmic: ("initial", "rate"),
}


class Carry(NamedTuple):
    """How a parameter of a user's formula moves with another, from units of 1 to the test's own.

    In ``k * u^b + m * u``, the log of k gains b times the log of the clock.
    """

    name: str
    scaled: bool
    other: str
    exponent: int
    slope: Value
    typical: Value = 1.0

    def shift(self, unit: Values) -> Value:
        """Return what is added to the parameter, or to its logarithm: 0 at the `typical` other."""
        return self.slope * (unit[self.other] ** self.exponent - self.typical**self.exponent)


def carries(s: Structure, log_clock: float, log_level: float) -> list[Carry]:
    """Find those of a user's formula that its `rate_name` leaves out.

    Where the other parameter varies, the model has a reference instead.
    """
    found: list[Carry] = []
    sizes: dict[Change, float] = {"clock": log_clock, "level": -log_level}
    for change, size in () if isinstance(s.path, BuiltIn) else sizes.items():
        path = s.path.stated_at(1.0, 1.0)
        moved = moves(path, s.sign, change) or {}
        for name, (scaled, through) in moved.items():
            law = s.laws.get(name)
            bounded = law.positive if law else name in path.positive
            done = name in s.fixed or (change, name) == ("clock", path.rate_name)
            if done or (bounded and not scaled):
                continue
            for other in sorted(through & {*s.names} - {name, path.rate_name}):
                if term := dependence(path, s.sign, change, name, other):
                    found.append(Carry(name, scaled, other, term[1], size * term[0]))
    return [x for x in found if x.other not in {each.name for each in found}]


@dataclass(frozen=True)
class Anchor:
    """The middle of the test, where the data say most about the rate.

    The *anchored* rate is the rate at the middle of the tested stresses, corrected for an
    exponent that changes its units.
    """

    offsets: Sequence[Value]
    log_clock: Value
    log_level: Value
    base: Value = 0.0
    shear: Value = 0.0
    """1 if the `sheared_names` hold in the middle of the test too, else 0."""
    carried: Sequence[Carry] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "carried", [*map(Carry._make, self.carried)])

    def log_factor(self, s: Structure, values: Values, typical: Values | None = None) -> Value:
        """Return the log of anchored rate / rate. It does not depend on the rate itself."""
        log_clock = self.log_clock + s.log_acceleration(values, self.offsets)
        typical = s.median_unit(values) if typical is None else typical
        return s.path.log_rate_factor(log_clock, self.log_level, typical) - self.base

    def log_factors(self, s: Structure, values: Values) -> dict[str, Value]:
        """Return the log factor of each parameter that `is_anchored`.

        An anchored diffusion is the process's sd in the middle of the test.
        """
        found = {p.name: self.log_factor(s, values) for p in s.parameters if is_anchored(s, p)}
        if "diffusion" in found and s.process is not None:
            log_clock = self.log_clock
            if not s.process.drift_only:
                log_clock = log_clock + s.log_acceleration(values, self.offsets)
            found["diffusion"] = s.path.log_rate_factor(log_clock, 0.0, s.median_unit(values)) / 2
        return found

    def run_up(self, s: Structure, values: Values, typical: Values) -> Value:
        """Return how far a logarithmic path moves from a clock of 1 to the middle of the test."""
        log_clock = self.log_clock + s.log_acceleration(values, self.offsets)
        return s.sign * typical["rate"] * log_clock

    def moves(self, s: Structure, values: Values) -> dict[str, tuple[Scaling, Value]]:
        """Return, for each parameter whose default prior is anchored, what `scaled` needs."""
        scalings = {p.name: p.scaling for p in s.parameters}
        found = {name: (scalings[name], x) for name, x in self.log_factors(s, values).items()}
        for p in (p for p in s.parameters if is_log_start(s, p)):
            found[p.name] = "add", self.run_up(s, values, s.median_unit(values))
        for carry, p in product(self.carried, s.parameters):
            centre = p.role in ("common", "location")
            if p.of == carry.name and (p.scaling != "none" if carry.scaled else centre):
                before = found[p.name][1] if p.name in found else 0.0
                how: Scaling = p.scaling if carry.scaled else "add"
                found[p.name] = how, before + carry.shift(values)
        return found

    def stated(self) -> "Anchor":
        """Return the anchor as part of a statement, in which `shear` is form and not a number."""
        clock, level, base = map(float, (self.log_clock, self.log_level, self.base))
        offsets = [*map(float, self.offsets)]
        return Anchor(offsets, clock, level, base, bool(self.shear), self.carried)

    def based_on(self, s: Structure, typical: Values) -> "Anchor":
        """Return the anchor that makes no correction at the given exponent."""
        base = s.path.log_rate_factor(self.log_clock, self.log_level, typical)
        carried = [x._replace(typical=float(typical[x.other])) for x in self.carried]
        return dataclasses.replace(self, base=float(base), carried=carried)

    def tilt(self, s: Structure, values: Values) -> Value:
        """Return the multiple of the second of the `tied_pair` that anchors the first."""
        if not sheared_names(s) or not self.shear:
            return 0.0
        if s.path.rate_name is None:
            return s.sign * (self.log_clock + s.log_acceleration(values, self.offsets))
        low, high = (self.log_factor(s, values, {"exponent": x}) for x in (0.0, 1.0))
        return high - low

    def sheared(self, s: Structure, values: Values, way: int = 1) -> tuple[dict[str, Value], Value]:
        """Anchor the `sheared_names`, or with ``way=-1`` undo that.

        Return all the values, and the log Jacobian.
        """
        return shear(s, values, way * self.tilt(s, values))

    def centred(self, s: Structure, values: Values, way: int = 1) -> dict[str, Value]:
        """Anchor the location of a tied parameter that is not the rate, or undo that."""
        if s.path.rate_name is not None:
            return dict(values)
        return shifted(s, values, way * self.tilt(s, values))


def is_anchored(s: Structure, parameter: Parameter) -> bool:
    """Say whether a population parameter is scaled when the rate is anchored."""
    if parameter.role == "process":  # An asymptotic path's L has no units.
        return parameter.scaling != "none" and s.path.name != "asymptotic"
    return parameter.of == s.path.rate_name and parameter.scaling != "none"


def is_log_start(s: Structure, parameter: Parameter) -> bool:
    """Say whether a parameter is the mean level of a logarithmic path at a clock of 1."""
    law = s.laws.get("initial")
    usual = isinstance(s.path, Logarithmic) and (law is None or not law.positive)
    return usual and parameter.of == "initial" and parameter.role in ("common", "location")


def tied_pair(s: Structure) -> tuple[str, str] | None:
    """Name two random parameters, if a change of units adds a multiple of the second to the first.

    The first is taken on its working scale. Their correlated laws must allow for the change.
    """
    pair = _TIED.get(type(s.path))
    if pair is None or not s.correlated or not all(name in s.laws for name in pair):
        return None
    first, second = (s.laws[name] for name in pair)
    additive = first.positive == (pair[0] == s.path.rate_name)
    return pair if additive and first.gaussian and second.gaussian else None


def sheared_names(s: Structure) -> list[str]:
    """Name the spread and the correlations of the first of the `tied_pair`."""
    if (pair := tied_pair(s)) is None:
        return []
    names, first = list(s.laws), pair[0]
    pairs = (sorted([name, first], key=names.index) for name in names if name != first)
    return [s.laws[first].names(first)[1], *(correlation_name(*both) for both in pairs)]


def shear(s: Structure, values: Values, tilt: Value) -> tuple[dict[str, Value], Value]:
    """Give the spread and correlations of first + tilt * second, and the log Jacobian.

    That is exact for a normal second parameter. A lognormal one is linearised at its median.
    """
    if (pair := tied_pair(s)) is None or _is_zero(tilt):
        return dict(values), 0.0
    spread, *correlations = sheared_names(s)
    names, matrix = list(s.laws), s.correlation(values)
    first, second = map(names.index, pair)
    location, scatter = s.law_arguments(values, pair[1])
    added = tilt * scatter * (np.exp(location) if s.laws[pair[1]].positive else 1.0)
    old, rho = values[spread], matrix[first][second]
    new = np.sqrt((rho * old + added) ** 2 + old**2 * (1 - rho) * (1 + rho))
    others = (j for j in range(len(names)) if j != first)
    changed = {
        name: (matrix[first][j] * old + matrix[second][j] * added) / new
        for name, j in zip(correlations, others, strict=True)
    }
    return {**values, **changed, spread: new}, len(names) * np.log(old / new)


def shifted(s: Structure, values: Values, tilt: Value) -> dict[str, Value]:
    """Give the location of first + tilt * second, with the second at its median."""
    if (pair := tied_pair(s)) is None or _is_zero(tilt):
        return dict(values)
    location = s.laws[pair[0]].names(pair[0])[0]
    median = s.laws[pair[1]].from_normal(0.0, *s.law_arguments(values, pair[1]))
    return {**values, location: values[location] + tilt * median}


def _is_zero(value: Value) -> bool:
    """Spot a plain 0, so that it never multiplies the overflow of a very vague prior."""
    return isinstance(value, float) and value == 0
