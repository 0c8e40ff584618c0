"""Profile-likelihood bounds on any smooth function of the parameters.

Newton's method moves the value at which the function is held, until the profile has fallen to
the cutoff.
"""

from functools import cached_property

import numpy as np

from degradation_bayes._inference.ml.constrained import ConstrainedSearch, OpenEnd, ProfilePoint
from degradation_bayes._inference.ml.likelihood import LogLikelihood, Maximum
from degradation_bayes._numerics import optimiser
from degradation_bayes._numerics.differences import (
    Function,
    gradient,
    slopes,
    stencil,
)
from degradation_bayes._numerics.points import normal_points

_CLOSE = 0.02
_ROUNDS = 20
_FEW = 12
"""Up to this many outputs, each has a search of its own."""


class Profiler:
    """Finds how far each output can go before the log likelihood has fallen by radius^2 / 2.

    `outputs` takes points, and gives (points, outputs) on a scale with no bounds.
    """

    def __init__(
        self, likelihood: LogLikelihood, top: Maximum, outputs: Function, radius: float
    ) -> None:
        self._likelihood, self.top, self._outputs, self._radius = likelihood, top, outputs, radius
        self._axes = top.all_axes(likelihood.coordinates)
        likelihood.tune(top.point, 1e-3)
        self._peak = float(likelihood(top.point)[0])
        self.gain = 0.0
        """The most by which any point that was tried beat the maximum."""

    def ends(self, sign: float) -> np.ndarray:
        """Return each output's lower (-1) or upper (+1) end; NaN where the search failed."""
        around = sign * self._outputs(stencil(self.top.point, self._axes))
        ends, last = around[0].copy(), None
        shared = np.full(len(ends), np.nan)
        for k, slope in enumerate(slopes(around).T):
            size, estimate = np.linalg.norm(slope), around[0, k]
            if estimate == np.inf:
                continue
            try:
                if np.isnan(end := shared[k]):
                    if (start := self._start(k, sign, estimate, slope, last)) is None:
                        continue
                    end, last = self._search(k, sign, start)
                    if last is not None and len(ends) > _FEW:
                        shared = self._neighbours(sign, last)
                if (rival := self._boundary_start(k, sign, end)) is not None:
                    end = self._search(k, sign, rival)[0]
            except OpenEnd:
                end, last = np.inf, None
            ends[k] = np.nan if end < estimate and 0 < size < np.inf else np.maximum(end, estimate)
        return sign * ends

    def _neighbours(self, sign: float, point: np.ndarray) -> np.ndarray:
        """Return the ends of the outputs that are extreme very near this point; else NaN.

        Along a band, neighbouring times have nearly the same extreme point, and the little that
        is left follows from taking the allowed region as a sphere.
        """
        points = stencil(point, self._axes)
        values, heights = self._likelihood(points), sign * self._outputs(points)
        outward, rises = -slopes(values), slopes(heights)
        steepness, size = np.linalg.norm(outward), np.linalg.norm(rises, axis=0)
        turn = self._radius * (1 - outward @ rises / (steepness * size))
        room = (values[0] - self._peak + self._radius**2 / 2) / steepness
        return np.where(turn < _CLOSE, heights[0] + size * (room + turn), np.nan)

    def _start(
        self, k: int, sign: float, estimate: float, slope: np.ndarray, last: np.ndarray | None
    ) -> np.ndarray | None:
        """Return where to search from; None if the output goes no further than its estimate."""
        sloping = 0 < (size := np.linalg.norm(slope)) < np.inf
        if sloping and not self.top.problems:
            return self._wald_start(k, sign, self._axes @ slope / size, last)
        start = self._probed_start(k, sign, estimate)
        return self.top.point if start is None and sloping else start

    def _distance(self, log_likelihood: np.ndarray) -> np.ndarray:
        """Return the root of the likelihood ratio statistic."""
        self.gain = max(self.gain, float(np.max(log_likelihood)) - self._peak)
        return np.sqrt(2 * np.maximum(self._peak - log_likelihood, 0.0))

    def _wald_start(
        self, k: int, sign: float, way: np.ndarray, last: np.ndarray | None
    ) -> np.ndarray:
        """Start where the Wald bound is reached, or where the last output's bound was."""
        points = self.top.point + self._radius * np.array([[0.0], [0.5], [1.0]]) * way
        points = points if last is None else np.vstack([points, last])
        allowed = self._distance(self._likelihood(points)) < 1.25 * self._radius
        heights = sign * self._outputs(points)[:, k]
        return points[np.where(allowed & np.isfinite(heights), heights, -np.inf).argmax()]

    @cached_property
    def _probes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Points all around the maximum, with their distances and outputs."""
        ways = normal_points(256, self._axes.shape[1])
        ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        reach = self._radius * np.resize([0.1, 0.3, 0.6, 0.9, 1.4, 2.0], (len(ways), 1))
        points = self.top.point + (reach * ways) @ self._axes.T
        return points, self._distance(self._likelihood(points)), self._outputs(points)

    def _probed_start(self, k: int, sign: float, estimate: float) -> np.ndarray | None:
        """Find a start where the slope at the estimate shows no way; None if there is none."""
        points, distances, outputs = self._probes
        heights = sign * outputs[:, k]
        beyond = (heights > estimate) & np.isfinite(distances)
        if (inside := beyond & (distances <= self._radius)).any():
            return points[np.where(inside, heights, -np.inf).argmax()]
        usable = beyond & np.isfinite(heights)
        return points[np.where(usable, distances, np.inf).argmin()] if usable.any() else None

    @cached_property
    def _faces(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The parts of the boundary that the data allow: the best point of each, and axes that
        reach to its rim.
        """
        coordinates, top, faces = self._likelihood.coordinates, self.top.point, []
        size = len(self._likelihood.marginal.model.random)
        edges = [edge for j in range(size) for edge in coordinates.edges(top, j)]
        if size > 1:
            places = sorted({place for _, some in edges for place in some})
            edges.append((np.where(np.isin(np.arange(len(top)), places), 0.0, top), places))
        for edge, places in edges:
            if np.linalg.norm(np.linalg.pinv(self._axes[places]) @ top[places]) > 2 * self._radius:
                continue
            axes = optimiser.holding(self._axes, places)
            best = optimiser.maximise(self._likelihood, edge, axes, coordinates.logged, rounds=4)
            if (left := self._radius**2 - self._distance(np.array(best.value)) ** 2) > 0:
                faces.append((best.point, best.axes * np.sqrt(left)))
        return faces

    def _boundary_start(self, k: int, sign: float, end: float) -> np.ndarray | None:
        """Look on the boundary for an allowed point beyond `end`: it is a separate maximum."""
        best = None
        for centre, axes in self._faces if end < np.inf else ():
            # On the boundary itself F(t) is a step, so its slope is taken just off it.
            near = self.top.point + 0.5 * self.top.inward.sum(axis=1)
            slope = sign * gradient(self._outputs, near, axes)[:, k]
            way = np.nan_to_num(axes @ slope / np.linalg.norm(slope))
            points = centre + np.linspace(0.7, 1.3, 25)[:, None] * way
            allowed = self._distance(self._likelihood(points)) <= self._radius
            heights = np.where(allowed, sign * self._outputs(points)[:, k], -np.inf)
            if heights.max() == np.inf:
                raise OpenEnd
            if heights.max() > end:
                end, best = heights.max(), points[heights.argmax()]
        return best

    def _search(self, k: int, sign: float, point: np.ndarray) -> tuple[float, np.ndarray | None]:
        """Return one end, and the point at which it is reached."""

        def heights(points: np.ndarray) -> np.ndarray:
            return sign * self._outputs(points)[:, k]

        trail: list[ProfilePoint] = []
        low, high = -np.inf, np.inf
        goal, multiplier, stride, level_rounds = np.nan, np.nan, np.nan, 0
        for _ in range(_ROUNDS):
            cutoff = self._peak - self._radius**2 / 2
            around = heights(stencil(point, self._axes))
            slope = slopes(around)
            if not 0 < (size := float(np.linalg.norm(slope))) < np.inf:
                if self._likelihood(point)[0] >= cutoff:
                    return (np.inf if size == 0 or around.max() == np.inf else np.nan), None
                return (-np.inf if around.min() == -np.inf else np.nan), None
            if np.isnan(goal):
                goal, multiplier, stride = around[0], self._radius / size, 2 * size
            search = ConstrainedSearch(self._likelihood, heights, self._axes, cutoff)
            reached = search.solve(
                [point, *_guesses(trail, goal)], slope, goal, multiplier, high - low
            )
            distance = float(self._distance(np.array(reached.log_likelihood)))
            point, gap, multiplier = (
                reached.point,
                self._radius - distance,
                max(reached.multiplier, 0.0),
            )
            step = gap * max(distance, 0.3) / multiplier if multiplier else stride
            if abs(gap) < _CLOSE and abs(step) < 0.1 * size and reached.stationary:
                if not self._likelihood.tune(point, 3e-3):
                    return reached.height + step, point
                self._peak, trail = float(self._likelihood(self.top.point)[0]), []

            level_rounds = (
                level_rounds + 1 if trail and _levels_off(trail[-1], reached, goal) else 0
            )
            if gap > 0.3:
                # An earlier point beyond the bound, right next to this one, was a lesser maximum.
                near = reached.height + 0.05 * size
                trail = [old for old in trail if old.log_likelihood > cutoff or old.height > near]
            trail.append(reached)
            low, high = _bracket(trail, cutoff)
            if level_rounds > 2 and not np.isfinite(high - low):
                return np.copysign(np.inf, gap), None
            goal = reached.height + np.clip(step, -stride, stride)
            stride *= 2 if abs(step) >= stride else 1
            if np.isfinite(high - low) and not low < goal < high:
                goal = (low + high) / 2
            nearest = min(trail, key=lambda old: abs(old.height - goal))
            point, multiplier = nearest.point, max(nearest.multiplier, 0.0)
        return np.nan, None


def _levels_off(before: ProfilePoint, after: ProfilePoint, goal: float) -> bool:
    """Say whether the height went where it was sent, at no cost in likelihood."""
    arrived = abs(after.height - goal) < 0.5 * abs(before.height - goal)
    return arrived and abs(after.log_likelihood - before.log_likelihood) < 3e-3


def _bracket(trail: list[ProfilePoint], cutoff: float) -> tuple[float, float]:
    """Return the greatest height known to be allowed, and the least known not to be."""
    allowed = (reached.height for reached in trail if reached.log_likelihood > cutoff)
    beyond = (
        reached.height
        for reached in trail
        if reached.log_likelihood <= cutoff and reached.stationary
    )
    return max(allowed, default=-np.inf), min(beyond, default=np.inf)


def _guesses(trail: list[ProfilePoint], goal: float) -> list[np.ndarray]:
    """Return the points on the profile so far, and the line through the last two at the goal."""
    points = [reached.point for reached in trail]
    if len(trail) > 1 and (rise := trail[-1].height - trail[-2].height):
        points.append(points[-1] + (points[-1] - points[-2]) * (goal - trail[-1].height) / rise)
    return points
