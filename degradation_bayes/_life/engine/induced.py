"""What the distributions of failure time and of level share: work on many sets of values."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.engine.accuracy import Approximation
from degradation_bayes._life.engine.event import Threshold
from degradation_bayes._life.engine.ever import event_of
from degradation_bayes._life.engine.integration import FINE, STANDARD, Integrator, choose_method
from degradation_bayes._life.engine.life_curve import ParameterSets
from degradation_bayes._life.engine.variables import LimitStates
from degradation_bayes._progress import progress_bar
from degradation_bayes._spec.structure import Structure

_FEW_SETS = 64
_BLOCK, _SLOW_BLOCK = 4096, 512


class Induced(Approximation):
    """An event under one condition."""

    _at_once = False

    def __init__(
        self,
        structure: Structure,
        threshold: Threshold,
        offsets: ArrayLike,
        basis: str = "actual",
        method: str = "auto",
        progress: bool = False,
    ) -> None:
        self.structure, self.offsets = structure, np.asarray(offsets, dtype=float)
        self.event = event_of(
            structure, threshold, basis, structure.groups.is_new_lot(self.offsets), self._at_once
        )
        self.method = choose_method(self.event, method)
        self._asked, self._progress = method, progress

    def blockwise(
        self,
        sets: ParameterSets,
        outputs: int,
        work: Callable[[LimitStates, Integrator], np.ndarray],
        tau: Any = 1.0,
        speed: Any = 1.0,
        numbered: str | None = None,
    ) -> np.ndarray:
        """Work on the sets in blocks, with the clock at `tau`: one, or one for each set.

        `speed` multiplies the acceleration factor. Each case knows its set's place as `numbered`.
        """
        values = {name: np.atleast_1d(np.asarray(sets[name], float)) for name in sets}
        size = max(map(len, values.values()))
        result = np.empty((size, outputs))
        _check_correlations(self.structure, values, size)
        with np.errstate(all="ignore"):
            factor = self.structure.clock.factor(values, self.offsets) * np.ones(size) * speed
            cases = self.event.cases(
                self.structure.local(values, self.offsets), factor * tau, factor
            ).flat()
            if numbered is not None:
                cases.known[numbered] = np.arange(size)
            precision = FINE if size <= _FEW_SETS else STANDARD
            self.event.few = size <= _FEW_SETS and len(self.event.laws) == 1
            event = self.event.simplest(cases, STANDARD.floor)
            method = self.method if event is self.event else choose_method(event, self._asked)
            integrator = Integrator(event, method, precision, self.ranked(cases))
            block = _SLOW_BLOCK if integrator.slow else _BLOCK
            with progress_bar("Integrating", size, self._progress and size > block) as update:
                for start in range(0, size if outputs else 0, block):
                    part = slice(start, min(start + block, size))
                    result[part] = work(self._prepared(cases.take(part), integrator), integrator)
                    update(part.stop)
        for value in values.values():
            result[np.broadcast_to(np.isnan(value), size)] = np.nan
        self.note_error(max(integrator.take_error(), self.event.take_error()))
        return result

    def _prepared(self, cases: LimitStates, integrator: Integrator) -> LimitStates:
        """Add what the integrator needs to know of a block of cases."""
        return cases

    def ranked(self, cases: LimitStates) -> list[str]:
        """Rank the variables by their influence on a typical unit, from the weakest."""
        names = list(cases.mean)
        if self.method == "closed_form":
            return names
        cases = self._typical(cases.map(lambda array: np.median(array, keepdims=True)))

        def influence(name: str) -> float:
            order = [*(other for other in names if other != name), name]
            normals = [*np.zeros(len(names) - 1), np.array([-0.5, 0.5])]
            ends = self.event.margin(self.event.given(cases, order, normals))
            return float(np.nan_to_num(np.ptp(ends)))

        return sorted(names, key=influence)

    def _typical(self, cases: LimitStates) -> LimitStates:
        """Set the clock to where the variables' influence matters."""
        raise NotImplementedError

    def _first_order(
        self, cases: LimitStates, outcome: Callable[[LimitStates], np.ndarray], scores: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Approximate an outcome's quantiles, and their slopes in the score, as (scores, sets).

        It follows the line of steepest ascent from the median unit. That is exact for a single
        variable in which the outcome is monotone.
        """
        names, shape = list(cases.mean), (len(scores), len(cases.clock))

        def at(normals: np.ndarray) -> np.ndarray:
            return outcome(self.event.given(cases, names, normals))

        steps = np.eye(len(names))[:, :, None] * 0.25
        gradient = np.nan_to_num(np.broadcast_to(at(steps) - at(-steps), (len(names), shape[1])))
        gradient = np.clip(gradient, -1e150, 1e150)
        direction = np.nan_to_num(gradient / np.linalg.norm(gradient, axis=0))[:, None, :]
        guess, beyond = (at(direction * (scores[:, None] + shift)) for shift in (0.0, 0.01))
        return np.broadcast_to(guess, shape), np.broadcast_to((beyond - guess) / 0.01, shape)


def _check_correlations(structure: Structure, values: ParameterSets, size: int) -> None:
    if len(structure.laws) > 2 and structure.correlated:
        rows = [[np.broadcast_to(r, size) for r in row] for row in structure.correlation(values)]
        lowest = np.linalg.eigvalsh(np.nan_to_num(np.transpose(rows)))[:, 0]
        if (bad := np.count_nonzero(lowest < -1e-9)) > 0:
            raise DegradationError(
                f"In {bad:,} of the draws the correlations cannot all hold at once. Give them a "
                "joint prior, such as LKJ, that keeps their matrix positive definite."
            )
