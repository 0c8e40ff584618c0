"""Stated priors against the data: closed forms, refits, and the verdict."""

import subprocess
import sys
from functools import cache

import examples
import numpy as np
import pandas as pd
import pytest
from notes import codes
from scipy import integrate, stats

import degradation_bayes as db

ENERGY = "acceleration[celsius]"
BOND = {"threshold": 40, "at": {"celsius": 25}, "times": [260], "progress": False}
DEVICE = {"threshold": -0.5, "at": {"celsius": 80}, "times": [87_600], "progress": False}
BAKED = db.Model(
    response="y",
    time="t",
    unit="u",
    fixed={"initial": 0},
    random={"rate": "lognormal"},
    acceleration={"c": "arrhenius"},
    reference={"c": 105},
)
TIMES = np.linspace(0, 1, 8)
ERRORS = np.random.default_rng(0).normal(0, 1, 8)


@cache
def fitted(name, prior):
    model = examples.model(name).replace(priors={ENERGY: prior})
    return model.fit(examples.data(name), seed=1, progress=False)


def on_start(prior, fixed):
    """Test a prior on the start of a known line, whose errors are simulated."""
    model = db.Model(response="y", time="t", fixed={"rate": 100} | fixed, priors={"initial": prior})
    data = pd.DataFrame({"t": TIMES, "y": 100 * TIMES + ERRORS})
    return model.fit(data, seed=1, progress=False).prior_sensitivity().conflicts.loc["initial"]


@pytest.mark.parametrize(("mu", "sigma"), [(0.3, 0.01), (1.2, 0.2), (-3, 1)])
def test_normal_laws_give_the_closed_form(mu, sigma):
    found = on_start(db.Prior("Normal", mu=mu, sigma=sigma), {"sigma": 1})
    z = (mu - ERRORS.mean()) / np.sqrt(sigma**2 + 1 / 8)
    assert found["p_value"] == pytest.approx(2 * stats.norm.sf(abs(z)), rel=0.02)
    assert found["share"] == pytest.approx(sigma**-2 / (sigma**-2 + 8), abs=0.005)


def test_a_small_test_has_the_tails_of_students_t():
    # The default prior is flat in sigma at this scale, which costs a degree of freedom.
    error = np.sqrt(ERRORS.var() / 6)
    found = on_start(db.Prior("Normal", mu=ERRORS.mean() + 4 * error, sigma=0.001), {})
    assert found["p_value"] == pytest.approx(2 * stats.t.sf(4, 6), rel=0.2)


def test_a_heavy_tailed_prior_is_judged_by_its_own_tails():
    found = on_start(db.Prior("StudentT", nu=3, mu=4, sigma=0.5), {"sigma": 1})
    data, prior = stats.norm(ERRORS.mean(), 8**-0.5), stats.t(3, 4, 0.5)
    exact = 2 * integrate.quad(lambda x: data.pdf(x) * prior.cdf(x), -4, 4)[0]
    assert found["p_value"] == pytest.approx(exact, rel=0.1)


def test_only_the_limit_of_a_level_prior_can_conflict():
    wide, past = (db.Prior("Uniform", lower=low, upper=1e4) for low in (-2, 1.5))
    assert on_start(wide, {"sigma": 1})["p_value"] == 1
    exact = 2 * stats.norm.sf(1.5, ERRORS.mean(), 8**-0.5)
    found = on_start(past, {"sigma": 1})
    assert found["p_value"] == pytest.approx(exact, rel=0.1)
    assert found["conflict"]


def test_a_gross_conflict_reaches_the_verdict_and_an_agreeing_prior_does_not():
    checks = fitted("adhesive_bond_b", db.Prior.between(0.2, 0.3)).check(**BOND)
    assert not checks.ok
    assert codes(checks.problems)[0] == "prior.conflict"
    assert checks.verdict.startswith("Do not rely")
    assert fitted("adhesive_bond_b", db.Prior.between(0.55, 0.75)).check(**BOND).ok


@pytest.mark.parametrize(
    ("ends", "code"), [((1.19, 1.21), "prior.conflict"), ((0.64, 0.70), "prior.agrees")]
)
def test_a_tight_prior_is_never_called_robust_nor_the_data_weak(ends, code):
    study = fitted("device_b", db.Prior.between(*ends)).prior_sensitivity(**DEVICE)
    assert study.notes[0].code == code
    assert any(x.severity == "concern" for x in study.notes) == (code == "prior.conflict")
    row = study.power_scaling.loc["F(87600)"]
    assert (row["flagged"], row["strongest_prior"]) == (True, ENERGY)
    assert "weak" not in study.verdict + "".join(study.power_scaling["diagnosis"])
    plain = examples.fit("device_b").summary().loc[ENERGY]
    found = study.conflicts.loc[ENERGY]
    assert found["without"] == pytest.approx(plain["estimate"], abs=0.2 * plain["std_error"])


@pytest.mark.parametrize("centre", [0.35, 0.66])
def test_a_prior_that_comes_through_extend_counts_as_that_prior(centre):
    import pymc as pm

    def handbook(graph):
        pm.Potential("handbook", pm.logp(pm.Normal.dist(centre, 0.03), graph[ENERGY]))

    name = "adhesive_bond_b"
    fit = examples.model(name).fit(examples.data(name), seed=1, extend=handbook, progress=False)
    study = fit.prior_sensitivity(**BOND, alternatives={"none": {"extend": "default"}})
    stated = fitted(name, db.Prior("Normal", mu=centre, sigma=0.03)).prior_sensitivity(**BOND)
    found, same = study.conflicts.loc["extend"], stated.conflicts.loc[ENERGY]
    assert found["parameter"] == ENERGY
    assert found["conflict"] == same["conflict"] == (centre < 0.5) == (not fit.check().ok)
    assert (pull := study.by_prior.loc[ENERGY, "extend"]) > 0.05
    if not found["conflict"]:  # Far from the data's estimate, their precision is another.
        assert found["share"] == pytest.approx(same["share"], abs=0.08)
        assert pull == pytest.approx(stated.by_prior.loc[ENERGY, ENERGY], rel=0.3)
    assert study.power_scaling.loc["F(260)", "strongest_prior"] == "extend"
    plain = examples.fit(name).summary().loc[ENERGY, "estimate"]
    assert study.table.loc[(ENERGY, "none"), "estimate"] == pytest.approx(plain)


@pytest.mark.slow
def test_a_joint_fit_tests_the_priors_of_each_response_and_of_the_links():
    line = db.Model(
        response="a", time="t", unit="u", fixed={"initial": 0}, random={"rate": "normal"}
    )
    joint, link = db.Joint({"a": line, "b": line.replace(response="b")}), "rho[a.rate, b.rate]"
    truth = {"mu_rate": 1, "sigma_rate": 0.2, "sigma": 0.1}
    values = {f"{r}.{name}": x for r in "ab" for name, x in truth.items()} | {link: 0.85}
    data = joint.given(values).simulate(db.planning.Plan.from_times(25, np.arange(1, 5)), seed=1)
    priors = {"a.sigma": db.Prior.between(0.05, 0.2), link: db.Prior.between(-0.3, 0.1)}
    fit = joint.replace(priors=priors).fit(data, seed=1, draws=400, progress=False)
    study = fit.prior_sensitivity(
        {"a": 10, "b": 10},
        requirement=db.Requirement(7, 0.9),
        alternatives={"plain": "default"},
        progress=False,
    )
    assert study.conflicts["conflict"].to_dict() == {"a.sigma": False, link: True}
    assert study.table.loc[(link, "plain"), "estimate"] > 0.7
    assert study.notes[0].code == "prior.conflict"
    assert "prior.conflict" in codes(fit.check().problems)


@pytest.mark.slow
def test_a_saved_fit_finds_its_conflict_without_pymc(tmp_path):
    fitted("adhesive_bond_b", db.Prior.between(0.2, 0.3)).save(tmp_path / "fit.nc")
    code = (
        "import sys, degradation_bayes as db; checks = db.load_fit(sys.argv[1]).check(); "
        "print(checks.problems[0].code, 'pymc' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "fit.nc"], capture_output=True)
    assert done.stdout.split() == [b"prior.conflict", b"False"]


def ovens(energy, seed, temperatures=(85, 105, 125)):
    """Return simulated readings."""
    truth = {"mu_log_rate": -7, "sigma_log_rate": 0.35, "acceleration[c]": energy, "sigma": 0.05}
    plan = db.planning.Plan.from_times(8, [500, 1000, 2000], at=[{"c": c} for c in temperatures])
    return BAKED.given(truth).simulate(plan, seed=seed)


@cache
def earlier():
    return BAKED.fit(ovens(0.7, 1), seed=1, progress=False)


def later(priors, data):
    return BAKED.replace(priors=priors).fit(data, seed=1, progress=False)


@pytest.mark.parametrize(
    ("energy", "robust", "code"),
    [(0.7, 0, "prior.agrees"), (1.3, 0, "prior.conflict"), (1.3, 0.2, "prior.gave_way")],
)
def test_an_earlier_posterior_is_tested_as_one_prior(energy, robust, code):
    fit = later(earlier().as_prior(robust=robust), ovens(energy, 2))
    study = fit.prior_sensitivity()
    assert list(study.conflicts.index) == [", ".join(BAKED.parameter_names)]
    assert study.notes[0].code == code
    assert ("prior.conflict" in codes(fit.check().problems)) == (code == "prior.conflict")
    if code == "prior.agrees":  # The two tests are alike.
        assert study.conflicts["share"].item() == pytest.approx(0.5, abs=0.2)


def test_the_weight_of_an_earlier_test_has_a_tipping_point():
    data, use = ovens(0.7, 2), {"c": 60}
    lives = [later(earlier().as_prior(weight=x), data).failure_time(4, use) for x in (0.05, 1)]
    time = np.mean([x.quantile(0.1, 0.9, "lower")["lower"].item() for x in lives])
    need, sweep = db.Requirement(time, 0.9), {"acceleration[c]": {"weight": [0.05, 0.5, 1]}}
    fit = later(earlier().as_prior(), data)
    study = fit.prior_sensitivity(4, use, requirement=need, sweep=sweep, progress=False)
    there = later(earlier().as_prior(weight=study.tipping_points["value"].item()), data)
    assert there.failure_time(4, use).meets(need).probability == pytest.approx(0.9, abs=0.025)


def test_one_temperature_cannot_contradict_a_prior_on_the_energy():
    data = ovens(0.7, 2, [125])
    fit = later({"acceleration[c]": db.Prior.between(0.6, 0.75)}, data)
    study = fit.prior_sensitivity(4, {"c": 60}, p=0.1)
    assert tuple(study.conflicts.iloc[0, :3]) == (1, 1, False)
    assert study.power_scaling.loc["quantile(0.1)", "flagged"]
    assert fit.check().table.verdict["prior conflict"] == "pass"
    # The rest of an earlier posterior can still be tested.
    faster = later(earlier().as_prior(), data.assign(t=data.t / 5))
    assert faster.prior_sensitivity().conflicts["conflict"].item()


@pytest.mark.parametrize("factor", [1, 30])
def test_a_prior_on_life_is_tested_as_one_on_life(factor):
    life = factor * earlier().failure_time(4, {"c": 60}).quantile(0.5)["estimate"].item()
    prior = db.Prior.on_life(life / 1.3, life * 1.3, threshold=4, at={"c": 60})
    found = later({"mu_log_rate": prior}, ovens(0.7, 1)).prior_sensitivity().conflicts.iloc[0]
    assert found["conflict"] == (factor > 1)
    if factor == 1:  # Precision is curvature, as in Wald's interval.
        wald = BAKED.fit_ml(ovens(0.7, 1)).wald().failure_time(4, {"c": 60}).quantile(0.5, 0.99)
        variance = np.log(wald["upper"] / wald["estimate"]).item() ** 2
        assert found["share"] == pytest.approx(variance / (variance + np.log(1.3) ** 2), abs=0.05)
