"""What is known of a few coordinates: an estimate, and draws or a covariance around it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, special

from degradation_bayes._errors import DegradationError
from degradation_bayes._life import uncertainty as general
from degradation_bayes._life.intervals import (
    LINKS,
    Bounds,
    Estimates,
    Quantity,
    Scale,
    from_draws,
    table,
)
from degradation_bayes._numerics.differences import Function, derivative, slopes, stencil
from degradation_bayes._numerics.points import normal_points

_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Known values have a `point` alone; an ML fit adds `root`, and the others `draws`."""

    kind: str
    """The word for its intervals; empty for known values."""
    point: np.ndarray
    draws: np.ndarray | None = None
    root: np.ndarray | None = None
    """The covariance is ``root @ root.T``."""

    def estimates(self, working: Function, back: Function, bounds: Bounds) -> Estimates:
        """Summarise ``back(working(sets))``, where `back` is increasing.

        `working` maps (sets, coordinates) to (sets, outputs), on a scale with no bounds.
        """
        if self.draws is not None:
            spread = from_draws(back(working(self.draws)), bounds)
            if self.kind == "credible":
                return spread
            return spread._replace(estimate=back(working(self.point[None]))[0])
        root = np.zeros((len(self.point), 0)) if self.root is None else self.root
        values = working(stencil(self.point, root, _STEP))
        centre = values[0]
        sd = np.where(np.isinf(centre), 0.0, np.linalg.norm(slopes(values, _STEP), axis=0))
        error = derivative(lambda h: back(centre + h * sd), _STEP)
        lower, upper = (back(centre + z * sd) for z in special.ndtri(bounds.probabilities))
        return Estimates(back(centre), error, lower, upper)

    def table(
        self, working: Function, back: Function, scale: Scale, index: pd.Index, bounds: Bounds
    ) -> pd.DataFrame:
        """Return the table of `estimates`."""
        return table(self.estimates(working, back, bounds), index, bounds, scale, self.kind)

    def joined(self, other: "Uncertainty") -> "Uncertainty":
        """Return the uncertainty on these coordinates followed by independent others."""
        both, point = (self, other), np.r_[self.point, other.point]
        if self.kind and other.kind and self.kind != other.kind:
            raise DegradationError(
                f"One fit has {self.kind} intervals and the other {other.kind} intervals, which "
                "cannot be combined. Fit both by the same method."
            )
        kind = self.kind or other.kind
        counts = [len(part.draws) for part in both if part.draws is not None]
        if not counts:
            roots = [np.zeros((len(p.point), 0)) if p.root is None else p.root for p in both]
            return Uncertainty(kind, point, root=linalg.block_diag(*roots))
        # Fits that share a seed share their random numbers; shuffling makes them independent.
        rng, count = np.random.default_rng(0), min(counts)
        parts = [
            np.tile(p.point, (count, 1)) if p.draws is None else rng.permutation(p.draws)[:count]
            for p in both
        ]
        return Uncertainty(kind, point, draws=np.hstack(parts))


class Coordinates(general.Uncertainty):
    """An `Uncertainty` as sets of values, each named by its place."""

    def __init__(self, uncertainty: Uncertainty) -> None:
        self._uncertainty = uncertainty
        point, draws, root = uncertainty.point, uncertainty.draws, uncertainty.root
        if draws is None:
            draws = (
                point[None] if root is None else point + normal_points(1024, root.shape[1]) @ root.T
            )
        estimate = {str(place): float(value) for place, value in enumerate(point)}
        super().__init__(_named(draws), uncertainty.kind, estimate)

    def estimates(self, quantity: Quantity, scale: Scale, bounds: Bounds) -> Estimates:
        link, inverse = LINKS["real" if self._uncertainty.root is None else scale]
        with np.errstate(all="ignore"):
            return self._uncertainty.estimates(lambda x: link(quantity(_named(x))), inverse, bounds)


def _named(points: np.ndarray) -> dict[str, np.ndarray]:
    return {str(place): column for place, column in enumerate(points.T)}
