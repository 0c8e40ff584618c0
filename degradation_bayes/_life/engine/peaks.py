"""Hold a score at the highest that it has been, where scatter that changes can make it fall."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from degradation_bayes._life.engine.variables import LimitStates

type Score = Callable[[LimitStates], np.ndarray]

_PEAKS = (("the first peak's clock", "the first peak"), ("the last peak's clock", "the last peak"))
_LOG_CLOCKS = np.sinh(np.linspace(-4, 4, 49))
_GOLDEN = (5**0.5 - 1) / 2


def with_peaks(cases: LimitStates, score: Score, screen: Score) -> LimitStates:
    """Return flat cases that know the first and the last peak of their scores over the clock.

    The search is about their own clocks, and only where the cheaper `screen` has a peak.
    """
    arrays: list[np.ndarray] = []
    cases.map(lambda array: arrays.append(array) or array)  # type: ignore[func-returns-value]
    new = np.r_[True, np.diff(arrays).any(axis=0)]  # Repeats are neighbours.
    own = cases.take(new)
    found = np.full((2, 2, len(own.clock)), -np.inf)
    if len(rows := np.flatnonzero(_falls(own, screen).any(axis=0))):
        own = own.take(rows)
        falls = _falls(own, score)
        for peak, node in zip(found, (falls.argmax(0), -2 - falls[::-1].argmax(0)), strict=True):
            node = node % len(_LOG_CLOCKS)
            ends = _LOG_CLOCKS[np.maximum(node - 1, 0)], _LOG_CLOCKS[node + 1]
            peak[:, rows] = _highest(own, score, *ends)
    known = zip(sum(_PEAKS, ()), found.reshape(4, -1)[:, np.cumsum(new) - 1], strict=True)
    return replace(cases, known=cases.known | dict(known))


def held(cases: LimitStates, scores: np.ndarray) -> np.ndarray:
    """Return the scores, or those of the cases' earlier peaks where they are higher."""
    for clock, peak in (names for names in _PEAKS if names[0] in cases.known):
        passed = cases.clock >= cases.known[clock]
        scores = np.where(passed, np.maximum(scores, cases.known[peak]), scores)
    return scores


def _falls(cases: LimitStates, score: Score) -> np.ndarray:
    """Say after which nodes each case falls from the highest that it has been."""
    z = score(replace(cases, clock=cases.clock * np.exp(_LOG_CLOCKS)[:, None]))
    return (z[:-1] == np.fmax.accumulate(z[:-1])) & (z[1:] < z[:-1] - 1e-7)


def _highest(cases: LimitStates, score: Score, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return the clock and the height of a peak between log multiples, by golden sections."""

    def at(x: np.ndarray) -> np.ndarray:
        return score(replace(cases, clock=cases.clock * np.exp(x)))

    best = low + _GOLDEN * (high - low)
    top = at(best)
    for _ in range(30):
        x = low + high - best
        higher = (z := at(x)) > top
        best, worse, top = np.where(higher, x, best), np.where(higher, best, x), np.fmax(z, top)
        low, high = np.where(worse < best, worse, low), np.where(worse < best, high, worse)
    return np.array([cases.clock * np.exp(best), top])
