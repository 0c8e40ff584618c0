"""Cut the table out of a grid: names above, readings below, and everything else reported."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from degradation_bayes._data.containers.notes import Notes, on_lines
from degradation_bayes._data.frames import counted, folded
from degradation_bayes._data.reading.grid import Column, Grid
from degradation_bayes._data.reading.header import (
    MOST_HEADER_ROWS,
    find_header,
    is_further_header,
    is_units_row,
)
from degradation_bayes._data.reading.options import Options
from degradation_bayes._data.reading.side_by_side import SideBySide, groups_of, side_by_side
from degradation_bayes._data.reading.spans import span_of
from degradation_bayes._data.vocabulary import (
    LESSER_SUMMARY,
    SUMMARY,
    is_value,
    is_word,
    measure_of,
    role_of,
)
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.time_units import VALUES_ARE_IN

ROW_NAMES = "row_name"
_SAMPLE_ROWS = 50
_LETTER = re.compile("[A-Za-z]")
_UNIT_LETTERS = frozenset("shdwymgCKFNVAW")
_MISTYPED = re.compile(r"(?!1/|10\^)[-+.]?\d")  # A reading with a slip, unlike the unit 1/s.


@dataclass(frozen=True)
class Table:
    """The rows of readings, and the position in them of each named column."""

    body: Grid
    positions: dict[str, int]
    header: Column
    series: SideBySide | None = None
    """In place of `positions`, where the names repeat."""

    def column(self, name: str) -> Column:
        """Return one column."""
        return self.body.column(name, self.positions[name])

    def without(self, names: Collection[str]) -> "Table":
        """Return the table without the columns that have these folded names."""
        kept = {name: at for name, at in self.positions.items() if folded(name) not in names}
        if series := self.series:
            wanted = [folded(name) not in names for name in series.names]
            groups = [[at for at in group if wanted[at]] for group in series.groups]
            series = replace(series, groups=groups)
        if not (min(map(len, series.groups)) > 1 if series else kept):
            raise DegradationError("No readings are left. Take their columns out of ignore=.")
        header = self.header.take(np.flatnonzero([name in kept for name in self.positions]))
        return Table(self.body, kept, header, series)


def find_table(grid: Grid, options: Options, notes: Notes) -> Table:
    """Return the table, adding a note for every row with content that is left out."""
    if not len(grid.lines):
        raise DegradationError("The file is empty. Check that the export finished.")
    top = find_header(grid, options)
    names, header_cells, above = grid.row(top), grid.where[top], grid.rows(slice(top))
    series, numbered = None, options.layout == "units_in_columns"
    if (numbered or options.layout == "long") and (groups := groups_of(names, numbered)):
        series, used = side_by_side(names, groups, above)
        above, options = above.rows(~used), replace(options, layout="long")
    _report(above, "read.titles", "above the header", notes)
    body = grid.rows(slice(top + 1, None))
    further = _further_headers(body, names, options)
    _report(
        body.rows(slice(further)),
        "read.further_headers",
        "of symbols or units of measure",
        notes,
    )
    _note_units(body.rows(slice(further)), names, int(grid.lengths[top]), options, notes)
    body = body.rows(slice(further, None))
    body = _without_remarks(body, names, notes)
    if not len(body.lines):
        raise DegradationError(f"There are no readings below the header on line {grid.lines[top]}.")

    length = int(grid.lengths[top])
    if grid.delimiter == "whitespace" and names[0] == "#":  # A header written as a comment.
        names, header_cells, length = [*names[1:], ""], np.roll(header_cells, -1), length - 1
    if _has_row_names(body, length):
        names, header_cells, length = ["", *names[:-1]], np.roll(header_cells, 1), length + 1
    _check_lengths(body, length, options.layout == "long" and not series, notes)
    positions = {} if series else _name_columns(names, body, options, notes)
    if series and (stray := np.delete(body.where, np.concatenate(series.groups), axis=1)).any():
        lines = on_lines(body.lines[stray.any(axis=1)])
        notes.warn("read.remarks", f"Left out the cells that belong to no series ({lines}).")
    where = header_cells[list(positions.values())]
    header = grid.gather("header", where, np.full(len(where), grid.lines[top]))
    return Table(body, positions, header, series)


def _further_headers(body: Grid, names: list[str], options: Options) -> int:
    """Count the rows of symbols, units and descriptions between the names and the readings."""
    rows = [body.row(index) for index in range(min(len(body.lines), MOST_HEADER_ROWS + 1))]
    readings = next((row for row in rows if any(map(is_value, row))), [])
    numeric = [at for at, cell in enumerate(readings) if is_value(cell)]
    absent = {str(mark).lower() for mark in options.missing}
    for count, row in enumerate(rows):
        if is_units_row(row):
            continue
        if row is readings or row == names:
            return count
        if not any(is_word(row[at]) and row[at].lower() not in absent for at in numeric):
            return count
        if any(_MISTYPED.match(row[at]) or span_of(row[at]) for at in numeric):
            return count
        if options.column_a_unit:
            # There a row of words with a label of its own, such as "lot", describes the units.
            label = next(cell for cell, name in zip(row, names, strict=True) if name or cell)
            if label and role_of(label) != "time" and not is_units_row([label]):
                return count
        elif options.layout != "long" and not is_further_header(row, names):
            return count
    return len(rows)


def _note_units(rows: Grid, names: list[str], length: int, options: Options, notes: Notes) -> None:
    """Record the unit of measure that the rows under the names give each column."""
    found: dict[int, str] = {}
    for index, row in enumerate(map(rows.row, range(len(rows.lines)))):
        if rows.delimiter == "whitespace" and rows.lengths[index] != length:
            continue  # It does not show which cell is under which name.
        letters = set(filter(_LETTER.fullmatch, row))
        symbols = () if letters <= _UNIT_LETTERS else letters  # Beside t, y is not years.
        for at, cell in enumerate(row):
            if cell not in (*symbols, names[at]) and (sign := measure_of(cell)):
                found[at] = sign
    signs: dict[str, set[str]] = {}  # Series side by side repeat their names.
    for at, sign in found.items():
        # The other columns of a wide table lose their names.
        if options.layout == "long" or not at or role_of(names[at]):
            signs.setdefault(" ".join(names[at].split()), set()).add(sign)
    ignored = {"", *map(folded, options.ignore)}
    for name, (sign, *others) in signs.items():
        if not others and folded(name) not in ignored:
            notes.record("read.units", VALUES_ARE_IN.format(column=name, unit=sign))


def _report(rows: Grid, code: str, what: str, notes: Notes) -> None:
    if count := len(rows.lines):
        notes.warn(code, f"Left out {counted(count, 'row')} {what} ({on_lines(rows.lines)}).")


def _without_remarks(body: Grid, names: list[str], notes: Notes) -> Grid:
    """Leave out repeated headers, comments, summary rows and trailing notes."""
    if not len(body.lines):
        return body
    filled = body.where > 0
    counts, start = filled.sum(axis=1), filled.argmax(axis=1)
    first = body.gather("", body.where[np.arange(len(start)), start], body.lines).text

    repeated = (first == next(filter(None, names))).to_numpy(copy=True)
    for index in np.flatnonzero(repeated).tolist():
        repeated[index] = body.row(index) == names
    summary = first.str.fullmatch(SUMMARY, case=False).to_numpy()
    if summary.any():
        summary = summary | first.str.fullmatch(LESSER_SUMMARY, case=False).to_numpy()

    remark = np.zeros(len(first), bool)
    sample = [body.row(index) for index in range(min(len(first), _SAMPLE_ROWS))]
    numeric = [_mostly_values(cells) for cells in zip(*sample, strict=True)]
    usual = int(np.median(counts))
    lone = (counts == 1) & (usual > 1)
    comment = first.str.startswith("#").to_numpy(copy=True)
    hashed_ids = comment.all()
    comment[comment] = first[comment].str.match(r"#(?:\s|$|[#A-Za-z])")
    for index in np.flatnonzero(lone if hashed_ids else lone | comment).tolist():
        remark[index] = is_word(first.iloc[index])
    for index in reversed(range(len(first))):
        if not (remark[index] or summary[index] or repeated[index]):
            if not _is_note(body.row(index), numeric, usual):
                break
            remark[index] = True

    _report(body.rows(repeated), "read.repeated_header", "repeating the header", notes)
    _report(body.rows(summary & ~repeated), "read.summaries", "of summary figures", notes)
    _report(body.rows(remark & ~summary & ~repeated), "read.remarks", "of remarks", notes)
    return body.rows(~(repeated | summary | remark))


def _mostly_values(cells: tuple[str, ...]) -> bool:
    rest = [cell for cell in cells if not is_value(cell)]
    return len(cells) - len(rest) > sum(map(is_word, rest))


def _is_note(row: list[str], numeric: list[bool], usual: int) -> bool:
    """Tell a note at the foot of the table from a last reading with a typing error."""
    cells = [(cell, wanted) for cell, wanted in zip(row, numeric, strict=True) if cell]
    opening, in_numeric_column = cells[0]
    if not is_word(opening) or (span_of(opening) and len(cells) > 1):
        return False
    values = sum(is_value(cell) for cell, wanted in cells if wanted)
    words = sum(is_word(cell) for cell, wanted in cells if wanted)
    prose = in_numeric_column or opening.endswith(":") or opening.count(" ") > 1
    return not values or words > values or (prose and len(cells) != usual)


def _has_row_names(body: Grid, length: int) -> bool:
    """Recognise R's row names: every row has one more field than the header, and it is unique."""
    if body.delimiter is None or not (body.lengths == length + 1).all():
        return False
    if not body.where[:, length].any():  # Only a delimiter at the end of each row.
        return False
    labels = body.column("", 0).text
    if body.delimiter == "," and not body.quoted and labels.str.fullmatch(r"[-\d.]+").all():
        # A comma within a number also adds a field, as in 0,5 or 1,000.
        points = any("." in cell for row in range(len(labels[:50])) for cell in body.row(row))
        thousands = body.column("", 1).text.str.fullmatch(r"\d{3}").all()
        if thousands or not points or labels.iloc[0] != "1":
            return False
    return labels.is_unique


def _check_lengths(body: Grid, length: int, full_rows: bool, notes: Notes) -> None:
    short, long = body.lengths < length, body.where[:, length:].any(axis=1)
    spaced = body.delimiter == "whitespace"
    wrong = long | short if spaced else long
    if wrong.any():
        row = wrong.argmax()
        remedy = (
            "With spaces as delimiters, write NA in empty cells and quote text that has a space."
            if spaced
            else f"Quote any cell that holds {body.delimiter!r}, or name the extra column."
        )
        raise DegradationError(
            f"Line {body.lines[row]} has {body.lengths[row]} cells, but the header has {length}. "
            f"{remedy} If the file was split wrongly, give delimiter= or header_row=."
        )
    if full_rows and body.delimiter is not None:
        last = np.flatnonzero(body.where.any(axis=0))[-1]
        if (cut := body.lengths <= last).any():
            notes.warn(
                "read.short_rows",
                f"Took the last cells of {counted(cut.sum(), 'short row')} as empty "
                f"({on_lines(body.lines[cut])}).",
            )


def _name_columns(names: list[str], body: Grid, options: Options, notes: Notes) -> dict[str, int]:
    used = body.where.any(axis=0)
    named = [(" ".join(name.split()), at) for at, name in enumerate(names) if name or used[at]]
    if not named[0][0]:
        labels = body.column("", named[0][1]).text
        start = int(labels.iloc[0] == "1")
        counting = np.arange(start, start + len(labels)).astype(str)
        if options.layout == "long" and (labels == counting).all():
            notes.warn(
                "read.unnamed", "Left out the unnamed first column, which only numbers the rows."
            )
            named = named[1:]
        else:
            named[0] = (ROW_NAMES, named[0][1])
            if options.layout == "long":
                notes.warn("read.unnamed", f"Named the unnamed first column {ROW_NAMES!r}.")
    for index, (name, at) in enumerate(named):
        if not name:
            if options.layout != "long":
                raise DegradationError(f"Column {at + 1} has cells but no name. Name or remove it.")
            named[index] = (f"column_{at + 1}", at)
            notes.warn("read.unnamed", f"Named the unnamed column {at + 1} 'column_{at + 1}'.")
    for name, count in Counter(name for name, _ in named).items():
        if count > 1:
            raise DegradationError(
                f"{count} columns are named {name!r}. Give them different names, or give "
                "header_row= if the names are on another line."
            )
    return dict(named)
