"""The sigmoid, nth-order and two-phase paths, beyond what every path is tested for."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES
from scipy import integrate

import degradation_bayes as db
from degradation_bayes._spec.paths import PATHS

FALLING = {"response": "y", "time": "t", "direction": "decreasing"}


@pytest.mark.parametrize("order", [0.3, 1 - 1e-9, 1.0, 1 + 1e-5, 2.0, 4.5])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_nth_order_path_solves_its_differential_equation(order, sign):
    x = integrate.solve_ivp(lambda u, x: sign * x**order, (0, 0.2), [1.0], rtol=1e-11, atol=0)
    level = PATHS["nth_order"].level(x.t / 3, {"initial": 70, "rate": 3, "order": order}, sign)
    np.testing.assert_allclose(level, 70 * x.y[0], rtol=1e-8)


def test_second_order_kinetics_are_found_from_a_start_at_order_1():
    data = pd.DataFrame({"t": [0, 1, 2, 4, 8, 16], "y": [100.3, 83.0, 71.7, 55.3, 38.7, 23.6]})
    found = db.Model(**FALLING, path="nth_order").fit_ml(data).summary()["estimate"]
    assert found.iloc[:3].tolist() == pytest.approx([100.17, 0.2017, 2.006], rel=3e-4)


def test_a_reactant_that_runs_out_during_the_test_is_sampled():
    t = np.repeat(np.arange(13.0), 3)
    y = 100 * np.maximum(1 - t / 8, 0) ** 2 + np.random.default_rng(0).normal(0, 1, len(t))
    fit = db.Model(**FALLING, path="nth_order").fit(pd.DataFrame({"t": t, "y": y}), seed=1)
    order = fit.summary().loc["order"]
    assert fit.diagnostics.ok
    assert abs(order["estimate"] - 0.5) < 3 * order["std_error"] < 0.1


def test_the_slow_phase_is_the_one_called_rate():
    rows = [
        (
            i,
            t,
            round(20 * np.exp(-0.05 * t) + 80 * np.exp(-k * 1e-4 * t) + 0.3 * (-1) ** (i + j), 1),
        )
        for i, k in enumerate([6, 8, 10, 13, 16])
        for j, t in enumerate([0, 5, 10, 20, 40, 80, 150, 300, 500, 800])
    ]
    model = db.Model(**FALLING, unit="id", path="two_phase", random={"rate": "lognormal"})
    fit = model.fit(pd.DataFrame(rows, columns=["id", "t", "y"]), seed=1)
    found = fit.summary()["estimate"]
    assert found["sigma"] == pytest.approx(0.34, abs=0.02)
    assert found[["span", "extra_rate"]].tolist() == pytest.approx([20, 0.049], rel=0.03)
    assert fit.failure_time(50).quantile(0.1)["estimate"].item() == pytest.approx(260, rel=0.08)
    assert fit.failure_time(0).quantile(0.5)["estimate"].item() == np.inf


def test_heat_speeds_both_phases_whatever_the_reference():
    case, ovens = CASES["two_phase"], [{"c": c} for c in (70, 85, 100)]
    model = case.model.replace(acceleration={"c": "arrhenius"}, reference={"c": 85})
    plan = db.planning.Plan.from_times(5, case.times, ovens)
    data = model.given(case.truth | {"acceleration[c]": 0.7}).simulate(plan, seed=1)
    near, far = (model.replace(reference={"c": c}).fit_ml(data) for c in (85, 0))
    assert far.log_likelihood == pytest.approx(near.log_likelihood, abs=1e-3)
    posterior = far.model.fit(data, seed=1)
    for name in ("rate", "extra_rate"):
        ml, bayes = (f.parameter(name, ovens[1])["estimate"].item() for f in (near, posterior))
        assert bayes == pytest.approx(ml, rel=0.02)
        assert ml == pytest.approx(case.typical[name], rel=0.2)


@pytest.mark.parametrize("name", ["sigmoid", "nth_order", "two_phase"])
@pytest.mark.filterwarnings("ignore:.*predict about equally well")
def test_explore_finds_each(name):
    values = {"initial": 100, "rate": 0.05 if name == "two_phase" else 0.3}
    values |= {"exponent": 3, "order": 2.5, "span": 30, "extra_rate": 1}
    t = np.repeat(np.arange(21.0), 2)
    y = PATHS[name].level(t, values, -1) + np.random.default_rng(0).normal(0, 0.1, len(t))
    found = db.explore(pd.DataFrame({"t": t, "y": y}), response="y", time="t", progress=False)
    assert found.best.path == name
