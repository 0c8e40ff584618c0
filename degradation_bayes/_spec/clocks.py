"""The clock seam: how far has this reading aged?"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.parameters import Parameter, acceleration_name
from degradation_bayes._spec.relationships import RELATIONSHIPS
from degradation_bayes._spec.seam import ALL, Rows, Schedule, Seam, Values
from degradation_bayes._spec.symbolic import Value
from degradation_bayes._spec.transforms import transform

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec


class Clock(Seam):
    """Transformed time, sped up or slowed down by the stresses.

    All clocks agree under a stress that is held. A choice says how the rows of a test aged.
    """

    def __init__(self, model: ModelSpec) -> None:
        self.fixed, self.reference, self._column = model.fixed, model.reference, model.time
        self.time = transform(model.time_transform, "time_transform")
        self.origin = float(model.time_origin)
        self.relationships = {c: RELATIONSHIPS[r] for c, r in model.acceleration.items()}
        self.stresses = tuple(self.relationships)

    def ages(self, values: Values, schedule: Schedule, rows: Rows = ALL) -> Value:
        """Return the clock at some rows."""
        raise NotImplementedError

    def log_speeds(self, values: Values, schedule: Schedule, rows: Rows = ALL) -> Value:
        """Return the log of d clock / d tau at some rows."""
        raise NotImplementedError

    def tau_at(self, values: Values, schedule: Schedule, clock: Value) -> Value:
        """Return the transformed time at which each unit reaches a clock of its own."""
        raise NotImplementedError

    def factor(self, values: Values, offsets: Any) -> Value:
        """Return the acceleration factor of a stress that is held."""
        return np.exp(self.log_acceleration(values, offsets))

    def log_acceleration(self, values: Values, offsets: Any) -> Value:
        """Return log AF. ``offsets[j]`` is x - x(reference) for stress j."""
        return -sum(
            (
                self.value(values, acceleration_name(column)) * offsets[j]
                for j, column in enumerate(self.stresses)
            ),
            start=0.0,
        )

    def tau(self, time: ArrayLike) -> np.ndarray:
        """Transform time. Before the origin nothing has aged, so the answer is 0."""
        return self.time.forward(np.maximum(time, self.origin)) - self.time.forward(self.origin)

    def time_of(self, tau: ArrayLike) -> np.ndarray:
        """Undo `tau`."""
        return self.time.inverse(np.asarray(tau, dtype=float) + self.time.forward(self.origin))

    def check_stress(self, column: str, value: Any, keyword: str) -> float:
        """Return a stress that the user gave, if its relationship allows it."""
        number = finite_number(value, f"{keyword}[{column!r}]")
        if not self.relationships[column].allows(number):
            domain = self.relationships[column].domain
            raise DegradationError(f"{keyword}[{column!r}] is {number:g}, but must be {domain}.")
        return number

    def offset(self, column: str, stress: ArrayLike) -> np.ndarray:
        """Return x - x(reference) for one stress. The reference must be settled."""
        forward = self.relationships[column].forward
        return forward(np.asarray(stress, float)) - forward(np.asarray(self.reference[column]))

    def condition(self, at: Mapping[str, float] | None, keyword: str = "at") -> dict[str, float]:
        """Check the stresses that the user gave, and return them in order."""
        at = {} if at is None else at
        example = "{" + ", ".join(f"{column!r}: ..." for column in self.stresses) + "}"
        if not isinstance(at, Mapping):
            raise DegradationError(f"{keyword} must map stresses to values: {keyword}={example}.")
        if at and not self.stresses:
            raise DegradationError(
                f"The model has no accelerating variable, so {keyword} has no effect. Leave it "
                "out, or add acceleration to the model."
            )
        for column in at:
            if column not in self.stresses:
                raise unknown(f"stress in {keyword}", column, self.stresses)
        for column in self.stresses:
            if column not in at:
                raise DegradationError(
                    f"The model is accelerated by {column!r}, so the answer depends on it. "
                    f"Say where: {keyword}={example}."
                )
        return {c: self.check_stress(c, at[c], keyword) for c in self.stresses}

    def parameters(self) -> Iterator[Parameter]:
        for column in self.stresses:
            yield Parameter(acceleration_name(column), "acceleration", column)

    def equations(self) -> Iterator[str]:
        clock = self.time.text(self._column)
        if self.origin:
            clock = f"({clock} - {self.time.text(f'{self.origin:g}')})"
        yield f"u = {'AF * ' if self.stresses else ''}{clock}"
        if self.stresses:
            terms = (f"{acceleration_name(c)} * (x[{c}] - x0[{c}])" for c in self.stresses)
            yield f"AF = exp(-{' - '.join(terms)})"
        for column, relationship in self.relationships.items():
            settled = column in self.reference
            where = f"{column} = {self.reference[column]:g}" if settled else "the mean of x"
            yield f"x[{column}] = {relationship.template.format(column)},  x0 at {where}"


class ConstantStress(Clock):
    """Each unit ages under one stress throughout."""

    def ages(self, values: Values, schedule: Schedule, rows: Rows = ALL) -> Value:
        return np.exp(self.log_speeds(values, schedule, rows)) * schedule.tau[rows]

    def log_speeds(self, values: Values, schedule: Schedule, rows: Rows = ALL) -> Value:
        return self.log_acceleration(values, schedule.offsets[:, schedule.unit[rows]])

    def tau_at(self, values: Values, schedule: Schedule, clock: Value) -> Value:
        return clock / self.factor(values, schedule.offsets)


def clock_of(model: ModelSpec) -> Clock:
    """Return the clock that a model's keywords choose."""
    return ConstantStress(model)
