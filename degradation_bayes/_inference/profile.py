"""Profile-likelihood bounds on any smooth function of the parameters.

The function need not be a parameter, so it is not held fixed. It is pulled towards a target by
a spring, and the likelihood is maximised against that pull. Each such maximum lies exactly on
the profile, and the spring's tension is the profile's slope there: Newton's method does the rest.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from degradation_bayes._inference import optimiser
from degradation_bayes._inference.likelihood import LogLikelihood, Maximum

type Outputs = Callable[[np.ndarray], np.ndarray]
"""Takes a chart's points, and gives (points, outputs) on a scale with no bounds."""

_SLACK = 0.3
"""How far the spring gives under the pull of one standard error, in standard errors."""
_CLOSE = 0.02
_ROUNDS = 30


def normal_points(count: int, size: int) -> np.ndarray:
    """Return evenly spread standard normal points, the same ones at every call."""
    from scipy.stats import qmc

    half = qmc.MultivariateNormalQMC(np.zeros(size), rng=0).random(count // 2)
    return np.vstack([half, -half])


class _OpenEnd(Exception):
    """The function is infinite at a point that the data allow."""


class Profiler:
    """Finds how far each output can go before the log likelihood has fallen by radius^2 / 2."""

    def __init__(
        self, surface: LogLikelihood, top: Maximum, outputs: Outputs, radius: float
    ) -> None:
        self._surface, self._top, self._outputs, self._radius = surface, top, outputs, radius
        self._axes = top.all_axes(surface.chart)
        surface.tune(top.point, 1e-3)
        self._peak = float(surface(top.point)[0])
        self.gain = 0.0
        """The most by which any point that was tried beat the maximum."""

    def ends(self, sign: float) -> np.ndarray:
        """Return each output's lower (-1) or upper (+1) end; NaN where the search failed."""
        around = sign * self._outputs(optimiser.stencil(self._top.point, self._axes))
        slopes = optimiser.differences(around)[0]
        ends, last = np.empty(around.shape[1]), None
        for k, slope in enumerate(slopes.T):
            size = np.linalg.norm(slope)
            start: np.ndarray | None
            if around[0, k] == np.inf:
                start = None
            elif 0 < size < np.inf and not self._top.problems:
                start = self._wald_start(k, sign, self._axes @ slope / size, last)
            else:
                start = self._scouted_start(k, sign, around[0, k])
            ends[k] = around[0, k]
            if start is not None:
                try:
                    end, last = self._march(k, sign, start)
                except _OpenEnd:
                    end, last = np.inf, None
                ends[k] = np.maximum(end, around[0, k])
        return sign * ends

    def _distance(self, log_likelihood: np.ndarray) -> np.ndarray:
        """Return the root of the likelihood ratio statistic."""
        self.gain = max(self.gain, float(np.max(log_likelihood)) - self._peak)
        return np.sqrt(2 * np.maximum(self._peak - log_likelihood, 0.0))

    def _wald_start(
        self, k: int, sign: float, way: np.ndarray, last: np.ndarray | None
    ) -> np.ndarray:
        """Start where the Wald bound is reached, or where the last output's bound was."""
        points = self._top.point + self._radius * np.array([[0.0], [0.5], [1.0]]) * way
        points = points if last is None else np.vstack([points, last])
        allowed = self._distance(self._surface(points)) < 1.25 * self._radius
        heights = sign * self._outputs(points)[:, k]
        return points[np.where(allowed & np.isfinite(heights), heights, -np.inf).argmax()]

    @cached_property
    def _scouts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Points all around the maximum, with their distances and outputs."""
        ways = normal_points(256, self._axes.shape[1])
        ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        reach = self._radius * np.resize([0.1, 0.3, 0.6, 0.9, 1.4, 2.0], (len(ways), 1))
        points = self._top.point + (reach * ways) @ self._axes.T
        return points, self._distance(self._surface(points)), self._outputs(points)

    def _scouted_start(self, k: int, sign: float, estimate: float) -> np.ndarray | None:
        """Find a start where the slope at the estimate shows no way; None if there is none."""
        points, distances, outputs = self._scouts
        heights = sign * outputs[:, k]
        beyond = (heights > estimate) & np.isfinite(distances)
        if (inside := beyond & (distances <= self._radius)).any():
            return points[np.where(inside, heights, -np.inf).argmax()]
        usable = beyond & np.isfinite(heights)
        return points[np.where(usable, distances, np.inf).argmin()] if usable.any() else None

    def _march(self, k: int, sign: float, point: np.ndarray) -> tuple[float, np.ndarray | None]:
        """Move the spring's far end until the profile has fallen far enough."""
        radius, seen = self._radius, {}

        def both(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if (key := points.tobytes()) not in seen:
                values, heights = self._surface(points), sign * self._outputs(points)[:, k]
                if ((heights == np.inf) & (self._distance(values) <= radius)).any():
                    raise _OpenEnd
                seen[key] = values, heights
            return seen[key]

        goal, low, high = None, -np.inf, np.inf
        tension, before, stalls, stride = 0.0, np.inf, 0, 0.0
        for _ in range(_ROUNDS):
            values, heights = both(optimiser.stencil(point, self._axes))
            slope = optimiser.differences(heights)[0]
            size = float(np.linalg.norm(slope))
            if not 0 < size < np.inf:
                return self._at_edge(self._distance(values[0]), heights[0], goal is None), None
            if goal is None:
                goal, tension, stride = heights[0], radius / size, 2 * size
            give = _SLACK * size
            anchor = goal + tension * give**2

            def pulled(points: np.ndarray, at: float = anchor, by: float = give) -> np.ndarray:
                values, heights = both(points)
                with np.errstate(over="ignore"):
                    return np.nan_to_num(
                        values - ((heights - at) / by) ** 2 / 2, nan=-np.inf, neginf=-np.inf
                    )

            squeeze = 1 - _SLACK / np.hypot(1, _SLACK)
            axes = self._axes - squeeze * np.outer(self._axes @ slope, slope) / size**2
            summit = optimiser.ascend(pulled, point, axes, 1e-4)
            point = summit.point
            (value,), (height,) = (part[:1] for part in both(optimiser.stencil(point, axes)))
            distance, tension = float(self._distance(value)), (anchor - height) / give**2
            step = (radius - distance) * max(distance, 0.3) / tension if tension > 0 else stride
            if abs(radius - distance) < _CLOSE and tension > 0 and abs(step) < 0.1 * size:
                if self._surface.tune(point, 3e-3):
                    self._peak, seen = float(self._surface(self._top.point)[0]), {}
                    goal, low, high = height, -np.inf, np.inf
                    continue
                if summit.stationary:
                    return height + step, point
            if summit.stationary:
                low, high = (height, high) if distance < radius else (low, height)
            stalls = stalls + 1 if abs(distance - before) < 2e-3 else 0
            if stalls > 2 and not np.isfinite(low + high):
                return (np.inf if distance < radius else -np.inf), None
            goal, before = height + np.clip(step, -stride, stride), distance
            stride *= 2 if abs(step) >= stride else 1
            if np.isfinite(low + high) and not low < goal < high:
                goal = (low + high) / 2
            tension = max(tension, 0.0)
        return np.nan, None

    def _at_edge(self, distance: np.ndarray, height: float, first: bool) -> float:
        """Return the end, where the function has become flat or infinite."""
        if distance > self._radius:
            return -np.inf if first or height == -np.inf else np.nan
        return np.inf
