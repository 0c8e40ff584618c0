"""Outputs hold only what the model uses: no other column's cells, no comment and no folder."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import degradation_bayes as db
from degradation_bayes._cli.main import main

SECRETS = ("Falcon", "Osprey", "Kestrel", "Acme", "Globex", "Harrier", "Merlin", "Condor")
ANALYSIS = """
# For project Merlin
[data]
file = '{folder}/x.csv'
[model]
time = "t"
unit = "u"
fixed = {{ initial = 0 }}
"""
ONE = 'response = "y"\nrandom = { rate = "lognormal" }\n[failure]\nthreshold = 10\n'
TWO = """random = { rate = "normal" }
[responses.y]
response = "y"
[responses.z]
response = "z"
[failure]
threshold = { y = 10, z = 12 }
"""


@pytest.fixture
def folder(tmp_path):
    """A folder with simulated readings, in which the customers' units differ as lots would."""
    rng, u, t = np.random.default_rng(0), np.repeat(range(16), 5), np.tile(range(1, 6), 16)
    data = pd.DataFrame({"u": u, "t": t})
    for name in "yz":
        rate = np.exp(rng.normal(0, 0.05, 16)[u] + 0.4 * (u % 2))
        data[name] = (rate * t + rng.normal(0, 0.05, len(t))).round(3)
    data["customer"] = np.where(u % 2, "Acme", "Globex")
    data["remark"] = np.where(data.index == 7, "dropped by Harrier", "")
    rows = data.to_csv(index=False).splitlines()
    rows[31:31] = ["# Osprey moved the oven"]
    (folder := tmp_path / "Condor").mkdir()
    lines = ["# Confidential: Falcon", *rows, "", "Signed off by Kestrel"]
    (folder / "x.csv").write_text("\n".join(lines) + "\n")
    return folder


def leaks(out):
    found = {file.name: file.read_bytes() for file in Path(out).iterdir()}
    assert {"fit.nc", "report.html"} <= found.keys()
    return {(name, word) for name, x in found.items() for word in SECRETS if word.encode() in x}


def test_a_saved_fit_and_its_report(folder, tmp_path):
    model = db.Model(response="y", time="t", unit="u", random={"rate": "lognormal"})
    (out := tmp_path / "out").mkdir()
    with warnings.catch_warnings(action="ignore", category=db.DegradationWarning):
        data = db.exclude(db.read_data(folder / "x.csv"), {"remark": "dropped by Harrier"})
        fit = model.fit_ml(data)
        fit.save(out / "fit.nc")
        fit.report(out / "report.html", 10)
    assert "customer" in fit.readings.spare
    assert leaks(out) == set()


@pytest.mark.parametrize("responses", [ONE, TWO], ids=["one", "two"])
def test_a_folder_of_results(folder, tmp_path, responses):
    (analysis := folder / "a.toml").write_text(ANALYSIS.format(folder=folder) + responses)
    options = ["--method", "ml", "--data", str(folder / "x.csv"), "--out", str(folder / "out")]
    assert main(["fit", str(analysis), *options]) == 0
    assert leaks(folder / "out") == set()
