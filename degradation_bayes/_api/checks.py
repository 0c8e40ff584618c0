"""Doors to the model checks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from degradation_bayes._progress import settle_seed
from degradation_bayes._results.base import Fitted
from degradation_bayes._results.intervals import LEVEL
from degradation_bayes._results.posterior import Posterior
from degradation_bayes._spec.model import ModelSpec

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from degradation_bayes._api.predictive import PosteriorPredictive, PriorPredictive
    from degradation_bayes._workflows.checks.verdicts import Checks


class CheckDoors(Fitted):
    def check(self) -> Checks:
        """Check the fit and the model's assumptions, and say what to do about each doubt.

        Returns
        -------
        Checks
            Prints as a list of verdicts. Its `table` has one row a check, `problems` holds the
            warnings as sentences, and `ok` says whether every check that applies was passed.
            The same fit always gets the same verdicts.
        """
        from degradation_bayes._workflows.checks import check

        return check(self)

    def residuals(self) -> pd.DataFrame:
        """Return the rows of the data that were fitted, with their residuals.

        Returns
        -------
        DataFrame
            The model's columns under the data's own index, and then:

            - `fitted`: the level of the unit's own path, in the data's units;
            - `residual`: the reading less that level, on the scale of the path;
            - `leverage`: the share of the error's variance that fitting absorbs;
            - `standardised`: ``residual / (sigma * sqrt(1 - leverage))``, or NaN where the path
              is forced through the reading.

            The residual of a censored reading is that of its bound, and is censored in the same
            way. An interval's other end is `standardised_upper`.
        """
        from degradation_bayes._workflows.residuals import residuals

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
        from degradation_bayes._workflows.residuals import unit_effects

        return unit_effects(self, level)

    def plot_residuals(self) -> Figure:
        """Draw residuals against fitted values, time, stress and order, and their cdf."""
        from degradation_bayes._plots import residuals

        return residuals.plot_residuals(self)

    def plot_residuals_against(self, against: str = "fitted", *, ax: Axes | None = None) -> Axes:
        """Draw the standardised residuals against one thing.

        Parameters
        ----------
        against
            ``"fitted"``, ``"order"`` (of the rows in the data), or the time or a stress column.
            Unaged specimens have no stress, so they are left off a stress's plot.
        ax
            The axes to draw on; by default new ones.
        """
        from degradation_bayes._plots import residuals

        return residuals.plot_residuals_against(self, against, ax)

    def plot_residual_probability(self, *, ax: Axes | None = None) -> Axes:
        """Draw the standardised residuals on the probability paper of the model's error law.

        Censored residuals and counts enter through Turnbull's estimate of the cdf.
        """
        from degradation_bayes._plots import residuals

        return residuals.plot_residual_probability(self, ax)

    def plot_unit_effects(self) -> Figure:
        """Draw each random parameter on probability paper, and against the others and stress."""
        from degradation_bayes._plots import unit_effects

        return unit_effects.plot_unit_effects(self)

    def plot_unit_probability(self, parameter: str, *, ax: Axes | None = None) -> Axes:
        """Draw the units' scores of a random parameter; they follow the line if its law holds."""
        from degradation_bayes._plots import unit_effects

        return unit_effects.plot_unit_probability(self, parameter, ax)

    def plot_unit_scatter(self, x: str, y: str, *, ax: Axes | None = None) -> Axes:
        """Draw the units' values of the random parameter `y` against another, or a stress, `x`."""
        from degradation_bayes._plots import unit_effects

        return unit_effects.plot_unit_scatter(self, x, y, ax)


class PosteriorCheckDoors(Posterior):
    def posterior_predictive(self, *, seed: int | None = None) -> PosteriorPredictive:
        """Simulate the test again with new units, to compare with the data.

        Parameters
        ----------
        seed
            Makes the simulation repeatable; by default the fit's own seed.

        Returns
        -------
        PosteriorPredictive
            With `table()`, `statistics()`, `replicates()` and `plot()`.
        """
        from degradation_bayes._api.predictive import PosteriorPredictive

        seed = self.seed if seed is None else settle_seed(seed)
        return PosteriorPredictive(self, self._readings, seed)


class ModelCheckDoors(ModelSpec):
    def prior_predictive(
        self, data: pd.DataFrame, *, draws: int = 4000, seed: int | None = None
    ) -> PriorPredictive:
        """Show what the priors alone say about readings, F(t) and life quantiles.

        Parameters
        ----------
        data
            The test's readings. They give the design, and the scales of the default priors.
        draws
            The number of draws from the priors.
        seed
            Makes the draws repeatable; by default a fresh one, kept as `seed`.

        Returns
        -------
        PriorPredictive
            With `table()`, `replicates()` and `plot()` for the readings. Like a fit, it also has
            `summary()`, `failure_time()` and `degradation_quantile()`.

        Examples
        --------
        >>> prior = model.prior_predictive(data, seed=1)  # doctest: +SKIP
        >>> prior.failure_time(threshold=1.6).quantile([0.1])  # doctest: +SKIP
        """
        from degradation_bayes._api.predictive import PriorPredictive

        return PriorPredictive(self, data, draws, seed)
