"""Doors to pseudo failure times and life distributions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._inference.lifetimes.sample import read_sample
from degradation_bayes._inference.sampling import CHAINS, DRAWS, Settings
from degradation_bayes._plots.lifetimes import probability_plot
from degradation_bayes._progress import settle_seed
from degradation_bayes._results.intervals import LEVEL
from degradation_bayes._results.lifetimes import At, FittedLife
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.prior import Prior
from degradation_bayes._workflows.lifetimes import fit_life
from degradation_bayes._workflows.pseudo import pseudo_failure_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ModelLifetimeDoors(ModelSpec):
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


class LifetimeFit(FittedLife):
    """A life distribution fitted to times, from `fit_lifetimes`."""

    def plot(
        self,
        *,
        at: At = None,
        paper: str | None = None,
        level: float = LEVEL,
        side: str = "both",
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the times and the fitted law on probability paper, with pointwise bands.

        Each tested condition gets its own points and line. With `at`, that condition is added,
        and it alone has a band. `paper` is by default the law's own.
        """
        return probability_plot(self, at, paper, level, side, ax)


def fit_lifetimes(
    times: pd.DataFrame | ArrayLike,
    distribution: str = "weibull",
    method: str = "bayes",
    *,
    time: str = "time",
    censored: str | ArrayLike | None = None,
    upper: str | ArrayLike | None = None,
    acceleration: Mapping[str, str] | None = None,
    reference: Mapping[str, float] | None = None,
    priors: Mapping[str, Prior] | None = None,
    seed: int | None = None,
    draws: int = DRAWS,
    chains: int = CHAINS,
) -> LifetimeFit:
    """Fit a life distribution to times, some of which may be censored.

    Parameters
    ----------
    times
        A list of times, or a DataFrame such as that of `Model.pseudo_failure_times`.
    distribution
        ``"weibull"`` or ``"loglogistic"`` (parameters `scale`, `shape`), ``"lognormal"``
        (`mu_log`, `sigma_log`) or ``"normal"`` (`mu`, `sigma`).
    method
        ``"bayes"``, ``"ml"``, or ``"rank_regression"`` (of time on exact median ranks).
    time
        The DataFrame's column of times.
    censored
        A column's name, or one value for each time: True for a survivor and False for a failure,
        or the words exact, right, left and interval. By default, the column called `censored`.
    upper
        The upper ends of interval-censored times, as a column's name or as values.
    acceleration
        Stress columns and their relationships, as in `Model`. The location is linear in each x.
        A table of pseudo failure times brings its model's; pass ``{}`` to pool its conditions.
    reference
        The stresses at which the location is reported; by default the mean of x.
    priors
        Your own priors, by parameter. The rest get wide defaults, which the fit prints.
    seed, draws, chains
        The sampler's settings. Rank regression uses `seed` to simulate its intervals.

    Examples
    --------
    >>> fit = fit_lifetimes([410, 520, 600, 600], method="ml", censored=[0, 0, 1, 1])
    >>> fit.summary()["estimate"].round(1).to_dict()
    {'scale': 637.9, 'shape': 4.7}
    """
    law, sample = read_sample(
        times,
        distribution,
        time=time,
        censored=censored,
        upper=upper,
        acceleration=acceleration,
        reference=reference,
    )
    settings = Settings(settle_seed(seed), draws=draws, chains=chains)
    return fit_life(LifetimeFit, law, sample, method, priors, settings)
