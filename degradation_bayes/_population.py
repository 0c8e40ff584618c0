"""What follows from values of the population parameters, with or without data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._checks.predictive import Predictive
from degradation_bayes._checks.prior_draws import prior_sets
from degradation_bayes._data.plan import Plan
from degradation_bayes._data.readings import Readings
from degradation_bayes._drawing.style import ScaleName
from degradation_bayes._failure_time import FailureTime
from degradation_bayes._inference.graph.priors import resolve_priors
from degradation_bayes._life.arguments import At, checked_values, with_named_levels
from degradation_bayes._life.intervals import LEVEL, Bounds
from degradation_bayes._life.question import Asking, Question
from degradation_bayes._life.results import crossings, derived, simulation
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.remaining import RemainingLife, pooled_remaining_life
from degradation_bayes._life.results.remaining_lives import plot_ranked, remaining_lives
from degradation_bayes._life.results.stress import stress_for_life
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._notes import warn_of
from degradation_bayes._output.plots.quantiles import plot_degradation
from degradation_bayes._output.plots.simulated import plot_simulated
from degradation_bayes._progress import settle_seed
from degradation_bayes._spec.describe import equations
from degradation_bayes._spec.frozen import whole_number
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.references import as_given
from degradation_bayes._text import Block, Lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Population(Result):
    """The questions that every result answers."""

    def failure_time(
        self,
        threshold: Any = None,
        at: At = None,
        basis: str | None = None,
        *,
        method: str = "auto",
        threshold_correlation: Mapping[str, float] | None = None,
        progress: bool = True,
        history: Any = None,
        period: float | str | None = None,
        discrepancy: bool | Prior = False,
    ) -> FailureTime:
        """Return the distribution of the time at which a unit reaches a threshold.

        Parameters
        ----------
        threshold
            The level at failure, in the data's units; `Relative` or `Limits`; or, for hard
            failures, a frozen SciPy distribution of it. A model with `failed` needs none.
        at
            The stresses, as in ``{"celsius": 80}``. For several conditions, give a list of such
            mappings, or lists of values: ``{"celsius": [60, 80]}``. It names the covariates in the
            same way. With lots, F(t) is for a unit of a new lot, unless it names a tested one.
            For a field whose units each keep one condition, give a SciPy distribution as a value,
            as in ``{"celsius": scipy.stats.norm(40, 8)}``, or `Sites`.
        basis
            ``"actual"`` for the unit's true level, or ``"observed"`` for a reading of it, with its
            own error but not its occasion's. The default is actual; for destructive data without
            a process it is always observed. A process fails at its first passage.
        method
            ``"closed_form"``, ``"quadrature"`` or ``"qmc"``. By default, the first that suits.
        threshold_correlation
            The correlation of a random threshold with a random parameter, between their normal
            scores, as in ``{"rate": -0.5}``.
        progress
            Show a bar when a table takes long.
        history
            A mission profile or a climate: a table or a dictionary with the model's time column,
            from 0, and the stresses that hold from each time until the next. `at` gives any others.
        period
            The time after which the history starts again. Without it, its last step holds for ever.
        discrepancy
            True widens the band for what no reading has shown: the path beyond the ageing that was
            tested, and the relationship beyond the stresses. A `Prior` sets its size.
        """
        asked = threshold, at, basis, threshold_correlation, history, period
        question = Question(*asked, method=method, discrepancy=discrepancy or None)
        life = self.life(question, progress)
        warn_of(life.notes)
        return life

    def life(self, question: Question, progress: bool = False) -> FailureTime:
        return FailureTime(self, question, progress)

    def stress_for_life(
        self,
        threshold: Any = None,
        life: ArrayLike | None = None,
        p: ArrayLike = 0.5,
        vary: str | None = None,
        at: Mapping[str, Any] | None = None,
        *,
        level: float = LEVEL,
        side: str = "both",
        **asking: Unpack[Asking],
    ) -> pd.DataFrame:
        """Return the value of a stress at which a fraction `p` fails by `life`.

        It is the hottest use, or the highest current, that still meets that target.

        Parameters
        ----------
        threshold, asking
            As in `failure_time`, under constant stresses.
        life, p
            The target: one or more times in the data's units, and fractions failed by then.
        vary
            The stress to solve for. It can be left out if `at` gives all the others.
        at
            The other stresses, and any covariates or lot.
        level, side
            The bounds. For a stress that shortens life, the lower one is the safe one.

        Returns
        -------
        DataFrame
            By `life` and `p`. Its ``attrs["notes"]`` say if the answer is outside the tested range.
        """
        question = Question.of(threshold, at, asking)
        return stress_for_life(self, question, life, p, vary, Bounds(level, side))  # type: ignore[arg-type]

    def degradation_quantile(
        self,
        p: ArrayLike,
        times: ArrayLike,
        at: At = None,
        basis: str | None = None,
        level: float = LEVEL,
        side: str = "both",
    ) -> pd.DataFrame:
        """Return the level that a fraction `p` of the units are below, in the data's units.

        The rows are indexed by `p` and time, after the stresses if `at` lists several conditions.
        `at` and `basis` are as in `failure_time`; `level` and `side` choose the bounds.
        """
        self.require_population()
        return derived.degradation_quantile(self, p, times, at, basis, level, side)

    def degradation_cdf(
        self,
        values: ArrayLike,
        times: ArrayLike,
        at: At = None,
        basis: str | None = None,
        level: float = LEVEL,
        side: str = "both",
    ) -> pd.DataFrame:
        """Return the fraction of units below each of `values`: `degradation_quantile`, inverted."""
        self.require_population()
        return derived.degradation_cdf(self, values, times, at, basis, level, side)

    def acceleration_factor(
        self,
        at: At,
        versus: At = None,
        level: float = LEVEL,
        side: str = "both",
        *,
        of: str | None = None,
    ) -> pd.DataFrame:
        """Return how many times faster units age under each condition `at` than at `versus`.

        `versus` defaults to the model's reference. `of` is ``"life"`` for the ratio of lives, or
        ``"rate"`` for that of rates; they differ under a `time_transform` and on a power path. By
        default it is the factor of the model's own coefficients, and the table says which that is.
        """
        return derived.acceleration_factor(self, at, versus, level, side, of)

    def parameter(
        self, name: str, at: At = None, level: float = LEVEL, side: str = "both"
    ) -> pd.DataFrame:
        """Return a parameter under each condition `at`, with the acceleration moved into it.

        `name` is a row of the summary, or a parameter of the path. For one that is random, the
        answer is that of the median unit. `at` is needed only if the answer depends on it.
        """
        return derived.parameter(self, name, at, level, side)

    def simulate(
        self,
        plan: Plan,
        seed: int | None = None,
        *,
        threshold: Any = None,
        limits: tuple[float | None, float | None] | None = None,
    ) -> pd.DataFrame:
        """Return the data of one simulated test, which the same model can fit.

        A result with many draws uses one of them, chosen by the seed.

        Parameters
        ----------
        plan
            The units, their inspection times and their stresses.
        seed
            The same seed gives the same data.
        threshold
            Stop each unit at failure. For a number, its last row is its first reading past that
            level. For a frozen SciPy distribution, it breaks when its actual level reaches its
            own threshold. A model with `failed` always stops, and records the failure.
        limits
            The instrument's range, as (low, high). Readings beyond it are censored.
        """
        self.require_population()
        return simulation.simulate(self, plan, seed, threshold, limits)

    def first_crossings(
        self,
        threshold: Any = None,
        at: Mapping[str, float] | None = None,
        *,
        history: crossings.History | None = None,
        units: int = 10_000,
        until: float | None = None,
        seed: int | None = None,
        threshold_correlation: Mapping[str, float] | None = None,
    ) -> pd.DataFrame:
        """Simulate the times at which new units first reach a threshold, under changing stress.

        Each unit has its own draw of the population values, so the times carry their uncertainty.

        Parameters
        ----------
        threshold, threshold_correlation
            As in `failure_time`.
        at
            The stresses that stay constant.
        history
            A table or dictionary of steps: the model's time column, from 0, and the stresses that
            hold from each time until the next. The last step holds for ever. For a random history,
            give a function ``history(rng, units)`` that returns such a dictionary with stresses
            as arrays of (units, steps); its last time ends the simulation. A Paris path also takes
            ``"load"``, a multiple of the tested load, which acts through each unit's exponent.
        units
            How many units to simulate.
        until
            The time at which survivors are censored.
        seed
            The same seed gives the same times.

        Returns
        -------
        DataFrame
            By unit: `time`, `censored`, and the unit's random parameters at the reference stress.
        """
        self.require_population()
        return crossings.first_crossings(
            self, threshold, at, history, units, until, seed, threshold_correlation
        )

    def remaining_life(
        self,
        readings: Any,
        threshold: Any = None,
        at: Mapping[str, float] | None = None,
        *,
        now: float | None = None,
        **asking: Unpack[Asking],
    ) -> RemainingLife:
        """Return one unit's remaining life, given its readings and that it has not yet failed.

        It goes by actual degradation, carries the population's uncertainty, and needs no refit.

        Parameters
        ----------
        readings
            The unit's rows, with the model's columns; or the id of a tested unit. A tested unit's
            readings count once. Rows that all come after its test are added to those in the fit;
            otherwise the rows given are all that is known of it.
        threshold, threshold_correlation, discrepancy
            As in `failure_time`.
        at
            The stresses from now on. By default, those that the unit last aged under.
        now
            The time until which the unit is known to have survived. By default, its last reading's.
        history, period
            The stresses from now on, as in `failure_time`. A history that starts at 0 counts from
            `now`; one that starts later is in the unit's own age.
        """
        question = Question.of(threshold, at, asking, "now")
        return pooled_remaining_life([(self, 1.0)], readings, question, now)

    def remaining_lives(
        self,
        readings: pd.DataFrame,
        threshold: Any = None,
        at: Mapping[str, float] | None = None,
        horizon: float | str | None = None,
        *,
        now: Any = None,
        level: float = LEVEL,
        progress: bool = True,
        **asking: Unpack[Asking],
    ) -> pd.DataFrame:
        """Return the `remaining_life` of each unit of a monitored fleet, riskiest first.

        A row has the unit's median remaining `life`, the prediction interval from `lower` to
        `upper`, the `probability` of failing within the horizon, and the time `now` from which
        these count. A unit that has failed, or is past the threshold, has a life of 0.

        Parameters
        ----------
        readings
            The rows of all the units, with the model's columns.
        horizon
            A time from now. Without it there is no `probability`, and the shortest life leads.
        now
            The time that the units have survived to: one for all, or a Series or dictionary by
            unit. By default, that of each one's last reading.
        threshold, at, threshold_correlation, history, period
            As in `remaining_life`.
        discrepancy
            As in `failure_time`.
        """
        question = Question.of(threshold, at, asking)
        return remaining_lives([(self, 1.0)], readings, question, horizon, now, level, progress)

    def plot_remaining_lives(self, table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
        """Draw the first 25 rows of a table from `remaining_lives`."""
        return plot_ranked(TimeAxis.of(self.model), table, ax)

    def plot_degradation(
        self,
        threshold: Any = None,
        at: Mapping[str, float] | None = None,
        basis: str | None = None,
        *,
        p: ArrayLike = (0.1, 0.5, 0.9),
        times: ArrayLike | None = None,
        level: float = LEVEL,
        xscale: ScaleName = None,
        yscale: ScaleName = None,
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
        self.require_population()
        return plot_degradation(self, threshold, at, basis, p, times, level, (xscale, yscale), ax)

    def plot_simulated(
        self,
        threshold: Any = None,
        at: At = None,
        *,
        history: crossings.History | None = None,
        units: int = 20,
        until: float | None = None,
        seed: int | None = None,
        label: str | None = None,
        xscale: ScaleName = None,
        yscale: ScaleName = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the true paths of simulated new units, without measurement error.

        Each unit has its own draw of the population values, as in `first_crossings`.

        Parameters
        ----------
        threshold
            The level of failure, in the data's units, or a frozen SciPy distribution.
        at, history
            The stresses, as in `first_crossings`. Without `history`, `at` may list conditions.
        units
            How many units to draw at each condition.
        until
            The end of the time axis. By default most units have reached the threshold by then;
            without a threshold it is the end of the test.
        seed
            The same seed gives the same paths.
        label
            A name for the paths in the legend, for when several results share `ax`.
        xscale, yscale, ax
            As in `Model.plot_data`.
        """
        self.require_population()
        scales = xscale, yscale
        return plot_simulated(self, threshold, at, history, units, until, seed, label, scales, ax)


class Given(Population):
    """A model with known parameter values, from `Model.given`."""

    _method = "Given values"
    _interval_kind = ""

    def __init__(self, model: ModelSpec, values: Mapping[str, float]) -> None:
        model = with_named_levels(as_given(model), values)
        super().__init__(model, checked_values(model, values))

    @property
    def values(self) -> dict[str, float]:
        """The value of each parameter."""
        return self.point

    def blocks(self) -> list[Block]:
        return [Lines(equations(self.model)), pd.Series(self.point).to_frame("value")]


class PriorPredictive(Predictive, Population):
    """What a model's priors alone predict, from `Model.prior_predictive`."""

    _method, _source, _interval_kind = "Prior predictive check", "Prior", "prior"
    title = Result.title

    def __init__(self, model: ModelSpec, readings: Readings, draws: int, seed: int | None) -> None:
        draws, seed = whole_number(draws, "draws"), settle_seed(seed)
        self.prior_set = resolve_priors(model, readings)
        Result.__init__(self, model, prior_sets(model, self.prior_set, draws, seed), readings)
        Predictive.__init__(self, self, readings, seed)

    @property
    def priors(self) -> pd.DataFrame:
        """Each parameter's prior, and where it came from."""
        return self.prior_set.table()

    def blocks(self) -> list[Block]:
        return [Lines(equations(self.model)), self._coverage(), self.summary()]
