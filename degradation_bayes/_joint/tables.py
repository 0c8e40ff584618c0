"""The readings of several responses, with their units matched."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data.design import prepare
from degradation_bayes._data.frames import counted, find_column, folded, listed
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._joint.spec import JointSpec
from degradation_bayes._notes import Note, about
from degradation_bayes._spec.groups import level_name
from degradation_bayes._spec.model import ModelSpec


@dataclass(frozen=True, eq=False)
class Matched:
    """Each response's readings. A unit may lack some responses."""

    parts: Mapping[str, Readings]

    @cached_property
    def labels(self) -> pd.Index:
        """The ids of all the units, as text."""
        ids = (level_name(label) for r in self.parts.values() for label in r.labels)
        return pd.Index(list(dict.fromkeys(ids)), name="unit")

    def places(self, name: str) -> np.ndarray:
        """Return the place among `labels` of each unit that has a response."""
        return self.labels.get_indexer(pd.Index(map(level_name, self.parts[name].labels)))

    @property
    def notes(self) -> Iterator[Note]:
        for name in self.parts:
            if len(lacking := self.labels.delete(self.places(name))):
                units = f"{counted(len(lacking), 'unit')} ({listed(lacking)})"
                yield Note("data.unread_response", f"{name} was not read on {units}.")


def table_of(data: Any, name: str, model: ModelSpec) -> pd.DataFrame:
    """Return one response's table. In a table that all share, its empty cells are no loss."""
    if isinstance(data, Mapping):
        return data[name]
    read = data[find_column(data, model.response)].notna()
    return data if model.varying_stress or read.all() else data[read]


def check_tables(joint: JointSpec, data: Any, every: bool = True) -> None:
    """Refuse what is neither one table nor a table for each response."""
    if isinstance(data, Mapping):
        if data.keys() - joint.models.keys() or (every and joint.models.keys() - data.keys()):
            raise DegradationError(
                f"The tables are called {listed(map(repr, data))}, and the responses "
                f"{listed(map(repr, joint.models))}. Give one table for each, under its name."
            )
        return
    for (first, a), (second, b) in combinations(joint.models.items(), 2):
        if folded(a.response) == folded(b.response):
            raise DegradationError(
                f"{first} and {second} both read the column {a.response!r} of one table. Give each "
                "its own column, or a dictionary of tables."
            )


def matched[J: JointSpec](joint: J, data: Any, quiet: bool = False) -> tuple[J, Matched]:
    """Return the model with its references settled, and the checked readings."""
    check_tables(joint, data)
    models, parts = {}, {}
    for name, model in joint.models.items():
        with about(name):
            models[name], parts[name] = prepare(model, table_of(data, name, model), quiet)
    found = Matched(parts)
    for first, second in combinations(parts, 2):
        _check_pair(found, first, second)
    return joint.with_models(models), found


def _check_pair(found: Matched, first: str, second: str) -> None:
    a, b = (found.labels[found.places(name)] for name in (first, second))
    both, only = a.intersection(b), (a.difference(b), b.difference(a))
    loose = [{folded(label).lstrip("0") for label in ids} for ids in only]
    if loose[0] & loose[1] or len(both) < max(2, min(len(a), len(b)) / 2):
        shown = [listed(map(repr, ids if len(ids) else both), 4) for ids in only]
        raise DegradationError(
            f"The units of {first} and {second} do not match: they share {counted(len(both), 'id')}"
            f", while {first} has {shown[0]} and {second} has {shown[1]}. Give each unit the same "
            "id in both. If they are different units, fit each response alone and use first_of."
        )
    one, other = (
        r.conditions.join(r.groups).set_axis(ids).loc[both]
        for r, ids in ((found.parts[first], a), (found.parts[second], b))
    )
    held = all(found.parts[name].history is None for name in (first, second))
    for column in one.columns.intersection(other.columns) if held else ():
        x, y = one[column], other[column]
        for unit in both[(x != y) & x.notna() & y.notna()][:1]:
            raise DegradationError(
                f"The units of {first} and {second} do not match: unit {unit} has {column} = "
                f"{x[unit]} in one and {y[unit]} in the other. Correct its id, or that value."
            )
