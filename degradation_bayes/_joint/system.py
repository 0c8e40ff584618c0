"""The failure time of a unit that has a limit on each of several responses.

Given some *outer* variables, each response is past its limit on one side of a plane in its other
scores. The chance of any combination of sides is then a normal orthant. The outer variables are
integrated by a rule that is centred where that chance lies.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from degradation_bayes._joint.spec import Stack
from degradation_bayes._life.engine import cubature, curves
from degradation_bayes._life.engine.composed import After
from degradation_bayes._life.engine.distribution import InducedCurve
from degradation_bayes._life.engine.event import Event
from degradation_bayes._life.engine.first_passage import PROCESS_SCORE
from degradation_bayes._life.engine.life_curve import LifeCurve, ParameterSets, roughest, taken
from degradation_bayes._life.engine.mission import Mission
from degradation_bayes._life.engine.orthant import all_below, others_below
from degradation_bayes._life.engine.quadrature import CHUNK
from degradation_bayes._life.engine.variables import LimitStates
from degradation_bayes._spec.histories import CELLS, Profile
from degradation_bayes._spec.symbolic import normal_log_pdf

TOLERANCE = 1e-3
_FEW_SETS, _PROBES, _SMALLEST = 64, 12, 1e-9
_ENOUGH, _MOST_POINTS = (64, 5e-3), 4096
"""For many sets: the points from which that larger error will do, and the most points."""
_STEPS, _NUDGE, _SHARE_RULES = 48, 0.05, (5, 1)

type Orthant = tuple[list[Any], list[list[Any]]]
"""Upper limits on standard normal variables, and their correlations."""


class System(LifeCurve):
    """`lives` has each response's own failure time; under a profile, at the reference stress."""

    def __init__(
        self,
        stack: Stack,
        lives: Mapping[str, InducedCurve],
        profiles: Mapping[str, Profile | None],
        every: bool,
    ) -> None:
        self._stack, self._lives, self._profiles, self._every = stack, lives, profiles, every
        self.parts = [
            life if (profile := profiles[name]) is None else Mission(life, profile)
            for name, life in lives.items()
        ]
        self._events = {name: life.event for name, life in lives.items()}
        self._ranked: dict[str, list[str]] = {}
        self._split({name: _inner(x.closed, [*x.laws]) for name, x in self._events.items()})

    def _split(self, inner: Mapping[str, list[str]]) -> None:
        """Take some variables of each response in closed form, and integrate the others."""
        each = ((name, key) for name, event in self._events.items() for key in event.laws)
        self._outer = [(name, key) for name, key in each if key not in inner[name]]
        self._dimensions = len(self._outer) + max(len(inner) - 2, 0)
        if self._dimensions:
            self.method = roughest(
                self.method, "quadrature" if self._dimensions < cubature.SAMPLED_FROM else "qmc"
            )

    def _clocks(self, sets: ParameterSets, times: np.ndarray) -> dict[str, np.ndarray]:
        """Return each response's clock, for times of (sets, outputs)."""
        found = {}
        for name, life in self._lives.items():
            s, profile = life.structure, self._profiles[name]
            own = {key: x[:, None] for key, x in self._stack.own(sets, name).items()}
            if profile is None:
                found[name] = s.clock.factor(own, life.offsets) * s.tau(times)
                continue
            ages, step = np.maximum(times - s.origin, 0.0), max(1, CELLS // len(profile.starts))
            for start in range(0, len(times), step):
                rows = slice(start, start + step)
                exposure = s.clock.exposure({key: x[rows] for key, x in own.items()}, profile)
                ages[rows] = exposure.at(ages[rows], exposure.sets)
            found[name] = s.clock.of_exposure(ages)
        return found

    def _cases(self, sets: ParameterSets) -> LimitStates:
        """Return all the responses' variables for each set, named ``response.variable``."""
        stack, zeros = self._stack, np.zeros(len(sets[self._stack.names[0]]))
        whole = LimitStates(zeros, {}, {}, {}, {})
        for name, life in self._lives.items():
            s, own = life.structure, stack.own(sets, name)
            factor = s.clock.factor(own, life.offsets) + zeros
            cases = life.event.cases(s.local(own, life.offsets), factor, factor).flat()
            self._events[name] = life.event.simplest(cases, _SMALLEST * TOLERANCE)
            if name not in self._ranked:
                self._ranked[name] = life.ranked(cases)[::-1]
            for part in ("known", "arguments", "mean"):
                getattr(whole, part).update(
                    {f"{name}.{k}": x for k, x in getattr(cases, part).items()}
                )
            whole.covariance.update(
                {(f"{name}.{a}", f"{name}.{b}"): x for (a, b), x in cases.covariance.items()}
            )
        self._split({n: _inner(x.half_space, self._ranked[n]) for n, x in self._events.items()})
        matrix, place = stack.correlation(sets), {name: j for j, name in enumerate(stack.random)}
        for a in whole.mean:
            for b in whole.mean:
                linked = a in place and b in place
                whole.covariance.setdefault((a, b), matrix[place[a]][place[b]] if linked else 0.0)
        return whole

    def _planes(
        self, cases: LimitStates, x: Any, names: Sequence[str], turned: bool
    ) -> tuple[dict[str, Any], Any]:
        """Fix the outer variables. Return some responses' scores, and the scores' correlations."""
        for (name, key), value in zip(self._outer, x, strict=False):
            cases = cases.given(f"{name}.{key}", self._lives[name].event.laws[key], value)
        scores, loadings = {}, {}
        for name in names:
            own, event = _own(cases, name), self._events[name]
            scores[name] = np.clip(event.score(own), -1e3, 1e3)
            linked = (key for key in own.mean if key in event.structure.laws and turned)
            loadings[name] = {
                f"{name}.{key}": _loading(event, own, key, scores[name]) for key in linked
            }
        pairs = [(a, b) for a in scores for b in scores]
        rho = {
            (a, b): sum(
                u * v * cases.covariance[i, j]
                for i, u in loadings[a].items()
                for j, v in loadings[b].items()
            )
            for a, b in pairs
            if a < b
        }
        return scores, lambda a, b: 1.0 if a == b else rho[min(a, b), max(a, b)]

    def _orthant(self, cases: LimitStates, sides: Mapping[str, float], x: np.ndarray) -> Orthant:
        """Return what puts responses on their sides: 1 is past a limit, and -1 short of it."""
        scores, rho = self._planes(cases, x, [*sides], len(sides) > 1)
        limits = [np.maximum(side * scores[name], -37) for name, side in sides.items()]
        return limits, [[sides[a] * sides[b] * rho(a, b) for b in sides] for a in sides]

    def _on_sides(
        self, cases: LimitStates, sides: Mapping[str, float], x: np.ndarray
    ) -> np.ndarray:
        """Return the integrand of that chance: `x` has the outer variables, then the orthant's."""
        return all_below(*self._orthant(cases, sides, x), special.ndtr(x[len(self._outer) :]))

    def _chance(
        self, cases: LimitStates, sides: Mapping[str, float], first: np.ndarray, rule: int
    ) -> np.ndarray:
        """Return the chance that responses are on their sides, given the exact one of the first."""
        outer, size = len(self._outer), len(self._outer) + max(len(sides) - 2, 0)
        alone = dict([next(iter(sides.items()))])

        def work(part: slice) -> np.ndarray:
            own = cases.take(part)
            every, centre = partial(self._on_sides, own, sides), self._centre(own, sides)
            if outer and size >= cubature.SAMPLED_FROM:
                centre = cubature.mode(every, centre)
                flat = _with_flat_limits(partial(self._orthant, own, sides), centre, outer, rule)
                return cubature.mean(every, centre, rule) * flat
            # The rule errs alike on the first alone, whose chance is known.
            rough = cubature.mean(partial(self._on_sides, own, alone), centre[:outer], rule)
            centre = cubature.mode(every, centre) if size > outer else centre
            return cubature.mean(every, centre, rule) * first[part] / (rough + 1e-300)

        points = len(cubature.rule_of(size, rule)[1])
        return np.minimum(_in_parts(work, len(first), points), first)

    def _crossing(
        self, steps: Sequence[LimitStates], sides: Mapping[str, float], rule: int
    ) -> np.ndarray:
        """Return the chance that the first crosses in a step, while the others are on their sides.

        `steps` has the cases in the middle, at the start and at the end of the step.
        """
        name, outer = next(iter(sides)), len(self._outer)

        def work(part: slice) -> np.ndarray:
            middle, *ends = (cases.take(part) for cases in steps)

            def integrand(x: np.ndarray) -> np.ndarray:
                early, late = (self._planes(end, x, [name], False)[0][name] for end in ends)
                way = np.where(early > 0, -1.0, 1.0)
                crossing = way * (special.ndtr(way * late) - special.ndtr(way * early))
                limits, matrix = self._orthant(middle, sides, x)
                rest = others_below(limits[0].clip(max=37), limits, matrix, special.ndtr(x[outer:]))
                return np.maximum(crossing, 0.0) * rest

            return cubature.mean(integrand, self._centre(middle, sides), rule)

        return _in_parts(
            work, len(steps[0].clock), len(cubature.rule_of(self._dimensions, rule)[1])
        )

    def _centre(self, cases: LimitStates, sides: Mapping[str, float]) -> np.ndarray:
        """Return about the mean of the variables, given that the first response is on its side."""
        size, count, (name, side) = len(self._outer), len(cases.clock), next(iter(sides.items()))
        ranks = np.zeros((max(len(sides) - 2, 0), count))
        if not size:
            return ranks
        steps = 0.5 * np.c_[np.zeros(size), np.eye(size)][..., None]
        score = self._planes(cases, steps, [name], False)[0][name]
        z = np.broadcast_to(side * score, (size + 1, count)).clip(-30, 30)
        slope = 2 * (z[1:] - z[0])
        spread = np.sqrt(1 + (slope**2).sum(axis=0))
        lead = z[0] / spread
        mean = slope / spread * np.exp(normal_log_pdf(lead) - special.log_ndtr(lead))
        return np.vstack([mean.clip(-8, 8), ranks])

    def _scores(
        self, cases: LimitStates, margins: Mapping[str, np.ndarray], rule: int
    ) -> np.ndarray:
        """Return the system's score, from whichever of its two tails is the smaller."""
        way = -1.0 if self._every else 1.0  # All have failed unless any has survived.
        z = way * np.array([*margins.values()])
        names, found = list(margins), np.empty(z.shape[1])
        order, rare = np.argsort(-z, axis=0), special.log_ndtr(-z).sum(axis=0) > np.log(0.5)
        kinds, kind = np.unique(np.vstack([rare, order]), axis=1, return_inverse=True)
        for number, (is_rare, *ranked) in enumerate(kinds.T):
            rows = np.flatnonzero(kind == number)
            own, tails = cases.take(rows), special.ndtr((1 if is_rare else -1) * z[ranked][:, rows])
            if not is_rare:
                sides = {names[k]: -way for k in ranked}
                found[rows] = -special.ndtri(self._chance(own, sides, tails[0], rule))
                continue
            for i in range(1, len(ranked)):
                sides = {names[ranked[i]]: way} | {names[k]: -way for k in ranked[:i]}
                if len(some := np.flatnonzero(tails[i] > 1e-7 * tails[0])):
                    tails[i, some] = self._chance(own.take(some), sides, tails[i, some], rule)
            found[rows] = special.ndtri(np.minimum(tails.sum(axis=0), 1.0))
        return way * found

    def _timed(
        self, cases: LimitStates, rows: Any, clocks: Mapping[str, np.ndarray]
    ) -> LimitStates:
        cases = cases.take(rows)
        return replace(cases, known=cases.known | {f"{n}.{_CLOCK}": x for n, x in clocks.items()})

    def _rule(self, work: Callable[[int], np.ndarray], many: bool) -> tuple[int, float]:
        """Return the coarsest rule that the next confirms on some scores, and its error."""
        sizes = [len(weights) for _, weights in cubature.rules(self._dimensions)]
        if len(sizes) == 1:
            return 0, 0.0
        before = work(0)
        for number, size in enumerate(sizes[:-1]):
            after = work(number + 1)
            seen = abs(after) < -special.ndtri(_SMALLEST)
            error = float((abs(after - before) * (1 + abs(after)))[seen].max(initial=0.0))
            enough = size >= _ENOUGH[0] and (error < _ENOUGH[1] or size >= _MOST_POINTS)
            if error < TOLERANCE / 2 or (many and enough):
                break
            before = after
        self.note_error(error)
        return number + (not many), error

    def _curve(self, sets: ParameterSets, times: np.ndarray) -> tuple[curves.Curve, int, float]:
        """Return the score at any sets and times, and the rule for some `times` and its error."""
        cases, count = self._cases(sets), len(times)

        def by_rule(rows: np.ndarray, times: np.ndarray) -> Callable[[int], np.ndarray]:
            own = taken(sets, rows)
            clocks = {n: x[:, 0] for n, x in self._clocks(own, times[:, None].copy()).items()}
            margins = {name: self._margin(name, own, clocks[name]) for name in self._lives}
            return cache(partial(self._scores, self._timed(cases, rows, clocks), margins))

        most = _PROBES if times.shape[1] > 8 else 64
        some = np.unique(np.linspace(0, count - 1, most).astype(int))
        probes = np.broadcast_arrays(some[:, None], times[some][:, :: -(-times.shape[1] // 16)])
        probed = cache(partial(by_rule, *map(np.ravel, probes)))
        rule, error = self._rule(lambda number: probed()(number), count > _FEW_SETS)

        def curve(rows: np.ndarray, times: np.ndarray) -> np.ndarray:
            asked = np.broadcast_arrays(rows, times)
            known = all(map(np.array_equal, map(np.ravel, asked), map(np.ravel, probes)))
            scores = probed() if known else by_rule(*map(np.ravel, asked))
            return scores(rule).reshape(asked[0].shape).copy()

        return curve, rule, error

    def _margin(self, name: str, sets: ParameterSets, clocks: np.ndarray) -> np.ndarray:
        life, own = self._lives[name], self._stack.own(sets, name)
        tau = clocks / life.structure.clock.factor(own, life.offsets)
        return life.blockwise(own, 1, lambda cases, found: found(cases)[:, None], tau)[:, 0]

    def scores(self, sets: ParameterSets, times: ArrayLike) -> np.ndarray:
        sets = {name: np.atleast_1d(x) for name, x in sets.items()}
        times, back = np.unique(np.atleast_1d(times).astype(float), return_inverse=True)
        rows = np.arange(len(sets[self._stack.names[0]]))
        with np.errstate(all="ignore"):
            curve, _, error = self._curve(sets, times + np.zeros((len(rows), 1)))
            found = np.empty((len(rows), len(times)))
            direct = (times <= self.origin) | (times == np.inf) | (len(rows) <= _FEW_SETS)
            found[:, direct] = curve(rows[:, None], times[direct]) if direct.any() else 0.0
            if not direct.all():
                x = np.log(times[~direct] - self.origin)

                def logged(own: np.ndarray, x: np.ndarray) -> np.ndarray:
                    return curve(own, self.origin + np.exp(x))

                # An interpolant cannot be smoother than the rule's own noise.
                tolerance = max(TOLERANCE / 4, error / 2)
                found[:, ~direct] = curves.interpolate(logged, rows, x, tolerance)
        return found[:, back]

    def scores_at(self, sets: ParameterSets, times: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._curve(sets, times[:, None])[0](np.arange(len(times)), times)

    def shares(
        self, sets: ParameterSets, times: np.ndarray, age: float | None = None
    ) -> np.ndarray:
        """A failure belongs to the response that completes it.

        Each step's failures are split by how fast each response's own clock adds to them, midway
        between its clocks at the two ends of the step.
        """
        sets = {name: np.atleast_1d(x) for name, x in sets.items()}
        life, since = (self, 0.0) if age is None else (After(self, age), age)
        with np.errstate(all="ignore"):
            ages, rise = life.outline(sets)
            inner = np.interp(np.linspace(rise[0], rise[-1], _STEPS), rise, ages)
            outer = np.r_[ages[0] - [4, 2, 1, 0.5], ages[-1] + [0.5, 1, 2, 4]]
            grid = np.unique(np.r_[0.0, life.origin + np.exp(np.r_[inner, outer]), times])
            grid = grid[grid <= times.max()]
            cases, count = self._cases(sets), len(sets[self._stack.names[0]])
            rows, zeros = np.repeat(np.arange(count), len(grid)), np.zeros((count, 1))
            clocks = self._clocks(sets, since + grid + zeros)
            between, *ends = (
                self._timed(cases, rows, {n: _within(x, way).ravel() for n, x in clocks.items()})
                for way in (0.0, -_NUDGE, _NUDGE)
            )
            if self.method == "qmc":
                rule = _SHARE_RULES[count > _FEW_SETS]
            else:
                rule = self._curve(sets, since + grid + zeros)[1]

            speeds = np.full((len(self._lives), count, len(grid)), 1e-300)
            for speed, name in zip(speeds, self._lives, strict=True):
                sides = {name: 1.0} | {n: 2.0 * self._every - 1 for n in self._lives if n != name}
                speed += self._crossing([between, *ends], sides, rule).reshape(count, -1)
                # Units that have failed at the start are split by the responses' own chances.
                clock = between.known[f"{name}.{_CLOCK}"][:: len(grid)]
                speed[:, 0] += special.ndtr(self._margin(name, sets, clock))
            steps = np.diff(life.cdf(sets, grid), prepend=0.0).clip(0.0)
            by_cause = np.cumsum(speeds / speeds.sum(axis=0) * steps, axis=-1)
            by_cause = by_cause[..., np.searchsorted(grid, times)]
            return np.moveaxis(by_cause / by_cause.sum(axis=0), 0, -1).reshape(count, -1)


_CLOCK = "its clock"


def _inner(half_space: Callable[[Sequence[str]], bool], ranked: Sequence[str]) -> list[str]:
    """Return the most variables in which an event is a half-space, the strongest first."""
    if PROCESS_SCORE in ranked:
        return [PROCESS_SCORE]
    groups = (own for size in range(len(ranked), 0, -1) for own in combinations(ranked, size))
    return list(next((own for own in groups if half_space(own)), ranked[:1]))


def _within(clocks: np.ndarray, way: float) -> np.ndarray:
    """Return the clock in each step of (sets, ends): 0 is its middle, and -1 and 1 are its ends."""
    starts = np.c_[clocks[:, :1], clocks[:, :-1]]
    endless = np.where(way > 0, np.inf, starts)
    return np.where(clocks < np.inf, starts + (clocks - starts) * (1 + way) / 2, endless)


def _own(cases: LimitStates, name: str) -> LimitStates:
    """Return one response's part of the cases, at its own clock."""

    def part(named: Mapping[str, Any]) -> dict[str, Any]:
        pairs = ((key.partition("."), x) for key, x in named.items())
        return {key: x for (owner, _, key), x in pairs if owner == name}

    known, mean = part(cases.known), part(cases.mean)
    covariance = {
        (a, b): cases.covariance[f"{name}.{a}", f"{name}.{b}"] for a in mean for b in mean
    }
    return LimitStates(known.pop(_CLOCK), known, part(cases.arguments), mean, covariance)


def _loading(event: Event, cases: LimitStates, key: str, score: np.ndarray) -> np.ndarray:
    """Return the slope of a response's score in the mean of one of its own scores."""
    moved = event.score(replace(cases, mean=cases.mean | {key: cases.mean[key] + 0.01}))
    return np.where(abs(score) < 1e3, np.nan_to_num(moved - score, posinf=0, neginf=0) / 0.01, 0.0)


def _in_parts(work: Callable[[slice], np.ndarray], size: int, points: int) -> np.ndarray:
    """Return chances, from few enough cases at a time to stay in the processor's cache."""
    width = max(CHUNK // points, 1)
    parts = [work(slice(start, start + width)) for start in range(0, size, width)]
    return np.clip(np.nan_to_num(np.concatenate(parts)), 0.0, 1.0)


def _with_flat_limits(
    limits_at: Callable[[np.ndarray], Orthant], centre: np.ndarray, outer: int, rule: int
) -> np.ndarray:
    """Return the chance if the limits were planes in the outer variables, over the rule's estimate.

    That chance is an orthant in far fewer variables. The rule errs alike on the real limits, so
    the ratio corrects it.
    """
    middle = centre[:outer]
    steps = np.c_[np.zeros(outer), np.eye(outer), -np.eye(outer)][..., None]
    found, rows = limits_at(middle[:, None] + steps)
    zeros = np.zeros((2 * outer + 1, centre.shape[1]))
    limits: Any = np.array([x + zeros for x in found])
    matrix: Any = np.array([[(x + zeros)[0] for x in row] for row in rows])
    slopes = (limits[:, 1 : outer + 1] - limits[:, outer + 1 :]) / 2
    base, sd = limits[:, 0] - (slopes * middle).sum(axis=1), np.sqrt(1 + (slopes**2).sum(axis=1))
    joined = (matrix + np.einsum("kic,lic->klc", slopes, slopes)) / (sd[:, None] * sd)

    def flat(x: np.ndarray) -> np.ndarray:
        moved = base[:, None] + np.einsum("kic,ipc->kpc", slopes, x[:outer])
        return all_below(moved, matrix, special.ndtr(x[outer:]))

    def orthant(x: np.ndarray) -> np.ndarray:
        return all_below(base / sd, joined, special.ndtr(x))

    whole = cubature.mean(orthant, cubature.mode(orthant, centre[outer:]), rule + 1)
    return np.nan_to_num(whole / cubature.mean(flat, centre, rule), nan=1.0, posinf=1.0)
