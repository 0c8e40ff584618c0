"""F(t) and remaining life of a process, against quadrature and fine simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from wear.wearing import HEAT, PROCESSES, exposure, factor, given, increments, model

each_process = pytest.mark.parametrize("process", PROCESSES)
START, LOGNORMAL = {"fixed": {"initial": 0}}, {"random": {"rate": "lognormal"}}
Z = np.linspace(-12, 12, 4801)


def passed(process, distance, rate, worn):
    """Return the chance to have come a distance."""
    if process != "wiener":
        return increments(process, rate, worn).sf(distance)
    shape = (distance / 0.4) ** 2
    return stats.invgauss(distance / rate / shape, scale=shape).cdf(worn)


def estimates(table):
    return table["estimate"].to_numpy()


@each_process
@pytest.mark.parametrize("path", ["linear", "power"])
def test_the_far_tail_under_a_random_rate_is_that_of_quadrature(process, path):
    times = np.array([2.5, 4, 7, 12, 30])
    worn = times ** (0.8 if path == "power" else 1)
    each = passed(process, 9, np.exp(0.2 * Z[:, None]), worn)
    expected = integrate.simpson(np.nan_to_num(each) * stats.norm.pdf(Z)[:, None], x=Z, axis=0)
    life = given(model(process=process, path=path, **START, **LOGNORMAL)).failure_time(9)
    assert expected[0] < 1e-6
    np.testing.assert_allclose(estimates(life.cdf(times)), expected, rtol=1e-4)


@each_process
def test_some_units_never_fail_on_an_asymptotic_path(process):
    m = model(process=process, path="asymptotic", direction="decreasing", **START)
    life, ever = given(m).failure_time(-12), passed(process, 12, 12, 1.0)
    assert estimates(life.cdf(np.inf)) == pytest.approx(ever, rel=1e-6)
    assert estimates(life.quantile(ever + 0.01)) == np.inf


@each_process
def test_a_repeated_history_runs_the_clock(process):
    cycle, times = {"t": [0, 1.5], "c": [40, 75]}, np.array([4.2, 7.5, 9.9, 13])
    unrolled = {"t": np.add.outer(np.arange(0, 14, 2), cycle["t"]).ravel(), "c": cycle["c"] * 7}
    life = given(model(process=process, **START, **HEAT)).failure_time(7, history=cycle, period=2)
    expected = passed(process, 7, 1.0, exposure(times, unrolled))
    np.testing.assert_allclose(estimates(life.cdf(times)), expected, rtol=1e-3)
    np.testing.assert_allclose(estimates(life.quantile(expected[1:3])), times[1:3], rtol=1e-4)


def walked(distance, mean, variance, seed, count=40_000):
    """Return F at each step of a Wiener process, counting crossings within the steps too."""
    rng, left, alive, found = np.random.default_rng(seed), distance, np.ones(count), []
    for drift, spread in zip(np.diff(mean), np.diff(variance), strict=True):
        after = left - rng.normal(drift, np.sqrt(spread), count)
        alive *= -np.expm1(-2 * np.maximum(left, 0) * np.maximum(after, 0) / spread)
        left = after
        found.append(1 - alive.mean())
    return np.array(found)


@pytest.mark.parametrize("curved_by", ["path", "history"])
def test_an_accelerated_drift_agrees_with_fine_simulation(curved_by):
    t, shown = np.linspace(0, 10, 401), [120, 200, 280, 400]
    if curved_by == "path":
        m = model(process="wiener", accelerate="drift", path="asymptotic", **START, **HEAT)
        life = given(m, diffusion=2.0).failure_time(9, at={"c": 75})
        mean, variance = -12 * np.expm1(-0.15 * factor(75) * t), -4 * np.expm1(-0.15 * t)
    else:
        steps = {"t": [0, 3, 5], "c": [50, 85, 30]}
        m = model(process="wiener", accelerate="drift", **START, **HEAT)
        life = given(m, diffusion=1.0).failure_time(9, history=steps)
        mean, variance = exposure(t, steps), t
    expected = np.r_[0, walked(9.0, mean, variance, seed=1)][shown]
    error = np.sqrt(expected * (1 - expected) / 40_000) + 2e-5
    assert ((expected > 0.05) & (expected < 0.95)).sum() >= 2
    assert (abs(estimates(life.cdf(t[shown])) - expected) < 4 * error).all()


def test_a_drift_away_from_the_limit_leaves_the_known_chance_of_ever_failing():
    life = given(model(process="wiener", **START, random={"rate": "normal"}), mu_rate=-0.1)
    ever = np.exp(np.minimum(2 * (-0.1 + 0.2 * Z) * 1.0 / 0.16, 0)) * stats.norm.pdf(Z)
    found = estimates(life.failure_time(1.0).cdf(np.inf))
    assert found == pytest.approx(integrate.simpson(ever, x=Z), rel=1e-4)


@each_process
def test_remaining_life_starts_from_the_latest_reading_and_the_units_own_rate(process):
    unit = pd.DataFrame({"id": 1, "t": [1, 2, 4], "y": [1.4, 2.5, 5.3]})
    rate, waits = np.exp(0.2 * Z[:, None]), np.array([2.0, 3.0, 4.5])
    steps = increments(process, rate, np.array([1, 1, 2])).logpdf([1.4, 1.1, 2.8])
    weight = special.softmax(steps.sum(axis=1) - Z * Z / 2)
    expected = weight @ np.nan_to_num(passed(process, 9 - 5.3, rate, waits))
    left = given(model(process=process, **START, **LOGNORMAL)).remaining_life(unit, 9)
    np.testing.assert_allclose(estimates(left.cdf(waits)), expected, atol=0.005)


def test_by_observed_degradation_a_wiener_unit_that_comes_back_stays_failed():
    life = given(model(process="wiener", **START), diffusion=2).failure_time(5, basis="observed")
    assert estimates(life.cdf(6)) == pytest.approx(stats.invgauss(0.8, scale=6.25).cdf(6))


@pytest.mark.parametrize("read_again", [False, True])
def test_remaining_life_follows_a_drift_that_changed_since_a_reading(read_again):
    """The unit ran hot and then cold. Survival of the hot spell tells about its limit or level."""
    t, rng = np.linspace(0, 14, 281), np.random.default_rng(1)
    mean = exposure(t, {"t": [0, 1, 2, 8], "c": [60, 115, 20, 60]})
    paths = mean + np.c_[np.zeros(60_000), rng.normal(0, 0.8 * 0.05**0.5, (60_000, 280)).cumsum(1)]
    paths[:, 20:] += 1 - paths[:, [20]]
    unit = pd.DataFrame({"id": 1, "t": [1, 2, 8], "c": [60, 115, 20], "y": [1, np.nan, np.nan]})
    if read_again:
        unit.loc[2, "y"] = 7.0
        paths += (7 - paths[:, [160]]) * np.clip((t - 1) / 7, 0, 1)
    gaps = np.maximum(rng.normal(9, 1.5, (60_000, 1)) - paths[:, 20:], 0)
    alive = np.cumprod(-np.expm1(-2 * gaps[:, 1:] * gaps[:, :-1] / 0.032), axis=1).mean(axis=0)
    m = model(process="wiener", accelerate="drift", varying_stress=True, **START, **HEAT)
    left = given(m, diffusion=0.8).remaining_life(unit, stats.norm(9, 1.5), {"c": 60}, now=8)
    expected = 1 - alive[[149, 169, 199]] / alive[139]
    np.testing.assert_allclose(estimates(left.cdf([0.5, 1.5, 3])), expected, atol=0.012)
