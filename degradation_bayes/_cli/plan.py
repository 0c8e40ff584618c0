"""The `plan` command: the `[values]` and `[plan]` tables of a TOML file."""

import argparse
import dataclasses
from collections.abc import Iterator, Mapping
from math import inf
from pathlib import Path
from typing import Any

import pandas as pd

from degradation_bayes import planning
from degradation_bayes._checks.demonstration import TESTS
from degradation_bayes._cli.console import Status
from degradation_bayes._cli.output import Draft, results_folder
from degradation_bayes._cli.transcript import Transcript
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.question import as_threshold
from degradation_bayes._model import Model
from degradation_bayes._output.saving.analysis import about, read_analysis, read_tables
from degradation_bayes._output.saving.toml_tables import (
    ANYTHING,
    NUMBER,
    TABLE,
    TEXT,
    WHOLE,
    Expected,
    as_list,
    checked,
    one_or_more,
)

_TARGETS = {
    "failure_quantile": planning.FailureQuantile,
    "failure_probability": planning.FailureProbability,
    "degradation_quantile": planning.DegradationQuantile,
    "parameter": planning.Parameter,
}
_RANGE = Expected(
    "the least and the most, as in [3, 30]",
    lambda value: one_or_more(WHOLE).accepts(value) and len(as_list(value)) == 2,
)
_KEYS = {
    "target": TABLE,
    "assumptions": TABLE,
    "length": NUMBER,
    "start": NUMBER,
    "at": one_or_more(TABLE),
    "plans": one_or_more(TEXT),
    "steps": TABLE,
    "interim": one_or_more(NUMBER),
    "requirement": TABLE,
    "simulations": WHOLE,
    "seed": WHOLE,
    "cost": TABLE,
    "goal": NUMBER,
    "budget": NUMBER,
    "units": _RANGE,
    "measurements": _RANGE,
}
_REQUIRED: list[tuple[str, ...]] = [("target",), ("length",), ("plans", "goal", "budget")]
_NEEDS = {
    "interim": ("plans",),
    "steps": ("plans",),
    "simulations": ("plans",),
    "requirement": ("plans",),
    "seed": ("simulations", "requirement"),
    "goal": ("cost",),
    "budget": ("cost",),
    "units": ("goal", "budget"),
    "measurements": ("goal", "budget"),
}
_SHOWS = "assurance of "
_SEARCHES = {"goal": planning.cheapest, "budget": planning.most_precise}
_FILES = ("plans.csv", "goal.csv", "budget.csv", "assurance.csv", "plan.txt")


def run(arguments: argparse.Namespace) -> Status:
    """Compare the file's plans, and search for the best under its goal and its budget."""
    path = Path(arguments.analysis).expanduser()
    inputs, values = [path, arguments.fit], None
    with results_folder(arguments.out, _FILES, arguments.overwrite, inputs) as folder:
        if arguments.fit is not None:
            from degradation_bayes._loading import load_fit  # slow: xarray

            values = load_fit(arguments.fit)
        return _planned(path, values, folder)


def _planned(path: Path, values: Any, folder: Draft | None) -> Status:
    model = read_analysis(path, Model).model if values is None else None
    with about(path):
        tables = read_tables(path)
        settings = _settings(tables.get("plan", {}))
        if ("values" in tables) == (model is None):
            raise DegradationError("Give the planning values once: under [values], or with --fit.")
        values = values if model is None else model.given(tables["values"])
        findings = list(_findings(values, settings))
    told = Transcript(values, folder, "plan.txt")
    chances = {}
    for name, finding in findings:
        told.say(finding.title(), finding.blocks())
        if name in _SEARCHES:
            figures = {"std_error": finding.standard_error, "cost": finding.cost}
            told.table(f"{name}.csv", finding.plan.table.assign(**figures))
        elif name == "plans":
            told.table("plans.csv", finding.table)
        elif name.startswith(_SHOWS):
            chances[name.removeprefix(_SHOWS)] = finding.table
    if chances:
        told.table("assurance.csv", pd.concat(chances, names=["plan"]))
    return told.finish()


def _settings(table: Any) -> dict[str, Any]:
    settings = checked("plan", table, _KEYS)
    for needed in _REQUIRED:
        if not settings.keys() & needed:
            raise DegradationError(f"[plan] needs {' or '.join(needed)}.")
    for key, needed in _NEEDS.items():
        if key in settings and not settings.keys() & needed:
            raise DegradationError(f"[plan] {key} needs {' or '.join(needed)} beside it.")
    target = dict(settings["target"])
    kind = target.pop("kind", None)
    if not isinstance(kind, str) or kind not in _TARGETS:
        raise unknown("kind of target", kind, _TARGETS)
    if "threshold" in target:
        target["threshold"] = as_threshold(target["threshold"])
    settings["target"] = _built(_TARGETS[kind], "plan.target", target)
    if "cost" in settings:
        settings["cost"] = _built(planning.Cost, "plan.cost", settings["cost"])
    return settings


def _built(kind: Any, name: str, table: Mapping[str, Any], **known: Any) -> Any:
    """Make a dataclass from a table of those of its fields that are not `known`."""
    fields = [field for field in dataclasses.fields(kind) if field.name not in known]
    given = checked(name, table, {field.name: ANYTHING for field in fields})
    for field in fields:
        if field.default is dataclasses.MISSING and field.name not in given:
            raise DegradationError(f"[{name}] needs {field.name}.")
    return kind(**known, **given)


def _stepped(plans: Mapping[str, planning.Plan], steps: Mapping[str, Any]) -> dict[str, Any]:
    """Return each plan again, with all its units under a history."""
    return {
        f"{text} in steps": planning.Plan(
            g.replace(at={n: x for n, x in g.at.items() if n not in steps}, history=steps)
            for g in plan.groups
        )
        for text, plan in plans.items()
    }


def _findings(values: Any, settings: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    target, cost = settings["target"], settings.get("cost")
    assumed = dict(settings.get("assumptions", {}))
    if isinstance(assumed.get("limits"), list):  # TOML has no None.
        assumed["limits"] = [None if end in (-inf, inf) else end for end in assumed["limits"]]
    values = _built(planning.Assumptions, "plan.assumptions", assumed, values=values, notes=())
    schedule = {key: settings[key] for key in ("length", "start", "at") if key in settings}
    texts = as_list(settings.get("plans", []))
    if plans := {text: planning.Plan.parse(text, **schedule) for text in texts}:
        if "steps" in settings:
            plans |= _stepped(plans, settings["steps"])
        interim = settings.get("interim")
        yield "plans", planning.compare(values, plans, target, interim=interim, cost=cost)
    if "requirement" in settings:
        asked = {"n": settings.get("simulations", TESTS), "seed": settings.get("seed")}
        asked["requirement"] = settings["requirement"]
        for text, plan in plans.items():
            yield _SHOWS + text, planning.assurance(values, plan, target, **asked)
    elif "simulations" in settings:
        for plan in plans.values():
            count, seed = settings["simulations"], settings.get("seed")
            yield "simulation", planning.simulate(values, plan, target, count, seed=seed)
    ranges = {
        key: range(min(settings[key]), max(settings[key]) + 1)
        for key in settings.keys() & {"units", "measurements"}
    }
    for limit, search in _SEARCHES.items():
        if limit in settings:
            options: dict[str, Any] = {limit: settings[limit], **schedule, **ranges}
            yield limit, search(values, target, cost=cost, **options)  # type: ignore[operator]
