"""What a user should know about a failure-time distribution before relying on it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from degradation_bayes._data.starts import wrong_scale
from degradation_bayes._life.engine.distribution import Distribution
from degradation_bayes._life.engine.event import Threshold
from degradation_bayes._life.results import extrapolation
from degradation_bayes._life.results.base import Result
from degradation_bayes._spec.seam import Values

_WORTH_A_NOTE = 1e-9
_WORTH_A_WARNING = 1e-6
_UNDEFINED, _RECOVERING = range(2)
"""Places in the answer of `Distribution.irregular`."""


class Review:
    """Checks of one group at the estimates. They hold at any stress, which rescales the clock.

    `concerns` deserve a warning.
    """

    def __init__(self, result: Result, threshold: Threshold, basis: str, group: Any) -> None:
        s, self._result, self._threshold = result.structure, result, threshold
        self._law = Distribution(s, threshold, np.r_[np.zeros(len(s.stresses)), group], basis)
        self._start, self._never = self._law.atoms(result.point)[0]
        self._undefined, self._recovering = self._law.irregular(result.point)
        self.concerns = tuple(self._concerns())

    def _concerns(self) -> Iterator[str]:
        yield from (found.text for found in self._result.weak_data if not found.settled)
        level = self._law.event.failure.level
        slip = None if level is None else extrapolation.level_slip(self._result, level)
        if self._start > 0.5:
            yield self._past_at_start(level) if slip is None else slip
        elif slip:
            yield slip
        if self._undefined > _WORTH_A_WARNING:
            yield (
                f"The {self._law.structure.path.name} path has no value for a fraction "
                f"{self._undefined:.2g} of units, so F(t) is in doubt by that much. "
                + self._remedy(self._result.point, _UNDEFINED)
            )
        if self._recovering > _WORTH_A_WARNING:
            yield self._not_monotone("A", self._recovering, self._result.point)

    def _past_at_start(self, level: float | None) -> str:
        model, s = self._result.model, self._result.structure
        past = f"{self._start:.0%} of units are past it before they age"
        initial = model.fixed.get("initial")
        if initial is not None and level is not None and s.response.allows(initial):
            meant, goal = s.response.forward(np.array([initial, level]))
            if s.sign * (goal - meant) > 0 >= s.sign * (goal - initial):
                return (
                    f"{wrong_scale(model)} That is past the threshold, so life is 0. To start at "
                    f"{initial:g}, fix initial at {meant:.6g}."
                )
        if self._law.event.failure.behind(s) is not None:
            return f"The start is outside the limits: {past}. Check the limits and their units."
        side = "above" if model.direction == "increasing" else "below"
        return (
            f"The threshold is on the wrong side of the start: {past}. With "
            f"direction={model.direction!r} it should lie {side} the starting value of "
            f"{model.response!r}. Check its sign and its units."
        )

    def remarks(self) -> Iterator[str]:
        """Yield the lesser notes."""
        yield from (found.text for found in self._result.weak_data if found.settled)
        if _WORTH_A_NOTE < self._recovering <= _WORTH_A_WARNING:
            yield self._not_monotone("A", self._recovering, self._result.point)
        elif self._recovering <= _WORTH_A_NOTE and (draw := self._far_draw()):
            in_draw = self._law.irregular(draw)[_RECOVERING]
            if in_draw > _WORTH_A_NOTE:
                yield self._not_monotone("In some draws, a", in_draw, draw)
        if _WORTH_A_NOTE < self._start <= 0.5:
            yield f"A fraction {self._start:.3g} is past the threshold from the start."
        if self._never > _WORTH_A_NOTE:
            yield f"A fraction {self._never:.3g} never fails, so the last quantiles are infinite."
        if not self._law.event.laws:
            yield "Nothing varies between units, so all fail at one time."
        yield from extrapolation.level_notes(self._result, self._law.event.failure)

    def _far_draw(self) -> Values | None:
        """Return a draw with much of its population past the threshold from the start."""
        size = int(np.prod(self._result.uncertainty.shape))
        if size == 1 or not self._law.reversible:
            return None
        sets = {name: draws[:: max(1, size // 100)] for name, draws in self._result.sets.items()}
        start = self._law.cdf(sets, [0.0])[:, 0]
        chosen = np.argsort(start)[int(0.975 * len(start))]
        return {name: draws[chosen] for name, draws in sets.items()}

    def _not_monotone(self, opening: str, fraction: float, values: Values) -> str:
        return (
            f"{opening} fraction {fraction:.2g} of units starts past the threshold and moves back. "
            "F(t) is the fraction past the threshold at t, so it need not be monotone, and it is "
            "up to that much below the fraction that has ever been past it. "
            + self._remedy(values, _RECOVERING)
        )

    def _remedy(self, values: Values, fault: int) -> str:
        """Name the random parameter without whose spread the least of a fault would be left."""
        s = self._result.structure
        signed = [name for name, law in s.laws.items() if not law.positive]
        suspects = [name for name in signed if name in s.path.positive] or signed

        def left(name: str) -> float:
            spread = f"sigma_{name}"
            return self._law.irregular({**values, spread: 1e-9 * values[spread]})[fault]

        if suspects:
            name = min(suspects, key=left) if len(suspects) > 1 else suspects[0]
            if name in s.path.positive or left(name) < self._law.irregular(values)[fault] / 2:
                return (
                    f"The normal law of {name} lets it be negative: give {name} a law that keeps "
                    "it positive (lognormal, truncnormal)."
                    if name in s.path.positive
                    else f"The spread of {name} causes this: give it a law that keeps it in range."
                )
        return "Check the path's formula over the range of its parameters."
