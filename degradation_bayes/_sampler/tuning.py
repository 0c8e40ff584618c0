"""Find coordinates in which a posterior is close to a standard normal law."""

import contextlib
import dataclasses
from collections.abc import Callable, Mapping

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._graph.coordinates import Coordinates
from degradation_bayes._graph.pilot import Pilot
from degradation_bayes._graph.priors import PriorSet
from degradation_bayes._graph.stretch import Stretch, blocks
from degradation_bayes._graph.unit_block import UnitBlock, UnitFits
from degradation_bayes._sampler.target import Target
from degradation_bayes._spec.model import ModelSpec

_WIDEST = 1.5
_ROUNDS = 30


def find_target(model: ModelSpec, readings: Readings, priors: PriorSet, start: Pilot) -> Target:
    """Return the posterior in coordinates where it is close to a standard normal law.

    At w = 0 the density is Laplace's approximation to the marginal posterior of the population.
    Its mode gives a better point at which to linearise the units, and its curvature the scales.
    """
    s = model._structure
    limits = {name: (entry.low, entry.high) for name, entry in priors.entries.items()}
    coordinates = Coordinates.around(s, readings, start.pooled, start.values, limits)
    tilt = coordinates.anchor.tilt(s, start.values)
    fits = UnitFits(UnitBlock(s, tilt), readings)
    values, z = start.values, coordinates.inverse(start.values)
    b = np.reshape(fits.block.tilted(start.modes), start.modes.shape)
    origin, identity = np.zeros(len(z)), np.eye(len(z))
    best = -np.inf
    for round_ in range(_ROUNDS):
        if s.laws:
            b, _ = fits.improve(values, b, steps=20)
        near = fits.linearise(values, b)
        trial = Target(
            model, readings, priors, coordinates, near, origin, identity, Stretch.none(s), tilt
        )
        mode, height, bend = _climb(trial.function(), z)
        gain = height - best
        if gain > 0 or not round_:
            target, z, best, curvature = trial, mode, height, bend
        if not (s.laws and gain > 0.5):
            break
        values = coordinates.forward(z)[0]
        b = fits.placed(values, near)
    return _shaped(target, z, np.linalg.inv(curvature))


def _climb(
    function: Callable[[np.ndarray], tuple[float, np.ndarray]], z: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """Find a mode by damped Newton steps. Return it, its height and a positive curvature."""
    height, gradient = function(z)
    for _ in range(100):
        steps = 1e-6 * np.eye(len(z))
        hessian = np.array([function(z - h)[1] - function(z + h)[1] for h in steps]) / 2e-6
        sizes, axes = np.linalg.eigh(hessian + hessian.T)
        sizes = np.maximum(abs(sizes) / 2, max(_WIDEST**-2, 1e-13 * abs(sizes).max()))
        step = axes @ (axes.T @ gradient / sizes)
        if not gradient @ step > 1e-3:
            break
        step /= max(1.0, abs(step).max() / 2)
        for _ in range(25):
            trial = function(z + step)
            if trial[0] > height:
                break
            step /= 2
        else:
            break
        z, (height, gradient) = z + step, trial
    return z, height, (axes * sizes) @ axes.T


def learn_from(target: Target, draws: Mapping[str, np.ndarray]) -> Target:
    """Recentre and rescale a target on the draws of a poor run."""
    s = target.model._structure
    with np.errstate(all="ignore"):
        z = target.coordinates.inverse({name: draws[name].ravel() for name in s.names})
        covariance = np.atleast_2d(np.cov(z)) + 0.05 * target.whitening @ target.whitening.T
    if not np.isfinite(covariance).all():
        return target
    centre = np.median(z, axis=1)
    values = target.coordinates.forward(centre)[0]
    fits = UnitFits(UnitBlock(s, target.tilt), target.readings)
    b = fits.placed(values, target.near)
    if s.laws:
        b, _ = fits.improve(values, b, steps=20)
    better = _shaped(
        dataclasses.replace(target, near=fits.linearise(values, b)), centre, covariance
    )
    return better if np.isfinite(better.function()(np.zeros(len(z)))[0]) else target


def _shaped(target: Target, centre: np.ndarray, covariance: np.ndarray) -> Target:
    """Return the target whitened around a centre, with its means stretched."""
    s = target.model._structure
    order = [j for block in blocks(s) for j in block]
    whitening = np.zeros_like(covariance)
    whitening[np.ix_(order, order)] = np.linalg.cholesky(covariance[np.ix_(order, order)])
    plain = dataclasses.replace(target, centre=centre, whitening=whitening, stretch=Stretch.none(s))
    if not s.laws:
        return plain
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        stretched = dataclasses.replace(plain, stretch=_stretch(plain))
        if np.isfinite(stretched.function()(0 * centre)[0]):
            return stretched
    return plain


def _stretch(target: Target) -> Stretch:
    s, r, coordinates = target.model._structure, target.readings, target.coordinates
    _, slopes, means = blocks(s)
    values, held = coordinates.forward(target.centre)[0], coordinates.held(target.centre)[0]
    moved = coordinates.held(target.centre + 1e-5 * np.isin(range(len(s.names)), means))[0]

    def moments(values: Mapping[str, float]) -> np.ndarray:
        return np.array([law.moments(*s.law_arguments(values, n)) for n, law in s.laws.items()]).T

    def prior_sd(j: int) -> float:
        low, high = target.priors.entries[s.names[j]].quantile([0.16, 0.84])
        return float(high - low) / 2

    mean, sd = moments(held)
    per_step = (moments(moved)[0] - mean) / sd / 1e-5
    location = np.array([held[s.names[j]] for j in means])
    per_value = per_step * 1e-5 / (np.array([moved[s.names[j]] for j in means]) - location)
    prior = (per_value * [prior_sd(j) for j in means]) ** -2.0

    # A typical unit is one whose conditional covariance is the mean of all the units'.
    block = UnitBlock(s, target.tilt)
    log_af = np.zeros(r.units) + s.log_acceleration(values, r.offsets)
    inverse: np.ndarray = np.linalg.inv(s.correlation(held))
    variance = s.value(values, "sigma") ** 2
    precision = block.moments(values, log_af)[1]
    unit_sd = np.array(
        [np.sqrt(inverse[j, j] / row[j]) + 0 * log_af for j, row in enumerate(precision)]
    )
    curvature = target.near.curvature * unit_sd * unit_sd[:, None] / (variance + target.near.blur)
    typical = np.linalg.inv(np.linalg.inv(inverse + curvature.T).mean(axis=0)) - inverse
    sizes, axes = np.linalg.eigh(typical)
    typical = (axes * np.maximum(sizes, 1e-8 * abs(sizes).max())) @ axes.T * variance

    stretch = dataclasses.replace(
        Stretch.none(s), units=r.units, location=location, sd=sd, curvature=typical, prior=prior
    )
    information: np.ndarray = np.array(stretch.information(s, held))
    steps = per_step[:, None] * target.whitening[np.ix_(means, means)]
    before = np.linalg.cholesky(information + np.diag(prior)).T @ steps
    stretch = dataclasses.replace(stretch, before=before, after=np.linalg.inv(steps))
    if s.path._rate not in s.laws:
        return stretch
    rate = list(s.laws).index(s.path._rate)
    per_log_af = (1.0 if s.laws[s.path._rate].positive else mean[rate]) / sd[rate]
    spread = [r.offsets[s.stresses.index(s.parameters[j].of)].std() * prior_sd(j) for j in slopes]
    slope_prior = (per_log_af * np.array(spread)) ** -2.0
    centre = information[rate, rate] + slope_prior
    return dataclasses.replace(stretch, slope_prior=slope_prior, slope_centre=centre)
