"""No life comes from a model other than the one that was fitted, and no request breaks a run."""

import os
import pickle
import warnings
from functools import cache

import arviz as az
import examples
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats

import degradation_bayes as db
from degradation_bayes._inference.sampler import density
from degradation_bayes._inference.sampler.diagnostics import diagnose
from degradation_bayes._lowering import program

RAY = db.Model(response="y", time="t", unit="u", fixed={"initial": 0}, random={"rate": "lognormal"})
TIMES = np.arange(1.0, 6)


def rays(log_rates):
    """Return simulated readings of units with given rates."""
    y = np.exp(log_rates)[:, None] * TIMES
    y += np.random.default_rng(0).normal(0, 0.05, y.shape)
    units = np.repeat(range(len(y)), len(TIMES))
    return pd.DataFrame({"u": units, "t": np.tile(TIMES, len(y)), "y": y.ravel()})


ALIKE = np.random.default_rng(1).normal(0, 0.3, 40)
SOME_WEAK = ALIKE + np.log(4) * (np.arange(40) < 6)


def mixed(g):
    w, shift = pm.Beta("w", 1, 5), pm.Gamma("shift", mu=1.2, sigma=0.5)
    laws = (pm.Normal.dist(g["mu_log_rate"] + k, g["sigma_log_rate"]) for k in (0, shift))
    a, b = (pm.logp(law, pm.math.log(g["rate"])) for law in laws)
    pm.Potential("swap", (pm.math.logaddexp(pm.math.log1p(-w) + a, pm.math.log(w) + b) - a).sum())


def evidence(g):
    """Weigh three units, with a flat prior on the bias, and add a prior and a NaN."""
    pm.Normal("weighed", g["rate"][:3] + pm.Flat("bias"), 0.1, observed=np.exp(ALIKE[:3]))
    pm.Normal("spare", shape=2)
    pm.Potential("belief", -0.5 * g["mu_log_rate"] ** 2)
    pm.Deterministic("lg", pm.math.log(g["mu_log_rate"] - ALIKE.mean()))


def fitted(log_rates, **options):
    with warnings.catch_warnings(action="ignore", category=db.DegradationWarning):
        return RAY.fit(rays(log_rates), seed=1, progress=False, **options)


@cache
def with_evidence():
    return fitted(ALIKE, extend=evidence)


def elsewhere(log_rates, law, **others):
    """Return draws for rates that are known exactly, under a law of any shape, from a grid."""
    rng = np.random.default_rng(2)
    mu, log_sd = rng.uniform(-0.5, 0.8, 200_000), rng.uniform(-3, 0.5, 200_000)
    height = law.logpdf(log_rates[:, None], mu, np.exp(log_sd)).sum(axis=0)
    chosen = rng.choice(len(mu), (4, 500), p=np.exp(height) / np.exp(height).sum())
    draws = {"mu_log_rate": mu[chosen], "sigma_log_rate": np.exp(log_sd[chosen])}
    draws |= {"sigma": rng.normal(0.05, 0.003, chosen.shape), "ln_sd": log_sd[chosen]}
    posterior = xr.Dataset({n: (("chain", "draw"), x) for n, x in (draws | others).items()})
    with warnings.catch_warnings(action="ignore", category=db.DegradationWarning):
        return RAY.from_draws(xr.DataTree.from_dict({"posterior": posterior}), rays(log_rates))


class Student:
    @staticmethod
    def logpdf(x, mu, sd):
        return stats.t.logpdf(x, 3, mu, sd)


def assert_refused(fit, message, folder):
    fit.save(folder / "fit.nc")
    with warnings.catch_warnings(action="ignore", category=db.ConvergenceWarning):
        loaded = db.load_fit(folder / "fit.nc")
    for each in (fit, loaded, pickle.loads(pickle.dumps(fit))):
        with pytest.raises(db.DegradationError, match=message):
            each.failure_time(10)
    plan = db.planning.Plan.from_times(5, TIMES)
    for about_new_units in (
        lambda: fit.degradation_quantile(0.1, [5]),
        lambda: fit.simulate(plan),
        lambda: fit.remaining_life(0, threshold=30),
        lambda: fit.check(10),
        lambda: fit.report(folder / "report.html", 10),
        lambda: db.planning.standard_error(fit, plan, db.planning.FailureQuantile(0.1, 10)),
        fit.posterior_predictive,
        fit.loo,
    ):
        with pytest.raises(db.DegradationError, match=message):
            about_new_units()


def test_an_extension_that_changes_the_units_law_gives_no_life(tmp_path):
    fit = fitted(SOME_WEAK, extend=mixed)
    assert_refused(fit, "'swap'", tmp_path)
    row, draws = fit.summary().loc["w"], fit.idata["posterior"]["w"]
    assert row["estimate"] == pytest.approx(np.median(draws))
    assert row["lower"] < 0.15 < row["upper"] and row["r_hat"] < 1.05
    assert "shift" in repr(fit)


def test_evidence_on_units_or_on_the_population_leaves_the_life():
    fit = with_evidence()
    truth = 10 / np.exp(ALIKE.mean())
    assert fit.failure_time(10).quantile(0.5)["estimate"].item() == pytest.approx(truth, rel=0.02)
    assert fit.summary().index[-3:].tolist() == ["bias", "spare[0]", "spare[1]"]


def test_draws_of_another_law_give_no_life(tmp_path):
    assert_refused(elsewhere(SOME_WEAK, Student), "'sigma_log_rate'", tmp_path)
    nu = np.random.default_rng(3).gamma(9, 3, (4, 500))
    assert_refused(elsewhere(ALIKE, stats.norm, nu=nu), "'nu'", tmp_path)


@pytest.mark.parametrize("log_rates", [ALIKE, ALIKE[:5], SOME_WEAK])
def test_draws_of_the_same_law_give_a_life_however_well_it_fits(log_rates):
    draws = elsewhere(log_rates, stats.norm)
    median = draws.failure_time(10).quantile(0.5)["estimate"].item()
    assert median == pytest.approx(10 / np.exp(log_rates.mean()), rel=0.03)


def test_draws_under_a_tight_prior_give_a_life_once_the_model_states_it():
    tight = RAY.replace(priors={"sigma_log_rate": db.Prior.between(0.18, 0.2)})
    idata = tight.fit(rays(ALIKE), seed=1, progress=False).idata
    with pytest.raises(db.DegradationError, match=r"Model\(priors=\)"):
        RAY.from_draws(idata, rays(ALIKE)).failure_time(10)
    assert tight.from_draws(idata, rays(ALIKE)).failure_time(10).cdf(10)["estimate"].item() > 0.3


def test_a_stored_value_may_be_nan():
    drawn = with_evidence().idata["posterior"]
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(drawn["lg"], np.log(drawn["mu_log_rate"] - ALIKE.mean()))
    assert 0.3 < np.isnan(drawn["lg"]).mean() < 0.7


def test_arviz_gets_a_flat_prior_and_is_told_of_a_potential():
    with pytest.warns(db.DegradationWarning) as caught:
        tree = with_evidence().to_arviz()
    assert [w.message.args[0].code for w in caught] == ["arviz.potential"]
    assert set(tree["log_likelihood"]) == {"response", "weighed"}
    assert "prior" not in tree.children


@pytest.mark.slow
def test_arviz_scales_the_priors_and_not_the_units_distribution():
    found = az.psense_summary(examples.fit("alloy_a").to_arviz(), var_names=["sigma"])
    assert found["prior"].item() < 0.02


def test_chains_of_units_that_drift_together_have_not_converged():
    rng = np.random.default_rng(0)
    drifting = rng.normal(size=(4, 1000, 3)) + np.linspace(0, 4, 1000)[:, None]
    flags = dict.fromkeys(("diverging", "reached_max_treedepth"), np.zeros((4, 1000)))
    found = diagnose({"mu": rng.normal(size=(4, 1000)), "rate": drifting}, flags)
    assert [(n.code, n.severity) for n in found.problems] == [("sampler.unit_r_hat", "concern")]


@pytest.mark.parametrize("name", ["draws", "tune", "chains"])
def test_an_oversize_run_is_refused(name):
    two = db.Joint({"y": RAY, "z": RAY.replace(response="z")})
    data = rays(ALIKE).assign(z=rays(ALIKE[::-1])["y"])
    for model in (RAY, two):
        with pytest.raises(db.DegradationError, match=f"{name}.* at most"):
            model.fit(data, **{name: 10**9})


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="Only Linux limits processors so.")
def test_the_sampler_uses_only_the_processors_that_it_may(monkeypatch):
    asked, sample = [], nutpie.sample
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0})
    monkeypatch.setattr(nutpie, "sample", lambda m, **k: asked.append(k["cores"]) or sample(m, **k))
    fitted(ALIKE)
    assert set(asked) == {1}


def test_compiled_code_that_gets_no_memory_says_so():
    x = pt.dvector()
    bound = program.Program([x], [[pt.exp(x)]]).bind([(3,)], {})
    words = bound.data.view(np.int64)
    words[words[0]] = 2**62  # The bytes of its workspace.
    with pytest.raises(MemoryError):
        bound.function()(np.zeros(3))


@pytest.mark.slow
def test_numba_is_a_way_round_a_broken_quick_back_end(monkeypatch):
    def broken(*_):
        raise RuntimeError("LLVM IR parsing error")

    def logged(g):
        pm.Deterministic("lg", pm.math.log(g["initial"]))

    model, data = db.Model(response="y", time="t"), rays(np.zeros(6))[["t", "y"]]
    quick = model.fit(data, seed=1, progress=False).summary()
    monkeypatch.setattr(program, "compile_text", broken)
    monkeypatch.setattr("degradation_bayes._inference.sampler.nuts._Model._make_sampler", broken)
    monkeypatch.setattr(density, "_FORMS", {})
    fit = model.fit(data, seed=1, progress=False, extend=logged)
    assert [note.code for note in fit.diagnostics.notes] == ["sampler.fallback"]
    assert (abs(fit.summary()["estimate"] - quick["estimate"]) < 0.15 * quick["std_error"]).all()
    assert np.isnan(fit.idata["posterior"]["lg"]).any()
