"""`plan`, on the file that the manual shows."""

import re
from pathlib import Path

import pandas as pd
import pytest

import degradation_bayes as db

TESTS = Path(__file__).parents[1]
MANUAL = (TESTS.parent / "docs" / "command-line.md").read_text(encoding="utf-8")
ANALYSIS, PLAN = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)


def test_plans_are_compared_and_searched(run):
    Path("a.toml").write_text(
        PLAN + "budget = 50_000\nunits = [3, 25]\nsimulations = 300\nseed = 1"
    )
    status, out, _ = run("plan", "a.toml", "--out", "out")
    assert status == 0
    assert Path("out/plan.txt").read_text() in out
    plans = pd.read_csv("out/plans.csv", index_col="plan")
    # Weaver, Meeker, Escobar and Wendelberger (2011).
    assert plans.loc["4(21),4(11),4(6)", "std_error"] == pytest.approx(0.889, abs=5e-4)
    assert pd.read_csv("out/goal.csv")["std_error"].item() <= 0.8
    assert 45_000 < pd.read_csv("out/budget.csv")["cost"].item() <= 50_000


def test_a_saved_fit_gives_the_planning_values(run):
    Path("a.toml").write_text(
        '[plan]\ntarget = {kind = "parameter", name = "acceleration[celsius]"}\nlength = 100\n'
        'plans = "5(4)"\nat = [{celsius = 80}, {celsius = 120}]\n'
        "assumptions = {limits = [-inf, inf]}"
    )
    saved = TESTS / "promises" / "release" / "format_1_maximum_likelihood.nc"
    assert run("plan", "a.toml", "--fit", saved, "--out", "out").status == 0
    plan = db.planning.Plan.parse("5(4)", 100, [{"celsius": 80}, {"celsius": 120}])
    target = db.planning.Parameter("acceleration[celsius]")
    values = db.planning.Assumptions(db.load_fit(saved), limits=(None, None))
    expected = db.planning.standard_error(values, plan, target)
    assert pd.read_csv("out/plans.csv")["std_error"].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("goal", "gaol", "Did you mean 'goal'"),
        ("failure_quantile", "quantile", "'failure_quantile'"),
        (", threshold = 60", "", "needs threshold"),
        ("measurement =", "measurements =", "Did you mean 'measurement'"),
        ("cost =", "# cost =", "goal needs cost"),
        ("sigma = 2.6", "", "needs a value for sigma"),
        ("goal = 0.8", "assumptions = {autocorrelation = 2}", "below 1"),
        ("12(21)", "12x21", "units(inspections)"),
    ],
)
def test_mistakes(run, old, new, message):
    Path("a.toml").write_text(PLAN.replace(old, new))
    status, out, err = run("plan", "a.toml")
    assert (status, out) == (1, "")
    assert message in err


def test_the_analysis_in_the_manual_is_valid(tmp_path):
    (tmp_path / "a.toml").write_text(ANALYSIS)
    assert list(db.Model.from_toml(tmp_path / "a.toml").priors) == [
        "acceleration[celsius]",
        "sigma",
    ]
