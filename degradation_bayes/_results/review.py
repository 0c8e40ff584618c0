"""What a user should know about a failure-time distribution before relying on it."""

from collections.abc import Iterator

import numpy as np

from degradation_bayes._engine.distribution import Distribution
from degradation_bayes._engine.event import Threshold
from degradation_bayes._results import extrapolation
from degradation_bayes._results.base import Result

_WORTH_A_NOTE = 1e-9
_WORTH_A_WARNING = 1e-6


class Review:
    """Checks at the estimates. Stress only rescales the clock, so they hold under any condition.

    `concerns` deserve a warning.
    """

    def __init__(self, result: Result, threshold: Threshold, basis: str) -> None:
        s, self._result, self._threshold = result._structure, result, threshold
        self._law = Distribution(s, threshold, np.zeros(len(s.stresses)), basis)
        self._start, self._never = self._law.atoms(result._point)[0]
        self._undefined, self._recovering = self._law.irregular(result._point)
        self.concerns = tuple(self._concerns())

    def _concerns(self) -> Iterator[str]:
        model = self._result.model
        if self._start > 0.5:
            side = "above" if model.direction == "increasing" else "below"
            yield (
                f"The threshold is on the wrong side of the start: {self._start:.0%} of units are "
                f"past it before they age. With direction={model.direction!r} it should lie {side} "
                f"the starting value of {model.response!r}. Check its sign and its units."
            )
        if self._undefined > _WORTH_A_WARNING:
            yield (
                f"The {self._law.structure.path.name} path has no value for a fraction "
                f"{self._undefined:.2g} of units, so F(t) is in doubt by that much. Give the "
                "parameters that must be positive a lognormal or truncnormal law."
            )
        if self._recovering > _WORTH_A_WARNING:
            yield _not_monotone("A", self._recovering)

    def remarks(self) -> Iterator[str]:
        """Yield the lesser notes."""
        if _WORTH_A_NOTE < self._recovering <= _WORTH_A_WARNING:
            yield _not_monotone("A", self._recovering)
        elif self._recovering <= _WORTH_A_NOTE < (in_draws := self._recovering_in_draws()):
            yield _not_monotone("In some draws, a", in_draws)
        if _WORTH_A_NOTE < self._start <= 0.5:
            yield f"A fraction {self._start:.3g} is past the threshold from the start."
        if self._never > _WORTH_A_NOTE:
            yield f"A fraction {self._never:.3g} never fails, so the last quantiles are infinite."
        if not self._law.event.laws:
            yield "Nothing varies between units, so all fail at one time."
        if (level := self._law.event.failure.level) is not None:
            yield from extrapolation.level_notes(self._result, level)

    def _recovering_in_draws(self) -> float:
        """Look at a draw with much of its population past the threshold from the start."""
        size = int(np.prod(self._result._shape))
        if size == 1 or not self._law.reversible:
            return 0.0
        sets = {name: draws[:: max(1, size // 100)] for name, draws in self._result._sets.items()}
        start = self._law.cdf(sets, [0.0])[:, 0]
        chosen = np.argsort(start)[int(0.975 * len(start))]
        return self._law.irregular({name: draws[chosen] for name, draws in sets.items()})[1]


def _not_monotone(opening: str, fraction: float) -> str:
    return (
        f"{opening} fraction {fraction:.2g} of units starts past the threshold and moves back. "
        "F(t) is the fraction past the threshold at t, so it need not be monotone, and it is up to "
        "that much below the fraction that has ever been past it. A law that keeps rates positive "
        "(lognormal, truncnormal) avoids this."
    )
