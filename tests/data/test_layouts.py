"""The layouts and the times that laboratories keep, and the same tables rewritten."""

import datetime
import io

import openpyxl
import pytest
from pandas.testing import assert_frame_equal

import degradation_bayes as db
from degradation_bayes._data.reading import plausible_layouts
from degradation_bayes._spec.time_units import column_unit

LEVELS = "mm,cycles_A,cycles_B,cycles_C\n5,0,0,0\n6,410,380,450\n8,900,860,1010\n"
PAIRS = "85 C,,105 C,\nHours,Flux,Hours,Flux\n0,1,0,1\n900,0.99,800,0.97\n2100,0.98,1900,0.94\n"
STABILITY = "batch,time,assay\nA,Initial,100.2\nA,2 weeks,99.9\nA,1 month,99.5\nA,1 year,96.1\n"
BY_ROW = "Time,A,B\nInitial,100.2,99.8\n2 weeks,99.9,99.7\n1 month,99.5,99.4\n1 year,96.1,95.5\n"
BY_COLUMN = "id,Initial,2 weeks,1 month,1 year\nA,100.2,99.9,99.5,96.1\nB,99.8,99.7,99.4,95.5\n"
BY_LEVEL, WIDE = {"layout": "levels_in_rows"}, {"layout": "units_in_columns"}
DAYS = [0, 14, 365.25 / 12, 365.25]


def codes(frame):
    return {note.code for note in frame.attrs["notes"]}


def test_times_at_fixed_levels(read):
    frame, said = read(LEVELS, **BY_LEVEL)
    assert frame.to_dict("list") == {
        "unit": ["cycles_A"] * 3 + ["cycles_B"] * 3 + ["cycles_C"] * 3,
        "time": [0, 410, 900, 0, 380, 860, 0, 450, 1010],
        "response": [5, 6, 8] * 3,
    }
    assert not said


def test_falling_levels_that_some_units_never_reach_under_a_row_of_stresses(read):
    text = "percent,A,B\ncelsius,85,105\n100,0,0\n95,2 weeks,3 days\n90,>30,8 days\n"
    with pytest.raises(db.DegradationError, match=r"missing=\['>30'\]"):
        read(text, **BY_LEVEL)
    frame, _ = read(text, missing=[">30"], time_unit="days", **BY_LEVEL)
    assert frame.to_dict("list") == {
        "unit": list("AABBB"),
        "time": [0, 14, 0, 3, 8],
        "response": [100, 95, 100, 95, 90],
        "celsius": [85, 85, 105, 105, 105],
    }


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (LEVELS, {}),
        (LEVELS, WIDE),
        (LEVELS, WIDE | {"time": "cycles_A"}),
        (LEVELS, {"layout": "times_in_columns"}),
        (LEVELS.replace("cycles_", ""), WIDE),
    ],
)
def test_times_at_fixed_levels_are_refused_in_any_other_layout(read, text, options):
    with pytest.raises(db.DegradationError, match="layout='levels_in_rows'"):
        read(text, **options)


def test_naming_the_time_overrides_the_look_of_levels(read):
    assert read(LEVELS, time="cycles_A")[0].shape == (3, 4)
    frame, _ = read(LEVELS.replace("cycles_", ""), time="mm", **WIDE)
    assert frame["time"].tolist() == [5, 6, 8] * 3
    assert read("wear,hours,cycles\n1,10,50\n2,20,120\n")[0].shape == (2, 3)


def test_readings_are_not_taken_for_times_in_silence(read):
    with pytest.raises(db.DegradationError, match="layout='units_in_columns'"):
        read("hours,A,B\n0,1,2\n5,2,3\n", **BY_LEVEL)
    assert "read.times_fall" in codes(read(LEVELS.replace("860", "86"), **BY_LEVEL)[0])
    with pytest.raises(db.DegradationError, match="Remove time="):
        read(LEVELS, time="mm", **BY_LEVEL)


def test_pairs_under_a_row_of_conditions(read):
    frame, said = read(PAIRS)
    assert frame.to_dict("list") == {
        "unit": [1, 1, 1, 2, 2, 2],
        "Hours": [0, 900, 2100, 0, 800, 1900],
        "Flux": [1, 0.99, 0.98, 1, 0.97, 0.94],
        "celsius": [85, 85, 85, 105, 105, 105],
    }
    assert not said
    wide = frame.rename(columns={"Hours": "time", "Flux": "response"})
    assert_frame_equal(read(PAIRS, **WIDE)[0], wide)


@pytest.mark.parametrize(
    ("above", "expected"),
    [
        ("", {}),
        ("85 °C,85 °C,105 °C,105 °C", {"celsius": [85, 105]}),
        ("85C/60%RH,,105C/30%RH,", {"celsius": [85, 105], "rh": [60, 30]}),
        (
            '"Ts = 85 °C, 350 mA",,"Ts = 95 °C, 700 mA",',
            {"celsius": [85, 95], "milliamps": [350, 700]},
        ),
        ("Temp,85,Temp,105", {"Temp": [85, 105]}),
        ("85,,105,", {"condition": [85, 105]}),
        ("LED 1,,LED 2,\n358 K,,378 K,", {"unit": ["LED 1", "LED 2"], "kelvin": [358, 378]}),
        ("Lumen test, lab 3, rig B\nOperator:,Kim,Shift:,late", {}),
    ],
)
def test_rows_of_conditions(read, above, expected):
    frame, _ = read(f"{above}\nHours,Flux,Hours,Flux\n0,1,0,1\n900,0.99,800,0.97\n2100,0.98\n")
    assert frame["Hours"].tolist() == [0, 900, 2100, 0, 800]
    series = frame.drop(columns=["Hours", "Flux"]).drop_duplicates()
    assert series.to_dict("list") == {"unit": [1, 2]} | expected


def test_series_with_several_units_or_numbered_names_keep_their_own_times(read):
    text = "85 C,,,,105 C,,\nHours,A,B,,Hours,A,C\n0,1,2,,0,3,4\n9,5,6,,7,8,9\n"
    with pytest.raises(db.DegradationError, match="layout='units_in_columns'"):
        read(text)
    frame, _ = read(text, **WIDE)
    assert frame["unit"].nunique() == 4
    assert frame.iloc[1::2, 1:].to_numpy().tolist() == [
        [9, 5, 85],
        [9, 6, 85],
        [7, 8, 105],
        [7, 9, 105],
    ]
    frame, _ = read("Hours,Flux,Hours.1,Flux.1\n0,1,0,2\n9,3,7,4\n", **WIDE)
    assert frame["time"].tolist() == [0, 9, 0, 7]


@pytest.mark.parametrize(
    ("text", "layout"),
    [(STABILITY, "long"), (BY_ROW, "units_in_columns"), (BY_COLUMN, "times_in_columns")],
)
def test_initial_and_times_in_several_units(read, text, layout):
    frame, said = read(text, layout=layout, time_unit="days")
    assert (frame["time"].tolist()[:4], said) == (DAYS, "")
    assert frame.iloc[:4, 2].tolist() == [100.2, 99.9, 99.5, 96.1]
    frame, said = read(text, layout=layout)
    assert frame["time"].tolist()[:4] == pytest.approx([0, 14 * 12 / 365.25, 1, 12])
    assert column_unit("time", frame.attrs["notes"]) == "months"
    assert "time_unit=" in said


@pytest.mark.parametrize(
    ("name", "cells", "options", "times", "unit"),
    [
        ("Months", "Initial;3;6;1 year", {}, [0, 3, 6, 12], "months"),
        ("Pull", "T0;Month 3;Month 6;Month 9", {}, [0, 3, 6, 9], "months"),
        ("Timepoint", "baseline;3M;6M;1Y", {"time_unit": "months"}, [0, 3, 6, 12], "months"),
        ("Age", "0;36 h;1,5 days;1 wk", {"time_unit": "hours"}, [0, 36, 36, 168], "hours"),
        ("time", "Unaged;10;20;30", {}, [0, 10, 20, 30], None),
    ],
)
def test_ways_to_write_times(read, name, cells, options, times, unit):
    rows = "".join(f"{cell};{at},5\n" for at, cell in enumerate(cells.split(";")))
    frame, said = read(f"{name};y\n{rows}", **options)
    assert (frame[name].tolist(), said) == (times, "")
    assert column_unit(name, frame.attrs["notes"]) == unit


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,y\nInitial,1\n3M,2\n", "time_unit='months'"),
        ("time,y\n3,1\n2 weeks,2\n1 year,3\n", "'3' on line 2, with no unit"),
        ("time,y\nbefore,1\n3,2\n6,3\n", "0 for the start"),
        ("time,y\n0,baseline\n3,2\n6,3\n9,4\n", "'baseline' on line 2"),
    ],
)
def test_times_that_are_unclear_are_refused(read, text, message):
    with pytest.raises(db.DegradationError, match=message):
        read(text)


def elapsed_sheet(days, form="h:mm:ss", mac=False):
    book = openpyxl.Workbook()
    if mac:
        book.epoch = datetime.datetime(1904, 1, 1)
    book.active.append(["unit", "time", "y"])
    for unit in "AB":
        for day in days:
            book.active.append([unit, day, day / 7])
            book.active.cell(book.active.max_row, 2).number_format = form
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize("days", [[1, 30, 59, 60, 61], [0, 0.5, 1.25, 59.75, 60.25, 400, 1500]])
@pytest.mark.parametrize("written", [{}, {"form": "[h]:mm:ss"}, {"mac": True}])
def test_excels_elapsed_times(read, days, written):
    content = elapsed_sheet(days, **written)
    assert read(content, time_unit="days")[0]["time"].tolist() == days * 2
    since = read(content, time_unit="days", date_origin="first")[0]["time"]
    assert since.tolist() == [day - days[0] for day in days] * 2


def test_day_59_or_60_is_not_guessed(read):
    for days in ([30, 60, 90], [30, 59, 90], [30, 30, 60, 60]):
        with pytest.raises(db.DegradationError, match=r"format \[h\]:mm:ss"):
            read(elapsed_sheet(days), time_unit="days")
        assert (
            read(elapsed_sheet(days, "[h]:mm:ss"), time_unit="days")[0]["time"].tolist() == days * 2
        )


def as_workbook(text):
    book = openpyxl.Workbook()
    for line in text.splitlines():
        cells = line.split(",")
        book.active.append([float(c) if c.replace(".", "").isdigit() else c or None for c in cells])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


REWRITES = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs in UTF-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "upper case": str.upper,
    "lower case": str.lower,
    "titles": lambda text: "Ageing test 12\nOperator:,Kim\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "margin": lambda text: "".join(f",{line},\n" for line in text.splitlines()),
    "footnote": lambda text: text + "\nChecked by the shift lead\n",
    "workbook": as_workbook,
}


@pytest.mark.parametrize("rewrite", REWRITES)
@pytest.mark.parametrize(
    ("text", "layout"),
    [
        (LEVELS, "levels_in_rows"),
        (PAIRS, "long"),
        (STABILITY, "long"),
        (BY_ROW, "units_in_columns"),
        (BY_COLUMN, "times_in_columns"),
    ],
    ids=["levels", "pairs", "stability", "by row", "by column"],
)
def test_a_rewritten_table_gives_the_clean_ones_result(read, tmp_path, text, layout, rewrite):
    def cells(content):
        frame = read(content, layout=layout)[0]
        return [frame.to_csv(index=False).lower(), *plausible_layouts(tmp_path / "lab data.csv")]

    clean = cells(text)
    assert cells(REWRITES[rewrite](text)) == clean
    assert clean[1:] == [layout]


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%d-%b-%y"])
def test_dates_in_any_spelling_in_pairs_and_at_levels(read, form):
    a, b, c = (f"{datetime.date(2024, 1, day):{form}}" for day in (13, 20, 27))
    options = {"date_origin": "first", "time_unit": "weeks"}
    frame, _ = read(f"mm,A,B\n5,{a},{a}\n6,{b},{c}\n", **BY_LEVEL, **options)
    assert frame["time"].tolist() == [0, 1, 0, 2]
    frame, _ = read(f"Date,y,Date,y\n{a},1,{a},1\n{b},2,{c},2\n", **options)
    assert frame["Date"].tolist() == [0, 1, 0, 2]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("hours,C1,C2,C3\n0,0,0,0\n10,3.1,1.9,1.0\n", ["units_in_columns"]),
        ("hours,1,2,3\n0,0,0,0\n10,3.1,1.9,1.0\n", ["units_in_columns"]),
        ("id,0,500,1000\na,1,2,3\nb,2,3,4\n", ["times_in_columns"]),
        ("hours,wear,current\n0,0,5\n10,3.1,1.9\n", ["long", "units_in_columns"]),
        ("days,x,y\n0,0,5\n10,3.1,1.9\n", ["long", "units_in_columns"]),
        ("mm,A,B,C\n5,0,0,0\n6,410,380,450\n", ["levels_in_rows", "units_in_columns"]),
        ("unit,hours,wear,current\n1,0,0,5\n1,10,3.1,1.9\n", ["long"]),
        ("case,time,VB,current\n1,2,.1,.5\n1,4,.2,.6\n2,2,.1,.7\n2,4,.3,.4\n", ["long"]),
        ("id,t,y1,y2\n1,2,.1,.5\n1,4,.2,.6\n", ["long"]),
        ("celsius,days,strength\n50,0,90\n50,4,86\n", ["long"]),
    ],
)
def test_plausible_layouts(tmp_path, text, expected):
    (path := tmp_path / "a.csv").write_text(text)
    assert list(plausible_layouts(path)) == expected


@pytest.mark.parametrize(
    ("text", "data", "model", "times"),
    [
        (LEVELS, 'layout = "levels_in_rows"\nresponse = "mm"', "", [0, 410, 900]),
        (PAIRS, "", 'acceleration = { celsius = "arrhenius" }', [0, 900, 2100]),
        (BY_ROW, 'layout = "units_in_columns"\ntime_unit = "days"', "", DAYS[:3]),
    ],
)
def test_layouts_in_toml(tmp_path, text, data, model, times):
    from degradation_bayes._output.saving.analysis import read_analysis

    (tmp_path / "a.csv").write_text(text)
    (path := tmp_path / "a.toml").write_text(
        f'[data]\nfile = "a.csv"\n{data}\n[model]\nresponse = "Flux"\ntime = "Hours"\n'
        f'unit = "unit"\nrandom = {{ rate = "normal" }}\n{model}\n'
    )
    frame = read_analysis(path, db.Model).load_data()
    assert frame["Hours"].tolist()[:3] == times
    assert frame.index.is_unique


def test_notes_give_lines_and_never_quote_what_was_left_out(read):
    text = (
        "# Falcon\nid,0,5,Limit Falcon\na,1,2,9\n# Falcon\nb,2,Falcon?,9\nFalcon,,,\n"
        "Limit for Falcon,9,9,9\nFalcon 2,,,9\nc,1,3,9\nSent to Falcon on Monday\n"
    )
    frame, said = read(text, layout="times_in_columns", missing=["Falcon?"])
    assert set(frame["unit"]) == {"a", "b", "c"}
    assert "falcon" not in " ".join([said, *frame.attrs["notes"]]).lower()
    assert "lines 4, 6, 10" in said
    assert codes(frame) == {
        f"read.{code}" for code in ("titles", "remarks", "limits", "unread_units", "missing")
    }


def test_columns_to_ignore_and_ids_that_start_again(read):
    text = "sample,celsius,t,y\n1,50,0,1\n1,50.0,1,2\n1,70,0,1.5\n"
    assert list(read(text, ignore=["Sample"])[0]) == ["celsius", "t", "y"]
    frame, said = read(text, ids_within=["celsius"])
    assert (frame["sample"].tolist(), said) == (["1 (50)", "1 (50)", "1 (70)"], "")
    frame, _ = read("t,A,B\nlot,x,y\n0,1,2\n1,2,3\n", ignore=["B", "lot"], **WIDE)
    assert frame.to_dict("list") == {"unit": ["A", "A"], "time": [0, 1], "response": [1, 2]}
    frame, _ = read("id,0,5,9\na,1,2,3\n", ignore=["5"], layout="times_in_columns")
    assert frame["time"].tolist() == [0, 9]
    assert list(read("t,A,B\n0,1,2\n1,2,3\n", ignore=["unit"], **WIDE)[0]) == ["time", "response"]
    assert list(read(PAIRS, ignore=["celsius"])[0]) == ["unit", "Hours", "Flux"]
    for options, message in [
        ({"ignore": ["smaple"]}, "Did you mean 'sample'"),
        ({"ignore": ["sample"], "ids_within": ["celsius"]}, "unit="),
    ]:
        with pytest.raises(db.DegradationError, match=message):
            read(text, **options)


def test_levels_in_the_last_column(read):
    text = "cycles_A,cycles_B,a\n0,0,5\n410,380,6\n"
    assert read(text, **BY_LEVEL)[0]["response"].tolist() == [5, 6, 5, 6]
    for options in ({}, WIDE):
        with pytest.raises(db.DegradationError, match="levels_in_rows"):
            read(text, **options)


def test_a_first_row_is_not_lost_in_silence(read):
    text = BY_ROW.replace("Initial", "Before")
    assert "read.condition" in codes(read(text, **WIDE)[0])
    assert "read.condition" not in codes(read(text, stresses=["before"], **WIDE)[0])
    assert read(STABILITY.replace("100.2", "n/a"), time_unit="days")[0]["time"].tolist() == DAYS


def test_what_stands_beside_pairs(read):
    frame, _ = read("Hours,A,Hours,B,Remarks\n0,1,0,2,\n9,3,7,4,rig stopped\n")
    assert frame.to_dict("list") == {
        "unit": list("AABB"),
        "Hours": [0, 9, 0, 7],
        "response": [1, 3, 2, 4],
    }
    assert "read.remarks" in codes(frame)
    with pytest.raises(db.DegradationError, match="If each of those is a unit, give layout="):
        read("Hours,Flux,Hours,Voltage\n0,1,0,2\n9,3,7,4\n")


def test_labels_that_look_like_times_stay_labels(read):
    frame, _ = read("run,x,y\nDay 1,0,1\nDay 2,5,2\n")
    assert frame["run"].tolist() == ["Day 1", "Day 2"]
    for cells in (("Initial", "500 cycles"), ("spring", "autumn")):
        with pytest.raises(db.DegradationError, match="time_unit to dates"):
            read("time,y\n{},1\n{},2\n".format(*cells), time_unit="days")


def test_steps_of_stress_are_not_taken_for_ids_that_start_again(read):
    assert not read("unit,celsius,t,y\n1,85,1,1.5\n1,105,2,2.5\n2,85,1,1.6\n2,105,2,2.7\n")[1]
