"""The likelihood of a process, against the published fits and against SciPy."""

import numpy as np
import pandas as pd
import pytest
from data_access import dataset
from scipy import integrate, stats
from wear.wearing import (
    HEAT,
    PROCESSES,
    STEPPED,
    exposure,
    factor,
    given,
    increments,
    model,
    particle_log_likelihood,
    simulated,
    truth,
)

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._inference.likelihood.marginal import unit_log_likelihood

each_process = pytest.mark.parametrize("process", PROCESSES)
NORMAL = {"random": {"rate": "normal"}}
LASER = [
    ({"process": "wiener"}, [2.03791, 0.40033], 45.5195, [1.302e-8, 0.01171, 0.6011], 4.3635),
    (
        {"process": "wiener", **NORMAL},
        [2.03791, 0.41774, 0.34153],
        69.0718,
        [0.002624, 0.1560, 0.5392],
        3.8107,
    ),
    (
        {"process": "wiener", "path": "power", **NORMAL},
        [2.01475, 1.00824, 0.41302, 0.33948],
        69.1417,
        [0.002492, 0.1560, 0.5424],
        3.8122,
    ),
    ({"process": "gamma"}, [2.03791, 0.070801], 69.6352, [2.659e-7, 0.01070, 0.5780], 4.3991),
    (
        {"process": "inverse_gaussian"},
        [2.03791, 13.147],
        75.1154,
        [3.124e-6, 0.01501, 0.5692],
        4.3788,
    ),
]


def log_likelihoods(m, data, **changes):
    sets = {name: np.array([x], float) for name, x in truth(m, **changes).items()}
    return unit_log_likelihood(*prepare(m, data, quiet=True), sets)[0]


@pytest.mark.parametrize(("keywords", "estimates", "height", "cdf", "tenth"), LASER)
def test_the_laser_has_the_reference_fits(keywords, estimates, height, cdf, tenth):
    data = dataset("gaas_laser").assign(t=lambda d: d["hours"] / 1000).drop(columns="hours")
    fit = model(response="percent_increase", unit="unit", **{"random": {}} | keywords).fit_ml(data)
    life = fit.failure_time(10)
    assert sorted(fit.summary()["estimate"]) == pytest.approx(sorted(estimates), rel=5e-5)
    assert fit.log_likelihood == pytest.approx(height, abs=1e-4)
    assert list(life.cdf([3, 4, 5])["estimate"]) == pytest.approx(cdf, rel=1e-3)
    assert life.quantile(0.1)["estimate"].item() == pytest.approx(tenth, abs=1e-4)


@each_process
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("path", ["linear", "power", "asymptotic"])
def test_uneven_and_missing_readings_have_scipys_likelihood(process, path, sign):
    direction = "increasing" if sign > 0 else "decreasing"
    m = model(process=process, path=path, direction=direction, fixed={"initial": 1}, **HEAT)
    data = simulated(m, units=2).drop(index=[2, 11, 12])
    shape = {"linear": lambda x: x, "power": lambda x: x**0.8}.get(
        path, lambda x: -np.expm1(-0.15 * x)
    )
    expected = [
        increments(
            process, 12 if path == "asymptotic" else 1, np.diff(shape(u.t * factor(u.c.max())))
        )
        .logpdf(sign * np.diff(u.y))
        .sum()
        for _, u in data.groupby("id")
    ]
    np.testing.assert_allclose(log_likelihoods(m, data), expected, rtol=1e-4, atol=1e-3)


@each_process
def test_a_random_rate_under_steps_of_stress_is_integrated_out(process):
    m = model(process=process, random={"rate": "lognormal"}, fixed={"initial": 1}, **STEPPED)
    data = simulated(m, units=1)
    unit, z = data[data.id == data.id.iloc[0]].dropna(subset="y"), np.linspace(-7, 7, 1401)
    steps = increments(process, np.exp(0.2 * z[:, None]), np.diff(exposure(unit.t)))
    total = integrate.simpson(steps.pdf(np.diff(unit.y)).prod(axis=1) * stats.norm.pdf(z), x=z)
    assert log_likelihoods(m, data)[0] == pytest.approx(np.log(total), abs=1e-3)


@pytest.mark.parametrize("accelerate", ["clock", "drift"])
def test_the_filter_gives_the_dense_normal_likelihood(accelerate):
    random = {"initial": "normal", "rate": "normal"}
    m = model(
        process="wiener", measurement_error=True, random=random, accelerate=accelerate, **HEAT
    )
    data, expected = simulated(m, units=2), []
    for _, unit in data.groupby("id"):
        t = unit.t.to_numpy()
        x = t * factor(unit.c.max())
        worn, design = x if accelerate == "clock" else t, np.c_[np.ones(len(t)), x]
        between = design @ (0.04 * np.array([[1, 0.3], [0.3, 1]])) @ design.T
        within = 0.16 * np.minimum.outer(worn, worn) + 0.0625 * np.eye(len(t))
        expected.append(stats.multivariate_normal(1 + x, between + within).logpdf(unit.y))
    np.testing.assert_allclose(log_likelihoods(m, data), expected, atol=1e-3)


@pytest.mark.parametrize("process", PROCESSES[1:])
@pytest.mark.parametrize("sigma", [0.1, 0.4, 1.5])
def test_latent_increments_have_about_the_likelihood_of_a_particle_filter(process, sigma):
    m = model(process=process, measurement_error=True, fixed={"initial": 0})
    plan = db.planning.Plan.from_times(3, np.arange(1, 9))
    data, rng = given(m, sigma=sigma).simulate(plan, seed=1), np.random.default_rng(1)
    expected = [
        particle_log_likelihood(process, unit.y, np.ones(8), sigma, rng, 40_000)
        for _, unit in data.groupby("id")
    ]
    np.testing.assert_allclose(log_likelihoods(m, data, sigma=sigma), expected, atol=0.15)


@pytest.mark.parametrize("process", PROCESSES[1:])
@pytest.mark.parametrize("second", [1.0, 0.9])
def test_a_step_that_does_not_rise_is_refused_with_its_row(process, second):
    data = pd.DataFrame({"id": [1] * 4 + [2] * 4, "t": [0, 1, 2, 3] * 2})
    data["y"] = [0, 1, second, 3, 0, 1.1, 2, 2.9]
    with pytest.raises(db.DegradationError, match=r"row 2\..*measurement_error=True.*'wiener'"):
        model(process=process).fit_ml(data)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"process": "levy"}, "process"),
        ({"measurement_error": True}, "measurement_error belongs to a process"),
        ({"process": "gamma", "accelerate": "drift", **HEAT}, "needs process='wiener'"),
        ({"process": "gamma", "random": {"rate": "normal"}}, "positive rate"),
        ({"process": "wiener", "path": "exponential"}, "follows the path"),
        ({"process": "wiener", "path": "power", "random": {"exponent": "lognormal"}}, "'exponent'"),
        ({"process": "wiener", "error": "logistic"}, "error='logistic'"),
    ],
)
def test_what_a_process_cannot_honour_is_refused_by_name(keywords, words):
    with pytest.raises(db.DegradationError, match=words):
        model(**keywords)
