"""Files of format 1 open with the numbers that they were saved with, in every later version."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import degradation_bayes as db

FIXTURES = Path(__file__).parent / "release"
EXPECTED = json.loads((FIXTURES / "format_1.json").read_text())


@pytest.mark.parametrize("kind", EXPECTED)
def test_the_saved_numbers_hold(kind):
    fit = db.load_fit(FIXTURES / f"format_1_{kind}.nc")
    tables = {
        "summary": fit.summary,
        "cdf": lambda: fit.failure_time(8, at={"celsius": 60}).cdf([120, 160, 200]),
        "priors": lambda: fit.priors,
    }
    for name, columns in EXPECTED[kind].items():
        # F(t) is a numerical integral, which may be improved.
        tolerance = 1e-4 if name == "cdf" else 1e-6
        np.testing.assert_allclose(tables[name]()[list(columns)].T, [*columns.values()], tolerance)
    assert fit.data["unit"].unique().tolist()[:5] == ["007", "7", "NA", "a/b", "试样"]
    assert fit.notes == ("These data are simulated.",)


def test_opening_a_fit_and_asking_for_f_imports_no_pymc():
    script = f"""
import pathlib, sys, degradation_bayes as db
for file in pathlib.Path({str(FIXTURES)!r}).glob("format_1_*.nc"):
    fit = db.load_fit(file)
    fit.summary()
    fit.failure_time(8, at={{"celsius": 60}}).cdf(160)
print(sorted({{"pymc", "pytensor", "nutpie"}} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[]\n", "")


def test_a_loaded_fit_can_be_checked_and_taken_further():
    posterior, ml = (db.load_fit(FIXTURES / f"format_1_{kind}.nc") for kind in list(EXPECTED)[:2])
    assert posterior.check().table.loc["convergence", "verdict"] == "pass"
    assert posterior.unit_effects().loc["rate"].index[0] == "007"
    assert ml.model.fit_ml(ml.data).log_likelihood == pytest.approx(ml.log_likelihood, abs=1e-3)
    profiled = ml.profile().summary().loc["acceleration[celsius]"]
    assert profiled["lower"] < 0.3 < profiled["upper"]  # The value in the simulation.
