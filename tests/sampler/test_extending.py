"""Extended models, draws from elsewhere, and PyMC's and ArviZ's own functions."""

import pickle
import warnings
from functools import cache
from pathlib import Path

import arviz as az
import examples
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from cases import CASES, hard_failures
from scipy import stats

import degradation_bayes as db

MODELS = Path(__file__).parents[2] / "models"
ENERGY = "acceleration[c]"
CASE = CASES["linear"]
DATA = CASE.data(9, seed=1)
PYTHON = {"compile_kwargs": {"mode": pytensor.Mode(linker="py", optimizer=None)}}


def calorimetry(graph):
    graph.add_coord("lab", ["north", "south"])
    bias = pm.Normal("bias", 0, 0.004, dims="lab")
    pm.Deterministic("worst", abs(bias).max())
    pm.Normal("measured", graph[ENERGY] + bias, 0.003, observed=[0.41, 0.43], dims="lab")


@cache
def extended():
    return CASE.model.fit(DATA, seed=1, extend=calorimetry, progress=False)


@cache
def plain():
    return CASE.model.fit(DATA, seed=1, progress=False)


def test_an_outside_measurement_equals_the_prior_that_it_implies():
    default = 1 / plain().prior_set.entries[ENERGY].arguments["sigma"] ** 2
    precision = default + 2 / 0.005**2
    prior = db.Prior("Normal", mu=0.84 / 0.005**2 / precision, sigma=precision**-0.5)
    same = CASE.model.replace(priors={ENERGY: prior}).fit(DATA, seed=2).summary()
    found = extended().summary().drop(["bias[0]", "bias[1]"])
    assert (abs(found["estimate"] - same["estimate"]) < 0.15 * same["std_error"]).all()
    assert found.loc[ENERGY, "std_error"] == pytest.approx(same.loc[ENERGY, "std_error"], rel=0.1)
    assert found.loc[ENERGY, "std_error"] < plain().summary().loc[ENERGY, "std_error"] / 3
    assert extended().diagnostics.backend == "quick"


def test_an_extended_fit_is_whole(tmp_path):
    fit = extended()
    assert fit.idata["posterior"]["bias"].sel(lab="north").shape == (4, 1000)
    assert fit.idata["observed_data"]["measured"].to_numpy().tolist() == [0.41, 0.43]
    assert "Extended by calorimetry, which adds bias, measured" in repr(fit)
    assert fit.check().table.loc["convergence", "verdict"] == "pass"
    fit.report(tmp_path / "report.html", threshold=8, at={"c": 40})
    assert "extend=calorimetry" in (tmp_path / "report.html").read_text()


def test_refits_keep_the_extension_and_say_when_they_lack_it(tmp_path):
    fit, other = extended(), {"wide": {ENERGY: db.Prior("Normal", mu=0, sigma=30)}}
    fit.save(tmp_path / "fit.nc")
    loaded = db.load_fit(tmp_path / "fit.nc")
    assert loaded.idata.identical(fit.idata) and repr(loaded) == repr(fit)
    for needs_it in (
        lambda: loaded.prior_sensitivity(alternatives=other, method="refit"),
        loaded.to_arviz,
    ):
        with pytest.raises(db.DegradationError, match=r"load_fit\(path, extend=calorimetry\)"):
            needs_it()
    again = db.load_fit(tmp_path / "fit.nc", extend=lambda graph: calorimetry(graph))
    study = pickle.loads(pickle.dumps(again)).prior_sensitivity(alternatives=other, method="refit")
    low, high = study.table.loc[(ENERGY, "wide"), ["lower", "upper"]]
    assert high - low < 0.016
    plain().save(tmp_path / "plain.nc")
    with pytest.raises(db.DegradationError, match="not extended"):
        db.load_fit(tmp_path / "plain.nc", extend=calorimetry)


def test_a_discrete_unknown_is_refused_by_name():
    with pytest.raises(db.DegradationError, match="'lost', which is discrete"):
        CASE.model.fit(DATA, extend=lambda graph: pm.Poisson("lost", 3))


@pytest.mark.slow
def test_an_extension_may_build_a_distribution_from_others():
    def shifted(graph):
        def law(centre, size):
            return pm.Normal.dist(centre, 0.5, size=size)

        pm.CustomDist("wait", 3.5, dist=law)
        pm.Truncated("cut", pm.Normal.dist(0, 1), lower=0)

    case = CASES["destructive"]
    fit = case.model.fit(case.data(6, seed=1), seed=1, extend=shifted, progress=False)
    assert fit.idata["posterior"]["wait"].mean() == pytest.approx(3.5, abs=0.05)
    assert fit.idata["posterior"]["cut"].mean() == pytest.approx(0.798, abs=0.05)


def test_an_op_that_the_quick_back_end_lacks_goes_to_numba_with_a_note():
    def ordered(graph):
        steps = pm.Exponential("steps", 1, shape=2)
        pm.Normal("seen", pt.cumsum(steps), 0.01, observed=[1, 3])

    case = CASES["destructive"]
    data = case.data(6, seed=1)
    fit = case.model.fit(data, seed=1, extend=ordered, progress=False)
    assert fit.diagnostics.backend == "numba" and "compiled by numba" in repr(fit)
    steps = fit.idata["posterior"]["steps"].mean(["chain", "draw"])
    np.testing.assert_allclose(steps, [1, 2], atol=0.002)
    chosen = case.model.fit(data, seed=1, backend="numba", progress=False)
    assert (chosen.diagnostics.backend, chosen.diagnostics.fallback) == ("numba", "")
    quick = case.model.fit(data, seed=2).summary()
    assert (abs(chosen.summary()["estimate"] - quick["estimate"]) < 0.15 * quick["std_error"]).all()


def test_pymc_keeps_the_draws_that_it_is_given():
    name = "adhesive_bond_b"
    fit, data = examples.fit(name), examples.data(name)
    idata = fit.idata.isel(draw=slice(100))
    with fit.model.to_pymc(data):
        drawn = pm.sample_posterior_predictive(idata, progressbar=False, **PYTHON)
        found = pm.compute_log_likelihood(idata, progressbar=False, **PYTHON)
    assert np.quantile(drawn["posterior_predictive"]["response"], 0.001) > 2
    r, v = fit.readings, {n: float(x[0, 0]) for n, x in idata["posterior"].data_vars.items()}
    speed = np.exp(-v["acceleration[celsius]"] * r.offsets[0, r.unit])
    law = stats.norm(v["initial"] - v["rate"] * speed * r.tau, v["sigma"])
    expected = np.where(r.kind == 0, law.logpdf(r.y), law.logsf(r.y))
    np.testing.assert_allclose(found["log_likelihood"]["response"][0, 0], expected)


def test_arviz_finds_every_group():
    fit = examples.fit("adhesive_bond_b")
    tree = fit.to_arviz()
    assert "log_likelihood" not in fit.idata.children
    assert az.loo(tree).elpd == pytest.approx(
        fit.loo().elpd + fit.readings.y[fit.readings.kind == 0].sum(), abs=0.2
    )
    assert (az.psense_summary(tree, var_names=["sigma", "initial"])["prior"] < 0.05).all()
    assert tree["prior_predictive"]["response"].shape == (1, 1000, 88)
    az.plot_ppc_dist(tree, num_samples=5)


@pytest.mark.parametrize("name", ["asymptotic", "hard failures", "alloy_a"])
def test_the_graph_draws_from_the_priors_that_a_fit_reports(name):
    if name == "hard failures":
        model, _, data = hard_failures(8, seed=2)
    elif name in CASES:
        model, data = CASES[name].model, CASES[name].data(6, seed=2)
    else:
        model, data = examples.model(name), examples.data(name)
    graph, ours = model.to_pymc(data), model.prior_predictive(data, seed=1)
    with np.errstate(all="ignore"):
        tree = pm.sample_prior_predictive(400, model=graph, random_seed=1, **PYTHON)
    prior, s = tree["prior"], model.structure
    values = {name: prior[name].to_numpy().reshape(400, -1) for name in (*s.names, *s.laws)}
    tests = [stats.ks_2samp(values[name][:, 0], ours.sets[name]) for name in s.names]
    with np.errstate(all="ignore"):
        scores = [
            law.to_normal(values[n], *s.law_arguments(values, n)) for n, law in s.laws.items()
        ]
    tests += [stats.kstest(score[:, 0], "norm") for score in scores]
    assert min(test.pvalue for test in tests) > 0.001 / len(tests)
    if s.correlated:
        rho = s.correlation(values)[0][1]
        rest = (scores[0] - rho * scores[1]) / np.sqrt(1 - rho**2)
        assert stats.kstest(rest[:, 0], "norm").pvalue > 0.001
    assert set(tree["prior_predictive"]) == {"response", *["failed"] * bool(model.failed)}


def test_the_documented_variables_keep_their_names():
    graph = examples.model("alloy_a").to_pymc(examples.data("alloy_a"))
    names = {*examples.model("alloy_a").parameter_names, "rate", "exponent", "unit_effects"}
    assert names <= set(graph.named_vars)
    graph = CASES["paris"].model.to_pymc(CASES["paris"].data(6, seed=1))
    assert {"log_initial", "initial", "log_rate", "rate", "response"} <= set(graph.named_vars)


@pytest.mark.parametrize("with_units", [True, False])
def test_draws_from_elsewhere_give_what_they_allow(with_units, tmp_path):
    fit = plain()
    idata = fit.idata.isel(unit=slice(None, None, -1))
    if not with_units:
        idata["posterior"] = idata["posterior"].to_dataset().drop_vars("rate")
    taken = CASE.model.from_draws(idata, DATA)
    taken.save(tmp_path / "draws.nc")
    loaded = db.load_fit(tmp_path / "draws.nc")
    assert type(loaded) is db.Draws
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    ours, theirs = (each.unit_effects()["estimate"] for each in (fit, loaded))
    np.testing.assert_allclose(theirs, ours, rtol=0 if with_units else 0.03)
    assert loaded.check().table.loc["convergence", "verdict"] == "pass"
    loaded.report(tmp_path / "report.html", threshold=8, at={"c": 40})
    assert "from_draws" in (tmp_path / "report.html").read_text()


def test_draws_from_elsewhere_are_cross_validated():
    case = CASES["destructive"]
    data = case.data(30, seed=1)
    fit = case.model.fit(data, seed=1, progress=False)
    assert fit.model.from_draws(fit.idata, data).loo().elpd == fit.loo().elpd


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", sorted({file.stem for file in MODELS.glob("*.toml")} - {"magnet_brake"})
)
def test_pymc_samples_the_same_posterior(name):
    model, data = examples.model(name), examples.data(name)
    # With no options it may show a divergence or two, as docs/sampling.md says.
    options = {"target_accept": 0.9} if name == "metal_wear" else {}
    with model.to_pymc(data):
        idata = pm.sample(4000, random_seed=1, chains=4, progressbar=False, quiet=True, **options)
    # The first 1,000 draws are the default run. The rest steady the tails that are compared.
    default = model.from_draws(idata.isel(draw=slice(1000), missing_dims="ignore"), data)
    assert default.check().table.loc["convergence", "verdict"] == "pass"
    with warnings.catch_warnings(action="ignore", category=db.ConvergenceWarning):
        theirs = model.from_draws(idata, data).summary()  # So long a run may diverge once.
    ours = model.fit(data, seed=1, draws=5000, progress=False).summary()
    for column, tolerance in (("estimate", 0.12), ("lower", 0.3), ("upper", 0.3)):
        assert ((theirs[column] - ours[column]).abs() / ours["std_error"]).max() < tolerance
