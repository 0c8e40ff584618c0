"""Censoring, from words, flags or bounds, as the words exact, right, left and interval."""

import numpy as np
import pandas as pd

from degradation_bayes._data.containers.notes import Notes
from degradation_bayes._data.frames import counted, listed
from degradation_bayes._data.reading.grid import Column
from degradation_bayes._data.reading.numbers import Scan
from degradation_bayes._data.reading.options import Options
from degradation_bayes._errors import DegradationError

KINDS = ("exact", "right", "left", "interval")
_MEANINGS = (
    {kind: kind for kind in KINDS}
    | {f"{kind}censored": kind for kind in KINDS[1:]}
    | dict.fromkeys(["", "uncensored", "notcensored", "observed", "none", "="], "exact")
    | {">": "right", "<": "left"}
)
_MOST_SPELLINGS = 30
_TRUTH = {"true": "1", "false": "0"}


def _keys(text: pd.Series) -> pd.Series:
    keys = text.str.lower().str.replace(r"([a-z])[-_ ]+", r"\1", regex=True)
    return keys.str.replace(r"^(\d+)[.,]0*$", r"\1", regex=True).str.removesuffix(".")


def holds_kinds(column: Column) -> bool:
    """Tell a column of censoring words by its content, since ``left`` alone could be a side."""
    spellings = column.text.unique()
    if len(spellings) > _MOST_SPELLINGS:
        return False
    keys = _keys(pd.Series(spellings))
    plain = keys.isin(list(_MEANINGS)).all() and (keys == "exact").any()
    return bool(plain or keys.str.fullmatch("(?:right|left|interval)?censored").any())


def from_column(column: Column, options: Options, notes: Notes) -> pd.Series:
    """Translate a column of words or flags."""
    keys = _keys(column.text)
    if options.censored_value is not None:
        return _from_flags(column, keys, options, notes)
    kinds = keys.map(_MEANINGS).astype("str")
    if kinds.isna().any():
        raise DegradationError(
            f"{column.cite(kinds.isna())}, which does not say how the reading is censored. Use "
            f"the words {listed(KINDS)}; or, for a flag such as 0/1, give the value that means "
            "censored as censored_value=, and censored_side='left' if the true reading is lower."
        )
    if (changed := kinds != keys).any():
        pairs = dict(zip(column.text[changed], kinds[changed], strict=True))
        notes.warn(
            "read.censoring",
            f"In {column.name!r}, read {listed(f'{a!r} as {b}' for a, b in pairs.items())} "
            f"({counted(changed.sum(), 'cell')}).",
        )
    return kinds


def _from_flags(column: Column, keys: pd.Series, options: Options, notes: Notes) -> pd.Series:
    value = options.censored_value
    flag = _keys(pd.Series([str(value)])).iloc[0]
    # Spreadsheets write a flag as TRUE where the user thinks of it as 1.
    keys, flag = keys.replace(_TRUTH), _TRUTH.get(flag, flag)
    others = [key for key in keys.unique() if key != flag]
    if len(others) > 1:
        raise DegradationError(
            f"With censored_value={value!r}, column {column.name!r} may hold one other value, for "
            f"exact readings, but it holds {listed(map(repr, column.text.unique()))}. Correct "
            f"the cells or the option, or use the words {listed(KINDS)}."
        )
    censored = keys == flag
    if censored.all():
        notes.warn(
            "read.all_censored",
            f"Every reading has {column.name} = {value}. Check censored_value=.",
        )
    notes.record(
        "read.censoring",
        f"Took {counted(censored.sum(), 'reading')} with {column.name} = {value} as "
        f"{options.censored_side}-censored, and the others as exact.",
    )
    return pd.Series("exact", index=keys.index).mask(censored, options.censored_side)


def from_bounds(cells: Scan, stated: pd.Series | None, name: str, notes: Notes) -> pd.Series:
    """Translate cells such as ``>40``, which must agree with a censoring column if there is one."""
    bounded = cells.side != 0
    kinds = pd.Series(["left", "exact", "right"]).iloc[cells.side + 1].reset_index(drop=True)
    if stated is not None:
        if (clash := bounded & (stated != kinds)).any():
            raise DegradationError(
                f"{cells.column.cite(clash)}, but {name!r} says {stated[clash].iloc[0]} there. "
                "Make them agree."
            )
        kinds = stated
    notes.warn(
        "read.censoring",
        f"Took {counted(np.sum(bounded), 'cell')} of {cells.column.name!r} with > or < as "
        f"censored, and marked them in the column {name!r}, for the model's censoring=.",
    )
    return kinds
