"""Whatever follows from F(t): its density, hazard, mean and quantiles.

F is carried as its normal score, which is smooth in log time and keeps its digits in both tails.
Each method takes sets of parameter values, and returns an array of (sets, outputs).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from degradation_bayes._life.engine import curves
from degradation_bayes._life.engine.accuracy import Approximation
from degradation_bayes._life.engine.quadrature import BEYOND_DOUBLES
from degradation_bayes._spec.laws import score_of
from degradation_bayes._spec.symbolic import normal_log_pdf

type ParameterSets = dict[str, Any]
"""Sets of population parameter values: for each name, one value a set."""

_STEPS = {"closed_form": 1e-5, "quadrature": 1e-3, "qmc": 1e-2}
"""In log time. The rougher the method, the longer the step of a derivative."""
_UNRESOLVED = 8.0
_KNOTS = np.array([-6.5, -4.5, -2.5, 0.0, 2.0, 4.0, 5.8, 7.5])
_NODES, _WEIGHTS = special.roots_legendre(8)
_GENTLE = 0.03
"""The widest shared panel, in log time."""
_FEW, _PIECES = 64, ((32, 64), (2, 4))
"""Where F has corners, the pieces of a panel in a rough and a fine sum: for few sets, and many."""


def _divided(knots: np.ndarray, pieces: int) -> np.ndarray:
    inner = knots[:, :-1, None] + np.diff(knots)[..., None] * np.arange(pieces) / pieces
    return np.c_[inner.reshape(len(knots), -1), knots[:, -1]]


def taken(sets: ParameterSets, rows: np.ndarray) -> ParameterSets:
    """Return some of the sets."""
    return {name: np.atleast_1d(values)[rows] for name, values in sets.items()}


def part_of(sets: ParameterSets, number: int) -> ParameterSets:
    """Return the parameters that are named ``number:name``, under their own names."""
    prefix = f"{number}:"
    return {name.removeprefix(prefix): x for name, x in sets.items() if name.startswith(prefix)}


def count_of(sets: ParameterSets) -> int:
    """Return how many sets there are."""
    return np.size(next(iter(sets.values())))


def roughest(*methods: str) -> str:
    """Return the least exact of some methods."""
    return max(("closed_form", *methods), key=_STEPS.__getitem__)


class LifeCurve(Approximation):
    """A failure-time distribution. A subclass gives `scores` and `scores_at`.

    One that is made from other curves lists them as `parts`, and its properties follow from theirs.
    """

    parts: Sequence[LifeCurve] = ()
    _outlined: tuple[Any, Any] = (None, None)

    @cached_property
    def origin(self) -> float:
        """The time before which nothing ages."""
        return min((part.origin for part in self.parts), default=0.0)

    @cached_property
    def method(self) -> str:
        """How F is computed."""
        return roughest(*(part.method for part in self.parts))

    @cached_property
    def kinked(self) -> bool:
        """Whether F has corners, as under steps of stress, or where one part starts to age."""
        return any(part.kinked for part in self.parts) or len({x.origin for x in self.parts}) > 1

    def scores(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        """Return the standard normal quantile of F(t)."""
        raise NotImplementedError

    def scores_at(self, sets: ParameterSets, times: np.ndarray) -> np.ndarray:
        """Return one score for each set, at a time of its own."""
        raise NotImplementedError

    def scores_by_set(self, sets: ParameterSets, times: np.ndarray) -> np.ndarray:
        """Return the scores at times of (sets, outputs), which rise along each row."""
        return np.column_stack([self.scores_at(sets, column) for column in times.T])

    def weights(self, sets: ParameterSets) -> np.ndarray:
        """Return how likely each set makes what is known of the unit."""
        return np.ones(count_of(sets))

    def shares(
        self, sets: ParameterSets, times: np.ndarray, age: float | None = None
    ) -> np.ndarray:
        """Return each cause's share of the failures by each time, as (sets, times × causes).

        With an `age`, they are the failures of its survivors, and the times count from it.
        """
        raise NotImplementedError

    def cdf(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        """Return the fraction failing by each time."""
        scores = self.scores(sets, times)
        return special.ndtr(scores, out=scores)

    def reliability(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        """Return the fraction surviving each time."""
        scores = self.scores(sets, times)
        return special.ndtr(np.negative(scores, out=scores), out=scores)

    def atoms(self, sets: ParameterSets) -> np.ndarray:
        """Return the fractions that have failed at the start, and that never fail."""
        return special.ndtr(self.scores(sets, [0.0, np.inf]) * [1, -1])

    def pdf(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        """Return dF/dt, which leaves out those that fail at once or never."""
        return self._density(sets, np.atleast_1d(times), hazard=False)

    def hazard(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        """Return the density over the fraction surviving; infinite where none can be seen to."""
        return self._density(sets, np.atleast_1d(times), hazard=True)

    def _around(self, sets: ParameterSets, ages: np.ndarray, step: float) -> tuple[Any, Any, Any]:
        """Return the scores just before and just after some ages, and the time between."""
        times = self.origin + np.outer(np.exp([-step, step]), ages)
        early, late = np.split(self.scores(sets, times.ravel()), 2, axis=1)
        return early, late, 2 * step * ages

    def _density(self, sets: ParameterSets, times: np.ndarray, hazard: bool) -> np.ndarray:
        age, step = times - self.origin, _STEPS[self.method]
        inside = (age > 0) & (age < np.inf)
        found = np.zeros((count_of(sets), len(times)))
        with np.errstate(all="ignore"):
            if inside.any():
                early, late, span = self._around(sets, age[inside], step)
                z, slope = (early + late) / 2, np.maximum(late - early, 0.0) / span
                log_ratio = normal_log_pdf(z) - (special.log_ndtr(-z) if hazard else 0.0)
                own = np.where(np.isfinite(z), slope * np.exp(log_ratio), 0.0)
                gone = late > (np.inf if self.method == "closed_form" else _UNRESOLVED)
                found[:, inside] = np.where(hazard & (gone | (late == np.inf)), np.inf, own)
            if (age == 0).any():
                first = 1e-5 * np.exp(self._typical_log_age(sets))
                start, later = self.scores(sets, [self.origin, self.origin + first]).T
                lost = -np.expm1(special.log_ndtr(-later) - special.log_ndtr(-start)) / first
                own = (
                    np.nan_to_num(lost, nan=np.inf)
                    if hazard
                    else np.nan_to_num(lost * special.ndtr(-start))
                )
                found[:, age == 0] = own[:, None]
        return found

    def quantile(self, sets: ParameterSets, p: ArrayLike) -> np.ndarray:
        """Return the first time at which F reaches each p. It may be 0 or infinite."""
        goals = special.ndtri(np.atleast_1d(np.asarray(p, dtype=float))) + np.zeros(
            (count_of(sets), 1)
        )
        start, end = np.split(self.scores(sets, [0.0, np.inf]), 2, axis=1)
        tolerance = 1e-10 if self.method == "closed_form" else 1e-6
        ages = np.exp(self._log_ages(sets, goals, (start < goals) & (goals < end), tolerance))
        return np.where(start >= goals, 0.0, np.where(goals < end, self.origin + ages, np.inf))

    def _log_ages(
        self, sets: ParameterSets, goals: np.ndarray, wanted: np.ndarray, tolerance: float
    ) -> np.ndarray:
        """Solve for goals of (sets, outputs), starting from what the middle set needs for each."""

        def solved(
            sets: ParameterSets, rows: np.ndarray, goal: np.ndarray, *start: np.ndarray
        ) -> np.ndarray:
            def curve(index: np.ndarray, x: np.ndarray) -> np.ndarray:
                return self.scores_at(taken(sets, rows[index]), self.origin + np.exp(x))

            return curves.solve(curve, goal, *start, tolerance)  # type: ignore[call-arg,arg-type]

        found, (rows, columns) = np.zeros(goals.shape), np.nonzero(wanted)
        if len(rows):
            with np.errstate(all="ignore"):
                x, z = self.outline(sets)
                guess = np.interp(goals[wanted], z, x)
                slope = np.interp(guess, x, np.gradient(z, x)) if len(x) > 1 else guess * 0 + 1
                found[rows, columns] = solved(
                    sets, rows, goals[wanted], guess, np.maximum(slope, 0.1)
                )
        return found

    def outline(self, sets: ParameterSets) -> tuple[np.ndarray, np.ndarray]:
        """Return log ages over the rise of the middle set's F, and its scores there."""
        middle = {name: np.nanmedian(x, keepdims=True).ravel() for name, x in sets.items()}
        if (key := {name: x.item() for name, x in middle.items()}) == self._outlined[0]:
            return self._outlined[1]
        x = np.linspace(-60, 60, 41)
        for _ in range(3):
            z = np.clip(self.scores(middle, self.origin + np.exp(x))[0], -9, 9)
            z = np.maximum.accumulate(np.nan_to_num(z, nan=-9))
            rising = np.flatnonzero((z > z[0] + 1e-4) & (z < z[-1] - 1e-4))
            jump = np.argmax(np.diff(z))
            first, last = (rising[0] - 1, rising[-1] + 1) if len(rising) else (jump, jump + 1)
            self._outlined = key, (x[first : last + 1], z[first : last + 1])
            x = np.linspace(x[first], x[last], 41)
        return self._outlined[1]

    def _typical_log_age(self, sets: ParameterSets) -> float:
        x, z = self.outline(sets)
        return float(np.interp(special.ndtri(special.ndtr(z[[0, -1]]).mean()), z, x))

    def mean(self, sets: ParameterSets, until: ArrayLike) -> np.ndarray:
        """Return the mean of the life, counted up to each limit: the integral of 1 - F.

        Where that saves time, all the sets whose F rises gently share their nodes.
        """
        limits, back = np.unique(np.asarray(until, dtype=float).ravel(), return_inverse=True)
        dear = self.method != "closed_form" and not self.kinked and count_of(sets) > _FEW
        if (len(limits) < 4 and not dear) or limits[0] <= self.origin or limits[-1] == np.inf:
            return self._mean(sets, limits)[:, back]
        ends = np.log(limits - self.origin)
        first = np.clip(self.outline(sets)[0][0] - 0.5, ends[0] - 12, ends[0]) if dear else ends[0]
        edges = np.union1d(ends, np.arange(first, ends[-1], _GENTLE / (1 + 7 * self.kinked)))
        (nodes, weights), widths = special.roots_legendre(2), np.diff(edges)[:, None]
        ages = np.exp(edges[:-1, None] + widths * (1 + nodes) / 2)
        times = np.r_[0.0, self.origin + np.r_[np.exp(first), ages.ravel()], limits[-1]]
        alive = self.reliability(sets, times)
        areas = np.cumsum(alive[:, 2:-1] * (ages * widths * weights / 2).ravel(), axis=1)
        found = np.c_[np.zeros(len(alive)), areas][:, 2 * np.searchsorted(edges, ends)]
        found += alive[:, :1] * times[1]
        early = (alive[:, 0] - alive[:, 1]) * times[1] > 1e-8 * found[:, 0]
        if early.any():
            found[early] += self._mean(taken(sets, early), times[1:2]) - alive[early, :1] * times[1]
        if (steep := np.diff(alive[:, 1:]).min(axis=1) < -0.1).any():
            found[steep] = self._mean(taken(sets, steep), limits)
        return found[:, back]

    def _mean(self, sets: ParameterSets, limits: np.ndarray) -> np.ndarray:
        """Integrate in log time, on panels that end at each set's own quantiles.

        About the middle of its rise, 1 - F is a step and two tails.
        """
        start, end = np.split(self.scores(sets, [0.0, np.inf]), 2, axis=1)
        with np.errstate(all="ignore"):
            alive, never = special.ndtr(-start), special.ndtr(-end) * (end < BEYOND_DOUBLES - 1)
            failing = np.where(end < 0, special.ndtr(end) - special.ndtr(start), alive - never)
            below = special.ndtr(start) + failing * special.ndtr(_KNOTS)
            goals = score_of(np.log(below), np.log(never + failing * special.ndtr(-_KNOTS)))
            moving = (failing > 0) & (np.isfinite(limits).any() | (never == 0))
            knots = self._log_ages(sets, goals, moving & np.isfinite(goals), 0.02)
            middle = np.clip(knots[:, _KNOTS == 0], -600, 600)
            knots = np.sort(np.clip(knots, middle - 25, middle + 200), axis=1)
            columns, pieces = [], _PIECES[len(knots) > _FEW] if self.kinked else (1,)
            for limit in limits - self.origin:
                cut = np.minimum(knots, np.log(max(limit, 1e-300)))
                *rough, total = (
                    self._tails(sets, _divided(cut, n), alive, never, np.flatnonzero(moving))
                    for n in pieces
                )
                doubt = abs(total - rough[0]) if rough else 0.0
                half = np.minimum(np.exp(middle), limit)
                total += alive * (self.origin + half) + np.where(
                    never > 0, never * (limit - half), 0
                )
                if rough:
                    self.note_error(np.nan_to_num(doubt / total).max())
                columns.append(
                    total + (self._far_tail(sets, knots) * moving if limit == np.inf else 0)
                )
        return np.where(
            np.isnan(start), np.nan, np.nan_to_num(np.hstack(columns), nan=0.0, posinf=np.inf)
        )

    def _tails(
        self,
        sets: ParameterSets,
        knots: np.ndarray,
        alive: np.ndarray,
        never: np.ndarray,
        moving: np.ndarray,
    ) -> np.ndarray:
        """Integrate 1 - F, less its value at the nearer end, between log ages."""
        row, panel = np.nonzero(np.diff(knots[moving]) > 0)
        row = moving[row]
        low, width = knots[row, panel, None], np.diff(knots)[row, panel, None]
        ages = np.exp(low + width * (_NODES + 1) / 2)
        if not len(row):
            return np.zeros_like(alive)
        z = self.scores_at(taken(sets, np.repeat(row, len(_NODES))), self.origin + ages.ravel())
        pieces = (knots.shape[1] - 1) // (len(_KNOTS) - 1)
        ends = np.where(_KNOTS[panel // pieces, None] < 0, alive[row], never[row])
        areas = ((special.ndtr(-z.reshape(ages.shape)) - ends) * ages * width / 2) @ _WEIGHTS
        return np.bincount(row, areas, len(knots))[:, None]

    def _far_tail(self, sets: ParameterSets, knots: np.ndarray) -> np.ndarray:
        """Integrate beyond the last knot, where 1 - F is taken as a power of the age."""
        ends = knots[:, -2:]
        z = self.scores_at(
            taken(sets, np.repeat(np.arange(len(ends)), 2)), self.origin + np.exp(ends.ravel())
        )
        logs = special.log_ndtr(-z.reshape(ends.shape))
        power = -np.diff(logs) / np.diff(ends)
        tail = np.where(power > 1.001, np.exp(logs[:, 1:] + ends[:, 1:]) / (power - 1), np.inf)
        return np.where(np.isfinite(power) & (np.diff(ends) > 1e-6), tail, 0.0)
