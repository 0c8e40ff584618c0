"""Series that stand side by side, each with times of its own, under rows of their conditions."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from degradation_bayes._data.containers.notes import Notes
from degradation_bayes._data.frames import find_name, folded, listed
from degradation_bayes._data.limits import MAX_CELLS, check_size
from degradation_bayes._data.reading.grid import NO_READINGS, Column, Grid
from degradation_bayes._data.reading.options import Options
from degradation_bayes._data.vocabulary import SUFFIX, is_word, role_of, stem_of
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.time_units import TIMES_ARE_IN, column_unit

_STRESSES = {
    "celsius": r"[°º]? ?c|℃|deg ?c",
    "fahrenheit": r"[°º]? ?f|deg ?f",
    "kelvin": "k",
    "rh": r"% ?(?:rh|r\.h\.)|rh",
    "milliamps": "ma",
    "amps": "a",
    "volts": "v",
    "watts": "w",
}
_NUMBER = r"[-+−]?\d+(?:[.,]\d+)?"
_SIGNS = "|".join([*_STRESSES.values(), SUFFIX])
_LEVEL = re.compile(
    rf"(?:(?P<label>[^\W\d][^\d=:,;/@]*?)(?:\s*[=:]\s*|\s+))?(?P<number>{_NUMBER})\s?"
    rf"(?P<sign>{_SIGNS})?(?:\s*[,;/@&]\s*|\s+|$)",
    re.IGNORECASE,
)


def groups_of(names: list[str], numbered: bool) -> list[list[int]]:
    """Return the positions of each series' columns, if the header's first name keeps coming back.

    With `numbered`, it may come back as ``Hours 2`` or ``Hours.1``.
    """
    named = [at for at, name in enumerate(names) if name]
    if named and role_of(last := names[named[-1]]) == "label" and names.count(last) == 1:
        named.pop()  # One column of remarks serves all the series.
    if len(named) < 4:
        return []
    first = names[named[0]]
    key = stem_of if numbered and role_of(first) == "time" else str.casefold
    opening = key(first)
    starts = [index for index, at in enumerate(named) if key(names[at]) == opening]
    groups = [named[start:end] for start, end in pairwise([*starts, len(named)])]
    return groups if is_word(first) and len(groups) > 1 and min(map(len, groups)) > 1 else []


@dataclass(frozen=True)
class SideBySide:
    """The header's names, each series' columns, and what the rows above say of each series."""

    names: list[str]
    groups: list[list[int]]
    described: dict[str, Column]


def side_by_side(
    names: list[str], groups: list[list[int]], above: Grid
) -> tuple[SideBySide, np.ndarray]:
    """Read the rows above the header, and mark those that describe the series."""
    described: dict[str, Column] = {}
    used, starts = np.zeros(len(above.lines), bool), [group[0] for group in groups]
    for index, line in enumerate(above.lines):
        row = above.row(index)
        label = " ".join(filter(None, row[: starts[0]])).rstrip(":= ")
        if not (headings := _headings([row[a:b] for a, b in pairwise([*starts, len(row)])])):
            continue
        used[index] = True
        stored = np.logical_or.reduceat(above.stored[above.where[index]], starts)
        for name, cells in _meanings(headings, label):
            if name == "unit" and (name in described or len(set(cells)) < len(cells)):
                name = "condition"
            if name in described or name in names:
                name = f"{name}_{line}"
            text = pd.Series(cells, dtype="str")
            described[name] = Column(name, text, np.full(len(cells), line), stored)
    return SideBySide([" ".join(name.split()) for name in names], groups, described), used


def _headings(parts: list[list[str]]) -> list[str]:
    """Return what a row says of each series, or nothing if it is a title.

    A heading holds until the next, as one does that is merged over several series.
    """
    cells = [list(dict.fromkeys(filter(None, part))) for part in parts]
    given = list(filter(None, cells))
    if not cells[0] or len(given) < 2 or len(set(map(len, given))) > 1:
        return []
    # A heading in several cells is a label or a sign, and a value.
    if len(given[0]) > 1 and all(len(set(place)) > 1 for place in zip(*given, strict=True)):
        return []
    headings = [" ".join(cells[0])]
    for own in cells[1:]:
        headings.append(" ".join(own) or headings[-1])
    return headings


def _meanings(headings: list[str], label: str) -> list[tuple[str, list[str]]]:
    """Name the columns in a row of headings: ``85 °C, 350 mA`` is celsius and milliamps."""
    levels = list(map(_levels, headings))
    if not levels[0] or any(own.keys() != levels[0].keys() for own in levels):
        return [("unit" if role_of(label or "unit") == "unit" else label, headings)]
    if role_of(label) == "unit":
        return [("unit", headings)]
    return [(name or label or "condition", [own[name] for own in levels]) for name in levels[0]]


def _levels(heading: str) -> dict[str, str]:
    """Return a heading's numbers by the stress that each is of, or nothing if it is a name."""
    levels, at = {}, 0
    while at < len(heading):
        if len(heading) > 100 or not (match := _LEVEL.match(heading, at)):
            return {}
        sign, label, at = match["sign"] or "", match["label"] or "", match.end()
        known = (name for name, form in _STRESSES.items() if re.fullmatch(form, sign, re.I))
        if not sign and label and role_of(label) not in ("celsius", "stress"):
            return {}  # As "LED 3" is.
        if (name := next(known, label or sign)) in levels:
            return {}
        levels[name] = match["number"]
    return levels


def stacked(series: SideBySide, body: Grid, options: Options, notes: Notes) -> list[Column]:
    """Put the series one below the other. A row with no reading is one that was not taken."""
    names, places, owner, own_names = _places(series, options)
    check_size(places.size * len(body.lines), MAX_CELLS, "cells")
    where = body.where[:, places]
    at = names.index(_time_of(names, options))
    unit, row = np.nonzero(np.delete(where, at, axis=2).any(axis=2).T)
    if not len(row):
        raise DegradationError(NO_READINGS)
    described = {name: column.take(owner) for name, column in series.described.items()}
    ids = pd.Series(own_names or np.arange(1, len(places) + 1)).astype("str")
    if own_names and "unit" in described:
        described["series"] = replace(described.pop("unit"), name="series")
    if not ids.is_unique:
        ids += " (series " + pd.Series(owner + 1).astype("str") + ")"
    if "unit" not in described and not any(role_of(name) == "unit" for name in names):
        lines, stored = np.full(len(ids), body.lines[0]), np.zeros(len(ids), bool)
        described = {"unit": Column("unit", ids, lines, stored)} | described
    notes.record(
        "read.side_by_side", f"Stacked {len(places)} series that stand side by side in the file."
    )
    cells = [
        body.gather(name, where[row, unit, i], body.lines[row]) for i, name in enumerate(names)
    ]
    first = [described.pop("unit").take(unit)] if "unit" in described else []
    return [*first, *cells, *(column.take(unit) for column in described.values())]


def _time_of(names: list[str], options: Options) -> str:
    if options.time and options.layout == "long":
        return find_name(options.time, names)
    return next((name for name in names if role_of(name) == "time"), names[0])


def _places(
    series: SideBySide, options: Options
) -> tuple[list[str], np.ndarray, np.ndarray, list[str]]:
    """Return the stacked columns' names, and each unit's positions, series and name, if any."""
    headers = [[series.names[at] for at in group] for group in series.groups]
    alike = len({tuple(map(folded, header)) for header in headers}) == 1
    if alike and (options.layout == "long" or len(headers[0]) == 2):
        for name, count in Counter(headers[0]).items():
            if count > 1:
                raise DegradationError(f"Each series has {count} columns named {name!r}. Keep one.")
        return headers[0], np.array(series.groups), np.arange(len(headers)), []
    kinds = {tuple(map(stem_of, header[1:])) for header in headers}
    if options.layout == "long" and (len(kinds) > 1 or len(headers[0]) > 2):
        raise DegradationError(
            f"Several columns are named {headers[0][0]!r}, and the names after them differ. If "
            "each of those is a unit, give layout='units_in_columns'; if not, give each series "
            "the same names."
        )
    units = [(n, group[0], at) for n, group in enumerate(series.groups) for at in group[1:]]
    own_names = [series.names[at] for *_, at in units]
    if odd := [name for name in own_names if role_of(name) in ("time", "celsius", "stress")]:
        raise DegradationError(
            f"Column {listed(map(repr, dict.fromkeys(odd)))} holds no readings, but each column "
            "after a series' times would be a unit. Give each series the same names, and remove "
            "layout=."
        )
    owner, *places = np.transpose(units)
    response = options.response if options.layout == "long" else None
    return [headers[0][0], response or "response"], np.transpose(places), owner, own_names


def as_wide(columns: list[Column], options: Options, notes: Notes) -> list[Column]:
    """Give stacked series the names that every wide layout returns."""
    unit, *pair = columns[:3]
    time = _time_of([column.name for column in pair], options)
    if written := column_unit(time, notes.every):
        notes.record("read.time_unit", TIMES_ARE_IN.format(column="time", unit=written))
    times, readings = sorted(pair, key=lambda column: column.name != time)
    named = {"unit": unit, "time": times, "response": readings}
    return [*(replace(column, name=name) for name, column in named.items()), *columns[3:]]
