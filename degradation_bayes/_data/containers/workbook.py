"""Excel and OpenDocument workbooks."""

import datetime
import io
import re
from itertools import islice
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from degradation_bayes._data.containers.cells import Cells, as_text, pick
from degradation_bayes._data.containers.notes import Notes
from degradation_bayes._data.frames import counted
from degradation_bayes._data.limits import MAX_CELLS, check_size
from degradation_bayes._data.vocabulary import is_value
from degradation_bayes._errors import DegradationError

STRAY_CELL = "Look for a stray cell far from the table (Ctrl+End), or copy the table to a new file."
# LibreOffice writes 1,000 hours as PT1000H0-1M59.999999999S.
_ISO_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T(?:(\d+)H)?(?:0?(-?\d+)M)?(?:(\d+(?:\.\d+)?)S)?")
_SAMPLE_ROWS = 300

type Rows = dict[int, list[Any]]
type Place = tuple[int, int]


def read_workbook(raw: bytes, sheet: str | int | None, notes: Notes) -> Cells:
    """Return the cells of the sheet that is asked for, or else of the one that holds a table."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    shown = [
        about.name
        for about in book.sheets_metadata
        if (about.visible, about.typ) == (SheetVisibleEnum.Visible, SheetTypeEnum.WorkSheet)
    ]
    if sheet is None:
        chosen = _only_table(book, shown, notes)
    else:
        names = book.sheet_names if sheet in book.sheet_names else shown
        chosen = book.get_sheet_by_name(pick(sheet, names, "workbook", "sheet"))
    height, width = (last + 1 for last in chosen.end or (0, 0))
    check_size(height * width, MAX_CELLS, "cells", STRAY_CELL)
    rows: Rows = {}
    if chosen.start:
        margin = [""] * chosen.start[1]
        rows = {at: margin + r for at, r in enumerate(chosen.iter_rows()) if r.count("") < len(r)}
    if (merged := chosen.merged_cell_ranges) is None:  # As in OpenDocument.
        rows = {at: list(map(_duration, row)) for at, row in rows.items()}
    _fill_merged(rows, merged or [], notes)
    return as_text((at + 1, row) for at, row in rows.items())


def _only_table(book: CalamineWorkbook, names: list[str], notes: Notes) -> CalamineSheet:
    filled, tables, chosen = [], [], None
    for name in names:
        if (sheet := book.get_sheet_by_name(name)).height:
            filled.append(name)
            if is_table := len(names) == 1 or _holds_table(sheet):
                tables.append(name)
            chosen = sheet if is_table or chosen is None else chosen
    if chosen is None:
        raise DegradationError(
            "The workbook's visible sheets are empty. To read a hidden one, name it as sheet=."
        )
    pick(None, tables or filled, "workbook", "sheet")
    if len(filled) > 1:
        place = names.index(chosen.name) + 1
        notes.record("read.sheet", f"Read sheet {place}, the only one that holds a table.")
    return chosen


def _holds_table(sheet: CalamineSheet) -> bool:
    """Tell readings from a page of notes, whose rows have at most a label and one value."""
    rows = islice((row for row in sheet.iter_rows() if row.count("") < len(row)), _SAMPLE_ROWS)
    values = [sum(is_value(str(cell)) for cell in islice(row, 100)) for row in rows]
    return sum(count > 1 for count in values) > 1 or sum(map(bool, values)) >= 20


def _duration(cell: Any) -> Any:
    """Convert OpenDocument's durations of a day or more, which come as text like PT120H30M."""
    if not (isinstance(cell, str) and (match := _ISO_DURATION.fullmatch(cell))):
        return cell
    if not (match[3] and match[4]):  # A platinum sensor may be named PT100S.
        return cell
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
    length = datetime.timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
    return -length if match[1] else length


def _fill_merged(rows: Rows, ranges: list[tuple[Place, Place]], notes: Notes) -> None:
    """Copy a merged cell down its rows, and across its columns too if it is a number."""
    filled, area, end = 0, 0, max(rows, default=0)
    for (top, left), (bottom, right) in ranges:
        if left >= len(rows.get(top, ())):
            continue
        value, bottom = rows[top][left], min(bottom, end)
        last = min(right, len(rows[top]) - 1) if isinstance(value, int | float) else left
        if value != "" and (bottom > top or last > left):
            filled, area = filled + 1, area + (bottom + 1 - top) * (last + 1 - left)
            check_size(area, MAX_CELLS, "merged cells")
            for row in filter(None, map(rows.get, range(top, bottom + 1))):
                row[left : last + 1] = [value] * (last + 1 - left)
    if filled:
        notes.warn(
            "read.merged", f"Repeated the value of {counted(filled, 'merged cell')} over its range."
        )
