"""The chance that a plan meets its goal, when the planning values are themselves uncertain."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from degradation_bayes._data.plan import Plan
from degradation_bayes._life.intervals import LEVEL, Bounds, from_draws
from degradation_bayes._text import Block, number
from degradation_bayes.planning import _figures
from degradation_bayes.planning._assumptions import Values, assume
from degradation_bayes.planning._evaluator import Evaluator
from degradation_bayes.planning._finding import Finding, positive
from degradation_bayes.planning._targets import Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Assurance(Finding):
    """The `probability` that a `plan` has a standard error of at most `goal`.

    `draws` has each set of planning values with its `std_error`. `table` has that standard
    error's median (`estimate`), its interval, and the root of the mean variance (`average`).
    """

    plan: Plan
    goal: float
    probability: float
    draws: pd.DataFrame

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the probability of meeting each standard error."""
        errors = self.draws["std_error"].to_numpy()
        return _figures.assurance(errors, self.goal, self.probability, self.target, self.plan, ax)

    def title(self) -> str:
        return f"Standard error of {self.target} under {self.plan}"

    def blocks(self) -> list[Block]:
        p, count = self.probability, len(self.draws)
        summary = (
            f"The probability that it is at most {number(self.goal)} is {p:.3g} "
            f"({round(p * count):,} of {count:,} draws)."
        )
        return [summary, *super().blocks()]


def assurance(
    values: Values, plan: Plan, target: Target, *, goal: float, level: float = LEVEL
) -> Assurance:
    """Return the probability that a plan's standard error is at most `goal`.

    `values` is an earlier fit, whose uncertainty is then used, or `Assumptions` with `uncertain`.
    The earlier data are not pooled with the new unless the assumptions give them as `prior`.
    """
    assumptions, bounds = assume(values), Bounds(level)
    if not assumptions.uncertain:
        assumptions = dataclasses.replace(assumptions, uncertain=True)
    evaluator = Evaluator(assumptions, target, single=True)
    source = evaluator.information
    errors = np.sqrt(evaluator.by_set(source.of_plan(plan))[:, 0])
    evaluator.check(plan)
    draws = pd.DataFrame({name: column[evaluator.drawn] for name, column in source.sets.items()})
    summary = from_draws(errors[:, None], bounds)._asdict()
    frame = pd.DataFrame(summary, index=["std_error"]).drop(columns="std_error")
    frame["average"] = np.sqrt(np.mean(errors**2))
    frame.columns.name = bounds.label("probability")
    notes = source.notes
    if lost := int(np.isinf(errors).sum()):
        notes += (f"In {lost} draws the target has no standard error. They miss the goal.",)
    chance = float(np.mean(errors <= positive(goal, "goal")))
    draws = draws.assign(std_error=errors).rename_axis("draw")
    return Assurance(frame, target, notes, evaluator.model, plan, float(goal), chance, draws)
