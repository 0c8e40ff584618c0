"""Checks name the keywords, the verdict tries them, plans use them, and bad input is refused."""

import numpy as np
import pytest
from groups.grouped import COLUMNS, EVERYTHING, TIMES, TRUTH, everything, lines, normal_law

import degradation_bayes as db
from degradation_bayes import planning
from degradation_bayes._checks.lots import Lots
from degradation_bayes._checks.simulated import SEED, run_tests
from degradation_bayes._cli.main import main

LINE = db.Model(**COLUMNS, random={"rate": "normal"})
pytestmark = pytest.mark.filterwarnings("ignore:Column .* sorts the units")


@pytest.mark.parametrize(
    ("fault", "check", "keyword"),
    [
        ({"time": 4}, "serial correlation", "autocorrelation=True"),
        ({"power": 1}, "constant variance", "variance="),
        ({"oven": 0.3}, "batch effects", "occasion=True"),
        ({"lot_sd": 0.2}, "lots", "batches={'lot': ['rate']}"),
        ({"supplier": 0.2}, "lots", "covariates={'supplier': ['rate']}"),
    ],
)
def test_a_check_names_its_keyword_and_the_verdict_tries_it(fault, check, keyword):
    checks = LINE.fit_ml(lines(1, each=8, **fault)).check(20, progress=False)
    assert checks.table.loc[check, "verdict"] == "warn"
    assert keyword in checks.table.loc[check, "remedy"]
    cause = next(row for _, row in checks.causes.iterrows() if keyword in row["remedy"])
    assert cause["cured"]


def test_lots_that_only_widen_the_interval_are_no_footnote(tmp_path):
    fit = LINE.fit_ml(lines(1, each=8, lot_sd=0.2))
    assert "times as wide" in fit.check(20, progress=False).verdict
    fit.save(tmp_path / "fit.nc")
    assert db.load_fit(tmp_path / "fit.nc").check().table.loc["lots", "verdict"] == "warn"


def test_unused_columns_without_an_effect_give_even_p_values():
    p = [run_tests(LINE.fit_ml(lines(seed)), [Lots], SEED)["lots"].p_value for seed in range(20)]
    assert min(p) > 0.002
    assert 0.25 < np.mean(p) < 0.75


@pytest.mark.slow
def test_explore_keeps_the_lots_and_adds_the_errors_that_the_checks_call_for():
    data = lines(lots=3, each=4, lot_sd=0.2, time=4).drop(columns="supplier")
    found = db.explore(data.drop(columns="lot"), **COLUMNS, process=None, progress=False)
    assert found.best.autocorrelation
    few = data.drop(columns="id").query("t in (1, 3, 6, 12)")
    found = db.explore(few, response="y", time="t", batches={"lot": ["rate"]}, progress=False)
    assert all(model.batches == {"lot": ("rate",)} for model in found.models.values())
    assert np.isfinite(found.table.loc["linear", "score"])


@pytest.mark.parametrize(
    "keywords", [{}, {"batches": {}, "occasion": None}, {"autocorrelation": False}], ids=str
)
def test_a_plan_has_the_information_of_the_dense_normal_law(keywords):
    model = EVERYTHING.replace(covariates={}, variance=None, **keywords)
    values = {name: float(TRUTH[name]) for name in model.parameter_names}
    plan = planning.Plan.from_times(5, TIMES, [{"lot": k} if model.batches else {} for k in "ABCD"])
    data, slopes = lines(), []
    inverse = np.linalg.inv(normal_law(data, values).cov)
    for name, value in values.items():
        up, down = (normal_law(data, values | {name: value + h}) for h in (1e-5, -1e-5))
        slopes.append(((up.mean - down.mean) / 2e-5, inverse @ (up.cov - down.cov) / 2e-5))
    expected = [[m @ inverse @ n + (s * r.T).sum() / 2 for n, r in slopes] for m, s in slopes]
    found = planning.information(model.given(values), plan)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-3)


def test_more_lots_beat_more_units_and_simulation_agrees():
    model = db.Model(**COLUMNS, random={"rate": "lognormal"}, batches={"lot": ["rate"]})
    values = {"initial": 10, "mu_log_rate": 0, "sigma_log_rate": 0.05, "sigma_log_rate[lot]": 0.2}
    given, target = model.given(values | {"sigma": 0.3}), planning.FailureQuantile(0.5, 20)
    few, many = (
        planning.Plan.from_times(24 // n, TIMES, [{"lot": k} for k in range(n)]) for n in (3, 12)
    )
    errors = planning.compare(given, [few, many], target).table["std_error"].to_numpy()
    np.testing.assert_allclose(
        errors, 10 * np.sqrt(0.04 / np.array([3, 12]) + 0.0025 / 24), rtol=0.02
    )
    simulated = planning.simulate(given, many, target, 30, seed=1, progress=False).table.iloc[0]
    assert abs(simulated["empirical"] - simulated["large_sample"]) < 3 * simulated["mc_error"]


def test_the_keywords_work_in_toml_and_on_the_command_line(tmp_path, capsys):
    everything().to_csv(tmp_path / "lots.csv", index=False)
    (tmp_path / "lots.toml").write_text(
        '[data]\nfile = "lots.csv"\n[model]\nresponse = "y"\ntime = "t"\nunit = "id"\n'
        'random = {rate = "normal"}\nbatches = {lot = ["initial", "rate"]}\noccasion = true\n'
        'covariates = {supplier = ["rate"]}\nautocorrelation = true\nvariance = "time"\n'
        'reference = {t = 4, supplier = "A"}\n[failure]\nthreshold = 20\nat = {supplier = "B"}\n'
    )
    assert db.Model.from_toml(tmp_path / "lots.toml") == EVERYTHING
    out = str(tmp_path / "out")
    assert (
        main(["fit", str(tmp_path / "lots.toml"), "--out", out, "--method", "ml", "--no-report"])
        == 0
    )
    assert "A unit of a new lot" in " ".join(capsys.readouterr().out.split())
    assert main(["predict", out, "--at", "lot=L1"]) == 0
    assert "At supplier = B, lot = L1" in capsys.readouterr().out


LOTS, SUPPLIER = {"batches": {"lot": ["rate"]}}, {"covariates": {"supplier": ["rate"]}}


@pytest.mark.parametrize(
    ("keywords", "change", "message"),
    [
        (LOTS, lambda d: d.assign(id=d["id"] % 5), "id 0 has more than one lot"),
        (LOTS, lambda d: d.assign(lot="X"), "one lot only"),
        (LOTS, lambda d: d.assign(lot=d["id"]), "lots cannot be told from units"),
        (LOTS, lambda d: d.assign(lot=d["lot"].mask(d.index == 7)), "nothing in row 7"),
        (LOTS | SUPPLIER, lambda d: d.assign(supplier=d["lot"] < "L2"), "'lot' determines the cov"),
        (
            SUPPLIER | {"acceleration": {"c": "arrhenius"}},
            lambda d: d.assign(c=50 + 10 * (d["id"] % 4)),
            "'c' determines the covariate 'supplier'",
        ),
        (
            {"covariates": {"a": ["rate"], "b": ["rate"]}},
            lambda d: d.assign(a=d["id"], b=2 * d["id"] + 1),
            "'b' moves in step",
        ),
        (SUPPLIER, lambda d: d.assign(supplier="A"), "one value only"),
        (
            SUPPLIER,
            lambda d: d.assign(supplier=d["id"].astype(str).replace("3", "3x")),
            "not a number",
        ),
        (SUPPLIER | {"reference": {"supplier": "Z"}}, None, "Unknown level of supplier"),
        (
            SUPPLIER | {"priors": {"effect_rate[supplier=Z]": db.Prior.between(0, 1)}},
            None,
            "in priors",
        ),
        (
            {"autocorrelation": True},
            lambda d: d.assign(t=d["t"].replace(2, 1)),
            "another reading at that",
        ),
        (
            {"autocorrelation": True, "censoring": "c"},
            None,
            "autocorrelation cannot go with censoring",
        ),
        ({"autocorrelation": True, "error": "sev"}, None, "cannot go with error='sev'"),
        ({"autocorrelation": 0.5}, None, "True or False"),
        ({"variance": "stress"}, None, "Unknown variance"),
        ({"variance": "time"}, lambda d: d.assign(t=d["t"] - 1), "at the start has no error"),
        ({"variance": "level"}, lambda d: d.assign(y=d["y"] - 15), "passes through 0"),
        ({"occasion": "pull"}, lambda d: d.assign(pull=d.index), "some with several readings"),
        ({"batches": {"lot": ["speed"]}}, None, "Unknown parameter in batches"),
        (
            {"batches": {"lot": ["initial"]}, "fixed": {"initial": 10}},
            None,
            "both fixed and in batches",
        ),
        ({"batches": {"lot": ["rate"], "supplier": ["rate"]}}, None, "takes one column"),
    ],
)
def test_bad_input_is_refused_with_its_cause(keywords, change, message):
    with pytest.raises(db.DegradationError, match=message):
        LINE.replace(**keywords).fit_ml(change(lines()) if change else lines())


def test_the_base_level_changes_the_names_and_not_the_answer():
    data = lines(supplier=0.2)
    first, second = (
        LINE.replace(**SUPPLIER, reference=base).fit_ml(data) for base in ({}, {"supplier": "B"})
    )
    effects = first.point["effect_rate[supplier=B]"], -second.point["effect_rate[supplier=A]"]
    assert effects[0] == pytest.approx(effects[1], rel=1e-4)
    lives = [x.wald().failure_time(20, {"supplier": "B"}).quantile(0.1) for x in (first, second)]
    np.testing.assert_allclose(*lives, rtol=1e-4)
