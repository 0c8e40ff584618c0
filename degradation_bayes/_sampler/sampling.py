"""Sample a posterior: find its shape, run the chains, check them, and retry once if need be."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._graph.pilot import Pilot
from degradation_bayes._graph.priors import PriorSet
from degradation_bayes._sampler.diagnostics import Diagnostics, diagnose
from degradation_bayes._sampler.nuts import Density, run_nuts
from degradation_bayes._sampler.target import Target
from degradation_bayes._sampler.tuning import find_target, learn_from
from degradation_bayes._spec.frozen import finite_number, whole_number
from degradation_bayes._spec.model import ModelSpec

DRAWS, TUNE, CHAINS, TARGET_ACCEPT = 1000, 400, 4, 0.8
_SAFE_THIN = 3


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
    # A path whose posterior NUTS cannot cross (an initiation time) brings its own sampler.
    if (own := getattr(model._structure.path, "_sampler", None)) is not None:
        return own(model, readings, priors, start, settings, progress)
    target = find_target(model, readings, priors, start)
    chains = run_target(target, settings, progress)
    if chains.diagnostics.ok:
        return chains
    target = learn_from(target, chains.draws)
    share = chains.statistics["diverging"].mean()
    # Rare divergences hardly move the acceptance rate, so the step is capped as well.
    accept, step = (0.999, 0.025) if share > 0.001 else (0.99, 0.06) if share else (0.9, np.pi)
    del chains
    safer = dataclasses.replace(
        settings, tune=3 * settings.tune, target_accept=max(settings.target_accept, accept)
    )
    return run_target(target, safer, progress, retry=True, longest_step=step)


def run_target(
    target: Target,
    settings: Settings,
    progress: bool,
    retry: bool = False,
    longest_step: float = np.pi,
) -> Chains:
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
        longest_step=longest_step,
        progress=progress,
        label="Sampling again, with safer settings" if retry else "Sampling",
    )
    population = len(s.names)
    draws = {name: run.draws[..., j].copy() for j, name in enumerate(s.names)}
    for j, name in enumerate(s.laws):
        draws[name] = run.draws[..., population + j :: len(s.laws)]
    return Chains(draws, run.statistics, diagnose(draws, run.statistics, retry))
