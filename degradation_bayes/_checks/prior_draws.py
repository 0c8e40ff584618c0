"""A prior as a result, so that it gives F(t) and life quantiles as a posterior does."""

import numpy as np
import pandas as pd

from degradation_bayes._checks.predictive import Predictive
from degradation_bayes._data.design import prepare
from degradation_bayes._graph.priors import resolve_priors
from degradation_bayes._progress import settle_seed
from degradation_bayes._results.base import Result
from degradation_bayes._spec.describe import equations
from degradation_bayes._spec.frozen import whole_number
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._text import Block, Lines

# Draws beyond these mean the same for any answer, and would overflow on the way to it.
_LIMITS = {
    "real": (-1e100, 1e100),
    "positive": (1e-100, 1e100),
    "correlation": (-1 + 1e-12, 1 - 1e-12),
}


class PriorDraws(Predictive, Result):
    """Draws from a model's priors, and the readings that they predict for a test."""

    _method, _source, _interval_kind = "Prior predictive check", "Prior", "prior"
    _title = Result._title

    def __init__(self, model: ModelSpec, data: pd.DataFrame, draws: int, seed: int | None) -> None:
        draws, seed = whole_number(draws, "draws"), settle_seed(seed)
        model, readings = prepare(model, data)
        self._priors = resolve_priors(model, readings)
        with np.errstate(over="ignore", under="ignore"):
            sets = self._priors.sample(draws, np.random.default_rng([seed, 3]))
        sets = {
            p.name: np.clip(sets[p.name], *_LIMITS[p.scale]) for p in model._structure.parameters
        }
        Result.__init__(self, model, sets, readings)
        Predictive.__init__(self, self, readings, seed)

    @property
    def priors(self) -> pd.DataFrame:
        """Each parameter's prior, and where it came from."""
        return self._priors.table()

    def _blocks(self) -> list[Block]:
        return [Lines(equations(self._model)), self._coverage(), self.summary()]
