"""The failure time under a profile of stress."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.engine.distribution import InducedCurve
from degradation_bayes._life.engine.first_passage import FirstPassage
from degradation_bayes._life.engine.life_curve import LifeCurve, ParameterSets, roughest, taken
from degradation_bayes._spec.histories import CELLS, Exposure, Profile


class Mission(LifeCurve):
    """`held` is the failure time at the reference stress, with the same covariates and lot.

    Where stress only speeds the clock, a time under the profile stands for its exposure there.
    """

    kinked = True

    def __init__(self, held: InducedCurve, profile: Profile) -> None:
        self.held, self.profile, self.event, self.parts = held, profile, held.event, [held]
        self._speeds = held.event.follows_clock
        if not (self._speeds or isinstance(held.event, FirstPassage)):
            raise DegradationError(
                "history does not cover variance='time' by observed degradation: that scatter "
                "does not follow the clock. Use variance='level', or a constant stress."
            )
        if not self._speeds:
            self.method = roughest(held.method, "quadrature")

    @property
    def _clock(self) -> Any:
        return self.held.structure.clock

    def _each(
        self,
        sets: ParameterSets,
        work: Callable[[InducedCurve, ParameterSets, Exposure, slice], np.ndarray],
    ) -> np.ndarray:
        """Work on few enough sets at a time for their exposures to be held."""
        slopes = self._clock.slopes(sets, self.held.offsets)
        slopes = np.broadcast_arrays(*slopes, *map(np.atleast_1d, sets.values()))
        slopes = slopes[: len(self._clock.stresses)]
        new = np.flatnonzero(np.r_[True, np.diff(slopes).any(axis=0)])
        firsts = np.array_split(new, len(new) * len(self.profile.starts) // CELLS + 1)
        ends = [*(part[0] for part in firsts if len(part)), len(slopes[0])]
        found = []
        for part in map(slice, ends, ends[1:]):
            exposure = Exposure(self.profile, [np.nan_to_num(x[part]) for x in slopes])
            held = self.held if self._speeds else self.held.under(exposure)
            with np.errstate(all="ignore"):
                found.append(work(held, taken(sets, part), exposure, part))  # type: ignore[arg-type]
            self.note_error(held.take_error())
        return np.concatenate(found)

    def scores(self, sets: ParameterSets, times: ArrayLike, stretch: Any = 1.0) -> np.ndarray:
        ages, back = np.unique(np.maximum(np.atleast_1d(times) - self.origin, 0.0), False, True)

        def work(
            held: InducedCurve, own: ParameterSets, exposure: Exposure, _: slice
        ) -> np.ndarray:
            if not self._speeds:
                return held.scores(own, self.origin + ages)
            aged = stretch * exposure.at(ages, exposure.sets[:, None])
            return held.scores_by_set(own, self.origin + aged)

        return self._each(sets, work)[:, back]

    def scores_at(self, sets: ParameterSets, times: np.ndarray) -> np.ndarray:
        def work(
            held: InducedCurve, own: ParameterSets, exposure: Exposure, part: slice
        ) -> np.ndarray:
            age = np.maximum(times[part] - self.origin, 0.0)
            age = exposure.at(age, exposure.sets) if self._speeds else age
            return held.scores_at(own, self.origin + age)

        return self._each(sets, work)

    def quantile(self, sets: ParameterSets, p: ArrayLike) -> np.ndarray:
        def work(
            held: InducedCurve, own: ParameterSets, exposure: Exposure, _: slice
        ) -> np.ndarray:
            times = held.quantile(own, p)
            if not self._speeds:
                return times
            ages = exposure.when(np.maximum(times - self.origin, 0.0), exposure.sets[:, None])
            return np.where(times > 0, self.origin + ages, times)

        return self._each(sets, work)

    def _around(self, sets: ParameterSets, ages: np.ndarray, step: float) -> tuple[Any, Any, Any]:
        if not self._speeds:
            return super()._around(sets, ages, step)

        def spans(_: InducedCurve, __: ParameterSets, exposure: Exposure, ___: slice) -> np.ndarray:
            rows = exposure.sets[:, None]
            return 2 * step * exposure.at(ages, rows) / exposure.speed(ages, rows)

        # A step in the exposure, and not in time, keeps the density's jumps sharp.
        early, late = (self.scores(sets, self.origin + ages, np.exp(x)) for x in (-step, step))
        return early, late, self._each(sets, spans)
