"""Excel and OpenDocument workbooks."""

import datetime
import io
import re
import zipfile
from collections import defaultdict
from typing import Any

from degradation_bayes._data.containers import binary_sheets, xml_sheets
from degradation_bayes._data.containers.cells import Cells, Place, Survey, address, as_text
from degradation_bayes._data.frames import counted, find_name, listed
from degradation_bayes._data.limits import MAX_CELLS, check_size
from degradation_bayes._data.vocabulary import UNCALCULATED
from degradation_bayes._errors import DegradationError

OLE = b"\xd0\xcf\x11\xe0"
# LibreOffice writes 1,000 hours as PT1000H0-1M59.999999999S.
_ISO_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T(?:(\d+)H)?(?:0?(-?\d+)M)?(?:(\d+(?:\.\d+)?)S)?")
_FEWEST_ZEROS = 3

type Rows = dict[int, list[Any]]


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Tell a workbook from a ZIP archive of other files."""
    names = {name.lower() for name in archive.namelist()}
    return bool(names & {"[content_types].xml", "xl/workbook.xml", "content.xml"})


def read_workbook(raw: bytes, archive: zipfile.ZipFile | None, sheet: str | int | None) -> Cells:
    """Return the cells of one sheet. `archive` is None for the old format, XLS."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    except CalamineError:
        if archive is not None and "content.xml" in archive.namelist():
            xml_sheets.check_ods_size(archive)
        raise
    names = book.sheet_names
    if sheet is None and len(names) > 1:
        heights = {name: book.get_sheet_by_name(name).height for name in names}
        names = sorted(filter(heights.get, names), key=lambda n: -heights[n]) or names[:1]
    name = pick(sheet, names, "workbook", "sheet")
    chosen = book.get_sheet_by_name(name)
    end = chosen.end or (0, 0)
    check_size((end[0] + 1) * (end[1] + 1), MAX_CELLS, f"cells (A1 to {address(end)})")
    margin = [""] * chosen.start[1] if chosen.start else None
    rows: Rows = {}
    if margin is not None:
        rows = {at: margin + r for at, r in enumerate(chosen.iter_rows()) if r.count("") < len(r)}

    if archive is None:
        survey = binary_sheets.survey_xls(raw, book.sheet_names.index(name))
    elif "content.xml" in archive.namelist():
        survey = xml_sheets.survey_ods(archive, name)
        rows = {at: list(map(_duration, row)) for at, row in rows.items()}
    elif "xl/workbook.bin" in archive.namelist():
        survey = binary_sheets.survey_xlsb(archive, name)
    else:
        survey = xml_sheets.survey_xlsx(archive, name)

    warnings: list[str] = []
    hollow = _mark_uncalculated(rows, survey, warnings)
    _fill_merged(rows, chosen.merged_cell_ranges or survey.merged, warnings)
    if errors := survey.errors:
        warnings.append(
            f"Took {counted(len(errors), 'cell')} with an error such as #DIV/0! as empty "
            f"({listed(map(address, errors), 4)})."
        )
    if survey.percent:
        warnings.append(
            f"The sheet has cells formatted as percentages, such as {address(survey.percent)}. "
            "They are read as they are stored, 5% as 0.05: give thresholds on that scale."
        )
    width = max(map(len, rows.values()), default=0)
    check_size(len(rows) * width, MAX_CELLS, "cells")
    texts, stored = as_text(
        (at + 1, rows[at] + [""] * (width - len(rows[at]))) for at in sorted(rows)
    )
    return Cells(texts, stored, warnings, [address(place) for place in sorted(hollow)[:5]])


def pick(sheet: str | int | None, names: list[str], whole: str, part: str) -> str:
    """Return the one of a file's parts that the option `sheet` names, or else the only one."""
    if isinstance(sheet, str):
        return find_name(sheet, names, part)
    if sheet is None and len(names) > 1:
        raise DegradationError(
            f"The {whole} has several {part}s: {listed(map(repr, names), 30)}. "
            f"Choose one, as in sheet={names[0]!r}."
        )
    if sheet is not None and not 1 <= sheet <= len(names):
        raise DegradationError(
            f"There is no {part} {sheet}. They count from 1, and are {listed(names, 30)}."
        )
    return names[(sheet or 1) - 1]


def _duration(cell: Any) -> Any:
    """Convert OpenDocument's durations of a day or more, which come as text like PT120H30M."""
    if not (isinstance(cell, str) and (match := _ISO_DURATION.fullmatch(cell))):
        return cell
    if not (match[3] and match[4]):  # A platinum sensor may be named PT100S.
        return cell
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
    length = datetime.timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
    return -length if match[1] else length


def _mark_uncalculated(rows: Rows, survey: Survey, warnings: list[str]) -> list[Place]:
    """Mark the formulas that have no value, and those for which a program stored a 0."""
    columns: dict[int, list[Place]] = defaultdict(list)
    nonzero = set()
    for row, column in survey.formulas:
        columns[column].append((row, column))
        if rows.get(row, [])[column : column + 1] != [0]:
            nonzero.add(column)
    zeros = [place for at, places in columns.items() if at not in nonzero for place in places]
    hollow = survey.blank_formulas
    if survey.never_calculated and not nonzero:
        hollow = hollow + zeros
    elif len(zeros) >= _FEWEST_ZEROS and (survey.never_calculated or not nonzero):
        warnings.append(
            f"Every formula in the column of {address(zeros[0])} has the value 0, as if it was "
            "never calculated. If so, recalculate the workbook (Ctrl+Shift+F9 in LibreOffice, "
            "Ctrl+Alt+F9 in Excel) and save it."
        )
    for row, column in hollow:
        cells = rows.setdefault(row, [])
        cells += [""] * (column + 1 - len(cells))
        cells[column] = UNCALCULATED
    return hollow


def _fill_merged(rows: Rows, ranges: list[tuple[Place, Place]], warnings: list[str]) -> None:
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
                row += [""] * (left - len(row))
                row[left : last + 1] = [value] * (last + 1 - left)
    if filled:
        warnings.append(f"Repeated the value of {counted(filled, 'merged cell')} over its range.")
