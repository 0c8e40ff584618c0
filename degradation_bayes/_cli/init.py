"""The `init` command: a commented starter analysis for a data file."""

import argparse
import json
import os
import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from degradation_bayes._cli.console import Status, complain, worded
from degradation_bayes._cli.starter import search, start_from
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.paths import PATHS
from degradation_bayes._spec.relationships import RELATIONSHIPS
from degradation_bayes._text import as_text

_CHOSEN = ("path", "response_transform", "time_transform", "fixed", "random", "acceleration")
_COMMENTS = {
    "unit": "The column that tells the units apart.",
    "path": f"One of {', '.join(PATHS)}.",
    "direction": "The way that the readings move as a unit wears.",
    "fixed": "Every unit starts at this level, on the scale of any response_transform.",
    "random": "What differs between units, and its law: normal, lognormal, truncnormal, weibull.",
    "acceleration": f"Each is one of {', '.join(RELATIONSHIPS)}.\n# arrhenius takes Celsius.",
}


def run(arguments: argparse.Namespace) -> Status:
    """Write the file, and say how to run it."""
    source = Path(arguments.data).expanduser()
    target = Path(arguments.out or f"{source.stem}.toml").expanduser()
    if os.path.lexists(target):
        raise DegradationError(f"{target} exists already. Name another file with --out.")
    start = start_from(arguments)
    data, model, at, options, unused = start
    try:
        found = search(start, arguments)
    except DegradationError as error:
        complain("warning", f"The model is only a straight line. {error}")
        ranking = ["# No model could be fitted, so this straight line is a guess."]
    else:
        best = found.best.to_dict()
        model = {key: value for key, value in model.items() if key not in _CHOSEN}
        model |= {key: best[key] for key in _CHOSEN if best[key] and best[key] != "identity"}
        told = as_text(found.title(), found.blocks(3)[:2])
        print(f"{worded(told)}\n")
        ranking = [f"# {_toml(line)[1:-1]}".rstrip() for line in told.splitlines()]
    settings = {"file": _relative(source, target.parent)}
    settings |= options
    lines = [
        f"# A starter analysis of {_toml(source.name)}. Check every line.",
        *([f"# Columns that it does not use: {_toml(unused)}"] if unused else []),
        *_data_lines(settings, model),
        *_model_lines(model, ranking),
        *("", "[fit]", "seed = 1", '# method = "bayes"  # Or "ml", or "bootstrap".'),
        *_failure_lines(data, model, arguments.threshold, at),
    ]
    with target.open("x", encoding="utf-8") as file:
        file.write("\n".join(lines) + "\n")
    print(f"Wrote {target}. Check it, complete [failure], then run:")
    print(f"  degradation-bayes fit {shlex.quote(str(target))}")
    return Status.DONE


def _data_lines(settings: Mapping[str, Any], model: Mapping[str, Any]) -> Iterator[str]:
    yield from ("", "[data]")
    yield from (f"{key} = {_toml(value)}" for key, value in settings.items())
    yield "# drop_before = 100  # Leave out the readings of a burn-in."
    if "unit" in model:
        yield "# normalise_at = 100  # Divide each unit's readings by its reading at this time."
        yield f"# exclude = [{_toml({model['unit']: 3})}]  # Leave out a unit or a condition."


def _model_lines(model: Mapping[str, Any], ranking: list[str]) -> Iterator[str]:
    yield from ("", *ranking, "[model]")
    for key, value in model.items():
        if key in _COMMENTS:
            yield f"# {_COMMENTS[key]}"
        yield f"{key} = {_toml(value)}"
    if "unit" not in model:
        yield "# Each row is taken as a unit of its own. If units were measured repeatedly, add:"
        yield from ('# unit = "the column of ids"', '# random = { rate = "lognormal" }')
    for key, example in (("response_transform", "log"), ("time_transform", "sqrt")):
        if key not in model:
            yield f'# {key} = "{example}"'
    yield "# priors = { sigma = { between = [0.01, 0.1], prob = 0.99 } }"


def _failure_lines(
    data: pd.DataFrame, model: Mapping[str, Any], threshold: float | None, at: Mapping[str, float]
) -> Iterator[str]:
    """A threshold and a condition of use are facts about the product, and are never guessed."""
    readings, last = data[model["response"]], float(data[model["time"]].max())
    yield from ("", "[failure]")
    yield (
        f"# The level at which a unit fails, which F(t) needs. The readings run from "
        f"{readings.min():g} to {readings.max():g}."
    )
    yield "# threshold =" if threshold is None else f"threshold = {_toml(threshold)}"
    if at or "acceleration" in model:
        yield "# The conditions of use." + ("" if at else " Shown here: the mildest tested.")
        mildest = {name: float(data[name].min()) for name in model.get("acceleration", ())}
        yield f"at = {_toml(at)}" if at else f"# at = {_toml(mildest)}"
    yield f"# times = {_toml([last, 2 * last])}  # The rows of the F(t) table."
    yield "# quantiles = [0.01, 0.1, 0.5]"


def _relative(source: Path, folder: Path) -> str:
    """Return a path that survives moving the two together, if they are near each other."""
    source, folder = source.resolve(), folder.resolve()
    near = source.is_relative_to(folder.parent)
    return (source.relative_to(folder, walk_up=True) if near else source).as_posix()


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        keys = [key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key) for key in value]
        pairs = (f"{key} = {_toml(item)}" for key, item in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(value).removesuffix(".0")
