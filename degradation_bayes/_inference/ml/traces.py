"""Follow a likelihood's ridges, so that normal steps from its maximum stay where it is high.

This is the signed-root transformation of Sweeting and Kharroubi (2003), found along each axis
alone and summed. It changes nothing where the log likelihood is quadratic.
"""

import numpy as np

from degradation_bayes._numerics import optimiser
from degradation_bayes._numerics.differences import Function

_KNOTS = np.array([1.0, 2.0, 3.0])
"""Where each trace is found, in standard errors."""
_STRETCH = 0.4, 8.0
"""The least and the most by which the signed root may grow from one knot to the next."""


def triangular(axes: np.ndarray) -> np.ndarray:
    """Return square axes of the same covariance, whatever the units and the axes given.

    The first follows the coordinate that the others determine best, which runs along any ridge.
    Each later one holds the coordinates of those before it.
    """
    sds = np.linalg.norm(axes, axis=1, keepdims=True)
    inflation = np.linalg.norm(np.linalg.pinv(axes / sds), axis=0)
    order = np.argsort(-np.log(inflation).round(1), kind="stable")
    factor = np.linalg.qr((axes / sds)[order].T, mode="r").T
    return (factor * np.sign(np.diag(factor)))[np.argsort(order)] * sds


def along_traces(
    likelihood: Function, top: np.ndarray, axes: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """Return the steps along `axes` at which the signed roots are about `steps`."""
    moved, peak = np.zeros_like(steps), float(likelihood(top)[0])
    for j in range(axes.shape[1]):
        for sign in (1.0, -1.0):
            roots, drifts = _trace(likelihood, top, peak, sign * axes[:, j], axes[:, j + 1 :])
            rows = sign * steps[:, j] > 0
            root = abs(steps[rows, j])
            length = root * np.interp(root, roots, _KNOTS / roots)
            moved[rows, j] += sign * length
            for k, drift in enumerate(drifts.T, j + 1):
                moved[rows, k] += length * np.interp(length, _KNOTS, drift / _KNOTS)
    return moved


def _trace(
    likelihood: Function, top: np.ndarray, peak: float, way: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the signed root at each knot, and how far the best point there is along `free`."""
    roots, drifts = [0.0], [np.zeros(free.shape[1])]
    for knot in _KNOTS:
        guess = drifts[-1] * (knot / max(knot - 1, 1)) ** 2
        start = top + knot * way + free @ guess
        best = optimiser.ascend(likelihood, start, free, 1e-2, steps=8)
        sizes = np.linalg.norm(free, axis=1, keepdims=True) + 1e-300
        drifts.append(guess + np.linalg.lstsq(free / sizes, (best.point - start) / sizes[:, 0])[0])
        root = np.sqrt(2 * max(peak - best.value, 0.0))
        roots.append(roots[-1] + float(np.clip(root - roots[-1], *_STRETCH)))
    return np.array(roots[1:]), np.array(drifts[1:])
