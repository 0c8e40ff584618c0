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
from degradation_bayes._data.written_units import ColumnUnits
from degradation_bayes._life.intervals import (
    LEVEL,
    ParameterSets,
)
from degradation_bayes._life.noted import noted
from degradation_bayes._life.question import Question
from degradation_bayes._life.results.life import InducedLife
from degradation_bayes._life.results.provenance import Provenance
from degradation_bayes._life.results.weak_data import Finding, findings
from degradation_bayes._life.uncertainty import Uncertainty
from degradation_bayes._notes import Note
from degradation_bayes._spec import rate_or_life
from degradation_bayes._spec.describe import equations, title
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._text import Block, Lines, html_of, text_of


class Result:
    """A model with values for its population parameters.

    `values` is an `Uncertainty`, or draws: for each free parameter an array of (chains, draws), and
    the same for the effect of each tested lot and occasion, where those are known.

    Attributes
    ----------
    model
        The model, with its reference stresses settled.
    """

    _method, _interval_kind = "Result", "credible"
    __repr__, _repr_html_ = text_of, html_of
    provenance = Provenance()
    fitted = False
    """Whether the values were estimated from the `readings`."""
    whole: Result | None = None
    """The result of several responses that it is a part of."""
    on_trial = False
    """Whether it is one candidate of many. Only the chosen one warns of unit mismatches."""

    def __init__(
        self,
        model: ModelSpec,
        values: Uncertainty | Mapping[str, ArrayLike],
        readings: Readings | None = None,
    ) -> None:
        if not isinstance(values, Uncertainty):
            shared = tuple(f"{each.name}[" for each in model.structure.shared)
            names = (*model.parameter_names, *(name for name in values if name.startswith(shared)))
            values = Uncertainty({name: values[name] for name in names}, self._interval_kind)
        self.model: Any = model
        self.structure, self.readings, self.uncertainty = model.structure, readings, values

    @property
    def sets(self) -> ParameterSets:
        return self.uncertainty.sets

    @property
    def point(self) -> dict[str, float]:
        return dict(self.uncertainty.point)

    @cached_property
    def weak_data(self) -> tuple[Finding, ...]:
        """What the data, if the result was fitted to any, do not determine."""
        return findings(self) if isinstance(self, Fitted) else ()

    @cached_property
    def column_units(self) -> ColumnUnits:
        return ColumnUnits.of((self.model, None if self.readings is None else self.readings.frame))

    def require_population(self) -> None:
        """Refuse to speak of new units, if the values may be of another law of units."""

    def life(self, question: Question, progress: bool = False) -> Any:
        return InducedLife(self, question, progress)

    def responses(self) -> dict[str, Any]:
        return {self.model.response: self}

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each parameter's `estimate`, `std_error`, and interval from `lower` to `upper`."""
        scales = {p.name: p.scale for p in self.structure.parameters}
        frame = self.uncertainty.summary(
            lambda sets: np.column_stack([sets[name] for name in scales]), scales, level
        )
        if not rate_or_life.differ(self.structure):
            return frame
        lines = rate_or_life.equations(self.structure)
        return noted(frame, (Note("acceleration.meaning", f"{line}.") for line in lines))

    def title(self) -> str:
        return f"{self._method}. {title(self.model)}"

    def blocks(self) -> list[Block]:
        return [Lines(equations(self.model)), self.summary()]


class Fitted(Result):
    """A result that came from data."""

    readings: Readings
    fitted = True
    unit_draws = False
    """Whether `unit_values` are draws, and not modes."""

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the model's columns of the data, with any rows that were left out."""
        return self.readings.frame.copy()

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was done to the data, what looks doubtful, and what they do not determine."""
        weak = (finding.text for finding in self.weak_data)
        return tuple(dict.fromkeys([*self.readings.notes, *weak]))

    def unit_values(self) -> dict[str, np.ndarray]:
        """Each random parameter at the reference stress, as an array of (sets, units)."""
        raise NotImplementedError

    def data_text(self) -> str:
        r = self.readings
        text = counted(int(r.count[r.measured].sum()), "reading")
        if self.model.unit is not None:
            text += f" of {counted(r.units, 'unit')}"
        if lots := self.structure.groups.lots:
            text += f" from {counted(len(lots), 'lot')}"
        if r.occasions:
            text += f" on {counted(r.occasions, 'occasion')}"
        for kind in (Kind.RIGHT, Kind.LEFT, Kind.INTERVAL):
            if (r.kind == kind).any():
                text += f", {r.count[r.kind == kind].sum():,.0f} {kind.name.lower()}-censored"
        if self.model.failed is not None:
            text += f", {counted((r.kind == Kind.FAILED).sum(), 'hard failure')}"
        return f"Data: {text}."

    def blocks(self) -> list[Block]:
        return [Lines(equations(self.model)), self.data_text(), *self.notes, self.summary()]
