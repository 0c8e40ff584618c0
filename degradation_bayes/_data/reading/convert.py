"""Give each column its type."""

import numpy as np
import pandas as pd

from degradation_bayes._data.containers.notes import Notes
from degradation_bayes._data.reading import censoring, dates
from degradation_bayes._data.reading.durations import durations, holds_durations
from degradation_bayes._data.reading.grid import Column
from degradation_bayes._data.reading.numbers import Convention, Scan, scan, to_numbers, whole_if_all
from degradation_bayes._data.reading.options import Options
from degradation_bayes._data.reading.roles import Roles
from degradation_bayes._data.reading.spans import Spans, holds_spans, in_one_unit, split_spans
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.time_units import column_unit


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
    worded: dict[str, Spans] = {}
    for name, column in columns.items():
        timed = name == roles.time and name not in roles.text
        clocked = timed and (dates.holds_dates(column) or holds_durations(column))
        if name == roles.censoring:
            typed[name] = censoring.from_column(column, options, notes)
        elif clocked:
            convert = durations if holds_durations(column) else dates.elapsed
            ids = columns[roles.unit].text if roles.unit else None
            typed[name] = convert(column, ids, options, notes)
        elif (timed or _is_further_time(column, roles)) and (spans := split_spans(column)):
            worded[name], scans[name] = spans, scan(spans.numbers, options.missing)
        elif name not in roles.text and _is_numeric(cells := scan(column, options.missing), roles):
            scans[name] = cells
        elif name == roles.unit and name not in roles.verbatim and _holds_counts(column):
            typed[name] = column.text.str.replace(r"\.0+$", "", regex=True).astype(np.int64)
        else:
            typed[name] = column.text.mask(column.text == "")
        if timed and not clocked:
            _check_times(column, scans.get(name), name in worded, options)

    proven = {mark for cells in scans.values() for mark in cells.marks()}
    convention = Convention(options.decimal, proven, delimiter)
    for name, cells in scans.items():
        # In a header of times, 10,000 is ten thousand unless the file shows otherwise.
        in_header = options.layout == "times_in_columns" and name == "time" and delimiter != ";"
        fallback = "." if in_header and cells.digits.str.contains(",").any() else None
        values = to_numbers(cells, convention, notes, fallback)
        if name in worded:
            wanted = options.time_unit if name == roles.time else None
            values = in_one_unit(columns[name], worded[name], values, wanted, notes)
        typed[name] = whole_if_all(values)

    frame = pd.DataFrame({name: typed[name] for name in columns}, copy=False)
    if (bounded := _bounded(scans, roles)) is not None:
        name = roles.censoring or "censoring"
        frame[name] = censoring.from_bounds(bounded, frame.get(name), name, notes)
    return frame


def _holds_counts(column: Column) -> bool:
    """Tell ids that lose nothing as integers, unlike ``007``."""
    ids = pd.Series(column.text.unique())
    return any(ids.str.fullmatch(f"(?:0|[1-9][0-9]{{0,14}}){end}").all() for end in ("", r"\.0+"))


def _is_further_time(column: Column, roles: Roles) -> bool:
    """Tell a column of times in words beside the one that is analysed."""
    return column.name not in (*roles.text, *roles.stresses, roles.response) and holds_spans(column)


def _check_times(column: Column, cells: Scan | None, worded: bool, options: Options) -> None:
    convertible = cells is not None and worded and not len(cells.suffixes)
    settled = convertible or options.time_unit in (None, column_unit(column.name))
    if options.date_origin is not None or not settled:
        raise DegradationError(
            f"{column.cite(column.text != '')}, which is not a date. date_origin applies only to "
            "dates, and time_unit to dates and to times that are written with a unit. Remove "
            "them, name the column of dates as time=, or write the dates as in 2024-01-31."
        )
    if cells is None:
        return
    if (words := ~cells.numeric & ~cells.missing).any():
        raise DegradationError(
            f"{column.cite(words)}, which is not a number or a time such as '2 weeks'. Write the "
            "time there, 0 for the start; or name another column as time=."
        )
    if options.layout == "levels_in_rows" and cells.side.any():
        raise DegradationError(
            f"{column.cite(cells.side != 0)}, but a time cannot be censored. If the unit never "
            f"reached that level, give missing=[{column.text[cells.side != 0].iloc[0]!r}]."
        )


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
