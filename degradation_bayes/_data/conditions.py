"""A model's data, sorted into test conditions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data import logs, traps
from degradation_bayes._data.columns import model_columns, refuse
from degradation_bayes._data.frames import find_column
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.model import ModelSpec

type By = str | Sequence[str] | None
type Key = tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class ConditionGroups:
    """Rows, and the condition of each. An unaged row with no value belongs to every condition."""

    frame: pd.DataFrame
    """The model's columns and those in `by`, as they were given."""
    values: pd.DataFrame
    """Each row's value of the columns in `by`."""

    @property
    def by(self) -> tuple[str, ...]:
        return tuple(self.values)

    @cached_property
    def shared(self) -> np.ndarray:
        """Which rows serve more than their own condition."""
        return self.values.isna().any(axis=1).to_numpy()

    @cached_property
    def keys(self) -> list[Key]:
        """The conditions, in order."""
        if not self.by:
            return [()]
        distinct = self.values.dropna().drop_duplicates().sort_values(list(self.by))
        return list(distinct.itertuples(index=False, name=None))

    def rows(self, key: Key) -> np.ndarray:
        """Say which rows serve a condition, the shared ones included."""
        rows = np.ones(len(self.frame), dtype=bool)
        for name, value in zip(self.by, key, strict=True):
            rows &= (self.values[name].isna() | (self.values[name] == value)).to_numpy(bool)
        return rows

    def at(self, key: Key) -> dict[str, Any]:
        """Return a condition by column name."""
        return dict(zip(self.by, key, strict=True))


def condition_text(at: Any) -> str:
    """Write a condition, as in ``celsius = 80``."""
    return ", ".join(
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in (at or {}).items()
    )


def sort_by_condition(
    model: ModelSpec, data: pd.DataFrame, by: By = None, *, uncleaned: bool = False
) -> ConditionGroups:
    """Sort rows by the columns in `by`; by default, the model's stresses.

    `uncleaned` data may have rows from before the model's time origin.
    """
    model = logs.with_chambers(model, data)
    frame = model_columns(model.replace(time_origin=0) if uncleaned else model, data)
    if not isinstance(by, str | Sequence | None):
        raise DegradationError(f"by must be the name of a column, or a list of names: not {by!r}.")
    spelling = {find_column(data, name): name for name in frame}
    held = () if model.varying_stress else model.acceleration
    names = held if by is None else [by] if isinstance(by, str) else by
    columns = list(dict.fromkeys(spelling.get(c := find_column(data, n), c) for n in names))
    for name in columns:
        if name in (model.time, model.response):
            raise DegradationError(f"by takes a column of test conditions, which {name!r} is not.")
        if name not in frame:
            frame[name] = data[name].array
    aged = (frame[model.time] > model.time_origin).to_numpy()
    values = frame[columns].reset_index(drop=True)
    for name in columns:
        # Unaged specimens keep their value only where it tells them apart, as a batch does.
        own = set(values[name][~aged].dropna()) & set(values[name][aged].dropna())
        if name in model.acceleration or (model.unit is None and len(own) < 2):
            values[name] = values[name].where(aged) if not aged.all() else values[name]
    if model.unit is not None and (varying := [c for c in columns if c != model.unit]):
        units = frame[model.unit].array
        if reused := traps.reused_unit_ids(
            values.assign(**{model.unit: units}), model.unit, varying
        ):
            raise DegradationError(reused)
        values[varying] = values[varying].groupby(units, sort=False).transform("first")
    read = frame[model.response].notna().to_numpy()
    for name in columns:
        missing = values[name].isna().to_numpy()
        refuse(frame[name], aged & read & missing, "an aged unit needs it. Fill it in.")
    return ConditionGroups(frame, values)
