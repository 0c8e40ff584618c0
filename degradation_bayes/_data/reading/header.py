"""Find the row of column names among titles, settings and readings."""

import re
from itertools import zip_longest
from statistics import median_high

import numpy as np

from degradation_bayes._data.frames import folded
from degradation_bayes._data.reading.grid import Grid
from degradation_bayes._data.reading.options import Options
from degradation_bayes._data.reading.side_by_side import groups_of
from degradation_bayes._data.vocabulary import SUFFIX, is_value, is_word, measure_of, role_of
from degradation_bayes._errors import DegradationError

_SAMPLE_ROWS = 300
_CONVINCING_RUN = 5
MOST_HEADER_ROWS = 5
_SPELT_OUT = (
    r"(?:milli|micro|nano|kilo|mega|centi)?(?:volt|amp|ampere|watt|ohm|farad|newton|pascal|gram"
    r"|met(?:er|re)|second|lumen)s?|percent|microns?|inch(?:es)?|celsius|kelvin|hz|[mk]?[aw]h"
    r"|[mµμ]s|[pnuµμm]f|lux|a\.u\."
)
_MEASURE = f"(?:{SUFFIX}|{_SPELT_OUT})"
_UNIT_OF_MEASURE = re.compile(rf"{_MEASURE}(?:/{_MEASURE})?", re.IGNORECASE)
_SIGN = re.compile(rf"\(.*\)|\[.*\]|-?|#|{SUFFIX}", re.IGNORECASE)  # Unlike "volts", not a name.
_SYMBOL = re.compile(r"\S{1,3}|\w{1,2}_\w{1,4}")


def find_header(grid: Grid, options: Options) -> int:
    """Return the header's position among the grid's rows."""
    if options.header_row is not None:
        (found,) = np.nonzero(grid.lines == options.header_row)
        if not len(found):
            raise DegradationError(
                f"header_row is {options.header_row}, but that line is empty or past the end. "
                "Lines count from 1, empty ones included."
            )
        return int(found[0])
    rows = [grid.row(index) for index in range(min(len(grid.lines), _SAMPLE_ROWS))]
    values = [sum(map(is_value, row)) for row in rows]
    if not any(values):
        raise DegradationError(
            f"No numbers were found in the first {len(rows)} rows. Check that this is the file of "
            "readings; if it is, give delimiter= or header_row=."
        )
    header = _long(rows, values) if options.layout in ("long", "units_in_columns") else None
    if header is not None:
        # Series side by side may have a row of their units of measure below their names.
        for index in range(max(header - 1, 0), header + 1):
            timed = index == header or "time" in map(role_of, rows[index][:3])
            if timed and not values[index] and groups_of(rows[index], options.layout != "long"):
                return index
    if options.layout != "long":
        header = _wide(rows, values, grid)
    elif header is not None:
        header = _names_row(rows, values, header, options)
    if header is None:
        raise DegradationError(
            "No row of column names was found above the readings. Add one, or give its line as "
            "header_row=. If the names are times or unit numbers, give "
            "layout='times_in_columns', 'units_in_columns' or 'levels_in_rows'."
        )
    return header


def is_units_row(row: list[str]) -> bool:
    """Tell whether a row gives units of measure, such as ``h`` and ``(mm)``, and nothing else."""
    return all(_SIGN.fullmatch(x) or _UNIT_OF_MEASURE.fullmatch(x) or measure_of(x) for x in row)


def is_further_header(row: list[str], names: list[str]) -> bool:
    """Tell whether a row is mostly symbols, units of measure, or names merged with those above."""
    brief = sum(
        bool(cell == name or _SYMBOL.fullmatch(cell) or is_units_row([cell]))
        for cell, name in zip_longest(row, names, fillvalue="")
    )
    return not any(map(is_value, row)) and brief > 0.7 * len(row)


def _names_row(rows: list[list[str]], values: list[int], lowest: int, options: Options) -> int:
    """Choose among the rows of words just above the readings: names, symbols, units and the like.

    The lowest stands unless it gives way to one above, which may also be a line of settings.
    """
    stated = {folded(n) for n in (options.unit, options.time, options.response) if n}

    def has_stated(row: list[str]) -> bool:
        return bool(stated) and stated <= set(map(folded, row))

    def roles(row: list[str]) -> list[str]:
        return [role for role in map(role_of, row) if role]

    best = lowest
    for index in reversed(range(max(lowest - MOST_HEADER_ROWS, 0), lowest)):
        row, below = rows[index], rows[best]
        if values[index] or has_stated(below):
            break
        names = list(filter(None, row))
        if len(set(names)) < max(len(names), _filled(below)):
            continue
        if any(name.endswith((":", "=")) or name.startswith("# ") for name in names):
            continue
        if any(row[_end(rows[lowest : lowest + _CONVINCING_RUN]) :]):
            continue  # A title, split into its words.
        mine, theirs = roles(row), roles(below)
        stacked = (
            len(names) >= 3
            and "unit" not in theirs
            and (best < lowest or (not values[lowest + 1] and is_units_row(rows[lowest + 1])))
        )
        incomplete = len(set(filter(None, below))) < len(names)
        if is_further_header(below, row):
            better = stacked or ("time" in mine and len(mine) >= len(theirs))
            better = better or (len(mine) >= len(theirs) and (incomplete or is_units_row(below)))
        else:
            better = "time" in mine and not theirs and (incomplete or len(names) >= 3)
        if better or has_stated(row):
            best = index
    return best


def _end(rows: list[list[str]]) -> int:
    return max(at + 1 for row in rows for at, cell in enumerate(row) if cell)


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _long(rows: list[list[str]], values: list[int]) -> int | None:
    """Choose the first wide row of words that is followed by a good run of readings."""
    width = median_high(_filled(row) for row, count in zip(rows, values, strict=True) if count)
    numbers = median_high(filter(None, values))
    runs: dict[int, int] = {}
    current, orphans = None, 0
    for index, row in enumerate(rows):
        if not values[index] and sum(map(is_word, row)) >= max(width - 1, min(width, 2)):
            if current is not None and current == index - 1 and all(map(_SIGN.fullmatch, row)):
                continue
            if current is None or row != rows[current]:
                current = index
                runs[current] = 0
        elif values[index] >= 0.6 * numbers and _filled(row) >= 0.7 * width:
            if current is None:
                orphans += 1
            else:
                runs[current] += 1
    if not runs or max(runs.values()) < max(1, min(orphans, _CONVINCING_RUN)):
        return None
    return max(runs, key=lambda index: min(runs[index], _CONVINCING_RUN))


def _wide(rows: list[list[str]], values: list[int], grid: Grid) -> int | None:
    """Choose the first row that spans the readings. Its names may be numbers."""
    readings = [index for index, count in enumerate(values) if count > _filled(rows[index]) / 2]
    used = (grid.where[readings] > 0).any(axis=0)
    width = int(used.sum())
    for index, row in enumerate(rows):
        filled = _filled(row)
        spans = filled >= 3 or (filled >= 1 and width and row[np.flatnonzero(used)[-1]])
        if filled < width - 1 or not spans:
            continue
        if grid.delimiter == "whitespace" and not values[index] and filled > width:
            continue  # A title, split into its words.
        named = filled < width or any(map(is_word, row)) or any(map(role_of, row))
        return index if named else None
    return None
