"""Simulated tests, and first crossings under changing stress."""

import numpy as np
import pandas as pd
import pytest
from engine.known import (
    USE,
    alloy,
    assert_matches_share,
    device,
    estimates,
    lines,
    model,
    scattered,
)
from scipy import integrate, stats

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._data.plan import Plan

HARD = model(
    fixed={"initial": 0}, random={"rate": "lognormal"}, failed="broke", threshold_law="weibull"
).given(
    {"mu_log_rate": 0, "sigma_log_rate": 0.3, "sigma": 0.05}
    | {"scale_threshold": 3, "shape_threshold": 6}
)


def test_readings_have_the_moments_of_the_model():
    data = lines().simulate(Plan.from_times(20_000, [0, 3]), seed=1)
    wide = data.pivot(index="id", columns="t", values="y")
    assert wide.mean().tolist() == pytest.approx([1, 7], abs=0.03)
    expected = [[0.29, 0.25 - 0.18], [0.25 - 0.18, 0.29 - 0.36 + 1.44]]
    np.testing.assert_allclose(wide.cov(), expected, rtol=0.04, atol=0.015)
    assert data.attrs["notes"][0].code == "simulated.data"


def test_the_seed_settles_the_draw_and_the_data():
    result, plan = scattered(device()), Plan.from_times(3, [100, 500], USE)
    one, same, other = (result.simulate(plan, seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(one, same)
    assert one.attrs["values"] != other.attrs["values"]
    pd.testing.assert_frame_equal(one, result.model.given(one.attrs["values"]).simulate(plan, 1))


def test_a_unit_stops_at_its_first_reading_past_the_threshold():
    plan = Plan.from_times(200, np.linspace(0, 0.13, 14))
    whole, stopped = alloy().simulate(plan, 1), alloy().simulate(plan, 1, threshold=1.6)
    first = whole[whole["inches"] >= 1.6].groupby("specimen")["megacycles"].min()
    kept = whole[~(whole["megacycles"] > whole["specimen"].map(first))]
    pd.testing.assert_frame_equal(stopped, kept.reset_index(drop=True))
    assert 50 < len(first) < 150


def test_readings_after_a_blow_up_are_left_out():
    data = alloy().simulate(Plan.from_times(20, [0.05, 0.1, 1.0]), 1)
    assert np.isfinite(data["inches"]).all()
    assert data.attrs["notes"][1].code == "simulated.no_level"
    assert " 20 " in data.attrs["notes"][1]


def test_hard_failures_follow_the_failure_time_distribution():
    data = HARD.simulate(Plan.from_times(5000, [1, 2, 3]), 1)
    last = data.groupby("id").tail(1)
    assert data["broke"].sum() == last["broke"].sum()
    assert (last["t"][~last["broke"]] == 3).all()
    times = np.array([1.5, 2.5, 3.0])
    failed = (last["t"].to_numpy() <= times[:, None]) & last["broke"].to_numpy()
    assert_matches_share(estimates(HARD.failure_time().cdf(times)), failed)
    assert prepare(HARD.model, data)[1].units == 5000


def test_a_given_law_of_the_threshold_stops_units_too():
    threshold = stats.norm(6, 0.5)
    data = lines().simulate(Plan.from_times(5000, [0, 2.5]), 1, threshold=threshold)
    gone = (data.groupby("id").size() == 1).to_numpy()
    assert_matches_share(estimates(lines().failure_time(threshold).cdf(2.5)), gone)


def test_the_model_reads_its_own_censored_data():
    spec = model(unit=None, censoring="kind", response_upper="top", count="n")
    given = spec.given({"initial": 0, "rate": 1, "sigma": 0.5})
    data = given.simulate(Plan.from_times(300, [0, 1, 2]), 1, limits=(0, 2))
    assert list(data) == ["t", "y", "top", "kind", "n"]
    assert data["y"].between(0, 2).all()
    assert_matches_share([0.5], (data["kind"] == "right")[data["t"] == 2].to_numpy())
    found = spec.fit_ml(data).summary()
    assert (np.abs(found["estimate"] - pd.Series(given.values)) < 4 * found["std_error"]).all()


def test_crossings_at_constant_stress_follow_the_cdf():
    found = device().first_crossings(-1.3, USE, units=20_000, seed=1)
    times = np.array([5e5, 1e6, 1e7])
    cdf = estimates(device().failure_time(-1.3, USE).cdf(times))
    assert_matches_share(cdf, found["time"].to_numpy() <= times[:, None])
    assert (found["censored"] == (found["span"] < 1.3)).all()


@pytest.mark.parametrize(("transform", "expected"), [("identity", 2.75), ("sqrt", 4.9375)])
def test_a_step_in_stress_carries_the_exposure_over(transform, expected):
    # With sqrt time: the clock is 1 at the step, as after 1/16 under the factor 4; 8 needs 4.
    spec = model(acceleration={"v": "log"}, reference={"v": 1}, time_transform=transform)
    given = spec.given({"initial": 0, "rate": 1, "acceleration[v]": -2, "sigma": 1})
    history = pd.DataFrame({"t": [0, 1], "v": [1, 2]})
    found = given.first_crossings(8, history=history, units=2)
    assert found["time"].tolist() == pytest.approx([expected] * 2)
    cut = given.first_crossings(8, history=history, units=1, until=2)
    assert cut.iloc[0].tolist() == [2, True]


def test_paris_under_a_random_load_solves_the_differential_equation():
    starts, loads = np.linspace(0, 0.14, 15), []

    def history(rng, units):
        loads.append(rng.lognormal(0, 0.15, (units, len(starts))))
        return {"megacycles": starts, "load": loads[-1]}

    found = alloy().first_crossings(1.6, history=history, units=8, seed=1)
    assert 0 < found["censored"].sum() < 8
    for unit, load in zip(found.itertuples(), loads[0], strict=True):
        length, edges = 0.9, np.minimum(starts, unit.time)
        for begin, end, stress in zip(edges, edges[1:], load, strict=False):
            length = integrate.odeint(
                lambda a, _, s=stress, u=unit: u.rate * (s * np.sqrt(a)) ** u.exponent,
                length,
                [begin, end],
            )[-1, 0]
        assert length < 1.6 if unit.censored else length == pytest.approx(1.6, rel=1e-5)


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (None, "accelerated by"),
        ({"celsius": [80]}, "with 'hours'"),
        ({"hours": [5, 9], "celsius": [80, 90]}, "must start at 0"),
        ({"hours": [0, 9], "celsius": [80, 90, 70]}, "each of its 2 steps"),
        ({"hours": [0, 9], "celsius": [80, np.nan]}, "holds nan"),
        ({"hours": [0], "celsus": [80]}, "Did you mean"),
        ({"hours": [0], "celsius": [80], "load": [2]}, "nothing of load"),
    ],
)
def test_bad_histories(history, message):
    with pytest.raises(db.DegradationError, match=message):
        device().first_crossings(-0.5, history=history)


def test_bad_simulations():
    with pytest.raises(db.DegradationError, match="2 units broken from the start"):
        alloy().simulate(Plan.from_times(2, [0.01]), threshold=stats.norm(0.1, 0.01))
    with pytest.raises(db.DegradationError, match="takes a plan"):
        alloy().simulate([0, 1])
    with pytest.raises(db.DegradationError, match="model with censoring"):
        alloy().simulate(Plan.from_times(2, [1]), limits=(0, 1))
