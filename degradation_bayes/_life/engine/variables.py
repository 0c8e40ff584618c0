"""The random quantities that decide failure: path parameters, the error and the threshold."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from degradation_bayes._spec.laws import MarginalLaw
from degradation_bayes._spec.symbolic import Value

ERROR = "sigma"
"""The measurement error's name among the variables; no path parameter can have it."""


@dataclass(frozen=True)
class LimitStates:
    """Many questions of one form: is a unit past the threshold at this clock?

    Each entry is a number or an array over the cases. The variables in `mean` are still random:
    their scores are jointly normal, and `arguments` holds their laws' two arguments.
    """

    clock: Value
    known: dict[str, Value]
    arguments: dict[str, tuple[Value, Value]]
    mean: dict[str, Value]
    covariance: dict[tuple[str, str], Value]
    floor: Value = 0.0
    """The absolute error in a probability that does not matter."""

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> LimitStates:
        """Apply a function to each array."""

        def f(value: Value) -> Value:
            return function(value) if getattr(value, "ndim", 0) else value

        return LimitStates(
            f(self.clock),
            {name: f(value) for name, value in self.known.items()},
            {name: (f(a), f(b)) for name, (a, b) in self.arguments.items()},
            {name: f(value) for name, value in self.mean.items()},
            {pair: f(value) for pair, value in self.covariance.items()},
            f(self.floor),
        )

    def take(self, index: Any) -> LimitStates:
        """Select along the last axis, which every array must have in full."""
        return self.map(lambda array: array[index] if array.ndim == 1 else array[..., index])

    @property
    def shape(self) -> tuple[int, ...]:
        shapes: list[tuple[int, ...]] = []
        self.map(lambda array: shapes.append(array.shape) or array)  # type: ignore[func-returns-value]
        return np.broadcast_shapes(*shapes)

    def flat(self) -> LimitStates:
        """Lay the cases along one axis."""
        shape = self.shape
        return self.map(lambda array: np.broadcast_to(array, shape).ravel())

    def apart(self) -> LimitStates:
        """Drop the correlations, so that `given` takes the variables' own scores."""
        return replace(self, covariance={(a, b): float(a == b) for a, b in self.covariance})

    def matrices(self, size: int) -> np.ndarray:
        """Return the covariance matrix of each of so many flat cases."""
        rows = [[self.covariance[a, b] + np.zeros(size) for b in self.mean] for a in self.mean]
        return np.nan_to_num(np.transpose(rows))

    def sd(self, name: str) -> Value:
        # At a correlation of 1, rounding leaves a variance on either side of 0.
        return np.sqrt(np.maximum(self.covariance[name, name], 1e-16))

    def given(self, name: str, law: MarginalLaw, x: Value) -> LimitStates:
        """Fix a variable at `x` conditional sds from its conditional mean."""
        sd = self.sd(name)
        rest = [other for other in self.mean if other != name]
        slope = {other: self.covariance[name, other] / sd for other in rest}
        value = law.from_normal(_shifted(self.mean[name], sd, x), *self.arguments[name])
        return LimitStates(
            self.clock,
            self.known | {name: value},
            {other: self.arguments[other] for other in rest},
            {other: _shifted(self.mean[other], slope[other], x) for other in rest},
            {(a, b): self.covariance[a, b] - slope[a] * slope[b] for a in rest for b in rest},
            self.floor,
        )


def _shifted(mean: Value, slope: Value, x: Value) -> Value:
    """Return mean + slope * x, in the smallest shape that holds it."""
    if np.ndim(slope) == 0 and slope == 0:
        return mean
    return slope * x if np.ndim(mean) == 0 and mean == 0 else mean + slope * x
