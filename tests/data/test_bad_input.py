"""Bad input gets an error that names the column, the row and the remedy, before any compiling."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES, hard_failures

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._lowering.program import compile_text

MODEL = CASES["linear"].model


@pytest.fixture
def data():
    return CASES["linear"].data(6, seed=0)


def with_cell(data, column, value, row=7):
    changed = data[column].astype(object)
    changed[row] = value
    return data.assign(**{column: changed})


def refused(model, data, message):
    before = compile_text.cache_info()
    with pytest.raises(db.DegradationError, match=message):
        model.fit(data)
    assert compile_text.cache_info() == before


@pytest.mark.parametrize(
    ("column", "value", "keywords", "message"),
    [
        ("y", "4,2", {}, r"'y' holds '4,2' in row 7: .*not a number.*read_data"),
        ("y", np.inf, {}, r"'y' holds inf in row 7: .*finite"),
        ("y", 0, {"response_transform": "log"}, r"'y' holds 0.0 in row 7: log\(y\).*left-censored"),
        ("y", -1, {"response_transform": "sqrt"}, r"row 7: sqrt\(y\)"),
        ("t", -2, {}, r"'t' holds -2.0 in row 7: time cannot be negative"),
        ("t", None, {}, r"'t' holds nothing in row 7: .*Fill it in"),
        ("id", None, {}, r"'id' holds nothing in row 7"),
        ("c", 70, {}, r"'c' changes within 1 unit: id 1 has 60.0, 70.0"),
        ("c", -300, {}, r"'c' holds -300.0 in row 7: .*absolute zero"),
    ],
)
def test_a_bad_cell(data, column, value, keywords, message):
    refused(MODEL.replace(**keywords), with_cell(data, column, value), message)


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (lambda d: d.rename(columns={"y": "ys"}), {}, "Unknown column 'y'. Did you mean 'ys'"),
        (lambda d: d.to_dict(), {}, "must be a pandas DataFrame"),
        (lambda d: d.iloc[:0], {}, "no rows"),
        (lambda d: d.assign(c=60), {}, r"one stress level only \(60\).*priors="),
        (lambda d: d.assign(c=np.nan), {}, "'c' holds nothing in row 1.*aged unit needs it"),
        (lambda d: d.assign(y=1.0), {}, "Every reading of 'y' is the same"),
        (lambda d: d[d["t"] == 5], {}, "Every reading has 't' = 5"),
        (lambda d: d.assign(id=1, c=60), {}, "holds one unit"),
        (lambda d: d.assign(t=pd.Timestamp("2020-01-01")), {}, "elapsed time"),
        (lambda d: d, {"time_origin": 1}, "before time_origin = 1.*drop_before"),
        (lambda d: d, {"path": "logarithmic"}, "no level at the origin"),
        (lambda d: d.assign(k=0), {"censoring": "k"}, "'k' holds 0 in row 0.*0/1 flag"),
        (lambda d: d.assign(k="interval"), {"censoring": "k"}, "response_upper"),
        (
            lambda d: d.assign(k="interval", top=d["y"]),
            {"censoring": "k", "response_upper": "top"},
            "'top' holds .* in row 0.*higher",
        ),
        (lambda d: d.assign(n=1.5), {"count": "n"}, "'n' holds 1.5 in row 0"),
        (
            lambda d: d.assign(Status=np.where(d.index == 3, "Right", "Exact")),
            {},
            "row 3: the model would take that reading as exact. Add censoring='Status'",
        ),
        (
            lambda d: d.assign(v=2 * d["c"]),
            {"acceleration": {"c": "linear", "v": "linear"}},
            "'v' moves in step",
        ),
        (lambda d: d.assign(f=0), {"failed": "f"}, "marks no failure"),
        (lambda d: d.assign(f=d.index == 2), {"failed": "f"}, "row 2: the unit has later readings"),
        (
            lambda d: d,
            {"priors": {"sigma": db.Prior("Normal", mu=-1, sigma=0.1)}},
            "almost no mass where 'sigma' can lie",
        ),
    ],
)
def test_bad_data(data, change, keywords, message):
    refused(MODEL.replace(**keywords), change(data), message)


@pytest.mark.parametrize(
    ("change", "keywords", "code"),
    [
        (lambda d: with_cell(d, "y", None), {}, "data.missing"),
        (lambda d: d.assign(c=d["c"] + 273), {}, "data.temperature_scale"),
        (lambda d: d, {"unit": None, "random": {}}, "data.overlooked_units"),
        (lambda d: pd.concat([d, d]), {}, "data.copied_readings"),
    ],
)
def test_doubtful_data_are_called_out_and_recorded(data, change, keywords, code):
    with pytest.warns(db.DegradationWarning) as caught:
        _, readings = prepare(MODEL.replace(**keywords), change(data))
    assert [w.message.args[0].code for w in caught] == [code]
    assert [note.code for note in readings.concerns] == [code]
    assert caught[0].filename == __file__


def test_a_fixed_start_is_a_definition_only_if_every_reading_equals_it(data):
    model = MODEL.replace(fixed={"initial": 5}, random={"rate": "normal"})
    assert len(prepare(model, data)[1].y) == len(data)
    _, readings = prepare(model, data.assign(y=data["y"].where(data["t"] > 0, 5)))
    assert len(readings.y) == len(data) - 6
    assert readings.notes[-1].code == "data.start_rows"


def test_unaged_units_need_no_stress_and_do_not_move_the_reference():
    case = CASES["destructive"]
    data = case.data(6, seed=0)
    model, readings = prepare(
        case.model.replace(reference={}), data.assign(k=data["k"].where(data["t"] > 0))
    )
    assert len(readings.y) == len(data)
    assert model.reference["k"] == pytest.approx(3 / (1 / 320 + 1 / 340 + 1 / 360))


def test_one_stress_level_is_enough_when_the_acceleration_is_known():
    model = MODEL.replace(fixed={"acceleration[c]": 0.4})
    summary = model.fit(
        CASES["linear"].data(30, 1).query("c == 100"), seed=1, progress=False
    ).summary()
    assert summary.loc["mu_rate", "lower"] < 0.1 < summary.loc["mu_rate", "upper"]


def test_names_match_in_any_case_and_the_data_are_left_alone(data):
    loose = data.rename(columns={"y": " Y ", "id": "ID"}).astype({"t": str, "ID": "category"})
    kept = loose.copy(deep=True)
    np.testing.assert_array_equal(prepare(MODEL, loose)[1].y, prepare(MODEL, data)[1].y)
    pd.testing.assert_frame_equal(loose, kept)


def test_a_failure_may_be_marked_on_every_row_and_need_no_reading():
    model, _, data = hard_failures(10, seed=0)
    marked = data.assign(broke=data.groupby("id")["broke"].transform("any"))
    np.testing.assert_array_equal(prepare(model, marked)[1].kind, prepare(model, data)[1].kind)
    unread = prepare(model, data.assign(y=data["y"].mask(data["broke"])))[1]
    np.testing.assert_array_equal(unread.tau[~unread.measured], data.groupby("id")["t"].max())
