"""Laplace's grade of the likelihood, and the exact slopes beneath it."""

from functools import partial

import numpy as np
import pytest
from cases import CASES, Case, censored
from scipy import optimize, stats

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._inference.likelihood.gradient import is_recorded
from degradation_bayes._inference.likelihood.laplace import Laplace
from degradation_bayes._inference.likelihood.slopes import CLOCK, level_slopes
from degradation_bayes._inference.ml.likelihood import LogLikelihood
from degradation_bayes._inference.ml.modes import highest_maximum
from degradation_bayes._inference.ml.parameterisation import Parameterisation
from degradation_bayes._numerics import optimiser
from degradation_bayes._numerics.differences import gradient, local_shape
from degradation_bayes._spec.paths import PATHS

COLUMNS = {"response": "y", "time": "t", "unit": "unit"}
PLAN = db.planning.Plan.from_times(8, np.arange(1.0, 7))
GROWTH = db.Model(**COLUMNS, path="exponential", fixed={"initial": 1}, random={"rate": "lognormal"})
TRUTH = {"mu_log_rate": -2.0, "sigma_log_rate": 0.6, "sigma": 0.5}


@pytest.mark.parametrize("path", PATHS)
def test_slopes_are_those_of_the_path(path):
    direction = "decreasing" if path in ("nth_order", "two_phase", "sigmoid") else "increasing"
    s = db.Model(response="y", time="t", path=path, direction=direction).structure
    at = {name: 0.3 + 0.1 * j for j, name in enumerate(s.path.parameters)}
    at[CLOCK] = np.array([0.2, 0.7])
    slopes = level_slopes(s, at[CLOCK], at, at)[1:]
    for name, slope in zip(at, slopes, strict=True):
        ends = ({**at, name: at[name] + h} for h in (1e-6, -1e-6))
        up, down = (s.path.level(end[CLOCK], end, s.sign) for end in ends)
        np.testing.assert_allclose(slope, (up - down) / 2e-6, rtol=1e-6, atol=1e-8)


def by_hand(data, mu, spread, sigma):
    total = 0.0
    for _, unit in data.groupby("unit"):
        t, y = unit["t"].to_numpy(), unit["y"].to_numpy()

        def level(z, t=t):
            return np.exp(np.exp(mu + spread * z) * t)

        def gradient(z, t=t, y=y):
            slope = spread * np.exp(mu + spread * z) * t * level(z)
            return slope @ (y - level(z)) / sigma**2 - z

        z = optimize.brentq(gradient, -4, 4, xtol=1e-14)
        slope = spread * np.exp(mu + spread * z) * t * level(z) / sigma
        total += stats.norm.logpdf(y, level(z), sigma).sum() - z * z / 2
        total -= np.log1p(slope @ slope) / 2
    return total


def test_the_value_and_the_gradient_allow_for_how_the_modes_move():
    data, h = GROWTH.given(TRUTH).simulate(PLAN, seed=0), 1e-4
    points = np.array([*TRUTH.values()]) + h * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    sets = dict(zip(TRUTH, points.T, strict=True))
    found = Laplace(*prepare(GROWTH, data)).fixed(sets, np.ones(8, int)).sum(axis=1)
    exact = np.array([by_hand(data, *point) for point in points])
    assert found[0] == pytest.approx(exact[0], abs=1e-4)
    np.testing.assert_allclose(
        (found[1:4] - found[4:]) / (2 * h), (exact[1:4] - exact[4:]) / (2 * h), atol=2e-3
    )


def exact_and_differenced(model, data, values):
    model, readings = prepare(model, data, quiet=True)
    assert is_recorded(model.structure, readings)
    coordinates = Parameterisation(model, readings, values)
    likelihood, point = (
        LogLikelihood(model, readings, coordinates, Laplace),
        coordinates.point(values),
    )
    axes = optimiser.lone_axes(likelihood, point, coordinates.logged)
    return likelihood.with_gradient(point[None], axes)[1][0], gradient(
        likelihood, point, axes, 1e-3
    )


def test_the_exact_gradient_is_that_of_the_formula_by_hand():
    data = GROWTH.given(TRUTH).simulate(PLAN, seed=0)
    sets = {name: np.array([x]) for name, x in TRUTH.items()}
    found = Laplace(*prepare(GROWTH, data)).with_slopes(sets)[1].sum(axis=1)
    expected = optimize.approx_fprime([*TRUTH.values()], lambda x: by_hand(data, *x), 1e-7)
    np.testing.assert_allclose(found[:3], expected, atol=1e-3)


VARIED = {"rate": "lognormal", "initial": "normal"}
LINE = {"mu_initial": 5, "mu_log_rate": -1, "sigma_initial": 0.3, "sigma_log_rate": 0.2}
LINE |= {"rho_initial_rate": 0.3, "sigma": 0.1}
RECORDED = {
    name: case for name, case in CASES.items() if case.model.random and not case.model.failed
}
RECORDED |= {
    "serial": Case({"random": VARIED, "autocorrelation": True}, LINE | {"correlation_time": 2}),
    "serial, by level": Case(
        {"random": VARIED, "autocorrelation": True, "variance": "level", "reference": {"y": 6}},
        LINE | {"correlation_time": 2, "sigma_power": 0.7},
    ),
    "a covariate": Case(
        {"random": VARIED, "covariates": {"x": ["rate", "sigma_log_rate"]}, "reference": {"x": 0}},
        LINE | {"effect_rate[x]": 0.2, "effect_sigma_log_rate[x]": 0.3},
        at=[{"x": 0}, {"x": 1}],
    ),
}


@pytest.mark.parametrize("name", [*RECORDED, "censored"])
def test_the_exact_gradient_is_that_of_the_value(name):
    case = RECORDED.get(name, RECORDED["a covariate"])
    model, data = case.model, case.data(9, seed=1)
    if name == "censored":
        model, data = censored(model, data)
    exact, differenced = exact_and_differenced(model, data, case.truth)
    assert abs(differenced).max() > 0.1
    np.testing.assert_allclose(exact, differenced, atol=2e-3)


@pytest.mark.parametrize(
    "keywords", [{}, {"autocorrelation": True}, {"variance": "level"}, {"occasion": True}]
)
def test_its_maximum_is_close_to_that_of_quadrature(keywords):
    data = GROWTH.given(TRUTH | {"sigma": 0.05}).simulate(PLAN, seed=1)
    read = prepare(GROWTH.replace(**keywords), data)
    rough, fine = (highest_maximum(*read, laplace) for laplace in (True, False))
    assert rough.quadratic
    assert rough.log_likelihood == pytest.approx(fine.log_likelihood, abs=0.05)
    assert rough.values["mu_log_rate"] == pytest.approx(fine.values["mu_log_rate"], abs=0.02)


def test_a_rise_towards_a_limit_is_given_up_in_few_calls():
    calls = []

    def objective(points):
        calls.append(points)
        return -np.exp(-points[:, 0]) - points[:, 1] ** 2 / 2

    best = optimiser.newton(
        partial(local_shape, objective, rough=True),
        np.array([0.0, 3.0]),
        np.eye(2),
        np.zeros(2, bool),
    )
    assert best.doubtful.sum() == 1
    assert abs(best.point[1]) < 1e-6
    assert len(calls) < 15
