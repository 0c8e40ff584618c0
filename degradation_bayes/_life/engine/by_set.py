"""Curves whose sets each have something of their own: a warp of time, or one of several models."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from degradation_bayes._life.engine.life_curve import LifeCurve, Sets, count_of, taken

POWER, SHIFT, MODEL = "discrepancy.power", "discrepancy.shift", "model"


def warped(ages: np.ndarray, tested: float, power: ArrayLike, shift: ArrayLike) -> np.ndarray:
    """Return the ages A (age / A)^power beyond the tested age A, each times exp(shift)."""
    with np.errstate(all="ignore"):
        return np.where(ages > tested, tested * (ages / tested) ** power, ages) * np.exp(shift)


class Warped(LifeCurve):
    """A life whose times are `warped` by each set's POWER, and its SHIFT times `reach`.

    A set that has neither is left as it is.
    """

    kinked = True

    def __init__(self, whole: LifeCurve, tested: float, reach: float) -> None:
        self.whole, self.parts, self._tested, self._reach = whole, [whole], tested, reach

    def _split(self, sets: Sets) -> tuple[Sets, np.ndarray, np.ndarray]:
        own, zeros = (
            {n: x for n, x in sets.items() if n not in (POWER, SHIFT)},
            np.zeros(count_of(sets)),
        )
        return (
            own,
            (sets.get(POWER, 1.0) + zeros)[:, None],
            (sets.get(SHIFT, 0.0) + zeros)[:, None] * self._reach,
        )

    def _undone(self, times: np.ndarray, power: np.ndarray, shift: np.ndarray) -> np.ndarray:
        ages = (times - self.origin) * np.exp(-shift)
        return np.where(ages > 0, self.origin + warped(ages, self._tested, 1 / power, 0.0), times)

    def scores(self, sets: Sets, times: ArrayLike) -> np.ndarray:
        (own, *warp), times = self._split(sets), np.atleast_1d(times).astype(float)
        moved = self._undone(times, *warp)
        found, kept = np.empty(moved.shape), np.isclose(moved, times, 1e-14, 0).all(axis=0)
        if kept.any():
            found[:, kept] = self.whole.scores(own, times[kept])
        for column in np.flatnonzero(~kept):
            found[:, column] = self.whole.scores_at(own, moved[:, column])
        return found

    def scores_at(self, sets: Sets, times: np.ndarray) -> np.ndarray:
        own, *warp = self._split(sets)
        return self.whole.scores_at(own, self._undone(times[:, None], *warp)[:, 0])

    def quantile(self, sets: Sets, p: ArrayLike) -> np.ndarray:
        own, *warp = self._split(sets)
        times = self.whole.quantile(own, p)
        ages = times - self.origin
        return np.where(ages > 0, self.origin + warped(ages, self._tested, *warp), times)


class Pooled(LifeCurve):
    """Each set belongs to the part that its MODEL numbers, whose parameters are ``number:name``."""

    def __init__(self, parts: Sequence[LifeCurve]) -> None:
        self.parts = parts

    def _each(self, method: str, sets: Sets, points: ArrayLike, by_set: bool = False) -> np.ndarray:
        which, found = np.round(np.atleast_1d(sets[MODEL])), np.empty(0)
        for number, part in enumerate(self.parts):
            if len(rows := np.flatnonzero(which == number)):
                pairs = ((*name.partition(":")[::2], x) for name, x in sets.items())
                own = taken({key: x for owner, key, x in pairs if owner == str(number)}, rows)
                values = getattr(part, method)(own, np.asarray(points)[rows] if by_set else points)
                found = found if found.size else np.empty((len(which), *values.shape[1:]))
                found[rows] = values
        return found

    def scores(self, sets: Sets, times: ArrayLike) -> np.ndarray:
        return self._each("scores", sets, times)

    def scores_at(self, sets: Sets, times: np.ndarray) -> np.ndarray:
        return self._each("scores_at", sets, times, by_set=True)

    def quantile(self, sets: Sets, p: ArrayLike) -> np.ndarray:
        return self._each("quantile", sets, p)
