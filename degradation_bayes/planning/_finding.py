"""What the answers of planning have in common."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._data.plan import Plan
from degradation_bayes._drawing import style
from degradation_bayes._errors import DegradationError
from degradation_bayes._life import arguments as questions
from degradation_bayes._notes import Note
from degradation_bayes._spec.frozen import finite_number, whole_number
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._text import Block, Described

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from degradation_bayes.planning._targets import Target

ERROR = "standard error"
_LONGEST_NAME = 30


@dataclass(frozen=True, eq=False, repr=False)
class Finding(Described):
    """A `table` about a `target`, with `notes` on how it was found."""

    table: pd.DataFrame
    target: Target
    notes: tuple[Note, ...]
    model: ModelSpec

    def blocks(self) -> list[Block]:
        return [self.table, *self.notes]

    def _axis_labels(self) -> list[str]:
        """Name the target's axis, and its value."""
        return [style.label(self.model, name) for name in self.target.axis_labels(self.model)]


@dataclass(frozen=True, eq=False, repr=False)
class PlanFinding(Finding):
    """A finding about one `plan`."""

    plan: Plan

    def _finished(self, ax: Axes, x: str, y: str | None = None, along: bool = False) -> Axes:
        """Label a figure. If it runs `along` the target's points, mark the end of the test."""
        plan, points = self.plan, self.target.points
        if along and self.target.axis == "time" and points.min() < plan.length < points.max():
            ax.axvline(plan.length, color=style.GREY, linestyle=":", label="last inspection")
        name = str(plan) if len(str(plan)) <= _LONGEST_NAME else f"{len(plan.groups)} groups"
        style.label_axes(ax, x, y, f"{self.target}, under {name}")
        style.legend(ax)
        return ax


def numbers(given: Any, what: str) -> np.ndarray:
    """Return one number, or a list of them, as an array."""
    return questions.numbers(given, what, np.isfinite, "finite")


def positive(value: float, what: str) -> float:
    """Return a number that must be above 0."""
    if finite_number(value, what) <= 0:
        raise DegradationError(f"{what} must be above 0, not {value:g}.")
    return float(value)


def counts(given: Any, name: str) -> pd.Index:
    """Return the numbers of units, or of measurements, to try."""
    listed = list(given) if isinstance(given, Iterable) else [given]
    if not listed:
        raise DegradationError(f"{name} is empty. Give the numbers to try, such as range(3, 11).")
    return pd.Index(sorted({whole_number(n, f"A number of {name}") for n in listed}), name=name)
