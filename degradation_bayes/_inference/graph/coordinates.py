"""Population parameters as a vector with no bounds and no units."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.graph import group_priors
from degradation_bayes._inference.graph.anchor import Anchor, is_anchored, sheared_names
from degradation_bayes._inference.graph.default_priors import power_width
from degradation_bayes._inference.graph.pilot import usual_gap
from degradation_bayes._inference.graph.pooled import PooledFit, stress_ranges
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.laws import scaled
from degradation_bayes._spec.observations import POWER
from degradation_bayes._spec.parameters import THRESHOLD, Parameter, correlation_name
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value


class Axis(NamedTuple):
    """A map from the real line onto an interval: ``base + span * curve(z)``."""

    kind: Literal["line", "exp", "softplus", "expit"]
    base: Value
    span: Value
    anchored: bool = False
    """Whether the axis holds the anchored value."""

    @classmethod
    def onto(cls, low: float, high: float, centre: float, size: float, anchored: bool) -> Self:
        """Return the axis for an interval. Without bounds, `size` is one step from `centre`."""
        if math.isfinite(low) and math.isfinite(high):
            return cls("expit", float(low), float(high - low), anchored)
        if math.isfinite(low) or math.isfinite(high):
            base, side = (low, 1) if math.isfinite(low) else (high, -1)
            return cls("exp", float(base), float(side * (abs(centre - base) or size)), anchored)
        return cls("line", float(centre), float(size), anchored)

    def forward(self, z: Value) -> tuple[Value, Value]:
        """Return the value at z, and the log Jacobian."""
        if self.kind in ("line", "exp"):
            curve, log_slope = (z, 0.0) if self.kind == "line" else (np.exp(z), z)
        else:
            softplus = np.logaddexp(0.0, z)
            curve, log_slope = softplus, z - softplus
            if self.kind == "expit":
                curve, log_slope = np.exp(log_slope), log_slope - softplus
        return self.base + self.span * curve, log_slope + np.log(abs(self.span))

    def inverse(self, value: Value) -> Value:
        """Return the z of a value, or of a point just inside if it is out of bounds."""
        share = (value - self.base) / self.span
        if self.kind == "line":
            return share
        share = np.where(share > 0, share, 0.05)
        if self.kind == "softplus":
            return share + np.log(-np.expm1(-share))
        if self.kind == "exp":
            return np.log(share)
        share = np.where(share < 1, share, 0.95)
        return np.log(share / (1 - share))


def _named(s: Structure, matrix: Sequence[Sequence[Value]]) -> dict[str, Value]:
    pairs = combinations(enumerate(s.laws), 2)
    return {correlation_name(a, b): matrix[i][j] for (j, a), (i, b) in pairs}


def from_partial(s: Structure, values: Values) -> tuple[dict[str, Value], Value]:
    """Take the correlations as partial ones. Return the plain ones, and the log Jacobian."""
    if not (s.correlated and len(s.laws) > 2):
        return dict(values), 0.0
    partial, log_jacobian = s.correlation(values), 0.0
    for j, i in combinations(range(len(partial)), 2):
        for m in range(j):
            log_jacobian += np.log((1 - partial[i][m] ** 2) * (1 - partial[j][m] ** 2)) / 2
    return {**values, **_named(s, sm.from_partial_correlations(partial))}, log_jacobian


def to_partial(s: Structure, values: Values) -> dict[str, Value]:
    """Undo `from_partial`."""
    if not (s.correlated and len(s.laws) > 2):
        return dict(values)
    return {**values, **_named(s, sm.to_partial_correlations(s.correlation(values)))}


@dataclass(frozen=True)
class Coordinates:
    """The free parameters, in order, with the rate anchored and correlations made partial."""

    s: Structure
    axes: list[Axis]
    anchor: Anchor
    gap: Value = None
    """If not None, sigma is held as the sd of what is new in an error after this time."""

    @classmethod
    def around(
        cls,
        s: Structure,
        readings: Readings,
        pooled: PooledFit,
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
        log_factors, values = (
            anchor.log_factors(s, values),
            anchor.centred(s, anchor.sheared(s, values)[0]),
        )
        direct = {correlation_name(next(iter(s.laws), ""), name) for name in s.laws}
        axes = []
        for p in s.parameters:
            low, high = (limits or {}).get(p.name, (p.low, p.high))
            partial = p.role == "correlation" and p.name not in direct
            if partial or (p.role == "link" and len(s.links) > 1):
                low, high = p.low, p.high
            # A limit stays put under anchoring only if it is infinite, or 0 on a multiplied scale.
            moves = any(math.isfinite(x) and (x or p.scaling == "add") for x in (low, high))
            anchored = is_anchored(s, p) and not moves
            centre = scaled(values[p.name], p.scaling, log_factors[p.name] if anchored else 0.0)
            size = _size(s, p, readings, pooled, centre)
            axis = Axis.onto(low, high, float(centre), size, anchored)
            if limits and _is_slope(s, p) and high == math.inf and anchored == is_anchored(s, p):
                noise = values.get("sigma", pooled.sigma) / pooled.response_sd
                knee = pooled.reach[p.of] * noise / 4 / math.sqrt(readings.count.sum())
                axis = axis._replace(kind="softplus", span=float(knee))
            if limits and axis.kind == "exp" and _is_share(s, p):
                axis = axis._replace(kind="softplus", span=abs(axis.span) / 3)
            axes.append(axis)
        free = "sigma" in s.names and axes[s.names.index("sigma")][:2] == ("exp", 0.0)
        return cls(
            s, axes, anchor, usual_gap(s, readings) if s.observation.serial and free else None
        )

    def _renewal(self, values: Values) -> Value:
        """Return the held sigma over sigma. Serial errors fix that far better than sigma itself."""
        return 1.0 if self.gap is None else self.s.observation.links(values, self.gap).rest

    def held(self, z: Any, fixed: Values | None = None) -> tuple[dict[str, Value], Value]:
        """Return what `forward` does, but with the rate still anchored."""
        s = self.s
        values, log_jacobian = dict(fixed or {}), 0.0
        for name, axis, position in zip(s.names, self.axes, z, strict=True):
            values[name], term = axis.forward(position)
            log_jacobian = log_jacobian + term
        values, log_partial = from_partial(s, values)
        return values, log_jacobian + log_partial

    def forward(self, z: Any, fixed: Values | None = None) -> tuple[dict[str, Value], Value]:
        """Return the values at ``z[parameter]``, and the log Jacobian.

        `fixed` stands in for the model's fixed values, and is returned among the values.
        """
        s = self.s
        values, log_held = self.held(z, fixed)
        values, log_shear = self.anchor.sheared(s, self.anchor.centred(s, values, -1), -1)
        log_jacobian = log_held + log_shear
        if s.links:
            links, blocks = s.linking(values)
            plain, term = links.from_partial(blocks, [values[name] for name in s.links])
            values, log_jacobian = (
                values | dict(zip(s.links, plain, strict=True)),
                log_jacobian + term,
            )
        if self.gap is not None:
            renewal = self._renewal(values)
            values["sigma"], log_jacobian = (
                values["sigma"] / renewal,
                log_jacobian - np.log(renewal),
            )
        log_factors = self.anchor.log_factors(s, values)
        for p, axis in zip(s.parameters, self.axes, strict=True):
            if axis.anchored:
                values[p.name] = scaled(values[p.name], p.scaling, -log_factors[p.name])
                if p.scaling == "multiply":
                    log_jacobian = log_jacobian - log_factors[p.name]
        return values, log_jacobian

    def inverse(self, values: Values) -> np.ndarray:
        """Return z, by parameter."""
        s = self.s
        held = to_partial(s, self.anchor.centred(s, self.anchor.sheared(s, values)[0]))
        log_factors = self.anchor.log_factors(s, values)
        if s.links:
            links, blocks = s.linking(values)
            partial = links.to_partial(blocks, [values[name] for name in s.links])
            held.update(zip(s.links, partial, strict=True))
        if self.gap is not None:
            held["sigma"] = held["sigma"] * self._renewal(values)
        return np.array(
            [
                axis.inverse(
                    scaled(held[p.name], p.scaling, axis.anchored * log_factors.get(p.name, 0.0))
                )
                for p, axis in zip(s.parameters, self.axes, strict=True)
            ]
        )


def _is_share(s: Structure, p: Parameter) -> bool:
    """A process and its error share one scatter. Either may be near 0; neither exceeds it."""
    noisy = s.process is not None and s.process.noisy
    return noisy and p.role in ("process", "error") and p.name != "process_shape"


def _is_slope(s: Structure, p: Parameter) -> bool:
    line = s.path.name in ("linear", "logarithmic") and p.of not in s.groups.shifted
    return p.role == "common" and p.low == 0 and line


def _size(
    s: Structure, p: Parameter, readings: Readings, pooled: PooledFit, centre: float
) -> float:
    if p.role == "acceleration":
        return float(1 / stress_ranges(readings)[s.stresses.index(p.of)])
    if p.role in ("spread_effect", "acceleration_effect"):
        return group_priors.step(s, p, readings)
    if p.name == POWER:
        return power_width(s, readings)
    if p.role == "effect":
        size = pooled.size[p.of] if s.groups.additive(p.of) else 1.0
        return size / (float(np.ptp(readings.offsets[s.groups.place(p.name)])) or 1.0)
    if p.scaling != "multiply" or p.role == "process":
        return 1.0
    if p.of == THRESHOLD:
        return pooled.response_sd
    size = pooled.size[p.of]
    return min(size, abs(centre) or size) if p.of in s.path.positive else size
