"""The integrand of a unit whose level of hard failure is correlated with its path."""

from __future__ import annotations

import numpy as np

from degradation_bayes._inference.likelihood.integrand import Integrand, Linearised
from degradation_bayes._spec.parameters import THRESHOLD

_STEP = 1e-3
_ROWS_AT_ONCE = 200_000


class Linked(Integrand):
    """Given a unit's effects, its threshold has a law of the same family as before."""

    def given_normals(self, effects: np.ndarray, moved: float = 0.0) -> Integrand:
        """Return the plain integrand of the units, with each threshold `moved` by some sds."""
        s = self.structure
        assert s.failure is not None
        values = s.failure.given_unit(s, self.values, effects)
        centre, spread = s.failure.law.names(THRESHOLD)
        values[centre] = values[centre] + moved * values[spread]
        return Integrand(
            s, self.readings, values, self.unit, self.least_squares, self.shifts, self.zero
        )

    def value(self, effects: np.ndarray) -> np.ndarray:
        size, points, pairs = effects.shape
        step, parts = max(1, _ROWS_AT_ONCE // len(self._layout[1])), []
        for start in range(0, points, step):
            flat = effects[:, start : start + step].reshape(size, -1)
            copies = self.take(np.arange(flat.shape[1]) % pairs)
            parts.append(copies.given_normals(flat).value(flat[:, None]).reshape(-1, pairs))
        return np.vstack(parts)

    def linearise(self, effects: np.ndarray) -> Linearised:
        assert self.structure.failure is not None
        value, gradient, curvature = self.given_normals(effects).linearise(effects)
        if self.least_squares:
            return Linearised(value, gradient, curvature)
        loadings, rest = self.structure.failure.loadings(self.structure, self.values)
        loading = np.array(loadings) / rest
        down, up = (
            self.given_normals(effects, h).value(effects[:, None])[0] for h in (-_STEP, _STEP)
        )
        with np.errstate(invalid="ignore"):
            slope, second = (up - down) / (2 * _STEP), (2 * value - up - down) / _STEP**2
        slope, second = (np.where(np.isfinite(up + down + value), x, 0.0) for x in (slope, second))
        return Linearised(
            value,
            gradient + slope * loading,
            curvature + np.clip(second, 0, 1) * loading * loading[:, None],
        )
