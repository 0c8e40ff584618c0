"""A repeated history is the same as its cycles written out, wherever ageing starts."""

import numpy as np
import pandas as pd
import pytest
from engine.known import estimates, model

import degradation_bayes as db

HOT = model(
    fixed={"initial": 0},
    random={"rate": "lognormal"},
    acceleration={"c": "arrhenius"},
    reference={"c": 60},
)
VALUES = {"mu_log_rate": -7, "sigma_log_rate": 0.5, "acceleration[c]": 0.9, "sigma": 0.1}


def cycles(first):
    """Return the keywords of a day that begins at a time, and of 2,000 such days."""
    day = {"t": first + np.array([0, 12]), "c": [20, 70]}
    days = {"t": first + 12 * np.arange(4000), "c": [20, 70] * 2000}
    return {"history": day, "period": 24}, {"history": days}


@pytest.mark.parametrize(("origin", "first"), [(138, 0), (5, 0), (12, 0), (48, 0), (138, 138)])
def test_a_cycle_keeps_its_phase_through_the_time_origin(origin, first):
    given = HOT.replace(time_origin=origin).given(VALUES)
    short, long = (given.failure_time(1, **x).quantile([0.01, 0.5]) for x in cycles(first))
    assert estimates(short) == pytest.approx(estimates(long), rel=1e-9)


@pytest.mark.parametrize("first", [0, 95, 100])
def test_the_cycle_of_a_remaining_life_counts_from_now_or_in_the_units_age(first):
    given, unit = HOT.given(VALUES), pd.DataFrame({"t": [50, 100], "c": 60, "y": [0.05, 0.1]})
    short, long = (given.remaining_life(unit, 1, **x).quantile(0.5) for x in cycles(first))
    assert estimates(short) == pytest.approx(estimates(long), rel=1e-9)


def test_oversize_simulations_are_refused():
    given = HOT.given(VALUES)
    with pytest.raises(db.DegradationError, match="at most 10,000,000"):
        given.first_crossings(1, {"c": 60}, units=10**10)
    with pytest.raises(db.DegradationError, match="at most 10,000,000"):
        given.simulate(db.planning.Plan.from_times(10**6, np.arange(100), at={"c": 60}))
