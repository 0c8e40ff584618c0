"""The quantities that a sensitivity study reports on."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.intervals import Scale
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.life import Life
from degradation_bayes._life.results.questions import checked_probabilities, checked_times
from degradation_bayes._output.plots.life import time_range

_USUAL_P = (0.01, 0.1)


class Targets:
    """F(t) and life quantiles at one condition, if a threshold is given, then the parameters."""

    def __init__(
        self,
        threshold: Any = None,
        at: Mapping[str, float] | None = None,
        basis: str | None = None,
        times: ArrayLike | None = None,
        p: ArrayLike | None = None,
        threshold_correlation: Mapping[str, float] | None = None,
        history: Any = None,
        period: float | None = None,
    ) -> None:
        self.threshold, self.basis, self.correlation = threshold, basis, threshold_correlation
        self.at, self._history = copy.deepcopy(at), (copy.deepcopy(history), period)
        asked = (threshold, at, basis, times, p, threshold_correlation, history, period)
        self.on_life = any(given is not None for given in asked)
        p = _USUAL_P if self.on_life and times is None and p is None else p
        self.times = np.empty(0) if times is None else _distinct(checked_times(times))
        self.p = np.empty(0) if p is None else _distinct(checked_probabilities(p))

    def life(self, result: Result) -> Life:
        """Return a result's failure-time distribution."""
        if not self.on_life:
            raise DegradationError(
                "The study has no failure threshold, so it has no F(t). Pass threshold (and at) "
                "to prior_sensitivity."
            )
        life = Life(
            result,
            self.threshold,
            self.at,
            self.basis,
            "auto",
            self.correlation,
            True,
            *self._history,
        )
        if len(life.conditions) > 1:
            raise DegradationError(
                "A sensitivity study is of one condition: give at={stress: value}, and run one "
                "study for each condition."
            )
        return life

    def rise(self, result: Result) -> tuple[float, float]:
        """Return the times between which a result's F(t) rises."""
        return time_range(self.life(result))

    def scales(self, result: Result) -> dict[str, Scale]:
        """Return each quantity's name and the kind of range that it has."""
        scales: dict[str, Scale] = {f"F({t:.15g})": "probability" for t in self.times}
        scales |= {f"quantile({p:.15g})": "positive" for p in self.p}
        return scales | {p.name: p.scale for p in result.structure.parameters}

    def index(self, result: Result) -> pd.Index:
        return pd.Index(list(self.scales(result)), name="quantity")

    def draws(self, result: Result) -> np.ndarray:
        """Return an array of (sets, quantities)."""
        columns = [result.sets[name] for name in result.structure.names]
        if self.on_life:
            life, sets = self.life(result), len(columns[0])
            asked = ((life.cdf_draws, self.times), (life.quantile_draws, self.p))
            columns = [np.reshape(f(x).values, (sets, -1)) for f, x in asked if len(x)] + columns
        return np.column_stack(columns)


def _distinct(values: np.ndarray) -> np.ndarray:
    """Drop repeats, which would share a name."""
    return pd.unique(np.array([float(f"{value:.15g}") for value in values]))
