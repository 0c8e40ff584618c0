"""The life of a population that is made of several kinds of unit."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from degradation_bayes._life.engine.life_curve import LifeCurve, ParameterSets, count_of
from degradation_bayes._spec.laws import score_of

type Fractions = ArrayLike | Callable[[ParameterSets], np.ndarray]
"""Each part's share of the units: constants, or a function that gives (sets, parts)."""


class Mixture(LifeCurve):
    """F(t) is the parts' own, averaged by `fractions` that sum to 1. All take the same sets."""

    kinked = True  # F may level off between the parts, which a plain panel would miss.

    def __init__(self, parts: Sequence[LifeCurve], fractions: Fractions) -> None:
        self.parts, self._fractions = parts, fractions

    def _each(self, sets: ParameterSets) -> Iterable[tuple[LifeCurve, np.ndarray]]:
        """Pair each part with a column of its fractions."""
        fractions = self._fractions(sets) if callable(self._fractions) else self._fractions
        columns = np.broadcast_to(fractions, (count_of(sets), len(self.parts))).T[..., None]
        return zip(self.parts, columns, strict=True)

    @np.errstate(divide="ignore")
    def _mixed(self, sets: ParameterSets, scores: Callable[[LifeCurve], np.ndarray]) -> np.ndarray:
        """Sum each tail by itself, so that both keep their digits."""
        failed = alive = np.zeros(1)
        for part, fraction in self._each(sets):
            tail = special.ndtr(-np.abs(z := scores(part)))
            failed = failed + fraction * np.where(z < 0, tail, 1 - tail)
            alive = alive + fraction * np.where(z < 0, 1 - tail, tail)
        return score_of(np.log(np.minimum(failed, 1.0)), np.log(np.minimum(alive, 1.0)))

    def scores(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        return self._mixed(sets, lambda part: part.scores(sets, times))

    def scores_at(self, sets: ParameterSets, times: np.ndarray) -> np.ndarray:
        return self._mixed(sets, lambda part: part.scores_at(sets, times)[:, None])[:, 0]

    def _average(self, sets: ParameterSets, of: Callable[[LifeCurve], np.ndarray]) -> np.ndarray:
        return sum(np.where(x > 0, of(part), 0.0) * x for part, x in self._each(sets))  # type: ignore[return-value]

    def weights(self, sets: ParameterSets) -> np.ndarray:
        return self._average(sets, lambda part: part.weights(sets)[:, None])[:, 0]

    def pdf(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        return self._average(sets, lambda part: part.pdf(sets, times))

    @np.errstate(all="ignore")
    def hazard(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        alive = self.reliability(sets, times)
        return np.where(alive == 0, np.inf, self.pdf(sets, times) / alive)

    def mean(self, sets: ParameterSets, until: ArrayLike) -> np.ndarray:
        return self._average(sets, lambda part: part.mean(sets, until))

    @np.errstate(invalid="ignore")
    def shares(
        self, sets: ParameterSets, times: np.ndarray, age: float | None = None
    ) -> np.ndarray:
        """Each part's causes count by the failures that it has."""

        def failures(part: LifeCurve) -> np.ndarray:
            if age is None:
                failing = part.cdf(sets, times)
            else:
                alive = part.reliability(sets, age + np.r_[0.0, times])
                failing = alive[:, :1] - alive[:, 1:]
            own = np.nan_to_num(part.shares(sets, times, age))
            return own * np.repeat(failing, own.shape[1] // len(times), axis=1)

        by_cause = self._average(sets, failures).reshape(count_of(sets), len(times), -1)
        return (by_cause / by_cause.sum(axis=-1, keepdims=True)).reshape(len(by_cause), -1)
