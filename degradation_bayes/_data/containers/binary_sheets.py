"""Formulas and percent formats in XLS and XLSB, which calamine does not report.

Both are series of records. The names here are those of Microsoft's [MS-XLS] and [MS-XLSB].
"""

import io
import zipfile
from collections.abc import Iterator
from struct import unpack_from

from degradation_bayes._data.containers.cells import Survey, percent_styles
from degradation_bayes._data.containers.xml_sheets import part, related

_BOF, _EOF, _BOUND_SHEET, _FORMAT, _XF = 0x809, 0xA, 0x85, 0x41E, 0xE0
_FORMULA, _NUMBER, _RK, _MUL_RK, _BOOL_ERR = 0x6, 0x203, 0x27E, 0xBD, 0x205
_BIFF8, _EMPTY_RESULT = 0x600, b"\x03\0\0\0\0\0\xff\xff"
_BRT_ROW, _BRT_NUMBERS, _BRT_FORMAT, _BRT_XF = 0, (2, 5, 9), 44, 47
_BRT_SHEET, _BRT_CELL_XFS = 156, 617


def survey_xls(raw: bytes, index: int) -> Survey:
    """Look at the sheet in one position."""
    import olefile

    file = olefile.OleFileIO(io.BytesIO(raw))
    stream = file.openstream("Workbook" if file.exists("Workbook") else "Book").read()
    modern = unpack_from("<H", stream, 4)[0] == _BIFF8
    starts, styles, codes = [], [], {}
    for kind, record in _xls_records(stream, 0):
        if kind == _BOUND_SHEET:
            starts.append(unpack_from("<I", record)[0])
        elif kind == _XF:
            styles.append(unpack_from("<H", record, 2)[0])
        elif kind == _FORMAT:
            encoding = "utf-16-le" if modern and record[4] & 1 else "latin-1"
            code = record[5 if modern else 3 :].decode(encoding, "replace")
            codes[unpack_from("<H", record)[0]] = code

    survey, percent = Survey(), percent_styles(styles, codes)
    empty: list[tuple[int, int]] = []
    for kind, record in _xls_records(stream, starts[index]):
        if kind not in (_FORMULA, _NUMBER, _RK, _MUL_RK, _BOOL_ERR):
            continue
        row, column = unpack_from("<HH", record)
        if (kind, record[7:8]) == (_BOOL_ERR, b"\1") or (kind, record[6:7] + record[12:14]) == (
            _FORMULA,
            b"\2\xff\xff",
        ):
            survey.errors.append((row, column))
        if kind == _FORMULA:
            (empty if record[6:14] == _EMPTY_RESULT else survey.formulas).append((row, column))
        if percent and not survey.percent:
            for step, at in enumerate(range(4, len(record) - 2, 6) if kind == _MUL_RK else [4]):
                if unpack_from("<H", record, at)[0] in percent:
                    survey.percent = survey.percent or (row, column + step)
    # Programs store "" for every formula. Beside formulas with values, it is a result.
    survey.blank_formulas = [] if survey.formulas else empty
    return survey


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Yield the records of the part that starts at `at`, and of any chart within it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = unpack_from("<HH", stream, at)
        yield kind, stream[at + 4 : at + 4 + size]
        at, depth = at + 4 + size, depth + (kind == _BOF) - (kind == _EOF)
        if not depth:
            return


def survey_xlsb(archive: zipfile.ZipFile, name: str) -> Survey:
    """Look at one sheet. Only Excel writes this format, and it stores its formulas' values."""
    styles: list[int] = []
    codes = {}
    for kind, record in _xlsb_records(part(archive, "xl/styles.bin")):
        if kind == _BRT_FORMAT:
            codes[unpack_from("<H", record)[0]] = _wide_text(record, 2)[0]
        elif kind == _BRT_CELL_XFS:
            styles.clear()  # Those so far were named styles.
        elif kind == _BRT_XF:
            styles.append(unpack_from("<H", record, 2)[0])
    if not (percent := percent_styles(styles, codes)):
        return Survey()
    sheet, row = b"", 0
    for kind, record in _xlsb_records(part(archive, "xl/workbook.bin")):
        if kind == _BRT_SHEET:
            link, after = _wide_text(record, 8)
            if _wide_text(record, after)[0] == name:
                sheet = part(archive, related(archive, "xl/workbook.bin", "Id", link))
    for kind, record in _xlsb_records(sheet):
        if kind == _BRT_ROW:
            (row,) = unpack_from("<I", record)
        elif kind in _BRT_NUMBERS:
            column, style = unpack_from("<II", record)
            if style & 0xFFFFFF in percent:
                return Survey(percent=(row, column))
    return Survey()


def _xlsb_records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    file = io.BytesIO(stream)

    def number() -> int:
        value = 0
        for shift in (0, 7, 14, 21):
            byte = int.from_bytes(file.read(1))
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        return value

    while file.tell() < len(stream):
        yield number(), file.read(number())


def _wide_text(record: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + 2 * max(unpack_from("<i", record, at)[0], 0)
    return record[at + 4 : end].decode("utf-16-le", "replace"), end
