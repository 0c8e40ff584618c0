"""The event "has left a range". A path is monotone, so only its two ends need be inside."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
from scipy import special

from degradation_bayes._life.engine.event import Event, Threshold, where_defined
from degradation_bayes._life.engine.variables import ERROR, Cases
from degradation_bayes._life.engine.wandering import Wandering
from degradation_bayes._spec.error_laws import Normal
from degradation_bayes._spec.failures import failure_of
from degradation_bayes._spec.laws import score_of
from degradation_bayes._spec.parameters import THRESHOLD
from degradation_bayes._spec.path import first_clock
from degradation_bayes._spec.structure import Structure
from degradation_bayes._spec.symbolic import Value


class TwoSided(Event):
    """The threshold is the limit that units head for, and the failure's `behind` is the other."""

    def _ends(self, cases: Cases) -> Iterator[tuple[Cases, float]]:
        """Yield each end of the path against each limit, and 1 if failure lies ahead of that."""
        behind = np.asarray(self.failure.behind(self.structure))
        for end in (replace(cases, clock=np.zeros(())), cases):
            yield end, 1.0
            yield replace(end, known=end.known | {THRESHOLD: behind}), -1.0

    def margin(self, cases: Cases) -> Value:
        first, second, third, last = (
            way * Event.margin(self, end) for end, way in self._ends(cases)
        )
        return np.maximum(np.maximum(first, second), np.maximum(third, last))

    def crossing(self, cases: Cases) -> np.ndarray:
        return first_clock(lambda clock: self.margin(replace(cases, clock=clock)))

    def closed(self, names: Iterable[str]) -> bool:
        names = list(names)
        solved = len(names) == 1 and (names[0] == ERROR or self._solver.solves(names[0]))
        return solved and super().closed(names)

    def _closed_score(self, cases: Cases) -> np.ndarray:
        return where_defined(self._interval, cases)

    def _moves_start(self, name: str) -> bool:
        return name == ERROR or self._solver.moves_start([self._apart.get(name, name)])

    def _inside(self, ends: Iterable[tuple[Cases, float]]) -> tuple[Value, Value]:
        """Return the scores of the one random variable between which those ends are in range."""
        low, high = np.array(-np.inf), np.array(np.inf)
        for end, way in ends:
            edge, direction = self._edge(end)
            high = np.minimum(high, np.where(way * direction > 0, edge, np.inf))
            low = np.maximum(low, np.where(way * direction > 0, -np.inf, edge))
        return low, high

    def _interval(self, cases: Cases) -> Value:
        """One variable is random, and the unit survives between two of its scores."""
        (name,), ends = cases.mean, list(self._ends(cases))
        fixed = 0 if self._moves_start(name) else 2
        low, high = self._inside(ends[fixed:])
        for end, way in ends[:fixed]:
            out = way * Event.margin(self, self.given(end, [name], [0.0])) >= 0
            high = np.where(out, -np.inf, high)
        failed = np.logaddexp(special.log_ndtr(low), special.log_ndtr(-high))
        score = score_of(failed, Normal().log_between(low, high))
        return np.where(low >= high, np.inf, score)

    def smoothed(self, cases: Cases, name: str, x: Value) -> tuple[Value, Callable[[Value], Value]]:
        """Integrate the last variable that moves the start over the starts that are in range."""
        if [*filter(self._moves_start, cases.mean)] != [name] or not self.closed([name]):
            return super().smoothed(cases, name, x)
        others = dict.fromkeys(cases.mean.keys() - {name}, np.ones(()))
        alone = replace(cases, mean={name: cases.mean[name]}, known=cases.known | others)
        low, high = self._inside(islice(self._ends(alone), 2))
        below, above = special.log_ndtr(low), special.log_ndtr(-high)
        inside = np.where(low < high, Normal().log_between(low, high), -np.inf)

        def whole(score: Value, first: Value, last: Value) -> Value:
            tails = (inside + special.log_ndtr(way * score) for way in (1, -1))
            return score_of(*map(np.logaddexp, (first, last), tails))

        mixed = partial(whole, first=np.minimum(np.logaddexp(below, above), 0.0), last=-np.inf)
        return np.clip(np.nan_to_num(whole(x, below, above)), -1e3, 1e3), mixed


def event_of(
    s: Structure, threshold: Threshold, basis: str, new_lot: bool = False, at_once: bool = False
) -> Event:
    """Return the event of failure at a checked threshold; `at_once`, of being past it now."""
    if s.process is not None:
        return Wandering(s, threshold, basis, new_lot, at_once)
    kind = Event if failure_of(s, threshold).behind(s) is None else TwoSided
    return kind(s, threshold, basis, new_lot)
