"""`init` writes an analysis that runs."""

import re
import tomllib
from pathlib import Path

import pytest
from data_access import dataset

import degradation_bayes as db
from degradation_bayes._output.saving.analysis import read_analysis


def test_explore_prints_the_ranking_and_writes_its_table_and_plot(run):
    dataset("alloy_a").query("specimen == 1").drop(columns="specimen").to_csv("a.csv", index=False)
    status, out, _ = run(
        "explore", "a.csv", "--threshold", 1.6, "--p", 0.5, "--verbose", "--out", "o"
    )
    assert status == 0
    assert "Its 50% life is 0.08" in " ".join(out.split())  # It crossed between 0.08 and 0.09.
    assert "Not scored: logarithmic" in out
    assert Path("o/candidates.csv").read_text().startswith("candidate,score,life,lower,upper")
    assert Path("o/candidates.png").exists()


def test_the_starter_has_the_best_path_and_runs_and_guesses_no_threshold(run):
    dataset("alloy_a").query("specimen <= 6").to_csv("alloy_a.csv", index=False)
    status, out, _ = run("init", "alloy_a.csv")
    path = db.Model.from_toml("alloy_a.toml").path
    assert (status, path in ("paris", "knee"), f"Best: {path}" in out) == (0, True, True)
    status, out, err = run("fit", "alloy_a.toml", "--method", "ml")
    assert status == 0
    assert "mu_log_rate" in out
    assert "Verdict: " in out
    assert "give a threshold" in err
    assert not Path("alloy_a_results/cdf.csv").exists()


def test_options_and_odd_names_reach_the_file_and_its_comments_are_valid(run):
    Path("lab").mkdir()
    rows = [f"{u};{c};{u / 9};{1 + u / 5};{2 + u / 3}" for u, c in enumerate([80, 80, 99, 99])]
    Path("wide.csv").write_text("\n".join(['id;Temp "°C";0;5;10', *rows]).replace(".", ","))
    options = ["--layout", "times_in_columns", "--decimal", ",", "--out", "lab/a.toml"]
    assert run("init", "wide.csv", *options, "--threshold", 9, "--no-search").status == 0
    text = re.sub(r"(?m)^# (\w+ = )", r"\1", Path("lab/a.toml").read_text())
    assert tomllib.loads(text)["failure"]["at"] == {'Temp "°C"': 80}
    assert len(read_analysis("lab/a.toml", db.Model).load_data()) == 12
    Path("lab/b.toml").write_text(text)
    assert read_analysis("lab/b.toml", db.Model).tables["failure"]["threshold"] == 9


def test_init_replaces_nothing_and_names_the_option_that_it_needs(run):
    Path("a.csv").write_text("x,y\n0,1.5\n1,2.5\n")
    status, _, err = run("init", "a.csv")
    assert (status, "--time" in err) == (1, True)
    Path("a.toml").write_text("mine")
    assert "exists already" in run("init", "a.csv", "--time", "x").err
    assert Path("a.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ("Temp (K)", "arrhenius_kelvin"),
        ("celsius", "arrhenius"),
        ("Temp °F", "arrhenius_fahrenheit"),
    ],
)
def test_a_temperature_scale_is_taken_from_the_name_alone(run, column, expected):
    heats = (300, 350) if "K" in column else (100, 150)
    rows = [f"{c},{t},{c * t / 100 + n}" for c in heats for t in (1, 2) for n in (0, 0.5)]
    Path("a.csv").write_text("\n".join([f"{column},hours,y", *rows]), encoding="utf-8")
    run("init", "a.csv", "--no-search")
    assert db.Model.from_toml("a.toml").acceleration == {column: expected}
