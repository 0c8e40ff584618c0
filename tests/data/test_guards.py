"""Ordinary slips that would give a wrong life are named, and each remedy gives the right one."""

import warnings
from contextlib import contextmanager

import examples
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import degradation_bayes as db
from degradation_bayes._data import scales
from degradation_bayes._data.design import prepare
from degradation_bayes._output.saving.analysis import examples as worked_examples

R = {"response": "response", "time": "time", "unit": "unit"}
WEAR = db.Model(**R, fixed={"initial": 0}, random={"rate": "lognormal"})
OVEN = db.Model(response="response", time="time", acceleration={"oven": "arrhenius"})


@contextmanager
def warns(*codes):
    """Expect a warning with each code, whatever else comes with it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield (notes := [])
    notes += [w.message.args[0] for w in caught if getattr(w.message.args[0], "code", "") in codes]
    assert set(codes) == {note.code for note in notes}


def median(result, threshold=10, at=None):
    return result.failure_time(threshold, at).quantile(0.5)["estimate"].item()


def concerns(model, data):
    return {note.code: note for note in prepare(model, data, quiet=True)[1].concerns}


def stacked():
    return pd.DataFrame(
        [
            (u, t, k, round(r * t * (0.8 + 0.1 * u) + 0.1 * (-1) ** (t + u), 2))
            for u in (1, 2, 3)
            for t in (1, 2, 3, 4)
            for k, r in (("wear", 1), ("noise", 3))
        ],
        columns=["unit", "time", "metric", "response"],
    )


def wear(units=12, times=range(0, 200, 20), spread=0.1):
    """Straight paths from 0 with a median rate of 0.05, so that the median life to 10 is 200."""
    rng = np.random.default_rng(0)
    rates = 0.05 * np.exp(spread * stats.norm.ppf((rng.permutation(units) + 0.5) / units))
    rows = [(u, t, r * t + rng.normal(0, 0.05)) for u, r in enumerate(rates) for t in times]
    return pd.DataFrame(rows, columns=["unit", "time", "response"])


def life_at(celsius, energy=0.7):
    return 1000 * np.exp(energy * 11604.52 * (1 / (celsius + 273.15) - 1 / 358.15))


def ovens(energy=0.7):
    rows = [
        (c, t, 10 * t / life_at(c, energy) + e)
        for c in (85, 105, 125)
        for t in (0, 50, 100, 200)
        for e in (-0.01 - c / 1e5, 0.01 + c / 1e5)
    ]
    return pd.DataFrame(rows, columns=["oven", "time", "response"])


def lifetimes(energy=0.7):
    rows = [(c, life_at(c, energy) * k) for c in (85, 105, 125) for k in (1 / 1.05, 1, 1.05)]
    return pd.DataFrame(rows, columns=["oven", "time"])


@pytest.mark.parametrize("name", sorted(worked_examples().keys() - {"magnet_brake"}))
def test_the_worked_examples_raise_no_alarm(name):
    assert not concerns(examples.model(name), examples.data(name))


def test_stacked_series_are_named_and_one_alone_gives_the_right_life():
    with warns("data.pooled_series"):
        WEAR.fit_ml(stacked())
    with warns("data.pooled_series"):
        WEAR.pseudo_failure_times(stacked(), 10)
    alone = db.exclude(stacked(), {"metric": "noise"})
    assert median(WEAR.fit_ml(alone)) == pytest.approx(10.0, abs=0.1)


@pytest.mark.parametrize(
    ("change", "keywords", "code"),
    [
        (
            lambda d: d.assign(metric=d["metric"].map({"wear": 1, "noise": 2})),
            {},
            "data.pooled_series",
        ),
        (lambda d: d.sample(frac=1, random_state=0), {}, "data.pooled_series"),
        (
            lambda d: d.assign(time=d["time"] + 0.01 * (d["metric"] == "wear")),
            {},
            "data.pooled_series",
        ),
        (lambda d: d.drop(columns="unit"), {"unit": None, "random": {}}, "data.pooled_series"),
        (lambda d: d.drop(columns="metric"), {}, "data.pooled_series"),
        (lambda d: d.assign(unit=d["unit"].astype(str) + d["metric"]), {}, "data.unlike_units"),
    ],
)
def test_series_stacked_in_other_ways(change, keywords, code):
    data = pd.concat([stacked(), stacked().assign(unit=lambda d: d["unit"] + 3)])
    assert code in concerns(WEAR.replace(**keywords), change(data))


def test_repeats_phases_and_verdicts_are_not_series():
    data, rng = wear(), np.random.default_rng(1)
    twice = pd.concat([data.assign(repeat=k) for k in (1, 2)], ignore_index=True)
    twice["response"] += rng.normal(0, 0.1, len(twice))
    assert not concerns(WEAR, twice)
    assert not concerns(WEAR, twice.sort_values("response"))
    bent = data.assign(response=data["response"] ** 2, phase=data["time"] // 100)
    assert not concerns(WEAR.replace(path="power"), bent.assign(result=bent["response"] > 30))


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("Arrhenius Celsius", "arrhenius"),
        ("Arrhenius (°C)", "arrhenius"),
        ("Arrhenius Kelvin", "arrhenius_kelvin"),
        ("Arrhenius Fahrenheit", "arrhenius_fahrenheit"),
        ("Ln (Power)", "log"),
        ("inverse power rule", "log"),
        ("Square Root", "sqrt"),
    ],
)
def test_other_names_of_a_relationship_are_stored_as_ours(theirs, ours):
    assert OVEN.replace(acceleration={"oven": theirs}).to_dict()["acceleration"] == {"oven": ours}


def test_other_names_work_for_paths_and_in_toml(tmp_path):
    (file := tmp_path / "m.toml").write_text(
        '[model]\nresponse = "response"\ntime = "time"\npath = "Constant Rate"\n'
        'acceleration = { oven = "Arrhenius Celsius" }\n'
    )
    assert db.Model.from_toml(file) == OVEN
    assert OVEN.replace(path="Paris' law").path == "paris"
    with pytest.raises(db.DegradationError, match=r"'asymptotic'.*'exponential'"):
        OVEN.replace(path="first order")
    with pytest.raises(db.DegradationError, match=r"Did you mean 'arrhenius'\?"):
        OVEN.replace(acceleration={"oven": "Arrhenius Celcius"})


@pytest.mark.parametrize(
    ("relationship", "on_scale"),
    [
        ("Arrhenius Celsius", lambda c: c),
        ("Arrhenius Kelvin", lambda c: c + 273.15),
        ("Arrhenius Fahrenheit", lambda c: 1.8 * c + 32),
    ],
)
def test_each_temperature_scale_gives_the_true_life(relationship, on_scale):
    acceleration, at = {"oven": relationship}, {"oven": on_scale(40)}
    data, times = (d.assign(oven=on_scale(d["oven"])) for d in (ovens(), lifetimes()))
    fit = OVEN.replace(acceleration=acceleration).fit_ml(data)
    assert median(fit, at=at) == pytest.approx(life_at(40), rel=1e-3)
    fit = db.fit_lifetimes(times, "lognormal", "ml", acceleration=acceleration)
    assert fit.quantile(0.5, at=at)["estimate"].item() == pytest.approx(life_at(40), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "relationship", "levels", "meant"),
    [
        ("oven", "arrhenius_kelvin", [85, 105, 125], "arrhenius"),
        ("oven", "arrhenius_kelvin", [215, 237], "arrhenius"),
        ("Temp (°C)", "arrhenius_kelvin", [300, 350], "arrhenius"),
        ("oven", "arrhenius", [320, 340], "arrhenius_kelvin"),
        ("celsius", "arrhenius", [358, 378], "arrhenius_kelvin"),
        ("T [K]", "arrhenius", [900, 1000], "arrhenius_kelvin"),
        ("TempF", "arrhenius", [150, 200], "arrhenius_fahrenheit"),
        ("oven", "arrhenius", [185, 221, 257], "arrhenius_fahrenheit"),
        ("RH (%)", "arrhenius", [60, 85], "humidity"),
        ("temperature", "humidity", [60, 85], "arrhenius"),
        ("Temp C", "log", [60, 85], "arrhenius"),
        ("Temp C", "arrhenius", [300, 325, 350], None),
        ("kelvin", "arrhenius_kelvin", [77, 120], None),
        ("oven", "arrhenius", [83, 133, 173], None),
        ("oven", "arrhenius", [95, 140, 185], None),
        ("delta temp", "log", [100, 165], None),
        ("humidity", "log", [0.6, 0.85], None),
    ],
)
def test_a_column_on_another_scale(name, relationship, levels, meant):
    found = scales.column_slip(name, relationship, levels)
    assert (found is None) == (meant is None)
    if found:
        assert repr(meant) in found
        assert scales.column_slip(name, meant, levels) is None


def test_rows_on_two_scales_and_fractions_of_humidity():
    mixed = scales.column_slip("oven", "arrhenius", [85, 105, 398.15])
    assert mixed.code == "refuted.temperature_scale"
    for levels in ([0.6, 0.85], [60, 0.85]):
        assert scales.column_slip("rh", "humidity", levels).code == "data.humidity_fraction"


@pytest.mark.parametrize(
    ("name", "relationship", "asked", "known", "message"),
    [
        ("oven", "arrhenius", 298, [85, 125], "give 24.85"),
        ("oven", "arrhenius", 423.15, [85, 125], "give 150"),
        ("oven", "arrhenius", 77, [85, 125], "Fahrenheit, give 25"),
        ("oven", "arrhenius", 104, [50, 70], "Fahrenheit, give 40"),
        ("oven", "arrhenius", [185, 257], 40, "Fahrenheit, give 85"),
        ("oven", "arrhenius_kelvin", 150, [358, 398], "give 423.15"),
        ("oven", "arrhenius_fahrenheit", 25, [185, 257], "Celsius, give 77"),
        ("rh", "humidity", 0.5, [60, 85], "give 50"),
        ("rh", "log", 50, [0.6, 0.85], "give 0.5"),
        ("mA", "log", 0.02, [30, 40], "100 times below"),
        ("oven", "arrhenius", range(20, 130), [85, 125], None),
        ("oven", "arrhenius", [150, 237], 195, None),
        ("oven", "arrhenius_fahrenheit", 41, [185, 257], None),
        ("grams", "linear", 0, [10, 100], None),
    ],
)
def test_a_question_on_another_scale(name, relationship, asked, known, message):
    found = scales.asked_slip(name, relationship, asked, known)
    assert found is None if message is None else message in found


def test_celsius_as_kelvins_shows_in_the_values_and_in_the_estimate():
    wrong = {"oven": "arrhenius_kelvin"}
    both = ("data.temperature_scale", "effect.activation_energy")
    with warns(*both):
        OVEN.replace(acceleration=wrong).fit_ml(ovens()).failure_time(10, {"oven": 40})
    with warns(*both):
        db.fit_lifetimes(lifetimes(), method="ml", acceleration=wrong)
    assert "question.stress_scale" in concerns(OVEN.replace(reference={"oven": 298.15}), ovens())


def test_every_kind_of_question_checks_its_stress():
    values = {"initial": 0, "rate": 0.01, "acceleration[oven]": 0.7, "sigma": 0.1}
    given = OVEN.replace(reference={"oven": 85}).given(values)
    fit = db.fit_lifetimes(lifetimes(), method="ml", acceleration={"oven": "arrhenius"})
    hot, planning = {"oven": 298.15}, db.planning
    good, bad = (
        planning.Plan.from_times(5, [0, 100, 200], [{"oven": c + shift} for c in (85, 125)])
        for shift in (0, 273.15)
    )
    for ask in (
        lambda: given.failure_time(10, hot),
        lambda: given.first_crossings(10, history={"time": [0, 9], "oven": [25, 298.15]}, units=9),
        lambda: given.simulate(bad, seed=1),
        lambda: fit.cdf(100, at=hot),
        lambda: planning.standard_error(
            given, bad, planning.FailureQuantile(0.1, 10, {"oven": 40})
        ),
        lambda: planning.standard_error(given, good, planning.FailureQuantile(0.1, 10, hot)),
        lambda: planning.standard_error(given, good, planning.DegradationQuantile(0.1, 10, hot)),
    ):
        with warns("question.stress_scale"):
            ask()


@pytest.mark.parametrize(("energy", "code"), [(67.5, "activation_energy"), (-0.7, "sign")])
def test_an_activation_energy_given_in_other_terms(energy, code):
    model = OVEN.replace(reference={"oven": 85}, fixed={"acceleration[oven]": energy})
    with warns(f"effect.{code}"):
        model.given({"initial": 0, "rate": 0.01, "sigma": 0.1}).failure_time(10, {"oven": 80})


def test_a_plot_does_not_judge_the_estimates_without_their_data():
    data = ovens(0.3).replace({"oven": {85: 68, 105: 77, 125: 100}})
    OVEN.fit_ml(data.query("oven > 70")).failure_time(10, {"oven": 77}).plot()


def test_units_that_age_faster_when_cooler():
    fit = OVEN.fit_ml(ovens(-0.4))
    with warns("effect.sign"):
        assert any("-0.4 eV" in note for note in fit.failure_time(10, {"oven": 40}).notes)
    with warns("effect.sign"):
        db.fit_lifetimes(lifetimes(-0.4), "normal", "ml", acceleration={"oven": "arrhenius"})


def test_staggered_starts_are_named_and_the_remedy_gives_the_true_life(tmp_path):
    data = wear()
    days = data["time"] + 14 * (data["unit"] >= 6)
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
    data.assign(time=dates).to_csv(file := tmp_path / "dated.csv", index=False)
    for origin in ("first", "2024-01-01"):
        with warns("read.unasked"):
            late = db.read_data(file, date_origin=origin, time_unit="days").attrs["notes"][-1]
        assert late.code == "data.staggered_dates"
        assert all(words in late for words in ("6 units", "14 days", "'first_of_unit'"))
    assert "data.late_entry" in concerns(WEAR, data.assign(time=days))
    own = db.read_data(file, date_origin="first_of_unit", time_unit="days")
    assert median(WEAR.fit_ml(own)) == pytest.approx(200, rel=0.005)


def test_a_missed_first_reading_is_no_late_start():
    assert not concerns(WEAR, wear().query("unit < 6 or time > 0"))


def test_day_numbers_are_not_ages():
    data = wear().assign(time=lambda d: d["time"] + 45292)
    assert "data.distant_origin" in concerns(WEAR.replace(fixed={}), data)


def test_one_reading_for_each_unit_is_destructive_data():
    data = wear().assign(unit=lambda d: d.index)
    assert "Leave out unit and random" in concerns(WEAR, data)["data.read_once"]
    assert "Leave out unit:" in concerns(WEAR.replace(random={}), data)["data.read_once"]
    assert not concerns(WEAR.replace(unit=None, random={}), data)
    assert not concerns(WEAR.replace(fixed={"initial": 0, "sigma": 0.05}), data)


def test_remaining_life_asks_for_a_unit():
    with pytest.raises(db.DegradationError, match="Give the model unit"):
        OVEN.fit_ml(ovens()).remaining_life(ovens().head(2), 10)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("first", [0, 20])
def test_a_fixed_start_is_on_the_scale_of_the_path(sign, first):
    data = wear(times=range(first, 200, 20))
    data["response"] = np.exp(sign * data["response"] / 30)
    direction = "increasing" if sign > 0 else "decreasing"
    model = WEAR.replace(response_transform="log", direction=direction)
    assert (
        "fix initial at 0."
        in concerns(model.replace(fixed={"initial": 1}), data)["data.start_scale"]
    )
    assert median(model.fit_ml(data), np.exp(sign / 3)) == pytest.approx(200, rel=0.005)


def test_a_fixed_start_past_the_threshold_is_blamed_and_not_the_threshold():
    model = WEAR.replace(response_transform="log", fixed={"initial": 1})
    given = model.given({"mu_log_rate": -5, "sigma_log_rate": 0.2, "sigma": 0.01})
    with warns("threshold.wrong_side") as told:
        given.failure_time(1.5)
    assert "fix initial at 0." in told[0]
    with warns("threshold.wrong_side"):
        given.failure_time(0.5)


def test_a_fixed_start_that_the_readings_do_not_have():
    data = wear().assign(response=lambda d: 100 + d["response"])
    assert "data.fixed_start" in concerns(WEAR, data)
    assert "data.fixed_start" in concerns(WEAR, data.query("time > 0"))


def test_a_threshold_in_percent_for_fractions_and_the_reverse():
    data = wear().assign(response=lambda d: d["response"] / 100)
    with warns("threshold.scale"):
        WEAR.fit_ml(data).failure_time(10)
    falling = WEAR.replace(direction="decreasing", fixed={"initial": 100})
    with warns("threshold.scale"):
        falling.fit_ml(wear().assign(response=lambda d: 100 - d["response"])).failure_time(0.8)


def test_units_with_a_negative_exponent_fail_at_the_start():
    random = {"rate": "lognormal", "exponent": "normal"}
    model = WEAR.replace(path="power", random=random, correlated=False)
    rate = {"mu_log_rate": 0, "sigma_log_rate": 0.2}
    given = model.given(rate | {"mu_exponent": 1, "sigma_exponent": 0.5, "sigma": 0.1})
    life = given.failure_time(10)
    assert "life.failed_at_start" in [note.code for note in life.notes]
    assert life.cdf(0)["estimate"].item() == pytest.approx(stats.norm.cdf(-2), rel=1e-3)
