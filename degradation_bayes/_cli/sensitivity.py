"""The `[sensitivity]` table of an analysis: a study of other priors."""

from typing import Any

from degradation_bayes._checks.sensitivity import alternatives
from degradation_bayes._checks.sensitivity.posteriors import METHODS
from degradation_bayes._checks.sensitivity.study import PriorSensitivity
from degradation_bayes._cli.transcript import Transcript
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._output.report import study as of_study
from degradation_bayes._output.report.answers import Answers
from degradation_bayes._output.saving.analysis import Analysis, about, in_toml_words
from degradation_bayes._output.saving.toml_tables import FLAG, TABLE, TEXT, WHOLE, checked
from degradation_bayes._progress import settle_seed

FILES = tuple(f"{name}.csv" for name in of_study.TABLES)
_KEYS = {"alternatives": TABLE, "sweep": TABLE, "cross": FLAG, "method": TEXT, "seed": WHOLE}


def settings(analysis: Analysis[Any], answerable: bool) -> dict[str, Any] | None:
    """Return the table, checked as far as it can be before the fit, if there is one."""
    if "sensitivity" not in analysis.tables:
        return None
    with about(analysis.path), in_toml_words():
        given = checked("sensitivity", analysis.tables["sensitivity"], _KEYS)
        if analysis.method != "bayes":
            raise DegradationError(
                f"[sensitivity] varies priors, which the method {analysis.method} does not use. "
                "Use the method bayes, or remove the table."
            )
        if not answerable:
            raise DegradationError("[sensitivity] needs a threshold under [failure].")
        if given.get("method", METHODS[0]) not in METHODS:
            raise unknown("[sensitivity] method", given["method"], METHODS)
        settle_seed(given.get("seed"))
        stated = given.get("alternatives"), given.get("sweep"), given.get("cross", False)
        alternatives.vet(analysis.model, *stated)
    return given


def tell(told: Transcript, answers: Answers, given: dict[str, Any]) -> PriorSensitivity:
    """Run the study, give its verdict and decisions, and write its tables."""
    with in_toml_words():
        study = answers.study(**given)
    found = of_study.tables(study)
    decided = [found[name] for name in of_study.TABLES[:2] if name in found]
    of = " of the first model of the average" * (study.fit is not answers.fit)
    told.say(study.title() + of, [study.verdict, *decided])
    details = study.blocks()[1 + len(study.problems) + len(decided) :]
    told.say("The study in full", [*study.problems, *details], detail=True)
    for name, table in found.items():
        told.table(f"{name}.csv", table)
    return study
