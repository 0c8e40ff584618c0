"""The tables that users read: labels, bounds, conditions, notes and refusals."""

import pickle
import re

import examples
import numpy as np
import pandas as pd
import pytest
from engine.known import USE, alloy, device, estimates, model, repeated, scattered
from notes import warns
from scipy import integrate

import degradation_bayes as db
from degradation_bayes._life import distribution

TWO = [{"celsius": 80}, {"celsius": 100}]


def test_bounds_are_ranks_of_the_draws_and_say_which():
    life = scattered(device()).failure_time(-0.5, USE)
    draws = life.cdf_draws([1e5, 2e5])
    assert draws.sizes == {"chain": 2, "draw": 100, "hours": 2}
    ranks = draws.quantile([0.5, 0.05, 0.95], ["chain", "draw"]).T
    both, upper = life.cdf([1e5, 2e5], level=0.9), life.cdf([1e5, 2e5], side="upper")
    np.testing.assert_allclose(both, ranks)
    np.testing.assert_allclose(upper, ranks * [1, 0, 1])
    assert both.columns.name == "two-sided 90% credible interval"
    assert upper.columns.name == "one-sided 95% upper credible bound"
    np.testing.assert_allclose(life.predictive_cdf([1e5, 2e5]), draws.mean(["chain", "draw"]))
    np.testing.assert_allclose(
        life.reliability(1e5, side="lower")["lower"], 1 - upper["upper"].iloc[0]
    )


def test_arviz_takes_the_draws():
    from arviz_stats import ess

    assert (ess(scattered(alloy()).failure_time(1.6).quantile_draws([0.1, 0.5])) > 50).all()


def test_a_band_survives_infinite_quantiles():
    result = scattered(device())
    p = 1 - estimates(result.failure_time(-1.3, USE).atoms())[1] - 0.002
    row = result.failure_time(-1.3, USE).quantile([p, 0.99])
    assert np.isfinite(row["lower"].iloc[0])
    assert np.isinf(row["upper"].iloc[0])
    assert np.isinf(row.iloc[1]).all()


@pytest.mark.parametrize("at", [TWO, {"celsius": [80, 100]}, pd.DataFrame(TWO)])
def test_several_conditions(at, monkeypatch):
    monkeypatch.setattr(distribution, "_VALUES_AT_ONCE", 500)
    result, times = scattered(device()), [2e5, 5e4, 1e5, 5e4]
    life = result.failure_time(-0.5, at)
    table = life.cdf(times)
    assert life.conditions == TWO
    assert table.index.names == ["celsius", "hours"]
    assert table.columns.name == table.attrs["bounds"]
    for condition in TWO:
        alone = result.failure_time(-0.5, condition)
        singly = pd.concat([alone.cdf(time) for time in times])
        pd.testing.assert_frame_equal(table.xs(condition["celsius"]), singly, rtol=1e-4)
        pd.testing.assert_frame_equal(
            life.quantile(0.1).xs(condition["celsius"]), alone.quantile(0.1)
        )
    assert life.quantile_draws(0.1).dims == ("chain", "draw", "condition", "p")
    levels = result.degradation_quantile([0.1, 0.5], [0, 1e5], at)
    assert levels.index.names == ["celsius", "p", "hours"]
    expected = result.degradation_quantile(0.1, 1e5, TWO[1])
    assert levels.loc[(100, 0.1, 1e5)].tolist() == pytest.approx(expected.iloc[0].tolist())


def test_rates_and_acceleration_factors():
    factor = np.exp(0.665 * 11604.52 * (1 / 353.15 - 1 / 468.15))
    given = device()
    assert estimates(given.acceleration_factor({"celsius": 195}, USE)) == pytest.approx(factor)
    assert estimates(given.acceleration_factor(USE)) == pytest.approx(1 / factor)
    assert estimates(given.parameter("rate", USE)) == pytest.approx(np.exp(-7.57) / factor)
    assert estimates(given.parameter("mu_log_rate", USE)) == pytest.approx(-7.57 - np.log(factor))
    assert estimates(given.parameter("sigma_log_rate", USE)) == pytest.approx(0.41)
    assert estimates(given.parameter("span")) == pytest.approx(np.exp(0.355))


@pytest.mark.parametrize("path", ["linear", "paris", "power", "logarithmic", "offset_exponential"])
def test_parameters_at_a_stress_give_the_path_at_that_stress(path):
    plain = model(path=path)
    values = dict.fromkeys(plain.parameter_names, 0.7)
    spec = plain.replace(acceleration={"volts": "log"}, reference={"volts": 1})
    given, at = spec.given(values | {"acceleration[volts]": -2}), {"volts": 1.5}
    moved = plain.given({name: estimates(given.parameter(name, at))[0] for name in values})
    expected = given.degradation_quantile(0.5, [0.2, 1], at)
    np.testing.assert_allclose(moved.degradation_quantile(0.5, [0.2, 1]), expected)


def test_the_published_rates_of_bond_b():
    fit = examples.fit("adhesive_bond_b")
    rates = fit.parameter("rate", {"celsius": [25, 50]})
    assert estimates(rates) == pytest.approx([0.0145, 0.1005], rel=0.05)
    assert rates.loc[50].tolist() == pytest.approx(
        fit.summary().loc["rate", ["estimate", "lower", "upper"]].tolist()
    )
    factor = fit.acceleration_factor({"celsius": 70}, of="rate")
    assert factor.attrs["notes"][-1].code == "acceleration.of_rate"


def test_a_note_gives_the_ratio_of_lives_when_the_clock_is_a_power_of_time():
    life = examples.fit("adhesive_bond_b").failure_time(40, at={"celsius": [25, 50]})
    cool, warm = estimates(life.quantile(0.5))
    (note,) = (note for note in life.notes if note.code == "extrapolation.stress")
    assert float(re.search(r"is ([\d.]+) times", note)[1]) == pytest.approx(cool / warm, rel=0.02)


def test_a_temperature_on_the_other_scale_is_called_out():
    fit = examples.fit("adhesive_bond_b")
    for ask in (
        lambda at: fit.failure_time(40, at=at),
        lambda at: fit.parameter("rate", at),
        lambda at: fit.acceleration_factor(at),
        lambda at: fit.degradation_quantile(0.5, 10, at),
    ):
        with warns("question.stress_scale") as notes:
            ask({"celsius": 298.15})
        assert "give 25" in notes[0]
        ask({"celsius": [-40, 25, 150]})
    model = fit.model.replace(acceleration={"celsius": "arrhenius_kelvin"}, reference={})
    ml = model.fit_ml(fit.data.assign(celsius=fit.data["celsius"] + 273.15))
    with warns("question.stress_scale") as notes:
        ml.failure_time(40, at={"celsius": 25})
    assert "give 298.15" in notes[0]
    ml.failure_time(40, at={"celsius": [233.15, 298.15]})


def test_extrapolation_is_measured():
    fit = examples.fit("adhesive_bond_b")
    life = fit.failure_time(10, {"celsius": 25})
    weeks = fit.data.groupby("celsius")["weeks"].max().drop(25, errors="ignore")
    rates = estimates(fit.parameter("rate", {"celsius": [25, *weeks.index]}))
    row = life.extrapolation(260).iloc[0]
    assert (row["time_ratio"], row["celsius_beyond"]) == (260 / 16, -25)
    expected = rates[0] * 260**0.5 / (rates[1:] * weeks**0.5).max()
    assert row["exposure_ratio"] == pytest.approx(expected, rel=0.03)
    notes = {note.code: note for note in life.cdf(260).attrs["notes"]}
    assert {f"extrapolation.{way}" for way in ("stress", "time", "level")} <= notes.keys()
    assert "50 to 70" in notes["extrapolation.stress"]
    assert "16 times" in notes["extrapolation.time"]
    inside = fit.failure_time(40, {"celsius": 60}).cdf(10).attrs["notes"]
    assert not any(note.code.startswith("extrapolation.") for note in inside)


def test_the_text_names_the_failure_and_the_method():
    life = pickle.loads(pickle.dumps(device().failure_time(-1.3, USE)))
    for words in ("power_db falls to -1.3", "celsius = 80", "quadrature", "0.254 never fails"):
        assert words in repr(life)


def test_a_threshold_on_the_wrong_side_is_called_out():
    with warns("threshold.wrong_side") as notes:
        life = device().failure_time(0.5, USE)
    assert "below" in notes[0]
    assert estimates(life.quantile(0.9)) == 0
    assert estimates(life.atoms()).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: device().failure_time(-0.5), "accelerated by 'celsius'"),
        (lambda: device().failure_time(-0.5, {"celcius": 80}), "Did you mean 'celsius'"),
        (lambda: device().failure_time(-0.5, 80), "must map"),
        (lambda: device().failure_time(-0.5, []), "no condition"),
        (lambda: device().failure_time(-0.5, {"celsius": -300}), "absolute zero"),
        (lambda: device().parameter("rate"), "Say where"),
        (lambda: device().parameter("rte"), "Did you mean 'rate'"),
        (lambda: device().acceleration_factor(USE, TWO), "one condition"),
        (lambda: alloy().acceleration_factor(USE), "no accelerating"),
        (lambda: alloy().failure_time(1.6, USE), "no accelerating"),
        (lambda: alloy().failure_time(1.6, basis="true"), "Unknown basis"),
        (lambda: alloy().failure_time(1.6, method="closed_form"), "no closed form"),
        (lambda: alloy().failure_time(1.6, method="mc"), "Did you mean 'qmc'"),
        (lambda: alloy().failure_time(1.6).cdf(-1), "0 or more"),
        (lambda: alloy().failure_time(1.6).cdf([1, np.nan]), "holds nan"),
        (lambda: alloy().failure_time(1.6).cdf("1"), "list of numbers"),
        (lambda: alloy().failure_time(1.6).cdf([]), "list of numbers"),
        (lambda: alloy().failure_time(1.6).quantile(10), "0.1 for 10%"),
        (lambda: alloy().failure_time(1.6).cdf(1, level=95), "such as 0.95"),
    ],
)
def test_bad_questions(ask, message):
    with pytest.raises(db.DegradationError, match=message):
        ask()


def test_destructive_refusals():
    given = model(unit=None, response_transform="log").given({"initial": 0, "rate": 1, "sigma": 1})
    with pytest.raises(db.DegradationError, match="no actual level"):
        given.failure_time(3, basis="actual")
    with pytest.raises(db.DegradationError, match="data's own units"):
        given.failure_time(-1)


@pytest.mark.parametrize("basis", ["actual", "observed"])
def test_levels_at_many_times_agree_with_those_taken_singly(basis):
    draws, times = scattered(device(), 1, 70), np.r_[np.linspace(2e5, 0, 60), 1e3]
    for ask, points in (draws.degradation_quantile, [0.1, 0.9]), (draws.degradation_cdf, [-0.4]):
        many = ask(points, times, USE, basis).to_numpy().reshape(len(points), -1, 3)
        single = ask(points, times[4::11], USE, basis).to_numpy().reshape(len(points), -1, 3)
        np.testing.assert_allclose(many[:, 4::11], single, rtol=1e-4, atol=1e-12)


@pytest.mark.parametrize("threshold", [-0.5, -1.3])
def test_the_mean_of_many_draws_is_the_area_under_their_reliability(threshold):
    limits, given = [1e3, 2e5, 3e6], device()
    times = np.r_[0, np.geomspace(1e3, 3e6, 600), 2e5]
    alive = given.failure_time(threshold, USE).reliability(np.sort(times))["estimate"]
    areas = integrate.cumulative_simpson(alive, x=alive.index, initial=0)
    found = estimates(repeated(given).failure_time(threshold, USE).mean(limits))
    assert found == pytest.approx(np.interp(limits, alive.index, areas), rel=1e-5)
