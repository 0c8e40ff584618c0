"""The failure time of a unit with several responses, as tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError, unknown, warn
from degradation_bayes._joint.spec import JointSpec
from degradation_bayes._joint.system import System
from degradation_bayes._joint.tables import about
from degradation_bayes._life.engine.mission import Mission
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._life.lifetimes.distribution import LifeDistribution
from degradation_bayes._life.results import extrapolation
from degradation_bayes._life.results.curve_tables import CurveTables
from degradation_bayes._life.results.life import Life, annotate
from degradation_bayes._life.results.questions import (
    At,
    checked_times,
    condition_text,
    listed_conditions,
    threshold_text,
)
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._text import Block

if TYPE_CHECKING:
    from degradation_bayes._joint.result import JointResult

_SHARE_DRAWS = 500


def checked_question(joint: JointSpec, thresholds: Any, fails: str) -> dict[str, Any]:
    """Return the thresholds, in the order of the responses."""
    if fails not in ("any", "all"):
        raise unknown("fails", fails, ("any", "all"))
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
    for column in (at or {}).keys() - set(every):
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


class SystemLife(LifeDistribution):
    """The life of a unit that has a limit on several responses, from a joint `failure_time`.

    Its tables are those of `FailureTime`. Their ``attrs`` hold the `method`, the estimated
    relative `numerical_error`, and `notes`.
    """

    def __init__(
        self,
        result: JointResult,
        thresholds: Any,
        at: At = None,
        fails: str = "any",
        basis: str | None = None,
        history: Any = None,
        period: float | None = None,
    ) -> None:
        self._result, self._fails, joint = result, fails, result.model
        self._thresholds = checked_question(joint, thresholds, fails)
        self._conditions = [each or {} for each in listed_conditions(at)]
        self._lives: list[dict[str, Life]] = [{} for _ in self._conditions]
        for each, lives in zip(self._conditions, self._lives, strict=True):
            for name, threshold in self._thresholds.items():
                asked = own_stresses(joint, name, each, history, period)
                with about(name):
                    lives[name] = Life(
                        result[name], threshold, basis=basis, progress=False, **asked
                    )
                    _check_covered(lives[name])
        first, joiner = self._lives[0], " or " if fails == "any" else " and "
        events = (threshold_text(joint.models[name], x._failure) for name, x in first.items())
        self._event, self._curve_name = joiner.join(events), f"{fails} of the limits"
        self._concerns = [f"{name}: {text}" for name, x in first.items() for text in x._concerns]
        notes = [
            f"{n}: {text}" for lives in self._lives for n, x in lives.items() for text in x.notes
        ]
        curves = [self._system(lives) for lives in self._lives]
        title = f"Failure time: {self._event}"
        super().__init__(result.uncertainty, curves, title, joint.time, list(dict.fromkeys(notes)))

    def _system(self, lives: Mapping[str, Life]) -> System:
        own = {name: life._distributions[0] for name, life in lives.items()}
        held = {name: x.held if isinstance(x, Mission) else x for name, x in own.items()}
        profiles = {name: getattr(x, "profile", None) for name, x in own.items()}
        return System(self._result.structure, held, profiles, self._fails == "all")

    @property
    def conditions(self) -> list[dict[str, Any]]:
        """The stresses and covariates of each condition; ``[{}]`` for a model with none."""
        return [dict(each) for each in self._conditions]

    @property
    def method(self) -> str:
        """How F(t) is computed: ``"closed_form"``, ``"quadrature"`` or ``"qmc"``."""
        return self._distributions[0].method

    def shares(self, times: ArrayLike, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the share of the failures by each time that each `cause` makes.

        The cause is the response that crosses its limit first, or with ``fails="all"`` last. The
        rows are by time and cause, and a time of ``inf`` covers all failures. Where nothing has
        failed, the shares are NaN. A posterior's bounds come from 500 of its draws.
        """
        times, causes = checked_times(times), list(self._thresholds)
        index = self._index(
            pd.MultiIndex.from_product([times, causes], names=[self._time, "cause"])
        )
        source, quantity = self._source.thinned(_SHARE_DRAWS), self._quantity("shares", times)
        return self._annotated(source.table(quantity, "probability", index, level, side), times)

    def _parts(self) -> Mapping[str, CurveTables]:
        return self._lives[0] if len(self._lives) == 1 else {}

    def _index(self, inner: pd.Index) -> pd.Index:
        if len(self._conditions) == 1:
            return inner
        rows = pd.DataFrame(self._conditions).merge(inner.to_frame(index=False), how="cross")
        return pd.MultiIndex.from_frame(rows)

    def _annotated[T](self, frame: T, times: np.ndarray) -> T:
        notes = list(self.notes)
        for lives, asked in zip(
            self._lives, np.broadcast_to(times, (len(self._lives), times.shape[-1])), strict=True
        ):
            for name, life in lives.items():
                own = extrapolation.time_notes(life._result, life.at, asked)
                notes += [f"{name}: {note}" for note in own]
        error = max(curve.error for curve in self._distributions)
        annotate(frame, self.method, error, list(dict.fromkeys(notes)))
        for curve in self._distributions:
            curve.error = 0.0
        return frame

    def _warned(self) -> SystemLife:
        for message in self._concerns:
            warn(message)
        return self

    def _where(self) -> str:
        steps = next((x._steps for x in self._lives[0].values() if x._steps), None)
        return condition_text(self._conditions[0]) + (
            f" under {steps.text(self._time)}" if steps else ""
        )

    def blocks(self) -> list[Block]:
        if len(self._lives) > 1 or len(self._thresholds) == 1:
            return super().blocks()
        shares = self.shares(np.inf).droplevel(0)
        return [
            *filter(None, [self._where().strip()]),
            *super().blocks(),
            "Each cause's share of all the failures:",
            shares,
        ]


def _check_covered(life: Life) -> None:
    s = life._result.structure
    if life._failure.behind(s) is not None:
        raise DegradationError("A Joint does not cover Limits. Give the limit that units head for.")
    if life._steps is not None and not life._distributions[0].event.follows_clock:
        raise DegradationError("A Joint does not cover history with accelerate='drift'. Use at.")
