"""Ageing under a stress that changes, by the cumulative exposure rule.

A unit's future depends on the clock it has reached, and not on how it got there.
"""

from collections.abc import Iterable

import numpy as np

from degradation_bayes._spec.histories import Profile
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value


def time_between(structure: Structure, start: Value, end: Value, factor: Value) -> np.ndarray:
    """Return the time that takes the clock from `start` to `end`, at an acceleration factor."""
    return structure.time_of(end / factor) - structure.time_of(start / factor)


class Future:
    """How a unit ages from now on, under held stresses or a profile. `j` numbers the sets."""

    def __init__(
        self, structure: Structure, sets: Values, offsets: np.ndarray, profile: Profile | None
    ) -> None:
        self._s, self.steady, zeros = structure, profile is None, 0 * sets[structure.names[0]]
        self.factor = structure.clock.factor(sets, offsets) + zeros
        if profile is not None:
            self._exposure = structure.clock.exposure(sets, profile, offsets)
            self.sets = np.broadcast_to(self._exposure.sets, zeros.shape)

    def clock(self, start: Value, time: Value, j: np.ndarray) -> np.ndarray:
        """Return the clock that a further time brings."""
        if self.steady:
            return _aged(self._s, start, self.factor[j], time)
        ticks = self._s.clock
        return ticks.of_exposure(ticks.elapsed(start) + self._exposure.at(time, self.sets[j]))

    def wait(self, start: Value, end: Value, j: np.ndarray) -> np.ndarray:
        """Undo `clock`."""
        if self.steady:
            return time_between(self._s, start, end, self.factor[j])
        needed = np.maximum(self._s.clock.elapsed(end) - self._s.clock.elapsed(start), 0.0)
        return self._exposure.when(needed, self.sets[j])


def first_crossings(
    structure: Structure, goal: np.ndarray, starts: np.ndarray, factors: Iterable[Value]
) -> np.ndarray:
    """Return the time at which each unit's clock reaches its goal.

    Each factor holds from its start until the next, and the last holds for ever.
    """
    edges = np.r_[np.maximum(starts, structure.origin), np.inf]
    clock, times = np.zeros_like(goal), np.where(goal == 0, 0.0, np.inf)
    for begin, end, factor in zip(edges[:-1], edges[1:], factors, strict=True):
        arrival = begin + np.maximum(time_between(structure, clock, goal, factor), 0.0)
        times = np.where(np.isinf(times) & (arrival <= end) & (factor > 0), arrival, times)
        clock = _aged(structure, clock, factor, end - begin)
    return times


def clocks(
    structure: Structure, times: np.ndarray, starts: np.ndarray, factors: Iterable[Value]
) -> np.ndarray:
    """Return the clock at each time (rows) of each unit, under steps as in `first_crossings`."""
    edges = np.r_[np.maximum(starts, structure.origin), np.inf]
    clock = np.zeros((len(times), 1))
    for begin, end, factor in zip(edges[:-1], edges[1:], factors, strict=True):
        clock = _aged(structure, clock, factor, np.clip(times, begin, end)[:, None] - begin)
    return clock


def _aged(structure: Structure, clock: Value, factor: Value, duration: Value) -> np.ndarray:
    aged = factor * structure.tau(structure.time_of(clock / factor) + duration)
    return np.where(factor > 0, aged, clock)
