"""A first guess at a model, from a table's names and numbers."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from degradation_bayes._data.columns import KINDS
from degradation_bayes._data.design import prepare
from degradation_bayes._data.frames import find_column, folded, listed
from degradation_bayes._data.scales import stated_scale
from degradation_bayes._data.vocabulary import role_of
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.model import ModelSpec

_MOST_LEVELS = 8


def guess_model(data: pd.DataFrame, stated: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords of a straight-line model that the data can be fitted with.

    `stated` holds whichever of unit, time, response, censoring and stresses the user named.
    """
    known = {k: find_column(data, v) for k, v in stated.items() if k != "stresses"}
    stresses = [find_column(data, name) for name in stated.get("stresses", ())]
    free = [name for name in data if name not in (*known.values(), *stresses)]
    numeric = [name for name in free if pd.api.types.is_numeric_dtype(data[name])]

    time = known.get("time") or _time(data, numeric)
    free = [name for name in free if name != time]
    unit = known.get("unit") or _unit(data, free, time)
    kinds = [name for name in free if data[name].isin(list(KINDS)).all()]
    numeric = [
        name
        for name in numeric
        if name not in (time, unit) and role_of(name) not in ("unit", "time")
    ]
    found = stresses or [name for name in numeric if _is_stress(data, name, unit)]
    others = [name for name in numeric if name not in found]
    if "response" not in known and not others:
        raise DegradationError("No column of readings was recognised. Name it as response=.")
    response = known.get("response") or max(reversed(others), key=lambda n: data[n].nunique())

    keywords: dict[str, Any] = {"response": response, "time": time, "unit": unit}
    keywords["censoring"] = known.get("censoring") or next(iter(kinds), None)
    keywords["path"] = "linear"
    keywords["direction"] = _direction(data, response, time, unit)
    if unit is not None:
        starts = data.loc[data[time] == 0, response].dropna()
        keywords["random"] = {"initial": "normal", "rate": "lognormal"}
        if len(starts) > 1 and starts.nunique() == 1:
            keywords |= {"fixed": {"initial": float(starts.iloc[0])}}
            keywords["random"] = {"rate": "lognormal"}
    keywords = {key: value for key, value in keywords.items() if value is not None}
    for name in found:
        relationships = keywords.get("acceleration", {}) | {name: _relationship(data, name)}
        # A stress with one level, or one that moves with another, has no effect to estimate.
        with suppress(*() if stresses else (DegradationError,)):
            if data[name].nunique() > 1:
                prepare(ModelSpec(**keywords | {"acceleration": relationships}), data, quiet=True)
                keywords["acceleration"] = relationships
    prepare(ModelSpec(**keywords), data, quiet=True)
    return keywords


def _time(data: pd.DataFrame, numeric: list[str]) -> str:
    named = [name for name in numeric if role_of(name) == "time" or "date" in folded(name)]
    if len(named) != 1:
        raise DegradationError(
            f"The time could be any of {listed(map(repr, named or data))}. Name it as time=."
        )
    return named[0]


def _unit(data: pd.DataFrame, names: list[str], time: str) -> str | None:
    """Return the column of ids, unless each unit was measured once."""
    for name in sorted(names, key=lambda name: role_of(name) != "unit"):
        named = role_of(name) in ("unit", "maybe unit")
        fractions = data[name].dtype.kind == "f" and data[name].notna().all()
        if (named and not fractions) or (
            role_of(name) is None
            and not fractions
            and not data.duplicated([name, time]).any()
            and (data[name].value_counts() > 1).mean() > 0.8
        ):
            repeats = 1 < data[name].nunique() < len(data)
            return name if repeats else None
    return None


def _is_stress(data: pd.DataFrame, name: str, unit: str | None) -> bool:
    if role_of(name) in ("celsius", "stress"):
        return True
    levels = data[name].nunique()
    if unit is not None:
        return levels <= _MOST_LEVELS and data.groupby(unit)[name].nunique().max() == 1
    return levels <= min(_MOST_LEVELS, len(data) / 4)


def _relationship(data: pd.DataFrame, name: str) -> str:
    words = folded(name)
    if role_of(name) == "celsius" or re.search("temp|kelvin|fahrenheit|°[cf]|deg[cf]", words):
        return stated_scale(name) or "arrhenius"
    if "humid" in words or words.strip("%()[]") == "rh":
        return "humidity"
    return "log" if data[name].min() > 0 else "linear"


def _direction(data: pd.DataFrame, response: str, time: str, unit: str | None) -> str:
    pairs = data[[time, response]].dropna()
    centre = pairs.mean() if unit is None else pairs.groupby(data[unit]).transform("mean")
    return "decreasing" if (pairs - centre).prod(axis=1).sum() < 0 else "increasing"
