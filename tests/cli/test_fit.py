"""`fit`, `example`, `predict` and `datasets`."""

import csv
import inspect
import io
import os
import subprocess
import sys
from pathlib import Path

import examples
import numpy as np
import pandas as pd
import pytest

import degradation_bayes as db
from degradation_bayes._cli.output import as_csv
from degradation_bayes._cli.parser import READING_OPTIONS
from degradation_bayes._output.saving.analysis import example_path

QUICK = ("example", "alloy_a", "--no-report", "--out", "out")
FIXTURE = Path(__file__).parents[1] / "promises" / "release" / "format_1_posterior.nc"


def test_an_example_prints_and_writes_the_numbers_of_the_library(run):
    status, out, err = run("example", "alloy_a", "--no-progress")
    assert (status, err) == (0, "")
    fit, folder = examples.fit("alloy_a"), Path("alloy_a_results")
    cdf = fit.failure_time(1.6).cdf([0.08, 0.10, 0.12, 0.14, 0.16])
    for name, table in [("cdf.csv", cdf), ("summary.csv", fit.summary())]:
        np.testing.assert_allclose(pd.read_csv(folder / name)[list(table)], table, rtol=1e-9)
    assert f"{cdf.loc[0.12, 'upper']:.4g}" in out
    assert len(out.splitlines()) <= 24
    assert out.index("estimated") < out.index("Extrapolation:") < out.index("Verdict:")
    detail = (folder / "results.txt").read_text()
    assert detail.startswith(out.partition("Wrote to")[0])
    assert ("mu_log_rate" in detail, "mu_log_rate" in out) == (True, False)
    assert (folder / "cdf.png").read_bytes().startswith(b"\x89PNG")
    assert "degradation-bayes example alloy_a" in (folder / "report.html").read_text()

    status, out, _ = run(
        "predict", folder / "fit.nc", "--threshold", 1.6, "--times", 0.12, "--verbose"
    )
    assert (status, "Data: " in out) == (0, True)
    assert f"{cdf.loc[0.12, 'upper']:.4g}" in out


def test_other_data_and_options_override_the_file_and_warnings_are_plain(run):
    data = db.load_dataset("alloy_a").query("specimen <= 8")
    Path("mine.csv").write_text("Rig 4\n" + data.to_csv(index=False, sep=";", decimal=","))
    options = ["--data", "mine.csv", "--method", "ml", "--level", 0.8, "--threshold", 1.5]
    status, _, err = run("fit", example_path("alloy_a"), *QUICK[2:], *options)
    assert status == 0
    assert err == "warning: mine.csv: Left out 1 row above the header (line 1).\n"
    expected = examples.model("alloy_a").fit_ml(data).failure_time(1.5).quantile(0.1, level=0.8)
    found = pd.read_csv("out/quantiles.csv", index_col="p")
    np.testing.assert_allclose(found.loc[[0.1], list(expected)], expected, rtol=1e-6)
    assert "80%" in found["bounds"].iloc[0]


def test_a_bad_row_is_named_by_its_line_in_the_file(run):
    Path("a.csv").write_text("\nspecimen,megacycles,inches\n1,0,0.9\n\n1,-1,1.1\n")
    assert "holds -1.0 in row 5:" in run(*QUICK, "--data", "a.csv").err


def test_an_upper_bound_on_failures_goes_with_a_lower_bound_on_life(run):
    question = ["--threshold", 8, "--at", "celsius=60", "--side", "upper", "--verbose"]
    cdf, life = run("predict", FIXTURE, *question).out.split("The time (hours)")
    assert "95% upper credible bound" in cdf
    assert "95% lower credible bound" in " ".join(life.split())


def test_a_fit_that_did_not_converge_is_marked_everywhere(run):
    status, out, err = run(*QUICK, "--draws", 20)
    assert status == 3
    assert "effective draws" in err
    texts = [Path("out", name).read_text() for name in ("cdf.csv", "summary.csv", "results.txt")]
    assert all("NOT CONVERGED" in text for text in (out, err, *texts))
    assert run("predict", "out/fit.nc", "--threshold", 1.6).status == 3


def test_earlier_files_are_kept_unless_overwrite_is_given(run):
    def predict(*options):
        question = ["--threshold", 8, "--at", "celsius=60", "--out", "out"]
        return run("predict", FIXTURE, *question, *options)

    Path("out/earlier-1").mkdir(parents=True)
    for name in ("cdf.csv", "notes.txt"):
        Path("out", name).write_text("mine")
    assert "Moved the earlier cdf.csv" in predict().out
    assert Path("out/earlier-2/cdf.csv").read_text() == Path("out/notes.txt").read_text() == "mine"
    assert predict("--overwrite", "--times", 7).status == 0
    assert pd.read_csv("out/cdf.csv")["hours"].tolist() == [7]
    assert not Path("out/earlier-3").exists()


def test_an_interrupt_is_brief_and_leaves_earlier_results_alone(run, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    Path("out").mkdir()
    Path("out/fit.nc").write_text("earlier")
    monkeypatch.setattr("degradation_bayes._cli.fit._fitted", interrupted)
    assert run(*QUICK) == (130, "", "interrupted: the command did not finish.\n")
    assert os.listdir("out") == ["fit.nc"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["example", "aloy_a"], "Did you mean 'alloy_a'"),
        (["fit", "no.toml"], "no.toml: Cannot open"),
        (["fit", "summary.csv"], "where a TOML file is needed"),
        ([*QUICK, "--data", "no.csv"], "does not exist"),
        ([*QUICK, "--data", "summary.csv"], "Did you mean 'Specimens'"),
        ([*QUICK, "--data", "summary.csv", "--out", "."], "would replace the input"),
        ([*QUICK, "--out", "summary.csv/a"], "not a folder"),
        ([*QUICK, "--at", "celsius=80"], "no accelerating variable"),
        ([*QUICK, "--level", "95"], "such as 0.95"),
        ([*QUICK, "--paper", "weibul"], "Did you mean 'weibull'"),
        ([*QUICK, "--draws", "0"], "draws must be"),
        ([*QUICK, "--method", "ml", "--draws", "5"], "no effect"),
        (["predict", "summary.csv", "--threshold", "1"], "not a saved"),
        (["predict", FIXTURE], "Give the threshold"),
        (["predict", FIXTURE, "--threshold", "8"], "accelerated by 'celsius'"),
        (["datasets", "alloy"], "Did you mean 'alloy_a'"),
    ],
)
def test_a_mistake_gives_one_line_and_writes_nothing(run, arguments, message):
    Path("summary.csv").write_text("Specimens,megacycles,inches\n1,0,0.9\n")
    status, out, err = run(*arguments)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert err.startswith("error: ")
    assert message in err
    assert os.listdir() == ["summary.csv"]


@pytest.mark.parametrize(
    "arguments",
    [[], ["fitt"], [*QUICK, "--at", "80"], [*QUICK, "--at", "c=1", "c=2"], [*QUICK, "--see", 1]],
)
def test_a_wrong_argument_gives_the_usage(run, arguments):
    status, _, err = run(*arguments)
    assert (status, err[:6]) == (2, "usage:")


def test_listings(run):
    assert run("--version").out == f"degradation-bayes {db.__version__}\n"
    assert "device_b" in run("example").out
    assert run("example", "led_a", "--show").out == example_path("led_a").read_text()
    assert all(name in run("datasets").out for name in ("alloy_a", "gaas_laser"))
    printed = pd.read_csv(io.StringIO(run("datasets", "alloy_a").out))
    pd.testing.assert_frame_equal(printed, db.load_dataset("alloy_a"))


def test_no_text_in_a_csv_file_can_become_a_formula():
    texts = ["=1+1", "+a", "-a", "@SUM(A1)", " =a", "\t=a", "a;=b", "a\r=b"]
    text = as_csv(pd.DataFrame({"=head": texts, "number": -1.5}))
    for delimiter in ",;\t":
        rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))
        assert not any(
            row_cell.lstrip().startswith(tuple("=+@")) for row in rows for row_cell in row
        )
    read_back = pd.read_csv(io.StringIO(text))
    assert read_back.iloc[2].tolist() == ["'-a", -1.5]


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "degradation_bayes", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--data FILE" in done.stdout
    assert "argparse" in imported
    assert not imported & {"numpy", "pandas", "scipy", "matplotlib", "rich"}


def test_init_offers_every_option_of_read_data():
    assert ["path", *READING_OPTIONS] == list(inspect.signature(db.read_data).parameters)


def test_predict_finds_the_fit_in_a_folder_of_results(run, lines, tmp_path):
    assert run("fit", "lines.toml", "--method", "ml", "--no-report", "--out", "out").status == 0
    by_folder = run("predict", "out", "--threshold", 1.6)
    assert by_folder.status == 0
    assert by_folder.out == run("predict", tmp_path / "out" / "fit.nc", "--threshold", 1.6).out
