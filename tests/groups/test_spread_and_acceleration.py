"""A covariate on a spread or an acceleration: each group is a plain model of its own."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import degradation_bayes as db

pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")

LINE = db.Model(
    response="y", time="t", unit="u", fixed={"initial": 0}, random={"rate": "lognormal"}
)
PLAIN = LINE.replace(acceleration={"c": "arrhenius"}, reference={"c": 60})
EVERY = ["rate", "sigma_log_rate", "acceleration[c]"]
BOTH = PLAIN.replace(covariates={"design": EVERY}, reference={"c": 60, "design": "A"})
OF_A = {"mu_log_rate": 0.0, "sigma_log_rate": 0.15, "acceleration[c]": 0.4, "sigma": 0.1}
OF_B = {"mu_log_rate": -0.2, "sigma_log_rate": 0.36, "acceleration[c]": 0.7, "sigma": 0.1}
TRUTH = OF_A | {
    "effect_rate[design=B]": -0.2,
    "effect_sigma_log_rate[design=B]": np.log(0.36 / 0.15),
    "effect_acceleration[c][design=B]": 0.3,
}
TOML = """[model]
response = "y"
time = "t"
unit = "u"
fixed = { initial = 0 }
random = { rate = "lognormal" }
acceleration = { c = "arrhenius" }
reference = { c = 60, design = "A" }
covariates = { design = ["rate", "sigma_log_rate", "acceleration[c]"] }
"""
HISTORY = pd.DataFrame({"t": [0, 3], "c": [30, 70]})


def simulated(seed, units=15, of_b=OF_B):
    rng, rows = np.random.default_rng(seed), []
    for design, own in (("A", OF_A), ("B", of_b)):
        for c in (40, 60, 80):
            x = 11604.518 * (1 / (c + 273.15) - 1 / 333.15)
            middle = own["mu_log_rate"] - own["acceleration[c]"] * x
            for i, k in enumerate(rng.lognormal(middle, own["sigma_log_rate"], units)):
                unit = f"{design}{c}-{i}"
                rows += [(unit, design, c, t, k * t + rng.normal(0, 0.1)) for t in range(1, 6)]
    return pd.DataFrame(rows, columns=["u", "design", "c", "t", "y"])


def suppliers():
    r = np.random.default_rng(0)
    rows = [
        (f"{s}{i}", s, t, k * t + r.normal(0, 0.1))
        for s, m, sd in (("A", 0, 0.18), ("B", -0.175, 0.42))
        for i, k in enumerate(r.lognormal(m, sd, 40))
        for t in range(1, 6)
    ]
    return pd.DataFrame(rows, columns=["u", "supplier", "t", "y"])


@pytest.fixture(scope="module")
def fits():
    data = simulated(1)
    return BOTH.fit(data, seed=1, progress=False), BOTH.fit_ml(data)


ANSWERS = {
    "quantile": lambda x, g: x.failure_time(10, {"c": 30} | g).quantile([0.01, 0.5]),
    "history": lambda x, g: x.failure_time(10, g or None, history=HISTORY).cdf([5, 8]),
    "level": lambda x, g: x.degradation_quantile(0.9, [4], at={"c": 30} | g),
    "factor": lambda x, g: x.acceleration_factor({"c": 80} | g, {"c": 30}),
    "spread": lambda x, g: x.parameter("sigma_log_rate", at={"c": 30} | g),
    "energy": lambda x, g: x.parameter("acceleration[c]", at={"c": 30} | g),
    "rate": lambda x, g: x.parameter("rate", at={"c": 30} | g),
    "stress": lambda x, g: x.stress_for_life(threshold=10, life=50, p=0.1, at=g or None),
    "crossings": lambda x, g: x.first_crossings(10, g or None, history=HISTORY, units=20, seed=1),
    "remaining": lambda x, g: x.remaining_life(
        pd.DataFrame({"t": [1, 2], "y": [0.4, 0.7], "c": 45} | g), 10, history=HISTORY
    ).quantile(0.5),
}


@pytest.mark.parametrize("answer", ANSWERS)
def test_a_group_answers_as_a_plain_model_with_its_values(answer):
    found = ANSWERS[answer](BOTH.given(TRUTH), {"design": "B"})
    expected = ANSWERS[answer](PLAIN.given(OF_B), {})
    np.testing.assert_allclose(found.iloc[:, 0], expected.iloc[:, 0], rtol=1e-6)


def test_simulated_units_have_their_groups_spread_and_acceleration():
    at = [{"c": 80, "design": design} for design in "AB"]
    data = BOTH.given(TRUTH).simulate(db.planning.Plan.from_times(4000, [50], at), seed=1)
    logs = np.log(data["y"] / 50).groupby(data["design"])
    x = 11604.518 * (1 / 353.15 - 1 / 333.15)
    np.testing.assert_allclose(logs.std(), [0.15, 0.36], rtol=0.04)
    np.testing.assert_allclose(logs.mean(), [-0.4 * x, -0.2 - 0.7 * x], atol=0.02)


def test_the_likelihood_is_that_of_the_groups_fitted_apart():
    data, known = simulated(2, 6), {"initial": 0, "sigma": 0.1}
    whole = BOTH.replace(fixed=known).fit_ml(data)
    a, b = (PLAIN.replace(fixed=known).fit_ml(x) for _, x in data.groupby("design"))
    assert whole.aic == pytest.approx(a.aic + b.aic, abs=0.01)
    gap = b.point["acceleration[c]"] - a.point["acceleration[c]"]
    assert whole.point["effect_acceleration[c][design=B]"] == pytest.approx(gap, abs=1e-3)


def test_both_methods_recover_the_parameters(fits):
    assert fits[0].diagnostics.ok
    for fit in fits:
        table = fit.summary().loc[list(TRUTH)]
        assert (abs(table["estimate"] - pd.Series(TRUTH)) < 3 * table["std_error"]).all()
        assert "check.groups" not in [note.code for note in fit.check().notes]
    np.testing.assert_allclose(*(x.summary()["std_error"] for x in fits), rtol=0.2)


def test_a_fit_is_saved_and_reported(fits, tmp_path):
    fit, at = fits[0], {"c": 30, "design": "B"}
    fit.save(tmp_path / "fit.nc")
    tables = (x.failure_time(10, at).quantile(0.1) for x in (fit, db.load_fit(tmp_path / "fit.nc")))
    pd.testing.assert_frame_equal(*tables)
    (tmp_path / "model.toml").write_text(TOML)
    assert db.Model.from_toml(tmp_path / "model.toml") == BOTH
    fit.report(tmp_path / "report.html", threshold=10, at=at, sensitivity=False)
    energy = fit.parameter("acceleration[c]", at=at)["estimate"].item()
    assert f"{energy:.3g} eV" in (tmp_path / "report.html").read_text()


def test_the_verdict_names_the_supplier_whose_units_vary_more_and_its_remedy_ranks_them():
    model, data = LINE.replace(covariates={"supplier": ["rate"]}), suppliers()
    remedy = {"supplier": ["rate", "sigma_log_rate"]}
    checks = model.fit_ml(data).check(10, {"supplier": "B"}, p=0.01, progress=False)
    assert "supplier B" in checks.verdict
    assert checks.causes.loc[0, ["remedy", "cured"]].tolist() == [f"covariates={remedy}", True]
    fit = model.replace(covariates=remedy).fit_ml(data)
    a, b = (fit.failure_time(10, {"supplier": s}).quantile(0.01).iloc[0] for s in "AB")
    assert b["estimate"] < a["estimate"]
    assert b["lower"] < 10 / stats.lognorm(0.42, scale=np.exp(-0.175)).ppf(0.99) < b["upper"]


@pytest.mark.parametrize("named", [["rate"], None])
@pytest.mark.parametrize(("target", "value"), [("acceleration[c]", 0.55), ("sigma_log_rate", 0.4)])
def test_the_checks_name_what_a_column_should_change(named, target, value):
    model = PLAIN.replace(covariates={"design": named} if named else {})
    row = model.fit_ml(simulated(3, of_b=OF_A | {target: value})).check().table.loc["groups"]
    assert row["verdict"] == "warn"
    assert repr({"design": ["rate", target]}) in row["remedy"]


def test_the_checks_notice_that_specimens_of_one_design_scatter_more():
    rng, t = np.random.default_rng(0), np.tile(np.arange(1.0, 6.0), 20)
    design = np.repeat(["A", "B"], 50)
    y = t + rng.normal(0, np.where(design == "A", 0.1, 0.3))
    model = db.Model(response="y", time="t", covariates={"design": ["rate"]})
    table = model.fit_ml(pd.DataFrame({"t": t, "y": y, "design": design})).check().table
    assert "design B" in table.loc["groups", "finding"]


def test_a_variant_keeps_what_it_can_of_the_covariates():
    assert BOTH.replace(random={"rate": "weibull"}).covariates["design"][1] == "shape_rate"
    assert BOTH.replace(random={}).covariates["design"] == ("rate", "acceleration[c]")


def test_what_cannot_be_estimated_is_refused():
    data = simulated(1, 4)
    with pytest.raises(db.DegradationError, match="two or more values of 'c'"):
        BOTH.fit_ml(data[(data["design"] == "A") | (data["c"] == 80)])
    with pytest.raises(db.DegradationError, match="too few for a spread"):
        BOTH.fit_ml(data[(data["design"] == "A") | data["u"].isin(["B40-0", "B80-0"])])
    with pytest.raises(db.DegradationError, match="varying_stress cannot go with"):
        BOTH.replace(varying_stress=True)
    with pytest.raises(db.DegradationError, match="parameter in batches"):
        LINE.replace(batches={"lot": ["sigma_log_rate"]})
