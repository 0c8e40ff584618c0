"""The `fit` and `example` commands."""

import argparse
import dataclasses
from pathlib import Path
from typing import Any

import pandas as pd

from degradation_bayes._cli import answer
from degradation_bayes._cli.console import Status, complain
from degradation_bayes._cli.joint import Asked
from degradation_bayes._cli.output import Folder
from degradation_bayes._data.design import prepare
from degradation_bayes._data.frames import as_path
from degradation_bayes._errors import DegradationError
from degradation_bayes._joint.analysis import read_joint
from degradation_bayes._joint.model import Joint
from degradation_bayes._model import Model
from degradation_bayes._output.saving.analysis import (
    FIT_KEYS,
    METHODS,
    Analysis,
    about,
    example_path,
    examples,
    read_analysis,
    read_tables,
)

_FILES = (answer.SAVED_FIT, "summary.csv", *answer.FILES, "report.html")


def run(arguments: argparse.Namespace) -> Status:
    """Run an analysis. All that can be checked is checked before the fit begins."""
    if arguments.command == "example" and (arguments.name is None or arguments.show):
        return _describe(arguments.name)
    path = example_path(arguments.name) if arguments.command == "example" else arguments.analysis
    with about(path := as_path(path)):
        several = "responses" in read_tables(path)
    if several:
        return _run_joint(_with_options(read_joint(path, Joint), arguments), arguments)
    analysis = _with_options(read_analysis(path, Model), arguments)
    folder = _folder(analysis, arguments, [analysis.source()])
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
    _summarise(told, question.level, answerable)
    if not arguments.no_report:
        checks = fit.check()
        verdict = [] if answerable else [f"Verdict: {checks.verdict}"]
        told.say(checks.title(), [*verdict, *checks.problems], detail=answerable)
        if answerable and question.has_condition(settled):
            options = {"command": arguments.typed, **analysis.tables["report"], **question.page}
            fit.report(folder.path / "report.html", question.threshold, **options)
    return told.finish()


def _run_joint(analysis: Any, arguments: argparse.Namespace) -> Status:
    if analysis.method == "bootstrap":
        raise DegradationError("The method bootstrap does not cover several responses. Use bayes.")
    folder, data = (
        _folder(analysis, arguments, analysis.sources()),
        analysis.load_data(arguments.data),
    )
    with about(analysis.path):
        failure, first = analysis.tables.get("failure", {}), next(iter(data.values()))
        asked = Asked(arguments, failure, analysis.model, first, analysis.path.parent)
    fit = _fitted(analysis, data, not arguments.no_progress)
    folder.clear()
    fit._question = asked.remembered()
    fit.save(folder.path / answer.SAVED_FIT)
    told = answer.Answer(fit, folder, verbose=arguments.verbose, progress=not arguments.no_progress)
    if asked.thresholds:
        asked.tell(told, checked=not arguments.no_report)
    else:
        complain("note", "for F(t) and the report, give each response's threshold under [failure].")
    _summarise(told, asked.question.level, bool(asked.thresholds))
    if asked.thresholds and not arguments.no_report:
        asked.report(fit, folder.path / "report.html", arguments.typed, analysis.tables["report"])
    return told.finish()


def _folder(analysis: Any, arguments: argparse.Namespace, sources: list[Any]) -> Folder:
    out = Path(arguments.out or f"{analysis.path.stem}_results").expanduser()
    folder = Folder(out, _FILES, arguments.overwrite)
    folder.check([analysis.path, *([arguments.data] if arguments.data else sources)])
    return folder


def _summarise(told: answer.Answer, level: float, detail: bool) -> None:
    summary = told.fit.summary(level)
    blocks = [
        summary.rename_axis(index=None, columns=None) if _is_summary(block, summary) else block
        for block in told.fit.blocks()
    ]
    told.say(told.fit.title(), [*blocks, f"lower and upper: {summary.attrs['bounds']}."], detail)
    told.table("summary.csv", summary)


def _describe(name: str | None) -> Status:
    if name is not None:
        print(example_path(name).read_text("utf-8"), end="")
        return Status.DONE
    for known, path in examples().items():
        print(f"{known:<24}{path.read_text('utf-8').splitlines()[0].lstrip('# ')}")
    return Status.DONE


def _with_options[A: Analysis[Any]](analysis: A, arguments: argparse.Namespace) -> A:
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
