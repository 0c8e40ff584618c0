"""The table of all the checks on a fit, and their verdict."""

import math
import textwrap

import pandas as pd

from degradation_bayes._checks.doubts import Inquiry
from degradation_bayes._checks.judgement import judgement
from degradation_bayes._checks.verdicts import NOT_APPLICABLE, NOT_RUN, PASS, WARN
from degradation_bayes._data.frames import counted
from degradation_bayes._text import WIDTH, Block, Described, Lines, as_html


class Checks(Described):
    """The verdicts on a fit, from `Fit.check`."""

    def __init__(self, inquiry: Inquiry) -> None:
        self._inquiry, self._verdicts = inquiry, inquiry.verdicts

    @property
    def verdict(self) -> str:
        """A few plain sentences: how far to trust the answer, and the one thing to try first."""
        return judgement(self._inquiry.doubts, self._verdicts, self._inquiry.asked is not None)

    @property
    def causes(self) -> pd.DataFrame:
        """The likely causes of the warnings, the gravest first.

        `checks` lists the warnings that each accounts for. Where a refit found a `remedy`,
        `factor` is what it multiplies the `answer` by, and `cured` says whether the warning goes.
        """
        rows = [
            (d.claim, d.checks, d.remedy_text, d.cured, *(d.move or ("", math.nan))[:2], d.advice)
            for d in self._inquiry.doubts
        ]
        names = ["cause", "checks", "remedy", "cured", "answer", "factor", "advice"]
        return pd.DataFrame(rows, columns=names)

    @property
    def table(self) -> pd.DataFrame:
        """For each check: its `verdict`, its `p_value` if it has one, its `finding` and `remedy`.

        A verdict is ``"pass"``, ``"warn"``, ``"not applicable"`` or ``"not run"``.
        """
        index = pd.Index(list(self._verdicts), name="check")
        frame = pd.DataFrame(list(self._verdicts.values()), index=index)
        return frame[["verdict", "p_value", "finding", "remedy"]]

    @property
    def problems(self) -> tuple[str, ...]:
        """A sentence or two for each check that warns, or that applies but could not run."""
        return tuple(
            f"{name.capitalize()[0]}{name[1:]} ({v.verdict}): {v.finding} {v.remedy}".strip()
            for name, v in self._verdicts.items()
            if v.verdict in (WARN, NOT_RUN)
        )

    @property
    def ok(self) -> bool:
        """Whether every check that applies was run, and passed."""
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
