"""A first guess at a model, from a table's names and numbers."""

import argparse
import shlex
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from degradation_bayes._cli.console import complain
from degradation_bayes._cli.parser import READING_OPTIONS
from degradation_bayes._data.columns import KINDS
from degradation_bayes._data.design import prepare
from degradation_bayes._data.frames import find_column, find_name, folded, listed
from degradation_bayes._data.reading import read_data
from degradation_bayes._data.vocabulary import role_of
from degradation_bayes._errors import DegradationError
from degradation_bayes._explore.candidates import usual_line, usual_relationship
from degradation_bayes._explore.result import Exploration
from degradation_bayes._explore.search import explore
from degradation_bayes._spec.model import ModelSpec

_ROLES = ("unit", "time", "response")
_MOST_LEVELS = 8


class Start(NamedTuple):
    """A file's table, a straight-line model of it, and what a TOML file needs to read it again."""

    data: pd.DataFrame
    model: dict[str, Any]
    at: dict[str, float]
    options: dict[str, Any]
    unused: list[str]


def start_from(arguments: argparse.Namespace) -> Start:
    """Read a command's data file, and tell its columns apart."""
    source = Path(arguments.data).expanduser()
    options = {k: v for k in READING_OPTIONS if (v := getattr(arguments, k)) is not None}
    if options.get("sheet", "").isdecimal() and len(options["sheet"]) < 3:
        options["sheet"] = int(options["sheet"])
    long = options.get("layout", "long") == "long"
    stated = {key: options[key] for key in (*_ROLES, "censoring", "stresses") if key in options}
    data = read_data(source, **options)
    model = guess_model(data, stated if long else stated | {role: role for role in _ROLES})
    at = _condition_of_use(arguments.at or {}, data, model)

    used = {*model.get("acceleration", ()), *(model.get(key) for key in (*_ROLES, "censoring"))}
    unused = [name for name in data if name not in used]
    for name in unused:
        if role_of(name) in ("celsius", "stress") and data[name].nunique() > 1:
            complain("warning", f"{name!r} varies, but its effect cannot be estimated as it is.")
    options = {key: value for key, value in options.items() if not (long and key in stated)}
    return Start(data, model, at, options, unused)


def search(start: Start, arguments: argparse.Namespace, p: float = 0.1) -> Exploration:
    """Explore the data. Lives need the threshold and, with stresses, the condition of use."""
    stresses, threshold = list(start.model.get("acceleration", ())), arguments.threshold
    if threshold is None or (stresses and not start.at):
        needed = "--threshold and --at" if stresses else "--threshold"
        complain("note", f"to see the life that each model gives, add {needed}.")
        threshold = None
    return explore(
        start.data,
        **{key: start.model[key] for key in (*_ROLES, "censoring") if key in start.model},
        stresses=stresses,
        threshold=threshold,
        at=None if threshold is None else start.at or None,
        p=p,
        progress=not arguments.no_progress,
    )


def _condition_of_use(
    given: Mapping[str, float], data: pd.DataFrame, model: Mapping[str, Any]
) -> dict[str, float]:
    """Return --at under the file's own names, if the model can answer at that condition."""
    at = {find_name(name, data.columns, "column in --at"): value for name, value in given.items()}
    for name in at.keys() - model.get("acceleration", {}).keys():
        raise DegradationError(
            f"--at names {name!r}, which is not a stress of the model. If the test has several "
            f"levels of it, add --stresses {shlex.quote(name)}; if not, leave it out of --at."
        )
    if at:
        prepare(ModelSpec(**model), data, quiet=True)[0].structure.offsets(at)
    return at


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
    keywords |= usual_line(data, response, time, unit)
    keywords = {key: value for key, value in keywords.items() if value is not None}
    for name in found:
        relationships = keywords.get("acceleration", {}) | {name: usual_relationship(data, name)}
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
