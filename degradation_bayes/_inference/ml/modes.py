"""Climb the likelihood from several starts, and say when a second maximum matters."""

import dataclasses
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.graph.pilot import pilots
from degradation_bayes._inference.ml import problems
from degradation_bayes._inference.ml.likelihood import Maximum, find_maximum
from degradation_bayes._inference.ml.parameterisation import Parameterisation
from degradation_bayes._numerics.differences import slopes, stencil
from degradation_bayes._numerics.points import normal_points
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.structure import Values

_TIE = 0.01
_WEIGHTY = 3.0
"""A log likelihood within this of the best is at least a twentieth as likely."""
_FEW_UNITS, _HOPELESS = 40, 10.0
"""With more than twice as many units, a start is first tried on so many, and may lose by this."""
_TIMES = np.array([0.01, 0.03, 0.1, 0.3, 0.6, 1.0, 2.0, 5.0, 10.0])
"""Where two maxima's paths are compared, in lengths of the test."""


def highest_maximum(
    model: ModelSpec,
    readings: Readings,
    laplace: bool = False,
    floor: float = -np.inf,
    known: Mapping[str, float] | None = None,
) -> Maximum:
    """Return the highest maximum that the pilot fits lead to. A rival is among its `problems`.

    `known` are a related model's estimates, which then give the one start.
    """
    starts = [start.values for start in pilots(model, readings)]
    if known:
        starts = [{name: known.get(name, value) for name, value in starts[0].items()}]
    if len(starts) > 1 and model.random and readings.units > 2 * _FEW_UNITS:
        starts = _promising(model, readings, starts)
    found = _climbs(model, readings, starts, laplace, floor)
    highest = max(top.log_likelihood for top in found)
    tied = [top for top in found if top.log_likelihood >= highest - _TIE]
    best = next((top for top in tied if top.quadratic), tied[0])
    for rival in sorted(found, key=lambda top: -top.log_likelihood):
        close = rival is not best and rival.log_likelihood > highest - _WEIGHTY
        if close and best.quadratic and _paths_differ(model, readings, best, rival):
            note = problems.of_rival(best.log_likelihood - rival.log_likelihood, rival.values)
            return dataclasses.replace(best, problems=(*best.problems, note))
    return best


def _climbs(
    model: ModelSpec,
    readings: Readings,
    starts: Sequence[Mapping[str, float]],
    laplace: bool,
    floor: float = -np.inf,
) -> list[Maximum]:
    """Climb from each start at which the readings are possible."""
    found, errors = [], []
    for start in starts:
        try:
            found.append(find_maximum(model, readings, start, laplace, floor))
            floor = max(floor, found[-1].log_likelihood - _WEIGHTY) if laplace else floor
        except DegradationError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return [top for top in found if not np.isnan(top.log_likelihood)] or found


def _promising(
    model: ModelSpec, readings: Readings, starts: list[dict[str, float]]
) -> list[dict[str, float]]:
    """Keep the first start, and any other that does about as well on some of the units."""
    units = np.random.default_rng(0).choice(readings.units, _FEW_UNITS, replace=False)
    some = readings.subset(np.isin(readings.unit, units))
    found = _climbs(model, some, starts, laplace=True)
    least, kept = max(top.log_likelihood for top in found) - _HOPELESS, found[:1]
    for top in found[1:]:
        new = all(not k.quadratic or _paths_differ(model, some, k, top) for k in kept)
        if top.log_likelihood > least and new:
            kept.append(top)
    return [top.origin for top in kept]


def _paths_differ(model: ModelSpec, readings: Readings, best: Maximum, rival: Maximum) -> bool:
    """Say whether the rival's paths leave the best fit's 95% band, in the test or beyond it.

    The parameters themselves would not do: with their labels exchanged they give the same paths.
    """
    coordinates = Parameterisation(model, readings, best.origin)
    around = _level_quantiles(model, readings, coordinates.sets(stencil(best.point, best.axes)))
    theirs = _level_quantiles(model, readings, {n: np.array([v]) for n, v in rival.values.items()})
    with np.errstate(invalid="ignore", over="ignore"):
        error = np.linalg.norm(slopes(around), axis=0)
        # The quantiles come from a finite set of units, whose order the labels change.
        rough = 0.05 * np.ptp(around[0], axis=0) + 1e-9 * abs(around[0])
        return bool((abs(theirs[0] - around[0]) > 1.96 * error + rough).any())


def _level_quantiles(model: ModelSpec, readings: Readings, sets: Values) -> np.ndarray:
    """Return the units' 10%, 50% and 90% levels, as (sets, quantiles, stresses, times).

    Each stress is at the ends of its tested range, and as far again beyond them.
    """
    s = model.structure
    values = {name: column[:, None, None, None] for name, column in sets.items()}
    normals = normal_points(1024, len(s.laws)).T if s.laws else np.empty((0, 1))
    tested = readings.tested[: len(s.stresses)]
    low, span = tested.min(axis=1, keepdims=True), np.ptp(tested, axis=1, keepdims=True)
    offsets = low + span * np.array(list(product((-1, 0, 1, 2), repeat=len(tested)))).T
    with np.errstate(all="ignore"):
        units = s.unit_parameters(values, normals[..., None, None])
        levels = s.level(values, units, readings.tau.max() * _TIMES, offsets[..., None])
        return np.moveaxis(np.quantile(levels, [0.1, 0.5, 0.9], axis=1), 0, 1)
