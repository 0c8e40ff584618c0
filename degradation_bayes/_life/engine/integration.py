"""Choose a method for an event's probability, and integrate out what has no closed form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.engine import curves, lines, peaks, quadrature, sobol
from degradation_bayes._life.engine.accuracy import Approximation
from degradation_bayes._life.engine.event import Event
from degradation_bayes._life.engine.quadrature import Tails
from degradation_bayes._life.engine.variables import ERROR, LimitStates
from degradation_bayes._spec.parameters import THRESHOLD

METHODS = ("closed_form", "quadrature", "qmc")

_STEPS = (0.5, 0.25, 0.125)
_BATCH = 16_384
_PROBE = 32
_FEW = 100
_SMALLEST_CHECKED, _FAR_LINES = 1e-12, 6.0
_LINE_RULES, _ROUGHEST_LINES = (slice(3, 7), slice(0, 5)), 1e-3
"""The rungs of the ladder, for few sets and for many; and the largest error that few may keep."""


@dataclass(frozen=True)
class Precision:
    """How hard to work."""

    tolerance: float
    """The relative error allowed in the smaller tail."""
    floor: float
    """The absolute error that does not matter."""
    points: int
    """Sobol points in each scramble."""


STANDARD = Precision(5e-5, 1e-17, 64)
FINE = Precision(1e-8, 1e-290, 2048)
"""For a few sets of values, where time is no concern and results may be differentiated."""

ROUGH = Precision(2e-3, 1e-10, 64)
"""For an event whose own probability is only that good."""

LINES = Precision(2e-2, 1e-9, 64)
"""For many sets by line sampling. It bounds the change from the rule before, which is cautious."""


class _Grid(NamedTuple):
    name: str
    step: float
    sketch: int = 0
    """How many values of the score to interpolate from; 0 to compute it at every node."""


def depth(event: Event, names: Sequence[str]) -> float:
    """Count the integrals left after the best closed form; root finding counts as a half."""
    for size in range(len(names), 0, -1):
        if any(event.closed(inner) for inner in combinations(names, size)):
            return len(names) - size
    return max(len(names) - 0.5, 0)


def choose_method(event: Event, method: str) -> str:
    """Return the method to use: the best for the event, or the one that was asked for."""
    needed = depth(event, list(event.laws))
    needed = max(needed, event.rough)
    if method == "auto":
        return METHODS[0 if needed == 0 else 1 if needed <= 2 else 2]
    if method not in METHODS:
        raise unknown("method", method, ("auto", *METHODS))
    if method == "closed_form" and needed:
        raise DegradationError(
            "This model has no closed form for the probability of being past a level. "
            "Use method='auto'."
        )
    if method != "closed_form" and not event.laws:
        raise DegradationError(
            f"Nothing is random here, so {method} has nothing to integrate. Use method='auto'."
        )
    return method


class Integrator(Approximation):
    """The score of an event's probability, for cases along one axis.

    `order` lists the variables from the least influential to the most.
    """

    def __init__(self, event: Event, method: str, precision: Precision, order: list[str]) -> None:
        self.event, self.method, self.order = event, method, order
        self._errors: list[np.ndarray] = []
        nested = method == "quadrature" and depth(event, order) > 1
        self.precision = ROUGH if event.rough else STANDARD if nested else precision
        # An error or a threshold moves the score so gently that nested grids stay quick.
        own = len(set(order) - {ERROR, THRESHOLD})
        self._by_lines = nested and own > 2 and event.one_boundary and not event.rough
        if self._by_lines and precision is not FINE:
            self.precision = LINES
        self.slow = nested or method == "qmc" or (event.dear and method != "closed_form")

    @property
    def tolerance(self) -> float:
        """The error in a score that interpolation or root finding may add."""
        if self.method == "qmc":
            return 0.25 / self.precision.points
        # A score's error is multiplied by up to 8 in the relative error of its tail.
        return 1e-13 if self.method == "closed_form" else self.precision.tolerance / 8

    @property
    def exact(self) -> bool:
        """Whether each time is worked out by itself, and none is interpolated."""
        return self.method == "closed_form" or (self.method != "qmc" and self.precision is FINE)

    def interpolated(self, score: curves.Curve, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return scores at rising log clocks, as exactly as the integrals themselves."""
        if self.precision is not LINES:
            return curves.interpolate(score, rows, x, self.tolerance)
        found = curves.interpolate(score, rows, x, 2 * self.tolerance, _FAR_LINES)
        return np.maximum.accumulate(found, axis=1)

    def __call__(self, cases: LimitStates) -> np.ndarray:
        return peaks.held(cases, self._scores(cases))

    def _scores(self, cases: LimitStates) -> np.ndarray:
        cases = replace(cases, floor=cases.floor or self.precision.floor)
        if self.method == "closed_form" or (self.event.rough and len(self.order) == 1):
            return np.broadcast_to(self.event.score(cases), cases.shape)
        shape = cases.shape
        shared = len(shape) == 2 and shape[0] > 1 and shape[1] > _PROBE
        if not shared or self.slow or len(self.order) < 2:
            return self._batched(cases, outermost=True)
        # The first grid keeps the axes apart, so that all times share the work on the parameters.
        cases = cases.map(lambda array: np.broadcast_to(array, (*array.shape[:-1], shape[-1])))
        tails, passed = self._on_grid(cases, shape, _Grid(self._candidates(cases)[0], _STEPS[0]))
        self._record(Tails(*(part[passed] for part in tails)), cases.floor)
        scores = tails.score
        if not passed.all():
            left = cases.map(lambda array: np.broadcast_to(array, shape)[~passed])
            scores[~passed] = self._batched(left, outermost=True)
        return scores

    def _record(self, tails: Tails, floor: float) -> None:
        smallest = max(_SMALLEST_CHECKED, floor / self.precision.tolerance)
        relative = tails.error / np.maximum(tails.smaller, smallest)
        if self.precision is LINES:
            self._errors.append(relative)
        else:
            self.note_error(relative.max(initial=0.0))

    def take_error(self) -> float:
        """Of many sets by lines, the worst hundredth is left out: it cannot move an answer."""
        if self._errors:
            self.note_error(np.quantile(np.concatenate(self._errors), 0.99))
        return super().take_error()

    def _candidates(self, cases: LimitStates) -> list[str]:
        """Return the variables that leave the least to integrate, from the weakest."""
        names = [name for name in self.order if name in cases.mean]
        left = {name: depth(self.event, [n for n in names if n != name]) for name in names}
        return [name for name in names if left[name] == min(left.values())]

    def _batched(self, cases: LimitStates, outermost: bool = False) -> np.ndarray:
        shape, cases = cases.shape, cases.flat()
        scores = np.empty(int(np.prod(shape)))
        for start in range(0, len(scores), _BATCH):
            part = slice(start, min(start + _BATCH, len(scores)))
            rule = self._sobol if self.method == "qmc" else self._quadrature
            tails = (self._lines if self._by_lines and outermost else rule)(
                cases.take(part), part.stop - start
            )
            scores[part] = tails.score
            if outermost:
                self._record(tails, cases.floor)
        return scores.reshape(shape)

    def _inner(
        self,
        cases: LimitStates,
        name: str,
        index: np.ndarray | slice,
        x: np.ndarray,
        even: bool = False,
    ) -> np.ndarray:
        """Return the score with one more variable fixed; with `even`, as exactly at every x."""
        cases = cases.take(index)
        value, whole = self.event.smoothed(cases, name, x)
        cases = self.event.given(cases, [name], [value])
        if len(cases.mean) <= 1 or self.event.closed(cases.mean):
            return whole(self.event.score(cases))
        if not even:
            # Far out in this variable, an inner error is multiplied by a tiny density.
            cases = replace(cases, floor=np.minimum(cases.floor * np.exp(x * x / 2), 1.0))
        return whole(self._batched(cases))

    def _quadrature(self, cases: LimitStates, size: int) -> Tails:
        """Try even grids over each variable in turn, and adapt where none of them resolves it."""
        names = list(cases.mean)
        if len(names) == 1 and not self.event.closed(names):
            return Tails(*quadrature.both_tails(self.event.score(cases)), np.zeros(size))
        candidates = self._candidates(cases)
        grids = [_Grid(name, step) for step in _STEPS for name in candidates if len(names) > 1]
        if self.event.dear and depth(self.event, names) == 1 and self.precision is not FINE:
            grids = [_Grid(candidates[0], _STEPS[-1], 13), *grids]
        if depth(self.event, names) > 1:
            grids = [_Grid(n, _STEPS[1], count) for count in (7, 13) for n in candidates] + grids[
                :2
            ]
        result, todo = np.empty((3, size)), np.arange(size)
        for grid in grids:
            if len(todo) <= _FEW and grid.step > _STEPS[-1] and grids[-1].step == _STEPS[-1]:
                continue  # a pass over so few cases costs the same on the finest grid
            if len(todo) > 16 * _PROBE:
                probe = todo[:: len(todo) // _PROBE]
                if self._on_grid(cases.take(probe), probe.shape, grid)[1].mean() < 0.2:
                    continue
            tails, passed = self._on_grid(cases.take(todo), todo.shape, grid)
            result[:, todo] = tails
            todo = todo[~passed]
            if not len(todo):
                return Tails(*result)
        cases, name = cases.take(todo), candidates[0]
        floor = np.broadcast_to(_guarded_floor(cases, name, 0.25), todo.shape)
        inner = partial(self._inner, cases, name)
        result[:, todo] = quadrature.adaptive(inner, len(todo), self.precision.tolerance / 4, floor)
        return Tails(*result)

    def _on_grid(
        self, cases: LimitStates, shape: tuple[int, ...], grid: _Grid
    ) -> tuple[Tails, np.ndarray]:
        """Return a rule's answers, and which of them are accurate enough."""
        inner = partial(self._inner, cases, grid.name, even=grid.sketch > 0)
        if grid.sketch:
            tails = quadrature.sketched(inner, shape[0], grid.step, grid.sketch)
        else:
            tails = quadrature.trapezoid(inner, shape, grid.step, self.precision is STANDARD)
        floor = _guarded_floor(cases, grid.name, grid.step)
        # The grid stops where the density is negligible, unless the floor is lower still.
        covered = np.maximum(tails.smaller * 1e-5, cases.floor) > 1e-18
        return tails, covered & (tails.error <= self.precision.tolerance * tails.smaller + floor)

    def _lines(self, cases: LimitStates, size: int) -> Tails:
        """Grids take over from rough lines, unless a correlation is near 1."""
        tolerance, many = self.precision.tolerance, self.precision is LINES
        sampler = lines.Lines(self.event, cases, size, tolerance)
        tails = sampler.probability(_LINE_RULES[many])
        error = np.maximum(tails.error, sampler.folded) - cases.floor
        error *= np.linalg.eigvalsh(cases.matrices(size))[:, 0] > 0.02
        if not (error > max(_ROUGHEST_LINES, tolerance) * tails.smaller).any():
            return tails
        # All that are unsettled go together, so that neighbouring sets can be differentiated.
        left, found = np.flatnonzero(error > tolerance * tails.smaller), np.array(tails)
        found[:, left] = self._quadrature(cases.take(left), len(left))
        return Tails(*found)

    def _sobol(self, cases: LimitStates, size: int) -> Tails:
        """Keep the most influential variables in closed form, and sample the others."""
        inner: list[str] = []
        for name in reversed(self.order):
            if len(inner) + 1 < len(self.order) and self.event.closed([*inner, name]):
                inner.append(name)
        if not inner and len(self.order) > 1:
            inner = self.order[-1:]
        outer = [name for name in reversed(self.order) if name not in inner]

        def score(part: slice, x: np.ndarray) -> np.ndarray:
            return self.event.score(self.event.given(cases.take(part), outer, x))

        return sobol.importance(score, size, len(outer), self.precision.points)


def _guarded_floor(cases: LimitStates, name: str, step: float) -> np.ndarray:
    """Lower the floor where a strong correlation could hide a narrow peak between two nodes."""
    steepest = np.zeros(())
    for other in cases.mean:
        if other != name:
            squared = (cases.covariance[name, other] / (cases.sd(name) * cases.sd(other))) ** 2
            steepest = np.maximum(steepest, np.sqrt(squared / np.maximum(1 - squared, 1e-16)))
    return special.ndtr(special.ndtri(np.minimum(cases.floor, 0.5)) - step * steepest)
