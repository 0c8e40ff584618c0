"""The cleaning steps."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import degradation_bayes as db

COLUMNS = {"response": "y", "time": "t", "unit": "id"}


@pytest.fixture
def data():
    frame = pd.DataFrame(
        {
            "id": ["7", "b", "7", "b", "7", "b"],
            "celsius": [80, 120] * 3,
            "t": [0, 0, 0.1 + 0.2, 0.3, 1, 1],
            "y": [1.0, 2.0, 4.0, 5.0, 2.0, 4.0],
        }
    )
    before = frame.copy()
    yield frame
    assert_frame_equal(frame, before)
    assert not frame.attrs


def test_each_step_does_its_work_and_leaves_a_note(data):
    late = db.drop_before(data, "T", 0.3)
    scaled = db.normalise(late, at=0.3, **COLUMNS)
    kept = db.exclude(scaled, {"celsius": 120, "t": [1]})
    assert scaled["y"].tolist() == [1, 1, 0.5, 0.8]
    assert kept.index.tolist() == [2, 3, 4]
    assert late.attrs["notes"] == ["Left out 2 readings before t = 0.3."]
    assert kept.attrs["notes"][2] == "Left out 1 reading with celsius = 120 and t = 1."
    assert db.exclude(data, {"id": 7})["id"].unique().tolist() == ["b"]


def test_interval_ends_are_normalised_too(data):
    scaled = db.normalise(data.assign(top=data.y + 1), at=0, response_upper="top", **COLUMNS)
    np.testing.assert_allclose(scaled["top"], [2, 1.5, 5, 3, 3, 2.5])


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda d: db.drop_before(d, "t", 5), "none would be left"),
        (lambda d: db.drop_before(d, "t", "5"), "finite number"),
        (lambda d: db.drop_before(d, "id", 5), "'b' in row 1"),
        (lambda d: db.drop_before("file.csv", "t", 5), "read_data"),
        (lambda d: db.normalise(d[:5], at=1, **COLUMNS), r"no reading.*\(id b\)"),
        (lambda d: db.normalise(d.assign(t=0), at=0, **COLUMNS), "several readings"),
        (lambda d: db.normalise(d.assign(y=d.y - 1), at=0, **COLUMNS), "zero"),
        (lambda d: db.normalise(d.assign(censoring="left"), at=0, **COLUMNS), "censored"),
        (lambda d: db.exclude(d, {"celsius": 130}), "Its values are 80, 120"),
        (lambda d: db.exclude(d, {"celsius": 80, "id": "b"}), "together"),
        (lambda d: db.exclude(d, {"celsius": [80, 120]}), "none would be left"),
        (lambda d: db.exclude(d, {"celcius": 80}), "Did you mean 'celsius'"),
        (lambda d: db.exclude(d, {}), "must map columns"),
    ],
)
def test_refusals(data, step, message):
    with pytest.raises(db.DegradationError, match=message):
        step(data)
