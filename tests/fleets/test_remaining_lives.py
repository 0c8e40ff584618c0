"""A simulated fleet, against each unit's own remaining life and against its true one."""

import numpy as np
import pandas as pd
import pytest
from fleets.plants import HOT, LIMIT, LINE, PLAIN, TIMES, TRUTH, codes, hot_data, hot_fit
from notes import warns
from scipy import stats

import degradation_bayes as db
from degradation_bayes.planning import Plan

NOISY = {"sigma": 0.6}
WIENER = LINE.replace(process="wiener")
LOTS = LINE.replace(batches={"lot": "rate"})
STEPPED = HOT.replace(varying_stress=True)
STEPS = {"hours": [0, 300], "c": [60, 85]}


def fleet_of(known, units=3, at=None, history=None):
    readings = known.simulate(Plan.from_times(units, TIMES[:4], at, history=history), seed=5)
    return readings.assign(u=readings["u"] + 100)


def agree(fit, readings, threshold=LIMIT, horizon=600, **asked):
    table = fit.remaining_lives(readings, threshold, horizon=horizon, **asked)
    for unit in table.index[:: max(len(table) // 2, 1)]:
        one = fit.remaining_life(readings[readings["u"] == unit], threshold, **asked)
        exact, row = one.summary().iloc[0], table.loc[unit]
        width = exact["upper"] - exact["lower"]
        np.testing.assert_allclose(row[["life", "lower", "upper"]], exact, atol=0.06 * width)
        assert row["probability"] == pytest.approx(one.cdf(horizon).iloc[0, 0], abs=0.04)
        assert row["now"] == one.now
    return table


@pytest.mark.parametrize(
    "asked",
    [
        {},
        {"at": {"c": 50}, "now": 500},
        {"history": {"hours": [0, 12], "c": [60, 90]}, "period": "1d"},
        {"threshold": stats.norm(10, 1)},
    ],
)
def test_rows_are_each_units_own_remaining_life(asked):
    agree(hot_fit(), fleet_of(HOT.given(TRUTH), at=[{"c": 70}, {"c": 80}], units=2), **asked)


def test_so_they_are_for_processes_lots_steps_and_averages():
    wiener = WIENER.given({"mu_log_rate": -4.6, "sigma_log_rate": 0.3, "diffusion": 0.05})
    agree(wiener, fleet_of(wiener))
    lots = LOTS.given(PLAIN | NOISY | {"sigma_log_rate[lot]": 0.3})
    readings = fleet_of(lots, 2, [{"lot": x} for x in "ABCDE"])
    agree(lots, readings.drop(columns="lot"))
    tested = LOTS.fit_ml(readings.assign(u=readings["u"] + 100))
    agree(tested, readings.replace({"lot": {"C": "Z", "D": "Z"}}))
    stepped = STEPPED.given(TRUTH | NOISY)
    agree(stepped, fleet_of(stepped, history=STEPS))
    fits = {"line": hot_fit(), "bent": HOT.replace(path="power").fit_ml(hot_data())}
    both = db.average(fits, {"line": 1, "bent": 1})
    agree(both, fleet_of(HOT.given(TRUTH), at={"c": 70}), discrepancy=True)


def test_tested_units_count_once_and_later_rows_join_their_test():
    cool = hot_data()[hot_data()["c"] == 60]
    assert "remaining.tested" in codes(agree(hot_fit(), cool, horizon=2500))
    later = cool[cool["hours"] == 600].assign(hours=900, y=lambda x: 1.5 * x["y"])
    whole = hot_fit().remaining_lives(pd.concat([cool, later]), LIMIT)
    pd.testing.assert_frame_equal(hot_fit().remaining_lives(later, LIMIT), whole)
    with pytest.raises(db.DegradationError, match="other readings or stresses"):
        hot_fit().remaining_lives(later.assign(c=70), LIMIT)


def test_intervals_hold_the_true_lives_and_the_riskiest_lead():
    rng = np.random.default_rng(0)
    rates = pd.Series(rng.lognormal(np.log(0.01), 0.3, 400))
    rates = rates[rates * 500 < LIMIT]
    readings = pd.DataFrame(
        [(u, t) for u in rates.index for t in (200, 500)], columns=["u", "hours"]
    )
    readings["y"] = readings["hours"] * readings["u"].map(rates) + rng.normal(0, 0.6, len(readings))
    table = LINE.given(PLAIN | NOISY).remaining_lives(readings, LIMIT, horizon=400, level=0.8)
    left = (LIMIT / rates - 500)[table.index]
    assert left.between(table["lower"], table["upper"]).mean() == pytest.approx(0.8, abs=0.06)
    spread = np.sqrt((table["probability"] * (1 - table["probability"])).sum())
    assert table["probability"].sum() == pytest.approx((left <= 400).sum(), abs=3 * spread)
    assert table["probability"].is_monotonic_decreasing


def test_a_unit_past_the_threshold_leads_and_each_has_its_own_now():
    known = LINE.given(PLAIN)
    readings = pd.DataFrame({"u": ["a", "b", "c"], "hours": 600, "y": [5, 11, 7]})
    table = known.remaining_lives(readings, LIMIT, horizon="1w", now={"a": 1100})
    assert table.index.tolist() == ["b", "a", "c"]
    assert table.loc["b"].tolist() == [0, 0, 0, 1, 600]
    assert table.loc["a", "life"] == pytest.approx(100, abs=5)
    assert codes(table) == {"remaining.past"}
    assert "probability" not in known.remaining_lives(readings, LIMIT)
    labels = known.plot_remaining_lives(table).get_yticklabels()
    assert [x.get_text() for x in labels[::2]] == ["b (already)", "c (under 0.1%)"]


def test_readings_unlike_the_populations_are_named():
    readings = fleet_of(HOT.given(TRUTH), at={"c": 70})
    readings.loc[readings["u"] == 102, "y"] /= 100
    bent = HOT.replace(path="power").fit_ml(hot_data())
    with warns("remaining.few_draws") as notes:
        bent.remaining_lives(readings, LIMIT)
    assert "1 unit (102)" in notes[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"readings": [1, 2]}, "must be a DataFrame"),
        ({"readings": pd.DataFrame({"hours": [1], "y": [1]})}, "'u'"),
        ({"horizon": [1, 2]}, "one horizon"),
        ({"horizon": -1}, "above 0"),
        ({"now": 10}, "has a reading"),
        ({"now": {7: 900}}, "names 7"),
        ({"basis": "observed"}, "takes no basis"),
    ],
)
def test_bad_arguments_are_refused(change, words):
    known = LINE.given(PLAIN)
    with pytest.raises(db.DegradationError, match=words):
        known.remaining_lives(**{"readings": fleet_of(known), "threshold": LIMIT} | change)


def test_a_threshold_on_the_wrong_side_is_refused():
    with pytest.raises(db.DegradationError, match="wrong side"):
        hot_fit().remaining_lives(hot_data(), -4, horizon=100)


def test_one_unit_takes_a_discrepancy_as_a_fleet_does():
    unit, asked = hot_data().query("u == 1"), (4 * LIMIT, {"c": 50})
    plain, wide = (
        hot_fit().remaining_life(unit, *asked, discrepancy=x).summary().iloc[0]
        for x in (False, True)
    )
    ranked = hot_fit().remaining_lives(unit, *asked, discrepancy=True).iloc[0]
    assert wide["lower"] < 0.8 * plain["lower"]
    np.testing.assert_allclose(wide, ranked[["life", "lower", "upper"]], rtol=0.15)
