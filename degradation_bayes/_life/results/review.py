"""What a user should know about a failure-time distribution before relying on it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from degradation_bayes._data.starts import wrong_scale
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.engine.distribution import InducedCurve
from degradation_bayes._life.engine.event import Threshold
from degradation_bayes._life.results import extrapolation
from degradation_bayes._notes import Note, concern

if TYPE_CHECKING:
    from degradation_bayes._life.results.base import Result

_PLAINLY_PAST = 0.9
_WORTH_A_NOTE = 1e-9
_WORTH_A_WARNING = 1e-6


class Review:
    """Checks of one group at the estimates. They hold at any stress, which rescales the clock.

    A fit refuses a threshold that nearly all its units are past from the start.
    """

    def __init__(self, result: Result, threshold: Threshold, basis: str, group: Any) -> None:
        s, self._result = result.structure, result
        self._law = InducedCurve(s, threshold, np.r_[np.zeros(len(s.stresses)), group], basis)
        self._start, self._never = self._law.atoms(result.point)[0]
        level = self._law.event.failure.level
        self._slip = None if level is None else extrapolation.level_slip(result, level)
        if self._start > 0.5 and self._slip is None:
            self._slip = concern("threshold.wrong_side", self._past_at_start(level))
        if result.fitted and self._start > _PLAINLY_PAST:
            raise DegradationError(self._slip)

    def notes(self) -> Iterator[Note]:
        """Yield what is doubtful or unusual."""
        point = self._result.point
        yield from filter(None, [self._slip])
        if (undefined := self._law.undefined(point)) > _WORTH_A_WARNING:
            yield concern(
                "life.undefined_path",
                f"The {self._law.structure.path.name} path has no value for a fraction "
                f"{undefined:.2g} of units, so F(t) is in doubt by that much. "
                + self._remedy(point),
            )
        if _WORTH_A_NOTE < self._start <= 0.5:
            words = f"A fraction {self._start:.3g} is past the threshold from the start."
            yield Note("life.failed_at_start", words)
        if self._never > _WORTH_A_NOTE:
            words = f"A fraction {self._never:.3g} never fails, so the last quantiles are infinite."
            yield Note("life.never_fails", words)
        if not self._law.event.laws:
            yield Note("life.no_spread", "Nothing varies between units, so all fail at one time.")
        yield from extrapolation.level_notes(self._result, self._law.event.failure)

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

    def _remedy(self, values: dict[str, float]) -> str:
        """Name the random parameter without whose spread the fewest paths would have no value."""
        s = self._result.structure
        signed = [name for name, law in s.laws.items() if not law.positive]
        suspects = [name for name in signed if name in s.path.positive] or signed

        def left(name: str) -> float:
            spread = f"sigma_{name}"
            return self._law.undefined({**values, spread: 1e-9 * values[spread]})

        if suspects:
            name = min(suspects, key=left) if len(suspects) > 1 else suspects[0]
            if name in s.path.positive or left(name) < self._law.undefined(values) / 2:
                return (
                    f"The normal law of {name} lets it be negative: give {name} a law that keeps "
                    "it positive (lognormal, truncnormal)."
                    if name in s.path.positive
                    else f"The spread of {name} causes this: give it a law that keeps it in range."
                )
        return "Check the path's formula over the range of its parameters."
