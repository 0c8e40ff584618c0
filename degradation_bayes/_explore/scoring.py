"""Fit one candidate, and score how it predicts. This runs in any process."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from degradation_bayes._checks import TESTS
from degradation_bayes._checks.mean_paths import mean_path_misfit
from degradation_bayes._checks.rows import early_rows
from degradation_bayes._checks.simulated import SEED, run_tests
from degradation_bayes._checks.variants import FAILURES
from degradation_bayes._checks.verdicts import WARN
from degradation_bayes._data.design import identified, prepare
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.likelihood.laplace import Laplace
from degradation_bayes._inference.likelihood.marginal import log_jacobian
from degradation_bayes._inference.ml.likelihood import LogLikelihood, Maximum
from degradation_bayes._inference.ml.modes import highest_maximum
from degradation_bayes._inference.ml.parameterisation import Parameterisation
from degradation_bayes._life.question import Question
from degradation_bayes._life.results.extrapolation import unit_mismatches
from degradation_bayes._life.results.maximum_likelihood import MaximumLikelihood
from degradation_bayes._model import Model
from degradation_bayes._notes import Note
from degradation_bayes._numerics.optimiser import newton_steps
from degradation_bayes._spec.model import ModelSpec

EARLY = 0.6
WRONG_SIDE = "threshold.wrong_side"
_NO_DENSITY = "The transform gives some readings no density, as sqrt does 0."
DROPPED = "It was dropped early, since it fits far worse than the leaders."
_CALLS, _NEAR = 6, 0.2
"""The early readings are climbed so far at most, or to this squared distance from their top."""
_LEAST_INFORMATION = 0.01
"""The early readings count as holding at least this share of the information on any parameter."""


type Screening = tuple[ModelSpec, float, Mapping[str, float]]
"""A candidate, the AIC beyond which it is of no interest, and estimates to start from."""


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
    mismatches: tuple[Note, ...] = ()
    misfit: float = math.nan
    """Of an accelerated model, how far it is from the conditions' mean paths."""

    def with_life(self, quantile: pd.DataFrame) -> "Scored":
        life, lower, upper = quantile.iloc[0]
        return self._replace(life=life, lower=lower, upper=upper)


class _Trial(MaximumLikelihood):
    """A candidate's fit. Only the best is judged for unit mismatches in the question."""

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
        return self.screened((model, math.inf, {}))[0]

    def screened(self, task: Screening) -> tuple[Scored, Maximum | None]:
        """Return a row with no life and no checks, and the maximum of Laplace's approximation."""
        model, worst_aic, known = task
        try:
            with np.errstate(all="ignore"):
                model, rows = self._readings(model)[0]
                if not np.isfinite(jacobian := log_jacobian(model.structure, rows)):
                    raise DegradationError(_NO_DENSITY)
                floor = len(model.parameter_names) - worst_aic / 2 - jacobian
                fit = _Trial(model, rows, top := highest_maximum(model, rows, True, floor, known))
                if top.log_likelihood < floor and not top.quadratic:
                    return Scored(aic=fit.aic, problem=DROPPED), None
                score = (forecast_score(fit) - fit.aic / 2) / 2 if top.quadratic else math.nan
                misfit = mean_path_misfit(fit) if model.acceleration else math.nan
                problem = " ".join(top.problems)
                return Scored(score, aic=fit.aic, problem=problem, misfit=misfit), top
        except FAILURES as error:
            return Scored(problem=str(error)), None

    def examined(self, screened: tuple[ModelSpec, Scored, Maximum]) -> Scored:
        """Return a row with its life, and the checks that warn of its fit."""
        model, row, top = screened
        try:
            with np.errstate(all="ignore"):
                part, whole = self._readings(model)
                fit = own = _Trial(*part, top)
                if self._asks(model):
                    if len(whole[1].row) != len(part[1].row):
                        # A path that does not fix its start is fitted to the readings there too.
                        own = _Trial(*whole, highest_maximum(*whole, laplace=True))
                    row = self._answered(own, row)
                found = run_tests(fit, TESTS, SEED)
        except FAILURES as error:
            return Scored(aic=row.aic, problem=str(error))
        warned = [name for name, each in found.items() if each.verdict == WARN]
        return row._replace(warnings=len(warned), checks=", ".join(warned))

    def confirmed(self, model: Model, row: Scored, best: bool) -> Scored:
        """Return a row with any refusal of the user's own calls; if it is the best, their life.

        Quadrature over three random parameters can take minutes, so those keep Laplace's life.
        """
        try:
            with warnings.catch_warnings(action="ignore"):
                if len(model.random) > 2 or not best:
                    prepare(model, self.data)
                    return row
                fit = model.fit_ml(self.data)
                if not self._asks(model):
                    return row
                life = fit.failure_time(self.question.threshold, self.question.at, progress=False)
                return row.with_life(life.quantile(self.p, level=self.level))
        except FAILURES as error:
            return Scored(aic=row.aic, problem=str(error))

    def _asks(self, model: ModelSpec) -> bool:
        return self.question.threshold is not None or model.failed is not None

    def _readings(self, model: ModelSpec) -> list[tuple[ModelSpec, Readings]]:
        """Read the rows that are scored, and all rows: a candidate must suit both."""
        whole = identified(model, self.data)
        alike = len(np.unique(whole[1].row)) == len(self.rows)
        return [whole if alike else identified(model, self.rows), whole]

    def _answered(self, fit: _Trial, row: Scored) -> Scored:
        try:
            life = fit.life(self.question)
        except DegradationError as error:
            # A wrong threshold must not hand the search to the one model that can reach it.
            if isinstance(note := error.args[0], Note) and note.code == WRONG_SIDE:
                return row._replace(problem=note)
            raise
        row = row.with_life(life.quantile(self.p, self.level))
        return row._replace(mismatches=tuple(unit_mismatches(fit, *life.conditions)))


def _mildest_rows(readings: Readings) -> np.ndarray:
    """Say which readings have every stress at its lowest, if two levels of each are left."""
    stresses = readings.conditions
    lowest = (stresses == stresses.min()).all(axis=1).to_numpy()
    spare = (
        readings.history is None and not stresses.empty and stresses[~lowest].nunique().min() > 1
    )
    return lowest[readings.unit] & spare


def forecast_score(fit: MaximumLikelihood) -> float:
    """Return the log density of the later readings and the mildest condition, given the rest.

    It is in the data's units. The parameters are integrated out: it is the ratio of the
    likelihood's integrals with and without those readings, each by Laplace's method.
    """
    s, top = fit.structure, fit.top
    whole = len(s.names) - fit.aic / 2
    early = early_rows(s, fit.readings, EARLY) & ~_mildest_rows(fit.readings)
    if not early.any():
        return -fit.aic / 2
    part = fit.readings.subset(early)
    coordinates = Parameterisation(fit.model, fit.readings, top.origin)
    likelihood = LogLikelihood(fit.model, part, coordinates, Laplace)
    steps = newton_steps(likelihood.rough_shape, top.point, top.axes, coordinates.logged, _CALLS)
    if (first := next(steps, None)) is None:
        return math.nan
    # Along the fit's axes, the information of all the readings is the identity.
    shares = np.clip(first.sharpness, _LEAST_INFORMATION, 1.0)
    for step in chain([first], steps):
        if step.distance < _NEAR:
            break
    highest = step.at.value + min(step.distance, _NEAR) / 2
    return float(whole - highest - log_jacobian(s, part) + np.log(shares).sum() / 2)
