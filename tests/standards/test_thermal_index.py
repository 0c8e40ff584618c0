"""The thermal index, against R's ADDT 2.0 and a known truth."""

import numpy as np
import pandas as pd
import pytest
from data_access import dataset
from notes import codes, warns

import degradation_bayes as db

COLUMNS = {"response": "newtons", "time": "hours", "temperature": "celsius"}


def bond(**keywords):
    data = dataset("adhesive_bond_b").query("censoring == 'exact'").eval("hours = 168 * weeks")
    return db.standards.thermal_index(data, **COLUMNS, **keywords)


def simulated(heats=(120, 140, 160), oven=0.0, seed=0):
    """The mean halves in 100,000 hours at 80 C, with 0.9 eV."""
    rng = np.random.default_rng(seed)
    celsius, hours = (x.ravel() for x in np.meshgrid(heats, [150, 400, 1000, 2500, 6000]))
    celsius, hours = np.r_[heats[0], celsius], np.r_[0, hours]
    half = 1e5 * np.exp(0.9 * 11604.52 * (1 / (celsius + 273.15) - 1 / 353.15))
    mean = 100 / (1 + (hours / half) ** 1.2) + oven * rng.standard_normal(len(hours))
    data = pd.DataFrame({"celsius": celsius, "hours": hours, "newtons": mean})
    data = data.loc[data.index.repeat(5)].reset_index(drop=True)
    return data.assign(newtons=data.newtons + rng.normal(0, 1.5, len(data)))


@pytest.mark.parametrize(
    ("fraction", "least_squares", "ml"),
    [(0.5, 38.901, 32.762), (0.7, 21.566, 25.621), (0.8, 14.754, 21.249)],
)
def test_the_index_is_that_of_addt(fraction, least_squares, ml):
    found = [bond(fraction=fraction, method=m).estimate for m in ("least_squares", "ml")]
    assert found == pytest.approx([least_squares, ml], abs=0.05)


def test_the_steps_on_the_way_are_those_of_addt():
    line, ml = (bond(fraction=0.7, method=method) for method in ("least_squares", "ml"))
    np.testing.assert_allclose(line.times["interpolated"], [2063.092, 797.190, 206.168], atol=1e-3)
    assert np.isnan([line.lower, line.upper]).all()
    assert ml.fit.log_likelihood == pytest.approx(-288.90567, abs=1e-3)
    assert [ml.lower, ml.upper] == pytest.approx([19.55, 31.70], abs=0.05)
    assert "thermal_index.left_out" in codes(bond(method="least_squares").notes)


def test_the_posterior_uses_censored_readings_and_shared_oven_errors(tmp_path):
    data = simulated(oven=2.0)
    data = data.assign(
        status=np.where(data.newtons < 20, "left", "exact"), newtons=data.newtons.clip(lower=20)
    )
    found = db.standards.thermal_index(data, **COLUMNS, censoring="status", seed=1)
    assert found.lower < 80 < found.upper < found.lower + 15
    oven = found.fit.summary().loc["sigma[occasion]"]
    assert 0.5 < oven.lower < 2 < oven.upper
    assert found.notes[-1].code == "extrapolation.stress"
    page = found.report(tmp_path / "page.html").read_text()
    assert all(words in page for words in (f"{found.estimate:.1f}", "ADDT", "not certified"))
    with pytest.raises(db.DegradationError, match="cannot take censored"):
        db.standards.thermal_index(data, **COLUMNS, censoring="status", method="least_squares")


def test_the_target_is_in_the_units_of_the_data():
    data, how = simulated().eval("weeks = hours / 168"), {"method": "least_squares"}
    in_weeks = COLUMNS | {"time": "weeks"} | how
    hours = db.standards.thermal_index(data, **COLUMNS, **how).estimate
    assert db.standards.thermal_index(data, **in_weeks, life="100000h").estimate == pytest.approx(
        hours
    )
    with warns("thermal_index.life_unit"):
        db.standards.thermal_index(data, **in_weeks)


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (simulated(heats=(140,)), {}, "one value|single|only"),
        (simulated(heats=(60, 70, 80)), {"method": "ml"}, "too few"),
        (simulated(heats=(60, 70, 160)), {}, "too few"),
        (simulated().query("hours > 0"), {}, "unaged"),
        (simulated().eval("celsius = 280 - celsius"), {}, "No temperature"),
        (simulated(), {"fraction": 50}, "between 0 and 1"),
        (simulated(), {"seed": 1}, "no effect"),
        (simulated(), {"method": "wls"}, "method"),
    ],
)
def test_too_little_to_go_on_is_refused(data, keywords, message):
    with pytest.raises(db.DegradationError, match=message):
        db.standards.thermal_index(data, **COLUMNS, **{"method": "least_squares"} | keywords)
