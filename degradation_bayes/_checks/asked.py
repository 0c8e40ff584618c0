"""The numbers that a verdict is about."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.arguments import checked_probabilities, listed_conditions
from degradation_bayes._life.results.answer import nearest_customary
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.life import InducedLife
from degradation_bayes._notes import Note

_RARE = 1e-6
"""Fractions failing below this count as this, so that a move among them is none."""
_NEARLY_ALL = 0.99


@dataclass(frozen=True)
class Asked:
    """The numbers that lead an answer: the life at `p`, and the fraction failing by `time`."""

    life: InducedLife
    p: float | None
    time: float | None

    @classmethod
    def about(cls, life: InducedLife, times: ArrayLike | None, p: ArrayLike | None) -> Self:
        """Take the latest time, and the fraction nearest 10%; with neither, the 10% life."""
        if len(life.conditions) > 1:
            raise DegradationError("A verdict is about one answer. Give one condition in at.")
        time = None if times is None else float(life.axis.index(times).max())
        if p is None and time is not None:
            return cls(life, None, time)
        fractions = checked_probabilities(0.1 if p is None else p)
        return cls(life, float(fractions[nearest_customary(fractions)]), time)

    @property
    def names(self) -> list[str]:
        names = [] if self.p is None else [f"the {100 * self.p:.10g}% life"]
        if self.time is not None:
            by = self.life.axis.words(self.time, 12)
            names.append(f"the fraction failing by {by}")
        return names

    @property
    def notes(self) -> list[Note]:
        """Those of the question, and of its answer where a log of stress may fall short of it."""
        times = [] if self.time is None else [self.time]
        if self.life.steps is not None and self.p is not None:
            times.append(self._life_at(self.p))
        return [*self.life.notes, *(self.life.notes_at(np.array(times)) if times else ())]

    @cached_property
    def latest(self) -> float:
        """The latest time on which the numbers depend. None does once nearly all have failed."""
        times = [] if self.p is None else [self._life_at(self.p)]
        if self.time is not None:
            times.append(min(self.time, self._life_at(_NEARLY_ALL)))
        return max(times)

    def _life_at(self, p: float) -> float:
        with warnings.catch_warnings(action="ignore"):  # Its notes reach the verdict.
            return float(self.life.quantile(p)["estimate"].item())

    def of(self, result: Result) -> np.ndarray:
        """Return a result's estimate, lower and upper bound of each number."""
        asked = self.life
        # A remedy may add a covariate. The answer is then that of its worst level.
        at = {
            name: result.model.levels[name]
            for name in result.model.covariates
            if name not in asked.at
        }
        own = listed_conditions(asked.question.at)[0] or {}
        life = result.life(asked.question.replace(at=at | own, basis=asked.basis))
        rows = [] if self.p is None else [life.quantile(self.p).sort_values("estimate").iloc[0]]
        if self.time is not None:
            rows.append(life.cdf(self.time).clip(lower=_RARE).sort_values("estimate").iloc[-1])
        return np.array(rows)
