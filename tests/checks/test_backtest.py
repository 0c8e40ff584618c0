"""A backtest against the textbook prediction interval, and on right and wrong paths."""

import numpy as np
import pandas as pd
import pytest
from checks import fits, scenarios
from scipy import stats

import degradation_bayes as db

LINES = scenarios.MODELS["linear"]


def test_a_regression_gets_the_textbook_interval():
    t = np.repeat(np.arange(11.0), 12)
    data = pd.DataFrame(
        {"t": t, "y": np.exp(1 + 0.1 * t + np.random.default_rng(0).normal(0, 0.1, 132))}
    )
    table = db.Model(response="y", time="t", response_transform="log").fit_ml(data).backtest().table
    early = data.query("t <= 6")
    assert table.index.equals(data.query("t > 6").index)
    line, n = stats.linregress(early.t, np.log(early.y)), len(early)
    sd = np.std(np.log(early.y) - line.intercept - line.slope * early.t, ddof=2)
    half = stats.t.ppf(0.975, n - 2) * sd
    half *= np.sqrt(1 + 1 / n + (table.t - early.t.mean()) ** 2 / (n * early.t.var(ddof=0)))
    for name, sign in (("lower", -1), ("predicted", 0), ("upper", 1)):
        expected = line.intercept + line.slope * table.t + sign * half
        np.testing.assert_allclose(np.log(table[name]), expected, atol=0.025)


def test_the_right_path_covers_and_a_bend_after_the_cut_is_missed_on_one_side():
    data = scenarios.data("linear", 0, units=80)
    assert 0.89 < LINES.fit_ml(data).backtest().coverage < 0.99
    test = LINES.fit_ml(data.assign(y=data.y + 0.5 * (data.t - 6).clip(lower=0))).backtest()
    assert test.coverage < 0.4
    assert (test.table.y > test.table.upper).mean() > 0.6
    assert "outside" in [text.get_text() for text in test.plot().get_legend().get_texts()]


def test_a_posterior_predicts_as_ml_does_and_a_late_unit_is_a_new_one():
    data = scenarios.data("linear", 0, units=30).query("unit > 1 or t > 7")
    both = LINES.fit_ml(data), LINES.fit(data, seed=1, progress=False)
    ml, bayes = (fit.backtest(progress=False).table for fit in both)
    for table in (ml, bayes):
        width = table.upper - table.lower
        assert width[table.unit == 1].min() > 3 * width[table.unit > 1].max()
    ends = ["lower", "predicted", "upper"]
    np.testing.assert_allclose(ml.query("unit > 1")[ends], bayes.query("unit > 1")[ends], atol=0.15)


def test_each_condition_is_cut_by_its_own_length_and_censored_readings_may_be_undecided():
    data = scenarios.data("destructive", 0, times=11).query("celsius < 100 or t <= 5")
    data.loc[10, ["censoring", "y"]] = "right", 1.0
    fit = scenarios.MODELS["destructive"].fit_ml(data)
    table = fit.backtest().table
    assert table.groupby("celsius").t.min().to_dict() == {60: 7, 80: 7, 100: 4}
    assert table.loc[10, "inside"] is pd.NA
    for fraction, message in ((1, "between 0 and 1"), (0.01, "larger fraction")):
        with pytest.raises(db.DegradationError, match=message):
            fit.backtest(fraction)


def test_a_condition_that_is_left_out_is_predicted_as_a_refit_without_it_does():
    model, data = scenarios.MODELS["asymptotic"], scenarios.data("asymptotic", 0, units=90)
    test = model.fit_ml(data).backtest(leave_out={"celsius": 60})
    assert test.table.index.equals(data.query("celsius == 60").index)
    assert test.coverage > 0.88
    others = model.fit_ml(data.query("celsius > 60"))
    bounds = others.degradation_quantile([0.025, 0.5, 0.975], 10, {"celsius": 60}, "observed")
    last = test.table.query("t == 10")[["lower", "predicted", "upper"]].median()
    np.testing.assert_allclose(last, bounds["estimate"], rtol=0.15)
    assert last["lower"] < bounds["estimate"].iloc[0]
    assert last["upper"] > bounds["estimate"].iloc[2]


def test_a_mechanism_of_the_hottest_oven_makes_the_coolest_age_faster_than_predicted():
    model = scenarios.MODELS["destructive"]
    tests = {
        fault: model.fit_ml(scenarios.data("destructive", 0, fault, sigma=0.03)).backtest(
            leave_out={"celsius": [60]}
        )
        for fault in (None, "hot")
    }
    assert tests[None].coverage > 0.85
    assert (tests["hot"].table.y < tests["hot"].table.lower).mean() > 0.5
    assert "outside" in [text.get_text() for text in tests["hot"].plot().get_legend().get_texts()]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"leave_out": {"celsius": 50}}, "Choose from 60, 80"),
        ({"leave_out": {"celsius": []}}, "Choose from"),
        ({"leave_out": {"celsius": "cool"}}, "leave_out"),
        ({"leave_out": {"volts": 5}}, "celsius"),
        ({"leave_out": 60}, "as in"),
        ({"leave_out": {"celsius": [60, 80]}}, "leave out less"),
        ({"leave_out": {"celsius": 60}, "fraction": 0.5}, "one of them"),
    ],
)
def test_what_cannot_be_left_out_is_refused(keywords, message):
    with pytest.raises(db.DegradationError, match=message):
        fits.ml("destructive").backtest(**keywords)


def test_a_test_with_no_stress_has_no_condition_to_leave_out():
    with pytest.raises(db.DegradationError, match="fraction instead"):
        fits.ml("linear").backtest(leave_out={"celsius": 60})
