"""Maximise a likelihood with one function of the parameters, its *height*, held near a goal.

The method is the augmented Lagrangian. Each solution lies exactly on the function's profile, and
the multiplier is the profile's slope there. The function need not be a parameter, nor be solved
for one.
"""

from typing import NamedTuple

import numpy as np

from degradation_bayes._inference.ml.likelihood import LogLikelihood
from degradation_bayes._numerics import optimiser
from degradation_bayes._numerics.differences import (
    Function,
    stencil,
)

_SLACK = 0.3
"""The scale of the quadratic penalty, in standard errors of the height."""


class OpenEnd(Exception):
    """The height has no limit among the points that the data allow."""


class ProfilePoint(NamedTuple):
    """A point on the profile."""

    point: np.ndarray
    height: float
    log_likelihood: float
    multiplier: float
    stationary: bool


class ConstrainedSearch:
    """The search along one height. The data allow any log likelihood above `cutoff`."""

    def __init__(
        self, likelihood: LogLikelihood, heights: Function, axes: np.ndarray, cutoff: float
    ) -> None:
        self._likelihood, self._heights, self._axes, self._cutoff = (
            likelihood,
            heights,
            axes,
            cutoff,
        )
        self._seen: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def _both(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if (key := points.tobytes()) not in self._seen:
            values, heights = self._seen[key] = self._likelihood(points), self._heights(points)
            if ((heights == np.inf) & (values >= self._cutoff)).any():
                raise OpenEnd
        return self._seen[key]

    def solve(
        self,
        starts: list[np.ndarray],
        slope: np.ndarray,
        goal: float,
        multiplier: float,
        room: float,
    ) -> ProfilePoint:
        """Maximise the penalised likelihood, given a guess of the multiplier at the goal.

        `slope` is that of the height along the axes, near the starts. `room` is the width of
        the range being searched: a weak penalty would let a bent profile slip out of it.
        """
        size = np.linalg.norm(slope)
        scale = _SLACK * min(size, max(room, 0.03 * size))
        centre = goal + multiplier * scale**2

        def penalised(points: np.ndarray) -> np.ndarray:
            values, heights = self._both(points)
            total = values - ((heights - centre) / scale) ** 2 / 2
            return np.where(np.isnan(total), -np.inf, total)

        # The penalty stiffens one direction. Shorten the axes there, to keep the likelihood round.
        squeeze = (1 - scale / np.hypot(size, scale)) / size**2
        axes = self._axes - squeeze * np.outer(self._axes @ slope, slope)
        start = starts[penalised(np.array(starts)).argmax() if len(starts) > 1 else 0]
        best = self._or_boundary(
            penalised, optimiser.ascend(penalised, start, axes, 1e-4, steps=25)
        )
        values, heights = self._both(stencil(best.point, best.axes))
        multiplier = (centre - heights[0]) / scale**2
        return ProfilePoint(best.point, heights[0], values[0], multiplier, best.stationary)

    def _or_boundary(
        self, penalised: Function, best: optimiser.LocalMaximum
    ) -> optimiser.LocalMaximum:
        """Try the boundary too: at a spread of 0, a quantile has a kink and its log a pole."""
        coordinates, free = self._likelihood.coordinates, best.axes
        held: list[int] = []
        for j in range(len(self._likelihood.marginal.model.random)):
            for edge, places in coordinates.edges(best.point, j):
                points = edge + np.array([[0.0], [1e-3], [1.0]]) * (best.point - edge)
                values, (at, near, far) = self._both(points)
                if values[0] >= self._cutoff and at - near > 0.1 * (at - far) > 1e-9 * abs(at):
                    raise OpenEnd
                if penalised(points)[0] > best.value - (0.0 if best.stationary else 0.3) - 1e-9:
                    axes = optimiser.holding(free, held + places)
                    found = optimiser.ascend(penalised, edge, axes, 1e-4, steps=25)
                    if found.value > best.value - 1e-4:
                        best, held = found, held + places
                        break
        return best
