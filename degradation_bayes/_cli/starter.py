"""From a data file and a command's options to a straight line, from which a search starts."""

import argparse
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from degradation_bayes._cli.console import complain
from degradation_bayes._cli.parser import NONE, READING_OPTIONS
from degradation_bayes._cli.roles import Kind, Role, having, question, recognise
from degradation_bayes._data.design import prepare
from degradation_bayes._data.frames import counted, find_column, find_name
from degradation_bayes._data.reading import plausible_layouts, read_data
from degradation_bayes._errors import DegradationError
from degradation_bayes._explore.candidates import straight_line, usual_relationship
from degradation_bayes._explore.result import Exploration
from degradation_bayes._explore.search import explore
from degradation_bayes._life.arguments import checked_threshold
from degradation_bayes._model import Model
from degradation_bayes._notes import Note
from degradation_bayes._output.saving.analysis import Analysis
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._text import Lines, as_text

_UNFOLDED: tuple[Kind, ...] = ("unit", "time", "response")
_KINDS: dict[str, Kind] = {
    "unit": "unit",
    "time": "time",
    "response": "response",
    "censoring": "censoring",
    "stresses": "stress",
    "acceleration": "stress",
    "batches": "lot",
    "covariates": "covariate",
}
"""The options that name columns, and what they name them as."""
_SCALES = {
    "arrhenius": "Arrhenius, in degrees Celsius",
    "arrhenius_kelvin": "Arrhenius, in kelvins",
    "arrhenius_fahrenheit": "Arrhenius, in degrees Fahrenheit",
}


class Layout(NamedTuple):
    """A file's layout, and its table with one reading a row."""

    name: str
    why: str
    data: pd.DataFrame


@dataclass(frozen=True)
class Start:
    """A file's readings, and what was told or recognised of them."""

    data: pd.DataFrame
    settings: dict[str, Any]
    """The keys of `[data]` with which `fit` reads the same table."""
    keywords: dict[str, Any]
    stresses: Mapping[str, str] | list[str]
    line: Model
    at: dict[str, Any]
    account: str
    """Each guess, with its reason."""


def start_from(arguments: argparse.Namespace) -> Start:
    """Read a command's data file, tell its columns apart, and print how."""
    source = Path(arguments.data).expanduser()
    options = {k: v for k in READING_OPTIONS if (v := getattr(arguments, k)) is not None}
    repeated = True if arguments.ids_within or arguments.varying_stress else None
    if arguments.unit == NONE:
        repeated = False
        del options["unit"]
    layout = _layout(source, options)
    told = _told(arguments, layout)
    roles = recognise(layout.data, told, repeated=repeated, varying=bool(arguments.varying_stress))
    keywords = _keywords(arguments, layout.data, roles)

    if layout.name == "long":  # The model names the columns.
        in_model = {*_UNFOLDED, "censoring", "stresses"}
        settings = {key: value for key, value in options.items() if key not in in_model}
    else:
        settings = {"layout": layout.name} | options
    if ignored := having(roles, "ignored"):
        settings["ignore"] = [*settings.get("ignore", ()), *ignored]
    usual = {name: usual_relationship(layout.data, name) for name in having(roles, "stress")}
    columns: dict[str, Any] = {key: keywords.get(key) for key in (*_UNFOLDED, "censoring")}
    named = ModelSpec(**columns, acceleration=usual)
    data = Analysis(source, named, {"data": settings}).load_data(source)

    stresses: Mapping[str, str] | list[str] = list(usual)
    if arguments.acceleration:
        stresses = usual | {find_column(data, n): how for n, how in arguments.acceleration}
    line = straight_line(data, stresses, keywords)
    at = {find_column(data, name): value for name, value in (arguments.at or {}).items()}
    account = _account(arguments, layout, roles, line, len(data))
    print(f"{account}\n", flush=True)
    try:
        settled, _ = prepare(line, data)
    except DegradationError as error:
        if isinstance(note := error.args[0], Note) and note.code == "refuted.temperature_scale":
            raise DegradationError(f"{note} Give --acceleration COLUMN=RELATIONSHIP.") from None
        raise
    if at:
        settled.structure.offsets(at)
    if arguments.threshold is not None:
        checked_threshold(settled, arguments.threshold)
    return Start(data, settings, keywords, stresses, line, at, account)


def search(start: Start, arguments: argparse.Namespace, p: float = 0.1) -> Exploration:
    """Explore the data. Lives need the threshold and, with stresses, the condition of use."""
    threshold, conditions = arguments.threshold, start.stresses or start.line.covariates
    if threshold is None or (conditions and not start.at):
        needed = "--threshold and --at" if conditions else "--threshold"
        complain("note", f"to see the life that each model gives, add {needed}.")
        threshold = None
    return explore(
        start.data,
        **start.keywords,
        stresses=start.stresses,
        threshold=threshold,
        at=None if threshold is None else start.at or None,
        p=p,
        progress=not arguments.no_progress,
    )


def _layout(source: Path, options: Mapping[str, Any]) -> Layout:
    """Read a file on trial. It is read again, with warnings, once its columns have roles."""
    if "layout" in options:
        found = {options["layout"]: "you gave --layout"}
    elif "response" in options:
        found = {"long": "you named one column as the response"}
    else:
        found = plausible_layouts(source, **options)
    if "time" in options and len(found) > 1:
        found.pop("levels_in_rows", None)
    # Of a long table with several measures, `recognise` asks which degrades, or if all are units.
    if len(found) > 1 and "long" not in found:
        answers = ((why, ["--layout", name]) for name, why in found.items())
        raise question("The table can be read in several ways.", *answers)
    name = "long" if "long" in found else next(iter(found))
    why = found[name] if len(found) == 1 else "one column holds the readings"
    with warnings.catch_warnings(action="ignore"):
        return Layout(name, why, read_data(source, **{**options, "layout": name}))


def _told(arguments: argparse.Namespace, layout: Layout) -> dict[str, Role]:
    """Return the roles that the options and the layout settle."""
    data, roles = layout.data, dict[str, Role]()
    for option, kind in _KINDS.items():
        given = getattr(arguments, option) or []
        if given == NONE or (layout.name != "long" and option in _UNFOLDED):
            continue
        for each in [given] if isinstance(given, str) else given:
            name = find_column(data, each if isinstance(each, str) else each[0])
            if roles.setdefault(name, Role(kind, f"you gave --{option}")).kind != kind:
                raise DegradationError(
                    f"{name!r} cannot be both the {roles[name].kind} and the {kind}. Leave it out "
                    f"of --{option}."
                )
    for kind in () if layout.name == "long" else _UNFOLDED:
        roles[kind] = Role(kind, "by the layout")
    if layout.name != "long" and arguments.unit == NONE:
        roles["unit"] = Role("ignored", "you gave --no-unit")
    for given in arguments.at or ():
        name = find_name(given, data.columns, "column in --at")
        if data[name].nunique() > 1 and data[name].dtype.kind in "iuf":
            roles.setdefault(name, Role("stress", "you gave it in --at"))
        if name not in roles or roles[name].kind not in ("stress", "lot", "covariate"):
            remedy = "Leave it out of --at, or for groups such as designs name it in --covariates."
            cause = "has one level" if data[name].nunique() < 2 else "holds no amounts of one"
            raise DegradationError(
                f"--at names {name!r}, which is not a stress: it {cause}. {remedy}"
            )
    return roles


def _keywords(
    arguments: argparse.Namespace, data: pd.DataFrame, roles: Mapping[str, Role]
) -> dict[str, Any]:
    """Return the keywords of `Model` that every candidate gets."""
    kinds: tuple[Kind, ...] = (*_UNFOLDED, "censoring")
    keywords: dict[str, Any] = {kind: name for kind in kinds for name in having(roles, kind)}
    for option in ("batches", "covariates"):
        for name, parameter in getattr(arguments, option) or ():
            shifted = keywords.setdefault(option, {}).setdefault(find_column(data, name), [])
            shifted.append(parameter)
    if arguments.direction:
        keywords["direction"] = arguments.direction
    if arguments.varying_stress:
        keywords["varying_stress"] = True
    if arguments.start is not None:
        keywords["fixed"] = {} if arguments.start == "estimate" else {"initial": arguments.start}
    return keywords


def _account(
    arguments: argparse.Namespace, layout: Layout, roles: Mapping[str, Role], line: Model, rows: int
) -> str:
    """Say what each column was taken for, and every other guess, with the reasons."""

    def guesses() -> Iterator[tuple[str, str, str]]:
        yield "layout", layout.name, layout.why
        for name, (kind, why) in roles.items():
            if (how := line.acceleration.get(name)) is not None:
                why = f"{why}; {_SCALES.get(how, f'the {how} relationship')}"
            if kind == "unit":
                why = f"{why}; {counted(layout.data[name].nunique(), 'unit')}"
            yield kind, repr(name), why
        for name in arguments.ignore or ():
            yield "ignored", repr(name), "you gave --ignore"
        if line.unit is None:
            why = "you gave --no-unit" if arguments.unit == NONE else "no column of ids repeats"
            yield "unit", NONE, f"{why}, so each row is a specimen of its own"
        why = "you gave --direction" if arguments.direction else "the trend within conditions"
        yield "direction", line.direction, why
        start, why = "estimated", "the readings show no one level that every unit starts at"
        if "initial" in line.fixed:
            start, why = f"{line.fixed['initial']:g}", "every reading at time 0 is that"
        yield "start", start, why if arguments.start is None else "you gave --start"

    table = list(guesses())
    width = min(max(len(what) for _, what, _ in table), 24)
    return as_text(
        f"Read {counted(rows, 'row')} of {Path(arguments.data).name}, and took them so:",
        [Lines(f"{kind:<10} {what:<{width}}  {why}" for kind, what, why in table)],
    )
