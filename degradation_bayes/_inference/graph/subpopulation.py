"""A weak minority in the graph. Each unit's label is summed out, so no variable is discrete.

The random parameters are stated one after another. Given those before it, each follows a mixture
of two laws, whose odds are the minority's own times the likelihood ratio of those before it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.laws import Distribution, conditional_log_density
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.subpopulation import FRACTION
from degradation_bayes._spec.symbolic import Value


class Minority:
    """What a unit's random parameters so far say of its kind, and their normals if it is weak."""

    def __init__(self, s: Structure, values: Values) -> None:
        fraction = s.value(values, FRACTION)
        self._s, self._values = s, s.subpopulation.moved(values)
        self._log_odds = np.log(fraction) - np.log(1 - fraction)
        self._normals: sm.Vector = []

    def inputs(self, name: str, usual: sm.Vector, row: sm.Vector) -> sm.Vector:
        """Return the next variable's inputs: the majority's, the minority's and the log odds.

        `row` is the variable's own in the Cholesky factor of the correlations.
        """
        given = [sm.dot(row, self._normals), row[-1]] if usual[2:] else []
        return [*usual, *self._s.law_arguments(self._values, name), *given, self._log_odds]

    def learn(self, name: str, value: Value, inputs: sm.Vector, row: sm.Vector) -> None:
        """Take account of that variable's value."""
        law, (usual, weak, log_odds) = self._s.laws[name], _parted(inputs)
        densities = [conditional_log_density(law, value, *own) for own in (usual, weak)]
        self._log_odds = log_odds + densities[1] - densities[0]
        score = law.score(np.log(value) if law.positive else value, *weak[:2])
        self._normals.append((score - sm.dot(row, self._normals)) / row[-1])


def _parted(inputs: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any], Any]:
    half = len(inputs) // 2
    return inputs[:half], inputs[half:-1], inputs[-1]


def log_density(law: Distribution, value: Value, *inputs: Value) -> Value:
    """Return the log density of a random parameter that has `Minority.inputs`."""
    *kinds, log_odds = _parted(inputs)
    usual, weak = (conditional_log_density(law, value, *own) for own in kinds)
    return np.logaddexp(usual, log_odds + weak) - np.logaddexp(0.0, log_odds)


def chosen(inputs: Sequence[Any], rng: np.random.Generator, size: Any) -> list[np.ndarray]:
    """Draw each unit's kind, and return the inputs of that kind."""
    usual, weak, log_odds = _parted(inputs)
    is_weak = rng.logistic(size=size) < log_odds
    return [np.where(is_weak, *pair) for pair in zip(weak, usual, strict=True)]
