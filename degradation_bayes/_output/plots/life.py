"""The conditions and the failure times that the plot of a `FailureTime` shows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data.columns import refuse
from degradation_bayes._data.frames import find_column
from degradation_bayes._drawing import style
from degradation_bayes._drawing.palette import Look
from degradation_bayes._drawing.paper import plotting_positions
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.arguments import Conditions
from degradation_bayes._life.plot import Series, series_of
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.field_notes import mild_and_harsh
from degradation_bayes._life.results.life import InducedLife

type At = Mapping[str, Any]
type AlsoAt = str | At | Sequence[At] | None
type Key = tuple[Any, ...]
"""A condition's value of each of its `_columns`. A new lot's is empty."""


def by_condition(
    life: InducedLife, also_at: AlsoAt, points: pd.DataFrame | None, points_name: str
) -> list[Series]:
    """Return the life's own conditions, any others, and the failure times seen at each."""
    result = life.result
    groups = {} if points is None else _grouped(life, points)
    own = {_key(result, at): life.only(k) for k, at in enumerate(life.conditions)}
    series: list[Series] = []
    if life.varying:  # One field is drawn between its mildest and its harshest 1%.
        own, series = {}, series_of(life) if life.curves[1:] else [Series(life, "the field")]
        if also_at is None and life.steps is None and len(series) == 1:
            also_at = mild_and_harsh(result, life.fields[0], life.at)
    keys = list(dict.fromkeys([*own, *sorted({*_others(result, also_at), *groups})]))
    looks = _looks(result, keys[len(own) == 1 :])
    for key in keys:
        at = _condition(result, key)
        name = style.condition(result.model, at)
        if life.steps is not None and key in own:
            name = f"under the history, ageing as at {name}"
        name = ", ".join(filter(None, [name, f"new {result.structure.groups.lot}" * ("" in key)]))
        seen = None if points is None else groups.get(key, (np.empty(0),) * 2)
        shown = own[key] if key in own else life.held_at(at)
        series.append(Series(shown, name, looks.get(key), key in own, False, seen, points_name))
    return series


def _looks(result: Result, graded: list[Key]) -> dict[Key, Look]:
    """Colour the conditions. A tested one keeps the colour that it has in the plots of the data."""
    held = result.readings and not result.model.varying_stress
    tested = _others(result, "tested") if held else []
    among = tested if set(graded) <= set(tested) else graded
    looks = style.looks(among, _columns(result), result.model.acceleration)
    return {key: look for key, look in looks.items() if key in graded}


def _columns(result: Result) -> tuple[str, ...]:
    return (*result.structure.stresses, *result.structure.groups.columns)


def _key(result: Result, at: At | None, keyword: str = "at") -> Key:
    checked = result.structure.condition(at, keyword)
    return tuple(checked.get(name, "") for name in _columns(result))


def _condition(result: Result, key: Key) -> At:
    return {name: value for name, value in zip(_columns(result), key, strict=True) if value != ""}


def _others(result: Result, also_at: AlsoAt) -> list[Key]:
    if isinstance(also_at, str):
        if also_at != "tested":
            raise unknown("also_at (conditions, or a word)", also_at, ["tested"])
        if result.readings is None:
            raise DegradationError("Given values have no tested conditions. List some in also_at.")
        if result.structure.clock.changes:
            raise DegradationError("No tested unit held one condition. List some in also_at.")
        tested = result.readings.conditions.join(result.readings.groups).dropna()
        return [tuple(row) for row in tested.to_numpy().tolist()]
    listed = [] if also_at is None else Conditions(result.structure, also_at, "also_at").each
    return [_key(result, at) for at in listed]


def _grouped(life: InducedLife, points: pd.DataFrame) -> dict[Key, tuple[np.ndarray, np.ndarray]]:
    """Return the plotting positions of failure times, by the condition that they were seen at."""
    result = life.result
    given = points[find_column(points, "time")]
    time = pd.to_numeric(given, errors="coerce")
    refuse(given, ~(time >= 0), "a failure time must be a number, at least 0.")
    censored = points.get("censored", pd.Series(False, points.index))
    refuse(censored, ~censored.isin([True, False]), "use True for a survivor, and else False.")
    stresses = [name for name in _columns(result) if any(name in at for at in life.conditions)]
    for name in stresses:
        if name not in points:
            raise DegradationError(
                f"points needs a column {name!r}, to say at which condition each time was seen."
            )
    rows = pd.DataFrame({"time": time.to_numpy(float), "censored": censored.to_numpy(bool)})
    parts: Any = (
        rows.groupby([points[c].to_numpy() for c in stresses]) if stresses else [((), rows)]
    )
    return {
        _key(result, dict(zip(stresses, key, strict=True)), "points"): plotting_positions(
            part["time"], part["censored"]
        )
        for key, part in parts
    }
