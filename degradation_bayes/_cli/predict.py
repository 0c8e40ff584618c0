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
    remembered = dict(fit.provenance.question)
    if arguments.threshold is not None or not (arguments.thresholds or "threshold" in remembered):
        for key in ("basis", "threshold_correlation"):  # They were part of the earlier failure.
            remembered.pop(key, None)
    if arguments.history is not None or (arguments.at or {}).keys() & remembered.get("history", ()):
        # New stresses take the place of the old, whether those were held or in a history.
        parts = fit.responses().values() if arguments.history is not None else ()
        old = {column for part in parts for column in part.model.acceleration}
        remembered = {k: x for k, x in remembered.items() if k not in ("history", "period")}
        for key in ("sites", "site_weight") * (arguments.history is not None):
            remembered.pop(key, None)
        remembered["at"] = {n: x for n, x in remembered.get("at", {}).items() if n not in old}
    with results_folder(arguments.out, answer.FILES, arguments.overwrite, [saved]) as folder:
        answers = Answers(fit, *answer.asked(arguments, remembered, fit.model))
        told = Transcript(fit, folder, verbose=arguments.verbose)
        answer.tell(told, answers, answers.checks)
        told.say(fit.title(), [fit.data_text(), *fit.notes], detail=True)
        return told.finish()
