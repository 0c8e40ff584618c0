"""What is known of a lifetime law's coordinates, which are named by their places."""

import numpy as np
from scipy import linalg, special

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.intervals import (
    LINKS,
    Bounds,
    Estimates,
    ParameterSets,
    Quantity,
    Scale,
)
from degradation_bayes._life.uncertainty import Uncertainty, independent
from degradation_bayes._numerics.differences import slopes, stencil
from degradation_bayes._numerics.points import normal_points

_STEP = 1e-3


def named(points: np.ndarray) -> ParameterSets:
    """Return coordinates along the last axis as sets."""
    return {str(place): points[..., place] for place in range(points.shape[-1])}


def stacked(sets: ParameterSets) -> np.ndarray:
    """Undo `named`."""
    return np.column_stack([*sets.values()])


def estimate_of(uncertainty: Uncertainty) -> np.ndarray:
    """Return the estimates as one row of coordinates."""
    return np.array([[*uncertainty.point.values()]])


class Normal(Uncertainty):
    """The delta method, for coordinates whose covariance is ``root @ root.T``."""

    def __init__(self, point: np.ndarray, root: np.ndarray) -> None:
        super().__init__(named(point), "Wald confidence")
        self.root, self._centre = root, point

    def plausible_sets(self) -> ParameterSets:
        return named(self._centre + normal_points(1024, self.root.shape[1]) @ self.root.T)

    @np.errstate(all="ignore")
    def estimates(self, quantity: Quantity, scale: Scale, bounds: Bounds) -> Estimates:
        link, inverse = LINKS[scale]
        around = quantity(named(stencil(self._centre, self.root, _STEP)))
        error, width = (np.linalg.norm(slopes(x, _STEP), axis=0) for x in (around, link(around)))
        centre = link(around[0])
        width = np.where(np.isinf(centre), 0.0, width)
        ends = inverse(centre + special.ndtri(bounds.probabilities)[:, None] * width)
        return Estimates(around[0], error, *ends)


def joined(first: Uncertainty, second: Uncertainty) -> Uncertainty:
    """Return the uncertainty of some coordinates followed by independent others."""
    if first.kind and second.kind and first.kind != second.kind:
        raise DegradationError(
            f"One fit has {first.kind} intervals and the other {second.kind} intervals, which "
            "cannot be combined. Fit both by the same method."
        )
    both = first, second
    if not any(isinstance(part, Normal) for part in both):
        return independent(both, first.kind or second.kind, most=max(first.size, second.size))
    roots = (x.root if isinstance(x, Normal) else np.zeros((len(x.sets), 0)) for x in both)
    return Normal(np.hstack([*map(estimate_of, both)])[0], linalg.block_diag(*roots))
