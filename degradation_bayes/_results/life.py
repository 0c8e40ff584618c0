"""The failure-time distribution that a result induces, as labelled tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._engine.distribution import Distribution
from degradation_bayes._errors import warn
from degradation_bayes._results import extrapolation
from degradation_bayes._results.base import Result
from degradation_bayes._results.intervals import LEVEL, Quantity, Scale
from degradation_bayes._results.questions import (
    At,
    checked_basis,
    checked_probabilities,
    checked_threshold,
    checked_times,
    condition_text,
    threshold_text,
)
from degradation_bayes._results.review import Review
from degradation_bayes._spec.failures import failure_of
from degradation_bayes._text import Block, Described

if TYPE_CHECKING:
    import xarray as xr

_VALUES_AT_ONCE = 1_000_000
_METHOD_NAMES = {
    "closed_form": "closed form",
    "quadrature": "quadrature",
    "qmc": "quasi-Monte Carlo with importance sampling",
}


def annotate(frame: Any, method: str, error: float, notes: Sequence[str]) -> None:
    """Record how a table was computed, and warn if that was too rough."""
    frame.attrs |= {"method": method, "numerical_error": error, "notes": list(notes)}
    if error > 0.1:
        warn(
            f"The numerical error of {_METHOD_NAMES[method]} reaches {error:.0%} of a tail "
            "probability in some draws. Ask less far into the tail, or try method='quadrature'."
        )


class Life(Described):
    """F(t) = Pr(a unit is at or past the threshold at time t), under one or more conditions.

    Every table has `estimate`, `lower` and `upper`, and is headed by what its bounds are. Its
    ``attrs`` hold the `method`, the largest estimated relative `numerical_error`, and `notes`.
    """

    def __init__(
        self,
        result: Result,
        threshold: Any = None,
        at: At = None,
        basis: str | None = None,
        method: str = "auto",
        threshold_correlation: Mapping[str, float] | None = None,
        progress: bool = True,
    ) -> None:
        self._result, s = result, result._structure
        self._threshold = checked_threshold(result.model, threshold, threshold_correlation)
        self._failure = failure_of(s, self._threshold)
        self._basis = checked_basis(result.model, basis)
        self._at = extrapolation.checked_conditions(result, at)
        self._distributions = [
            Distribution(s, self._threshold, offsets, self._basis, method, progress)
            for offsets in self._at.offsets
        ]

    @property
    def threshold(self) -> Any:
        """The level at failure; for hard failures its given law, or None if that is estimated."""
        return self._threshold

    @property
    def basis(self) -> str:
        """Whether failure goes by the ``"actual"`` or the ``"observed"`` level."""
        return self._basis

    @property
    def method(self) -> str:
        """How F(t) is computed: ``"closed_form"``, ``"quadrature"`` or ``"qmc"``."""
        return self._distributions[0].method

    @property
    def conditions(self) -> list[dict[str, Any]]:
        """The stresses, covariates and lot of each condition; ``[{}]`` for a model with none."""
        return [dict(condition) for condition in self._at.each]

    @property
    def at(self) -> Any:
        """The condition, or the list of them if there are several."""
        return self.conditions if self._at.several else self.conditions[0]

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What to know before relying on the answer, and where it extrapolates."""
        notes = [*self._concerns, *(note for each in self._reviews for note in each.remarks())]
        for condition in self._at.each:
            notes += extrapolation.stress_notes(self._result, condition)
        return tuple(dict.fromkeys(notes))

    @cached_property
    def _reviews(self) -> list[Review]:
        first = len(self._result._structure.stresses)
        groups = dict.fromkeys(tuple(offsets[first:]) for offsets in self._at.offsets)
        return [Review(self._result, self._threshold, self._basis, group) for group in groups]

    @property
    def _concerns(self) -> list[str]:
        return list(dict.fromkeys(text for each in self._reviews for text in each.concerns))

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
        return self._over_times(Distribution.cdf, times, level, side)

    def reliability(
        self, times: ArrayLike, level: float = LEVEL, side: str = "both"
    ) -> pd.DataFrame:
        """Return the fraction surviving each time, exact in its own tail. See `cdf`."""
        return self._over_times(Distribution.reliability, times, level, side)

    def quantile(self, p: ArrayLike, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the first time by which a fraction `p` has failed. See `cdf`.

        It is 0 if that many are past the threshold from the start, and infinite if that many
        never fail.
        """
        p = checked_probabilities(p)
        quantity = self._quantity(Distribution.quantile, p)
        frame = self._table(quantity, "positive", pd.Index(p, name="p"), level, side)
        return self._annotated(frame, frame["estimate"].to_numpy().reshape(-1, len(p)))

    def atoms(self, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the probabilities of the failure times 0 and infinity: F(0) and 1 - F(inf)."""
        index = self._time_index(np.array([0.0, np.inf]))
        frame = self._table(self._quantity(Distribution.atoms), "probability", index, level, side)
        return self._annotated(frame, np.zeros(1))

    def predictive_cdf(self, times: ArrayLike) -> pd.Series:
        """Return the chance that one new unit fails by each time: F(t), averaged over the draws.

        It carries the uncertainty of the parameters, and so has no interval.
        """
        times = checked_times(times)
        mean = self._quantity(Distribution.cdf, times)(self._result._plausible_sets()).mean(axis=0)
        index = self._at.index(self._time_index(times))
        return self._annotated(pd.Series(mean, index, name="predictive_cdf"), times)

    def cdf_draws(self, times: ArrayLike) -> xr.DataArray:
        """Return F(t) for each draw, by `chain`, `draw`, `condition` if several, and time."""
        return self._draws(Distribution.cdf, self._time_index(checked_times(times)))

    def reliability_draws(self, times: ArrayLike) -> xr.DataArray:
        """Return 1 - F(t) for each draw. See `cdf_draws`."""
        return self._draws(Distribution.reliability, self._time_index(checked_times(times)))

    def quantile_draws(self, p: ArrayLike) -> xr.DataArray:
        """Return each draw's quantiles, by `chain`, `draw`, `condition` if several, and `p`."""
        return self._draws(Distribution.quantile, pd.Index(checked_probabilities(p), name="p"))

    def extrapolation(self, times: ArrayLike) -> pd.DataFrame:
        """Return how far each question lies beyond the test. Given values have no test: NaN.

        `time_ratio` is the time over the length of the test. `exposure_ratio` is the accelerated
        clock over the largest that any tested unit reached; above 1, the path itself is
        extrapolated. ``<stress>_beyond`` is the stress minus the nearest end of its tested range,
        or 0 within that range.
        """
        times = checked_times(times)
        frames = [extrapolation.reach(self._result, c, times) for c in self._at.each]
        return pd.concat(frames).set_axis(self._at.index(self._time_index(times)))

    def _time_index(self, times: np.ndarray) -> pd.Index:
        return pd.Index(times, name=self._result.model.time)

    def _quantity(self, function: Callable[..., np.ndarray], *arguments: np.ndarray) -> Quantity:
        def quantity(sets: Mapping[str, np.ndarray]) -> np.ndarray:
            parts = [function(each, sets, *arguments) for each in self._distributions]
            return np.hstack(parts) if self._at.several else parts[0]

        return quantity

    def _table(
        self, quantity: Quantity, scale: Scale, index: pd.Index, level: float, side: str
    ) -> pd.DataFrame:
        return self._result._table(quantity, scale, self._at.index(index), level, side)

    def _over_times(
        self, function: Callable[..., np.ndarray], times: ArrayLike, level: float, side: str
    ) -> pd.DataFrame:
        """Tabulate neighbouring times together, few enough at once to bound the memory."""
        times, conditions = checked_times(times), len(self._distributions)
        values = len(times) * conditions * self._result._size
        count = min(-(-values // _VALUES_AT_ONCE), len(times))
        groups = np.array_split(np.argsort(times), count)
        frames = [
            self._table(
                self._quantity(function, times[group]),
                "probability",
                self._time_index(times[group]),
                level,
                side,
            )
            for group in groups
        ]
        rows = [np.add.outer(np.arange(conditions) * len(times), g).ravel() for g in groups]
        frame = pd.concat(frames).iloc[np.argsort(np.concatenate(rows))]
        frame.index, frame.attrs = self._at.index(self._time_index(times)), frames[0].attrs
        return self._annotated(frame, times)

    def _annotated[T](self, frame: T, times: np.ndarray) -> T:
        notes = list(self.notes)
        by_condition = np.broadcast_to(times, (len(self._at.each), times.shape[-1]))
        for condition, asked in zip(self._at.each, by_condition, strict=True):
            notes += extrapolation.time_notes(self._result, condition, asked)
        annotate(frame, self.method, max(each.error for each in self._distributions), notes)
        for each in self._distributions:
            each.error = 0.0
        return frame

    def _draws(self, function: Callable[..., np.ndarray], index: pd.Index) -> xr.DataArray:
        import xarray as xr

        chains, draws = self._result._shape
        values = self._quantity(function, index.to_numpy())(self._result._sets)
        # A column of the user's could have the name of another dimension.
        last = "time" if index.name in ("chain", "draw", "condition") else index.name
        coords: dict[Any, Any] = {"chain": np.arange(chains), "draw": np.arange(draws)}
        if self._at.several:
            coords["condition"] = [condition_text(c)[4:] or "new" for c in self._at.each]
        coords[last] = index.to_numpy()
        shape = [len(labels) for labels in coords.values()]
        array = xr.DataArray(values.reshape(shape), coords, list(coords), function.__name__)
        return self._annotated(array, np.zeros(1) if index.name == "p" else index.to_numpy())

    def _title(self) -> str:
        return f"Failure time: {threshold_text(self._result.model, self._threshold)}"

    def _blocks(self) -> list[Block]:
        return self._details(self.quantile([0.01, 0.1, 0.5]))

    def _details(self, quantiles: pd.DataFrame, extrapolation: bool = True) -> list[Block]:
        where = "" if self._at.several else condition_text(self._at.each[0])
        notes = quantiles.attrs["notes"]
        return [
            f"By {self._basis} degradation{where}. Method: {_METHOD_NAMES[self.method]}.",
            *(note for note in notes if extrapolation or not note.startswith("Extrapolation")),
            f"Quantiles, in {self._result.model.time}:",
            quantiles,
        ]
