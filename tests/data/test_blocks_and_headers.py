"""Conditions in wide tables, and several rows of headings."""

import numpy as np
import pandas as pd
import pytest
from notes import codes

import degradation_bayes as db

WIDE = {"layout": "units_in_columns"}
ROWS = ["0,0.1,0.2", "100,1.1,1.3", "200,2.0,2.4", "0,0.2,0.1", "50,1.6,1.9", "120,3.9,4.4"]


def ovens(cells, order=range(6), name="Oven"):
    rows = [f"{row},{cell}" for row, cell in zip(ROWS, cells, strict=True)]
    return "\n".join([f"hours,A,B,{name}", *(rows[at] for at in order)])


@pytest.mark.parametrize(
    ("cells", "levels"),
    [
        ([60] * 3 + [90] * 3, [60, 90]),
        (["60C"] * 3 + ["90C"] * 3, [60, 90]),
        (["dry"] * 3 + ["damp"] * 3, ["dry", "damp"]),
        ([1] * 3 + [2] * 3, [1, 2]),
        ([60, "", "", 90, "", ""], [60, 90]),
        ([60, 60.2, 59.9, 90, 89.8, 90.1], [60, 90]),
        ([85] * 6, [85, 85]),
    ],
)
def test_a_column_that_is_constant_in_each_block_is_a_condition(read, cells, levels):
    frame, said = read(ovens(cells), **WIDE)
    units = frame.groupby("unit")
    assert units["response"].agg(list).to_dict() == {
        "A (block 1)": [0.1, 1.1, 2.0],
        "A (block 2)": [0.2, 1.6, 3.9],
        "B (block 1)": [0.2, 1.3, 2.4],
        "B (block 2)": [0.1, 1.9, 4.4],
    }
    assert units["Oven"].first().tolist() == levels * 2
    assert frame["Oven"].notna().all()
    assert "read.condition" in codes(frame.attrs["notes"])
    assert "'Oven'" in said


def test_a_named_condition_gives_the_same_units_with_no_guess(read):
    frame, _ = read(ovens([60] * 3 + [90] * 3), stresses=["Oven"], **WIDE)
    assert frame.groupby("unit")["Oven"].nunique().tolist() == [1] * 4
    assert "read.condition" not in codes(frame.attrs["notes"])


def test_conditions_that_alternate_at_each_time(read):
    rows = [f"{t},{t * c / 600},{t * c / 500},{c}" for t in (10, 20, 30) for c in (60, 90)]
    frame, _ = read("\n".join(["hours,A,B,Oven", *rows]), **WIDE)
    assert frame.loc[frame["unit"] == "A (block 2)", "response"].tolist() == [1.5, 3, 4.5]
    assert frame.groupby("unit")["Oven"].first().tolist() == [60, 90, 60, 90]


def test_one_block_and_blocks_with_columns_of_their_own(read):
    frame, _ = read(ovens([60] * 6, range(3)), **WIDE)
    assert (set(frame["unit"]), set(frame["Oven"])) == ({"A", "B"}, {60})
    frame, _ = read("t,A,B,V\n0,1.1,,5\n9,1.5,,5\n0,,1.2,12\n9,,2.5,12\n", **WIDE)
    assert frame.groupby("unit")["V"].first().to_dict() == {"A": 5, "B": 12}


@pytest.mark.parametrize(
    "text",
    [
        "t,A,B,C\n0,0,0,0\n1,1,2,0\n2,2,4,0\n",
        "t,A,B,C\n0,100,99,0\n1,98,96,0\n2,95,93,0\n",
        "t,A,B,C\n0,5,5.2,5.1\n1,6,7,5.1\n2,7,9,5.1\n",
        "t,A,B,C\n0,1,2,3\n3,4,5,6\n1,2,3,4\n4,5,6,7\n",
        "t,A,B,C\n2,3,4,5\n1,2,3,4\n0,1,2,3\n",
        "t,A,B,C\n0,1,2,3\n0,1.1,2,3.1\n5,2,3,4\n5,2.1,3,4.1\n9,3,4,5\n9,3.2,4.1,5\n",
    ],
)
def test_flat_units_rows_out_of_order_and_replicates_stay_as_they_are(read, text):
    frame, said = read(text, **WIDE)
    assert (set(frame["unit"]), said) == ({"A", "B", "C"}, "")


@pytest.mark.parametrize("seed", range(10))
def test_simulated_blocks_come_back_whole(read, seed):
    rng = np.random.default_rng(seed)
    levels, units, rows = (
        rng.choice([40, 85, 105, 125], 3, False),
        rng.integers(1, 6),
        rng.integers(3, 8),
    )
    times, oven = np.tile(np.arange(rows) * 24, 3), levels.repeat(rows)
    values = (
        100 - times[:, None] * rng.uniform(0.05, 0.3, units) + rng.normal(0, 0.2, (3 * rows, units))
    )
    table = pd.DataFrame(values.round(2)).add_prefix("u")
    table.insert(rng.integers(units + 1), "Kammer", oven)
    table.insert(0, "hours", times)
    sep, decimal = [(",", "."), (";", ",")][seed % 2]
    frame, _ = read(table.to_csv(index=False, sep=sep, decimal=decimal), **WIDE)
    assert frame["response"].tolist() == values.round(2).T.ravel().tolist()
    assert frame["Kammer"].tolist() == oven.tolist() * units
    assert frame["unit"].nunique() == 3 * units


def test_the_odd_cell_is_blamed_for_a_sign(read):
    with pytest.raises(db.DegradationError, match="'60C' on line 4"):
        read("t,y\n0,0.1\n1,0.5\n2,60C\n")
    with pytest.raises(db.DegradationError, match="'1 cm' on line 2"):
        read("t,y\n0,1 cm\n1,12 mm\n2,14 mm\n")


READINGS = "\n9,4.1,0.5\n23,4.0,0.6\n41,3.8,0.4\n"


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        ("hours,volts,amps\nt,U,I\n,Volt,Amp", "hours volts amps"),
        ("hours,volts,amps\nt,U,I", "hours volts amps"),
        ("Zeit,Spannung,Strom\nt,U,I\nh,V,A", "Zeit Spannung Strom"),
        ("Time,Voltage,Current\nhours,volts,amps", "Time Voltage Current"),
        ("Time,Voltage,Current\nh,V,mA/cm\n,Smp,Avg", "Time Voltage Current"),
        ("Time,Voltage,Current\nclock,left probe,right probe", "Time Voltage Current"),
        ("hours,volts,amps\nhours,V,A", "hours volts amps"),
        ("Rig 4\nOperator:,Kim,day shift\nt,U,I", "t U I"),
        ("Operator,Kim,Rig B\nhours,volts,amps", "hours volts amps"),
        ("Operator,Kim,Rig\nid,t,y\n,h,mm", "id t y"),
        ("hours,volts,amps\nt,,I", "hours volts amps"),
        ("Test,Output,Output\nhours,volts,amps", "hours volts amps"),
    ],
)
def test_several_rows_of_headings(read, heading, names):
    frame, said = read(heading + READINGS)
    assert " ".join(frame) == names
    assert frame.to_numpy().tolist() == [[9, 4.1, 0.5], [23, 4.0, 0.6], [41, 3.8, 0.4]]
    assert said
    assert {"read.titles", "read.further_headers"} & {*codes(frame.attrs["notes"])}


def test_the_options_choose_among_the_headings(read):
    text = "hours,volts,amps\nt,U,I\n,Volt,Amp" + READINGS
    for options in ({"time": "t", "response": "U"}, {"header_row": 2}):
        assert read(text, **options)[0]["U"].tolist() == [4.1, 4.0, 3.8]
    assert read(text, header_row=1)[0]["hours"].tolist() == [9, 23, 41]


def test_headings_of_a_wide_table_are_told_from_its_settings(read):
    frame, _ = read("hours,A,B\nt,U1,U2\nh,V,V\nlot,X,Y" + READINGS, **WIDE)
    assert list(frame) == ["unit", "time", "response", "lot"]
    assert frame["lot"].tolist() == list("XXXYYY")


def test_a_first_reading_that_is_missing_is_no_heading(read):
    assert len(read("unit,t,y\nA,NA,NA\nA,1,2\nA,2,3\n")[0]) == 3
    with pytest.raises(db.DegradationError, match="'1O' on line 2"):
        read("unit,t,y\nA,1O,O.5\nA,20,2\nA,30,3\n")
