"""A curve made from others has their kinks, method, error and shares."""

import numpy as np
import pytest
from engine.known import model

import degradation_bayes as db
from degradation_bayes._life.engine.composed import After, FirstOf
from degradation_bayes._life.engine.distribution import InducedCurve

HOT = model(
    fixed={"initial": 0},
    random={"rate": "lognormal"},
    acceleration={"c": "arrhenius"},
    reference={"c": 60},
)
VALUES = {"mu_log_rate": -7, "sigma_log_rate": 0.5, "acceleration[c]": 0.9, "sigma": 0.1}
DAY = {"history": {"t": [0, 12], "c": [20, 70]}, "period": 24}


def test_the_further_life_from_age_0_keeps_the_kinks_of_a_history():
    values = {"mu_log_rate": 0, "sigma_log_rate": 0.3, "acceleration[c]": 1, "sigma": 0.1}
    given = HOT.replace(reference={"c": 25}).given(values)
    life = given.failure_time(2000, history={"t": [0, 95], "c": [0, 85]}, period=100)
    assert life.after(0).mean().estimate.item() == pytest.approx(101.745, abs=2e-3)


def test_an_error_in_any_part_is_taken_once():
    rough = InducedCurve(HOT.structure, 1.0, [0.0], method="qmc")
    whole = After(FirstOf([InducedCurve(HOT.structure, 2.0, [0.0]), rough]), 5.0)
    rough.note_error(0.25)
    assert whole.method == "qmc"
    assert (whole.take_error(), whole.take_error()) == (0.25, 0.0)


@pytest.mark.parametrize("age", [None, 800.0])
def test_shares_under_a_history_are_those_of_simulated_units(age):
    values = {f"{r}.{name}": x for r in "ab" for name, x in VALUES.items()}
    values |= {"b.acceleration[c]": 0.3, "rho[a.rate, b.rate]": 0}
    joint = db.Joint({r: HOT.replace(response=r) for r in "ab"}).given(values)
    system = joint.failure_time({"a": 1, "b": 1}, **DAY).curves[0]
    sets = {name: np.array([x], float) for name, x in values.items()}
    apart = {f"{'ab'.index(n[0])}:{n[2:]}": x for n, x in sets.items() if n[1] == "."}

    hours, rng = np.arange(0, 48_001, 12), np.random.default_rng(0)
    inverse = 11604.518 * (1 / 333.15 - 1 / np.resize([293.15, 343.15], len(hours) - 1))
    a, b = (
        np.interp(
            rng.lognormal(7, 0.5, 10**6), np.r_[0, np.cumsum(12 * np.exp(e * inverse))], hours
        )
        for e in (0.9, 0.3)
    )
    further = np.minimum(a, b) - (age or 0)
    share = (a < b)[(further > 0) & (further <= 3000)].mean()
    for curve, own in ((system, sets), (FirstOf(system.parts), apart)):
        whole = curve if age is None else After(curve, age)
        assert whole.shares(own, np.array([3000.0]))[0, 0] == pytest.approx(share, abs=3e-3)
