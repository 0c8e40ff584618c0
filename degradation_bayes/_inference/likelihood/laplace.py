"""Laplace's approximation to the marginal likelihood: the quick grade, for screening and starts.

An optimiser asks for many sets that lie close to its first one. Only that one's modes are
searched for. One Newton step carries them to the other sets, which by the implicit function
theorem gives them their true slopes; so differences between the sets are smooth.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from degradation_bayes._inference.likelihood import quadrature
from degradation_bayes._inference.likelihood.gradient import laplace_slopes
from degradation_bayes._inference.likelihood.integrand import Integrand, Linearised
from degradation_bayes._inference.likelihood.marginal import Marginal
from degradation_bayes._inference.likelihood.quadrature import Peak, newton_step
from degradation_bayes._inference.likelihood.shared import SharedEffects, SharedModes
from degradation_bayes._spec.error_laws import Normal
from degradation_bayes._spec.small_matrix import cholesky, log_determinant
from degradation_bayes._spec.structure import Values
from degradation_bayes._spec.symbolic import LOG_SQRT_2PI

_NEAR = 1e-2
"""The squared distance to a mode, in standard deviations, within which the integrand is normal."""
_SETTLED, _STEPS, _PROBE = 1e-7, 12, 1e-5


class _Curved:
    """An integrand with its own curvature for Gauss-Newton's, so that a climb ends sooner."""

    def __init__(self, integrand: Integrand, pairs: np.ndarray) -> None:
        self._integrand, self._pairs, size = integrand, pairs, len(integrand.structure.laws)
        self._copies = integrand.take(np.tile(pairs, size + 1))
        self._probes = _PROBE * np.eye(size, size + 1, 1)[..., None]

    def take(self, pairs: np.ndarray) -> "_Curved":
        return _Curved(self._integrand, self._pairs[pairs])

    def linearise(self, effects: np.ndarray) -> Linearised:
        size, pairs = effects.shape
        found = self._copies.linearise((effects[:, None] + self._probes).reshape(size, -1))
        gradients, rough = found.gradient.reshape(size, -1, pairs), found.curvature[..., :pairs]
        own = (gradients[:, :1] - gradients[:, 1:]) / _PROBE
        # Away from the mode, its own curvature may be no guide.
        ratio = np.exp(log_determinant(cholesky(own)) - log_determinant(cholesky(rough)))  # type: ignore[arg-type]
        return Linearised(found.value[:pairs], gradients[:, 0], np.where(ratio > 0.3, own, rough))


class Nearby(Marginal):
    """Quadrature about modes that are carried from the first set to the others."""

    _last: tuple[bytes, Any] = b"", None
    """The latest first set, and its modes."""

    def peaks(self, sets: Values) -> Iterator[tuple[Integrand, Peak]]:
        if self.exact:
            yield from super().peaks(sets)
            return
        integrands, rest = self._integrands(sets), None
        centre = self._centre(first := next(integrands))
        for integrand in chain([first], integrands):
            start = centre.effects[:, integrand.unit]
            _, gradient, curvature = integrand.linearise(start)
            if rest is None:  # What Gauss-Newton leaves out of the Hessian.
                rest = centre.curvature - curvature[..., : self.readings.units]
            effects = start + newton_step(gradient, curvature + rest[..., integrand.unit])
            value, gradient, curvature = integrand.linearise(effects)
            step = newton_step(gradient, curvature)
            gain = (step * gradient).sum(axis=0)
            peak = Peak(effects + step, value + gain / 2, curvature)
            if len(far := np.flatnonzero(~((gain < _NEAR) & np.isfinite(value)))):
                own = quadrature.climb(integrand.take(far), start[:, far], None, 3, _NEAR)
                peak.put(far, own)
            yield integrand, peak

    def _centre(self, integrand: Integrand) -> Peak:
        """Return the first set's modes."""
        units = np.arange(self.readings.units)
        one = integrand.take(units)
        if (key := np.array([*one.values.values()]).tobytes()) == self._last[0] and not one.shifts:
            return self._last[1]
        if self.anchor is not None:
            start = self._start(one, *self.anchor)
        else:
            start = self._first_start(one)
        peak = quadrature.climb(_Curved(one, units), start, None, _STEPS, _SETTLED)  # type: ignore[arg-type]
        self._remember(one, peak)
        self._last = key, peak
        return peak

    def _first_start(self, one: Integrand) -> np.ndarray:
        """Start by least squares, unless bounds or heavy tails can lead that to a lesser mode."""
        if isinstance(one.structure.error, Normal) and not self.readings.kind.any():
            zeros = np.zeros((self._size, len(one.unit)))
            near = quadrature.climb(replace(one, least_squares=True), zeros, settled=1.0).effects
            if np.isfinite(one.value(near[:, None])).all():
                return near
        return quadrature.search(one).effects

    def _shared_modes(self, effects: SharedEffects, sets: Values) -> SharedModes:
        effects.modes({name: column[:1] for name, column in sets.items()})
        return effects.modes(sets, _STEPS, rough=True)


class Laplace(Nearby):
    """One node for each unit, at its mode, with Gauss-Newton's curvature."""

    def enough(self, values: Values, tolerance: float, most: int) -> np.ndarray:
        return np.ones(self.readings.units, dtype=int)

    def _shared_modes(self, effects: SharedEffects, sets: Values) -> SharedModes:
        effects.modes({name: column[:1] for name, column in sets.items()}, _STEPS, rough=True)
        return effects.modes(sets, 2, rough=True)

    def with_slopes(self, sets: Values) -> tuple[np.ndarray, np.ndarray]:
        """Return the values by set and unit; and `laplace_slopes`, if the model `is_recorded`."""
        parts = [(self._integrate(*x, 1), laplace_slopes(*x)) for x in self.peaks(sets)]
        values, slopes = (np.concatenate(x, axis=-1) for x in zip(*parts, strict=True))
        return values.reshape(-1, self.readings.units), slopes

    def _ladder(self) -> tuple[int, ...]:
        return (1,)

    def _integrate(self, integrand: Integrand, peak: Peak, order: int) -> np.ndarray:
        if self.exact:
            return super()._integrate(integrand, peak, 1)
        return peak.value + self._size * LOG_SQRT_2PI - log_determinant(cholesky(peak.curvature))  # type: ignore[arg-type]
