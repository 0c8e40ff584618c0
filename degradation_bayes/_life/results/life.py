"""The failure-time distribution that a result induces, as labelled tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._data.steps import Steps
from degradation_bayes._errors import warn
from degradation_bayes._life.engine.distribution import Distribution
from degradation_bayes._life.engine.mission import Mission
from degradation_bayes._life.results import extrapolation
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.curve_tables import CurveTables
from degradation_bayes._life.results.questions import (
    At,
    Conditions,
    checked_basis,
    checked_probabilities,
    checked_threshold,
    checked_times,
    condition_text,
    listed_conditions,
    threshold_text,
)
from degradation_bayes._life.results.review import Review
from degradation_bayes._spec import labels
from degradation_bayes._spec.failures import failure_of
from degradation_bayes._text import Block

if TYPE_CHECKING:
    import xarray as xr

_ROUGH_DRAWS = 500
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


class Life(CurveTables):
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
        history: Any = None,
        period: float | None = None,
    ) -> None:
        self._result, s = result, result.structure
        self._source, self._time, self._method = result.uncertainty, result.model.time, method
        self._threshold = checked_threshold(result.model, threshold, threshold_correlation)
        self._failure = failure_of(s, self._threshold)
        self._basis = checked_basis(result.model, basis)
        self._steps = steps = Steps.of(result.model, history, period, s.origin)
        if steps is None:
            self._at = extrapolation.checked_conditions(result, at)
            self._distributions: list[Any] = [
                Distribution(s, self._threshold, offsets, self._basis, method, progress)
                for offsets in self._at.offsets
            ]
        else:
            self._follow(steps, at, progress)
        event = self._distributions[0].event
        if event.rough or (steps is not None and event.final and not event.follows_clock):
            self._source = result.uncertainty.thinned(_ROUGH_DRAWS)

    def _follow(self, steps: Steps, at: At, progress: bool) -> None:
        result, s, method = self._result, self._result.structure, self._method
        asked, self._distributions, equals = steps.beside(s, *listed_conditions(at)), [], []
        for each in Conditions(s, asked).each:
            usual = s.offsets(each | {name: s.reference[name] for name in s.stresses})
            held = Distribution(s, self._threshold, usual, self._basis, method, progress)
            self._distributions.append(Mission(held, steps.profile(s, each)))
            point = {name: np.array([value]) for name, value in result.point.items()}
            end = float(self._distributions[-1].quantile(point, 0.1)[0, 0]) - s.origin
            equals.append(steps.equivalent(s, result.point, each, end))
        extrapolation.warn_of_slips(result, [asked[0] | steps.stresses], "history")
        self._at = Conditions(s, equals)

    @property
    def _asked(self) -> dict[str, Any]:
        """The keywords that ask for the same stresses again."""
        if self._steps is None:
            return {"at": self.at or None}
        held = [
            {n: x for n, x in c.items() if n not in self._steps.stresses} for c in self._at.each
        ]
        return {"at": held if self._at.several else held[0] or None, **self._steps.given}

    def _where(self) -> str:
        """Say under which stresses one condition is, as in `` at celsius = 80``."""
        model, held = self._result.model, self._asked["at"]
        text = f" at {labels.condition(model, held)}" if held else ""
        return text if self._steps is None else f"{text} under {self._steps.text(model.time)}"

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
        """The stresses, covariates and lot of each condition; ``[{}]`` for a model with none.

        A stress that follows a history is given as the constant one that ages units as much.
        """
        return [dict(condition) for condition in self._at.each]

    @property
    def at(self) -> Any:
        """The condition, or the list of them if there are several."""
        return self.conditions if self._at.several else self.conditions[0]

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What to know before relying on the answer, and where it extrapolates."""
        notes = [*self._concerns, *(note for each in self._reviews for note in each.remarks())]
        if self._source is not self._result.uncertainty:
            notes.append(f"The first passage is solved numerically, for {self._source.size} draws.")
        if self._steps is not None:
            where = " or ".join(condition_text(each)[4:] for each in self._at.each)
            notes.append(f"On average, the history ages units as a constant {where} does.")
            notes += self._steps.beyond(self._result.structure, self._result.readings)
        for condition in self._at.each:
            notes += extrapolation.stress_notes(self._result, condition)
        return tuple(dict.fromkeys(notes))

    @cached_property
    def _reviews(self) -> list[Review]:
        first = len(self._result.structure.stresses)
        groups = dict.fromkeys(tuple(offsets[first:]) for offsets in self._at.offsets)
        return [Review(self._result, self._threshold, self._basis, group) for group in groups]

    @property
    def _concerns(self) -> list[str]:
        found = [text for each in self._reviews for text in each.concerns]
        return list(dict.fromkeys(found + (self._steps.doubts(self._time) if self._steps else [])))

    def cdf_draws(self, times: ArrayLike) -> xr.DataArray:
        """Return F(t) for each draw, by `chain`, `draw`, `condition` if several, and time."""
        return self._draws("cdf", self._time_index(checked_times(times)))

    def reliability_draws(self, times: ArrayLike) -> xr.DataArray:
        """Return 1 - F(t) for each draw. See `cdf_draws`."""
        return self._draws("reliability", self._time_index(checked_times(times)))

    def quantile_draws(self, p: ArrayLike) -> xr.DataArray:
        """Return each draw's quantiles, by `chain`, `draw`, `condition` if several, and `p`."""
        return self._draws("quantile", pd.Index(checked_probabilities(p), name="p"))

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

    def _index(self, inner: pd.Index) -> pd.Index:
        return self._at.index(inner)

    def _annotated[T](self, frame: T, times: np.ndarray) -> T:
        notes = list(self.notes)
        by_condition = np.broadcast_to(times, (len(self._at.each), times.shape[-1]))
        for condition, asked in zip(self._at.each, by_condition, strict=True):
            notes += extrapolation.time_notes(self._result, condition, asked)
        if self._steps is not None:
            latest = times[np.isfinite(times)].max(initial=0.0) - self._result.structure.origin
            for text in (x for x in self._steps.doubts(self._time, latest) if x not in notes):
                notes.append(text)
                warn(text)
        annotate(frame, self.method, max(each.error for each in self._distributions), notes)
        for each in self._distributions:
            each.error = 0.0
        return frame

    def _draws(self, name: str, index: pd.Index) -> xr.DataArray:
        import xarray as xr

        chains, draws = self._result.uncertainty.shape
        values = self._quantity(name, index.to_numpy())(self._result.sets)
        # A column of the user's could have the name of another dimension.
        last = "time" if index.name in ("chain", "draw", "condition") else index.name
        coords: dict[Any, Any] = {"chain": np.arange(chains), "draw": np.arange(draws)}
        if self._at.several:
            coords["condition"] = [condition_text(c)[4:] or "new" for c in self._at.each]
        coords[last] = index.to_numpy()
        shape = [len(labels) for labels in coords.values()]
        array = xr.DataArray(values.reshape(shape), coords, list(coords), name)
        return self._annotated(array, np.zeros(1) if index.name == "p" else index.to_numpy())

    def title(self) -> str:
        return f"Failure time: {threshold_text(self._result.model, self._threshold)}"

    def blocks(self) -> list[Block]:
        return self._details(self.quantile([0.01, 0.1, 0.5]))

    def _details(self, quantiles: pd.DataFrame, extrapolation: bool = True) -> list[Block]:
        where = "" if self._at.several else condition_text(self._asked["at"] or {})
        where += f" under {self._steps.text(self._time)}" if self._steps else ""
        notes = quantiles.attrs["notes"]
        return [
            f"By {self._basis} degradation{where}. Method: {_METHOD_NAMES[self.method]}.",
            *(note for note in notes if extrapolation or not note.startswith("Extrapolation")),
            f"Quantiles, in {self._result.model.time}:",
            quantiles,
        ]
