"""The tables of any failure-time distribution, under one or more conditions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.engine.life_curve import LifeCurve
from degradation_bayes._life.intervals import LEVEL, Quantity, Scale, Sets
from degradation_bayes._life.results.questions import checked_probabilities, checked_times, numbers
from degradation_bayes._life.uncertainty import Uncertainty
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._text import Described

_VALUES_AT_ONCE = 1_000_000


class CurveTables(Described):
    """A curve for each condition, and the source of their parameters' values and intervals."""

    _source: Uncertainty
    _distributions: Sequence[LifeCurve]
    _time: str
    """What the times are called."""

    def _index(self, inner: pd.Index) -> pd.Index:
        """Return the rows of a table: those of one condition, under each."""
        return inner

    def _annotated[T](self, frame: T, times: np.ndarray) -> T:
        """Add to a table what to know of it. `times` are those that it is about."""
        raise NotImplementedError

    def cdf(self, times: ArrayLike, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the fraction failing by each time.

        Parameters
        ----------
        times
            One or more times, in the data's units.
        level
            The probability of the interval or bound.
        side
            ``"both"`` for an interval, or ``"lower"`` or ``"upper"`` for that one bound. The
            other end is then the limit of the quantity's range.
        """
        return self._over_times("cdf", "probability", times, level, side)

    def reliability(
        self, times: ArrayLike, level: float = LEVEL, side: str = "both"
    ) -> pd.DataFrame:
        """Return the fraction surviving each time, exact in its own tail. See `cdf`."""
        return self._over_times("reliability", "probability", times, level, side)

    def pdf(self, times: ArrayLike, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the density of the failure time, dF/dt. See `cdf`.

        It leaves out the `atoms`, so its area is less than 1 by those.
        """
        return self._over_times("pdf", "positive", times, level, side)

    def hazard(self, times: ArrayLike, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the failure rate among the survivors, per unit of time. See `cdf`.

        It is infinite where too few survive to compute it, which may be any below 1e-15.
        """
        return self._over_times("hazard", "positive", times, level, side)

    def quantile(self, p: ArrayLike, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the first time by which a fraction `p` has failed. See `cdf`.

        It is 0 if that many are past the threshold from the start, and infinite if that many
        never fail.
        """
        p = checked_probabilities(p)
        frame = self._table(
            self._quantity("quantile", p), "positive", pd.Index(p, name="p"), level, side
        )
        return self._annotated(frame, frame["estimate"].to_numpy().reshape(-1, len(p)))

    def mean(
        self, until: ArrayLike | None = None, level: float = LEVEL, side: str = "both"
    ) -> pd.DataFrame:
        """Return the mean life. It is infinite if any units never fail, however few.

        With `until`, one or more times, it is the mean time in service up to then, which is always
        finite. Units that are failed from the start count as 0. See `cdf` for `level` and `side`.
        """
        limits = numbers(np.inf if until is None else until, "until", lambda t: t > 0, "above 0")
        index = pd.Index(limits, name="until")
        frame = self._table(self._quantity("mean", limits), "positive", index, level, side)
        means = frame["estimate"].to_numpy()
        frame = self._annotated(frame, means.reshape(-1, len(limits)))
        if np.isinf(means).any():
            frame.attrs["notes"].append(
                "The mean is infinite, since some units never fail or last almost for ever. Give "
                "until, or ask for the median."
            )
        return frame

    def atoms(self, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the probabilities of the failure times 0 and infinity: F(0) and 1 - F(inf)."""
        index = self._time_index(np.array([0.0, np.inf]))
        frame = self._table(self._quantity("atoms"), "probability", index, level, side)
        return self._annotated(frame, np.zeros(1))

    def predictive_cdf(self, times: ArrayLike) -> pd.Series:
        """Return the chance that one new unit fails by each time: F(t), averaged over the draws.

        It carries the uncertainty of the parameters, and so has no interval.
        """
        times, sets = checked_times(times), self._source.plausible_sets()
        means = [np.average(x.cdf(sets, times), 0, x.weights(sets)) for x in self._distributions]
        index = self._index(self._time_index(times))
        return self._annotated(
            pd.Series(np.concatenate(means), index, name="predictive_cdf"), times
        )

    def _checked_age(self, age: Any) -> float:
        """Return an age that some units reach."""
        if finite_number(age, "age") < 0:
            raise DegradationError(f"age must be 0 or more, not {age:g}.")
        point = {name: np.array([value]) for name, value in self._source.point.items()}
        if not self._quantity("reliability", np.array([float(age)]))(point).min() > 1e-12:
            raise DegradationError(
                f"By the model, no unit survives to {self._time} = {age:g}, so it says nothing of "
                "one that has. Check the age, its units and the threshold."
            )
        return float(age)

    def _time_index(self, times: np.ndarray) -> pd.Index:
        return pd.Index(times, name=self._time)

    def _quantity(self, name: str, *arguments: np.ndarray) -> Quantity:
        def quantity(sets: Sets) -> np.ndarray:
            parts = [getattr(each, name)(sets, *arguments) for each in self._distributions]
            return np.hstack(parts) if len(parts) > 1 else parts[0]

        return quantity

    def _table(
        self, quantity: Quantity, scale: Scale, index: pd.Index, level: float, side: str
    ) -> pd.DataFrame:
        return self._source.table(quantity, scale, self._index(index), level, side)

    def _over_times(
        self, name: str, scale: Scale, times: ArrayLike, level: float, side: str
    ) -> pd.DataFrame:
        """Tabulate neighbouring times together, few enough at once to bound the memory."""
        times, conditions = checked_times(times), len(self._distributions)
        values = len(times) * conditions * self._source.size
        count = min(-(-values // _VALUES_AT_ONCE), len(times))
        groups = np.array_split(np.argsort(times), count)
        frames = [
            self._table(
                self._quantity(name, times[g]), scale, self._time_index(times[g]), level, side
            )
            for g in groups
        ]
        rows = [np.add.outer(np.arange(conditions) * len(times), g).ravel() for g in groups]
        frame = pd.concat(frames).iloc[np.argsort(np.concatenate(rows))]
        frame.index, frame.attrs = self._index(self._time_index(times)), frames[0].attrs
        return self._annotated(frame, times)
