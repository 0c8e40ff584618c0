"""Several fitted models as one result, whose draws come from each by weight."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._checks import check
from degradation_bayes._checks.asked import Asked
from degradation_bayes._checks.backtest import Backtest
from degradation_bayes._checks.summary import Checks
from degradation_bayes._data.frames import as_path, counted
from degradation_bayes._errors import DegradationError, DegradationWarning, unknown
from degradation_bayes._explore import average_plots
from degradation_bayes._explore.averaged_life import AveragedLife, further_concerns
from degradation_bayes._explore.weights import checked_weights, predictive_weights
from degradation_bayes._fit import BaseFit
from degradation_bayes._inference.sampler.diagnostics import MIN_ESS
from degradation_bayes._life.intervals import LEVEL, Bounds
from degradation_bayes._life.question import Asking, Question
from degradation_bayes._life.results.provenance import Provenance
from degradation_bayes._life.results.remaining import RemainingLife, pooled_remaining_life
from degradation_bayes._life.results.remaining_lives import remaining_lives
from degradation_bayes._life.results.stress import stress_for_life
from degradation_bayes._notes import Note, about, warn_of
from degradation_bayes._text import Block, Described, Lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHARED = ("response", "time", "unit", "direction")
_LIGHT, _RARELY = 0.5, 1e-3
"""Divergences pass in a model of less weight, while they are a smaller share of the average."""
_SHORTER = {"draws": 500, "chains": 2}
_R_HAT, _FEWEST_DRAWS = 1.05, 100


class Convergence(NamedTuple):
    """Whether every model's fit can be relied on, and if not, the `problems`."""

    problems: tuple[Note, ...]
    converged: bool

    @property
    def ok(self) -> bool:
        """Whether nothing is wrong."""
        return not self.problems


def _enough_draws(fit: Any, weight: float) -> bool:
    """Say whether a run that is short, or a light one that rarely diverged, serves its share."""
    found, excused = fit.diagnostics, {"sampler.r_hat", "sampler.effective_draws"}
    codes = {note.code for note in found.problems}
    if "sampler.divergences" in codes and weight < _LIGHT:
        share = found.divergences / len(next(iter(fit.sets.values())))
        excused |= {"sampler.divergences"} if weight * share < _RARELY else set()
    if weight == 1 or not codes or codes - excused:
        return False
    effective = found.table[["ess_bulk", "ess_tail"]] >= max(weight * MIN_ESS, _FEWEST_DRAWS)
    return bool(effective.all(axis=None) and (found.table["r_hat"] <= _R_HAT).all())


def each_fitted[M, F](
    models: Mapping[str, M], fit: Callable[[M, dict[str, int]], F]
) -> dict[str, F]:
    """Fit the models of an average. Their warnings are held back, since the average sifts them.

    `fit` also takes defaults for its sampler: all but the first model need only a share of draws.
    """
    fits: dict[str, F] = {}
    for name, model in models.items():
        with (
            about(name if fits else ""),
            warnings.catch_warnings(action="ignore", category=DegradationWarning),
        ):
            fits[name] = fit(model, _SHORTER if fits else {})
    return fits


def average(fits: Mapping[str, Any], weights: Mapping[str, float] | None = None) -> Average:
    """Join fits of several models of the same readings into one result.

    Parameters
    ----------
    fits
        By name: posteriors, or maximum-likelihood fits, of one response.
    weights
        By name, in any proportion. By default they come from how well each model predicts the
        later readings from the earlier, as in `explore`.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise DegradationError(
            "average takes fits by name: average({'line': fit, 'power': other})."
        )
    first = next(iter(fits.values()))
    for name, fit in fits.items():
        if not isinstance(name, str) or not isinstance(fit, BaseFit):
            raise DegradationError(f"{name!r} must be text, and name a fit of one response.")
        for key in (k for k in _SHARED if getattr(fit.model, k) != getattr(first.model, k)):
            raise DegradationError(
                f"{name!r} has another {key} than the first model. Average models of one test."
            )
    return Average(fits, predictive_weights(fits) if weights is None else weights)


class Average(Described):
    """Models joined by weight, from `average` or `Exploration.fit`. ``result[name]`` is one's fit.

    Attributes
    ----------
    discrepancy
        What `failure_time` takes by default: True after a search, and else False.
    """

    saved_as, provenance = "average", Provenance()

    def __init__(
        self, fits: Mapping[str, Any], weights: Mapping[str, float], discrepancy: bool = False
    ) -> None:
        self._weights, self.discrepancy = checked_weights(weights, fits), discrepancy
        self.fits = {name: fits[name] for name in self._weights.index}
        self.leading = next(iter(self.fits.values()))
        self.model, self.structure = self.leading.model, self.leading.structure

    def __getitem__(self, name: str) -> Any:
        if name not in self.fits:
            raise unknown("model", name, self.fits)
        return self.fits[name]

    @property
    def weights(self) -> pd.Series:
        """Each model's share of the draws, the heaviest first."""
        return self._weights.copy()

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the heaviest model's columns of the data."""
        return self.leading.data

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was done to the data, and what looks doubtful in any model's fit."""
        own = self.leading.notes
        return (*own, *(x for n, fit in self._used() for x in further_concerns(n, fit.notes, own)))

    @property
    def diagnostics(self) -> Convergence:
        """Whether every fit converged: `.ok`, and if not, the first of each one's `.problems`."""
        each = self._convergence().values()
        problems = tuple(note for found in each for note in found.problems)
        return Convergence(problems, all(found.converged for found in each))

    def unconverged(self) -> list[Note]:
        # Of the lighter models. The heaviest has its own check.
        each = (x for name, x in self._convergence().items() if self[name] is not self.leading)
        return [note for found in each if not found.converged for note in found.problems]

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each model's own `summary`, by model and parameter."""
        table = pd.concat({n: fit.summary(level) for n, fit in self.fits.items()}, names=["model"])
        table.attrs = self.leading.summary(level).attrs
        return table

    def failure_time(
        self,
        threshold: Any = None,
        at: Any = None,
        basis: str | None = None,
        *,
        progress: bool = True,
        **asking: Any,
    ) -> AveragedLife:
        """Return the life by all the models together. The arguments are `Fit.failure_time`'s."""
        life = self.life(Question.of(threshold, at, {"basis": basis, **asking}), progress)
        warn_of(life.notes)
        return life

    def life(self, question: Question, progress: bool = False) -> AveragedLife:
        return AveragedLife(self, self._settled(question), progress)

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
        """Return the stress at which a fraction fails by `life`, as `Fit.stress_for_life` does."""
        question = Question.of(threshold, at, asking)
        return stress_for_life(self, question, life, p, vary, Bounds(level, side))  # type: ignore[arg-type]

    def remaining_life(
        self,
        readings: Any,
        threshold: Any = None,
        at: Mapping[str, float] | None = None,
        *,
        now: float | str | None = None,
        **asking: Any,
    ) -> RemainingLife:
        """Return one unit's remaining life by all the models, as `Fit.remaining_life` does."""
        question = self._settled(Question.of(threshold, at, asking))
        weighted = [(fit, self._weights[name]) for name, fit in self._used()]
        return pooled_remaining_life(weighted, readings, question, now)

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
        """Rank a monitored fleet by all the models, as `Fit.remaining_lives` does."""
        question = self._settled(Question.of(threshold, at, asking))
        weighted = [(fit, self._weights[name]) for name, fit in self._used()]
        return remaining_lives(weighted, readings, question, horizon, now, level, progress)

    def plot_remaining_lives(self, table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
        """Draw the first 25 rows of a table from `remaining_lives`."""
        return self.leading.plot_remaining_lives(table, ax=ax)

    def check(
        self,
        threshold: Any = None,
        at: Any = None,
        *,
        times: ArrayLike | None = None,
        p: ArrayLike | None = None,
        progress: bool = True,
        **asking: Unpack[Asking],
    ) -> Checks:
        """Check the heaviest model as `Fit.check` does, with the concerns of the whole answer."""
        question = Question.of(threshold, at, asking)
        general = not question and times is None and p is None
        asked = None if general else Asked.about(self.life(question), times, p)
        return check(self.leading, asked, progress, unconverged=self.unconverged())

    def backtest(self, fraction: float | None = None, **options: Any) -> Backtest:
        """Backtest the heaviest model. The arguments are `Fit.backtest`'s."""
        return self.leading.backtest(fraction, **options)

    def plot_paths(
        self,
        threshold: Any = None,
        *,
        at: Mapping[str, Any] | None = None,
        until: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the readings, and each model's path of a typical unit as far as the threshold.

        `at` is the paths' condition, by default the reference. `until` ends the time axis.
        """
        return average_plots.plot_paths(self, threshold, at, until, ax)

    def report(
        self, path: str | os.PathLike[str], threshold: Any = None, at: Any = None, **options: Any
    ) -> Path:
        """Write the page of `Fit.report`, with each model's life and weight."""
        from degradation_bayes._output.report.page import write_report  # slow: jinja2 and xarray

        return write_report(self, path, threshold, at, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every fit and the weights to one netCDF file, which `load_fit` restores."""
        from degradation_bayes._output.saving import fits  # slow: xarray

        fits.save(self, as_path(path))

    def state(self) -> dict[str, Any]:
        return {"weights": self._weights.to_dict(), "discrepancy": self.discrepancy}

    def responses(self) -> dict[str, Any]:
        return self.leading.responses()

    def data_text(self) -> str:
        return self.leading.data_text()

    def title(self) -> str:
        return f"Average of {counted(len(self.fits), 'model')}. Response: {self.model.response}"

    def blocks(self) -> list[Block]:
        shares = Lines(f"{weight:4.0%}  {name}" for name, weight in self._weights.items())
        return [shares, self.data_text(), *self.notes, *self.diagnostics.problems, self.summary()]

    def put_to(self, name: str, question: Question) -> Question:
        every = (fit.structure for fit in self.fits.values())
        return self._settled(question).for_one_of(self[name].structure, every)

    def _convergence(self) -> dict[str, Convergence]:
        each = {n: x.diagnostics for n, x in self._used() if not _enough_draws(x, self._weights[n])}
        return {
            n: Convergence(tuple(p.about(n) for p in x.problems[:1]), getattr(x, "converged", x.ok))
            for n, x in each.items()
        }

    def _used(self) -> Iterator[tuple[str, Any]]:
        return ((name, fit) for name, fit in self.fits.items() if self._weights[name] > 0)

    def _settled(self, question: Question) -> Question:
        unsaid = question.discrepancy is None
        return question.replace(discrepancy=self.discrepancy) if unsaid else question
