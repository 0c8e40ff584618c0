"""Labels name things, and change no number."""

import numpy as np
import pandas as pd
import pytest

import degradation_bayes as db
from degradation_bayes._spec import labels

PLAIN = db.Model(response="y", time="t", acceleration={"c": "arrhenius"})
NAMES = {"y": "Strength [N]", "t": "Time in the oven [h]", "c": "Temperature (°C)"}
NAMED = PLAIN.replace(labels=NAMES)


def test_a_column_is_called_by_its_label_or_else_its_name():
    assert (labels.label(NAMED, "y"), labels.label(PLAIN, "y")) == ("Strength [N]", "y")
    assert labels.condition(NAMED, {"c": 25.0}) == "Temperature = 25 °C"
    assert labels.condition(PLAIN, {"c": 25.0}) == "c = 25"
    assert labels.name_and_unit(PLAIN.replace(labels={"y": "log(R)"}), "y") == ("log(R)", "")
    assert labels.parameter_label(PLAIN, "acceleration[c]") == "activation energy, eV"
    other = PLAIN.replace(acceleration={"c": "log"})
    assert labels.parameter_label(other, "acceleration[c]") == "acceleration[c]"


@pytest.mark.parametrize(
    ("column", "time", "text"),
    [
        ("hours", 87_660, "87,700 hours (10 years)"),
        ("Hours", 5000, "5,000 hours"),
        ("Time (h)", 8766, "8,770 h (1 year)"),
        ("time_days", 730.5, "730 days (2 years)"),
        ("weeks", 260, "260 weeks (5 years)"),
        ("months", 36, "36 months"),
        ("megacycles", 0.12, "0.12 megacycles"),
        ("thousand hours", 9000, "thousand hours = 9,000"),
        ("t", 9000, "t = 9,000"),
    ],
)
def test_years_stand_beside_long_times(column, time, text):
    assert labels.duration(db.Model(response="y", time=column), time) == text


def test_labels_are_checked_and_follow_their_columns():
    with pytest.raises(db.DegradationError, match="column in labels"):
        PLAIN.replace(labels={"Y": "Strength"})
    with pytest.raises(db.DegradationError, match="must be text"):
        PLAIN.replace(labels={"y": 3})
    assert set(NAMED.replace(acceleration={}).labels) == {"y", "t"}


def test_labels_are_saved(tmp_path):
    text = '[model]\nresponse = "y"\ntime = "t"\nlabels = {y = "Wear [µm]"}\n'
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    model = db.Model.from_toml(tmp_path / "a.toml")
    data = pd.DataFrame({"t": np.arange(8.0), "y": np.arange(8) + np.tile([0.1, -0.1], 4)})
    fit = model.fit_ml(data)
    fit.save(tmp_path / "fit.nc")
    assert db.load_fit(tmp_path / "fit.nc").model.labels == {"y": "Wear [µm]"}
    pd.testing.assert_frame_equal(fit.summary(), model.replace(labels={}).fit_ml(data).summary())


def test_dates_that_became_hours_are_called_hours(tmp_path):
    rows = "".join(f"2024-01-{day:02},{day + 0.1 * (-1) ** day}\n" for day in range(1, 9))
    (tmp_path / "a.csv").write_text("Date,wear\n" + rows)
    data = db.read_data(tmp_path / "a.csv", date_origin="first", time_unit="hours")
    model = db.Model(response="wear", time="Date")
    assert labels.duration(model.fit_ml(data).model, 48) == "48 hours"
    model.fit_ml(data).save(tmp_path / "fit.nc")
    assert labels.duration(db.load_fit(tmp_path / "fit.nc").model, 48) == "48 hours"
    own = model.replace(labels={"Date": "Age [h]"})
    assert labels.duration(own.fit_ml(data).model, 48) == "48 h"
