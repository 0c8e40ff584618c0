"""The values of a question, written as Python."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import pandas as pd

from degradation_bayes._life.sites import parted
from degradation_bayes._spec.prior import Prior

_LONGEST = 2000
"""A value with more characters than this is left to the reader."""


def code_of(value: Any) -> str:
    """Write a value. It may need `inf`, SciPy's `stats`, and this package as `db`."""
    if isinstance(value, pd.DataFrame):
        return code_of(value.to_dict("list"))
    if isinstance(value, Prior):
        return code_of(value.to_dict())
    if isinstance(value, Mapping):
        sites, rest = parted(value)
        each = (f"{name!r}: {code_of(x)}" for name, x in rest.items())
        tables = ("**db.Sites({!r}, {!r})".format(*x.plain()) for x in sites)
        return f"{{{', '.join([*tables, *each])}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(code_of, value))}]"
    if hasattr(value, "dist"):
        given = [*map(code_of, value.args), arguments(value.kwds)]
        return f"stats.{value.dist.name}({', '.join(filter(None, given))})"
    if hasattr(value, "tolist"):
        return code_of(value.tolist())
    return "db." * dataclasses.is_dataclass(value) + repr(value)


def shortened(settings: Mapping[str, Any]) -> dict[str, str]:
    """Write the value of each keyword; for one that is too long, the keyword's own name."""
    each = {name: code_of(value) for name, value in settings.items()}
    return {name: name if len(text) > _LONGEST else text for name, text in each.items()}


def arguments(settings: Mapping[str, Any]) -> str:
    """Write keywords."""
    return ", ".join(f"{name}={code_of(value)}" for name, value in settings.items())
