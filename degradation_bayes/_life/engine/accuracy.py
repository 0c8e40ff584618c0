"""The numerical error of a calculation, which includes that of the parts it is made from."""

from __future__ import annotations

from collections.abc import Sequence


class Approximation:
    """Something computed numerically. Its error is relative, and of the smaller tail."""

    parts: Sequence[Approximation] = ()
    error = 0.0

    def note_error(self, error: float) -> None:
        """Record the estimated error of one calculation."""
        self.error = max(self.error, float(error))

    def take_error(self) -> float:
        """Return the largest error since the last call, here or in any part."""
        own, self.error = self.error, 0.0
        return max([own, *(part.take_error() for part in self.parts)])
