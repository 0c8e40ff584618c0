"""Numbers as people write them: either decimal mark, grouped digits, bounds and unit signs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from degradation_bayes._data.containers.notes import Notes, on_lines
from degradation_bayes._data.frames import counted
from degradation_bayes._data.reading.grid import Column
from degradation_bayes._data.vocabulary import BOUND, GROUPING, MINUS, MISSING, SUFFIX
from degradation_bayes._errors import DegradationError

_PLAIN = r"-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"


def _pattern(decimal: str, group: str) -> str:
    whole = (
        rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|[1-9]\d{{0,2}}(?: \d{{3}})+"
        rf"|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"  # Lakhs and crores.
    )
    return rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"


@dataclass(frozen=True)
class Scan:
    """What each cell of a column could be. `digits` is the cell without bound or unit sign."""

    column: Column
    digits: pd.Series
    missing: np.ndarray
    with_point: np.ndarray
    with_comma: np.ndarray
    either: np.ndarray
    side: np.ndarray  # 1 for ">", -1 for "<".
    suffixes: pd.Series  # Of the cells that have one.

    @property
    def numeric(self) -> np.ndarray:
        """The cells that are numbers under some convention."""
        return self.with_point | self.with_comma

    def marks(self) -> set[str]:
        """Return the decimal marks that cells of the column prove."""
        only_point = self.with_point & ~self.with_comma & ~self.column.stored
        only_comma = self.with_comma & ~self.with_point
        return {mark for mark, cells in ((".", only_point), (",", only_comma)) if cells.any()}


def _matches(text: pd.Series, pattern: str) -> np.ndarray:
    """Match with Arrow's engine, to which only 0 to 9 are digits."""
    matched = pc.match_substring_regex(_arrow(text), f"^(?:{pattern})$")
    return matched.to_numpy(zero_copy_only=False, writable=True)


def is_missing(text: pd.Series, extra: Sequence[str]) -> np.ndarray:
    """Mark the cells that are empty or stand for an empty one."""
    marks = [mark.lower() for mark in extra]
    if extra:  # -999, -999.0 and -999,00 are one mark.
        text, marks = _shortest(text), list(_shortest(pd.Series(marks)))
    known = pa.array([*MISSING, *marks], pa.large_string())
    return pc.is_in(pc.utf8_lower(_arrow(text)), known).to_numpy(zero_copy_only=False)


def _shortest(text: pd.Series) -> pd.Series:
    text = text.str.replace(f"^{MINUS}([0-9])", r"-\1", regex=True)
    text = text.str.replace(r"^\+([0-9])", r"\1", regex=True)
    text = text.str.replace(r"([0-9])[eE]\+?([0-9]+)$", r"\1e\2", regex=True)
    text = text.str.replace(r"^(-?[0-9]+)[.,]([0-9]*[1-9])0*(e[0-9]+|)$", r"\1.\2\3", regex=True)
    return text.str.replace(r"^(-?[0-9]+)[.,]0*(e[0-9]+|)$", r"\1\2", regex=True)


def scan(column: Column, extra_missing: Sequence[str]) -> Scan:
    """Classify the cells. Only those that are not plain numbers take the slower steps."""
    digits = column.text
    missing = is_missing(digits, extra_missing)
    with_point = _matches(digits, _PLAIN)
    with_comma = with_point & ~digits.str.contains(".", regex=False).to_numpy()
    side, suffixes = np.zeros(len(digits), np.int8), digits.iloc[:0]
    if (odd := ~with_point & ~missing).any():
        codes, distinct = pd.factorize(digits[odd])
        text = pd.Series(distinct).str.replace(MINUS, "-", regex=True)
        text = text.str.replace(GROUPING, " ", regex=True)
        side[odd] = (_matches(text, "[>≥].*").astype(np.int8) - _matches(text, "[<≤].*"))[codes]
        text = text.str.replace(f"^{BOUND} *", "", regex=True)
        bare = text.str.replace(rf"(?i)(\d) ?{SUFFIX}$", r"\1", regex=True)
        signs = text.str.replace(r"^.*\d ?", "", regex=True).where(bare != text)
        suffixes = signs.iloc[codes].set_axis(np.flatnonzero(odd)).dropna()
        bare = bare.str.replace(r"^([-+]) ", r"\1", regex=True)
        bare = bare.str.replace(r"(\d)[dD]([-+]\d+)$", r"\1e\2", regex=True)
        with_point[odd] = _matches(bare, _pattern(".", ","))[codes]
        with_comma[odd] = _matches(bare, _pattern(",", "."))[codes]
        merged = pc.replace_with_mask(_arrow(digits), odd, _arrow(bare).take(codes))
        digits = pd.Series(merged, dtype="str")
    either = _matches(digits, _EITHER) & ~column.stored & ~missing
    with_point, with_comma = with_point & ~missing, (with_comma | either) & ~missing
    return Scan(column, digits, missing, with_point, with_comma, either, side, suffixes)


def rough_numbers(column: Column, extra_missing: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return values that serve to compare cells, NaN for words, and a mask of the empty cells.

    A decimal comma is assumed only where the cells prove it, and nothing is refused.
    """
    cells = scan(column, extra_missing)
    comma = cells.with_comma & ~cells.with_point
    if cells.marks() == {","}:
        comma |= cells.either
    return _values(cells.digits.where(cells.numeric), comma), cells.missing


def _values(digits: pd.Series, comma: np.ndarray) -> np.ndarray:
    if comma.any():
        swapped = digits.str.replace(".", "", regex=False).str.replace(",", ".", regex=False)
        digits = digits.mask(comma, swapped)
    bare = pc.replace_substring(pc.replace_substring(_arrow(digits), ",", ""), " ", "")
    return pc.cast(bare, pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def _arrow(text: pd.Series) -> pa.Array:
    array = pa.array(text, pa.large_string())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


@dataclass(frozen=True)
class Convention:
    """What is known of the file's decimal mark."""

    stated: str | None
    proven: set[str]
    delimiter: str | None


def to_numbers(
    cells: Scan, convention: Convention, notes: Notes, fallback: str | None = None
) -> np.ndarray:
    """Return the column's values."""
    column = cells.column
    if (text := ~cells.numeric & ~cells.missing).any():
        if (signed := text & _matches(column.text, r"\([\d.,' ]+\)|\d[\d.,' ]*-")).any():
            raise DegradationError(
                f"{column.cite(signed)}, which is not a number. If it is negative, write it with "
                "a minus sign in front; if it is a remark or a doubtful reading, remove the marks."
            )
        raise DegradationError(
            f"{column.cite(text)}, which is not a number ({counted(text.sum(), 'such cell')}). "
            f"Correct it, or give missing=[{column.text[text].iloc[0][:60]!r}] if it means no "
            f"reading, or text_columns=[{column.name!r}] if the column is not numeric."
        )
    comma = cells.with_comma & ~cells.with_point
    if convention.stated:
        fits = cells.with_point if convention.stated == "." else cells.with_comma
        if (wrong := cells.numeric & ~fits & ~column.stored).any():
            raise DegradationError(
                f"{column.cite(wrong)}, which is not a number with decimal={convention.stated!r}. "
                "Correct the cell or the option."
            )
    elif len(cells.marks()) == 2:
        notes.warn(
            "read.decimal_marks",
            f"Column {column.name!r} mixes decimal points and commas; both were read.",
        )
    if cells.either.any():
        mark = convention.stated or _settle(cells, convention, notes, fallback)
        comma = comma | (cells.either & (mark == ","))

    values = _values(
        cells.digits.mask(cells.missing) if cells.missing.any() else cells.digits, comma
    )
    if np.isinf(values).any():
        raise DegradationError(f"{column.cite(np.isinf(values))}, which is too large. Correct it.")
    _note_suffix(cells, values, notes)
    note_missing(column, cells.missing, notes)
    return values


def whole_if_all(values: np.ndarray) -> np.ndarray:
    """Return integers, if every value is one."""
    whole = (values == np.trunc(values)).all() and (np.abs(values) < 2**53).all()
    return values.astype(np.int64) if whole else values


def note_missing(column: Column, missing: np.ndarray, notes: Notes) -> None:
    """Record the cells with content that were taken as empty."""
    if not missing.any():
        return
    if (marked := missing & (column.text != "").to_numpy()).any():
        notes.warn(
            "read.missing",
            f"Took {counted(marked.sum(), 'cell')} of {column.name!r} as empty "
            f"({on_lines(column.lines[marked])}).",
        )


def _settle(cells: Scan, convention: Convention, notes: Notes, fallback: str | None) -> str:
    """Decide whether 1,234 is about one or about a thousand."""
    doubtful = cells.digits[cells.either]
    has_comma = doubtful.str.contains(",", regex=False).any()
    own = cells.marks()
    marks = own or convention.proven
    if not marks and fallback:
        marks = {fallback}
    if not marks and not has_comma and convention.delimiter != ";":
        # 500 beside 1.250 is how thousands look: decimals would be 500.000, or 1.25.
        bare = _matches(cells.digits, r"[1-9]\d\d")
        if not (bare.any() and doubtful.str.endswith("0").any()):
            return "."
    if len(marks) != 1:
        raise DegradationError(
            f"{cells.column.cite(cells.either)}, where the mark may be a decimal mark or may "
            "separate thousands. Give the file's decimal mark as decimal='.' or decimal=','."
        )
    (mark,) = marks
    grouped = cells.either & ~cells.digits.str.contains(mark, regex=False).to_numpy()
    if grouped.any():
        notes.warn(
            "read.thousands",
            f"The marks in {cells.column.name!r} were read as separating thousands "
            f"({on_lines(cells.column.lines[grouped])}). "
            f"If they are decimal marks, give decimal={',' if mark == '.' else '.'!r}.",
        )
    return mark


def _note_suffix(cells: Scan, values: np.ndarray, notes: Notes) -> None:
    if not len(cells.suffixes):
        return
    sign = cells.suffixes.value_counts().index[0]
    other = cells.numeric & (values != 0)
    other[cells.suffixes.index[cells.suffixes.str.rstrip("s") == sign.rstrip("s")]] = False
    if other.sum() > len(cells.suffixes):
        signed = np.isin(np.arange(len(other)), cells.suffixes.index)
        raise DegradationError(
            f"{cells.column.cite(signed)}, but most cells there are plain numbers. "
            "Write the whole column in one unit, and in one way."
        )
    if other.any():
        raise DegradationError(
            f"{cells.column.cite(other)}, but other cells there are in {sign!r}. "
            "Write the whole column in one unit."
        )
    notes.warn(
        "read.signs",
        f"Removed {sign!r} from {counted(len(cells.suffixes), 'cell')} of {cells.column.name!r}, "
        f"without rescaling: 5 {sign} is 5.",
    )
