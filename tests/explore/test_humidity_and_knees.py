"""The search reaches a line that is linear in humidity, a knee, and an early change."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES

import degradation_bayes as db

pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")


@pytest.mark.parametrize("driest", [5, 0])
def test_an_impurity_whose_log_rate_is_linear_in_humidity(driest):
    def rate(celsius, rh):
        return 4e-4 * np.exp(45.575 - 13588 / (celsius + 273.15) + 0.044 * (rh - 60))

    rng = np.random.default_rng(0)
    ovens = [(50, 75, 21), (60, 40, 21), (70, driest, 21), (70, 75, 2), (80, 40, 2)]
    rows = [
        (c, rh, t, 0.05 + rate(c, rh) * t + rng.normal(0, 0.01))
        for c, rh, days in ovens
        for t in np.linspace(0, days, 4)
    ]
    found = db.explore(
        pd.DataFrame(rows, columns=["celsius", "rh", "t", "y"]),
        response="y",
        time="t",
        stresses=["celsius", "rh"],
        progress=False,
        at={"celsius": 25, "rh": 60},
        threshold=0.5,
        p=0.5,
    )
    best = found.table.iloc[0]
    assert found.best.acceleration["rh"] == "linear"
    assert best["lower"] < 0.45 / rate(25, 60) < best["upper"] < 1.2 * best["lower"]


@pytest.mark.slow
@pytest.mark.parametrize("path", ["knee", "run_in"])
def test_the_search_finds_the_path(path):
    data = CASES[path].data(8, seed=0)
    found = db.explore(data, response="y", time="t", unit="id", process=None, progress=False)
    assert found.best.path == path
