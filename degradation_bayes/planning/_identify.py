"""Variances from an information matrix, and the reason when a plan cannot identify the model."""

from collections.abc import Sequence

import numpy as np

from degradation_bayes._data.frames import counted, listed
from degradation_bayes._data.plan import Group
from degradation_bayes._spec import small_matrix
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import acceleration_name
from degradation_bayes.planning._replicates import offsets_of

_LEAST_PIVOT = 1e-5
"""Below this, all but 1e-10 of what is known of a parameter is shared with the others."""


def variances(information: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Return g' I⁻¹ g for each column of the gradient; infinite where I is singular.

    The arrays are (..., parameters, parameters) and (..., parameters, outputs).
    """
    size = range(information.shape[-1])
    with np.errstate(all="ignore"):
        factor = small_matrix.cholesky([[information[..., i, j, None] for j in size] for i in size])
        solved = small_matrix.solve_lower(factor, [gradient[..., i, :] for i in size])
        pivots = [factor[i][i] / np.sqrt(information[..., i, i, None]) for i in size]
        variance = small_matrix.dot(solved, solved)
        return np.where((np.min(pivots, axis=0) > _LEAST_PIVOT) & (variance >= 0), variance, np.inf)


def singular(information: np.ndarray) -> np.ndarray:
    """Say which matrices leave some parameter undetermined."""
    return np.isinf(variances(information, np.zeros((information.shape[-1], 1))))[..., 0]


def least_units(model: ModelSpec) -> int:
    """Return the fewest units, or destructive specimens, that leave scatter to estimate."""
    s = model.structure
    coefficients = sum(p.role == "acceleration" for p in s.parameters)
    if model.unit is None:
        return len(s.names)
    return (len(s.laws) if s.correlated else min(len(s.laws), 1)) + 1 + coefficients


def too_few_units(model: ModelSpec, units: int) -> str:
    """Say that a plan has fewer than `least_units`."""
    noun = "specimen" if model.unit is None else "unit"
    return (
        f"it has {counted(units, noun)}, too few to show how they vary. "
        f"Test at least {least_units(model)}."
    )


def explain(
    model: ModelSpec, groups: Sequence[Group], information: np.ndarray, names: Sequence[str]
) -> str:
    """Say why the information of some groups is singular, and what would mend it."""
    s = model.structure
    aged = [group for group in groups if group.times[-1] > s.origin]
    if not aged:
        return "no unit is inspected after it has aged. Add later inspections."
    scale = np.sqrt(np.where(np.diag(information) > 0, np.diag(information), 1.0))
    values, vectors = np.linalg.eigh(information / scale / scale[:, None])
    null = vectors[:, values <= max(values[0], _LEAST_PIVOT**2)]
    lost = [name for name, row in zip(names, null, strict=True) if np.abs(row).max() > 1e-3]

    offsets = np.array([offsets_of(model, group) for group in aged])
    unknown = [c for c in s.stresses if acceleration_name(c) in lost]
    for column in unknown:
        steady = all(column in group.at for group in aged)
        if steady and np.ptp(offsets[:, s.stresses.index(column)]) == 0:
            return (
                f"it has one stress level only ({column} = {aged[0].at[column]:g}), so the effect "
                f"of {column} cannot be estimated. Add a second level or, if the effect is known, "
                f"fix it: fixed={{{acceleration_name(column)!r}: ...}}."
            )
    if len(unknown) > 1 and np.linalg.matrix_rank(offsets - offsets[0], rtol=1e-8) < len(
        s.stresses
    ):
        return (
            f"{' and '.join(unknown)} move in step, so their effects cannot be told apart. "
            "Add a condition that changes one of them alone."
        )
    most = max(len(group.times) for group in groups)
    if s.laws and most <= len(s.laws):
        return (
            f"with {counted(most, 'reading')} a unit and "
            f"{counted(len(s.laws), 'random parameter')}, each unit's path passes through its "
            "readings, so the measurement error cannot be told from the variation between units. "
            f"Take at least {len(s.laws) + 1} readings a unit, or fix sigma if it is known."
        )
    if lost == ["autocorrelation"] or ("autocorrelation" in lost and most <= len(s.laws) + 2):
        return (
            "the inspections are too few or too far apart to show the autocorrelation. "
            "Add inspections, or leave out autocorrelation."
        )
    times = {time for group in groups for time in group.times}
    return (
        f"its {counted(len(times), 'inspection time')} cannot determine {listed(lost)}. "
        "Add inspections at other times or stresses, or fix what is known."
    )
