"""The failure-time distribution that users hold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._checks import verdict_blocks
from degradation_bayes._checks.asked import Asked
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._life.lifetimes.crossings import failure_points
from degradation_bayes._life.noted import METHOD_NAMES
from degradation_bayes._life.plot import Series
from degradation_bayes._life.results.answer import in_words
from degradation_bayes._life.results.life import InducedLife
from degradation_bayes._notes import Note
from degradation_bayes._output.plots.life import AlsoAt, by_condition
from degradation_bayes._output.plots.quantiles import plot_life_stress
from degradation_bayes._text import Block

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FailureTime(InducedLife):
    """The `LifeDistribution` that a result induces, from its `failure_time`.

    F(t) is the fraction of units that have crossed the threshold by time t. Its `plot` also takes:

    - `also_at`: more conditions, drawn without bands; ``"tested"`` for those of the data.
    - `points`: failure times to plot at their Kaplan-Meier positions, each with the curve of its
      own condition. Give ``"observed"`` for the times at which the readings cross the threshold,
      ``"pseudo"`` for pseudo failure times, or a DataFrame with `time`, any stresses and,
      optionally, `censored`.
    """

    def _series(  # type: ignore[override]
        self, also_at: AlsoAt = None, points: pd.DataFrame | str | None = None
    ) -> list[Series]:
        return by_condition(self, also_at, *failure_points(self, points))

    def _unconverged(self) -> Sequence[Note]:
        """Return the problems of any other fits that share in the answer."""
        return ()

    def blocks(self) -> list[Block]:
        how = f"By {self.basis} degradation. Method: {METHOD_NAMES[self.method]}."
        if len(self.curves) > 1:
            return [how, *super().blocks()]
        quantiles = self.quantile([0.01, 0.1, 0.5])
        words = in_words(self, quantiles)
        lead: list[Any] = [*words.answer]
        if words.extrapolation:
            lead.append(f"Extrapolation: {' '.join(words.extrapolation)}")
        lead += verdict_blocks(self.result, Asked.about(self, None, None), self._unconverged())
        notes = (x for x in quantiles.attrs["notes"] if not x.code.startswith("extrapolation."))
        return [*lead, how, *notes, f"Quantiles, in {self.axis.name}:", quantiles]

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
        return plot_life_stress(self, stress, p, level, ax, self.axis.read(mark))
