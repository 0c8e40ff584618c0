"""One unit's remaining life."""

import examples
import numpy as np
import pandas as pd
import pytest
from engine.known import LINES, estimates, lines, model
from scipy import stats

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._population import Population
from degradation_bayes._spec.paths import PATHS

READINGS = pd.DataFrame({"t": [0.0, 1.0, 2.0], "y": [1.2, 3.4, 5.9]})
ONE_RATE = model(fixed={"initial": 0, "sigma": 0.5}, random={"rate": "normal"})


def test_the_normal_update_conditioned_on_survival():
    design, prior = np.c_[np.ones(3), READINGS["t"]], np.array([[0.25, -0.06], [-0.06, 0.16]])
    covariance = np.linalg.inv(np.linalg.inv(prior) + design.T @ design / 0.04)
    mean = covariance @ (np.linalg.solve(prior, [1, 2]) + design.T @ READINGS["y"] / 0.04)

    def survives(time):
        x = np.array([1, time])
        return stats.norm.cdf(5.85, x @ mean, np.sqrt(x @ covariance @ x))

    assert 0.3 < survives(2) < 0.8
    remaining, times = lines().remaining_life(READINGS, 5.85), [0.02, 0.1, 0.2]
    expected = np.array([survives(2 + time) for time in times]) / survives(2)
    assert estimates(remaining.reliability(times)) == pytest.approx(expected, abs=5e-4)
    assert estimates(remaining.cdf(times)) == pytest.approx(1 - expected, abs=5e-4)
    ends = remaining.summary(0.9).loc["failure time", ["lower", "estimate", "upper"]]
    assert [survives(t) / survives(2) for t in ends] == pytest.approx([0.95, 0.5, 0.05], abs=1e-3)
    later = lines().remaining_life(READINGS, 5.85, now=2.02)
    assert estimates(later.reliability(0.08)) == pytest.approx(expected[1] / expected[0], abs=1e-3)


def _draws_of_the_mean(mean, sd, data=None):
    draws = stats.norm(mean, sd).ppf((np.arange(1000) + 0.5) / 1000)
    readings = None if data is None else prepare(ONE_RATE, data)[1]
    return Population(ONE_RATE, {"mu_rate": draws, "sigma_rate": np.full(1000, 0.3)}, readings)


def _exact_interval(rows):
    """A mean rate of N(2, 0.4) and units' sd of 0.3 give the rate a prior of N(2, 0.5)."""
    precision = 4 + 4 * rows["t"] @ rows["t"]
    mean = (4 * 2 + 4 * rows["t"] @ rows["y"]) / precision
    return 20 / stats.norm(mean, precision**-0.5).isf([0.5, 0.025, 0.975])


def test_readings_count_once_however_they_are_given():
    every = pd.DataFrame({"id": 7, "t": [0.5, 1.0, 1.5, 2.0], "y": [1.6, 2.4, 4.1, 5.2]})
    seen = every.iloc[:2]
    # The exact posterior of the mean after these two readings, which say rate = y.t / t.t.
    variance = 0.09 + 0.25 / (seen["t"] @ seen["t"])
    precision = 1 / 0.16 + 1 / variance
    mean = (2 / 0.16 + seen["t"] @ seen["y"] / (seen["t"] @ seen["t"]) / variance) / precision
    other = pd.DataFrame({"id": 8, "t": [1.0, 2.0], "y": [2.0, 4.0]})
    fit = _draws_of_the_mean(mean, precision**-0.5, pd.concat([seen, other]))
    for result, given, known in [
        (_draws_of_the_mean(2, 0.4), every, every),
        (fit, 7, seen),
        (fit, seen.assign(id="7"), seen),
        (fit, seen.drop(columns="id"), seen),
        (fit, every, every),
        (fit, every.iloc[2:], every),
        (fit, every.iloc[:1], every.iloc[:1]),
    ]:
        found = result.remaining_life(given, 20).summary().loc["failure time"]
        assert found.tolist() == pytest.approx(_exact_interval(known), rel=0.01)
    twice = fit.remaining_life(seen.assign(id=9), 20).summary().loc["failure time"]
    assert twice.tolist() != pytest.approx(_exact_interval(seen), rel=0.01)
    with pytest.raises(db.DegradationError, match="give it another id"):
        fit.remaining_life(seen.assign(y=[1.0, 2.0]), 20)


def test_a_tested_unit_agrees_with_its_own_posterior_draws():
    fit = examples.fit("alloy_a")
    own = {name: draws[:, -1] for name, draws in fit.unit_values().items()}
    times = PATHS["paris"].crossing(1.6, own | {"initial": 0.9})
    found = fit.remaining_life(21, 1.6).summary().loc["failure time"]
    expected = np.quantile(times, [0.5, 0.025, 0.975])
    assert found.tolist() == pytest.approx(expected, abs=0.2 * times.std())
    with pytest.raises(db.DegradationError, match="no life left"):
        fit.remaining_life(1, 1.6)


@pytest.mark.parametrize("estimated", [False, True])
def test_a_random_threshold_is_known_not_to_have_been_reached(estimated):
    spec, values = model(), {"initial": 0, "rate": 2, "sigma": 0.1}
    threshold, readings = stats.norm(4, 1), pd.DataFrame({"t": [2.0], "y": [4.1]})
    if estimated:
        given = spec.replace(failed="broke").given(
            values | {"mu_threshold": 4, "sigma_threshold": 1}
        )
    else:
        given = spec.given(values)
    remaining = given.remaining_life(readings, None if estimated else threshold)
    assert estimates(remaining.reliability([0.25, 1])) == pytest.approx(
        threshold.sf([4.5, 6]) / 0.5, abs=1e-4
    )


def test_the_future_stress_may_differ():
    spec = lines().model.replace(acceleration={"v": "log"}, reference={"v": 1})
    given, readings = spec.given(LINES | {"acceleration[v]": -1}), READINGS.assign(v=1.0)
    same, harder = (given.remaining_life(readings, 9, at) for at in (None, {"v": 4}))
    np.testing.assert_allclose(harder.quantile([0.1, 0.9]) * 4, same.quantile([0.1, 0.9]))


@pytest.mark.parametrize(
    ("readings", "keywords", "message"),
    [
        (3, {}, "must be a DataFrame"),
        (READINGS.assign(id=[1, 1, 2]), {}, "several units"),
        (READINGS.drop(columns="y"), {}, "Unknown column 'y'"),
        (READINGS, {"now": 1}, "has a reading at"),
    ],
)
def test_bad_readings(readings, keywords, message):
    with pytest.raises(db.DegradationError, match=message):
        lines().remaining_life(readings, 9, **keywords)


def test_a_survivor_of_a_test_with_hard_failures():
    spec = model(fixed={"initial": 0}, random={"rate": "lognormal"}, failed="broke")
    truth = {"mu_log_rate": 0, "sigma_log_rate": 0.3, "sigma": 0.02}
    given = spec.given(truth | {"mu_threshold": 3, "sigma_threshold": 0.4})
    data = given.simulate(db.planning.Plan.from_times(400, [1, 2, 3]), seed=1)
    fit, last = spec.fit_ml(data), data.groupby("id").last()
    survivor = last[~last["broke"]]["y"].sub(2.8).abs().idxmin()
    level, point = last["y"][survivor], fit.summary()["estimate"]
    threshold = stats.norm(point["mu_threshold"], point["sigma_threshold"])
    expected = threshold.sf(level * 3.5 / 3) / threshold.sf(level)
    row = fit.remaining_life(survivor).reliability(0.5).iloc[0]
    assert row["estimate"] == pytest.approx(expected, abs=0.015)
    assert row["lower"] < expected - 0.02 < expected + 0.02 < row["upper"]
    with pytest.raises(db.DegradationError, match="failed during the test"):
        fit.remaining_life(last["broke"].idxmax())
