"""What the four seams share: the rows that they act on, and the parameters that they bring."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from degradation_bayes._spec.parameters import Parameter
from degradation_bayes._spec.symbolic import Value

type Values = Mapping[str, Value]
"""Parameter values by name: numbers, arrays that broadcast together, or symbols."""

type Rows = np.ndarray | slice
"""Which rows of a schedule are wanted. They are the last axis of the answer."""

ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Which unit is read when, and how it has aged. Rows are sorted by unit and time.

    A seam gets a whole schedule, since a row may depend on the rows before it.
    """

    tau: np.ndarray
    """Each row's transformed time."""
    unit: np.ndarray
    """Each row's unit, from 0."""
    offsets: np.ndarray
    """x - x(reference), by stress and unit; 0 for a unit that was never aged."""

    @property
    def units(self) -> int:
        return self.offsets.shape[1]

    def at(self, unit: int, tau: np.ndarray) -> "Schedule":
        """Return the same test, with one unit read at other times."""
        return Schedule(tau, np.full(len(tau), unit), self.offsets)

    @cached_property
    def starts(self) -> np.ndarray:
        """Unit i has the rows from ``starts[i]`` up to ``starts[i + 1]``."""
        return np.searchsorted(self.unit, np.arange(self.units + 1))


class Seam:
    """One of the places in which models differ. Its methods need the free parameters only."""

    fixed: Mapping[str, float]

    def value(self, values: Values, name: str) -> Value:
        """Return one population parameter, free or fixed."""
        return values[name] if name in values else self.fixed[name]

    def parameters(self) -> Iterator[Parameter]:
        """Yield its population parameters, fixed ones included, in the order of a summary."""
        yield from ()

    def equations(self) -> Iterator[str]:
        """Yield its lines of the printed model."""
        yield from ()
