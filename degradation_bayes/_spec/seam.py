"""What the four seams share: the rows that they act on, and the parameters that they bring."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.histories import Profile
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
    """By unit: x - x(reference) of each stress, 0 if it never aged; then as `Groups` says."""
    occasion: np.ndarray | None = field(default=None, kw_only=True)
    """Each row's occasion, from 1 to `occasions`."""
    occasions: int = field(default=0, kw_only=True)
    profiles: tuple[Profile, ...] = field(default=(), kw_only=True)
    """The distinct histories, if stresses change. `offsets` then has each unit's mean stress."""
    history: np.ndarray | None = field(default=None, kw_only=True)
    """Each unit's place among the `profiles`."""

    @property
    def units(self) -> int:
        return self.offsets.shape[1]

    @property
    def kinds_of_unit(self) -> np.ndarray:
        """The `offsets`, with the number of a unit's history in place of its mean stresses."""
        if self.history is None:
            return self.offsets
        return np.vstack([self.history, self.offsets[len(self.profiles[0].offsets) :]])

    def at(self, unit: int, tau: np.ndarray) -> "Schedule":
        """Return the same test, with one unit read at other times."""
        rows = np.full(len(tau), unit)
        return Schedule(tau, rows, self.offsets, profiles=self.profiles, history=self.history)

    def like(self, unit: int, tau: np.ndarray) -> "Schedule":
        """Return a test of one new unit, which is aged as a given one and read at other times."""
        history = None if self.history is None else self.history[[unit]]
        rows, offsets = np.zeros(len(tau), dtype=int), self.offsets[:, [unit]]
        return Schedule(tau, rows, offsets, profiles=self.profiles, history=history)

    @cached_property
    def starts(self) -> np.ndarray:
        """Unit i has the rows from ``starts[i]`` up to ``starts[i + 1]``."""
        return np.searchsorted(self.unit, np.arange(self.units + 1))


class Shared(NamedTuple):
    """Normal effects that several units share: one for each lot, or for each occasion.

    Among a set's values, each is known by `key`. Number 0 is a new one, whose effect is 0 unless
    it has been drawn.
    """

    name: str
    spread: str
    of: str = ""
    """The path parameter that a lot shifts."""

    @property
    def dimension(self) -> str:
        return "lot" if self.of else "occasion"

    def key(self, number: int) -> str:
        return f"{self.name}[{number}]"

    def named(self, effects: np.ndarray, first: int = 1) -> dict[str, np.ndarray]:
        """Return effects, which lie along the last axis, by key."""
        return {self.key(k): x for k, x in enumerate(np.moveaxis(effects, -1, 0), first)}

    def at(self, values: Values, numbers: Value) -> Value:
        """Return the effect of one number, or of each of a row of them."""
        wanted, which = np.unique(np.asarray(numbers, int), return_inverse=True)
        if wanted[-1] and self.key(wanted[-1]) not in values:
            raise DegradationError(
                f"This result does not know the effect of a tested {self.dimension}. Use "
                "model.fit, or fit_ml with its default intervals; or ask about a new one."
            )
        each = [values[self.key(k)] if k else values.get(self.key(0), 0.0) for k in wanted]
        if not np.ndim(numbers):
            return each[0]
        return np.concatenate(np.broadcast_arrays(*map(np.atleast_1d, each)), -1)[..., which]


class Seam:
    """One of the places in which models differ. Its methods need the free parameters only."""

    fixed: Mapping[str, float]
    shared: tuple[Shared, ...] = ()

    def value(self, values: Values, name: str) -> Value:
        """Return one population parameter, free or fixed."""
        return values[name] if name in values else self.fixed[name]

    def parameters(self) -> Iterator[Parameter]:
        """Yield its population parameters, fixed ones included, in the order of a summary."""
        yield from ()

    def equations(self) -> Iterator[str]:
        """Yield its lines of the printed model."""
        yield from ()
