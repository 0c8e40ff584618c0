"""A study of how a posterior's answers, and the decision made on them, depend on its priors."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._checks.sensitivity import findings, power_scaling, study_plots
from degradation_bayes._checks.sensitivity.alternatives import (
    AS_FITTED,
    DEFAULT,
    EXTEND,
    Step,
    Sweeps,
    listed,
    named_priors,
)
from degradation_bayes._checks.sensitivity.conflicts import conflicts
from degradation_bayes._checks.sensitivity.importance import require_draws
from degradation_bayes._checks.sensitivity.posteriors import Posteriors, Variant
from degradation_bayes._checks.sensitivity.targets import Targets
from degradation_bayes._checks.sensitivity.tipping import Chance, Line, lines_of, tipping_points
from degradation_bayes._data.frames import counted
from degradation_bayes._errors import ConvergenceWarning, DegradationError
from degradation_bayes._life.intervals import LEVEL, Bounds, Estimates, Scale, table
from degradation_bayes._life.requirement import Requirement
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._notes import Note, concern, warn_of
from degradation_bayes._text import Block, Described

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_UNDECIDED = (
    "The study has no requirement, so it decides nothing. Pass "
    "requirement=db.Requirement(time=..., reliability=...) to prior_sensitivity."
)
_LIKELIHOODS = 800
"""The draws at which the likelihood is found, which is slow."""
_ROBUST = "No quantity is sensitive to a small change in the strength of the priors."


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
        cross: bool = False,
    ) -> None:
        require_draws(fit)
        self.fit, self.targets, self._bounds = fit, targets, Bounds(level, side)
        self.scales = targets.scales(fit)
        sweeps = Sweeps(fit.model, fit.prior_set, sweep, cross)
        self._others = named_priors(fit, alternatives, sweeps)
        warn_of(targets.life(fit).notes if targets.on_life else ())
        posteriors = Posteriors(fit, targets, method, seed, executor, progress)
        found = posteriors.under([*self._others.values()], "Refitting with other priors")
        self._variants = {AS_FITTED: posteriors.fitted} | dict(
            zip(self._others, found, strict=True)
        )
        self._refitter, self._tried = posteriors.refitter, dict[str, Variant]()

        def chances(steps: list[Step]) -> list[Chance]:
            others = [sweeps.alternative(fit, step) for step in steps]
            tried = posteriors.under(others, "Finding the tipping points")
            self._tried |= {
                sweeps.name(x): y for x, y in zip(steps, tried, strict=True) if y.problems
            }
            return [self._chance(variant) for variant in tried]

        self.lines: list[Line] = []
        if targets.requirement is not None:
            self.lines = [
                *lines_of(sweeps, {n: self._chance(x) for n, x in self._variants.items()})
            ]
            self._tipping = tipping_points(self.lines, targets.requirement.confidence, chances)
        changes = {name: self._others[name].changes for name in listed(alternatives)}
        self.settings = {
            key: value
            for key, value, default in (
                ("alternatives", {name: each or DEFAULT for name, each in changes.items()}, {}),
                ("sweep", copy.deepcopy(sweep) or None, None),
                ("cross", cross, False),
                ("method", method, "auto"),
                ("level", level, LEVEL),
                ("side", side, "both"),
                ("seed", seed, None),
            )
            if value != default
        }
        warn_of(self.problems, ConvergenceWarning)

    @property
    def verdict(self) -> str:
        """One sentence on all that the study found: its `notes`, joined."""
        return findings.sentence(self.notes)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """What the study found, the gravest first. Each has a `code` and a `severity`."""
        return tuple(self._notes()) or (Note("sensitivity.none", _ROBUST),)

    @property
    def decisions(self) -> pd.DataFrame:
        """By set of priors: the `probability` that the requirement is met, and if it `passed`.

        `bound` is the lower bound on reliability at the required confidence. `close` marks a
        probability within two Monte Carlo errors of that confidence.
        """
        rows = {name: self._decision(variant) for name, variant in self._variants.items()}
        frame = pd.DataFrame.from_dict(rows, "index", columns=["probability", "bound", "passed"])
        close = [self.requirement.is_close(*self._chance(x)) for x in self._variants.values()]
        return frame.assign(close=close).rename_axis("priors")

    @property
    def tipping_points(self) -> pd.DataFrame:
        """By swept setting: the `value` at which the decision turns, with its `std_error`.

        The requirement `passes` ``"above"`` or ``"below"`` it. Where the decision does not turn
        within the sweep, the value is NaN, and it passes ``"throughout"`` or ``"nowhere"``. A
        crossed setting has a row for each step of the others, which `given` names.
        """
        if self.targets.requirement is None:
            raise DegradationError(_UNDECIDED)
        return self._tipping.copy()

    @property
    def conflicts(self) -> pd.DataFrame:
        """By stated prior: its `p_value` against what the data say without it, and its `share`.

        The share is of the posterior's precision. `conflict` marks a p value below 0.01 over the
        number of priors. `fitted` and `without` are the estimates of the `parameter` with the
        prior and without it. All that an extension adds is one prior, called ``"extend"``.
        """
        rows = {
            label: (
                x.p_value,
                x.share,
                x.found,
                x.parameter,
                x.fitted,
                x.without.get(x.parameter, np.nan),
            )
            for label, x in conflicts(self.fit).items()
        }
        columns = ["p_value", "share", "conflict", "parameter", "fitted", "without"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("prior")

    @property
    def table(self) -> pd.DataFrame:
        """`estimate`, `lower`, `upper` and `method`, by quantity and by set of priors.

        The fit's own priors are called ``"as fitted"``.
        """
        return self._table.copy()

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
    def problems(self) -> tuple[Note, ...]:
        """The fits and refits that did not converge, with remedies; empty if all did."""
        return tuple(
            concern("sensitivity.unconverged", f"With the priors {name!r}: {' '.join(x.problems)}")
            for name, x in (self._variants | self._tried).items()
            if x.problems
        )

    def cdf(self, times: ArrayLike) -> pd.DataFrame:
        """Return F(t) and its bounds by set of priors and time, with no further fit."""
        index, bounds = TimeAxis.of(self.fit.model).index(times), self._bounds_on("probability")
        drawn: dict[Any, np.ndarray] = {}
        tables = {}
        for name, variant in self._variants.items():
            if (key := (variant.result, variant.targets)) not in drawn:
                draws = variant.targets.life(variant.result).cdf_draws(index)
                drawn[key] = np.reshape(draws.values, (len(variant.draws), -1))
            found = variant.estimates(drawn[key], bounds)
            own = table(found, index, bounds, "probability", self.fit.uncertainty.kind)
            tables[name] = own.assign(method=variant.method)
        return pd.concat(tables, names=["priors", self.fit.model.time])

    @property
    def power_scaling(self) -> pd.DataFrame:
        """Each quantity's sensitivity to a power on the fit's `prior`s and on its `likelihood`.

        A `prior` of 0.05 or more is `flagged`, with a `diagnosis` and the `strongest_prior`. So is
        a quantity that a tight prior pins down or a hard limit cuts off, which no power can show.
        """
        return self._power_scaled[0].copy()

    @property
    def by_prior(self) -> pd.DataFrame:
        """Each quantity's sensitivity to a power on each of the fit's priors alone."""
        return self._power_scaled[1].copy()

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

    def plot_decisions(self, *, ax: Axes | None = None) -> Axes:
        """Draw the probability of meeting the requirement under each set of priors."""
        return study_plots.decisions(self, ax)

    def plot_tipping_points(self, *, ax: Axes | Sequence[Axes] | None = None) -> Figure:
        """Draw that probability along each swept setting, and mark where the decision turns."""
        return study_plots.tipping(self, ax)

    @property
    def requirement(self) -> Requirement:
        """What must be shown."""
        if self.targets.requirement is None:
            raise DegradationError(_UNDECIDED)
        return self.targets.requirement

    def headline(self) -> list[str]:
        # The quantities of most interest: those on life, and those whose priors changed.
        names = self.fit.model.parameter_names
        changed = {name for other in self._others.values() for name in other.changes}
        return [
            n for n in self.scales if not self.targets.on_life or n not in names or n in changed
        ]

    def _decision(self, variant: Variant) -> tuple[float, float, bool]:
        leading = str(self.targets.leading(self.fit))
        return variant.decision(self.requirement, [*self.scales].index(leading))

    def _chance(self, variant: Variant) -> Chance:
        return Chance(self._decision(variant)[0], variant.ess)

    def bounds_of(self, name: str) -> dict[Any, Any]:
        # What the bounds of one quantity in `table` are, as a table's attrs.
        bounds = self._bounds_on(self.scales[name], name)
        return {"side": bounds.side, "bounds": bounds.label(self.fit.uncertainty.kind)}

    def _bounds_on(self, scale: Scale, name: str = "") -> Bounds:
        """Return a quantity's bounds. On F or a life, a single one limits the risk."""
        if self._bounds.side == "both" or name in self.fit.model.parameter_names:
            return self._bounds
        return Bounds(self._bounds.level, _unsafe_end(scale))

    @cached_property
    def _table(self) -> pd.DataFrame:
        kind, index = self.fit.uncertainty.kind, pd.Index(self._variants)
        each = [x.estimates(x.draws, self._bounds) for x in self._variants.values()]
        found, tables = np.array(each).T, {}
        for (name, scale), numbers in zip(self.scales.items(), found, strict=True):
            bounds = self._bounds_on(scale, name)
            tables[name] = table(Estimates(*numbers), index, bounds, scale, kind)
        frame = pd.concat(tables, names=["quantity", "priors"])
        label = self._bounds.label(kind)
        if self._bounds.side != "both" and self.targets.on_life:
            label = f"{label.replace(f' {self._bounds.side}', '')}: upper for F, lower for life"
        frame.columns.name = label
        frame.attrs = {"level": self._bounds.level, "side": self._bounds.side, "bounds": label}
        return frame.assign(method=[x.method for x in self._variants.values()] * len(tables))

    @cached_property
    def _power_scaled(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        fit, draws, tested = self.fit, self._variants[AS_FITTED].draws, conflicts(self.fit)
        log_priors = fit.prior_set.log_densities(fit.sets)
        if EXTEND in tested and tested[EXTEND].counts:
            log_priors[EXTEND] = tested[EXTEND].log_density
        step = -(-len(draws) // _LIKELIHOODS)
        scaled, by_prior = power_scaling.power_scale(
            draws,
            self.targets.index(fit),
            log_priors,
            self._refitter.log_likelihood({name: x[::step] for name, x in fit.sets.items()}),
            step,
        )
        scaled = power_scaling.flag_limits(scaled, draws, fit.prior_set)
        return power_scaling.flag_stated(
            scaled, draws, tested, partial(self.targets.at, fit)
        ), by_prior

    def _notes(self) -> Iterator[Note]:
        tested, decided = conflicts(self.fit), self.targets.requirement is not None
        if self.problems:
            runs = counted(len(self.problems), "run")
            yield concern(
                "sensitivity.unconverged", f"{runs} did not converge, so this is in doubt."
            )
        leading = self.targets.leading(self.fit)
        yield from findings.of_conflicts(tested, found=True)
        if leading and (found := [test for test in tested.values() if test.found]):
            worst = min(found, key=lambda test: test.p_value)
            without = self.targets.at(self.fit, worst.without)[[*self.scales].index(leading)]
            fitted = self._table["estimate"][leading, AS_FITTED]
            yield findings.of_answer(leading, self.scales[leading], fitted, without)
        if decided:
            yield from findings.of_decisions(self.requirement, self.decisions, self._tipping)
        if self._others:
            draws = self._variants[AS_FITTED].draws.T
            ends = [end for end in ("lower", "upper") if self._bounds.side in ("both", end)]
            quantities = {
                name: (scale, [_unsafe_end(scale)] if leading else ends, own)
                for (name, scale), own in zip(self.scales.items(), draws, strict=True)
                if not leading or name not in self.fit.model.parameter_names
            }
            yield from findings.of_moves(self._table, quantities, leading, decided)
        yield from findings.of_conflicts(tested, found=False)
        told = [label for label, test in tested.items() if test.counts]
        yield from findings.of_power_scaling(self.power_scaling, told)

    def title(self) -> str:
        return "Prior sensitivity"

    def blocks(self) -> list[Block]:
        blocks: list[Block] = [self.verdict, *self.problems]
        if self.targets.requirement is not None:
            blocks += [self.decisions, *([self.tipping_points] if self.lines else [])]
        if len(tested := self.conflicts):
            blocks.append(tested)
        if self._others:
            methods = self.methods.drop(columns=["changes", "converged"])
            blocks += [self._table.loc[self.headline()].drop(columns="method"), methods]
        scaled = self.power_scaling.round(3)
        hidden = ["flagged"] if scaled["flagged"].any() else ["flagged", "strongest_prior"]
        return [*blocks, scaled.drop(columns=hidden)]


def _unsafe_end(scale: Scale) -> str:
    return "upper" if scale == "probability" else "lower"
