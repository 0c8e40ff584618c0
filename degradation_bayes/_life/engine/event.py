"""The event "past the threshold", and its probability where that has a closed form.

Probabilities are carried as normal scores, which keep their digits in both tails.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache, reduce

import numpy as np
from scipy import special

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.engine.accuracy import Approximation
from degradation_bayes._life.engine.solving import Solver
from degradation_bayes._life.engine.variables import ERROR, LimitStates
from degradation_bayes._spec.failures import Threshold as Threshold
from degradation_bayes._spec.failures import failure_of
from degradation_bayes._spec.laws import LAWS, MarginalLaw, score_of
from degradation_bayes._spec.observations import POWER
from degradation_bayes._spec.parameters import THRESHOLD
from degradation_bayes._spec.paths import BuiltIn
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value

_NORMAL = LAWS["normal"]
_LOG_CLOCK_LIMIT = 345.0
_SEARCH = np.linspace(-10, 10, 21)
FACTOR = "the acceleration factor"


class _Shift:
    """A lot's effect, over its sd. Its arguments are those of the law that it shifts."""

    def from_normal(self, z: Value, a: Value, b: Value) -> Value:
        return z

    def to_normal(self, value: Value, a: Value, b: Value) -> Value:
        return value


_SHIFT = _Shift()


class Event(Approximation):
    """A unit's level, or a reading of it, being at or past the threshold."""

    final = False
    """Whether it is a process's first passage."""
    dear = rough = False
    """Whether its `closed` forms are slow; and whether they are numerical, with some error."""
    one_boundary = True
    """Whether the units that have not failed lie to one side of those that have."""
    few = False
    """Whether it is asked about so few sets of values that time is no concern."""

    def __init__(
        self, structure: Structure, threshold: Threshold, basis: str, new_lot: bool = False
    ) -> None:
        self.structure, self.sign, self.basis = structure, structure.sign, basis
        self.failure, path = failure_of(structure, threshold), structure.path
        self._lots = structure.groups.shared if new_lot else ()
        self._varying = dict(structure.laws) | {
            x.of: LAWS["normal" if structure.groups.additive(x.of) else "lognormal"]
            for x in self._lots
            if x.of not in structure.laws
        }
        # A normal shift widens a law that is normal on its scale. With others it stays a variable.
        self._apart = {x.name: x.of for x in self._lots if not self._varying[x.of].gaussian}
        self.laws: dict[str, MarginalLaw] = {**self._varying, **dict.fromkeys(self._apart, _SHIFT)}
        if basis == "observed":
            self.laws[ERROR] = structure.observation.marginal
        if (law := self.failure.marginal(structure)) is not None:
            self.laws[THRESHOLD] = law
        self.uneven = ERROR in self.laws and not structure.observation.even
        """Whether the error's size changes with the time or the level."""
        # A normal error and a normal threshold act as one wider threshold.
        normal = self.laws.get(ERROR) is self.laws.get(THRESHOLD) is _NORMAL
        self._widened = normal and not self.uneven
        if self._widened:
            del self.laws[ERROR]
        positive = [
            name
            for name in path.parameters
            if (self._varying[name].positive if name in self._varying else name in path.positive)
        ]
        self._solver = Solver(path, self.sign, positive)
        self._starting = frozenset(filter(self._solver.moves_start, path.parameters))
        self.random_start = bool({ERROR, THRESHOLD, *self._starting} & self.laws.keys())
        self._involved = self._starting if self.failure.from_start else self.failure.involves
        """The parameters on which a unit's own threshold depends."""
        self._gaussian = cache(self._is_gaussian)

    def __reduce__(self) -> tuple[type, tuple[Structure, Threshold, str, bool]]:
        return type(self), (self.structure, self.failure, self.basis, bool(self._lots))

    @property
    def follows_clock(self) -> bool:
        """Whether a stress does nothing but rescale the time."""
        return not self.uneven or self.structure.observation.follows_level

    def cases(self, values: Values, clock: Value = 0.0, factor: Value = 1.0) -> LimitStates:
        """Return the question for one group's values, which broadcast with the clock.

        `factor` is the acceleration factor, which only an error that goes with time needs.
        """
        s = self.structure
        known = {name: np.asarray(value, float) for name, value in s.common(values).items()}
        arguments = {name: s.law_arguments(values, name) for name in s.laws}
        if ERROR in self.laws:
            arguments[ERROR] = 0.0, s.observation.sigma(values)
        if self.uneven:
            known |= {FACTOR: np.asarray(factor), POWER: np.asarray(s.value(values, POWER))}
        covariance: dict[tuple[str, str], Value]
        covariance = {(a, b): float(a == b) for a in self.laws for b in self.laws}
        for a, row in zip(s.laws, s.correlation(values), strict=True):
            covariance |= {(a, b): rho for b, rho in zip(s.laws, row, strict=True)}
        (arguments if THRESHOLD in self.laws else known)[THRESHOLD] = self.failure.variable(
            s, values
        )
        _link_threshold(covariance, self.failure.correlations, s.laws)
        for name, link in self.failure.links.items():
            covariance[name, THRESHOLD] = covariance[THRESHOLD, name] = values[link]

        def widen(name: str, sd: Value) -> None:
            centre, own = arguments[name]
            arguments[name] = centre, np.hypot(own, sd)
            for other in (other for other in self.laws if other != name):
                if np.ndim(rho := covariance[name, other]) or rho:
                    rho = rho * own / arguments[name][1]
                    covariance[name, other] = covariance[other, name] = rho

        for lots in self._lots:
            name, sd = lots.of, s.value(values, lots.spread)
            if lots.name in self._apart:
                arguments[lots.name], known[lots.spread] = arguments[name], np.asarray(sd)
            elif name in s.laws:
                widen(name, sd)
            else:
                arguments[name] = self._varying[name].working(known.pop(name)), sd
        if self._widened:
            widen(THRESHOLD, s.observation.sigma(values))
        mean: dict[str, Value] = dict.fromkeys(self.laws, 0.0)
        return LimitStates(np.asarray(clock, float), known, arguments, mean, covariance)

    def given(
        self, cases: LimitStates, names: Iterable[str], normals: Iterable[Value]
    ) -> LimitStates:
        """Fix some variables, from independent standard normal numbers."""
        for name, x in zip(names, normals, strict=True):
            arguments, cases = cases.arguments[name], cases.given(name, self.laws[name], x)
            if name in self._apart:
                cases = self._in_lot(cases, name, *arguments)
        return cases

    def simplest(self, cases: LimitStates, floor: float) -> Event:
        """Return the cheapest event that differs for no more than `floor` of these cases' units."""
        return self

    def smoothed(
        self, cases: LimitStates, name: str, x: Value
    ) -> tuple[Value, Callable[[Value], Value]]:
        """Change a variable of integration so that it has no step.

        Return its standard score at the node `x`, and what turns a score there into the integrand.
        """
        return x, lambda score: score

    def _in_lot(self, cases: LimitStates, lot: str, a: Value, b: Value) -> LimitStates:
        """Shift a parameter's law by its lot's effect. A value that is fixed keeps its rank."""
        name, law = self._apart[lot], self._varying[self._apart[lot]]
        sd = next(cases.known[each.spread] for each in self._lots if each.name == lot)
        moved = self.structure.groups.moved(name, a, sd * cases.known[lot])
        if name in cases.mean:
            return replace(cases, arguments=cases.arguments | {name: (moved, b)})
        value = law.from_normal(law.to_normal(cases.known[name], a, b), moved, b)
        return replace(cases, known=cases.known | {name: value})

    def _growth(self, cases: LimitStates) -> Value:
        """Return the size of the error over sigma."""
        if not self.uneven:
            return 1.0
        observation, known = self.structure.observation, cases.known
        level = self._level(cases) if observation.follows_level else 0.0
        values = {"sigma": 1.0, POWER: known[POWER]}
        return observation.scale(values, level, cases.clock / known[FACTOR])

    def _level(self, cases: LimitStates) -> Value:
        return self.structure.path.level(cases.clock, cases.known, self.sign)

    def reading(self, cases: LimitStates) -> Value:
        """Return the level plus any error, for cases with nothing left random."""
        level = self._level(cases)
        return level + cases.known[ERROR] * self._growth(cases) if ERROR in cases.known else level

    def past_by(self, cases: LimitStates) -> Value:
        """Return how far past the threshold each case is at its clock."""
        return self.sign * (self.reading(cases) - self.failure.target(self.structure, cases.known))

    def margin(self, cases: LimitStates) -> Value:
        """Return what is 0 or more where the event has happened."""
        return self.past_by(cases)

    def crossing(self, cases: LimitStates) -> np.ndarray:
        """Return the clock at which each case first reaches the threshold."""
        return self.structure.path.crossing(self._target(cases), cases.known, self.sign)

    def closed(self, names: Iterable[str]) -> bool:
        """Say whether the probability has a closed form when just these variables are random."""
        names = frozenset(names)
        if names & self._apart.keys():
            return False
        if (
            self.uneven
            and self.structure.observation.follows_level
            and names & self._varying.keys()
        ):
            return False
        if names & self._involved:
            return self.failure.from_start and self._gaussian(names)
        if len(names) == 1:
            (name,) = names
            if name in (ERROR, THRESHOLD) or self._solver.solves(name):
                return True
        return self._gaussian(names)

    def half_space(self, names: Iterable[str]) -> bool:
        """Say whether, given the others, the event is one side of a plane in these scores."""
        return self.closed(names)

    def score(self, cases: LimitStates) -> np.ndarray:
        """Return the score of the probability, for a closed form or a single random variable."""
        names = list(cases.mean)
        if not isinstance(self.structure.path, BuiltIn):
            # An unknown formula may have a value at infinity that is not its limit.
            cases = replace(cases, clock=np.minimum(cases.clock, 1e300))
        if not names:
            return np.where(where_defined(self.margin, cases) >= 0, np.inf, -np.inf)
        if not self.closed(names):
            return self._searched(cases)
        return self._closed_score(cases)

    def _closed_score(self, cases: LimitStates) -> np.ndarray:
        name, *others = cases.mean
        solved = name not in self._varying or self._solver.solves(name)
        alone = solved and not others and name not in self._involved
        return where_defined(self._half_line if alone else self._normal_margin, cases)

    def _target(self, cases: LimitStates) -> Value:
        """Return the actual level at which a case counts as failed."""
        target = self.failure.target(self.structure, cases.known)
        return target - cases.known[ERROR] * self._growth(cases) if ERROR in cases.known else target

    def _is_gaussian(self, names: frozenset[str]) -> bool:
        normal = all(self.laws[name] is _NORMAL for name in names)
        return normal and self._solver.affine(names - {ERROR, THRESHOLD})

    def _half_line(self, cases: LimitStates) -> Value:
        """One variable is random, and the unit is past the threshold on one side of a bound."""
        edge, direction = self._edge(cases)
        return edge * -direction

    def _edge(self, cases: LimitStates) -> tuple[Value, Value]:
        """Return that bound as a standard score, and 1 if the unit is past above it or else -1."""
        (name,) = cases.mean
        if name == ERROR:
            bound = (self._target(cases) - self.reading(cases)) / self._growth(cases)
            direction = self.sign
        elif name == THRESHOLD:
            bound, direction = self.reading(cases), -self.sign
        else:
            bound, direction = self._solver.bound(
                name, cases.clock, self._target(cases), cases.known
            )
        score = self.laws[name].to_normal(bound, *cases.arguments[name])
        return (score - cases.mean[name]) / cases.sd(name), direction

    def _normal_margin(self, cases: LimitStates) -> Value:
        """The margin is a sum of multiples of normal variables, and so is normal itself."""
        centre, score = self._normal_score(self.past_by, cases)
        limit = np.isinf(centre) & ((cases.clock == 0) | (cases.clock == np.inf))
        if limit.any():
            # The level grows without bound, so only the term that grows counts.
            far = np.where(cases.clock == 0, 1e-10, 1e10)

            def growth(unit: LimitStates) -> Value:
                ends = (self.reading(replace(unit, clock=clock)) for clock in (far**2, far))
                return self.sign * np.subtract(*ends)

            score = np.where(limit, self._normal_score(growth, cases)[1], score)
        return score

    def _normal_score(
        self, affine: Callable[[LimitStates], Value], cases: LimitStates
    ) -> tuple[Value, Value]:
        """Return the mean of an affine function of the variables, and its ratio to the sd."""
        names = list(cases.mean)
        centre = affine(self.given(cases, names, np.zeros(len(names))))
        moved = (affine(self.given(cases, names, unit)) for unit in np.eye(len(names)))
        sd = reduce(np.hypot, (value - centre for value in moved), 0.0)
        score = np.where((sd == 0) & (centre == 0), np.inf, centre / sd)
        return centre, np.where(np.isinf(sd), np.nan, score)

    def _searched(self, cases: LimitStates) -> np.ndarray:
        """One variable is random, with no formula for its bounds: find each by root finding."""
        from scipy.optimize.elementwise import find_root

        shape, cases = cases.shape, cases.flat()

        def margin(x: np.ndarray, index: np.ndarray) -> np.ndarray:
            chosen = self.given(cases.take(index), cases.mean, [x])
            found = np.clip(where_defined(self.margin, chosen), -1e150, 1e150)
            return np.broadcast_to(
                np.where(found == 0, 1e-300, found), np.broadcast(x, index).shape
            )

        size = int(np.prod(shape))
        past = margin(_SEARCH[:, None], np.arange(size)) >= 0
        cell, case = np.nonzero(past[1:] != past[:-1])
        bracket = (_SEARCH[cell], _SEARCH[cell + 1])
        edge = find_root(margin, bracket, args=(case,), tolerances={"xatol": 1e-10, "fatol": 0}).x
        # Start from the state at score 0, and move the mass beyond each edge to the other state.
        middle = len(_SEARCH) // 2
        outer = np.where(cell >= middle, past[cell + 1, case], past[cell, case])
        moved = np.where(outer == past[middle, case], -1.0, 1.0) * special.ndtr(-np.abs(edge))
        other = np.bincount(case, moved, size).clip(0, 1)
        score = score_of(np.log(other), np.log1p(-other))
        return np.where(past[middle], -score, score).reshape(shape)


def where_defined(function: Callable[[LimitStates], Value], cases: LimitStates) -> np.ndarray:
    """Evaluate a score or a margin, going back to the last clock at which the formula has a value.

    That gives the limit where a formula meets 0 * inf or inf / inf. A unit whose formula never
    has a value does not fail.
    """
    result = np.asarray(function(cases))
    missing = np.isnan(result)
    if not missing.any():
        return result
    shape = np.broadcast_shapes(cases.shape, result.shape)
    result, missing = np.broadcast_to(result, shape).copy(), np.broadcast_to(missing, shape)
    cases = cases.map(lambda array: np.broadcast_to(array, shape)[missing])
    low = np.full(missing.sum(), -_LOG_CLOCK_LIMIT)
    high = np.clip(np.log(cases.clock) + np.zeros_like(low), low, _LOG_CLOCK_LIMIT)
    best = np.array(np.broadcast_to(function(replace(cases, clock=np.exp(high))), low.shape))
    retry = np.flatnonzero(np.isnan(best))
    best[retry] = function(replace(cases.take(retry), clock=np.exp(low[retry])))
    retry = retry[~np.isnan(best[retry])]
    cases, low, high = cases.take(retry), low[retry], high[retry]
    for _ in range(32 if len(retry) else 0):
        middle = (low + high) / 2
        found = function(replace(cases, clock=np.exp(middle)))
        defined = ~np.isnan(found)
        low, high = np.where(defined, middle, low), np.where(defined, high, middle)
        best[retry] = np.where(defined, found, best[retry])
    # At the very edge, part of the formula may have overflowed already.
    edge = np.isinf(best[retry])
    best[retry[edge]] = function(replace(cases.take(edge), clock=0.9 * np.exp(low[edge])))
    result[missing] = np.where(np.isnan(best), -np.inf, best)
    return result


def _link_threshold(
    covariance: dict[tuple[str, str], Value], given: Mapping[str, float], names: Iterable[str]
) -> None:
    """Correlate the threshold with some parameters, and with the others only through those."""
    if not given:
        return
    entries = np.broadcast_arrays(*(covariance[a, b] for a in given for b in given))
    matrix = np.stack(entries, axis=-1).reshape(*entries[0].shape, len(given), len(given))
    rhos = np.array(list(given.values()))
    weights = np.linalg.inv(matrix) @ rhos
    if np.any(weights @ rhos >= 1):
        raise DegradationError(
            "threshold_correlation cannot hold together with the correlations of the parameters "
            "themselves. Name one parameter only, or move the values towards 0."
        )
    for name in names:
        rho = sum(weights[..., j] * covariance[name, other] for j, other in enumerate(given))
        covariance[name, THRESHOLD] = covariance[THRESHOLD, name] = rho
