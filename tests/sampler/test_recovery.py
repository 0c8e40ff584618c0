"""Fits of simulated data recover the values that made them."""

import pandas as pd
import pytest
from cases import CASES, censored, hard_failures


def assert_recovers(fit, truth):
    summary = fit.summary()
    assert fit.diagnostics.ok
    z = (summary["estimate"] - pd.Series(truth)) / summary["std_error"]
    assert z.abs().max(skipna=False) < 3.5, z
    # A posterior as wide as its prior would pass the line above.
    width = (summary["upper"] - summary["lower"]) / (fit.priors["upper"] - fit.priors["lower"])
    assert width.max(skipna=False) < 0.4, width


@pytest.mark.parametrize("name", CASES)
def test_each_path_and_law(name):
    case = CASES[name]
    assert_recovers(case.model.fit(case.data(60, seed=1), seed=1, progress=False), case.truth)


@pytest.mark.parametrize("name", ["linear", "exponential", "destructive"])
def test_censored_readings_of_every_kind(name):
    case = CASES[name]
    model, data = censored(case.model, case.data(60, seed=1))
    assert_recovers(model.fit(data, seed=1, progress=False), case.truth)


def test_threshold_from_levels_at_failure_with_survivors():
    model, truth, data = hard_failures(120, seed=1)
    assert 20 < data["broke"].sum() < 100
    assert_recovers(model.fit(data, seed=1, progress=False), truth)
