"""TOML files, and the check that a table holds only known keys with values of the right kind."""

import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from degradation_bayes._data.vocabulary import DATA_SUFFIXES
from degradation_bayes._errors import DegradationError, unknown


class Expected(NamedTuple):
    """What a key may hold."""

    text: str
    accepts: Callable[[Any], bool]


def one_or_more(item: Expected) -> Expected:
    """Accept one item, or a list of them."""
    return Expected(
        f"{item.text}, or a list of such",
        lambda value: bool(items := as_list(value)) and all(map(item.accepts, items)),
    )


def as_list(value: Any) -> list[Any]:
    """Return the items of a key that takes one or several."""
    return value if isinstance(value, list) else [value]


ANYTHING = Expected("anything", lambda _: True)
TEXT = Expected("text in quotation marks", lambda value: isinstance(value, str))
NUMBER = Expected("a number", lambda value: type(value) in (int, float))
WHOLE = Expected("a whole number", lambda value: type(value) is int)
TABLE = Expected("a table, as in {name = 1}", lambda value: isinstance(value, dict))


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a file's tables. Notepad's byte-order marks are accepted."""
    if Path(path).suffix.lower() in DATA_SUFFIXES - {".txt"}:
        raise DegradationError(
            "It is a data file, where a TOML file is needed. The command "
            "'degradation-bayes init DATA' writes one for it."
        )
    try:
        raw = Path(path).read_bytes()
        return tomllib.loads(
            raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except OSError as error:
        raise DegradationError(f"Cannot open it ({error.strerror}). Check the path.") from None
    except UnicodeError:
        raise DegradationError("It is not UTF-8 text. Give a TOML file, saved as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise DegradationError(
            f"It is not valid TOML: {error}. Put text in quotation marks, and write paths with "
            "forward slashes."
        ) from None


def checked(name: str, table: Any, keys: Mapping[str, Expected]) -> dict[str, Any]:
    """Return a copy of the table called `name`, if all its keys and values are as expected."""
    if not isinstance(table, dict):
        raise DegradationError(f"{name} must be one table, under the heading [{name}].")
    for key, value in table.items():
        if key not in keys:
            raise unknown(f"[{name}] key", key, keys)
        if not keys[key].accepts(value):
            raise DegradationError(f"[{name}] {key} must be {keys[key].text}, not {value!r}.")
    return dict(table)
