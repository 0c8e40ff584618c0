"""Stress that changes: logs, cumulative exposure, and answers under a mission profile."""

import numpy as np
import pandas as pd
import pytest
from notes import warns
from scipy import optimize, stats
from wear.wearing import HEAT, STEPPED, STEPS, Plan, exposure, factor, given, model, simulated

import degradation_bayes as db

START, LOGNORMAL = {"fixed": {"initial": 0}}, {"random": {"rate": "lognormal"}}
READINGS = pd.DataFrame({"id": [1, 1, 2, 2], "t": [30, 90, 30, 90], "y": [1.0, 3, 1.2, 3.1]})
HOURLY = pd.DataFrame({"t": np.arange(91), "c": 60 + np.arange(91) % 7})


def joined(log, **options):
    return db.with_history(READINGS, log, time="t", unit="id", **options)


@pytest.mark.parametrize(
    ("process", "estimates", "height"),
    [
        ("gamma", [0.089741, 0.622413, 0.021849], 257.53145),
        ("wiener", [0.088494, 0.624859, 0.042632], 252.50575),
    ],
)
def test_the_step_stress_example_has_the_reference_fits(process, estimates, height):
    data = db.load_dataset("step_stress_simulated").assign(hours=lambda d: d["hours"] / 1000)
    heat = {"acceleration": {"celsius": "arrhenius"}, "reference": {"celsius": 50}}
    columns = {"response": "wear", "time": "hours", "unit": "unit"}
    fit = db.Model(**columns, **heat, process=process, varying_stress=True).fit_ml(data)
    assert list(fit.summary()["estimate"]) == pytest.approx(estimates, rel=2e-4)
    assert fit.log_likelihood == pytest.approx(height, abs=1e-4)
    if process == "gamma":
        cdf = fit.failure_time(5, at={"celsius": 50}).cdf([40, 50, 60])["estimate"]
        assert list(cdf) == pytest.approx([3.077e-6, 0.054498, 0.870214], rel=2e-3)


@pytest.mark.filterwarnings("ignore:No parameter is random")
@pytest.mark.parametrize("unit", ["id", None])
@pytest.mark.parametrize("power", [1, 0.5])
def test_a_fit_under_a_log_is_least_squares_on_cumulative_exposure(unit, power):
    times = np.tile([1.0, 2, 3, 4, 6, 8], 3)

    def level(rate, energy):
        return rate * exposure(times, STEPS, lambda c: factor(c, energy) ** (1 / power)) ** power

    y = level(1, 0.4) + np.random.default_rng(1).normal(0, 0.05, len(times))
    readings = pd.DataFrame(
        {"t": times, "y": y} | ({"id": np.repeat([1, 2, 3], 6)} if unit else {})
    )
    data = db.with_history(readings, pd.DataFrame(STEPS), time="t", unit=unit)
    m = model(unit=unit, time_transform="identity" if power == 1 else "sqrt", **START, **STEPPED)
    expected = optimize.least_squares(lambda x: level(*x) - y, [1, 0.4], xtol=1e-12).x
    np.testing.assert_allclose(m.fit_ml(data).summary()["estimate"][:2], expected, rtol=1e-4)


def test_a_held_stress_gives_the_same_fit_with_the_keyword():
    plain = model(**HEAT, **LOGNORMAL)
    data = simulated(plain, units=4)
    fits = [m.fit_ml(data) for m in (plain, plain.replace(varying_stress=True))]
    assert fits[0].log_likelihood == pytest.approx(fits[1].log_likelihood, abs=1e-6)


def test_without_the_keyword_a_changing_stress_is_an_error_that_names_it():
    with pytest.raises(db.DegradationError, match="varying_stress=True"):
        model(**HEAT).fit_ml(simulated(model(**STEPPED)))


def test_a_simulated_step_test_follows_the_exposure():
    plan = Plan.from_times(1, [1, 3, 8], history=STEPS)
    data = given(model(**START, **STEPPED), sigma=1e-9).simulate(plan, seed=1).dropna(subset="y")
    np.testing.assert_allclose(data["y"], exposure([1, 3, 8]), rtol=1e-4)


def test_life_under_a_mission_profile_is_the_lognormal_law_of_its_exposure():
    known, times = given(model(**START, **HEAT, **LOGNORMAL)), np.array([4.0, 6, 7, 9])
    life, law = known.failure_time(7, history=STEPS), stats.lognorm(0.2, scale=7)
    np.testing.assert_allclose(life.cdf(times)["estimate"], law.cdf(exposure(times)), rtol=2e-3)
    found = life.quantile([0.001, 0.5])["estimate"]
    np.testing.assert_allclose(exposure(found), law.ppf([0.001, 0.5]), rtol=1e-4)


def test_the_mean_life_under_pulses_is_the_area_under_the_reliability():
    pulses = {"history": {"t": [0, 11], "c": [10, 130]}, "period": 12}
    life, t = (
        given(model(**START, **HEAT, **LOGNORMAL)).failure_time(30, **pulses),
        np.arange(0, 150, 0.01),
    )
    area = np.trapezoid(life.reliability(t)["estimate"], t)
    assert life.mean()["estimate"].item() == pytest.approx(area, rel=1e-4)


def test_remaining_life_adds_the_future_history_to_the_past():
    m = model(**START, **STEPPED)
    past = pd.DataFrame({"id": 1, "t": [2, 3], "c": [45, 75], "y": [1.0, 2.9]})
    left = given(m).remaining_life(past, 9, history={"t": [0, 2], "c": [60, 70]})
    expected = 2 + (9 - 2 * factor(45) - factor(75) - 2) / factor(70)
    assert left.quantile(0.5)["estimate"].item() == pytest.approx(expected, rel=1e-4)


def test_each_oven_takes_its_own_log():
    log = pd.DataFrame({"id": [1, 2, 2], "t": [0, 0, 50], "c": [40, 60, 80]})
    rows = joined(log, by="id")[["id", "t", "c"]].to_numpy().tolist()
    assert rows == [[1, 30, 40], [1, 90, 40], [2, 30, 60], [2, 50, 60], [2, 90, 80]]


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (HOURLY[5:], "starts at t = 5, but ageing starts at 0"),
        (pd.concat([HOURLY, HOURLY[8:9].assign(c=99)]), "gives both 61.0 and 99.0 for t = 8"),
        (HOURLY.assign(c="hot"), "drop it from the log"),
        (HOURLY.assign(y=1), "'y' is in both tables"),
    ],
)
def test_a_faulty_log_is_refused(log, words):
    with pytest.raises(db.DegradationError, match=words):
        joined(log)


@pytest.mark.parametrize(
    ("log", "code", "when"),
    [
        (HOURLY.drop(index=range(41, 60)), "data.log_gap", "t = 40 to 60"),
        (HOURLY[:50], "data.log_ends", "t = 49"),
    ],
)
def test_a_dense_log_with_a_hole_gets_a_warning(log, code, when):
    with warns(code) as notes:
        joined(log)
    assert when in notes[0]


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"history": {"t": [1, 2], "c": [50, 60]}}, "starts at t = 1"),
        ({"history": STEPS, "period": 4}, "whole length of one cycle"),
        ({"history": STEPS, "at": {"c": 50}}, "both at and history"),
        ({"history": {"t": [0], "volts": [5]}}, "volts"),
        ({"period": 4, "at": {"c": 50}}, "period repeats a history"),
    ],
)
def test_a_faulty_question_is_refused(asked, words):
    with pytest.raises(db.DegradationError, match=words):
        given(model(**START, **HEAT, **LOGNORMAL)).failure_time(7, **asked)


@pytest.mark.slow
def test_a_step_plan_is_as_precise_as_its_simulated_tests():
    known = given(model(process="gamma", **START, **STEPPED))
    target = db.planning.FailureQuantile(0.1, 9, {"c": 40})
    stepped = Plan.from_times(12, np.arange(1, 9), history=STEPS)
    row = db.planning.simulate(known, stepped, target, 150, seed=1, progress=False).table.iloc[0]
    assert row["empirical"] == pytest.approx(row["large_sample"], rel=4 / np.sqrt(300))
