"""Doors to the fits of single conditions."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from degradation_bayes._errors import unknown
from degradation_bayes._inference.sampling import CHAINS, DRAWS, TARGET_ACCEPT, TUNE, Settings
from degradation_bayes._progress import settle_seed
from degradation_bayes._results.base import Result
from degradation_bayes._results.intervals import LEVEL
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._workflows.conditions import By
from degradation_bayes._workflows.each import Each

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class EachFit(Each):
    """One fit for each test condition, from `Model.fit_each`.

    It is a read-only mapping: ``each[70]`` is the fit at 70, and with several columns in `by`
    the key is a tuple.
    """

    def plot(
        self,
        threshold: Any = None,
        *,
        until: float | None = None,
        level: float = LEVEL,
        xscale: str | float | None = None,
        yscale: str | float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the data with each condition's own fitted path and its band.

        With repeated measures the path is that of a unit with median parameters. The arguments
        are those of `Fit.plot_paths`.
        """
        from degradation_bayes._plots.each import plot_fits

        return plot_fits(self, threshold, until, level, (xscale, yscale), ax)

    def plot_rates(
        self,
        against: Result | None = None,
        *,
        at: Mapping[str, float] | None = None,
        stress: str | None = None,
        parameter: str | None = None,
        relationship: str | None = None,
        level: float = LEVEL,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `rates` against stress: for temperature, the Arrhenius plot.

        The axes are scaled so that the rates lie on a line if the relationship holds.

        Parameters
        ----------
        against
            An accelerated fit of the same path, whose line and band are added.
        at
            A use condition, to which that line is extended.
        stress
            The column on the horizontal axis; by default the first in `by`. Any others get a
            colour for each of their values.
        parameter
            The path parameter, as in `rates`.
        relationship
            The scale of the stress, such as ``"arrhenius"`` or ``"log"``; by default the
            model's, or else linear.
        level, ax
            The level of the intervals, and the axes to draw on.
        """
        from degradation_bayes._plots.each import plot_rates

        return plot_rates(self, against, stress, parameter, at, relationship, level, ax)


class ModelEachDoors(ModelSpec):
    def fit_each(
        self,
        data: pd.DataFrame,
        by: By = None,
        *,
        method: str = "bayes",
        seed: int | None = None,
        draws: int = DRAWS,
        tune: int = TUNE,
        chains: int = CHAINS,
        target_accept: float = TARGET_ACCEPT,
        progress: bool = True,
    ) -> EachFit:
        """Fit each test condition alone, to see whether an acceleration model can join them.

        Every parameter is estimated anew at each condition. Unaged specimens of destructive data
        serve every condition. A condition that cannot be fitted is left out, with a warning.

        Parameters
        ----------
        data
            The readings of all conditions.
        by
            The column, or columns, that define a condition; by default the model's stresses.
        method
            ``"bayes"``, or ``"ml"`` for maximum likelihood.
        seed, draws, tune, chains, target_accept, progress
            As in `fit`.
        """
        if method not in ("bayes", "ml"):
            raise unknown("method", method, ("bayes", "ml"))
        settings = Settings(settle_seed(seed), draws, tune, chains, target_accept)

        def fit_one(model: Any, rows: pd.DataFrame, number: int) -> Any:
            if method == "ml":
                return model.fit_ml(rows)
            own = dataclasses.replace(settings, seed=settings.seed + number)
            return model.fit(rows, **dataclasses.asdict(own), progress=False)

        return EachFit(self, data, by, fit_one, progress)
