"""One test's posterior as the next one's prior."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from prior_examples import BAKED, USE, E, assert_alike, earlier, log_life, ovens
from scipy import special, stats

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._inference.graph.priors import resolve_priors

LATER = ovens(2)
FOLLOW_UP = ovens(5, 6, (125,))


@cache
def in_turn():
    return BAKED.replace(priors=earlier().as_prior()).fit(LATER, seed=1)


def resolved(priors, model=BAKED):
    return resolve_priors(*prepare(model.replace(priors=priors), LATER))


def test_two_tests_in_turn_agree_with_both_pooled():
    fit = in_turn()
    pooled = BAKED.replace(reference=fit.model.reference).fit(pd.concat([ovens(1), LATER]), seed=2)
    assert fit.diagnostics.backend == "quick"
    for name in BAKED.parameter_names:
        assert_alike(fit.sets[name], pooled.sets[name], 0.25)
    assert_alike(log_life(fit), log_life(pooled), 0.25)


def test_the_correlation_of_rate_and_energy_is_carried():
    """At a reference far from the test, independent margins would lose most of the information."""
    model = BAKED.replace(reference={"c": 0})
    fit = model.replace(priors=model.fit(ovens(1), seed=1).as_prior()).fit(FOLLOW_UP, seed=1)
    pooled = model.fit(pd.concat([ovens(1), FOLLOW_UP]), seed=2)
    assert_alike(log_life(fit), log_life(pooled), 0.25)


def test_the_density_is_the_mixture_and_a_dropped_parameter_is_integrated_out():
    priors = earlier().as_prior()
    kept = {name: priors[name].arguments for name in ("sigma_log_rate", E)}
    spread, energy = kept.values()
    sets = {name: values[:50] for name, values in earlier().sets.items()}
    x, parts = np.c_[np.log(sets["sigma_log_rate"]), sets[E]], []
    for k, share in enumerate(spread["w"]):
        sds = np.array([spread["sigma"][k], energy["sigma"][k]])
        rho = energy["correlations"]["sigma_log_rate"][k]
        matrix = np.outer(sds, sds) * [[1, rho], [rho, 1]]
        law = stats.multivariate_normal([spread["mu"][k], energy["mu"][k]], matrix)
        parts.append(np.log(share) + law.logpdf(x))
    others = dict.fromkeys(("mu_log_rate", "sigma"), db.Prior("Normal", sigma=10))
    model = BAKED.replace(reference=earlier().model.reference)
    found = resolved(priors | others, model).log_densities(sets)
    expected = special.logsumexp(parts, axis=0) - x[:, 0]
    np.testing.assert_allclose(sum(found[name] for name in kept), expected, atol=1e-7)


@pytest.mark.slow
def test_the_graph_has_the_same_density_and_draws():
    model = BAKED.replace(priors=earlier().as_prior(weight=0.5, robust=0.2))
    graph, priors, names = model.to_pymc(LATER), resolved(model.priors), model.parameter_names
    bare = pm.model.transform.conditioning.remove_value_transforms(graph)
    density = bare.compile_logp([bare[name] for name in names], mode="FAST_COMPILE")
    sets = priors.sample(4000, np.random.default_rng(0))
    expected = sum(priors.log_densities(sets).values())
    for k in range(5):
        point = {name: sets[name][k] for name in names} | {"rate": np.ones(12)}
        assert density(point) == pytest.approx(expected[k])
    drawn = pm.draw([graph[name] for name in names], 500, random_seed=1, mode="FAST_COMPILE")
    for name, values in zip(names, drawn, strict=True):
        assert stats.ks_2samp(values, sets[name]).pvalue > 1e-3


@pytest.mark.parametrize("weight", [1, 0.25])
def test_prior_draws_are_the_posterior_widened_by_the_weight(weight):
    model = BAKED.replace(priors=earlier().as_prior(weight=weight))
    drawn, fitted = model.prior_predictive(LATER, draws=20_000, seed=1).sets, earlier().sets
    for name, scale in (("mu_log_rate", np.positive), (E, np.positive), ("sigma", np.log)):
        middle = scale(fitted[name]).mean()
        expected = middle + (scale(fitted[name]) - middle) / np.sqrt(weight)
        assert_alike(scale(drawn[name]), expected, 0.1)


def test_the_robust_form_gives_way_to_a_conflict_and_borrows_without_one():
    faster, robust = ovens(3, log_rate=-5), BAKED.replace(priors=earlier().as_prior(robust=0.2))
    alone = log_life(BAKED.fit(faster, seed=1))
    plain = log_life(BAKED.replace(priors=earlier().as_prior()).fit(faster, seed=1))
    assert np.median(plain) - np.median(alone) > alone.std()
    assert_alike(log_life(robust.fit(faster, seed=1)), alone, 0.4)
    assert_alike(log_life(robust.fit(LATER, seed=1)), log_life(in_turn()))


def test_it_brings_its_reference_and_refuses_another():
    assert in_turn().model.reference == earlier().model.reference
    priors, elsewhere = earlier().as_prior(), BAKED.replace(reference={"c": 60})
    assert resolved(priors).s.model.reference == earlier().model.reference
    with pytest.raises(db.DegradationError, match=r"holds at c = .*reference="):
        resolved(priors, elsewhere)
    assert resolved(earlier().as_prior([E, "sigma"]), elsewhere).joined == [(E, "sigma")]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"time_transform": "sqrt"}, "time_transform is t"),
        ({"acceleration": {"c": "log"}}, "relationship is arrhenius"),
        ({"error": "logistic"}, "error is normal"),
        ({"path": "power"}, "path is linear"),
    ],
)
def test_a_model_in_which_the_parameters_mean_something_else_is_refused(keywords, words):
    with pytest.raises(db.DegradationError, match=words):
        resolved(earlier().as_prior(), BAKED.replace(**keywords))


def test_readings_never_count_twice():
    model = BAKED.replace(priors=earlier().as_prior())
    with pytest.raises(db.DegradationError, match="count twice"):
        model.fit(pd.concat([LATER, ovens(1)]).sample(frac=1, random_state=0), seed=1)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"weight": 0}, "weight"),
        ({"weight": 2}, "weight"),
        ({"robust": -0.1}, "robust"),
        ({"parameters": "rate"}, "rate"),
        ({"parameters": []}, "empty"),
    ],
)
def test_bad_arguments_are_refused(keywords, words):
    with pytest.raises(db.DegradationError, match=words):
        earlier().as_prior(**keywords)


def test_edited_parts_are_refused():
    priors = earlier().as_prior()
    for change in ({"sigma": [1.0] * 9}, {"w": "x"}, {"reference": 3}, {"more": 1}):
        with pytest.raises(db.DegradationError, match="as_prior"):
            priors[E].replace(**change)
    with pytest.raises(db.DegradationError, match="same weight"):
        resolved(priors | {E: priors[E].replace(weight=0.5)})
    with pytest.raises(db.DegradationError, match="Keep the names"):
        resolved({"sigma": priors["sigma_log_rate"]})


def test_it_saves_pickles_and_is_written_as_code(tmp_path):
    fit = in_turn()
    fit.save(tmp_path / "fit.nc")
    for again in (db.load_fit(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert again.model == fit.model
        assert again.prior_set.entries == fit.prior_set.entries
    assert eval(fit.model.code(), {"db": db}) == fit.model


def test_an_analysis_file_takes_it_from_a_saved_fit(tmp_path):
    earlier().save(tmp_path / "first.nc")
    (tmp_path / "next.toml").write_text(
        '[model]\nresponse = "y"\ntime = "t"\nunit = "u"\nfixed = { initial = 0 }\n'
        'random = { rate = "lognormal" }\nacceleration = { c = "arrhenius" }\n'
        "priors = { sigma = { between = [0.01, 0.2] } }\n"
        '[earlier]\nfit = "first.nc"\nweight = 0.5\nrobust = 0.1\n'
    )
    priors = earlier().as_prior(weight=0.5, robust=0.1) | {"sigma": db.Prior.between(0.01, 0.2)}
    assert db.Model.from_toml(tmp_path / "next.toml") == BAKED.replace(priors=priors)


def test_reweighting_to_an_earlier_posterior_agrees_with_a_refit():
    fit = BAKED.replace(priors=earlier().as_prior(weight=0.6)).fit(LATER, seed=1)
    study = fit.prior_sensitivity(5, USE, p=0.1, alternatives={"all": earlier().as_prior()})
    assert study.methods.loc["all", "method"] != "refit"
    found = study.table.xs("all", level=-1).loc[E, ["estimate", "lower", "upper"]]
    expected = in_turn().summary().loc[E]
    assert found.tolist() == pytest.approx(
        expected[found.index].tolist(), abs=0.25 * expected["std_error"]
    )


@pytest.mark.parametrize("stated", [True, False])
def test_a_test_at_one_temperature_keeps_the_uncertainty_of_the_energy(stated):
    priors = {E: db.Prior.between(0.6, 0.75)} if stated else earlier().as_prior(E)
    model = BAKED.replace(priors=priors)
    fit = model.fit(FOLLOW_UP, seed=1)
    rng = np.random.default_rng(0)
    energy = rng.normal(0.675, 0.075 / 2.5758, 4000) if stated else earlier().sets[E]
    in_oven = log_life(BAKED.replace(acceleration={}).fit(FOLLOW_UP, seed=2), at=None)
    step = 11604.52 * (1 / 323.15 - 1 / 398.15)
    assert_alike(log_life(fit), in_oven + step * rng.permutation(energy))
    with pytest.raises(db.DegradationError, match=r"one stress level.*model\.fit"):
        model.fit_ml(FOLLOW_UP)


@pytest.mark.parametrize("priors", [{}, {E: db.Prior("Flat")}])
def test_one_temperature_needs_a_proper_prior(priors):
    with pytest.raises(db.DegradationError, match=r"Prior\.between"):
        BAKED.replace(priors=priors).fit(FOLLOW_UP, seed=1)


POWER = db.Model(response="y", time="t", unit="u", path="power", fixed={"initial": 0})
HARDER = {
    "a reference in time": (
        POWER.replace(random={"rate": "lognormal", "exponent": "lognormal"}),
        {"mu_log_rate": -4, "mu_log_exponent": -0.3, "sigma_log_exponent": 0.05},
    ),
    "three correlations": (
        POWER.replace(
            fixed={}, random={"initial": "normal", "rate": "lognormal", "exponent": "normal"}
        ),
        {"mu_log_rate": -4, "mu_exponent": 0.8, "sigma_exponent": 0.05, "mu_initial": 0}
        | {"sigma_initial": 0.2, "rho_initial_rate": 0, "rho_initial_exponent": 0},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", HARDER)
def test_harder_posteriors_are_carried_too(case):
    model, values = HARDER[case]
    truth = model.given(values | {"sigma_log_rate": 0.3, "rho_rate_exponent": -0.5, "sigma": 0.03})
    first, second = (
        truth.simulate(db.planning.Plan.from_times(15, np.linspace(0, end, 9)), seed=end)
        for end in (1000, 700)
    )
    second["u"] = second["u"].astype(str) + "b"
    before = model.fit(first, seed=1)
    fit = model.replace(priors=before.as_prior()).fit(second, seed=1)
    assert fit.model.reference == before.model.reference
    pooled = before.model.fit(pd.concat([first.astype({"u": str}), second]), seed=1)
    assert_alike(log_life(fit, 10, None), log_life(pooled, 10, None), 0.4)
    drawn = fit.model.prior_predictive(second, seed=1).sets
    assert_alike(drawn["rho_rate_exponent"], before.sets["rho_rate_exponent"])
