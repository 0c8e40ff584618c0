"""A file's cells as text, before any of them has a meaning."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from degradation_bayes._data.limits import MAX_CELLS, MAX_COLUMNS, check_size

NO_READINGS = "The table has no readings. Check layout= and header_row=."
_BATCH_CELLS, _SAMPLE_CELLS = 20_000, 50
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PADDING = " \t\r\n\x00\x1a\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


@dataclass(frozen=True)
class Column:
    """Cells of text, with the line that each came from.

    `stored` marks the cells that a workbook held as numbers: their decimal mark is a point.
    """

    name: str
    text: pd.Series
    lines: np.ndarray
    stored: np.ndarray

    def take(self, rows: np.ndarray) -> "Column":
        """Return the cells at some positions, or under a mask."""
        text = self.text.iloc[rows].reset_index(drop=True)
        return Column(self.name, text, self.lines[rows], self.stored[rows])

    def mostly(self, pattern: str, ignoring: str = "") -> bool:
        """Tell whether most of the first cells that are not empty have a form."""
        matches, ignored = (re.compile(p, re.I | re.ASCII).fullmatch for p in (pattern, ignoring))
        sample = [cell[:100] for cell in self.text.iloc[:_SAMPLE_CELLS].tolist() if cell]
        found = [matches(cell) is not None for cell in sample if not ignored(cell)]
        return 2 * sum(found) > len(found)

    def cite(self, mask: np.ndarray | pd.Series) -> str:
        """Return the start of a message about the first marked cell."""
        row = int(np.argmax(np.asarray(mask)))
        return f"Column {self.name!r} holds {self.text.iloc[row][:60]!r} on line {self.lines[row]}"


@dataclass(frozen=True)
class Grid:
    """The rows of a file that are not empty.

    `where` holds positions in `cells`, by row and column; position 0 is the empty cell. So rows
    and columns are selected and reshaped without copying text. `lengths` counts each row's
    fields as written, and `delimiter` is None for a workbook.
    """

    cells: pa.Array
    stored: np.ndarray
    where: np.ndarray
    lines: np.ndarray
    lengths: np.ndarray
    delimiter: str | None
    quoted: bool = False
    """Whether most lines open with a quotation mark."""

    def row(self, index: int) -> list[str]:
        """Return one row's text."""
        return self.cells.take(self.where[index]).to_pylist()

    def rows(self, keep: np.ndarray | slice) -> "Grid":
        """Return some of the rows."""
        return replace(
            self, where=self.where[keep], lines=self.lines[keep], lengths=self.lengths[keep]
        )

    def gather(self, name: str, where: np.ndarray, lines: np.ndarray) -> Column:
        """Return any cells as a column."""
        text = pd.Series(self.cells.take(np.ascontiguousarray(where)), dtype="str")
        return Column(name, text, lines, self.stored[where])

    def column(self, name: str, index: int) -> Column:
        """Return one column."""
        return self.gather(name, self.where[:, index], self.lines)


def _tidied(cells: pa.Array) -> pa.Array:
    """Trim the cells, and spell alike those that look alike, so that one id stays one unit."""
    cells = pc.utf8_trim(cells, _PADDING)
    foreign = pc.invert(pc.string_is_ascii(cells))
    if not foreign.true_count:
        return cells
    plain = [
        narrow if (narrow := cell.translate(_FULL_WIDTH)).isascii() else normalize("NFC", cell)
        for cell in cells.filter(foreign).to_pylist()
    ]
    return pc.replace_with_mask(cells, foreign, pa.array(plain, pa.large_string()))


def _batches(rows: Iterable[tuple[int, list[str]]]) -> Iterator[list[tuple[int, list[str]]]]:
    batch, size = [], 0
    for row in rows:
        batch.append(row)
        if (size := size + len(row[1]) + 1) > _BATCH_CELLS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def build_grid(
    rows: Iterable[tuple[int, list[str]]], delimiter: str | None, stored: np.ndarray | None = None
) -> Grid:
    """Pack numbered rows of text; `stored` has one flag a cell, in reading order."""
    pieces = [pa.array([""], pa.large_string())]
    counts, numbers = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]
    height = width = 0
    for batch in _batches(rows):
        lines, fields = zip(*batch, strict=True)
        nested = pa.array(fields, pa.list_(pa.large_string()))
        pieces.append(_tidied(nested.flatten()))
        counts.append(nested.value_lengths().to_numpy())
        numbers.append(np.array(lines, np.int32))
        height, width = height + len(batch), max(width, int(counts[-1].max()))
        check_size(width, MAX_COLUMNS, "columns")
        check_size(height * width, MAX_CELLS, "cells")
    cells, lengths = pa.concat_arrays(pieces), np.concatenate(counts)
    positions = np.arange(len(cells), dtype=np.int32)
    positions[pc.equal(cells, "").to_numpy(zero_copy_only=False)] = 0
    where = np.zeros((height, width), np.int32)
    where[np.arange(width) < lengths[:, None]] = positions[1:]
    flags = np.zeros(len(cells), bool) if stored is None else np.append(False, stored)
    grid = Grid(cells, flags, where, np.concatenate(numbers), lengths, delimiter)
    return grid.rows(where.any(axis=1))
