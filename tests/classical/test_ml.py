"""Maximum likelihood against reference values, closed forms and SciPy."""

import json

import examples
import numpy as np
import pandas as pd
import pytest
from classical import cases
from notes import warns
from scipy import differentiate, stats

import degradation_bayes as db
from degradation_bayes._data.readings import read
from degradation_bayes._inference.ml.parameterisation import Parameterisation


def estimates(fit):
    return fit.summary()["estimate"].to_numpy()


def test_bond_b():
    fit = cases.ml("adhesive_bond_b")
    np.testing.assert_allclose(estimates(fit), [4.471284, 0.102475, 0.636449, 0.157955], rtol=1e-5)
    assert fit.log_likelihood == pytest.approx(34.9653, abs=1e-4)
    assert fit.diagnostics.ok


def test_laser():
    expected = [0.009494, 2.04320, 0.151949, 0.463237, -0.356, 0.181242]
    np.testing.assert_allclose(np.delete(estimates(cases.laser()) / expected, 4), 1, rtol=5e-5)
    assert estimates(cases.laser())[4] == pytest.approx(-0.356, abs=5e-4)
    assert cases.laser().log_likelihood == pytest.approx(15.6044, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "expected", "log_likelihood"),
    [
        ("device_b", [-7.571, 0.350, 0.386, 0.133, -0.553, 0.667, 0.0241], 1105.9),
        ("alloy_a_bvn", [3.716, 5.229, 0.711, 0.499, -0.487, 0.00729], 741.4),
    ],
)
def test_nlme_to_about_two_digits(name, expected, log_likelihood):
    fit = cases.ml(name)
    np.testing.assert_allclose(estimates(fit), expected, rtol=0.03)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=0.3)


def test_the_covariance_is_the_inverse_of_the_observed_information():
    fit = cases.laser()
    sd = np.sqrt(np.diag(fit.covariance))

    def standardised(steps):
        return np.apply_along_axis(
            lambda z: cases.laser_log_likelihood(*(estimates(fit) + z * sd)), 0, steps
        )

    hessian = differentiate.hessian(
        standardised, np.zeros(6), initial_step=0.02, order=2, maxiter=1
    )
    np.testing.assert_allclose(
        fit.covariance / np.outer(sd, sd), np.linalg.inv(-hessian.ddf), atol=3e-3
    )
    np.testing.assert_allclose(fit.summary()["std_error"], sd, rtol=1e-4)


def test_wald_intervals_are_symmetric_on_scales_with_no_bounds():
    fit, z = cases.laser().wald(), stats.norm.ppf(0.95) * np.array([-1, 1])
    table = fit.summary(0.9)
    for name, ends in {
        "mu_rate": lambda x, se: x + z * se,
        "sigma_initial": lambda x, se: x * np.exp(z * se / x),
        "rho_initial_rate": lambda x, se: np.tanh(np.arctanh(x) + z * se / (1 - x * x)),
    }.items():
        row = table.loc[name].to_numpy()
        np.testing.assert_allclose(row[2:], ends(*row[:2]), rtol=1e-4)

    def score(v):
        return (v[0] + 4 * v[1] - 10) / np.sqrt(v[2] ** 2 + 16 * v[3] ** 2 + 8 * v[4] * v[2] * v[3])

    slope = score(estimates(fit)[:, None] + 1e-20j * np.eye(6)).imag * 1e20
    expected = stats.norm.cdf(score(estimates(fit)) + z * np.sqrt(slope @ fit.covariance @ slope))
    found = fit.failure_time(10).cdf(4, level=0.9)
    np.testing.assert_allclose(found[["lower", "upper"]].iloc[0], expected, rtol=1e-3)
    assert found.columns.name == "two-sided 90% Wald confidence interval"


def test_an_infinite_quantile_still_has_a_lower_bound():
    life = cases.ml("device_b").failure_time(-1.3, at={"celsius": 80})
    estimate, lower, upper = life.quantile(0.8).iloc[0]
    assert estimate == upper == np.inf
    assert life.quantile(0.3)["estimate"].iloc[0] < lower < np.inf


def test_the_criteria_are_those_of_the_readings_themselves():
    model, data = examples.model("adhesive_bond_a"), examples.data("adhesive_bond_a")
    fit = model.fit_ml(data)
    initial, rate, sigma = estimates(fit)
    law = stats.lognorm(sigma, scale=np.exp(initial - rate * np.sqrt(data["months"])))
    deviance = -2 * law.logpdf(data["newtons"]).sum()
    assert fit.aic == pytest.approx(deviance + 6)
    assert fit.bic == pytest.approx(deviance + 3 * np.log(len(data)))
    assert cases.laser().aic == pytest.approx(12 - 2 * 15.6044, abs=1e-3)


@pytest.mark.parametrize(
    ("path", "laws", "keywords"),
    [
        ("linear", ("normal", "truncnormal"), {"error": "logistic"}),
        ("asymptotic", ("weibull",), {"error": "sev"}),
        ("paris", ("lognormal", "normal"), {}),
        ("exponential", ("lognormal",), {"failed": "failed", "threshold_law": "weibull"}),
        ("offset_exponential", ("lognormal", "weibull"), {"correlated": False}),
        ("power", ("lognormal",), {"error": "student_t"} | cases.CENSORED),
        ("logarithmic", ("normal", "lognormal"), {"error": "lev"}),
        ("custom", ("truncnormal",), {}),
    ],
)
def test_every_path_recovers_the_truth(path, laws, keywords):
    stress = {"acceleration": {"x": "linear"}, "reference": {"x": 0}}
    model, truth = cases.case(path, laws, 0.02, **stress, **keywords)
    data = cases.simulate(model, truth, 20, seed=1)
    if "count" in keywords:
        data = cases.censor(data, *data["y"].quantile([0.05, 0.9]), 0.02).assign(n=1)
    table = model.fit_ml(data).summary(0.9999)
    assert pd.Series(truth).between(table["lower"], table["upper"]).all(), table


@pytest.mark.parametrize(
    ("path", "laws"),
    [
        ("power", ("lognormal", "normal")),
        ("paris", ("weibull", "normal")),
        ("asymptotic", ("normal",)),
    ],
)
def test_the_units_of_time_and_response_do_not_matter(path, laws):
    model, truth = cases.case(path, laws, 0.02)
    data = cases.simulate(model, truth | {"sigma_exponent": 0.07}, 12, seed=2)
    if path == "paris":  # only a common exponent leaves a Weibull rate Weibull in other units
        model = model.replace(random={"rate": "weibull"})
    tables, scores = [], []
    for time, level in [(1.0, 1.0), (3.6e6, 1e-6)]:
        fit = model.fit_ml(data.assign(t=data["t"] * time, y=data["y"] * level))
        tables.append(fit.failure_time(1.6 * level).quantile([0.1, 0.5]).to_numpy() / time)
        scores.append(fit.log_likelihood + len(data) * np.log(level))
    np.testing.assert_allclose(*tables, rtol=1e-3)
    assert scores[0] == pytest.approx(scores[1], abs=1e-3)


def test_the_reference_stress_does_not_matter():
    model = examples.model("adhesive_formulation_k")
    fits = [
        model.replace(reference={"celsius": c}).fit_ml(examples.data("adhesive_formulation_k"))
        for c in (50, -100)
    ]
    tables = [fit.failure_time(45, at={"celsius": 25}).quantile(0.1) for fit in fits]
    np.testing.assert_allclose(*tables, rtol=1e-4)


def test_a_count_is_the_same_as_repeating_the_row():
    model, truth = cases.case("linear", ("lognormal",))
    data = cases.simulate(model, truth, 5, seed=1).assign(n=np.resize([1, 3, 2, 1], 30))
    counted, repeated = (
        model.replace(count="n").fit_ml(data),
        model.fit_ml(data.loc[data.index.repeat(data["n"])]),
    )
    np.testing.assert_allclose(counted.summary(), repeated.summary(), rtol=1e-3)
    assert counted.bic == pytest.approx(repeated.bic)


@pytest.mark.parametrize(
    ("random", "boundary"),
    [
        ({"rate": "normal"}, {"sigma_rate"}),
        ({"rate": "weibull"}, {"shape_rate"}),
        (
            {"initial": "normal", "rate": "lognormal"},
            {"sigma_initial", "sigma_log_rate", "rho_initial_rate"},
        ),
    ],
)
def test_a_spread_of_zero_is_reported(random, boundary):
    model, data = (
        db.Model(response="y", time="t", unit="id", random=random),
        cases.identical_units(),
    )
    with warns("ml.boundary"):
        fit = model.fit_ml(data)
    residual = data["y"] - 1 - data["t"]
    assert fit.log_likelihood == pytest.approx(
        stats.norm.logpdf(residual, 0, residual.std(ddof=0)).sum()
    )
    assert set(fit.diagnostics.boundary) == boundary
    assert fit.diagnostics.converged
    assert [problem.code for problem in fit.diagnostics.problems] == ["ml.boundary"]
    assert set(fit.summary().index[fit.wald().summary()["upper"].isna()]) == boundary
    assert fit.summary()["upper"].notna().all()
    assert "on the boundary" in repr(fit)


def test_a_correlation_of_one_is_reported():
    data = cases.identical_units()
    data["y"] += (data["id"] - 2.5) * (0.1 - 0.3 * data["t"])
    with warns("ml.boundary"):
        fit = cases.LASER.replace(response="y", time="t", unit="id").fit_ml(data)
    assert fit.diagnostics.boundary == ("rho_initial_rate",)
    assert fit.point["rho_initial_rate"] == pytest.approx(-1)
    assert fit.covariance.notna().to_numpy().sum() == 25


def two_rates(u, initial, rate, other):
    return initial + rate * other * u


def two_starts(u, initial, rate, other):
    return initial + other + rate * u


@pytest.mark.parametrize(
    ("path", "named"),
    [
        ("asymptotic", "rate, span"),
        (db.Path(two_rates), "rate, other"),
        (db.Path(two_starts), "initial, other"),
    ],
)
def test_parameters_that_the_data_do_not_determine_get_no_wald_interval(path, named):
    data = cases.identical_units().drop(columns="id")
    data["y"] += 0.2 * data["t"] ** 2  # bends away from any asymptote
    with warns("ml.undetermined") as notes:
        fit = db.Model(response="y", time="t", path=path).fit_ml(data)
    assert f" {named}:" in str(notes[0])
    assert fit.summary()[["lower", "upper"]].isna().all(axis=None)
    with warns("weak_data.shape"):
        life = fit.failure_time(2)
    assert life.cdf(1)["upper"].isna().all()
    with warns("ml.estimates_as_known"):
        life.predictive_cdf(1)
    assert not fit.diagnostics.ok


def test_a_likelihood_with_no_maximum_is_reported():
    """Each unit's line is exact, so the likelihood grows without limit as sigma goes to 0."""
    data = cases.identical_units().assign(y=lambda d: 1 + (1 + d["id"] / 5) * d["t"])
    with pytest.warns(db.ConvergenceWarning):
        fit = db.Model(response="y", time="t", unit="id", random={"rate": "normal"}).fit_ml(data)
    assert fit.summary()["lower"].isna().all()


def test_quadrature_that_does_not_converge_is_reported():
    """Units known only to be above a bound have a cliff for an integrand."""
    model, truth = cases.case("linear", ("normal",), 0.0005, censoring="kind")
    data = cases.simulate(model, truth, 30, seed=1, times=cases.TIMES[[0, 2, 5]])
    hidden = data["id"] >= 10
    data = data.assign(
        kind=np.where(hidden, "right", "exact"), y=np.where(hidden, 1 + data["t"], data["y"])
    )
    with pytest.warns(db.ConvergenceWarning) as caught:
        model.fit_ml(data)
    assert any("quadrature did not converge" in str(each.message) for each in caught)


def test_unit_values_are_at_the_reference_stress():
    fit = cases.ml("device_b")
    values, point = fit.unit_values(), fit.point
    assert values["rate"].shape == (1, 34)
    r, s = fit.readings, fit.structure
    units = s.common(point) | {name: value[0, r.unit] for name, value in values.items()}
    residual = r.y - s.level(point, units, r.tau, r.offsets[:, r.unit])
    assert residual.std() == pytest.approx(point["sigma"], rel=0.1)


def test_the_state_restores_the_fit():
    fit = cases.laser()
    state = fit.state()
    plain = {
        k: v if isinstance(v, np.ndarray) else json.loads(json.dumps(v)) for k, v in state.items()
    }
    again = db.MLFit.restored(fit.model, fit.readings, plain)
    pd.testing.assert_frame_equal(again.summary(), fit.summary(), check_exact=True)
    assert repr(again) == repr(fit)


def test_the_coordinates_that_saved_fits_hold_keep_their_meaning():
    model, truth = cases.case("power", ("weibull", "normal"), acceleration={"x": "linear"})
    data = pd.DataFrame(
        {"id": [1, 1, 2, 2], "x": [0, 0, 1, 1], "t": [1, 3, 1, 3], "y": [1, 2, 2, 4.0]}
    )
    coordinates = Parameterisation(*read(model.replace(reference={"x": 0}), data), truth)
    point = np.array([0.1, 0.2, 0.5, 2.0, 4.0, -3.0, -0.4, -1.0])
    shape, clock = 6 / 2, 2 * np.exp(0.4 * 0.5)
    scale = np.exp(0.2 + np.euler_gamma / shape) / clock**0.5
    expected = [0.1, scale, 0.5, shape, 5 * 0.14, -0.6, -0.4, np.exp(-1)]
    np.testing.assert_allclose(list(coordinates.values(point).values()), expected)
    np.testing.assert_allclose(coordinates.point(coordinates.values(point)), point)
