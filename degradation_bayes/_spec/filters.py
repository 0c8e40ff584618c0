"""Follow a process's actual level through readings that have an error.

Each filter takes the `rise` of the readings since the start, and gives each row's prediction from
the rows before it. Rows are the last axis.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from degradation_bayes._spec.increments import Rising
from degradation_bayes._spec.laws import score_of
from degradation_bayes._spec.runs import Runs
from degradation_bayes._spec.symbolic import Value, normal_log_pdf

_NODES = np.linspace(-4.6, 2.6, 25)[:, None]
_NOISE = np.linspace(-8, 8, 321)[:, None]


class Filtered(NamedTuple):
    """By row: the actual rise given the readings so far, and the density of the reading."""

    mean: Value
    variance: Value
    log_density: Value


class Kalman:
    """The exact filter of a random walk with normal steps and errors. It takes tensors too."""

    def __init__(self, runs: Runs, variance: Value, noise: Value) -> None:
        self._runs, self.gain = runs, runs.gains(variance / noise)
        self.variance = noise * (1 + runs.before(self.gain)) + variance
        """Of each reading, given those before it."""

    def state(self, residual: Value) -> Value:
        """Return the walk's mean given the readings so far, from their departures from the path."""
        return self._runs.totals(self.gain * residual, 1 - self.gain)

    def innovations(self, residual: Value) -> Value:
        """Return what is new in each reading, in its own sds."""
        return (residual - self._runs.before(self.state(residual))) * self.variance**-0.5


def rising_filter(
    law: Rising, runs: Runs, rise: Value, mean: Value, c: Value, noise: Value
) -> Filtered:
    """Filter a rising process. Each step is integrated as it is, and the result kept as normal.

    It is exact for a unit's first reading, and when the error is small or large beside the
    increments. docs/processes.md gives its accuracy in between.
    """
    arrays = np.broadcast_arrays(rise, mean, c, noise, runs.follows)
    rise, mean, c, noise, follows = (np.ravel(x) for x in arrays)
    state, spread, density = np.zeros((3, len(rise)))
    rows, follows = np.flatnonzero(follows == 0), np.r_[follows, 0.0]
    while len(rows):
        level, doubt = (np.where(follows[rows], x[rows - 1], 0.0) for x in (state, spread))
        gap, blur = rise[rows] - level, doubt + noise[rows]
        density[rows], step, left = _step(law, gap, blur, mean[rows], c[rows])
        gain = doubt / blur
        state[rows] = level + gain * gap + (1 - gain) * step
        spread[rows] = gain * noise[rows] + (1 - gain) ** 2 * left
        rows = rows[follows[rows + 1] > 0] + 1
    return Filtered(*(x.reshape(arrays[0].shape) for x in (state, spread, density)))


def _step(law: Rising, gap: Value, blur: Value, mean: Value, c: Value) -> tuple[Value, ...]:
    """Return the log density of increment + normal noise, and the increment's moments given it."""
    moves = mean > 0
    mean = np.where(moves, mean, 1.0)
    (a, b, g, constant), variance = law.terms(mean, c), law.variance(mean, mean, c)
    # The peak in t = log increment: in closed form for a gamma law, and then by Newton's steps.
    shape, excess = mean * mean / variance, gap - blur * mean / variance
    root = np.sqrt(excess * excess + 4 * shape * blur)
    x = np.where(excess > 0, (excess + root) / 2, 2 * shape * blur / (root - excess))
    for _ in range(5):
        hessian = np.maximum(b * x + g / x + x * (2 * x - gap) / blur, x * x / blur + g / x)
        x = x * np.exp(np.clip((a - b * x + g / x + x * (gap - x) / blur) / hessian, -2, 2))
    # Towards 0 the density may fall as slowly as x^shape, so the nodes spread out that way.
    width = np.minimum(hessian**-0.5, 1.5)
    slow = np.maximum(width, np.where(a > 0, 0.35 / np.maximum(a, 1e-3), 0.0)) / 4
    t = np.log(x) + width * 1.8 * _NODES - slow * np.expm1(-_NODES)
    x, lengths = np.exp(t), (width * 1.8 + slow * np.exp(-_NODES)) * (_NODES[1] - _NODES[0])
    logs = a * t - b * x - (g / x if np.ndim(g) else 0.0) - (gap - x) ** 2 / (2 * blur)
    top = logs.max(axis=0)
    weights = np.exp(logs - top) * lengths
    total = weights.sum(axis=0)
    step = (weights * x).sum(axis=0) / total
    left = (weights * (x - step) ** 2).sum(axis=0) / total
    density = np.where(moves, top + np.log(total) + constant, -gap * gap / (2 * blur))
    return density + normal_log_pdf(0.0) - np.log(blur) / 2, step * moves, left * moves


def blurred_scores(law: Rising, gap: Value, blur: Value, mean: Value, c: Value) -> np.ndarray:
    """Return the normal score of increment + normal noise, for one row of values."""
    z = law.score(gap - np.sqrt(blur) * _NOISE, mean, mean, c)
    weights = special.log_softmax(normal_log_pdf(_NOISE))
    tails = (special.logsumexp(weights + special.log_ndtr(way * z), axis=0) for way in (1, -1))
    return np.where(mean > 0, score_of(*tails), gap / np.sqrt(blur))
