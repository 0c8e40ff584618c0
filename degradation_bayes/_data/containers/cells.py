"""The cells of a sheet or a data frame, as text."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from degradation_bayes._data.frames import find_name, listed
from degradation_bayes._data.limits import MAX_BYTES, check_size
from degradation_bayes._errors import DegradationError


@dataclass(frozen=True)
class Cells:
    """Numbered rows of text. `stored` has a byte for each cell: 1 if it was held as a number."""

    rows: list[tuple[int, list[str]]]
    stored: bytes
    header_row: int | None


def as_text(rows: Iterable[tuple[int, Sequence[object]]], header_row: int | None = None) -> Cells:
    """Write out numbered rows of values."""
    texts, stored, size = [], bytearray(), 0
    for line, row in rows:
        texts.append((line, cells := [_text(cell) for cell in row]))
        stored.extend([type(cell) in (int, float) for cell in row])
        check_size(size := size + sum(map(len, cells)), MAX_BYTES, "characters when unpacked")
    return Cells(texts, bytes(stored), header_row)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(abs(cell).total_seconds(), 60)
        sign = "-" if cell.days < 0 else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell)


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
