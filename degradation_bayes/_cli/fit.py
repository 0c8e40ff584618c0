"""The `fit` and `example` commands."""

import argparse
import dataclasses
from pathlib import Path
from typing import Any

import pandas as pd

from degradation_bayes._cli import answer
from degradation_bayes._cli.console import Status, complain
from degradation_bayes._cli.output import Folder
from degradation_bayes._data.design import prepare
from degradation_bayes._errors import DegradationError
from degradation_bayes._model import Model
from degradation_bayes._saving.analysis import (
    FIT_KEYS,
    METHODS,
    Analysis,
    about,
    example_path,
    examples,
    read_analysis,
)
from degradation_bayes._saving.question import Question

_FILES = (answer.SAVED_FIT, "summary.csv", *answer.FILES, "report.html")


def run(arguments: argparse.Namespace) -> Status:
    """Run an analysis. All that can be checked is checked before the fit begins."""
    if arguments.command == "example" and (arguments.name is None or arguments.show):
        return _describe(arguments.name)
    path = example_path(arguments.name) if arguments.command == "example" else arguments.analysis
    analysis = _with_options(read_analysis(path, Model), arguments)
    out = Path(arguments.out or f"{analysis.path.stem}_results").expanduser()
    folder = Folder(out, _FILES, arguments.overwrite)
    folder.check([analysis.path, arguments.data or analysis.source()])
    data = analysis.load_data(arguments.data)
    question = answer.asked(arguments, analysis.tables["failure"], analysis.model.time, data)
    settled, _ = prepare(analysis.model, data, quiet=True)
    answerable = question.threshold is not None or settled.failed is not None
    if answerable or question.times or question.at:
        with about(analysis.path):
            question.check(settled)

    fit = _fitted(analysis, data, not arguments.no_progress)
    folder.clear()
    fit._question = question.remembered()
    fit.save(folder.path / answer.SAVED_FIT)
    told = answer.Answer(fit, folder, verbose=arguments.verbose, progress=not arguments.no_progress)
    if answerable:
        told.failure(question, checked=not arguments.no_report)
    else:
        complain("note", "for F(t) and the report, give a threshold under [failure].")
    summary = fit.summary(question.level)
    blocks = [
        summary.rename_axis(index=None, columns=None) if _is_summary(block, summary) else block
        for block in fit._blocks()
    ]
    told.say(fit._title(), [*blocks, f"lower and upper: {summary.attrs['bounds']}."], answerable)
    told.table("summary.csv", summary)
    if not arguments.no_report:
        checks = fit.check()
        verdict = [] if answerable else [f"Verdict: {checks.verdict}"]
        told.say(checks._title(), [*verdict, *checks.problems], detail=answerable)
        if answerable and question.has_condition(settled):
            _report(fit, question, folder.path / "report.html", arguments.typed, analysis)
    return told.finish()


def _describe(name: str | None) -> Status:
    if name is not None:
        print(example_path(name).read_text("utf-8"), end="")
        return Status.DONE
    for known, path in examples().items():
        print(f"{known:<24}{path.read_text('utf-8').splitlines()[0].lstrip('# ')}")
    return Status.DONE


def _with_options(analysis: Analysis[Model], arguments: argparse.Namespace) -> Analysis[Model]:
    """Put the command's options over `[fit]`. Another method drops the file's settings for it."""
    given = {key: value for key in FIT_KEYS if (value := getattr(arguments, key)) is not None}
    method = given.setdefault("method", analysis.method)
    if idle := sorted(given.keys() - {"method", *METHODS[method]}):
        raise DegradationError(f"{idle[0]} has no effect with the method {method}. Leave it out.")
    kept = {key: value for key, value in analysis.settings.items() if key in METHODS[method]}
    return dataclasses.replace(analysis, tables={**analysis.tables, "fit": kept | given})


def _fitted(analysis: Analysis[Model], data: pd.DataFrame, progress: bool) -> Any:
    settings = analysis.settings
    if analysis.method == "bayes":
        return analysis.model.fit(data, progress=progress, **settings)
    fit = analysis.model.fit_ml(data)
    if analysis.method == "ml":
        return fit
    if "resamples" in settings:
        settings["n"] = settings.pop("resamples")
    return fit.bootstrap(progress=progress, **settings)


def _is_summary(block: object, summary: pd.DataFrame) -> bool:
    return isinstance(block, pd.DataFrame) and block.columns.equals(summary.columns)


def _report(
    fit: Any, question: Question, path: Path, command: str, analysis: Analysis[Model]
) -> None:
    fit.report(
        path,
        threshold=question.threshold,
        **question.where,
        basis=question.basis,
        times=question.times or None,
        p=question.quantiles,
        level=question.level,
        side=question.side,
        paper=question.paper,
        command=command,
        **analysis.tables["report"],
    )
