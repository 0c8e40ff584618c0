"""Turn wide tables into columns with one reading a row."""

import re
from collections import Counter
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from degradation_bayes._data import vocabulary as words
from degradation_bayes._data.containers.notes import Notes, on_lines
from degradation_bayes._data.frames import counted, find_name, folded, listed
from degradation_bayes._data.limits import MAX_CELLS, MAX_VARIABLES, check_size
from degradation_bayes._data.reading.blocks import find_blocks
from degradation_bayes._data.reading.dates import rough_times
from degradation_bayes._data.reading.grid import NO_READINGS, Column
from degradation_bayes._data.reading.numbers import is_missing, rough_numbers
from degradation_bayes._data.reading.options import Options
from degradation_bayes._data.reading.spans import span_of
from degradation_bayes._data.reading.table import Table
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.time_units import SECONDS, TIMES_ARE_IN, column_unit, time_unit_of

_TIME_NAME = re.compile(
    rf"(?:(?:time|t|x|(?P<before>{words.TIME_UNIT}))[ =_.]*)?(?P<number>\d(?:[\d.,' ]*\d)?"
    rf"(?:e[-+]?\d+)?)[ _]?(?P<after>{words.TIME_UNIT})?",
    re.IGNORECASE,
)


def units_in_columns(table: Table, options: Options, notes: Notes) -> list[Column]:
    """Unfold a table with a row for each time, or for each level with times in the cells.

    Labelled rows above the first of these are stresses.
    """
    names, by_level = _without_summaries(table, notes), options.layout == "levels_in_rows"
    of_rows, of_cells = ("response", "time") if by_level else ("time", "response")
    stated = {folded(name) for name in (*options.stresses, *options.text_columns)}
    roles = {name: words.role_of(name) for name in names}
    beside = ("celsius", "stress", "label") if by_level else ("celsius", "stress", "label", "time")
    shared = [name for name in names if folded(name) in stated or roles[name] in beside]
    key = _key_column(roles, shared, options)
    labels = table.column(key).text
    timed = (
        not words.is_word(label) or (span_of(label) and folded(label) not in stated)
        for label in labels
    )
    if (count := next(compress(range(len(labels)), timed), None)) is None:
        raise DegradationError(
            f"Column {key!r} holds no numbers. Name the right one as {of_rows}=."
        )
    settings, body = table.body.rows(slice(count)), table.body.rows(slice(count, None))
    taken, shared = {key, *shared}, [name for name in shared if name != key]
    if not (units := [name for name in names if name not in taken]):
        raise DegradationError(f"There is no column of readings beside {key!r}. Check layout=.")
    for name in units if options.time or options.response else (key, *units):
        if roles[name] == "unit":
            raise DegradationError(
                f"Column {name!r} seems to hold the units' ids, but in this layout each column is "
                f"one unit or the {of_rows}. Use layout='long' or layout='times_in_columns'; or, "
                "if the layout is right, rename the column."
            )
    keys = body.column(key, table.positions[key])
    if by_level:
        order = rough_numbers(keys, options.missing)[0]
        order = order * (-1 if np.nansum(np.sign(np.diff(order))) < 0 else 1)
        found_units = {column_unit(re.sub(r"[\s_]+\S+?$", "", name)) for name in units}
        written = found_units.pop() if len(found_units) == 1 else None
    else:
        order, written = rough_times(keys, options), column_unit(key, notes.every)
    if written:
        notes.record("read.time_unit", TIMES_ARE_IN.format(column="time", unit=written))
    blocks = find_blocks(
        body,
        order,
        [table.positions[name] for name in units],
        [table.positions[name] for name in shared if roles[name] != "time"],
        options,
    )
    if found := list(compress(units, blocks.conditions)):
        constant = "constant in each block of times" if blocks.of_row.any() else "constant"
        notes.warn(
            "read.condition",
            f"Took {listed(map(repr, found))} as a test condition, not as a unit, since it is "
            f"{constant}. If so, list it in stresses=; if not, use the long layout.",
        )
    shared, units = shared + found, list(compress(units, ~blocks.conditions))
    _check_carried(len(shared) + count, len(body.lines) * len(units))
    where = body.where[:, [table.positions[name] for name in units]]
    unit, row = np.nonzero(where.T)
    lines = body.lines[row]
    _note_unread([table.positions[name] + 1 for name in units], "column", unit, notes)

    ids = _ids(units, unit, blocks.of_row[row], body.lines[blocks.of_row == 1], notes)
    columns = [
        Column("unit", ids, lines, np.zeros(len(row), bool)),
        replace(keys.take(row), name=of_rows),
        body.gather(of_cells, where[row, unit], lines),
    ]
    for name in shared:
        cells = body.where[:, table.positions[name]]
        if roles[name] not in ("time", "label"):
            cells = _filled_down(cells, blocks.of_row)
        columns.append(body.gather(name, cells[row], lines))
    for at in range(count):
        cells = settings.where[at, [table.positions[name] for name in units]][unit]
        columns.append(settings.gather(labels[at], cells, np.full(len(row), settings.lines[at])))
    settled = stated | set(map(folded, options.ignore))
    for label, line in zip(labels, settings.lines, strict=False):
        if not (words.role_of(label) or folded(label) in settled):
            notes.warn(
                "read.condition",
                f"Took line {line} as describing the units, not as readings. If so, list its "
                f"label in stresses=; if not, write its {'level' if by_level else 'time'} there.",
            )
    if by_level:
        _check_rising(columns[2], ids, order[row], options, notes)
    ids_column, first, second, *rest = readings_only(columns, options, notes)
    return [ids_column, *((second, first) if by_level else (first, second)), *rest]


def _key_column(roles: dict[str, str | None], shared: list[str], options: Options) -> str:
    """Return the column that gives each row's time, or its level."""
    if options.layout != "levels_in_rows":
        times = (name for name, role in roles.items() if role == "time")
        return find_name(options.time, roles) if options.time else next(times, next(iter(roles)))
    if options.response:
        return find_name(options.response, roles)
    taken = set(shared)
    key = level_column({name: roles[name] for name in roles if name not in taken} or roles)
    if roles[key] == "time":
        raise DegradationError(
            f"Column {key!r} seems to hold times, not levels. If each row is a time, give "
            "layout='units_in_columns'; if not, name the column of levels as response=."
        )
    return key


def level_column(roles: dict[str, str | None]) -> str:
    """Return the one column that is not named as a time, or is named as a level, or the first."""
    untimed = [name for name, role in roles.items() if role != "time"]
    named = [name for name in untimed if words.names_level(name)]
    return next((found[0] for found in (untimed, named) if len(found) == 1), next(iter(roles)))


def _check_rising(
    times: Column, ids: pd.Series, levels: np.ndarray, options: Options, notes: Notes
) -> None:
    """Find units that reach a further level sooner than a nearer one."""
    table = pd.DataFrame({"id": ids, "level": levels, "time": rough_times(times, options)})
    steps = table.dropna().sort_values("level", kind="stable").groupby("id")["time"].diff()
    # The levels may be listed from the last one reached to the first.
    back = min(steps.index[steps < 0], steps.index[steps > 0], key=len)
    if len(back):
        notes.warn(
            "read.times_fall",
            f"A unit reaches a level before the one that precedes it ({on_lines(times.lines[back])}"
            "). Correct the times; if the cells are readings, give layout='units_in_columns'.",
        )


def _ids(
    names: list[str], unit: np.ndarray, block: np.ndarray, second: np.ndarray, notes: Notes
) -> pd.Series:
    """Name each reading's unit. A column that serves several blocks is a new unit in each."""
    ids = pd.Series(names, dtype="str").iloc[unit].reset_index(drop=True)
    if not block.any():
        return ids
    spread = pd.Series(block).groupby(unit).transform("nunique") > 1
    if not spread.any():
        return ids
    renamed = ids.mask(spread, ids + " (block " + pd.Series(block + 1).astype("str") + ")")
    notes.warn(
        "read.blocks",
        f"The rows start again on line {second[0]}, so each of the {block.max() + 1} blocks was "
        f"taken to have units of its own, such as {renamed[spread].iloc[0]!r}. If they are the "
        "same units, use the long layout.",
    )
    return renamed


def _filled_down(cells: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Repeat a condition that is written on the first row of each block alone."""
    opening = np.unique(blocks, return_index=True)[1]
    if blocks.any() and np.array_equal(np.flatnonzero(cells), np.sort(opening)):
        return cells[opening][blocks]
    return cells


def _check_carried(columns: int, readings: int) -> None:
    """Columns that are carried along are repeated for each reading."""
    check_size(columns, MAX_VARIABLES, "columns beside the readings")
    check_size(columns * readings, 10 * MAX_CELLS, "cells when unfolded")


def times_in_columns(table: Table, options: Options, notes: Notes) -> list[Column]:
    """Unfold a table with a row for each unit. Columns not named by a time are carried along."""
    names = _without_summaries(table, notes)
    stated = {folded(name) for name in (options.unit, *options.stresses, *options.text_columns)}
    times = _times([name for name in names if folded(name) not in stated], notes)
    others = [name for name in names if name not in times]
    _check_carried(len(others), len(table.body.lines) * len(times))
    unit = _unit_column(others, options)
    table = _without_limits(table, unit, notes)
    _refuse_second_header(table, unit, others)
    body = table.body
    positions = [table.positions[name] for name in times]
    row, time = np.nonzero(body.where[:, positions])

    if unit is None:
        text = pd.Series(np.arange(1, len(body.lines) + 1)).astype("str")
        ids = Column("unit", text, body.lines, np.zeros(len(text), bool))
        if "unit" not in map(folded, options.ignore):
            notes.warn(
                "read.numbered_units",
                "Numbered the units by row. If a column holds their ids, name it as unit=.",
            )
    else:
        ids = replace(table.column(unit), name="unit")
    _note_unread(body.lines, "line", row, notes)
    unknown = [n for n in others if n != unit and folded(n) not in stated and not words.role_of(n)]
    if unknown:
        notes.warn(
            "read.condition",
            f"Took {listed(map(repr, unknown))} as describing the units, not as readings. If so, "
            "list them in stresses=; if not, name them by their times.",
        )
    order = {name: at for at, name in enumerate(table.positions)}
    header = table.header.take(np.array([order[name] for name in times]))
    header = replace(header, name="time", text=pd.Series(list(times.values()), dtype="str"))
    columns = [
        ids.take(row),
        header.take(time),
        body.gather("response", body.where[:, positions][row, time], body.lines[row]),
        *(table.column(name).take(row) for name in others if name != unit),
    ]
    return readings_only(columns, options, notes)


def _without_limits(table: Table, unit: str | None, notes: Notes) -> Table:
    if unit is None:
        return table
    ids = table.column(unit).text
    if (limits := ids.str.fullmatch(words.LIMIT, case=False).to_numpy()).any():
        lines = on_lines(table.body.lines[limits])
        notes.warn("read.limits", f"Left out the rows of limits ({lines}).")
    return replace(table, body=table.body.rows(~limits))


def _refuse_second_header(table: Table, unit: str | None, others: list[str]) -> None:
    """Refuse a further row of times, which would be read as a unit and misdate those below it."""
    for name in others:
        column = table.column(name)
        found = column.text.str.lower() == name.lower()
        if name == unit:
            found |= column.text == ""
        if found.any():
            raise DegradationError(
                f"{column.cite(found)}, which may start a second table with times of its own. "
                "Put all units under one header that has every time, leaving cells empty, or "
                "read each table from its own file. If the row is a unit, give it an id."
            )


def _unit_column(names: list[str], options: Options) -> str | None:
    if options.unit:
        return find_name(options.unit, names)
    stresses = {folded(name) for name in options.stresses}
    roles = {name: words.role_of(name) for name in names if folded(name) not in stresses}
    for wanted in ("unit", "maybe unit"):
        if found := [name for name, role in roles.items() if role == wanted]:
            return found[0]
    return next((name for name in names[:1] if roles.get(name, "") in (None, "label")), None)


def time_in_name(name: str) -> tuple[str, str] | None:
    """Return the time and its unit in a name such as ``10,000``, ``500 h`` or ``Initial``."""
    if re.fullmatch(f"{words.DATE}|{words.DURATION}", name, re.IGNORECASE):
        return name, ""
    if match := _TIME_NAME.fullmatch(name):
        written = (match["before"] or match["after"] or "").lower()
        return match["number"], time_unit_of(written) or written.rstrip("s")
    span = span_of(name)
    return span if span and (name[0].isdigit() or len(name.strip("0123456789 ")) > 1) else None


def _times(names: list[str], notes: Notes) -> dict[str, str]:
    """Return the time in each name that is one, with its unit where that can be converted."""
    times = {name: time for name in names if (time := time_in_name(name))}
    for name in names:
        if name not in times and re.match(r"[-+.]?\d", name):
            raise DegradationError(
                f"The column name {name!r} cannot be read as a time. Rename it to a number, or "
                "list it in stresses= if it holds no readings."
            )
    if not times:
        raise DegradationError(
            f"No column is named by a time: the names are {listed(map(repr, names))}. "
            "Check layout= and header_row=."
        )
    units = {unit for _, unit in times.values() if unit}
    if not units or units <= {*SECONDS, "m"}:
        only = units.pop() if len(units) == 1 else ""
        return {name: f"{time} {unit or only}".strip() for name, (time, unit) in times.items()}
    if len(units) > 1:
        raise DegradationError(
            f"The times in the header are in several units ({listed(sorted(units))}). Use one."
        )
    notes.record("read.time_unit", TIMES_ARE_IN.format(column="time", unit=units.pop()))
    return {name: time for name, (time, _) in times.items()}


def _without_summaries(table: Table, notes: Notes) -> list[str]:
    def named(pattern: str) -> list[str]:
        return [name for name in table.positions if re.fullmatch(pattern, name, re.IGNORECASE)]

    summaries = named(words.SUMMARY) and named(f"{words.SUMMARY}|{words.LESSER_SUMMARY}")
    limits = named(words.LIMIT)
    for found, code, what in (
        (summaries, "summaries", "summary figures"),
        (limits, "limits", "limits"),
    ):
        if found:
            places = on_lines([table.positions[name] + 1 for name in found], "column")
            notes.warn(f"read.{code}", f"Left out the columns of {what} ({places}).")
    dropped = {*summaries, *limits}
    if not (kept := [name for name in table.positions if name not in dropped]):
        raise DegradationError(NO_READINGS)
    return kept


def _note_unread(places: np.ndarray | list[int], noun: str, read: np.ndarray, notes: Notes) -> None:
    if len(unread := np.delete(places, np.unique(read))):
        notes.warn(
            "read.unread_units",
            f"Left out {counted(len(unread), 'unit')} with no readings ({on_lines(unread, noun)}).",
        )


def readings_only(columns: list[Column], options: Options, notes: Notes) -> list[Column]:
    """Leave out the rows whose cell of the wide table, the third column, marks no reading."""
    for name, count in Counter(column.name for column in columns).items():
        if count > 1:
            raise DegradationError(
                f"The unfolded table would have two columns named {name!r}. Rename the file's."
            )
    missing = is_missing(columns[2].text, options.missing)
    if missing.all():
        raise DegradationError(NO_READINGS)
    if not missing.any():
        return columns
    notes.warn(
        "read.missing",
        f"Left out {counted(missing.sum(), 'cell')} marked as having no reading "
        f"({on_lines(columns[2].lines[missing])}).",
    )
    return [column.take(~missing) for column in columns]
