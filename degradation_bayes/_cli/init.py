"""The `init` command: a commented starter analysis for a data file."""

import argparse
import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from degradation_bayes._cli import averaged
from degradation_bayes._cli.console import Status, complain, worded
from degradation_bayes._cli.starter import Start, search, start_from
from degradation_bayes._errors import DegradationError
from degradation_bayes._explore.result import Exploration
from degradation_bayes._explore.search import NothingFitsError
from degradation_bayes._shell import command_line
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.paths import PATHS
from degradation_bayes._spec.relationships import RELATIONSHIPS
from degradation_bayes._text import Lines, as_text

_ALWAYS = ("response", "time", "path", "direction")
_COMMENTS = {
    "unit": "The column that tells the units apart.",
    "path": f"One of {', '.join(PATHS)}.",
    "direction": "The way that the readings move as a unit wears.",
    "fixed": "Every unit starts at this level, on the scale of any response_transform.",
    "random": "What differs between units, and its law: normal, lognormal, truncnormal, weibull.",
    "acceleration": f"Each is one of {', '.join(RELATIONSHIPS)}.\n# arrhenius takes Celsius.",
    "process": "Wear comes in random steps, as a wiener, gamma or inverse_gaussian process.",
}
_EXAMPLES = {
    "response_transform": "log",
    "time_transform": "sqrt",
    "priors": {"sigma": {"between": [0.01, 0.1], "prob": 0.99}},
}
_DISCREPANCY = (
    "# Widens the band beyond the ageing and the stresses that were tested. Remove it only if the",
    "# physics settles the model.",
    "discrepancy = true",
)


def run(arguments: argparse.Namespace) -> Status:
    """Write the file, and say how to run it."""
    source = Path(arguments.data).expanduser()
    target = Path(arguments.out or f"{source.stem}.toml").expanduser()
    if os.path.lexists(target):
        raise DegradationError(f"{target} exists already. Name another file with --out.")
    if not target.parent.is_dir():
        raise DegradationError(f"The folder {target.parent} does not exist. Change --out.")
    start = start_from(arguments)
    model, ranking = start.line, "This straight line is only a start: it has not been fitted."
    others: list[str] = []
    if not arguments.no_search:
        try:
            found = search(start, arguments)
        except NothingFitsError as error:
            complain("warning", f"The model is only a straight line. {error}")
        else:
            model, ranking = found.best, worded(as_text(found.title(), found.blocks(3)[:2]))
            others = list(_average_lines(found))
            print(f"{ranking}\n\n{_what_fit_does(found)}\n")
    lines = [
        *_commented(f"A starter analysis. Check every line.\n\n{start.account}"),
        *_data_lines({"file": _relative(source, target.parent)} | start.settings, model),
        *("", *_commented(ranking), *model_lines(model), *others),
        *("", "[fit]", "seed = 1", '# method = "bayes"  # Or "ml", or "bootstrap".'),
        *_failure_lines(start, arguments.threshold),
        *([] if arguments.no_search else _DISCREPANCY),
    ]
    with target.open("x", encoding="utf-8") as file:
        file.write("\n".join(lines) + "\n")
    complete = arguments.threshold is not None and (start.at or not model.acceleration)
    print(f"Wrote {target}. Check it{'' if complete else ', complete [failure]'}, then run:")
    name = f".{os.sep}{target}" if str(target).startswith("-") else target
    print(f"  {command_line(['degradation-bayes', 'fit', name])}")
    return Status.DONE


def _commented(text: str) -> Iterator[str]:
    for line in text.split("\n"):
        yield f"# {''.join(c if c.isprintable() else '?' for c in line)}".rstrip()


def _data_lines(settings: Mapping[str, Any], model: ModelSpec) -> Iterator[str]:
    yield from ("", "[data]")
    yield from (f"{key} = {_toml(value)}" for key, value in settings.items())
    yield "# drop_before = 100  # Leave out the readings of a burn-in."
    if model.unit is not None:
        yield "# normalise_at = 100  # Divide each unit's readings by its reading at this time."
        yield f"# exclude = [{_toml({model.unit: 3})}]  # Leave out a unit or a condition."


def model_lines(model: ModelSpec) -> Iterator[str]:
    """Yield the `[model]` table, with every keyword that is not at its default."""
    default = ModelSpec(response=model.response, time=model.time).to_dict()
    stated = {
        key: value
        for key, value in model.to_dict().items()
        if key in _ALWAYS or value != default.get(key)
    }
    yield "[model]"
    for key, value in stated.items():
        if key in _COMMENTS:
            yield f"# {_COMMENTS[key]}"
        yield f"{key} = {_toml(value)}"
    for key, example in _EXAMPLES.items():
        if key not in stated:
            yield f"# {key} = {_toml(example)}"


def _what_fit_does(found: Exploration) -> str:
    shares = Lines(f"{weight:4.0%}  {name}" for name, weight in found.weights.items())
    return as_text("fit will average these models, and widen the band beyond the test:", [shares])


def _average_lines(found: Exploration) -> Iterator[str]:
    """Yield the other models that predict nearly as well."""
    if len(others := found.weights.iloc[1:]):
        yield ""
        yield "# The answer averages [model] with these changes to it; it has the weight that they"
        yield "# leave. Delete them to use [model] alone."
    for name, weight in others.items():
        table = averaged.changes(found.best, found.models[str(name)]) | {"weight": round(weight, 3)}
        yield from (*_commented(str(name)), "[[average]]")
        yield from (f"{key} = {_toml(value)}" for key, value in table.items())


def _failure_lines(start: Start, threshold: float | str | None) -> Iterator[str]:
    """A threshold and a condition of use are facts about the product, and are never guessed."""
    data, model, at = start.data, start.line, start.at
    readings, last = data[model.response], float(data[model.time].max())
    yield from ("", "[failure]")
    yield (
        f"# The level at which a unit fails, which F(t) needs. The readings run from "
        f"{readings.min():g} to {readings.max():g}."
    )
    yield "# threshold =" if threshold is None else f"threshold = {_toml(threshold)}"
    columns = (*model.acceleration, *model.covariates)
    if lowest := {name: data[name].dropna().sort_values().tolist()[0] for name in columns} or at:
        yield "# The conditions of use." + ("" if at else " Shown here: the lowest tested.")
        yield f"at = {_toml(at)}" if at else f"# at = {_toml(lowest)}"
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
        return f"{{ {', '.join(pairs)} }}" if value else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value).removesuffix(".0")
