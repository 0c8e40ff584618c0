"""Doors to the plots. Each returns its axes or figure, and none shows or saves it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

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
    pass


class ResultPlots(Result):
    pass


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
            The readings. Nothing is fitted.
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
        conditions = sort_by_condition(self, data, by)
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
        conditions = sort_by_condition(self, data, by)
        return data_plots.plot_conditions(self, conditions, threshold, (xscale, yscale))
