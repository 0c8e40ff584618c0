"""Write a report as one self-contained HTML file."""

import datetime
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from itertools import chain
from pathlib import Path
from typing import Any

import jinja2

from degradation_bayes._checks.sensitivity.study import PriorSensitivity
from degradation_bayes._errors import DegradationError, DegradationWarning, unknown, warn
from degradation_bayes._life.question import Question
from degradation_bayes._notes import concerns
from degradation_bayes._output.report.answers import Answers, Wanted
from degradation_bayes._output.report.content import Content
from degradation_bayes._output.report.summary import Summary
from degradation_bayes._output.saving.atomic import as_path, misnamed, replacing, spare_data


def write_report(
    fit: Any, path: str | os.PathLike[str], threshold: Any, at: Any, **options: Any
) -> Path:
    """Write the report of a fit, and return its path. `Fit.report` documents the arguments."""
    progress = options.pop("progress", True)
    names = [[field.name for field in fields(kind)] for kind in (Page, Wanted, Question)]
    for keyword in options.keys() - {*chain(*names)}:
        raise unknown("keyword of report", keyword, [*chain(*names), "progress"])
    of_page, tables, asking = ({k: x for k, x in options.items() if k in own} for own in names)
    page, question, wanted = Page(**of_page), Question(threshold, at, **asking), Wanted(**tables)
    if isinstance(study := page.sensitivity, PriorSensitivity):
        studied = study.targets
        question = question or studied.question
        same = repr(question.to_table()) == repr(studied.question.to_table())
        if same and wanted.requirement is None:
            wanted = replace(wanted, requirement=studied.requirement)
    return page.write(path, lambda: page.of(Answers(fit, question, wanted, progress)))


@dataclass(frozen=True)
class Page:
    """What a report says of itself, and whether it studies the priors."""

    title: str | None = None
    author: str | None = None
    notes: str | None = None
    sensitivity: bool | PriorSensitivity = True
    command: str | None = None

    def write(self, path: str | os.PathLike[str], built: Callable[[], dict[str, Any]]) -> Path:
        """Write the page whose parts are `built`, and return its path."""
        self._check(path)
        with replacing(path) as scratch:
            # A warning raised on the way belongs in the page, whose reader never sees a terminal.
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", DegradationWarning)
                page = built()
            raised = {item.message.args[0]: item.category for item in caught}  # type: ignore[union-attr]
            ours = (
                str(text) for text, kind in raised.items() if issubclass(kind, DegradationWarning)
            )
            page["warnings"] = list(dict.fromkeys([*page["warnings"], *ours]))
            about = [self.author, datetime.date.today().isoformat(), *page.get("about", ())]
            page["about"] = " · ".join(text.rstrip(".") for text in about if text)
            page |= {"title": self.title or page["title"], "notes": self.notes}
            scratch.write_text(_template().render(page), encoding="utf-8")
        for text, kind in raised.items():
            warn(text, kind)  # type: ignore[arg-type]
        return as_path(path)

    def of(self, answers: Answers) -> dict[str, Any]:
        """Return the parts of the page on a fit's answers."""
        fit, summary, checks = answers.fit, Summary(answers), answers.checks
        details = Content(summary, checks, self.sensitivity, self.command)
        sections, diagnostics = list(details.sections()), fit.diagnostics
        converged = getattr(diagnostics, "converged", diagnostics.ok)
        doubts = concerns([*fit.notes, *answers.cdf.attrs["notes"]])
        study, verdict = self.sensitivity, checks.verdict
        if isinstance(study, PriorSensitivity) and not concerns(study.notes):  # Else it warns.
            verdict += f" Prior sensitivity: {study.verdict}"
        return {
            "title": summary.title(),
            "about": [fit.title().partition(".")[0], fit.data_text()],
            **answers.words._asdict(),
            "plot": summary.plot(),
            "tables": summary.tables(),
            "verdict": verdict,
            "trusted": checks.ok,
            "sections": sections,
            "unreliable": [] if converged else diagnostics.problems,
            "warnings": [*doubts, *details.warnings, *(diagnostics.problems if converged else ())],
        }

    def _check(self, path: str | os.PathLike[str]) -> None:
        spare_data(path, ".html")
        if slip := misnamed(path, ".html"):
            raise DegradationError(
                f"The report is a web page. {slip} For a PDF, open that in a browser and print it."
            )
        for name in ("title", "author", "notes"):
            if not isinstance(text := getattr(self, name), str | None):
                raise DegradationError(f"{name} must be text, not {text!r}.")
        if not isinstance(self.sensitivity, bool | PriorSensitivity):
            kind = type(self.sensitivity).__name__
            raise DegradationError(f"sensitivity must be True, False or a study, not a {kind}.")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template("page.html.j2")
