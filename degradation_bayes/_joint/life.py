"""The failure time of a unit with several responses, as tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._joint.spec import JointSpec
from degradation_bayes._joint.system import System
from degradation_bayes._life.arguments import listed_conditions
from degradation_bayes._life.distribution import LifeDistribution
from degradation_bayes._life.engine.life_curve import LifeCurve
from degradation_bayes._life.engine.mission import Mission
from degradation_bayes._life.field import Field, draws_afforded, fields_of
from degradation_bayes._life.question import Question
from degradation_bayes._life.results.life import InducedLife
from degradation_bayes._life.sites import parted
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._life.uncertainty import as_sets
from degradation_bayes._notes import about
from degradation_bayes._spec.model import ModelSpec

if TYPE_CHECKING:
    from degradation_bayes._joint.result import JointResult


def checked_thresholds(joint: JointSpec, thresholds: Any) -> dict[str, Any]:
    """Return the thresholds, in the order of the responses."""
    if not isinstance(thresholds, Mapping) or not thresholds:
        example = ", ".join(f"{name!r}: ..." for name in joint.models)
        raise DegradationError(f"Give each response's threshold by name: {{{example}}}.")
    for name in thresholds.keys() - joint.models.keys():
        raise unknown("response in thresholds", name, joint.models)
    return {name: thresholds[name] for name in joint.models if name in thresholds}


def own_stresses(joint: JointSpec, name: str, at: Any, history: Any, period: Any) -> dict[str, Any]:
    """Return the keywords of one response: its part of a condition, and of a history."""

    def columns(model: ModelSpec) -> list[str]:
        return [*model.acceleration, *model.covariates]

    model, every = joint.models[name], [c for m in joint.models.values() for c in columns(m)]
    times = [m.time for m in joint.models.values()]
    if not isinstance(at, Mapping | None):
        raise DegradationError(f"at must map stresses to values, not be {at!r}.")
    for column in parted(at or {})[1].keys() - set(every):  # Sites may have other columns.
        raise unknown("column in at", column, dict.fromkeys(every))
    asked = {"at": {c: x for c, x in (at or {}).items() if c in columns(model)}}
    if not isinstance(history, Mapping | pd.DataFrame):
        return asked | {"history": history, "period": period}
    for column in set(history) - {*every, *times}:
        raise unknown("column in history", column, dict.fromkeys([*times, *every]))
    if not any(c in m.acceleration for m in joint.models.values() for c in history):
        raise DegradationError("The history holds no stress. Add the stress at each of its times.")
    for column in set(history) & set(model.covariates):
        raise DegradationError(f"A history changes stresses only. Give {column!r} in at.")
    steps = {c: history[c] for c in history if c in model.acceleration}
    when = dict(zip([model.time], (history[c] for c in history if c in times), strict=False))
    return asked | ({"history": when | steps, "period": period} if steps else {})


def by_response(joint: JointSpec, question: Question) -> dict[str, Question]:
    """Return what a question asks of each response that has a threshold."""
    for keyword in ("threshold_correlation", "discrepancy"):
        if getattr(question, keyword):
            raise DegradationError(f"A Joint does not cover {keyword}. Leave it out.")
    if question.method != "auto":
        raise DegradationError("A Joint chooses its own method. Leave it out.")
    questions = {}
    for name, threshold in checked_thresholds(joint, question.threshold).items():
        each = [
            own_stresses(joint, name, at, question.history, question.period)
            for at in listed_conditions(question.at)
        ]
        if not each:
            raise DegradationError("at lists no condition. Give at least one.")
        at = [own["at"] for own in each] if each[1:] else each[0]["at"]
        questions[name] = Question(threshold, basis=question.basis, **each[0]).replace(at=at)
    return questions


class SystemLife(LifeDistribution):
    """The `LifeDistribution` of a unit with a limit on several responses, from a joint fit."""

    def __init__(self, result: JointResult, question: Question, progress: bool = False) -> None:
        question = question.in_units_of(result)
        self.result, self.question, parts = result, question, {}
        fields = fields_of(question.at, *(x.structure for x in result.responses().values()))
        for name, own in by_response(result.model, question).items():
            with about(name):
                parts[name] = result[name].life(own, progress)
                _check_covered(parts[name])
        conditions = [field.named(field.at) for field in fields]
        curves = self._curves(fields, parts)
        self.most_draws = draws_afforded(curves, self.most_draws)
        event = (" or " if question.fails == "any" else " and ").join(
            x.event for x in parts.values()
        )
        super().__init__(
            curves, result.uncertainty, TimeAxis.of(result.model), event, conditions, parts
        )
        self.whole_name = f"{question.fails} of the limits"

    def _curves(self, fields: list[Field], parts: Mapping[str, InducedLife]) -> list[LifeCurve]:
        if not any(field.varying for field in fields):
            return [self._system(parts, place) for place in range(len(fields))]

        def held(at: Any) -> list[LifeCurve]:
            return SystemLife(self.result, self.question.replace(at=at)).curves

        point = as_sets(self.result.point)
        return [x.curve(held, point) if x.varying else held([x.at])[0] for x in fields]

    def _system(self, parts: Mapping[str, InducedLife], place: int) -> System:
        own: dict[str, Any] = {name: life.curves[place] for name, life in parts.items()}
        held = {name: x.held if isinstance(x, Mission) else x for name, x in own.items()}
        profiles = {name: x.profile if isinstance(x, Mission) else None for name, x in own.items()}
        return System(self.result.structure, held, profiles, self.question.fails == "all")

    def by_response(self) -> dict[str, Any]:
        return self.parts

    def where(self) -> str:
        steps = next((x.steps for x in self.by_response().values() if x.steps), None)
        return super().where() + (f" under {steps.text(self.axis.time)}" if steps else "")


def _check_covered(life: InducedLife) -> None:
    if life.failure.behind(life.result.structure) is not None:
        raise DegradationError("A Joint does not cover Limits. Give the limit that units head for.")
    held = isinstance(curve := life.curves[0], Mission)  # A field checks each of its conditions.
    if held and not curve.event.follows_clock:  # type: ignore[attr-defined]
        raise DegradationError("A Joint does not cover history with accelerate='drift'. Use at.")
