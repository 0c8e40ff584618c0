"""The mathematics that a model's keywords stand for."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec.error_laws import ERROR_LAWS, Kind
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.laws import LAWS
from degradation_bayes._spec.parameters import (
    THRESHOLD,
    acceleration_name,
    correlation_name,
    list_parameters,
)
from degradation_bayes._spec.path import Path
from degradation_bayes._spec.paths import PATHS
from degradation_bayes._spec.relationships import RELATIONSHIPS
from degradation_bayes._spec.small_matrix import (
    Matrix,
    cholesky,
    dot,
    log_determinant,
    multiply,
    solve_lower,
)
from degradation_bayes._spec.symbolic import Expr, Value, pull_back
from degradation_bayes._spec.transforms import transform

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec

type Values = Mapping[str, Value]
"""Population parameter values by name: numbers, or arrays that broadcast together."""


class Structure:
    """A model's path, laws and transforms as objects, and the formulas that join them.

    Methods that take `values` need the free parameters only; fixed ones are filled in.
    """

    def __init__(self, model: ModelSpec) -> None:
        self._model = model
        self.fixed = model.fixed
        self.reference = model.reference
        self.path = model.path if isinstance(model.path, Path) else PATHS[model.path]
        self.sign = 1.0 if model.direction == "increasing" else -1.0
        self.response = transform(model.response_transform, "response_transform")
        self.time = transform(model.time_transform, "time_transform")
        self.origin = float(model.time_origin)
        self.error = ERROR_LAWS[model.error](model.error_df if model.error == "student_t" else None)
        self.laws = {n: LAWS[model.random[n]] for n in self.path.parameters if n in model.random}
        self.correlated = model.correlated and len(self.laws) > 1
        self.relationships = {c: RELATIONSHIPS[r] for c, r in model.acceleration.items()}
        self.stresses = tuple(self.relationships)
        self.threshold_law = None if model.failed is None else LAWS[model.threshold_law]
        self.every = tuple(
            list_parameters(
                self.path, self.laws, self.correlated, self.stresses, self.threshold_law
            )
        )
        self.parameters = tuple(p for p in self.every if p.name not in self.fixed)
        self.names = tuple(p.name for p in self.parameters)

    def __reduce__(self) -> tuple[Any, ...]:
        return Structure, (self._model,)

    def value(self, values: Values, name: str) -> Value:
        """Return one population parameter, free or fixed."""
        return values[name] if name in values else self.fixed[name]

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

    def offsets(self, at: Mapping[str, float] | None, keyword: str = "at") -> np.ndarray:
        """Check one condition that the user gave, and return x - x(reference) for each stress."""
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
        return np.array(
            [self.offset(c, self.check_stress(c, at[c], keyword)) for c in self.stresses]
        )

    def log_acceleration(self, values: Values, offsets: Any) -> Value:
        """Return log AF. ``offsets[j]`` is x - x(reference) for stress j."""
        return -sum(
            (
                self.value(values, acceleration_name(column)) * offsets[j]
                for j, column in enumerate(self.stresses)
            ),
            start=0.0,
        )

    def law_arguments(self, values: Values, name: str) -> tuple[Value, Value]:
        """Return the location and spread of a random parameter, or of the threshold."""
        law = self.threshold_law if name == THRESHOLD else self.laws[name]
        assert law is not None
        location, spread = law.names(name)
        return values[location], values[spread]

    def correlation(self, values: Values) -> Matrix:
        """Return the correlation matrix of the random parameters' scores, as nested lists."""
        names = list(self.laws)
        matrix: Matrix = [[float(a == b) for b in names] for a in names]
        if self.correlated:
            for i, j in combinations(range(len(names)), 2):
                matrix[i][j] = matrix[j][i] = values[correlation_name(names[i], names[j])]
        return matrix

    def common(self, values: Values) -> dict[str, Value]:
        """Return the path parameters that all units share."""
        return {n: self.value(values, n) for n in self.path.parameters if n not in self.laws}

    def unit_parameters(self, values: Values, normals: Any) -> dict[str, Value]:
        """Return the path parameters of units, from independent standard normal numbers.

        ``normals[j]`` belongs to the j-th random parameter.
        """
        scores = multiply(cholesky(self.correlation(values)), normals)
        return self.common(values) | {
            name: law.from_normal(score, *self.law_arguments(values, name))
            for (name, law), score in zip(self.laws.items(), scores, strict=True)
        }

    def median_unit(self, values: Values) -> dict[str, Value]:
        """Return the path parameters with each random one at its median."""
        return self.common(values) | {
            name: law.from_normal(0.0, *self.law_arguments(values, name))
            for name, law in self.laws.items()
        }

    def unit_log_density(self, values: Values, working: Any) -> Value:
        """Return the log density of a unit's random parameters, on their working scales."""
        laws = [(law, self.law_arguments(values, name)) for name, law in self.laws.items()]
        pairs = list(zip(laws, working, strict=True))
        margins = sum((law.log_pdf(b, *arguments) for (law, arguments), b in pairs), start=0.0)
        if not self.correlated:
            return margins
        scores = [law.score(b, *arguments) for (law, arguments), b in pairs]
        return margins + self.log_copula(values, scores)

    def log_copula(self, values: Values, scores: Any) -> Value:
        """Return the log density of the Gaussian copula, at the random parameters' scores."""
        factor = cholesky(self.correlation(values))
        normals = solve_lower(factor, scores)
        return (dot(scores, scores) - dot(normals, normals)) / 2 - log_determinant(factor)

    def level(self, values: Values, unit: Values, tau: Value, offsets: Any) -> Value:
        """Return the actual level, on the scale of the path, of units with given parameters."""
        clock = np.exp(self.log_acceleration(values, offsets)) * tau
        return self.path.level(clock, unit, self.sign)

    def threshold_log_likelihood(self, kind: int, level: Value, values: Values) -> Value:
        """Return the log density of a hard failure at a level, or the log chance to survive it.

        The density is per unit of level; times the path's slope, it is that of the failure time.
        """
        law = self.threshold_law
        assert law is not None
        arguments = self.law_arguments(values, THRESHOLD)
        working = np.log(np.maximum(level, 1e-300)) if law.positive else level
        if kind == Kind.SURVIVED:
            return special.log_ndtr(-self.sign * law.score(working, *arguments))
        return law.log_pdf(working, *arguments) - (working if law.positive else 0.0)

    def row_log_likelihood(
        self, kind: int, values: Values, level: Expr, tau: Expr, y: Value, upper: Value
    ) -> Expr:
        """Return the log likelihood of a row of any kind, whose level is a formula in `tau`."""
        if kind <= Kind.INTERVAL:
            return self.error.log_likelihood(kind, y, upper, level, self.value(values, "sigma"))
        term = self.threshold_log_likelihood(kind, level, values)
        if kind == Kind.SURVIVED:
            return term
        return term + np.log(self.sign * pull_back([(level, 1.0)], [tau])[tau])
