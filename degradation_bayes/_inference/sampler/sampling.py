"""Sample a posterior: find its shape, run the chains, check them, and retry once if need be."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._inference.graph.problem import Problem
from degradation_bayes._inference.sampler.diagnostics import Diagnostics, diagnose
from degradation_bayes._inference.sampler.tuning import (
    Mode,
    find_modes,
    learn_from,
    missed_mode,
    whitened,
)
from degradation_bayes._notes import concern
from degradation_bayes._spec.frozen import finite_number, whole_number
from degradation_bayes._spec.processes import INCREMENTS

if TYPE_CHECKING:
    import pymc as pm

    from degradation_bayes._inference.sampler.density import Density, Extend

type Starts = Sequence[tuple[Problem, np.ndarray]]

DRAWS, TUNE, CHAINS, TARGET_ACCEPT = 1000, 400, 4, 0.8
_BACKENDS = ("auto", "numba")
_SAFE_THIN, _DEEPEST, _MANY_UNKNOWNS = 3, 10, 500
MAX_CHAINS, MAX_ITERATIONS, MAX_NUMBERS = 1000, 10**7, 2 * 10**9


@dataclass(frozen=True)
class Settings:
    """What the user asked of the sampler."""

    seed: int
    draws: int = DRAWS
    tune: int = TUNE
    chains: int = CHAINS
    target_accept: float = TARGET_ACCEPT
    backend: str = "auto"

    def to_dict(self) -> dict[str, Any]:
        """Return the arguments of `Model.fit`, with `backend` only if it was chosen."""
        return {key: x for key, x in dataclasses.asdict(self).items() if x != "auto"}

    def __post_init__(self) -> None:
        for name, least in (("draws", 10), ("tune", 10), ("chains", 1)):
            object.__setattr__(self, name, whole_number(getattr(self, name), name, least))
        if not 0 < finite_number(self.target_accept, "target_accept") < 1:
            raise DegradationError("target_accept must lie between 0 and 1, such as 0.9.")
        if not isinstance(self.backend, str) or self.backend not in _BACKENDS:
            raise unknown("backend", self.backend, _BACKENDS)


@dataclass(frozen=True)
class Chains:
    """Checked draws of (chain, draw, ...)."""

    draws: dict[str, np.ndarray]
    """The problem's parameters and latent variables."""
    added: dict[str, np.ndarray]
    """The variables of an extension."""
    statistics: dict[str, np.ndarray]
    record: dict[str, Any]
    """How the run went, as far as the draws do not show it: the arguments of `diagnose`."""
    diagnostics: Diagnostics
    graph: pm.Model
    extension: frozenset[str]
    """The names that an extension added to the graph."""


def tuned(density: Density, starts: Starts) -> tuple[Problem, list[Mode]]:
    modes = find_modes(density, starts)
    return whitened(density, modes[0].problem, modes[0].z, modes[0].covariance)[0], modes


def tuned_graph(starts: Starts) -> pm.Model:
    """Return the PyMC model, with the transforms that make it easy to sample."""
    from degradation_bayes._inference.sampler.density import Density, build

    return build(tuned(Density(), starts)[0])


def plain_graph(starts: Starts, extend: Extend | None = None) -> pm.Model:
    """Return the same model with PyMC's own transforms."""
    from degradation_bayes._inference.sampler.density import build

    return build(dataclasses.replace(starts[0][0], tuned=False), extend)  # type: ignore[call-arg]


def sample_chains(
    starts: Starts, settings: Settings, progress: bool = True, extend: Extend | None = None
) -> Chains:
    """Return the first run if it passes its checks, and otherwise a longer, more careful one."""
    from degradation_bayes._lowering.program import collection_paused

    if excess := _excess(starts[0][0], settings):
        raise DegradationError(excess)
    with collection_paused():  # Importing these makes many objects, and no garbage.
        import degradation_bayes._inference.sampler.nuts  # noqa: F401
        from degradation_bayes._inference.sampler.density import Density

    density = Density(settings.backend, extend)
    problem, modes = tuned(density, starts)
    chains = _by_short_paths(density, problem, settings, progress) or _run(
        density, problem, settings, progress
    )
    if not chains.diagnostics.ok and not _excess(problem, settings, _SAFE_THIN):
        problem = learn_from(density, problem, chains.draws)
        share = chains.statistics["diverging"].mean()
        # Rare divergences hardly move the acceptance rate, so the step is capped as well.
        accept, step = (0.999, 0.025) if share > 0.001 else (0.99, 0.06) if share else (0.9, np.pi)
        del chains
        safer = dataclasses.replace(
            settings, tune=3 * settings.tune, target_accept=max(settings.target_accept, accept)
        )
        chains = _run(density, problem, safer, progress, retry=True, longest_step=step)
    if missed := missed_mode(modes, chains.draws):
        problems = (*chains.diagnostics.problems, concern("sampler.other_mode", missed))
        return dataclasses.replace(
            chains,
            record=chains.record | {"other_mode": missed},
            diagnostics=dataclasses.replace(chains.diagnostics, problems=problems),
        )
    return chains


def _by_short_paths(
    density: Density, problem: Problem, settings: Settings, progress: bool
) -> Chains | None:
    """Try a large problem on paths that end just short of turning back; return a good run.

    In n nearly standard normal unknowns, a step is about 1.7 / n^(1/4), and a path turns at π.
    The sampler would double one that is nearly there, at twice the cost and with no gain in tails.
    """
    if (size := _size(problem)) < _MANY_UNKNOWNS or INCREMENTS in problem.latent:
        return None
    depth = math.ceil(math.log2(1.4 * size**0.25))
    chains = _run(density, problem, settings, progress, depth=depth)
    effective = chains.diagnostics.table[["ess_bulk", "ess_tail"]].min(axis=None)
    enough = effective > settings.chains * settings.draws / 4
    return chains if chains.diagnostics.ok and enough else None


def _size(problem: Problem) -> int:
    return len(problem.names) + sum(math.prod(shape) for shape in problem.latent.values())


def _excess(problem: Problem, settings: Settings, times: int = 1) -> str:
    """Say why a run of some `times` the settings' length is too large, if it is."""
    if settings.chains > MAX_CHAINS:
        return f"chains may be at most {MAX_CHAINS:,}, not {settings.chains:,}."
    most = min(MAX_ITERATIONS, MAX_NUMBERS // (size := _size(problem)))
    if (asked := times * settings.chains * (settings.tune + settings.draws)) <= most:
        return ""
    return (
        f"chains × (tune + draws) is {asked:,}, and with {size:,} unknowns it may be at most "
        f"{most:,}, since every draw is kept in memory. Lower draws or tune."
    )


def _run(
    density: Density,
    problem: Problem,
    settings: Settings,
    progress: bool,
    retry: bool = False,
    longest_step: float = np.pi,
    depth: int = _DEEPEST,
) -> Chains:
    """Run the chains once, from points spread around the centre, and check them."""
    from degradation_bayes._inference.sampler.nuts import run_nuts

    compiled, bind = density.compiled(problem)
    origin, bound = density.origin(problem, compiled), bind(compiled.density)

    def start(rng: np.random.Generator) -> np.ndarray:
        # Where the posterior is far from normal, a wide start can land on a cliff: draw it in.
        away, function = rng.uniform(-1.7, 1.7, len(origin)), bound.function()
        least = function(origin)[1][0] - 20 - len(away)
        points = [origin + away * share for share in (1, 0.5, 0.2, 0.05)]
        return next((x for x in points if function(x)[1][0] > least), points[-1])

    bound, stored = (
        bind(program, (start(np.random.default_rng(chain)) for chain in range(settings.chains)))
        for program in (compiled.density, compiled.stored)
    )
    arrays, statistics = run_nuts(
        bound,
        stored,
        start,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        seed=settings.seed,
        target_accept=settings.target_accept,
        thin=_SAFE_THIN if retry else 1,
        longest_step=longest_step,
        depth=depth,
        progress=progress,
        label="Sampling again, with safer settings" if retry else "Sampling",
    )
    draws = dict(zip((*problem.names, *problem.latent), arrays, strict=False))
    added = {v.name: a for v, a in zip(compiled.added, arrays[len(draws) :], strict=True)}
    record = {"retried": int(retry), "backend": bound.backend, "fallback": bound.reason}
    record |= {"short_paths": 1} if depth < _DEEPEST else {}
    sampled = {v.name: added[v.name] for v in compiled.added if v in compiled.graph.free_RVs}
    diagnostics = diagnose(draws, statistics, sampled, **record)
    return Chains(draws, added, statistics, record, diagnostics, compiled.graph, compiled.extension)
