"""What the times of a life are called, and times such as "10y" on their scale."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from degradation_bayes._data.written_units import ColumnUnits
from degradation_bayes._life.arguments import checked_times
from degradation_bayes._spec import labels
from degradation_bayes._spec.time_units import in_column_unit, is_duration, time_unit_of


@dataclass(frozen=True)
class TimeAxis:
    """A column of times and its label. `further` says that they count from an age."""

    time: str
    labels: Mapping[str, str] = field(default_factory=dict)
    further: bool = False

    @classmethod
    def of(cls, model: Any) -> Self:
        return cls(model.time, dict(model.labels))

    @property
    def name(self) -> str:
        """The name of a table's index."""
        return "further " * self.further + self.time

    @property
    def label(self) -> str:
        """The name of a plot's axis."""
        return "further " * self.further + self.labels.get(self.time, self.time)

    @property
    def unit(self) -> str:
        """The unit, if the column's name or label shows one."""
        return labels.time_unit(self)  # type: ignore[arg-type]

    def words(self, time: float, digits: int = 3) -> str:
        """Write a time with its unit."""
        return labels.duration(self, time, digits)  # type: ignore[arg-type]

    def read(self, times: Any) -> Any:
        """Return one or more times, with each duration such as "10y" as a number."""
        if is_duration(times):
            return in_column_unit(times, self.unit or self.time)
        if isinstance(times, list | tuple):
            return [self.read(time) for time in times]
        if isinstance(times, np.ndarray | pd.Series | pd.Index) and times.dtype.kind in "OU":
            return self.read(times.tolist())
        if isinstance(times, pd.Series) and isinstance(times.name, str):
            units = ColumnUnits(self.time, time_unit_of(self.unit) or "", {})
            return units.converted(times.to_frame(), times.name)[times.name]
        return times

    def index(self, times: Any) -> pd.Index:
        """Return checked times as a table's index."""
        return pd.Index(checked_times(self.read(times)), name=self.name)
