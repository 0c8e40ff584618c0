"""One table of verdicts on a fit."""

from degradation_bayes._checks import errors, inference, trends, units
from degradation_bayes._checks.against_ml import against_ml
from degradation_bayes._checks.simulated import Test, run_tests
from degradation_bayes._checks.verdicts import Checks
from degradation_bayes._results.base import Fitted

TESTS: tuple[type[Test], ...] = (*trends.TESTS, *errors.TESTS, *units.TESTS)
SEED = 0
"""Fixed, so that a fit always gets the same verdicts."""


def check(fit: Fitted) -> Checks:
    """Run every check."""
    tested = run_tests(fit, TESTS, SEED)
    return Checks(
        {"convergence": inference.convergence(fit)}
        | {test.name: tested[test.name] for test in TESTS}
        | {"information": inference.information(fit, SEED)}
        | {"posterior against ML": against_ml(fit)}
    )
