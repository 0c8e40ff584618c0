"""The information in one unit, as the mean square of the score over simulated units."""

import numpy as np

from degradation_bayes._data.plan import Group
from degradation_bayes._data.readings import read
from degradation_bayes._results.intervals import Sets
from degradation_bayes.planning._derivatives import Probes
from degradation_bayes.planning._replicates import Truth

UNITS = 4000


def simulated_information(truth: Truth, group: Group, seed: int) -> np.ndarray:
    """Return (parameters, parameters). It holds for any law, error law and censoring."""
    from degradation_bayes._inference.marginal import unit_log_likelihood

    many = Group(UNITS, group.times, group.at)
    drawn = truth.draw(many, 1, np.random.default_rng(seed))[0]
    model, readings = read(truth.analysis, truth.frame([many], [drawn]))
    sets: Sets = {name: np.array([value]) for name, value in truth.values.items()}
    probes = Probes(model._structure, sets, 1e-3)
    scores = probes.slopes(unit_log_likelihood(model, readings, probes.flat)[None])[0]
    return scores @ scores.T / UNITS
