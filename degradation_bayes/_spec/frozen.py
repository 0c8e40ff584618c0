"""An immutable, hashable mapping, and the check for a plain number."""

import math
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from typing import Any

from degradation_bayes._errors import DegradationError


class FrozenMap[V](Mapping[str, V]):
    """A read-only dictionary that can be hashed and sent to another process."""

    def __init__(self, items: Mapping[str, V] | None = None) -> None:
        self._items = dict(items or {})

    def __getitem__(self, key: str) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def brief(value: Any) -> str:
    """Show a wrong value in a message: itself if it is short, and otherwise its type."""
    text = repr(value)
    return text if len(text) <= 80 and "\n" not in text else f"a {type(value).__name__}"


def finite_number(value: Any, what: str) -> float:
    """Return a finite number as a float, or say what it should have been."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise DegradationError(f"{what} must be a finite number, not {brief(value)}.")
    return float(value)


def whole_number(value: Any, what: str, least: int = 1, most: float = math.inf) -> int:
    """Return a count as an int, or say what it should have been."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DegradationError(
            f"{what} must be a whole number, at least {least}, not {brief(value)}."
        )
    if int(value) > most:
        raise DegradationError(f"{what} may be at most {most:,.0f}, not {int(value):,}.")
    return int(value)
