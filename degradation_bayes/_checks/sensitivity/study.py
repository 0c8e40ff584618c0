"""A study of how a posterior's answers depend on its priors."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._checks.sensitivity import power_scaling, study_plots
from degradation_bayes._checks.sensitivity.alternatives import AS_FITTED, named_priors
from degradation_bayes._checks.sensitivity.importance import (
    effective_draws,
    require_draws,
    weighted,
)
from degradation_bayes._checks.sensitivity.refit import Refitter, unconverged
from degradation_bayes._checks.sensitivity.reweighting import Attempt, reweight
from degradation_bayes._checks.sensitivity.targets import Targets
from degradation_bayes._data.frames import listed
from degradation_bayes._errors import ConvergenceWarning, unknown, warn
from degradation_bayes._inference.graph.priors import PriorSet
from degradation_bayes._life.intervals import LEVEL, Bounds, Scale, from_draws, table
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._notes import warn_of
from degradation_bayes._progress import run_all
from degradation_bayes._text import Block, Described

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_METHODS = ("auto", "refit")


class _Variant(NamedTuple):
    """The posterior under one set of priors, and its draws of the targets."""

    method: str
    result: Result
    draws: np.ndarray
    ess: float
    attempt: Attempt = Attempt(None)
    problems: tuple[str, ...] = ()


class PriorSensitivity(Described):
    """How the answers of a fit depend on its priors, from `Fit.prior_sensitivity`."""

    def __init__(
        self,
        fit: Posterior,
        targets: Targets,
        alternatives: Any = None,
        sweep: Any = None,
        method: str = "auto",
        level: float = LEVEL,
        side: str = "both",
        seed: int | None = None,
        executor: Executor | None = None,
        progress: bool = True,
    ) -> None:
        require_draws(fit)
        if method not in _METHODS:
            raise unknown("method", method, _METHODS)
        self._fit, self._targets, self._bounds = fit, targets, Bounds(level, side)
        self._others = others = named_priors(fit, alternatives, sweep)
        self._refitter = refitter = Refitter.of(fit, seed)
        warn_of(targets.life(fit).notes if targets.on_life else ())
        base = _Variant(
            "fitted", fit, targets.draws(fit), effective_draws(fit), problems=unconverged(fit)
        )

        attempts = {
            name: reweight(fit, other.priors, other.changes, base.ess)
            if method == "auto" and not base.problems
            else Attempt(None, reason="asked for" if method == "refit" else "the fit is doubtful")
            for name, other in others.items()
        }
        needed = [name for name, attempt in attempts.items() if attempt.weights is None]
        refits = run_all(
            partial(_refit, refitter, targets),
            [others[name].priors for name in needed],
            label="Refitting with other priors",
            executor=executor,
            progress=progress,
        )
        refitted = dict(zip(needed, refits, strict=True))
        self._variants = {AS_FITTED: base} | {
            name: refitted[name]._replace(attempt=attempt)
            if name in refitted
            else _Variant("reweighted", fit, base.draws, attempt.ess, attempt)
            for name, attempt in attempts.items()
        }
        for problem in self.problems:
            warn(problem, ConvergenceWarning)

    @property
    def table(self) -> pd.DataFrame:
        """`estimate`, `lower`, `upper` and `method`, by quantity and by set of priors.

        The fit's own priors are called ``"as fitted"``.
        """
        scales = self._targets.scales(self._fit)
        rows = {
            (quantity, name): self._summary(variant, variant.draws[:, [column]], scale, [0])
            for column, (quantity, scale) in enumerate(scales.items())
            for name, variant in self._variants.items()
        }
        return pd.concat(rows, names=["quantity", "priors"]).droplevel(-1)

    @property
    def methods(self) -> pd.DataFrame:
        """For each set of priors: what it changes, how it was computed, and why it was refitted.

        `pareto_k` is that of the attempt to reweight. `ess` is the effective sample size behind
        the figures.
        """
        rows = {
            name: {
                "method": variant.method,
                "pareto_k": variant.attempt.pareto_k,
                "ess": round(variant.ess),
                "converged": not variant.problems,
                "why_refitted": variant.attempt.reason,
                "changes": self._others[name].text if name in self._others else "",
            }
            for name, variant in self._variants.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("priors")

    @property
    def problems(self) -> tuple[str, ...]:
        """The fits and refits that did not converge, with remedies; empty if all did."""
        return tuple(
            f"With the priors {name!r}: {' '.join(variant.problems)}"
            for name, variant in self._variants.items()
            if variant.problems
        )

    def cdf(self, times: ArrayLike) -> pd.DataFrame:
        """Return F(t) and its bounds by set of priors and time, with no further fit."""
        times = TimeAxis.of(self._fit.model).index(times).to_numpy()
        drawn: dict[Result, np.ndarray] = {}
        tables = {}
        for name, variant in self._variants.items():
            if variant.result not in drawn:
                draws = self._targets.life(variant.result).cdf_draws(times)
                drawn[variant.result] = np.reshape(draws.values, (len(variant.draws), -1))
            tables[name] = self._summary(variant, drawn[variant.result], "probability", times)
        return pd.concat(tables, names=["priors", self._fit.model.time])

    @property
    def power_scaling(self) -> pd.DataFrame:
        """Each quantity's sensitivity to a power on the fit's `prior`s and on its `likelihood`.

        A `prior` of 0.05 or more is `flagged`, with a `diagnosis` and the `strongest_prior`. So is
        a quantity that a prior's hard limit cuts off, which no power can show.
        """
        return self._power_scaled[0].copy()

    @property
    def by_prior(self) -> pd.DataFrame:
        """Each quantity's sensitivity to a power on each of the fit's priors alone."""
        return self._power_scaled[1].copy()

    @property
    def verdict(self) -> str:
        """What power-scaling found, and what to do about it."""
        scaled = self.power_scaling
        flagged = scaled[scaled["flagged"]]
        if flagged.empty:
            return "No quantity is sensitive to a small change in the strength of the priors."
        remedies = {
            power_scaling.CONFLICT: "The prior and the data both pull on {}, and may conflict.",
            power_scaling.PRIOR_LED: "The prior, more than the data, decides {}.",
            power_scaling.CUT_OFF: "A limit of a prior cuts off {}.",
        }
        findings = [
            remedies[str(diagnosis)].format(listed(rows.index))
            for diagnosis, rows in flagged.groupby("diagnosis")
        ]
        return (
            f"{' '.join(findings)} Check where the prior on "
            f"{listed(flagged['strongest_prior'].unique())} comes from, and try alternatives."
        )

    def plot(
        self,
        quantities: str | Sequence[str] | None = None,
        *,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Figure:
        """Draw `table` as a forest plot: a panel for each quantity, a row for each set of priors.

        Parameters
        ----------
        quantities
            Names from `table`. By default, the quantities on life and the parameters whose priors
            were changed; or every parameter, if the study has no threshold.
        ax
            One Axes for each quantity.
        """
        return study_plots.forest(self, quantities, ax)

    def plot_cdf(
        self,
        times: ArrayLike | None = None,
        *,
        priors: str | Sequence[str] | None = None,
        paper: str = "lognormal",
        ax: Axes | None = None,
    ) -> Axes:
        """Overlay F(t) and its band under each set of priors.

        Parameters
        ----------
        times
            Where to evaluate `cdf`. By default they cover the rise of the fitted F(t).
        priors
            The names of the sets to draw, among them ``"as fitted"``. By default, all.
        paper
            The probability paper, such as ``"lognormal"``, ``"weibull"`` or ``"linear"``.
        """
        return study_plots.cdf_bands(self, times, priors, paper, ax)

    def plot_power_scaling(self, *, ax: Axes | None = None) -> Axes:
        """Draw `power_scaling`, with the limit beyond which a quantity counts as sensitive."""
        return study_plots.power_scaling(self, ax)

    @cached_property
    def _power_scaled(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        fit, draws = self._fit, self._variants[AS_FITTED].draws
        scaled, by_prior = power_scaling.power_scale(
            draws,
            self._targets.index(fit),
            fit.prior_set.log_densities(fit.sets),
            self._refitter.log_likelihood(fit.sets),
            fit.uncertainty.shape,
        )
        return power_scaling.flag_limits(scaled, draws, fit.prior_set), by_prior

    def _summary(
        self, variant: _Variant, draws: np.ndarray, scale: Scale, index: Any
    ) -> pd.DataFrame:
        weights, bounds = variant.attempt.weights, self._bounds
        found = from_draws(draws, bounds) if weights is None else weighted(draws, weights, bounds)
        frame = table(found, pd.Index(index), bounds, scale, self._fit.uncertainty.kind)
        return frame.assign(method=variant.method)

    def title(self) -> str:
        return "Prior sensitivity"

    def blocks(self) -> list[Block]:
        scaled = self.power_scaling.round(3)
        hidden = ["flagged"] if scaled["flagged"].any() else ["flagged", "strongest_prior"]
        blocks: list[Block] = [scaled.drop(columns=hidden), self.verdict]
        if self._others:
            methods = self.methods.drop(columns=["changes", "converged"])
            blocks += [self.table.loc[self._headline()].drop(columns="method"), methods]
        return [*blocks, *self.problems]

    def _headline(self) -> list[str]:
        """Name the quantities of most interest: those on life, and those whose priors changed."""
        names = self._fit.model.parameter_names
        changed = {name for other in self._others.values() for name in other.changes}
        every = list(self._targets.scales(self._fit))
        if not self._targets.on_life:
            return every
        return [name for name in every if name not in names or name in changed]


def _refit(refitter: Refitter, targets: Targets, priors: PriorSet) -> _Variant:
    result, problems = refitter.run(priors=priors)
    return _Variant(
        "refitted", result, targets.draws(result), effective_draws(result), problems=problems
    )
