"""Accelerated tests: which stresses, how many units at each, and when to destroy them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from degradation_bayes._data.plan import Conditions, Group, Plan, conditions
from degradation_bayes._drawing import style
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._notes import Note
from degradation_bayes._spec.frozen import whole_number
from degradation_bayes._spec.structure import Structure
from degradation_bayes._text import Block, number
from degradation_bayes.planning._assumptions import Values
from degradation_bayes.planning._evaluator import Evaluator
from degradation_bayes.planning._exchange import Problem, search
from degradation_bayes.planning._finding import PlanFinding
from degradation_bayes.planning._targets import Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(PlanFinding):
    """The best `plan` found, with its `standard_error`; `table` lists its groups.

    No allocation among the same candidates, even in fractions of units and without `min_units`
    or `max_conditions`, has a standard error below `bound`.
    """

    standard_error: float
    bound: float

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw where the units go."""
        ax, model, groups = style.new_axes(ax), self.model, self.plan.groups
        rows, stresses = list(dict.fromkeys(group.at for group in groups)), list(model.acceleration)
        keys = {at: tuple(at[c] for c in stresses) for at in rows if at or not stresses}
        looks = style.looks(keys.values(), stresses, model.acceleration)
        largest = max(group.units for group in groups)
        look: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": 9}
        for group in groups:
            row, size = rows.index(group.at), 3 + 9 * np.sqrt(group.units / largest)
            colour = looks[keys[group.at]].colour if group.at in keys else style.GREY
            ax.plot(group.times, [row] * len(group.times), "-o", color=colour, markersize=size)
            ax.annotate(f"n = {group.units}", (group.times[-1], row), (0, 10), **look)
        style.name_rows(
            ax, [style.condition(model, at) or "unaged" * bool(stresses) for at in rows]
        )
        ax.set_ylim(-0.5, len(rows) - 0.4)
        ax.margins(x=0.08)
        style.label_axes(ax, style.label(model, model.time), title=self.title())
        return ax

    def title(self) -> str:
        return f"Best allocation for {self.target}"

    def blocks(self) -> list[Block]:
        summary = (
            f"Standard error {number(self.standard_error)}. No allocation among these candidates "
            f"goes below {number(self.bound)}."
        )
        return [summary, *super().blocks()]


def allocate(
    values: Values,
    target: Target,
    *,
    units: int,
    times: Iterable[float],
    between: Mapping[str, tuple[float, float]] | None = None,
    at: Conditions = None,
    steps: int = 21,
    keep: Plan | None = None,
    min_units: int = 1,
    max_conditions: int | None = None,
    progress: bool = True,
) -> Allocation:
    """Search for the stresses and the numbers of units that estimate a target best.

    Parameters
    ----------
    target
        What is to be estimated, with `at` for the use conditions.
    units
        The units in all, with those of `keep`; for a destructive test, the specimens.
    times
        The schedule of every unit. For a destructive test, the times to choose among.
    between, steps
        The lowest and highest value of each stress, as in ``{"celsius": (150, 237)}``. Each
        range is tried at `steps` equally spaced values.
    at
        In place of `between`, a list of the conditions to choose among.
    keep
        Groups that the plan must include, such as a middle stress to check the relationship.
    min_units
        The fewest units in a group that is used at all.
    max_conditions
        The most conditions that can be run, such as the number of ovens.
    """
    evaluator = Evaluator(values, target, single=True, progress=progress)
    source, s = evaluator.information, evaluator.model.structure
    if keep is not None and not isinstance(keep, Plan):
        raise DegradationError(f"keep must be a Plan, not {keep!r:.60}.")
    kept = () if keep is None else keep.groups
    free = whole_number(units, "units") - (0 if keep is None else source.units(keep))
    if free < whole_number(min_units, "min_units"):
        raise DegradationError(
            f"Of {units} units, {free} are left to place, which is below min_units={min_units}."
        )
    places = list(dict.fromkeys(Group(1, [0], c).at for c in _candidates(s, between, at, steps)))
    cells = _cells(Group(1, times).times, places, s, evaluator.model.unit is None)
    source.of_groups([*cells, *kept], units, "No test within these limits can")

    full, central = source.of_each([*cells, *kept])
    counts = np.array([0] * len(cells) + [group.units for group in kept])
    base = np.tensordot(counts, full, 1) + source.prior
    base_central = np.tensordot(counts, central, 1) + source.prior[0]
    known = list(dict.fromkeys([*places, *(group.at for group in kept)]))
    most = len(known) if max_conditions is None else whole_number(max_conditions, "max_conditions")
    in_use = frozenset(known.index(g.at) for g in kept if g.times[-1] > s.origin)
    if len(in_use) > most:
        raise DegradationError(f"keep has {len(in_use)} conditions, above max_conditions={most}.")
    evaluator.check_draws(evaluator.by_set(full.sum(axis=0) + source.prior))
    problem = Problem(
        evaluator,
        full[: len(cells)],
        central[: len(cells)],
        (base, base_central),
        np.array([known.index(cell.at) if cell.times[-1] > s.origin else -1 for cell in cells]),
        in_use,
        free,
        min_units,
        most,
    )
    best, bound = search(problem, evaluator.assumptions.seed)
    chosen = [Group(n, c.times, c.at) for n, c in zip(best.tolist(), cells, strict=True) if n]
    plan = Plan(sorted([*chosen, *kept], key=lambda g: (sorted(g.at.items()), g.times)))
    error = float(evaluator.standard_errors(plan)[0])
    notes = (*_cautions(plan, s), *source.notes)
    return Allocation(
        plan.table, target, notes, evaluator.model, plan, error, min(float(np.sqrt(bound)), error)
    )


def _candidates(s: Structure, between: Any, at: Conditions, steps: int) -> list[Any]:
    if between is None:
        if s.stresses and not (at is not None and conditions(at)):
            raise DegradationError(
                f"Say which stresses can be run: between={{{s.stresses[0]!r}: (lowest, highest)}}, "
                "or at=[...] with a list of conditions."
            )
        return conditions(at)
    if at is not None or not isinstance(between, Mapping):
        raise DegradationError("Give either between={stress: (lowest, highest)} or at, not both.")
    levels = []
    for column, ends in between.items():
        if column not in s.stresses:
            raise unknown("stress in between", column, s.stresses)
        if isinstance(ends, str) or not isinstance(ends, Sequence) or len(ends) != 2:
            raise DegradationError(f"between[{column!r}] must be (lowest, highest), not {ends!r}.")
        low, high = sorted(s.check_stress(column, end, "between") for end in ends)
        levels.append(np.linspace(low, high, whole_number(steps, "steps", 2)))
    return [dict(zip(between, condition, strict=True)) for condition in product(*levels)]


def _cells(times: Sequence[float], places: list[Any], s: Structure, single: bool) -> list[Group]:
    """Return one unit for each choice. Unaged specimens belong to no condition."""
    if not single:
        return [Group(1, times, place) for place in places]
    distinct = sorted(set(times))
    unaged = [Group(1, [time]) for time in distinct if time <= s.origin][:1]
    return unaged + [Group(1, [t], place) for place in places for t in distinct if t > s.origin]


def _cautions(plan: Plan, s: Structure) -> Iterator[Note]:
    for column in s.stresses:
        if len({g.at[column] for g in plan.groups if g.times[-1] > s.origin}) == 2:
            yield Note(
                "planning.two_levels",
                f"With two levels of {column}, the data cannot check its relationship. To add a "
                "third, use keep.",
            )
