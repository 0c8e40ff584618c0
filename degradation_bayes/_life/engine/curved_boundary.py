"""The chance that a process has come a distance, at any time so far."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from degradation_bayes._spec.increments import reflection
from degradation_bayes._spec.laws import score_of
from degradation_bayes._spec.symbolic import Value

type Course = Callable[[np.ndarray | slice, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""``course(cases, share)``: the mean rise and its variance after each share of the time."""

NODES = {"path": (32, 96), "history": (48, 192)}
"""By what bends the mean: the nodes for many sets of values, and for a few."""
_CASES_AT_ONCE, _FAR = 1024, 8.0
_FIRST = np.r_[-np.geomspace(60, 0.05, 15), 0.0][:, None]
_ENDLESS = np.linspace(-200, 0, 201)[:, None]
"""Log shares of the time to start from: as a rule, and if some time stands for infinity."""
LATEST = 1e60


def curved(distance: np.ndarray, course: Course, time: Value, nodes: int) -> np.ndarray:
    """Return the score of first passage, for a Wiener process whose mean bends in its variance.

    It solves Loader and Deely's (1987) integral equation. For each time, take the straight line
    that meets the boundary there. The chance to have crossed that line is known, both from the
    start and from any earlier point of the boundary; and the first is the second, summed over the
    first passages. On a straight boundary the second is 1, so the answer is exact on any grid.
    """
    scores = np.empty(len(distance))
    for start in range(0, len(distance), _CASES_AT_ONCE):
        part = slice(start, start + _CASES_AT_ONCE)
        first = _ENDLESS if np.max(time[part]) > LATEST**0.3 else _FIRST
        share = _placed(distance[part], partial(course, part), first, nodes)
        mean, variance = course(part, share)
        boundary = distance[part] - mean
        # Far out in either tail, the chance to be past it at the likeliest time is near enough.
        found = np.nanmax(-boundary / np.sqrt(variance), axis=0, initial=-np.inf)
        near = (found > -_FAR) & (found < _FAR)
        found[near] = _solved(boundary[:, near], variance[:, near], distance[part][near])
        scores[part] = found
    return np.where(distance > 0, scores, np.inf)


def _placed(
    distance: Value, course: Callable[..., tuple[Value, Value]], first: Value, nodes: int
) -> np.ndarray:
    """Return shares of the time that are close together where the passages happen.

    Among those they crowd where the mean bends, and towards the end, since the latest cycles of a
    history count most.
    """
    size = len(distance)
    x, lanes = first + np.zeros(size), 2.0 * np.arange(size)
    for _ in range(4):
        mean, variance = course(np.exp(x))
        z = np.nan_to_num((mean - distance) / np.sqrt(variance), nan=-1e9).clip(-1e9, 5.5)
        top = np.maximum.accumulate(z)
        # Passages that are 1e5 times rarer than those at the peak do not matter.
        floor = -np.sqrt(np.minimum(top[-1], 0.0) ** 2 + 23)
        early = np.diff(np.maximum(top, floor), axis=0)
        near, steps = np.minimum(np.maximum(z[1:], z[:-1]), 0.0), np.diff(variance, axis=0)
        live = (near > floor) & (top[:-1] < 5.5)
        late, weight = steps * live, np.exp((floor**2 - 23 - near**2) / 6) * live
        last = -np.diff(np.log(variance[-1] - variance + 0.007 * late.sum(axis=0)), axis=0)
        turns = np.pad(abs(np.diff(np.diff(mean, axis=0) / steps, axis=0)), ((1, 1), (0, 0)))
        bent = np.sqrt((turns[1:] + turns[:-1]) * steps)
        parts = (
            np.nan_to_num(x, posinf=0.0).clip(0.0)
            for x in (early, late, last * weight, bent * weight)
        )
        arc: Any = 1e-9 + sum(
            share * part / (part.sum(axis=0) + 1e-300)
            for share, part in zip((1.0, 0.5, 4.0, 2.0), parts, strict=True)
        )
        arc = np.vstack([np.zeros(size), np.cumsum(arc, axis=0) / arc.sum(axis=0)])
        wanted = np.linspace(1e-6, 1, nodes + 1)[:, None]
        x = np.interp((wanted + lanes).T.ravel(), (arc + lanes).T.ravel(), x.T.ravel())
        x = x.reshape(size, -1).T
        x[-1] = 0.0
    return np.exp(x)


def _crossed(gap: Value, variance: Value, slope: Value) -> Value:
    """Return the chance to cross a line of some slope, which is `gap` away after a variance."""
    sd = np.sqrt(np.maximum(variance, 1e-290))
    a, mirrored = reflection(2 * (gap - slope * variance) / sd, -2 * slope * sd)
    return special.ndtr(a) + np.exp(mirrored)


def _solved(boundary: np.ndarray, variance: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Solve on nodes (rows), with each step's passages at its middle."""
    first = np.zeros((1, len(distance)))
    boundary, variance = np.vstack([first + distance, boundary]), np.vstack([first, variance])
    # A line that rises would make the weights grow without bound. Any slope keeps it exact.
    slopes = np.minimum(np.nan_to_num(np.diff(boundary, axis=0) / np.diff(variance, axis=0)), 0.0)
    slopes = np.maximum(slopes, -1e100)
    middle, then = ((x[1:] + x[:-1]) / 2 for x in (boundary, variance))
    passages = np.zeros_like(slopes)
    for i, slope in enumerate(slopes, 1):
        kernel = _crossed(boundary[i] - middle[:i], variance[i] - then[:i], slope)
        left = _crossed(boundary[i], variance[i], slope) - (kernel * passages[:i]).sum(axis=0)
        passages[i - 1] = np.where(kernel[-1] > 1e-2, left / kernel[-1], 0.0)
    z = np.max(-boundary[1:] / np.sqrt(np.maximum(variance[1:], 1e-290)), axis=0)
    reached = np.clip(passages.sum(axis=0), special.ndtr(z), 1)
    # Where nearly all have passed, only those short of the distance then can be left.
    left = np.minimum(np.log1p(-reached), special.log_ndtr(-z))
    return score_of(np.log(reached), left)
