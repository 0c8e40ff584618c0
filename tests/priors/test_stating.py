"""Priors as users state them: by name, from PreliZ, and in files."""

import inspect
import json
import pickle
import subprocess
import sys

import numpy as np
import preliz as pz
import pytensor
import pytest
from prior_cases import FORMS, ONE_OF_EACH, resolved

import degradation_bayes as db

RANKS = np.array([0.01, 0.3, 0.5, 0.9])


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_prior_survives_json_and_pickle(name):
    for prior in [ONE_OF_EACH[name], *(db.Prior(name, **form) for form in FORMS.get(name, []))]:
        again = db.Prior.parse(json.loads(json.dumps(prior.to_dict())), "x")
        assert again == prior == pickle.loads(pickle.dumps(prior))
        assert hash(again) == hash(prior)


def test_a_prior_prints_as_it_was_stated():
    assert repr(db.Prior("Normal", sigma=2)) == "Normal(mu=0, sigma=2)"
    assert repr(db.Prior("Gamma", upper=3, sigma=1, mu=2)) == "Gamma(mu=2, sigma=1, upper=3)"
    assert repr(db.Prior("Normal", sigma=2, lower=-np.inf)) == "Normal(mu=0, sigma=2)"
    assert repr(db.Prior("Flat")) == "Flat()"
    curve = db.Prior("Interpolated", x_points=np.arange(50), pdf_points=np.ones(50))
    assert "x_points=[50 values from 0 to 49]" in repr(curve)


def test_replace_changes_the_parametrisation_where_it_can():
    prior = db.Prior("Normal", mu=1, sigma=2, lower=0)
    assert prior.replace(sigma=3).arguments == {"mu": 1, "sigma": 3, "lower": 0}
    assert prior.replace(tau=4).arguments == {"mu": 1, "tau": 4, "lower": 0}
    assert db.Prior.between(1, 2).replace(prob=0.9) == db.Prior.between(1, 2, 0.9)
    with pytest.raises(db.DegradationError, match="needs mu"):
        db.Prior("Gamma", alpha=2, beta=3).replace(sigma=1)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("Normal", {"mu": 1}, "needs sigma. Give: mu, sigma; or mu, tau"),
        ("Normal", {"sigma": 1, "tau": 1}, "cannot take sigma, tau together"),
        ("Normal", {"sigma": [1, 2]}, "must be a finite number"),
        ("Normal", {"sigma": 1, "lower": np.inf}, "must be a finite number"),
        ("Gamma", {"mu": -1, "sigma": 1}, "mu of a Gamma prior must be above 0"),
        ("Gamma", {"mu": 1e200, "sigma": 1e-200}, "too extreme"),
        ("LogNormal", {"mu": 5000, "sigma": 1}, "the mean of the logarithm"),
        ("Beta", {"mu": 0.5, "sigma": 0.6}, "sigma² below"),
        ("Triangular", {"lower": 0, "c": 3, "upper": 2}, "peak c from lower to upper"),
        ("Uniform", {"lower": 0, "upper": np.inf}, "needs upper"),
        ("AsymmetricLaplace", {"q": 1, "mu": 0, "b": 1}, "q below 1"),
        ("Interpolated", {"x_points": [1, 0], "pdf_points": [1, 1]}, "x_points that rise"),
        ("Interpolated", {"x_points": [0, 1], "pdf_points": [0, 0]}, "not all 0"),
        ("Interpolated", {"x_points": 1, "pdf_points": 1}, "must be a list"),
        ("NormalMixture", {"w": [1, 1], "mu": [0, 1], "sigma": [1, 1]}, "sum to 1"),
        ("Poisson", {"mu": 1}, "is discrete"),
        ("LKJCorr", {"eta": 1}, "Prior.'LKJ'"),
        (None, {}, "Unknown prior distribution"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(name, arguments, message):
    with pytest.raises(db.DegradationError, match=message):
        db.Prior(name, **arguments)


def test_a_prior_whose_own_support_misses_the_parameter_is_refused():
    with pytest.raises(db.DegradationError, match="almost no mass"):
        resolved(db.Prior("Pareto", alpha=2, m=3), -1, 1)
    with pytest.raises(db.DegradationError, match="almost no mass"):
        resolved(db.Prior("Flat", upper=-1), 0)


def same_law(law):
    entry = resolved(law)
    x = entry.quantile(RANKS)
    np.testing.assert_allclose(law.cdf(x), RANKS, atol=2e-4)
    np.testing.assert_allclose(entry.log_density(x), law.logpdf(x), atol=1e-5)


def preliz_cases():
    for name, prior in ONE_OF_EACH.items():
        for form in FORMS.get(name, [prior.arguments]) if hasattr(pz, name) else ():
            if set(form) <= set(inspect.signature(getattr(pz, name)).parameters) and (
                name != "Wald" or len(form) == 2  # PreliZ has no default for lam
            ):
                yield name, dict(form)


def test_every_continuous_distribution_of_preliz_is_taken():
    theirs = {law.__name__ for law in pz.distributions.all_continuous}
    assert theirs <= {name for name, _ in preliz_cases()}
    for name, form in preliz_cases():
        prior = db.Prior(getattr(pz, name)(**form))
        assert dict(prior.arguments) == pytest.approx(dict(db.Prior(name, **form).arguments))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_laws_of_preliz_are_ours(monkeypatch):
    def uncompiled(*arguments, **options):
        return pytensor.function(*arguments, **options | {"mode": "FAST_COMPILE"})

    monkeypatch.setattr("preliz.internal.distribution_helper.function", uncompiled)
    for name in ("BetaScaled", "BetaPrime", "LogLogistic", "Frechet", "Rice", "Moyal"):
        same_law(getattr(pz, name)(**ONE_OF_EACH[name].arguments))
    same_law(pz.Truncated(pz.Gamma(mu=2, sigma=1), upper=2.5))
    same_law(pz.Mixture([pz.Normal(0, 1), pz.Normal(2, tau=4)], [1, 3]))
    for start in (pz.Gamma(), pz.Gamma(mu=0.7)):
        found = pz.maxent(start, 0.5, 0.9, 0.9, plot=False)
        assert np.diff(resolved(found)._cut.law.cdf([0.5, 0.9]))[0] / resolved(found).mass == (
            pytest.approx(0.9, abs=2e-3)
        )


def test_truncated_and_unusable_distributions_of_preliz():
    cut = pz.Truncated(pz.Gamma(mu=2, sigma=1), upper=2.5)
    assert db.Prior(cut) == db.Prior("Gamma", mu=2, sigma=1, upper=2.5)
    assert db.Prior((cut, "axes"), lower=1) == db.Prior(cut).replace(lower=1)
    for law, message in [
        (pz.Gamma(), "has no values"),
        (pz.Poisson(2), "Poisson cannot be a prior"),
        (pz.Censored(pz.Normal(0, 1), 0, 1), "Censored cannot be a prior"),
        (pz.Mixture([pz.Gamma(2, 1), pz.Normal(0, 1)], [1, 1]), "Interpolated"),
        (pz.Normal([0, 1], 1), "finite number"),
    ]:
        with pytest.raises(db.DegradationError, match=message):
            db.Model(response="y", time="t", priors={"rate": law})


def test_stating_priors_imports_neither_pymc_nor_preliz():
    code = (
        "import sys, degradation_bayes as db\n"
        "prior = db.Prior('Interpolated', x_points=[0, 1], pdf_points=[1, 2])\n"
        "db.Model(response='y', time='t', priors={'rate': prior, 'sigma': db.Prior('HalfFlat')})\n"
        "assert not {'pymc', 'preliz', 'pytensor'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
