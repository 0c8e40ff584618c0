"""The change of variables that makes the effects of lots and occasions easy to sample.

Near a mode, the log likelihood is quadratic in those effects g and in the population's means. With
the means integrated out, its curvature in one variable's effects has eigenvectors V and
eigenvalues k. Given their current spread s,

    g = V (h / (k + 1/s^2) + w / sqrt(k + 1/s^2))

makes w nearly standard normal: centred where the data are strong, and not where they are silent,
as they are on the lots' average. The means then move so as to make up for g. The Jacobian is
exact, so a poor approximation costs speed only.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from degradation_bayes._spec.error_laws import Normal
from degradation_bayes._spec.structure import Structure

_MOST_ROTATED = 200
"""With more effects than this, V would cost more than it saves."""


def mean_places(s: Structure) -> list[int]:
    """Return the positions of the parameters that shared effects trade off against."""
    roles = ("common", "location", "acceleration", "effect", "acceleration_effect")
    return [j for j, p in enumerate(s.parameters) if p.role in roles]


def are_direct(s: Structure) -> bool:
    """Say whether the occasions' errors are all that is latent, under independent normal errors.

    Their law given the population is then known outright, and serves in place of a `EffectBasis`.
    """
    plain = isinstance(s.observation.law, Normal) and not (s.observation.serial or s.laws)
    return plain and bool(s.shared) and not s.groups.shared


class EffectBasis(NamedTuple):
    """The constants of one variable, as arrays or tensors."""

    centre: Any
    basis: Any
    curvature: Any
    gradient: Any
    """h, with the variables before it at their centres."""
    couplings: list[Any]
    """How h falls as each of those moves."""
    means: Any
    """How each of the `mean_places` moves with it."""


@dataclass(frozen=True)
class SharedBlock:
    """A frame for each of a model's shared variables, in order."""

    frames: list[EffectBasis]

    @classmethod
    def around(
        cls,
        centres: Sequence[np.ndarray],
        spreads: Sequence[float],
        means: int,
        curvature: np.ndarray | None = None,
    ) -> Self:
        """Return the block that is right at some spreads.

        `curvature` is the posterior's at the centres, in the means and then in each effect over its
        spread. Without it, the effects are simply ``centre + spread * w``.
        """
        ends = means + np.cumsum([0, *map(len, centres)])
        curvature = np.eye(ends[-1]) if curvature is None else curvature
        moves = -np.linalg.solve(curvature[:means, :means], curvature[:means])
        covariance, frames = np.linalg.inv(curvature), []
        for j, (centre, spread) in enumerate(zip(centres, spreads, strict=True)):
            start, stop = ends[j], ends[j + 1]
            precision = np.linalg.inv(covariance[means:stop, means:stop])[start - means :]
            own, rotated = precision[:, start - means :], len(centre) <= _MOST_ROTATED
            sizes, basis = np.linalg.eigh(own) if rotated else (np.diag(own), np.eye(len(own)))
            sizes = np.maximum(sizes, 1.0) / spread**2
            couplings = [
                basis.T
                @ precision[:, ends[i] - means : ends[i + 1] - means]
                / (spread * spreads[i])
                for i in range(j)
            ]
            frames.append(
                EffectBasis(
                    centre,
                    basis if rotated else None,
                    sizes - 1 / spread**2,
                    sizes * (basis.T @ centre),
                    couplings,
                    moves[:, start:stop] / spread,
                )
            )
        return cls(frames)

    def effects(self, spreads: Sequence[Any], w: Sequence[Any]) -> tuple[list[Any], list[Any]]:
        """Return each variable's effects, and the precisions whose roots divide the Jacobian."""
        found: list[Any] = []
        precisions = []
        for frame, spread, standard in zip(self.frames, spreads, w, strict=True):
            gradient = frame.gradient
            for coupling, effects, earlier in zip(
                frame.couplings, found, self.frames, strict=False
            ):
                gradient = gradient - _times(coupling, effects - earlier.centre)
            precisions.append(frame.curvature + 1 / (spread * spread))
            turned = gradient / precisions[-1] + standard / precisions[-1] ** 0.5
            found.append(turned if frame.basis is None else _times(frame.basis, turned))
        return found, precisions

    def moves(self, effects: Sequence[Any]) -> Any:
        """Return how far the coordinate of each of the `mean_places` moves, along the last axis."""
        pairs = zip(self.frames, effects, strict=True)
        return sum(_times(frame.means, (own - frame.centre)[..., None, :]) for frame, own in pairs)


def _times(matrix: Any, vector: Any) -> Any:
    return (matrix * vector).sum(axis=-1)
