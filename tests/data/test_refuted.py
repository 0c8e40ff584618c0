"""A model that the data plainly refute is refused, and the change that the error names works."""

import numpy as np
import pandas as pd
import pytest

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._data.direction import direction_of

FALLING = db.Model(response="y", time="t", direction="decreasing")
RATE = {"unit": "u", "random": {"rate": "lognormal"}}
HEAT = {"acceleration": {"celsius": "arrhenius"}}


def codes(model, data):
    return [note.code for note in prepare(model, data, quiet=True)[1].concerns]


def refusal(fit, data):
    with pytest.raises(db.DegradationError) as caught:
        fit(data)
    return caught.value.args[0]


def median(model, data, threshold, at=None):
    life = model.fit_ml(data).wald().failure_time(threshold, at)
    return life.quantile(0.5)["estimate"].item()


def stored(cold=0.03):
    """Three batches at 25 and 5 C. At 25 C they fall to 95 in 16.7 months."""
    rows = [
        (b, f"{b}{c}", c, t, 100 - k * t + 0.3 * np.sin(i + t))
        for i, b in enumerate("ABC")
        for c, k in [(25, 0.3), (5, cold)]
        for t in (0, 3, 6, 9, 12)
    ]
    data = pd.DataFrame(rows, columns=["b", "u", "celsius", "t", "y"])
    return data.assign(y=data["y"] + 0.05 * np.cos(data.index))


def long_cool_ovens(start=False):
    """Every oven's readings fall, but the hot ones are read soonest and have fallen furthest."""
    rows = [
        (c, t / f, 100 - g * t / 100 + e)
        for c, f, g in [(60, 1, 1), (90, 10, 3), (120, 100, 8)]
        for t in (100, 200, 300)
        for e in (-1, 0, 1)
    ]
    rows += [(np.nan, 0, 100 + e) for e in (-1, 0, 1) if start]
    return pd.DataFrame(rows, columns=["celsius", "t", "y"])


@pytest.mark.parametrize("method", ["fit", "fit_ml"])
@pytest.mark.parametrize(
    "keywords",
    [{}, {"batches": {"b": ["initial"]}}, RATE, {"unit": "b", "random": {"initial": "normal"}}],
)
def test_pooled_storage_conditions_are_refused(method, keywords):
    note = refusal(getattr(FALLING.replace(**keywords), method), stored())
    assert note.code == "refuted.pooled_stress"
    if keywords.get("unit") == "b":  # One id is at both temperatures, which acceleration refuses.
        assert "one level" in note
        assert codes(FALLING.replace(**keywords), stored().query("celsius == 25")) == []
    else:
        assert "acceleration" in note
        assert codes(FALLING.replace(**keywords, **HEAT), stored()) == []


def test_storage_conditions_apart_give_the_true_life():
    life = median(FALLING.replace(**HEAT), stored(), 95, {"celsius": 25})
    assert life == pytest.approx(5 / 0.3, rel=0.03)


def test_conditions_with_no_plain_effect_are_only_a_concern():
    assert codes(FALLING, stored(cold=0.3)) == ["data.pooled_stress"]
    assert codes(FALLING, stored(cold=0.3).drop(columns="celsius")) == []


def test_a_load_is_refused_only_for_a_plain_effect():
    volts = {"celsius": "volts"}
    assert refusal(FALLING.fit_ml, stored().rename(columns=volts)).code == "refuted.pooled_stress"
    assert codes(FALLING, stored(cold=0.3).rename(columns=volts)) == []


def test_a_column_that_differs_from_the_time_only_in_case_is_not_overlooked():
    rates = np.repeat([1, 1.1, 0.9, 1.05, 3, 3.2, 2.9, 3.1], 4)
    data = pd.DataFrame({"u": np.repeat(range(8), 4), "t": np.tile([1, 2, 3, 4], 8)})
    data["y"], data["T"] = rates * data["t"] + 0.05 * np.sin(data.index), 85 + 20 * (rates > 2)
    model = db.Model(response="y", time="t", unit="u", random={"rate": "lognormal"})
    assert codes(model, data) == ["data.unlike_units"]


def test_the_phases_of_a_curved_path_are_not_test_conditions():
    t = np.repeat(np.arange(1.0, 13), 2)
    data = pd.DataFrame({"t": t, "y": 100 - t**2 + np.sin(np.arange(24))})
    data["condition"] = np.where(t < 7, "new", "worn")
    assert codes(FALLING.replace(path="power"), data) == ["data.pooled_stress"]


@pytest.mark.parametrize("start", [False, True])
def test_direction_is_judged_within_conditions(start):
    data, model = long_cool_ovens(start), FALLING.replace(**HEAT)
    assert np.corrcoef(data["t"], data["y"])[0, 1] > 0
    assert direction_of(data, "y", "t", conditions=["celsius"]) == "decreasing"
    assert direction_of(data.assign(y=-data["y"]), "y", "t", None, ["celsius"]) == "increasing"
    assert codes(model, data) == []
    wrong = model.replace(direction="increasing")
    assert refusal(wrong.fit_ml, data).code == "refuted.direction"


def test_one_ageing_time_for_each_oven_is_judged_against_the_unaged():
    data = long_cool_ovens(start=True).query("t in (0, 3, 30, 300)")
    assert direction_of(data, "y", "t", conditions=["celsius"]) == "decreasing"
    assert codes(FALLING.replace(**HEAT), data) == []


def drifting(mean, seed, units=12):
    rng = np.random.default_rng(seed)
    unit, t = np.divmod(np.arange(6 * units), 6)
    y = rng.normal(mean, 1, units)[unit] * t + rng.normal(0, 0.05, len(t))
    return pd.DataFrame({"u": unit, "t": t, "y": y})


@pytest.mark.parametrize("keywords", [{}, {"autocorrelation": True}, {"process": "wiener"}])
def test_units_that_all_move_the_other_way_are_refused(keywords):
    model = FALLING.replace(**RATE, **keywords, fixed={"initial": 0})
    data = drifting(5, 0).query("t > 0")
    assert refusal(model.fit, data).code == "refuted.direction"
    assert codes(model.replace(direction="increasing"), data) == []


def test_units_that_drift_both_ways_have_no_wrong_direction():
    model = FALLING.replace(unit="u", random={"rate": "normal"})
    found = [code for seed in range(40) for code in codes(model, drifting(0, seed))]
    assert set(found) <= {"data.direction"}
    assert len(found) <= 2


@pytest.mark.parametrize(
    ("name", "on_scale", "code", "relationship"),
    [
        ("oven", lambda c: c + 273.15, "refuted", "arrhenius_kelvin"),
        ("celsius", lambda c: c + 273.15, "refuted", "arrhenius_kelvin"),
        ("T [K]", lambda c: c + 273, "refuted", "arrhenius_kelvin"),
        ("Temp (F)", lambda c: 1.8 * c + 32, "refuted", "arrhenius_fahrenheit"),
        ("oven", lambda c: c + 273, "data", "arrhenius_kelvin"),
        ("oven", lambda c: 1.8 * c + 32, "data", "arrhenius_fahrenheit"),
    ],
)
def test_a_temperature_is_refused_only_if_it_cannot_be_celsius(name, on_scale, code, relationship):
    data = long_cool_ovens()
    data[name] = on_scale(data.pop("celsius"))
    model = FALLING.replace(acceleration={name: "arrhenius"})
    assert codes(model, data) == [f"{code}.temperature_scale"]
    if code == "refuted":
        assert relationship in refusal(model.fit_ml, data)
    assert codes(model.replace(acceleration={name: relationship}), data) == []


@pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")
@pytest.mark.parametrize("name", ["customer", "test condition"])
@pytest.mark.parametrize("faster", [1, 3])
def test_the_levels_of_an_unused_column_reach_no_output(name, faster, tmp_path):
    data = drifting(5, 1, units=24)
    data[name] = np.array(["Acme", "Globex", "Initech"])[data["u"] % 3]
    data["y"] *= np.where((data[name] == "Acme") & (name == "customer"), faster, 1)
    data["secret rig"] = np.where(data["u"] == 0, "Falcon", "Osprey")
    data = db.exclude(data, {"secret rig": "Falcon"})
    fit = FALLING.replace(**RATE, direction="increasing").fit_ml(data)
    fit.save(tmp_path / "x.nc")
    checks = fit.check(40)
    assert (checks.table.loc["lots", "verdict"] == "warn") == (faster > 1 and name == "customer")
    shown = f"{fit.notes} {checks} {checks.causes.to_csv()}".encode()
    for word in (b"Acme", b"Globex", b"Falcon"):
        assert word not in shown + (tmp_path / "x.nc").read_bytes()
