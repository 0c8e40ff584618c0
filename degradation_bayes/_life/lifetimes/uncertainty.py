"""What is known of a lifetime law's coordinates, which are named by their places."""

import numpy as np
from scipy import linalg

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._life.uncertainty import Uncertainty, independent
from degradation_bayes._life.wald import Normal

_MOST_PAIRS = 1_000_000


def named(points: np.ndarray) -> ParameterSets:
    """Return coordinates along the last axis as sets."""
    return {str(place): points[..., place] for place in range(points.shape[-1])}


def stacked(sets: ParameterSets) -> np.ndarray:
    """Undo `named`."""
    return np.column_stack([*sets.values()])


def estimate_of(uncertainty: Uncertainty) -> np.ndarray:
    """Return the estimates as one row of coordinates."""
    return np.array([[*uncertainty.point.values()]])


def joined(first: Uncertainty, second: Uncertainty) -> Uncertainty:
    """Return the uncertainty of some coordinates followed by independent others."""
    if first.kind and second.kind and first.kind != second.kind:
        raise DegradationError(
            f"One fit has {first.kind} intervals and the other {second.kind} intervals, which "
            "cannot be combined. Fit both by the same method."
        )
    both = first, second
    if not any(isinstance(part, Normal) for part in both):
        return independent(both, first.kind or second.kind, _MOST_PAIRS)
    roots = (x.axes if isinstance(x, Normal) else np.zeros((len(x.sets), 0)) for x in both)
    return Normal(named, np.hstack([*map(estimate_of, both)])[0], linalg.block_diag(*roots))
