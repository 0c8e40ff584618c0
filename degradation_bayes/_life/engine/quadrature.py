"""Average a probability over one standard normal variable, to a relative error in its smaller tail.

Each rule takes ``score(index, x)``: the normal score of the probability for the cases `index`,
with the variable at `x`, an array of (nodes, cases) or (nodes, 1).
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from degradation_bayes._spec.symbolic import normal_log_pdf

type Integrand = Callable[[np.ndarray | slice, np.ndarray], np.ndarray]

CHUNK = 48_000
"""The number of values worked on at once: few enough to stay in the processor's cache."""

BEYOND_DOUBLES = 39.0
"""A score whose tail is 0 in double precision."""

_CELLS = 512
_REACH = 9.0
_SKETCHES = {7: [0, 2.2, 4.6, 7.5], 13: [0, 1.5, 3.0, 4.5, 6.0, 7.3, 8.3]}
_PANEL_NODES = 13
_EDGES = np.arange(-10.0, 11.0, 2.0)
_FAR_EDGES = np.r_[-38.0, -22.0, -14.0, _EDGES, 14.0, 22.0, 38.0]
_MOST_SPLITS = 48
_DEEPEST = 45


class Tails(NamedTuple):
    """A probability, its complement, and the estimated absolute error of the smaller."""

    below: np.ndarray
    above: np.ndarray
    error: np.ndarray

    @property
    def smaller(self) -> np.ndarray:
        return np.maximum(np.minimum(self.below, self.above), 0.0)

    @property
    def score(self) -> np.ndarray:
        score = special.ndtri(self.smaller)
        return np.where(self.below < self.above, score, -score)


def both_tails(score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a probability and its complement, each with all its digits."""
    tail = np.copysign(special.ndtr(-np.abs(score)), score)
    negative = np.signbit(score)
    return ~negative - tail, negative + tail


@cache
def _chords() -> tuple[np.ndarray, np.ndarray]:
    """Return the intercepts and slopes of chords of the normal log tail, by cell."""
    cells = np.arange(BEYOND_DOUBLES * _CELLS + 2)
    log_tail = special.log_ndtr(-cells / _CELLS)
    slopes = np.diff(log_tail)
    return log_tail[:-1] - slopes * cells[:-1], slopes


def _tabulated_tail(score: np.ndarray) -> np.ndarray:
    """Return the smaller tail to a relative 5e-7, in a third of the time of the exact one."""
    intercepts, slopes = _chords()
    position = np.abs(score)
    np.minimum(position, BEYOND_DOUBLES, out=position)
    position *= _CELLS
    cell = position.astype(np.intp)
    position *= slopes.take(cell, mode="clip")
    position += intercepts.take(cell, mode="clip")
    return np.exp(position, out=position)


@cache
def chebyshev_rule(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return Chebyshev points from -1 to 1, and the matrix from values there to coefficients."""
    nodes = chebyshev.chebpts2(size)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, size - 1))


@cache
def _grid(step: float) -> tuple[np.ndarray, np.ndarray]:
    x = np.linspace(-_REACH, _REACH, round(2 * _REACH / step) + 1)
    phases = np.outer([0.85, 0.95], x * np.pi / step)
    waves = np.vstack([np.ones_like(x), np.cos(phases), np.sin(phases)])
    return x[:, None], waves * step * np.exp(normal_log_pdf(x))


def trapezoid(
    score: Integrand, shape: tuple[int, ...], step: float, tabulated: bool = False
) -> Tails:
    """Integrate on an even grid, which converges geometrically when the integrand is smooth.

    The rule's error is the integrand's Fourier transform at 2 pi / step. The error reported is the
    transform near half that frequency, in both phases, so that a step or an edge cannot hide.
    The cases may have leading axes, over which `score` broadcasts.
    """
    (x, weights), (*leading, size) = _grid(step), shape
    sums = np.empty((2, len(weights), *shape))
    width = max(CHUNK // (len(x) * math.prod(leading)), 64)
    for start in range(0, size, width):
        part = slice(start, min(start + width, size))
        block = (*leading, part.stop - start)
        found = score(part, x.reshape(-1, *(1 for _ in shape)))
        values = np.broadcast_to(found, (len(x), *block)).reshape(len(x), -1)
        tail = _tabulated_tail(values) if tabulated else special.ndtr(-np.abs(values))
        signed, negative = weights @ np.copysign(tail, values, out=tail), np.signbit(values)
        sums[0, ..., part] = (weights @ (~negative).astype(float) - signed).reshape(-1, *block)
        sums[1, ..., part] = (weights @ negative.astype(float) + signed).reshape(-1, *block)
    waves = np.where(sums[0, 0] < sums[1, 0], sums[0, 1:], sums[1, 1:])
    # The squares may underflow, so they are taken relative to the smaller tail.
    scale = np.maximum(np.minimum(sums[0, 0], sums[1, 0]), 1e-300)
    waves = (waves / scale) ** 2
    return Tails(sums[0, 0], sums[1, 0], np.sqrt((waves[:2] + waves[2:]).max(axis=0)) * scale)


def sketched(score: Integrand, size: int, step: float, count: int) -> Tails:
    """Integrate a polynomial through `count` values of the score: for a score that is dear.

    The error adds the whole weighted distance from a polynomial of lower degree.
    """
    (x, weights), nodes = _grid(step), np.outer(_SKETCHES[count], [1, -1]).ravel()[1:]
    found = np.broadcast_to(score(slice(0, size), nodes[:, None]), (len(nodes), size))
    found = np.clip(found, -BEYOND_DOUBLES, BEYOND_DOUBLES)
    fine, coarse = (
        np.vander(x[:, 0] / _REACH, n) @ np.linalg.inv(np.vander(nodes[:n] / _REACH)) @ found[:n]
        for n in (count, count - 2)
    )
    tails = trapezoid(lambda part, _: fine[:, part], (size,), step)
    side = np.where(tails.below < tails.above, 1.0, -1.0)
    distance = weights[0] @ np.abs(special.ndtr(side * fine) - special.ndtr(side * coarse))
    return tails._replace(error=tails.error + distance)


def _panels(score: Integrand, owner: np.ndarray, low: np.ndarray, width: np.ndarray) -> np.ndarray:
    """Return each panel's two integrals and their errors, by the Clenshaw-Curtis rule."""
    nodes, to_coefficients = chebyshev_rule(_PANEL_NODES)
    even = np.arange(0, _PANEL_NODES, 2)
    weights = (2 / (1 - even**2)) @ to_coefficients[even]
    result = np.empty((4, len(owner)))
    for start in range(0, len(owner), CHUNK // _PANEL_NODES):
        part = slice(start, start + CHUNK // _PANEL_NODES)
        x = low[part] + np.outer((nodes + 1) / 2, width[part])
        density = np.exp(normal_log_pdf(x)) * (width[part] / 2)
        for side, tail in enumerate(both_tails(score(owner[part], x))):
            values = tail * density
            result[side, part] = weights @ values
            result[2 + side, part] = np.abs(to_coefficients[-3:] @ values).sum(axis=0)
    return result


def adaptive(score: Integrand, size: int, tolerance: float, floor: np.ndarray) -> Tails:
    """Integrate by halving the panels that are not yet resolved. It copes with edges and steps."""
    edges = _FAR_EDGES if floor.max() < 1e-100 else _EDGES
    owner = np.repeat(np.arange(size), len(edges) - 1)
    low, width = np.tile(edges[:-1], size), np.tile(np.diff(edges), size)
    panels = _panels(score, owner, low, width)
    result = np.empty((3, size))
    for depth in range(_DEEPEST + 1):
        below, above = (np.bincount(owner, side, size) for side in panels[:2])
        error = np.where((below < above)[owner], panels[2], panels[3])
        split = error > (tolerance * np.minimum(below, above) + floor)[owner] / 2
        # An edge leaves a few panels unresolved. Rounding noise leaves all, however far they go.
        split &= (depth < _DEEPEST) & (np.bincount(owner, split, size) <= _MOST_SPLITS)[owner]
        present = np.unique(owner)
        result[:, present] = np.array([below, above, np.bincount(owner, error, size)])[:, present]
        if not split.any():
            break
        keep = ~split & (np.bincount(owner, split, size) > 0)[owner]
        half = width[split] / 2
        new = np.tile(owner[split], 2), np.r_[low[split], low[split] + half], np.tile(half, 2)
        panels = np.hstack([panels[:, keep], _panels(score, *new)])
        owner, low, width = (
            np.r_[old[keep], more] for old, more in zip((owner, low, width), new, strict=True)
        )
    return Tails(*result)
