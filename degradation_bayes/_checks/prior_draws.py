"""Draws from the priors, which give F(t) and life quantiles as those of a posterior do."""

import numpy as np

from degradation_bayes._inference.graph.priors import PriorSet
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._spec.model import ModelSpec

# Draws beyond these mean the same for any answer, and would overflow on the way to it.
_LIMITS = {
    "real": (-1e100, 1e100),
    "positive": (1e-100, 1e100),
    "probability": (0.0, 1.0),
    "correlation": (-1 + 1e-12, 1 - 1e-12),
}


def prior_sets(model: ModelSpec, priors: PriorSet, draws: int, seed: int) -> ParameterSets:
    """Return sets of population values, drawn from the priors."""
    with np.errstate(over="ignore", under="ignore"):
        sets = priors.sample(draws, np.random.default_rng([seed, 3]))
    return {p.name: np.clip(sets[p.name], *_LIMITS[p.scale]) for p in model.structure.parameters}
