"""Give each column its type."""

import numpy as np
import pandas as pd

from degradation_bayes._data.reading import censoring, dates
from degradation_bayes._data.reading.grid import Column
from degradation_bayes._data.reading.notes import Notes
from degradation_bayes._data.reading.numbers import Convention, Scan, scan, to_numbers
from degradation_bayes._data.reading.options import Options
from degradation_bayes._data.reading.roles import Roles
from degradation_bayes._errors import DegradationError


def to_frame(
    columns: dict[str, Column],
    roles: Roles,
    options: Options,
    delimiter: str | None,
    notes: Notes,
) -> pd.DataFrame:
    """Return the columns as text, numbers, elapsed times and censoring words."""
    typed: dict[str, pd.Series | np.ndarray] = {}
    scans: dict[str, Scan] = {}
    for name, column in columns.items():
        if name == roles.censoring:
            typed[name] = censoring.from_column(column, options, notes)
        elif name == roles.time and name not in roles.text and _is_clock(column, options):
            typed[name] = _clock(column, columns, roles, options, notes)
        elif name not in roles.text and _is_numeric(cells := scan(column, options.missing), roles):
            scans[name] = cells
        elif name == roles.unit and name not in roles.verbatim and _holds_counts(column):
            typed[name] = column.text.str.replace(r"\.0+$", "", regex=True).astype(np.int64)
        else:
            typed[name] = column.text.mask(column.text == "")

    proven = {mark for cells in scans.values() for mark in cells.marks()}
    convention = Convention(options.decimal, proven, delimiter)
    for name, cells in scans.items():
        # In a header of times, 10,000 is ten thousand unless the file shows otherwise.
        in_header = options.layout == "times_in_columns" and name == "time" and delimiter != ";"
        fallback = "." if in_header and cells.digits.str.contains(",").any() else None
        typed[name] = to_numbers(cells, convention, notes, fallback)

    frame = pd.DataFrame({name: typed[name] for name in columns}, copy=False)
    if (bounded := _bounded(scans, roles)) is not None:
        name = roles.censoring or "censoring"
        frame[name] = censoring.from_bounds(bounded, frame.get(name), name, notes)
    return frame


def _holds_counts(column: Column) -> bool:
    """Tell ids that lose nothing as integers, unlike ``007``."""
    ids = pd.Series(column.text.unique())
    return any(ids.str.fullmatch(f"(?:0|[1-9][0-9]{{0,14}}){end}").all() for end in ("", r"\.0+"))


def _is_clock(column: Column, options: Options) -> bool:
    asked = options.date_origin is not None or options.time_unit is not None
    return asked or dates.holds_dates(column) or dates.holds_durations(column)


def _clock(
    column: Column, columns: dict[str, Column], roles: Roles, options: Options, notes: Notes
) -> np.ndarray:
    if dates.holds_durations(column) and options.date_origin is None:
        return dates.durations(column, options, notes)
    if not dates.holds_dates(column):
        raise DegradationError(
            f"{column.cite(column.text != '')}, which is not a date, and date_origin and "
            "time_unit apply only to dates. Remove them, name the column of dates as time=, or "
            "write the dates as in 2024-01-31."
        )
    return dates.elapsed(column, columns[roles.unit].text if roles.unit else None, options, notes)


def _is_numeric(cells: Scan, roles: Roles) -> bool:
    name = cells.column.name
    if name in roles.numeric:
        return True
    if 2 * cells.numeric.sum() < (~cells.missing).sum():
        return False
    if name == roles.time or name in roles.stresses:
        return True
    # Padded whole numbers, and those too long for a float, are labels.
    text = cells.column.text
    if not text.str.fullmatch(r"0\d+|\d{16,}").any():
        return True
    return not (text.str.fullmatch(r"[\w-]+") | cells.missing).all()


def _bounded(scans: dict[str, Scan], roles: Roles) -> Scan | None:
    """Return the one column with cells such as ``>40``."""
    found = [cells for cells in scans.values() if cells.side.any()]
    for cells in found:
        name = cells.column.name
        if len(found) > 1 if roles.response is None else name != roles.response:
            raise DegradationError(
                f"{cells.column.cite(cells.side != 0)}, but only one column, the response, can "
                f"be censored. Correct the cell, or list the other columns in text_columns=."
            )
        if name in roles.stresses or (name == roles.time and len(scans) > 1 and roles.unit):
            raise DegradationError(
                f"{cells.column.cite(cells.side != 0)}, but only the response can be censored. "
                f"Correct the cell, or give response={name!r} if that is what the column is."
            )
    return found[0] if found else None
