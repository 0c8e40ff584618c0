"""The information in one unit, as the mean square of the score over simulated units."""

import numpy as np
from scipy import special

from degradation_bayes._checks.sensitivity.held_out import Cases
from degradation_bayes._data.plan import Group, Plan
from degradation_bayes._data.readings import Readings, read
from degradation_bayes._inference.likelihood.marginal import Marginal
from degradation_bayes._life.engine import simulate as engine
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes.planning._derivatives import Probes
from degradation_bayes.planning._replicates import Truth, offsets_of

UNITS, UNITS_OF_A_CHECK = 4096, 512
_EVEN_ERRORS = 8
_WIDE, _SPREAD = 5, 1.25


def simulated_information(truth: Truth, group: Group, units: int, seed: int) -> np.ndarray:
    """Return (parameters, parameters). It holds for any law, error law and censoring."""
    normals, errors, weights = _normals(truth, group, units, seed)
    y = truth.readings(group, normals, errors)
    model, readings = read(truth.analysis, truth.frame([group], [y]))
    scores = _scores(truth, model, readings)
    return scores * weights[readings.labels.to_numpy(int)] @ scores.T / weights.sum()


def engine_information(truth: Truth, group: Group, units: int, seed: int) -> np.ndarray:
    """Return the same for a process, or under changing stress, from plainly simulated units."""
    frame = engine.simulate(truth.analysis, truth.values, Plan([group.replace(units=units)]), seed)
    model, readings = read(truth.analysis, frame)
    scores = _scores(truth, model, Cases(model, readings).singles)
    return scores @ scores.T / units


def _scores(truth: Truth, model: ModelSpec, readings: Readings) -> np.ndarray:
    """Return (parameters, units)."""
    sets = {name: np.array([value]) for name, value in truth.values.items()}
    marginal, probes = Marginal(model, readings), Probes(model.structure, sets, 1e-3)
    values = marginal.fixed(probes.flat, marginal.enough(sets, 3e-3, 40))
    return probes.slopes(values[None])[0]


def _normals(truth: Truth, group: Group, units: int, seed: int) -> tuple[np.ndarray, ...]:
    """Draw the units' and the errors' normal numbers, and their importance weights.

    Sobol points go to the units' parameters, and to the patterns of error that mimic a change in
    the path. Rotating independent normals leaves them independent. The first few are drawn wide
    and weighted back, since much of the information lies in the tails.
    """
    from scipy.stats import qmc

    s, rng = truth.model.structure, np.random.default_rng(seed)
    k, count = len(s.laws), len(group.times)
    even = min(count, _EVEN_ERRORS)
    points = special.ndtri(qmc.Sobol(k + even, bits=52, rng=rng).random(units))
    wide = points[:, :_WIDE]
    weights = np.exp((1 - _SPREAD**2) * (wide**2).sum(axis=1) / 2)
    points[:, :_WIDE] *= _SPREAD
    errors = np.hstack([points[:, k:], rng.standard_normal((units, count - even))])
    probes = Probes(s, {name: np.array([value]) for name, value in truth.values.items()}, 1e-4)
    values = {name: column[..., None] for name, column in probes.sets.items()}
    offsets = offsets_of(truth.model, group)
    levels = s.level(values, s.median_unit(values), s.tau(group.times), offsets)
    changes = probes.slopes(levels)[0] * probes.steps[0, :, None]
    return points[:, :k].T, errors @ np.linalg.svd(changes)[2], weights
