"""A life of two independent stages: its tables, and the importance of each stage."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.intervals import LEVEL, Bounds, Scale
from degradation_bayes._life.lifetimes.distribution import OfLifetimes
from degradation_bayes._life.lifetimes.tables import At, LifeTables, fraction_index, time_index
from degradation_bayes._life.lifetimes.uncertainty import Function
from degradation_bayes._output.plots.paths import checked_marks
from degradation_bayes._text import Block, Described, Lines
from degradation_bayes.initiation import _plots
from degradation_bayes.initiation._convolution import Sum

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

STAGES = ("initiation", "growth")


class TwoStage(OfLifetimes, Described):
    """Life as the time to initiation plus an independent time to grow to the threshold.

    Every table has `estimate`, `lower` and `upper`, and takes `level` and `side`. The intervals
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

    def __init__(self, initiation: LifeTables, growth: LifeTables) -> None:
        for name, stage in zip(STAGES, (initiation, growth), strict=True):
            if not isinstance(stage, LifeTables):
                raise DegradationError(
                    f"{name} must come from fit_lifetimes or given_stage, not be a "
                    f"{type(stage).__name__}."
                )
        self.initiation, self.growth = initiation, growth
        self.times: pd.DataFrame | None = None
        self.notes: tuple[str, ...] = ()
        self._stages = dict(zip(STAGES, (initiation, growth), strict=True))
        self._uncertainty = initiation._uncertainty.joined(growth._uncertainty)

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Return the parameters of both stages, indexed by stage and parameter."""
        return pd.concat({n: s.summary(level) for n, s in self._stages.items()}, names=["stage"])

    def cdf(
        self, times: ArrayLike, level: float = LEVEL, side: str = "both", *, at: At = None
    ) -> pd.DataFrame:
        """Return the fraction failing by each time."""
        return self._probability(1, time_index(times), Bounds(level, side), at)

    def reliability(
        self, times: ArrayLike, level: float = LEVEL, side: str = "both", *, at: At = None
    ) -> pd.DataFrame:
        """Return R(t): the fraction that has not started, or not yet grown to the threshold."""
        return self._probability(-1, time_index(times), Bounds(level, side), at)

    def quantile(
        self, p: ArrayLike, level: float = LEVEL, side: str = "both", *, at: At = None
    ) -> pd.DataFrame:
        """Return the time by which each fraction `p` has failed."""
        index, bounds = fraction_index(p), Bounds(level, side)
        positive = self.initiation._law.logged and self.growth._law.logged
        forward, back = (np.log, np.exp) if positive else (np.positive, np.positive)

        def working(life: Sum) -> np.ndarray:
            return forward(np.column_stack([life.quantile(q) for q in index]))

        return self._table(working, back, "positive" if positive else "real", index, bounds, at)

    def importance(
        self, times: ArrayLike, level: float = LEVEL, side: str = "both", *, at: At = None
    ) -> pd.DataFrame:
        """Return how much R(t) gains for a gain in each stage's own reliability, I_i(t).

        That is the other stage's fraction failing. The rows are ``"initiation"``, ``"growth"``
        and their ``"ratio"``, each by time. A ratio above 1 favours work on initiation.
        """
        index, bounds = time_index(times), Bounds(level, side)
        (first, at_first), (second, at_second) = zip(
            self._stages.values(), self._split(at), strict=True
        )

        def log_ratio(life: Sum) -> np.ndarray:
            one, two = (s.law.error.log_cdf(s.standard(index)) for s in (life.first, life.second))
            return two - one

        parts = {
            "initiation": second.cdf(index, level, side, at=at_second),
            "growth": first.cdf(index, level, side, at=at_first),
            "ratio": self._table(log_ratio, np.exp, "positive", index, bounds, at),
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
        index = time_index(times)
        rows = pd.MultiIndex.from_product([[*STAGES, "ratio"], index], names=["stage", "time"])

        def working(life: Sum) -> np.ndarray:
            both = life, Sum(life.second, life.first)
            first, second = (np.log(part.location_slope(index.to_numpy())) for part in both)
            return np.hstack([first, second, first - second])

        return self._table(working, np.exp, "positive", rows, Bounds(level, side), at)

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
        marks = checked_marks(mark)
        times = np.union1d(self._grid(times, at, from_zero=True), np.r_[marks, 1.05 * marks])
        stages = zip(self._stages.items(), self._split(at), strict=True)
        tables = {name: stage.reliability(times, at=own) for (name, stage), own in stages}
        whole = self.reliability(times, level, side, at=at)
        return _plots.reliability(whole, tables, self._label, at, marks, ax)

    def plot_importance(
        self, times: ArrayLike | None = None, *, at: At = None, level: float = LEVEL
    ) -> Figure:
        """Draw both importance measures of each stage, with their ratios below."""
        times = self._grid(times, at, from_zero=False)
        tables = [kind(times, level, at=at) for kind in (self.importance, self.location_importance)]
        return _plots.importance(*tables, label=self._label, at=at)

    @property
    def _label(self) -> str:  # type: ignore[override]
        return "time" if self.times is None else str(self.times.attrs.get("time", "time"))

    def _grid(self, times: ArrayLike | None, at: At, from_zero: bool) -> np.ndarray:
        if times is not None:
            return np.sort(time_index(times))
        life = self._life(at)(self._uncertainty.point[None])
        end = life.quantile(0.995).item()
        if from_zero:
            return np.linspace(0, end, 61)
        # Before both stages can end, the ratios run off any scale.
        start = max(stage.quantile(0.02).item() for stage in (life.first, life.second))
        return np.linspace(max(start, end / 1000), end, 41)

    def _split(self, at: At) -> list[At]:
        """Give each stage the part of a condition that it depends on."""
        used = [stage._law.acceleration for stage in self._stages.values()]
        if not any(used) or not hasattr(at, "items"):
            return [at, at]
        assert at is not None
        for name in at:
            if not any(name in own for own in used):
                raise unknown("stress in at", name, [*used[0], *used[1]])
        return [{name: value for name, value in at.items() if name in own} for own in used]

    def _life(self, at: At) -> Callable[[np.ndarray], Sum]:
        one, two = self.initiation._law, self.growth._law
        first, second = (
            law.stresses.offsets(own) for law, own in zip((one, two), self._split(at), strict=True)
        )
        size = len(one.names)
        return lambda x: Sum(one.at(x[:, :size], first), two.at(x[:, size:], second))

    def _probability(self, sign: int, index: pd.Index, bounds: Bounds, at: At) -> pd.DataFrame:
        def working(life: Sum) -> np.ndarray:
            return sign * life.log_odds(index.to_numpy())

        return self._table(working, special.expit, "probability", index, bounds, at)

    def _table(
        self,
        working: Callable[[Sum], np.ndarray],
        back: Function,
        scale: Scale,
        index: pd.Index,
        bounds: Bounds,
        at: At,
    ) -> pd.DataFrame:
        life = self._life(at)
        with np.errstate(all="ignore"):
            return self._uncertainty.table(lambda x: working(life(x)), back, scale, index, bounds)

    def title(self) -> str:
        return "Two-stage life: initiation, and then growth, taken as independent"

    def blocks(self) -> list[Block]:
        blocks: list[Block] = list(self.notes)
        for name, stage in self._stages.items():
            blocks += [Lines([""]), f"{name.capitalize()}. {stage.title()}", *stage.blocks()]
        return blocks
