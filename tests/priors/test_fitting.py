"""Real fits under each family, and all that follows from a fit."""

import numpy as np
import pandas as pd
import preliz as pz
import pytest
from prior_cases import ONE_OF_EACH, resolved
from scipy import stats

import degradation_bayes as db
from degradation_bayes import planning

T = np.repeat([1.0, 2, 3], 4)
DATA = pd.DataFrame({"t": T, "y": 0.7 * T + np.tile([-1.2, -0.4, 0.4, 1.2], 3)})
ONE_UNKNOWN = db.Model(response="y", time="t", fixed={"initial": 0, "sigma": 1})
LINE = db.Model(response="y", time="t", fixed={"initial": 0})
QUICK = ("Interpolated", "Gumbel")


def exact_median(prior):
    """The rate's posterior median and sd, by a sum over a grid."""
    rates = np.linspace(1e-4, 2, 4000)
    log_density = stats.norm.logpdf(DATA["y"].to_numpy() - rates[:, None] * T).sum(axis=1)
    weight = np.exp(log_density + resolved(prior, 0).log_density(rates))
    sd = np.sqrt(np.cov(rates, aweights=weight))
    return np.interp(0.5, np.cumsum(weight) / weight.sum(), rates), sd


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in ONE_OF_EACH]
)
def test_the_posterior_under_each_family_is_exact_and_survives_a_file(name, tmp_path):
    prior = ONE_OF_EACH[name]
    fit = ONE_UNKNOWN.replace(priors={"rate": prior}).fit(DATA, seed=1, progress=False)
    median, sd = exact_median(prior)
    found = fit.summary().loc["rate"]
    assert abs(found["estimate"] - median) < 0.2 * sd
    assert found["std_error"] == pytest.approx(sd, rel=0.12)
    assert fit.diagnostics.backend == "quick"
    fit.save(tmp_path / "fit.nc")
    loaded = db.load_fit(tmp_path / "fit.nc")
    assert loaded.model.priors["rate"] == prior
    pd.testing.assert_frame_equal(loaded.priors, fit.priors)
    assert f"rate ~ {prior}" in repr(loaded)


def test_alternatives_and_sweeps_take_any_prior():
    curve = db.Prior("Interpolated", x_points=[0, 0.5, 2], pdf_points=[1, 2, 0.5])
    model = ONE_UNKNOWN.replace(priors={"rate": pz.Gamma(mu=0.7, sigma=0.5)})
    fit = model.fit(DATA, seed=1, progress=False)
    others = {"curve": curve, "flat": db.Prior("HalfFlat"), "wald": pz.Wald(0.5, 2)}
    study = fit.prior_sensitivity(
        alternatives={name: {"rate": prior} for name, prior in others.items()},
        sweep={"rate": {"sigma": [0.1]}},
        progress=False,
    )
    others["rate: sigma=0.1"] = db.Prior("Gamma", mu=0.7, sigma=0.1)
    for name, prior in others.items():
        median, sd = exact_median(prior)
        assert abs(study.table.loc[("rate", name), "estimate"] - median) < 0.2 * sd
    assert study.methods.loc["flat", "why_refitted"] == "the new prior is improper"


def test_a_sweep_changes_the_parametrisation_or_steps_through_lists():
    fit = ONE_UNKNOWN.replace(priors={"rate": db.Prior("Normal", mu=0.7, sigma=1)}).fit(
        DATA, seed=1, progress=False
    )
    curves = {"distribution": "Interpolated", "x_points": [0, 2], "pdf_points": [[1, 1], [2, 1]]}
    for sweep, last in [({"tau": [2, 4]}, "Normal(mu=0.7, tau=4)"), (curves, "pdf_points=[2, 1]")]:
        study = fit.prior_sensitivity(sweep={"rate": sweep}, progress=False)
        assert len(study.methods) == 3
        assert last in study.methods["changes"].iloc[-1]


def test_improper_priors_fit_and_are_refused_only_where_draws_are_needed():
    model = LINE.replace(priors={"rate": db.Prior("Flat"), "sigma": db.Prior("HalfFlat")})
    fit = model.fit(DATA, seed=1, progress=False)
    assert fit.priors.loc["rate"].drop("median").tolist() == [
        "Flat()",
        0,
        np.inf,
        "yours: improper",
    ]
    assert fit.check().table.loc["information", "verdict"] == "pass"
    assert "improper" in fit.plot_priors().axes[0].get_title()
    assert not fit.prior_sensitivity(progress=False).power_scaling["flagged"].any()
    with pytest.raises(db.DegradationError, match=r"Flat\(\) for 'rate' is improper"):
        model.prior_predictive(DATA)


@pytest.mark.slow
def test_improper_priors_have_a_report_and_go_to_arviz(tmp_path):
    fit = LINE.replace(priors={"rate": db.Prior("Flat")}).fit(DATA, seed=1, progress=False)
    fit.report(tmp_path / "report.html", threshold=3)
    assert "Flat()" in (tmp_path / "report.html").read_text()
    assert {"log_likelihood", "posterior_predictive"} <= set(fit.to_arviz().children)


def test_a_toml_file_takes_any_prior(tmp_path):
    (tmp_path / "model.toml").write_text(
        '[model]\nresponse = "y"\ntime = "t"\n[model.priors]\n'
        'rate = {distribution = "Interpolated", x_points = [0, 1, 2], pdf_points = [0, 1, 0]}\n'
        'sigma = {distribution = "Gamma", mu = 1, sigma = 0.5, upper = inf}\n'
        'initial = {distribution = "Flat"}\n'
    )
    assert db.Model.from_toml(tmp_path / "model.toml").priors == {
        "rate": db.Prior("Interpolated", x_points=[0, 1, 2], pdf_points=[0, 1, 0]),
        "sigma": db.Prior("Gamma", mu=1, sigma=0.5),
        "initial": db.Prior("Flat"),
    }


def test_lifetimes_take_any_prior():
    times = np.array([3.1, 4.4, 5.0, 5.9, 6.5, 8.2, 9.7])
    priors = {"mu_log": db.Prior("Flat"), "sigma_log": pz.Wald(0.3, 2)}
    fit = db.fit_lifetimes(times, distribution="lognormal", priors=priors, seed=1)
    sigmas, y = np.linspace(0.02, 2, 4000), np.log(times)
    weight = sigmas ** (1 - len(y)) * np.exp(-len(y) * y.var() / (2 * sigmas**2))
    weight *= stats.invgauss.pdf(sigmas, 0.15, scale=2)
    exact = np.interp(0.5, np.cumsum(weight) / weight.sum(), sigmas)
    assert fit.summary().loc["sigma_log", "estimate"] == pytest.approx(exact, rel=0.04)
    assert "improper" in repr(fit)


def test_a_plan_takes_any_prior_and_an_improper_one_adds_nothing():
    values = LINE.given({"rate": 0.7, "sigma": 1})
    plan = planning.Plan.from_times(4, [1, 2, 3])

    def error(**assumed):
        target = planning.Parameter("rate")
        return planning.standard_error(planning.Assumptions(values, **assumed), plan, target)

    assert error(prior={"rate": db.Prior("HalfFlat")}) == pytest.approx(error())
    assert error(prior={"rate": pz.Gamma(mu=0.7, sigma=0.05)}) < error() / 2
    with pytest.raises(db.DegradationError, match="is improper"):
        error(uncertain={"rate": db.Prior("HalfFlat")})
