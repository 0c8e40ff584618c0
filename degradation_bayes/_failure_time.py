"""The failure-time distribution that users hold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._checks import verdict_blocks
from degradation_bayes._checks.doubts import Asked
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._life.lifetimes.crossings import failure_points
from degradation_bayes._life.lifetimes.distribution import LifeDistribution, survivors
from degradation_bayes._life.results.answer import in_words
from degradation_bayes._life.results.life import Life
from degradation_bayes._output.plots.life import At, plot_life
from degradation_bayes._output.plots.quantiles import plot_life_stress
from degradation_bayes._text import Block

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FailureTime(Life):
    """The failure-time distribution that a result induces, from its `failure_time`.

    F(t) is the fraction of units at or past the threshold at time t. Every table has `estimate`,
    `lower` and `upper`, and is headed by what its bounds are. Its ``attrs`` hold the `method`,
    the largest estimated relative `numerical_error`, and `notes`.
    """

    def blocks(self) -> list[Block]:
        if self._at.several:
            return super().blocks()
        quantiles = self.quantile([0.01, 0.1, 0.5])
        words = in_words(self, quantiles)
        lead: list[Block] = [*words.answer]
        if words.extrapolation:
            lead.append(f"Extrapolation: {' '.join(words.extrapolation)}")
        lead += verdict_blocks(self._result, Asked.about(self, None, None))
        return [*lead, *self._details(quantiles, extrapolation=False)]

    def after(self, age: float) -> LifeDistribution:
        """Return the further life of a unit that is known only to have survived to `age`.

        Its times count from that age. If you have the unit's readings, use `remaining_life`.
        """
        return survivors(self, age, self.notes)

    def plot(
        self,
        paper: str = "lognormal",
        *,
        times: ArrayLike | None = None,
        mark: ArrayLike | None = None,
        also_at: str | At | Sequence[At] | None = None,
        points: pd.DataFrame | str | None = None,
        level: float = LEVEL,
        side: str = "both",
        label: str | None = None,
        color: Any = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `cdf` on probability paper, with its pointwise band.

        Parameters
        ----------
        paper
            ``"lognormal"``, ``"weibull"`` or ``"loglogistic"``, with time on a log scale; or
            ``"normal"``, ``"logistic"``, ``"sev"``, ``"lev"`` or ``"linear"``, with linear time.
        times
            The ends of the time axis. By default it covers the rise of every curve.
        mark
            The times that you ask about. Each gets a line, and the axes grow to show F(t) there.
        also_at
            More conditions, drawn without bands; ``"tested"`` for those of the data.
        points
            Failure times to plot at their Kaplan-Meier positions: ``"observed"`` for the times at
            which the readings cross the threshold, ``"pseudo"`` for pseudo failure times, or a
            DataFrame with `time`, any stresses and, optionally, `censored`. Each is plotted with
            the curve of its own condition.
        level, side
            The band, as in `cdf`.
        label, color, ax
            A name and a colour for the curve, and the axes to draw on: with these, several fits
            can share one sheet.
        """
        shown = failure_points(self, points)
        return plot_life(self, paper, times, also_at, *shown, level, side, label, color, ax, mark)

    def plot_stress(
        self,
        stress: str | None = None,
        *,
        p: ArrayLike = (0.01, 0.1, 0.5),
        mark: ArrayLike | None = None,
        level: float = LEVEL,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the model plot: quantiles of life against a stress, with bands and densities.

        The axis runs from this distribution's condition across the tested range.

        Parameters
        ----------
        stress
            The column on the horizontal axis; by default the first. Others stay as in `at`.
        p
            The fractions failed, one for each line.
        mark
            The lives that you ask about. Each gets a line across the plot.
        level, ax
            The level of the bands, and the axes to draw on.
        """
        return plot_life_stress(self, stress, p, level, ax, mark)
