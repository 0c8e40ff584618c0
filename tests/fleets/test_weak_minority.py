"""The remaining life of a unit that may be of a weak minority, against sums over its rate."""

import numpy as np
import pandas as pd
import pytest
from fleets.plants import LIMIT, LINE, PLAIN
from scipy import stats

from degradation_bayes._data.readings import read
from degradation_bayes._population import Population

MODEL = LINE.replace(subpopulation=["rate"])
VALUES = PLAIN | {"sigma": 0.8, "effect_rate[subpopulation]": 1.0}
READINGS = pd.DataFrame({"u": [1, 2, 3], "hours": 150, "y": [1.4, 3.0, 4.5]})
LOG_RATES, P = np.linspace(-2, -7, 20_001), [0.5, 0.025, 0.975]


def density(fraction, y):
    """Return that of the log rate and the reading."""
    usual, weak = (stats.norm.pdf(LOG_RATES, np.log(0.01) + shift, 0.3) for shift in (0, 1))
    return ((1 - fraction) * usual + fraction * weak) * stats.norm.pdf(
        y, 150 * np.exp(LOG_RATES), 0.8
    )


def check(result, expected):
    table, left = result.remaining_lives(READINGS, LIMIT), LIMIT / np.exp(LOG_RATES) - 150
    for unit, y in READINGS[["u", "y"]].to_numpy():
        below = np.cumsum(expected(y) * (left > 0))
        one = result.remaining_life(READINGS[READINGS["u"] == unit], LIMIT).summary().iloc[0]
        for found, error in (one, 0.002), (table.loc[unit].iloc[:3], 0.02):
            assert np.interp(found, left, below / below[-1]) == pytest.approx(P, abs=error)


def test_a_new_unit_is_of_each_kind_by_its_posterior_odds():
    check(MODEL.given(VALUES | {"subpopulation_fraction": 0.1}), lambda y: density(0.1, y))


def test_a_tested_units_readings_count_once():
    fractions = [0.02, 0.4]
    draws = {name: np.full(2, x) for name, x in VALUES.items()}
    model, readings = read(MODEL, READINGS)
    result = Population(model, draws | {"subpopulation_fraction": fractions}, readings)
    check(result, lambda y: sum(density(x, y) / density(x, y).sum() for x in fractions))
