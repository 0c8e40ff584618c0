"""Print and write the answer to a question about failure, for `fit` and `predict` alike."""

import argparse
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd

from degradation_bayes._cli import more
from degradation_bayes._cli.console import Status, complain, worded
from degradation_bayes._cli.output import Folder
from degradation_bayes._drawing.paper import find_paper
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.results.answer import in_words
from degradation_bayes._life.results.questions import condition_text
from degradation_bayes._output.report.tables import Answers, closed_ends
from degradation_bayes._output.saving.atomic import replacing
from degradation_bayes._output.saving.question import KEYS, Question, with_files
from degradation_bayes._text import WIDTH, Block, Lines, as_text, number

SAVED_FIT = "fit.nc"
FILES = ("cdf.csv", "quantiles.csv", "cdf.png", *more.FILES, "results.txt")
_POOR = "NOT CONVERGED: do not rely on these numbers."


def asked(
    arguments: argparse.Namespace,
    table: Mapping[str, Any],
    time: str,
    data: pd.DataFrame,
    joint: bool = False,
) -> Question:
    """Return the question in a `[failure]` table, with the command's options put over it."""
    if not joint and (arguments.thresholds or arguments.fails):
        raise DegradationError(
            "--thresholds and --fails are for several responses. Use --threshold."
        )
    given = {key: value for key in KEYS if (value := getattr(arguments, key)) is not None}
    if "other_modes" in given:
        given["other_modes"] = with_files(dict(given["other_modes"]), Path())
    for key in given.keys() & {"at", "other_modes"}:
        given[key] = table.get(key, {}) | given[key]
    if isinstance(given.get("threshold"), list):
        given["threshold"] = dict(zip(("lower", "upper"), given["threshold"], strict=True))
    question = Question.from_table({**table, **given}, time, data.attrs.get("notes", ()))
    find_paper(question.paper)
    return question


@dataclass
class Answer:
    """What a command says about a fit. If the fit did not converge, every piece says so."""

    fit: Any
    folder: Folder | None
    transcript: str = "results.txt"
    text: str = ""
    verbose: bool = False
    progress: bool = True

    @property
    def poor(self) -> bool:
        """Whether the fit failed to converge. An ML estimate on a boundary has converged."""
        diagnostics = getattr(self.fit, "diagnostics", None)  # Given values have none.
        return diagnostics is not None and not getattr(diagnostics, "converged", diagnostics.ok)

    def say(self, title: str, blocks: list[Block], detail: bool = False) -> None:
        """Print a passage, and add it to the text file. Detail is printed only if `verbose`."""
        blocks = [worded(block) if isinstance(block, str) else block for block in blocks]
        passage = as_text(title, [*([_POOR] if self.poor else []), *blocks])
        if self.verbose or not detail:
            print(f"{passage}\n", flush=True)
        self.text += f"{passage}\n\n"
        if self.folder is not None:
            self.folder.write(self.transcript, self.text)

    def table(self, name: str, table: pd.DataFrame, **about: str) -> None:
        """Write a table, with columns that say what it is."""
        if "bounds" in table.attrs:
            about["bounds"] = table.attrs["bounds"]
        if self.poor:
            about["warning"] = _POOR
        if self.folder is not None:
            self.folder.write(name, table.assign(**about))

    def failure(self, question: Question, checked: bool = True) -> None:
        """Give the answer and, if `checked`, its verdict; then the tables, and the plot of F(t)."""
        if question.life is not None:
            self._tell(*more.stress(self.fit, question))
            if not question.has_condition(self.fit.model):
                return
        life = self.fit.failure_time(question.threshold, basis=question.basis, **question.where)
        times = question.times or None
        found = Answers(life, times, question.quantiles, question.level, question.side)
        cdf, quantiles = found.cdf, found.quantiles
        words = in_words(life, quantiles, cdf if times else None)
        lead: list[Block] = [*words.answer, f"Extrapolation: {' '.join(words.extrapolation)}"]
        if checked:
            checks = self.fit.check(
                question.threshold,
                **question.where,
                times=times,
                p=question.quantiles,
                basis=question.basis,
                progress=self.progress,
            )
            lead.append(f"Verdict: {checks.verdict}")
        self.say(textwrap.fill(words.question, WIDTH), [*lead, side_by_side(cdf, quantiles)])
        where = life._where() if life._steps else condition_text(life.at)
        title = f"{life.title()}{where}, by {life.basis} degradation"
        self.say(
            title,
            [
                *dict.fromkeys([*cdf.attrs["notes"], *quantiles.attrs["notes"]]),
                f"F(t), the fraction failing, with its {cdf.attrs['bounds']}:",
                _for_reading(cdf),
                f"The time ({self.fit.model.time}) by which a fraction p has failed, with its "
                f"{quantiles.attrs['bounds']}:",
                _for_reading(quantiles),
            ],
            detail=True,
        )
        self.table("cdf.csv", cdf, question=title)
        self.table("quantiles.csv", quantiles, question=title)
        self.finish_life(life, question, found.span, cdf)

    def finish_life(self, life: Any, question: Question, span: Any, cdf: pd.DataFrame) -> None:
        """Draw F(t), and give the further answers."""
        if self.folder is not None:
            self._draw(life, question, span, self.folder)
        for told in more.others(life, question, cdf.index.to_numpy()):
            self._tell(*told, known=cdf.attrs["notes"])

    def _tell(self, name: str, title: str, table: pd.DataFrame, known: Sequence[str] = ()) -> None:
        notes = [note for note in table.attrs["notes"] if note not in known]
        shown = table[["estimate", *closed_ends(table)]].rename_axis(columns=None)
        self.say(f"{title} ({table.attrs['bounds']}):", [shown, *notes])
        self.table(name, table, question=title)

    def finish(self) -> Status:
        """Name the files, and return the exit status."""
        if self.folder is not None:
            self.folder.announce()
        if self.poor:
            complain("error", f"{_POOR} The warning above says what to try.")
        return Status.NOT_CONVERGED if self.poor else Status.DONE

    def _draw(self, life: Any, asked: Question, span: tuple[float, float], folder: Folder) -> None:
        from matplotlib.figure import Figure

        from degradation_bayes._drawing.style import SIZE

        figure = Figure(SIZE, layout="constrained")
        life.plot(asked.paper, times=span, level=asked.level, side=asked.side, ax=figure.subplots())
        if self.poor:
            figure.suptitle(_POOR, color="firebrick")
        with replacing(folder.path / "cdf.png") as scratch:
            figure.savefig(scratch, dpi=150)


def side_by_side(cdf: pd.DataFrame, quantiles: pd.DataFrame) -> Lines:
    """Set the table of F(t) beside that of the lives, to save the screen's height."""
    left, right = (
        _for_reading(table).rename(columns={"estimate": name}).to_string(float_format=number)
        for table, name in ((cdf, "F(t)"), (quantiles, "life"))
    )
    width = len(left.partition("\n")[0])
    rows = zip_longest(left.splitlines(), right.splitlines(), fillvalue="")
    return Lines(["", *(f"{a:{width}}      {b}".rstrip() for a, b in rows)])


def _for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """Label the rows with their exact times or fractions, and hide an open end."""
    table = table[["estimate", *closed_ends(table)]]
    labels = pd.Index([f"{value:,.12g}" for value in table.index])
    return table.set_axis(labels).rename_axis(columns=table.index.name)
