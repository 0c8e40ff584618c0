"""The check that a TOML table holds only known keys with values of the right kind."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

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
FLAG = Expected("true or false", lambda value: isinstance(value, bool))
WHOLE = Expected("a whole number", lambda value: type(value) is int)
TABLE = Expected("a table, as in {name = 1}", lambda value: isinstance(value, dict))


def checked(name: str, table: Any, keys: Mapping[str, Expected]) -> dict[str, Any]:
    """Return a copy of the table called `name`, if all its keys and values are as expected."""
    if not isinstance(table, dict):
        raise DegradationError(f"{name} must be one table, under the heading [{name}].")
    for key, value in table.items():
        if key not in keys:
            raise unknown(f"[{name}] key", key, keys)
        if not keys[key].accepts(value):
            raise DegradationError(
                f"[{name}] {key} must be {keys[key].text}, not {repr(value)[:200]}."
            )
    return dict(table)
