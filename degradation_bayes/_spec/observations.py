"""The observation seam: how do readings scatter about the path?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from degradation_bayes._spec.error_laws import ERROR_LAWS, ErrorLaw, Normal
from degradation_bayes._spec.laws import LAWS, Marginal, score_of
from degradation_bayes._spec.parameters import Parameter
from degradation_bayes._spec.seam import ALL, Rows, Schedule, Seam, Values
from degradation_bayes._spec.symbolic import Value
from degradation_bayes._spec.transforms import transform

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec


class Observation(Seam):
    """Readings are the level plus `scale` times a standard error of the law `law`.

    A choice whose scatter changes overrides `scale`. One whose errors depend on each other also
    overrides `errors` and `standardise`, which undo each other.
    """

    plain_normal = False
    """Whether errors are independent and normal with one variance, so that least squares serves."""

    def __init__(self, model: ModelSpec) -> None:
        self.fixed, self._model = model.fixed, model
        law = ERROR_LAWS[model.error]
        self.law = law(model.error_df if law.has_df else None)

    def sigma(self, values: Values) -> Value:
        """Return the one scale that stands for the scatter, where a rough size is enough."""
        return self.value(values, "sigma")

    def scale(self, values: Values, level: Value, tau: Value) -> Value:
        """Return the scale of the errors of readings at a level and a transformed time."""
        raise NotImplementedError

    def variable(self, values: Values) -> tuple[Value, Value]:
        """Return the arguments of `marginal`, for F(t) by the observed level."""
        raise NotImplementedError

    @property
    def marginal(self) -> Marginal:
        """The law of one reading's error, as the failure-time engine takes it."""
        return LAWS["normal"] if isinstance(self.law, Normal) else _ErrorMarginal(self.law)

    def log_likelihood(
        self, kind: int, values: Values, level: Value, tau: Value, y: Value, upper: Value
    ) -> Value:
        """Return the log likelihood of each of some readings of one kind."""
        return self.law.log_likelihood(kind, y, upper, level, self.scale(values, level, tau))

    def errors(
        self, values: Values, level: Value, normals: Value, schedule: Schedule, rows: Rows = ALL
    ) -> Value:
        """Return the errors of some rows, from independent standard normal numbers."""
        return self.scale(values, level, schedule.tau[rows]) * self.law.from_normal(normals)

    def standardise(
        self, values: Values, level: Value, errors: Value, schedule: Schedule, rows: Rows = ALL
    ) -> Value:
        """Return the errors of some rows as independent draws of `law`."""
        return errors / self.scale(values, level, schedule.tau[rows])

    def parameters(self) -> Iterator[Parameter]:
        yield Parameter("sigma", "error", low=0.0)

    def equations(self) -> Iterator[str]:
        model = self._model
        response = transform(model.response_transform, "response_transform").text(model.response)
        law = model.error + (f"(df={self.law.df:g})" if self.law.has_df else "")
        yield f"{response} = level + sigma * error,  error ~ {law}"


class IndependentErrors(Observation):
    """Every reading has an error of its own, of the same size."""

    def __init__(self, model: ModelSpec) -> None:
        super().__init__(model)
        self.plain_normal = isinstance(self.law, Normal)

    def scale(self, values: Values, level: Value, tau: Value) -> Value:
        return self.sigma(values)

    def variable(self, values: Values) -> tuple[Value, Value]:
        return 0.0, self.sigma(values)


def observation_of(model: ModelSpec) -> Observation:
    """Return the observation that a model's keywords choose."""
    return IndependentErrors(model)


@dataclass(frozen=True)
class _ErrorMarginal:
    """The measurement error, with location `a` and scale `b`."""

    law: ErrorLaw

    def from_normal(self, z: Value, a: Value, b: Value) -> Value:
        return a + b * self.law.from_normal(z)

    def to_normal(self, value: Value, a: Value, b: Value) -> Value:
        z = (value - a) / b
        return score_of(self.law.log_cdf(z), self.law.log_sf(z))
