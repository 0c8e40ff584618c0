"""Files as laboratories save them give the same frame as a clean file."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from notes import codes
from pandas.testing import assert_frame_equal

import degradation_bayes as db
from degradation_bayes._data.bundled import bundled
from degradation_bayes._data.reading import grid, reader

CLEAN = pd.DataFrame(
    {
        "unit": ["007", "007", "007", "7", "7", "NA", "NA", "é"],
        "celsius": [85, 85, 85, 105, 105, 105, 105, 125],
        "hours": [0, 500, 12000, 0, 1500, 0, 500, 500],
        "wear": [0.125, 1.5, -2.25, 0.25, 1234.5, 0.375, 3.75, 4.5],
    }
)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
HEADER, *ROWS = TEXT.splitlines()
GERMAN = TEXT.replace(",", ";").replace(".", ",")


def workbook(sheets, prepare=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
        if prepare:
            prepare(sheet)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


CELLS = [list(CLEAN), *CLEAN.to_numpy().tolist()]
QUIET = {
    "clean": TEXT,
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-be"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "spaces": TEXT.replace(",", "   "),
    "padded": TEXT.replace(",", " , "),
    "pipes": TEXT.replace(",", "|"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "grouped by spaces": GERMAN.replace("12000", "12\u00a0000").replace("1234", "1 234"),
    "grouped by apostrophes": TEXT.replace("12000", "12'000"),
    "grouped with decimals": TEXT.replace("1234.5", '"1,234.5"'),
    "declared delimiter": "sep=;\n" + GERMAN,
    "typographic minus": TEXT.replace("-", "\u2212"),
    "full-width digits": TEXT.replace("1.5", "１．５"),
    "decomposed accent": TEXT.replace("é", "e\u0301"),
    "padded with NUL": TEXT.replace("NA,", "NA\0\0,") + "\0\0\0",
    "empty rows and columns": "\n" + TEXT.replace(",", ",,").replace("\n", ",\n,,,\n"),
    "exponents": TEXT.replace("12000", "1.2E+04"),
    "workbook": workbook({"a": CELLS, "empty": []}),
}
ANNOUNCED = {
    "cp1252": (TEXT.encode("cp1252"), "cp1252"),
    "titles": ("Wear test 12, rig B\nOperator:,Kim\n\n" + TEXT, "2 rows above the header"),
    "units": ("\n".join([HEADER, ",°C,h,(mm)", *ROWS]), "units of measure"),
    "notes": (TEXT + "\nNote: rig stopped on 3 May,\nchecked\n", "2 rows of remarks"),
    "summary": (TEXT + "Mean,,,155.5\n", "summary figures"),
    "joined files": ("\n".join([HEADER, *ROWS[:3], HEADER, *ROWS[3:]]), "repeating the header"),
    "R write.table": (
        "\n".join([HEADER, *(f'"{n},{r}'.replace(",", '",', 1) for n, r in enumerate(ROWS, 1))]),
        "only numbers the rows",
    ),
    "pandas index": (CLEAN.to_csv(), "only numbers the rows"),
    "thousands commas": (TEXT.replace("12000", '"12,000"'), "separating thousands"),
    "thousands points": (GERMAN.replace("12000", "12.000"), "separating thousands"),
    "percent": ("\n".join([HEADER, *(f"{row}%" for row in ROWS)]), "without rescaling"),
    "titled workbook": (workbook({"a": [["Wear"], [], *([None, *r] for r in CELLS)]}), "above"),
}


@pytest.mark.parametrize("form", QUIET)
def test_other_spellings_give_the_clean_frame_without_a_warning(read, form):
    frame, said = read(QUIET[form])
    assert_frame_equal(frame, CLEAN, check_exact=True)
    assert (said, frame.attrs["notes"]) == ("", [])


@pytest.mark.parametrize("form", ANNOUNCED)
def test_what_is_left_out_or_guessed_is_said(read, form):
    content, expected = ANNOUNCED[form]
    frame, said = read(content)
    assert_frame_equal(frame, CLEAN, check_exact=True)
    assert expected in said
    assert expected in " ".join(frame.attrs["notes"])


@pytest.mark.parametrize("name", ["alloy_a", "led_a_simulated", "surface_crack_paths"])
def test_the_embedded_files_read_as_their_data_sets(name):
    assert_frame_equal(db.read_data(bundled("datasets") / f"{name}.csv"), db.load_dataset(name))


@pytest.mark.parametrize("seed", range(12))
def test_random_numbers_survive_any_convention_exactly(read, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=40) * 10.0 ** rng.integers(-12, 12, 40)
    frame = pd.DataFrame({"unit": rng.integers(1, 9, 40), "t": rng.random(40), "y": values})
    sep, decimal = [(",", "."), (";", ","), ("\t", ","), (" ", ".")][seed % 4]
    text = frame.to_csv(index=False, sep=sep, decimal=decimal)
    found, _ = read(text.encode(["utf-8", "utf-16", "utf-8-sig"][seed % 3]))
    assert_frame_equal(found, frame, check_exact=True)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [("образец,время,износ", "cp1251"), ("試料番号,経過時間,摩耗量", "cp932")],
)
def test_code_pages(read, names, encoding):
    content = f"{names}\na,0,0.5\na,1,0.7\n".encode(encoding)
    assert list(read(content, encoding=encoding)[0]) == names.split(",")
    assert "give encoding=" in read(content)[1]


def test_ids_become_integers_only_when_nothing_is_lost(read):
    def ids(*cells, **options):
        rows = "".join(f"{cell},1,0.5\n" for cell in cells)
        return read("Unit ID,t,y\n" + rows, **options)[0]["Unit ID"].tolist()

    assert ids("1", "10") == ids("1.0", "10.0") == [1, 10]
    assert ids("1", "10", text_columns=["unit id"]) == ["1", "10"]
    for cells in (
        ["01", "1"],
        ["1.1", "1.10"],
        ["1", "1.0"],
        ["1e3", "1000"],
        ["9" * 20],
        ["#A", "#1"],
    ):
        assert ids(*cells) == cells


def test_names_match_whatever_their_case_and_spacing(read):
    text = "Test  Piece,TIME,Crack_Length\nNA,0,0.5\n"
    frame, _ = read(text, unit="test piece", time="time", response="crack length")
    assert frame.to_dict("list") == {"Test Piece": ["NA"], "TIME": [0], "Crack_Length": [0.5]}


@pytest.mark.parametrize("cell", ["-999", "-999.0", '"-999,00"', "\u2212999", "BROKEN", "#N/A"])
def test_marks_for_no_reading(read, cell):
    frame, said = read(f"t,y\n0,1.5\n1,{cell}\n2,-9990\n", missing=[-999.0, "broken"])
    np.testing.assert_array_equal(frame["y"], [1.5, np.nan, -9990])
    assert codes(frame.attrs["notes"]) == ["read.missing"]
    assert "1 cell of 'y'" in said


def test_an_ambiguous_number_is_settled_by_decimal(read):
    text = "t\ty\n1\t1,234\n2\t2,468\n"
    with pytest.raises(db.DegradationError, match="'1,234' on line 2.*decimal="):
        read(text)
    assert read(text, decimal=",")[0]["y"].tolist() == [1.234, 2.468]
    assert read(text, decimal=".")[0]["y"].tolist() == [1234, 2468]


LONG = pd.DataFrame(
    {
        "unit": ["007", "007", "007", "NA", "NA"],
        "time": [0, 500, 10000, 0, 500],
        "response": [0.1, 0.5, 9.5, 0.2, 0.75],
        "celsius": [85, 85, 85, 105, 105],
    }
)


@pytest.mark.parametrize(
    ("layout", "content"),
    [
        ("times_in_columns", 'id,celsius,0,500,"10,000"\n007,85,.1,.5,9.5\nNA,105,.2,.75,\n'),
        ("times_in_columns", "id;celsius;0 h;500 h;10.000 h\n007;85;0,1;0,5;9,5\nNA;105;0,2;0,75"),
        ("times_in_columns", "id celsius X0 X500 X10000\n007 85 .1 .5 9.5\nNA 105 .2 .75 NA\n"),
        ("units_in_columns", "hours,007,NA\ncelsius,85,105\n0,.1,.2\n500,.5,.75\n10000,9.5,\n"),
        (
            "times_in_columns",
            workbook(
                {
                    "a": [
                        ["Wear"],
                        ["id", "celsius", 0, 500, 1e4, "Mean"],
                        ["007", 85, 0.1, 0.5, 9.5, 3.4],
                        ["NA", 105, 0.2, 0.75, None, 0.5],
                    ]
                }
            ),
        ),
    ],
    ids=range(5),
)
def test_wide_tables(read, layout, content):
    assert_frame_equal(read(content, layout=layout)[0], LONG)


def test_a_wide_column_that_is_neither_time_nor_stress_is_called_out(read):
    text = "id,before,500,1000\na,0.1,0.5,0.9\nb,0.2,0.6,1.1\n"
    assert "'before' as describing the units" in read(text, layout="times_in_columns")[1]
    assert read(text, layout="times_in_columns", stresses=["before"])[1] == ""


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("t,y,Status\n1,5,Exact\n2,40,RIGHT\n3,6,exact\n", {}),
        ("t,y,censored\n1,5,\n2,40,Right-censored\n3,6,observed\n", {}),
        ("t,y\n1,5\n2,> 40\n3,6\n", {}),
        ("t,y,cens\n1,5,0\n2,40,1\n3,6,0\n", {"censored_value": 1}),
        ("t,y,cens\n1,5,FALSE\n2,40,TRUE\n3,6,FALSE\n", {"censored_value": 1}),
        ("t,y,broke\n1,5,1\n2,40,0.0\n3,6,1\n", {"censored_value": 0, "censoring": "broke"}),
    ],
)
def test_censoring(read, text, options):
    frame, _ = read(text, **options)
    assert frame["y"].tolist() == [5, 40, 6]
    assert frame.iloc[:, 2].tolist() == ["exact", "right", "exact"]


def test_left_censoring(read):
    assert read("t;y\n1;<0,1\n2;0,4\n")[0].to_dict("list") == {
        "t": [1, 2],
        "y": [0.1, 0.4],
        "censoring": ["left", "exact"],
    }
    frame, _ = read("t,y,cens\n1,1,1\n2,4,0\n", censored_value=1, censored_side="left")
    assert frame["cens"].tolist() == ["left", "exact"]


@pytest.mark.parametrize(
    ("dates", "options"),
    [
        (["2024-02-01", "2024-03-02"], {}),
        (["01/02/2024", "02/03/2024"], {"date_order": "dmy"}),
        (["2/1/24", "3/2/24"], {"date_order": "mdy"}),
        (["1 Feb 2024", "2-Mar-24"], {}),
        (["2/1/2024 12:00 AM", "3/2/2024 12:00 AM"], {"date_order": "mdy"}),
        ([datetime.date(2024, 2, 1), datetime.datetime(2024, 3, 2)], {}),
    ],
)
def test_dates_become_elapsed_time(read, dates, options):
    rows = [["date", "y"], [dates[0], 0.5], [dates[1], 0.7]]
    text = "\n".join(f"{a},{b}" for a, b in rows)
    content = text if isinstance(dates[0], str) else workbook({"a": rows})
    frame, said = read(content, date_origin="2024-01-31", time_unit="hours", **options)
    assert frame["date"].tolist() == [24, 31 * 24]
    assert not said
    assert "hours since 2024-01-31" in frame.attrs["notes"][0]


def test_dates_from_each_units_own_start_and_durations(read):
    text = "unit,date,y\na,20.01.2024,1\na,22.01.2024,2\nb,02.02.2024,3\nb,01.02.2024,4\n"
    for origin, days in [("first_of_unit", [0, 2, 1, 0]), ("first", [0, 2, 13, 12])]:
        assert read(text, date_origin=origin, time_unit="days")[0]["date"].tolist() == days
    frame, _ = read("time,y\n0:30:00,1\n120:15:00,2\n", time_unit="hours")
    assert frame["time"].tolist() == [0.5, 120.25]


def test_sheets_and_merged_cells(read):
    rows = [["unit", "t", "y"], ["a", 0, 1.125], [None, 1, 1.25]]
    content = workbook({"Info": [["x"]], "Run 2": rows}, lambda s: s.merge_cells("A2:A3"))
    for sheet in ("run 2", 2):
        frame, said = read(content, sheet=sheet)
        assert frame.to_dict("list") == {"unit": ["a", "a"], "t": [0, 1], "y": [1.125, 1.25]}
        assert said
        assert "read.merged" in codes(frame.attrs["notes"])
    for sheet, message in [("Run 3", "'Run 2'"), (3, "no sheet 3")]:
        with pytest.raises(db.DegradationError, match=message):
            read(content, sheet=sheet)


DAYS = {"date_origin": "2024-01-01", "time_unit": "days"}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("t,y\n", {}, "No numbers"),
        ("0,1.5\n1,2.5\n", {}, "No row of column names"),
        (bytes(range(256)) * 4, {}, "neither text nor"),
        (workbook({"a": CELLS})[:900], {}, "cannot be opened as a workbook"),
        ("t,y\n0,1.5\n1,1.O\n2,3\n", {}, "'y' holds '1.O' on line 3"),
        ("t,y\n0,1.5\n1,2.5\n2,3..5\n", {}, "'3..5' on line 4"),
        ("t,y\n0,1.5\n1,٣\n2,3\n", {}, "on line 3, which is not a number"),
        ("t,y\n0,1.5\n1,(0.5)\n", {}, "minus sign in front"),
        ("t,y\n0,1.5\n1,1e999\n", {}, "too large"),
        ("t,y\n0,1 mm\n1,2 cm\n", {}, "one unit"),
        ("t,y\n0,1.5\n1,2,5\n2,3.5\n", {}, "Line 3 has 3 cells"),
        ('t,y,c\n0,1,"a\n1,2,b\n2,3,c\n', {}, "not closed"),
        ("t,y\n1,000,1.5\n2,000,2.5\n", {}, "Line 2 has 3 cells"),
        ("t,y\n1,0,5\n2,0,7\n", {}, "Line 2 has 3 cells"),
        ("t,y,status\n0,1,ok\n1,2,Censored\n", {}, "censored_value="),
        ("t,y,y\n0,1,2\n", {}, "2 columns are named 'y'"),
        ("t,y,censored\n0,1,0\n1,2,1\n", {}, "censored_value="),
        ("t,y,censored\n0,1,0\n1,2,2\n", {"censored_value": 1}, "one other value"),
        ("t,y,censoring\n0,1,exact\n1,>2,left\n", {}, "Make them agree"),
        ("date,y\n2024-01-02,1\n", {}, "date_origin="),
        ("date,y\n01/02/2024,1\n03/04/2024,2\n", DAYS, "date_order="),
        ("date,y\n2024-02-01 08:00,1\n2024-03-02T09:30:15.;Z,2\n", DAYS, "time zones"),
        ("date,y\n2023-12-31,1\n", DAYS, "before the origin"),
        ("date,y\n2024-02-30,1\n2024-02-01,2\n", DAYS, "not a date"),
        ("id,0 h,2 cycles\na,1,2\n", {"layout": "times_in_columns"}, "several units"),
        (TEXT, {"response": "waer"}, "Did you mean 'wear'"),
        (TEXT, {"layout": "wide"}, "units_in_columns"),
        (TEXT, {"encoding": "klingon"}, "Unknown encoding"),
        (TEXT, {"header_row": 99}, "past the end"),
        (TEXT, {"sheet": "a"}, "no sheets"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(db.DegradationError, match=message):
        read(content, **options)


def test_paths_and_size_limits(read, tmp_path, monkeypatch):
    for path, message in [(tmp_path / "no.csv", "does not exist"), (tmp_path, "not a file")]:
        with pytest.raises(db.DegradationError, match=message):
            db.read_data(path)
    for content, what in [
        (b"\n" * 25_000_001, "lines"),
        (b"t,y\n" + b"1,2,3,4,5,6,7,8,9\n" * 3_000_000, "cells"),
        (b"t,y\n1," + b"2" * 100 + b" x" * 2_600_000, "characters in one line"),
        (b"t,y\n1,2" + b"," * 100_000, "columns"),
        (
            b"t," + b",".join(b"c%d" % n for n in range(5_000)) + b"\n1" + b",1" * 5_000,
            "long layout",
        ),
    ]:
        with pytest.raises(db.DegradationError, match=f"too large.*{what}"):
            read(content, delimiter=",")
    monkeypatch.setattr(grid, "MAX_CELLS", 20)
    with pytest.raises(db.DegradationError, match="too large.*cells"):
        read(TEXT)
    monkeypatch.setattr(reader, "MAX_BYTES", 20)
    with pytest.raises(db.DegradationError, match="too large.*bytes"):
        read(TEXT)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("temp C,t,y\n358.15,1,1.5\n378.15,1,2.5\n", "look like kelvins"),
        ("unit,celsius,t,y\n1,85,1,1.5\n2,85,1,1.6\n1,105,1,2.5\n", "ids start again"),
        (
            "celsius,t,y\n" + "".join(f"{c},0,{y}\n" for c in (50, 60) for y in (7.1, 7.4, 6.9)),
            "3 rows are copies",
        ),
    ],
)
def test_traps(read, text, message):
    assert message in read(text)[1]


def test_a_defined_start_is_no_trap(read):
    assert not read("celsius,t,y\n" + "".join(f"{c},0,1\n" for c in (50, 60, 70) * 3))[1]
