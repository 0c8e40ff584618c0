"""Sample a posterior: find its shape, run the chains, check them, and retry once if need be."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.coordinates import Coordinates
from degradation_bayes._inference.diagnostics import Diagnostics, diagnose
from degradation_bayes._inference.nuts import Density, run_nuts
from degradation_bayes._inference.pilot import Pilot
from degradation_bayes._inference.priors import PriorSet
from degradation_bayes._inference.target import Target
from degradation_bayes._inference.unit_block import UnitBlock, UnitFits
from degradation_bayes._spec.frozen import finite_number, whole_number
from degradation_bayes._spec.model import ModelSpec

DRAWS, TUNE, CHAINS, TARGET_ACCEPT = 1000, 400, 4, 0.8
_SAFE_ACCEPT, _SAFE_THIN = 0.99, 3
_WIDEST = 1.5


@dataclass(frozen=True)
class Settings:
    """What the user asked of the sampler."""

    seed: int
    draws: int = DRAWS
    tune: int = TUNE
    chains: int = CHAINS
    target_accept: float = TARGET_ACCEPT

    def __post_init__(self) -> None:
        for name, least in (("draws", 10), ("tune", 10), ("chains", 1)):
            object.__setattr__(self, name, whole_number(getattr(self, name), name, least))
        if not 0 < finite_number(self.target_accept, "target_accept") < 1:
            raise DegradationError("target_accept must lie between 0 and 1, such as 0.9.")


@dataclass(frozen=True)
class Chains:
    """Checked draws: (chain, draw) for the population, and (chain, draw, unit) for the units."""

    draws: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    diagnostics: Diagnostics


def sample_chains(
    model: ModelSpec,
    readings: Readings,
    priors: PriorSet,
    start: Pilot,
    settings: Settings,
    progress: bool = True,
) -> Chains:
    """Return the first run if it passes its checks, and otherwise a longer, more careful one."""
    target = find_target(model, readings, priors, start)
    chains = run_target(target, settings, progress)
    if chains.diagnostics.ok:
        return chains
    target = _learn_from(target, chains.draws)
    del chains
    safer = dataclasses.replace(
        settings, tune=3 * settings.tune, target_accept=max(settings.target_accept, _SAFE_ACCEPT)
    )
    return run_target(target, safer, progress, retry=True)


def find_target(model: ModelSpec, readings: Readings, priors: PriorSet, start: Pilot) -> Target:
    """Return the posterior in coordinates where it is close to a standard normal law.

    At w = 0 the density is Laplace's approximation to the marginal posterior of the population.
    Its mode gives a better point at which to linearise the units, and its curvature the scales.
    """
    s = model._structure
    limits = {name: (entry.low, entry.high) for name, entry in priors.entries.items()}
    coordinates = Coordinates.around(s, readings, start.pooled, start.values, limits)
    fits = UnitFits(UnitBlock(s), readings)
    values, b, z = start.values, start.modes, coordinates.inverse(start.values)
    origin, identity = np.zeros(len(z)), np.eye(len(z))
    for _ in range(4):
        if s.laws:
            b, _ = fits.improve(values, b, steps=6)
        near = fits.linearise(values, b)
        target = Target(model, readings, priors, coordinates, near, origin, identity)
        before = z
        z, curvature = _climb(target.function(), z)
        values = coordinates.forward(z)[0]
        if not s.laws or (z - before) @ curvature @ (z - before) < 0.5:
            break
    whitening = np.linalg.cholesky(np.linalg.inv(curvature))
    return dataclasses.replace(target, centre=z, whitening=whitening)


def _climb(
    function: Callable[[np.ndarray], tuple[float, np.ndarray]], z: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find a mode by damped Newton steps. Return it, and a positive definite curvature."""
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
    return z, (axes * sizes) @ axes.T


def _learn_from(target: Target, draws: Mapping[str, np.ndarray]) -> Target:
    """Recentre and rescale a target on the draws of a poor run."""
    s = target.model._structure
    with np.errstate(all="ignore"):
        z = target.coordinates.inverse({name: draws[name].ravel() for name in s.names})
        covariance = np.atleast_2d(np.cov(z)) + 0.05 * target.whitening @ target.whitening.T
    if not np.isfinite(covariance).all():
        return target
    centre = np.median(z, axis=1)
    values = target.coordinates.forward(centre)[0]
    fits = UnitFits(UnitBlock(s), target.readings)
    b = fits.improve(values, target.near.point, steps=10)[0] if s.laws else target.near.point
    better = dataclasses.replace(
        target,
        near=fits.linearise(values, b),
        centre=centre,
        whitening=np.linalg.cholesky(covariance),
    )
    return better if np.isfinite(better.function()(np.zeros(len(z)))[0]) else target


def run_target(target: Target, settings: Settings, progress: bool, retry: bool = False) -> Chains:
    """Run the chains once, from points spread around the centre, and check them."""
    s = target.model._structure

    def start(rng: np.random.Generator) -> np.ndarray:
        # Where the posterior is far from normal, a wide start can land on a cliff: draw it in.
        x, height = rng.uniform(-1.7, 1.7, target.size), target.function()
        least = height(0 * x)[0] - 20 - len(x)
        return next((x * k for k in (1, 0.5, 0.2) if height(x * k)[0] > least), x / 20)

    run = run_nuts(
        Density(*target.compiled, target.size, start),
        **dataclasses.asdict(settings),
        thin=_SAFE_THIN if retry else 1,
        progress=progress,
        label="Sampling again, with safer settings" if retry else "Sampling",
    )
    population = len(s.names)
    draws = {name: run.draws[..., j].copy() for j, name in enumerate(s.names)}
    for j, name in enumerate(s.laws):
        draws[name] = run.draws[..., population + j :: len(s.laws)]
    return Chains(draws, run.statistics, diagnose(draws, run.statistics, retry))
