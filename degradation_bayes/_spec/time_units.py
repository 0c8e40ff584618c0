"""Units of time: that of a column, where it is known, and durations such as ``10y`` in it."""

import re
from collections.abc import Iterable

from degradation_bayes._errors import DegradationError

SECONDS = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86_400.0,
    "weeks": 7 * 86_400.0,
    "months": 365.25 / 12 * 86_400.0,
    "years": 365.25 * 86_400.0,
}
TIMES_ARE_IN = "The times in {column!r} are in {unit}."
VALUES_ARE_IN = "The values in {column!r} are in {unit}."
_SHORT = {
    "seconds": "s sec secs",
    "minutes": "min mins",
    "hours": "h hr hrs",
    "days": "d",
    "weeks": "w wk wks",
    "months": "mo mos mth mths",
    "years": "y yr yrs",
}
_UNITS = {
    word: unit for unit, short in _SHORT.items() for word in (unit, unit[:-1], *short.split())
}
# Any other word in a name may change its meaning, as in "sqrt hours" or "hours x1000".
_NEUTRAL = re.compile(
    "t|time|aged?|age?ing|elapsed|exposure|test|storage|duration|operating|run|service|in|on|of"
)
_DURATION = re.compile(r"((?:\d[\d_]*+\.?\d*+|\.\d+)(?:e[-+]?\d+)?) ?([a-z]+)", re.IGNORECASE)
_NOTED = re.compile(
    r"(?:The (?:times|values) in (?P<a>.+) are in (?P<x>[^.]+)\."
    r"|Converted the \w+ in (?P<b>.+) to (?P<y>°?\w+)"
    r"|Removed '(?P<z>[^']+)' from [\d,]+ cells? of (?P<c>.+), without)"
)


def time_unit_of(word: str) -> str | None:
    """Return the key of `SECONDS` that a word or an abbreviation stands for."""
    return _UNITS.get(word.lower())


def written_unit(column: str, notes: Iterable[str]) -> str | None:
    """Return the unit of any kind that reading a file found in a column's cells."""
    for note in reversed(list(notes)):
        match = _NOTED.match(note[:500])
        if match and (match["a"] or match["b"] or match["c"]).lower() == repr(column).lower():
            return match["x"] or match["y"] or match["z"]
    return None


def column_unit(column: str, notes: Iterable[str] = ()) -> str | None:
    """Return a time column's unit: what reading the file found, or else what its name says."""
    if written := written_unit(column, notes):
        return time_unit_of(written)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).lower()
    words = re.findall(r"[^\s_.,/()\[\]-]+", spaced)
    rest = [word for word in words if not _NEUTRAL.fullmatch(word)]
    # A letter by itself, such as y or d, names a variable.
    if len(rest) != 1 or len("".join(words)) == 1:
        return None
    return time_unit_of(rest[0])


def is_duration(value: object) -> bool:
    """Tell whether a value is text such as ``10y`` or ``500 hours``, in any unit."""
    return isinstance(value, str) and len(value) < 60 and bool(_DURATION.fullmatch(value.strip()))


def in_column_unit(duration: str, column: str, notes: Iterable[str] = ()) -> float:
    """Return a duration, for which `is_duration` holds, as a number in a time column's unit."""
    match = _DURATION.fullmatch(duration.strip())
    assert match is not None
    if (unit := time_unit_of(match[2])) is None:
        raise DegradationError(
            f"The time {duration!r} has no known unit. Use s, min, h, d, w, mo or y, as in 10y."
        )
    if (target := column_unit(column, notes)) is None:
        raise DegradationError(
            f"The time {duration!r} cannot be converted, because {column!r} is not known to be in "
            "a unit of time. Give a plain number on that column's scale, or put the unit in the "
            "column's name, as in 'hours' or 'time (days)'."
        )
    return float(match[1].replace("_", "")) * SECONDS[unit] / SECONDS[target]
