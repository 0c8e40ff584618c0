"""Importance samples of one unit's own parameters, given its readings.

For each set of population values they are drawn around the unit's conditional mode. The weights
also update the population by whatever the fit has not yet seen.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.likelihood.marginal import unit_log_likelihood, unit_modes
from degradation_bayes._inference.likelihood.process import integrand_of
from degradation_bayes._inference.likelihood.shared import SharedEffects
from degradation_bayes._life.engine import sobol
from degradation_bayes._life.engine.life_curve import count_of
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.one_unit import OneUnit
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.observations import OCCASIONS
from degradation_bayes._spec.small_matrix import cholesky, solve_upper
from degradation_bayes._spec.subpopulation import FRACTION

_MOST_SETS = 1000
_POINTS, _LEAST_POINTS = 512, 2**17
_LOTS, _OCCASIONS = 8192, 32_768
"""Draws in all of the effects of a new lot, and of those of new occasions."""
_LOGISTIC_SCALE = 0.75
_REFUTED = 300.0
"""A draw is left out if a tested unit's log likelihood is this far below the usual. A likelihood
fit has a few such in its tails, and an error in their integrals could give one all the weight."""


class UnitSample(NamedTuple):
    """Draws of a unit, by point and set. The sets may be several copies of `distinct` ones."""

    responses: Mapping[str, tuple[ParameterSets, np.ndarray]]
    """For each response, its sets and the unit's standardised effects."""
    spare: np.ndarray
    """Uniform numbers: one for each response, or two if every response must fail."""
    log_weight: np.ndarray
    distinct: int


def some_sets(result: Result) -> ParameterSets:
    """Return few enough plausible sets to sample a unit under each."""
    sets = result.uncertainty.plausible_sets()
    step = -(-count_of(sets) // _MOST_SETS)
    return {name: draws[::step] for name, draws in sets.items()}


def proposed(mode: np.ndarray, curvature: np.ndarray, uniform: np.ndarray) -> tuple[Any, Any]:
    """Return points of (variables, points, sets) around each set's mode, and their log density.

    The proposal is logistic along each axis of the curvature, so its tails are the heavier.
    """
    factor = cholesky(np.moveaxis(curvature, 0, -1))  # type: ignore[arg-type]
    shifts = solve_upper(factor, _LOGISTIC_SCALE * special.logit(uniform))
    log_density = np.log(uniform * (1 - uniform)).sum(axis=0) + sum(np.log(x[-1]) for x in factor)
    return mode.T[:, None] + np.reshape(shifts, uniform.shape), log_density


def by_kind(model: ModelSpec, sets: ParameterSets) -> tuple[ModelSpec, ParameterSets, np.ndarray]:
    """Return a model of one kind of unit, the sets once for each kind, and their log shares."""
    s = model.structure
    if not s.subpopulation:
        return model, sets, np.zeros(count_of(sets))
    weak, moved = s.value(sets, FRACTION) + np.zeros(count_of(sets)), s.subpopulation.moved(sets)
    own = {p.name for p in s.subpopulation.parameters()}
    fixed = {name: x for name, x in model.fixed.items() if name not in own}
    both = {name: np.r_[x, moved[name]] for name, x in sets.items()}
    return (
        model.replace(subpopulation=[], fixed=fixed, priors={}),
        both,
        np.log([1 - weak, weak]).ravel(),
    )


def without_counted(model: ModelSpec, counted: Readings, sets: ParameterSets) -> np.ndarray:
    """Return the log weights, by set and unit, that take tested units out of the fit."""
    plain, both, log_shares = by_kind(model, sets)
    each = unit_log_likelihood(plain, counted, both) + log_shares[:, None]
    each = special.logsumexp(each.reshape(-1, count_of(sets), counted.units), axis=0)
    return np.where(each > np.nanmedian(each, axis=0) - _REFUTED, -each, -np.inf)


def sample_unit(result: Result, unit: OneUnit, new_lot: bool, fewer: int = 1) -> UnitSample:
    """Sample a unit of one response. A lot that was not tested becomes the sets' lot 1.

    `fewer` divides the number of draws under each set.
    """
    model, sets = result.model, some_sets(result)
    s, readings = model.structure, unit.readings.take(unit.readings.measured)
    distinct = count_of(sets)
    log_weight = np.zeros(distinct)
    if unit.counted is not None:
        log_weight = without_counted(model, unit.counted, sets)[:, 0]
    model, sets, log_shares = by_kind(model, sets)
    log_weight = np.resize(log_weight, len(log_shares)) + log_shares
    if model.occasion:
        readings, sets = _own_occasions(readings, unit.counted, sets)
    if new_lot:
        model = model.replace(levels={**model.levels, s.groups.lot: ["new"]})
        readings = replace(readings, offsets=np.vstack([readings.offsets[:-1], [1.0]]))
    sets, of_shared = _sample_shared(model, readings, sets, new_lot)
    size, count = len(s.laws), len(of_shared)
    points = max(_POINTS * distinct // fewer, _LEAST_POINTS // fewer, 8 * count) // count
    if s.process is not None:  # Each point then needs a search.
        points = max(points // (16 if s.process.drift_only else 4), 8)
    uniform = sobol.lattice(size + 1, count * points).reshape(-1, count, points).swapaxes(1, 2)
    modes = unit_modes(model, readings, sets)
    normals, log_proposal = proposed(modes.effects[:, 0], modes.curvature[:, 0], uniform[:size])
    own = integrand_of(model, readings, sets).value(normals) - log_proposal
    log_weight = own + of_shared + np.resize(log_weight, count) + 0 * uniform[size]
    return UnitSample({"": (sets, normals)}, uniform[size:], log_weight, distinct)


def _own_occasions(
    readings: Readings, counted: Readings | None, sets: ParameterSets
) -> tuple[Readings, ParameterSets]:
    """Number a unit's occasions from 1, and keep the errors of those of its tested readings."""
    assert readings.occasion is not None
    _, first, own = np.unique(readings.occasion, return_index=True, return_inverse=True)
    kept = {name: x for name, x in sets.items() if not name.startswith(f"{OCCASIONS.name}[")}
    if counted is not None and counted.occasion is not None:
        tested = dict(zip(zip(counted.tau, counted.y, strict=True), counted.occasion, strict=True))
        for number, row in enumerate(first, 1):
            if (key := OCCASIONS.key(tested.get((readings.tau[row], readings.y[row]), 0))) in sets:
                kept[OCCASIONS.key(number)] = sets[key]
    return replace(readings, occasion=own + 1, occasions=len(first)), kept


def _sample_shared(
    model: ModelSpec, readings: Readings, sets: ParameterSets, new_lot: bool
) -> tuple[ParameterSets, np.ndarray]:
    """Draw the effects of an untested lot and of new occasions, for copies of the sets.

    Return the copies and their log weights. The proposal is Laplace's approximation, given the
    effects that are known. For a lot alone it has logistic tails, which many effects cannot afford.
    """
    s, count = model.structure, count_of(sets)
    which = tuple(x for x in s.shared if new_lot or not x.of)
    sizes = s.shared_sizes(readings)
    each = [(x, x.key(k + 1)) for x in which for k in range(sizes[x])]
    new = np.array([bool(x.of) or key not in sets for x, key in each], dtype=bool)
    if not new.any():
        return sets, np.zeros(count)
    effects = SharedEffects(model, readings, which)
    mode, precision = effects.modes(sets)
    centre = np.array(mode)
    for j in np.flatnonzero(~new):
        centre[:, j] = np.nan_to_num(sets[each[j][1]] / s.value(sets, each[j][0].spread))
    own = precision[:, new][..., new]
    centre[:, new] -= np.linalg.solve(own, precision[:, new] @ (centre - mode)[..., None])[..., 0]
    root, copies = (
        np.linalg.inv(np.linalg.cholesky(own)),
        -(-(_OCCASIONS if model.occasion else _LOTS) // count),
    )
    if model.occasion:
        z = np.random.default_rng(0).standard_normal((count, copies, new.sum()))
        log_proposal = -(z * z).sum(axis=-1) / 2
    else:
        uniform = sobol.lattice(new.sum(), copies * count).T.reshape(count, copies, -1)
        z, log_proposal = (
            _LOGISTIC_SCALE * special.logit(uniform),
            np.log(uniform * (1 - uniform)).sum(axis=-1),
        )
    normals = np.tile(centre, (copies, 1, 1))
    normals[..., new] += (z @ root).swapaxes(0, 1)
    log_weight = (
        np.linalg.slogdet(root)[1] - (normals[..., new] ** 2).sum(axis=-1) / 2 - log_proposal.T
    )
    sets = {name: np.tile(values, copies) for name, values in sets.items()}
    return effects.completed(sets, np.concatenate(normals)), log_weight.ravel()
