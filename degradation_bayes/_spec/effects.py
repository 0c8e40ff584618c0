"""The effects seam: what are this unit's parameters?"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from degradation_bayes._spec.groups import Groups
from degradation_bayes._spec.laws import LAWS
from degradation_bayes._spec.parameters import Parameter, correlation_name, law_parameters
from degradation_bayes._spec.path import Path
from degradation_bayes._spec.seam import ALL, Rows, Schedule, Seam, Values
from degradation_bayes._spec.small_matrix import (
    Matrix,
    cholesky,
    dot,
    log_determinant,
    multiply,
    solve_lower,
)
from degradation_bayes._spec.symbolic import Value

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec


class Effects(Seam):
    """Each path parameter is fixed, common to all units, or random with a law of its own.

    A Gaussian copula joins the scores of the random ones. `by_row` and `draw` allow for lots and
    covariates; the other methods take the values of one group, from `Groups.local`.
    """

    def __init__(self, model: ModelSpec, path: Path) -> None:
        self.fixed, self._model, self._path = model.fixed, model, path
        self.laws = {n: LAWS[model.random[n]] for n in path.parameters if n in model.random}
        self.correlated = model.correlated and len(self.laws) > 1
        self.groups = Groups(model, path, self.laws)

    def by_row(
        self, values: Values, own: Values, schedule: Schedule, rows: Rows = ALL
    ) -> dict[str, Value]:
        """Return the path parameters at some rows. `own` has the random ones, by unit."""
        unit, common = schedule.unit[rows], self.common(self.groups.local(values, schedule.offsets))
        shifted = {name: common[name] for name in self.groups.shifted if name in common}
        varying = shifted | {name: own[name] for name in self.laws}
        return common | {name: value[..., unit] for name, value in varying.items()}

    def draw(
        self, values: Values, schedule: Schedule, rng: np.random.Generator
    ) -> dict[str, Value]:
        """Return the parameters of new units. Values of (sets, 1) give arrays of (sets, units)."""
        sets = np.broadcast_shapes(*(np.shape(value) for value in values.values()))[:-1]
        normals = rng.standard_normal((len(self.laws), *sets, schedule.units))
        values = self.groups.subpopulation.drawn(values, schedule.units, rng)
        return self.unit_parameters(self.groups.local(values, schedule.offsets), normals)

    def common(self, values: Values) -> dict[str, Value]:
        """Return the path parameters that all units share."""
        return {n: self.value(values, n) for n in self._path.parameters if n not in self.laws}

    def law_arguments(self, values: Values, name: str) -> tuple[Value, Value]:
        """Return the location and spread of a random parameter."""
        location, spread = self.laws[name].names(name)
        return values[location], values[spread]

    def correlation(self, values: Values) -> Matrix:
        """Return the correlation matrix of the random parameters' scores, as nested lists."""
        names = list(self.laws)
        matrix: Matrix = [[float(a == b) for b in names] for a in names]
        if self.correlated:
            for i, j in combinations(range(len(names)), 2):
                matrix[i][j] = matrix[j][i] = values[correlation_name(names[i], names[j])]
        return matrix

    def from_scores(self, values: Values, scores: Any) -> dict[str, Value]:
        """Return the path parameters of units whose j-th random parameter has ``scores[j]``."""
        return self.common(values) | {
            name: law.from_normal(score, *self.law_arguments(values, name))
            for (name, law), score in zip(self.laws.items(), scores, strict=True)
        }

    def unit_parameters(self, values: Values, normals: Any) -> dict[str, Value]:
        """Return the path parameters of units, from independent standard normal numbers."""
        return self.from_scores(values, multiply(cholesky(self.correlation(values)), normals))

    def standardised(self, values: Values, unit: Values) -> list[Value]:
        """Undo `unit_parameters`."""
        scores = [
            law.score(np.log(unit[n]) if law.positive else unit[n], *self.law_arguments(values, n))
            for n, law in self.laws.items()
        ]
        return solve_lower(cholesky(self.correlation(values)), scores)

    def median_unit(self, values: Values) -> dict[str, Value]:
        """Return the path parameters with each random one at its median."""
        return self.from_scores(values, [0.0] * len(self.laws))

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

    def parameters(self) -> Iterator[Parameter]:
        for name in self._path.parameters:
            if name in self.laws:
                yield law_parameters(name, self.laws[name])[0]
            else:
                low = 0.0 if name in self._path.positive else -math.inf
                yield Parameter(name, "common", name, low, scaling="multiply")
        for name, law in self.laws.items():
            yield law_parameters(name, law)[1]
        for pair in combinations(self.laws, 2) if self.correlated else ():
            yield Parameter(correlation_name(*pair), "correlation", low=-1.0, high=1.0)

    def equations(self) -> Iterator[str]:
        for name, law in self.laws.items():
            arguments = ", ".join(law.names(name))
            yield f"{name} ~ {self._model.random[name]}({arguments}) for each {self._model.unit}"
        if len(self.laws) > 1:
            rhos = ", ".join(p.name for p in self.parameters() if p.role == "correlation")
            yield f"correlated by {rhos}" if rhos else "independent of each other"


def effects_of(model: ModelSpec, path: Path) -> Effects:
    """Return the effects that a model's keywords choose."""
    return Effects(model, path)
