"""The marginal likelihood against brute-force integration and closed forms."""

import examples
import numpy as np
import pytest
from classical import cases
from scipy import optimize, stats

import degradation_bayes as db
from degradation_bayes._data.readings import read
from degradation_bayes._inference.likelihood.marginal import (
    TOLERANCE,
    Marginal,
    unit_log_likelihood,
    unit_modes,
)

ACCELERATED = {"acceleration": {"x": "linear"}, "reference": {"x": 0}}


def check(model, values, data, points=151):
    """The error is about the tolerance asked for: the default, and a much finer one."""
    expected, marginal = (
        cases.brute_force(model, values, data, points),
        Marginal(*read(model, data)),
    )
    for tolerance in (TOLERANCE, 2e-5):
        found = marginal.refined(values, tolerance).value[0]
        np.testing.assert_allclose(found, expected, atol=2 * tolerance)


@pytest.mark.parametrize("law", range(4), ids=cases.LAWS)
@pytest.mark.parametrize("path", cases.PATHS)
def test_every_path_with_every_law(path, law):
    other = cases.LAWS[(law + list(cases.PATHS).index(path)) % 4]
    model, values = cases.case(path, (other, cases.LAWS[law]), 0.1)
    check(model, values, cases.simulate(model, values, 3, seed=law))


@pytest.mark.parametrize("laws", [("weibull",), ("normal", "lognormal")])
@pytest.mark.parametrize("error", cases.ERRORS)
def test_every_error_law_with_censoring_counts_and_acceleration(error, laws):
    model, values = cases.case(
        "asymptotic", laws, 0.1, error=error, **cases.CENSORED, **ACCELERATED
    )
    data = cases.simulate(model, values, 4, seed=2)
    data = cases.censor(data, *data["y"].quantile([0.1, 0.85]), 0.1)
    assert data["kind"].nunique() == 4
    check(model, values, data, points=201)


@pytest.mark.parametrize("law", cases.LAWS)
@pytest.mark.parametrize("path", ["linear", "exponential"])
def test_hard_failures(path, law):
    model, values = cases.case(
        path, ("normal", "lognormal"), 0.1, failed="failed", threshold_law=law, **ACCELERATED
    )
    data = cases.simulate(model, values, 8, seed=3)
    fates = data.groupby("id")["failed"].any()
    assert fates.nunique() == 2
    check(model, values, data[data["id"].isin(fates.groupby(fates).head(2).index)], points=121)


def test_hard_failures_of_a_falling_path():
    model, values = cases.case("linear", ("lognormal",), failed="failed", direction="decreasing")
    values["initial"] = 2.8
    data = cases.simulate(model, values, 8, seed=3)
    assert 0 < data["failed"].sum() < 8
    check(model, values, data, points=601)


def test_a_thin_curved_ridge():
    """Early readings fix rate x span alone, and a straight grid misses most of the hyperbola."""
    model, values = cases.case("asymptotic", ("normal", "normal"), 0.004)
    data = cases.simulate(model, values, 2, seed=1, times=cases.TIMES / 20)
    check(model, values, data, points=601)


def test_a_unit_with_no_exact_reading():
    model, values = cases.case("linear", ("normal",), 0.02, censoring="kind")
    data = cases.simulate(model, values, 2, seed=1).assign(kind="right")
    check(model, values, data, points=4001)


def test_a_linear_normal_model_is_exact():
    model, values = cases.case("linear", ("normal", "normal"))
    data = cases.simulate(model, values, 3, seed=1)
    design = np.column_stack([np.ones(6), cases.TIMES])
    between = 0.04 * np.array([[1, -0.4], [-0.4, 1]])
    law = stats.multivariate_normal(
        design @ [1, 1], design @ between @ design.T + 0.05**2 * np.eye(6)
    )
    y = data["y"].to_numpy().reshape(3, 6)
    found = Marginal(*read(model, data)).refined(values)
    np.testing.assert_allclose(found.value[0], law.logpdf(y), rtol=1e-11)
    assert (found.order == 1).all()

    modes = unit_modes(*read(model, data), values)
    blup = 1 + (y - law.mean) @ np.linalg.solve(law.cov, design @ between)
    np.testing.assert_allclose(modes.parameters["rate"][0], blup[:, 1])
    scaled = design @ np.linalg.cholesky(between) / 0.05
    np.testing.assert_allclose(modes.curvature[0, 1], np.eye(2) + scaled.T @ scaled)


def test_three_random_parameters_against_importance_sampling():
    model = db.Model(
        response="y", time="t", unit="id", path="asymptotic",
        random={"initial": "normal", "rate": "lognormal", "span": "weibull"},
    )  # fmt: skip
    given = [0.5, 0.7, 1.5, 0.1, 0.2, 6.0, 0.3, -0.2, -0.4, 0.15]
    values = dict(zip(model.parameter_names, given, strict=True))
    data = cases.simulate(*cases.case("asymptotic", ("lognormal", "weibull"), 0.15), 2, seed=1)
    cov = [[1, 0.3, -0.2], [0.3, 1, -0.4], [-0.2, -0.4, 1]]
    z = stats.qmc.MultivariateNormalQMC([0, 0, 0], cov, rng=1).random(2**17).T[..., None]
    span = stats.weibull_min(6, scale=1.5).ppf(stats.norm.cdf(z[2]))
    level = 0.5 + 0.1 * z[0] + span * (1 - np.exp(-np.exp(0.7 + 0.2 * z[1]) * cases.TIMES))
    expected = [
        stats.norm.pdf(y, level, 0.15).prod(1).mean() for y in data["y"].to_numpy().reshape(2, 6)
    ]
    found = unit_log_likelihood(*read(model, data), values)[0]
    np.testing.assert_allclose(found, np.log(expected), atol=2e-3)


def test_modes_maximise_the_joint_density():
    model, values = cases.case("asymptotic", ("lognormal", "lognormal"))
    data = cases.simulate(model, values, 2, seed=5)
    prior = stats.multivariate_normal(np.log([2, 1.5]), 0.04 * np.array([[1, -0.4], [-0.4, 1]]))

    def loss(logs):
        level = 0.5 + np.exp(logs[1]) * (1 - np.exp(-np.exp(logs[0]) * cases.TIMES))
        return -prior.logpdf(logs) - stats.norm.logpdf(data["y"][:6], level, 0.05).sum()

    found = unit_modes(*read(model, data), values).parameters
    expected = np.exp(optimize.minimize(loss, prior.mean).x)
    np.testing.assert_allclose([found["rate"][0, 0], found["span"][0, 0]], expected, rtol=1e-4)


def test_a_set_gets_the_same_answer_alone_as_among_many():
    model, readings = read(examples.model("alloy_a"), examples.data("alloy_a"))
    rng = np.random.default_rng(0)
    centre = cases.ml("alloy_a").point
    sets = {name: value * np.exp(0.15 * rng.standard_normal(220)) for name, value in centre.items()}
    together = unit_log_likelihood(model, readings, sets)
    assert together.shape == (220, 21)
    for i in (0, 65, 66, 219):
        alone = unit_log_likelihood(model, readings, {name: v[i] for name, v in sets.items()})
        np.testing.assert_allclose(together[i], alone[0], atol=1e-4)


def test_a_path_that_switches_on_a_normal_parameter_is_not_taken_as_linear():
    kink = db.Path(lambda u, rate, lag: rate * np.maximum(u - lag, 0.0))
    jump = db.Path(lambda u, rate, lag: rate * u + np.where(u > lag, 0.1, 0.0))
    model = db.Model(response="y", time="t", unit="id", path=kink, random={"lag": "normal"})
    values = {"rate": 1.0, "mu_lag": 0.4, "sigma_lag": 0.2, "sigma": 0.15}
    data = cases.simulate(model, values, 5, seed=1)
    expected = cases.brute_force(model, values, data, 4001)
    found = unit_log_likelihood(*read(model, data), values, 1e-4)[0]
    np.testing.assert_allclose(found, expected, atol=0.005)
    assert not Marginal(*read(model.replace(path=jump), data)).exact
    assert Marginal(*read(model.replace(random={"rate": "normal"}), data)).exact
