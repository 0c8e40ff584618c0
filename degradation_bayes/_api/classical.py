"""Doors to maximum likelihood and the bootstrap."""

from concurrent.futures import Executor
from typing import Literal

import pandas as pd

from degradation_bayes._api.results import FitDoors
from degradation_bayes._data.design import prepare
from degradation_bayes._errors import ConvergenceWarning, warn
from degradation_bayes._inference.likelihood import find_maximum
from degradation_bayes._results.bootstrap import Bootstrapped
from degradation_bayes._results.maximum_likelihood import MaximumLikelihood
from degradation_bayes._spec.model import ModelSpec


class Bootstrap(Bootstrapped, FitDoors):
    """A maximum-likelihood fit with bootstrap intervals, from `MLFit.bootstrap`."""


class MLFit(MaximumLikelihood, FitDoors):
    """A maximum-likelihood fit, from `Model.fit_ml`.

    It has the tables and plots of a posterior, with Wald intervals. `profile` and `bootstrap`
    give the same with more accurate ones. The model's priors play no part.
    """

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
            The number of replicates. A 95% interval needs 1,000 or more to settle.
        seed
            Makes the result repeatable. Without it, one is drawn and kept as ``.seed``.
        method
            ``"parametric"`` simulates the test again from the fit, with its own inspection
            times, censoring and stopping rule. ``"units"`` draws the tested units with
            replacement, and does not rely on the model's laws.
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
        return Bootstrap._run(self, n, seed, method, interval, stop_at, executor, progress)


def fit_ml(model: ModelSpec, data: pd.DataFrame) -> MLFit:
    """Fit a data frame by maximum likelihood, and warn of any problem."""
    model, readings = prepare(model, data)
    fit = MLFit(model, readings, find_maximum(model, readings))
    for problem in fit.diagnostics.problems:
        warn(problem, ConvergenceWarning)
    return fit
