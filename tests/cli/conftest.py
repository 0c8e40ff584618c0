"""Run the command line in this process, from an empty folder."""

import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest

import degradation_bayes as db
from degradation_bayes._cli.main import main

LINES = """
[data]
file = "lines.csv"
[model]
response = "inches"
time = "megacycles"
unit = "specimen"
fixed = { initial = 0.9 }
random = { rate = "lognormal" }
[failure]
threshold = 1.6
"""


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def lines(run):
    """Writes simulated straight paths, whose model needs no remedy. Returns their analysis."""
    model = db.Model.from_dict(tomllib.loads(LINES)["model"])
    truth = model.given({"mu_log_rate": 1.7, "sigma_log_rate": 0.2, "sigma": 0.01})
    plan = db.planning.Plan.parse("12(6)", 0.12, start=0.02)
    truth.simulate(plan, seed=1).to_csv("lines.csv", index=False)
    Path("lines.toml").write_text(LINES)
    return LINES
