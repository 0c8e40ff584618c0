"""The `predict` command."""

import argparse
from pathlib import Path

from degradation_bayes._cli import answer
from degradation_bayes._cli.console import Status
from degradation_bayes._cli.joint import Asked
from degradation_bayes._cli.output import Folder
from degradation_bayes._joint.fit import BaseJointFit
from degradation_bayes._loading import load_fit


def run(arguments: argparse.Namespace) -> Status:
    """Answer a question from a saved fit. The threshold and condition default to the fit's."""
    saved, folder = Path(arguments.fit).expanduser(), None
    if saved.is_dir():
        saved /= answer.SAVED_FIT
    fit = load_fit(saved)
    remembered = dict(fit._question)
    several = isinstance(fit, BaseJointFit)
    if arguments.threshold is not None or "threshold" not in remembered:
        remembered.pop("basis", None)  # It was part of the earlier definition of failure.
    if arguments.history is not None or (arguments.at or {}).keys() & remembered.get("history", ()):
        # New stresses take the place of the old, whether those were held or in a history.
        models = fit.model.models.values() if several else [fit.model]
        old = {c for m in models for c in m.acceleration if arguments.history is not None}
        remembered = {k: x for k, x in remembered.items() if k not in ("history", "period")}
        remembered["at"] = {n: x for n, x in remembered.get("at", {}).items() if n not in old}
    if several:
        asked = Asked(arguments, remembered, fit.model, next(iter(fit.data.values())), Path())
    else:
        question = answer.asked(arguments, remembered, fit.model.time, fit.readings.frame)
        question.check(fit.model)
    if arguments.out is not None:
        folder = Folder(Path(arguments.out).expanduser(), answer.FILES, arguments.overwrite)
        folder.check([saved])
        folder.clear()
    told = answer.Answer(fit, folder, verbose=arguments.verbose)
    if several:
        asked.tell(told, checked=True)
    else:
        told.failure(question)
    told.say(fit.title(), [fit.data_text(), *fit.notes], detail=True)
    return told.finish()
