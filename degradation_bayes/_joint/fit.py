"""What every joint fit does, and the posterior. Each method hands over to what does the work."""

from __future__ import annotations

import dataclasses
import inspect
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._checks.sensitivity.study import PriorSensitivity
from degradation_bayes._checks.sensitivity.targets import Targets
from degradation_bayes._data.frames import as_path, counted
from degradation_bayes._fit import Fit
from degradation_bayes._inference.graph.priors import PriorSet
from degradation_bayes._inference.sampler.diagnostics import Diagnostics, diagnose, warn_if_poor
from degradation_bayes._inference.sampler.sampling import Settings, sample_chains
from degradation_bayes._joint import plots
from degradation_bayes._joint.checks import joint_checks
from degradation_bayes._joint.life import by_response
from degradation_bayes._joint.priors import JointPriors
from degradation_bayes._joint.problem import starts
from degradation_bayes._joint.result import JointResult
from degradation_bayes._joint.sensitivity import JointRefitter
from degradation_bayes._joint.spec import JointSpec
from degradation_bayes._joint.tables import Matched
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._life.question import Question
from degradation_bayes._life.results.posterior import as_tree
from degradation_bayes._life.results.weak_data import warned
from degradation_bayes._notes import Note, about
from degradation_bayes._output.plots import posterior
from degradation_bayes._spec.parameters import variable_name
from degradation_bayes._text import Block

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from degradation_bayes._checks.summary import Checks


class BaseJointFit(JointResult):
    """What every joint fit can do, whatever its method."""

    matched: Matched

    @property
    def data(self) -> dict[str, pd.DataFrame]:
        """A copy of each response's columns of the data."""
        return {name: r.frame.copy() for name, r in self.matched.parts.items()}

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was done to the data, what looks doubtful, and what they do not determine."""
        each = (note.about(name) for name, part in self._parts.items() for note in part.notes)
        return (*self.matched.notes, *each)

    def with_warnings(self) -> Self:
        for name, part in self._parts.items():
            with about(name):
                warned(part)
        return self

    def check(
        self,
        thresholds: Mapping[str, Any] | None = None,
        at: Mapping[str, Any] | None = None,
        *,
        times: ArrayLike | None = None,
        p: ArrayLike | None = None,
        progress: bool = True,
        **asking: Any,
    ) -> Checks:
        """Check each response as `Fit.check` does, and what joins them.

        With `thresholds`, a response's remedies are tried on it alone, and judged by its life.
        """
        question, parts = Question.of(thresholds, at, asking, "times", "p", "progress"), {}
        asks = question or times is not None or p is not None
        each = by_response(self.model, question) if asks else {}
        for name, part in self._parts.items():
            with about(name):
                parts[name] = (
                    part.check(times=times, p=p, progress=progress, **each[name].keywords())
                    if name in each
                    else part.check()
                )
        return joint_checks(self, parts)

    def unit_effects(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each response's `Fit.unit_effects`, by parameter and unit."""
        return plots.unit_effects(self, level)

    def plot_unit_effects(self, *, level: float = LEVEL) -> Figure:
        """Draw the units' parameters against each other, for each pair from two responses."""
        return plots.plot_unit_effects(self, level)

    def plot_data(self, thresholds: Mapping[str, Any] | None = None) -> Figure:
        """Draw each response's readings in a panel of its own."""
        return self.model.plot_data(self.data, thresholds)

    def plot_paths(
        self, thresholds: Mapping[str, Any] | None = None, *, at: Mapping[str, Any] | None = None
    ) -> Figure:
        """Draw each response's fitted paths in a panel of its own, as `Fit.plot_paths` does."""
        return plots.plot_paths(self, thresholds, at)

    def report(
        self,
        path: str | os.PathLike[str],
        thresholds: Mapping[str, Any],
        at: Mapping[str, Any] | None = None,
        fails: str = "any",
        **options: Any,
    ) -> Path:
        """Write one self-contained HTML page on the system's life, and return its path.

        `thresholds`, `at` and `fails` are as in `failure_time`. The `options` are those of
        `Fit.report`, apart from `threshold_correlation` and `life`.
        """
        from degradation_bayes._output.report.page import write_report  # slow: jinja2

        return write_report(self, path, thresholds, at, fails=fails, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one netCDF file, which `load_fit` restores."""
        from degradation_bayes._output.saving import fits  # slow: xarray

        fits.save(self, as_path(path))

    def data_text(self) -> str:
        rows = (
            f"{counted(int(r.count[r.measured].sum()), 'reading')} of {name}"
            for name, r in self.matched.parts.items()
        )
        return f"Data: {counted(len(self.matched.labels), 'unit')}, with {', '.join(rows)}."

    def blocks(self) -> list[Block]:
        return [*self.model.blocks(), self.data_text(), *self.notes, self.summary()]


class JointFit(BaseJointFit):
    """The posterior of a `Joint`. ``fit["torque"]`` is that response's own `Fit`."""

    _method, saved_as = "Bayesian fit", Fit.saved_as

    def __init__(
        self,
        joint: JointSpec,
        data: Matched,
        priors: JointPriors,
        idata: xr.DataTree,
        settings: Settings,
    ) -> None:
        self.matched, self.prior_set, self._idata, self.settings = data, priors, idata, settings
        super().__init__(joint, self._draws(joint.parameter_names))  # type: ignore[arg-type]

    @classmethod
    def sample(
        cls,
        joint: JointSpec,
        data: Matched,
        settings: Settings,
        progress: bool,
        priors: JointPriors | None = None,
        quiet: bool = False,
    ) -> Self:
        import xarray as xr

        problems, priors = starts(joint, data, priors)
        chains, stack = sample_chains(problems, settings, progress), joint.structure

        def dims(name: str, array: np.ndarray) -> tuple[str, ...]:
            last = "unit" if name in stack.random else f"{name.partition('.')[0]}.step"
            return ("chain", "draw", last)[: array.ndim]

        def group(arrays: Mapping[str, np.ndarray], **attrs: Any) -> xr.Dataset:
            found = xr.Dataset(
                {variable_name(n): (dims(n, x), x) for n, x in arrays.items()}, attrs=attrs
            )
            coords = {dim: np.arange(size) for dim, size in found.sizes.items()}
            return found.assign_coords(
                coords | {"unit": data.labels.to_numpy(object)} if "unit" in coords else coords
            )

        tree = {
            "posterior": group(chains.draws),
            "sample_stats": group(chains.statistics, **chains.record),
        }
        fit = cls(joint, data, priors, xr.DataTree.from_dict(tree), settings)
        fit.diagnostics = chains.diagnostics
        if not quiet:
            warn_if_poor(chains.diagnostics)
        return fit

    def state(self) -> dict[str, Any]:
        priors = {name: own.to_dict() for name, own in self.prior_set.parts.items()}
        return {"idata": self._idata, "priors": priors, "sampler": self.settings.to_dict()}

    @classmethod
    def restored(cls, joint: JointSpec, data: Matched, state: Mapping[str, Any]) -> Self:
        own = {n: PriorSet.from_dict(m, state["priors"][n]) for n, m in joint.models.items()}
        priors, settings = JointPriors.of(joint, own), Settings(**state["sampler"])
        return cls(joint, data, priors, state["idata"], settings)

    def _draws(self, names: Any) -> dict[str, np.ndarray]:
        return {name: self._idata["posterior"][variable_name(name)].to_numpy() for name in names}

    @cached_property
    def _parts(self) -> dict[str, Any]:
        parts, statistics = {}, self._idata["sample_stats"]
        flags = {str(key): x.to_numpy() for key, x in statistics.data_vars.items()}
        for name, model in self.model.models.items():
            r, s, posterior = self.matched.parts[name], model.structure, self._idata["posterior"]
            keys = (str(key).partition(".") for key in posterior.data_vars)
            draws = {
                key: posterior[f"{name}.{key}"].to_numpy()
                for owner, _, key in keys
                if owner == name
            }
            draws |= {key: draws[key][..., self.matched.places(name)] for key in s.laws}
            tree = as_tree(model, r, draws, flags, {str(k): x for k, x in statistics.attrs.items()})
            # A response has converged only if the whole has.
            own = self.diagnostics.table.loc[[f"{name}.{key}" for key in s.names]]
            table = own.set_axis(pd.Index(s.names, name="parameter"))
            parts[name] = Fit(
                *(model, r, self.prior_set.parts[name], tree, self.settings),
                beside=[other for other in self.model.models if other != name],
                diagnostics=dataclasses.replace(self.diagnostics, table=table),
            )
            parts[name].whole = self
        return parts

    def refitter(self, settings: Settings, of: Any) -> JointRefitter:
        # The refits of one response take the others along.
        name = next((name for name, part in self._parts.items() if part is of), None)
        return JointRefitter(self.sample, self.model, self.matched, self.prior_set, settings, name)

    @property
    def idata(self) -> xr.DataTree:
        """The draws for ArviZ. A unit that lacks a response has draws of it from the copula."""
        return self._idata

    @property
    def seed(self) -> int:
        """The seed that gives these draws again."""
        return self.settings.seed

    @property
    def priors(self) -> pd.DataFrame:
        """Each parameter's prior, its middle 95% from `lower` to `upper`, and its origin."""
        return self.prior_set.table()

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The convergence checks; `diagnostics.ok` says whether all passed."""
        stack, statistics = self.structure, self._idata["sample_stats"]
        return diagnose(self._draws((*stack.names, *stack.random)), statistics, **statistics.attrs)  # type: ignore[arg-type]

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each parameter's median, sd, equal-tailed interval and convergence figures."""
        frame = super().summary(level)
        frame[list(self.diagnostics.table)] = self.diagnostics.table
        return frame

    def prior_sensitivity(
        self,
        thresholds: Mapping[str, Any] | None = None,
        at: Any = None,
        *,
        times: ArrayLike | None = None,
        p: ArrayLike | None = None,
        **options: Any,
    ) -> PriorSensitivity:
        """Find how far the system's life and the parameters depend on the priors.

        The question is as in `failure_time`, and the rest as in `Fit.prior_sensitivity`.
        """
        own = list(inspect.signature(PriorSensitivity).parameters)[2:]
        asking = {name: options.pop(name) for name in options.keys() - own}
        requirement = asking.pop("requirement", None)
        question = Question.of(thresholds, at, asking, "times", "p", "requirement", *own)
        targets = Targets(question, times, p, requirement)
        return PriorSensitivity(self, targets, **options)  # type: ignore[arg-type]

    def plot_pairs(self, parameters: str | Sequence[str] | None = None) -> Figure:
        """Draw the draws of each pair of parameters, with divergences marked."""
        return posterior.plot_pairs(self, parameters)  # type: ignore[arg-type]

    def plot_trace(self, parameters: str | Sequence[str] | None = None) -> Figure:
        """Draw each chain's draws in order."""
        return posterior.plot_chains(self, parameters, "trace")  # type: ignore[arg-type]

    def plot_priors(self, parameters: str | Sequence[str] | None = None) -> Figure:
        """Draw each parameter's prior and posterior densities, as `Fit.plot_priors` does."""
        return posterior.plot_priors(self, parameters)

    def blocks(self) -> list[Block]:
        *before, summary = super().blocks()
        (chains, draws), checks = self.uncertainty.shape, self.diagnostics
        run = f"{chains} chains of {draws:,} draws, seed {self.seed}. {checks.title()}"
        return [*before, run, *checks.notes, summary]
