"""Formulas, percent formats and merged cells in XLSX and ODS, which calamine does not report."""

import posixpath
import re
import zipfile
from collections.abc import Callable
from typing import Any
from xml.parsers import expat

from degradation_bayes._data.containers.cells import Survey, percent_styles
from degradation_bayes._data.limits import MAX_CELLS, check_size

type Attributes = dict[str, str]

_FORMULA_OR_ERROR = re.compile(rb"[<:]f[ \t\r\n/>]|t=[\"']e[\"']")


def _parse(
    xml: bytes,
    start: Callable[[str, Attributes], Any],
    end: Callable[[str], Any] | None = None,
    text: Callable[[str], Any] | None = None,
) -> None:
    """Call the handlers with the names of elements, less their prefixes."""
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, given: start(tag.rpartition(":")[2], given)
    parser.EndElementHandler = end and (lambda tag: end(tag.rpartition(":")[2]))
    parser.CharacterDataHandler = text
    parser.Parse(xml, True)


def _unprefixed(attributes: Attributes) -> Attributes:
    return {key.rpartition(":")[2]: value for key, value in attributes.items()}


def part(archive: zipfile.ZipFile, name: str) -> bytes:
    """Return a part of an Excel workbook, in whose names case does not count."""
    names = (n for n in archive.namelist() if n.lower().replace("\\", "/") == name.lower())
    return archive.read(found) if (found := next(names, None)) else b""


def _elements(archive: zipfile.ZipFile, name: str) -> list[tuple[str, Attributes]]:
    found: list[tuple[str, Attributes]] = []
    if xml := part(archive, name):
        _parse(xml, lambda tag, given: found.append((tag, _unprefixed(given))))
    return found


def related(archive: zipfile.ZipFile, source: str, key: str, value: str) -> str:
    """Return the name of the part to which `source` points, by the link's Id or Type."""
    folder, name = posixpath.split(source)
    for _, link in _elements(archive, posixpath.join(folder, "_rels", f"{name}.rels")):
        if link.get(key, "").rpartition("/")[2] == value:
            return posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/")
    return ""


def survey_xlsx(archive: zipfile.ZipFile, name: str) -> Survey:
    """Look at one sheet. Most have no formulas, errors or percentages, and are not parsed."""
    survey, xml = Survey(), b""
    book = related(archive, "", "Type", "officeDocument") or "xl/workbook.xml"
    for tag, given in _elements(archive, book):
        if tag == "sheet" and given.get("name") == name:
            xml = part(archive, related(archive, book, "Id", given["id"]))
        elif tag == "calcPr":
            survey.never_calculated = given.get("fullCalcOnLoad") in ("1", "true")
    codes: dict[int, str] = {}
    styles, section = [], ""
    for tag, given in _elements(archive, "xl/styles.xml"):
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            codes[int(given["numFmtId"])] = given.get("formatCode", "")
        elif (section, tag) == ("cellXfs", "xf"):
            styles.append(int(given.get("numFmtId", 0)))
    percent = percent_styles(styles, codes)
    if xml and (percent or _FORMULA_OR_ERROR.search(xml)):
        sheet = _ExcelSheet(survey, set(map(str, percent)))
        _parse(xml, sheet.start, sheet.end, sheet.text)
    return survey


class _ExcelSheet:
    def __init__(self, survey: Survey, percent: set[str]) -> None:
        self.survey, self.percent = survey, percent
        self.row = self.column = -1
        self.cell: Attributes = {}
        self.tag, self.formula, self.valued = "", False, False

    def start(self, tag: str, given: Attributes) -> None:
        self.tag = tag
        if tag == "c":
            self.cell, self.formula, self.valued = given, False, False
            self.column += 1
            if letters := (name := given.get("r", "")).rstrip("0123456789"):
                self.row, self.column = int(name[len(letters) :]) - 1, -1
                for letter in letters.upper():
                    self.column = 26 * (self.column + 1) + ord(letter) - ord("A")
        elif tag == "f":
            self.formula = True
        elif tag == "is" or (tag == "v" and self.cell.get("t") == "str"):
            self.valued = True  # A formula may well give "".
        elif tag == "row":
            self.row, self.column = int(given.get("r", self.row + 2)) - 1, -1

    def text(self, text: str) -> None:
        self.valued |= self.tag == "v" and not text.isspace()

    def end(self, tag: str) -> None:
        if tag != "c":
            return
        survey, place = self.survey, (self.row, self.column)
        if self.cell.get("t") == "e":
            survey.errors.append(place)
        if self.formula:
            (survey.formulas if self.valued else survey.blank_formulas).append(place)
        if self.valued and self.cell.get("s") in self.percent and self.cell.get("t", "n") == "n":
            survey.percent = survey.percent or place


def survey_ods(archive: zipfile.ZipFile, name: str) -> Survey:
    """Look at one sheet."""
    sheet, xml = _OpenSheet(name), archive.read("content.xml")
    if any(word in xml for word in (b"formula", b"-spanned", b"percentage")):
        _parse(xml, sheet.start, sheet.end)
    return sheet.survey


def check_ods_size(archive: zipfile.ZipFile) -> None:
    """Refuse a workbook with too large a sheet, which calamine reports as an unknown format."""
    sheets = _OpenSheet(None)
    _parse(archive.read("content.xml"), sheets.start, sheets.end)


class _OpenSheet:
    def __init__(self, name: str | None) -> None:
        self.name, self.survey, self.inside = name, Survey(), False
        self.row = self.column = self.width = 0
        self.height, self.shown = 1, False
        self.cell: Attributes = {}

    def start(self, tag: str, given: Attributes) -> None:
        if tag == "table":
            self.inside = self.name in (None, _unprefixed(given).get("name"))
            self.row = self.width = 0
        elif not self.inside:
            return
        elif tag == "table-row":
            self.height, self.column = int(_unprefixed(given).get("number-rows-repeated", 1)), 0
        elif tag in ("table-cell", "covered-table-cell"):
            self.cell, self.shown = _unprefixed(given), False
        elif tag == "p":
            self.shown = True

    def end(self, tag: str) -> None:
        if not self.inside:
            return
        if tag == "table-row":
            self.row += self.height
        elif tag in ("table-cell", "covered-table-cell"):
            width = int(self.cell.get("number-columns-repeated", 1))
            self._note(self.cell, width)
            self.column += width

    def _note(self, cell: Attributes, width: int) -> None:
        survey, row, column = self.survey, self.row, self.column
        down, across = (int(cell.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down > 1 or across > 1:
            survey.merged.append(((row, column), (row + down - 1, column + across - 1)))
        if cell.get("value-type") == "error":
            survey.errors.append((row, column))
        if cell.get("value-type") == "percentage":
            survey.percent = survey.percent or (row, column)
        if "value-type" in cell or "formula" in cell:
            self.width = max(self.width, column + width)
            check_size((row + self.height) * self.width, MAX_CELLS, "cells")
        if "formula" in cell:
            valued = self.shown or any(key.endswith("value") for key in cell)
            (survey.formulas if valued else survey.blank_formulas).extend(
                (row + i, column + j) for i in range(self.height) for j in range(width)
            )
