"""The further questions and the standard procedures, in TOML and as flags."""

from pathlib import Path

import examples
import numpy as np
import pandas as pd
import pytest
from data_access import dataset

import degradation_bayes as db

COLUMNS = ["estimate", "lower", "upper"]
ANALYSIS = """
[data]
file = "bond.csv"
[model]
response = "newtons"
time = "weeks"
direction = "decreasing"
response_transform = "log"
time_transform = "sqrt"
censoring = "censoring"
acceleration = {celsius = "arrhenius"}
[fit]
method = "ml"
[failure]
threshold = {lower = 40, upper = 200}
at = {celsius = 25}
times = ["5y"]
quantiles = [0.1]
hazard = true
mean = "10y"
after = 100
life = "10y"
other_modes = {shock = {file = "shocks.csv", distribution = "weibull", method = "ml"}}
"""


def assert_written(name, table):
    np.testing.assert_allclose(pd.read_csv(f"out/{name}.csv")[COLUMNS], table[COLUMNS], rtol=1e-5)


def test_every_question_in_a_file_gets_the_answer_of_the_library(run):
    data, year = dataset("adhesive_bond_b"), 365.25 / 7
    data.to_csv("bond.csv", index=False)
    shocks = pd.DataFrame({"time": 900 * np.random.default_rng(0).weibull(2, 20)})
    shocks.to_csv("shocks.csv", index=False)
    Path("bond.toml").write_text(ANALYSIS)
    status, out, err = run("fit", "bond.toml", "--out", "out", "--no-progress")
    assert (status, err) == (0, "")
    fit, limits = db.load_fit("out/fit.nc"), db.Limits(40, 200)
    life = fit.failure_time(limits, {"celsius": 25})
    every = db.first_of({"a": life, "b": db.fit_lifetimes(shocks, "weibull", method="ml")})
    for name, table in {
        "cdf": life.cdf(5 * year),
        "pdf": life.pdf(5 * year),
        "hazard": life.hazard(5 * year),
        "mean": life.mean(10 * year),
        "after": life.after(100).cdf(5 * year),
        "stress": fit.stress_for_life(limits, 10 * year, 0.1),
        "first_of": every.cdf(5 * year),
        "shares": every.shares(5 * year),
    }.items():
        assert_written(name, table)
    assert "The mean life" in out


def test_the_flags_ask_a_saved_fit(run, lines):
    fit = db.Model.from_toml("lines.toml").fit(pd.read_csv("lines.csv"), seed=1, progress=False)
    fit.save("fit.nc")
    for flags, threshold in [
        (["--threshold", "1.5x"], 1.5 * 0.9),
        (["--limits", 0.5, 1.6], 1.6),
    ]:
        options = ["--times", 0.1, "--mean", 0.2, "--out", "out", "--overwrite"]
        assert run("predict", "fit.nc", *flags, *options).status == 0
        np.testing.assert_allclose(
            pd.read_csv("out/cdf.csv")[COLUMNS],
            fit.failure_time(threshold).cdf(0.1)[COLUMNS],
            rtol=5e-3,
        )
        assert Path("out/mean.csv").exists()
    status, _, err = run("predict", "fit.nc", "--threshold", "150%")
    assert (status != 0, "ambiguous" in err) == (True, True)


def test_a_life_alone_needs_no_condition(run):
    fit = examples.fit("adhesive_bond_b")
    fit.save("fit.nc")
    asked = ["predict", "fit.nc", "--threshold", 40, "--life", 260, "--quantiles", 0.1]
    assert run(*asked, "--out", "out").status == 0
    assert_written("stress", fit.stress_for_life(40, 260, 0.1))
    assert "Add it to at" in run(*asked, "--times", 52).err


def test_shelf_life_from_flags_and_from_a_file(run):
    dataset("leblond_potency").query("batch in ['b3', 'b4', 'b5']").to_csv("p.csv", index=False)
    columns = ["--response", "potency", "--time", "months", "--batch", "batch"]
    status, out, _ = run(
        "shelf-life", "p.csv", *columns, "--lower", 95, "--seed", 1, "--out", "out"
    )
    assert (status, "23.4 months" in out, "future lot" in out) == (0, True, True)
    assert pd.read_csv("out/batches.csv")["shelf_life"].min() == pytest.approx(23.3973, abs=1e-4)
    assert {"report.html", "plot.png", "tests.csv"} < {p.name for p in Path("out").iterdir()}
    Path("p.toml").write_text(
        '[data]\nfile = "p.csv"\n[shelf_life]\nresponse = "potency"\ntime = "months"\n'
        'batch = "batch"\nlower = 95\nseed = 1\n'
    )
    assert out.startswith(run("shelf-life", "p.toml").out)
    assert "--batch batch" in run("shelf-life", "p.csv", *columns[:4], "--lower", 95).err


def test_the_thermal_index_is_for_100_000_hours_whatever_the_datas_unit(run):
    dataset("adhesive_bond_b").query("censoring == 'exact'").to_csv("b.csv", index=False)
    columns = ["--response", "newtons", "--time", "weeks", "--temperature", "celsius"]
    status, out, _ = run(
        "thermal-index", "b.csv", *columns, "--fraction", 0.7, "--method", "ml", "--out", "out"
    )
    assert (status, "25.6 °C" in out) == (0, True)
    assert "25.6 °C" in Path("out/report.html").read_text()
