"""A life distribution, given or fitted to times, and its tables."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._data.scales import asked_slip
from degradation_bayes._drawing import style
from degradation_bayes._drawing.paper import plotting_positions
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.graph.priors import Resolved, prior_table
from degradation_bayes._inference.sampler.diagnostics import Diagnostics
from degradation_bayes._life.distribution import LifeDistribution
from degradation_bayes._life.field import ENDS, Field
from degradation_bayes._life.intervals import LEVEL, Bounds, ParameterSets, Scale
from degradation_bayes._life.lifetimes import ranks
from degradation_bayes._life.lifetimes.curve import LawCurve, LawLife
from degradation_bayes._life.lifetimes.laws import LifeLaw
from degradation_bayes._life.lifetimes.sample import Sample
from degradation_bayes._life.lifetimes.uncertainty import stacked
from degradation_bayes._life.noted import noted
from degradation_bayes._life.plot import Series, draw
from degradation_bayes._life.results.extrapolation import outside
from degradation_bayes._life.results.stress import stress_table, targets, varied
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._life.uncertainty import Uncertainty, as_sets
from degradation_bayes._notes import Note, warn_of
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._text import Block, Described, Lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes


type At = Mapping[str, Any] | None

_MOST_NAMED = 8


def _under_condition(table: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(table)
    def method(self: ByCondition, *arguments: Any, at: At = None, **keywords: Any) -> Any:
        return table(self.at(at), *arguments, **keywords)

    return method


class ByCondition(Described):
    """A law of lifetimes. It has the tables of a `LifeDistribution`, and each takes `at`."""

    uncertainty: Uncertainty
    axis = TimeAxis("time")
    notes: tuple[Note, ...] = ()

    def at(self, at: At = None) -> LifeDistribution:
        """Return the distribution under one condition, as `first_of` takes it."""
        curve, notes = self.curve(at), [*self.condition_notes(at or {})]
        warn_of(notes)
        return LawLife(self, curve, at, [*self.notes, *notes])

    def curve(self, at: At) -> LawCurve:
        raise NotImplementedError

    def condition_notes(self, at: Mapping[str, float]) -> Iterator[Note]:
        raise NotImplementedError

    def sources(self) -> list[object]:
        return [self]

    cdf = _under_condition(LifeDistribution.cdf)
    reliability = _under_condition(LifeDistribution.reliability)
    meets = _under_condition(LifeDistribution.meets)
    quantile = _under_condition(LifeDistribution.quantile)
    pdf = _under_condition(LifeDistribution.pdf)
    hazard = _under_condition(LifeDistribution.hazard)
    mean = _under_condition(LifeDistribution.mean)
    after = _under_condition(LifeDistribution.after)
    versus = _under_condition(LifeDistribution.versus)
    fleet = _under_condition(LifeDistribution.fleet)


class LifeTables(ByCondition):
    """A Weibull, lognormal, normal or loglogistic law, with what is known of its parameters.

    It has the tables of a `LifeDistribution`, and each takes the stresses as `at`.
    """

    def __init__(
        self, law: LifeLaw, uncertainty: Uncertainty, method: str = "Given values"
    ) -> None:
        self.law, self.uncertainty, self._method = law, uncertainty, method

    @property
    def distribution(self) -> str:
        """The name of the law."""
        return self.law.name

    @property
    def reference(self) -> dict[str, float]:
        """The stresses at which the location holds."""
        return dict(self.law.reference)

    def at(self, at: At = None) -> LifeDistribution:
        """Return the distribution under one condition, or in a field as in `failure_time`."""
        if not (field := Field(at, [self.law.stresses])).varying:
            return super().at(at)
        point, notes = as_sets(self.uncertainty.point), list[Note]()
        curve = field.curve(lambda each: [*map(self.curve, each)], point)
        for name in field.measured:
            if np.ptp(known := np.asarray(self._known(name), float)):
                notes += field.outside_notes(name, known.min(), known.max())
        for rank in ENDS:
            notes += self.condition_notes(field.at | field.ranked(rank))
        warn_of(notes)
        life = LawLife(self, curve, field.named(field.typical), [*self.notes, *notes])
        life.varying = frozenset(field.varying)
        return life

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each parameter's `estimate`, `std_error`, and interval from `lower` to `upper`."""
        scales: dict[str, Scale] = {
            name: "positive" if power else "real"
            for name, power in zip(self.law.names, self.law.powers, strict=True)
        }
        return self.uncertainty.summary(lambda x: self.law.parameters(stacked(x)), scales, level)

    def stress_for_life(
        self,
        life: ArrayLike,
        p: ArrayLike = 0.5,
        vary: str | None = None,
        at: At = None,
        *,
        level: float = LEVEL,
        side: str = "both",
    ) -> pd.DataFrame:
        """Return the value of the stress `vary` at which a fraction `p` fails by `life`."""
        law, bounds = self.law, Bounds(level, side)
        (stress, at), index = varied(law.stresses, vary, at), targets(self.axis.read(life), p, 0.0)
        times, fractions = (index.get_level_values(name).to_numpy() for name in index.names)
        lives, place = self.curve(at).law, str(2 + law.stresses.stresses.index(stress))

        def needed(sets: ParameterSets) -> np.ndarray:
            own = lives(stacked(sets))
            return own.location + own.spread * law.error.quantile(fractions) - law.working(times)

        frame = stress_table(
            self.uncertainty, law.stresses, stress, lambda x: x[place], needed, index, bounds
        )
        warn_of(self.condition_notes(at))
        found = (note for x in frame["estimate"] for note in self.condition_notes(at | {stress: x}))
        return noted(frame, [*frame.attrs["notes"], *found])

    def curve(self, at: At) -> LawCurve:
        law = self.law
        return LawCurve(partial(law.at, offsets=law.stresses.offsets(at)), law.error, law.logged)

    def condition_notes(self, at: Mapping[str, float]) -> Iterator[Note]:
        for name, value in at.items():
            known = np.atleast_1d(np.asarray(self._known(name), float))
            if np.isfinite(value):
                yield from filter(
                    None, [asked_slip(name, self.law.acceleration[name], value, known)]
                )
            if np.ptp(known) and not known.min() <= value <= known.max():
                yield outside(name, value, known.min(), known.max())

    def _known(self, stress: str) -> ArrayLike:
        return self.law.reference[stress]

    def title(self) -> str:
        return f"{self._method}. Life distribution: {self.law.name}"

    def blocks(self) -> list[Block]:
        return [Lines(self.law.equations()), self.summary()]


class LifetimeFit(LifeTables):
    """A life distribution fitted to times, from `fit_lifetimes`.

    Attributes
    ----------
    method
        ``"bayes"``, ``"ml"`` or ``"rank_regression"``.
    log_likelihood
        That of the times themselves, at the estimate; it can be compared between laws.
    diagnostics
        The convergence checks of a Bayesian fit; otherwise None.
    seed
        The seed that gives the same intervals again; None for maximum likelihood.
    notes
        What was done to the data, and what looks doubtful about the fit.
    """

    def __init__(
        self,
        law: LifeLaw,
        uncertainty: Uncertainty,
        sample: Sample,
        *,
        method: str,
        log_likelihood: float,
        notes: tuple[Note, ...],
        seed: int | None = None,
        priors: Mapping[str, Resolved] | None = None,
        diagnostics: Diagnostics | None = None,
    ) -> None:
        super().__init__(law, uncertainty, METHODS[method])
        self.sample, self._priors = sample, priors or {}
        self.method, self.log_likelihood, self.notes = method, log_likelihood, notes
        self.seed, self.diagnostics = seed, diagnostics
        self.axis = TimeAxis("time", {"time": sample.label})

    @property
    def priors(self) -> pd.DataFrame:
        """Each parameter's prior, its middle 95% from `lower` to `upper`, and its origin."""
        return prior_table(self._priors)

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each parameter's estimate and interval; for a posterior, its convergence too."""
        frame = super().summary(level)
        for name, column in () if self.diagnostics is None else self.diagnostics.table.items():
            frame[name] = column
        return frame

    def wald(self) -> Self:
        """Return the same maximum-likelihood fit, with Wald intervals in its tables and plots.

        They are what books and other software print, and are too narrow with few failures.
        """
        if self.method != "ml":
            raise DegradationError("Wald intervals are those of method='ml'. Fit with that.")
        fit = copy.copy(self)
        fit.uncertainty = getattr(self.uncertainty, "wald", self.uncertainty)
        return fit

    def plot(self, paper: str | None = None, *, at: At = None, **options: Any) -> Axes:
        """Draw the times and the fitted law on probability paper, with pointwise bands.

        Each tested condition gets its own points and line. With `at`, that condition is added,
        and it alone has a band. `paper` is by default the law's own. The `options` are those of
        `LifeDistribution.plot`.
        """
        sample, stresses = self.sample, list(self.sample.conditions)
        rows = {tuple(sample.conditions.iloc[own[0]]): own for own in sample.groups()}
        looks, series = style.looks(list(rows), stresses, self.law.acceleration), []
        use = at and tuple(self.law.stresses.condition(at)[name] for name in stresses)
        for key in dict.fromkeys([*rows, *([use] if use else [])]):
            where, own = dict(zip(stresses, key, strict=True)), rows.get(key)
            name = style.condition_text(where) if where else f"{self.law.name.capitalize()} fit"
            name = name if len(rows) <= _MOST_NAMED or own is None else "tested conditions"
            shown = Series(self.at(where), name, looks.get(key), asked=not use or key == use)
            if own is not None:
                survivors = sample.time[own][~sample.failed[own]]
                shown = replace(shown, points=self._positions(own), survivors=survivors)
            series.append(shown)
        return draw(series, self._method, paper or self.law.name, **options)

    def _positions(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the distribution-free estimate of F that suits the method and the censoring."""
        sample = self.sample
        if self.method == "rank_regression":
            failures, positions, _ = ranks.median_ranks(sample, rows)
            return ranks.midpoints(sample)[failures], positions
        if np.isin(sample.kind[rows], (Kind.LEFT, Kind.INTERVAL)).any():
            return ranks.turnbull(sample, rows)
        return plotting_positions(sample.time[rows], ~sample.failed[rows])

    def sources(self) -> list[object]:
        return [self.sample]

    def _known(self, stress: str) -> ArrayLike:
        return self.sample.conditions[stress]

    def blocks(self) -> list[Block]:
        equations, summary = super().blocks()
        about: list[Block] = [self.sample.text(), *self.notes]
        if self.diagnostics is None:
            return [equations, *about, f"Log likelihood {self.log_likelihood:.4f}.", summary]
        priors = Lines(f"{n} ~ {p.prior}  [{p.origin}]" for n, p in self._priors.items())
        run = f"Seed {self.seed}. {self.diagnostics.title()}"
        return [equations, "Priors", priors, *about, run, *self.diagnostics.problems, summary]


METHODS = {
    "bayes": "Bayesian fit",
    "ml": "Maximum likelihood",
    "rank_regression": "Rank regression on X, with exact median ranks",
}
