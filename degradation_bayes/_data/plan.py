"""A test plan: how many units are inspected, when, and under which stresses."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.frozen import FrozenMap, finite_number, whole_number

type Conditions = Mapping[str, float] | Sequence[Mapping[str, float]] | None


@dataclass(frozen=True, init=False)
class Group:
    """Units that share a schedule and a condition.

    In a destructive test, `units` specimens are destroyed at each of the times.
    """

    units: int
    times: tuple[float, ...]
    at: Mapping[str, float]

    def __init__(
        self, units: int, times: Iterable[float], at: Mapping[str, float] | None = None
    ) -> None:
        ordered = tuple(sorted(finite_number(time, "An inspection time") for time in times))
        if not ordered or ordered[0] < 0:
            raise DegradationError("A group needs at least one inspection time, none below 0.")
        object.__setattr__(self, "units", whole_number(units, "The number of units"))
        object.__setattr__(self, "times", ordered)
        object.__setattr__(self, "at", FrozenMap(at))


@dataclass(frozen=True, init=False)
class Plan:
    """Groups of units, each with its own schedule and condition."""

    groups: tuple[Group, ...]

    def __init__(self, groups: Iterable[Group]) -> None:
        object.__setattr__(self, "groups", tuple(groups))
        if not self.groups or not all(isinstance(group, Group) for group in self.groups):
            raise DegradationError("A plan takes a list of one or more Group objects.")

    @classmethod
    def from_times(cls, units: int, times: Iterable[float], at: Conditions = None) -> Self:
        """Inspect `units` units at the given times, under each of the conditions `at`."""
        times = list(times)
        conditions = [at] if at is None or isinstance(at, Mapping) else at
        return cls(Group(units, times, condition) for condition in conditions)

    @classmethod
    def parse(cls, text: str, length: float, at: Conditions = None) -> Self:
        """Read ``"4(21),4(11)"``: 4 units inspected 21 times from 0 to `length`, and 4 more 11."""
        groups: list[Group] = []
        for part in text.split(","):
            match = re.fullmatch(r"\s*(\d+)\s*\(\s*(\d+)\s*\)\s*", part)
            if match is None:
                raise DegradationError(f"Cannot read {part!r}. Write units(inspections): 12(21).")
            times = np.linspace(0, finite_number(length, "length"), int(match[2]))
            groups += cls.from_times(int(match[1]), times, at).groups
        return cls(groups)
