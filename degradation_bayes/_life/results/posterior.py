"""Draws from a posterior, whoever sampled them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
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
from degradation_bayes._inference.sampler import foreign
from degradation_bayes._inference.sampler.diagnostics import Diagnostics, diagnose, warn_if_poor
from degradation_bayes._inference.sampler.extension import Extension
from degradation_bayes._inference.sampler.sampling import (
    Settings,
    Starts,
    plain_graph,
    sample_chains,
)
from degradation_bayes._life.intervals import LEVEL, Bounds, from_draws
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import variable_name
from degradation_bayes._spec.processes import INCREMENTS
from degradation_bayes._text import Block, Lines

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

_MOST_ROWS = 50
_OWN_EXTENSION = "To add evidence, state it as an observed variable, or on population parameters."
_OWN_DRAWS = (
    "If you only changed priors or added evidence, give those to Model(priors=) and fit(extend=)."
)


def starts(
    model: ModelSpec, readings: Readings, priors: PriorSet | None = None
) -> tuple[Starts, PriorSet]:
    """Return where the search for the posterior's modes begins, and the priors."""
    fits = pilots(model, readings)
    priors = priors or resolve_priors(model, readings, fits[0])
    return Degradation.starts(model, readings, priors, fits), priors


class Posterior(Fitted):
    """Chains of the population parameters, and usually of each unit's.

    Draws from elsewhere have no `prior_set` and no `settings`, so nothing can refit them.

    Parameters
    ----------
    beside
        The other responses of the joint fit, if it is a part of one.
    unknowns, more_evidence
        What draws from elsewhere held that the model lacks, and whether more than the model's
        own data may have been observed.
    diagnostics
        The convergence checks, if they are already made.
    """

    def __init__(
        self,
        model: ModelSpec,
        readings: Readings,
        prior_set: PriorSet | None,
        idata: xr.DataTree,
        settings: Settings | None = None,
        extension: Extension | None = None,
        *,
        beside: Sequence[str] = (),
        unknowns: Sequence[str] = (),
        more_evidence: bool = True,
        diagnostics: Diagnostics | None = None,
    ) -> None:
        self._idata = idata
        sets = self._draws(model.parameter_names)
        for shared in model.structure.shared:
            sets |= shared.named(idata["posterior"][shared.name].to_numpy())
        super().__init__(model, sets, readings)
        self.unit_draws = all(name in idata["posterior"] for name in self.structure.laws)
        self.prior_set: Any = prior_set
        self.settings: Any = settings
        self.extension, self.beside, self._unknowns = extension, tuple(beside), tuple(unknowns)
        self._more_evidence = more_evidence
        self._method = "Your own posterior" if prior_set is None else "Bayesian fit"
        if prior_set is not None:
            self._add_free_variables()
        if diagnostics is not None:
            self.diagnostics = diagnostics

    @classmethod
    def sample(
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
            from degradation_bayes._inference.sampler import inference_data  # slow: PyMC

            extension = dataclasses.replace(extension, **inference_data.added(idata, chains))
        if not quiet:
            warn_if_poor(chains.diagnostics)
        return cls(
            model, readings, priors, idata, settings, extension, diagnostics=chains.diagnostics
        )

    @classmethod
    def taken(cls, model: ModelSpec, readings: Readings, idata: Any) -> Self:
        """Check what the user sampled, and keep the model's own variables."""
        own = as_tree(model, readings, *foreign.taken(model, readings, idata), {})
        others, more = foreign.other_unknowns(model, idata), foreign.has_more_evidence(model, idata)
        result = cls(model, readings, None, own, unknowns=others, more_evidence=more)
        warn_if_poor(result.diagnostics)
        return result

    def state(self) -> dict[str, Any]:
        """Return what `restored` needs."""
        if self.prior_set is None:
            signs = {"unknowns": self._unknowns, "more_evidence": self._more_evidence}
            return {"idata": self._idata, "signs": signs}
        return {
            "idata": self._idata,
            "priors": self.prior_set.to_dict(),
            "sampler": self.settings.to_dict(),
            "extension": self.extension and self.extension.to_dict(),
            "beside": self.beside,
        }

    @classmethod
    def restored(cls, model: ModelSpec, readings: Readings, state: Mapping[str, Any]) -> Self:
        """Rebuild the posterior from its `state`, with no refit."""
        if "priors" not in state:
            return cls(model, readings, None, state["idata"], **state.get("signs", {}))
        draws = state["idata"]["posterior"]
        medians = {n: float(np.median(draws[variable_name(n)])) for n in model.parameter_names}
        priors = PriorSet.from_dict(model, state["priors"], medians)
        settings = Settings(**state["sampler"])
        extension = Extension.from_dict(saved) if (saved := state.get("extension")) else None
        beside = state.get("beside", ())
        return cls(model, readings, priors, state["idata"], settings, extension, beside=beside)

    @property
    def idata(self) -> xr.DataTree:
        """The draws for ArviZ. A random parameter holds each unit's value at the reference."""
        return self._idata

    @property
    def seed(self) -> int | None:
        """The seed that gives these draws again; None for draws from elsewhere."""
        return None if self.settings is None else self.settings.seed

    @property
    def priors(self) -> pd.DataFrame | None:
        """Each parameter's prior, its `median`, its 95% from `lower` to `upper`, and its origin.

        It is None for draws from elsewhere.
        """
        return None if self.prior_set is None else self.prior_set.table()

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The convergence checks; `diagnostics.ok` says whether all passed."""
        s, statistics = self.structure, self._idata["sample_stats"]
        shared = (each.name for each in s.shared)
        draws = self._draws((*s.names, *shared, *(s.laws if self.unit_draws else ())))
        return diagnose(draws, statistics, self._added(), **statistics.attrs)  # type: ignore[arg-type]

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each parameter's median, sd, equal-tailed interval and convergence figures.

        The unknowns of an extension follow; an array has a row for each element.
        """
        frame = super().summary(level)
        for name, draws in self._added().items():
            found = from_draws(draws.reshape(self.uncertainty.size, -1), Bounds(level))
            rows = pd.DataFrame(found._asdict())[frame.columns].to_numpy()
            for place, row in zip(np.ndindex(draws.shape[2:]), rows[:_MOST_ROWS], strict=False):
                frame.loc[name + (str(list(place)) if place else "")] = row
        for column, values in self.diagnostics.table.items():
            frame[column] = values
        return frame

    def require_population(self) -> None:
        """Refuse to speak of new units, if the draws may be of another law of units."""
        if self._other_law:
            raise DegradationError(
                f"{self._other_law} F(t) and every other answer about new units would follow the "
                "model's own distribution of units, which may not be the one that was fitted."
                f" {_OWN_DRAWS if self.prior_set is None else _OWN_EXTENSION} For another "
                "distribution, change random, or draw new units from fit.idata yourself."
            )

    @cached_property
    def _other_law(self) -> str:
        """Say what suggests that the units' distribution was not the model's, if anything does."""
        added, priors = self.extension, self.prior_set
        if priors is not None and (added is None or not added.on_units):
            return ""
        if added is not None and added.potentials:
            return f"{added.name} adds {_listed(added.potentials)}, a density on the units' values."
        if self._unknowns and not self._more_evidence:
            return f"The draws have unknowns that the model lacks: {_listed(self._unknowns)}."
        # Evidence that the likelihood lacks may itself move a spread by a standard error or so.
        scored = (self.model, self.readings, self.sets, 2.0 if self._more_evidence else 1.0)
        if priors is None:
            if not any(foreign.strayed_spreads(*scored)):
                return ""
            priors = resolve_priors(self.model, self.readings)
        if strayed := _listed(foreign.strayed_spreads(*scored, priors.log_densities)):
            return f"The draws of {strayed} are not where the model and the data put them."
        return ""

    def unit_values(self) -> dict[str, np.ndarray]:
        draws = self._draws(self.structure.laws)
        return {name: values.reshape(-1, self.readings.units) for name, values in draws.items()}

    def _draws(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        return {name: self._idata["posterior"][variable_name(name)].to_numpy() for name in names}

    def _added(self) -> dict[str, np.ndarray]:
        """Return the draws of an extension's unknowns."""
        variables = self.extension.variables if self.extension else ()
        return self._draws(name for name in variables if name in self._idata["posterior"])

    def _add_free_variables(self) -> None:
        """Add the graph's variables that are not parameters, without which PyMC redraws them."""
        s, priors = self.structure, self.prior_set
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
        own = set(map(variable_name, s.names))
        posterior.dataset = dataset.assign({n: (dims, x) for n, x in free.items() if n not in own})

    def graph(self, purpose: str) -> pm.Model:
        """Return the PyMC model that was sampled, without the tuning that only a sampler needs."""
        extend = self.extension.needed(purpose) if self.extension else None
        problems = starts(self.model, self.readings, self.prior_set)[0]
        return plain_graph(problems, extend)

    def blocks(self) -> list[Block]:
        equations, *about_data, summary = super().blocks()
        (chains, draws), checks = self.uncertainty.shape, self.diagnostics
        model = [equations, *([self.extension.text()] if self.extension else [])]
        run = checks.title()
        if self.prior_set is not None:
            model += ["Priors", Lines(self.prior_set.lines())]
            run = f"{chains} chains of {draws:,} draws, seed {self.seed}. {run}"
        return [*model, *about_data, run, *checks.notes, summary]


def _listed(names: Iterable[str]) -> str:
    return ", ".join(map(repr, names))


def as_tree(
    model: ModelSpec,
    readings: Readings,
    draws: dict[str, np.ndarray],
    statistics: dict[str, np.ndarray],
    record: dict[str, Any],
) -> xr.DataTree:
    """Lay a run out as ArviZ expects. The observed data are on the scale of the path."""
    import xarray as xr

    def group(arrays: dict[str, np.ndarray], **attrs: Any) -> xr.Dataset:
        last = {each.name: each.dimension for each in model.structure.shared}
        last[INCREMENTS] = "step"
        variables = {
            variable_name(name): (("chain", "draw", last.get(name, "unit"))[: array.ndim], array)
            for name, array in arrays.items()
        }
        dataset = xr.Dataset(variables, attrs=attrs)
        coords = {dim: np.arange(size) for dim, size in dataset.sizes.items()}
        if "unit" in coords:
            coords["unit"] = readings.labels.to_numpy()
        if "lot" in coords:
            coords["lot"] = np.array(model.structure.groups.lots, dtype=object)
        return dataset.assign_coords(coords)

    observed = xr.Dataset({"response": ("reading", readings.y[readings.measured])})
    return xr.DataTree.from_dict(
        {
            "posterior": group(draws, inference_library="degradation_bayes"),
            "sample_stats": group(statistics, **record),
            "observed_data": observed,
        }
    )
