"""Maximise a function that is cheap to evaluate at many points at once, and may be -inf.

Everything is measured along `axes`: columns about one standard error long. So the steps of the
finite differences and the tolerances mean the same in any units. SciPy's line searches stop at
an infinite value, which a path that blows up gives as a matter of course.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from degradation_bayes._numerics.differences import (
    STEP,
    Function,
    Shape,
    curvatures,
    gradient,
    jacobian,
    local_shape,
    slopes,
    stencil,
)

type ShapeAt = Callable[[np.ndarray, np.ndarray], Shape]
"""Gives the shape at a point, along some axes."""

_BACK = 0.4 ** np.arange(1, 13)
_STATIONARY = 1e-4
_LONGEST_LOG = 30.0
_PATIENCE, _MOST_CALLS, _HOPE, _CRAWL = 3, 30, 4.0, 0.01
_ROUGH, _REACH = 2e-3, 6.0
"""For `newton`: the squared distance to the top at which it stops, and its longest first step."""
_POLISHING, _POLISHED, _ALIKE = 3, 4e-4, 3.0
"""For `polish`: its steps, the same distance, and the factor by which a curvature may change."""
_DAMPING = np.r_[0.0, 2.0 ** np.arange(-24, 40)]


class LocalMaximum(NamedTuple):
    """Where a search ended. `doubtful` marks the axes along which that is no clear maximum."""

    point: np.ndarray
    value: float
    axes: np.ndarray
    stationary: bool
    doubtful: np.ndarray

    @property
    def clear(self) -> bool:
        """Whether it is a maximum along every axis."""
        return self.stationary and not self.doubtful.any()


def lone_axes(objective: Function, point: np.ndarray, logged: np.ndarray) -> np.ndarray:
    """Return each coordinate's standard error with the others held, as diagonal axes."""
    longest = np.where(logged, 2.0, np.inf)
    length = np.where(logged | (point == 0), 0.1, 0.1 * abs(point))
    for _ in range(24):
        drop = abs(curvatures(objective(stencil(point, np.diag(length), 1.0)), 1.0))
        drop = np.maximum(np.nan_to_num(drop, nan=np.inf, posinf=np.inf), 1e-12)
        settled = (drop < 4) & ((drop > 0.1) | (length == longest))
        change = np.where(np.isinf(drop), 0.3, np.clip(drop**-0.35, 0.03, 30))
        length = np.where(settled, length, np.minimum(length * change, longest))
        if settled.all():
            break
    return np.diag(length)


def rough_axes(objective: Function, point: np.ndarray, logged: np.ndarray) -> np.ndarray:
    """Do as `lone_axes` does, in one call if the curvature near the point is any guide."""
    length = np.where(logged | (point == 0), 0.1, 0.1 * abs(point))
    drop = abs(curvatures(objective(stencil(point, np.diag(length), 0.02)), 0.02))
    if not ((drop > 1e-3) & (drop < 1e6)).all():
        return lone_axes(objective, point, logged)
    return np.diag(length / np.sqrt(np.maximum(drop, 0.01)))


def limited(axes: np.ndarray, logged: np.ndarray, longest: float) -> np.ndarray:
    """Shorten the axes that would change a logarithm by more than `longest`."""
    return axes * _shortening(axes, logged, longest)


def _shortening(axes: np.ndarray, logged: np.ndarray, longest: float) -> np.ndarray:
    return 1 / np.maximum(abs(axes[logged]).max(axis=0, initial=0.0) / longest, 1.0)


def holding(axes: np.ndarray, places: list[int]) -> np.ndarray:
    """Return the axes that are left when some coordinates are held."""
    left = axes @ linalg.null_space(axes[places])
    left[places] = 0.0
    return left


def ascend(
    objective: Function, point: np.ndarray, axes: np.ndarray, tolerance: float, steps: int = 40
) -> LocalMaximum:
    """Climb by BFGS until the squared distance to the top, along the axes, is below `tolerance`."""
    identity = inverse = np.eye(axes.shape[1])
    around = objective(stencil(point, axes))
    slope, curvature = slopes(around), curvatures(around)
    for _ in range(steps):
        if not np.isfinite(slope).all():
            break
        step = inverse @ slope
        if max(step @ slope, slope @ slope) < tolerance:
            break
        trial = objective(stencil(point + axes @ step, axes))
        if not (np.isfinite(trial).all() and trial[0] > around[0] + 1e-3 * step @ slope):
            shorter = objective(point + _BACK[:, None] * (axes @ step))
            if not shorter.max() > around[0]:
                break
            step = step * _BACK[shorter.argmax()]
            trial = objective(stencil(point + axes @ step, axes))
            if not (np.isfinite(trial).all() and trial[0] > around[0]):
                break
        point, around, before = point + axes @ step, trial, slope
        slope, curvature = slopes(around), curvatures(around)
        if (fall := step @ (before - slope)) > 1e-4 * step @ before:
            turn = identity - np.outer(step, before - slope) / fall
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / fall
        else:
            inverse = 3 * inverse  # the objective is not concave here: stride out
    stationary = bool(slope @ slope < max(_STATIONARY, tolerance))
    return LocalMaximum(point, float(around[0]), axes, stationary, ~(curvature > 0))


def maximise(
    objective: Function, point: np.ndarray, axes: np.ndarray, logged: np.ndarray, rounds: int = 14
) -> LocalMaximum:
    """Climb, and rescale the axes until ``axes @ axes.T`` is the inverse of minus the Hessian."""
    sharpness, stationary, idle, step = np.zeros(axes.shape[1]), False, 0, STEP
    for _ in range(rounds):
        value, slope, information = local_shape(objective, point, axes, step)
        if not np.isfinite(information).all():
            axes = axes / 10
            continue
        sharpness, directions = np.linalg.eigh(information)
        turn = directions / np.sqrt(np.maximum(abs(sharpness), 1e-3))
        axes = limited(axes @ turn, logged, _LONGEST_LOG)
        stationary = bool(slope @ slope < _STATIONARY)
        if stationary and abs(sharpness - 1).max() < 0.3:
            point = point + axes @ (turn.T @ slope)
            break
        if sharpness[0] < 0:
            # At a saddle the slope is 0, and only the curvature shows the way.
            points = point + np.r_[0.0, 1.0, -1.0, _BACK, -_BACK][:, None] * axes[:, 0]
            point = points[objective(points).argmax()]
        best = ascend(objective, point, axes, 1e-7, steps=20)
        point, stationary = best.point, best.stationary
        # The rounding error of a huge value, as from a count of billions, needs a longer step.
        step = float(np.clip(1e-6 * np.sqrt(abs(best.value)), STEP, 1.0))
        idle = idle + 1 if best.value < value + 1e-6 else 0
        if idle > 3:
            stationary = True
            break
    # Along a flat or curved ridge, the curvature found depends on the step that measures it.
    around = objective(stencil(point, axes, 4 * step))
    clear = (abs(sharpness - 1) < 0.3) & (abs(curvatures(around, 4 * step) - 1) < 0.3)
    return LocalMaximum(point, float(around[0]), axes, stationary, ~clear)


def polish(objective: Function, near: LocalMaximum) -> LocalMaximum:
    """Take Newton steps from the clear maximum of an approximation. It is clear if they settle."""
    axes = near.axes
    step, point = gradient(objective, near.point, axes), near.point
    for _ in range(_POLISHING):
        if not step @ step < 1:
            break
        point = point + axes @ step
        value, slope, information = local_shape(objective, point, axes)
        if not np.isfinite(information).all():
            break
        sharpness, directions = np.linalg.eigh(information)
        if not 1 / _ALIKE < sharpness[0] <= sharpness[-1] < _ALIKE:
            break
        turn = directions / np.sqrt(sharpness)
        axes, step = axes @ turn, turn.T @ slope
        if step @ step < _POLISHED:
            top = float(value + step @ step / 2)
            return near._replace(point=point + axes @ step, value=top, axes=axes)
    return near._replace(stationary=False)


class Step(NamedTuple):
    """A point on a climb. `clear` there says only that the curvature has settled."""

    at: LocalMaximum
    distance: float
    """The squared distance to the top, in standard errors."""
    sharpness: np.ndarray
    """The eigenvalues of minus the Hessian, along the axes of the step before."""


def newton_steps(
    shape: ShapeAt, point: np.ndarray, axes: np.ndarray, logged: np.ndarray, calls: int
) -> Iterator[Step]:
    """Yield ever higher points. Each call of `shape` gives a Hessian for a damped step.

    The damping is Levenberg and Marquardt's, measured along the given axes.
    """
    turned, step = np.eye(axes.shape[1]), np.zeros(axes.shape[1])
    highest, reach = -np.inf, _REACH
    for _ in range(calls):
        trial = point + axes @ step
        value, rise, information = shape(trial, axes)
        if value > highest - _ROUGH / 10 and np.isfinite(information).all():
            sharpness, directions = np.linalg.eigh(information)
            turn = directions / np.sqrt(np.maximum(abs(sharpness), 1e-3))
            turn *= _shortening(axes @ turn, logged, _LONGEST_LOG)
            slope, diagonal = turn.T @ rise, np.diag(turn.T @ information @ turn)
            reach = max(reach, 2 * np.linalg.norm(turned @ step))
            point, highest, axes, turned = trial, float(value), axes @ turn, turned @ turn
            doubtful = (abs(sharpness - 1) > 0.3) | (diagonal < 0.7)
            yield Step(LocalMaximum(point, highest, axes, True, doubtful), slope @ slope, sharpness)
            # At a saddle the slope is 0, and only the curvature shows the way.
            slope = np.where(
                diagonal < -0.5, np.copysign(np.maximum(abs(slope), 0.2), slope), slope
            )
        elif highest == -np.inf:
            axes, turned = axes / 10, turned / 10
            continue
        else:
            reach = np.linalg.norm(turned @ step) / 4
        damped = (
            np.diag(abs(diagonal) + 1e-9) + _DAMPING[:, None, None] * (turned.T @ turned) / reach
        )
        tried = np.linalg.solve(damped, slope)
        step = tried[np.argmax(np.linalg.norm(tried @ turned.T, axis=1) <= reach)]


def newton(
    shape: ShapeAt,
    point: np.ndarray,
    axes: np.ndarray,
    logged: np.ndarray,
    floor: float = -np.inf,
) -> LocalMaximum:
    """Do as `maximise` does, less exactly, by a limited number of `newton_steps`.

    It gives up where `floor` is far beyond both what is promised and what the last step gained.
    """
    best, idle = LocalMaximum(point, -np.inf, axes, False, np.ones(axes.shape[1], dtype=bool)), 0
    for at, distance, _ in newton_steps(shape, point, axes, logged, _MOST_CALLS):
        idle = idle + 1 if distance < _ROUGH or at.value - best.value < _CRAWL else 0
        hopeless = at.value + _HOPE * max(distance, at.value - best.value) < floor
        best = at._replace(stationary=bool(distance < _ROUGH or idle > _PATIENCE))
        if best.clear or idle > _PATIENCE or hopeless:
            break
    return best


def residual_slopes(residuals: Function, point: np.ndarray) -> np.ndarray:
    """Return the Jacobian, in coordinates whose natural size is about 1."""
    return jacobian(residuals, point, 1e-6 * np.maximum(abs(point), 1.0))


def least_squares(residuals: Function, start: np.ndarray, **settings: Any) -> np.ndarray:
    """Run MINPACK's Levenberg-Marquardt, with the `settings` of SciPy's `leastsq`."""
    from scipy.optimize import leastsq

    with np.errstate(all="ignore"):
        return leastsq(residuals, start, (), partial(residual_slopes, residuals), True, **settings)[
            0
        ]
