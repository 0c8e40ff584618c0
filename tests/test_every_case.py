"""What one entry in cases.py buys a new path, error law, unit law or relationship.

The sampler's tests run over the same cases.
"""

import numpy as np
import pandas as pd
import pytest
from cases import CASES
from scipy import special, stats

from degradation_bayes._inference.likelihood.marginal import unit_log_likelihood
from degradation_bayes._spec.error_laws import ERROR_LAWS
from degradation_bayes._spec.laws import LAWS
from degradation_bayes._spec.paths import PATHS
from degradation_bayes._spec.relationships import RELATIONSHIPS

each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def test_everything_built_in_has_a_case():
    models = [case.model for case in CASES.values()]
    assert set(PATHS) <= {model.path for model in models}
    assert set(ERROR_LAWS) == {model.error for model in models}
    assert set(LAWS) == {law for model in models for law in model.random.values()}
    assert set(RELATIONSHIPS) == {r for model in models for r in model.acceleration.values()}


@each_case
def test_the_crossing_time_undoes_the_path(case):
    s, clock = case.model.structure, np.array(case.times[1:], float)
    level = s.path.level(clock, case.typical, s.sign)
    np.testing.assert_allclose(s.path.crossing(level, case.typical, s.sign), clock, rtol=1e-9)


@each_case
def test_the_truth_is_within_the_likelihood_ratio_region(case):
    fit = case.model.fit_ml(case.data(16, seed=1))
    truth = {name: np.array([value], float) for name, value in case.truth.items()}
    ratio = 2 * (fit.log_likelihood - unit_log_likelihood(fit.model, fit.readings, truth).sum())
    assert fit.diagnostics.converged
    assert 0 < ratio < stats.chi2(len(truth)).isf(1e-4)


@each_case
def test_the_fraction_failing_is_that_of_simulated_readings(case):
    model, time, at = case.model, case.times[len(case.times) // 2], case.at[0]
    data = case.data(3000 * len(case.at), seed=2)
    y = data["y"][(data["t"] == time) & (data[list(at)] == pd.Series(at)).all(axis=1)]
    p = 0.2 if model.direction == "decreasing" else 0.8
    life = model.given(case.truth).failure_time(y.quantile(p), at or None, "observed")
    score = special.ndtri(life.cdf(time)["estimate"].item())
    assert len(y) == 3000
    assert score == pytest.approx(special.ndtri(0.2), abs=0.11)  # four standard errors
