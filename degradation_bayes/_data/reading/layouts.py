"""What a table's names and cells say of its layout."""

import re
from collections import Counter
from string import ascii_lowercase

import numpy as np

from degradation_bayes._data.frames import folded, listed
from degradation_bayes._data.reading.dates import holds_dates, rough_times
from degradation_bayes._data.reading.durations import holds_durations
from degradation_bayes._data.reading.numbers import rough_numbers
from degradation_bayes._data.reading.options import Options
from degradation_bayes._data.reading.side_by_side import groups_of
from degradation_bayes._data.reading.spans import holds_spans
from degradation_bayes._data.reading.table import Table
from degradation_bayes._data.reading.wide import level_column, time_in_name
from degradation_bayes._data.vocabulary import (
    LESSER_SUMMARY,
    LIMIT,
    SUMMARY,
    TIME_UNIT,
    names_level,
    role_of,
    stem_of,
    words_of,
)
from degradation_bayes._errors import DegradationError

_CLOCK = re.compile(rf"(?<![a-z])(?:time|(?=[a-z]{{3}}){TIME_UNIT})(?![a-z])")
_DERIVED = re.compile(f"{SUMMARY}|{LESSER_SUMMARY}|{LIMIT}", re.IGNORECASE)
_SAMPLE_ROWS = 200


def _free(table: Table, options: Options) -> dict[str, str | None]:
    """Return the roles of the columns that may hold times, levels, ids or readings."""
    stated = {folded(name) for name in (*options.stresses, *options.text_columns)}
    roles = {name: role_of(name) for name in table.positions if folded(name) not in stated}
    return {
        name: role
        for name, role in roles.items()
        if role not in ("celsius", "stress", "label") and not _DERIVED.fullmatch(name)
    }


def _levels_in_rows(table: Table, options: Options, by_first_name: bool) -> str | None:
    """Return why the cells seem to be the times at which units reached each row's level."""
    roles = _free(table, options)
    if len(roles) < 2 or {"unit", "maybe unit"} & set(roles.values()):
        return None
    first = level_column(roles)
    rest = [name for name in roles if name != first]
    if roles[first] == "time" or (first != next(iter(roles)) and len({*map(stem_of, rest)}) > 1):
        return None
    clocks = {tuple(_CLOCK.findall(words_of(name))) for name in rest[:_SAMPLE_ROWS]}
    if len(rest) > 1 and len(clocks) == 1 and clocks != {()}:
        reason = f"{listed(map(repr, rest), 3)} are all named as times, and {first!r} is not"
    elif by_first_name and "time" not in roles.values() and names_level(first):
        reason = f"{first!r} is named as a level, not as a time"
    else:
        return None
    top = table.body.rows(slice(_SAMPLE_ROWS))
    levels = rough_numbers(top.column(first, table.positions[first]), options.missing)[0]
    return reason if np.isfinite(levels).sum() >= 2 else None


def refuse_levels_in_rows(table: Table, options: Options) -> None:
    """Refuse a table of times at fixed levels in a layout that would take a level for a time."""
    if options.layout == "levels_in_rows" or (options.layout == "long" and options.time):
        return
    if not (reason := _levels_in_rows(table, options, options.layout == "units_in_columns")):
        return
    if options.time and folded(options.time) == folded(level_column(_free(table, options))):
        return
    escape = "name the column of times as time="
    if options.time or options.layout == "times_in_columns":
        escape = "name the column of times as time=, and remove layout="
    raise DegradationError(
        f"The cells seem to be times: {reason}. If each row is a level and each column has the "
        f"times at which a unit reached it, give layout='levels_in_rows'. If not, {escape}."
    )


def wide_layouts(table: Table, options: Options) -> dict[str, str]:
    """Return the wide layouts that suit a table, with "long" among them if it suits as well."""
    roles = _free(table, options)
    times = [name for name in roles if roles[name] == "time" and not time_in_name(name)]
    ids = [name for name in roles if roles[name] in ("unit", "maybe unit")]
    dated = [name for name in roles if time_in_name(name)]
    if not times and len(dated) >= 2 and not groups_of(list(table.positions), True):
        return {"times_in_columns": f"{listed(map(repr, dated), 3)} are named as times"}
    if reason := _levels_in_rows(table, options, by_first_name=False):
        return {"levels_in_rows": reason}
    if ids or options.unit or options.response or len(roles) < 3:
        return {}
    first = table.column(time := (times or list(roles))[0])
    clock = holds_dates(first) or holds_durations(first) or holds_spans(first)
    units = [name for name in roles if name != time and roles[name] is None]
    top = table.body.rows(slice(_SAMPLE_ROWS))
    for name in units[:_SAMPLE_ROWS]:
        values, missing = rough_numbers(top.column(name, table.positions[name]), options.missing)
        if 2 * np.isfinite(values).sum() < (~missing).sum():
            return {}
    if len(units) < 2:
        return {}
    names = listed(map(repr, units), 3)
    alike = Counter(map(stem_of, units)).most_common(1)[0][1] > max(1, len(units) / 2)
    if all(len(name) == 1 and name.isalpha() for name in units):  # Unlike x, y or L, a, b.
        alike = "".join(sorted(units)).lower() in ascii_lowercase[: len(units)]
    if alike and (times or clock):
        return {"units_in_columns": f"{names} are named alike, and {time!r} holds the times"}
    by_time = f"{names} may each be a unit, read at the times in {time!r}"
    if alike and (reason := _levels_in_rows(table, options, by_first_name=True)):
        return {"levels_in_rows": reason, "units_in_columns": by_time}
    moments = rough_times(first, options)
    moments = moments[~np.isnan(moments)]
    if not alike and (not len(moments) or len(np.unique(moments)) < len(moments)):
        return {}
    return {"long": f"{names} may be different quantities", "units_in_columns": by_time}
