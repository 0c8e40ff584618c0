"""How much each of several models counts in their average."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data.frames import listed
from degradation_bayes._errors import DegradationError
from degradation_bayes._explore.scoring import Scorer
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._life.question import Question
from degradation_bayes._spec.frozen import finite_number

_TEMPERING = 3.0
"""Readings of a unit share their faults, so a gap in score counts for less than it would."""


def from_scores(scores: pd.Series) -> pd.Series:
    """Return the weights of models with these predictive scores."""
    weights = np.exp((scores - scores.max()) / _TEMPERING).fillna(0.0)
    return weights / weights.sum()


def predictive_weights(fits: Mapping[str, Any]) -> dict[str, float]:
    """Score each fit's model on the rows that all of them used."""
    first = next(iter(fits.values()))
    if len(fits) == 1:
        return dict.fromkeys(fits, 1.0)
    columns = [first.model.response, first.model.time]
    for name, fit in fits.items():
        if not np.array_equal(fit.data[columns], first.data[columns], equal_nan=True):
            raise DegradationError(
                f"{name!r} was fitted to other readings than the first model, so their predictions "
                "do not compare. Fit all to one table, or give weights."
            )
    rows = reduce(np.intersect1d, (fit.readings.row for fit in fits.values()))
    scored = {
        name: Scorer(fit.data, fit.readings.given(fit.model, rows), Question(), 0.5, LEVEL)(
            fit.model
        )
        for name, fit in fits.items()
    }
    for name, row in scored.items():
        if np.isnan(row.score):
            raise DegradationError(f"{name!r} has no predictive score: give weights. {row.problem}")
    return from_scores(pd.Series({name: row.score for name, row in scored.items()})).to_dict()


def checked_weights(weights: Any, names: Mapping[str, Any]) -> pd.Series:
    """Return weights that add up to 1, the heaviest first."""
    weights = weights.to_dict() if isinstance(weights, pd.Series) else weights
    if not isinstance(weights, Mapping) or weights.keys() != names.keys():
        raise DegradationError(
            f"weights must give a number for each of {listed(map(repr, names))}."
        )
    found = pd.Series({n: finite_number(weights[n], f"The weight of {n!r}") for n in names})
    if found.min() < 0 or not found.any():
        raise DegradationError("No weight may be negative, and one must be above 0.")
    found = (found / found.sum()).sort_values(ascending=False, kind="stable")
    return found.rename("weight").rename_axis("model")
