"""The further answers that a decision rests on: another design, a fleet, and more testing."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from degradation_bayes._checks.demonstration import Trials, continued
from degradation_bayes._data.frames import counted, find_name, folded
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.arguments import listed_conditions
from degradation_bayes._life.fleet import checked_fleet, checked_horizons
from degradation_bayes._life.question import Question
from degradation_bayes._life.sites import parted
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._output.report.code import arguments, code_of, shortened

DRAWN = ("versus", "fleet", "remaining_lives", "assurance")
"""The names of its answers. Each has a plot."""
MOST_UNITS = 20
_MOST_AGES = 40
"""The script leaves a fleet with more ages than this to the reader."""


class Answer(NamedTuple):
    """A table, what it says, and the Python that gives it, with what that `needs` of the reader."""

    title: str
    table: pd.DataFrame
    code: str
    draw: Callable[..., Any] | None = None
    needs: str = ""


def first_rows(table: pd.DataFrame, title: str) -> tuple[pd.DataFrame, str]:
    """Return what to show of a table, and its title. Of a ranked fleet, that is the riskiest."""
    if "life" not in table or len(table) <= MOST_UNITS:
        return table, title
    return table.head(MOST_UNITS), f"{title}: the riskiest {MOST_UNITS} of {len(table):,}"


def _asked_of(life: Any, other: Any) -> str:
    """Say what a life answers. Its basis and discrepancy are named where another's differ."""
    own, theirs = ([x.basis for x in each.by_response().values()] for each in (life, other))
    basis = f", by {own[0]} degradation" * (own != theirs)
    wider = bool(life.question.discrepancy and not other.question.discrepancy)
    return f"until {life.event}{life.where()}{basis}{', with discrepancy' * wider}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Decisions:
    """Which of these answers are wanted. `Fit.report` documents them."""

    versus: Any = None
    fleet: Any = None
    monitored: pd.DataFrame | None = None
    horizons: Any = None
    continue_at: Any = None

    @property
    def decides(self) -> bool:
        """Whether any is wanted."""
        return any(
            x is not None for x in (self.versus, self.fleet, self.monitored, self.continue_at)
        )

    def check_decisions(self, model: Any, question: Question, requirement: Any) -> None:
        """Refuse what can be before a fit."""
        axis = TimeAxis.of(model)
        if self.horizons is not None:
            checked_horizons(axis, self.horizons)
            if self.fleet is None and self.monitored is None:
                raise DegradationError("horizons needs fleet or monitored: the units in service.")
        if self.fleet is not None:
            self._cohorts(axis)
            if self.horizons is None:
                raise DegradationError("fleet needs horizons: the times from now to forecast for.")
        if self.monitored is not None and isinstance(question.threshold, Mapping):
            raise DegradationError("monitored does not cover several responses. Leave it out.")
        if self.continue_at is not None:
            axis.index(self.continue_at)
            if requirement is None:
                raise DegradationError("continue_at needs requirement: what the test is to show.")

    def _cohorts(self, axis: TimeAxis) -> tuple[np.ndarray, np.ndarray]:
        if not isinstance(self.fleet, Mapping | pd.DataFrame):
            raise DegradationError("fleet must be a table with each cohort's age, and any count.")
        names = {folded(name): name for name in self.fleet}
        age = find_name("age", pd.Index([*self.fleet]))
        for name in names.keys() & {"counts", "units", "n", "number", "quantity"}:
            if "count" not in names:
                raise DegradationError(f"If the fleet's {name!r} counts its units, name it count.")
        counts = self.fleet[names["count"]] if "count" in names else None
        return checked_fleet(axis, self.fleet[age], counts)

    def answers(
        self, fit: Any, life: Any, question: Question, asked: Mapping[str, Any]
    ) -> Iterator[tuple[str, Answer]]:
        """Yield them by name. `asked` has the `level`, `side`, `p` and `requirement`."""
        level = float(asked["level"])
        if self.versus is not None:
            yield "versus", self._versus(fit, life, question, asked["p"], level)
        if self.fleet is not None:
            yield "fleet", self._fleet(life, {"level": level, "side": asked["side"]})
        if self.monitored is not None:
            yield "remaining_lives", self._ranked(fit, life.axis, question, level)
        if (times := self.continue_at) is not None:
            needed, trials = asked["requirement"], Trials(seed=0, progress=False)
            found = continued(fit, times, None, (question, needed, level), trials)
            more = "".join(f", {name}={x}" for name, x in shortened(question.keywords()).items())
            call = f"fit, {code_of(times)}, requirement=db.{needed!r}{more}, level={level}, seed=0"
            code = f"db.planning.assurance({call}).table"
            yield "assurance", Answer(found.title()[:-1], found.table, code, found.plot)

    def _versus(self, fit: Any, life: Any, question: Question, p: Any, level: float) -> Answer:
        other, code, needs = self.versus, "other", "the life to compare with named other"
        if isinstance(other, Mapping):
            own = listed_conditions(question.at)[0] or {}
            used = [*parted(own)[1], *life.varying]  # Sites may have other columns.
            at = {name: x for name, x in own.items() if name in used} | dict(other)
            texts = shortened(question.replace(at=at).asking())
            texts["at"] = f"{{**at, **{code_of(other)}}}" if texts["at"] == "at" else texts["at"]
            more = "".join(f", {name}={text}" for name, text in texts.items())
            code, needs = f"fit.failure_time(threshold{more})", ""
            other = fit.failure_time(question.threshold, **question.replace(at=at).asking())
        table = life.versus(other, p, level)
        where = other.where() if isinstance(self.versus, Mapping) else " of the other fit"
        title = f"This life over that{where}"
        if not isinstance(self.versus, Mapping) and hasattr(other, "question"):
            mine, theirs = _asked_of(life, other), _asked_of(other, life)
            title = title if mine == theirs else f"This life ({mine}) over that{where} ({theirs})"
        title += ", and the probability that it is the longer"
        draw = partial(life.plot_versus, other, level=level)
        return Answer(title, table, f"life.versus({code}, {p!r}, {level})", draw, needs)

    def _fleet(self, life: Any, bounds: dict[str, Any]) -> Answer:
        ages, counts = self._cohorts(life.axis)
        horizons = checked_horizons(life.axis, self.horizons)
        table = life.fleet(ages, horizons, counts, **bounds)
        given, needs = ("ages", "counts"), "the fleet in two lists named ages and counts"
        if len(ages) <= _MOST_AGES:
            given, needs = (code_of(ages), code_of(counts.astype(int))), ""
        code = f"life.fleet({given[0]}, {code_of(horizons)}, {given[1]}, {arguments(bounds)})"
        units = counted(table.attrs["units"], "unit")
        title = f"The failures among the fleet's {units}, within a further time ({life.axis.name})"
        draw = partial(life.plot_fleet, ages, horizons, counts, **bounds)
        return Answer(title, table, code, draw, needs)

    def _ranked(self, fit: Any, axis: TimeAxis, question: Question, level: float) -> Answer:
        """Each unit goes on under its own conditions, so those of the question are not passed."""
        kept = ("threshold_correlation", "discrepancy")
        more = {name: x for name, x in question.asking().items() if name in kept}
        title = "The remaining lives of the monitored units under their own conditions"
        if self.horizons is not None:
            more["horizon"] = soonest = float(checked_horizons(axis, self.horizons).min())
            title += f", and the probability of failing within {axis.words(soonest, 12)}"
        table = fit.remaining_lives(self.monitored, question.threshold, level=level, **more)
        code = f"fit.remaining_lives(monitored, threshold, {arguments(more | {'level': level})})"
        needs = "the fleet's readings in a DataFrame named monitored"
        return Answer(title, table, code, partial(fit.plot_remaining_lives, table), needs)
