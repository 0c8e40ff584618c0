"""Maximum likelihood: the estimate, its curvature, and what went wrong on the way."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._data.stress_levels import check_stress_levels
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.likelihood.gradient import is_recorded
from degradation_bayes._inference.likelihood.integrand import Integrand
from degradation_bayes._inference.likelihood.laplace import Laplace, Nearby
from degradation_bayes._inference.likelihood.marginal import Marginal
from degradation_bayes._inference.likelihood.shared import SharedEffects
from degradation_bayes._inference.ml import problems
from degradation_bayes._inference.ml.parameterisation import Parameterisation
from degradation_bayes._inference.ml.reweighted import head_start
from degradation_bayes._notes import Note, concern
from degradation_bayes._numerics import optimiser
from degradation_bayes._numerics.differences import Shape, local_shape, slopes, stencil
from degradation_bayes._numerics.optimiser import LocalMaximum
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.structure import Values

_FINE, _COARSE = 2e-4, 3e-3
"""The quadrature error allowed in each unit: for a fit, and for a bootstrap replicate."""
_MOST_QUADRATURE_ERROR = 0.02
_FEW_CELLS, _NUDGE = 15_000, 1e-3
_NO_LOSS = 2e-5
_NEAR_ENOUGH = 0.02
"""How near its maximum a replicate must be, in standard errors: within the bootstrap's noise."""


@dataclass(frozen=True, eq=False)
class Maximum:
    """The maximum of a likelihood, as a point of `Parameterisation(model, readings, origin)`."""

    values: dict[str, float]
    log_likelihood: float
    origin: dict[str, float]
    point: np.ndarray
    axes: np.ndarray
    """``axes @ axes.T`` is the covariance of `point`, with the boundary held."""
    inward: np.ndarray
    """Further axes, which lead off the boundary."""
    converged: bool
    boundary: tuple[str, ...]
    undetermined: tuple[str, ...]
    problems: tuple[Note, ...]

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Self:
        """Undo `dataclasses.asdict`. Format 1 holds its problems as bare sentences."""
        saved = {field.name: state[field.name] for field in fields(cls)}
        saved["problems"] = [
            x if isinstance(x, Note) else concern("ml.saved", x) for x in saved["problems"]
        ]
        saved |= {name: tuple(saved[name]) for name in ("boundary", "undetermined", "problems")}
        return cls(**saved)

    @property
    def quadratic(self) -> bool:
        """Whether the curvature at the estimate means anything."""
        return self.converged and not self.undetermined

    def all_axes(self, coordinates: Parameterisation) -> np.ndarray:
        """Return axes that span every coordinate, none of them absurdly long."""
        return optimiser.limited(np.hstack([self.axes, self.inward]), coordinates.logged, 2.0)


class LogLikelihood:
    """The log likelihood as a smooth function of a parameterisation's points."""

    def __init__(
        self,
        model: ModelSpec,
        readings: Readings,
        coordinates: Parameterisation,
        grade: type[Marginal] = Marginal,
    ) -> None:
        self.coordinates, self.marginal = coordinates, grade(model, readings)
        self.order = np.zeros(readings.units, dtype=int)
        """Each unit's nodes a side."""

    def regrade(self, grade: type[Marginal], afresh: bool = False) -> None:
        """Change to another grade, which starts from the same modes unless `afresh`."""
        old = self.marginal
        self.marginal = grade(old.model, old.readings, None if afresh else old.anchor)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            total = self.marginal.fixed(self.coordinates.sets(points), self.order).sum(axis=1)
        return np.where(np.isfinite(total), total, -np.inf)

    def rough_shape(self, point: np.ndarray, axes: np.ndarray) -> Shape:
        """Return the value, the slope and minus the Hessian of Laplace's approximation.

        For few rows, differences of the value cost less than recording its gradient does.
        """
        model, readings, size = self.marginal.model, self.marginal.readings, axes.shape[1]
        if is_recorded(model.structure, readings) and len(readings.tau) * size**2 > _FEW_CELLS:
            values, rises = self.with_gradient(stencil(point, axes, _NUDGE)[: size + 1], axes)
            if np.isfinite(values.sum() + rises).all():
                change = (rises[1:] - rises[0]) / _NUDGE
                return values[0], rises[0], -(change + change.T) / 2
        return local_shape(self, point, axes, rough=True)

    @np.errstate(all="ignore")
    def with_gradient(self, points: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return Laplace's approximation at some points, and its slopes by point and axis."""
        marginal = self.marginal
        assert isinstance(marginal, Laplace)
        values, by_value = marginal.with_slopes(self.coordinates.sets(points))
        around = self.coordinates.sets(stencil(points, axes).reshape(-1, points.shape[1]))
        local = Integrand.of(marginal.model, marginal.readings, around).values
        moves = slopes(np.reshape([*local.values()], (len(local), -1, values.size)).swapaxes(0, 1))
        by_pair = np.einsum("avp,vp->pa", moves, by_value).reshape(*values.shape, -1)
        return values.sum(axis=1), by_pair.sum(axis=1)

    @cached_property
    def shared(self) -> SharedEffects | None:
        """The effects of lots and occasions."""
        model, readings = self.marginal.model, self.marginal.readings
        which = model.structure.shared
        return SharedEffects(model, readings, which) if which else None

    def unit_effects(self, sets: Values) -> tuple[np.ndarray, np.ndarray]:
        """Return the modes of the standardised effects by set and unit, and their precision."""
        return self.marginal.modes(sets)[:2]

    def tune(self, point: np.ndarray, tolerance: float, most: int = 2000) -> bool:
        """Give each unit enough nodes for this point. Say whether any needed more than it had."""
        needed = self.marginal.enough(self.coordinates.sets(point), tolerance, most)
        more = bool((needed > self.order).any())
        self.order = np.maximum(needed, self.order)
        return more

    def audit(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the value at one point by finer rules, and the error in each unit's own rule."""
        sets = self.coordinates.sets(point)
        found, used = (
            self.marginal.refined(sets, _FINE / 10),
            self.marginal.fixed(sets, self.order),
        )
        return float(found.value.sum()), np.maximum(found.error, abs(found.value - used))[0]


def find_maximum(
    model: ModelSpec,
    readings: Readings,
    start: Mapping[str, float],
    laplace: bool = False,
    floor: float = -np.inf,
) -> Maximum:
    """Climb the marginal likelihood from one start. This warns of nothing.

    With `laplace`, a short climb of Laplace's approximation stands in, which is for screening. It
    is given up once it has no hope of a log likelihood above `floor`.
    """
    check_stress_levels(model, readings)
    coordinates = Parameterisation(
        model, readings, {name: float(start[name]) for name in model.parameter_names}
    )
    likelihood = LogLikelihood(model, readings, coordinates, Laplace)
    best = _climb(likelihood, partial(_roughly, floor=floor))
    maximise: Callable[..., LocalMaximum]
    maximise, loss = _roughly, 1e-3
    if not laplace:
        best, maximise, loss = _by_quadrature(likelihood, best), optimiser.maximise, _NO_LOSS
    if best is None:
        raise DegradationError(
            "The readings are impossible at the starting values, so the likelihood cannot be "
            "maximised. Check the path and its direction; for a db.Path, give start."
        )
    inward = np.empty((len(best.point), 0))
    if best.value < floor and not best.clear:
        return _described(model, likelihood, best._replace(stationary=False), inward)
    # A spread near 0 leaves its correlations on a ring, around which a short climb stalls.
    point, held = _to_boundary(likelihood, best, 0.05 if laplace and best.doubtful.any() else loss)
    if held.any():
        axes = optimiser.lone_axes(likelihood, point, coordinates.logged)
        inward = axes[:, held]
        best = maximise(likelihood, point, axes[:, ~held], coordinates.logged)
    return _described(model, likelihood, best, inward)


def _roughly(
    likelihood: LogLikelihood,
    point: np.ndarray,
    axes: np.ndarray,
    logged: np.ndarray,
    floor: float = -np.inf,
) -> LocalMaximum:
    return optimiser.newton(likelihood.rough_shape, point, axes, logged, floor)


def _climb(likelihood: LogLikelihood, maximise: Callable[..., LocalMaximum]) -> LocalMaximum | None:
    """Climb from the coordinates' origin, unless the readings are impossible there."""
    coordinates = likelihood.coordinates
    point, logged = coordinates.point(coordinates.origin), coordinates.logged
    likelihood.tune(point, _COARSE, most=125)
    if not np.isfinite(likelihood(point)[0]):
        return None
    return maximise(likelihood, point, optimiser.rough_axes(likelihood, point, logged), logged)


def _by_quadrature(likelihood: LogLikelihood, best: LocalMaximum | None) -> LocalMaximum | None:
    """Climb on from Laplace's maximum if that is a clear one, and otherwise from the start."""
    logged = likelihood.coordinates.logged
    if (near := best) is not None and near.clear:
        likelihood.regrade(Nearby)
        likelihood.tune(near.point, _FINE)
        if not (best := optimiser.polish(likelihood, near)).clear:
            point = optimiser.ascend(likelihood, near.point, near.axes, 1e-5, steps=20).point
            best = optimiser.maximise(likelihood, point, near.axes, logged, rounds=3)
    if best is None or not best.clear:
        likelihood.regrade(Marginal, afresh=True)
        likelihood.order[:] = 0
        if (best := _climb(likelihood, optimiser.maximise)) is None:
            return None
    # A unit may have a better mode than the one that it was followed to.
    likelihood.regrade(Marginal, afresh=True)
    if likelihood.tune(best.point, _FINE) or abs(likelihood(best.point)[0] - best.value) > _NO_LOSS:
        best = optimiser.maximise(likelihood, best.point, best.axes, logged)
    return best


def _to_boundary(
    likelihood: LogLikelihood, best: LocalMaximum, loss: float
) -> tuple[np.ndarray, np.ndarray]:
    """Move onto the boundary wherever that costs nothing; return the places then held at 0."""
    point, held = best.point, np.zeros(len(best.point), dtype=bool)
    for j in range(likelihood.coordinates.bounded):
        edges = list(likelihood.coordinates.edges(point, j))
        diagonal = edges[-1][1][0]
        if abs(point[diagonal]) > np.linalg.norm(best.axes[diagonal]):
            continue  # over a standard error away
        top, *values = likelihood(np.array([best.point, *(edge for edge, _ in edges)]))
        for (edge, places), value in zip(edges, values, strict=True):
            if value > top - loss:
                point, held[places] = edge, True
                break
    return point, held


def _described(
    model: ModelSpec, likelihood: LogLikelihood, best: LocalMaximum, inward: np.ndarray
) -> Maximum:
    coordinates, labels = likelihood.coordinates, likelihood.marginal.readings.labels
    rough = isinstance(likelihood.marginal, Laplace)
    value, errors = (best.value, np.zeros(1)) if rough else likelihood.audit(best.point)
    boundary = coordinates.on_boundary(best.point)
    undetermined = _undetermined(model, likelihood, best) if best.stationary else []
    found = problems.of_search(model.structure.parameters, best.stationary, undetermined, boundary)
    if not errors.sum() < _MOST_QUADRATURE_ERROR + _FINE * len(errors):
        worst = labels[np.argsort(-errors)[: max(1, (errors > _FINE * 10).sum())]]
        found.append(problems.of_quadrature(errors.sum(), worst))
    return Maximum(
        values=coordinates.values(best.point),
        log_likelihood=value,
        origin=coordinates.origin,
        point=best.point,
        axes=best.axes,
        inward=inward,
        converged=best.stationary,
        boundary=tuple(boundary),
        undetermined=tuple(undetermined),
        problems=tuple(found),
    )


def _undetermined(model: ModelSpec, likelihood: LogLikelihood, best: LocalMaximum) -> list[str]:
    """Name the parameters that move along the axes with no clear maximum."""
    if not best.doubtful.any():
        return []
    lone = np.diag(optimiser.rough_axes(likelihood, best.point, likelihood.coordinates.logged))
    moves = abs(best.axes[:, best.doubtful]) / lone[:, None]
    involved = (moves > 0.1 * moves.max(axis=0)).any(axis=1)
    return [name for name, flag in zip(model.parameter_names, involved, strict=True) if flag]


def refit(
    model: ModelSpec, readings: Readings, coordinates: Parameterisation, near: Maximum
) -> tuple[dict[str, float], bool] | None:
    """Fit readings like those that gave `near`, quickly and with no covariance.

    Return the values and whether they are on the boundary; or None if there is no maximum.
    """
    likelihood, axes = (
        LogLikelihood(model, readings, coordinates, Nearby),
        near.all_axes(coordinates),
    )
    point = near.point + 0.7 * near.inward.sum(axis=1)
    if not near.boundary:
        point = head_start(likelihood.marginal, coordinates, point, axes)
    likelihood.tune(point, _COARSE)
    for _ in range(2):
        best = optimiser.ascend(likelihood, point, axes, _NEAR_ENOUGH**2)
        if not np.isfinite(best.value):
            return None
        if not best.clear:
            likelihood.regrade(Marginal, afresh=True)
            best = optimiser.maximise(likelihood, best.point, axes, coordinates.logged)
        if (best.point == point).all() or not likelihood.tune(point := best.point, 3 * _COARSE):
            break
    if not best.stationary:
        return None
    point, held = _to_boundary(likelihood, best, 10 * _NO_LOSS)
    return coordinates.values(point), bool(held.any())
