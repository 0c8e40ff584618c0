"""Bring a table whose cells were written with units to those of an existing model."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import pandas as pd

from degradation_bayes._data.columns import as_numbers
from degradation_bayes._data.frames import folded, with_notes
from degradation_bayes._data.time_label import with_time_label
from degradation_bayes._data.vocabulary import SYMBOL, measure_of, spelt
from degradation_bayes._errors import DegradationError
from degradation_bayes._notes import Note, concern, warn_of
from degradation_bayes._spec import labels
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.relationships import RELATIONSHIPS
from degradation_bayes._spec.time_units import SECONDS, time_unit_of, written_unit

_SCALES = {"°C": "arrhenius", "K": "arrhenius_kelvin", "°F": "arrhenius_fahrenheit"}
_BRACKETED = re.compile(r"[(\[][^(\[]+[)\]]$")


@dataclass(frozen=True)
class ColumnUnits:
    """The unit of a model's time, and those of its other columns. An unknown one is empty."""

    time: str
    time_unit: str
    others: Mapping[str, str]

    @classmethod
    def of(cls, *parts: tuple[ModelSpec, pd.DataFrame | None]) -> Self:
        """Take them from each response's model, and from the cells of the data that it is for."""
        others = {}
        for model, data in parts:
            for name in (*model.acceleration, *model.covariates, model.response):
                scale = [x for x, law in _SCALES.items() if law == model.acceleration.get(name)]
                label = labels.name_and_unit(model, name)[1]
                stated = scale[0] if scale else label * bool(re.fullmatch(SYMBOL, label, re.I))
                others[folded(name)] = _written(data, name) or spelt(stated)
        model, data = parts[0]
        unit = labels.time_unit(model if data is None else with_time_label(model, data))
        return cls(model.time, time_unit_of(unit) or _written(data, model.time), others)

    def converted(self, table: pd.DataFrame, *times: str) -> pd.DataFrame:
        """Convert a table's times and temperatures, and refuse any other change of unit.

        `times` names further columns of times, such as a fleet's ages.
        """
        for name, written, unit in list(self._differing(table, times)):
            values = as_numbers(table[name])
            if {written, unit} <= SECONDS.keys():
                values = values * SECONDS[written] / SECONDS[unit]
            elif {written, unit} <= _SCALES.keys():
                old, new = (RELATIONSHIPS[_SCALES[x]] for x in (written, unit))
                values[:] = new.inverse(old.forward(values.to_numpy())).round(9)
            else:
                own = f"the model's are in {unit}" if unit else f"{self.time!r} has no known unit"
                raise DegradationError(
                    f"The cells of {name!r} are in {written}, but {own}. Write them as plain "
                    "numbers on the scale of the model's data, with no unit beside or above them."
                )
            done = f"Converted the values in {name!r} to {unit}, from the {written} of its cells."
            table = with_notes(table.assign(**{name: values}), Note("read.converted", done))
            undo = "If Python code has rescaled them already, clear the table's attrs there."
            warn_of([concern("read.converted", f"{done} {undo}")])
        return table

    def mismatches(self, data: pd.DataFrame) -> Iterator[Note]:
        """Find the columns of a new fit's data that are not in the units that its model states."""
        for name, written, unit in self._differing(data, ()):
            if unit:
                yield concern(
                    "data.written_unit",
                    f"The cells of {name!r} are in {written}, but the model takes them as {unit}. "
                    "Change its label or relationship to match.",
                )

    def _differing(
        self, table: pd.DataFrame, times: tuple[str, ...]
    ) -> Iterator[tuple[str, str, str]]:
        timed = {*map(folded, (self.time, *times))}
        for name in table:
            written, is_time = _written(table, str(name)), folded(name) in timed
            further = is_time and folded(name) != folded(self.time)
            if not written and further and (bracket := _BRACKETED.search(str(name))):
                written = measure_of(bracket[0])
            unit = self.time_unit if is_time else self.others.get(folded(name), "")
            known = unit or (is_time and written in SECONDS)
            if written and known and folded(written).rstrip("s") != folded(unit).rstrip("s"):
                yield str(name), written, unit


def _written(table: pd.DataFrame | None, column: str) -> str:
    notes = () if table is None else table.attrs.get("notes", ())
    return spelt(written_unit(column, map(str, notes)) or "")
