"""Life curves made from others: the further life of survivors, and the first of several."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from degradation_bayes._life.engine.life_curve import LifeCurve, ParameterSets, count_of, part_of
from degradation_bayes._spec.laws import score_of

_GRID = 100


class _FromHazards(LifeCurve):
    """A life whose hazard follows from those of others, with no loss of digits."""

    def pdf(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        return np.nan_to_num(self.hazard(sets, times), posinf=0.0) * self.reliability(sets, times)


class After(_FromHazards):
    """The further life of a unit that has survived to an age."""

    def __init__(self, whole: LifeCurve, age: float) -> None:
        self.whole, self.age, self.parts = whole, age, [whole]
        self.origin = max(whole.origin - age, 0.0)

    def weights(self, sets: ParameterSets) -> np.ndarray:
        return self.whole.weights(sets) * self.whole.reliability(sets, [self.age])[:, 0]

    def _given(self, z: np.ndarray, before: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            alive = np.minimum(special.log_ndtr(-z) - special.log_ndtr(-before), 0.0)
            return np.where(before == np.inf, np.inf, score_of(np.log(-np.expm1(alive)), alive))

    def scores(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        z = self.whole.scores(sets, self.age + np.r_[0.0, times])
        return self._given(z[:, 1:], z[:, :1])

    def scores_at(self, sets: ParameterSets, times: np.ndarray) -> np.ndarray:
        return self._given(*(self.whole.scores_at(sets, self.age + t) for t in (times, 0 * times)))

    def hazard(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        return self.whole.hazard(sets, self.age + np.asarray(times))

    def shares(
        self, sets: ParameterSets, times: np.ndarray, age: float | None = None
    ) -> np.ndarray:
        return self.whole.shares(sets, times, self.age + (age or 0.0))


class FirstOf(_FromHazards):
    """The earliest of independent lives. The sets name mode i's parameters ``i:name``."""

    def __init__(self, modes: Sequence[LifeCurve]) -> None:
        self.parts = modes

    def _each(self, sets: ParameterSets) -> list[tuple[LifeCurve, ParameterSets]]:
        return [(mode, part_of(sets, i)) for i, mode in enumerate(self.parts)]

    def weights(self, sets: ParameterSets) -> np.ndarray:
        return np.prod([mode.weights(own) for mode, own in self._each(sets)], axis=0)

    def _joined(self, scores: list[np.ndarray]) -> np.ndarray:
        alive = special.log_ndtr(-np.array(scores)).sum(axis=0)
        with np.errstate(divide="ignore"):
            return score_of(np.log(-np.expm1(alive)), alive)

    def scores(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        return self._joined([mode.scores(own, times) for mode, own in self._each(sets)])

    def scores_at(self, sets: ParameterSets, times: np.ndarray) -> np.ndarray:
        return self._joined([mode.scores_at(own, times) for mode, own in self._each(sets)])

    def hazard(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        return np.sum([mode.hazard(own, times) for mode, own in self._each(sets)], axis=0)

    def shares(
        self, sets: ParameterSets, times: np.ndarray, age: float | None = None
    ) -> np.ndarray:
        """Over each short step, the failures are shared out as the cumulative hazards rise."""
        if age is not None:
            return FirstOf([After(mode, age) for mode in self.parts]).shares(sets, times)
        each, (ages, scores) = self._each(sets), self.outline(sets)
        # While few have failed, the shares are those of the cumulative hazards, so one step serves.
        early = special.ndtri(special.ndtr(scores[[0, -1]]) @ [0.999, 0.001])
        first = self.origin + np.exp(np.interp(early, scores, ages))
        last = min(times.max(), self.origin + 10 * np.exp(ages[-1]))
        rises = [mode.origin + np.exp(mode.outline(own)[0]) for mode, own in each]
        grid = np.concatenate([np.geomspace(first, max(first, last), _GRID), *rises])
        grid = np.unique(np.r_[0.0, grid[(grid >= first) & (grid < last)], times])
        hazards = np.minimum(
            [-special.log_ndtr(-mode.scores(own, grid)) for mode, own in each], 1e4
        )
        steps = np.maximum(np.diff(hazards, axis=-1, prepend=0.0), 0.0)
        total = steps.sum(axis=0)
        failed = np.exp(total - np.cumsum(total, axis=-1)) * -np.expm1(-total)
        by_cause = np.cumsum(steps * (failed / np.maximum(total, 1e-300)), axis=-1)
        by_cause = by_cause[..., np.searchsorted(grid, times)]
        with np.errstate(invalid="ignore"):
            return np.moveaxis(by_cause / by_cause.sum(axis=0), 0, -1).reshape(count_of(sets), -1)
