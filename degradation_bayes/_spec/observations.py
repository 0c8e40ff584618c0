"""The observation seam: how do readings scatter about the path?"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from degradation_bayes._spec.error_laws import ERROR_LAWS, ErrorLaw, Normal
from degradation_bayes._spec.group_keywords import occasion_columns
from degradation_bayes._spec.laws import LAWS, MarginalLaw, score_of
from degradation_bayes._spec.parameters import Parameter
from degradation_bayes._spec.runs import earlier
from degradation_bayes._spec.seam import ALL, Rows, Schedule, Seam, Shared, Values
from degradation_bayes._spec.symbolic import Value
from degradation_bayes._spec.transforms import transform

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec
    from degradation_bayes._spec.processes import Process

CORRELATION_TIME, POWER = "correlation_time", "sigma_power"
OCCASIONS = Shared("occasion_error", "sigma[occasion]")
_REFERENCE = "the reference of sigma"


class SerialLinks(NamedTuple):
    """How each standard error depends on the one before. Rows are the last axis."""

    carry: Value
    """Their correlation; 0 at a unit's first row."""
    rest: Value
    """The sd of what is new."""

    def innovations(self, z: Value, before: Callable[[Value], Value] | None = None) -> Value:
        """Return the independent standard numbers behind standard errors."""
        last = np.where(self.carry > 0, earlier(z), 0.0) if before is None else before(z)
        return (z - self.carry * last) / self.rest

    def chained(self, innovations: np.ndarray) -> np.ndarray:
        """Undo `innovations`."""
        z, carry = np.broadcast_arrays(self.rest * innovations, self.carry)
        z, linked = z.copy(), np.r_[carry.reshape(-1, z.shape[-1]).any(axis=0), False]
        rows = np.flatnonzero(~linked[:-1])
        while len(rows := rows[linked[rows + 1]] + 1):
            z[..., rows] += carry[..., rows] * z[..., rows - 1]
        return z

    def log_ratio(self, z: Value, before: Callable[[Value], Value] | None = None) -> Value:
        """Return what the dependence adds to each row's log density."""
        return (z * z - self.innovations(z, before) ** 2) / 2 - np.log(self.rest)

    def log_ratio_slopes(self, z: np.ndarray) -> np.ndarray:
        """Return the slope of the total of `log_ratio` in each standard error."""
        gradient = self.innovations(z) / self.rest
        return z - gradient + earlier(np.where(self.carry > 0, self.carry * gradient, 0.0), -1)


class Observation(Seam):
    """A reading is the level, plus its occasion's `shift`, plus `scale` times a standard error.

    A choice whose scatter changes overrides `scale`. With `serial`, a unit's standard errors are
    a Markov chain in time; otherwise they are independent draws of `law`.
    """

    even = False
    """Whether `scale` is sigma throughout."""
    follows_level = False
    """Whether `scale` depends on the level."""
    process: Process | None = None
    """Itself, if the actual level wanders about the path."""

    def __init__(self, model: ModelSpec) -> None:
        self.fixed, self._model = model.fixed, model
        law = ERROR_LAWS[model.error]
        self.law = law(model.error_df if law.has_df else None)
        self.serial, own = model.autocorrelation, model.references
        self.reference = {own.scatter: own.of_sigma} if own.scatter and own.of_sigma else {}
        """The time or the response at which sigma holds, by its column, once it is settled."""
        self.shared = (OCCASIONS,) if model.occasion else ()
        self._time = transform(model.time_transform, "time_transform")
        self.gaussian = isinstance(self.law, Normal) and not self.follows_level
        """Whether readings are jointly normal about the path, with a covariance free of it."""
        self.plain_normal = self.gaussian and self.even and not (self.serial or self.shared)
        """Whether errors are independent and normal with one variance: least squares serves."""

    def sigma(self, values: Values) -> Value:
        """Return the one scale that stands for the scatter, where a rough size is enough."""
        return self.value(values, "sigma")

    def weighting(self, values: Values) -> Value:
        """Return the scale in which the sampler's tuning holds what the readings say of a unit."""
        return self.sigma(values)

    def scale(self, values: Values, level: Value, tau: Value) -> Value:
        """Return the scale of the errors of readings at a level and a transformed time."""
        raise NotImplementedError

    def constants(self) -> dict[str, float]:
        """Return the settled numbers that `scale` takes from its `values`, if they are there."""
        return {}

    @property
    def marginal(self) -> MarginalLaw:
        """The law of one reading's error, as the failure-time engine takes it."""
        return LAWS["normal"] if isinstance(self.law, Normal) else _ErrorMarginal(self.law)

    def log_likelihood(
        self, kind: int, values: Values, level: Value, tau: Value, y: Value, upper: Value
    ) -> Value:
        """Return the log likelihood of each of some readings of one kind, taken alone."""
        return self.law.log_likelihood(kind, y, upper, level, self.scale(values, level, tau))

    def shift(self, values: Values, schedule: Schedule, rows: Rows = ALL) -> Value:
        """Return the error that each of some rows shares with its occasion."""
        if not self.shared:
            return 0.0
        return OCCASIONS.at(values, 0 if schedule.occasion is None else schedule.occasion[rows])

    def time_of(self, tau: Value) -> Value:
        """Return the time in the data's units, for symbols too."""
        power = self._time.power
        return (tau + self._model.time_origin**power) ** (1 / power)

    def gaps(self, schedule: Schedule, rows: Rows = ALL) -> np.ndarray:
        """Return the time since the unit's last row among these; 0 if there is none."""
        time, unit = self.time_of(schedule.tau[rows]), schedule.unit[rows]
        return abs(np.diff(time, prepend=0.0)) * (np.diff(unit, prepend=-1) == 0)

    def links(self, values: Values, gaps: Value) -> SerialLinks:
        """Return the links of rows that follow others by `gaps`."""
        follows = np.where(gaps > 0, 1.0, 0.0)
        lost = 1 - follows - follows * np.expm1(gaps * (-1 / self.value(values, CORRELATION_TIME)))
        return SerialLinks(1 - lost, np.sqrt(lost * (2 - lost)))

    def errors(
        self, values: Values, level: Value, normals: Value, schedule: Schedule, rows: Rows = ALL
    ) -> Value:
        """Return the errors of some rows, shift and all, from independent standard normals."""
        z = self.law.from_normal(normals)
        if self.serial:
            z = self.links(values, self.gaps(schedule, rows)).chained(z)
        own = self.scale(values, level, schedule.tau[rows]) * z
        return own + self.shift(values, schedule, rows)

    def standardise(
        self, values: Values, level: Value, errors: Value, schedule: Schedule, rows: Rows = ALL
    ) -> Value:
        """Return the errors of some rows, less their shift, as independent draws of `law`."""
        z = errors / self.scale(values, level, schedule.tau[rows])
        return self.links(values, self.gaps(schedule, rows)).innovations(z) if self.serial else z

    def parameters(self) -> Iterator[Parameter]:
        yield Parameter("sigma", "error", low=0.0)
        if self.serial:
            yield Parameter(CORRELATION_TIME, "error", low=0.0)
        for shared in self.shared:
            yield Parameter(shared.spread, "error", low=0.0)

    def _scale_text(self) -> str:
        return "sigma"

    def equations(self) -> Iterator[str]:
        model = self._model
        response = model.references.response.text(model.response)
        law = model.error + (f"(df={self.law.df:g})" if self.law.has_df else "")
        shift = " + shift" * len(self.shared)
        yield f"{response} = level{shift} + {self._scale_text()} * error,  error ~ {law}"
        if self.serial:
            yield f"a unit's errors d {model.time} apart correlate by exp(-d / {CORRELATION_TIME})"
        if self.shared:
            each = " and ".join(occasion_columns(model))
            yield f"shift ~ normal(0, {OCCASIONS.spread}) for each {each}"


class EvenScatter(Observation):
    """Every reading's error has the same size."""

    even = True

    def scale(self, values: Values, level: Value, tau: Value) -> Value:
        return self.sigma(values)


class PowerOfTime(Observation):
    """The scale goes with a power of time, and is sigma at a reference. At time 0 it is 0."""

    @property
    def column(self) -> str:
        """The column in whose units the reference is."""
        return self._model.time

    def base(self, level: Value, tau: Value) -> Value:
        """Return the size of which the scale is a power, in the data's units."""
        return self.time_of(tau)

    def constants(self) -> dict[str, float]:
        return {_REFERENCE: float(np.log(abs(self.reference.get(self.column, 1.0))))}

    def scale(self, values: Values, level: Value, tau: Value) -> Value:
        log_reference = values[_REFERENCE] if _REFERENCE in values else self.constants()[_REFERENCE]
        base = self.base(level, tau)
        log_ratio = np.log(np.where(base > 0, base, 1.0)) - log_reference
        growth = np.exp(self.value(values, POWER) * log_ratio)
        return self.sigma(values) * growth * np.where(base > 0, 1.0, 0.0)

    def parameters(self) -> Iterator[Parameter]:
        yield from super().parameters()
        yield Parameter(POWER, "error")

    def _scale_text(self) -> str:
        reference = self.reference.get(self.column)
        size = f"typical {self.column}" if reference is None else f"{reference:g}"
        return f"sigma * ({'path of ' * self.follows_level}{self.column} / {size})^{POWER}"


class PowerOfLevel(PowerOfTime):
    """The same with a power of the path's level, in the data's units and whatever its sign."""

    follows_level = True

    @property
    def column(self) -> str:
        return self._model.response

    def base(self, level: Value, tau: Value) -> Value:
        scale = self._model.references.response
        return abs(level) ** (1 / scale.power) if scale.power else scale.unit * np.exp(level)


def observation_of(model: ModelSpec) -> Observation:
    """Return the scatter that a model's keywords choose, if it has no process."""
    return {None: EvenScatter, "time": PowerOfTime, "level": PowerOfLevel}[model.variance](model)


@dataclass(frozen=True)
class _ErrorMarginal:
    """The measurement error, with location `a` and scale `b`."""

    law: ErrorLaw

    def from_normal(self, z: Value, a: Value, b: Value) -> Value:
        return a + b * self.law.from_normal(z)

    def to_normal(self, value: Value, a: Value, b: Value) -> Value:
        z = (value - a) / b
        return score_of(self.law.log_cdf(z), self.law.log_sf(z))
