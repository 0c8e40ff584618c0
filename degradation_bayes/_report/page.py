"""Write a report as one self-contained HTML file."""

import datetime
import os
import warnings
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError, DegradationWarning, warn
from degradation_bayes._report.content import Content
from degradation_bayes._results.intervals import LEVEL
from degradation_bayes._saving.atomic import as_path, misnamed, replacing, spare_data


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
    title: str | None = None,
    sensitivity: bool = True,
    command: str | None = None,
) -> Path:
    """Write the report of a fit, and return its path. `Fit.report` documents the arguments."""
    spare_data(path, ".html")
    if slip := misnamed(path, ".html"):
        raise DegradationError(
            f"The report is a web page. {slip} For a PDF, open that in a browser and print it."
        )
    with replacing(path) as scratch:
        # A warning raised on the way belongs in the page, whose reader never sees a terminal.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DegradationWarning)
            life = fit.failure_time(
                threshold, at=at, basis=basis, threshold_correlation=threshold_correlation
            )
            content = Content(fit, life, times, p, level, side, paper, sensitivity, command)
            page = {
                "title": title or f"Degradation of {fit.model.response}",
                "about": f"{fit._method}. {fit._data_text()} {datetime.date.today().isoformat()}.",
                "unreliable": content.unreliable(),
                "answer": content.answer(),
                "extrapolation": content.extrapolation(),
                "sections": list(content.sections()),
            }
        raised = {str(item.message): item.category for item in caught}
        ours = [text for text, kind in raised.items() if issubclass(kind, DegradationWarning)]
        page["warnings"] = list(dict.fromkeys([*content.warnings, *ours]))
        scratch.write_text(_template().render(page), encoding="utf-8")
    for text, kind in raised.items():
        warn(text, kind)  # type: ignore[arg-type]
    return as_path(path)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    source = resources.files(__package__).joinpath("page.html.j2").read_text(encoding="utf-8")
    return environment.from_string(source)
