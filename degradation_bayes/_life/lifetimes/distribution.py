"""A life distribution that is made from others: after an age, or from a lifetime fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from degradation_bayes._life import uncertainty as general
from degradation_bayes._life.engine.life_curve import After, LifeCurve, Sets
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._life.lifetimes.uncertainty import Coordinates, Uncertainty
from degradation_bayes._life.results.curve_tables import CurveTables
from degradation_bayes._output.plots.curves import plot_curves
from degradation_bayes._spec.laws import score_of
from degradation_bayes._text import Block

if TYPE_CHECKING:
    from matplotlib.axes import Axes

type At = Mapping[str, float] | None


class LifeDistribution(CurveTables):
    """A failure-time distribution from `after`, `first_of` or a lifetime fit's `at`.

    Its tables are those of `FailureTime`.

    Attributes
    ----------
    notes
        What to know before relying on it.
    """

    def __init__(
        self,
        source: general.Uncertainty,
        curves: Sequence[LifeCurve],
        title: str,
        time: str,
        notes: Sequence[str] = (),
        index: Callable[[pd.Index], pd.Index] | None = None,
    ) -> None:
        self._source, self._distributions, self._heading, self._time = source, curves, title, time
        self.notes, self._rows = tuple(notes), index

    def after(self, age: float) -> LifeDistribution:
        """Return the further life of a unit that is known only to have survived to `age`."""
        return survivors(self, age, self.notes)

    def plot(
        self,
        paper: str = "lognormal",
        *,
        times: ArrayLike | None = None,
        level: float = LEVEL,
        side: str = "both",
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `cdf` on probability paper, with its band, as `FailureTime.plot` does."""
        return plot_curves(self, self._parts(), paper, times, level, side, ax)

    def _parts(self) -> Mapping[str, CurveTables]:
        return {}

    def _index(self, inner: pd.Index) -> pd.Index:
        return inner if self._rows is None else self._rows(inner)

    def _annotated[T](self, frame: T, times: np.ndarray) -> T:
        frame.attrs["notes"] = list(self.notes)  # type: ignore[attr-defined]
        return frame

    def title(self) -> str:
        return self._heading

    def blocks(self) -> list[Block]:
        return [*self.notes, f"Quantiles, in {self._time}:", self.quantile([0.01, 0.1, 0.5])]


def survivors(whole: CurveTables, age: Any, notes: Sequence[str]) -> LifeDistribution:
    """Return the further life of the units of a distribution that survive to an age."""
    age, time = whole._checked_age(age), whole._time.removeprefix("further ")
    curves = [After(curve, age) for curve in whole._distributions]
    title = f"{whole.title()}. Further life of those that survive to {time} = {age:g}"
    return LifeDistribution(whole._source, curves, title, f"further {time}", notes, whole._index)


class _OfCoordinates(LifeCurve):
    """A law that gives ``log(F / (1 - F))``, for coordinates of (sets, coordinates)."""

    def __init__(self, law: Callable[[np.ndarray], Any]) -> None:
        self._law = law

    def scores(self, sets: Sets, times: ArrayLike) -> np.ndarray:
        with np.errstate(all="ignore"):
            law = self._law(np.column_stack([*sets.values()]))
            odds = law.log_odds(np.atleast_1d(np.asarray(times, dtype=float)))
            return score_of(special.log_expit(odds), special.log_expit(-odds))

    def scores_at(self, sets: Sets, times: np.ndarray) -> np.ndarray:
        return self.scores(sets, times[:, None])[:, 0]


class OfLifetimes:
    """The questions that any law of lifetimes answers, under the stresses `at`."""

    _uncertainty: Uncertainty
    _label = "time"

    def _life(self, at: At) -> Callable[[np.ndarray], Any]:
        raise NotImplementedError

    def at(self, at: At = None) -> LifeDistribution:
        """Return the distribution under one condition, as `first_of` takes it."""
        title, notes = self.title(), getattr(self, "notes", ())  # type: ignore[attr-defined]
        curve = _OfCoordinates(self._life(at))
        return LifeDistribution(Coordinates(self._uncertainty), [curve], title, self._label, notes)

    def pdf(
        self, times: ArrayLike, level: float = LEVEL, side: str = "both", *, at: At = None
    ) -> pd.DataFrame:
        """Return the density of the life at each time."""
        return self.at(at).pdf(times, level, side)

    def hazard(
        self, times: ArrayLike, level: float = LEVEL, side: str = "both", *, at: At = None
    ) -> pd.DataFrame:
        """Return the failure rate among the survivors at each time."""
        return self.at(at).hazard(times, level, side)

    def mean(
        self,
        until: ArrayLike | None = None,
        level: float = LEVEL,
        side: str = "both",
        *,
        at: At = None,
    ) -> pd.DataFrame:
        """Return the mean life; with `until`, the mean time in service up to then."""
        return self.at(at).mean(until, level, side)

    def after(self, age: float, *, at: At = None) -> LifeDistribution:
        """Return the further life of a unit that is known only to have survived to `age`."""
        return self.at(at).after(age)
