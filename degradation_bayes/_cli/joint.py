"""The `fit` and `predict` commands, for several responses."""

from __future__ import annotations

import argparse
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from degradation_bayes._cli import answer
from degradation_bayes._errors import DegradationError
from degradation_bayes._joint.life import checked_question
from degradation_bayes._joint.report import SystemAnswers
from degradation_bayes._output.saving.question import Question, as_threshold
from degradation_bayes._text import WIDTH, Block

_SINGLE = ("life", "vary", "other_modes")


class Asked:
    """A `[failure]` table whose `threshold` is by response, with the command's options over it."""

    def __init__(
        self,
        arguments: argparse.Namespace,
        table: Any,
        joint: Any,
        data: pd.DataFrame,
        folder: Path,
    ) -> None:
        if arguments.threshold is not None:
            raise DegradationError(
                "Each response has its own threshold: give --thresholds x=240 y=170."
            )
        table = dict(table)
        self.fails = arguments.fails or table.pop("fails", "any")
        limits = table.pop("threshold", {})
        self._limits = (
            limits | dict(arguments.thresholds or ()) if isinstance(limits, dict) else limits
        )
        table.pop("fails", None)
        if isinstance(table.get("history"), str):
            table["history"] = str(folder / Path(table["history"]).expanduser())
        self.question: Question = answer.asked(arguments, table, joint.time, data, joint=True)
        for key in (key for key in _SINGLE if getattr(self.question, key) is not None):
            raise DegradationError(f"{key} does not cover several responses. Leave it out.")
        given = checked_question(joint, self._limits, self.fails) if self._limits != {} else {}
        self.thresholds = {name: as_threshold(limit) for name, limit in given.items()}

    def remembered(self) -> dict[str, Any]:
        return self.question.remembered() | {"threshold": self._limits, "fails": self.fails}

    def tell(self, told: answer.Answer, checked: bool) -> None:
        """Give the answer, its verdict and its tables."""
        q, fit = self.question, told.fit
        life = fit.failure_time(self.thresholds, fails=self.fails, basis=q.basis, **q.where)
        found = SystemAnswers(life, q.times or None, q.quantiles, q.level, q.side)
        words = found.words()
        lead: list[Block] = [*words.answer, f"Extrapolation: {' '.join(words.extrapolation)}"]
        if checked:
            asked: Mapping[str, Any] = {"times": q.times or None, "p": q.quantiles, **q.where}
            checks = fit.check(self.thresholds, progress=told.progress, **asked)
            lead.append(f"Verdict: {checks.verdict}")
        tables = answer.side_by_side(found.cdf, found.quantiles)
        told.say(textwrap.fill(words.question, WIDTH), [*lead, tables])
        for name in ("cdf", "quantiles", "shares"):
            told.table(f"{name}.csv", getattr(found, name), question=life.title() + life._where())
        told.finish_life(life, q, None, found.cdf)

    def report(self, fit: Any, path: Path, command: str, options: Mapping[str, Any]) -> None:
        fit.report(
            path,
            self.thresholds,
            fails=self.fails,
            command=command,
            **self.question.page,
            **options,
        )
