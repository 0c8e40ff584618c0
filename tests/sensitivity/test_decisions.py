"""Decisions and tipping points, against refits; and the study in the report and the command."""

import re
from functools import cache

import examples
import numpy as np
import pandas as pd
import pytest

import degradation_bayes as db

NAME, ENERGY, USE = "adhesive_bond_b", "acceleration[celsius]", {"celsius": 25}
NEED = db.Requirement(time=260, reliability=0.995)
SWEEP = {ENERGY: {"distribution": "Normal", "mu": [0.5, 0.62, 0.75], "sigma": [0.02, 0.1]}}


def studied(fit=None, **options):
    return (fit or examples.fit(NAME)).prior_sensitivity(40, USE, progress=False, **options)


@cache
def swept():
    return studied(requirement=NEED, sweep=SWEEP)


def refit(mu, sigma, **options):
    model = examples.model(NAME).replace(priors={ENERGY: db.Prior("Normal", mu=mu, sigma=sigma)})
    return model.fit(examples.data(NAME), seed=2, progress=False, **options)


def codes(study):
    return [note.code for note in study.notes]


def test_each_decision_is_that_of_an_ordinary_fit():
    found = swept().decisions
    own = examples.fit(NAME).failure_time(40, USE).meets(NEED)
    assert tuple(found.iloc[0, :3]) == pytest.approx((own.probability, own.bound, own.passed))
    assert len(found) == 7
    assert {"reweighted", "refitted"} <= set(swept().methods["method"])
    for mu, sigma in (0.5, 0.02), (0.5, 0.1), (0.75, 0.1):
        row = found.loc[f"{ENERGY}: mu={mu}, sigma={sigma}"]
        other = refit(mu, sigma).failure_time(40, USE).meets(NEED)
        assert row["probability"] == pytest.approx(other.probability, abs=0.03)
        assert row["passed"] == other.passed or row["close"]


def test_a_refit_at_each_tipping_point_has_the_required_confidence():
    points = swept().tipping_points.dropna()
    assert set(points.index) == {f"{ENERGY}: mu", f"{ENERGY}: sigma"}
    for setting, row in points.iterrows():
        key, held = row["given"].split("=")
        prior = {setting.split()[-1]: row["value"], key: float(held)}
        life = refit(**prior, draws=2500).failure_time(40, USE)
        # About three Monte Carlo errors of the two runs together.
        assert life.meets(NEED).probability == pytest.approx(0.9, abs=0.02)
        assert row["passes"] == ("below" if key == "mu" and float(held) > 0.6 else "above")
        assert 0 < row["std_error"] < 0.25 * row["value"]
    never = swept().tipping_points.set_index("given").loc["mu=0.75"]
    assert never["passes"] == "throughout"
    assert np.isnan(never["value"])


def test_the_verdict_is_one_sentence_on_all_that_was_found():
    study = swept()
    assert codes(study)[:2] == ["decision.turns", "decision.tips"]
    assert "sensitivity.moves" in codes(study)
    assert not re.search(r"\. [A-Z]", study.verdict)
    easy = studied(requirement=db.Requirement(260, 0.5), alternatives={"plain": "default"})
    assert codes(easy) == ["decision.holds", "sensitivity.slight"]


def test_an_alternative_that_moves_the_answer_is_a_concern():
    study = studied(times=260, alternatives={"low": {ENERGY: db.Prior.between(0.3, 0.5)}})
    fitted, low = study.table.loc["F(260)", "estimate"]
    assert [(x.code, x.severity) for x in study.notes] == [("sensitivity.moves", "concern")]
    assert f"{low / fitted:.0f}-fold" in study.verdict


@pytest.mark.parametrize("side", ["upper", "lower"])
def test_a_single_bound_limits_the_risk(side):
    table = studied(times=260, p=0.1, side=side).table.xs("as fitted", level="priors")
    life = examples.fit(NAME).failure_time(40, USE)
    expected = pd.concat([life.cdf(260, side="upper"), life.quantile(0.1, side="lower")])
    np.testing.assert_allclose(table.iloc[:2, :3], expected)


def test_default_stands_for_the_default_prior():
    priors = {ENERGY: db.Prior.between(0.7, 0.8), "sigma": db.Prior.between(0.15, 0.16)}
    model = examples.model(NAME).replace(priors=priors)
    fit = model.fit(examples.data(NAME), seed=1, progress=False)
    table = studied(fit, alternatives={"all": "default", "one": {ENERGY: "default"}}).table
    plain = examples.fit(NAME).summary()
    np.testing.assert_allclose(table.xs("all", level=1).loc[plain.index, "upper"], plain["upper"])
    assert table.loc[(ENERGY, "one"), "estimate"] == pytest.approx(0.635, abs=0.015)
    assert table.loc[("sigma", "one"), "upper"] < 0.16 < plain.loc["sigma", "upper"]


def test_sweeps_of_two_parameters_are_crossed_on_request():
    normal = {"distribution": "Normal", "sigma": 0.2}
    sweep = {ENERGY: normal | {"mu": [0.6, 0.7]}, "initial": normal | {"mu": [4.4, 4.5, 4.6]}}
    assert len(studied(sweep=sweep).methods) == 1 + 2 + 3
    with pytest.raises(db.DegradationError, match="two or more"):
        studied(sweep=SWEEP, cross=True)
    study = studied(sweep=sweep, cross=True, requirement=NEED)
    assert study.decisions.index[-1] == f"{ENERGY}: mu=0.7; initial: mu=4.6"
    assert len(study.decisions) == 1 + 2 * 3
    assert list(study.tipping_points.loc["initial: mu", "given"].unique()) == [
        f"{ENERGY}: mu={mu}" for mu in (0.6, 0.7)
    ]


def test_the_discrepancy_is_varied_as_a_prior_is():
    size = db.Prior("HalfNormal", sigma=0.5)
    others = {"usual": {"discrepancy": True}, "large": {"discrepancy": size}}
    study = studied(requirement=NEED, alternatives=others)
    for name, given in ("usual", True), ("large", size):
        life = examples.fit(NAME).failure_time(40, USE, discrepancy=given)
        assert study.decisions["probability"][name] == pytest.approx(life.meets(NEED).probability)
        upper = study.cdf(300).loc[name, "upper"].item()
        assert upper == pytest.approx(life.cdf(300)["upper"].item(), rel=0.05)
    assert study.decisions["probability"]["usual"] < study.decisions["probability"]["as fitted"]


def test_the_plots_draw_the_decisions_and_the_tipping_points():
    study = swept()
    drawn = [line.get_xdata() for line in study.plot_decisions().lines[:2]]
    assert sorted(np.concatenate(drawn)) == sorted(study.decisions["probability"])
    panel = study.plot_tipping_points().axes[0]
    (marks,) = (line for line in panel.lines if line.get_marker() == "D")
    assert list(marks.get_xdata()) == list(
        study.tipping_points.loc[f"{ENERGY}: mu", "value"].dropna()
    )
    for ask in (lambda x: x.decisions, lambda x: x.tipping_points, lambda x: x.plot_decisions()):
        with pytest.raises(db.DegradationError, match="no requirement"):
            ask(studied())
    with pytest.raises(db.DegradationError, match="sweeps no setting"):
        studied(requirement=NEED).plot_tipping_points()
