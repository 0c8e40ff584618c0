"""The verdict, `compare` and `explore` lead to a process where there is one, and only there."""

import numpy as np
import pytest
from wear.wearing import Plan, given, model

import degradation_bayes as db

PATH = model(fixed={"initial": 0}, random={"rate": "lognormal"})
WIENER = PATH.replace(process="wiener")
PLAN = Plan.from_times(15, np.arange(1, 17) / 2)


def test_a_random_walk_leads_the_verdict_to_a_process():
    checks = PATH.fit_ml(given(WIENER).simulate(PLAN, seed=1)).check(12, progress=False)
    first = checks.causes.iloc[0]
    assert "process='wiener'" in first["remedy"]
    assert first["cured"]


@pytest.mark.parametrize("process", ["wiener", "gamma", "inverse_gaussian"])
def test_the_steps_of_the_true_process_have_standard_normal_residuals(process):
    m = PATH.replace(process=process)
    fit = m.fit_ml(given(m).simulate(PLAN, seed=1))
    scores = fit.residuals()["standardised"]
    assert abs(scores.mean()) < 4 / np.sqrt(len(scores))
    assert abs(scores.std() - 1) < 4 / np.sqrt(2 * len(scores))
    assert fit.check().table.loc["serial correlation", "verdict"] == "pass"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")
@pytest.mark.parametrize("truth", [PATH, WIENER], ids=["path", "wiener"])
def test_compare_and_explore_rank_the_true_kind_first(truth):
    data = given(truth).simulate(PLAN, seed=1)
    fits = {str(m.process): m.fit(data, seed=1, progress=False) for m in (PATH, WIENER)}
    assert db.compare(fits, seed=1, progress=False).table.index[0] == str(truth.process)
    found = db.explore(data, response="y", time="t", unit="id", threshold=12, progress=False)
    assert found.best.process == truth.process
    assert (found.table["process"] == "wiener").any()
