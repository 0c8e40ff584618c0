"""Write a report as one self-contained HTML file."""

import datetime
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jinja2
from numpy.typing import ArrayLike

from degradation_bayes._drawing.paper import find_paper
from degradation_bayes._errors import DegradationError, DegradationWarning, warn
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._output.report.content import Content
from degradation_bayes._output.report.summary import Summary
from degradation_bayes._output.report.tables import Answers
from degradation_bayes._output.saving.atomic import as_path, misnamed, replacing, spare_data


def write_report(
    fit: Any,
    path: str | os.PathLike[str],
    threshold: Any = None,
    at: Mapping[str, float] | None = None,
    *,
    basis: str | None = None,
    times: ArrayLike | None = None,
    p: ArrayLike = (0.01, 0.1, 0.5),
    level: float = LEVEL,
    side: str = "both",
    paper: str = "lognormal",
    threshold_correlation: Mapping[str, float] | None = None,
    history: Any = None,
    period: float | None = None,
    title: str | None = None,
    author: str | None = None,
    notes: str | None = None,
    sensitivity: bool = True,
    command: str | None = None,
) -> Path:
    """Write the report of a fit, and return its path. `Fit.report` documents the arguments."""
    check_page(path, title, author, notes)
    find_paper(paper)
    asked: dict[str, Any] = {"basis": basis, "threshold_correlation": threshold_correlation}
    asked |= {"history": history, "period": period}

    def content() -> tuple[dict[str, Any], list[str]]:
        life = fit.failure_time(threshold, at=at, **asked)
        if len(life.conditions) > 1:
            raise DegradationError("A report answers for one condition. Write one for each in at.")
        summary = Summary(life, Answers(life, times, p, level, side), times is not None, paper)
        checks = fit.check(threshold, at, times=times, p=p, progress=False, **asked)
        details = Content(summary, checks, sensitivity, command)
        page = {
            "title": title or summary.title(),
            **summary.words()._asdict(),
            "plot": summary.plot(),
            "tables": summary.tables(),
            "verdict": checks.verdict,
            "trusted": checks.ok,
            "sections": list(details.sections()),
        }
        return page, [*fit.readings.concerns, *details.warnings]

    return write_page(fit, path, content, author, notes)


def write_page(
    fit: Any,
    path: str | os.PathLike[str],
    content: Callable[[], tuple[dict[str, Any], list[str]]],
    author: str | None,
    notes: str | None,
) -> Path:
    """Write a page. `content` gives the template's fields, and what to warn the reader of."""
    with replacing(path) as scratch:
        # A warning raised on the way belongs in the page, whose reader never sees a terminal.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DegradationWarning)
            page, known = content()
        diagnostics = fit.diagnostics
        converged = getattr(diagnostics, "converged", diagnostics.ok)
        about = [author, datetime.date.today().isoformat(), fit._method, fit.data_text()]
        raised = {str(item.message): item.category for item in caught}
        ours = [text for text, kind in raised.items() if issubclass(kind, DegradationWarning)]
        known += diagnostics.problems if converged else ()
        page |= {
            "about": " · ".join(text.rstrip(".") for text in about if text),
            "notes": notes,
            "unreliable": [] if converged else diagnostics.problems,
            "warnings": list(dict.fromkeys([*known, *ours])),
        }
        scratch.write_text(template().render(page), encoding="utf-8")
    for text, kind in raised.items():
        warn(text, kind)  # type: ignore[arg-type]
    return as_path(path)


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
