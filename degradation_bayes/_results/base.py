"""What every method of inference ends in: sets of population parameter values."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._data.frames import counted
from degradation_bayes._data.readings import Readings
from degradation_bayes._results.intervals import (
    LEVEL,
    Bounds,
    Estimates,
    Quantity,
    Scale,
    Sets,
    from_draws,
    table,
)
from degradation_bayes._results.weak_data import Finding, findings
from degradation_bayes._spec.describe import equations, title
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._text import Block, Described, Lines


class Source:
    """Sets of parameter values, with a rule for putting bounds on any function of them."""

    _interval_kind = "credible"
    _sets: Sets
    _size: int

    @property
    def _point(self) -> dict[str, float]:
        """The estimate of each free parameter."""
        return {name: float(np.median(values)) for name, values in self._sets.items()}

    def _plausible_sets(self) -> Sets:
        """Return equally likely sets of values, for predictions that average over them."""
        return self._sets

    def _at_estimate(self, quantity: Quantity) -> np.ndarray:
        return quantity({name: np.array([value]) for name, value in self._point.items()})[0]

    def _thinned(self, most: int) -> Source:
        """Return a source of fewer draws, for what is slow. Other sources need all their sets."""
        if self._size <= most or type(self)._estimates is not Source._estimates:
            return self
        fewer, step = Source(), -(-self._size // most)
        fewer._sets = {name: values[::step] for name, values in self._sets.items()}
        fewer._size, fewer._interval_kind = -(-self._size // step), self._interval_kind
        return fewer

    def _estimates(self, quantity: Quantity, scale: Scale, bounds: Bounds) -> Estimates:
        """Return the estimate and the bounds of each output of a quantity."""
        return from_draws(quantity(self._sets), bounds)

    def _table(
        self, quantity: Quantity, scale: Scale, index: pd.Index, level: float, side: str = "both"
    ) -> pd.DataFrame:
        """Return the table of a quantity, with one row for each of its outputs."""
        bounds = Bounds(level, side)
        estimates = self._estimates(quantity, scale, bounds)
        return table(estimates, index, bounds, scale, self._interval_kind)


class Result(Source, Described):
    """A model with values for its population parameters.

    `sets` gives, for each free parameter, an array of (chains, draws); and the same for the effect
    of each tested lot and occasion, where those are known. A subclass says how an interval is made
    from them by overriding `_estimates`.
    """

    _method = "Result"
    _on_trial = False
    """Whether it is one candidate of many, whose slips deserve no warning unless it is chosen."""

    def __init__(
        self, model: ModelSpec, sets: Mapping[str, ArrayLike], readings: Readings | None = None
    ) -> None:
        shared = tuple(f"{each.name}[" for each in model._structure.shared)
        names = (*model.parameter_names, *(name for name in sets if name.startswith(shared)))
        arrays = {name: np.atleast_2d(sets[name]).astype(float) for name in names}
        self._model = model
        self._structure = model._structure
        self._readings = readings
        self._shape: tuple[int, ...] = next(iter(arrays.values())).shape
        self._size = int(np.prod(self._shape))
        self._sets = {name: array.ravel() for name, array in arrays.items()}

    @property
    def model(self) -> Any:
        """The model, with its reference stresses settled."""
        return self._model

    @cached_property
    def _weak_data(self) -> tuple[Finding, ...]:
        """What the data, if the result was fitted to any, do not determine."""
        return findings(self) if isinstance(self, Fitted) else ()

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each parameter's `estimate`, `std_error`, and interval from `lower` to `upper`."""
        bounds = Bounds(level)
        parameters = self._structure.parameters
        rows = [self._estimates(_column(p.name), p.scale, bounds) for p in parameters]
        estimates = Estimates(*(np.concatenate(part) for part in zip(*rows, strict=True)))
        index = pd.Index(self._structure.names, name="parameter")
        frame = table(estimates, index, bounds, "real", self._interval_kind)
        frame.insert(1, "std_error", estimates.std_error)
        return frame

    def _title(self) -> str:
        return f"{self._method}. {title(self._model)}"

    def _blocks(self) -> list[Block]:
        return [Lines(equations(self._model)), self.summary()]


def _column(name: str) -> Quantity:
    return lambda sets: sets[name][:, None]


class Fitted(Result):
    """A result that came from data."""

    _readings: Readings
    _unit_draws = False
    """Whether `_unit_values` are draws, and not modes."""

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the model's columns of the data, with any rows that were left out."""
        return self._readings.frame.copy()

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the data, what looks doubtful, and what they do not determine."""
        weak = (finding.text for finding in self._weak_data)
        return tuple(dict.fromkeys([*self._readings.notes, *weak]))

    def _unit_values(self) -> dict[str, np.ndarray]:
        """Each random parameter at the reference stress, as an array of (sets, units)."""
        raise NotImplementedError

    def _data_text(self) -> str:
        r = self._readings
        text = counted(int(r.count[r.measured].sum()), "reading")
        if self._model.unit is not None:
            text += f" of {counted(r.units, 'unit')}"
        if lots := self._structure.groups.lots:
            text += f" from {counted(len(lots), 'lot')}"
        if r.occasions:
            text += f" on {counted(r.occasions, 'occasion')}"
        for kind in (Kind.RIGHT, Kind.LEFT, Kind.INTERVAL):
            if (r.kind == kind).any():
                text += f", {r.count[r.kind == kind].sum():,.0f} {kind.name.lower()}-censored"
        if self._model.failed is not None:
            text += f", {counted((r.kind == Kind.FAILED).sum(), 'hard failure')}"
        return f"Data: {text}."

    def _blocks(self) -> list[Block]:
        return [Lines(equations(self._model)), self._data_text(), *self.notes, self.summary()]
