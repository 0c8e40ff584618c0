"""Every table that answers a question, for the report and the command line alike."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._drawing.paper import find_paper
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.arguments import checked_probabilities
from degradation_bayes._life.first_of import first_of
from degradation_bayes._life.intervals import LEVEL, Bounds
from degradation_bayes._life.question import Question
from degradation_bayes._life.requirement import Requirement
from degradation_bayes._life.results.answer import InWords, headline, in_words
from degradation_bayes._life.results.stress import known_to, varied
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._output.report.code import arguments
from degradation_bayes._output.report.decisions import DRAWN, Answer, Decisions

_OPPOSITE = {"both": "both", "upper": "lower", "lower": "upper"}
_RATES = {
    "pdf": "The density of the failure time",
    "hazard": "The failure rate among the survivors",
}
TABLES = (
    *("cdf", "quantiles", "pdf", "hazard", "mean", "after", "after_quantiles"),
    *("requirement", "stress", "shares", "first_of", "mode_shares"),
    *DRAWN,
)
"""The name of each table that `Answers` may hold."""


@dataclass(frozen=True, eq=False)
class Wanted(Decisions):
    """Which tables to give. `Fit.report` documents them."""

    times: Any = None
    p: ArrayLike = (0.01, 0.1, 0.5)
    level: float = LEVEL
    side: str = "both"
    paper: str = "lognormal"
    hazard: bool = False
    mean: bool | float | str = False
    after: float | str | None = None
    life: float | str | None = None
    vary: str | None = None
    other_modes: Mapping[str, Any] | None = None
    requirement: Requirement | None = None

    def __post_init__(self) -> None:
        if self.requirement is not None:
            object.__setattr__(self, "requirement", Requirement.parse(self.requirement))
        Bounds(self.level, self.side)
        checked_probabilities(self.p)
        find_paper(self.paper)
        if self.other_modes and self.decides:
            raise DegradationError(
                "versus, fleet, monitored and continue_at are about this one mode of failure. Ask "
                "for them without other_modes."
            )
        if self.vary is not None and self.life is None:
            raise DegradationError("vary needs life: the time that the stress must allow.")

    def open_stress(self, model: Any, question: Question) -> str | None:
        """Check what can be before a fit. Name the stress for `life`, if `at` leaves it out."""
        axis = TimeAxis.of(model)
        axis.read([self.mean, self.after, self.life, question.period])
        axis.read(self.requirement and self.requirement.time)
        self.check_decisions(model, question, self.requirement)
        if self.times is not None:
            axis.index(self.times)
        if self.life is None or (stress := self.solved_for(model, question)) in (question.at or {}):
            return None
        others = self.hazard, self.mean, self.other_modes, self.after, self.requirement
        if self.times is not None or any(others) or self.decides:
            raise DegradationError(
                f"Only life can be answered with no value of {stress!r}. Add it to at."
            )
        return stress

    def solved_for(self, model: Any, question: Question) -> str:
        """Name the stress that `life` is solved for."""
        if isinstance(question.threshold, Mapping):
            raise DegradationError("life does not cover several responses. Leave it out.")
        if question.history is not None:
            raise DegradationError("life finds a constant stress, so history has no effect on it.")
        only = next(iter(model.acceleration)) if len(model.acceleration) == 1 else None
        stress = self.vary or only
        s = model.structure
        return varied(s, stress, known_to(s, _without(question.at, stress)))[0]


class Answers:
    """A fit's life under one condition, and the tables that are wanted of it.

    Without `times`, five round times span the rise of F(t). `side` is that of the bound on F(t).
    Lives get the other: an upper bound on the fraction failing is a lower bound on life. If the
    question leaves a stress open, the condition is that which gives the life that is wanted.
    """

    def __init__(self, fit: Any, question: Question, wanted: Wanted, progress: bool = True) -> None:
        self.fit, self.wanted, self.timed = fit, wanted, wanted.times is not None
        self._progress = progress
        self.further: dict[str, Answer] = {}
        question = question.in_units_of(fit)  # The script holds its tables as plain numbers.
        if question.discrepancy is None and getattr(fit, "discrepancy", False):
            question = question.replace(discrepancy=True)  # The script must say so.
        stress = wanted.open_stress(fit.model, question)
        if wanted.life is not None:
            self.further["stress"] = found = self._stress(question)
            if stress is not None:
                value = float(f"{headline(found.table.droplevel(0))['estimate']:.4g}")
                if not fit.structure.relationships[stress].allows(value):
                    raise DegradationError(f"No value of {stress!r} gives that life. Change life.")
                question = question.replace(at={**(question.at or {}), stress: value})
        self.question = question
        self.life = life = fit.failure_time(
            question.threshold, progress=progress, **question.asking()
        )
        if len(life.conditions) > 1:
            raise DegradationError("A report answers for one condition. Write one for each in at.")
        rise = life.rise()
        times = sorted({float(f"{time:.2g}") for time in np.geomspace(rise[0], rise[1], 5)})
        self.times = life.axis.index(wanted.times).tolist() if self.timed else times
        if (required := wanted.requirement) is not None:
            times = [*(self.times if self.timed else ()), life.axis.read(required.time)]
            self.times, self.timed = list(dict.fromkeys(times)), True
        self.p = checked_probabilities(wanted.p).tolist()
        self.leading = {
            "cdf": self._ask("F(t), the fraction failing", life, "life", "cdf", self.times),
            "quantiles": self._ask("The life", life, "life", "quantile", self.p),
        }
        self.cdf, self.quantiles = (answer.table for answer in self.leading.values())
        self.further |= self._further()
        asked = {"level": wanted.level, "side": wanted.side, "p": self.p, "requirement": required}
        self.further |= wanted.answers(fit, self.life, question, asked)
        self.decision = None
        if required is not None:
            code = "life"
            if wanted.other_modes:  # A unit must survive them all.
                life, code = self._every_mode
            self.decision = life.meets(required)
            code += f".meets(db.{required!r}).table"
            self.leading["requirement"] = Answer("The requirement", self.decision.table, code)
        ends = [time for time in (*rise, *self.times) if 0 < time < np.inf]
        self.span = min(ends) / 1.1, max(ends) * 1.1

    @property
    def watched(self) -> dict[str, Any]:
        """The keywords with which a check or a study of priors looks at the same answer."""
        return {"times": self.times if self.timed else None, "p": self.p, **self.question.asking()}

    @cached_property
    def checks(self) -> Any:
        """The fit's checks, with the verdict on this answer."""
        return self.fit.check(self.question.threshold, progress=self._progress, **self.watched)

    def study(self, **options: Any) -> Any:
        """Return a study of the priors behind this answer; of an average, its first model's."""
        fit, w = getattr(self.fit, "leading", self.fit), self.wanted
        # The decision is the study's only if it is made on the same life.
        own = w.requirement if fit is self.fit and not w.other_modes else None
        options |= self.watched | {"level": w.level, "side": w.side, "requirement": own}
        return fit.prior_sensitivity(self.question.threshold, progress=self._progress, **options)

    @cached_property
    def words(self) -> InWords:
        """The question, the answer and its extrapolation."""
        words = in_words(self.life, self.quantiles, self.cdf if self.timed else None)
        if self.decision is not None:
            modes = ["That counts every mode of failure."] * bool(self.wanted.other_modes)
            close = [note for note in self.decision.notes if note.code == "requirement.close"]
            lead = " ".join([self.decision.title(), *modes, *close])
            words = words._replace(answer=(lead, *words.answer))
        if len(self.life.causes()) == 1:
            return words
        shares = self.further["shares"].table["estimate"].droplevel(0).dropna()
        each = ", ".join(f"{name} for {share:.0%}" for name, share in shares.items())
        by = self.life.axis.words(max(self.times), 12)
        causes = [f"Of the failures by {by}, the cause is {each}."] * bool(each)
        return words._replace(answer=(*words.answer, *causes))

    def _ask(self, title: str, life: Any, code: str, method: str, points: Any) -> Answer:
        bounds: dict[str, Any] = {"level": float(self.wanted.level)}
        if self.wanted.side != "both" and method != "shares":
            of_life = method in ("quantile", "mean")
            bounds["side"] = _OPPOSITE[self.wanted.side] if of_life else self.wanted.side
        table = getattr(life, method)(points, **bounds)
        return Answer(title, table, f"{code}.{method}({points!r}, {arguments(bounds)})")

    def _stress(self, question: Question) -> Answer:
        w, stress = self.wanted, self.wanted.solved_for(self.fit.model, question)
        asked = {"life": w.life, "p": checked_probabilities(w.p).tolist(), "vary": stress}
        asked |= question.asking() | {"at": _without(question.at, stress), "level": w.level}
        table = self.fit.stress_for_life(question.threshold, **asked)
        title = f"The {stress} at which a fraction p fails by that life"
        return Answer(title, table, f"fit.stress_for_life(threshold, {arguments(asked)})")

    @cached_property
    def _every_mode(self) -> tuple[Any, str]:
        """The life until the first of all the modes, and the Python that gives it."""
        others = self.wanted.other_modes or {}
        if (own := ", ".join(self.life.by_response())) in others:
            raise DegradationError(f"{own!r} is the response. Give the other mode another name.")
        code = f"db.first_of({{{own!r}: life, **other_modes}})"
        return first_of({own: self.life, **others}), code

    def _further(self) -> Iterator[tuple[str, Answer]]:
        w, life, times = self.wanted, (self.life, "life"), self.times
        if several := len(self.life.causes()) > 1:
            title = "Each cause's share of the failures"
            yield "shares", self._ask(title, *life, "shares", max(times))
        if w.hazard:
            for name, title in _RATES.items():
                yield name, self._ask(title, *life, name, times)
        if w.mean:
            until = None if w.mean is True else w.mean
            yield "mean", self._ask("The mean life", *life, "mean", until)
        if w.after is not None:
            age = self.life.axis.read(w.after)
            rest = self.life.after(age), f"life.after({age!r})"
            whose = f"of those that survive to {age:g}"
            title = f"The fraction {whose} that fail within a further time"
            yield "after", self._ask(title, *rest, "cdf", times)
            title = f"The further life {whose}"
            yield "after_quantiles", self._ask(title, *rest, "quantile", self.p)
        if w.other_modes:
            modes = self._every_mode
            yield "first_of", self._ask("The fraction failing by any mode", *modes, "cdf", times)
            shares = self._ask("Each cause's share of those failures", *modes, "shares", times)
            yield "mode_shares" if several else "shares", shares


def closed_ends(table: pd.DataFrame) -> list[str]:
    """Name a table's bounds, without the open end of a one-sided bound."""
    return [end for end in ("lower", "upper") if table.attrs["side"] in ("both", end)]


def _without(at: Any, stress: str | None) -> dict[str, Any]:
    return {name: value for name, value in (at or {}).items() if name != stress}
