"""The model that users write. Each method hands over to the feature that does the work."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from degradation_bayes._data.conditions import By, sort_by_condition
from degradation_bayes._data.design import prepare
from degradation_bayes._data.readings import Readings, read
from degradation_bayes._data.references import with_path_references
from degradation_bayes._data.time_label import with_time_label
from degradation_bayes._drawing import data as data_plots
from degradation_bayes._drawing.style import ScaleName
from degradation_bayes._each.fit import EachFit
from degradation_bayes._errors import unknown
from degradation_bayes._fit import Draws, Fit, MLFit
from degradation_bayes._inference.sampler.extension import Extension
from degradation_bayes._inference.sampler.sampling import (
    CHAINS,
    DRAWS,
    TARGET_ACCEPT,
    TUNE,
    Settings,
    plain_graph,
    tuned_graph,
)
from degradation_bayes._life.lifetimes.pseudo import pseudo_failure_times
from degradation_bayes._life.results.posterior import starts
from degradation_bayes._life.results.weak_data import warned
from degradation_bayes._output.saving.analysis import read_analysis
from degradation_bayes._population import Given, PriorPredictive
from degradation_bayes._progress import settle_seed
from degradation_bayes._spec.frozen import whole_number
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.path import Path
from degradation_bayes._spec.support import Method, require

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PRIOR_DRAWS = 100_000


class Model(ModelSpec):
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
        "logarithmic", "sigmoid", "nth_order", "two_phase", "knee", "run_in", or your own `Path`.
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
        "truncnormal" or "weibull". ``{}`` says that units share all parameters. Leaving it out is
        refused if they clearly differ.
    correlated
        Whether a Gaussian copula joins the random parameters.
    acceleration
        For each stress column, its relationship: "arrhenius" (degrees Celsius),
        "arrhenius_kelvin", "arrhenius_fahrenheit", "log", "linear", "reciprocal", "sqrt" or
        "humidity" (percent). Common synonyms work too, here and for `path`.
    reference
        The stresses and covariates at which the parameters hold, and under `variance` the time or
        the response at which `sigma` does. By default, the middle of the data, or the first level.
        It also takes the time or the level at which the path is stated, as in ``{"hours": 1000}``,
        which matters under a random exponent: a fit takes that from the data, and `given` takes 1.
        If the path and `sigma` need different ones, give the latter's as ``"sigma"``. A prior or a
        fixed value that depends on a reference needs it stated.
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
    labels
        What to call the model's columns in plots, tables and reports, with the unit in brackets:
        ``{"inches": "Crack length [in]"}``. Labels change no number.
    autocorrelation
        Whether a unit's errors d apart in time have the correlation ``exp(-d / correlation_time)``.
    variance
        "time" or "level": the errors' sd goes with the power `sigma_power` of that.
    occasion
        A column, or a list of them, whose readings share one more normal error, such as an oven
        pull's. True stands for the same stresses and time. It never enters F(t).
    batches
        The column of lots, and the path parameters that each lot shifts by a normal effect:
        ``{"lot": ["initial", "rate"]}``. A shift adds to a normal, truncated normal or signed
        common parameter, and to the logarithm of any other.
    covariates
        Columns with a fixed effect on the same scales: ``{"supplier": ["rate"]}``. Numbers give a
        slope, and text an effect for each level but the first. A column may also act on the log of
        a spread, or on an acceleration: ``["rate", "sigma_log_rate", "acceleration[celsius]"]``.
    levels
        The order of the lots, or of a covariate's levels; by default sorted. A fit fills it in.
    subpopulation
        The random parameters in which an unmarked weak minority of units is shifted, as by a
        covariate: ``["rate"]``. The posterior estimates its share, and which units belong to it.
    process
        "wiener", "gamma" or "inverse_gaussian": the actual level moves by independent steps, whose
        mean is the change in a linear, power or asymptotic path. A unit fails at its first passage.
    measurement_error
        Whether the readings of a process add a normal error, `sigma`.
    accelerate
        For a Wiener process: "clock" lets stress scale its mean and its variance, and "drift" only
        its mean.
    varying_stress
        Whether a row's stress has held only since the unit's previous row. The clock then adds up
        by cumulative exposure, and a row with no response only records a stress; `with_history`
        builds such a table. For destructive data, it may name the column of ovens or specimens.
    threshold_correlated
        Whether the level of hard failure joins the copula of the random parameters.

    Examples
    --------
    >>> model = Model(response="inches", time="megacycles", unit="specimen", path="paris",
    ...               fixed={"initial": 0.9}, random={"rate": "lognormal"})
    >>> model.parameter_names
    ('mu_log_rate', 'exponent', 'sigma_log_rate', 'sigma')
    """

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model from the ``[model]`` table of a TOML file.

        Parameters
        ----------
        path : str or path-like
            A file whose ``[model]`` table holds the keywords of `Model`. The tables of a whole
            analysis may stand beside it. An unknown key is an error.

        Returns
        -------
        Model
        """
        return read_analysis(path, cls).model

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
        backend: str = "auto",
        extend: Callable[[pm.Model], object] | None = None,
    ) -> Fit:
        """Sample the posterior: the PyMC graph of `to_pymc`, with nutpie.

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
        backend
            ``"auto"`` compiles the graph quickly where it can, and ``"numba"`` always with
            PyTensor's numba back end. ``fit.diagnostics.backend`` says which was used.
        extend
            A function that takes the PyMC model, and runs inside it before sampling. It may add
            continuous variables and observations, such as an outside measurement of a parameter.
        """
        settings = Settings(settle_seed(seed), draws, tune, chains, target_accept, backend)
        require(Method.POSTERIOR, self)
        extension = Extension.of(extend)
        prepared = self._prepare(data)
        return warned(self._fit.sample(*prepared, settings, progress=progress, extension=extension))

    _fit: ClassVar[type[Fit]] = Fit

    def _prepare(self, data: pd.DataFrame, quiet: bool = False) -> tuple[Self, Readings]:
        return prepare(self, data, quiet)

    def code(self) -> str:
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        keywords = (
            f"    {name}={value.name if isinstance(value, Path) else repr(value)},\n"
            for name, value in self.to_dict().items()
            if value != defaults[name] and (value != {} or name == "random")
        )
        return f"db.Model(\n{''.join(keywords)})"

    def given(self, values: Mapping[str, float]) -> Given:
        """Take the parameters as known, to compute F(t), simulate data or plan a test."""
        return Given(self, values)

    def fit_ml(self, data: pd.DataFrame) -> MLFit:
        """Fit by maximum likelihood, with the units' own parameters integrated out."""
        require(Method.ML, self)
        return warned(MLFit.run(*self._prepare(data)))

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

        model = self
        if self.references.tied:  # The conditions compare only at one reference.
            model = with_path_references(self, read(self, data)[1])
        return EachFit(model, data, by, fit_one, progress)

    def pseudo_failure_times(
        self, data: pd.DataFrame, threshold: float, *, horizon: float | None = None
    ) -> pd.DataFrame:
        """Fit the path to each unit alone, and find where it meets the threshold.

        Each unit gets its own value of every path parameter that is not `fixed`, by least
        squares on the scale of the path. Censored readings, and an error law that is not normal,
        are fitted by maximum likelihood. Times and parameters hold at the unit's own stress.

        Parameters
        ----------
        data
            The readings.
        threshold
            The level at which a unit fails, in the data's own units.
        horizon
            The longest time to extrapolate to. Later crossings, and paths that never cross, are
            censored there. Without it, a path that never crosses is censored at its last reading.

        Returns
        -------
        DataFrame
            One row for every unit, which `fit_lifetimes` accepts as it is: `time`, `censored`,
            `flag`, the unit's stresses, its path parameters and its residual sd `sigma`. The
            flag is empty, or says why the time is censored or doubtful.
        """
        return pseudo_failure_times(self, data, threshold, horizon)

    def prior_predictive(
        self, data: pd.DataFrame, *, draws: int = 4000, seed: int | None = None
    ) -> PriorPredictive:
        """Show what the priors alone say about readings, F(t) and life quantiles.

        Parameters
        ----------
        data
            The test's readings. They give the design, and the scales of the default priors.
        draws
            The number of draws from the priors, at most 100,000.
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
        draws = whole_number(draws, "draws", most=_MOST_PRIOR_DRAWS)
        return PriorPredictive(*self._prepare(data), draws, seed)

    def to_pymc(self, data: pd.DataFrame, *, tuned: bool = True) -> pm.Model:
        """Return the PyMC model that `fit` samples, to inspect or to sample yourself.

        Its variables have the names of a summary. ``pm.sample()`` runs on it as it is, and PyMC's
        other functions take a fit's `idata` under it.

        Parameters
        ----------
        data
            The readings.
        tuned
            Whether variables have the transforms that make them quick to sample. PyMC shows a
            transform's inputs as arguments and edges, so give False to print or draw the model.
            The posterior is the same.
        """
        require(Method.POSTERIOR, self)
        found = starts(*self._prepare(data))[0]
        if tuned:
            return tuned_graph(found)
        return plain_graph(found)

    def from_draws(self, idata: xr.DataTree, data: pd.DataFrame) -> Draws:
        """Turn a posterior that you sampled yourself into a result with F(t), checks and a report.

        Parameters
        ----------
        idata
            What ``pm.sample`` returned for `to_pymc`'s model, extended or not. It is checked for
            convergence.
        data
            The data given to `to_pymc`, which settle the reference and the tested range.
        """
        return Draws.taken(*self._prepare(data, quiet=True), idata)

    def plot_data(
        self,
        data: pd.DataFrame,
        threshold: Any = None,
        *,
        by: By = None,
        xscale: ScaleName = None,
        yscale: ScaleName = None,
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
            The column, or columns, that set the colour; by default the model's stresses, or else
            its lots or first factor.
        xscale, yscale
            ``"linear"``, ``"sqrt"``, ``"log"`` or a positive power; by default the model's own
            transformations. Ticks are always in the data's units.
        ax
            The axes to draw on; by default those of a new figure.
        """
        conditions = sort_by_condition(self, data, data_plots.colouring(self, by), uncleaned=True)
        return data_plots.plot_data(
            with_time_label(self, data), conditions, threshold, (xscale, yscale), ax
        )

    def plot_conditions(
        self,
        data: pd.DataFrame,
        threshold: Any = None,
        *,
        by: By = None,
        xscale: ScaleName = None,
        yscale: ScaleName = None,
    ) -> Figure:
        """Draw the readings as `plot_data` does, but with a panel for each condition."""
        conditions = sort_by_condition(self, data, data_plots.colouring(self, by), uncleaned=True)
        return data_plots.plot_conditions(
            with_time_label(self, data), conditions, threshold, (xscale, yscale)
        )
