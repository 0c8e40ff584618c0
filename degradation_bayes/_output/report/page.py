"""Write a report as one self-contained HTML file."""

import datetime
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import jinja2

from degradation_bayes._checks.sensitivity.study import PriorSensitivity
from degradation_bayes._errors import DegradationError, DegradationWarning, warn
from degradation_bayes._notes import concerns
from degradation_bayes._output.report.answers import Answers, split
from degradation_bayes._output.report.content import Content
from degradation_bayes._output.report.summary import Summary
from degradation_bayes._output.saving.atomic import as_path, misnamed, replacing, spare_data


def write_report(
    fit: Any, path: str | os.PathLike[str], threshold: Any, at: Any, **options: Any
) -> Path:
    """Write the report of a fit, and return its path. `Fit.report` documents the arguments."""
    page = Page(**{f.name: options.pop(f.name) for f in fields(Page) if f.name in options})
    question, wanted = split(threshold, at, options)
    if isinstance(study := page.sensitivity, PriorSensitivity):
        studied = study.targets
        question = question or studied.question
        if wanted.requirement is None and repr(question.to_table()) == repr(
            studied.question.to_table()
        ):
            wanted = replace(wanted, requirement=studied.requirement)
    return page.write(path, lambda: Answers(fit, question, wanted))


@dataclass(frozen=True)
class Page:
    """What a report says of itself, and whether it studies the priors."""

    title: str | None = None
    author: str | None = None
    notes: str | None = None
    sensitivity: bool | PriorSensitivity = True
    command: str | None = None

    def write(self, path: str | os.PathLike[str], answered: Callable[[], Answers]) -> Path:
        """Write the page, and return its path."""
        check_page(path, self.title, self.author, self.notes)
        if not isinstance(self.sensitivity, bool | PriorSensitivity):
            kind = type(self.sensitivity).__name__
            raise DegradationError(f"sensitivity must be True, False or a study, not a {kind}.")
        with replacing(path) as scratch:
            # A warning raised on the way belongs in the page, whose reader never sees a terminal.
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", DegradationWarning)
                page = self._fields(answered())
            raised = {item.message.args[0]: item.category for item in caught}  # type: ignore[union-attr]
            ours = (
                str(text) for text, kind in raised.items() if issubclass(kind, DegradationWarning)
            )
            page["warnings"] = list(dict.fromkeys([*page["warnings"], *ours]))
            scratch.write_text(template().render(page), encoding="utf-8")
        for text, kind in raised.items():
            warn(text, kind)  # type: ignore[arg-type]
        return as_path(path)

    def _fields(self, answers: Answers) -> dict[str, Any]:
        fit, summary, checks = answers.fit, Summary(answers), answers.check()
        details = Content(summary, checks, self.sensitivity, self.command)
        sections, diagnostics = list(details.sections()), fit.diagnostics
        converged = getattr(diagnostics, "converged", diagnostics.ok)
        about = [
            self.author,
            datetime.date.today().isoformat(),
            fit.title().partition(".")[0],
            fit.data_text(),
        ]
        doubts = concerns([*fit.notes, *answers.cdf.attrs["notes"]])
        study, verdict = self.sensitivity, checks.verdict
        if isinstance(study, PriorSensitivity) and not concerns(study.notes):  # Else it warns.
            verdict += f" Prior sensitivity: {study.verdict}"
        return {
            "title": self.title or summary.title(),
            "about": " · ".join(text.rstrip(".") for text in about if text),
            "notes": self.notes,
            **answers.words._asdict(),
            "plot": summary.plot(),
            "tables": summary.tables(),
            "verdict": verdict,
            "trusted": checks.ok,
            "sections": sections,
            "unreliable": [] if converged else diagnostics.problems,
            "warnings": [*doubts, *details.warnings, *(diagnostics.problems if converged else ())],
        }


def check_page(path: str | os.PathLike[str], title: Any, author: Any, notes: Any) -> None:
    """Refuse a file that is no web page, and a heading that is no text."""
    spare_data(path, ".html")
    if slip := misnamed(path, ".html"):
        raise DegradationError(
            f"The report is a web page. {slip} For a PDF, open that in a browser and print it."
        )
    for name, text in (("title", title), ("author", author), ("notes", notes)):
        if not isinstance(text, str | None):
            raise DegradationError(f"{name} must be text, not {text!r}.")


def template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template("page.html.j2")
