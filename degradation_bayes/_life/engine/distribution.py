"""The distributions that a degradation model induces: of the failure time, and of the level."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from degradation_bayes._life.engine import curves, peaks, sobol
from degradation_bayes._life.engine.ever import Ever
from degradation_bayes._life.engine.induced import Induced
from degradation_bayes._life.engine.integration import Integrator
from degradation_bayes._life.engine.life_curve import LifeCurve, ParameterSets, taken
from degradation_bayes._life.engine.quadrature import BEYOND_DOUBLES
from degradation_bayes._life.engine.variables import ERROR, LimitStates
from degradation_bayes._spec.histories import Exposure
from degradation_bayes._spec.parameters import THRESHOLD
from degradation_bayes._spec.paths import BuiltIn
from degradation_bayes._spec.structure import Structure


class InducedCurve(Induced, LifeCurve):
    """The failure time under one condition, with F(t) = Pr(has been past the threshold by t).

    `threshold` and times are in the data's units; `offsets` is x - x(reference) for each stress.
    Each method takes sets of population values, and returns an array of (sets, outputs).
    """

    @cached_property
    def origin(self) -> float:
        return self.structure.origin

    def under(self, exposure: Exposure) -> Self:
        """Return it with the drift of its process aged by an exposure, in place of the clock."""
        other = copy.copy(self)
        vars(other).pop("_outlined", None)
        other.event = self.event.under(exposure)  # type: ignore[attr-defined]
        return other

    def scores_at(
        self, sets: ParameterSets, times: np.ndarray, speed: ArrayLike = 1.0
    ) -> np.ndarray:
        tau = self.structure.tau(times)
        return self.blockwise(sets, 1, lambda cases, found: found(cases)[:, None], tau, speed)[:, 0]

    def log_speeds(self, sets: ParameterSets, times: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Return the log of the further acceleration under which a fraction fails by each time."""
        with np.errstate(all="ignore"):
            each, back = np.unique(p, return_inverse=True)
            needed = self.structure.tau(self.quantile(sets, each))[:, back]
            found = np.log(needed / self.structure.tau(times))
            if self.event.follows_clock:
                return found
            row, column = np.indices(found.shape).reshape(2, -1)

            def curve(index: np.ndarray, x: np.ndarray) -> np.ndarray:
                own = taken(sets, row[index])
                return self.scores_at(own, times[column[index]], np.exp(x))

            guess, goal = np.nan_to_num(found.ravel(), posinf=0, neginf=0), special.ndtri(p)[column]
            return curves.solve(curve, goal, guess, np.ones(len(row)), 1e-7).reshape(found.shape)

    def scores(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        """Return the standard normal quantile of F(t)."""
        tau, back = np.unique(self.structure.tau(np.atleast_1d(times)), return_inverse=True)

        def work(cases: LimitStates, integrator: Integrator) -> np.ndarray:
            result = self.along(cases, integrator, tau)
            return result if np.array_equal(back, np.arange(len(tau))) else result[:, back]

        return self.blockwise(sets, len(back), work)

    def scores_by_set(self, sets: ParameterSets, times: np.ndarray) -> np.ndarray:
        tau = self.structure.tau(times)

        def work(cases: LimitStates, integrator: Integrator) -> np.ndarray:
            return self.along(cases, integrator, tau[cases.known["its row"]])

        return self.blockwise(sets, tau.shape[1], work, numbered="its row")

    def along(self, cases: LimitStates, integrator: Integrator, tau: np.ndarray) -> np.ndarray:
        """Return the cases' scores at rising multiples of their clocks: one row, or one each."""

        def curve(rows: np.ndarray, log_tau: np.ndarray) -> np.ndarray:
            chosen = cases.take(rows)
            return integrator(replace(chosen, clock=chosen.clock * np.exp(log_tau)))

        each = np.atleast_2d(tau)
        if integrator.method == "closed_form":
            return integrator(replace(cases, clock=cases.clock * each.T)).T
        rows = np.arange(len(cases.clock))
        if integrator.exact:
            return curve(rows, np.log(each.T)).T
        return integrator.interpolated(curve, rows, np.log(tau))

    def quantile(self, sets: ParameterSets, p: ArrayLike) -> np.ndarray:
        """Return the first time at which F reaches each p. It may be 0 or infinite."""
        goals = special.ndtri(np.atleast_1d(np.asarray(p, dtype=float)))

        def work(cases: LimitStates, integrator: Integrator) -> np.ndarray:
            tau = np.exp(self._log_clocks(cases, integrator, goals)) / cases.clock
            return np.where(tau > 0, self.structure.time_of(tau), 0.0).T

        return self.blockwise(sets, len(goals), work)

    def quantile_elsewhere(
        self, sets: ParameterSets, p: ArrayLike, offsets: list[np.ndarray]
    ) -> np.ndarray:
        """Return `quantile` under other stresses, along a last axis.

        Where stress only rescales the clock, one solution serves them all.
        """
        s, event = self.structure, self.event
        if not event.follows_clock:
            others = (InducedCurve(s, event.failure, each, event.basis) for each in offsets)
            return np.stack([other.quantile(sets, p) for other in others], axis=-1)
        own = self.quantile(sets, p)[:, :, None]
        values = {name: np.reshape(value, (-1, 1, 1)) for name, value in sets.items()}
        here, there = (s.log_acceleration(values, x) for x in (self.offsets, np.transpose(offsets)))
        factor = np.exp(here - there)
        return np.where(own > 0, s.time_of(s.tau(own) * factor), 0.0)

    def undefined(self, values: ParameterSets) -> float:
        """Return the fraction of units for which the path has no value, for one set of values."""
        s, event = self.structure, self.event
        signed = any(name in s.path.positive and not law.positive for name, law in s.laws.items())
        if not event.laws or s.process or (isinstance(s.path, BuiltIn) and not signed):
            return 0.0
        names, spread = list(event.laws), 3.0
        points = special.ndtri(sobol.lattice(len(names), 2**15))
        weight = np.exp((1 - spread**2) * (points**2).sum(axis=0) / 2) * spread ** len(names)
        with np.errstate(all="ignore"):
            cases = event.cases(s.local(values, self.offsets))
            early = replace(cases, clock=self._typical(cases).clock * 1e-3)
            missing = np.isnan(event.past_by(event.given(early, names, spread * points)))
        return float(np.mean(weight * missing))

    def _prepared(self, cases: LimitStates, integrator: Integrator) -> LimitStates:
        """Where scatter changes, the chance that a reading is past can fall: find its peaks."""
        event = integrator.event
        if not (event.uneven and isinstance(event, Ever)):
            return cases
        others = [name for name in cases.mean if name != ERROR]

        def of_median_unit(own: LimitStates) -> np.ndarray:
            return event.score(event.given(own, others, np.zeros(len(others))))

        found = peaks.with_peaks(event.midlife(cases), integrator, of_median_unit)
        return replace(found, clock=cases.clock)

    def _log_clocks(
        self, cases: LimitStates, integrator: Integrator, goals: np.ndarray
    ) -> np.ndarray:
        guess, spread = self._first_order(cases, lambda c: np.log(self.event.crossing(c)), goals)
        if not cases.mean:
            return guess
        finite = np.isfinite(guess)
        guess = np.where(finite, guess, np.median(guess[finite]) if finite.any() else 0.0)
        slope = np.where((spread > 0) & (spread < np.inf), 1 / spread, 1.0)
        # At the start, only the side of each goal matters.
        floor = special.ndtr(-abs(goals).max()) * integrator.tolerance
        new = replace(cases, clock=np.zeros_like(cases.clock), floor=floor)
        cases = replace(cases, floor=min(floor, integrator.precision.floor))
        if self.event.random_start:
            start = integrator(new)
        else:
            start = self.event.score(self.event.given(new, new.mean, np.zeros(len(new.mean))))
        later = np.nonzero(start < goals[:, None])
        goal, row = goals[later[0]], later[1]

        def curve(rows: np.ndarray, log_clock: np.ndarray) -> np.ndarray:
            if len(rows) == guess.size:  # all goals of all sets, which can share work
                every = replace(cases, clock=np.exp(log_clock).reshape(guess.shape))
                return integrator(every).ravel()
            return integrator(replace(cases.take(row[rows]), clock=np.exp(log_clock)))

        result = np.full(guess.shape, -np.inf)
        result[later] = curves.solve(curve, goal, guess[later], slope[later], integrator.tolerance)
        return result

    def _typical(self, cases: LimitStates) -> LimitStates:
        names = list(cases.mean)
        normals = np.c_[np.zeros(len(names)), 3 * np.eye(len(names)), -3 * np.eye(len(names))]
        clocks = np.ravel(self.event.crossing(self.event.given(cases, names, normals)))
        return replace(cases, clock=np.r_[clocks[(clocks > 0) & (clocks < np.inf)], 1.0][:1])


class Levels(Induced):
    """The level of degradation under one condition, in the data's units.

    With several times, which must rise, the outputs are by level or fraction and then by time.
    """

    _at_once = True

    def __init__(
        self,
        structure: Structure,
        time: ArrayLike,
        offsets: ArrayLike,
        basis: str = "actual",
        method: str = "auto",
    ) -> None:
        remedy = "Use failure_time with the level as threshold, or simulate."
        structure.subpopulation.refuse("The distribution of levels", remedy)
        super().__init__(structure, 1.0, offsets, basis, method)
        self._tau = np.atleast_1d(structure.tau(time))

    def cdf(self, sets: ParameterSets, levels: ArrayLike) -> np.ndarray:
        """Return the fraction of units below each level."""
        ys = self.structure.response.forward(np.atleast_1d(levels))

        def work(cases: LimitStates, integrator: Integrator) -> np.ndarray:
            each = (partial(self._below, integrator=integrator, y=y) for y in ys)
            return special.ndtr(np.hstack([self._in_time(x, cases, integrator) for x in each]))

        return self.blockwise(sets, len(ys) * len(self._tau), work)

    def density(self, sets: ParameterSets, levels: ArrayLike) -> np.ndarray:
        """Return the density at each level, at one time; 0 where the level does not vary."""
        levels = np.atleast_1d(levels)
        y = self.structure.response.forward(levels)[:, None]

        def work(cases: LimitStates, integrator: Integrator) -> np.ndarray:
            cases = self._typical(cases)
            step = 2e-3 * self._located(cases, np.zeros(1))[1]
            low, high = (self._below(cases, integrator, y + side * step) for side in (-1, 1))
            flip = np.where(low > 0, -1.0, 1.0)
            mass = flip * (special.ndtr(flip * high) - special.ndtr(flip * low))
            mass = np.where(np.isinf(low) & np.isinf(high), 0.0, np.maximum(mass, 0.0))
            jacobian = np.exp(self.structure.response.log_slope(levels))
            return np.nan_to_num((mass / (2 * step)).T * jacobian)

        return self.blockwise(sets, len(y), work)

    def quantile(self, sets: ParameterSets, p: ArrayLike) -> np.ndarray:
        """Return the level that a fraction p of the units are below."""
        goals = special.ndtri(np.atleast_1d(np.asarray(p, dtype=float)))

        def work(cases: LimitStates, integrator: Integrator) -> np.ndarray:
            levels = np.hstack([self._level(cases, integrator, goal) for goal in goals[:, None]])
            return self.structure.response.inverse(levels)

        return self.blockwise(sets, len(goals) * len(self._tau), work)

    def _level(self, cases: LimitStates, integrator: Integrator, goal: np.ndarray) -> np.ndarray:
        """Return a quantile at each time. Only its distance from a first guess is interpolated."""
        aged = [replace(cases, clock=cases.clock * tau) for tau in self._tau]
        if set(cases.mean) <= {ERROR}:
            units = (self.event.given(x, x.mean, [goal] * len(x.mean)) for x in aged)
            return np.column_stack([self.event.reading(x) + np.zeros(cases.shape) for x in units])

        def distance(cases: LimitStates) -> np.ndarray:
            (centre,), (scale,) = self._located(cases, goal)

            def curve(rows: np.ndarray, x: np.ndarray) -> np.ndarray:
                y = centre[rows] + scale[rows] * np.sinh(x)
                return self._below(cases.take(rows), integrator, y)

            start = np.zeros_like(centre)
            return curves.solve(curve, goal + start, start, start + 1, integrator.tolerance)

        x = self._in_time(distance, cases, integrator)
        x = np.select([abs(x) < 1e-14, abs(x) > BEYOND_DOUBLES - 1], [0.0, x * np.inf], x)
        centre, scale = np.transpose([self._located(own, goal) for own in aged])[:, 0].swapaxes(
            0, 1
        )
        return centre + scale * np.sinh(x)

    def _in_time(
        self, score: Callable[[LimitStates], np.ndarray], cases: LimitStates, integrator: Integrator
    ) -> np.ndarray:
        """Return a score of flat cases, by set and time."""
        if integrator.exact:
            return np.transpose([score(replace(cases, clock=cases.clock * x)) for x in self._tau])

        def curve(rows: np.ndarray, log_tau: np.ndarray) -> np.ndarray:
            own = cases.take(rows)
            own = replace(own, clock=own.clock * np.exp(log_tau))
            return score(own.flat()).reshape(own.shape)

        rows = np.arange(len(cases.clock))
        return curves.interpolate(curve, rows, np.log(self._tau), integrator.tolerance)

    def _typical(self, cases: LimitStates) -> LimitStates:
        return replace(cases, clock=cases.clock * self._tau[len(self._tau) // 2])

    def _below(self, cases: LimitStates, integrator: Integrator, y: np.ndarray) -> np.ndarray:
        """Return the score of the fraction below a level on the scale of the path."""
        return -self.structure.sign * integrator(replace(cases, known=cases.known | {THRESHOLD: y}))

    def _located(self, cases: LimitStates, goals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a finite level near each quantile, and the change in level for a unit of score."""
        guess, spread = self._first_order(cases, self.event.reading, goals)
        centre = np.where(np.isfinite(guess), guess, 1.0)
        fallback = np.where(centre == 0, 1.0, np.abs(centre)) * np.where(spread == 0, 1e-6, 1.0)
        return centre, np.where((spread > 0) & (spread < np.inf), spread, fallback)
