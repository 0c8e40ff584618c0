"""The event "has ever been past a limit", for paths that can come back, and for two limits.

A monotone path has been past a limit if either of its ends is. One that turns adds that point.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial, reduce
from itertools import product

import numpy as np
from scipy import special

from degradation_bayes._life.engine import peaks
from degradation_bayes._life.engine.event import FACTOR, Event, Threshold, where_defined
from degradation_bayes._life.engine.first_passage import FirstPassage
from degradation_bayes._life.engine.orthant import both_below
from degradation_bayes._life.engine.variables import ERROR, LimitStates
from degradation_bayes._spec.error_laws import Normal
from degradation_bayes._spec.failures import failure_of
from degradation_bayes._spec.laws import score_of
from degradation_bayes._spec.observations import POWER
from degradation_bayes._spec.parameters import THRESHOLD
from degradation_bayes._spec.path import first_clock
from degradation_bayes._spec.paths import BuiltIn
from degradation_bayes._spec.structure import Structure
from degradation_bayes._spec.symbolic import Value

type Side = tuple[LimitStates, float]
"""Cases against one limit, and 1 if failure lies ahead of that limit or else -1."""

_EARLIEST = 0.1
"""A negative power makes the scatter infinite at time or level 0. Below this share of its
reference, it is taken to grow no further."""


class Ever(Event):
    """A unit that has once been past the threshold has failed, wherever it goes next."""

    def __init__(
        self, structure: Structure, threshold: Threshold, basis: str, new_lot: bool = False
    ) -> None:
        super().__init__(structure, threshold, basis, new_lot)
        path = structure.path
        self._turn = path.turn if isinstance(path, BuiltIn) else None
        self._monotone = isinstance(path, BuiltIn) and path.monotone
        self._signed = [
            name
            for name, law in self._varying.items()
            if name in path.positive and not law.positive
        ]
        self.comes_back = bool(self._signed) or self.uneven or not self._monotone
        self.turns = bool(self._signed) and self._turn is not None
        self._variant = cache(self._with)

    def _with(self, comes_back: bool, turns: bool) -> Ever:
        event = copy.copy(self)
        event.comes_back, event.turns = comes_back, turns
        return event

    def simplest(self, cases: LimitStates, floor: float) -> Event:
        if not self.comes_back:
            return self
        reach = -special.ndtri(floor)
        lowest = (self.laws[n].from_normal(-reach, *cases.arguments[n]) for n in self._signed)
        if self.turns and any(np.any(x <= 0) for x in lowest):
            return self
        comes_back = self._may_start_past(cases, reach)
        return self if comes_back and not self.turns else self._variant(comes_back, False)

    def _may_start_past(self, cases: LimitStates, reach: float) -> bool:
        """Try the corners of the box of scores, in the variables that move the start."""
        names = list(cases.mean)
        corners = product(*((-reach, reach) if self._moves_start(n) else (0.0,) for n in names))
        units = self.given(_at_start(cases.apart()), names, np.array([*corners]).T[..., None])
        return bool((where_defined(self.past_by, units) >= 0).any())

    def _moves_start(self, name: str) -> bool:
        return name in (ERROR, THRESHOLD) or self._apart.get(name, name) in self._starting

    def _growth(self, cases: LimitStates) -> Value:
        growth = super()._growth(cases)
        if not self.uneven:
            return growth
        power = cases.known[POWER]
        most = np.where(power < 0, _EARLIEST**power, np.inf)
        return np.where((growth == 0) & (power < 0), most, np.minimum(growth, most))

    def _sides(self, cases: LimitStates) -> Iterator[Side]:
        yield cases, 1.0

    def _furthest(self, cases: LimitStates) -> Value:
        return reduce(np.maximum, (way * self.past_by(own) for own, way in self._sides(cases)))

    def margin(self, cases: LimitStates) -> Value:
        margin = self._furthest(cases)
        if self.turns and self._turn:
            turn = np.nan_to_num(self._turn(cases.known, self.sign))
            then = replace(cases, clock=np.clip(turn, 0.0, cases.clock))
            margin = np.maximum(margin, where_defined(self._furthest, then))
        if self.comes_back:
            margin = np.maximum(margin, where_defined(self._furthest, _at_start(cases)))
        return margin

    def crossing(self, cases: LimitStates) -> np.ndarray:
        if not self.uneven:
            return self._searched_crossing(cases) if self.turns else super().crossing(cases)
        shape, cases = cases.shape, self.midlife(cases)
        cases = peaks.with_peaks(cases, self.margin, self.margin)
        return self._searched_crossing(cases).reshape(shape)

    def _searched_crossing(self, cases: LimitStates) -> np.ndarray:
        def margin(clock: Value) -> Value:
            own = replace(cases, clock=clock)
            return peaks.held(own, self.margin(own))

        return first_clock(margin)

    def midlife(self, cases: LimitStates) -> LimitStates:
        """Lay the cases flat, with their clocks where the median unit's actual level crosses."""
        unit = self.given(cases, cases.mean, np.zeros(len(cases.mean))).known
        clock = self.structure.path.crossing(
            self.failure.target(self.structure, unit), unit, self.sign
        )
        clock = np.where((clock > 0) & (clock < np.inf), clock, unit[FACTOR])
        return replace(cases, clock=clock + np.zeros(cases.shape or 1)).flat()

    def closed(self, names: Iterable[str]) -> bool:
        return not self.turns and super().closed(names)

    def half_space(self, names: Iterable[str]) -> bool:
        """Where units come back, only a variable that shifts both ends alike makes one."""
        names = list(names)
        if self.comes_back and (moving := [*filter(self._moves_start, self.laws)]):
            shifting = [name for name in moving if name not in self._signed] or moving
            return len(names) == 1 and names[0] in shifting and self.closed(names)
        return self.closed(names)

    def _closed_score(self, cases: LimitStates) -> np.ndarray:
        """Each end is past in a half-space of the scores, so their union is bivariate normal."""
        past = super()._closed_score
        if not self.comes_back:
            return past(cases)
        *ends, floor = np.broadcast_arrays(
            past(_at_start(cases)), past(cases), np.broadcast_to(cases.floor, cases.shape)
        )
        found = np.array(np.maximum(*ends))
        both = np.isfinite(ends).all(axis=0) & (special.ndtr(ends[0]) > floor)
        if not both.any():
            return found
        own = cases.map(lambda array: np.broadcast_to(array, both.shape)[both])
        start, now = (end[both] for end in ends)
        moved = {n: replace(own, mean=own.mean | {n: own.mean[n] + 1.0}) for n in own.mean}
        first = {name: past(_at_start(x)) - start for name, x in moved.items()}
        last = {name: past(x) - now for name, x in moved.items()}

        def product_of(u: dict[str, Value], v: dict[str, Value]) -> Value:
            return sum(u[a] * v[b] * own.covariance[a, b] for a in u for b in v)

        rho = product_of(first, last) / np.sqrt(product_of(first, first) * product_of(last, last))
        found[both] = _either(start, now, rho)
        return found

    def _inside(self, sides: Iterable[Side]) -> tuple[Value, Value]:
        """Return the scores of the one random variable between which no side has failed."""
        low, high = np.array(-np.inf), np.array(np.inf)
        for own, way in sides:
            edge, direction = self._edge(own)
            high = np.minimum(high, np.where(way * direction > 0, edge, np.inf))
            low = np.maximum(low, np.where(way * direction > 0, -np.inf, edge))
        return low, high

    def smoothed(
        self, cases: LimitStates, name: str, x: Value
    ) -> tuple[Value, Callable[[Value], Value]]:
        """Integrate the last variable that moves the start over the starts that have not failed."""
        last = self.comes_back and [*filter(self._moves_start, cases.mean)] == [name]
        if not last or name in self._involved or not self.closed([name]):
            return super().smoothed(cases, name, x)
        others = dict.fromkeys(cases.mean.keys() - {name}, np.ones(()))
        alone = replace(cases, mean={name: cases.mean[name]}, known=cases.known | others)
        low, high = self._inside(self._sides(_at_start(alone)))
        if np.isnan(low).any() or np.isnan(high).any():
            return super().smoothed(cases, name, x)
        below, above = special.log_ndtr(low), special.log_ndtr(-high)
        inside = np.where(low < high, Normal().log_between(low, high), -np.inf)

        def whole(score: Value, first: Value, last: Value) -> Value:
            tails = (inside + special.log_ndtr(way * score) for way in (1, -1))
            return score_of(*map(np.logaddexp, (first, last), tails))

        mixed = partial(whole, first=np.minimum(np.logaddexp(below, above), 0.0), last=-np.inf)
        return np.clip(np.nan_to_num(whole(x, below, above)), -1e3, 1e3), mixed


class TwoSided(Ever):
    """The threshold is the limit that units head for, and the failure's `behind` is the other."""

    one_boundary = False

    def __init__(
        self, structure: Structure, threshold: Threshold, basis: str, new_lot: bool = False
    ) -> None:
        super().__init__(structure, threshold, basis, new_lot)
        self.comes_back = True
        # A path that first moves the wrong way may pass the limit behind it.
        self._dips = self._turn is not None and not self._monotone
        self.turns |= self._dips

    def simplest(self, cases: LimitStates, floor: float) -> Event:
        return self if self._dips else super().simplest(cases, floor)

    def _may_start_past(self, cases: LimitStates, reach: float) -> bool:
        return True

    def _sides(self, cases: LimitStates) -> Iterator[Side]:
        behind = np.asarray(self.failure.behind(self.structure))
        yield cases, 1.0
        yield replace(cases, known=cases.known | {THRESHOLD: behind}), -1.0

    def crossing(self, cases: LimitStates) -> np.ndarray:
        return super().crossing(cases) if self.uneven else self._searched_crossing(cases)

    def closed(self, names: Iterable[str]) -> bool:
        names = list(names)
        if len(names) != 1 or not super().closed(names):
            return False
        return names[0] == ERROR or self._solver.solves(names[0])

    def _closed_score(self, cases: LimitStates) -> np.ndarray:
        return where_defined(self._interval, cases)

    def _interval(self, cases: LimitStates) -> Value:
        """One variable is random, and the unit survives between two of its scores."""
        (name,), start = cases.mean, _at_start(cases)
        if self._moves_start(name):
            low, high = self._inside([*self._sides(start), *self._sides(cases)])
        else:
            low, high = self._inside(self._sides(cases))
            high = np.where(self._furthest(self.given(start, [name], [0.0])) >= 0, -np.inf, high)
        failed = np.logaddexp(special.log_ndtr(low), special.log_ndtr(-high))
        score = score_of(failed, Normal().log_between(low, high))
        return np.where(low >= high, np.inf, score)


def _at_start(cases: LimitStates) -> LimitStates:
    return replace(cases, clock=np.zeros(()))


def _either(a: np.ndarray, b: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Return the score of the union of two half-spaces, from their scores and correlation."""
    larger = np.maximum(a, b)
    way = np.where(larger > 0, -1.0, 1.0)
    part = both_below(way * a, -b, -way * rho)
    tail = np.minimum(np.where(way > 0, special.ndtr(b), 0.0) + part, 1.0)
    return np.where(rho < 1 - 1e-13, np.maximum(way * special.ndtri(tail), larger), larger)


def event_of(
    s: Structure, threshold: Threshold, basis: str, new_lot: bool = False, at_once: bool = False
) -> Event:
    """Return the event of failure at a checked threshold; `at_once`, of being past it now."""
    if s.process is not None:
        return FirstPassage(s, threshold, basis, new_lot, at_once)
    kind = Event if at_once else Ever if failure_of(s, threshold).behind(s) is None else TwoSided
    return kind(s, threshold, basis, new_lot)
