"""A posterior that the library sampled, with the priors and settings that it came from."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.graph.pilot import pilots
from degradation_bayes._inference.graph.priors import PriorSet, resolve_priors
from degradation_bayes._inference.graph.problem import Degradation
from degradation_bayes._inference.graph.variables import (
    CORRELATIONS,
    LINKS,
    Stated,
    free_values,
    joint_correlations,
)
from degradation_bayes._inference.sampler.diagnostics import warn_if_poor
from degradation_bayes._inference.sampler.extension import Extension
from degradation_bayes._inference.sampler.sampling import (
    Settings,
    Starts,
    sample_chains,
    tuned_graph,
)
from degradation_bayes._life.results.sampled import Sampled, as_tree
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._text import Block, Lines

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


def starts(
    model: ModelSpec, readings: Readings, priors: PriorSet | None = None
) -> tuple[Starts, PriorSet]:
    """Return where the search for the posterior's modes begins, and the priors."""
    fits = pilots(model, readings)
    priors = priors or resolve_priors(model, readings, fits[0])
    return Degradation.starts(model, readings, priors, fits), priors


class Posterior(Sampled):
    """Posterior draws of a model's parameters."""

    _method = "Bayesian fit"
    _beside: tuple[str, ...] = ()
    """The other responses of the joint fit, if it is a part of one."""

    def __init__(
        self,
        model: ModelSpec,
        readings: Readings,
        priors: PriorSet,
        idata: xr.DataTree,
        settings: Settings,
        extension: Extension | None = None,
    ) -> None:
        super().__init__(model, readings, idata)
        self._priors, self.settings, self.extension = priors, settings, extension
        self._add_free_variables()

    @classmethod
    def _sample(
        cls,
        model: ModelSpec,
        readings: Readings,
        settings: Settings,
        *,
        progress: bool = True,
        priors: PriorSet | None = None,
        extension: Extension | None = None,
        quiet: bool = False,
    ) -> Self:
        """Fit prepared readings. With `quiet`, a poor run shows in `diagnostics` alone."""
        problems, priors = starts(model, readings, priors)
        extend = extension.needed("A refit") if extension else None
        chains = sample_chains(problems, settings, progress, extend)
        idata = as_tree(model, readings, chains.draws, chains.statistics, chains.record)
        if extension is not None:
            from degradation_bayes._inference.sampler.inference_data import (
                add_extension,  # PyMC is slow
            )

            extension = dataclasses.replace(extension, variables=add_extension(idata, chains))
        fit = cls(model, readings, priors, idata, settings, extension)
        fit.__dict__["diagnostics"] = chains.diagnostics
        if not quiet:
            warn_if_poor(chains.diagnostics)
        return fit

    @property
    def seed(self) -> int:
        """The seed that gives these draws again."""
        return self.settings.seed

    @property
    def priors(self) -> pd.DataFrame:
        """Each parameter's prior, its middle 95% from `lower` to `upper`, and its origin."""
        return self._priors.table()

    @property
    def _added(self) -> list[str]:
        variables = self.extension.variables if self.extension else ()
        return [name for name in variables if name in self._idata["posterior"]]

    def _add_free_variables(self) -> None:
        """Add the graph's variables that are not parameters, without which PyMC redraws them."""
        s, priors = self.structure, self._priors
        posterior: Any = self._idata["posterior"]
        stated = {name: Stated.of(entry) for name, entry in priors.entries.items()}
        free = free_values(s, stated, priors.anchor, self._draws(s.names))[0]
        dims, dataset = ("chain", "draw"), posterior.to_dataset()
        for variable, dim, names in (
            (CORRELATIONS, "correlation", joint_correlations(s)),
            (LINKS, "link", s.links),
        ):
            if names:
                dataset.coords[dim] = list(names)
                dataset[variable] = (*dims, dim), np.stack(free.pop(variable), -1)
        posterior.dataset = dataset.assign({name: (dims, value) for name, value in free.items()})

    def _graph(self, purpose: str) -> pm.Model:
        """Return the PyMC model that was sampled."""
        extend = self.extension.needed(purpose) if self.extension else None
        return tuned_graph(starts(self.model, self.readings, self._priors)[0], extend)

    def blocks(self) -> list[Block]:
        equations, *about_data, summary = super().blocks()
        (chains, draws), checks = self.uncertainty.shape, self.diagnostics
        run = f"{chains} chains of {draws:,} draws, seed {self.seed}. {checks.title()}"
        model = [equations, *([self.extension.text()] if self.extension else [])]
        priors = ["Priors", Lines(self._priors.lines())]
        return [*model, *priors, *about_data, run, *checks.problems, *checks._notes, summary]


def sample(model: ModelSpec, readings: Readings, settings: Settings, **options: Any) -> Posterior:
    """Fit prepared readings; see `Posterior._sample`."""
    return Posterior._sample(model, readings, settings, **options)
