"""Central differences in the population parameters, with steps that are free of units."""

import numpy as np

from degradation_bayes._results.intervals import Sets
from degradation_bayes._spec.structure import Structure

_EDGE = 1e-5
_LEVELS = ("initial", "offset")


def count(sets: Sets) -> int:
    """Return the number of sets."""
    return len(next(iter(sets.values())))


def off_the_edge(structure: Structure, sets: Sets) -> Sets:
    """Shrink correlations of ±1, where ML fits often end, by just enough to differentiate."""
    shrink = 1 - np.maximum(_EDGE - least_eigenvalue(structure, sets), 0.0)
    return {
        p.name: sets[p.name] * (shrink if p.role == "correlation" else 1.0)
        for p in structure.parameters
    }


def least_eigenvalue(structure: Structure, sets: Sets) -> np.ndarray:
    """Return the least eigenvalue of each set's correlation matrix."""
    if not structure.correlated:
        return np.ones(count(sets))
    return np.linalg.eigvalsh(correlations(structure, sets))[:, 0]


def correlations(structure: Structure, sets: Sets) -> np.ndarray:
    """Return the random parameters' correlation matrix, along two new last axes."""
    shape = (*next(iter(sets.values())).shape, len(structure.laws), len(structure.laws))
    matrix = np.empty(shape)
    for i, row in enumerate(structure.correlation(sets)):
        for j, value in enumerate(row):
            matrix[..., i, j] = value
    return matrix


class Probes:
    """Each set, then the set with one parameter raised, then with one lowered.

    Every array of `sets` is (sets, 1 + 2 * parameters).
    """

    def __init__(self, structure: Structure, sets: Sets, step: float) -> None:
        self.steps = _steps(structure, sets, step)
        identity = np.eye(len(structure.names))
        pattern = np.hstack([np.zeros((len(identity), 1)), identity, -identity])
        self.sets: Sets = {
            name: sets[name][:, None] + self.steps[:, [j]] * pattern[j]
            for j, name in enumerate(structure.names)
        }

    @property
    def flat(self) -> Sets:
        """The probes as ordinary sets."""
        return {name: values.ravel() for name, values in self.sets.items()}

    def slopes(self, values: np.ndarray) -> np.ndarray:
        """Turn values of (sets, probes, ...) into derivatives of (sets, parameters, ...)."""
        raised, lowered = np.split(values[:, 1:], 2, axis=1)
        steps = self.steps.reshape(self.steps.shape + (1,) * (values.ndim - 2))
        with np.errstate(invalid="ignore"):
            return (raised - lowered) / (2 * steps)

    def unflatten(self, values: np.ndarray) -> np.ndarray:
        """Split the first axis of a quantity of `flat` into sets and probes."""
        return values.reshape(len(self.steps), -1, *values.shape[1:])


def _steps(structure: Structure, sets: Sets, step: float) -> np.ndarray:
    columns = []
    for p in structure.parameters:
        size = np.abs(sets[p.name])
        if p.role == "correlation":
            columns.append(np.minimum(step, least_eigenvalue(structure, sets) / 2))
            continue
        if p.role == "location" and p.scale == "real":
            size = 1e-3 * size + structure.law_arguments(sets, p.of)[1]
        elif p.role == "common" and p.scale == "real" and p.name in _LEVELS:
            size = 1e-3 * size + structure.observation.sigma(sets)
        columns.append(step * np.where(size > 0, size, 1e-2))
    return np.stack(columns, axis=1)
