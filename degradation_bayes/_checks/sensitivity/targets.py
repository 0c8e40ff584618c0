"""The quantities that a sensitivity study reports on."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.arguments import checked_probabilities
from degradation_bayes._life.distribution import LifeDistribution
from degradation_bayes._life.intervals import Scale
from degradation_bayes._life.question import Question
from degradation_bayes._life.requirement import Requirement
from degradation_bayes._life.results.answer import nearest_customary
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._life.uncertainty import as_sets

_USUAL_P = (0.01, 0.1)


class Targets:
    """F(t) and life quantiles at one condition, if a threshold is given, then the parameters."""

    def __init__(
        self,
        question: Question,
        times: Any = None,
        p: ArrayLike | None = None,
        requirement: Requirement | None = None,
    ) -> None:
        self.question, self._times = question, copy.deepcopy(times)
        self.requirement = None if requirement is None else Requirement.parse(requirement)
        asked = any(each is not None for each in (times, p, requirement))
        self.on_life = bool(question) or asked
        p = _USUAL_P if question and not asked else p
        self.p = np.empty(0) if p is None else _distinct(checked_probabilities(p))

    def times(self, result: Result) -> np.ndarray:
        """Return the times of F(t), among them the requirement's."""
        axis, asked = (
            TimeAxis.of(result.model),
            (self._times, getattr(self.requirement, "time", None)),
        )
        return _distinct([time for each in asked if each is not None for time in axis.index(each)])

    def leading(self, result: Result) -> str | None:
        """Name the quantity that matters most: F at the requirement's time, or at the latest."""
        if self.requirement is not None:
            return f"F({TimeAxis.of(result.model).read(self.requirement.time):.15g})"
        if len(times := self.times(result)):
            return f"F({times.max():.15g})"
        return f"quantile({self.p[nearest_customary(self.p)]:.15g})" if len(self.p) else None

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

    def asking(self, changes: Mapping[str, Any]) -> Self:
        """Return the same quantities under a changed question."""
        other = copy.copy(self)
        other.question = self.question.replace(**changes)
        return other

    def draws(self, result: Result) -> np.ndarray:
        """Return an array of (sets, quantities)."""
        columns = [result.sets[name] for name in result.structure.names]
        if self.on_life:
            life, sets = self.life(result), len(columns[0])
            asked = ((life.cdf_draws, self.times(result)), (life.quantile_draws, self.p))
            columns = [np.reshape(f(x).values, (sets, -1)) for f, x in asked if len(x)] + columns
        return np.column_stack(columns)

    def at(self, result: Result, values: Mapping[str, float]) -> np.ndarray:
        """Return the quantities at a result's estimates, with some of those changed."""
        life = self.life(result) if self.on_life else None
        sets = as_sets({**(life or result).uncertainty.point, **values})
        found = [sets[name] for name in result.structure.names]
        if life is not None:
            asked = ((life.curves[0].cdf, self.times(result)), (life.curves[0].quantile, self.p))
            found = [function(sets, x)[0] for function, x in asked if len(x)] + found
        return np.concatenate(found)


def _distinct(values: Any) -> np.ndarray:
    """Drop repeats, which would share a name."""
    return pd.unique(np.array([float(f"{value:.15g}") for value in values]))
