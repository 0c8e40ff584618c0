"""The life of a population with a weak minority."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from degradation_bayes._life.engine.life_curve import LifeCurve, ParameterSets, count_of
from degradation_bayes._life.engine.mixture import Mixture
from degradation_bayes._spec.structure import Structure
from degradation_bayes._spec.subpopulation import FRACTION


class _OfMinority(LifeCurve):
    """The majority's curve, at the minority's values."""

    def __init__(self, s: Structure, usual: LifeCurve) -> None:
        self.parts, self._moved = [usual], s.subpopulation.moved

    def scores(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        return self.parts[0].scores(self._moved(sets), times)

    def scores_at(self, sets: ParameterSets, times: np.ndarray) -> np.ndarray:
        return self.parts[0].scores_at(self._moved(sets), times)

    def pdf(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        return self.parts[0].pdf(self._moved(sets), times)

    def mean(self, sets: ParameterSets, until: ArrayLike) -> np.ndarray:
        return self.parts[0].mean(self._moved(sets), until)


def _fractions(s: Structure, sets: ParameterSets) -> np.ndarray:
    weak = np.broadcast_to(s.value(sets, FRACTION), count_of(sets))
    return np.column_stack([1 - weak, weak])


class WithMinority(Mixture):
    """The life of all units, from that of the majority."""

    def __init__(self, s: Structure, usual: LifeCurve) -> None:
        super().__init__([usual, _OfMinority(s, usual)], partial(_fractions, s))
        self._structure = s

    def log_speeds(self, sets: ParameterSets, times: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Return the log of the further acceleration under which a fraction fails by each time."""
        s = self._structure
        if (s.process is not None and s.process.drift_only) or s.model.variance == "time":
            remedy = "Ask failure_time at several stresses."
            s.subpopulation.refuse("A stress for a life that does not follow the clock", remedy)
        with np.errstate(all="ignore"):
            return np.log(s.tau(self.quantile(sets, p)) / s.tau(times))
