"""Fit one candidate, and score how it predicts. This runs in any process."""

import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from degradation_bayes._checks.doubts import TESTS
from degradation_bayes._checks.rows import early_rows
from degradation_bayes._checks.simulated import SEED, run_tests
from degradation_bayes._checks.variants import FAILURES, ml_fit
from degradation_bayes._checks.verdicts import WARN
from degradation_bayes._data.readings import read
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.ml.likelihood import LogLikelihood
from degradation_bayes._life.question import Question
from degradation_bayes._life.results.extrapolation import scale_slips
from degradation_bayes._life.results.maximum_likelihood import MaximumLikelihood
from degradation_bayes._model import Model
from degradation_bayes._notes import Note
from degradation_bayes._numerics.differences import local_shape
from degradation_bayes._numerics.optimiser import ascend
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.model import ModelSpec

EARLY = 0.6
WRONG_SIDE = "threshold.wrong_side"
_LEAST_INFORMATION = 0.01
"""The early readings count as holding at least this share of the information on any parameter."""


class Scored(NamedTuple):
    """One row of the table."""

    score: float = math.nan
    life: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    warnings: float = math.nan
    aic: float = math.nan
    checks: str = ""
    problem: str = ""
    slips: tuple[Note, ...] = ()

    def with_life(self, quantile: pd.DataFrame) -> "Scored":
        life, lower, upper = quantile.iloc[0]
        return self._replace(life=life, lower=lower, upper=upper)


class _Trial(MaximumLikelihood):
    """A candidate's fit. Only the best is judged for slips in the question."""

    on_trial = True


@dataclass(frozen=True, eq=False)
class Scorer:
    """The data, the rows that every candidate is scored on, and the question that each answers."""

    data: pd.DataFrame
    rows: pd.DataFrame
    question: Question
    p: float
    level: float

    def __call__(self, model: ModelSpec) -> Scored:
        try:
            with np.errstate(all="ignore"):
                return self._scored(model)
        except FAILURES as error:
            return Scored(problem=str(error))

    def confirmed(self, model: Model, row: Scored) -> Scored:
        """Return a row with the life that the user's own calls give, or with their refusal."""
        try:
            with warnings.catch_warnings(action="ignore"):
                fit = model.fit_ml(self.data)
                if not self._asks(model):
                    return row
                life = fit.failure_time(self.question.threshold, self.question.at, progress=False)
                return row.with_life(life.quantile(self.p, level=self.level))
        except FAILURES as error:
            return Scored(aic=row.aic, problem=str(error))

    def _asks(self, model: ModelSpec) -> bool:
        return self.question.threshold is not None or model.failed is not None

    def _scored(self, model: ModelSpec) -> Scored:
        used = read(model, self.data, afresh=True)[1]  # It must suit the rows that are not scored.
        fit = ml_fit(model, self.rows)
        if not np.isfinite(fit.aic):
            raise DegradationError("The transform gives some readings no density, as sqrt does 0.")
        row = Scored(aic=fit.aic, problem=" ".join(fit.diagnostics.problems))
        if fit.top.converged and self._asks(model):
            # A path that does not fix its start is fitted to the readings there too.
            whole = fit if len(used.row) == len(fit.readings.row) else ml_fit(model, self.data)
            row = self._answered(_Trial(whole.model, whole.readings, whole.top), row)
        if not fit.top.quadratic:
            return row
        warned = [name for name, v in run_tests(fit, TESTS, SEED).items() if v.verdict == WARN]
        score = (forecast_score(fit) - fit.aic / 2) / 2
        return row._replace(score=score, warnings=len(warned), checks=", ".join(warned))

    def _answered(self, fit: _Trial, row: Scored) -> Scored:
        try:
            life = fit.life(self.question)
        except DegradationError as error:
            # A wrong threshold must not hand the search to the one model that can reach it.
            if isinstance(note := error.args[0], Note) and note.code == WRONG_SIDE:
                return row._replace(problem=note)
            raise
        row = row.with_life(life.quantile(self.p, self.level))
        return row._replace(slips=tuple(scale_slips(fit, *life.conditions)))


def forecast_score(fit: MaximumLikelihood) -> float:
    """Return the log density of the later readings given the early ones, in the data's units.

    The parameters are integrated out: it is the ratio of the likelihood's integrals with and
    without the later readings, each by Laplace's method.
    """
    s, top = fit.structure, fit.top
    whole = len(s.names) - fit.aic / 2
    early = early_rows(s, fit.readings, EARLY)
    if not early.any():
        return -fit.aic / 2
    part = fit.readings.subset(early)
    likelihood = LogLikelihood(fit.model, part, fit.uncertainty.coordinates)
    likelihood.tune(top.point, 3e-3, most=125)
    # Along these axes, the information of all the readings is the identity.
    shares, directions = np.linalg.eigh(local_shape(likelihood, top.point, top.axes)[2])
    shares = np.clip(shares, _LEAST_INFORMATION, 1.0)
    best = ascend(likelihood, top.point, top.axes @ directions / np.sqrt(shares), 1e-2, steps=6)
    exact = part.kind == Kind.EXACT
    jacobian = part.count[exact] @ s.response.log_slope(s.response.inverse(part.y[exact]))
    return float(whole - best.value - jacobian + np.log(shares).sum() / 2)
