"""The probability of an event in several normal variables, by line sampling.

Parallel lines run across the event's boundary. Along each, the probability follows exactly from
where the margin changes sign. Across them it changes slowly, so a few Gauss nodes serve, even
where the variables are perfectly correlated. Each rule turns the lines to the mean of the event,
for the next.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from degradation_bayes._life.engine import cubature
from degradation_bayes._life.engine.event import Event, where_defined
from degradation_bayes._life.engine.quadrature import CHUNK, Tails
from degradation_bayes._life.engine.variables import LimitStates
from degradation_bayes._spec.symbolic import normal_log_pdf

_NEAR, _FAR = 6.0, 20.0
_MOST_LINES = 3000


class Lines:
    """An event for some flat cases, in independent standard normal variables."""

    def __init__(self, event: Event, cases: LimitStates, size: int, tolerance: float) -> None:
        values, axes = np.linalg.eigh(cases.matrices(size))
        self._root = np.einsum("cik,ck,cjk->ijc", axes, np.sqrt(values.clip(0.0)), axes)
        self._event, self._cases, self._tolerance = event, cases.apart(), tolerance
        self.folded = np.zeros(size)
        """Each case's probability beyond its lines' second crossings. Where that counts, some line
        grazes the boundary, so the rules converge slowly and may agree by chance."""

    def probability(self, rungs: slice) -> Tails:
        """Take some rungs of the ladder of rules for each case, until two in a row agree."""
        way = self._normal()
        rows, found = np.arange(way.shape[1]), np.zeros((3, way.shape[1]))
        for number, rule in [*enumerate(cubature.rules(len(way) - 1))][rungs]:
            count, marks = len(rule[1]), _marks(number + 2)
            if not len(rows) or (count > _MOST_LINES and number > rungs.start + 1):
                break
            pieces = min(len(rows) * count * len(marks) // (3 * CHUNK) + 1, len(rows))
            turned, before = np.empty(way.shape), found[:2, rows].min(axis=0)
            for part in np.array_split(rows, pieces):
                new, turned[:, part] = self._summed(part, way[:, part], rule, marks)
                found[:, part] = *new, np.where(new[0] < new[1], *abs(new - found[:2, part]))
            tails, floor = Tails(*found[:, rows]), self._cases.floor
            # A far tail may have a second part, off to the side of a few close lines. It shows
            # first as growth from rule to rule, even below the floor.
            growth = np.fmax(tails.smaller / before, 1.0) if number > rungs.start else 1.0
            far = tails.smaller < 10.0 ** min(-2 * number - 1, -3)
            far &= tails.smaller * growth > floor
            way[:, rows[~far]] = turned[:, rows[~far]]
            if number > rungs.start:
                rows = rows[far | (tails.error > self._tolerance * tails.smaller + floor)]
        return Tails(*found)

    def _edges(
        self,
        cases: LimitStates,
        through: np.ndarray,
        way: np.ndarray,
        marks: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Search lines of correlated scores, whose arguments are (variables, lines, cases).

        Return whether each is past at its centre; and for each edge its line as a flat index, its
        place, and 1 if the event lies beyond it or else -1.
        """

        def margin(cases: LimitStates, scores: np.ndarray) -> np.ndarray:
            found = where_defined(self._event.margin, self._event.given(cases, cases.mean, scores))
            found = np.where(found == 0, 1e-100, np.clip(found, -1e100, 1e100))
            return np.broadcast_to(found, scores.shape[1:])

        through, way = np.broadcast_arrays(through, way)
        seen = margin(cases, through[:, None] + marks[:, None, None] * way[:, None])
        size, seen = seen.shape[-1], seen.reshape(len(marks), -1)
        cell, line = np.nonzero(np.diff(seen > 0, axis=0))
        through, way = (x.reshape(len(x), -1) for x in (through, way))

        def along(which: np.ndarray, s: np.ndarray) -> np.ndarray:
            own = line[which]
            return margin(cases.take(own % size), through.take(own, 1) + s * way.take(own, 1))

        ends = marks[cell], marks[cell + 1], seen[cell, line], seen[cell + 1, line]
        places = _roots(along, *ends, self._tolerance)
        return seen[len(marks) // 2] > 0, line, places, np.sign(ends[3])

    def _normal(self) -> np.ndarray:
        """Return the normal of the plane that cuts each axis where the boundary does."""
        shape = self._root.shape[1:]
        _, line, place, side = self._edges(self._cases, np.zeros(()), self._root, _marks(4))
        nearness = np.bincount(line, side / (abs(place) + 1e-9), np.prod(shape)).reshape(shape)
        return _unit(nearness, np.full(shape, shape[0] ** -0.5))

    def _summed(
        self,
        rows: np.ndarray,
        way: np.ndarray,
        rule: cubature.Rule,
        marks: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a rule's two tails, and the direction to the mean of the event."""
        (nodes, weights), root = rule, self._root[..., rows]
        # A reflection takes the first axis to the lines' direction, and the others across them.
        mirror = np.vstack([way[:1] + np.copysign(1.0, way[:1]), way[1:]])
        across = np.eye(len(way))[:, 1:, None] - mirror[:, None] * mirror[1:] / abs(mirror[0])
        lines = nodes.T @ np.einsum("ijc,jkc->ikc", root, across), (root * way).sum(1)[:, None]
        past, line, place, side = self._edges(self._cases.take(rows), *lines, marks)
        past = past.reshape(len(weights), len(rows))

        def by_line(values: np.ndarray) -> np.ndarray:
            return np.bincount(line, side * values, past.size).reshape(past.shape)

        beyond, nearest = special.ndtr(-abs(place)), np.zeros(past.size)
        np.maximum.at(nearest, line, beyond)
        folded = weights @ (by_line(side * beyond) - nearest.reshape(past.shape))
        self.folded[rows] = np.maximum(self.folded[rows], folded)
        moved = by_line(np.sign(place) * beyond)
        each = np.array([past + moved, ~past - moved])
        tails = weights @ each
        aside = (nodes * weights) @ np.where(tails[0] < tails[1], each[0], -each[1])
        along = weights @ by_line(np.exp(normal_log_pdf(place)))
        return tails, _unit(along * way + (across * aside).sum(axis=1), way)


def _marks(steps: int) -> np.ndarray:
    """Return where a line is searched. Rules differ in these, so that a narrow gap shows."""
    return np.r_[-_FAR, np.linspace(-_NEAR, _NEAR, 2 * steps + 1), _FAR]


def _unit(vectors: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    length = np.linalg.norm(vectors, axis=0)
    return np.where(length > 0, vectors / length, otherwise)


def _roots(
    function: Callable[[np.ndarray, np.ndarray], np.ndarray],
    a: np.ndarray,
    b: np.ndarray,
    fa: np.ndarray,
    fb: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """Return the root in each bracket, by Chandrupatla's method.

    Unlike SciPy's, it trusts a short interpolated step, which leaves far less than its own length.
    """
    which, found, share = np.arange(len(a)), np.empty(len(a)), np.full(len(a), 0.5)
    while len(which):
        x = a + share * (b - a)
        fx = function(which, x)
        same = (fx > 0) == (fa > 0)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        a, fa, b, fb = x, fx, np.where(same, b, a), np.where(same, fb, fa)
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        smooth = (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi)
        share = fa / (fc - fb) * ((c - a) / (b - a) * fb / (fc - fa) - fc / (fb - fa))
        share = np.where(smooth, share, 0.5)
        step = share * (b - a)
        found[which] = a + step
        going = np.flatnonzero(abs(step) > np.where(smooth, tolerance, tolerance / 5))
        which, a, b, fa, fb, share = (x[going] for x in (which, a, b, fa, fb, share))
    return found
