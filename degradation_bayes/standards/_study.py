"""What the standard procedures share: their words, and their report."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from degradation_bayes._data.frames import folded
from degradation_bayes._notes import Note, concerns
from degradation_bayes._output.report.parts import Section, Table, picture
from degradation_bayes._text import Block, Described

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NOT_CERTIFIED = "This software is not certified or validated by any regulator or standards body."


def censoring_column(data: pd.DataFrame) -> str | None:
    """Return the column in which `read_data` marks cells such as ``<0.1``, if there is one."""
    return next((n for n in getattr(data, "columns", ()) if folded(n) == "censoring"), None)


class Study(Described):
    """The outcome of a procedure."""

    notes: tuple[Note, ...]

    def _question(self) -> str:
        raise NotImplementedError

    def _answer(self) -> list[str]:
        raise NotImplementedError

    def _reach(self) -> Note:
        """Say how far the answer lies beyond the data."""
        raise NotImplementedError

    def tables(self) -> dict[str, tuple[str, pd.DataFrame]]:
        """Return each table with its caption, by the name of its file."""
        raise NotImplementedError

    def _procedure(self) -> Iterator[str]:
        raise NotImplementedError

    def _fitted(self) -> Any:
        """Return the fit of a model behind the answer, if there is one."""
        raise NotImplementedError

    @property
    def converged(self) -> bool:
        """Whether the fit behind the answer, if there is one, converged."""
        if (fit := self._fitted()) is None:
            return True
        return bool(getattr(fit.diagnostics, "converged", fit.diagnostics.ok))

    def plot(self, *, ax: Axes | None = None) -> Axes:
        raise NotImplementedError

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        author: str | None = None,
        notes: str | None = None,
    ) -> Path:
        """Write one self-contained HTML page: the answer, its plot and tables, and the procedure.

        The arguments are those of `Fit.report`.
        """
        from degradation_bayes._output.report.page import Page  # slow: jinja2 and xarray

        return Page(title, author, notes).write(path, self._page)

    def _page(self) -> dict[str, Any]:
        from degradation_bayes._output.report.reproduce import versions

        fit, (first, *others) = self._fitted(), (Table.of(t, c) for c, t in self.tables().values())
        sections = [Section("tables", "Details", others)] * bool(others)
        sections.append(Section("procedure", "Procedure", [*self._procedure(), NOT_CERTIFIED]))
        verdict, trusted = "The procedure makes no check of its own model.", False
        if fit is not None:
            summary, checks = fit.summary()[["estimate", "lower", "upper"]], fit.check()
            model = [f"{fit.title()}.", fit.blocks()[0], Table.of(summary, summary.attrs["bounds"])]
            sections.append(Section("model", "Model", model))
            verdict, trusted = f"Of the fitted model: {checks.verdict}", checks.ok
        return {
            "title": self.title(),
            "unreliable": [] if self.converged else fit.diagnostics.problems,
            "question": self._question(),
            "answer": self._answer(),
            "extrapolation": [self._reach()],
            "plot": picture(self.plot, "The data, and how the answer is read from them."),
            "tables": [first],
            "verdict": verdict,
            "trusted": trusted,
            "warnings": concerns(self.notes),
            "sections": [*sections, Section("versions", "Software", [f"Made with {versions()}."])],
        }

    def blocks(self) -> list[Block]:
        told = [*self._answer(), *self.notes]
        tables = (part for pair in self.tables().values() for part in pair)
        return [*dict.fromkeys(told), *tables]
