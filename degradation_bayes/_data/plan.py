"""A test plan: how many units are inspected, when, and under which stresses."""

import dataclasses
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from degradation_bayes._data.written_units import units_of
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.frozen import FrozenMap, finite_number, whole_number
from degradation_bayes._text import Block, Described

type Conditions = Mapping[str, Any] | Sequence[Mapping[str, Any]] | None

_ROUNDING = 1e-9
_TIMES_SHOWN = 6


@dataclass(frozen=True, init=False)
class Group:
    """Units that share a schedule and a condition.

    Parameters
    ----------
    units
        How many units. In a destructive test, this many are destroyed at each of the times.
    times
        The inspection times. A time that is given twice is a repeated measurement.
    at
        The stresses, such as ``{"celsius": 150}``. Units that are never aged need none. It also
        names the units' covariates, and their lot by any label.
    history
        For a step-stress test: a table or a dictionary with the model's time column, from 0, and
        the stresses that hold from each time until the next.
    written
        The units of measure of the history's columns, and under ``""`` that of the times. Columns
        from `read_data` bring their own. A model in other units refuses the group.
    """

    units: int
    times: tuple[float, ...]
    at: Mapping[str, Any]
    history: Mapping[str, tuple[float, ...]] | None
    written: Mapping[str, str] = dataclasses.field(repr=False)

    def __init__(
        self,
        units: int,
        times: Iterable[float],
        at: Mapping[str, Any] | None = None,
        history: Any = None,
        written: Mapping[str, str] | None = None,
    ) -> None:
        ordered = tuple(sorted(finite_number(t, "An inspection time") for t in _listed(times)))
        if not ordered or ordered[0] < 0:
            raise DegradationError("A group needs at least one inspection time, none below 0.")
        if at is not None and not isinstance(at, Mapping):
            raise DegradationError(
                f"at must map stresses to values, such as {{'celsius': 150}}, not be {at!r}."
            )
        stresses = {
            name: v if isinstance(v, str) else finite_number(v, f"at[{name!r}]")
            for name, v in (at or {}).items()
        }
        object.__setattr__(self, "units", whole_number(units, "The number of units"))
        object.__setattr__(self, "times", ordered)
        object.__setattr__(self, "at", FrozenMap(stresses))
        object.__setattr__(self, "history", None if history is None else _steps(history))
        found = units_of({"": times}) | units_of({} if history is None else history)
        object.__setattr__(self, "written", FrozenMap({**(written or {}), **found}))

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    @property
    def conditions(self) -> dict[str, Any]:
        """What to show of its condition. A history is written out, with its times."""
        steps = (self.history or {}).items()
        return {**self.at, **{f"steps of {name}": _times_text(x, " > ") for name, x in steps}}


def _steps(history: Any) -> FrozenMap[tuple[float, ...]]:
    if not isinstance(history, Mapping | pd.DataFrame):
        raise DegradationError(
            f"history must be like {{'hours': [0, 600], 'celsius': [80, 120]}}, "
            f"not {history!r:.60}."
        )
    return FrozenMap(
        {
            n: tuple(finite_number(x, f"history[{n!r}]") for x in _listed(history[n]))
            for n in history
        }
    )


@dataclass(frozen=True, init=False, repr=False)
class Plan(Described):
    """Groups of units, each with its own schedule and condition.

    Plans join with ``+``, and ``2 * plan`` doubles the units of every group.

    Examples
    --------
    >>> plan = Plan.parse("4(21),4(11),4(6)", length=20)
    >>> plan.units, plan.measurements, str(plan.until(10))
    (12, 152, '4(11),4(6),4(3)')
    """

    groups: tuple[Group, ...]

    def __init__(self, groups: Iterable[Group]) -> None:
        object.__setattr__(self, "groups", tuple(groups) if isinstance(groups, Iterable) else ())
        if not self.groups or not all(isinstance(group, Group) for group in self.groups):
            raise DegradationError(
                "A plan takes a list of one or more Group objects. For text such as '12(21)', "
                "use Plan.parse."
            )

    @classmethod
    def from_times(
        cls, units: int, times: Iterable[float], at: Conditions = None, *, history: Any = None
    ) -> Self:
        """Inspect `units` units at the given times, under each of the conditions `at`.

        `history` steps the other stresses, as in `Group`.
        """
        times, written = _listed(times), units_of({"": times})
        return cls(Group(units, times, each, history, written) for each in conditions(at))

    @classmethod
    def parse(cls, text: str, length: float, at: Conditions = None, *, start: float = 0.0) -> Self:
        """Read the notation units(inspections), as in ``"4(21),4(11)"``.

        The inspections are equally spaced from `start` to `length`; a single one is at `length`.
        Every group is repeated under each of the conditions `at`.
        """
        groups: list[Group] = []
        for part in str(text).split(","):
            match = re.fullmatch(r"\s*(\d+)\s*\(\s*(\d+)\s*\)\s*", part)
            if match is None:
                raise DegradationError(f"Cannot read {part!r}. Write units(inspections): 12(21).")
            times = equally_spaced(int(match[2]), length, start)
            groups += cls.from_times(int(match[1]), times, at).groups
        return cls(groups)

    @property
    def units(self) -> int:
        """The number of units. A destructive test uses one for each of the `measurements`."""
        return sum(group.units for group in self.groups)

    @property
    def measurements(self) -> int:
        """The number of readings in all."""
        return sum(group.units * len(group.times) for group in self.groups)

    @property
    def length(self) -> float:
        """The time of the last inspection."""
        return max(group.times[-1] for group in self.groups)

    @property
    def table(self) -> pd.DataFrame:
        """One row a group: its `units`, stresses, number of `inspections` and their `times`."""
        rows = [
            {"units": g.units, "inspections": len(g.times), "times": _times_text(g.times)}
            for g in self.groups
        ]
        stresses = pd.DataFrame([group.conditions for group in self.groups])
        frame = pd.concat([stresses, pd.DataFrame(rows)], axis=1)
        return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="group"))

    def until(self, time: float) -> Self:
        """Return the part of the plan that an interim analysis at `time` has seen."""
        limit = finite_number(time, "The time of an interim analysis") * (1 + _ROUNDING)
        seen = [g for g in self.groups if g.times[0] <= limit]
        if not seen:
            first = min(group.times[0] for group in self.groups)
            raise DegradationError(
                f"The plan has no inspection by {time:g}: its first is {first:g}."
            )
        return type(self)(g.replace(times=[t for t in g.times if t <= limit]) for g in seen)

    def __add__(self, other: "Plan") -> Self:
        if not isinstance(other, Plan):
            return NotImplemented
        return type(self)(self.groups + other.groups)

    def __mul__(self, factor: int) -> Self:
        factor = whole_number(factor, "The factor on a plan's units")
        return type(self)(g.replace(units=factor * g.units) for g in self.groups)

    __rmul__ = __mul__

    def __str__(self) -> str:
        def text(g: Group) -> str:
            held = (f"{n}={v if isinstance(v, str) else format(v, 'g')}" for n, v in g.at.items())
            steps = f" in {len(next(iter(g.history.values())))} steps" if g.history else ""
            return f"{g.units}({len(g.times)}){f' at {" ".join(held)}' * bool(g.at)}{steps}"

        stressed = any(group.at or group.history for group in self.groups)
        return (", " if stressed else ",").join(map(text, self.groups))

    def title(self) -> str:
        return f"Plan: {self.measurements:,} measurements, the last at {self.length:g}"

    def blocks(self) -> list[Block]:
        return [self.table]


def conditions(at: Any) -> list[Any]:
    """Return one condition, or several, as a list."""
    return list(at) if isinstance(at, Iterable) and not isinstance(at, Mapping | str) else [at]


def equally_spaced(inspections: int, length: float, start: float = 0.0) -> np.ndarray:
    """Return a schedule that ends at `length`; two or more inspections begin at `start`."""
    if not 0 <= finite_number(start, "start") < finite_number(length, "length"):
        raise DegradationError(
            f"length, the time of the last inspection, must be above the first ({start:g}), "
            f"which cannot be negative. Got length={length:g}."
        )
    count = whole_number(inspections, "The number of inspections")
    return np.linspace(start if count > 1 else length, length, count)


def _listed(times: Any) -> list[Any]:
    if isinstance(times, str) or not isinstance(times, Iterable):
        raise DegradationError(f"times must be a list of inspection times, not {times!r}.")
    return list(times)


def _times_text(times: Sequence[float], between: str = ", ") -> str:
    shown = [f"{time:.5g}" for time in times]
    return between.join(shown if len(shown) <= _TIMES_SHOWN else [*shown[:3], "...", shown[-1]])
