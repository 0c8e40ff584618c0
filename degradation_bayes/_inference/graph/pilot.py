"""Starting values for every parameter, from the data alone."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.graph.anchor import shear, shifted
from degradation_bayes._inference.graph.minority_start import minority_starts
from degradation_bayes._inference.graph.pooled import PooledFit, pooled_fits
from degradation_bayes._inference.graph.process_start import process_start
from degradation_bayes._inference.graph.unit_block import UnitBlock, UnitFits
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.group_keywords import plain
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.observations import CORRELATION_TIME, OCCASIONS, POWER
from degradation_bayes._spec.parameters import THRESHOLD, correlation_name
from degradation_bayes._spec.structure import Structure

_ROUNDS = 5
_MOST_PILOTS = 6


@dataclass(frozen=True)
class Pilot:
    """A cheap, rough fit."""

    values: dict[str, float]
    """Each free population parameter."""
    modes: np.ndarray
    """The units as the b of an untilted `UnitBlock`, by random parameter and unit."""
    pooled: PooledFit
    score: float
    """Laplace's approximation to the readings' log likelihood, less a constant."""


def pilot(model: ModelSpec, readings: Readings) -> Pilot:
    """Return the best of the `pilots`. It scales the default priors."""
    return pilots(model, readings)[0]


def pilots(model: ModelSpec, readings: Readings) -> list[Pilot]:
    """Return a rough fit in each mode that dispersed starts lead to, the best first.

    There is usually one. They are ranked with the units' differences allowed for, but roughly:
    climb from each to compare them. Two may lead to one mode, or to mirror images of it.
    """
    s = plain(model).structure
    first, *others = (_with_units(s, readings, fit) for fit in pooled_fits(s, readings))
    usable = [fit for fit in others if np.isfinite([fit.score, *fit.values.values()]).all()]
    # Of mirror images that tie, the first keeps the labels of the user's start.
    ranked = sorted([first, *usable], key=lambda fit: -fit.score - 0.01 * (fit is first))
    own = model.structure
    found = [_with_scatter_and_groups(own, readings, x) for x in ranked[:_MOST_PILOTS]]
    if not own.subpopulation:
        return found
    return [
        replace(x, values=values)
        for x in found
        for values in minority_starts(own, readings, x.values, _working(own, readings, x))
    ]


def _working(s: Structure, readings: Readings, start: Pilot) -> np.ndarray:
    """Return the units' random parameters on their working scales, at the reference stress."""
    log_af = s.log_acceleration(start.values, readings.offsets)
    return np.array(UnitBlock(s).at_reference(start.modes, log_af))


def _with_scatter_and_groups(s: Structure, readings: Readings, start: Pilot) -> Pilot:
    """Add starts for what the rough fit leaves out: no effects, and spreads that are not 0."""
    values, pooled = dict(start.values), start.pooled
    sigma, modes = s.fixed.get("sigma", values.get("sigma", 0.0)), start.modes
    values |= {OCCASIONS.spread: sigma / 2, POWER: 0.0}
    values |= {
        p.name: 0.0
        for p in s.parameters
        if p.role.endswith(("effect", "subpopulation", "fraction"))
    }
    if s.observation.serial:
        values[CORRELATION_TIME] = usual_gap(s, readings)
    for name, spread in ((shared.of, shared.spread) for shared in s.groups.shared):
        if name not in s.laws:
            change = pooled.size[name] * sigma / pooled.response_sd / 4
            values[spread] = (
                change if s.groups.additive(name) else min(change / pooled.path[name], 0.5)
            )
        elif s.groups.additive(name):
            values[spread] = 0.7 * s.law_arguments(values, name)[1]
        else:
            values[spread] = 0.7 * s.laws[name].moments(*s.law_arguments(values, name))[1]
    if s.process is not None:
        values, modes = process_start(s, readings, values, modes)
    return replace(start, values={name: float(values[name]) for name in s.names}, modes=modes)


def usual_gap(s: Structure, readings: Readings) -> float:
    """Return the median time between a unit's readings."""
    gaps = s.observation.gaps(readings)
    return float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0


def _with_units(s: Structure, readings: Readings, pooled: PooledFit) -> Pilot:
    """Start from one path through all the readings, and let the units differ for rounds of EM."""
    tilt = pooled.anchor.tilt(s, pooled.acceleration)
    values = shear(s, _from_pooled(s, pooled), -tilt)[0]
    fits = UnitFits(UnitBlock(s, tilt), readings)
    b, log_af = fits.mean(values), fits.log_af(values)
    covariance = np.zeros((len(b), *b.shape))
    for _ in range(_ROUNDS if s.laws else 0):
        b, covariance = fits.improve(values, b, steps=2)
        covariance = _at_reference(fits.block, np.nan_to_num(covariance), log_af)
        values |= _updated(fits, values, b, covariance, pooled)
    if s.threshold_law is not None:
        levels = _levels(fits, values, b)[readings.kind == Kind.FAILED]
        values |= _threshold(s, levels, pooled.response_sd)
    score, b = _score(fits, values, b, covariance), np.reshape(fits.block.tilted(b, -1), b.shape)
    return Pilot({name: float(values[name]) for name in s.names}, b, pooled, score)


def _from_pooled(s: Structure, pooled: PooledFit) -> dict[str, float]:
    values = {**pooled.acceleration, "sigma": s.fixed.get("sigma", pooled.sigma)}
    values |= {p.name: 0.0 for p in s.parameters if p.scale == "correlation"}
    factor = math.exp(-pooled.anchor.log_factor(s, pooled.acceleration, pooled.path))
    for name, size in pooled.size.items():
        change = factor if name == s.path.rate_name else 1.0
        value, size = pooled.path[name] * change, size * change
        if name not in s.laws:
            values[name] = value
            continue
        law = s.laws[name]
        if law.positive:
            value = value if value > 0 else size / 100
            moments = math.log(value), min(0.5, size / value)
        else:
            moments = value, (min(value, size) if name in s.path.positive else size) / 2
        values.update(zip(law.names(name), law.from_moments(*moments), strict=True))
    return values


def _at_reference(block: UnitBlock, covariance: np.ndarray, log_af: np.ndarray) -> np.ndarray:
    ones = np.ones(covariance.shape[1:])
    slope = np.subtract(block.accelerated(ones, -log_af), block.accelerated(0 * ones, -log_af))
    return covariance * slope * slope[:, None]


def _levels(fits: UnitFits, values: dict[str, float], b: np.ndarray) -> np.ndarray:
    shared = fits.block.shared(values, fits.log_af(values))
    return fits.levels(values)(np.vstack([b, *(np.broadcast_to(c, b.shape[1]) for c in shared)]))


def _score(
    fits: UnitFits, values: dict[str, float], b: np.ndarray, covariance: np.ndarray
) -> float:
    """Integrate the units out around b. `covariance` is theirs at the reference stress."""
    r, s = fits.readings, fits.block.s
    with np.errstate(all="ignore"):
        level, total = _levels(fits, values, b), 0.0
        for kind in np.unique(r.kind[r.measured]):
            rows = r.kind == kind
            total += r.count[rows] @ s.row_term(
                kind, values, *(x[rows] for x in (level, r.tau, r.y, r.upper))
            )
        if s.laws:
            working = fits.block.at_reference(b, fits.log_af(values))
            volume = np.linalg.slogdet(covariance.T)[1] / 2
            total += (s.unit_log_density(values, working) + volume).sum()
    return float(total) if np.isfinite(total) else -math.inf


def _updated(
    fits: UnitFits,
    values: dict[str, float],
    b: np.ndarray,
    covariance: np.ndarray,
    pooled: PooledFit,
) -> dict[str, float]:
    """Return the population values that suit the units' modes and their uncertainty."""
    block, r, s = fits.block, fits.readings, fits.block.s
    log_af = fits.log_af(values)
    working = np.array(block.accelerated(b, -log_af))
    spread = np.atleast_2d(np.cov(working)) + covariance.mean(axis=-1)
    sd = np.sqrt(np.diag(spread))
    new: dict[str, float] = {}
    for j, (name, law) in enumerate(s.laws.items()):
        new.update(zip(law.names(name), law.from_moments(working[j].mean(), sd[j]), strict=True))
    if s.correlated:
        for (i, first), (j, second) in combinations(enumerate(s.laws), 2):
            new[correlation_name(first, second)] = 0.9 * spread[i, j] / (sd[i] * sd[j])
    new = shifted(s, shear(s, new, -block.tilt)[0], -block.tilt)
    exact = np.isin(r.kind, (Kind.EXACT, Kind.INTERVAL))
    if "sigma" not in s.fixed and exact.any():
        misfit = (r.middle - _levels(fits, values, b))[exact]
        total = r.count[exact].sum()
        freedom = max(total - b.size, total / 3)
        sigma = math.sqrt(r.count[exact] @ misfit**2 / freedom + np.mean((r.upper - r.y) ** 2) / 50)
        new["sigma"] = max(sigma, 1e-9 * pooled.response_sd)
    return new if np.isfinite(list(new.values())).all() and sd.all() else {}


def _threshold(s: Structure, levels: np.ndarray, response_sd: float) -> dict[str, float]:
    law = s.threshold_law
    assert law is not None
    if law.positive:
        levels = np.maximum(levels, 1e-3 * response_sd)
    working = law.working(levels)
    floor = 0.1 * response_sd / (levels.mean() if law.positive else 1.0)
    moments = float(working.mean()), math.hypot(working.std(), floor)
    return dict(zip(law.names(THRESHOLD), law.from_moments(*moments), strict=True))
