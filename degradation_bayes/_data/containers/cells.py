"""What comes out of a file that is not plain text."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from degradation_bayes._data.limits import MAX_BYTES, check_size

type Place = tuple[int, int]
"""A cell's row and column, from 0."""


@dataclass(frozen=True)
class Cells:
    """Numbered rows of text. `stored` has a byte for each cell: 1 if it was held as a number."""

    rows: list[tuple[int, list[str]]]
    stored: bytes
    warnings: list[str]
    uncalculated: list[str] = field(default_factory=list)
    """The addresses of some formulas that have no value."""
    header_row: int | None = None


@dataclass
class Survey:
    """What a sheet's values do not show."""

    merged: list[tuple[Place, Place]] = field(default_factory=list)
    percent: Place | None = None
    """The first number that is shown as a percentage."""
    errors: list[Place] = field(default_factory=list)
    """Cells such as #DIV/0!, which calamine gives as empty."""
    blank_formulas: list[Place] = field(default_factory=list)
    formulas: list[Place] = field(default_factory=list)
    """Those with a value."""
    never_calculated: bool = False
    """Whether the workbook asks to be calculated on opening, as those written by programs do."""


def as_text(
    rows: Iterable[tuple[int, Sequence[object]]],
) -> tuple[list[tuple[int, list[str]]], bytes]:
    """Return the `rows` and `stored` of `Cells`."""
    texts, stored, size = [], bytearray(), 0
    for line, row in rows:
        texts.append((line, cells := [_text(cell) for cell in row]))
        stored.extend([type(cell) in (int, float) for cell in row])
        check_size(size := size + sum(map(len, cells)), MAX_BYTES, "characters when unpacked")
    return texts, bytes(stored)


def address(place: Place) -> str:
    """Return a cell's name, such as ``C2``."""
    letters, column = "", place[1] + 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{place[0] + 1}"


def shows_percent(code: str) -> bool:
    """Tell whether a number format multiplies by 100: it has a % that is not quoted or escaped."""
    characters, quoted = iter(code), False
    for character in characters:
        if character == '"':
            quoted = not quoted
        elif not quoted and character in "\\_*":
            next(characters, None)
        elif not quoted and character == "%":
            return True
    return False


def percent_styles(styles: Sequence[int], codes: dict[int, str]) -> set[int]:
    """Return the positions of the styles, given by their formats' numbers, that show percent."""
    shown = {9, 10} - codes.keys() | {n for n, code in codes.items() if shows_percent(code)}
    return {at for at, number in enumerate(styles) if number in shown}


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(abs(cell).total_seconds(), 60)
        sign = "-" if cell.days < 0 else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell)
