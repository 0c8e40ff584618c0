"""Maximise a likelihood against a spring that pulls one function of the parameters, its *height*.

Each point of rest lies exactly on the function's profile, and the spring's tension is the
profile's slope there. The function need not be a parameter, nor be solved for one.
"""

from typing import NamedTuple

import numpy as np

from degradation_bayes._classical import optimiser
from degradation_bayes._classical.likelihood import LogLikelihood

_SLACK = 0.3
"""How far the spring gives under the pull of one standard error, in standard errors."""


class OpenEnd(Exception):
    """The height has no limit among the points that the data allow."""


class Rest(NamedTuple):
    """A point on the profile."""

    point: np.ndarray
    height: float
    log_likelihood: float
    tension: float
    stationary: bool


class Spring:
    """The pull on one height. The data allow any point whose log likelihood is above `floor`."""

    def __init__(
        self, surface: LogLikelihood, heights: optimiser.Surface, axes: np.ndarray, floor: float
    ) -> None:
        self._surface, self._heights, self._axes, self._floor = surface, heights, axes, floor
        self._seen: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def _both(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if (key := points.tobytes()) not in self._seen:
            values, heights = self._seen[key] = self._surface(points), self._heights(points)
            if ((heights == np.inf) & (values >= self._floor)).any():
                raise OpenEnd
        return self._seen[key]

    def settle(
        self, starts: list[np.ndarray], slope: np.ndarray, goal: float, tension: float, room: float
    ) -> Rest:
        """Find the rest point of a spring that would have this tension at the goal.

        `slope` is that of the height along the axes, near the starts. `room` is the width of
        the range being searched: a soft spring would let a bent profile slip out of it.
        """
        size = np.linalg.norm(slope)
        give = _SLACK * min(size, max(room, 0.03 * size))
        anchor = goal + tension * give**2

        def pulled(points: np.ndarray) -> np.ndarray:
            values, heights = self._both(points)
            total = values - ((heights - anchor) / give) ** 2 / 2
            return np.where(np.isnan(total), -np.inf, total)

        # The spring stiffens one direction. Shorten the axes there, to keep the surface round.
        squeeze = (1 - give / np.hypot(size, give)) / size**2
        axes = self._axes - squeeze * np.outer(self._axes @ slope, slope)
        start = starts[pulled(np.array(starts)).argmax() if len(starts) > 1 else 0]
        summit = self._or_boundary(pulled, optimiser.ascend(pulled, start, axes, 1e-4, steps=25))
        values, heights = self._both(optimiser.stencil(summit.point, summit.axes))
        tension = (anchor - heights[0]) / give**2
        return Rest(summit.point, heights[0], values[0], tension, summit.stationary)

    def _or_boundary(self, pulled: optimiser.Surface, summit: optimiser.Summit) -> optimiser.Summit:
        """Try the boundary too: at a spread of 0, a quantile has a kink and its log a pole."""
        chart, free = self._surface.chart, summit.axes
        held: list[int] = []
        for j in range(len(self._surface.marginal.model.random)):
            for edge, places in chart.edges(summit.point, j):
                points = edge + np.array([[0.0], [1e-3], [1.0]]) * (summit.point - edge)
                values, (at, near, far) = self._both(points)
                if values[0] >= self._floor and at - near > 0.1 * (at - far) > 1e-9 * abs(at):
                    raise OpenEnd
                if pulled(points)[0] > summit.value - (0.0 if summit.stationary else 0.3) - 1e-9:
                    axes = optimiser.holding(free, held + places)
                    found = optimiser.ascend(pulled, edge, axes, 1e-4, steps=25)
                    if found.value > summit.value - 1e-4:
                        summit, held = found, held + places
                        break
        return summit
