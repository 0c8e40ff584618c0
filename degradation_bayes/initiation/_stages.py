"""A life of two independent stages: its tables, and the importance of each stage."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.arguments import checked_marks
from degradation_bayes._life.intervals import LEVEL, Bounds, Estimates, table
from degradation_bayes._life.lifetimes.curve import LawCurve
from degradation_bayes._life.lifetimes.tables import At, ByCondition, LifeTables
from degradation_bayes._life.lifetimes.uncertainty import estimate_of, joined, stacked
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._notes import Note
from degradation_bayes._spec.error_laws import ERROR_LAWS
from degradation_bayes._text import Block, Lines
from degradation_bayes.initiation import _plots
from degradation_bayes.initiation._convolution import Sum

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

STAGES = ("initiation", "growth")


class TwoStage(ByCondition):
    """Life as the time to initiation plus an independent time to grow to the threshold.

    It has the tables of a `LifeDistribution`. The intervals
    are of the stages' own kind: credible for posteriors, and confidence intervals otherwise.
    Where a stage depends on stresses or design variables, `at` gives their values.

    Parameters
    ----------
    initiation, growth
        The law of each stage, from `db.fit_lifetimes` or `given_stage`.

    Attributes
    ----------
    times
        The table that the stages were fitted to, if they came from `fit_stages` or `two_step`.
    notes
        What looks doubtful about the analysis.
    """

    def __init__(
        self,
        initiation: LifeTables,
        growth: LifeTables,
        *,
        times: pd.DataFrame | None = None,
        notes: Sequence[Note] = (),
    ) -> None:
        for name, stage in zip(STAGES, (initiation, growth), strict=True):
            if not isinstance(stage, LifeTables):
                raise DegradationError(
                    f"{name} must come from fit_lifetimes or given_stage, not be a "
                    f"{type(stage).__name__}."
                )
        self.initiation, self.growth = initiation, growth
        self.times, self.notes = times, tuple(notes)
        if times is not None:
            self.axis = TimeAxis("time", {"time": str(times.attrs.get("time", "time"))})
        self._stages = dict(zip(STAGES, (initiation, growth), strict=True))
        self.uncertainty = joined(initiation.uncertainty, growth.uncertainty)

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Return the parameters of both stages, indexed by stage and parameter."""
        return pd.concat({n: s.summary(level) for n, s in self._stages.items()}, names=["stage"])

    def importance(
        self, times: ArrayLike, level: float = LEVEL, side: str = "both", *, at: At = None
    ) -> pd.DataFrame:
        """Return how much R(t) gains for a gain in each stage's own reliability, I_i(t).

        That is the other stage's fraction failing. The rows are ``"initiation"``, ``"growth"``
        and their ``"ratio"``, each by time. A ratio above 1 favours work on initiation.
        """
        index, bounds = self.axis.index(times), Bounds(level, side)
        (first, at_first), (second, at_second) = zip(
            self._stages.values(), self._split(at), strict=True
        )

        def log_ratio(life: Sum) -> np.ndarray:
            one, two = (s.law.error.log_cdf(s.standard(index)) for s in (life.first, life.second))
            return two - one

        parts = {
            "initiation": second.cdf(index, level, side, at=at_second),
            "growth": first.cdf(index, level, side, at=at_first),
            "ratio": self._table(log_ratio, index, bounds, at),
        }
        joined = pd.concat(parts, names=["stage"]).rename_axis(columns=parts["ratio"].columns.name)
        joined.attrs = parts["ratio"].attrs
        return joined

    def location_importance(
        self, times: ArrayLike, level: float = LEVEL, side: str = "both", *, at: At = None
    ) -> pd.DataFrame:
        """Return the derivative of R(t) with respect to each stage's location, mu_i.

        For a law of log time, 0.01 times this is the gain in R(t) from a stage that lasts 1%
        longer. The rows are as in `importance`.
        """
        index = self.axis.index(times)
        rows = pd.MultiIndex.from_product([[*STAGES, "ratio"], index], names=["stage", "time"])

        def working(life: Sum) -> np.ndarray:
            both = life, Sum(life.second, life.first)
            first, second = (np.log(part.location_slope(index.to_numpy())) for part in both)
            return np.hstack([first, second, first - second])

        return self._table(working, rows, Bounds(level, side), at)

    def plot(
        self,
        times: ArrayLike | None = None,
        *,
        at: At = None,
        level: float = LEVEL,
        side: str = "both",
        mark: ArrayLike | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw R(t) with its pointwise band, beside the reliability of each stage alone.

        Each time in `mark` gets a line, and the axis grows to show it.
        """
        marks = checked_marks(self.axis.read(mark))
        times = np.union1d(self._grid(times, at, from_zero=True), np.r_[marks, 1.05 * marks])
        stages = zip(self._stages.items(), self._split(at), strict=True)
        tables = {name: stage.reliability(times, at=own) for (name, stage), own in stages}
        whole = self.reliability(times, level, side, at=at)
        return _plots.reliability(whole, tables, self.axis.label, at, marks, ax)

    def plot_importance(
        self, times: ArrayLike | None = None, *, at: At = None, level: float = LEVEL
    ) -> Figure:
        """Draw both importance measures of each stage, with their ratios below."""
        times = self._grid(times, at, from_zero=False)
        tables = [kind(times, level, at=at) for kind in (self.importance, self.location_importance)]
        return _plots.importance(*tables, label=self.axis.label, at=at)

    def _grid(self, times: ArrayLike | None, at: At, from_zero: bool) -> np.ndarray:
        if times is not None:
            return np.sort(self.axis.index(times))
        life = self.curve(at).law(estimate_of(self.uncertainty))
        end = life.quantile(0.995).item()
        if from_zero:
            return np.linspace(0, end, 61)
        # Before both stages can end, the ratios run off any scale.
        start = max(stage.quantile(0.02).item() for stage in (life.first, life.second))
        return np.linspace(max(start, end / 1000), end, 41)

    def _split(self, at: At) -> list[At]:
        """Give each stage the part of a condition that it depends on."""
        used = [stage.law.acceleration for stage in self._stages.values()]
        if not any(used) or not hasattr(at, "items"):
            return [at, at]
        assert at is not None
        for name in at:
            if not any(name in own for own in used):
                raise unknown("stress in at", name, [*used[0], *used[1]])
        return [{name: value for name, value in at.items() if name in own} for own in used]

    def curve(self, at: At) -> LawCurve:
        first, second = (
            x.curve(own) for x, own in zip(self._stages.values(), self._split(at), strict=True)
        )
        law = partial(_summed, first.law, second.law, len(self.initiation.law.names))
        return LawCurve(law, ERROR_LAWS["logistic"](), first.logged and second.logged)

    def condition_notes(self, at: Mapping[str, float]) -> Iterator[Note]:
        for stage, own in zip(self._stages.values(), self._split(at), strict=True):
            yield from stage.condition_notes(own or {})

    def sources(self) -> list[object]:
        return [*self._stages.values()]

    @np.errstate(all="ignore")
    def _table(
        self, logged: Callable[[Sum], np.ndarray], index: pd.Index, bounds: Bounds, at: At
    ) -> pd.DataFrame:
        """Tabulate a positive quantity, which `logged` gives as its logarithm."""
        life = self.curve(at).law
        logs = self.uncertainty.estimates(lambda sets: logged(life(stacked(sets))), "real", bounds)
        return table(Estimates(*np.exp(logs)), index, bounds, "positive", self.uncertainty.kind)

    def title(self) -> str:
        return "Two-stage life: initiation, and then growth, taken as independent"

    def blocks(self) -> list[Block]:
        blocks: list[Block] = list(self.notes)
        for name, stage in self._stages.items():
            blocks += [Lines([""]), f"{name.capitalize()}. {stage.title()}", *stage.blocks()]
        return blocks


def _summed(first: Any, second: Any, size: int, coordinates: np.ndarray) -> Sum:
    return Sum(first(coordinates[:, :size]), second(coordinates[:, size:]))
