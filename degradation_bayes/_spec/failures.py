"""The failure seam: when has a unit failed?

Most choices belong to a question, and serve any model; `Estimated` belongs to a model.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.frozen import FrozenMap, finite_number
from degradation_bayes._spec.laws import LAWS, MarginalLaw, score_of
from degradation_bayes._spec.parameters import (
    THRESHOLD,
    Parameter,
    correlation_name,
    law_parameters,
)
from degradation_bayes._spec.seam import Seam, Values
from degradation_bayes._spec.symbolic import Value
from degradation_bayes._spec.thresholds import Limits, Relative, from_text
from degradation_bayes._spec.transforms import Transform
from degradation_bayes._text import number

if TYPE_CHECKING:
    from degradation_bayes._spec.structure import Structure


class Failure(Seam):
    """A unit fails when its level reaches `target`."""

    correlations: Mapping[str, float] = FrozenMap()
    """The correlations of the threshold's score with those of random parameters."""
    links: Mapping[str, str] = FrozenMap()
    """For random parameters, the population parameter that is such a correlation."""
    involves: frozenset[str] = frozenset()
    """The path parameters that `target` uses."""
    from_start = False
    """Whether `target` is a line in the unit's starting level, and so uses whatever moves that."""

    @property
    def given(self) -> Any:
        """What `failure_time` takes as `threshold` to mean this."""
        return self

    @property
    def level(self) -> float | None:
        """The level at failure in the data's units, if all units have the same."""
        return None

    def marginal(self, s: Structure) -> MarginalLaw | None:
        """Return the law of the threshold on the scale of the path, if it is random."""
        return None

    def variable(self, s: Structure, values: Values) -> Value:
        """Return the two arguments of `marginal`; without one, the threshold itself."""
        raise NotImplementedError

    def target(self, s: Structure, unit: Values) -> Value:
        """Return the level at failure of units with given parameters and threshold."""
        return unit[THRESHOLD]

    def behind(self, s: Structure) -> float | None:
        """Return a second limit, on the scale of the path, which fails units on the other side."""
        return None

    def is_past(self, s: Structure, unit: Values, y: Value) -> Value:
        """Say which readings, on the scale of the path, show that their units have failed."""
        ahead, behind = s.sign * (y - self.target(s, unit)) >= 0, self.behind(s)
        return ahead if behind is None else ahead | (s.sign * (y - behind) <= 0)

    def typical(self, s: Structure, values: Values) -> float | None:
        """Return the level in the data's units at which the median unit fails, if it has one."""
        if self.marginal(s) is not None:
            return None
        unit = s.median_unit(values) | {THRESHOLD: self.variable(s, values)}
        return float(f"{s.response.inverse(self.target(s, unit)):.12g}")

    def happens(self, direction: str, unit: str = "") -> str:
        """Say what the response does at failure."""
        verb = "rises" if direction == "increasing" else "falls"
        return f"{verb} to {self.text()} {unit if self.level is not None else ''}".rstrip()

    def ppf(self, p: Value) -> Value:
        """Return quantiles of the level at failure in the data's units, for a plot."""
        raise NotImplementedError

    def text(self) -> str:
        """Say what the response rises or falls to."""
        return "its threshold"


@dataclass(frozen=True)
class Level(Failure):
    """All units fail at one level, in the data's units."""

    at: float

    @property
    def given(self) -> float:
        return self.at

    level = given

    def variable(self, s: Structure, values: Values) -> Value:
        return s.response.forward(self.at)

    def ppf(self, p: Value) -> Value:
        return np.full(np.shape(p), self.at)

    def text(self) -> str:
        return f"{self.at:g}"


@dataclass(frozen=True)
class OfStart(Failure):
    """Each unit fails at a multiple of its own actual start."""

    relative: Relative
    from_start = True

    @property
    def given(self) -> Relative:
        return self.relative

    def variable(self, s: Structure, values: Values) -> Value:
        return s.response.forward(self.relative.multiple)

    def target(self, s: Structure, unit: Values) -> Value:
        # A parameter that is still to be solved for does not move the start.
        start = s.path.level(0.0, {**dict.fromkeys(s.path.parameters, 1.0), **unit}, s.sign)
        return start * unit[THRESHOLD] if s.response.power else start + unit[THRESHOLD]

    def text(self) -> str:
        return f"{self.relative.multiple:g} times its own start"


@dataclass(frozen=True)
class Outside(Failure):
    """A unit fails when it first leaves a range."""

    limits: Limits

    @property
    def given(self) -> Limits:
        return self.limits

    def variable(self, s: Structure, values: Values) -> Value:
        return s.response.forward(self.limits.upper if s.sign > 0 else self.limits.lower)

    def behind(self, s: Structure) -> float:
        return float(s.response.forward(self.limits.lower if s.sign > 0 else self.limits.upper))

    def happens(self, direction: str, unit: str = "") -> str:
        return f"leaves the range {self.limits.lower:g} to {self.limits.upper:g} {unit}".rstrip()


@dataclass(frozen=True)
class RandomThreshold(Failure):
    """Each unit has its own level, from a frozen SciPy distribution in the data's units."""

    frozen: Any
    correlations: Mapping[str, float] = field(default_factory=dict)

    def ppf(self, p: Value) -> Value:
        return self.frozen.ppf(p)

    def _is_normal(self, s: Structure) -> bool:
        return self.frozen.dist.name == "norm" and s.response.power == 1

    def marginal(self, s: Structure) -> MarginalLaw:
        return LAWS["normal"] if self._is_normal(s) else _FrozenMarginal(self.frozen, s.response)

    def variable(self, s: Structure, values: Values) -> Value:
        return (self.frozen.mean(), self.frozen.std()) if self._is_normal(s) else (0.0, 1.0)

    def text(self) -> str:
        law = self.frozen
        links = "".join(f", correlation {r:g} with {n}" for n, r in self.correlations.items())
        return f"a random threshold ({law.dist.name}, median {number(law.median())}{links})"


class Estimated(Failure):
    """Each unit has its own level, whose law is estimated from the hard failures in `column`."""

    def __init__(self, law: str, column: str, linked: Iterable[str] = ()) -> None:
        self.law, self._name, self._column = LAWS[law], law, column
        self.links = {name: correlation_name(name, THRESHOLD) for name in linked}

    def loadings(self, s: Structure, values: Values) -> tuple[sm.Vector, Value]:
        """Return the slopes of the threshold's score in a unit's normals, and the sd left."""
        own = [values[link] for link in self.links.values()]
        slopes = sm.solve_lower(sm.cholesky(s.correlation(values)), own)
        return slopes, np.sqrt(1 - sm.dot(slopes, slopes))

    def given_unit(self, s: Structure, values: Values, normals: Any) -> dict[str, Value]:
        """Return the values with the threshold's law that of units with some normals."""
        (centre, spread), (slopes, rest) = self.law.names(THRESHOLD), self.loadings(s, values)
        moved = values[centre] + values[spread] * sm.dot(slopes, normals)
        return {**values, centre: moved, spread: values[spread] * rest}

    @property
    def given(self) -> None:
        return None

    def marginal(self, s: Structure) -> MarginalLaw:
        return self.law

    def variable(self, s: Structure, values: Values) -> Value:
        return tuple(values[name] for name in self.law.names(THRESHOLD))

    def log_likelihood(self, s: Structure, kind: int, values: Values, level: Value) -> Value:
        """Return the log density of a hard failure at a level, or the log chance to survive it.

        The density is per unit of level; times the path's slope, it is that of the failure time.
        """
        law, arguments = self.law, self.variable(s, values)
        working = np.log(np.maximum(level, 1e-300)) if law.positive else level
        if kind == Kind.SURVIVED:
            return special.log_ndtr(-s.sign * law.score(working, *arguments))
        return law.log_pdf(working, *arguments) - (working if law.positive else 0.0)

    def text(self) -> str:
        return f"the unit's own threshold, whose {self._name} law is estimated"

    def parameters(self) -> Iterator[Parameter]:
        yield from law_parameters(THRESHOLD, self.law)
        for link in self.links.values():
            yield Parameter(link, "link", low=-1.0, high=1.0)

    def equations(self) -> Iterator[str]:
        arguments = ", ".join(self.law.names(THRESHOLD))
        yield f"fails at a level ~ {self._name}({arguments}): {self._column}"
        if self.links:
            yield f"that level is correlated with the path by {', '.join(self.links.values())}"


type Threshold = float | Relative | Limits | Failure | None
"""A checked threshold: a level in the data's units, a `Failure`, or None for the model's own."""


def failure_of(s: Structure, threshold: Threshold) -> Failure:
    """Return the failure that a checked threshold chooses."""
    if threshold is None:
        assert s.failure is not None
        return s.failure
    return given_failure(threshold)


def given_failure(threshold: Any) -> Failure:
    """Return the failure that a threshold stands for, as the user gave it."""
    threshold = from_text(threshold)
    if isinstance(threshold, Relative | Limits):
        return OfStart(threshold) if isinstance(threshold, Relative) else Outside(threshold)
    if isinstance(threshold, Failure):
        return threshold
    if hasattr(threshold, "ppf"):
        return RandomThreshold(threshold)
    return Level(finite_number(threshold, "threshold"))


@dataclass(frozen=True)
class _FrozenMarginal:
    """A frozen SciPy distribution in the data's units, seen on the scale of the path."""

    frozen: Any
    response: Transform

    def from_normal(self, z: Value, a: Value, b: Value) -> Value:
        z = np.asarray(z, dtype=float)
        tail, low, value = special.ndtr(-np.abs(z)), z < 0, np.empty(z.shape)
        value[low], value[~low] = self.frozen.ppf(tail[low]), self.frozen.isf(tail[~low])
        return self.response.forward(value if self.response.power == 1 else np.maximum(value, 0))

    def to_normal(self, value: Value, a: Value, b: Value) -> Value:
        level = self.response.inverse(value)
        score = score_of(np.log(self.frozen.cdf(level)), np.log(self.frozen.sf(level)))
        return score if self.response.power in (0, 1) else np.where(value < 0, -np.inf, score)
