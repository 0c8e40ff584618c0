"""Newton's method on many small, separate problems at once."""

from collections.abc import Callable

import numpy as np

from degradation_bayes._numerics.differences import (
    local_shape,
)

type Objective = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Takes points of (problems, dimensions) and the problems' numbers; gives one value each."""

_STEP = 2e-5
_TOLERANCE = 1e-9
_STALLED = 1e-5
_ITERATIONS = 200


def minimise(objective: Objective, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each problem's minimum, and whether it was found. Coordinates are of size 1."""
    x, active = start.copy(), np.arange(len(start) if start.size else 0)
    converged = np.full(len(start), not start.size)

    def each(points: np.ndarray) -> np.ndarray:
        return np.array([objective(point, active) for point in points])

    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            if not len(active):
                break
            value, gradient, information = local_shape(each, x[active], np.eye(x.shape[1]), _STEP)
            hessian = -information
            usable = np.isfinite(hessian).all(axis=(1, 2))
            active, value = active[usable], value[usable]
            step, gain = _step(gradient[usable], hessian[usable])
            fall = _descend(objective, x, active, value, step, gain)
            done = (gain < _TOLERANCE) | (fall < _TOLERANCE / 100)
            converged[active] = done & (gain < _STALLED)
            active = active[~done]
    return x, converged


def _step(gradient: np.ndarray, hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a step that leads downhill, away from any saddle, and the fall that it promises."""
    curvature, axes = np.linalg.eigh(hessian)
    slope = np.vecmat(gradient, axes)
    along = -slope / np.maximum(np.abs(curvature), 1e-3)
    away = np.copysign(np.maximum(np.abs(along), 0.1), along)
    along = np.where(curvature < -1e-2, away, along)
    along /= np.maximum(np.linalg.norm(along, axis=1, keepdims=True) / 0.5, 1.0)
    gain = -np.vecdot(along, slope + np.minimum(curvature, 0) * along) / 2
    return np.matvec(axes, along), gain


def _descend(
    objective: Objective,
    x: np.ndarray,
    problems: np.ndarray,
    value: np.ndarray,
    step: np.ndarray,
    gain: np.ndarray,
) -> np.ndarray:
    """Move each point in place by its step, shortened until it helps; return the falls."""
    fall, left = np.zeros(len(problems)), np.arange(len(problems))
    for length in 0.3 ** np.arange(10):
        if not len(left):
            break
        trial = x[problems[left]] + length * step[left]
        change = value[left] - objective(trial, problems[left])
        better = change > 0
        x[problems[left[better]]], fall[left[better]] = trial[better], change[better]
        left = left[~better & (gain[left] >= _TOLERANCE)]
    return fall
