"""The `predict` command."""

import argparse
from pathlib import Path

from degradation_bayes._cli import answer
from degradation_bayes._cli.console import Status
from degradation_bayes._cli.output import results_folder
from degradation_bayes._cli.transcript import Transcript
from degradation_bayes._loading import load_fit
from degradation_bayes._output.report.answers import Answers


def run(arguments: argparse.Namespace) -> Status:
    """Answer a question from a saved fit. The threshold and condition default to the fit's."""
    saved = Path(arguments.fit).expanduser()
    if saved.is_dir():
        saved /= answer.SAVED_FIT
    fit = load_fit(saved)
    options = answer.options_of(arguments)
    remembered = answer.remembered(fit, options)
    with results_folder(arguments.out, answer.FILES, arguments.overwrite, [saved]) as folder:
        answers = Answers(fit, *answer.asked(options, remembered, fit.model, answer.data_of(fit)))
        told = Transcript(fit, folder, verbose=arguments.verbose)
        answer.tell(told, answers, answers.checks)
        told.say(fit.title(), [fit.data_text(), *fit.notes], detail=True)
        return told.finish()
