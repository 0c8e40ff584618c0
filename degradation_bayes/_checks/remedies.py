"""Group a fit's warnings under their causes, try the remedies, and see how far the answer moves."""

import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from degradation_bayes._checks import (
    differences,
    errors,
    lots,
    reach,
    repairs,
    trends,
    units,
    walks,
    weak_units,
)
from degradation_bayes._checks.asked import Asked
from degradation_bayes._checks.causes import Cause, Trial, Without
from degradation_bayes._checks.mean_paths import keeps_mean_paths
from degradation_bayes._checks.simulated import SEED, Test, run_tests
from degradation_bayes._checks.variants import (
    FAILURES,
    accepts,
    changes,
    every_column,
    ml_fit,
    only_adds,
    rough_aic,
)
from degradation_bayes._checks.verdicts import WARN, Verdict
from degradation_bayes._data.stress_levels import unidentified
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._life.results.maximum_likelihood import FromMaximum, MaximumLikelihood
from degradation_bayes._progress import run_all
from degradation_bayes._spec.group_keywords import DEFAULTS
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import acceleration_name

type Remedy = tuple[Trial, MaximumLikelihood]
type Remedies = dict[str, Remedy | None]
"""By the claim of each cause that has been tried."""

TESTS: tuple[type[Test], ...] = tuple(
    test
    for x in (trends, errors, units, weak_units, lots, differences, repairs)
    for test in x.TESTS
)


def _chooses(model: Any, keyword: str) -> bool:
    return getattr(model, keyword) != DEFAULTS[keyword]


def _on_boundary(fit: Fitted) -> bool:
    """Say whether the one fault of an ML fit is an estimate on the boundary."""
    clear = isinstance(fit, FromMaximum) and fit.top.quadratic and bool(fit.top.boundary)
    return clear and len(fit.diagnostics.problems) == 1  # type: ignore[attr-defined]


CAUSES = (
    *repairs.CAUSES,
    *differences.CAUSES,
    *lots.CAUSES,
    *walks.CAUSES[:1],
    *trends.CAUSES,
    *walks.CAUSES[1:],
    *errors.CAUSES,
    *weak_units.CAUSES,
    *units.CAUSES,
    Cause(
        "the data cannot show all the ways in which units differ, so the interval is too narrow",
        ("convergence",),
        "Fit the posterior, or let fewer parameters be random.",
        applies=_on_boundary,
    ),
    Cause("", ("information",), presumed=1.25),
    Cause("the answer lies far beyond the readings", (reach.NAME,), presumed=1.0),
)
"""In the order in which they claim warnings. One that none claims comes from a guard, or says
that the fit did not converge, or that the data do not determine the answer."""

_BETTER = 6.0
"""The gain in AIC that makes a remedy. The best of several trials gains a little by chance."""
_MOST_FITS, _HOPELESS = 3, 15.0
"""Of many models, so many are fitted in full, unless their rough AIC is worse by this."""
_SLIGHT, _NOTABLE, _LARGE = 1.05, 1.1, 1.5
_WIDER = 1.25


class Move(NamedTuple):
    """The factor by which a remedy changes one of the numbers asked for."""

    what: str
    factor: float
    outside: bool
    """Whether that takes the estimate out of the fit's own interval."""
    widening: float = 1.0
    """The factor on the width of the interval, on the log scale."""

    @property
    def widens(self) -> bool:
        return self.widening >= _WIDER

    @property
    def size(self) -> float:
        return math.inf if self.factor == 0 else max(self.factor, 1 / self.factor)


@dataclass(frozen=True)
class Diagnosis:
    """A cause that some warnings point to, and what a refit made of it."""

    claim: str
    advice: str
    checks: tuple[str, ...]
    presumed: float
    remedy: str = ""
    """The keywords that were changed, or what was left out."""
    left_out: bool = False
    cured: bool = False
    move: Move | None = None
    tried: int = 0

    @property
    def remedy_text(self) -> str:
        return f"leaving out {self.remedy}" if self.left_out else self.remedy

    @property
    def blocking(self) -> bool:
        return self.presumed == math.inf

    @property
    def slight(self) -> bool:
        return self.move is not None and self.move.size < _SLIGHT and not self.move.widens

    @property
    def large(self) -> bool:
        if self.move is None:
            return self.blocking
        moves = self.move.size >= (_NOTABLE if self.move.outside else _LARGE)
        return moves or self.move.widening >= 2

    @property
    def rank(self) -> tuple[bool, bool, float]:
        return self.blocking, self.large, self.presumed if self.move is None else self.move.size


class RemedySearch:
    """The causes of one fit's warnings. Both sides of a move are ML fits, so like meets like."""

    def __init__(
        self,
        fit: Fitted,
        verdicts: Mapping[str, Verdict],
        remedies: Remedies,
        asked: Asked | None,
        progress: bool,
    ) -> None:
        self.fit, self.verdicts, self.asked, self.progress = fit, verdicts, asked, progress
        self._remedies = remedies

    @cached_property
    def diagnoses(self) -> list[Diagnosis]:
        """Give each warning to the first cause that accounts for it; the gravest comes first."""
        left = [name for name, found in self.verdicts.items() if found.verdict == WARN]
        causes = [c for c in CAUSES if {*left} & {*c.signs} and c.applies(self.fit)]
        known, found = {sign for cause in causes for sign in cause.signs}, list[Diagnosis]()
        unexplained = [
            Cause("", (name,), presumed=math.inf if self.verdicts[name].grave else _SLIGHT)
            for name in left
            if name not in known
        ]
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            for cause in (*unexplained, *causes):
                if signs := [name for name in cause.signs if name in left]:
                    blocked = any(each.blocking for each in found)
                    if cause.gives_way and not blocked and self._is_outdone(cause, causes):
                        continue
                    found.append(self._diagnosis(cause, causes, signs, left, refit=not blocked))
                    left = [name for name in left if name not in found[-1].checks]
        return sorted(found, key=lambda each: each.rank, reverse=True)

    def _diagnosis(
        self, cause: Cause, causes: list[Cause], signs: list[str], left: list[str], refit: bool
    ) -> Diagnosis:
        sign, others = self.verdicts[signs[0]], [name for name in left if name in cause.explains]
        told: dict[str, Any] = {
            "claim": cause.claim or sign.finding.removesuffix("."),
            "advice": cause.advice or sign.remedy,
            "presumed": cause.presumed,
        }
        tried, found = self._tried(cause, sign) if refit else (0, None)
        if tried:
            aic = (found[1] if found and not isinstance(found[0], Without) else self._baseline).aic  # type: ignore[union-attr]
            others = [name for name in others if not self._better_alone(name, causes, aic)]
        if found is None:
            return Diagnosis(**told, checks=(*signs, *others), tried=tried)
        trial, better = found
        tests = [test for test in TESTS if test.name in (*signs, *others)]
        still = {n for n, v in run_tests(better, tests, SEED).items() if v.verdict == WARN}
        cured = still.isdisjoint(signs)
        return Diagnosis(
            **told,
            # A remedy that only eases the fault leaves its side effects too.
            checks=(*signs, *(name for name in others if name not in still or not cured)),
            remedy=trial.words if isinstance(trial, Without) else changes(self.fit.model, trial),
            left_out=isinstance(trial, Without),
            cured=cured,
            move=self._move(better),
            tried=tried,
        )

    def _tried(self, cause: Cause, sign: Verdict) -> tuple[int, Remedy | None]:
        """Return how many refits a cause has, and the one that is its remedy."""
        trials = list(cause.trials(self.fit, sign.culprits)) if self.asked else []
        if not trials or self._baseline is None:
            return 0, None
        if cause.claim not in self._remedies:
            self._remedies[cause.claim] = self._remedy(trials)
        return len(trials), self._remedies[cause.claim]

    def _is_outdone(self, cause: Cause, causes: list[Cause]) -> bool:
        sign = cause.signs[0]
        rival = next(other for other in reversed(causes) if sign in other.signs)
        own, other = (self._tried(each, self.verdicts[sign])[1] for each in (cause, rival))
        return other is not None and (own is None or other[1].aic < own[1].aic - _BETTER)

    def _better_alone(self, check: str, causes: list[Cause], aic: float) -> bool:
        """Say whether a side effect is a fault in itself: its own remedy fits clearly better."""
        if check not in errors.KEYWORDS:
            return False
        each = (self._tried(x, self.verdicts[check])[1] for x in causes if check in x.signs)
        return any(found is not None and found[1].aic < aic - _BETTER for found in each)

    @cached_property
    def _data(self) -> pd.DataFrame:
        """The rows that were fitted, so that every model is scored on the same readings."""
        readings = self.fit.readings
        return readings.given(self.fit.model, np.unique(readings.row), every_column(readings))

    def _held(self, model: ModelSpec) -> ModelSpec:
        """Fix any effect of stress that only the fit's prior determines."""
        names = map(acceleration_name, unidentified(self.fit.model, self.fit.readings))
        known = {name: self.fit.point[name] for name in names}
        return model.replace(fixed={**model.fixed, **known}, priors={}) if known else model

    @cached_property
    def _baseline(self) -> MaximumLikelihood | None:
        with suppress(*FAILURES):
            own = ml_fit(self._held(self.fit.model), self._data, self.fit.point)
            return own if own.top.quadratic else None
        return None

    def _refit(self, baseline: MaximumLikelihood, trial: Trial) -> MaximumLikelihood | None:
        readings = self.fit.readings
        with suppress(*FAILURES):
            if isinstance(trial, Without):
                kept = np.setdiff1d(readings.row, readings.row[trial.rows])
                model = self._held(self.fit.model)
                found = ml_fit(model, readings.given(model, kept), self.fit.point)
            else:
                if not accepts(self.fit, trial):
                    return None
                warm = only_adds(self.fit.model, trial) and not baseline.top.boundary
                near = baseline.point if warm else None
                found = ml_fit(self._held(trial), self._data, near, baseline.aic - _BETTER)
                if len(found.readings.row) != len(readings.row):
                    return None
            return found if found.top.quadratic else None
        return None

    def _promising(self, trials: list[Trial]) -> list[Trial]:
        """Keep few enough models to fit in full: those that do best at a rough fit."""
        # A rough fit leaves out scatter and groups, so it cannot judge a model that adds them.
        models = [
            trial
            for trial in trials
            if not isinstance(trial, Without)
            and all(_chooses(trial, k) == _chooses(self.fit.model, k) for k in DEFAULTS)
        ]
        if len(models) <= _MOST_FITS:
            return trials
        own, *rough = run_all(
            lambda model: rough_aic(self._held(model), self._data),
            [self.fit.model, *models],
            label="Screening remedies",
            progress=self.progress,
        )
        kept = [models[i] for i in np.argsort(rough)[:_MOST_FITS] if rough[i] < own + _HOPELESS]
        return [*kept, *(trial for trial in trials if not any(trial is m for m in models))]

    def _remedy(self, trials: list[Trial]) -> Remedy | None:
        baseline = self._baseline
        assert baseline is not None
        trials = self._promising(trials)
        refit = partial(self._refit, baseline)
        fits = run_all(refit, trials, label="Trying remedies", progress=self.progress)
        done = [(trial, fit) for trial, fit in zip(trials, fits, strict=True) if fit is not None]
        fewer = [pair for pair in done if isinstance(pair[0], Without)]
        enough = baseline.aic - _BETTER
        better = [
            pair for pair in done if not isinstance(pair[0], Without) and pair[1].aic < enough
        ]
        ranked = sorted(better, key=lambda pair: pair[1].aic)
        for trial, rough in ranked:
            with suppress(*FAILURES):
                if keeps_mean_paths(rough, baseline):
                    exact = ml_fit(rough.model, self._data, rough.point)
                    return trial, exact if exact.top.quadratic else rough
        return next(iter(fewer), None)

    @cached_property
    def _answers(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.asked is not None
        assert self._baseline is not None
        return self.asked.of(self.fit), self.asked.of(self._baseline)

    def _move(self, better: MaximumLikelihood) -> Move | None:
        assert self.asked is not None
        try:
            (own, before), after = self._answers, self.asked.of(better)
        except FAILURES:
            return None
        factors = np.where(after[:, 0] == before[:, 0], 1.0, after[:, 0] / before[:, 0])
        widths = np.log(after[:, 2] / after[:, 1]) / np.log(before[:, 2] / before[:, 1])
        moves = [
            Move(name, float(factor), not low <= estimate * factor <= high, float(width))
            for name, factor, (estimate, low, high), width in zip(
                self.asked.names,
                factors,
                own,
                np.where(np.isfinite(widths), widths, 1),
                strict=True,
            )
            if not math.isnan(factor)
        ]
        return max(moves, key=lambda move: move.size, default=None)
