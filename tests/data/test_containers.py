"""Workbooks, R data and archives: what their values hide, and what they unpack to."""

import bz2
import gzip
import io
import lzma
import struct
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from notes import warns

import degradation_bayes as db

TABLE = b"t,y\n0,1.5\n1,2.5\n"
READ = {"t": [0, 1], "y": [1.5, 2.5]}


def written(name):
    return (Path(__file__).parent / "files" / name).read_bytes()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def edited(content, member, old, new):
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members[member]
    return zipped(members | {member: members[member].replace(old, new, 1)})


def workbook(*rows, **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for address, value in cells.items():
        book.active[address] = value
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize("suffix", ["ods", "xls", "xlsx"])
def test_merged_names_long_durations_and_percentages(read, suffix):
    frame, _ = read(written(f"by_libreoffice.{suffix}"), sheet="oven", time_unit="hours")
    assert frame.fillna("").to_dict("list") == {
        "unit": ["A", "", "B", ""] if suffix == "ods" else ["A", "A", "B", "B"],
        "time": [8.5, 120.25, 24, 1000],
        "loss": [0.01, 0.05, 0.02, 0.08],
    }


@pytest.mark.parametrize("suffix", ["ods", "xls", "xlsx"])
def test_formulas_that_give_nothing_or_zero(read, suffix):
    frame, said = read(written(f"by_libreoffice.{suffix}"), sheet="plain")
    np.testing.assert_array_equal(frame["y"], [0.5, np.nan, 0])
    assert not said


@pytest.mark.parametrize("cell", ["#DIV/0!", "=B2*2"])
def test_an_error_or_a_formula_with_no_value_is_an_empty_cell_that_a_fit_points_out(read, cell):
    frame, _ = read(workbook(["t", "y"], [0, 1], [1, cell], [2, 3], [3, 4.2], [4, 4.9]))
    assert frame["y"].isna().tolist() == [False, True, False, False, False]
    with warns("data.missing"):
        db.Model(response="y", time="t").fit_ml(frame)


@pytest.mark.parametrize("name", ["by_xlsxwriter.xlsx", "by_xlwt.xls"])
def test_a_column_of_formulas_that_were_never_calculated_is_pointed_out(read, name):
    frame, said = read(written(name))
    assert [note.code for note in frame.attrs["notes"]] == ["read.formulas"]
    assert "recalculate" in said
    assert not read(written(name), response="after")[1]


def sheets(**named):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in named.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = name if name in ("hidden", "veryHidden") else "visible"
        for row in rows:
            sheet.append(row)
    book.active = len(named) - 1
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


FRESH, STALE = [["t", "y"], [0, 1.5], [1, 2.5]], [["t", "y"], [0, 7], [1, 8]]
ABOUT = [["Wear test"], *([f"Setting {n}", n] for n in range(8)), ["Begun", "2024-01-31"]]


@pytest.mark.parametrize("sheet", [None, 1])
def test_hidden_sheets_are_not_counted(read, sheet):
    content = sheets(hidden=STALE, veryHidden=STALE, Data=FRESH)
    assert read(content, sheet=sheet)[0].to_dict("list") == READ
    assert read(content, sheet="hidden")[0]["y"].tolist() == [7, 8]
    with pytest.raises(db.DegradationError, match="no sheet 2"):
        read(content, sheet=2)


def test_the_one_sheet_that_holds_a_table_is_taken(read):
    for content in (sheets(About=ABOUT, Data=FRESH), sheets(Data=FRESH, Empty=[], About=ABOUT)):
        frame, said = read(content)
        assert (frame.to_dict("list"), said) == (READ, "")
        assert [note.code for note in frame.attrs["notes"]] == ["read.sheet"]
    with pytest.raises(db.DegradationError, match="several sheets: 'Old', 'New'\\. .*sheet="):
        read(sheets(About=ABOUT, Old=STALE, New=FRESH))


@pytest.mark.parametrize("rows", [1, 400])
@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Temp (°C);wear", "cp1252"),
        ("t;wear (µm)", "cp1252"),
        ("t;area mm²", "cp1252"),
        ("Länge;Verschleiß", "cp1252"),
        ("durée;température °C", "cp1252"),
        ("duração;medição", "cp1252"),
        ("År;Måling", "cp1252"),
        ("czas;zużycie", "utf-8"),
        ("время;износ", "cp1251"),
        ("経過時間;摩耗量", "cp932"),
        *(("t;µm – °C", form) for form in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le")),
        ("t;y", "utf-16"),
    ],
)
def test_what_excel_saves_is_decoded(read, names, encoding, rows):
    frame, _ = read((f"{names}\r\n" + "85;0,5\r\n" * rows).encode(encoding))
    assert list(frame) == names.split(";")
    assert frame.to_numpy().tolist() == [[85, 0.5]] * rows


@pytest.mark.parametrize(
    "content",
    [
        zipped({"run/a.csv": TABLE, "README.txt": "x", "__MACOSX/run/._a.csv": "x", "p.png": "x"}),
        zipped({"a.log": TABLE}, zipfile.ZIP_LZMA),
        zipped({"a.xlsx": workbook(["t", "y"], [0, 1.5], [1, 2.5])}),
        *(pack(TABLE) for pack in (gzip.compress, bz2.compress, lzma.compress)),
    ],
    ids=range(6),
)
def test_a_packed_table(read, content):
    frame, said = read(content)
    assert (frame.to_dict("list"), said) == (READ, "")


def test_one_of_several_tables_in_an_archive(read):
    content = zipped({"x/a.csv": b"t,y\n5,5\n", "x/b.csv": TABLE})
    with pytest.raises(db.DegradationError, match="several tables: 'x/a.csv', 'x/b.csv'.*sheet="):
        read(content)
    for sheet in ("b.csv", "x/b.csv", 2):
        assert read(content, sheet=sheet)[0].to_dict("list") == READ


def test_an_r_data_frame(read):
    frame, _ = read(written("by_r.rds"), time="day", date_origin="2024-01-31", time_unit="days")
    assert frame["unit"].tolist() == ["007", "007", "B"]
    assert frame["day"].tolist() == frame["hours"].tolist() == [1, 2, 3]
    assert frame["aged"].tolist() == [1, 2.5, 3]
    assert frame["lot"].fillna("").tolist() == ["é", "", "x"]
    np.testing.assert_array_equal(frame["wear"], [1.125, np.nan, 2.5])


def test_an_r_workspace_with_a_matrix_and_a_function(read):
    content = written("by_r.RData")
    with pytest.raises(db.DegradationError, match="several data frames: 'wear', 'wide'\\."):
        read(content)
    frame, _ = read(content, sheet="wear", time="at", date_origin="first", time_unit="hours")
    assert frame["at"].tolist() == [0, 1, 2]
    assert read(content, sheet="wide", layout="times_in_columns")[0].to_dict("list") == {
        "unit": ["A", "A", "B", "B"],
        "time": [0, 500, 0, 500],
        "response": [0.1, 0.5, 0.2, 0.75],
    }


def repeated_rows():
    row = (
        b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell office:value="1" '
        b'office:value-type="float" table:number-columns-repeated="16000"/></table:table-row>'
    )
    end = b"</table:table>"
    return edited(written("by_libreoffice.ods"), "content.xml", end, row + end)


def understated_size():
    content = bytearray(zipped({"a.csv": bytes(30_000_000)}))
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, 100)
    return bytes(content)


BLANKS = b" " * 30_000_000
HUGE = {
    "far cell": (lambda: workbook(["t", "y"], [0, 1], XFD1048576=1), "too large.*stray cell"),
    "repeated rows": (repeated_rows, "too large"),
    "padded workbook": (
        lambda: edited(workbook(["t"]), "xl/workbook.xml", b" ", BLANKS),
        "too large.*when unpacked",
    ),
    "zip": (lambda: zipped({"a.csv": BLANKS}), "too large.*when unpacked"),
    "zip that lies": (understated_size, "cannot be opened"),
    "gzip": (lambda: gzip.compress(BLANKS[:1_000_000]) * 5_000, "too large.*when unpacked"),
    "gzip twice": (lambda: gzip.compress(gzip.compress(BLANKS)), "too large.*when unpacked"),
    "R sequence": (lambda: written("by_r_huge.rds"), "too large.*2,000,000,000 cells"),
    "nest": (lambda: gzip.compress(bz2.compress(gzip.compress(zipped({"a": TABLE})))), "within"),
    "no table": (lambda: zipped({"a.pdf": "x", "b.png": "x"}), "no table.*'a.pdf'"),
    "cut short": (lambda: written("by_r.rds")[:200], "cannot be opened as an R data file"),
}


@pytest.mark.parametrize("kind", HUGE)
def test_small_files_that_unpack_to_too_much_or_to_nothing_are_refused(read, kind):
    make, message = HUGE[kind]
    with pytest.raises(db.DegradationError, match=message):
        read(make())
