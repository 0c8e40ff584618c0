"""The default intervals of maximum likelihood, which hold their level in small tests."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.intervals import (
    RANGES,
    Bounds,
    Estimates,
    ParameterSets,
    Quantity,
    Scale,
    ranked,
)
from degradation_bayes._life.uncertainty import Uncertainty
from degradation_bayes._life.wald import Normal

DRAWS, _PLAUSIBLE = 4096, 1024
_IN_TAIL, _MOST_DRAWS = 32, 2**17
"""A high level has more draws, so that so many lie beyond each bound."""
_MOST_LEVEL = 0.9999

type Draw = Callable[[int], ParameterSets]
"""Gives about so many equally likely sets, the same ones at every call."""


@dataclass(frozen=True, eq=False)
class Stored:
    """Draws that cannot be made again."""

    sets: ParameterSets

    def __call__(self, count: int) -> ParameterSets:
        return self.sets


class SmallSample(Uncertainty):
    """Wald's estimates and standard errors, with bounds at the percentiles of pivotal draws.

    `draw` gives a number of those. It is first called when a bound is wanted.
    """

    def __init__(self, wald: Normal, draw: Draw) -> None:
        super().__init__(wald.sets, "small-sample confidence")
        self.wald, self._draw = wald, draw
        self._drawn: dict[int, ParameterSets] = {}

    @cached_property
    def point(self) -> dict[str, float]:
        return self.wald.point

    def _draws(self, count: int) -> ParameterSets:
        if (made := max(count, DRAWS)) not in self._drawn:
            self._drawn[made] = self._draw(made)
        # The first of them are evenly spread too.
        return {name: values[:count] for name, values in self._drawn[made].items()}

    def plausible_sets(self) -> ParameterSets:
        return self._draws(_PLAUSIBLE) if self.wald.quadratic else self.wald.plausible_sets()

    def thinned(self, most: int) -> Uncertainty:
        if most >= DRAWS or not self.wald.quadratic:
            return self
        return Uncertainty(self._draws(2 ** round(np.log2(most))), self.kind, self.point)

    @np.errstate(all="ignore")
    def estimates(self, quantity: Quantity, scale: Scale, bounds: Bounds) -> Estimates:
        if not self.wald.quadratic:
            return self.wald.estimates(quantity, scale, bounds)
        if bounds.level > _MOST_LEVEL:
            raise DegradationError(
                f"Small-sample bounds take a level of at most {_MOST_LEVEL}, not {bounds.level}. "
                "Use a lower level, or the fit's wald()."
            )
        count = 2 ** int(np.ceil(np.log2(_IN_TAIL / min(bounds.probabilities))))
        drawn = quantity(self._draws(min(max(count, DRAWS), _MOST_DRAWS)))
        # A draw at which the quantity is undefined counts against each bound.
        lower, upper = (
            ranked(np.where(np.isnan(drawn), limit, drawn), rank)
            for limit, rank in zip(RANGES[scale], bounds.probabilities, strict=True)
        )
        return Estimates(self.at_estimate(quantity), lower * np.nan, lower, upper)

    def summary(self, values: Quantity, scales: Mapping[str, Scale], level: float) -> pd.DataFrame:
        frame = super().summary(values, scales, level)
        frame["std_error"] = self.wald.std_errors(values)
        return frame
