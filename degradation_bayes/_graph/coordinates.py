"""Population parameters as a vector with no bounds and no units."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._graph.anchor import Anchor, is_anchored, sheared_names
from degradation_bayes._graph.pooled import Pooled, stress_ranges
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.laws import scaled
from degradation_bayes._spec.parameters import THRESHOLD, Parameter, correlation_name
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value


class Axis(NamedTuple):
    """A map from the real line onto an interval, with its case chosen by numbers, not branches.

    So one compiled density serves any bounds that a prior may set.
    """

    base: Value
    span: Value
    bounded: Value
    """1 if there is a bound, else 0."""
    closed: Value
    """1 if there are two, else 0."""
    anchored: Value
    """1 if the axis holds the anchored value, else 0."""
    straight: Value = 0.0
    """1 if the map turns from exponential to linear at `span` from its one bound, else 0."""

    @classmethod
    def onto(cls, low: float, high: float, centre: float, size: float, anchored: bool) -> Self:
        """Return the axis for an interval. Without bounds, `size` is one step from `centre`."""
        if math.isfinite(low) and math.isfinite(high):
            return cls(low, high - low, 1.0, 1.0, float(anchored))
        if math.isfinite(low) or math.isfinite(high):
            base, side = (low, 1) if math.isfinite(low) else (high, -1)
            return cls(base, side * (abs(centre - base) or size), 1.0, 0.0, float(anchored))
        return cls(centre, size, 0.0, 0.0, float(anchored))

    def forward(self, z: Value) -> tuple[Value, Value]:
        """Return the value at z, and the log Jacobian up to a constant."""
        softplus = np.logaddexp(0.0, z)
        log_odds = self.bounded * np.where(self.straight > 0, np.log(softplus + 1e-300), z)
        odds = np.exp(log_odds)
        whole = 1 + self.closed * odds
        value = self.base + self.span * (self.bounded * odds / whole + (1 - self.bounded) * z)
        return value, self.bounded * z - self.straight * softplus - 2 * np.log(whole)

    def inverse(self, value: Value) -> Value:
        """Return the z of a value, or of a point just inside if it is out of bounds."""
        share = (value - self.base) / self.span
        if not self.bounded:
            return share
        share = np.where(share > 0, share, 0.05)
        if self.straight:
            return share + np.log(-np.expm1(-share))
        if not self.closed:
            return np.log(share)
        share = np.where(share < 1, share, 0.95)
        return np.log(share / (1 - share))


@dataclass(frozen=True)
class Coordinates:
    """The free parameters, in order, with the rate anchored and correlations made partial."""

    s: Structure
    axes: tuple[Axis, ...]
    anchor: Anchor

    @classmethod
    def around(
        cls,
        s: Structure,
        readings: Readings,
        pooled: Pooled,
        values: Mapping[str, float],
        limits: Mapping[str, tuple[float, float]] | None = None,
    ) -> Self:
        """Return coordinates scaled to the data, near `values`, within any narrower `limits`.

        With `limits` (for sampling), a common slope is held on its own scale wherever it is
        clear of 0: on the log scale, its ridge with the intercept would be bent.
        """
        anchor, natural = pooled.anchor, {p.name: (p.low, p.high) for p in s.parameters}
        if limits and any(limits[name] != natural[name] for name in sheared_names(s)):
            anchor = dataclasses.replace(anchor, shear=0.0)
        log_factor, values = (
            anchor.log_factor(s, values),
            anchor.centred(s, anchor.sheared(s, values)[0]),
        )
        direct = {correlation_name(next(iter(s.laws), ""), name) for name in s.laws}
        axes = []
        for p in s.parameters:
            low, high = (limits or {}).get(p.name, (p.low, p.high))
            if p.role == "correlation" and p.name not in direct:
                low, high = p.low, p.high
            # A limit stays put under anchoring only if it is infinite, or 0 on a multiplied scale.
            moves = any(math.isfinite(x) and (x or p.scaling == "add") for x in (low, high))
            anchored = is_anchored(s, p) and not moves
            centre = scaled(values[p.name], p.scaling, log_factor * anchored)
            size = _size(s, p, readings, pooled, centre)
            axis = Axis.onto(low, high, float(centre), size, anchored)
            if limits and _is_slope(s, p) and high == math.inf and anchored == is_anchored(s, p):
                noise = values.get("sigma", pooled.sigma) / pooled.response_sd
                knee = pooled.reach[p.of] * noise / 4 / math.sqrt(readings.count.sum())
                axis = axis._replace(span=knee, straight=1.0)
            axes.append(axis)
        return cls(s, tuple(axes), anchor)

    def held(self, z: Any, fixed: Values | None = None) -> tuple[dict[str, Value], Value]:
        """Return what `forward` does, but with the rate still anchored."""
        s = self.s
        values, log_jacobian = dict(fixed or {}), 0.0
        for name, axis, position in zip(s.names, self.axes, z, strict=True):
            values[name], term = axis.forward(position)
            log_jacobian = log_jacobian + term
        if s.correlated and len(s.laws) > 2:
            partial = s.correlation(values)
            values |= self._named(sm.from_partial_correlations(partial))
            for j, i in combinations(range(len(partial)), 2):
                for m in range(j):
                    left = (1 - partial[i][m] ** 2) * (1 - partial[j][m] ** 2)
                    log_jacobian = log_jacobian + np.log(left) / 2
        return values, log_jacobian

    def forward(self, z: Any, fixed: Values | None = None) -> tuple[dict[str, Value], Value]:
        """Return the values at ``z[parameter]``, and the log Jacobian up to a constant.

        `fixed` stands in for the model's fixed values, and is returned among the values.
        """
        s = self.s
        values, log_held = self.held(z, fixed)
        values, log_shear = self.anchor.sheared(s, self.anchor.centred(s, values, -1), -1)
        log_jacobian = log_held + log_shear
        log_factor = self.anchor.log_factor(s, values)
        for p, axis in zip(s.parameters, self.axes, strict=True):
            if is_anchored(s, p):
                values[p.name] = scaled(values[p.name], p.scaling, -axis.anchored * log_factor)
                if p.scaling == "multiply":
                    log_jacobian = log_jacobian - axis.anchored * log_factor
        return values, log_jacobian

    def inverse(self, values: Values) -> np.ndarray:
        """Return z, by parameter."""
        s = self.s
        held = self.anchor.centred(s, self.anchor.sheared(s, values)[0])
        log_factor = self.anchor.log_factor(s, values)
        if s.correlated and len(s.laws) > 2:
            held |= self._named(sm.to_partial_correlations(s.correlation(held)))
        return np.array(
            [
                axis.inverse(scaled(held[p.name], p.scaling, axis.anchored * log_factor))
                for p, axis in zip(s.parameters, self.axes, strict=True)
            ]
        )

    def _named(self, matrix: Sequence[Sequence[Value]]) -> dict[str, Value]:
        pairs = combinations(enumerate(self.s.laws), 2)
        return {correlation_name(a, b): matrix[i][j] for (j, a), (i, b) in pairs}


def _is_slope(s: Structure, p: Parameter) -> bool:
    return p.role == "common" and p.low == 0 and s.path.name in ("linear", "logarithmic")


def _size(s: Structure, p: Parameter, readings: Readings, pooled: Pooled, centre: float) -> float:
    if p.role == "acceleration":
        return float(1 / stress_ranges(readings)[s.stresses.index(p.of)])
    if p.scaling != "multiply":
        return 1.0
    if p.of == THRESHOLD:
        return pooled.response_sd
    size = pooled.size[p.of]
    return min(size, abs(centre) or size) if p.of in s.path.positive else size
