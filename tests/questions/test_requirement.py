"""Requirements, against draws and closed forms. All data here are simulated."""

import html
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import degradation_bayes as db
from degradation_bayes._cli.main import main
from degradation_bayes._life.requirement import chance_text, percent_beside

MODEL = db.Model(
    response="y",
    time="hours",
    unit="u",
    fixed={"initial": 0},
    random={"rate": "lognormal"},
    acceleration={"c": "arrhenius"},
    reference={"c": 80},
)
TRUTH = {"mu_log_rate": -5, "sigma_log_rate": 0.3, "acceleration[c]": 0.5, "sigma": 0.05}
ANALYSIS = """
[data]
file = "x.csv"
[model]
response = "y"
time = "hours"
unit = "u"
fixed = {initial = 0}
random = {rate = "lognormal"}
acceleration = {c = "arrhenius"}
reference = {c = 80}
[failure]
threshold = 10
at = {c = 70}
requirement = {time = 1700, reliability = 0.5}
"""
NEED = db.Requirement(time=1700, reliability=0.9)


@cache
def data():
    plan = db.planning.Plan.from_times(8, np.arange(100, 601, 100), at=[{"c": 70}, {"c": 90}])
    return MODEL.given(TRUTH).simulate(plan, seed=1)


@cache
def ml():
    return MODEL.fit_ml(data())


def test_a_posteriors_probability_is_the_share_of_its_draws_at_each_condition():
    life = MODEL.fit(data(), seed=1, progress=False).failure_time(10, {"c": [60, 70, 80]})
    found = life.meets(NEED)
    share = (life.reliability_draws(1700) >= 0.9).mean(("chain", "draw")).to_numpy().ravel()
    np.testing.assert_allclose(found.probability, share)
    assert 0.01 < share[1] < 0.99
    assert found.passed.to_dict() == {60: True, 70: share[1] >= 0.9, 80: False}
    assert not found
    assert "of 3 conditions" in repr(found)


@pytest.mark.parametrize("reliability", [0.3, 0.7, 0.8, 0.95])
def test_walds_confidence_is_the_normal_tail_of_the_probit(reliability):
    lives = np.random.default_rng(0).lognormal(7, 0.5, 30)
    fit = db.fit_lifetimes(pd.DataFrame({"hours": lives}), "lognormal", "ml", time="hours").wald()
    z = (np.log(lives).mean() - np.log(700)) / np.log(lives).std()
    expected = stats.norm.cdf((z - stats.norm.ppf(reliability)) / np.sqrt((1 + z * z / 2) / 30))
    found = fit.meets(db.Requirement(700, reliability))
    assert found.probability == pytest.approx(expected, abs=1e-3)
    assert found.passed == (expected >= 0.9)


@pytest.mark.parametrize("rule", ["default", "wald", "profile"])
def test_the_bound_at_the_confidence_found_is_the_requirement(rule):
    life = (ml() if rule == "default" else getattr(ml(), rule)()).failure_time(10, {"c": 70})
    level = life.meets(NEED).probability
    assert life.reliability(1700, level, "lower")["lower"].item() == pytest.approx(0.9, abs=1e-3)


def test_known_values_pass_or_fail_for_certain():
    life = MODEL.given(TRUTH).failure_time(10, {"c": 80})
    exact = stats.norm.cdf(np.log(10 / 1008), -5, 0.3)
    easy, hard = (life.meets(db.Requirement("42d", exact + x)) for x in (-1e-6, 1e-6))
    assert (easy.probability, easy.passed, hard.probability, hard.passed) == (1, True, 0, False)
    assert pickle.loads(pickle.dumps(easy)).bound == pytest.approx(exact)


def test_rounding_never_crosses_the_requirement():
    assert percent_beside(0.98999, 0.99) == "98.9%"
    assert percent_beside(0.9051, 0.905) == "90.5%"
    assert percent_beside(1.0, 0.99) == "99.9999%"
    assert chance_text(0.8999, 0.9) == "89%"
    assert chance_text(1.0, 0.9) == "over 99.9%"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"time": 0, "reliability": 0.9}, "above 0"),
        ({"time": "soon", "reliability": 0.9}, "time"),
        ({"time": 1, "reliability": 99}, "between 0 and 1"),
        ({"time": 1, "reliability": 0.9, "confidence": 1}, "between 0 and 1"),
        ({"time": 1, "reliabilty": 0.9}, "Did you mean 'reliability'"),
        (0.9, "db.Requirement"),
    ],
)
def test_a_bad_requirement_is_refused(given, message):
    with pytest.raises(db.DegradationError, match=message):
        MODEL.given(TRUTH).failure_time(10, {"c": 80}).meets(given)


def test_it_leads_the_command_and_the_report(tmp_path, capsys):
    data().to_csv(tmp_path / "x.csv", index=False)
    (path := tmp_path / "x.toml").write_text(ANALYSIS)
    options = ["--method", "ml", "--requirement", "reliability=0.9", "--out", str(tmp_path / "r")]
    assert main(["fit", str(path), *options]) == 0
    found = ml().failure_time(10, {"c": 70}).meets(NEED)
    assert found.title() in " ".join(capsys.readouterr().out.split())
    page = html.unescape((tmp_path / "r" / "report.html").read_text("utf-8"))
    assert f'<p class="lead">{found.title()}' in page
    assert f"life.meets(db.{NEED!r})" in page
    row = pd.read_csv(tmp_path / "r" / "requirement.csv").iloc[0]
    assert row["probability"] == pytest.approx(found.probability, abs=1e-3)
