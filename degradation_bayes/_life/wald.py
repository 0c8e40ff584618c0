"""Intervals from the shape of a likelihood around its maximum."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._data.frames import counted
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import ConvergenceWarning, warn
from degradation_bayes._inference.likelihood.marginal import Marginal
from degradation_bayes._inference.likelihood.shared import SharedEffects, SharedLaw
from degradation_bayes._inference.ml.likelihood import LogLikelihood, Maximum
from degradation_bayes._inference.ml.parameterisation import Parameterisation, VarianceLayout
from degradation_bayes._inference.ml.profile import Profiler
from degradation_bayes._life.intervals import (
    LINKS,
    Bounds,
    Estimates,
    ParameterSets,
    Quantity,
    Scale,
    from_draws,
)
from degradation_bayes._life.uncertainty import Uncertainty, as_sets
from degradation_bayes._notes import concern
from degradation_bayes._numerics.differences import slopes, stencil
from degradation_bayes._numerics.points import normal_points
from degradation_bayes._spec.model import ModelSpec

_STEP = 0.01


def _warn(code: str, words: str) -> None:
    warn(concern(code, words), ConvergenceWarning)


class Normal(Uncertainty):
    """The delta method, for the parameters ``sets_of(centre + axes @ standard normals)``."""

    quadratic = True
    """Whether the curvature at the estimate means anything."""
    _step = 1e-3

    def __init__(
        self,
        sets_of: Callable[[np.ndarray], ParameterSets],
        centre: np.ndarray,
        axes: np.ndarray,
        kind: str = "Wald confidence",
        values: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(values or sets_of(centre), kind)
        self._sets_of, self.centre, self.axes = sets_of, centre, axes

    @property
    def _freedom(self) -> int:
        return self.axes.shape[1]

    def _sets_at(self, steps: np.ndarray) -> ParameterSets:
        """Return the values at rows of independent standard steps from the estimate."""
        return self._sets_of(self.centre + steps[:, : self.axes.shape[1]] @ self.axes.T)

    def plausible_sets(self) -> ParameterSets:
        """Return draws from the normal approximation."""
        if not self.quadratic:
            _warn(
                "ml.estimates_as_known",
                "The likelihood has no clear maximum, so this prediction takes the estimates as "
                "known, and is too certain. Use model.fit.",
            )
            return as_sets(self.point)
        return self._sets_at(normal_points(1024, self._freedom))

    def _around(self, quantity: Quantity) -> np.ndarray:
        steps = stencil(np.zeros(self._freedom), np.eye(self._freedom), self._step)
        return quantity(self._sets_at(steps))

    @np.errstate(all="ignore")
    def std_errors(self, quantity: Quantity) -> np.ndarray:
        """Return the standard error of each output of a quantity."""
        if not self.quadratic:
            return self.at_estimate(quantity) * np.nan
        return np.linalg.norm(slopes(self._around(quantity), self._step), axis=0)

    @np.errstate(all="ignore")
    def estimates(self, quantity: Quantity, scale: Scale, bounds: Bounds) -> Estimates:
        link, inverse = LINKS[scale]
        if not self.quadratic:
            estimate = self.at_estimate(quantity)
            return Estimates(estimate, *np.full((3, len(estimate)), np.nan))
        around = self._around(quantity)
        error, width = (
            np.linalg.norm(slopes(values, self._step), axis=0) for values in (around, link(around))
        )
        ends = inverse(link(around[0]) + special.ndtri(bounds.probabilities)[:, None] * width)
        if (stuck := ~np.isfinite(width)).any():
            # At the end of its range a quantity has no slope. Draw from the normal law instead.
            drawn = from_draws(quantity(self._sets_at(normal_points(512, self._freedom))), bounds)
            error, ends = np.where(stuck, drawn.std_error, error), np.where(stuck, drawn[2:], ends)
        return Estimates(around[0], error, *ends)


class Wald(Normal):
    """The same, from the curvature at a maximum. `coordinates` turn points into sets."""

    _step = _STEP

    def __init__(
        self, top: Maximum, coordinates: VarianceLayout, kind: str = "Wald confidence"
    ) -> None:
        super().__init__(coordinates.sets, top.point, top.axes, kind, top.values)
        self.top, self.coordinates, self.quadratic = top, coordinates, top.quadratic

    def covariance(self, parameters: tuple[str, ...]) -> pd.DataFrame:
        """Return the estimates' covariance: NaN on the boundary, or with no clear maximum."""
        names = pd.Index(parameters, name="parameter")
        sets = self.coordinates.sets(stencil(self.top.point, self.top.axes, 1e-4))
        root = slopes(np.column_stack([sets[name] for name in names]), 1e-4)
        root[:, names.isin(self.top.boundary) | (not self.top.quadratic)] = np.nan
        return pd.DataFrame(root.T @ root, names, names)


def completed_estimate(model: ModelSpec, readings: Readings, top: Maximum) -> dict[str, float]:
    """Return the maximum, with the most likely effect of each lot and occasion."""
    sets = Marginal(model, readings).completed(top.values)[0]
    return {name: float(value[0]) for name, value in sets.items()}


class MarginalWald(Wald):
    """Wald's intervals for one response, which also cover the effects of its lots and occasions."""

    coordinates: Parameterisation

    def __init__(
        self, model: ModelSpec, readings: Readings, top: Maximum, kind: str = "Wald confidence"
    ) -> None:
        super().__init__(top, Parameterisation(model, readings, top.origin), kind)
        self._model, self._readings = model, readings

    @cached_property
    def point(self) -> dict[str, float]:
        return completed_estimate(self._model, self._readings, self.top)

    @cached_property
    def _shared(self) -> tuple[SharedEffects, SharedLaw] | None:
        if not (shared := self._model.structure.shared):
            return None
        effects, top = SharedEffects(self._model, self._readings, shared), self.top
        return effects, effects.law(
            self.coordinates.sets(stencil(top.point, top.axes, _STEP)), _STEP
        )

    @property
    def _freedom(self) -> int:
        return self.top.axes.shape[1] if self._shared is None else len(self._shared[1].moves)

    def _sets_at(self, steps: np.ndarray) -> ParameterSets:
        sets = super()._sets_at(steps)
        if self._shared is None:
            return sets
        effects, law = self._shared
        return effects.completed(sets, law.mode + steps @ law.moves)


class ProfileLikelihood(MarginalWald):
    """Bounds where the profile of the log likelihood has fallen to its cutoff."""

    def __init__(self, model: ModelSpec, readings: Readings, top: Maximum) -> None:
        super().__init__(model, readings, top, "profile-likelihood")

    @np.errstate(all="ignore")
    def estimates(self, quantity: Quantity, scale: Scale, bounds: Bounds) -> Estimates:
        (link, inverse), wald = LINKS[scale], super().estimates(quantity, scale, bounds)
        if not self.top.converged:
            return wald

        def outputs(points: np.ndarray) -> np.ndarray:
            return link(quantity(self.coordinates.sets(points)))

        lower, upper = inverse(self._ends(outputs, bounds))
        if bounds.probabilities[0] <= 0.5:
            lower, upper = np.minimum(lower, wald.estimate), np.maximum(upper, wald.estimate)
        return wald._replace(lower=lower, upper=upper)

    def _ends(self, outputs: Callable[[np.ndarray], np.ndarray], bounds: Bounds) -> np.ndarray:
        radius = float(special.ndtri(bounds.probabilities[1]))
        ends = np.repeat(outputs(self.top.point), 2, axis=0)
        if abs(radius) < 1e-6:
            return ends
        likelihood = LogLikelihood(self._model, self._readings, self.coordinates)
        profiler = Profiler(likelihood, self.top, outputs, abs(radius))
        for i, (side, sign) in enumerate([("lower", -1.0), ("upper", 1.0)]):
            if bounds.side in ("both", side):
                ends[i] = profiler.ends(sign * np.sign(radius))
        if profiler.gain > 0.02:
            _warn(
                "ml.local_maximum",
                f"Profiling found a log likelihood higher by {profiler.gain:.2g}, so the "
                "estimate is only a local maximum and these bounds are wrong. Use model.fit.",
            )
        if np.isnan(ends).any():
            _warn(
                "ml.profile_unsettled",
                f"The search for {counted(np.isnan(ends).sum(), 'profile-likelihood bound')} "
                "did not settle, and gave NaN. Use bootstrap() or model.fit there.",
            )
        return ends
