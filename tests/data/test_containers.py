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

import degradation_bayes as db
from degradation_bayes._data.containers import binary_sheets, confined
from degradation_bayes._data.containers.cells import shows_percent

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


@pytest.fixture
def in_this_process(monkeypatch):
    """Spare the start of a child, and of R's reader in it."""
    monkeypatch.setattr(confined, "run", lambda function, *arguments: function(*arguments))


quick = pytest.mark.usefixtures("in_this_process")


@pytest.mark.parametrize("suffix", ["ods", "xls", "xlsx"])
def test_merged_names_long_durations_and_percentages(read, suffix):
    content = written(f"by_libreoffice.{suffix}")
    frame, said = read(content, sheet="oven", time_unit="hours")
    assert frame.to_dict("list") == {
        "unit": ["A", "A", "B", "B"],
        "time": [8.5, 120.25, 24, 1000],
        "loss": [0.01, 0.05, 0.02, 0.08],
    }
    assert "percentages, such as D3" in said
    assert "2 merged cells" in said


@quick
@pytest.mark.parametrize("suffix", ["ods", "xls", "xlsx"])
def test_formulas_that_give_nothing_or_zero_and_another_sheets_formats_pass(read, suffix):
    frame, said = read(written(f"by_libreoffice.{suffix}"), sheet="plain")
    np.testing.assert_array_equal(frame["y"], [0.5, np.nan, 0])
    assert not said


@quick
@pytest.mark.parametrize(
    ("content", "options", "where"),
    [
        (written("by_xlsxwriter.xlsx"), {}, "'loss' has a formula .* line 2"),
        (written("by_xlwt.xls"), {}, "'loss' has a formula .* line 2"),
        (workbook(["t", "y"], [0, 1], [1, "=B2*2"], [2, 3]), {}, "'y' has a formula .* line 3"),
        (workbook(["t", "y"], [0, 1], ["=A2+1", "=B2*2"]), {}, "line 3"),
        (workbook(["t", "y"], ["=0", "=1"]), {}, "formulas in A2, B2"),
        (workbook(["t", "a", "b"], [0, 1, 2], [1, 2, "=1"]), {"layout": "units_in_columns"}, "3"),
        (workbook(["id", 5, "=B1*2"], ["a", 1, 2]), {"layout": "times_in_columns"}, "line 1"),
        (
            edited(
                written("by_libreoffice.ods"),
                "content.xml",
                b'<table:table-cell office:value-type="float" office:value="0.5" '
                b'calcext:value-type="float"><text:p>0.5</text:p></table:table-cell>',
                b'<table:table-cell table:formula="of:=1/2"/>',
            ),
            {"sheet": 1},
            "line 2",
        ),
    ],
    ids=range(8),
)
def test_a_formula_with_no_value_is_refused(read, content, options, where):
    with pytest.raises(db.DegradationError, match=f"{where}.*recalculate"):
        read(content, **options)


@quick
def test_such_formulas_do_no_harm_where_they_are_not_used(read):
    frame, said = read(written("by_xlsxwriter.xlsx"), response="after")
    assert frame["after"].tolist() == [9, 8, 7]
    assert frame["loss"].isna().all()
    assert "E2, E3, E4 have no stored value" in said
    frame, _ = read(workbook(["t", "y"], [0, 1.5], [1, 2.5], ["Mean", "=AVERAGE(B2:B3)"]))
    assert frame.to_dict("list") == READ


@quick
def test_zeros_that_were_saved_again_without_calculating_are_pointed_out(read):
    resaved = edited(written("by_xlsxwriter.xlsx"), "xl/workbook.xml", b'fullCalcOnLoad="1"', b"")
    assert "column of E2 has the value 0" in read(resaved)[1]


@quick
def test_error_cells_are_not_empty_without_a_word(read):
    frame, said = read(workbook(["t", "y"], [0, 1], [1, "#DIV/0!"], [2, 3]))
    assert frame["y"].isna().tolist() == [False, True, False]
    assert "1 cell with an error such as #DIV/0! as empty (B3)" in said


def test_which_formats_hide_a_factor():
    assert all(map(shows_percent, ["0%", "0.0 %", "[Red]0.00\\ %", '"x"0%']))
    assert not any(map(shows_percent, ['0"%"', "0\\%", "0.0_%", "General"]))


def test_percentages_in_xlsb():
    def record(kind, body):
        return (
            bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7])
            + bytes([len(body)])
            + body
        )

    def text(word):
        return struct.pack("<I", len(word)) + word.encode("utf-16-le")

    styles = [record(47, struct.pack("<HH", 0, number)) for number in (9, 0, 10)]
    cells = [record(5, struct.pack("<IId", column, column, 0.5)) for column in (0, 1)]
    members = {
        "xl/styles.bin": styles[0] + record(617, b"") + b"".join(styles[1:]),
        "xl/workbook.bin": record(156, bytes(8) + text("r1") + text("oven")),
        "xl/_rels/workbook.bin.rels": '<a><Relationship Id="r1" Target="s.bin"/></a>',
        "xl/s.bin": record(0, struct.pack("<I", 4)) + b"".join(cells),
    }
    archive = zipfile.ZipFile(io.BytesIO(zipped(members)))
    assert binary_sheets.survey_xlsb(archive, "oven").percent == (4, 1)


@quick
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


@quick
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


@quick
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


def one_long_text_many_times():
    content = edited(written("by_xlsxwriter.xlsx"), "xl/sharedStrings.xml", b"unit", b"x" * 10**6)
    rows, end = b'<row><c t="s"><v>0</v></c></row>' * 50_000, b"</sheetData>"
    return edited(content, "xl/worksheets/sheet1.xml", end, rows + end)


def understated_size():
    content = bytearray(zipped({"a.csv": bytes(30_000_000)}))
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, 100)
    return bytes(content)


BLANKS = b" " * 30_000_000
HUGE = {
    "far cell": (lambda: workbook(["t", "y"], [0, 1], XFD1048576=1), "too large.*stray cell"),
    "repeated rows": (repeated_rows, "too large"),
    "shared text": (one_long_text_many_times, "too large when unpacked"),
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
