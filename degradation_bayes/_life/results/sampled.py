"""Draws from a posterior, whoever sampled them."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.sampler.diagnostics import Diagnostics, diagnose
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import variable_name
from degradation_bayes._spec.processes import INCREMENTS

if TYPE_CHECKING:
    import xarray as xr


class Sampled(Fitted):
    """Chains of the population parameters, and usually of each unit's."""

    def __init__(self, model: ModelSpec, readings: Readings, idata: xr.DataTree) -> None:
        self._idata = idata
        sets = self._draws(model.parameter_names)
        for shared in model.structure.shared:
            sets |= shared.named(idata["posterior"][shared.name].to_numpy())
        super().__init__(model, sets, readings)
        self.unit_draws = all(name in idata["posterior"] for name in self.structure.laws)

    @property
    def idata(self) -> xr.DataTree:
        """The draws for ArviZ. A random parameter holds each unit's value at the reference."""
        return self._idata

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The convergence checks; `diagnostics.ok` says whether all passed."""
        s, statistics = self.structure, self._idata["sample_stats"]
        shared = (each.name for each in s.shared)
        draws = self._draws((*s.names, *shared, *(s.laws if self.unit_draws else ())))
        return diagnose(draws, statistics, self._draws(self._added), **statistics.attrs)  # type: ignore[arg-type]

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each parameter's median, sd, equal-tailed interval and convergence figures."""
        frame = super().summary(level)
        for name, column in self.diagnostics.table.items():
            frame[name] = column
        return frame

    @property
    def _added(self) -> list[str]:
        """The other random variables that were sampled."""
        return []

    def _draws(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        return {name: self._idata["posterior"][variable_name(name)].to_numpy() for name in names}

    def unit_values(self) -> dict[str, np.ndarray]:
        draws = self._draws(self.structure.laws)
        return {name: values.reshape(-1, self.readings.units) for name, values in draws.items()}


def as_tree(
    model: ModelSpec,
    readings: Readings,
    draws: dict[str, np.ndarray],
    statistics: dict[str, np.ndarray],
    record: dict[str, Any],
) -> xr.DataTree:
    """Lay a run out as ArviZ expects. The observed data are on the scale of the path."""
    import xarray as xr

    def group(arrays: dict[str, np.ndarray], **attrs: Any) -> xr.Dataset:
        last = {each.name: each.dimension for each in model.structure.shared}
        last[INCREMENTS] = "step"
        variables = {
            variable_name(name): (("chain", "draw", last.get(name, "unit"))[: array.ndim], array)
            for name, array in arrays.items()
        }
        dataset = xr.Dataset(variables, attrs=attrs)
        coords = {dim: np.arange(size) for dim, size in dataset.sizes.items()}
        if "unit" in coords:
            coords["unit"] = readings.labels.to_numpy()
        if "lot" in coords:
            coords["lot"] = np.array(model.structure.groups.lots, dtype=object)
        return dataset.assign_coords(coords)

    observed = xr.Dataset({"response": ("reading", readings.y[readings.measured])})
    return xr.DataTree.from_dict(
        {
            "posterior": group(draws, inference_library="degradation_bayes"),
            "sample_stats": group(statistics, **record),
            "observed_data": observed,
        }
    )
