"""Relative thresholds and two-sided limits, against units simulated without the library."""

import numpy as np
import pytest
from notes import warns
from scipy import stats

import degradation_bayes as db

UNITS, TIMES = 400_000, np.array([0.0, 1, 2, 4, 8, 20])
A, B, E = np.random.default_rng(0).standard_normal((3, UNITS, 1))
LINE = {"mu_initial": 100, "sigma_initial": 1.5, "mu_rate": 0.8, "sigma_rate": 0.5}
LINE |= {"rho_initial_rate": 0.4, "sigma": 0.7}
START, SLOPE = 100 + 1.5 * A, 0.8 + 0.5 * (0.4 * A + np.sqrt(0.84) * B)
BOTH = {"initial": "normal", "rate": "normal"}


def given(values, **keywords):
    unit = {"unit": "id"} if "random" in keywords else {}
    return db.Model(response="y", time="t", **unit, **keywords).given(values)


def assert_simulated(life, failed):
    """F(t) lies within 4.5 standard errors of the simulated fraction, which must vary."""
    expected = failed.mean(axis=0)
    error = np.sqrt((expected * (1 - expected) + 1 / UNITS) / UNITS)
    assert np.ptp(expected) > 0.2
    assert abs((life.cdf(TIMES)["estimate"] - expected) / error).max() < 4.5


@pytest.mark.parametrize(
    ("transform", "back", "multiple"),
    [("identity", lambda y: y, 1.04), ("sqrt", np.square, 1.08), ("log", np.exp, 30.0)],
)
def test_a_relative_threshold_is_of_the_units_own_start_in_the_datas_units(
    transform, back, multiple
):
    life = given(LINE, random=BOTH, response_transform=transform).failure_time(
        db.Relative(multiple)
    )
    assert_simulated(life, back(START + SLOPE * TIMES) >= multiple * back(START))


def test_an_exponential_decay_reaches_a_fraction_whatever_its_start():
    values = {"mu_initial": 50, "sigma_initial": 4, "mu_log_rate": -3, "sigma_log_rate": 0.4}
    values |= {"rho_initial_rate": 0.5, "sigma": 1}
    random = {"initial": "normal", "rate": "lognormal"}
    life = given(values, path="exponential", direction="decreasing", random=random).failure_time(
        "0.8x"
    )
    exact = stats.lognorm(0.4, scale=-np.log(0.8) * np.exp(3))
    np.testing.assert_allclose(life.cdf(TIMES)["estimate"], exact.cdf(TIMES), atol=1e-6)
    assert life.quantile(0.1)["estimate"].item() == pytest.approx(exact.ppf(0.1), rel=1e-5)


def test_a_reading_is_compared_with_a_multiple_of_the_actual_start():
    life = given({"initial": 10, "rate": 0.5, "sigma": 2}, direction="decreasing").failure_time(
        db.Relative(0.7)
    )
    assert_simulated(life, 10 + 2 * E - 0.5 * TIMES <= 7)


@pytest.mark.parametrize("basis", ["actual", "observed"])
def test_a_unit_fails_when_it_leaves_the_range_on_either_side(basis):
    values = LINE | {"mu_rate": 0.1}
    life = given(values, random=BOTH).failure_time(db.Limits(96.5, 103), basis=basis)
    start = START + (basis == "observed") * 0.7 * E
    ends = np.broadcast_arrays(start, start + (SLOPE - 0.7) * TIMES)
    assert_simulated(life, (np.min(ends, axis=0) <= 96.5) | (np.max(ends, axis=0) >= 103))


def test_limits_in_closed_form_count_those_outside_at_the_start():
    life = given({"initial": 100, "rate": 0.5, "sigma": 2}, direction="decreasing").failure_time(
        db.Limits(95, 103)
    )
    inside = np.maximum(stats.norm.cdf(1.5) - stats.norm.cdf((0.5 * TIMES - 5) / 2), 0)
    np.testing.assert_allclose(life.reliability(TIMES)["estimate"], inside, atol=1e-12)


def test_the_few_that_stay_in_range_for_ages_are_those_with_no_drift():
    life = given(LINE | {"rho_initial_rate": 0}, random=BOTH).failure_time(db.Limits(90, 110))
    times = np.array([1e4, 1e9, 1e14, 1e20])
    exact = stats.norm(0.8, 0.5).pdf(0) * 20 / times
    np.testing.assert_allclose(life.reliability(times)["estimate"], exact, rtol=1e-4, atol=1e-15)
    assert life.mean()["estimate"].item() == np.inf


def test_a_far_second_limit_changes_nothing():
    known = given(LINE | {"mu_rate": 2}, random=BOTH)
    one, two = (known.failure_time(x).cdf(TIMES)["estimate"] for x in (104, db.Limits(-1e4, 104)))
    np.testing.assert_allclose(two, one, atol=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "80%", "ambiguous"),
        (lambda: db.Relative(1), "not 1"),
        (lambda: db.Relative(-2), "above 0"),
        (lambda: db.Limits(105, 95), "must be below"),
        (lambda: db.Limits(95, np.inf), "upper limit"),
    ],
)
def test_a_threshold_that_means_nothing_is_refused(make, message):
    with pytest.raises(db.DegradationError, match=message):
        given(LINE, random=BOTH).failure_time(make())


def test_a_multiple_on_the_wrong_side_is_warned_of():
    with warns("threshold.wrong_side"):
        given(LINE | {"mu_rate": 5}, random=BOTH).failure_time(db.Relative(0.8))


def test_no_multiple_of_a_start_at_zero():
    with pytest.raises(db.DegradationError, match="start"):
        given({"rate": 1, "sigma": 1}, fixed={"initial": 0}).failure_time(db.Relative(2))
