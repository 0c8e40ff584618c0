"""Draws of the parameters whose percentiles are confidence bounds in small tests.

They are generalised pivotal quantities (Weerahandi 1993; Krishnamoorthy and Mathew 2004). Each
stratum's mean square, over a chi-squared variable, gives its variance; and given the variances the
mean's parameters are normal. In a balanced normal test with one stratum that is the noncentral t.
Elsewhere the degrees of freedom are Satterthwaite's, for the model linearised at its estimates.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.likelihood.laplace import Nearby
from degradation_bayes._inference.likelihood.shared import SharedEffects, SharedLaw
from degradation_bayes._inference.ml import anova, traces
from degradation_bayes._inference.ml.anova import Anova, Stratum
from degradation_bayes._inference.ml.likelihood import LogLikelihood, Maximum
from degradation_bayes._inference.ml.parameterisation import Parameterisation, VarianceLayout
from degradation_bayes._numerics import optimiser
from degradation_bayes._numerics.differences import slopes, stencil
from degradation_bayes._numerics.points import normal_points
from degradation_bayes._spec.model import ModelSpec

type ParameterSets = dict[str, np.ndarray]

_INSIDE = 0.1
"""A variance of 0 has no standardised effects, so this many standard errors are added to each."""
_MEAN_STEP, _VARIANCE_STEP = 0.1, 0.02
_QUADRATURE_ERROR = 1e-3


class Hierarchical(Protocol):
    """A log likelihood of points, which also knows the effects that it integrates out."""

    @property
    def coordinates(self) -> VarianceLayout: ...

    @property
    def shared(self) -> SharedEffects | None: ...

    def __call__(self, points: np.ndarray) -> np.ndarray: ...

    def unit_effects(self, sets: ParameterSets) -> tuple[np.ndarray, np.ndarray]:
        """Return the units' modes and precision, standardised by the lower Cholesky factor."""
        ...


class Scatter(NamedTuple):
    """The variance that no effect explains, of one response or of the level of hard failure."""

    place: int
    power: float
    """The variance is this power of the parameter."""
    members: np.ndarray
    """Which coordinates belong to the same response."""
    readings: float
    """How many normal readings would determine it as well."""

    @classmethod
    def best_known(cls, axes: np.ndarray, powers: dict[int, float], members: np.ndarray) -> Scatter:
        """Choose, of a process and its measurement error, the one that is better determined."""
        counts = {j: 2 / np.sum((power * axes[j]) ** 2) for j, power in powers.items()}
        place = max(counts, key=lambda j: counts[j])
        return cls(place, powers[place], members, counts[place])


class Pivots:
    """The generalised pivotal quantities of a likelihood with a clear maximum.

    Every coordinate that is not one of the variances counts as a parameter of the mean.
    """

    def __init__(self, likelihood: Hierarchical, top: Maximum) -> None:
        self._likelihood, self._top = likelihood, top
        self._coordinates = c = likelihood.coordinates
        lone = optimiser.lone_axes(likelihood, top.point, c.logged)
        axes = np.hstack([top.axes, top.inward, 1e-3 * lone])
        self._scatters = [Scatter.best_known(axes, *scale) for scale in c.scales]
        self._held = [*c.shared, *c.spreads, *c.correlations, *(x.place for x in self._scatters)]
        self._free = free = np.setdiff1d(np.arange(len(axes)), self._held)
        self._regression = axes[free] @ np.linalg.pinv(axes[self._held])
        self._axes = np.zeros((len(axes), len(free)))
        """The standard errors of the mean's parameters, given the variances."""
        self._axes[free] = traces.triangular(axes[free] - self._regression @ axes[self._held])

        inside = np.diag(_INSIDE * lone) ** 2
        self._places = [places for places in (c.shared, c.spreads) if places]
        each = zip(self._variances(top.point), self._places, strict=True)
        self._roots = [_upper_root(x + np.diag(inside[places])) for x, places in each]
        self._shared, strata = self._linearised()
        self._anova = Anova(strata, len(free)) if strata else None

    def _variances(self, point: np.ndarray) -> list[np.ndarray]:
        """Return the covariance of each stratum's effects."""
        c = self._coordinates
        return [x for x in (np.diag(point[c.shared] ** 2), c.covariance(point)) if len(x)]

    def _with_variances(self, points: np.ndarray, standardised: list[np.ndarray]) -> np.ndarray:
        c = self._coordinates
        each = [root @ x @ root.T for root, x in zip(self._roots, standardised, strict=True)]
        points = c.with_covariance(points, each[-1]) if c.spreads else points.copy()
        if c.shared:
            sds = np.sqrt(np.einsum("sii->si", each[0]))
            points[:, c.shared] = np.copysign(sds, points[:, c.shared])
        return points

    def _linearised(self) -> tuple[SharedLaw | None, list[Stratum]]:
        c, effects, law, strata = self._coordinates, self._likelihood.shared, None, []
        identities = [np.eye(len(root))[None] for root in self._roots]
        centre = self._with_variances(self._top.point[None], identities)[0]
        sets = c.sets(stencil(centre, self._axes, _MEAN_STEP))
        if effects is not None:
            law = effects.law(sets, _MEAN_STEP)
            axes = np.hstack([self._axes, np.zeros((len(centre), effects.size))])
            moved = stencil(law.mode, law.moves.T, _MEAN_STEP)
            sets = effects.completed(c.sets(stencil(centre, axes, _MEAN_STEP)), moved)
            if c.shared:  # Each effect is a group, in which the other variables have none.
                kinds, basis = effects.kinds[..., None], anova.symmetric_basis(len(c.shared), False)
                strata.append(Stratum(kinds * basis.sum(0), kinds * law.moves.T[:, None], basis))
        if c.spreads:
            modes, precision = self._likelihood.unit_effects(sets)
            root = self._roots[-1]
            turn = np.linalg.solve(root, np.linalg.cholesky(root @ root.T))
            explained = np.eye(len(root)) - turn @ np.linalg.inv(precision[0]) @ turn.T
            moves = turn @ np.moveaxis(slopes(modes, _MEAN_STEP), 0, -1)
            basis = anova.symmetric_basis(len(c.spreads), bool(c.correlations))
            strata.append(Stratum(explained, moves, basis))
        return law, strata

    def _score(self, table: Anova) -> np.ndarray:
        """Return the slope of the log likelihood in each component."""
        around = stencil(table.estimate, np.eye(len(table.estimate)), _VARIANCE_STEP)
        points = np.tile(self._top.point, (len(around), 1))
        values = self._likelihood(self._with_variances(points, table.matrices(around)))
        return slopes(values, _VARIANCE_STEP)

    def _wald_variances(self, table: Anova) -> np.ndarray | None:
        """Return the variance of each component's estimate; None on the boundary."""
        if self._top.boundary:
            return None
        inverses, around = [*map(np.linalg.inv, self._roots)], []
        for point in stencil(self._top.point, self._top.axes):
            each = zip(inverses, self._variances(point), strict=True)
            around.append(table.components([inverse @ x @ inverse.T for inverse, x in each]))
        return (slopes(np.array(around)) ** 2).sum(axis=0)

    def draws(self, count: int) -> ParameterSets:
        """Return `count` equally likely sets, a power of 2: the same ones at every call."""
        c, table, effects = self._coordinates, self._anova, self._likelihood.shared
        sizes = [len(table.estimate) if table else 0, len(self._free), len(self._scatters)]
        of_variances, of_mean, of_scatter, of_effects = np.split(
            normal_points(count, sum(sizes) + (effects.size if effects else 0)), np.cumsum(sizes), 1
        )
        # The covariance of the mean's parameters: first the part that the scatter causes.
        axes, inverse = self._axes[self._free], np.linalg.inv(self._axes[self._free])
        left = np.eye(len(axes)) - (np.tensordot(table.estimate, table.errors, 1) if table else 0)
        points, moved, sds = self._with_scatter(np.diag(axes @ left @ inverse), of_scatter)
        stretch = (inverse * sds[:, None, self._free]) @ axes
        covariance, noise = stretch @ left @ stretch.mT, sds[:, :1] ** 2
        shared = np.ones((count, 0))
        if table:
            slope, scatter = self._score(table), [sds[:, places] for places in self._places]
            variances, noise = table.draws(
                slope, self._wald_variances(table), of_variances, scatter
            )
            covariance += np.tensordot(table.components(variances), table.errors, 1)
            before, points = points, self._with_variances(points, variances)
            moved += (points - before) * c.linear
            shared = np.einsum("sii->si", variances[0]) if c.shared else shared
        steps = np.matvec(anova.square_root(covariance), of_mean)
        steps = traces.along_traces(self._likelihood, self._top.point, self._axes, steps)
        points[:, self._free] += steps @ axes.T + moved[:, self._held] @ self._regression.T
        if effects is None or self._shared is None:
            return c.sets(points)
        priors = 1 + (shared - 1) @ effects.kinds.T
        return effects.completed(
            c.sets(points), self._shared.draws(steps, priors, noise, of_effects)
        )

    def _with_scatter(
        self, used: np.ndarray, normals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return points with the scatter drawn; its move, linear in its sd; and by coordinate, that
        sd over its estimate. Each of the mean's parameters has `used` some degrees of freedom.
        """
        points = np.tile(self._top.point, (len(normals), 1))
        moved, sds = np.zeros_like(points), np.ones_like(points)
        for (place, power, members, readings), z in zip(self._scatters, normals.T, strict=True):
            freedom = max(readings - used @ members[self._free], anova.LEAST_FREEDOM)
            ratio = max(readings, freedom) / anova.chi_squared(freedom, z)
            sds[:, members] = np.sqrt(ratio)[:, None]
            points[:, place] += np.log(ratio) / power
            moved[:, place] = (np.sqrt(ratio) - 1) * 2 / power
        return points, moved, sds


def _upper_root(covariance: np.ndarray) -> np.ndarray:
    """Return the root whose standardised effects are the same in any units.

    A change of units adds a multiple of a later parameter, such as an exponent, to an earlier one.
    """
    return np.flip(np.linalg.cholesky(np.flip(covariance)))


def pivotal_draws(model: ModelSpec, readings: Readings, top: Maximum, count: int) -> ParameterSets:
    """Return `Pivots.draws` for one response."""
    likelihood = LogLikelihood(
        model, readings, Parameterisation(model, readings, top.origin), Nearby
    )
    likelihood.tune(top.point, _QUADRATURE_ERROR)
    return Pivots(likelihood, top).draws(count)
