"""Errors that every unit shares on an occasion must not be forecast as a bend. Simulated data."""

import numpy as np
import pandas as pd
import pytest

import degradation_bayes as db


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")
def test_straight_paths_under_shared_errors_get_their_remaining_life():
    rng, rates = np.random.default_rng(0), [0.8, 0.9, 1, 1.1, 1.25]
    shared = rng.normal(0, 0.3, 8)
    rows = [
        (unit, t, 10 + rate * t + shared[t] + rng.normal(0, 0.03))
        for unit, rate in enumerate(rates)
        for t in range(8)
    ]
    data = pd.DataFrame(rows, columns=["u", "t", "y"])
    found = db.explore(data, response="y", time="t", unit="u", threshold=30, process=None)
    left = found.fit(seed=1).remaining_life(0, threshold=30).summary().iloc[0]
    assert found.best.path == "linear"
    assert left["lower"] < 20 / rates[0] - 7 < left["upper"]
