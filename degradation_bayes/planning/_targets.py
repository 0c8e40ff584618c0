"""What a test is to estimate."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.arguments import (
    checked_basis,
    checked_probabilities,
    checked_times,
    condition_text,
)
from degradation_bayes._life.engine.distribution import InducedCurve, Levels
from degradation_bayes._life.intervals import Quantity, Scale
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.extrapolation import warn_of_unit_mismatches
from degradation_bayes._population import Given
from degradation_bayes._spec.frozen import FrozenMap, finite_number
from degradation_bayes._spec.model import ModelSpec

type Points = float | tuple[float, ...] | Any
"""One number, or a list of them for a curve."""

_WIDEST = 5.0


class Target:
    """A function of the population parameters, at one point or along an axis."""

    axis: ClassVar[str]
    at: Mapping[str, float] | None

    @property
    def points(self) -> np.ndarray:
        return np.atleast_1d(getattr(self, self.axis))

    @property
    def index(self) -> pd.Index:
        return pd.Index(self.points, name=self.axis)

    def quantity(self, result: Result) -> Quantity:
        raise NotImplementedError

    def scale(self, model: ModelSpec) -> Scale:
        raise NotImplementedError

    def axis_labels(self, model: ModelSpec) -> tuple[str, str]:
        """Name the axis and the value, in the model's words."""
        raise NotImplementedError

    def too_wide(self, estimate: np.ndarray, model: ModelSpec) -> np.ndarray | float:
        """Return the standard error beyond which a plan says next to nothing of the target."""
        widest: dict[str, Any] = {
            "real": np.inf,
            "positive": _WIDEST * estimate,
            "probability": _WIDEST,
            "correlation": np.inf,
        }
        return _WIDEST if getattr(self, "log", False) else widest[self.scale(model)]

    def _text(self, point: str | None) -> str:
        raise NotImplementedError

    def at_point(self, index: int) -> str:
        """Name the target at one of its points."""
        return self._text(f"{self.points[index]:g}") + condition_text(self.at or {})

    def __str__(self) -> str:
        if len(self.points) == 1:
            return self.at_point(0)
        return self._text(None) + condition_text(self.at or {})

    def _settle(self, points: np.ndarray) -> None:
        """Store the checked points, and the condition, in a form that cannot change."""
        distinct = tuple(dict.fromkeys(points.tolist()))
        object.__setattr__(self, self.axis, distinct if len(distinct) > 1 else distinct[0])
        if self.at is not None:
            if not isinstance(self.at, Mapping):
                raise DegradationError(
                    f"A target's at is one condition, such as {{'celsius': 80}}, not {self.at!r}."
                )
            stresses = {
                n: x if isinstance(x, str) else finite_number(x, f"at[{n!r}]")
                for n, x in self.at.items()
            }
            object.__setattr__(self, "at", FrozenMap(stresses))


def _distribution(result: Result, target: "FailureQuantile | FailureProbability") -> InducedCurve:
    """Return the failure-time distribution, after the checks and warnings of `failure_time`."""
    s = result.structure
    if s.groups.lot in (target.at or {}):
        raise DegradationError(
            f"A plan's target is for a new lot. Leave {s.groups.lot!r} out of at."
        )
    given = Given(result.model, {name: result.point[name] for name in s.names})
    at = target.at and dict(target.at)
    return given.failure_time(target.threshold, at, target.basis).curves[0]  # type: ignore[return-value]


@dataclass(frozen=True)
class FailureQuantile(Target):
    """t(p): the time by which a fraction `p` of the units has failed.

    Parameters
    ----------
    p
        A probability, or a list of them.
    threshold, at, basis
        As in `failure_time`. For an accelerated test, `at` is the use condition.
    log
        Estimate the logarithm of the time. Its standard error is the relative one of the time,
        which suits extrapolation in stress and averages over uncertain values.
    """

    p: Points
    threshold: Any
    at: Mapping[str, float] | None = None
    basis: str | None = None
    _: KW_ONLY
    log: bool = False
    axis: ClassVar[str] = "p"

    def __post_init__(self) -> None:
        self._settle(checked_probabilities(self.p))

    def quantity(self, result: Result) -> Quantity:
        distribution = _distribution(result, self)

        def quantity(sets: dict[str, np.ndarray]) -> np.ndarray:
            times = distribution.quantile(sets, self.points)
            with np.errstate(divide="ignore"):
                return np.log(times) if self.log else times

        return quantity

    def scale(self, model: ModelSpec) -> Scale:
        return "real" if self.log else "positive"

    def axis_labels(self, model: ModelSpec) -> tuple[str, str]:
        return "fraction failing", f"log({model.time})" if self.log else model.time

    def _text(self, point: str | None) -> str:
        return f"{'log ' if self.log else ''}t({point or 'p'})"


@dataclass(frozen=True)
class FailureProbability(Target):
    """F(t): the fraction of units that has failed by `time`, or by each of a list of times.

    `threshold`, `at` and `basis` are as in `failure_time`.
    """

    time: Points
    threshold: Any
    at: Mapping[str, float] | None = None
    basis: str | None = None
    axis: ClassVar[str] = "time"

    def __post_init__(self) -> None:
        self._settle(checked_times(self.time))

    def quantity(self, result: Result) -> Quantity:
        distribution = _distribution(result, self)
        return lambda sets: distribution.cdf(sets, self.points)

    def scale(self, model: ModelSpec) -> Scale:
        return "probability"

    def axis_labels(self, model: ModelSpec) -> tuple[str, str]:
        return model.time, "fraction failing"

    def _text(self, point: str | None) -> str:
        return f"F({point or 't'})"


@dataclass(frozen=True)
class DegradationQuantile(Target):
    """d(p): the level that a fraction `p` of the units are below at `time`, or at a list of times.

    It is in the data's units. `at` and `basis` are as in `failure_time`.
    """

    p: float
    time: Points
    at: Mapping[str, float] | None = None
    basis: str | None = None
    axis: ClassVar[str] = "time"

    def __post_init__(self) -> None:
        checked_probabilities(finite_number(self.p, "p of a DegradationQuantile"))
        self._settle(checked_times(self.time))

    def quantity(self, result: Result) -> Quantity:
        s, basis = result.structure, checked_basis(result.model, self.basis)
        laws = [Levels(s, time, s.offsets(self.at), basis) for time in self.points]
        warn_of_unit_mismatches(result, [self.at or {}])
        return lambda sets: np.hstack([law.quantile(sets, self.p) for law in laws])

    def scale(self, model: ModelSpec) -> Scale:
        return "real" if model.structure.response.power == 1 else "positive"

    def axis_labels(self, model: ModelSpec) -> tuple[str, str]:
        return model.time, model.response

    def _text(self, point: str | None) -> str:
        return f"d({self.p:g})" + (f" at time {point}" if point else "")


@dataclass(frozen=True)
class Parameter(Target):
    """One population parameter, by its name in a summary."""

    name: str
    axis: ClassVar[str] = "name"

    def quantity(self, result: Result) -> Quantity:
        if self.name not in result.structure.names:
            raise unknown("parameter", self.name, result.structure.names)
        return lambda sets: sets[self.name][:, None]

    def scale(self, model: ModelSpec) -> Scale:
        return next(p.scale for p in model.structure.parameters if p.name == self.name)

    def axis_labels(self, model: ModelSpec) -> tuple[str, str]:
        return "parameter", self.name

    def at_point(self, index: int) -> str:
        return self.name
