"""Central differences in the population parameters, with steps that are free of units."""

import numpy as np

from degradation_bayes._life.intervals import LINKS, ParameterSets, Scale
from degradation_bayes._numerics.differences import derivative, slopes, stencil
from degradation_bayes._spec.parameters import Parameter
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value

_EDGE = 1e-5
_LEVELS = ("initial", "offset")


def count(sets: ParameterSets) -> int:
    """Return the number of sets."""
    return len(next(iter(sets.values())))


def off_the_edge(structure: Structure, sets: ParameterSets) -> ParameterSets:
    """Shrink correlations of ±1, where ML fits often end, by just enough to differentiate."""
    shrink = 1 - np.maximum(_EDGE - least_eigenvalue(structure, sets), 0.0)
    return {
        p.name: sets[p.name] * (shrink if p.role == "correlation" else 1.0)
        for p in structure.parameters
    }


def least_eigenvalue(structure: Structure, sets: ParameterSets) -> np.ndarray:
    """Return the least eigenvalue of each set's correlation matrix."""
    if not structure.correlated:
        return np.ones(count(sets))
    return np.linalg.eigvalsh(correlations(structure, sets))[:, 0]


def correlations(structure: Structure, sets: ParameterSets) -> np.ndarray:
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

    def __init__(self, structure: Structure, sets: ParameterSets, step: float) -> None:
        self.steps = _steps(structure, sets, step)
        moves = stencil(np.zeros(len(structure.names)), np.eye(len(structure.names)), 1.0)
        self.sets: ParameterSets = {
            name: sets[name][:, None] + self.steps[:, [j]] * moves[:, j]
            for j, name in enumerate(structure.names)
        }

    @property
    def flat(self) -> ParameterSets:
        """The probes as ordinary sets."""
        return {name: values.ravel() for name, values in self.sets.items()}

    def slopes(self, values: np.ndarray) -> np.ndarray:
        """Turn values of (sets, probes, ...) into derivatives of (sets, parameters, ...)."""
        steps = self.steps.T.reshape(self.steps.T.shape + (1,) * (values.ndim - 2))
        return slopes(values.swapaxes(0, 1), steps).swapaxes(0, 1)

    def unflatten(self, values: np.ndarray) -> np.ndarray:
        """Split the first axis of a quantity of `flat` into sets and probes."""
        return values.reshape(len(self.steps), -1, *values.shape[1:])


def _steps(structure: Structure, sets: ParameterSets, step: float) -> np.ndarray:
    columns = []
    for p in structure.parameters:
        size = np.abs(sets[p.name])
        if p.role == "correlation":
            columns.append(np.minimum(step, least_eigenvalue(structure, sets) / 2))
            continue
        if (scatter := scatter_of(structure, sets, p)) is not None:
            size = 1e-3 * size + scatter
        columns.append(step * np.where(size > 0, size, 1e-2))
    return np.stack(columns, axis=1)


def scatter_of(structure: Structure, values: Values, p: Parameter) -> Value | None:
    """Return the scatter around a parameter whose 0 is arbitrary, as the size of a change in it."""
    if p.scale == "real" and p.role == "location":
        return structure.law_arguments(values, p.of)[1]
    return structure.observation.sigma(values) if p.scale == "real" and p.name in _LEVELS else None


def link_slope(scale: Scale, value: np.ndarray) -> np.ndarray:
    """Return the derivative of the map from a scale to one with no bounds."""
    link, inverse = LINKS[scale]
    linked = link(value)
    return (
        np.ones_like(value)
        if scale == "real"
        else 1 / derivative(lambda h: inverse(linked + h), 1e-4)
    )
