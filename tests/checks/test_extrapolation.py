"""The verdict on what an answer extrapolates: the path, the relationship and the trend."""

import examples
import numpy as np
import pandas as pd
import pytest
from checks import scenarios
from scipy import stats

import degradation_bayes as db
from degradation_bayes._checks.mean_paths import keeps_mean_paths
from degradation_bayes._checks.reach import RECORDS
from degradation_bayes._checks.simulated import Setting
from degradation_bayes._checks.trends import _beyond_first_error

FALLING = {"response": "y", "time": "t", "direction": "decreasing"}
pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")


def codes(checks):
    return {note.code for note in checks.problems}


@pytest.fixture(scope="module")
def roots():
    """Cells that have lost up to 6.6 of their 100 by time 300, and show no knee."""
    t, k = np.arange(0, 301, 50.0), np.linspace(0.28, 0.38, 10)
    y = 100 - np.outer(k, t**0.5) + np.random.default_rng(1).normal(0, 0.15, (10, 7))
    model = db.Model(**FALLING, unit="u", time_transform="sqrt", random={"rate": "lognormal"})
    return model.fit_ml(scenarios.frame(t, y, u=np.arange(10)))


def test_a_far_answer_does_not_pass_and_one_within_the_test_does(roots):
    far, life = roots.check(80), roots.failure_time(80)
    assert codes(far) == {"check.extrapolation"}
    assert far.verdict.startswith("Use this answer with care.")
    ratio = life.quantile(0.1)["estimate"].item() / 300
    for words in (f"{ratio:.2g} times", str(RECORDS["ageing", False]), "discrepancy=True"):
        assert words in far.verdict
    assert int(far.verdict.split("cover ")[1][:2]) == pytest.approx(33, abs=1)
    assert "% of the way" in " ".join(repr(life).split())
    assert roots.check(95).verdict == roots.check().verdict
    assert roots.check(95).ok
    assert roots.check(95, times=1e6).ok  # Every unit has long since failed.
    assert roots.check(80, times=300).ok


def test_a_discrepancy_settles_it_as_far_as_forecasts_have_been_studied(roots):
    assert not roots.check(88).ok
    widened = roots.check(88, discrepancy=True)
    assert widened.ok
    assert str(RECORDS["ageing", True]) in widened.verdict
    assert "discrepancy=True" not in widened.verdict
    assert not roots.check(60, discrepancy=True).ok


def test_a_stress_beyond_the_test_is_told_with_its_factor():
    fit = scenarios.MODELS["destructive"].fit_ml(scenarios.data("destructive", 7))
    lives = [fit.failure_time(4, {"celsius": c}).quantile(0.1)["estimate"].item() for c in (45, 60)]
    checks = fit.check(4, {"celsius": 45})
    assert checks.ok
    assert f"A factor of {lives[0] / lives[1]:.2g} in life" in checks.verdict


def test_an_early_rise_that_outlasts_the_dropped_readings_is_found_and_its_remedy_is_right():
    model = scenarios.MODELS["late"]
    checks = model.fit_ml(scenarios.data("late", 0, "rise")).check()
    assert checks.causes["checks"][0][0] == "early change"
    assert "path='run_in'" in checks.verdict
    whole = model.replace(
        path="run_in", response_transform="log", fixed={"initial": 0}, time_origin=0
    ).fit_ml(scenarios.data("lumens", 0, "rise"))
    life = whole.failure_time(0.7, {"celsius": 70}).quantile(0.5).iloc[0]
    assert life["lower"] < 77_250 < life["upper"] < 90_000


def test_the_error_of_the_reading_that_others_are_divided_by_is_no_early_change():
    fit = scenarios.MODELS["late"].fit_ml(scenarios.data("late", 0))
    setting = Setting(fit, np.random.default_rng(0))
    bend = np.expm1(-setting.tau / 2000)[:, None]
    ours = _beyond_first_error(setting, bend)[(own := setting.unit == 0), 0]
    precision, slope = np.linalg.inv(np.eye(5) + 1), setting.linear.rate_slope[own]
    rate = slope @ precision @ bend[own, 0] / (slope @ precision @ slope)
    np.testing.assert_allclose(ours, precision @ (bend[own, 0] - rate * slope))


def test_a_remedy_that_loses_the_mean_paths_is_not_advised():
    model, data = examples.model("device_b"), examples.data("device_b")
    own = model.fit_ml(data)
    process = model.replace(process="inverse_gaussian", random={"span": "lognormal"}).fit_ml(data)
    assert process.aic < own.aic - 100
    assert not keeps_mean_paths(process, own)
    checks = own.check(-0.5, {"celsius": 80}, times=130_000, progress=False)
    assert "process" not in checks.verdict
    assert "Do not rely" not in checks.verdict
    assert "autocorrelation=True" in set(checks.causes["remedy"])


def ovens(rates, seed):
    rng, celsius, t = np.random.default_rng(seed), np.arange(50, 111, 15), np.arange(5.0)
    y = 100 - np.outer(rates(celsius), t) + rng.normal(0, 0.3, (5, 5))
    return scenarios.frame(t, y, u=celsius, celsius=celsius)


def test_one_series_for_each_condition_tests_the_acceleration():
    model = db.Model(**FALLING, **scenarios.ARRHENIUS, unit="u", random={"initial": "normal"})
    bent = model.fit_ml(ovens(lambda c: [0.3, 0.3, 0.5, 0.7, 1.5], 0))
    assert "check.acceleration" in codes(bent.check())
    sound = (model.fit_ml(ovens(lambda c: 0.5 * scenarios.factor(c), seed)) for seed in range(12))
    p = [fit.check().table.p_value["acceleration"] for fit in sound]
    assert stats.kstest(p, "uniform").pvalue > 0.01


def seasons(size, seed=0):
    t = np.arange(36) / 12
    sine, cosine = np.sin(2 * np.pi * t), np.cos(2 * np.pi * t)
    y = 1 - 0.005 * t + size * sine + np.random.default_rng(seed).normal(0, 0.004, 36)
    return pd.DataFrame({"t": t, "y": y, "sine": sine, "cosine": cosine})


def test_one_series_is_tested_for_serial_correlation_and_both_remedies_apply():
    line, data = db.Model(**FALLING), seasons(0.03)
    assert "check.serial_correlation" in codes(line.fit_ml(data).check())
    cycle = line.replace(covariates={"sine": ["initial"], "cosine": ["initial"]}).fit_ml(data)
    assert cycle.check().ok
    assert cycle.notes == ()
    drift = line.replace(unit="array", autocorrelation=True).fit_ml(data.assign(array=1))
    assert drift.point["correlation_time"] > 0.1
    fits = (line.fit_ml(seasons(0, seed)) for seed in range(12))
    p = [fit.check().table.p_value["serial correlation"] for fit in fits]
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_covariates_on_the_start_make_no_trend_where_there_is_none():
    model = db.Model(**FALLING, covariates={"sine": ["initial"], "cosine": ["initial"]})
    data = seasons(0.03)
    fit = model.fit_ml(data.assign(y=data.y + 0.005 * data.t))
    assert "weak_data.trend" in {note.code for note in fit.notes}
