"""Thresholds that vary from unit to unit."""

import numpy as np
import pytest
from engine.known import alloy, assert_matches_share, come_back, copula, estimates, lines, model
from scipy import stats

import degradation_bayes as db
from degradation_bayes._spec.paths import PATHS


@pytest.mark.parametrize("basis", ["actual", "observed"])
def test_a_correlated_normal_threshold_keeps_the_closed_form(basis):
    life = lines().failure_time(
        stats.norm(6, 0.7), basis=basis, threshold_correlation={"rate": 0.5}
    )
    # The start is tied to the threshold only through the rate.
    correlation = np.array([[1, -0.3, -0.15], [-0.3, 1, 0.5], [-0.15, 0.5, 1]])
    times = np.array([0, 0.5, 2, 6])
    slopes = np.array([[0.5, 0.4 * time, -0.7] for time in times])
    covariance = slopes @ correlation @ slopes.T + 0.04 * (basis == "observed")
    sd = np.sqrt(np.diag(covariance))
    assert life.method == "closed_form"
    z = (1 + 2 * times - 6) / sd
    expected = stats.norm.cdf(z) + come_back(z[0], z, covariance[0] / (sd[0] * sd))
    assert estimates(life.cdf(times)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "threshold", [stats.weibull_min(15, scale=1.7), stats.uniform(1.4, 0.4), stats.norm(1.6, 0.1)]
)
def test_a_given_law_against_simulation(threshold):
    life = alloy().failure_time(threshold, threshold_correlation={"rate": -0.6})
    correlation = [[1, -0.41, -0.6], [-0.41, 1, 0.246], [-0.6, 0.246, 1]]
    laws = [stats.lognorm(0.21, scale=np.exp(1.29)), stats.lognorm(0.1, scale=np.exp(1.65))]
    rate, exponent, limit = copula(correlation, [*laws, threshold], 100_000)
    times = np.array([0.06, 0.12, 0.2])
    unit = {"initial": 0.9, "rate": rate, "exponent": exponent}
    assert_matches_share(
        estimates(life.cdf(times)), PATHS["paris"].level(times[:, None], unit) >= limit
    )


def test_a_given_law_is_in_the_units_of_the_data_and_an_estimated_one_on_the_path():
    spec = model(direction="decreasing", response_transform="log", random={"rate": "normal"})
    values = {"initial": 4, "mu_rate": 1, "sigma_rate": 0.1, "sigma": 0.1}
    times = np.array([0.5, 2, 3])
    expected = stats.norm.cdf((times - 2) / np.hypot(0.1 * times, 0.3))
    frozen = spec.given(values).failure_time(stats.lognorm(0.3, scale=np.exp(2)))
    assert estimates(frozen.cdf(times)) == pytest.approx(expected, rel=1e-6)
    own = spec.replace(failed="broke").given(values | {"mu_threshold": 2, "sigma_threshold": 0.3})
    assert estimates(own.failure_time().cdf(times)) == pytest.approx(expected, rel=1e-9)
    assert estimates(own.failure_time(np.exp(2)).cdf(2)) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("threshold", "correlation", "message"),
    [
        (None, None, "Give the threshold"),
        ("1.6", None, "finite number"),
        (stats.norm, None, "frozen"),
        (stats.poisson(3), None, "continuous"),
        (stats.norm([1.5, 1.6]), None, "one continuous"),
        (stats.norm(1.6, -1), None, "Check its arguments"),
        (1.6, {"rate": 0.5}, "needs a frozen"),
        (stats.norm(1.6, 0.1), 0.5, "must name"),
        (stats.norm(1.6, 0.1), {"rates": 0.5}, "Did you mean 'rate'"),
        (stats.norm(1.6, 0.1), {"rate": 1}, "strictly between"),
        (stats.norm(1.6, 0.1), {"rate": 0.9, "exponent": 0.9}, "cannot hold together"),
    ],
)
def test_bad_thresholds(threshold, correlation, message):
    with pytest.raises(db.DegradationError, match=message):
        alloy().failure_time(threshold, threshold_correlation=correlation)
