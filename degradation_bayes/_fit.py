"""The fits that users hold. Each method hands over to the feature that does the work."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Unpack

import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._checks import check, residual_plots, unit_plots, verdict_blocks
from degradation_bayes._checks.asked import Asked
from degradation_bayes._checks.backtest import Backtest
from degradation_bayes._checks.predictive import PosteriorPredictive
from degradation_bayes._checks.residuals import residuals, unit_effects
from degradation_bayes._checks.sensitivity.alternatives import Alternatives, Sweep
from degradation_bayes._checks.sensitivity.loo import MAX_REFITS, CrossValidation
from degradation_bayes._checks.sensitivity.study import PriorSensitivity
from degradation_bayes._checks.sensitivity.targets import Targets
from degradation_bayes._checks.summary import Checks
from degradation_bayes._data.conditions import By, sort_by_condition
from degradation_bayes._data.frames import as_path
from degradation_bayes._drawing import data as data_plots
from degradation_bayes._drawing.style import ScaleName
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._life.question import Asking, Question
from degradation_bayes._life.requirement import Requirement
from degradation_bayes._life.results.as_prior import as_prior
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._life.results.bootstrap import Bootstrapped
from degradation_bayes._life.results.lots import lot_effects
from degradation_bayes._life.results.maximum_likelihood import MaximumLikelihood
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._life.results.subpopulation import membership
from degradation_bayes._output.plots import paths, posterior
from degradation_bayes._population import Population
from degradation_bayes._progress import settle_seed
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.support import Method, require
from degradation_bayes._text import as_html, as_text

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


type At = Mapping[str, Any]


class BaseFit(Population, Fitted):
    """What every fit to data can do, whatever its method."""

    saved_as: ClassVar[str]
    """The name of its kind in a saved file."""

    def check(
        self,
        threshold: Any = None,
        at: At | None = None,
        *,
        times: ArrayLike | None = None,
        p: ArrayLike | None = None,
        progress: bool = True,
        **asking: Unpack[Asking],
    ) -> Checks:
        """Check the fit and the model's assumptions, and say how far to trust the answer.

        Parameters
        ----------
        threshold, at, asking
            The question, as in `failure_time`, for one condition. With it, the verdict tries each
            remedy by maximum likelihood, and says how far the answer moves. Without it, nothing
            is refitted, and the causes are ranked by how much they usually matter.
        times, p
            The answer to watch: the fraction failing by the latest of `times`, and the life at
            the `p` nearest 0.1. With neither, the 10% life.
        progress
            Whether slow refits show a progress bar.

        Returns
        -------
        Checks
            Its `verdict` is a few plain sentences, and `causes` the table behind them. `table`
            has one row a check, `problems` holds the warnings as sentences, and `ok` says whether
            every check that applies was passed. The same fit always gets the same verdicts.
        """
        question = Question.of(threshold, at, asking)
        if not question and times is None and p is None:
            return check(self)
        return check(self, Asked.about(self.life(question, progress), times, p), progress)

    def backtest(
        self,
        fraction: float | None = None,
        *,
        leave_out: Mapping[str, Any] | None = None,
        level: float = LEVEL,
        seed: int = 0,
        progress: bool = True,
    ) -> Backtest:
        """Refit on a part of the test, and see how well that predicts the other readings.

        It is the direct test of extrapolation, in time or in stress. A posterior is sampled again
        with its own settings; any other fit is refitted by maximum likelihood.

        Parameters
        ----------
        fraction
            The share of each condition's time on test that is fitted; 0.6 by default.
        leave_out
            Instead, a condition to predict from the others, as in ``{"celsius": 50}``. A list
            leaves out several levels.
        level
            The probability of each prediction interval.
        seed
            Of the simulation that gives the intervals.
        progress
            Whether a long refit shows a progress bar.

        Returns
        -------
        Backtest
            With `table`, `coverage` and `plot()`.
        """
        return Backtest(self, fraction, level, settle_seed(seed), progress, leave_out)

    def __repr__(self) -> str:
        return as_text(self.title(), [*verdict_blocks(self), *self.blocks()])

    def _repr_html_(self) -> str:
        return as_html(self.title(), [*verdict_blocks(self), *self.blocks()])

    def residuals(self) -> pd.DataFrame:
        """Return the rows of the data that were fitted, with their residuals.

        Returns
        -------
        DataFrame
            The model's columns under the data's own index, and then:

            - `fitted`: the level of the unit's own path, in the data's units;
            - `residual`: the reading less that level and its occasion's error, on the scale of
              the path;
            - `leverage`: the share of the error's variance that fitting absorbs;
            - `standardised`: ``residual / (sigma * sqrt(1 - leverage))``, or NaN where the path
              is forced through the reading. It allows for `variance`, and under `autocorrelation`
              it is the part of the residual that the one before does not predict. Under a
              `process` it is the normal score of the step since the reading before.

            The residual of a censored reading is that of its bound, and is censored in the same
            way. An interval's other end is `standardised_upper`.
        """
        return residuals(self)

    def unit_effects(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each unit's own value of each random parameter, at the reference stress.

        Returns
        -------
        DataFrame
            By parameter and unit: `estimate`, `lower`, `upper`, and `standardised`, the unit's
            normal score with its shrinkage undone; under the model these are standard normal.
            The intervals of an ML fit take the population's parameters as known.

        Examples
        --------
        >>> fit.unit_effects().loc["rate"]  # doctest: +SKIP
        """
        return unit_effects(self, level)

    def lot_effects(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each tested lot's value of each parameter in `batches`, at the reference.

        It is that of the lot's median unit, with `estimate`, `lower` and `upper`.
        """
        return lot_effects(self, level)

    def plot_lot_effects(self) -> Figure:
        """Draw `lot_effects`, beside the value of the median lot."""
        return unit_plots.plot_lot_effects(self)

    def plot_residuals(self) -> Figure:
        """Draw residuals against fitted values, time, stress and order, and their cdf."""
        return residual_plots.plot_residuals(self)

    def plot_residuals_against(self, against: str = "fitted", *, ax: Axes | None = None) -> Axes:
        """Draw the standardised residuals against one thing.

        Parameters
        ----------
        against
            ``"fitted"``, ``"order"`` (of the rows in the data), or the column of time, a stress,
            a covariate or the lots.
            Unaged specimens have no stress, so they are left off a stress's plot.
        ax
            The axes to draw on; by default new ones.
        """
        return residual_plots.plot_residuals_against(self, against, ax)

    def plot_residual_probability(self, *, ax: Axes | None = None) -> Axes:
        """Draw the standardised residuals on the probability paper of the model's error law.

        Censored residuals and counts enter through Turnbull's estimate of the cdf.
        """
        return residual_plots.plot_residual_probability(self, ax)

    def plot_unit_effects(self) -> Figure:
        """Draw each random parameter on probability paper, and against the others and stress."""
        return unit_plots.plot_unit_effects(self)

    def plot_unit_probability(self, parameter: str, *, ax: Axes | None = None) -> Axes:
        """Draw the units' scores of a random parameter; they follow the line if its law holds."""
        return unit_plots.plot_unit_probability(self, parameter, ax)

    def plot_unit_scatter(self, x: str, y: str, *, ax: Axes | None = None) -> Axes:
        """Draw the units' values of the random parameter `y` against another, or a stress, `x`."""
        return unit_plots.plot_unit_scatter(self, x, y, ax)

    def plot_data(
        self,
        threshold: Any = None,
        *,
        by: By = None,
        xscale: ScaleName = None,
        yscale: ScaleName = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the readings that were fitted, as `Model.plot_data` does."""
        conditions = sort_by_condition(self.model, self.data, data_plots.colouring(self.model, by))
        return data_plots.plot_data(self.model, conditions, threshold, (xscale, yscale), ax)

    def plot_paths(
        self,
        threshold: Any = None,
        *,
        at: At | None = None,
        until: float | None = None,
        mark: ArrayLike | None = None,
        units: Sequence[Any] | None = None,
        by: By = None,
        level: float = LEVEL,
        xscale: ScaleName = None,
        yscale: ScaleName = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the fitted paths over the data, dashed where they are extrapolated.

        Repeated measures get a path for each unit; destructive data, a path and a band for each
        condition.

        Parameters
        ----------
        threshold
            The level of failure, in the data's units, or a frozen SciPy distribution.
        at
            A use condition. The path of a unit with median parameters is drawn there, with the
            band of that path: it shows uncertainty, not how units differ.
        until
            The end of the time axis. By default it is the end of the test or, with `at`, a time
            that shows the path there. If that is far off, time goes on a root scale,
            unless you give `xscale`.
        mark
            The times that you ask about. Each gets a line, and the axis grows to show it.
        units
            The ids of up to 48 units to draw; by default all.
        by
            The columns that set the colour, such as the lot; by default the stresses.
        level
            The level of the bands.
        xscale, yscale, ax
            As in `Model.plot_data`.
        """
        return paths.plot_paths(
            self, threshold, at, until, level, (xscale, yscale), ax, mark, units, by
        )

    def plot_units(
        self,
        threshold: Any = None,
        *,
        units: Sequence[Any] | None = None,
        until: float | None = None,
        level: float = LEVEL,
        xscale: ScaleName = None,
        yscale: ScaleName = None,
    ) -> Figure:
        """Draw each unit's readings and fitted path in a panel; a posterior adds its band.

        `units` lists up to 48 ids. By default all are drawn, or 36 evenly spread ones, and the
        title then says so. The other arguments are those of `plot_paths`.
        """
        return paths.plot_units(self, threshold, units, until, level, (xscale, yscale))

    def report(
        self,
        path: str | os.PathLike[str],
        threshold: Any = None,
        at: At | None = None,
        **options: Any,
    ) -> Path:
        """Write one self-contained HTML page, and return its path.

        Its first printed page has the question, the answer and how far it extrapolates, the plot
        of F(t), the life table and the verdict. Then come any further answers, the data,
        acceleration factors, checks, the model and the code that repeats it; and last the priors
        and the sampler.

        Parameters
        ----------
        path
            The file. If writing fails, an earlier file there is left whole.
        threshold, at, basis, threshold_correlation, history, period
            As in `failure_time`, for one condition.
        requirement
            A `Requirement`. The page then opens with a pass or a fail, and its time joins `times`.
        times
            Where to give F(t). The page opens with the latest; without any, with the time by
            which 10% fail, or the nearest fraction in `p`.
        p
            The fractions failed whose times are given; by default 0.01, 0.1 and 0.5.
        level, side
            The bounds of F(t). Life gets the opposite side, which makes the same claim: an upper
            bound on the fraction failing goes with a lower bound on life.
        paper
            The probability paper, as in `LifeDistribution.plot`.
        hazard, mean, after, life, vary, other_modes
            Further answers: the density and failure rate; the mean life, if True, or that up to a
            time; the life after an age; the stress `vary` that gives a life; and F(t) with other
            lives, by name, as in `first_of`.
        versus
            Another life to compare with; or what differs in its condition, such as
            ``{"supplier": "B"}``.
        fleet, monitored, horizons
            Units in service: a table of each cohort's `age` and `count`, for `life.fleet`; or the
            units' readings, for `remaining_lives`, which takes the soonest horizon.
        continue_at
            Further inspection times, for the chance that they will show the `requirement`.
        title, author, notes
            The heading, by default the failure and the condition; who made the report; and your
            own words under the question, such as the product and the purpose of the test.
        sensitivity
            A study from this fit's `prior_sensitivity`, to be shown whole; its question and
            requirement serve if none is given. False leaves out a posterior's prior sensitivity.
        command
            A command line that repeats the analysis, to be shown beside the Python.
        progress
            Whether slow work shows a progress bar.
        """
        from degradation_bayes._output.report.page import write_report  # slow: jinja2 and xarray

        return write_report(self, path, threshold, at, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one netCDF file, which `load_fit` restores and ArviZ opens.

        The file holds the draws or estimates, the data, the model, the resolved priors, the seed
        and the library versions, and no code.

        Parameters
        ----------
        path : str or path-like
            By custom it ends in ``.nc``. An earlier file is replaced only once the new one is
            whole.
        """
        from degradation_bayes._output.saving import fits  # slow: xarray

        fits.save(self, as_path(path))


class Fit(BaseFit, Posterior):
    """The posterior of a model, from `Model.fit`."""

    saved_as = "posterior"

    def posterior_predictive(self, *, seed: int | None = None) -> PosteriorPredictive:
        """Simulate the test again with new units, to compare with the data.

        Parameters
        ----------
        seed
            Makes the simulation repeatable; by default the fit's own seed, if it has one.

        Returns
        -------
        PosteriorPredictive
            With `table()`, `statistics()`, `replicates()` and `plot()`.
        """
        self.require_population()
        seed = settle_seed(self.seed if seed is None else seed)
        return PosteriorPredictive(self, self.readings, seed)

    def subpopulation(self) -> pd.DataFrame:
        """Return each tested unit's `probability` of belonging to the weak minority.

        The likeliest come first. Beside it is the unit's median of each parameter that
        `subpopulation` shifts, at the reference stress.
        """
        return membership(self)

    def plot_subpopulation(self, *, ax: Axes | None = None) -> Axes:
        """Draw each tested unit's probability of being weak, against its own parameter."""
        return unit_plots.plot_subpopulation(self, ax)

    def plot_pairs(self, parameters: str | Sequence[str] | None = None) -> Figure:
        """Draw the draws of each pair of population parameters, with divergences marked."""
        return posterior.plot_pairs(self, parameters)

    def plot_trace(self, parameters: str | Sequence[str] | None = None) -> Figure:
        """Draw each chain's draws in order. Chains that mix well overlap and do not drift."""
        return posterior.plot_chains(self, parameters, "trace")

    def plot_rank(self, parameters: str | Sequence[str] | None = None) -> Figure:
        """Draw ArviZ's rank plot: how far each chain's ranks are from uniform."""
        return posterior.plot_chains(self, parameters, "rank")

    def to_arviz(self) -> xr.DataTree:
        """Return `idata` with every group that ArviZ's functions look for.

        It adds `log_likelihood`, `log_prior`, `prior`, `prior_predictive` and
        `posterior_predictive`, all from the PyMC graph and on the scale of the path. The
        likelihood and the posterior predictions are those of single readings of the tested units.
        `loo` and `posterior_predictive` answer for new units instead. An improper prior or a
        `pm.Potential` has no draws, so it leaves out the two groups that need them.
        """
        self._require_priors("to_arviz")
        from degradation_bayes._inference.sampler.inference_data import (
            completed,  # PyMC is slow to import
        )

        return completed(
            self.idata, self.graph("to_arviz"), self.settings.seed, not self.prior_set.improper
        )

    def prior_sensitivity(
        self,
        threshold: Any = None,
        at: At | None = None,
        *,
        times: ArrayLike | None = None,
        p: ArrayLike | None = None,
        requirement: Requirement | None = None,
        alternatives: Alternatives | None = None,
        sweep: Sweep | None = None,
        cross: bool = False,
        method: str = "auto",
        level: float = LEVEL,
        side: str = "both",
        seed: int | None = None,
        executor: Executor | None = None,
        progress: bool = True,
        **asking: Unpack[Asking],
    ) -> PriorSensitivity:
        """Find how far F(t), life quantiles, the parameters and a decision depend on the priors.

        With no alternatives it tests each stated prior against the data, and shows by power-scaling
        which priors matter. Alternatives show what the answers would be under other priors.

        Parameters
        ----------
        threshold, at, asking
            The failure-time distribution at one condition, as in `failure_time`. Without them, the
            study covers the parameters only.
        times, p
            The times of F(t), and the fractions of the life quantiles. With a threshold and
            none of these or `requirement`, `p` is 0.01 and 0.1.
        requirement
            Adds a decision for each set of priors, and the tipping points of a sweep.
        alternatives
            ``{name: {parameter: Prior}}``. Each keeps the fit's other priors. ``"default"`` stands
            for a parameter's default prior, or for them all. ``"discrepancy"`` may be a parameter.
        sweep
            ``{parameter: {setting: value}}``, where each swept setting has a list of values:
            ``{"rate": {"distribution": "LogNormal", "mu": -2, "sigma": [0.1, 0.3, 1]}}``.
            Without `distribution`, the settings change the fit's own prior. Lists within one prior
            are crossed.
        cross
            Whether the sweeps of different parameters are crossed too, or taken one at a time.
        method
            ``"auto"`` reweights the fit's draws where that is safe, and otherwise refits.
            ``"refit"`` always refits.
        level, side
            The bounds in the tables and plots. A single bound is always the one that limits the
            risk, upper for F(t) and lower for a life; the parameters get the side that is given.
        seed
            The seed of the refits; by default the fit's own.
        executor
            Any ``concurrent.futures.Executor`` for the refits. It does not change the results.
        progress
            Whether slow work shows a progress bar.

        Returns
        -------
        PriorSensitivity
            With `verdict`, `decisions`, `tipping_points`, `conflicts`, `table` and plots.
        """
        self._require_priors("prior_sensitivity")
        targets = Targets(Question.of(threshold, at, asking), times, p, requirement)
        return PriorSensitivity(
            self, targets, alternatives, sweep, method, level, side, seed, executor, progress, cross
        )

    def as_prior(
        self, parameters: str | Sequence[str] | None = None, weight: float = 1, robust: float = 0
    ) -> dict[str, Prior]:
        """Return this posterior as a joint prior for another test, to give as `Model`'s `priors`.

        It brings its reference. It joins other priors as dictionaries join: a parameter whose
        entry is dropped or replaced leaves the rest as they were.

        Parameters
        ----------
        parameters
            Those that the two tests share; by default all.
        weight
            The share of this test's information to keep, as a power of its density would.
        robust
            The probability that this test does not apply. It goes to a wide component, which takes
            over if the new data conflict.

        Examples
        --------
        >>> model.replace(priors=earlier.as_prior(robust=0.2)).fit(data)  # doctest: +SKIP
        """
        return as_prior(self, parameters, weight, robust)

    def loo(
        self,
        *,
        by: str | None = None,
        max_refits: int = MAX_REFITS,
        seed: int | None = None,
        executor: Executor | None = None,
        progress: bool = True,
    ) -> CrossValidation:
        """Score the prediction of each unit, or each destructive specimen, from all the others.

        This is Pareto-smoothed importance sampling (PSIS-LOO). A unit is left out whole, with its
        own parameters integrated out, so the score is that of predicting a new unit.

        Parameters
        ----------
        by
            The model's column of lots, to leave out a whole lot at a time. The score is then that
            of predicting a new lot.
        max_refits
            A case whose Pareto k is too high is scored by a refit without it, for up to this many
            cases. Any others give a warning.
        seed, executor, progress
            As in `prior_sensitivity`.

        Returns
        -------
        CrossValidation
            With `elpd`, `std_error`, `p_loo`, `pointwise`, `problems` and `plot`.
        """
        max_refits = 0 if self.prior_set is None else max_refits
        return CrossValidation(self, max_refits, seed, executor, progress, by=by)

    def plot_priors(self, parameters: str | Sequence[str] | None = None) -> Figure:
        """Draw each parameter's prior and posterior densities, on the same scale.

        Each prior is the one in `priors`. Where a default applies in the middle of the test, the
        posterior is shown there too, and the panel says so. A prior that lies flat along the
        axis has little effect on that parameter.
        """
        self._require_priors("plot_priors")
        return posterior.plot_priors(self, parameters)

    def _require_priors(self, method: str) -> None:
        if self.prior_set is None:
            raise DegradationError(
                f"{method} needs the priors, which draws from elsewhere lack. Use model.fit."
            )


class Draws(Fit):
    """A posterior that was sampled elsewhere, from `Model.from_draws`.

    Its priors are unknown, so it refuses `prior_sensitivity`, `plot_priors` and `to_arviz`, and
    its `loo` makes no refit. If the draws lack the units' own parameters, those are estimated as
    for maximum likelihood.
    """

    saved_as = "draws"


class MLFit(BaseFit, MaximumLikelihood):
    """A maximum-likelihood fit, from `Model.fit_ml`.

    It has the tables and plots of a posterior, with intervals that hold their level in small tests.
    `wald`, `profile` and `bootstrap` give the same with other kinds. The priors play no part.
    """

    saved_as = "maximum_likelihood"

    def bootstrap(
        self,
        n: int = 1000,
        *,
        seed: int | None = None,
        method: str = "parametric",
        interval: str = "bias_corrected",
        stop_at: float | Literal["infer"] | None = "infer",
        executor: Executor | None = None,
        progress: bool = True,
    ) -> Bootstrap:
        """Refit the model to `n` new data sets, and take intervals from the estimates' spread.

        Parameters
        ----------
        n
            The number of replicates, at most 100,000. A 95% interval needs 1,000 or more to settle.
        seed
            Makes the result repeatable. Without it, one is drawn and kept as ``.seed``.
        method
            ``"parametric"`` simulates the test again from the fit, with its own inspection
            times, censoring and stopping rule. ``"units"`` draws the tested units with
            replacement, or whole lots if there are any, and does not rely on the model's laws.
        interval
            ``"bias_corrected"`` or ``"percentile"``. `Bootstrap.with_interval` changes it later.
        stop_at
            For a parametric bootstrap, the reading at which a unit was taken off test, in the
            data's units; None if no unit was. By default it is inferred: from units that left
            early on a reading worse than any after which a unit stayed.
        executor
            A `concurrent.futures.Executor` to run the replicates. It does not change the result.
        progress
            Whether to show a progress bar.

        Returns
        -------
        Bootstrap
            The same estimates, tables and plots. ``.failed`` counts the replicates that could
            not be fitted.
        """
        require(Method.BOOTSTRAP, self.model)
        return Bootstrap.run(self, n, seed, method, interval, stop_at, executor, progress)


class Bootstrap(BaseFit, Bootstrapped):
    """A maximum-likelihood fit with bootstrap intervals, from `MLFit.bootstrap`."""

    saved_as = "bootstrap"
