"""The likelihood of each unit, with its own random parameters integrated out.

It is exact for linear-normal models, and by adaptive Gauss-Hermite quadrature otherwise. It is
a density on the scale of the path; for a hard failure, also per unit of transformed time.

Sets that hold the effects of lots or occasions are conditioned on them. Otherwise those are
integrated out too, and only the total over the units has a meaning.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.likelihood import quadrature
from degradation_bayes._inference.likelihood.integrand import Integrand, is_linear_normal
from degradation_bayes._inference.likelihood.process import integrand_of
from degradation_bayes._inference.likelihood.quadrature import Peak
from degradation_bayes._inference.likelihood.shared import SharedEffects, SharedModes
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.seam import Shared
from degradation_bayes._spec.small_matrix import cholesky, solve_lower
from degradation_bayes._spec.structure import Structure, Values

TOLERANCE = 1e-3
"""Nodes are added until a unit's log likelihood changes by less. Its error is usually smaller."""

_ROWS_AT_ONCE = 16_000

type Anchor = tuple[Integrand, np.ndarray]
"""The units under one set, and their modes: where the next search starts."""


class Integrals(NamedTuple):
    """By set and unit: the log likelihood, its change at the last refinement, and nodes a side."""

    value: np.ndarray
    error: np.ndarray
    order: np.ndarray


class UnitModes(NamedTuple):
    """Where each unit's random parameters most likely lie, given its rows and a set.

    `effects`, of (sets, units, random parameters), are what `Structure.unit_parameters` takes.
    Their conditional law is roughly normal, with the precision `curvature`, of (sets, units,
    random parameters, random parameters); exactly so for a linear-normal model. `parameters`
    holds each random parameter at that mode and at the reference stress, by set and unit.
    """

    effects: np.ndarray
    curvature: np.ndarray
    parameters: dict[str, np.ndarray]


def unit_log_likelihood(
    model: ModelSpec, readings: Readings, sets: Values, tolerance: float = TOLERANCE
) -> np.ndarray:
    """Return each unit's marginal log likelihood, as an array of (sets, units).

    For destructive data a "unit" is a test condition. `Marginal.refined` also gives the errors.
    """
    return Marginal(model, readings).refined(sets, tolerance).value


def unit_modes(model: ModelSpec, readings: Readings, sets: Values) -> UnitModes:
    """Return each unit's conditional mode, and the curvature there, for each set."""
    return Marginal(model, readings).modes(sets)


def log_jacobian(s: Structure, r: Readings) -> float:
    """Return what turns a log likelihood into one of the readings and times in their own units."""
    exact, failed = r.kind == Kind.EXACT, r.kind == Kind.FAILED
    of_readings = r.count[exact] @ s.response.log_slope(s.response.inverse(r.y[exact]))
    return float(of_readings + s.time.log_slope(s.time_of(r.tau[failed])).sum())


class Marginal:
    """The marginal likelihood of one set of readings. It remembers where the modes were."""

    settled = quadrature.SETTLED

    def __init__(self, model: ModelSpec, readings: Readings, anchor: Anchor | None = None) -> None:
        model.structure.subpopulation.refuse("The marginal likelihood", "Use model.fit.")
        self.model, self.readings = model, readings
        self._size = len(model.structure.laws)
        self.exact = not self._size or is_linear_normal(model.structure, readings)
        self.anchor = anchor
        self._highest = -np.inf
        self._shared: dict[tuple[Shared, ...], SharedEffects] = {}

    def completed(self, sets: Values) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Return the sets with any missing shared effects at their modes.

        Beside them is each unit's share of what integrating those out adds to the log likelihood.
        """
        arrays = {name: np.ravel(value) for name, value in sets.items()}
        missing = tuple(x for x in self.model.structure.shared if x.key(1) not in sets)
        if not missing:
            return arrays, np.zeros((1, 1))
        if missing not in self._shared:
            self._shared[missing] = SharedEffects(self.model, self.readings, missing)
        modes = self._shared_modes(self._shared[missing], arrays)
        share = modes.log_weight[:, None] / self.readings.units
        return self._shared[missing].completed(arrays, modes.effects), share

    def _shared_modes(self, effects: SharedEffects, sets: Values) -> SharedModes:
        return effects.modes(sets)

    def fixed(self, sets: Values, order: np.ndarray) -> np.ndarray:
        """Return (sets, units), with each unit's number of nodes held: smooth in the sets."""
        (sets, share), parts = self.completed(sets), []
        for integrand, peak in self.peaks(sets):
            by_pair, value = order[integrand.unit], np.empty(len(integrand.unit))
            for each in np.unique(order):
                pairs = np.flatnonzero(by_pair == each)
                some = integrand if len(pairs) == len(value) else integrand.take(pairs)
                value[pairs] = self._integrate(some, peak.take(pairs), int(each))
            parts.append(value)
        return np.concatenate(parts).reshape(-1, self.readings.units) + share

    def refined(self, sets: Values, tolerance: float = TOLERANCE) -> Integrals:
        """Add nodes, for each set and unit, until the answer settles."""
        (sets, share), ladder = self.completed(sets), self._ladder()
        parts = [self._refine(*found, tolerance, ladder) for found in self.peaks(sets)]
        shape = (-1, self.readings.units)
        value, *rest = (np.concatenate(x).reshape(shape) for x in zip(*parts, strict=True))
        return Integrals(value + share, *rest)

    def enough(self, values: Values, tolerance: float, most: int) -> np.ndarray:
        """Return the fewest nodes a side that serve each unit at one set; `most` in all."""
        first, *others = self._ladder()
        ladder = (first, *(order for order in others if order**self._size <= most))
        found = self._refine(*next(self.peaks(values)), tolerance, ladder)
        coarser = np.take(ladder, np.searchsorted(ladder, found.order) - 1, mode="clip")
        return np.where(found.error <= tolerance, coarser, found.order)

    def modes(self, sets: Values) -> UnitModes:
        """Return the conditional modes."""
        s, sets = self.model.structure, self.completed(sets)[0]
        peaks = [peak for _, peak in self.peaks(sets)]
        effects, value, curvature = (np.concatenate(x, axis=-1) for x in zip(*peaks, strict=True))
        shape = (len(value) // self.readings.units, self.readings.units)
        effects = effects.reshape(self._size, *shape)
        local = s.local({n: value[:, None] for n, value in sets.items()}, self.readings.offsets)
        drawn = s.unit_parameters(local, effects)
        return UnitModes(
            np.moveaxis(effects, 0, -1),
            np.moveaxis(curvature, -1, 0).reshape(*shape, self._size, self._size),
            {name: drawn[name] for name in s.laws},
        )

    def _integrate(self, integrand: Integrand, peak: Peak, order: int) -> np.ndarray:
        if self._size:
            return quadrature.integrate(integrand, peak, order)
        return integrand.value(peak.effects[:, None])[0]

    def _ladder(self) -> tuple[int, ...]:
        return (1,) if self.exact else quadrature.orders(self._size)

    def _refine(
        self, integrand: Integrand, peak: Peak, tolerance: float, ladder: tuple[int, ...]
    ) -> Integrals:
        first, *others = ladder
        value = self._integrate(integrand, peak, first)
        error, order = (
            np.full(len(value), 0.0 if self.exact else np.inf),
            np.full(len(value), first),
        )
        pairs = np.arange(len(value))
        for each in others:
            some = integrand if len(pairs) == len(value) else integrand.take(pairs)
            finer = self._integrate(some, peak.take(pairs), each)
            with np.errstate(invalid="ignore"):
                change = np.where(finer == value[pairs], 0.0, abs(finer - value[pairs]))
            # Two rules can agree by chance, so the change before counts too.
            unsettled = np.maximum(change, error[pairs] / 10) > tolerance
            value[pairs], error[pairs], order[pairs] = finer, change, each
            pairs = pairs[unsettled]
            if not len(pairs):
                break
        return Integrals(value, error, order)

    def peaks(self, sets: Values) -> Iterator[tuple[Integrand, Peak]]:
        """Yield the integrands with their modes, a few sets at a time."""
        for integrand in self._integrands(sets):
            yield integrand, self._peak(integrand)

    def _integrands(self, sets: Values) -> Iterator[Integrand]:
        arrays = self.completed(sets)[0]
        step = max(1, _ROWS_AT_ONCE // len(self.readings.tau))
        for start in range(0, len(next(iter(arrays.values()))), step):
            chunk = {name: array[start : start + step] for name, array in arrays.items()}
            yield integrand_of(self.model, self.readings, chunk)

    def _peak(self, integrand: Integrand) -> Peak:
        pairs, first = len(integrand.unit), np.arange(self.readings.units)
        if not self._size:
            return Peak(np.empty((0, pairs)), np.zeros(pairs), np.empty((0, 0, pairs)))
        if self.exact:
            return quadrature.climb(integrand, np.zeros((self._size, pairs)))
        one = integrand.take(first)
        self.anchor = self.anchor or (one, quadrature.search(one).effects)
        peak = quadrature.climb(
            integrand, self._start(integrand, *self.anchor), settled=self.settled
        )
        if len(lost := np.flatnonzero(~np.isfinite(peak.value))):
            peak.put(lost, quadrature.search(integrand.take(lost)))
        self._remember(one, peak.take(first))
        return peak

    def _remember(self, one: Integrand, peak: Peak) -> None:
        if (height := peak.value.sum()) > self._highest - quadrature.ASTRAY:
            self.anchor, self._highest = (one, peak.effects), max(height, self._highest)

    def _start(self, integrand: Integrand, old: Integrand, effects: np.ndarray) -> np.ndarray:
        """Choose among the old effects, those that keep each unit's old path, and zeros."""
        s, unit = integrand.structure, integrand.unit
        with np.errstate(all="ignore"):
            drawn = s.unit_parameters(old.values, effects)
            kept = {name: drawn[name][unit] for name in s.laws}
            if s.path.clock_rate in kept:
                change = old.log_acceleration[unit] - integrand.log_acceleration
                kept[s.path.clock_rate] *= np.exp(change)
            scores = [
                law.to_normal(kept[name], *s.law_arguments(integrand.values, name))
                for name, law in s.laws.items()
            ]
            same_path = np.array(solve_lower(cholesky(s.correlation(integrand.values)), scores))
        starts = np.stack([effects[:, unit], same_path, np.zeros_like(same_path)], axis=1)
        return starts[:, integrand.value(starts).argmax(axis=0), np.arange(len(unit))]


class Proposals(Marginal):
    """Modes to within a fraction of a standard deviation, which serve importance sampling."""

    settled = 0.1
