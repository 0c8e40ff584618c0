"""The failure time of a unit that has a limit on each of several responses.

Given some *outer* variables, each response is past its limit on one side of a plane in its other
scores. The chance of any combination of sides is then a normal orthant. The outer variables are
integrated by a rule that is centred where that chance lies.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from degradation_bayes._joint.spec import Stack
from degradation_bayes._life.engine import curves, sobol
from degradation_bayes._life.engine.composed import After
from degradation_bayes._life.engine.distribution import Distribution
from degradation_bayes._life.engine.event import Event
from degradation_bayes._life.engine.first_passage import PROCESS_SCORE
from degradation_bayes._life.engine.life_curve import LifeCurve, Sets, roughest, taken
from degradation_bayes._life.engine.mission import Mission
from degradation_bayes._life.engine.orthant import all_below, others_below
from degradation_bayes._life.engine.quadrature import CHUNK
from degradation_bayes._life.engine.variables import Cases
from degradation_bayes._spec.histories import CELLS, Profile
from degradation_bayes._spec.symbolic import normal_log_pdf

TOLERANCE = 1e-3
_FEW_SETS, _PROBES, _SMALLEST = 64, 12, 1e-9
_ORDERS, _POINTS = (2, 3, 5, 8, 13, 21, 34, 55, 89), (16, 32, 64, 128, 256, 1024, 4096, 16384)
_MOST_POINTS = 128
"""For many sets. If that is too few, the error is reported."""
_STEPS, _NUDGE, _SHARE_RULES = 48, 0.05, (5, 1)

type Rule = tuple[np.ndarray, np.ndarray]


@cache
def _rules(dimensions: int) -> list[Rule]:
    """Return ever finer rules for a standard normal law: nodes of (dimensions, points), weights."""
    if not dimensions:
        return [(np.empty((0, 1)), np.ones(1))]
    rules = []
    for order in (
        order for order in _ORDERS if order**dimensions <= _POINTS[-1] and dimensions < 4
    ):
        nodes, weights = special.roots_hermitenorm(order)
        index = np.indices((order,) * dimensions).reshape(dimensions, -1)
        rules.append((nodes[index], (weights / weights.sum())[index].prod(axis=0)))
    for count in () if rules else _POINTS:
        half = sobol.normal_points(dimensions, count // 2)
        rules.append((np.hstack([half, -half]), np.full(count, 1 / count)))
    return rules


class System(LifeCurve):
    """`lives` has each response's own failure time; under a profile, at the reference stress."""

    def __init__(
        self,
        stack: Stack,
        lives: Mapping[str, Distribution],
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
            self.method = roughest(self.method, "quadrature" if self._dimensions < 4 else "qmc")

    def _clocks(self, sets: Sets, times: np.ndarray) -> dict[str, np.ndarray]:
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

    def _cases(self, sets: Sets) -> Cases:
        """Return all the responses' variables for each set, named ``response.variable``."""
        stack, zeros = self._stack, np.zeros(len(sets[self._stack.names[0]]))
        whole = Cases(zeros, {}, {}, {}, {})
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

    def _planes(self, cases: Cases, x: Any, turned: bool = True) -> tuple[dict[str, Any], Any]:
        """Fix the outer variables. Return each response's score, and the scores' correlations."""
        for (name, key), value in zip(self._outer, x, strict=False):
            cases = cases.given(f"{name}.{key}", self._lives[name].event.laws[key], value)
        scores, loadings = {}, {}
        for name, event in self._events.items():
            own = _own(cases, name)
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

    def _chance(
        self, cases: Cases, sides: Mapping[str, float], rule: int, ends: Sequence[Cases] = ()
    ) -> np.ndarray:
        """Return the chance that the others are on their sides, given that the first is on its.

        A side is 1 past a response's limit, and -1 short of it. With two `ends`, it is instead
        the chance that the first crosses between them while the others are on their sides.
        """
        size, outer, names = len(cases.clock), len(self._outer), list(sides)
        rules = _rules(outer + max(len(names) - 2, 0))
        nodes, weights = rules[min(rule, len(rules) - 1)]
        found, width = np.empty(size), max(CHUNK // len(weights), 1)
        for start in range(0, size, width):
            own = cases.take(slice(start, start + width))
            centre = self._centre(own, names[0], sides[names[0]])
            x = centre[:, None] + nodes[:outer, :, None]
            log_weight = (
                -np.einsum("ic,ip->pc", centre, nodes[:outer]) - (centre**2).sum(axis=0) / 2
            )
            weight, (scores, rho) = weights[:, None] * np.exp(log_weight), self._planes(own, x)
            limits = [sides[name] * scores[name] for name in names]
            matrix = [[sides[a] * sides[b] * rho(a, b) for b in names] for a in names]
            ranks = special.ndtr(nodes[outer:, :, None])
            if ends:
                parts = (end.take(slice(start, start + width)) for end in ends)
                early, late = (self._planes(part, x, False)[0][names[0]] for part in parts)
                way = np.where(early > 0, -1.0, 1.0)
                crossing = way * (special.ndtr(way * late) - special.ndtr(way * early))
                rest = others_below(limits[0].clip(-37, 37), limits, matrix, ranks)
                total = (weight * np.maximum(crossing, 0.0) * rest).sum(axis=0)
            else:
                first = (weight * special.ndtr(np.maximum(limits[0], -37))).sum(axis=0)
                total = (weight * all_below(limits, matrix, ranks)).sum(axis=0) / (first + 1e-300)
            found[start : start + width] = total
        return np.clip(np.nan_to_num(found), 0.0, 1.0)

    def _centre(self, cases: Cases, name: str, side: float) -> np.ndarray:
        """Return about the mean of the outer variables, given that a response is on a side."""
        size, count = len(self._outer), len(cases.clock)
        if not size:
            return np.zeros((0, count))
        steps = 0.5 * np.c_[np.zeros(size), np.eye(size)][..., None]
        score = self._planes(cases, steps, False)[0][name]
        z = np.broadcast_to(side * score, (size + 1, count)).clip(-30, 30)
        slope = 2 * (z[1:] - z[0])
        spread = np.sqrt(1 + (slope**2).sum(axis=0))
        lead = z[0] / spread
        return (slope / spread * np.exp(normal_log_pdf(lead) - special.log_ndtr(lead))).clip(-8, 8)

    def _scores(self, cases: Cases, margins: Mapping[str, np.ndarray], rule: int) -> np.ndarray:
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
                tail = tails[0] * self._chance(own, sides, rule)
                found[rows] = -special.ndtri(tail)
                continue
            for i in range(1, len(ranked)):
                sides = {names[ranked[i]]: way} | {names[k]: -way for k in ranked[:i]}
                if len(some := np.flatnonzero(tails[i] > 1e-7 * tails[0])):
                    tails[i, some] *= self._chance(own.take(some), sides, rule)
            found[rows] = special.ndtri(np.minimum(tails.sum(axis=0), 1.0))
        return way * found

    def _timed(self, cases: Cases, rows: Any, clocks: Mapping[str, np.ndarray]) -> Cases:
        cases = cases.take(rows)
        return replace(cases, known=cases.known | {f"{n}.{_CLOCK}": x for n, x in clocks.items()})

    def _rule(self, work: Callable[[int], np.ndarray], many: bool) -> int:
        """Return the coarsest rule that the next confirms on some scores, and note its error."""
        rules, number = _rules(self._dimensions), 0
        before = work(0) if len(rules) > 1 else None
        for number in range(len(rules) - 1):
            after = work(number + 1)
            seen = abs(after) < -special.ndtri(_SMALLEST)
            error = float(
                (abs(after - before)[seen] * (1 + np.maximum(-after[seen], 0))).max(initial=0.0)
            )
            if error < TOLERANCE / 2 or (many and len(rules[number + 1][1]) > _MOST_POINTS):
                break
            before = after
        if len(rules) > 1:
            self.note_error(error)
        return number + (not many and len(rules) > 1)

    def _curve(self, sets: Sets, times: np.ndarray) -> tuple[curves.Curve, int]:
        """Return the score at any sets and times, and the rule that suits some `times`."""
        cases, count = self._cases(sets), len(times)

        def scores(rows: np.ndarray, times: np.ndarray, rule: int) -> np.ndarray:
            rows, times = np.broadcast_arrays(rows, times)
            own = taken(sets, rows.ravel())
            clocks = {n: x[:, 0] for n, x in self._clocks(own, times.reshape(-1, 1).copy()).items()}
            margins = {n: self._margin(n, own, clocks[n]) for n in self._lives}
            return self._scores(self._timed(cases, rows.ravel(), clocks), margins, rule).reshape(
                rows.shape
            )

        some = np.unique(
            np.linspace(0, count - 1, _PROBES if times.shape[1] > 8 else 64).astype(int)
        )
        probes = times[some][:, :: -(-times.shape[1] // 16)]
        rule = self._rule(lambda n: scores(some[:, None], probes, n), count > _FEW_SETS)
        return lambda rows, times: scores(rows, times, rule), rule

    def _margin(self, name: str, sets: Sets, clocks: np.ndarray) -> np.ndarray:
        life, own = self._lives[name], self._stack.own(sets, name)
        tau = clocks / life.structure.clock.factor(own, life.offsets)
        return life.blockwise(own, 1, lambda cases, found: found(cases)[:, None], tau)[:, 0]

    def scores(self, sets: Sets, times: ArrayLike) -> np.ndarray:
        sets = {name: np.atleast_1d(x) for name, x in sets.items()}
        times, back = np.unique(np.atleast_1d(times).astype(float), return_inverse=True)
        rows = np.arange(len(sets[self._stack.names[0]]))
        with np.errstate(all="ignore"):
            curve = self._curve(sets, times + np.zeros((len(rows), 1)))[0]
            found = np.empty((len(rows), len(times)))
            direct = (times <= self.origin) | (times == np.inf) | (len(rows) <= _FEW_SETS)
            found[:, direct] = curve(rows[:, None], times[direct]) if direct.any() else 0.0
            if not direct.all():
                x = np.log(times[~direct] - self.origin)

                def logged(own: np.ndarray, x: np.ndarray) -> np.ndarray:
                    return curve(own, self.origin + np.exp(x))

                # An interpolant cannot be smoother than the rule's own noise.
                tolerance = max(TOLERANCE / 4, self.error / 2)
                found[:, ~direct] = curves.interpolate(logged, rows, x, tolerance)
        return found[:, back]

    def scores_at(self, sets: Sets, times: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._curve(sets, times[:, None])[0](np.arange(len(times)), times)

    def shares(self, sets: Sets, times: np.ndarray, age: float | None = None) -> np.ndarray:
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
                speed += self._chance(between, sides, rule, ends).reshape(count, -1)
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
    return list(next(filter(half_space, groups), ranked[:1]))


def _within(clocks: np.ndarray, way: float) -> np.ndarray:
    """Return the clock in each step of (sets, ends): 0 is its middle, and -1 and 1 are its ends."""
    starts = np.c_[clocks[:, :1], clocks[:, :-1]]
    endless = np.where(way > 0, np.inf, starts)
    return np.where(clocks < np.inf, starts + (clocks - starts) * (1 + way) / 2, endless)


def _own(cases: Cases, name: str) -> Cases:
    """Return one response's part of the cases, at its own clock."""

    def part(named: Mapping[str, Any]) -> dict[str, Any]:
        pairs = ((key.partition("."), x) for key, x in named.items())
        return {key: x for (owner, _, key), x in pairs if owner == name}

    known, mean = part(cases.known), part(cases.mean)
    covariance = {
        (a, b): cases.covariance[f"{name}.{a}", f"{name}.{b}"] for a in mean for b in mean
    }
    return Cases(known.pop(_CLOCK), known, part(cases.arguments), mean, covariance)


def _loading(event: Event, cases: Cases, key: str, score: np.ndarray) -> np.ndarray:
    """Return the slope of a response's score in the mean of one of its own scores."""
    moved = event.score(replace(cases, mean=cases.mean | {key: cases.mean[key] + 0.01}))
    return np.where(abs(score) < 1e3, np.nan_to_num(moved - score, posinf=0, neginf=0) / 0.01, 0.0)
