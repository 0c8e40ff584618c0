"""Central differences of a function that is evaluated at many points at once.

Steps are taken along the columns of `axes`. The points of a stencil, and the values there, lie
along the first axis of an array; any further axes are separate problems or outputs.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

type Function = Callable[[np.ndarray], np.ndarray]
"""Gives one value, or one row of them, for each row of its argument."""

type Shape = tuple[np.ndarray, np.ndarray, np.ndarray]
"""A value, its slope and minus its Hessian."""

STEP = 5e-3
"""Suits axes that are about one standard error long."""


def derivative(function: Callable[[Any], Any], step: Any) -> Any:
    """Return the slope at 0 of a function of one shift. An array of steps works elementwise."""
    with np.errstate(invalid="ignore"):
        return (function(step) - function(-step)) / (2 * step)


def stencil(point: np.ndarray, axes: np.ndarray, step: float = STEP) -> np.ndarray:
    """Return the point, then a step forward along each axis, then a step back."""
    moves = step * np.concatenate([np.zeros((1, len(axes))), axes.T, -axes.T])
    return point + moves.reshape(len(moves), *[1] * (point.ndim - 1), len(axes))


def slopes(values: np.ndarray, step: Any = STEP) -> np.ndarray:
    """Return the slope along each axis, from values on a stencil."""
    forward, back = values[1 : 1 + len(values) // 2], values[1 + len(values) // 2 :]
    with np.errstate(invalid="ignore", over="ignore"):
        return (forward - back) / (2 * step)


def curvatures(values: np.ndarray, step: float = STEP) -> np.ndarray:
    """Return the downward curvature along each axis, from values on a stencil."""
    forward, back = values[1 : 1 + len(values) // 2], values[1 + len(values) // 2 :]
    with np.errstate(invalid="ignore", over="ignore"):
        return (2 * values[0] - forward - back) / step**2


def gradient(
    function: Function, point: np.ndarray, axes: np.ndarray, step: float = STEP
) -> np.ndarray:
    """Return a function's slope along each axis."""
    return slopes(function(stencil(point, axes, step)), step)


def jacobian(function: Function, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the derivatives as (outputs, coordinates), with a step for each coordinate."""
    return gradient(function, point, np.diag(steps), 1.0).T / steps


def local_shape(
    function: Function, point: np.ndarray, axes: np.ndarray, step: float = STEP, rough: bool = False
) -> Shape:
    """Return the shape at a point, with the problems first.

    With `rough`, the mixed derivatives are one-sided, which spares over a third of the points.
    """
    size = axes.shape[1]
    i, j = np.triu_indices(size, 1)
    points = stencil(point, np.hstack([axes, axes[:, i] + axes[:, j]]), step)
    values = function(points[: len(points) - rough * len(i)])
    here, forward, back = values[0], *np.split(values[1:], [size + len(i)])
    matrix = np.empty((size, size, *values.shape[1:]))
    with np.errstate(invalid="ignore", over="ignore"):
        falls = 2 * (here - forward) if rough else 2 * here - forward - back
        matrix[i, j] = matrix[j, i] = (falls[size:] - falls[i] - falls[j]) / 2
        matrix[np.diag_indices(size)] = 2 * here - forward[:size] - back[:size]
        return here, (forward[:size] - back[:size]).T / (2 * step), matrix.T / step**2
