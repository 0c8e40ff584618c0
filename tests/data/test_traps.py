"""Slips that would give a wrong answer in silence are named, and sound data are left in peace."""

import examples
import pandas as pd
import pytest
from notes import codes, warns

import degradation_bayes as db
from degradation_bayes._data import traps

ROWS = "A,0,1.0\nA,10,1.5\nA,20,2.1\nB,0,1.1\nB,10,1.7\nB,20,2.0\n"


@pytest.fixture
def read(tmp_path):
    def read(rows, header="unit,hours,wear\n", **options):
        (tmp_path / "wear.csv").write_text(header + rows)
        return db.read_data(tmp_path / "wear.csv", **options)

    return read


@pytest.mark.parametrize(
    ("code", "value"), [("-999", -999), ("9999", 9999), ("+9.90000E+37", 9.9e37)]
)
def test_a_code_for_no_reading_is_named_and_the_remedy_works(read, code, value):
    with warns("data.placeholder") as told:
        assert read(f"{ROWS}B,30,{code}\n")["wear"].iloc[-1] == value
    assert "missing=[" in told[0]
    with warns("read.unasked"):
        data = read(f"{ROWS}B,30,{code}\n", missing=[value])
    assert (data["wear"].isna().sum(), codes(data.attrs["notes"])) == (1, ["read.missing"])


def test_nines_among_like_values_are_readings(read):
    assert len(read("A,0,100\nA,99,99.9\nA,9999,99\nA,10000,98.2\n")) == 4


def test_a_block_pasted_twice_is_named(read):
    with warns("data.copied_readings") as told:
        assert len(read(ROWS + ROWS[ROWS.index("B") :])) == 9
    assert "1 unit (B)" in told[0]


def test_repeat_measurements_that_sometimes_agree_are_not_copies(read):
    assert len(read(ROWS + "A,0,1.0\nA,10,1.5\nA,20,2.2\n")) == 9


def test_an_id_in_two_spellings_is_named(read):
    with warns("data.ids_alike") as told:
        read(ROWS + "b,30,2.6\n")
    assert "'B' and 'b'" in told[0]


@pytest.mark.parametrize("name", ["Spec limit", "USL", "Threshold (mm)", "failure_limit"])
def test_a_limit_drawn_in_a_wide_table_is_not_a_unit(read, name):
    with warns("read.unasked"):
        data = read("0,1,2,5\n10,2,3,5\n", f"hours,U1,Spec 2,{name}\n", layout="units_in_columns")
    assert "read.limits" in codes(data.attrs["notes"])
    assert set(data["unit"]) == {"U1", "Spec 2"}


def test_columns_that_a_model_overlooks_are_found():
    data = pd.DataFrame(
        {"Serial": [1, 1, 2, 2] * 2, "Temp (C)": [85] * 4 + [105] * 4, "hours": [0, 10] * 4}
    )
    assert "unit='Serial'" in traps.overlooked_units(data, "hours", ["hours"])
    assert traps.overlooked_units(data.assign(Serial=range(8)), "hours", ["hours"]) is None


def test_results_never_take_the_place_of_the_data(tmp_path):
    fit = examples.model("adhesive_bond_b").fit_ml(examples.data("adhesive_bond_b"))
    (path := tmp_path / "wear.CSV").write_text(ROWS)
    with pytest.raises(db.DegradationError, match=r"such as wear\.nc"):
        fit.save(path)
    with pytest.raises(db.DegradationError, match=r"such as wear\.html"):
        fit.report(path, 40, {"celsius": 25})
    assert path.read_text() == ROWS


@pytest.mark.parametrize("corner", ["id", ""])
def test_a_second_table_with_other_times_is_refused(read, corner):
    rows = f"A,1,2,3\nB,1,2.2,3.1\n\n{corner},0,50,100\nC,1,3,5\n"
    with pytest.raises(db.DegradationError, match="line 5, which may start a second table"):
        read(rows, "id,0,100,200\n", layout="times_in_columns")


def test_a_row_of_limits_is_not_a_unit(read):
    with warns("read.unasked"):
        data = read("A,1,2\nSpec limit,5,5\nB,1,3\n", "id,0,100\n", layout="times_in_columns")
    assert "read.limits" in codes(data.attrs["notes"])
    assert data["response"].tolist() == [1, 2, 1, 3]


@pytest.mark.parametrize("header", ["unit,hours,wear\n", "id,0,100\n"])
def test_a_table_in_another_layout_is_not_unfolded(read, header):
    with pytest.raises(db.DegradationError, match="seems to hold the units' ids"):
        read("1,0,1.5\n2,10,2.5\n", header, layout="units_in_columns")
