"""The event "has left a range". A path is monotone, so only its two ends need be inside."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from degradation_bayes._engine.event import Event, Threshold, where_defined
from degradation_bayes._engine.variables import ERROR, Cases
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

    def _interval(self, cases: Cases) -> Value:
        """One variable is random, and the unit survives between two of its scores."""
        (name,), low, high = cases.mean, np.array(-np.inf), np.array(np.inf)
        moves_start = name == ERROR or self._solver.moves_start([name])
        for number, (end, way) in enumerate(self._ends(cases)):
            if number < 2 and not moves_start:
                out = way * Event.margin(self, self.given(end, [name], [0.0])) >= 0
                high = np.where(out, -np.inf, high)
                continue
            edge, direction = self._edge(end)
            high = np.minimum(high, np.where(way * direction > 0, edge, np.inf))
            low = np.maximum(low, np.where(way * direction > 0, -np.inf, edge))
        failed = np.logaddexp(special.log_ndtr(low), special.log_ndtr(-high))
        score = score_of(failed, Normal().log_between(low, high))
        return np.where(low >= high, np.inf, score)


def event_of(s: Structure, threshold: Threshold, basis: str, new_lot: bool = False) -> Event:
    """Return the event of failure at a checked threshold."""
    kind = Event if failure_of(s, threshold).behind(s) is None else TwoSided
    return kind(s, threshold, basis, new_lot)
