"""The `fit` and `example` commands."""

import argparse
import dataclasses
from functools import partial
from typing import Any

import pandas as pd

from degradation_bayes._cli import answer, averaged, sensitivity
from degradation_bayes._cli.console import Status, complain
from degradation_bayes._cli.output import Draft, results_folder
from degradation_bayes._cli.transcript import Transcript
from degradation_bayes._data.frames import as_path
from degradation_bayes._errors import DegradationError
from degradation_bayes._joint.analysis import read_joint
from degradation_bayes._joint.model import Joint
from degradation_bayes._model import Model
from degradation_bayes._output.report.answers import Answers
from degradation_bayes._output.report.page import Page
from degradation_bayes._output.saving import fits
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

_FILES = (answer.SAVED_FIT, "summary.csv", *answer.FILES, *sensitivity.FILES)


def run(arguments: argparse.Namespace) -> Status:
    """Run an analysis. All that can be checked is checked before the fit begins."""
    if arguments.command == "example" and (arguments.name is None or arguments.show):
        return _describe(arguments.name)
    path = example_path(arguments.name) if arguments.command == "example" else arguments.analysis
    with about(path := as_path(path)):
        several = "responses" in read_tables(path)
    analysis = read_joint(path, Joint) if several else read_analysis(path, Model)
    analysis = _with_options(analysis, arguments)
    if several and "average" in analysis.tables:
        raise DegradationError("[[average]] does not cover several responses. Remove it.")
    if several and analysis.method == "bootstrap":
        raise DegradationError("The method bootstrap does not cover several responses. Use bayes.")
    inputs = [path, *([arguments.data] if arguments.data else analysis.sources())]
    out = arguments.out or f"{path.stem}_results"
    with results_folder(out, _FILES, arguments.overwrite, inputs) as folder:
        assert folder is not None
        return _analyse(analysis, arguments, folder)


def _analyse(analysis: Analysis[Any], arguments: argparse.Namespace, folder: Draft) -> Status:
    data, progress = analysis.load_data(arguments.data), not arguments.no_progress
    options = answer.options_of(arguments)
    question, wanted = answer.asked(options, analysis.tables["failure"], analysis.model, data)
    answerable = question.threshold is not None or getattr(analysis.model, "failed", None)
    if answerable or wanted.times is not None or question.at:
        with about(analysis.path):
            analysis.vet(data, averaged.put_to_first(analysis, question), wanted)
    studied = sensitivity.settings(analysis, bool(answerable))

    fit_one = partial(_fitted, analysis, data, progress)
    fit = (
        averaged.fitted(analysis, fit_one)
        if "average" in analysis.tables
        else fit_one(analysis.model, {})
    )
    fits.save(fit, folder.path / answer.SAVED_FIT, question.to_table())
    told, checks = Transcript(fit, folder, verbose=arguments.verbose), None
    of_page = dict(analysis.tables["report"])
    if answerable:
        answers = Answers(fit, question, wanted, progress)
        checks = None if arguments.no_report else answers.checks
        answer.tell(told, answers, checks)
        if studied is not None:
            study = sensitivity.tell(told, answers, studied)
            of_page["sensitivity"] = of_page.get("sensitivity", True) and study
    else:
        complain("note", "for F(t) and the report, give a threshold under [failure].")
    _summarise(told, wanted.level, bool(answerable))
    if checks is not None:
        told.say(checks.title(), [*checks.problems], detail=True)
        page = Page(command=arguments.typed, **of_page)
        page.write(folder.path / "report.html", partial(page.of, answers))
    elif not arguments.no_report:
        checks = fit.check()
        told.say(checks.title(), [f"Verdict: {checks.verdict}", *checks.problems])
    return told.finish()


def _summarise(told: Transcript, level: float, detail: bool) -> None:
    summary = told.result.summary(level)
    blocks = [
        summary.rename_axis(index=[None] * summary.index.nlevels, columns=None)
        if _is_summary(block, summary)
        else block
        for block in told.result.blocks()
    ]
    told.say(told.result.title(), [*blocks, f"lower and upper: {summary.attrs['bounds']}."], detail)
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


def _fitted(
    analysis: Analysis[Model],
    data: pd.DataFrame,
    progress: bool,
    model: Model,
    usual: dict[str, Any],
) -> Any:
    settings = analysis.settings
    if analysis.method == "bayes":
        return model.fit(data, progress=progress, **usual | settings)
    fit = model.fit_ml(data)
    if analysis.method == "ml":
        return fit
    if "resamples" in settings:
        settings["n"] = settings.pop("resamples")
    return fit.bootstrap(progress=progress, **settings)


def _is_summary(block: object, summary: pd.DataFrame) -> bool:
    return isinstance(block, pd.DataFrame) and block.columns.equals(summary.columns)
