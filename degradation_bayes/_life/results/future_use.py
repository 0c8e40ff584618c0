"""What lies ahead of one unit: its limit, its age and its stresses from now on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from degradation_bayes._data import logs
from degradation_bayes._data.readings import Readings
from degradation_bayes._data.steps import Steps
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.arguments import (
    checked_threshold,
    condition_text,
    threshold_text,
)
from degradation_bayes._life.engine.event import Event
from degradation_bayes._life.engine.ever import event_of
from degradation_bayes._life.engine.history import Future
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._life.results import extrapolation
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.one_unit import OneUnit
from degradation_bayes._life.results.remaining_process import process_lives
from degradation_bayes._life.results.review import Review
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._notes import Note
from degradation_bayes._spec.failures import failure_of
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.groups import level_name
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import THRESHOLD
from degradation_bayes._spec.symbolic import Value


class FutureUse:
    """One response of one unit. The arguments are those of `remaining_life`.

    It shares the event of failure with a unit that it is `like`, of the same fleet.
    """

    def __init__(
        self,
        result: Result,
        unit: OneUnit,
        threshold: Any,
        at: Mapping[str, float] | None,
        now: float | str | None,
        threshold_correlation: Mapping[str, float] | None = None,
        history: Any = None,
        period: float | str | None = None,
        like: FutureUse | None = None,
    ) -> None:
        model, s = result.model, result.structure
        self._result, self.unit = result, unit
        level = checked_threshold(model, threshold, threshold_correlation)
        self.failure = failure_of(s, level)
        self.passing: Event = like.passing if like else event_of(s, self.failure, "actual")
        own, axis = unit.readings, TimeAxis.of(model)
        self.now = _checked_now(model, own, axis.read(now))
        at = _stresses_in(result.column_units.applied(at), own)
        past = own.conditions.iloc[0].dropna().to_dict()
        if own.history is not None and past:
            latest = s.clock.latest(own.at(0, s.tau([self.now])))  # type: ignore[attr-defined]
            past = {name: float(x[0]) for name, x in logs.in_units(s, latest).items()}
        self.steps = steps = _checked_steps(model, history, axis.read(period), self.now)
        if steps is not None:
            held = {name: x for name, x in past.items() if name not in steps.stresses}
            at = steps.beside(s, held if at is None else at)[0]
        self.at = s.clock.condition(past if at is None else at)
        self._profile = None if steps is None else steps.profile(s, self.at)
        self._offsets = future = np.r_[
            s.offsets(s.usual | self.at)[: s.groups.first], own.offsets[s.groups.first :, 0]
        ]
        # A unit that has not aged yet has no stress of its own.
        self._past = own if own.tau.any() else replace(own, offsets=np.c_[future], history=None)
        self.new_lot = s.groups.is_new_lot(future)
        if like is None:  # It refuses a threshold on the wrong side.
            Review(result, level, "actual", future[len(s.stresses) :])
        if self.new_lot:  # Its effects are drawn, as those of the first lot.
            self._offsets[-1] = 1

    def lives(
        self, sets: ParameterSets, normals: np.ndarray, spare: np.ndarray, stream: int = 0
    ) -> tuple[np.ndarray, np.ndarray, Value]:
        """Return each sampled unit's remaining life, and its chance of having survived so far.

        The third value corrects the log likelihood of its readings, where that is approximate.
        Responses of one unit need different `stream`s of random numbers.
        """
        s, future = self._result.structure, self._offsets
        event = self.passing
        clock = s.clock.ages(sets, self._past.at(0, s.tau([self.now])))
        units = event.given(event.cases(s.local(sets, future), clock), s.laws, normals)
        ahead = Future(s, sets, future, self._profile)
        if s.process is not None:
            rng = np.random.default_rng(stream)
            level = rng.standard_normal(spare.shape)
            units = event.given(units, [THRESHOLD], [level]) if THRESHOLD in event.laws else units
            target = event.failure.target(s, units.known)
            return process_lives(s, sets, units, target, self._past, self.now, ahead, spare, rng)
        survives = special.ndtr(-event.score(units))
        if THRESHOLD in event.laws:
            # Draw the threshold from the part of its law that the unit has not yet reached.
            units = event.given(units, [THRESHOLD], [-s.sign * special.ndtri(spare * survives)])
        goal, each = event.crossing(units), np.arange(spare.shape[1])
        left = np.nan_to_num(ahead.wait(clock, goal, each), nan=0.0, posinf=np.inf)
        return np.broadcast_to(np.maximum(left, 0.0), spare.shape), survives, 0.0

    def notes(self, wait: float) -> Iterator[Note]:
        """Yield what to know of the answer, for a typical remaining life."""
        result, steps, s = self._result, self.steps, self._result.structure
        yield from (found.text for found in result.weak_data if not found.settled)
        at = self.at if steps is None else steps.equivalent(s, result.point, self.at, wait)
        yield from extrapolation.stress_notes(result, at)
        if steps is not None:
            yield from steps.doubts(result.model.time, wait)
            yield from steps.beyond(s, result.readings)
        yield from extrapolation.level_notes(result, self.failure)

    def sources(self) -> list[object]:
        """Return what the answer comes from, as a life's `sources` does."""
        return [self._result.whole or self._result.readings or self._result]

    @property
    def event(self) -> str:
        """Say what counts as failure."""
        return threshold_text(self._result.model, self.failure)

    @property
    def where(self) -> str:
        """Say under which stresses, as in `` at celsius = 80``."""
        if self.steps is None:
            return condition_text(self.at)
        return f" under {self.steps.text(self._result.model.time)}"


def _stresses_in(at: Any, unit: Readings) -> Any:
    """Return a condition without its covariates and lot, which must be the unit's own."""
    if not isinstance(at, Mapping) or not (named := [name for name in unit.groups if name in at]):
        return at
    for name in named:
        if level_name(at[name]) != level_name(own := unit.groups[name].iloc[0]):
            raise DegradationError(
                f"A unit keeps its {name}, and that of {unit.labels[0]} is {own}. Leave {name!r} "
                "out of at."
            )
    return {name: x for name, x in at.items() if name not in named} or None


def _checked_steps(model: ModelSpec, history: Any, period: Any, now: float) -> Steps | None:
    """A history that starts at 0 counts from now. One that starts later is in the unit's age."""
    steps = Steps.of(model, history, period, now)
    from_now = steps is not None and steps.times[0] == -now
    return Steps.of(model, history, period, 0.0) if from_now else steps


def _checked_now(model: ModelSpec, readings: Readings, now: float | None) -> float:
    last = float(f"{model.structure.time_of(readings.tau.max()):.13g}")
    if now is not None and finite_number(now, "now") < last * (1 - 1e-12):
        raise DegradationError(
            f"now is {now:g}, but the unit has a reading at {model.time} = {last:g}. Leave now "
            "out, or give only the readings up to it."
        )
    return last if now is None else float(now)
