"""A life curve that is known through a weighted sample of lives under each set of values."""

import numpy as np
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.engine.life_curve import LifeCurve, ParameterSets
from degradation_bayes._spec.laws import score_of

SET, POOLED = "set", -1
"""Its one parameter is the number of a set, or the number that stands for all of them together."""


def effective_size(weight: np.ndarray) -> float:
    """Return how many independent draws some weights are worth."""
    return float(weight.sum() ** 2 / max((weight**2).sum(), 1e-300))


class SampledCurve(LifeCurve):
    """`lives` and `weight` are by point and set. Each set must have some weight."""

    method = "qmc"

    def __init__(self, lives: np.ndarray, weight: np.ndarray) -> None:
        order, size = np.argsort(lives, axis=None), lives.size
        self._lives, self.effective_size = lives.ravel()[order], effective_size(weight)
        # The pooled sample comes first and then each set's, in rising order of life.
        of_set = (order % lives.shape[1]).astype(np.min_scalar_type(lives.shape[1]))
        own = np.argsort(of_set, kind="stable").reshape(lives.shape[::-1])
        groups = [np.arange(size), *own]
        self._keys = np.concatenate([k * size + ranks for k, ranks in enumerate(groups)])
        ordered = weight.ravel()[order]
        shares = [ordered[ranks] / ordered[ranks].sum() for ranks in groups]
        self._below = np.concatenate([np.r_[0.0, np.cumsum(x)] for x in shares])
        self._above = np.concatenate([np.r_[np.cumsum(x[::-1])[::-1], 0.0] for x in shares])

    def _scores(self, group: np.ndarray, times: np.ndarray) -> np.ndarray:
        rank = np.searchsorted(self._lives, np.minimum(times, np.finfo(float).max), "right")
        place = np.searchsorted(self._keys, group * len(self._lives) + rank) + group
        self.note_error(self.effective_size**-0.5)
        with np.errstate(divide="ignore"):
            return score_of(np.log(self._below[place]), np.log(self._above[place]))

    def scores(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        return self._scores(_groups(sets)[:, None], np.atleast_1d(times))

    def scores_at(self, sets: ParameterSets, times: np.ndarray) -> np.ndarray:
        return self._scores(_groups(sets), times)

    def quantile(self, sets: ParameterSets, p: ArrayLike) -> np.ndarray:
        found, size = [], len(self._lives)
        for group in _groups(sets):
            first, last = np.searchsorted(self._keys, [group * size, (group + 1) * size])
            place = np.searchsorted(self._below[first + group + 1 : last + group], np.ravel(p))
            found.append(self._lives[self._keys[first + place] % size])
        self.note_error(self.effective_size**-0.5)
        return np.array(found)

    def hazard(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        raise DegradationError(
            "A remaining life is a sample of lives, which is too rough for pdf or hazard. Use cdf "
            "at two times, for the chance to fail between them."
        )

    pdf = hazard


def _groups(sets: ParameterSets) -> np.ndarray:
    return np.atleast_1d(sets[SET]).astype(int) - POOLED
