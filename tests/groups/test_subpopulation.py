"""An unmarked weak minority, and the checks that find one, or find repairs."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import degradation_bayes as db
from degradation_bayes._inference.graph import subpopulation
from degradation_bayes._spec import small_matrix as sm

pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")

LINE = db.Model(
    response="y", time="t", unit="u", fixed={"initial": 0}, random={"rate": "lognormal"}
)
MIXED = LINE.replace(subpopulation=["rate"])
SHIFT, FRACTION = "effect_rate[subpopulation]", "subpopulation_fraction"
TRUTH = {"mu_log_rate": 0, "sigma_log_rate": 0.2, "sigma": 0.1, SHIFT: np.log(3.5), FRACTION: 0.15}
PAIR = MIXED.replace(
    fixed={},
    direction="decreasing",
    random={"initial": "normal", "rate": "lognormal"},
    subpopulation=["rate", "initial"],
)
OF_PAIR = TRUTH | {"mu_initial": 10, "sigma_initial": 0.5, "rho_initial_rate": 0.6}
OF_PAIR |= {"effect_initial[subpopulation]": -1}


def lines(rates, rng, times=range(1, 6)):
    rows = [(i, t, k * t + rng.normal(0, 0.1)) for i, k in enumerate(rates) for t in times]
    return pd.DataFrame(rows, columns=["u", "t", "y"])


def simulated(seed, weak=9):
    rng = np.random.default_rng(seed)
    return lines(rng.lognormal(np.log(3.5) * (np.arange(60) < weak), 0.2), rng)


def exact_cdf(t):
    return sum(x * stats.norm.sf(np.log(20 / t / k) / 0.2) for x, k in ((0.85, 1), (0.15, 3.5)))


@pytest.fixture(scope="module")
def fit():
    return MIXED.fit(simulated(0), seed=1, progress=False)


def test_life_is_the_mixture_of_both_kinds():
    life, times = MIXED.given(TRUTH).failure_time(20), np.array([3.0, 6, 10, 20, 40])
    np.testing.assert_allclose(life.cdf(times)["estimate"], exact_cdf(times), rtol=1e-6)
    p = [0.001, 0.1, 0.15, 0.9]
    np.testing.assert_allclose(exact_cdf(life.quantile(p)["estimate"]), p, rtol=1e-3)


def test_life_and_simulation_agree_with_brute_force_for_two_shifted_parameters():
    rng, size, times = np.random.default_rng(0), 200_000, np.array([1.5, 3, 6, 9])
    z, weak = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], size), rng.random(size) < 0.15
    start, rate = 10 + 0.5 * z[:, 0] - weak, np.exp(0.2 * z[:, 1]) * 3.5**weak
    expected = ((start - 3)[:, None] <= rate[:, None] * times).mean(axis=0)
    given = PAIR.given(OF_PAIR)
    np.testing.assert_allclose(given.failure_time(3).cdf(times)["estimate"], expected, atol=0.004)
    crossed = given.first_crossings(3, units=20_000, seed=1)["time"].to_numpy()[:, None] <= times
    np.testing.assert_allclose(crossed.mean(axis=0), expected, atol=0.012)
    read = given.simulate(db.planning.Plan.from_times(10_000, [3]), seed=1)["y"]
    assert (read < 3).mean() == pytest.approx(expected[1], abs=0.015)


def test_a_history_and_a_stress_for_a_life_include_the_minority():
    model = MIXED.replace(acceleration={"c": "linear"}, reference={"c": 0})
    given, times = model.given(TRUTH | {"acceleration[c]": -np.log(2)}), np.array([4.0, 8])
    life = given.failure_time(20, history=pd.DataFrame({"t": [0, 2], "c": [0, 1]}))
    np.testing.assert_allclose(life.cdf(times)["estimate"], exact_cdf(2 * times - 2), rtol=1e-5)
    stress = given.stress_for_life(20, life=3, p=0.1)["estimate"].item()
    assert exact_cdf(3 * 2**stress) == pytest.approx(0.1, rel=1e-3)


def test_parameters_stated_in_turn_have_the_joint_density_of_the_mixture():
    s, unit = PAIR.structure, {"initial": np.array([9.2, 10.4]), "rate": np.array([2.0, 1.5])}
    minority, normals, total = subpopulation.Minority(s, OF_PAIR), [], 0.0
    for (name, law), row in zip(s.laws.items(), sm.cholesky(s.correlation(OF_PAIR)), strict=True):
        arguments, mean = s.law_arguments(OF_PAIR, name), sm.dot(row, normals)
        inputs = minority.inputs(name, [*arguments, *[mean, row[-1]] * len(normals)], row)
        total += subpopulation.log_density(law, unit[name], *inputs)
        minority.learn(name, unit[name], inputs, row)
        normals.append((law.to_normal(unit[name], *arguments) - mean) / row[-1])
    x, covariance = np.c_[unit["initial"], np.log(unit["rate"])], [[0.25, 0.06], [0.06, 0.04]]
    usual, weak = (stats.multivariate_normal(m, covariance) for m in ([10, 0], [9, np.log(3.5)]))
    np.testing.assert_allclose(
        np.exp(total) * unit["rate"], 0.85 * usual.pdf(x) + 0.15 * weak.pdf(x)
    )


@pytest.mark.slow
def test_the_graph_draws_units_of_both_kinds(fit):
    graph = fit.model.to_pymc(fit.data)
    known = {
        name: float(TRUTH[name]) for name in ("mu_log_rate", "sigma_log_rate", SHIFT, FRACTION)
    }
    rates = pm.draw(pm.do(graph, known)["rate"], 100, random_seed=1)
    assert (rates > 1.9).mean() == pytest.approx(0.15, abs=0.02)


def test_the_posterior_recovers_the_minority_and_its_members(fit):
    assert fit.diagnostics.ok
    table = fit.summary().loc[list(TRUTH)]
    assert (abs(table["estimate"] - pd.Series(TRUTH)) < 3 * table["std_error"]).all()
    chances = fit.subpopulation()["probability"]
    assert set(chances.index[chances > 0.9]) == set(chances.index[chances > 0.1]) == set(range(9))
    # With every label known, the fraction's posterior is a beta law cut off at a half.
    assert fit.sets[FRACTION].mean() == pytest.approx(10 / 62, abs=0.005)
    _, lower, upper = fit.failure_time(20).quantile(0.1).iloc[0]
    assert exact_cdf(lower) < 0.1 < exact_cdf(upper)


def test_the_checks_find_what_they_would_if_the_weak_units_were_marked(fit):
    marked = fit.data.assign(weak=1.0 * (fit.data["u"] < 9))
    known = LINE.replace(covariates={"weak": ["rate"]}).fit_ml(marked)
    ours, theirs = ({note.code for note in x.check().problems} for x in (fit, known))
    assert ours == theirs
    assert not ours & {"check.unit_laws", "check.outlying_units"}


def test_a_units_probability_is_that_of_bayes_rule(fit):
    sets, logs = fit.sets, np.log(fit.idata["posterior"]["rate"].to_numpy().reshape(-1, 60)).T
    usual, weak = (
        stats.norm.logpdf(logs, sets["mu_log_rate"] + x, sets["sigma_log_rate"])
        for x in (0, sets[SHIFT])
    )
    expected = special.expit(special.logit(sets[FRACTION]) + weak - usual).mean(axis=1)
    np.testing.assert_allclose(fit.subpopulation()["probability"].sort_index(), expected)


def test_it_is_saved_and_reported(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = db.load_fit(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.subpopulation(), fit.subpopulation())
    pd.testing.assert_frame_equal(*(x.failure_time(20).cdf(6) for x in (loaded, fit)))
    text = fit.report(tmp_path / "report.html", 20, sensitivity=False).read_text()
    assert "9 more likely than not" in text
    assert "could not be completed" not in text
    (tmp_path / "model.toml").write_text(
        '[model]\nresponse = "y"\ntime = "t"\nunit = "u"\nfixed = { initial = 0 }\n'
        'random = { rate = "lognormal" }\nsubpopulation = ["rate"]\n'
    )
    assert db.Model.from_toml(tmp_path / "model.toml") == MIXED


@pytest.mark.slow
def test_with_no_minority_life_stays_close_to_the_plain_models():
    fits = [model.fit(simulated(1, weak=0), seed=1, progress=False) for model in (MIXED, LINE)]
    assert fits[0].diagnostics.ok
    mixed, plain = (x.failure_time(20).quantile([0.01, 0.1, 0.5]) for x in fits)
    np.testing.assert_allclose(mixed["estimate"], plain["estimate"], rtol=0.04)
    np.testing.assert_allclose(mixed.iloc[1:], plain.iloc[1:], rtol=0.04)


@pytest.mark.slow
def test_two_shifted_parameters_are_recovered():
    data = PAIR.given(OF_PAIR).simulate(db.planning.Plan.from_times(100, [0, 1, 2, 3]), seed=1)
    found = PAIR.fit(data, seed=1, progress=False)
    assert found.diagnostics.ok
    table = found.summary().loc[list(OF_PAIR)]
    assert (abs(table["estimate"] - pd.Series(OF_PAIR)) < 3.5 * table["std_error"]).all()


def test_the_minority_is_the_weaker_part():
    for values in ({SHIFT: -1.0}, {FRACTION: 0.6}):
        with pytest.raises(db.DegradationError, match="must lie"):
            MIXED.given(TRUTH | values)
        with pytest.raises(db.DegradationError, match="must lie"):
            MIXED.replace(fixed=values)
    (shift,) = (p for p in PAIR.replace(subpopulation=["initial"]).structure.every if "[" in p.name)
    assert (shift.low, shift.high) == (-np.inf, 0)


def test_what_would_take_every_unit_for_the_majority_is_refused():
    with pytest.raises(db.DegradationError, match="a weak minority"):
        MIXED.given(TRUTH).degradation_quantile(0.9, [1])
    with pytest.raises(db.DegradationError, match="Name it in random"):
        LINE.replace(fixed={}, subpopulation=["initial"])


def test_the_verdict_offers_a_subpopulation():
    checks = LINE.fit_ml(simulated(0)).check(20, progress=False)
    assert checks.verdict.startswith("Do not rely")
    assert "subpopulation=['rate']" in checks.verdict
    assert "9 of 60" in checks.verdict


def test_a_strong_minority_or_a_skewed_law_is_no_weak_minority():
    rng = np.random.default_rng(0)
    strong = lines(rng.lognormal(-np.log(3.5) * (np.arange(60) < 9), 0.2), rng)
    skewed = lines(rng.lognormal(0, 0.6, 200), rng)
    for model, data in ((LINE, strong), (LINE.replace(random={"rate": "normal"}), skewed)):
        table = model.fit_ml(data).check().table
        assert table.loc[["unit laws", "weak units"], "verdict"].tolist() == ["warn", "pass"]


def test_many_repairs_do_not_hide_each_other():
    rng = np.random.default_rng(0)
    data = lines(rng.lognormal(-0.3, 0.2, 50), rng, range(1, 9))
    data.loc[(data["u"] < 8) & (data["t"] >= 5), "y"] -= 3
    assert "8 of 50 units" in LINE.fit_ml(data).check().table.loc["jumps back", "finding"]


def test_the_verdict_names_units_that_jump_back_and_not_those_with_a_wild_reading():
    rng = np.random.default_rng(0)
    data = lines(rng.lognormal(0, 0.2, 40), rng, range(1, 11))
    for unit, time in ((3, 5), (17, 7), (30, 10)):
        data.loc[(data["u"] == unit) & (data["t"] >= time), "y"] -= 4
    data.loc[(data["u"] == 8) & (data["t"] == 4), "y"] += 6
    data.loc[(data["u"] == 9) & (data["t"] == 6), "y"] -= 6
    verdict = LINE.fit_ml(data).check().verdict
    assert all(x in verdict for x in ("3 of 40 units", "3 at 5", "17 at 7", "30 at 10"))
    assert "random walk" not in verdict
    table = LINE.fit_ml(data[~data["u"].isin([3, 17])]).check().table
    assert table.loc["jumps back", "verdict"] == "pass"
