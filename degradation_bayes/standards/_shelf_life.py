"""Shelf life by the procedure of ICH Q1E, beside the Bayesian answer for a future lot."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._data import guards
from degradation_bayes._data.columns import as_words, refuse
from degradation_bayes._data.frames import counted, find_column, listed
from degradation_bayes._data.readings import read
from degradation_bayes._data.vocabulary import words_of
from degradation_bayes._drawing import style
from degradation_bayes._drawing.data import draw_threshold
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._fit import Fit
from degradation_bayes._life.engine.distribution import InducedCurve
from degradation_bayes._life.intervals import LEVEL, Bounds
from degradation_bayes._model import Model
from degradation_bayes._notes import Note, concern
from degradation_bayes._numerics.groups import lines
from degradation_bayes._progress import settle_seed
from degradation_bayes._spec import labels
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.thresholds import Limits
from degradation_bayes._spec.time_units import SECONDS, time_unit_of
from degradation_bayes.standards import _q1e
from degradation_bayes.standards._conditions import pooled_conditions, stored_at
from degradation_bayes.standards._study import Study, censoring_column

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST = 3
_ALLOWED = {"room": (2.0, 12.0), "refrigerator": (1.5, 6.0)}
"""At most this multiple of the time that the data cover, and this many months more."""
_CENSORED = {-1: ("v", "below this value"), 1: ("^", "above this value")}
_POOLING = {
    "common": "The batches share one line.",
    "common_slope": "The batches share a slope, and each has its own intercept.",
    "separate": "The slopes differ, so each batch has its own line.",
}


class ShelfLife(Study):
    """A shelf life, from `shelf_life`.

    Attributes
    ----------
    estimate
        The earliest time, over the batches, at which the bound of the mean meets a limit. It is
        NaN if that never happens, or if it already has at time 0; `notes` then says which.
    pooling
        ``"common"``, ``"common_slope"`` or ``"separate"``.
    tests
        The F test of equal `slopes` and, if those pool, of equal `intercepts`. One batch has none.
    batches
        Each batch's `intercept`, `slope` and `shelf_life` under that model, and the `limit` met.
    allowed
        The longest shelf life that Q1E's most generous case allows, by the shortest batch.
    notes
        What to know before relying on it.
    seed
        That of the Bayesian `fit`.
    """

    def __init__(
        self,
        model: Model,
        data: pd.DataFrame,
        limits: dict[float, float],
        level: float,
        settings: dict[str, Any],
        only_batch: str,
    ) -> None:
        self._model, r = read(model, data, afresh=True)
        self._rows, self._limits, self._level = r.frame.iloc[np.sort(r.row)], limits, level
        self._one_sided = level if len(limits) == 1 else (1 + level) / 2
        self.seed, self.settings, self._last = settings["seed"], settings, float(r.tau.max())
        groups = self._model.structure.groups
        side = (r.kind == Kind.RIGHT) * 1 - (r.kind == Kind.LEFT)
        batch = r.offsets[-1, r.unit].astype(int) - 1 if groups.lot else 0 * r.unit
        names, self._results = groups.lots or (only_batch,), _q1e.Results(batch, r.tau, r.y, side)
        doubts = [pooled_conditions(self._model, r, data), *guards.of_any_analysis(self._model, r)]
        guards.enforce(doubts, told=filter(None, doubts))
        own_squares = settings["mse"] == "separate"
        _check_design(names, self._results, own_squares)
        self.pooling, self.tests, self._lines = _q1e.pooled(self._results, own_squares)
        rows = []
        for line in self._lines:
            time, limit = min(
                (line.meets(x, self._one_sided, side), x) for side, x in limits.items()
            )
            rows.append((*line.coefficients, time, limit if time < math.inf else math.nan))
        index = pd.Index(names, name=groups.lot or "batch")
        self.batches = pd.DataFrame(rows, index, ["intercept", "slope", "shelf_life", "limit"])
        self._earliest = float(self.batches["shelf_life"].min())
        self.estimate = self._earliest if 0 < self._earliest < math.inf else math.nan
        self._unit = time_unit_of(labels.time_unit(self._model))
        factor, months = _ALLOWED[settings["storage"]]
        more = months * SECONDS["months"] / SECONDS[self._unit or "months"]
        self._covered = float(pd.Series(r.tau).groupby(batch).max().min())
        self.allowed = min(factor * self._covered, self._covered + more)
        found = [*r.notes, *doubts, self._no_estimate(), *self._remarks(), self._reach()]
        self.notes = tuple(dict.fromkeys(filter(None, found)))
        guards.enforce(self.notes, told=data.attrs.get("notes", ()))

    @cached_property
    def fit(self) -> Fit:
        """The posterior of the `batches` model, in which each lot has its own start and rate."""
        rising = np.mean(self.batches["slope"]) > 0
        model = self._model.replace(direction="increasing" if rising else "decreasing")
        return model.fit(self._rows, seed=self.seed, progress=False)

    @cached_property
    def future_lot(self) -> float:
        """The time by which the mean of a lot not yet made has a 5% chance of being out of limits.

        The chance is ``1 - level``. It allows for how lots vary and for how little a few lots
        show of that. It is 0 if the chance is higher at release, and infinite if it never comes.
        One batch says nothing of other lots, and gives NaN.
        """
        from scipy.optimize import brentq

        if len(self.batches) == 1:
            return math.nan
        limits, s = sorted(self._limits.values()), self.fit.structure
        side = next(iter(self._limits))
        if len(limits) == 1 and side != s.sign:  # Lots move away from it, but may start past it.
            limits = sorted([limits[0], s.sign * 1e300])
        threshold = Limits(*limits) if len(limits) > 1 else limits[0]
        curve = InducedCurve(s, threshold, np.zeros(1), "actual")
        sets = {name: self.fit.sets[name] for name in s.names}

        def excess(time: float) -> float:
            return float(curve.cdf(sets, time).mean()) - (1 - self._level)

        ends = [0.0, *(self._last * 4.0 ** np.arange(10))]
        past = next((i for i, time in enumerate(ends) if excess(time) >= 0), None)
        if not past:
            return math.inf if past is None else 0.0
        return float(brentq(excess, ends[past - 1], ends[past], rtol=1e-5))

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the readings, each batch's line and bounds, the limits and the shelf life."""
        ax, shown = style.new_axes(ax), self.estimate if self.estimate < 5 * self._last else 0.0
        times, names = np.linspace(0, 1.1 * max(self._last, shown), 80), self.batches.index
        batch, time, y, censored = self._results
        for k, colour in enumerate(style.colours(len(names))):
            look: dict[str, Any] = {"color": colour, "markersize": 4.5, "linestyle": "none"}
            own = (batch == k) & (censored == 0)
            ax.plot(
                time[own], y[own], marker=style.marker(k), label=style.literal(names[k]), **look
            )
            for way, (marker, _) in _CENSORED.items():
                own = (batch == k) & (censored == way)
                ax.plot(time[own], y[own], marker=marker, markerfacecolor="none", **look)
            colour = style.INK if self.pooling == "common" else colour
            for side in (0, *self._limits):
                bound = self._lines[k].bound(times, self._one_sided, side)
                ax.plot(times, bound, ":" if side else "-", color=colour, linewidth=1.2)
        for way in _CENSORED.keys() & {*censored}:
            marker, words = _CENSORED[way]
            look = {"marker": marker, "markerfacecolor": "none", "linestyle": "none"}
            style.key(ax, words, color=style.INK, **look)
        style.key(ax, self._bound_name(), color=style.INK, linestyle=":")
        for limit in self._limits.values():
            draw_threshold(ax, limit)
        if shown:
            ax.axvline(shown, color=style.GREY, linewidth=1, label=f"shelf life {shown:.3g}")
        model = self._model
        style.label_axes(ax, style.label(model, model.time), style.label(model, model.response))
        style.legend(ax)
        return ax

    def _bound_name(self) -> str:
        return f"{'one' if len(self._limits) == 1 else 'two'}-sided {100 * self._level:g}% bound"

    def _when(self, time: float) -> str:
        return labels.duration(self._model, time)

    def _limit_text(self) -> str:
        return " and ".join(
            f"{'above' if side < 0 else 'below'} {x:g}" for side, x in self._limits.items()
        )

    def _question(self) -> str:
        return f"For how long does the mean of {self._model.response} stay {self._limit_text()}?"

    def _no_estimate(self) -> Note | None:
        if self._earliest == math.inf:
            return concern(
                "shelf_life.never_met",
                "No batch's bound ever meets a limit, so these data give no shelf life. Check the "
                "limit and its side; if they are right, the length of the data is what limits it.",
            )
        if self._earliest > 0:
            return None
        worst = self.batches["shelf_life"].idxmin()
        limit, rising = self.batches.loc[worst, "limit"], self.batches["slope"].mean() > 0
        past = f"There is no shelf life: batch {worst}'s bound is past {limit:g} from the start"
        if len(self._limits) == 2 and limit == self._limits[-1.0 if rising else 1.0]:
            way, idle = ("rises", "lower") if rising else ("falls", "upper")
            return concern(
                "shelf_life.other_limit",
                f"{past}. But {self._model.response} {way}, away from that limit. If it is known "
                f"to move only that way, Q1E takes the one-sided bound: leave out {idle}=.",
            )
        return concern("shelf_life.past_limit", f"{past}. Check the limit, its side and its units.")

    def _remarks(self) -> Iterator[Note]:
        if (count := len(self.batches)) < _FEWEST:
            yield Note(
                "shelf_life.few_batches",
                f"This holds for {'this batch' if count == 1 else 'these batches'} alone. For a "
                f"product's shelf life, Q1E expects at least {_FEWEST}.",
            )
        if censored := np.count_nonzero(self._results.side):
            yield Note(
                "shelf_life.censored",
                f"{censored} of {len(self._results.y)} results are only known to lie beyond a "
                "limit, and were fitted as censored.",
            )
        if self._covered < self._last:
            yield Note(
                "shelf_life.unequal_lengths",
                f"The batches cover {self._when(self._covered)} to {self._when(self._last)}. What "
                "Q1E allows goes by the shortest.",
            )

    def _answer(self) -> list[str]:
        if refusal := self._no_estimate():
            return [refusal]
        worst, chance = self.batches["shelf_life"].idxmin(), f"{100 * (1 - self._level):.3g}%"
        whose = "the mean" if self.pooling == "common" else f"the mean of batch {worst}"
        answer = (
            f"The shelf life by ICH Q1E is {self._when(self.estimate)}: there the "
            f"{self._bound_name()} of {whose} meets {self.batches.loc[worst, 'limit']:g}."
        )
        if len(self.batches) == 1:
            return [answer]
        when = {0.0: "already at release", math.inf: "at no time"}.get(self.future_lot)
        return [
            answer,
            _POOLING[self.pooling],
            f"For a future lot, the Bayesian chance that its mean is out of limits reaches "
            f"{chance} {when or f'at {self._when(self.future_lot)}'}.",
            f"The two differ because Q1E bounds the means of these {len(self.batches)} batches, "
            "and takes as equal what its tests do not tell apart. A future lot may be worse than "
            "any of them, and a few batches say little of how lots vary.",
        ]

    def _reach(self) -> Note:
        assumed = "" if self._unit else f" That takes {self._model.time!r} to be in months."
        covered, most = f"The data cover {self._when(self._covered)}", self._when(self.allowed)
        if not self.estimate > self.allowed:
            words = f"{covered}, for which Q1E allows at most {most}.{assumed}"
            return Note("shelf_life.allowed", words)
        return Note(
            "shelf_life.beyond_allowed",
            f"{covered}, so the estimate goes further past them than Q1E allows: at most {most}, "
            f"in its most generous case.{assumed}",
        )

    def tables(self) -> dict[str, tuple[str, pd.DataFrame]]:
        """Return each table with its caption, by the name of its file."""
        caption = "Each batch's line, and the time at which its bound meets a limit."
        tables = {"batches": (caption, self.batches)}
        if len(self.tests):
            tables["tests"] = (
                f"The pooling tests. Batches pool if p is at least {_q1e.POOLING_LEVEL}.",
                self.tests.assign(pooled=np.where(self.tests["pooled"], "yes", "no")),
            )
        return tables

    def _procedure(self) -> Iterator[str]:
        own = "each batch's own" if self.settings["mse"] == "separate" else "one pooled"
        if len(self.batches) == 1:
            yield "This follows ICH Q1E, appendix B.1, for one batch and a straight line."
        else:
            yield (
                "This follows ICH Q1E, appendix B.2.2.1, for one factor and straight lines. Equal "
                "slopes are tested first and then equal intercepts, each at the 0.25 level over "
                "the mean square of the model with separate lines. The bounds are those of the "
                f"simplest model that is not rejected; separate lines use {own} mean square."
            )
        if self._results.side.any():
            yield (
                "Q1E does not cover censored results. Here the lines are fitted by maximum "
                "likelihood, the tests compare likelihoods, and only quantified results count "
                "towards a bound's degrees of freedom."
            )
        yield (
            "The limit on extrapolation is that of the guideline's most generous case for "
            f"{self.settings['storage']} storage. Whether that case applies depends on the "
            "accelerated data, which are not judged here."
        )

    def _fitted(self) -> Fit | None:
        return None if math.isnan(self.estimate) or len(self.batches) == 1 else self.fit

    def title(self) -> str:
        return f"Shelf life of {self._model.response}, from {counted(len(self.batches), 'lot')}"


def _check_design(names: tuple[str, ...], results: _q1e.Results, own_squares: bool) -> None:
    def fewer(least: int, rows: np.ndarray | bool) -> list[str]:
        times = (results.time[rows & (results.batch == k)] for k in range(len(names)))
        return [name for name, own in zip(names, times, strict=True) if len({*own}) < least]

    remedy = "Add later pulls" + ", or leave the batch out" * (len(names) > 1)
    if short := fewer(_FEWEST, True):
        raise DegradationError(
            f"Batch {listed(short)} has too few times: a line and its scatter need {_FEWEST}. "
            f"{remedy}."
        )
    exact = results.side == 0
    least = _FEWEST if own_squares or exact.sum() <= 2 * len(names) else 2
    if short := fewer(least, exact):
        raise DegradationError(
            f"Batch {listed(short)} has quantified results at fewer than {least} times, which "
            f"cannot give its line and a bound. {remedy}."
        )
    batch, time, y, _ = results.take(exact)
    if abs(lines(batch, time, y)[1]).max() <= 1e-12 * abs(y).max():
        raise DegradationError(
            "Every reading lies exactly on its batch's line, so there is no scatter to give a "
            "bound. Check that the response holds the measured values."
        )


def shelf_life(
    data: pd.DataFrame,
    *,
    response: str,
    time: str,
    batch: str | None = None,
    lower: float | None = None,
    upper: float | None = None,
    at: Mapping[str, Any] | None = None,
    censoring: str | None = None,
    mse: str = "pooled",
    storage: str = "room",
    level: float = LEVEL,
    seed: int | None = None,
) -> ShelfLife:
    """Estimate a shelf life from straight lines, as in ICH Q1E, appendix B.2.2.1.

    Batches pool if an F test does not tell their slopes, and then their intercepts, apart at the
    0.25 level. The shelf life is the earliest time at which a batch's bound of the mean meets a
    limit. The bound is one-sided with one limit, and two-sided with two. This is not certified.

    Parameters
    ----------
    data, response, time, batch
        The long-term results, and their columns. One batch needs no `batch`.
    lower, upper
        The acceptance limits: one or both.
    at
        The storage condition to analyse, as in ``{"celsius": 25}``, if the data hold several.
    censoring
        A column of "exact", "left" (below a limit of quantitation) or "right". By default it is
        the one named ``censoring``, which `read_data` makes from cells such as ``<0.1``.
    mse
        Where the lines are separate: ``"pooled"`` for one mean square, or ``"separate"`` for each
        batch's own.
    storage
        ``"room"`` or ``"refrigerator"``, which sets how far past the data Q1E allows.
    level
        The confidence of the bound.
    seed
        That of the Bayesian fit, which is made when it is first needed.

    Returns
    -------
    ShelfLife
        With `estimate`, `pooling`, `tests`, `batches`, `future_lot`, `plot()` and `report()`.
    """
    for name, value, allowed in (
        ("mse", mse, ("pooled", "separate")),
        ("storage", storage, tuple(_ALLOWED)),
    ):
        if value not in allowed:
            raise unknown(name, value, allowed)
    ends = ((-1.0, "lower", lower), (1.0, "upper", upper))
    limits = {side: finite_number(end, name) for side, name, end in ends if end is not None}
    if not limits:
        raise DegradationError("Give the acceptance limit: lower, upper or both.")
    if len(limits) == 2:
        Limits(*limits.values())
    if Bounds(level).level <= 0.5:
        raise DegradationError(f"level must be above 0.5, such as 0.95: {level:g}.")
    data = data if at is None else stored_at(data, time, at)
    if censoring := censoring or censoring_column(data):
        marks = data[find_column(data, censoring)]
        refuse(marks, as_words(marks) == "interval", "shelf_life takes exact, left or right.")
    lots = ["1"] if batch is None else data[find_column(data, batch)].unique()
    batches = {batch: ["initial", "rate"]} if batch is not None and len(lots) != 1 else {}
    if batch is None:
        _check_one_batch(data)
    model = Model(response=response, time=time, censoring=censoring, batches=batches)
    only = str(next(iter(lots), ""))
    settings = {"mse": mse, "storage": storage, "seed": settle_seed(seed)}
    return ShelfLife(model, data, limits, level, settings, only)


def _check_one_batch(data: pd.DataFrame) -> None:
    for name in getattr(data, "columns", ()):
        named = re.match(r"(?:lot|batch|unit)\b", words_of(str(name)))
        if named and 1 < data[name].nunique() <= len(data) / 2:
            raise DegradationError(
                f"Column {name!r} holds several batches, which Q1E tests before it pools them. "
                f"Add batch={name!r}."
            )
