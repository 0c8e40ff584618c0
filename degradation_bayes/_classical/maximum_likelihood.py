"""The maximum-likelihood fit, with Wald or profile-likelihood intervals."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._classical.likelihood import LogLikelihood, Maximum
from degradation_bayes._classical.modes import highest_maximum
from degradation_bayes._classical.parameterisation import Parameterisation
from degradation_bayes._classical.profile import Profiler
from degradation_bayes._data.frames import counted
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import ConvergenceWarning, warn
from degradation_bayes._likelihood.integrand import is_affine
from degradation_bayes._likelihood.marginal import Marginal, unit_modes
from degradation_bayes._likelihood.shared import SharedEffects
from degradation_bayes._numerics.differences import (
    slopes,
    stencil,
)
from degradation_bayes._numerics.points import normal_points
from degradation_bayes._results.base import Fitted, Result
from degradation_bayes._results.intervals import (
    LEVEL,
    LINKS,
    Bounds,
    Estimates,
    Quantity,
    Scale,
    Sets,
    from_draws,
)
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._text import Block, Described, Lines

_STEP = 0.01
_MANY_LOTS = 10


@dataclass(frozen=True, repr=False)
class MLDiagnostics(Described):
    """Whether a maximum-likelihood fit, or its bootstrap, can be relied on.

    Attributes
    ----------
    problems
        One sentence for each fault, with its remedy.
    converged
        Whether the optimiser reached a maximum.
    boundary
        The parameters whose estimates are on the boundary, or are undefined because of it.
    """

    problems: tuple[str, ...]
    converged: bool
    boundary: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether nothing is wrong."""
        return not self.problems

    def _title(self) -> str:
        return (
            f"Diagnostics: {'no problem' if self.ok else counted(len(self.problems), 'problem')}."
        )

    def _blocks(self) -> list[Block]:
        return list(self.problems)


class FromMaximum(Fitted):
    """A result whose estimates are those of maximum likelihood."""

    _top: Maximum

    @property
    def _point(self) -> dict[str, float]:
        return dict(self._estimate)

    @cached_property
    def _estimate(self) -> dict[str, float]:
        """The maximum, with the most likely effect of each lot and occasion."""
        sets = Marginal(self._model, self._readings).completed(self._top.values)[0]
        return {name: float(value[0]) for name, value in sets.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the data, what looks doubtful, and what they do not determine."""
        s, notes = self._structure, list(super().notes)
        additive = all(s.groups.additive(n) for n in (*s.laws, *(x.of for x in s.groups.shared)))
        normal = s.observation.gaussian and not self._readings.kind.any()
        if s.shared and not (additive and normal and is_affine(s) and s.path.name == "linear"):
            notes.append("The effects that units share are integrated out by Laplace's method.")
        if 0 < len(s.groups.lots) < _MANY_LOTS:
            notes.append(
                f"With {len(s.groups.lots)} lots, maximum likelihood understates how lots vary, "
                "and its intervals are too narrow. Use model.fit."
            )
        return tuple(notes)

    @property
    def diagnostics(self) -> MLDiagnostics:
        """Whether the result can be relied on: `.ok`, and if not, `.problems`."""
        return MLDiagnostics(self._problems(), self._top.converged, self._top.boundary)

    def _problems(self) -> tuple[str, ...]:
        return self._top.problems

    @cached_property
    def _modes(self) -> dict[str, np.ndarray]:
        return unit_modes(self._model, self._readings, self._sets).parameters

    def _unit_values(self) -> dict[str, np.ndarray]:
        return {name: values.copy() for name, values in self._modes.items()}

    def _state(self) -> dict[str, Any]:
        """Return what `_restore` needs, as arrays and plain values."""
        state = dataclasses.asdict(self._top)
        return {name: list(v) if isinstance(v, tuple) else v for name, v in state.items()}

    @staticmethod
    def _saved_maximum(state: Mapping[str, Any]) -> Maximum:
        saved = {field.name: state[field.name] for field in dataclasses.fields(Maximum)}
        saved |= {name: tuple(saved[name]) for name in ("boundary", "undetermined", "problems")}
        return Maximum(**saved)


class Wald(Result):
    """Intervals from the curvature at a maximum."""

    _top: Maximum
    _coordinates: Any
    _profiled = False

    def _with_warnings(self, problems: Iterable[str]) -> Self:
        for problem in problems:
            warn(problem, ConvergenceWarning)
        return self

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each parameter's `estimate`, `std_error`, and interval from `lower` to `upper`.

        A parameter on the boundary has no standard error and no Wald interval: they are NaN.
        """
        frame = super().summary(level)
        undefined = ["std_error"] if self._profiled else ["std_error", "lower", "upper"]
        frame.loc[list(self._top.boundary), undefined] = np.nan
        return frame

    @property
    def _freedom(self) -> int:
        return self._top.axes.shape[1]

    def _sets_at(self, steps: np.ndarray) -> Sets:
        """Return the values at rows of independent standard steps from the estimate."""
        top = self._top
        return self._coordinates.sets(top.point + steps[:, : top.axes.shape[1]] @ top.axes.T)

    @property
    def covariance(self) -> pd.DataFrame:
        """The estimates' covariance, from the observed information.

        It is NaN for a parameter on the boundary, and throughout if there is no clear maximum.
        """
        names = pd.Index(self._structure.names, name="parameter")
        sets = self._coordinates.sets(stencil(self._top.point, self._top.axes, 1e-4))
        root = slopes(np.column_stack([sets[name] for name in names]), 1e-4)
        root[:, names.isin(self._top.boundary) | (not self._top.quadratic)] = np.nan
        return pd.DataFrame(root.T @ root, names, names)

    def _plausible_sets(self) -> Sets:
        """Return draws from the normal approximation."""
        top = self._top
        if not top.quadratic:
            warn(
                "The likelihood has no clear maximum, so this prediction takes the estimates as "
                "known, and is too certain. Use model.fit.",
                ConvergenceWarning,
            )
            return {name: np.array([value]) for name, value in self._point.items()}
        return self._sets_at(normal_points(1024, self._freedom))

    def _wald(self, quantity: Quantity, scale: Scale, bounds: Bounds) -> Estimates:
        """Use the delta method, on a scale with no bounds."""
        top, (link, inverse) = self._top, LINKS[scale]
        if not top.quadratic:
            estimate = self._at_estimate(quantity)
            return Estimates(estimate, *np.full((3, len(estimate)), np.nan))
        around = quantity(
            self._sets_at(stencil(np.zeros(self._freedom), np.eye(self._freedom), _STEP))
        )
        error, width = (
            np.linalg.norm(slopes(values, _STEP), axis=0) for values in (around, link(around))
        )
        ends = inverse(link(around[0]) + special.ndtri(bounds.probabilities)[:, None] * width)
        if (stuck := ~np.isfinite(width)).any():
            # At the end of its range a quantity has no slope. Draw from the normal law instead.
            drawn = from_draws(quantity(self._sets_at(normal_points(512, self._freedom))), bounds)
            error, ends = np.where(stuck, drawn.std_error, error), np.where(stuck, drawn[2:], ends)
        return Estimates(around[0], error, *ends)


class MaximumLikelihood(FromMaximum, Wald):
    """The maximum of the marginal likelihood, and the intervals that follow from its shape."""

    _method = "Maximum likelihood"

    def __init__(
        self, model: ModelSpec, readings: Readings, top: Maximum, profiled: bool = False
    ) -> None:
        super().__init__(model, top.values, readings)
        self._top, self._profiled = top, profiled
        self._coordinates = Parameterisation(model, readings, top.origin)
        self._interval_kind = "profile-likelihood" if profiled else "Wald confidence"

    @classmethod
    def _run(cls, model: ModelSpec, readings: Readings) -> Self:
        """Fit prepared readings, and warn of any problem."""
        fit = cls(model, readings, highest_maximum(model, readings))
        return fit._with_warnings(fit.diagnostics.problems)

    @property
    def log_likelihood(self) -> float:
        """The maximised log likelihood of the transformed response, with all its constants.

        It cannot be compared between response transforms; `aic` and `bic` can.
        """
        return self._top.log_likelihood

    @property
    def aic(self) -> float:
        """Akaike's criterion, for the readings in the data's own units. Smaller is better.

        It includes the Jacobian of the response transform, so it can be compared between any
        models of the same rows. With no transform it is ``2 * k - 2 * log_likelihood``.
        """
        return self._criterion(2.0)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, on the same scale as `aic`. Its n is the number of readings."""
        return self._criterion(np.log(self._readings.count[self._readings.measured].sum()))

    def _criterion(self, penalty: float) -> float:
        s, r = self._structure, self._readings
        exact, failed = r.kind == Kind.EXACT, r.kind == Kind.FAILED
        jacobian = r.count[exact] @ s.response.log_slope(s.response.inverse(r.y[exact]))
        jacobian += s.time.log_slope(s.time_of(r.tau[failed])).sum()
        value = penalty * len(s.names) - 2 * (self.log_likelihood + jacobian)
        return float(value) if np.isfinite(value) else np.nan

    def profile(self) -> Self:
        """Return the same fit, with profile-likelihood intervals in all its tables and plots.

        They follow the likelihood's true shape, so they are more accurate than Wald intervals
        in small samples, far from the data, and near the boundary. Each bound is a search of
        its own, so they are slower.

        Examples
        --------
        >>> ml.profile().summary()  # doctest: +SKIP
        >>> ml.profile().failure_time(threshold=1.6).cdf([0.08, 0.12])  # doctest: +SKIP
        """
        return type(self)(self._model, self._readings, self._top, profiled=True)

    @cached_property
    def _shared(self) -> tuple[SharedEffects, np.ndarray, np.ndarray] | None:
        """The normals of lots and occasions: their mode, and their slopes in `_sets_at`."""
        if not self._structure.shared:
            return None
        effects, top = SharedEffects(self._model, self._readings, self._structure.shared), self._top
        modes = effects.modes(self._coordinates.sets(stencil(top.point, top.axes, _STEP)))
        own = np.linalg.inv(np.linalg.cholesky(modes.precision[0]))
        return effects, modes.normals[0], np.vstack([slopes(modes.normals, _STEP), own])

    @property
    def _freedom(self) -> int:
        return self._top.axes.shape[1] if self._shared is None else len(self._shared[2])

    def _sets_at(self, steps: np.ndarray) -> Sets:
        sets = super()._sets_at(steps)
        if self._shared is None:
            return sets
        effects, mode, moves = self._shared
        return effects.completed(sets, mode + steps @ moves)

    def _estimates(self, quantity: Quantity, scale: Scale, bounds: Bounds) -> Estimates:
        link, inverse = LINKS[scale]

        def outputs(points: np.ndarray) -> np.ndarray:
            return link(quantity(self._coordinates.sets(points)))

        with np.errstate(all="ignore"):
            wald = self._wald(quantity, scale, bounds)
            if not self._profiled or not self._top.converged:
                return wald
            lower, upper = inverse(self._profile(outputs, bounds))
        if bounds.probabilities[0] <= 0.5:
            lower, upper = np.minimum(lower, wald.estimate), np.maximum(upper, wald.estimate)
        return wald._replace(lower=lower, upper=upper)

    def _profile(self, outputs: Callable[[np.ndarray], np.ndarray], bounds: Bounds) -> np.ndarray:
        radius = float(special.ndtri(bounds.probabilities[1]))
        ends = np.repeat(outputs(self._top.point), 2, axis=0)
        if abs(radius) < 1e-6:
            return ends
        likelihood = LogLikelihood(self._model, self._readings, self._coordinates)
        profiler = Profiler(likelihood, self._top, outputs, abs(radius))
        for i, (side, sign) in enumerate([("lower", -1.0), ("upper", 1.0)]):
            if bounds.side in ("both", side):
                ends[i] = profiler.ends(sign * np.sign(radius))
        if profiler.gain > 0.02:
            warn(
                f"Profiling found a log likelihood higher by {profiler.gain:.2g}, so the "
                "estimate is only a local maximum and these bounds are wrong. Use model.fit.",
                ConvergenceWarning,
            )
        if np.isnan(ends).any():
            warn(
                f"The search for {counted(np.isnan(ends).sum(), 'profile-likelihood bound')} "
                "did not settle, and gave NaN. Use bootstrap() or model.fit there.",
                ConvergenceWarning,
            )
        return ends

    def _blocks(self) -> list[Block]:
        scores = [
            f"log likelihood {self.log_likelihood:.4f}",
            f"AIC {self.aic:.2f}, BIC {self.bic:.2f}",
        ]
        if self._structure.response.power != 1:
            scores[0] += f", of {self._structure.response.text(self._model.response)}"
            scores[1] += f", of {self._model.response} itself"
        return [*super()._blocks(), Lines(scores), *self._problems()]

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"profiled": self._profiled}

    @classmethod
    def _restore(cls, model: ModelSpec, readings: Readings, state: Mapping[str, Any]) -> Self:
        """Rebuild the fit from `_state`, with no refit."""
        return cls(model, readings, cls._saved_maximum(state), bool(state["profiled"]))
