"""Doors to prior sensitivity and model comparison."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from degradation_bayes._plots import comparison as comparison_plots
from degradation_bayes._plots import sensitivity as sensitivity_plots
from degradation_bayes._results.intervals import LEVEL
from degradation_bayes._results.posterior import Posterior
from degradation_bayes._workflows.alternatives import Alternatives, Sweep
from degradation_bayes._workflows.comparison import Ranking
from degradation_bayes._workflows.loo import MAX_REFITS, Loo
from degradation_bayes._workflows.sensitivity import Study
from degradation_bayes._workflows.targets import Targets

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["Comparison", "CrossValidation", "PriorSensitivity", "compare"]


class PriorSensitivity(Study):
    """How the answers of a fit depend on its priors, from `Fit.prior_sensitivity`."""

    def plot(
        self,
        quantities: str | Sequence[str] | None = None,
        *,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Figure:
        """Draw `table` as a forest plot: a panel for each quantity, a row for each set of priors.

        Parameters
        ----------
        quantities
            Names from `table`. By default, the quantities on life and the parameters whose priors
            were changed; or every parameter, if the study has no threshold.
        ax
            One Axes for each quantity.
        """
        return sensitivity_plots.forest(self, quantities, ax)

    def plot_cdf(
        self,
        times: ArrayLike | None = None,
        *,
        priors: str | Sequence[str] | None = None,
        paper: str = "lognormal",
        ax: Axes | None = None,
    ) -> Axes:
        """Overlay F(t) and its band under each set of priors.

        Parameters
        ----------
        times
            Where to evaluate `cdf`. By default they cover the rise of the fitted F(t).
        priors
            The names of the sets to draw, among them ``"as fitted"``. By default, all.
        paper
            The probability paper, such as ``"lognormal"``, ``"weibull"`` or ``"linear"``.
        """
        return sensitivity_plots.cdf_bands(self, times, priors, paper, ax)

    def plot_power_scaling(self, *, ax: Axes | None = None) -> Axes:
        """Draw `power_scaling`, with the limit beyond which a quantity counts as sensitive."""
        return sensitivity_plots.power_scaling(self, ax)


class CrossValidation(Loo):
    """How well a model predicts each unit or specimen from all the others, from `Fit.loo`."""

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each case's influence against how well it is predicted."""
        return comparison_plots.influence(self, ax)


class Comparison(Ranking):
    """Models of one data set, from the best predictor to the worst, from `compare`."""

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each model's distance from the best, with its standard error."""
        return comparison_plots.differences(self, ax)


class SensitivityDoors(Posterior):
    def prior_sensitivity(
        self,
        threshold: Any = None,
        *,
        at: Mapping[str, float] | None = None,
        basis: str | None = None,
        threshold_correlation: Mapping[str, float] | None = None,
        times: ArrayLike | None = None,
        p: ArrayLike | None = None,
        alternatives: Alternatives | None = None,
        sweep: Sweep | None = None,
        method: str = "auto",
        level: float = LEVEL,
        side: str = "both",
        seed: int | None = None,
        executor: Executor | None = None,
        progress: bool = True,
    ) -> PriorSensitivity:
        """Find how far F(t), life quantiles and the parameters depend on the priors.

        Power-scaling needs no refit and no alternatives. It shows whether the priors matter at
        all, and which one. Alternatives show what the answers would be under other priors.

        Parameters
        ----------
        threshold, at, basis, threshold_correlation
            The failure-time distribution at one condition, as in `failure_time`. Without them, the
            study covers the parameters only.
        times, p
            The times of F(t), and the fractions of the life quantiles. With a threshold and
            neither of these, `p` is 0.01 and 0.1.
        alternatives
            ``{name: {parameter: Prior}}``. Each keeps the fit's other priors.
        sweep
            ``{parameter: {setting: value}}``, where one setting has a list of values:
            ``{"rate": {"distribution": "LogNormal", "mu": -2, "sigma": [0.1, 0.3, 1]}}``.
            Without `distribution`, the settings change the fit's own prior.
        method
            ``"auto"`` reweights the fit's draws where that is safe, and otherwise refits.
            ``"refit"`` always refits.
        level, side
            The bounds in the tables and plots.
        seed
            The seed of the refits; by default the fit's own.
        executor
            Any ``concurrent.futures.Executor`` for the refits. It does not change the results.
        progress
            Whether slow work shows a progress bar.

        Returns
        -------
        PriorSensitivity
            With `power_scaling`, `by_prior` and `verdict`; `table`, `methods` and `cdf`; and plots.
        """
        targets = Targets(threshold, at, basis, times, p, threshold_correlation)
        return PriorSensitivity(
            self, targets, alternatives, sweep, method, level, side, seed, executor, progress
        )

    def loo(
        self,
        *,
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
        return CrossValidation(self, max_refits, seed, executor, progress)


def compare(
    fits: Mapping[str, Posterior | CrossValidation],
    *,
    max_refits: int = MAX_REFITS,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Comparison:
    """Rank models of the same data by how well they predict units that were left out.

    The models may differ in anything, their transforms included. Fits of different data, or of
    different rows of it, are refused.

    Parameters
    ----------
    fits
        ``{name: fit}``. The result of ``fit.loo()`` may stand for a fit, and is not computed again.
    max_refits, seed, executor, progress
        As in `Fit.loo`, for each fit.

    Returns
    -------
    Comparison
        With `table`, `best`, `pointwise`, `loo` and `plot`.
    """
    return Comparison(
        fits, lambda name, fit: CrossValidation(fit, max_refits, seed, executor, progress, name)
    )
