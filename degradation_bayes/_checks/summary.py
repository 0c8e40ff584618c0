"""The table of all the checks on a fit, and their verdict."""

import math
import textwrap
from collections.abc import Mapping

import pandas as pd

from degradation_bayes._checks.judgement import CLEAR, judgement
from degradation_bayes._checks.remedies import Diagnosis, RemedySearch
from degradation_bayes._checks.verdicts import NOT_APPLICABLE, NOT_RUN, PASS, WARN, Verdict
from degradation_bayes._data.frames import counted
from degradation_bayes._notes import Note, concerns
from degradation_bayes._text import WIDTH, Block, Described, Lines, as_html

_PRESUMED = {"convergence": math.inf}
"""As `Cause.presumed`, for the checks of a whole of several responses."""


class Checks(Described):
    """The verdicts on a fit, from `Fit.check`.

    For several responses, rows are named ``response: check``, apart from those of the whole.
    """

    def __init__(
        self, searches: Mapping[str, RemedySearch], whole: Mapping[str, Verdict] | None = None
    ) -> None:
        # A single response goes by the name "".
        self.searches, self._whole = searches, whole or {}
        self._rows = [("", check, found) for check, found in self._whole.items()]
        self._rows += [
            (name, check, found)
            for name, search in searches.items()
            for check, found in search.verdicts.items()
            if check not in self._whole
        ]
        self._verdicts = {f"{name}: " * bool(name) + check: v for name, check, v in self._rows}

    @property
    def verdict(self) -> str:
        """A few plain sentences: how far to trust the answer, and the one thing to try first."""
        faults = [
            Diagnosis(v.finding.removesuffix("."), v.remedy, (check,), _PRESUMED.get(check, 1.0))
            for check, v in self._whole.items()
            if v.verdict == WARN
        ]
        texts = [("", judgement(faults, self._whole, asked=None))]
        for name, s in () if any(x.blocking for x in faults) else self.searches.items():
            texts.append((name, judgement(s.diagnoses, s.verdicts, s.asked is not None)))
        told = (f"For {name}: " * bool(name) + x for name, x in texts if x != CLEAR)
        return " ".join(told) or CLEAR

    @property
    def causes(self) -> pd.DataFrame:
        """The likely causes of the warnings, the gravest first; for several responses, by response.

        `checks` lists the warnings that each accounts for. Where a refit found a `remedy`,
        `factor` is what it multiplies the `answer` by, and `cured` says whether the warning goes.
        """
        found = [(name, d) for name, search in self.searches.items() for d in search.diagnoses]
        rows = [
            (d.claim, d.checks, d.remedy_text, d.cured, *(d.move or ("", math.nan))[:2], d.advice)
            for _, d in found
        ]
        index = pd.Index([name for name, _ in found], name="response") if self._whole else None
        names = ["cause", "checks", "remedy", "cured", "answer", "factor", "advice"]
        return pd.DataFrame(rows, index, names)

    @property
    def table(self) -> pd.DataFrame:
        """For each check: its `verdict`, its `p_value` if it has one, its `finding` and `remedy`.

        A verdict is ``"pass"``, ``"warn"``, ``"not applicable"`` or ``"not run"``.
        """
        index = pd.Index(list(self._verdicts), name="check")
        frame = pd.DataFrame(list(self._verdicts.values()), index=index)
        return frame[["verdict", "p_value", "finding", "remedy"]]

    @property
    def notes(self) -> tuple[Note, ...]:
        """What the checks found, each with a `code`.

        The guards' notes keep their own. A check that warns gives one such as
        ``"check.path_shape"``, and one that could not run ``"untested.path_shape"``.
        """
        return tuple(
            note.about(name) if name else note
            for name, check, found in self._rows
            for note in found.notes(check)
        )

    @property
    def problems(self) -> tuple[Note, ...]:
        """The `notes` that are concerns."""
        return tuple(concerns(self.notes))

    @property
    def ok(self) -> bool:
        """Whether no guard has a concern, and every check that applies was run and passed."""
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def title(self) -> str:
        found = [v.verdict for v in self._verdicts.values()]
        parts = [counted(found.count(WARN), "warning"), f"{found.count(PASS)} passed"]
        parts += [f"{found.count(v)} {v}" for v in (NOT_RUN, NOT_APPLICABLE) if v in found]
        return f"Model checks: {', '.join(parts)}."

    def blocks(self) -> list[Block]:
        lines, widest = [], max(map(len, self._verdicts))
        for name, v in self._verdicts.items():
            head = f"{name:{widest}}  {v.verdict:{len(NOT_APPLICABLE)}}  "
            text = " ".join(filter(None, [v.finding, _p_text(v.p_value, "(p = {})"), v.remedy]))
            indent = " " * len(head)
            lines += textwrap.wrap(text, WIDTH - 2, initial_indent=head, subsequent_indent=indent)
        return [f"Verdict: {self.verdict}", Lines(lines)]

    def _repr_html_(self) -> str:
        shown = self.table.assign(p_value=lambda frame: frame["p_value"].map(_p_text))
        return as_html(self.title(), [f"Verdict: {self.verdict}", shown])


def _p_text(p: float, form: str = "{}") -> str:
    return "" if math.isnan(p) else form.format(f"{p:.2g}")
