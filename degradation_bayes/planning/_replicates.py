"""Simulated tests, with the autocorrelation and the censoring that the assumptions state."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from degradation_bayes._data.layout import check_distinct
from degradation_bayes._data.plan import Group
from degradation_bayes._spec.group_keywords import occasion_columns
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.seam import Schedule


@dataclass(frozen=True)
class Autocorrelation:
    """Two errors of a unit that lie `lag` apart have correlation `value`."""

    value: float
    lag: float

    def matrix(self, times: np.ndarray) -> np.ndarray:
        """Return the correlation matrix of one unit's errors."""
        return self.value ** (lags(times) / self.lag)

    def slope(self, times: np.ndarray) -> np.ndarray:
        """Return the derivative of `matrix` in `value`."""
        return lags(times) / self.lag * self.matrix(times) / self.value


def lags(times: np.ndarray) -> np.ndarray:
    """Return the time between each pair of one unit's readings."""
    check_distinct(times)
    return np.abs(times[:, None] - times)


@dataclass(frozen=True)
class Truth:
    """What a simulated test is drawn from. `limits` are on the scale of the path."""

    model: ModelSpec
    values: dict[str, float]
    autocorrelation: Autocorrelation | None
    limits: tuple[float, float]

    @property
    def analysis(self) -> ModelSpec:
        """The model that reads the frames of `frame`."""
        censoring = None if np.isinf(self.limits).all() else f"{self.model.response} censoring"
        return self.model.replace(
            censoring=censoring, response_upper=None, count=None, response_transform="identity"
        )

    @property
    def by_engine(self) -> bool:
        """Whether its tests come from the engine's simulation, and not from `draw`."""
        return bool(self.model.process or self.model.varying_stress or self.model.structure.shared)

    def draw(self, group: Group, tests: int, rng: np.random.Generator) -> np.ndarray:
        """Return random `readings` of a group, as (tests, units, times)."""
        normals = rng.standard_normal((len(self.model.random), tests * group.units))
        errors = rng.standard_normal((tests * group.units, len(group.times)))
        return self.readings(group, normals, errors).reshape(tests, group.units, -1)

    def readings(self, group: Group, normals: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return uncensored readings on the scale of the path, as (units, times).

        They come from independent standard normal numbers: (random parameters, units) for the
        units, and (units, times) for the errors.
        """
        s, times = self.model.structure, np.array(group.times)
        if self.autocorrelation is not None:
            errors = errors @ np.linalg.cholesky(self.autocorrelation.matrix(times)).T
        units = s.unit_parameters(self.values, normals[..., None])
        one = Schedule(
            s.tau(times), np.zeros(len(times), int), offsets_of(self.model, group)[:, None]
        )
        level = s.levels(self.values, units, one)
        return level + s.observation.errors(self.values, level, errors, one)

    def frame(self, groups: list[Group], readings: list[np.ndarray]) -> pd.DataFrame:
        """Lay out one test, given as (units, times) for each group, for `analysis` to read."""
        model, parts, first = self.analysis, [], 0
        for group, y in zip(groups, readings, strict=True):
            columns = {model.time: np.tile(group.times, len(y)), model.response: y.ravel()}
            if model.unit is not None:
                columns[model.unit] = first + np.repeat(np.arange(len(y)), len(group.times))
            stresses = {name: group.at.get(name, np.nan) for name in model.acceleration}
            parts.append(pd.DataFrame({**columns, **stresses}))
            first += len(y)
        frame = pd.concat(parts, ignore_index=True)
        if model.censoring is not None:
            drawn = frame[model.response]
            beyond = [drawn < self.limits[0], drawn > self.limits[1]]
            frame[model.censoring] = np.select(beyond, ["left", "right"], "exact")
            frame[model.response] = drawn.clip(*self.limits)
        return frame[np.isfinite(frame[model.response])]


def offsets_of(model: ModelSpec, group: Group) -> np.ndarray:
    """Return a group's x - x(reference). Units that never age need no stress."""
    s = model.structure
    labels = {*model.batches, *occasion_columns(model)} - {*s.stresses}
    at = {name: value for name, value in group.at.items() if name not in labels}
    at |= {name: group.history[name][0] for name in s.stresses if name in (group.history or ())}  # type: ignore[index]
    if not at and group.times[-1] <= s.origin:
        return np.zeros(len(s.stresses) + s.groups.size)
    return s.offsets(at, "the plan's at")
