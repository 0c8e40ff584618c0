"""Priors on life, what a prior's label and plot show, and energies of the rate or of the life."""

import numpy as np
import pytest
from prior_examples import BAKED, USE, E, assert_alike, earlier, log_life, ovens
from scipy import stats

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._inference.graph.priors import resolve_priors
from degradation_bayes._life.results.derived import coefficient

DATA = ovens(1)
ON_LIFE = db.Prior.on_life(1e5, 1e6, threshold=5, at=USE, prob=0.9)
LIFE = stats.lognorm(np.log(10) / 2 / stats.norm.ppf(0.95), scale=10**5.5)
BOND = db.Model(
    response="newtons",
    time="weeks",
    direction="decreasing",
    response_transform="log",
    time_transform="sqrt",
    acceleration={"celsius": "arrhenius"},
    censoring="censoring",
)


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("mu_log_rate", {}),
        ("mu_rate", {"random": {"rate": "normal"}}),
        ("scale_rate", {"random": {"rate": "weibull"}}),
        ("mu_log_rate", {"time_transform": "sqrt", "fixed": {}}),
        ("mu_log_rate", {"path": "power", "priors": {"exponent": db.Prior.between(0.3, 2)}}),
        ("mu_log_rate", {"path": "asymptotic"}),
        ("mu_log_rate", {"covariates": {"shelf": ["rate"]}}),
    ],
)
def test_a_prior_on_life_gives_the_median_unit_that_life(name, keywords):
    at = USE | ({"shelf": "1"} if "covariates" in keywords else {})
    priors = keywords.get("priors", {}) | {name: ON_LIFE.replace(at=at)}
    model = BAKED.replace(**keywords | {"priors": priors})
    prior = model.prior_predictive(DATA.assign(shelf=DATA["u"].str[-1]), draws=2000, seed=1)
    s, offsets = prior.structure, prior.structure.offsets(at)
    unit = s.median_unit(s.local(prior.sets, offsets))
    for p in (0.05, 0.5, 0.95):
        failed = s.level(prior.sets, unit, s.tau(LIFE.ppf(p)), offsets) > 5
        assert failed.mean() == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / 2000))


def test_the_posterior_under_a_prior_on_life_is_the_reweighted_one(tmp_path):
    prior = db.Prior.on_life(2e5, 4e5, threshold=5, at=USE, prob=0.8)
    fit, plain = BAKED.replace(priors={"mu_log_rate": prior}).fit(DATA, seed=1), earlier()
    assert fit.diagnostics.backend == "quick"
    median = np.log(plain.failure_time(5, USE).quantile_draws(0.5).to_numpy().ravel())
    law = stats.norm(np.log(8e10) / 2, np.log(2) / 2 / stats.norm.ppf(0.9))
    old = plain.prior_set.log_densities(plain.sets)["mu_log_rate"]
    new = fit.prior_set.log_densities(plain.sets)["mu_log_rate"]
    np.testing.assert_allclose(new, law.logpdf(median), atol=1e-6)
    weights = np.exp(new - old)
    expected = np.random.default_rng(0).choice(log_life(plain), 8000, p=weights / weights.sum())
    assert_alike(log_life(fit), expected)
    fit.save(tmp_path / "fit.nc")
    assert db.load_fit(tmp_path / "fit.nc").prior_set.entries == fit.prior_set.entries
    assert eval(fit.model.code(), {"db": db}) == fit.model


def test_a_prior_on_life_has_a_short_form_for_toml():
    table = {"on_life": [1e5, 1e6], "threshold": 5, "at": USE, "prob": 0.9}
    assert BAKED.replace(priors={"mu_log_rate": table}).priors["mu_log_rate"] == ON_LIFE


@pytest.mark.parametrize(
    ("name", "changes", "keywords", "words"),
    [
        ("sigma", {}, {}, "belongs on.*mu_log_rate"),
        ("mu_log_rate", {"at": None}, {}, "accelerated by 'c'"),
        ("mu_log_rate", {"threshold": -1}, {}, "starts past -1"),
        ("mu_log_rate", {"low": 0}, {}, "above 0"),
        ("mu_log_rate", {}, {"path": "logarithmic", "fixed": {}}, "one rate"),
        ("mu_rate", {}, {"random": {"rate": "truncnormal"}}, "lognormal"),
    ],
)
def test_a_prior_on_life_that_cannot_hold_is_refused(name, changes, keywords, words):
    with pytest.raises(db.DegradationError, match=words):
        BAKED.replace(**keywords, priors={name: ON_LIFE.replace(**changes)}).fit(DATA, seed=1)


def test_a_default_shows_its_centre_and_range():
    priors = resolve_priors(*prepare(BOND, db.load_dataset("adhesive_bond_b")))
    given = priors.entries["rate"].prior.arguments
    expected = stats.lognorm(given["sigma"], scale=np.exp(given["mu"])).ppf([0.5, 0.025, 0.975])
    row = priors.table().loc["rate"]
    assert row[["median", "lower", "upper"]].tolist() == pytest.approx(expected)
    assert all(f"{x:.3g}" in priors.lines()[1] for x in expected)
    assert "above a pooled fit" in row["origin"]


def test_the_prior_predictive_plot_shows_curves_and_counts_those_off_the_sheet():
    prior = BOND.prior_predictive(db.load_dataset("adhesive_bond_b"), draws=400, seed=1)
    life = prior.failure_time(40, {"celsius": 25})
    assert "prior.starts_failed" in [note.code for note in life.notes]
    ax = life.plot()
    assert not ax.collections
    assert sum(np.ptp(line.get_ydata()) > 0.5 for line in ax.lines if len(line.get_ydata())) > 5
    failed = np.mean(prior.sets["initial"] <= np.log(40))
    assert any(line.get_label().startswith(f"{failed:.0%} of draws") for line in ax.lines)


@pytest.mark.parametrize("time_transform", ["identity", "sqrt"])
@pytest.mark.parametrize("exponent", [{}, {"exponent": 0.4}])
def test_factors_and_energies_are_of_the_life_or_of_the_rate(time_transform, exponent):
    path = "power" if exponent else "linear"
    model = BAKED.replace(path=path, time_transform=time_transform, reference={"c": 100})
    given = model.given({"mu_log_rate": -3, "sigma_log_rate": 0.3, E: 0.6, "sigma": 1} | exponent)
    hot, step = {"c": 100}, 11604.52 * (1 / 323.15 - 1 / 373.15)
    lives = [given.failure_time(5, at).quantile(0.1)["estimate"].item() for at in (USE, hot)]
    rates = [given.degradation_quantile(0.5, 9, at)["estimate"].item() for at in (hot, USE)]
    for of, ratio in (("life", np.divide(*lives)), ("rate", np.divide(*rates))):
        table = given.acceleration_factor(hot, USE, of=of)
        assert table["estimate"].item() == pytest.approx(ratio, rel=1e-5)
        assert table.attrs["notes"][-1].code == f"acceleration.of_{of}"
        energy = coefficient(given, "c", of, USE, 0.95)["estimate"].item()
        assert energy == pytest.approx(np.log(ratio) / step, rel=1e-5)
    assert given.acceleration_factor(hot, USE)["estimate"].item() == pytest.approx(
        np.exp(0.6 * step), rel=1e-5
    )
    assert given.parameter(E).attrs["notes"][0].code == "acceleration.meaning"
    assert bool(given.summary().attrs.get("notes")) == bool(exponent or time_transform == "sqrt")
