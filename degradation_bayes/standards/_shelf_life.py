"""Shelf life by the procedure of ICH Q1E, beside the Bayesian answer for a future lot."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._data import traps
from degradation_bayes._data.frames import counted, listed
from degradation_bayes._data.readings import read
from degradation_bayes._drawing import style
from degradation_bayes._drawing.data import draw_threshold
from degradation_bayes._errors import DegradationError, unknown, warn
from degradation_bayes._fit import Fit
from degradation_bayes._life.engine.distribution import Distribution
from degradation_bayes._life.intervals import LEVEL, Bounds
from degradation_bayes._model import Model
from degradation_bayes._progress import settle_seed
from degradation_bayes._spec import labels
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.thresholds import Limits
from degradation_bayes._spec.time_units import SECONDS, time_unit_of
from degradation_bayes.standards import _q1e
from degradation_bayes.standards._study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST = 3
_ALLOWED = {"room": (2.0, 12.0), "refrigerator": (1.5, 6.0)}
"""At most this multiple of the time that the data cover, and this many months more."""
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
        The F test of equal `slopes` and, if those pool, of equal `intercepts`.
    batches
        Each batch's `intercept`, `slope` and `shelf_life` under that model, and the `limit` met.
    allowed
        The longest shelf life that Q1E's most generous case allows for data of this length.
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
    ) -> None:
        self._model, r = read(model, data, afresh=True)
        self._rows, self._limits, self._level = r.frame.iloc[np.sort(r.row)], limits, level
        self._one_sided = level if len(limits) == 1 else (1 + level) / 2
        self.seed, self.settings, self._last = settings["seed"], settings, float(r.tau.max())
        names, self._batch = (
            self._model.structure.groups.lots,
            r.offsets[-1, r.unit].astype(int) - 1,
        )
        self._time, self._y = r.tau, r.y
        _check_design(names, self._batch, r.tau, r.y)
        self.pooling, self.tests, self._lines = _q1e.pooled(
            self._batch, r.tau, r.y, settings["mse"] == "separate"
        )
        rows = []
        for line in self._lines:
            time, limit = min(
                (line.meets(x, self._one_sided, side), x) for side, x in limits.items()
            )
            rows.append((*line.coefficients, time, limit if time < math.inf else math.nan))
        index = pd.Index(names, name=self._model.structure.groups.lot)
        self.batches = pd.DataFrame(rows, index, ["intercept", "slope", "shelf_life", "limit"])
        self._earliest = float(self.batches["shelf_life"].min())
        self.estimate = self._earliest if 0 < self._earliest < math.inf else math.nan
        self._unit = time_unit_of(labels.time_unit(self._model))
        factor, months = _ALLOWED[settings["storage"]]
        more = months * SECONDS["months"] / SECONDS[self._unit or "months"]
        self.allowed = min(factor * self._last, self._last + more)
        doubts = [*r.concerns, traps.placeholders(r.frame, model.response)]
        doubts += self._answer_by_q1e() if math.isnan(self.estimate) else []
        self._concerns = tuple(filter(None, doubts))
        self.notes = tuple(dict.fromkeys([*r.notes, *self._concerns, self._reach()]))
        for concern in self._concerns:
            warn(concern)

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
        """
        from scipy.optimize import brentq

        limits, s = sorted(self._limits.values()), self.fit.structure
        side = next(iter(self._limits))
        if len(limits) == 1 and side != s.sign:  # Lots move away from it, but may start past it.
            limits = sorted([limits[0], s.sign * 1e300])
        threshold = Limits(*limits) if len(limits) > 1 else limits[0]
        curve = Distribution(s, threshold, np.zeros(1), "actual")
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
        for k, (line, colour) in enumerate(
            zip(self._lines, style.colours(len(names)), strict=True)
        ):
            own = self._batch == k
            look: dict[str, Any] = {"color": colour, "markersize": 4.5, "linestyle": "none"}
            ax.plot(
                self._time[own],
                self._y[own],
                marker=style.marker(k),
                label=style.literal(names[k]),
                **look,
            )
            colour = style.INK if self.pooling == "common" else colour
            ax.plot(times, line.bound(times, 0.5, 0), color=colour, linewidth=1.2)
            for side in self._limits:
                ax.plot(
                    times,
                    line.bound(times, self._one_sided, side),
                    ":",
                    color=colour,
                    linewidth=1.2,
                )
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

    def _answer_by_q1e(self) -> list[str]:
        worst = self.batches["shelf_life"].idxmin()
        if self._earliest == math.inf:
            return [
                "No batch's bound ever meets a limit, so these data give no shelf life. Check the "
                "limit and its side; if they are right, the length of the data is what limits it."
            ]
        limit = self.batches.loc[worst, "limit"]
        if self._earliest == 0:
            return [
                f"The bound of batch {worst} is past {limit:g} from the start, so there is no "
                "shelf life. Check the limit, its side and its units."
            ]
        whose = "the mean" if self.pooling == "common" else f"the mean of batch {worst}"
        return [
            f"The shelf life by ICH Q1E is {self._when(self.estimate)}: there the "
            f"{self._bound_name()} of {whose} meets {limit:g}."
        ]

    def _answer(self) -> list[str]:
        told, chance = (
            [*self._answer_by_q1e(), _POOLING[self.pooling]],
            f"{100 * (1 - self._level):.3g}%",
        )
        if math.isnan(self.estimate):
            return told
        when = {0.0: "already at release", math.inf: "at no time"}.get(self.future_lot)
        return [
            *told,
            f"For a future lot, the Bayesian chance that its mean is out of limits reaches "
            f"{chance} {when or f'at {self._when(self.future_lot)}'}.",
            f"The two differ because Q1E bounds the means of these {len(self.batches)} batches, "
            "and takes as equal what its tests do not tell apart. A future lot may be worse than "
            "any of them, and a few batches say little of how lots vary.",
        ]

    def _reach(self) -> str:
        assumed = "" if self._unit else f" That takes {self._model.time!r} to be in months."
        covered = f"The data cover {self._when(self._last)}"
        if not self.estimate > self.allowed:
            return f"{covered}, for which Q1E allows at most {self._when(self.allowed)}.{assumed}"
        return (
            f"{covered}, so the estimate goes further past them than Q1E allows: at most "
            f"{self._when(self.allowed)}, in its most generous case.{assumed}"
        )

    def _tables(self) -> dict[str, tuple[str, pd.DataFrame]]:
        return {
            "batches": (
                "Each batch's line, and the time at which its bound meets a limit.",
                self.batches,
            ),
            "tests": (
                f"The pooling tests. Batches pool if p is at least {_q1e.POOLING_LEVEL}.",
                self.tests.assign(pooled=np.where(self.tests["pooled"], "yes", "no")),
            ),
        }

    def _procedure(self) -> Iterator[str]:
        own = "each batch's own" if self.settings["mse"] == "separate" else "one pooled"
        yield (
            "This follows ICH Q1E, appendix B.2.2.1, for one factor and straight lines, by least "
            "squares. Equal slopes are tested first and then equal intercepts, each at the 0.25 "
            "level over the mean square of the model with separate lines. The bounds are those of "
            f"the simplest model that is not rejected; separate lines use {own} mean square."
        )
        yield (
            "The limit on extrapolation is that of the guideline's most generous case for "
            f"{self.settings['storage']} storage. Whether that case applies depends on the "
            "accelerated data, which are not judged here."
        )

    def _posterior(self) -> Fit | None:
        return None if math.isnan(self.estimate) else self.fit

    def title(self) -> str:
        return f"Shelf life of {self._model.response}, from {counted(len(self.batches), 'lot')}"


def _check_design(
    names: tuple[str, ...], batch: np.ndarray, time: np.ndarray, y: np.ndarray
) -> None:
    if len(names) < _FEWEST:
        raise DegradationError(
            f"The data have too few batches ({listed(names)}): ICH Q1E needs at least {_FEWEST}. "
            "Add batches, or fit a db.Model to these alone."
        )
    if short := [name for k, name in enumerate(names) if len({*time[batch == k]}) < _FEWEST]:
        raise DegradationError(
            f"Batch {listed(short)} has too few times: a line and its scatter need {_FEWEST}. Add "
            "later pulls, or leave the batch out."
        )
    if _q1e.regression(batch, time, y, "separate").squares <= 1e-24 * (y @ y):
        raise DegradationError(
            "Every reading lies exactly on its batch's line, so there is no scatter to give a "
            "bound. Check that the response holds the measured values."
        )


def shelf_life(
    data: pd.DataFrame,
    *,
    response: str,
    time: str,
    batch: str,
    lower: float | None = None,
    upper: float | None = None,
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
        The long-term readings of three or more batches, and their columns.
    lower, upper
        The acceptance limits: one or both.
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
    model = Model(response=response, time=time, batches={batch: ["initial", "rate"]})
    return ShelfLife(
        model, data, limits, level, {"mse": mse, "storage": storage, "seed": settle_seed(seed)}
    )
