"""Curves whose sets each have something of their own: a warp of time, or one of several models."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from degradation_bayes._life.engine.life_curve import (
    LifeCurve,
    ParameterSets,
    count_of,
    part_of,
    taken,
)

POWER, STEADY, SHIFT = "discrepancy.power", "discrepancy.steady", "discrepancy.shift"
MODEL = "model"
_UNWARPED = {POWER: 1.0, STEADY: 0.0, SHIFT: 0.0}


class Warp(NamedTuple):
    """A change of age for each set, beyond the `tested` age A and the tested stresses.

    With u = log(age / A) above 0, u becomes POWER / (1 / u + STEADY * `slowing`). Every age is
    then multiplied by exp(SHIFT * `reach`).
    """

    tested: float
    reach: float
    slowing: float

    @np.errstate(all="ignore")
    def done(self, ages: np.ndarray, sets: ParameterSets) -> np.ndarray:
        u = np.log(ages / self.tested)
        later = self.tested * np.exp(sets[POWER] / (1 / u + sets[STEADY] * self.slowing))
        return np.where(u > 0, later, ages) * np.exp(sets[SHIFT] * self.reach)

    @np.errstate(all="ignore")
    def undone(self, ages: np.ndarray, sets: ParameterSets) -> tuple[np.ndarray, np.ndarray]:
        """Return the ages that become these, and where even an endless life is over by then."""
        ages = ages * np.exp(-sets[SHIFT] * self.reach)
        u, bend = np.log(ages / self.tested), sets[STEADY] * self.slowing
        inverse = sets[POWER] / u - bend
        earlier = self.tested * np.exp(1 / np.maximum(inverse, 0.0))
        return np.where(u > 0, earlier, ages), (u > 0) & (inverse < 0)


class Warped(LifeCurve):
    """A life under a `Warp`. A set that has none of its parameters is left as it is."""

    kinked = True

    def __init__(self, whole: LifeCurve, tested: float, reach: float, slowing: float) -> None:
        self.whole, self.parts, self._warp = whole, [whole], Warp(tested, reach, slowing)

    def _split(self, sets: ParameterSets) -> tuple[ParameterSets, ParameterSets]:
        zeros = np.zeros(count_of(sets))
        own = {name: x for name, x in sets.items() if name not in _UNWARPED}
        return own, {name: (sets.get(name, x) + zeros)[:, None] for name, x in _UNWARPED.items()}

    def _undone(self, times: np.ndarray, warp: ParameterSets) -> tuple[np.ndarray, np.ndarray]:
        ages, over = self._warp.undone(times - self.origin, warp)
        return np.where(ages > 0, self.origin + ages, times), over

    def scores(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        (own, warp), (times, back) = self._split(sets), np.unique(np.ravel(times), False, True)
        moved, over = self._undone(times.astype(float), warp)
        found, kept = np.empty(moved.shape), np.isclose(moved, times, 1e-14, 0).all(axis=0)
        if kept.any():
            found[:, kept] = self.whole.scores(own, times[kept])
        if not kept.all():
            found[:, ~kept] = self.whole.scores_by_set(own, moved[:, ~kept])
        return np.where(over, np.inf, found)[:, back]

    def scores_at(self, sets: ParameterSets, times: np.ndarray) -> np.ndarray:
        own, warp = self._split(sets)
        moved, over = self._undone(times[:, None], warp)
        return np.where(over[:, 0], np.inf, self.whole.scores_at(own, moved[:, 0]))

    def quantile(self, sets: ParameterSets, p: ArrayLike) -> np.ndarray:
        own, warp = self._split(sets)
        times = self.whole.quantile(own, p)
        ages = times - self.origin
        return np.where(ages > 0, self.origin + self._warp.done(ages, warp), times)


class Pooled(LifeCurve):
    """Each set belongs to the part that its MODEL numbers, whose parameters are ``number:name``."""

    def __init__(self, parts: Sequence[LifeCurve]) -> None:
        self.parts = parts

    def _each(
        self, method: str, sets: ParameterSets, points: ArrayLike, by_set: bool = False
    ) -> np.ndarray:
        which, found = np.round(np.atleast_1d(sets[MODEL])), np.empty(0)
        for number, part in enumerate(self.parts):
            if len(rows := np.flatnonzero(which == number)):
                own = taken(part_of(sets, number), rows)
                values = getattr(part, method)(own, np.asarray(points)[rows] if by_set else points)
                found = found if found.size else np.empty((len(which), *values.shape[1:]))
                found[rows] = values
        return found

    def scores(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        return self._each("scores", sets, times)

    def scores_at(self, sets: ParameterSets, times: np.ndarray) -> np.ndarray:
        return self._each("scores_at", sets, times, by_set=True)

    def quantile(self, sets: ParameterSets, p: ArrayLike) -> np.ndarray:
        return self._each("quantile", sets, p)
