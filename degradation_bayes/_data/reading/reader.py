"""`read_data`: from a path to a frame with one reading a row."""

import dataclasses
import datetime
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data import traps
from degradation_bayes._data.containers.cells import Cells
from degradation_bayes._data.containers.unpack import unpack
from degradation_bayes._data.frames import as_path, with_notes
from degradation_bayes._data.limits import MAX_BYTES, MAX_VARIABLES, check_size
from degradation_bayes._data.reading import wide
from degradation_bayes._data.reading.convert import to_frame
from degradation_bayes._data.reading.delimited import read_delimited
from degradation_bayes._data.reading.formulas import check_formulas, uncalculated_first
from degradation_bayes._data.reading.grid import Column, Grid, build_grid
from degradation_bayes._data.reading.notes import Notes
from degradation_bayes._data.reading.options import Options
from degradation_bayes._data.reading.roles import Roles, assign_roles
from degradation_bayes._data.reading.table import find_table
from degradation_bayes._data.vocabulary import role_of
from degradation_bayes._errors import DegradationError, warn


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
    layout : {"long", "units_in_columns", "times_in_columns"}
        One reading a row, or a wide table. A wide table is returned as ``unit``, ``time`` and
        ``response``, followed by its other columns.
    unit, time, response : str, optional
        The file's columns, ignoring case and spacing. Ids stay as written (as integers if
        all are plain whole numbers); times and readings must be numbers. Common names are
        recognised without these options.
    stresses : list of str, optional
        The columns of test conditions.
    sheet : str or int, optional
        A workbook's sheet, an R file's data frame or a ZIP's table, by name or counting from 1.
        Needed if there are several.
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
        The unit that dates and durations are converted to. A year is 365.25 days.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order in dates such as 01/02/2024.

    Returns
    -------
    pandas.DataFrame
        One reading a row, in the file's order.
    """
    options = Options(
        layout=layout,
        unit=unit,
        time=time,
        response=response,
        stresses=stresses,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        header_row=header_row,
        decimal=decimal,
        missing=missing,
        text_columns=text_columns,
        censoring=censoring,
        censored_value=censored_value,
        censored_side=censored_side,
        date_origin=date_origin,
        time_unit=time_unit,
        date_order=date_order,
    )
    return _read(as_path(path), options)[0]


def read_by_line(path: str | os.PathLike[str], options: Mapping[str, Any]) -> pd.DataFrame:
    """Read as `read_data` does, but label a long table's rows by their lines in the file.

    Later messages about a row then lead to the right place in the file.
    """
    settled = Options(**{**(read_data.__kwdefaults__ or {}), **options})
    frame, lines = _read(as_path(path), settled)
    return frame.set_axis(pd.Index(lines, np.int64)) if settled.layout == "long" else frame


def _read(file: Path, options: Options) -> tuple[pd.DataFrame, np.ndarray]:
    notes = Notes()
    try:
        grid, options = _grid(file, options, notes)
        with uncalculated_first(grid):
            columns = _columns(grid, options, notes)
        roles = assign_roles(columns, options)
        check_formulas(grid, columns, roles, notes)
        frame = to_frame(columns, roles, options, grid.delimiter, notes)
    except DegradationError as error:
        raise DegradationError(f"{file.name or file}: {error}") from None
    if notes.unasked:
        warn(f"{file.name}: {' '.join(notes.unasked)}")
    for message in filter(None, _traps(frame, roles)):
        warn(f"{file.name}: {message}")
    return with_notes(frame, *notes.every), next(iter(columns.values())).lines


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
    unpacked = unpack(raw, options.sheet)
    for sentence in unpacked.notes:
        notes.record(sentence)
    if not isinstance(cells := unpacked.content, Cells):
        return read_delimited(cells, options, notes), options
    for sentence in cells.warnings:
        notes.warn(sentence)
    grid = build_grid(cells.rows, None, np.frombuffer(cells.stored, bool))
    return (
        dataclasses.replace(grid, uncalculated=tuple(cells.uncalculated)),
        dataclasses.replace(options, header_row=options.header_row or cells.header_row),
    )


def _columns(grid: Grid, options: Options, notes: Notes) -> dict[str, Column]:
    table = find_table(grid, options, notes)
    if options.layout == "long":
        check_size(len(table.positions), MAX_VARIABLES, "columns in the long layout")
        columns = [table.column(name) for name in table.positions]
    elif options.layout == "units_in_columns":
        columns = wide.units_in_columns(table, options, notes)
    else:
        columns = wide.times_in_columns(table, options, notes)
    return {column.name: column for column in columns}


def _traps(frame: pd.DataFrame, roles: Roles) -> Iterator[str | None]:
    numeric = list(frame.select_dtypes("number").columns)
    for name in numeric:
        if role_of(name) == "celsius":
            yield traps.kelvins_as_celsius(frame, name)
        elif name not in (roles.time, roles.unit):
            yield traps.placeholders(frame, name)
    if roles.unit:
        yield traps.ids_alike(frame, roles.unit)
    # One value throughout is a unit of measure, not an id.
    if roles.unit and roles.stresses and frame[roles.unit].nunique() > 1:
        yield traps.reused_unit_ids(frame, roles.unit, roles.stresses)
    if roles.time in numeric:
        others = [name for name in numeric if name not in (roles.time, *roles.stresses)]
        response = roles.response or (others[0] if len(others) == 1 else None)
        if roles.time and response:
            yield traps.repeated_baseline(frame, roles.time, response, roles.stresses)
            if roles.unit:
                yield traps.copied_readings(frame, roles.unit, roles.time, response)
