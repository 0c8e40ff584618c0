"""The life that one response's model induces: the time until its path reaches a threshold."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._data.steps import Steps
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.arguments import (
    Conditions,
    checked_basis,
    checked_threshold,
    condition_index,
    condition_text,
)
from degradation_bayes._life.discrepancy import widened
from degradation_bayes._life.distribution import LifeDistribution
from degradation_bayes._life.engine.by_set import Warped
from degradation_bayes._life.engine.distribution import InducedCurve
from degradation_bayes._life.engine.life_curve import LifeCurve
from degradation_bayes._life.engine.minority import WithMinority
from degradation_bayes._life.engine.mission import Mission
from degradation_bayes._life.field import Field, draws_afforded, fields_of
from degradation_bayes._life.question import Question
from degradation_bayes._life.results import extrapolation, field_notes
from degradation_bayes._life.results.beyond import beyond
from degradation_bayes._life.results.review import Review
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._life.uncertainty import Uncertainty, as_sets
from degradation_bayes._notes import Note
from degradation_bayes._spec import labels
from degradation_bayes._spec.failures import failure_of

if TYPE_CHECKING:
    from degradation_bayes._life.results.base import Result

_ROUGH_DRAWS = 500


class InducedLife(LifeDistribution):
    """A result's answer to a `Question`, under one or more conditions.

    A stress that follows a history is given in `conditions` as the constant one that ages units
    as much, and one that varies over a field as its median.
    """

    def __init__(self, result: Result, question: Question, progress: bool = True) -> None:
        result.require_population()
        model, s, axis = result.model, result.structure, TimeAxis.of(result.model)
        question = question.in_units_of(result)
        self.result, self.question = result, question
        self._threshold = checked_threshold(
            model, question.threshold, question.threshold_correlation
        )
        self._basis = checked_basis(model, question.basis)
        self.failure = failure_of(s, self._threshold)
        self.steps = steps = Steps.of(model, question.history, axis.read(question.period), s.origin)
        self.fields = fields_of(question.at, s)
        self.varying = frozenset(name for field in self.fields for name in field.varying)
        typical = [field.typical for field in self.fields]

        def held(condition: dict[str, Any]) -> InducedCurve:
            offsets = s.offsets(condition)
            return InducedCurve(s, self._threshold, offsets, self._basis, question.method, progress)

        curves: list[Any]
        if steps is None:
            conditions = Conditions(s, typical).each
            curves = [held(each) for each in conditions]
        else:
            asked = Conditions(s, steps.beside(s, *typical)).each
            usual = {name: s.reference[name] for name in s.stresses}
            curves = [Mission(held(each | usual), steps.profile(s, each)) for each in asked]
            ends = (x.quantile(as_sets(result.point), 0.1).item() - s.origin for x in curves)
            pairs = zip(asked, ends, strict=True)
            conditions = [steps.equivalent(s, result.point, each, end) for each, end in pairs]
        event = curves[0].event
        if event.rough or (steps is not None and event.final and not event.follows_clock):
            self.most_draws = _ROUGH_DRAWS
        curves = [WithMinority(s, curve) if s.subpopulation else curve for curve in curves]
        self._typical, named = conditions, list(map(Field.named, self.fields, conditions))
        super().__init__(*self._composed(curves, conditions), axis, self._event(), named)
        self.most_draws = draws_afforded(self.curves, self.most_draws)
        groups = dict.fromkeys(tuple(s.offsets(each)[len(s.stresses) :]) for each in conditions)
        self._reviews = [Review(result, self._threshold, self._basis, group) for group in groups]

    def _composed(self, curves: list[LifeCurve], conditions: Any) -> tuple[list[Any], Uncertainty]:
        """Return the curves and the uncertainty of the answer, given the model's own curves."""
        result, discrepancy = self.result, self.question.discrepancy
        if discrepancy and not result.fitted:
            raise DegradationError("discrepancy widens a fit beyond its test. Leave it out here.")

        def held(at: Any) -> list[LifeCurve]:
            return InducedLife(result, self.question.replace(at=at), progress=False).curves

        def own(field: Field, curve: LifeCurve, at: Any) -> LifeCurve:
            if field.varying:
                return field.curve(held, as_sets(result.point))
            return Warped(curve, *beyond(result, self.failure, at)) if discrepancy else curve

        uncertainty = (
            widened(result.uncertainty, discrepancy) if discrepancy else result.uncertainty
        )
        return list(map(own, self.fields, curves, conditions)), uncertainty

    @property
    def conditions(self) -> list[dict[str, Any]]:
        return [dict(condition) for condition in self._typical]

    @property
    def threshold(self) -> Any:
        """The level at failure; for hard failures its given law, or None if that is estimated."""
        return self._threshold

    @property
    def basis(self) -> str:
        """Whether failure goes by the ``"actual"`` or the ``"observed"`` level."""
        return self._basis

    def extrapolation(self, times: ArrayLike) -> pd.DataFrame:
        """Return how far each question lies beyond the test. Given values have no test: NaN.

        `time_ratio` is the time over the length of the test. `exposure_ratio` is the accelerated
        clock over the largest that any tested unit reached; above 1, the path itself is
        extrapolated. ``<stress>_beyond`` is the stress minus the nearest end of its tested range,
        or 0 within that range. For a field they are those of its median condition.
        """
        index, conditions = self.axis.index(times), self.conditions
        frames = [extrapolation.reach(self.result, each, index.to_numpy()) for each in conditions]
        return pd.concat(frames).set_axis(condition_index(self.named, index))

    def held_at(self, at: Any) -> Self:
        # The same failure under constant stresses.
        return type(self)(self.result, self.question.replace(at=at, history=None, period=None))

    def by_response(self) -> dict[str, InducedLife]:
        return {self.result.model.response: self}

    def sources(self) -> list[object]:
        return [self.result.whole or self.result.readings or self.result]

    def units_tested(self) -> float:
        if (readings := self.result.readings) is None:
            return np.inf
        return readings.units if self.result.model.unit is not None else readings.count.sum()

    def _usual_time(self) -> float:
        return extrapolation.as_worn(self.result, self.conditions[0]) or super()._usual_time()

    def _notes(self) -> Iterator[Note]:
        result, steps = self.result, self.steps
        yield from (finding.text for finding in result.weak_data)
        for review in self._reviews:
            yield from review.notes()
        if self._working is not self.uncertainty:
            slow = "field is summed" if self.varying else "first passage is solved"
            words = f"The {slow} numerically, for {self._working.size} draws."
            yield Note("life.fewer_draws", words)
        if self.question.discrepancy:
            words = (
                "Beyond the ageing and the stresses of the test, the band allows for a wrong model."
            )
            yield Note("life.discrepancy", words)
        if steps is not None:
            where = " or ".join(condition_text(each)[4:] for each in self.conditions)
            words = f"On average, the history ages units as a constant {where} does."
            yield Note("history.equivalent", words)
            yield from steps.doubts(self.axis.time)
            yield from steps.beyond(result.structure, result.readings)
            yield from extrapolation.unit_mismatches(result, steps.stresses, keyword="history")
        for field, condition in zip(self.fields, self.conditions, strict=True):
            yield from field_notes.stress_notes(result, field, condition)

    def notes_at(self, times: np.ndarray) -> Iterator[Note]:
        several, s = len(self.curves) > 1 or bool(self.varying), self.result.structure
        each = np.broadcast_to(times, (len(self.curves), times.shape[-1]))
        for field, condition, asked in zip(self.fields, self.conditions, each, strict=True):
            harsh = field_notes.mild_and_harsh(self.result, field, condition)[-1]
            yield from extrapolation.time_notes(self.result, harsh, asked, several)
        if self.steps is not None:
            latest = times[np.isfinite(times)].max(initial=0.0)
            yield from self.steps.doubts(self.axis.time, latest - s.origin)

    def _event(self) -> str:
        model = self.result.model
        name, unit = labels.name_and_unit(model, model.response)
        if model.response in model.labels and name[1:2].islower() and name == name.capitalize():
            name = name.lower()
        return f"{name} {self.failure.happens(model.direction, unit)}"

    def where(self) -> str:
        if self.steps is None:
            return super().where()
        held = {n: x for n, x in self.named[0].items() if n not in self.steps.stresses}
        at = f" at {labels.condition(self.result.model, held)}" * (len(self.curves) == 1)
        return f"{at if held else ''} under {self.steps.text(self.axis.time)}"

    def definition(self) -> str:
        model, lot = self.result.model, self.result.structure.groups.lot
        which = "measured" if self.basis == "observed" else "actual"
        of = "" if model.response in model.labels else "value of "
        unit = f"A unit of a new {lot}" if lot and lot not in self.conditions[0] else "A unit"
        return f"{unit} fails when its {which} {of}{self.event}."
