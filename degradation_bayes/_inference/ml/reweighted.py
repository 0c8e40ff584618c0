"""An importance-sampling approximation to the log likelihood, for a head start on its maximum.

The quadrature nodes are held at the same unit *paths*, so that the sums of squares are worked
out once. Other population values only change the nodes' weights.
"""

import numpy as np

from degradation_bayes._inference.likelihood import quadrature
from degradation_bayes._inference.likelihood.integrand import centred, has_normal_readings
from degradation_bayes._inference.likelihood.marginal import Marginal
from degradation_bayes._inference.ml.parameterisation import Parameterisation
from degradation_bayes._numerics import optimiser
from degradation_bayes._spec.structure import Values
from degradation_bayes._spec.symbolic import normal_log_pdf

_ORDER = 5
_ROUNDS = 4
_FARTHEST = 6.0
"""In standard errors. A longer move has probably run away along a single node."""


def _applies(marginal: Marginal) -> bool:
    """Say whether no population parameter changes a path with given random parameters."""
    s = marginal.model.structure
    return (
        not (marginal.exact or s.groups.shifted or s.clock.changes)
        and len(s.laws) <= 3
        and has_normal_readings(s, marginal.readings)
        and all(name in s.laws or name in s.fixed for name in s.path.parameters)
        and (not s.stresses or s.path.clock_rate in s.laws)
    )


class Reweighted:
    """The log likelihood, up to a constant, by the nodes that suit `point`.

    Arrays run over nodes, sets and units.
    """

    def __init__(
        self, marginal: Marginal, coordinates: Parameterisation, point: np.ndarray
    ) -> None:
        self._s = s = marginal.model.structure
        self._coordinates, self.readings = coordinates, marginal.readings
        self._sizes = self.readings.total(self.readings.count)
        integrand, peak = next(marginal.peaks(coordinates.sets(point)))
        effects, log_weights = quadrature.grid(peak, _ORDER)
        values, prior = integrand.values, normal_log_pdf(effects).sum(axis=0)
        drawn, sigma = s.unit_parameters(values, effects), s.observation.sigma(values)
        misfit = integrand.value(effects) - prior - self._constant(sigma)
        self._misfit = (misfit * sigma**2)[:, None]
        self._working = {n: law.working(drawn[n])[:, None] for n, law in s.laws.items()}
        self._log_acceleration = integrand.log_acceleration
        self._log_weights = (log_weights + prior)[:, None] - self._log_density(values)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        sets = {name: value[:, None] for name, value in self._coordinates.sets(points).items()}
        values, sigma = centred(self._s, self.readings, sets)[0], self._s.observation.sigma(sets)
        terms = self._log_weights + self._log_density(values) + self._misfit / sigma**2
        total = (quadrature.log_sum(terms) + self._constant(sigma)).sum(axis=1)
        return np.where(np.isfinite(total), total, -np.inf)

    def _constant(self, sigma: np.ndarray) -> np.ndarray:
        return self._sizes * (normal_log_pdf(0.0) - np.log(sigma))

    def _log_density(self, values: Values) -> np.ndarray:
        s, working, log_jacobian = self._s, dict(self._working), 0.0
        if s.stresses and (rate := s.path.clock_rate) is not None:
            change = self._log_acceleration - s.log_acceleration(values, self.readings.offsets)
            if s.laws[rate].positive:
                working[rate] = working[rate] + change
            else:
                working[rate], log_jacobian = working[rate] * np.exp(change), change
        return np.asarray(s.unit_log_density(values, working.values()) + log_jacobian)


def head_start(
    marginal: Marginal, coordinates: Parameterisation, point: np.ndarray, axes: np.ndarray
) -> np.ndarray:
    """Return a point near the maximum; or the given one, if that does not come quickly."""
    found = point
    for _ in range(_ROUNDS if _applies(marginal) else 0):
        with np.errstate(all="ignore"):
            best = optimiser.ascend(Reweighted(marginal, coordinates, found), found, axes, 1e-4, 8)
        moved = np.linalg.norm(np.linalg.lstsq(axes, best.point - found)[0])
        if not (np.isfinite(best.value) and moved < _FARTHEST):
            break
        found = best.point
        if moved < 0.2:
            return found
    return point
