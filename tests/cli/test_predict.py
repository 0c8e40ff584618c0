"""`predict` remembers what counts as failure, and where; `[report]` reaches the report."""

from pathlib import Path

import pandas as pd
import pytest

import degradation_bayes as db

LED = ("example", "led_a", "--method", "ml", "--no-report", "--out", "out")
USE = {"celsius": 40, "milliamps": 20}


def predicted(run, *options):
    assert run("predict", "out", "--out", "again", *options).status == 0
    return pd.read_csv("again/quantiles.csv")["estimate"].tolist()


def expected(*question):
    life = db.load_fit("out/fit.nc").failure_time(*question)
    return pytest.approx(life.quantile([0.01, 0.1, 0.5])["estimate"].tolist())


def test_each_option_replaces_only_its_own_part_of_the_question(run):
    assert run(*LED, "--threshold", 0.7).status == 0
    assert predicted(run) == expected(0.7, USE)
    assert predicted(run, "--at", "celsius=50") == expected(0.7, USE | {"celsius": 50})
    assert predicted(run, "--threshold", 0.6) == expected(0.6, USE)


def test_a_random_threshold_and_its_basis_are_remembered(run, lines):
    law = 'threshold = { distribution = "norm", loc = 1.6, scale = 0.02 }\nbasis = "observed"'
    Path("a.toml").write_text(lines.replace("threshold = 1.6", law))
    assert run("fit", "a.toml", *LED[2:]).status == 0
    assert predicted(run) == pytest.approx(pd.read_csv("out/quantiles.csv")["estimate"].tolist())
    assert predicted(run, "--threshold", 1.6) == expected(1.6)


def test_a_fit_saved_with_no_question_asks_for_one(run, lines):
    db.Model.from_toml("lines.toml").fit_ml(pd.read_csv("lines.csv")).save("fit.nc")
    status, _, err = run("predict", "fit.nc")
    assert (status, "threshold" in err) == (1, True)


def test_the_report_table_heads_the_report(run, lines):
    text = lines + '[report]\ntitle = "Fatigue life"\nauthor = "Lab 3"\nnotes = "Lot <7>"\n'
    Path("a.toml").write_text(text, "utf-8")
    assert run("fit", "a.toml", "--method", "ml", "--out", "out").status == 0
    page = Path("out/report.html").read_text("utf-8")
    assert all(part in page for part in ("<h1>Fatigue life<", "Lab 3", "Lot &lt;7&gt;"))
    Path("a.toml").write_text(text + 'titel = "x"\n', "utf-8")
    assert "Did you mean 'title'" in run("fit", "a.toml").err
