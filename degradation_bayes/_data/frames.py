"""Column look-up, paths, notes and wording shared by the code that reads and cleans tables."""

import os
import re
import unicodedata
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

import pandas as pd

from degradation_bayes._errors import DegradationError, unknown


def folded(name: object) -> str:
    """Return a name without its case, spaces and underscores."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def find_name(name: str, names: Iterable[str], what: str = "column") -> str:
    """Return the one of `names` that is `name`, ignoring case and spacing if need be."""
    names = list(names)
    matches = [other for other in names if other == name]
    matches = matches or [other for other in names if folded(other) == folded(name)]
    if not matches:
        raise unknown(what, name, names)
    if len(matches) > 1:
        raise DegradationError(
            f"More than one {what} could be {name!r}: {listed(map(repr, matches))}. "
            "Give them different names."
        )
    return matches[0]


def find_column(data: pd.DataFrame, name: str) -> str:
    """Return the frame's own label for a column."""
    if not isinstance(data, pd.DataFrame):
        raise DegradationError(
            f"The data must be a pandas DataFrame, not {type(data).__name__}. "
            "Load a file with read_data."
        )
    return find_name(name, data.columns)


def as_path(path: str | os.PathLike[str]) -> Path:
    """Return the path that a user gave."""
    if not isinstance(path, str | os.PathLike):
        raise DegradationError(f"path must name a file, and cannot be a {type(path).__name__}.")
    return Path(path).expanduser()


def with_notes(data: pd.DataFrame, *notes: str) -> pd.DataFrame:
    """Return a copy of the frame with sentences added to a new ``attrs["notes"]`` list."""
    result = data.copy(deep=False)
    result.attrs = {**result.attrs, "notes": [*data.attrs.get("notes", ()), *notes]}
    return result


def counted(count: int, noun: str) -> str:
    """Return ``1 row`` or ``1,200 rows``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], limit: int = 8) -> str:
    """Return the first few items, joined by commas."""
    first = [str(item) for item in islice(items, limit + 1)]
    return ", ".join(first[:limit]) + (", ..." if len(first) > limit else "")
