"""The integrand of a unit's likelihood under a process."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.likelihood.integrand import (
    ByLevel,
    Integrand,
    Linearised,
    Rows,
)
from degradation_bayes._inference.likelihood.linked import Linked
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.processes import Process, Walk, noise_floor
from degradation_bayes._spec.runs import Runs
from degradation_bayes._spec.structure import Values
from degradation_bayes._spec.symbolic import Value, normal_log_pdf


class ProcessIntegrand(Integrand):
    """With latent increments, the modes are those of a normal approximation; `value` is not."""

    @cached_property
    def _process(self) -> Process:
        assert self.structure.process is not None
        return self.structure.process

    @cached_property
    def _runs(self) -> Runs:
        return self._process.runs(self._layout[1])

    def _walk(self, unit: Values) -> tuple[Value, Walk]:
        """Return the rise of the readings, and the process along them."""
        r, (_, owner, row) = self.readings, self._layout
        walk = self._process.walk(
            Rows(self.values, owner),
            unit,
            unit["the clock"],
            r.tau[row],
            self._runs,
            noise_floor(r.y),
        )
        return self.structure.sign * (r.y[row] - self.zero - unit["initial"]), walk

    def walk(self, effects: np.ndarray) -> tuple[Value, Walk]:
        """Return the same, for the units that have some effects."""
        drawn = self.structure.unit_parameters(self.values, effects)
        return self._walk(self._by_row(drawn[name] for name in self.structure.laws))

    def _log_likelihood(self, unit: Values, points: int) -> np.ndarray:
        rise, walk = self._walk(unit)
        return self.total(walk.log_densities(rise))

    def _rough(self, effects: np.ndarray) -> np.ndarray:
        rise, walk = self.walk(effects)
        return self.total(walk.log_densities(rise, rough=True))

    def linearise(self, effects: np.ndarray) -> Linearised:
        s, size, owner = self.structure, len(effects), self._layout[1]
        with np.errstate(all="ignore"):
            unit, by_effect = self.moves(effects)
            rise, walk = self._walk(unit)
            moves = dict.fromkeys(s.laws, self._process.shape(unit["the clock"], unit))
            slopes = sum(
                x * (s.sign if name == "initial" else moves[name])
                for name, x in zip(s.laws, by_effect[..., owner], strict=True)
            )
            whiten = walk.whitener(working=True)
            white, residual = whiten(slopes), whiten(rise - walk.path)
            curvature = self.total(white[:, None] * white) + np.eye(size)[..., None]
            if self.least_squares:
                value = -self.total(residual * residual) / 2
            else:
                value = self.total(walk.log_densities(rise, rough=True))
            if self.least_squares or self._process.gaussian:
                gradient = self.total(white * residual)
            else:
                steps = 1e-3 / np.sqrt(curvature[range(size), range(size)])
                moved = np.eye(size)[..., None] * steps
                around = self._rough(effects[:, None] + np.hstack([moved, -moved]))
                gradient = (around[:size] - around[size:]) / (2 * steps)
            value, gradient = value + normal_log_pdf(effects).sum(axis=0), gradient - effects
            usable = np.isfinite(value + gradient.sum(axis=0) + curvature.sum(axis=(0, 1)))
        return Linearised(
            np.where(usable, value, -np.inf),
            np.where(usable, gradient, 0.0),
            np.where(usable, curvature, np.eye(size)[..., None]),
        )

    def around(self, effects: np.ndarray) -> ByLevel:
        ones = np.ones(len(self._layout[1]))
        return ByLevel(ones, ones, ones, self.walk(effects)[1].whitener(working=True))


def integrand_of(model: ModelSpec, readings: Readings, sets: Values) -> Integrand:
    """Return the integrand that suits a model; see `Integrand.of`."""
    kind = (
        ProcessIntegrand if model.process else Linked if model.threshold_correlated else Integrand
    )
    return kind.of(model, readings, sets)
