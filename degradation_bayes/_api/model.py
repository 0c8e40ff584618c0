"""The model that users write."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from degradation_bayes._api.checks import ModelCheckDoors
from degradation_bayes._api.files import ModelFileDoors
from degradation_bayes._api.lifetimes import ModelLifetimeDoors
from degradation_bayes._api.plots import ModelPlots
from degradation_bayes._api.results import Draws, Fit, Given
from degradation_bayes._data.design import prepare
from degradation_bayes._inference.sampling import CHAINS, DRAWS, TARGET_ACCEPT, TUNE, Settings
from degradation_bayes._progress import settle_seed

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from degradation_bayes._api.classical import MLFit


class Model(ModelCheckDoors, ModelFileDoors, ModelLifetimeDoors, ModelPlots):
    """A degradation model: immutable plain data that prints as its equations.

    ``transformed reading = path(clock) + error``, where the clock is transformed time, sped up
    or slowed down by the stresses. Each path parameter is fixed, common to all units, or random.

    Parameters
    ----------
    response, time
        Column names.
    unit
        The column that identifies each unit. Leave it out for destructive data.
    path
        "linear", "asymptotic", "paris", "exponential", "offset_exponential", "power",
        "logarithmic", or your own `Path`.
    direction
        "increasing" or "decreasing". Rates are positive in that direction.
    response_transform, time_transform
        "identity", "sqrt", a positive power, or (for the response) "log".
    time_origin
        The time at which the clock starts.
    fixed
        Known values of path parameters (on the scale of the path), of acceleration coefficients
        or of "sigma".
    random
        For each parameter that varies from unit to unit, its law: "normal", "lognormal",
        "truncnormal" or "weibull".
    correlated
        Whether a Gaussian copula joins the random parameters.
    acceleration
        For each stress column, its relationship: "arrhenius" (degrees Celsius),
        "arrhenius_kelvin", "log", "linear" or "humidity" (percent).
    reference
        The stresses at which the parameters hold. By default, the middle of the data.
    error, error_df
        "normal", "logistic", "sev", "lev", or "student_t" with `error_df` degrees of freedom.
    censoring
        A column of "exact", "right", "left" or "interval".
    response_upper
        The column with the upper ends of intervals.
    count
        A column that says how often each row occurred.
    failed, threshold_law
        For hard failures: a column that is true on the last row of each unit that failed then,
        and the law of the level at failure, on the scale of the path.
    priors
        A `Prior` for any of `parameter_names`. The rest get defaults, scaled to the data.

    Examples
    --------
    >>> model = Model(response="inches", time="megacycles", unit="specimen", path="paris",
    ...               fixed={"initial": 0.9}, random={"rate": "lognormal"})
    >>> model.parameter_names
    ('mu_log_rate', 'exponent', 'sigma_log_rate', 'sigma')
    """

    def fit(
        self,
        data: pd.DataFrame,
        *,
        seed: int | None = None,
        draws: int = DRAWS,
        tune: int = TUNE,
        chains: int = CHAINS,
        target_accept: float = TARGET_ACCEPT,
        progress: bool = True,
    ) -> Fit:
        """Sample the posterior.

        Every run is checked. A poor one is repeated once with safer settings; if that is poor
        too, a `ConvergenceWarning` names the parameter and a remedy.

        Parameters
        ----------
        data
            One row for each reading.
        seed
            The same seed gives the same draws. If left out, `Fit.seed` records the one chosen.
        draws, tune, chains
            The draws kept from each chain, its warm-up, and the number of chains.
        target_accept
            The acceptance rate that the sampler aims at; higher takes smaller steps.
        progress
            Whether long runs show a progress bar.
        """
        settings = Settings(settle_seed(seed), draws, tune, chains, target_accept)
        return Fit._sample(*prepare(self, data), settings, progress=progress)

    def given(self, values: Mapping[str, float]) -> Given:
        """Take the parameters as known, to compute F(t), simulate data or plan a test."""
        return Given(self, values)

    def fit_ml(self, data: pd.DataFrame) -> MLFit:
        """Fit by maximum likelihood, with the units' own parameters integrated out."""
        from degradation_bayes._api.classical import fit_ml

        return fit_ml(self, data)

    def to_pymc(self, data: pd.DataFrame) -> pm.Model:
        """Return the plain PyMC model, to inspect or extend. It has the posterior of `fit`.

        Its variables have the names of a summary. ``pm.sample()`` runs on it as it is.
        """
        from degradation_bayes._inference.pymc_model import build

        return build(*prepare(self, data))

    def from_draws(self, idata: xr.DataTree, data: pd.DataFrame) -> Draws:
        """Turn a posterior that you sampled yourself into F(t), quantiles and their plots.

        Parameters
        ----------
        idata
            What ``pm.sample`` returned for `to_pymc`'s model, extended or not. It is checked for
            convergence.
        data
            The data given to `to_pymc`, which settle the reference and the tested range.
        """
        return Draws(*prepare(self, data, quiet=True), idata)
