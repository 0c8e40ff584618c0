"""Excel and OpenDocument workbooks."""

import datetime
import io
import re
import zipfile
from typing import Any

import numpy as np

from degradation_bayes._data.frames import counted, find_name, listed
from degradation_bayes._data.reading.grid import MAX_BYTES, MAX_CELLS, Grid, build_grid, check_size
from degradation_bayes._data.reading.notes import Notes
from degradation_bayes._errors import DegradationError

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    """Tell a workbook by its content, since test rigs often name text files ``.xls``."""
    return raw.startswith((_ZIP, _OLE))


def read_workbook(raw: bytes, sheet: str | int | None, notes: Notes) -> Grid:
    """Return the cells of one sheet."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if raw.startswith(_ZIP):
            _inspect_archive(raw, notes)
        chosen = _choose(CalamineWorkbook.from_filelike(io.BytesIO(raw)), sheet)
        bottom, right = chosen.end or (0, 0)
        check_size((bottom + 1) * (right + 1), MAX_CELLS, "cells")
        rows = chosen.to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DegradationError(
            f"The file cannot be opened as a workbook ({error}). If it is compressed, damaged "
            "or has a password, save a plain copy as .xlsx or CSV."
        ) from None
    _fill_merged(rows, chosen.merged_cell_ranges or [], notes)
    stored = np.fromiter((type(cell) in (int, float) for row in rows for cell in row), bool)
    return build_grid(enumerate(([_text(cell) for cell in row] for row in rows), 1), None, stored)


def _inspect_archive(raw: bytes, notes: Notes) -> None:
    """Check the sizes before anything is unpacked, and look for formats that hide a factor."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_size(unpacked, 2 * MAX_BYTES, "bytes when unpacked")
        if "xl/styles.xml" not in archive.namelist():
            return
        styles = archive.read("xl/styles.xml").decode(errors="replace")
    formats = re.findall(r'<numFmt [^>]*numFmtId="(\d+)"[^>]*formatCode="[^"]*[0#] ?%', styles)
    in_use = re.findall(r'numFmtId="(\d+)"', styles.partition("<cellXfs")[2].split("</cellXfs")[0])
    if {"9", "10", *formats} & set(in_use):
        notes.warn(
            "The workbook has cells formatted as percentages. They are read as Excel stores "
            "them, 5% as 0.05: give thresholds on that scale."
        )


def _choose(book: Any, sheet: str | int | None) -> Any:
    names = book.sheet_names
    if isinstance(sheet, str):
        return book.get_sheet_by_name(find_name(sheet, names, "sheet"))
    if sheet is not None:
        if not 1 <= sheet <= len(names):
            raise DegradationError(
                f"There is no sheet {sheet}. Sheets count from 1, and are {listed(names, 30)}."
            )
        return book.get_sheet_by_index(sheet - 1)
    used = [name for name in names if book.get_sheet_by_name(name).height] if names[1:] else names
    if len(used) > 1:
        raise DegradationError(
            f"The workbook has several sheets: {listed(map(repr, used), 30)}. "
            f"Choose one, as in sheet={used[0]!r}."
        )
    return book.get_sheet_by_name((used or names)[0])


def _fill_merged(rows: list[list[Any]], ranges: list[Any], notes: Notes) -> None:
    """Copy a merged cell down its rows, and across its columns too if it is a number."""
    filled = 0
    for (top, left), (bottom, right) in ranges:
        if top >= len(rows) or left >= len(rows[top]):
            continue
        value = rows[top][left]
        last = min(right, len(rows[top]) - 1) if isinstance(value, int | float) else left
        if value != "" and (bottom > top or last > left):
            filled += 1
            for row in rows[top : bottom + 1]:
                row[left : last + 1] = [value] * (last + 1 - left)
    if filled:
        notes.warn(f"Repeated the value of {counted(filled, 'merged cell')} over its range.")


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell)
