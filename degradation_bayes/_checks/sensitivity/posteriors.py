"""A fit's posterior under other priors: reweighted where that is sound, and otherwise refitted."""

import dataclasses
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from degradation_bayes._checks.sensitivity.alternatives import Alternative
from degradation_bayes._checks.sensitivity.importance import effective_draws, weighted
from degradation_bayes._checks.sensitivity.refit import Refitter, unconverged
from degradation_bayes._checks.sensitivity.reweighting import Attempt, reweight
from degradation_bayes._checks.sensitivity.targets import Targets
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.intervals import Bounds, Estimates, from_draws
from degradation_bayes._life.requirement import Requirement
from degradation_bayes._life.results.base import Result
from degradation_bayes._progress import run_all

METHODS = ("auto", "refit")


class Variant(NamedTuple):
    """The posterior under one set of priors, and its draws of the targets."""

    method: str
    result: Result
    targets: Targets
    draws: np.ndarray
    ess: float
    attempt: Attempt = Attempt(None)
    problems: tuple[str, ...] = ()

    def estimates(self, draws: np.ndarray, bounds: Bounds) -> Estimates:
        """Summarise any quantities that were computed from its draws."""
        weights = self.attempt.weights
        return from_draws(draws, bounds) if weights is None else weighted(draws, weights, bounds)

    def decision(self, requirement: Requirement, column: int) -> tuple[float, float, bool]:
        """Return the probability, the bound and the outcome. F at its time is in `column`."""
        reliability = 1 - self.draws[:, [column]]
        bound = self.estimates(reliability, Bounds(requirement.confidence, "lower")).lower.item()
        chance = np.average(
            reliability[:, 0] >= requirement.reliability, None, self.attempt.weights
        )
        probability, passed = requirement.decide(chance, bound)
        return float(probability), bound, bool(passed)


class Posteriors:
    """Gives the `Variant` of a fit for any alternative. `fitted` is its own."""

    def __init__(
        self,
        fit: Any,
        targets: Targets,
        method: str,
        seed: int | None,
        executor: Executor | None,
        progress: bool,
    ) -> None:
        if method not in METHODS:
            raise unknown("method", method, METHODS)
        self._fit, self._targets, self._method = fit, targets, method
        self._run_all = partial(run_all, executor=executor, progress=progress)
        self.refitter = Refitter.of(fit, seed)
        self.fitted = Variant(
            "fitted",
            fit,
            targets,
            targets.draws(fit),
            effective_draws(fit),
            problems=unconverged(fit),
        )

    def under(self, others: Sequence[Alternative], label: str) -> list[Variant]:
        """Return the posterior under each alternative. `label` is for the progress bar."""
        if not self._targets.on_life and any(other.asking for other in others):
            raise DegradationError("discrepancy acts on a life. Give the study a threshold.")
        attempts = [self._attempt(other) for other in others]
        needed = [x for x, attempt in zip(others, attempts, strict=True) if attempt.weights is None]
        refit = partial(_refit, self.refitter, self._targets)
        refits = iter(self._run_all(refit, needed, label=label))
        return [
            next(refits)._replace(attempt=attempt)
            if attempt.weights is None
            else self._reweighted(other, attempt)
            for other, attempt in zip(others, attempts, strict=True)
        ]

    def _reweighted(self, other: Alternative, attempt: Attempt) -> Variant:
        found = self.fitted._replace(method="reweighted", ess=attempt.ess, attempt=attempt)
        if not other.asking:
            return found
        targets = self._targets.asking(other.asking)
        return found._replace(targets=targets, draws=targets.draws(self._fit))

    def _attempt(self, other: Alternative) -> Attempt:
        if self._method == "refit":
            return Attempt(None, reason="asked for")
        if self.fitted.problems:
            return Attempt(None, reason="the fit is doubtful")
        if not other.extended:
            return Attempt(None, reason="the extension is left out")
        return reweight(self._fit, other.priors, self.fitted.ess)


def _refit(refitter: Refitter, targets: Targets, other: Alternative) -> Variant:
    if not other.extended:
        refitter = dataclasses.replace(refitter, extension=None)
    (result, problems), targets = refitter.run(priors=other.priors), targets.asking(other.asking)
    draws = targets.draws(result)
    return Variant("refitted", result, targets, draws, effective_draws(result), problems=problems)
