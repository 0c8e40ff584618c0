"""Elapsed times on a clock: ``120:30:00``, and the dates that Excel makes of such times."""

import numpy as np
import pandas as pd

from degradation_bayes._data.containers.notes import Notes
from degradation_bayes._data.reading.grid import Column
from degradation_bayes._data.reading.numbers import is_missing, note_missing
from degradation_bayes._data.reading.options import Options
from degradation_bayes._data.vocabulary import DURATION, START
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.time_units import SECONDS, column_unit

# In the format h:mm:ss, a day or more is a date in the first years of the workbook's calendar.
_EARLY_DATE = r"19[0-2]\d-\d\d-\d\d(?:[ T]\d\d:\d\d:\d\d(?:\.\d+)?)?"
_DAY = SECONDS["days"]


def holds_durations(column: Column) -> bool:
    """Tell whether most of a column's first cells are elapsed times."""
    return column.mostly(f"{DURATION}|{_EARLY_DATE}", ignoring=f"0|{START}")


def rough_seconds(column: Column) -> np.ndarray:
    """Return the cells in seconds, NaN where they are no durations. Day 60 may come as day 59."""
    text = column.text
    clocks = text.where(text.str.fullmatch(DURATION), "nan:0:0").str.split(":", expand=True)
    seconds = clocks.astype(float).to_numpy() @ [3600.0, 60.0, 1.0]
    seconds[text.str.fullmatch(f"0|{START}", case=False)] = 0
    if (early := text.str.fullmatch(_EARLY_DATE).to_numpy()).any():
        dates = pd.to_datetime(text[early], format="ISO8601", errors="coerce")
        if dates.dt.year.min() >= 1904:  # The calendar of old Macs, whose day 0 is 1 January.
            seconds[early] = (dates - pd.Timestamp("1904-01-01")).dt.total_seconds()
        else:  # Excel counts a 29 February 1900, which never was.
            days = (dates - pd.Timestamp("1899-12-31")).dt.total_seconds()
            seconds[early] = days + _DAY * (dates >= "1900-03-01")
    return seconds


def durations(
    column: Column, units: pd.Series | None, options: Options, notes: Notes
) -> np.ndarray:
    """Return elapsed times in the stated unit, or else in the one that the column's name gives."""
    if (unit := options.time_unit or column_unit(column.name, notes.every)) is None:
        raise DegradationError(
            f"{column.cite(column.text != '')}. To read such cells as elapsed "
            "hours:minutes:seconds, give time_unit=, as in time_unit='hours'."
        )
    if options.date_origin not in (None, "first", "first_of_unit"):
        raise DegradationError(
            f"Column {column.name!r} holds elapsed times, not dates. Remove date_origin=."
        )
    missing, seconds = is_missing(column.text, options.missing), rough_seconds(column)
    if (wrong := ~missing & np.isnan(seconds)).any():
        raise DegradationError(f"{column.cite(wrong)}, not hours:minutes:seconds. Correct it.")
    note_missing(column, missing, notes)
    owners = np.zeros(len(seconds)) if units is None else units.to_numpy()
    times = _with_day_60(column, pd.Series(seconds).mask(missing), owners)
    if options.date_origin == "first":
        times -= times.min()
    elif options.date_origin:
        times -= times.groupby(owners).transform("min")
    notes.record("read.time_unit", f"Converted the durations in {column.name!r} to {unit}.")
    return times.to_numpy() / SECONDS[unit]


def _with_day_60(column: Column, seconds: pd.Series, owners: np.ndarray) -> pd.Series:
    """Days 59 and 60 both come as 28 February. Where a unit's rising clock stops, day 60 begins."""
    either = column.text.str.startswith("1900-02-28")
    if not either.any():
        return seconds
    stops = (seconds.groupby(owners).diff() <= 0).groupby(owners)
    late = either & (stops.cumsum() > 0)
    mended = seconds + _DAY * late
    rising = ~(mended.groupby(owners).diff() <= 0).groupby(owners).transform("any")
    proven = rising & late.groupby(owners).transform("any")
    if (unsure := either & ~proven).any():
        raise DegradationError(
            f"The elapsed time on line {column.lines[unsure.argmax()]} may be on day 59 or on day "
            "60, which the format h:mm:ss does not tell apart. Give the cells the format "
            "[h]:mm:ss, and save the workbook again."
        )
    return mended
