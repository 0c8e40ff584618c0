"""Text files: their delimiter and their cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

from degradation_bayes._data.containers.notes import Notes
from degradation_bayes._data.containers.text import encoding_of
from degradation_bayes._data.limits import MAX_CELLS, MAX_LINE, check_size
from degradation_bayes._data.reading.grid import Grid, build_grid
from degradation_bayes._data.reading.options import Options
from degradation_bayes._data.vocabulary import is_value
from degradation_bayes._errors import DegradationError

_DELIMITERS = ("\t", ";", "|", ",", "whitespace")  # A tie goes to the earlier one.
_NO_TEXT = (
    "The file is neither text nor a workbook, ZIP or R data file. Export it as CSV, or give "
    "encoding= if it is text."
)
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 300, 200_000
_WORD = re.compile(r'"((?:[^"]++|"")*+)"(?!\S)|(\S+)')
_SPACED_NUMBERS, _SPACED_DECIMALS = re.compile(r"\d +[-\d]"), re.compile(r"\d +-?\d+\.\d")
_SPACE_OR_NOT = bytes(b" x"[not bytes([code]).isspace()] for code in range(256))


def read_delimited(raw: bytes, options: Options, notes: Notes) -> Grid:
    """Split a text file into cells."""
    # UTF-16 has these bytes too, so this holds before anything is decoded.
    height = max(raw.count(b"\n"), raw.count(b"\r"))
    check_size(height, MAX_CELLS, "lines")
    if not (encoding := options.encoding or encoding_of(raw)):
        raise DegradationError(_NO_TEXT)
    if not options.encoding and not encoding.startswith("utf"):
        notes.warn(
            "read.encoding",
            f"The file is not UTF-8, and was read as {encoding}. If its names look wrong, give "
            "encoding=.",
        )
    if codecs.lookup(encoding).name == "utf-8":
        encoding = "utf-8-sig"

    def lines() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(raw), encoding, newline=None)

    try:
        sample = lines().read(_SAMPLE_CHARACTERS).split("\n")[:_SAMPLE_LINES]
        if _is_binary("".join(sample)):
            raise DegradationError(_NO_TEXT)
        declared = re.fullmatch(r'"?sep=(.)"?', sample[0], re.IGNORECASE)
        delimiter = options.delimiter or (declared[1] if declared else _detect_delimiter(sample))
        check_size(_cell_count(raw, delimiter, height), MAX_CELLS, "cells")
        rows = _split(_of_bounded_length(lines()), delimiter)
        grid = build_grid(islice(rows, 1, None) if declared else rows, delimiter)
        return replace(grid, quoted=2 * sum(line[:1] == '"' for line in sample) > len(sample))
    except UnicodeError as error:
        raise DegradationError(
            f"The file is not valid {encoding} text ({error}). Give the right encoding=, or save "
            "it again as UTF-8."
        ) from None


def _cell_count(raw: bytes, delimiter: str, height: int) -> int:
    """Count cells without splitting, so that a file of too many is refused at once."""
    if len(raw) <= MAX_CELLS or b'"' in raw or b"\0" in raw or not delimiter.isascii():
        return 0
    if delimiter not in ("whitespace", " "):
        return raw.count(delimiter.encode()) + height
    pieces = (raw[at : at + MAX_LINE] for at in range(0, len(raw), MAX_LINE))
    return sum(piece.translate(_SPACE_OR_NOT).count(b"x ") for piece in pieces)


def _of_bounded_length(file: io.TextIOWrapper) -> Iterator[str]:
    while line := file.readline(MAX_LINE + 1):
        if len(line) > MAX_LINE:
            check_size(len(line), MAX_LINE, "characters in one line")
        yield line


def _is_binary(sample: str) -> bool:
    """Tell by control characters. Test rigs pad the end of a cell or of the file with NULs."""
    return re.search(r"[\x01-\x08]|\x00[^\x00\s,;|\"]", sample) is not None


def _detect_delimiter(sample: list[str]) -> str:
    """Choose the delimiter that yields the most numbers.

    Counting fields, as `csv.Sniffer` does, is misled by decimal commas and by title rows.
    """

    def values(delimiter: str) -> int:
        try:
            rows = [row for _, row in _split(sample, delimiter, strict=False)]
        except DegradationError:
            return -1
        count = sum(is_value(cell.strip()) for row in rows for cell in row)
        if delimiter == "whitespace":  # It also splits "1 000" and dates from their times.
            return count if count > 0 and not any(map(parts_most_lines, ",;\t|")) else 0
        return count

    def parts_most_lines(mark: str) -> bool:
        # A comma between two digits may be a decimal mark.
        pattern = r"(?<!\d),|,(?!\d)" if mark == "," else re.escape(mark)
        lines = [line for line in sample if line.strip()]
        if mark == "\t":  # Tabs that only pad fields are whitespace.
            lines = ["" if _padded_by_tabs(line) else line for line in lines]
        return sum(re.search(pattern, line) is not None for line in lines) > len(lines) / 2

    return max(_DELIMITERS, key=values)


def _padded_by_tabs(line: str) -> bool:
    """Tell whether spaces also part numbers, before the last tab or after the first."""
    before, after = line.rpartition("\t")[0], line.partition("\t")[2]
    return bool(_SPACED_NUMBERS.search(before) or _SPACED_DECIMALS.search(after))


def _split(
    lines: Iterable[str], delimiter: str, *, strict: bool = True
) -> Iterator[tuple[int, list[str]]]:
    if delimiter == "whitespace":
        for number, line in enumerate(lines, 1):
            if '"' in line:
                yield number, [quoted or bare for quoted, bare in _WORD.findall(line)]
            else:
                yield number, line.split()
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            if strict and reader.line_num > start:
                _check_quotes(row, start, delimiter)
            yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        raise DegradationError(
            f"Line {start} cannot be split into cells ({error}). Look for an unclosed quotation "
            "mark there."
        ) from None


def _check_quotes(row: list[str], line: int, delimiter: str) -> None:
    """Refuse a cell of several lines that has swallowed rows of readings."""
    for cell in row:
        for inner in cell.split("\n")[1:]:
            if sum(is_value(part.strip()) for part in inner.split(delimiter)) >= 2:
                raise DegradationError(
                    f"A quotation mark on line {line} is not closed, so the rows after it would "
                    "be lost. Close it or remove it."
                )
