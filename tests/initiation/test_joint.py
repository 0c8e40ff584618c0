"""The joint model: recovery, an exact posterior by quadrature, and the shared machinery."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from data_access import dataset
from notes import codes
from scipy import special, stats

import degradation_bayes as db
from degradation_bayes import initiation
from degradation_bayes._data.plan import Plan

LEAK = db.Model(
    response="psi", time="days", unit="pump", direction="decreasing", random={"rate": "lognormal"}
)
JOINT = initiation.joint_model(LEAK)
DAYS = np.arange(0.0, 101, 5)
TRUTH = {
    "initial": 20,
    "mu_log_rate": np.log(0.12),
    "mu_log_initiation": np.log(75),
    "sigma_log_rate": 0.3,
    "sigma_log_initiation": 0.3,
    "rho_rate_initiation": -0.5,
    "sigma": 0.3,
}


def draw(count, seed):
    z = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, -0.5], [-0.5, 1]], count)
    return 75 * np.exp(0.3 * z[:, 0]), 0.12 * np.exp(0.3 * z[:, 1])


def frame(levels, noise):
    psi = levels + np.random.default_rng(1).normal(0, noise, levels.shape)
    index = pd.MultiIndex.from_product([range(len(psi)), DAYS], names=["pump", "days"])
    return pd.DataFrame({"psi": psi.ravel()}, index).reset_index()


@cache
def pumps():
    start, rate = draw(25, 0)
    data = frame(20 - rate[:, None] * np.maximum(DAYS - start[:, None], 0), 0.3)
    return start, data, JOINT.fit(data, seed=1, progress=False)


def recovered(fit, truth):
    summary = fit.summary()
    gaps = abs(summary["estimate"] - pd.Series(truth)) / summary["std_error"]
    return fit.diagnostics.ok and gaps.max(skipna=False) < 3.5


def test_pumps_converge_with_defaults_and_recover_the_truth():
    start, _, fit = pumps()
    assert (start > 100).any()
    assert recovered(fit, TRUTH)
    units = fit.initiation_times(level=0.99)
    assert ((units["lower"] < start) & (start < units["upper"])).sum() >= 23
    assert (units["started"][start < 85] == 1).all() and (units["started"][start > 105] < 0.6).all()
    median = fit.initiation.quantile(0.5).iloc[0].to_numpy()
    expected = np.exp(fit.summary().loc["mu_log_initiation", ["estimate", "lower", "upper"]])
    np.testing.assert_allclose(median, expected, rtol=1e-6)


def test_the_posterior_matches_quadrature_with_plateaus_and_ridges():
    # Only the law of initiation is unknown; the late units have zero, one or two useful readings.
    start = np.array([52.0, 70, 83, 93, 98.6, 99.2, 130, 150, 170, 200])
    data = frame(20 - 0.2 * np.maximum(DAYS - start[:, None], 0), 0.08)
    priors = {
        "mu_log_initiation": db.Prior("Normal", mu=4.5, sigma=0.5),
        "sigma_log_initiation": db.Prior("Uniform", lower=0.1, upper=1),
    }
    known = {"initial": 20, "rate": 0.2, "sigma": 0.08}
    model = JOINT.replace(random={"initiation": "lognormal"}, fixed=known, priors=priors)
    fit = model.fit(data, seed=1, progress=False)

    edges = np.r_[np.linspace(40, 100, 1201), np.inf]
    paths = 20 - 0.2 * np.maximum(DAYS - (edges[:-1, None] + 0.025), 0)
    squares = ((data["psi"].to_numpy().reshape(10, 1, -1) - paths) ** 2).sum(axis=-1)
    likelihood = special.softmax(-squares / (2 * 0.08**2), axis=1)
    mu, sigma = (a.ravel() for a in np.meshgrid(np.linspace(3.5, 6, 76), np.arange(0.11, 1, 0.02)))
    mass = np.diff(stats.norm.cdf(np.log(edges), mu[:, None], sigma[:, None]))
    by_unit = mass @ likelihood.T + 1e-300
    weight = special.softmax(np.log(by_unit).sum(axis=1) + stats.norm.logpdf(mu, 4.5, 0.5))
    started = 1 - weight @ (mass[:, -1:] * likelihood[:, -1] / by_unit)

    assert ((started > 0.05) & (started < 0.95)).any()
    np.testing.assert_allclose(fit.initiation_times()["started"], started, atol=0.03)
    for name, grid in zip(priors, (mu, sigma), strict=True):
        mean = weight @ grid
        sd = np.sqrt(weight @ (grid - mean) ** 2)
        draws = fit.idata["posterior"][name].to_numpy()
        assert [draws.mean(), draws.std()] == pytest.approx([mean, sd], abs=0.12 * sd)


def test_failure_times_match_simulation():
    start, rate = draw(1_000_000, 2)
    life = JOINT.given(TRUTH).failure_time(15)
    times = np.quantile(start + 5 / rate, [0.01, 0.1, 0.5, 0.9])
    np.testing.assert_allclose(life.cdf(times)["estimate"], [0.01, 0.1, 0.5, 0.9], rtol=0.03)
    np.testing.assert_allclose(life.quantile([0.01, 0.1, 0.5, 0.9])["estimate"], times, rtol=0.004)


def test_a_time_transform_acts_on_the_time_since_initiation():
    path = initiation.joint_model(LEAK.replace(time_transform="sqrt")).path
    unit = {"initial": 20, "rate": 0.5, "initiation": 36}
    assert path.level(np.array([0, 36, 100.0]), unit, -1).tolist() == [20, 20, 16]
    assert path.crossing(np.array([21, 16]), unit, -1).tolist() == [0, 100]


def test_the_fit_survives_saving_and_pickling(tmp_path):
    fit = pumps()[2]
    fit.save(tmp_path / "pumps.nc")
    loaded = db.load_fit(tmp_path / "pumps.nc")
    assert loaded.model == fit.model
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    pd.testing.assert_frame_equal(loaded.initiation_times(), fit.initiation_times())
    pd.testing.assert_frame_equal(loaded.initiation.cdf(40), fit.initiation.cdf(40))
    assert pickle.loads(pickle.dumps(fit.model)) == fit.model


@pytest.mark.filterwarnings("ignore::degradation_bayes.ConvergenceWarning")
def test_a_saved_fit_takes_back_a_growth_path_of_the_users_own(tmp_path):
    line = db.Path(lambda u, initial, rate: initial - rate * u, positive=["rate"])
    growth = db.Model(
        response="psi", time="days", unit="pump", direction="decreasing", path=line,
        time_transform=0.9, random={"rate": "lognormal"},
    )  # fmt: skip
    model = db.initiation.joint_model(growth)
    fit = model.fit(pumps()[2].data, seed=1, draws=20, tune=100, chains=2, progress=False)
    fit.save(tmp_path / "own.nc")
    with pytest.raises(db.DegradationError, match="pass the same db.Path"):
        db.load_fit(tmp_path / "own.nc")
    loaded = db.load_fit(tmp_path / "own.nc", custom_path=line)
    pd.testing.assert_frame_equal(*(each.failure_time(15).cdf(90) for each in (loaded, fit)))


ACCELERATED = {
    "mu_initial": 20,
    "sigma_initial": 0.5,
    "mu_log_rate": np.log(0.02),
    "sigma_log_rate": 0.2,
    "exponent": 1.4,
    "scale_initiation": 400,
    "shape_initiation": 4,
    "acceleration[celsius]": 0.4,
    "sigma": 0.2,
}


def accelerated():
    growth = LEAK.replace(
        path="power",
        random={"initial": "normal", "rate": "lognormal"},
        correlated=False,
        acceleration={"celsius": "arrhenius"},
        reference={"celsius": 30},
    )
    plan = Plan.from_times(10, DAYS, [{"celsius": 60}, {"celsius": 80}])
    return initiation.joint_model(growth, "weibull"), plan


@pytest.mark.slow
def test_an_accelerated_power_path_with_weibull_initiation_is_recovered():
    model, plan = accelerated()
    fit = model.fit(model.given(ACCELERATED).simulate(plan, seed=0), seed=1, progress=False)
    assert recovered(fit, ACCELERATED)


def test_initiation_comes_sooner_by_the_acceleration_factor():
    model, plan = accelerated()
    data, hot = model.given(ACCELERATED).simulate(plan, seed=0), {"celsius": 80}
    with pytest.warns(db.ConvergenceWarning):
        fit = model.fit(data, seed=1, draws=11, tune=10, chains=1, progress=False)
    draws = fit.idata["posterior"]
    x = 11604.52 / 353.15 - 11604.52 / 303.15
    scales = draws["scale_initiation"] * np.exp(draws["acceleration[celsius]"] * x)
    found = fit.initiation.quantile(-np.expm1(-1), at=hot)["estimate"].item()
    assert found == pytest.approx(float(scales.median()))
    with pytest.raises(db.DegradationError, match="both stages"):
        fit.parameter("scale_initiation", hot)


@pytest.mark.slow
def test_cracks_recorded_as_exact_zeros_do_not_shrink_the_error():
    start, rate = draw(20, 3)
    grown = 10 * rate[:, None] * np.maximum(DAYS - start[:, None], 0)
    data = frame(grown, 0.5)
    data["psi"] = data["psi"].clip(lower=0) * (grown.ravel() > 0)
    growth = LEAK.replace(direction="increasing", fixed={"initial": 0})
    fit = initiation.joint_model(growth).fit(data, seed=1, progress=False)
    truth = TRUTH | {"mu_log_rate": np.log(1.2), "sigma": 0.5}
    assert recovered(fit, {name: truth[name] for name in fit.model.parameter_names})
    assert "initiation.silent_start" in codes(fit.notes)


def test_exact_zeros_are_censored_in_the_pymc_model_and_under_the_priors_too():
    import pymc as pm
    import pytensor

    start, rate = draw(8, 3)
    grown = 10 * rate[:, None] * np.maximum(DAYS - start[:, None], 0)
    data = frame(grown, 0.5)
    data["psi"] = y = data["psi"].clip(lower=0) * (grown.ravel() > 0)
    joint = initiation.joint_model(LEAK.replace(direction="increasing", fixed={"initial": 0}))
    model = joint.to_pymc(data)
    density = pm.logp(model["response"], model.rvs_to_values[model["response"]])
    unit = {model["initiation"]: start, model["rate"]: 10 * rate, model["sigma"]: 0.5}
    found = density.eval(unit, mode=pytensor.Mode(linker="py", optimizer=None))
    error = stats.norm(grown.ravel(), 0.5)
    assert found.sum() == pytest.approx(
        np.where(y > 0, error.logpdf(y), error.logcdf(0))[data["days"] > 0].sum()
    )
    assert joint.prior_predictive(data, seed=1).model.censoring == "censoring"


def test_exact_zeros_with_a_free_baseline_are_warned_of():
    model = initiation.joint_model(db.Model(response="crack_mm", time="days", unit="sample"))
    with pytest.raises(db.DegradationWarning, match="at 0") as raised:
        model.fit(dataset("surface_crack_paths"), seed=1, progress=False)
    assert codes(raised.value.args) == ["initiation.exact_baseline"]


@pytest.mark.slow
def test_the_unit_of_time_does_not_matter():
    _, data, fit = pumps()
    hours = JOINT.fit(data.eval("days = days * 24"), seed=2, progress=False)
    np.testing.assert_allclose(
        hours.failure_time(15).quantile(0.1) / 24, fit.failure_time(15).quantile(0.1), rtol=0.015
    )


@pytest.mark.slow
def test_the_pymc_model_has_the_stated_likelihood():
    import pymc as pm

    start, rate = draw(25, 0)
    level = 20 - rate[:, None] * np.maximum(DAYS - start[:, None], 0)
    data = frame(level, 0.3)
    model = JOINT.to_pymc(data)
    unit = {"initiation": start, "rate": rate, "initial": 20.0, "sigma": 0.3}
    (observed,) = model.observed_RVs
    density = pm.logp(observed, model.rvs_to_values[observed]).sum()
    found = density.eval({model[name]: value for name, value in unit.items()}, mode="FAST_COMPILE")
    assert found == pytest.approx(stats.norm.logpdf(data["psi"], level.ravel(), 0.3).sum())


@pytest.mark.parametrize(
    ("model", "law", "message"),
    [
        (LEAK, "normal", "Unknown distribution"),
        (JOINT, "lognormal", "growth stage alone"),
        (LEAK.replace(path="logarithmic"), "lognormal", "no level at its start"),
        (LEAK.replace(time_origin=5), "lognormal", "time_origin"),
        (LEAK.replace(failed="broke"), "lognormal", "fail hard"),
    ],
)
def test_unsuitable_models_are_refused(model, law, message):
    with pytest.raises(db.DegradationError, match=message):
        initiation.joint_model(model, law)
