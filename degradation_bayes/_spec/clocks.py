"""The clock seam: how far has this reading aged?"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.groups import terms_on
from degradation_bayes._spec.histories import Exposure, ExposureTable, Profile
from degradation_bayes._spec.parameters import Parameter, acceleration_name
from degradation_bayes._spec.relationships import RELATIONSHIPS
from degradation_bayes._spec.seam import ALL, Rows, Schedule, Seam, Values
from degradation_bayes._spec.symbolic import Value
from degradation_bayes._spec.transforms import transform

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec

_EXPOSURE_TABLES: WeakKeyDictionary[Schedule, ExposureTable] = WeakKeyDictionary()


class Clock(Seam):
    """Transformed time, sped up or slowed down by the stresses.

    All clocks agree under a stress that is held. A choice says how the rows of a test aged.
    """

    changes = False
    """Whether a unit's stress may change during a test."""

    def __init__(self, model: ModelSpec) -> None:
        self.fixed, self.reference, self._column = model.fixed, model.reference, model.time
        self.time = transform(model.time_transform, "time_transform")
        self.origin = float(model.time_origin)
        self.relationships = {c: RELATIONSHIPS[r] for c, r in model.acceleration.items()}
        self.stresses = tuple(self.relationships)
        self._terms = {
            name: terms_on(model, name) for name in map(acceleration_name, self.stresses)
        }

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
        each = enumerate(self.coefficients(values, offsets))
        return -sum((coefficient * offsets[j] for j, coefficient in each), start=0.0)

    def coefficients(self, values: Values, offsets: Any) -> list[Value]:
        """Return the coefficient of each stress, for the group at `offsets`.

        Offsets that hold the stresses alone stand for the covariates at their reference.
        """
        return [
            sum(
                (
                    self.value(values, x.effect(name)) * offsets[j]
                    for x, j in terms
                    if j < len(offsets)
                ),
                start=self.value(values, name),
            )
            for name, terms in self._terms.items()
        ]

    def slopes(self, values: Values, offsets: Any = ()) -> list[Value]:
        """Return the `coefficients` on the scale of time itself."""
        return [x / self.time.power for x in self.coefficients(values, offsets)]

    def exposure(self, values: Values, profile: Profile, offsets: Any = ()) -> Exposure:
        """Return a group's ageing under a profile, by the rule of cumulative exposure."""
        return Exposure(profile, self.slopes(values, offsets))

    def of_exposure(self, exposure: Value) -> Value:
        """Return the clock after a time at the reference stress. See `check_additive`."""
        return exposure**self.time.power

    def elapsed(self, tau: Value) -> Value:
        """Undo `of_exposure`: of a transformed time, that is the time since the origin."""
        return tau ** (1 / self.time.power)

    def check_additive(self, keyword: str) -> None:
        """Refuse the one kind of clock whose exposures under several stresses do not add up."""
        if self.origin and self.time.power != 1:
            raise DegradationError(
                f"{keyword} cannot go with both time_origin and time_transform. Subtract the "
                "origin from the times, or leave out one of the two."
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


class ChangingStress(ConstantStress):
    """Each unit follows a profile, and its future depends only on the clock that it has reached."""

    changes = True

    def tally(self, schedule: Schedule) -> ExposureTable:
        """Return the time that a schedule's rows have spent at each stress."""
        assert schedule.history is not None
        if schedule not in _EXPOSURE_TABLES:
            which, times = schedule.history[schedule.unit], self.elapsed(schedule.tau)
            _EXPOSURE_TABLES[schedule] = ExposureTable.of(schedule.profiles, which, times)
        return _EXPOSURE_TABLES[schedule]

    def latest(self, schedule: Schedule) -> np.ndarray:
        """Return the offsets of the stress that has held until each row."""
        assert schedule.history is not None
        which = schedule.history[schedule.unit]
        found = np.empty((len(self.stresses), len(which)))
        for number in np.unique(which):
            profile, rows = schedule.profiles[number], which == number
            found[:, rows] = profile.offsets[:, profile.step_at(self.elapsed(schedule.tau[rows]))]
        return found

    def log_speed(self, values: Values, clock: Value, tau: Value, latest: Any) -> Value:
        """Return the log of d clock / d tau, given the clock and the `latest` stress."""
        power = self.time.power
        own = self.log_acceleration(values, latest) / power
        return own if power == 1 else own + (1 - 1 / power) * np.log(clock / tau)

    def ages(self, values: Values, schedule: Schedule, rows: Rows = ALL) -> Value:
        if schedule.history is None:
            return super().ages(values, schedule, rows)
        return self.of_exposure(self.tally(schedule).exposures(self.slopes(values), rows))

    def log_speeds(self, values: Values, schedule: Schedule, rows: Rows = ALL) -> Value:
        if schedule.history is None:
            return super().log_speeds(values, schedule, rows)
        clock, latest = self.ages(values, schedule, rows), self.latest(schedule)[:, rows]
        return self.log_speed(values, clock, schedule.tau[rows], latest)

    def tau_at(self, values: Values, schedule: Schedule, clock: Value) -> Value:
        if schedule.history is None:
            return super().tau_at(values, schedule, clock)
        needed, tau = self.elapsed(clock) + np.zeros(schedule.units), np.zeros(())
        for number, profile in enumerate(schedule.profiles):
            exposure = self.exposure(values, profile)
            own = self.of_exposure(exposure.when(needed, exposure.sets))
            tau = np.where(schedule.history == number, own, tau)
        return tau

    def equations(self) -> Iterator[str]:
        lines, power = super().equations(), self.time.power
        next(lines)
        total = (
            f"sum of AF{'' if power == 1 else f'^{1 / power:g}'} * {self._column} at each stress"
        )
        yield f"u = {total}" if power == 1 else f"u = ({total})^{power:g}"
        yield from lines


def clock_of(model: ModelSpec) -> Clock:
    """Return the clock that a model's keywords choose."""
    return (ChangingStress if model.varying_stress else ConstantStress)(model)
