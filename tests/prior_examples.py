"""Simulated oven tests, with an activation energy of 0.7 eV."""

from functools import cache

import numpy as np
import pandas as pd

import degradation_bayes as db

E, USE = "acceleration[c]", {"c": 50}
BAKED = db.Model(
    response="y",
    time="t",
    unit="u",
    fixed={"initial": 0},
    random={"rate": "lognormal"},
    acceleration={"c": "arrhenius"},
)


def ovens(seed, units=4, temperatures=(85, 105, 125), log_rate=-7.0):
    """Log rates at 105 °C are normal, with sd 0.35."""
    rng, rows = np.random.default_rng(seed), []
    for c in temperatures:
        for i in range(units):
            rate = np.exp(rng.normal(log_rate, 0.35) - 8123 * (1 / (c + 273.15) - 1 / 378.15))
            times = range(250, 2001, 250)
            rows += [(f"{seed}-{c}-{i}", c, t, rate * t + rng.normal(0, 0.05)) for t in times]
    return pd.DataFrame(rows, columns=["u", "c", "t", "y"])


@cache
def earlier():
    return BAKED.fit(ovens(1), seed=1)


def log_life(fit, threshold=5, at=USE):
    """Return the draws of the log of the 10% life."""
    return np.log(fit.failure_time(threshold, at).quantile_draws(0.1).to_numpy().ravel())


def assert_alike(found, expected, within=0.2):
    """Compare three quantiles, in standard deviations."""
    ranks = [0.05, 0.5, 0.95]
    gaps = (np.quantile(found, ranks) - np.quantile(expected, ranks)) / np.std(expected)
    assert abs(gaps).max() < within, gaps
