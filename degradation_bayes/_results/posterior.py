"""A posterior: draws of the parameters, with the data and priors that they came from."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from degradation_bayes._data.readings import Readings
from degradation_bayes._graph.pilot import pilot
from degradation_bayes._graph.priors import PriorSet, resolve_priors
from degradation_bayes._results.base import Fitted
from degradation_bayes._results.intervals import LEVEL
from degradation_bayes._sampler.diagnostics import Diagnostics, diagnose, warn_if_poor
from degradation_bayes._sampler.sampling import Settings, sample_chains
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import variable_name
from degradation_bayes._text import Block, Lines

if TYPE_CHECKING:
    import xarray as xr


class Posterior(Fitted):
    """Posterior draws of a model's parameters."""

    _method = "Bayesian fit"

    def __init__(
        self,
        model: ModelSpec,
        readings: Readings,
        priors: PriorSet,
        idata: xr.DataTree,
        settings: Settings,
    ) -> None:
        super().__init__(model, _draws(idata, model.parameter_names), readings)
        self._priors, self._idata, self._settings = priors, idata, settings

    @classmethod
    def _sample(
        cls,
        model: ModelSpec,
        readings: Readings,
        settings: Settings,
        *,
        progress: bool = True,
        priors: PriorSet | None = None,
        quiet: bool = False,
    ) -> Self:
        """Fit prepared readings. With `quiet`, a poor run shows in `diagnostics` alone."""
        start = pilot(model, readings)
        priors = priors or resolve_priors(model, readings, start)
        chains = sample_chains(model, readings, priors, start, settings, progress)
        idata = as_tree(readings, chains.draws, chains.statistics, chains.diagnostics.retried)
        fit = cls(model, readings, priors, idata, settings)
        fit.__dict__["diagnostics"] = chains.diagnostics
        if not quiet:
            warn_if_poor(chains.diagnostics)
        return fit

    @property
    def idata(self) -> xr.DataTree:
        """The draws for ArviZ. A random parameter holds each unit's value at the reference."""
        return self._idata

    @property
    def seed(self) -> int:
        """The seed that gives these draws again."""
        return self._settings.seed

    @property
    def priors(self) -> pd.DataFrame:
        """Each parameter's prior, its middle 95% from `lower` to `upper`, and its origin."""
        return self._priors.table()

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The convergence checks; `diagnostics.ok` says whether all passed."""
        draws = _draws(self._idata, (*self._structure.names, *self._structure.laws))
        stats: Any = self._idata["sample_stats"]
        return diagnose(draws, stats, bool(stats.attrs.get("retried", 0)))

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each parameter's median, sd, equal-tailed interval and convergence figures."""
        frame = super().summary(level)
        for name, column in self.diagnostics.table.items():
            frame[name] = column
        return frame

    def _unit_values(self) -> dict[str, np.ndarray]:
        draws = _draws(self._idata, self._structure.laws)
        return {name: values.reshape(-1, self._readings.units) for name, values in draws.items()}

    def _blocks(self) -> list[Block]:
        equations, *about_data, summary = super()._blocks()
        chains, draws = self._shape
        run = f"{chains} chains of {draws:,} draws, seed {self.seed}. {self.diagnostics._title()}"
        priors = ["Priors", Lines(self._priors.lines())]
        return [equations, *priors, *about_data, run, *self.diagnostics.problems, summary]


def sample(model: ModelSpec, readings: Readings, settings: Settings, **options: Any) -> Posterior:
    """Fit prepared readings; see `Posterior._sample`."""
    return Posterior._sample(model, readings, settings, **options)


def _draws(idata: xr.DataTree, names: Iterable[str]) -> dict[str, np.ndarray]:
    return {name: idata["posterior"][variable_name(name)].to_numpy() for name in names}


def as_tree(
    readings: Readings,
    draws: dict[str, np.ndarray],
    statistics: dict[str, np.ndarray],
    retried: bool,
) -> xr.DataTree:
    """Lay a run out as ArviZ expects. The observed data are on the scale of the path."""
    import xarray as xr

    def group(arrays: dict[str, np.ndarray], **attrs: Any) -> xr.Dataset:
        dims = ("chain", "draw", "unit")
        variables = {variable_name(n): (dims[: a.ndim], a) for n, a in arrays.items()}
        dataset = xr.Dataset(variables, attrs=attrs)
        coords = {dim: np.arange(size) for dim, size in dataset.sizes.items()}
        if "unit" in coords:
            coords["unit"] = readings.labels.to_numpy()
        return dataset.assign_coords(coords)

    observed = xr.Dataset({"response": ("reading", readings.y[readings.measured])})
    return xr.DataTree.from_dict(
        {
            "posterior": group(draws, inference_library="degradation_bayes"),
            "sample_stats": group(statistics, retried=int(retried)),
            "observed_data": observed,
        }
    )
