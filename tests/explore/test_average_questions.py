"""An average takes the questions that one fit does. All data here are simulated."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from fleets.plants import HOT, LIMIT, hot_data, hot_fit
from fleets.test_commands import ANALYSIS
from notes import codes

import degradation_bayes as db
from degradation_bayes import planning
from degradation_bayes._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")

USE = {"c": 70}


@cache
def data():
    return hot_data().assign(s=np.where(hot_data()["u"] % 2, "A", "B"))


@cache
def mixed():
    by_supplier = HOT.replace(covariates={"s": ["rate"]}).fit_ml(data())
    return db.average({"plain": hot_fit(), "s": by_supplier}, {"plain": 2, "s": 1})


def test_planning_goes_by_the_heaviest_model():
    plan = {"a": planning.Plan.parse("6(4)", 600, at=[{"c": 60}, {"c": 90}])}
    target = planning.FailureQuantile(0.1, LIMIT, at=USE)
    found, own = (planning.compare(fit, plan, target) for fit in (mixed(), hot_fit()))
    pd.testing.assert_frame_equal(found.table, own.table)
    assert set(codes(found.notes)) - set(codes(own.notes)) == {"planning.heaviest_model"}
    asked = {"requirement": db.Requirement(1000, 0.9), "threshold": LIMIT, "n": 10, "seed": 1}
    for test, more in (plan["a"], {}), ([900], {"s": "A"}):
        found = planning.assurance(mixed(), test, at=USE | more, **asked)
        own = planning.assurance(hot_fit(), test, at=USE, **asked)
        pd.testing.assert_frame_equal(found.draws, own.draws)
        assert "planning.heaviest_model" in codes(found.notes)


def test_its_backtest_is_the_heaviest_models():
    pd.testing.assert_frame_equal(mixed().backtest(0.5).table, hot_fit().backtest(0.5).table)


def test_a_lighter_model_that_did_not_converge_decides_the_verdict():
    poor = HOT.fit(hot_data(), seed=1, draws=20, tune=20, chains=2, progress=False)
    whole = db.average({"good": hot_fit(), "poor": poor}, {"good": 7, "poor": 1})
    assert not whole.diagnostics.converged
    for checks in whole.check(), whole.check(LIMIT, USE):
        assert checks.verdict.startswith("Do not rely")
        assert "check.averaged_models" in codes(checks.problems)
    assert "Verdict: Do not rely" in repr(whole.failure_time(LIMIT, USE))
    assert "check.averaged_models" not in codes(mixed().check().notes)


def test_a_covariate_of_a_lighter_model_labels_its_rows():
    life = mixed().failure_time(LIMIT, USE | {"s": ["A", "B"]})
    found = life.quantile(0.1)
    assert found.index.get_level_values("s").tolist() == ["A", "B"]
    alone = mixed().failure_time(LIMIT, USE | {"s": "B"})
    np.testing.assert_allclose(found.iloc[[1]], alone.quantile(0.1))
    assert life.by_model().index.get_level_values("s").tolist() == ["A", "B"] * 3


def test_a_covariate_of_a_lighter_model_may_be_in_at():
    stress = mixed().stress_for_life(LIMIT, 2000, at={"s": "A"})["estimate"].item()
    life = mixed().failure_time(LIMIT, {"c": stress, "s": "A"}).quantile(0.5)
    assert life["estimate"].item() == pytest.approx(2000, rel=0.01)
    named, plain = (mixed().remaining_life(1, LIMIT, at) for at in (USE | {"s": "A"}, USE))
    np.testing.assert_allclose(named.summary(), plain.summary())
    with pytest.raises(db.DegradationError, match="keeps its s"):
        mixed().remaining_life(1, LIMIT, USE | {"s": "B"})


def test_the_command_line_takes_that_covariate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data().to_csv("test.csv", index=False)
    other = '[[average]]\ncovariates = {s = ["rate"]}\nweight = 0.3'
    (tmp_path / "a.toml").write_text(ANALYSIS.partition("sites")[0] + other)
    assert main(["fit", "a.toml", "--at", "s=A", "--life", "2000", "--no-report"]) == 0
    found = pd.read_csv("a_results/stress.csv")["estimate"].iloc[-1]
    expected = mixed().stress_for_life(LIMIT, 2000, at={"s": "A"})["estimate"].item()
    assert found == pytest.approx(expected, rel=0.01)


def test_explore_refuses_a_subpopulation_by_name():
    with pytest.raises(db.DegradationError, match="does not take subpopulation"):
        db.explore(data(), response="y", time="hours", unit="u", subpopulation=["rate"])
