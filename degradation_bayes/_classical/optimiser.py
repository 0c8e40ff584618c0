"""Maximise a function that is cheap to evaluate at many points at once, and may be -inf.

Everything is measured along `axes`: columns about one standard error long. So the steps of the
finite differences and the tolerances mean the same in any units. SciPy's line searches stop at
an infinite value, which a path that blows up gives as a matter of course.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

type Surface = Callable[[np.ndarray], np.ndarray]
"""Gives one value for each row of its argument."""

STEP = 5e-3
_BACK = 0.4 ** np.arange(1, 13)
_STATIONARY = 1e-4
_LONGEST_LOG = 30.0


class Summit(NamedTuple):
    """Where a search ended. `doubtful` marks the axes along which that is no clear maximum."""

    point: np.ndarray
    value: float
    axes: np.ndarray
    stationary: bool
    doubtful: np.ndarray


def stencil(point: np.ndarray, axes: np.ndarray, step: float = STEP) -> np.ndarray:
    """Return the point, then a step forward along each axis, then a step back."""
    return point + step * np.vstack([np.zeros_like(point), axes.T, -axes.T])


def differences(values: np.ndarray, step: float = STEP) -> tuple[np.ndarray, np.ndarray]:
    """Return the slope and the downward curvature along each axis, from values on a stencil."""
    forward, back = np.split(values[1:], 2)
    with np.errstate(invalid="ignore", over="ignore"):
        return (forward - back) / (2 * step), (2 * values[0] - forward - back) / step**2


def lone_axes(surface: Surface, point: np.ndarray, logged: np.ndarray) -> np.ndarray:
    """Return each coordinate's standard error with the others held, as diagonal axes."""
    longest = np.where(logged, 2.0, np.inf)
    length = np.where(logged | (point == 0), 0.1, 0.1 * abs(point))
    for _ in range(24):
        drop = abs(differences(surface(stencil(point, np.diag(length), 1.0)), 1.0)[1])
        drop = np.maximum(np.nan_to_num(drop, nan=np.inf, posinf=np.inf), 1e-12)
        settled = (drop < 4) & ((drop > 0.1) | (length == longest))
        change = np.where(np.isinf(drop), 0.3, np.clip(drop**-0.35, 0.03, 30))
        length = np.where(settled, length, np.minimum(length * change, longest))
        if settled.all():
            break
    return np.diag(length)


def limited(axes: np.ndarray, logged: np.ndarray, longest: float) -> np.ndarray:
    """Shorten the axes that would change a logarithm by more than `longest`."""
    return axes / np.maximum(abs(axes[logged]).max(axis=0, initial=0.0) / longest, 1.0)


def holding(axes: np.ndarray, places: list[int]) -> np.ndarray:
    """Return the axes that are left when some coordinates are held."""
    left = axes @ linalg.null_space(axes[places])
    left[places] = 0.0
    return left


def ascend(
    surface: Surface, point: np.ndarray, axes: np.ndarray, tolerance: float, steps: int = 40
) -> Summit:
    """Climb by BFGS until the squared distance to the top, along the axes, is below `tolerance`."""
    identity = inverse = np.eye(axes.shape[1])
    around = surface(stencil(point, axes))
    slope, curvature = differences(around)
    for _ in range(steps):
        if not np.isfinite(slope).all():
            break
        step = inverse @ slope
        if max(step @ slope, slope @ slope) < tolerance:
            break
        trial = surface(stencil(point + axes @ step, axes))
        if not (np.isfinite(trial).all() and trial[0] > around[0] + 1e-3 * step @ slope):
            shorter = surface(point + _BACK[:, None] * (axes @ step))
            if not shorter.max() > around[0]:
                break
            step = step * _BACK[shorter.argmax()]
            trial = surface(stencil(point + axes @ step, axes))
            if not np.isfinite(trial).all():
                break
        point, around, before = point + axes @ step, trial, slope
        slope, curvature = differences(around)
        if (bend := step @ (before - slope)) > 1e-4 * step @ before:
            turn = identity - np.outer(step, before - slope) / bend
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / bend
        else:
            inverse = 3 * inverse  # the surface is not concave here: stride out
    stationary = bool(slope @ slope < max(_STATIONARY, tolerance))
    return Summit(point, float(around[0]), axes, stationary, ~(curvature > 0))


def local_shape(
    surface: Surface, point: np.ndarray, axes: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the value, the slope and minus the Hessian, along the axes."""
    size = axes.shape[1]
    i, j = np.triu_indices(size, 1)
    values = surface(stencil(point, np.hstack([axes, axes[:, i] + axes[:, j]])))
    slope, curvature = differences(values)
    matrix = np.diag(curvature[:size])
    with np.errstate(invalid="ignore"):
        matrix[i, j] = matrix[j, i] = (curvature[size:] - curvature[i] - curvature[j]) / 2
    return float(values[0]), slope[:size], matrix


def maximise(
    surface: Surface, point: np.ndarray, axes: np.ndarray, logged: np.ndarray, rounds: int = 14
) -> Summit:
    """Climb, and rescale the axes until ``axes @ axes.T`` is the inverse of minus the Hessian."""
    sharpness, stationary, idle = np.zeros(axes.shape[1]), False, 0
    for _ in range(rounds):
        value, slope, information = local_shape(surface, point, axes)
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
            point = points[surface(points).argmax()]
        summit = ascend(surface, point, axes, 1e-7, steps=20)
        point, stationary = summit.point, summit.stationary
        idle = idle + 1 if summit.value < value + 1e-6 else 0
        if idle > 3:
            stationary = True
            break
    # Along a flat or curved ridge, the curvature found depends on the step that measures it.
    around = surface(stencil(point, axes, 4 * STEP))
    clear = (abs(sharpness - 1) < 0.3) & (abs(differences(around, 4 * STEP)[1] - 1) < 0.3)
    return Summit(point, float(around[0]), axes, stationary, ~clear)
