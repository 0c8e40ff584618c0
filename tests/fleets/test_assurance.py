"""The chance of showing a requirement, against the noncentral t and tests that really go on."""

import numpy as np
import pandas as pd
import pytest
from fleets.plants import LIMIT, LINE, PLAIN, TIMES, hot_fit
from scipy import stats

import degradation_bayes as db
from degradation_bayes._checks.demonstration import _Continued
from degradation_bayes._data.readings import read
from degradation_bayes.planning import Assumptions, FailureQuantile, Plan, assurance

KNOWN, PLAN = LINE.given(PLAIN), Plan.from_times(12, TIMES[::2])
NEEDED = db.Requirement(400, 0.99)
QUICK = {"requirement": NEEDED, "threshold": LIMIT, "n": 10, "seed": 1, "progress": False}


@pytest.mark.slow
def test_a_plans_power_is_that_of_the_exact_tolerance_bound():
    """The readings all but give each unit's life, so the lives are a lognormal sample."""
    found = assurance(LINE.given(PLAIN | {"sigma": 0.01}), PLAN, **QUICK | {"n": 200})
    factor = stats.nct.ppf(0.9, 11, stats.norm.ppf(0.99) * np.sqrt(12))
    exact = stats.nct.sf(factor, 11, np.log(1000 / 400) / 0.3 * np.sqrt(12))
    assert found.probability == pytest.approx(exact, abs=3 * np.sqrt(0.25 / 200))
    assert found.table["estimate"].tolist() == [found.probability, 1, 0]


def test_each_test_is_decided_as_a_real_one_and_a_target_may_name_the_failure():
    found = assurance(KNOWN, PLAN, **QUICK)
    assert found.draws["passed"].equals(found.draws["bound"] >= 0.99)
    assert 0 < found.probability < 1
    np.testing.assert_allclose(found.draws["reliability"], stats.norm.cdf(np.log(2.5) / 0.3))
    exact = stats.binomtest(found.draws["passed"].sum(), 10).proportion_ci()
    np.testing.assert_allclose(found.table.loc["shown", ["lower", "upper"]], exact)
    others = {key: x for key, x in QUICK.items() if key != "threshold"}
    assert assurance(KNOWN, PLAN, FailureQuantile(0.1, LIMIT), **others).draws.equals(found.draws)
    assert sum(len(line.get_xdata()) for line in found.plot().lines[:2]) == 10


def test_a_test_that_adds_nothing_leaves_the_earlier_bound():
    fit, asked = hot_fit(), QUICK | {"at": {"c": 80}, "requirement": db.Requirement(650, 0.9)}
    now = fit.failure_time(LIMIT, {"c": 80}).meets(asked["requirement"]).bound
    idle = Plan.from_times(1, [0.001], {"c": 60})
    for found in (
        assurance(Assumptions(fit, prior=fit), idle, **asked),
        assurance(fit, [601], units=[1], **asked),
    ):
        np.testing.assert_allclose(found.draws["bound"], now, atol=0.005)
        assert found.draws["reliability"].nunique() == 10


@pytest.mark.parametrize(
    ("keywords", "values"),
    [
        ({}, {"sigma": 0.5}),
        ({"autocorrelation": True}, {"sigma": 0.5, "correlation_time": 300}),
        ({"process": "wiener"}, {"diffusion": 0.05}),
        ({"process": "wiener", "measurement_error": True}, {"diffusion": 0.05, "sigma": 0.3}),
        ({"process": "gamma"}, {"process_scale": 0.1}),
    ],
)
def test_drawn_readings_go_on_from_the_seen_ones_as_real_ones_do(keywords, values):
    model = LINE.replace(**keywords)
    values = {"mu_log_rate": -4.6, "sigma_log_rate": 0.2} | values
    real = model.given(values).simulate(Plan.from_times(1500, [100, 200, 300, 400, 600]), seed=1)
    seen = model.given(values)
    seen.readings = read(seen.model, real[real["hours"] <= 300])[1]
    drawn = _Continued(seen, [400, 600], None)(values, 2)  # Not the stream of the real ones.
    one, other = (x.pivot(index="u", columns="hours", values="y") for x in (real, drawn))
    one, other = (x.diff(axis=1).iloc[:, 1:].assign(level=x[300]) for x in (one, other))
    error = one.std() * np.sqrt(2 / 1500)
    assert (np.abs(other.mean() - one.mean()) <= 4 * error).all()
    np.testing.assert_allclose(other.std(), one.std(), rtol=0.1)
    np.testing.assert_allclose(other.corr(), one.corr(), atol=0.13)


def test_the_plan_command_gives_it(tmp_path, capsys):
    from degradation_bayes._cli.main import main

    (tmp_path / "p.toml").write_text(
        '[model]\nresponse = "y"\ntime = "hours"\nunit = "u"\nfixed = {initial = 0}\n'
        'random = {rate = "lognormal"}\n'
        "[values]\nmu_log_rate = -4.6\nsigma_log_rate = 0.3\nsigma = 0.1\n"
        '[plan]\ntarget = {kind = "failure_quantile", p = 0.01, threshold = 10}\nlength = 600\n'
        'plans = ["12(4)"]\nrequirement = {time = 100, reliability = 0.99}\nsimulations = 10\n'
    )
    assert main(["plan", str(tmp_path / "p.toml"), "--out", str(tmp_path / "out")]) == 0
    assert "The chance is 100% that the plan 12(4)" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "out/assurance.csv", comment="#")["estimate"].tolist() == [
        1,
        1,
        0,
    ]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: assurance(KNOWN, PLAN), "either goal"),
        (lambda: assurance(KNOWN, PLAN, goal=1, n=20), "goes with requirement"),
        (lambda: assurance(KNOWN, PLAN, **QUICK, treshold=1), "threshold"),
        (lambda: assurance(KNOWN, PLAN, FailureQuantile(0.1, 5), **QUICK), "Say once"),
        (lambda: assurance(KNOWN, PLAN, **QUICK, units=[1]), "continued test"),
        (lambda: assurance(KNOWN, [700], **QUICK), "give the fit"),
        (lambda: assurance(KNOWN, Plan.from_times(1, [5]), **QUICK), "cannot be fitted"),
        (lambda: assurance(hot_fit(), [500], at={"c": 50}, **QUICK), "after 600"),
        (lambda: assurance(hot_fit(), [700], at={"c": 50}, units=[99], **QUICK), "99"),
    ],
)
def test_what_it_cannot_answer_is_refused(call, words):
    with pytest.raises(db.DegradationError, match=words):
        call()
