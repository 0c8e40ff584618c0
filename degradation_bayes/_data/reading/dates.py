"""Dates as elapsed time."""

import datetime
import warnings

import numpy as np
import pandas as pd

from degradation_bayes._data.containers.notes import Notes
from degradation_bayes._data.reading.durations import holds_durations, rough_seconds
from degradation_bayes._data.reading.grid import Column
from degradation_bayes._data.reading.numbers import is_missing, note_missing, rough_numbers
from degradation_bayes._data.reading.options import Options
from degradation_bayes._data.reading.spans import split_spans
from degradation_bayes._data.starts import staggered_dates
from degradation_bayes._data.vocabulary import DATE, NAMED_DATE, NUMERIC_DATE
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.time_units import SECONDS, column_unit

_PARTS = r"^(\d+)[-/.] ?(\d+)[-/.] ?(\d+),?(.*)$"
_ZONE = r"(?i).*:\d\d(?:\.\d+)? ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)"


def holds_dates(column: Column) -> bool:
    """Tell whether most of a column's first cells are dates."""
    return column.mostly(DATE)


def rough_times(column: Column, options: Options) -> np.ndarray:
    """Return numbers in the order of a column's times, whatever their form; NaN where unclear."""
    if holds_durations(column):
        return rough_seconds(column)
    if holds_dates(column):
        dates = _parse(column, options, Notes())
        return (dates - dates.min()).dt.total_seconds().to_numpy()
    if spans := split_spans(column):
        lengths = spans.seconds(column_unit(column.name))
        return rough_numbers(spans.numbers, options.missing)[0] * lengths
    return rough_numbers(column, options.missing)[0]


def elapsed(column: Column, units: pd.Series | None, options: Options, notes: Notes) -> np.ndarray:
    """Return the time from the stated origin to each date, in the stated unit."""
    if options.date_origin is None or options.time_unit is None:
        raise DegradationError(
            f"{column.cite(column.text != '')}. To use dates as time, give date_origin= (the "
            "start of the test, as in '2024-01-31', or 'first', or 'first_of_unit') and "
            f"time_unit= (as in 'hours'). To keep them as text, give "
            f"text_columns=[{column.name!r}]."
        )
    dates = _parse(column, options, notes)
    if options.date_origin == "first_of_unit":
        if units is None:
            raise DegradationError("date_origin='first_of_unit' needs the id column as unit=.")
        origin, since = dates.groupby(units).transform("min"), "each unit's first date"
    else:
        origin = dates.min() if options.date_origin == "first" else _origin(options, dates)
        since = str(origin).removesuffix(" 00:00:00")
    times = (dates - origin).dt.total_seconds().to_numpy() / SECONDS[options.time_unit]
    if (times < 0).any():
        raise DegradationError(
            f"{column.cite(times < 0)}, which is before the origin, {since}. "
            "Check date_origin= and date_order=."
        )
    notes.record(
        "read.time_unit",
        f"Converted the dates in {column.name!r} to {options.time_unit} since {since}.",
    )
    if units is not None and (late := staggered_dates(units, times, options.time_unit)):
        notes.add(late)
    return times


def _origin(options: Options, dates: pd.Series) -> pd.Timestamp:
    try:
        origin = pd.Timestamp(datetime.datetime.fromisoformat(str(options.date_origin)))
    except ValueError:
        raise DegradationError(
            "date_origin must be a date with the year first, as in '2024-01-31' or "
            f"'2024-01-31 08:00', or 'first' or 'first_of_unit', not {options.date_origin!r}."
        ) from None
    if (origin.tz is None) != (dates.dt.tz is None):
        raise DegradationError(
            "Only one of date_origin and the file's dates has a time zone. Write date_origin as "
            "the file does: '2024-01-31 08:00+01:00' with a zone, '2024-01-31 08:00' without."
        )
    return origin


def _parse(column: Column, options: Options, notes: Notes) -> pd.Series:
    missing = is_missing(column.text, options.missing)
    note_missing(column, missing, notes)
    codes, _ = pd.factorize(column.text.mask(missing))
    found, first = np.unique(codes, return_index=True)
    distinct = column.take(first[found >= 0])
    text = distinct.text
    numeric = text.str.fullmatch(NUMERIC_DATE, case=False)
    known = (numeric | text.str.fullmatch(NAMED_DATE, case=False)) & (text.str.len() < 100)
    zoned = text.str.fullmatch(_ZONE)
    if zoned.any() and (known & ~zoned).any():
        raise DegradationError(
            f"{distinct.cite(known & ~zoned)}, with no time zone, but other dates there have "
            "one. Write them all alike."
        )
    year_first = text.str.match(r"\d{4}")
    if (unordered := numeric & ~year_first).any():
        order = options.date_order or _order(distinct.take(unordered.to_numpy()))
        year, month, day = (rf"\{order.index(part) + 1}" for part in "ymd")
        ordered = text.str.replace(_PARTS, rf"{year}-{month}-{day}\4", regex=True)
        ordered = ordered.str.replace(r"^([0-6]\d-)", r"20\1", regex=True)
        text = text.mask(unordered, ordered.str.replace(r"^(\d\d-)", r"19\1", regex=True))
    text = text.mask(numeric, text.str.replace(_PARTS, r"\1-\2-\3\4", regex=True)).where(known)

    try:
        dates = _instants(text, numeric, bool(zoned.any()))
    except ValueError:
        raise DegradationError(
            f"{distinct.cite(known)}, and the column's time zones cannot be read. Write all its "
            "dates alike, as in 2024-01-31 08:00 or 2024-01-31 08:00+01:00."
        ) from None
    if dates.isna().any():
        raise DegradationError(
            f"{distinct.cite(dates.isna())}, which is not a date. Correct it, or check "
            "date_order= and that time= names the column of dates."
        )
    return dates.reindex(codes).reset_index(drop=True)


def _instants(text: pd.Series, numeric: pd.Series, utc: bool) -> pd.Series:
    """Parse dates whose year comes first or whose month is named. Mixed zones are a ValueError."""
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=utc)
    # The lenient parser would swap a month of 13 with its day, so it gets only sound dates.
    sound = pd.to_datetime(
        text.str.replace(_PARTS, r"\1-\2-\3", regex=True), format="%Y-%m-%d", errors="coerce"
    )
    if (rest := dates.isna() & text.notna() & (sound.notna() | ~numeric)).any():
        with warnings.catch_warnings(action="ignore"):
            lenient = pd.to_datetime(text[rest], format="mixed", errors="coerce", utc=utc)
        dates = lenient if rest.all() else pd.concat([dates[~rest], lenient]).sort_index()
    if dates.dtype == object:
        raise ValueError("Only some dates have a zone.")
    return dates


def _order(column: Column) -> str:
    """Return the order of day, month and year, if the dates themselves prove it."""
    first, second, last = (
        column.text.str.replace(_PARTS, rf"\{part}", regex=True) for part in (1, 2, 3)
    )
    day_first, month_first = (first.astype(int) > 12).any(), (second.astype(int) > 12).any()
    if day_first == month_first or (last.str.len() < 4).any():
        raise DegradationError(
            f"{column.cite(column.text != '')}, and the dates do not show whether the day or the "
            "month comes first. Give date_order='dmy', 'mdy' or 'ymd'."
        )
    return "dmy" if day_first else "mdy"
