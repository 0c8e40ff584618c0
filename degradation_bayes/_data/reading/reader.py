"""`read_data`: from a path to a frame with one reading a row."""

import dataclasses
import datetime
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data import scales, traps
from degradation_bayes._data.containers.cells import Cells
from degradation_bayes._data.containers.notes import Notes
from degradation_bayes._data.containers.unpack import unpack
from degradation_bayes._data.frames import as_path, counted, find_name, folded, with_notes
from degradation_bayes._data.limits import MAX_BYTES, MAX_VARIABLES, check_size
from degradation_bayes._data.reading import layouts, side_by_side, wide
from degradation_bayes._data.reading.convert import to_frame
from degradation_bayes._data.reading.dates import holds_dates
from degradation_bayes._data.reading.delimited import read_delimited
from degradation_bayes._data.reading.durations import holds_durations
from degradation_bayes._data.reading.grid import Column, Grid, build_grid
from degradation_bayes._data.reading.options import Options
from degradation_bayes._data.reading.roles import Roles, assign_roles
from degradation_bayes._data.reading.spans import holds_spans
from degradation_bayes._data.reading.table import Table, find_table
from degradation_bayes._data.vocabulary import role_of
from degradation_bayes._errors import DegradationError, warn
from degradation_bayes._notes import Note, about, concern, warn_of


def read_data(
    path: str | os.PathLike[str],
    *,
    layout: str = "long",
    unit: str | None = None,
    time: str | None = None,
    response: str | None = None,
    stresses: Sequence[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header_row: int | None = None,
    decimal: str | None = None,
    missing: Sequence[str | float] = (),
    text_columns: Sequence[str] = (),
    ignore: Sequence[str] = (),
    ids_within: Sequence[str] = (),
    censoring: str | None = None,
    censored_value: str | float | None = None,
    censored_side: str = "right",
    date_origin: str | datetime.date | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
) -> pd.DataFrame:
    """Read a file of readings: delimited text, a workbook or R data, plain or in a ZIP.

    The encoding, delimiter, header and decimal mark are detected. What the file leaves ambiguous
    raises an error that names the option to give. Whatever is left out or retyped is recorded in
    the frame's ``attrs["notes"]``, and raises a warning unless an option asked for it.

    Parameters
    ----------
    path : str or path-like
        A local file of at most 250 MB and 25 million cells.
    layout : {"long", "units_in_columns", "times_in_columns", "levels_in_rows"}
        One reading a row, or a wide table; the last has a row for each level, a column for each
        unit, and times in the cells. A wide table is returned as ``unit``, ``time`` and
        ``response``, followed by its other columns. Pairs of time and reading columns that stand
        side by side need no layout.
    unit, time, response : str, optional
        The file's columns, ignoring case and spacing. Ids stay as written (as integers if
        all are plain whole numbers); times and readings must be numbers. Common names are
        recognised without these options.
    stresses : list of str, optional
        The columns of test conditions.
    sheet : str or int, optional
        A workbook's sheet, an R file's data frame or a ZIP's table, by name or counting from 1.
        Needed if several hold a table. Hidden sheets are not counted.
    encoding : str, optional
        A text encoding, such as ``"cp1251"``.
    delimiter : str, optional
        One character, or ``"whitespace"``.
    header_row : int, optional
        The line of the column names, counting from 1.
    decimal : {".", ","}, optional
        The decimal mark. The other mark then separates thousands.
    missing : list, optional
        Further cells that mean no reading, such as ``["broken", -999]``.
    text_columns : list of str, optional
        Columns to keep as they are written.
    ignore : list of str, optional
        Columns to leave out.
    ids_within : list of str, optional
        Columns in each of whose levels the units' ids start again. Unit 1 at 50 becomes ``1 (50)``.
    censoring : str, optional
        The censoring column. It is returned as exact, right, left or interval.
    censored_value : str or number, optional
        For a column of flags such as 0/1, the value that means censored.
    censored_side : {"right", "left"}
        For flags: whether the true reading is above (right) or below (left) the one recorded.
    date_origin : str or date, optional
        For dates as time: the start, as in ``"2024-01-31 08:00"``, or ``"first"`` for the
        earliest date, or ``"first_of_unit"`` for each unit's own.
    time_unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}, optional
        The unit that dates, durations and times such as ``2 weeks`` are converted to.
        A year is 365.25 days.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order in dates such as 01/02/2024.

    Returns
    -------
    pandas.DataFrame
        One reading a row, in the file's order.
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    return _read(as_path(path), Options(**options))[0]


def read_by_line(path: str | os.PathLike[str], options: Mapping[str, Any]) -> pd.DataFrame:
    """Read as `read_data` does, but label a long table's rows by their lines in the file.

    Later messages about a row then lead to the right place in the file.
    """
    settled = _options(options)
    frame, lines = _read(as_path(path), settled)
    index = pd.Index(lines, np.int64)
    return frame.set_axis(index) if settled.layout == "long" and index.is_unique else frame


def plausible_layouts(path: str | os.PathLike[str], **options: Any) -> dict[str, str]:
    """Return the layouts that a file may have, likeliest first, each with its reason."""
    file, notes = as_path(path), Notes()
    with about(file.name or str(file)):
        grid, settled = _grid(file, _options(options | {"layout": "long"}), notes)
        for layout in ("times_in_columns", "units_in_columns"):
            with suppress(DegradationError):
                trial = dataclasses.replace(settled, layout=layout)
                if (table := find_table(grid, trial, notes)).series:
                    if len(table.series.groups[0]) == 2 and find_table(grid, settled, notes).series:
                        return {"long": "pairs of times and readings stand side by side"}
                    return {layout: "series stand side by side, each with times of its own"}
                found = layouts.wide_layouts(table.without({*map(folded, trial.ignore)}), settled)
                if found and (layout in found or layout == "units_in_columns"):
                    return found
        find_table(grid, settled, notes)
    return {"long": "each row is one reading"}


def _options(given: Mapping[str, Any]) -> Options:
    return Options(**{**(read_data.__kwdefaults__ or {}), **given})


def _read(file: Path, options: Options) -> tuple[pd.DataFrame, np.ndarray]:
    notes = Notes()
    with about(file.name or str(file)):
        grid, options = _grid(file, options, notes)
        columns = _columns(grid, options, notes)
        roles = assign_roles(columns, _with_time(columns, options))
        if roles.unit not in columns:  # A wide layout's ids may be ignored too.
            roles = dataclasses.replace(roles, unit=None)
        if options.ids_within:
            columns = _with_distinct_ids(columns, roles.unit, options.ids_within)
        frame = to_frame(columns, roles, options, grid.delimiter, notes)
    if grid.delimiter is None:
        _note_uncalculated(frame, roles, notes)
    if notes.unasked:
        warn(concern("read.unasked", " ".join(notes.unasked)).about(file.name))
    warn_of(note.about(file.name) for note in _traps(frame, roles) if note)
    return with_notes(frame, *notes.every), next(iter(columns.values())).lines


def _with_time(columns: dict[str, Column], options: Options) -> Options:
    """Name the time, if it is the one column whose cells are elapsed times."""
    if options.time or options.layout != "long":
        return options
    stated = {options.unit, options.response, *options.stresses, *options.text_columns}
    names = [name for name in columns if role_of(name) == "time"][:1] or columns.keys() - stated
    found = [name for name in names if holds_spans(columns[name]) or holds_durations(columns[name])]
    if len(found) != 1 or any(map(holds_dates, columns.values())):
        return options
    return dataclasses.replace(options, time=found[0])


def _with_distinct_ids(
    columns: dict[str, Column], unit: str | None, within: Sequence[str]
) -> dict[str, Column]:
    """Add to each id the levels within which it is unique."""
    if unit is None:
        raise DegradationError("ids_within needs the column of ids. Name it as unit=.")
    ids, first, *rest = (
        columns[find_name(name, columns)].text.str.replace(r"^(-?\d+)[.,]0$", r"\1", regex=True)
        for name in (unit, *within)
    )
    levels = first.str.cat(rest, sep=", ") if rest else first
    text = ids.mask((ids != "") & (levels != ""), ids + " (" + levels + ")")
    return columns | {unit: dataclasses.replace(columns[unit], text=text)}


def _grid(file: Path, options: Options, notes: Notes) -> tuple[Grid, Options]:
    """Return the cells, and the options with whatever the file's format settles."""
    try:
        if not file.is_file():
            cause = "is not a file" if file.exists() else "does not exist"
            raise DegradationError(f"{file.absolute()} {cause}. Check the path.")
        check_size(file.stat().st_size, MAX_BYTES, "bytes")
        raw = file.read_bytes()
    except OSError as error:
        raise DegradationError(
            f"The file cannot be opened ({error.strerror}). Check its permissions, and close it "
            "in other programs."
        ) from None
    if not isinstance(cells := unpack(raw, options.sheet, notes), Cells):
        return read_delimited(cells, options, notes), options
    grid = build_grid(cells.rows, None, np.frombuffer(cells.stored, bool))
    return grid, dataclasses.replace(options, header_row=options.header_row or cells.header_row)


def _columns(grid: Grid, options: Options, notes: Notes) -> dict[str, Column]:
    table, ignored = find_table(grid, options, notes), set(map(folded, options.ignore))
    columns = _unfolded(table.without(ignored), options, notes)
    if ignored:
        # The rows of conditions above a wide table have only now become columns.
        names = [*table.positions, *(table.series.names if table.series else ())]
        for name in options.ignore:
            find_name(name, dict.fromkeys([*names, *(column.name for column in columns)]))
        notes.record("read.ignored", f"Left out {counted(len(ignored), 'column')}, as asked.")
    # A wide layout's own times and readings may be named as one of the file's columns was.
    own = ("time", "response") * (options.layout != "long")
    return {c.name: c for c in columns if c.name in own or folded(c.name) not in ignored}


def _unfolded(table: Table, options: Options, notes: Notes) -> list[Column]:
    if table.series:
        columns = side_by_side.stacked(table.series, table.body, options, notes)
        if options.layout == "long":
            return columns
        return wide.readings_only(side_by_side.as_wide(columns, options, notes), options, notes)
    layouts.refuse_levels_in_rows(table, options)
    if options.layout == "long":
        check_size(len(table.positions), MAX_VARIABLES, "columns in the long layout")
        return [table.column(name) for name in table.positions]
    unfold = wide.units_in_columns if options.column_a_unit else wide.times_in_columns
    return unfold(table, options, notes)


def _note_uncalculated(frame: pd.DataFrame, roles: Roles, notes: Notes) -> None:
    """Programs that write workbooks store 0, or nothing, as the value of every formula."""
    numbers = frame[[roles.response]] if roles.response else frame.select_dtypes("number")
    hollow = numbers.fillna(0).eq(0)
    if roles.response and roles.unit:
        by_unit = hollow.groupby(frame[roles.unit])
        hollow = by_unit.all()[by_unit.size() >= 3].any().to_frame().T
    if len(frame) >= 3:
        for name in hollow.columns[hollow.all()][:1]:
            notes.warn(
                "read.formulas",
                f"Column {name!r} is 0 or empty all along a series. If its cells are formulas, "
                "recalculate the workbook in a spreadsheet program, and save it.",
            )


def _traps(frame: pd.DataFrame, roles: Roles) -> Iterator[Note | None]:
    numeric = list(frame.select_dtypes("number").columns)
    for name in numeric:
        if role_of(name) == "celsius":
            yield scales.column_slip(name, "arrhenius", frame[name])
        elif name not in (roles.time, roles.unit):
            yield traps.placeholders(frame, name)
    if roles.unit:
        yield traps.ids_alike(frame, roles.unit)
    # One value throughout is a unit of measure, not an id. Step stress repeats no time.
    keys = [name for name in (roles.unit, roles.time) if name]
    if (
        roles.unit
        and roles.stresses
        and frame[roles.unit].nunique() > 1
        and frame.duplicated(keys).any()
    ):
        yield traps.reused_unit_ids(frame, roles.unit, roles.stresses)
    if roles.time in numeric:
        others = [name for name in numeric if name not in (roles.time, *roles.stresses)]
        response = roles.response or (others[0] if len(others) == 1 else None)
        if roles.time and response:
            yield traps.repeated_baseline(frame, roles.time, response, roles.stresses)
            if roles.unit:
                yield traps.copied_readings(frame, roles.unit, roles.time, response)
