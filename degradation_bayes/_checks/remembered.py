"""Work that is done once for each fit."""

from collections.abc import Callable
from functools import wraps
from weakref import WeakKeyDictionary


def remembered[K, V](work: Callable[[K], V]) -> Callable[[K], V]:
    """Keep a function's answer while its argument lives. The answer must not refer to it."""
    known = WeakKeyDictionary[K, V]()

    @wraps(work)
    def once(key: K) -> V:
        if key not in known:
            known[key] = work(key)
        return known[key]

    return once
