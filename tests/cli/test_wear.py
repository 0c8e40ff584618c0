"""The command line with a chamber's log, a mission profile, and several responses."""

import numpy as np
import pandas as pd
import pytest
from data_access import dataset
from joint.together import PLAN, known
from wear.wearing import STEPPED, STEPS, Plan, given, model

import degradation_bayes as db

STEPPED_TOML = """
[data]
file = "wear.csv"
log = "oven.csv"
[model]
response = "y"
time = "t"
unit = "id"
process = "gamma"
varying_stress = true
acceleration = { c = "arrhenius" }
[fit]
method = "ml"
[failure]
threshold = 9
history = "year.csv"
period = 2
times = [8]
"""
JOINT_TOML = """
[data]
file = "both.csv"
[model]
time = "t"
unit = "id"
random = { initial = "normal", rate = "normal" }
[responses.a]
response = "a"
[responses.b]
response = "b"
[fit]
method = "ml"
[failure]
threshold = { a = 9, b = 10 }
times = [6]
"""


def estimate(path):
    return pd.read_csv(path)["estimate"].item()


def test_a_log_and_a_mission_profile_give_the_librarys_answer(run, tmp_path):
    m, year = model(process="gamma", **STEPPED), {"t": [0, 1], "c": [50, 70]}
    data = given(m).simulate(Plan.from_times(10, np.arange(9), history=STEPS), seed=1)
    data.dropna(subset="y").drop(columns="c").to_csv("wear.csv", index=False)
    pd.DataFrame(STEPS).to_csv("oven.csv", index=False)
    pd.DataFrame(year).to_csv("year.csv", index=False)
    (tmp_path / "wear.toml").write_text(STEPPED_TOML)
    outcome = run("fit", "wear.toml", "--out", "out", "--no-report")
    assert outcome.status == 0, outcome.err
    expected = m.fit_ml(data).failure_time(9, history=year, period=2).cdf(8)["estimate"].item()
    assert estimate("out/cdf.csv") == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_several_responses_are_fitted_saved_and_asked_again(run, tmp_path):
    (data := known().simulate(PLAN, seed=1)).to_csv("both.csv", index=False)
    (tmp_path / "both.toml").write_text(JOINT_TOML)
    outcome = run("fit", "both.toml", "--out", "out")
    assert outcome.status == 0, outcome.err
    assert (tmp_path / "out" / "report.html").exists()
    again = run(
        "predict",
        "out/fit.nc",
        "--thresholds",
        "b=8",
        "--fails",
        "all",
        "--times",
        6,
        "--out",
        "again",
    )
    assert again.status == 0, again.err
    fit = db.Joint.from_toml("both.toml").fit_ml(data)
    for folder, asked in {
        "out": ({"a": 9, "b": 10}, None),
        "again": ({"a": 9, "b": 8}, None, "all"),
    }.items():
        expected = fit.failure_time(*asked).cdf(6)["estimate"].item()
        assert estimate(f"{folder}/cdf.csv") == pytest.approx(expected, rel=1e-4)
    assert "--thresholds" in run("predict", "out/fit.nc", "--threshold", "8").err


@pytest.mark.slow
def test_the_example_of_two_responses_runs_with_no_warning(run):
    dataset("magnet_brake")
    outcome = run("example", "magnet_brake", "--no-report", "--no-progress")
    assert (outcome.status, outcome.err) == (0, "")
