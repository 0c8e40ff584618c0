"""The predictive checks that users hold."""

from __future__ import annotations

from typing import TYPE_CHECKING

from degradation_bayes._api.life import LifeDoors
from degradation_bayes._api.plots import ResultPlots
from degradation_bayes._results.intervals import LEVEL
from degradation_bayes._workflows import predictive
from degradation_bayes._workflows.prior_draws import PriorDraws

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _PredictivePlots(predictive.Predictive):
    def plot(self, level: float = LEVEL) -> Figure:
        """Draw each condition's readings over the median and the interval of `table`.

        A band that is far wider than the data, as a prior's often is, runs off the panels.
        """
        from degradation_bayes._plots.predictive import plot_predictive

        return plot_predictive(self, level)


class PosteriorPredictive(predictive.PosteriorPredictive, _PredictivePlots):
    """The readings that a posterior predicts, from `Fit.posterior_predictive`."""


class PriorPredictive(PriorDraws, _PredictivePlots, LifeDoors, ResultPlots):
    """What a model's priors alone predict, from `Model.prior_predictive`."""
