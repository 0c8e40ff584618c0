"""The event "has reached the threshold" for a process.

A unit's process score is one more standard normal variable: it has failed once the score of the
process's own probability exceeds that.
So the engine integrates a process as it does any other variable.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Self

import numpy as np

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.engine import curved_boundary, curves
from degradation_bayes._life.engine.event import FACTOR, Event, Threshold
from degradation_bayes._life.engine.variables import ERROR, LimitStates
from degradation_bayes._spec.histories import Exposure
from degradation_bayes._spec.laws import LAWS
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value

PROCESS_SCORE, _SET = "the process", "the set"
_PROBES = 4


class FirstPassage(Event):
    """The first passage, of the level plus any error; or `at_once`, being past now."""

    def __init__(
        self,
        structure: Structure,
        threshold: Threshold,
        basis: str,
        new_lot: bool = False,
        at_once: bool = False,
        exposure: Exposure | None = None,
    ) -> None:
        assert structure.process is not None
        self.process, self._law = structure.process, structure.process.increments
        super().__init__(structure, threshold, basis if self.process.noisy else "actual", new_lot)
        if self.failure.behind(structure) is not None:
            raise DegradationError(
                "Limits do not cover a process. Give the limit that units head for."
            )
        self.laws[PROCESS_SCORE], self._at_once = LAWS["normal"], at_once
        self.final = self._law.monotone or not self._at_once
        self._exposure = exposure
        bends = exposure is not None or structure.path.name == "asymptotic"
        self.rough = self.final and self.process.drift_only and bends
        self.dear = self.rough or self._law.monotone

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), (*super().__reduce__()[1], self._at_once)

    def under(self, exposure: Exposure) -> Self:
        """Return the event with its mean aged by an exposure. Its clocks are then plain times."""
        asked = self.structure, self.failure, self.basis, bool(self._lots), self._at_once
        return type(self)(*asked, exposure)

    @property
    def follows_clock(self) -> bool:
        return not self.process.drift_only

    def cases(self, values: Values, clock: Value = 0.0, factor: Value = 1.0) -> LimitStates:
        cases, c = super().cases(values, clock, factor), self._law.parameter
        known = {c: np.asarray(self.process.c(values), float), FACTOR: np.asarray(factor)}
        if self._exposure is not None:
            known[_SET] = self._exposure.sets
        arguments = cases.arguments | {PROCESS_SCORE: (0.0, 1.0)}
        return replace(cases, known=cases.known | known, arguments=arguments)

    def _progress(self, known: Values, clock: Value) -> tuple[Value, Value]:
        """Return the L of the mean and that of the variance."""
        clock = np.minimum(clock, curved_boundary.LATEST)
        tau, ticks = clock / known[FACTOR], self.structure.clock
        if self._exposure is not None:
            sets = np.asarray(known[_SET], int)
            clock = ticks.of_exposure(self._exposure.at(ticks.elapsed(tau), sets))
        return self.process.progress(clock, tau, known)

    def _distance(self, cases: LimitStates) -> Value:
        return self.sign * (self._target(cases) - cases.known["initial"])

    def _chance(self, cases: LimitStates) -> Value:
        """Return the score of the event, for units whose process score alone is unknown."""
        known, distance, name = cases.known, self._distance(cases), self.process.multiplier
        (shape, worn), c = self._progress(known, cases.clock), known[self._law.parameter]
        if name in cases.mean:
            centre, spread = cases.arguments[name]
            mean, sd = centre + spread * cases.mean[name], spread * cases.sd(name)
            score = self._law.passage(distance, mean * shape, worn, c, sd * shape)  # type: ignore[call-arg]
        elif self.rough:
            score = self._curved(cases)
        elif self.final:
            score = self._law.passage(distance, known[name] * shape, worn, c)
        else:
            score = -self._law.score(distance, known[name] * shape, worn, c)
        moving = (worn > 0) & (distance > 0) if self.final else worn > 0
        return np.where(moving & ~np.isnan(score), score, np.where(distance > 0, -np.inf, np.inf))

    def _curved(self, cases: LimitStates) -> np.ndarray:
        shape, cases = cases.shape, cases.flat()

        def solved(cases: LimitStates, nodes: int) -> np.ndarray:
            def course(part: np.ndarray | slice, share: np.ndarray) -> tuple[Value, Value]:
                own = cases.take(part)
                mean, worn = self._progress(
                    own.known, np.minimum(own.clock, curved_boundary.LATEST) * share
                )
                c = own.known[self._law.parameter]
                return own.known[self.process.multiplier] * mean, c * c * worn

            return curved_boundary.curved(
                self._distance(cases) + np.zeros(cases.shape), course, cases.clock, nodes
            )

        cases = replace(cases, clock=cases.clock + np.zeros(int(np.prod(shape))))
        nodes = curved_boundary.NODES["path" if self._exposure is None else "history"][self.few]
        scores = solved(cases, nodes)
        if len(some := np.flatnonzero((scores > -5) & (scores < 2))):
            some = some[:: -(-len(some) // _PROBES)]
            change = abs(solved(cases.take(some), 3 * nodes) - scores[some])
            self.note_error((change * (1 + np.maximum(-scores[some], 0))).max())
        return scores.reshape(shape)

    def closed(self, names: Iterable[str]) -> bool:
        names, m = set(names), self.process.multiplier
        normal = self.laws.get(m) is LAWS["normal"] and self.final and not self.rough
        return names == {PROCESS_SCORE} or (names == {PROCESS_SCORE, m} and normal)

    def _closed_score(self, cases: LimitStates) -> np.ndarray:
        return self._chance(cases)

    def margin(self, cases: LimitStates) -> Value:
        return np.clip(self._chance(cases), -1e100, 1e100) - cases.known[PROCESS_SCORE]

    def reading(self, cases: LimitStates) -> Value:
        """Return about the level of a unit with some process score: enough to start a search."""
        known, (shape, worn) = cases.known, self._progress(cases.known, cases.clock)
        mean = known[self.process.multiplier] * shape
        rise = self._law.near(-known[PROCESS_SCORE], mean, worn, known[self._law.parameter])
        return known["initial"] + self.sign * rise + known.get(ERROR, 0.0)

    def crossing(self, cases: LimitStates) -> np.ndarray:
        shape = cases.shape
        cases = replace(cases, clock=np.ones(shape)).flat()
        ones = np.ones(int(np.prod(shape)))
        guess = np.log(self.structure.path.crossing(self._target(cases), cases.known, self.sign))
        guess, sets = np.where(np.isfinite(guess), guess, 0.0) * ones, cases.known.get(_SET)
        if self._exposure is not None:
            ticks = self.structure.clock
            time = self._exposure.when(ticks.elapsed(np.exp(guess)), np.asarray(sets, int))
            guess = np.log(ticks.of_exposure(time))

        def curve(rows: np.ndarray, x: np.ndarray) -> np.ndarray:
            return self._chance(replace(cases.take(rows), clock=np.exp(x)))

        tolerance = 1e-4 if self.rough else 1e-9
        roots = curves.solve(curve, cases.known[PROCESS_SCORE] * ones, guess, 5 * ones, tolerance)
        return np.where(self._distance(cases) > 0, np.exp(roots), 0.0).reshape(shape)
