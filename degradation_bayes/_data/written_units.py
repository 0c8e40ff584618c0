"""Bring a table whose cells were written with units to those of an existing model."""

from __future__ import annotations

import operator
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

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
from degradation_bayes._spec.time_units import SECONDS, VALUES_ARE_IN, time_unit_of, written_unit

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

    def applied(self, given: Any) -> Any:
        """Convert a table, a row of one, or the columns in a condition. The rest stays as it is."""
        if isinstance(given, pd.DataFrame):
            return self.converted(given)
        if isinstance(given, pd.Series):
            row = with_notes(pd.DataFrame([given.to_dict()]), *given.attrs.get("notes", ()))
            return given if (new := self.converted(row)) is row else new.iloc[0]
        if isinstance(given, list | tuple):
            each = [*map(self.applied, given)]
            return given if all(map(operator.is_, each, given)) else each
        for name in units_of(given) if isinstance(given, Mapping) else ():
            column = as_table({name: given[name]})
            if (new := self.converted(column)) is not column:
                given = {**given, name: new[name]}
        return given

    def require(self, written: Mapping[str, str], whose: str) -> None:
        """Refuse numbers from cells in other units than the model's, given those by column."""
        table = with_notes(pd.DataFrame(columns=[*written]), *unit_notes(written))
        for name, sign, unit in self._differing(table, ()):
            if unit:
                raise DegradationError(
                    f"{whose} has {name!r} from cells in {sign}, but the model's are in {unit}. "
                    f"Give it a list of numbers in {unit}."
                )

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


def units_of(columns: Mapping[str, Any] | pd.DataFrame) -> dict[str, str]:
    """Return the unit that each column was read with, whatever key it now has."""
    each = ((str(key), x) for key, x in columns.items() if isinstance(x, pd.Series))
    return {key: unit for key, x in each if (unit := _written(x, str(x.name)))}


def unit_notes(units: Mapping[str, str]) -> list[Note]:
    """Return the notes by which a table keeps its columns' units."""
    return [Note("read.units", VALUES_ARE_IN.format(column=c, unit=x)) for c, x in units.items()]


def as_table(columns: Mapping[str, Any] | pd.DataFrame) -> pd.DataFrame:
    """Return a new table of some columns, with the units that they were read with."""
    return with_notes(pd.DataFrame({**columns}), *unit_notes(units_of(columns)))


def _written(table: pd.DataFrame | pd.Series | None, column: str) -> str:
    notes = () if table is None else table.attrs.get("notes", ())
    return spelt(written_unit(column, map(str, notes)) or "")
