"""The options of `read_data`, checked once."""

import codecs
import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec.time_units import SECONDS

_CHOICES = {
    "layout": ("long", "units_in_columns", "times_in_columns", "levels_in_rows"),
    "decimal": (None, ".", ","),
    "censored_side": ("right", "left"),
    "time_unit": (None, *SECONDS),
    "date_order": (None, "dmy", "mdy", "ymd"),
}


@dataclass(frozen=True)
class Options:
    """See `read_data`."""

    layout: str
    unit: str | None
    time: str | None
    response: str | None
    stresses: Sequence[str]
    sheet: str | int | None
    encoding: str | None
    delimiter: str | None
    header_row: int | None
    decimal: str | None
    missing: Sequence[Any]
    text_columns: Sequence[str]
    ignore: Sequence[str]
    ids_within: Sequence[str]
    censoring: str | None
    censored_value: str | float | None
    censored_side: str
    date_origin: str | datetime.date | None
    time_unit: str | None
    date_order: str | None

    def __post_init__(self) -> None:
        for name in ("stresses", "missing", "text_columns", "ignore", "ids_within"):
            object.__setattr__(self, name, _as_texts(name, getattr(self, name)))
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise unknown(name, getattr(self, name), filter(None, choices))
        for name in ("unit", "time", "response", "censoring", "encoding", "delimiter"):
            self._require(name, isinstance(getattr(self, name), str), "text")
        self._require("sheet", type(self.sheet) in (str, int), "a name, or a number from 1")
        row = self.header_row
        self._require("header_row", type(row) is int and row >= 1, "a line number, from 1")
        self._require("date_origin", isinstance(self.date_origin, str | datetime.date), "a date")
        mark = self.delimiter or ""
        single = len(mark) == 1 and mark not in '"\r\n'
        self._require("delimiter", single or mark == "whitespace", "one character or 'whitespace'")
        if self.layout == "levels_in_rows" and (self.unit or self.time):
            raise DegradationError(
                "With layout='levels_in_rows' the units are the columns and the times are the "
                f"cells. Remove {'unit' if self.unit else 'time'}=."
            )
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)
            except LookupError:
                raise DegradationError(
                    f"Unknown encoding {self.encoding!r}. Common ones are 'utf-8', 'utf-16', "
                    "'cp1252', 'cp1251' and 'cp932'."
                ) from None

    @property
    def column_a_unit(self) -> bool:
        """Whether the layout has a column for each unit."""
        return self.layout in ("units_in_columns", "levels_in_rows")

    def _require(self, name: str, valid: bool, expected: str) -> None:
        value = getattr(self, name)
        if value is not None and not valid:
            raise DegradationError(f"{name} must be {expected}, not {value!r}.")


def _as_texts(name: str, value: object) -> tuple[str, ...]:
    """Return an option that takes one item or a list as a tuple of text."""
    items = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, str | int | float) for item in items):
        raise DegradationError(f"{name} must be text or a list of it, not {value!r}.")
    return tuple(map(str, items))
