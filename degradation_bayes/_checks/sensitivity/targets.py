"""The quantities that a sensitivity study reports on."""

import copy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.arguments import checked_probabilities
from degradation_bayes._life.distribution import LifeDistribution
from degradation_bayes._life.intervals import Scale
from degradation_bayes._life.question import Question
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.time_axis import TimeAxis

_USUAL_P = (0.01, 0.1)


class Targets:
    """F(t) and life quantiles at one condition, if a threshold is given, then the parameters."""

    def __init__(self, question: Question, times: Any = None, p: ArrayLike | None = None) -> None:
        self.question, self._times = question, copy.deepcopy(times)
        self.on_life = bool(question) or times is not None or p is not None
        p = _USUAL_P if self.on_life and times is None and p is None else p
        self.p = np.empty(0) if p is None else _distinct(checked_probabilities(p))

    def times(self, result: Result) -> np.ndarray:
        """Return the times of F(t)."""
        asked = self._times is not None
        return _distinct(TimeAxis.of(result.model).index(self._times) if asked else [])

    def life(self, result: Result) -> LifeDistribution:
        """Return a result's failure-time distribution."""
        if not self.on_life:
            raise DegradationError(
                "The study has no failure threshold, so it has no F(t). Pass threshold (and at) "
                "to prior_sensitivity."
            )
        life = result.life(self.question)
        if len(life.conditions) > 1:
            raise DegradationError(
                "A sensitivity study is of one condition: give at={stress: value}, and run one "
                "study for each condition."
            )
        return life

    def scales(self, result: Result) -> dict[str, Scale]:
        """Return each quantity's name and the kind of range that it has."""
        scales: dict[str, Scale] = {f"F({t:.15g})": "probability" for t in self.times(result)}
        scales |= {f"quantile({p:.15g})": "positive" for p in self.p}
        return scales | {p.name: p.scale for p in result.structure.parameters}

    def index(self, result: Result) -> pd.Index:
        return pd.Index(list(self.scales(result)), name="quantity")

    def draws(self, result: Result) -> np.ndarray:
        """Return an array of (sets, quantities)."""
        columns = [result.sets[name] for name in result.structure.names]
        if self.on_life:
            life, sets = self.life(result), len(columns[0])
            asked = ((life.cdf_draws, self.times(result)), (life.quantile_draws, self.p))
            columns = [np.reshape(f(x).values, (sets, -1)) for f, x in asked if len(x)] + columns
        return np.column_stack(columns)


def _distinct(values: Any) -> np.ndarray:
    """Drop repeats, which would share a name."""
    return pd.unique(np.array([float(f"{value:.15g}") for value in values]))
