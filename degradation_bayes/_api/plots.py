"""Doors to the plots. Each returns its axes or figure, and none shows or saves it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._api.each import ModelEachDoors
from degradation_bayes._plots import data as data_plots
from degradation_bayes._plots import paths, posterior
from degradation_bayes._results.base import Fitted, Result
from degradation_bayes._results.intervals import LEVEL
from degradation_bayes._results.posterior import Posterior
from degradation_bayes._workflows.conditions import By, sort_by_condition

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

type Scale = str | float | None
type At = Mapping[str, float]


class LifePlots:
    def plot(
        self: Any,
        paper: str = "lognormal",
        *,
        times: ArrayLike | None = None,
        also_at: str | At | Sequence[At] | None = None,
        points: pd.DataFrame | str | None = None,
        level: float = LEVEL,
        side: str = "both",
        label: str | None = None,
        color: Any = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `cdf` on probability paper, with its pointwise band.

        Parameters
        ----------
        paper
            ``"lognormal"``, ``"weibull"`` or ``"loglogistic"``, with time on a log scale; or
            ``"normal"``, ``"logistic"``, ``"sev"``, ``"lev"`` or ``"linear"``, with linear time.
        times
            The ends of the time axis. By default it covers the rise of every curve.
        also_at
            More conditions, drawn without bands; ``"tested"`` for those of the data.
        points
            Failure times to plot at their Kaplan-Meier positions: ``"observed"`` for the times at
            which the readings cross the threshold, ``"pseudo"`` for pseudo failure times, or a
            DataFrame with `time`, any stresses and, optionally, `censored`. Each is plotted with
            the curve of its own condition.
        level, side
            The band, as in `cdf`.
        label, color, ax
            A name and a colour for the curve, and the axes to draw on: with these, several fits
            can share one sheet.
        """
        from degradation_bayes._plots.life import plot_life

        return plot_life(self, paper, times, also_at, points, level, side, label, color, ax)

    def plot_stress(
        self: Any,
        stress: str | None = None,
        *,
        p: ArrayLike = (0.01, 0.1, 0.5),
        level: float = LEVEL,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the model plot: quantiles of life against a stress, with bands and densities.

        The axis runs from this distribution's condition across the tested range.

        Parameters
        ----------
        stress
            The column on the horizontal axis; by default the first. Others stay as in `at`.
        p
            The fractions failed, one for each line.
        level, ax
            The level of the bands, and the axes to draw on.
        """
        from degradation_bayes._plots.quantiles import plot_life_stress

        return plot_life_stress(self, stress, p, level, ax)


class ResultPlots(Result):
    def plot_degradation(
        self,
        threshold: Any = None,
        at: At | None = None,
        basis: str | None = None,
        *,
        p: ArrayLike = (0.1, 0.5, 0.9),
        times: ArrayLike | None = None,
        level: float = LEVEL,
        xscale: Scale = None,
        yscale: Scale = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `degradation_quantile` against time, with densities and the fraction failing.

        Parameters
        ----------
        threshold, at, basis
            As in `failure_time`, for one condition. With a threshold, the part of each density
            that is past it is shaded, and F(t) is written above.
        p
            The fractions of units below each line.
        times
            Where to draw the densities, which are those at the parameters' estimates.
        level
            The level of the bands.
        xscale, yscale, ax
            As in `Model.plot_data`.
        """
        from degradation_bayes._plots.quantiles import plot_degradation

        return plot_degradation(self, threshold, at, basis, p, times, level, (xscale, yscale), ax)


class FitPlots(Fitted):
    def plot_data(
        self,
        threshold: Any = None,
        *,
        xscale: Scale = None,
        yscale: Scale = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the readings that were fitted, as `Model.plot_data` does."""
        conditions = sort_by_condition(self.model, self.data)
        return data_plots.plot_data(self.model, conditions, threshold, (xscale, yscale), ax)

    def plot_paths(
        self,
        threshold: Any = None,
        *,
        at: At | None = None,
        until: float | None = None,
        level: float = LEVEL,
        xscale: Scale = None,
        yscale: Scale = None,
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
            that shows the path there; if that is far off, time goes on a log scale.
        level
            The level of the bands.
        xscale, yscale, ax
            As in `Model.plot_data`.
        """
        return paths.plot_paths(self, threshold, at, until, level, (xscale, yscale), ax)

    def plot_units(
        self,
        threshold: Any = None,
        *,
        units: Sequence[Any] | None = None,
        until: float | None = None,
        level: float = LEVEL,
        xscale: Scale = None,
        yscale: Scale = None,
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
        *,
        basis: str | None = None,
        times: ArrayLike | None = None,
        p: ArrayLike = (0.01, 0.1, 0.5),
        level: float = LEVEL,
        side: str = "both",
        paper: str = "lognormal",
        threshold_correlation: Mapping[str, float] | None = None,
        title: str | None = None,
        sensitivity: bool = True,
        command: str | None = None,
    ) -> Path:
        """Write one self-contained HTML page, and return its path.

        The page gives the answer, its warnings and how far it extrapolates; then the data, the
        model and priors, F(t), the checks, prior sensitivity, and the code that repeats it.

        Parameters
        ----------
        path
            The file. If writing fails, an earlier file there is left whole.
        threshold, at, basis, threshold_correlation
            As in `failure_time`, for one condition.
        times
            Where to give F(t). The page opens with the latest; without any, with the time by
            which 10% fail, or the nearest fraction in `p`.
        p
            The fractions failed whose times are given.
        level, side
            The bounds of F(t). Life gets the opposite side, which makes the same claim: an upper
            bound on the fraction failing goes with a lower bound on life.
        paper
            The probability paper, as in `FailureTime.plot`.
        title
            The page's heading.
        sensitivity
            Whether to include a posterior's prior sensitivity.
        command
            A command line that repeats the analysis, to be shown beside the Python.
        """
        from degradation_bayes._report.page import write_report

        return write_report(
            self,
            path,
            threshold,
            at,
            basis=basis,
            times=times,
            p=p,
            level=level,
            side=side,
            paper=paper,
            threshold_correlation=threshold_correlation,
            title=title,
            sensitivity=sensitivity,
            command=command,
        )


class PosteriorPlots(Posterior):
    def plot_pairs(self, parameters: str | Sequence[str] | None = None) -> Figure:
        """Draw the draws of each pair of population parameters, with divergences marked."""
        return posterior.plot_pairs(self, parameters)

    def plot_trace(self, parameters: str | Sequence[str] | None = None) -> Figure:
        """Draw each chain's draws in order. Chains that mix well overlap and do not drift."""
        return posterior.plot_chains(self, parameters, "trace")

    def plot_rank(self, parameters: str | Sequence[str] | None = None) -> Figure:
        """Draw ArviZ's rank plot: how far each chain's ranks are from uniform."""
        return posterior.plot_chains(self, parameters, "rank")

    def plot_priors(self, parameters: str | Sequence[str] | None = None) -> Figure:
        """Draw each parameter's prior and posterior densities, on the same scale.

        A prior that lies flat along the axis has little effect on that parameter.
        """
        return posterior.plot_priors(self, parameters)


class ModelPlots(ModelEachDoors):
    def plot_data(
        self,
        data: pd.DataFrame,
        threshold: Any = None,
        *,
        by: By = None,
        xscale: Scale = None,
        yscale: Scale = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the readings against time, joined by unit and coloured by condition.

        Censored readings are open triangles that point to where the true value lies.

        Parameters
        ----------
        data
            The readings. Nothing is fitted, so rows from before `time_origin` are drawn too.
        threshold
            The level of failure, in the data's units, or a frozen SciPy distribution.
        by
            The column, or columns, that set the colour; by default the model's stresses.
        xscale, yscale
            ``"linear"``, ``"sqrt"``, ``"log"`` or a positive power; by default the model's own
            transformations. Ticks are always in the data's units.
        ax
            The axes to draw on; by default those of a new figure.
        """
        conditions = sort_by_condition(self, data, by, uncleaned=True)
        return data_plots.plot_data(self, conditions, threshold, (xscale, yscale), ax)

    def plot_conditions(
        self,
        data: pd.DataFrame,
        threshold: Any = None,
        *,
        by: By = None,
        xscale: Scale = None,
        yscale: Scale = None,
    ) -> Figure:
        """Draw the readings as `plot_data` does, but with a panel for each condition."""
        conditions = sort_by_condition(self, data, by, uncleaned=True)
        return data_plots.plot_conditions(self, conditions, threshold, (xscale, yscale))
