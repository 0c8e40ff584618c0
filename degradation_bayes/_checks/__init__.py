"""One table of verdicts on a fit."""

from collections.abc import Sequence

from degradation_bayes._checks import inference, reach
from degradation_bayes._checks.against_ml import against_ml
from degradation_bayes._checks.asked import Asked
from degradation_bayes._checks.remedies import TESTS, Remedies, RemedySearch
from degradation_bayes._checks.remembered import remembered
from degradation_bayes._checks.sensitivity.conflicts import prior_conflict
from degradation_bayes._checks.simulated import SEED, run_tests
from degradation_bayes._checks.summary import Checks
from degradation_bayes._checks.verdicts import Verdict, of_concerns
from degradation_bayes._life.results.base import Fitted, Result
from degradation_bayes._life.results.maximum_likelihood import FromMaximum
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._notes import Note, concerns
from degradation_bayes._text import Block

__all__ = ["TESTS", "Asked", "check", "verdict_blocks"]


def check(
    fit: Fitted,
    asked: Asked | None = None,
    progress: bool = True,
    refit: bool = True,
    unconverged: Sequence[Note] = (),
) -> Checks:
    """Run every check, once for each fit. Remedies are tried when the verdict is read.

    `unconverged` are the problems of the other models that the fit is averaged with.
    """
    own, remedies = _found(fit)
    verdicts = {"data": of_concerns(fit.readings.concerns, "No guard finds fault with the data.")}
    if unconverged:
        verdicts["averaged models"] = inference.of_others(unconverged)
    if asked is not None:
        notes = (note for note in asked.notes if note not in (*fit.notes, *unconverged))
        verdicts["question"] = of_concerns(concerns(notes), "No guard finds fault with it.")
    verdicts |= own | ({} if asked is None else {reach.NAME: reach.reach(fit, asked)})
    return Checks({"": RemedySearch(fit, verdicts, remedies, asked if refit else None, progress)})


def verdict_blocks(
    result: Result, asked: Asked | None = None, unconverged: Sequence[Note] = ()
) -> list[Block]:
    """Return the verdict for a repr, which refits nothing. Only a fit has one."""
    if not isinstance(result, Posterior | FromMaximum):
        return []
    return [f"Verdict: {check(result, asked, refit=False, unconverged=unconverged).verdict}"]


@remembered
def _found(fit: Fitted) -> tuple[dict[str, Verdict], Remedies]:
    """Return the verdicts that serve any question, and a place for the remedies once tried."""
    tested = run_tests(fit, TESTS, SEED, explained=True)
    return (
        {"convergence": inference.convergence(fit)}
        | {test.name: tested[test.name] for test in TESTS}
        | prior_conflict(fit)
        | {"weak data": inference.determined(fit)}
        | {"information": inference.information(fit, SEED)}
        | {"posterior against ML": against_ml(fit)}
    ), {}
