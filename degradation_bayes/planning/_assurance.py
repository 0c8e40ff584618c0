"""The chance that a test meets its goal, when the planning values are themselves uncertain."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._checks.demonstration import Demonstration, Trials, continued
from degradation_bayes._data.plan import Plan
from degradation_bayes._drawing import style
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.engine import simulate as engine
from degradation_bayes._life.intervals import LEVEL, Bounds, from_draws
from degradation_bayes._life.question import Asking, Question
from degradation_bayes._life.requirement import Requirement
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.extrapolation import warn_of_unit_mismatches
from degradation_bayes._life.results.simulation import check_plan
from degradation_bayes._notes import Note
from degradation_bayes._progress import settle_seed
from degradation_bayes._spec.groups import level_name
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._text import Block, number
from degradation_bayes.planning._assumptions import Assumptions, Values, assume
from degradation_bayes.planning._evaluator import Evaluator
from degradation_bayes.planning._finding import ERROR, PlanFinding, positive
from degradation_bayes.planning._priors import check_same_meaning
from degradation_bayes.planning._targets import FailureProbability, FailureQuantile, Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Assurance(PlanFinding):
    """The `probability` that a `plan` has a standard error of at most `goal`.

    `draws` has each set of planning values with its `std_error`. `table` has that standard
    error's median (`estimate`), its interval, and the root of the mean variance (`average`).
    """

    goal: float
    probability: float
    draws: pd.DataFrame

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the probability of meeting each standard error."""
        ax, ordered = style.new_axes(ax), np.sort(self.draws["std_error"])
        ranks, goal, chance = (
            np.arange(1, len(ordered) + 1) / len(ordered),
            self.goal,
            self.probability,
        )
        ax.step(ordered, ranks, where="post", color=style.BLUE, label="over the planning values")
        label = f"goal {number(goal)}: probability {chance:.3g}"
        ax.plot([goal, goal], [0, chance], "--o", markevery=[1], color=style.VERMILION, label=label)
        ax.set_ylim(0, 1.02)
        if ordered[np.isfinite(ordered)].max(initial=0) > 20 * ordered[0]:
            style.scale_axis(ax, "x", "log")
        return self._finished(ax, ERROR, "probability of meeting it")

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
    values: Values,
    plan: Plan | ArrayLike,
    target: Target | None = None,
    *,
    goal: float | None = None,
    requirement: Requirement | None = None,
    level: float = LEVEL,
    **more: Any,
) -> Any:
    """Return the chance that a test meets a `goal` of precision, or shows a `requirement`.

    With `goal` the answer is an `Assurance`, from large-sample theory. With `requirement` it is a
    `Demonstration`: the test is simulated and fitted `n` times, each from a draw of the values.

    Parameters
    ----------
    values
        An earlier fit, whose uncertainty is then used, or `Assumptions` with `uncertain`. The
        earlier data are not pooled with a new test's unless the assumptions give them as `prior`.
        For a requirement, given values also serve, and give the test's power at them.
    plan
        A new test. For a requirement, it may instead be the times of further inspections of the
        units that `values` was fitted to.
    target, goal
        What is to be estimated, and the greatest standard error that will do.
    requirement
        What must be shown. Say what failure is by `threshold`, `at` and the other keywords of
        `failure_time`; or by a `FailureQuantile` or `FailureProbability` as the target.
    units
        The ids of the units that stay on a continued test; by default all.
    method
        ``"ml"`` or ``"bayes"``: how each simulated test is fitted. The default is ML, unless the
        analysis has stated priors. A posterior takes seconds a test.
    n, seed, executor, progress
        As in `simulate`; `n` is 200 by default.
    """
    if (goal is None) == (requirement is None):
        raise DegradationError("Give either goal, a standard error, or requirement.")
    if goal is not None:
        for keyword in more:
            raise DegradationError(f"{keyword} goes with requirement, not goal. Leave it out.")
        return _of_precision(values, plan, target, goal, level)  # type: ignore[arg-type]
    units, own = more.pop("units", None), [field.name for field in dataclasses.fields(Trials)]
    trials = Trials(**{name: more.pop(name) for name in own if name in more})
    asked = _question(target, more, own), Requirement.parse(requirement), level
    if not isinstance(plan, Plan):
        return continued(values, plan, units, asked, trials)
    if units is not None:
        raise DegradationError("units is for a continued test. A Plan has its own.")
    return _of_new_test(assume(values), plan, asked, trials)


def _question(target: Target | None, given: dict[str, Any], others: list[str]) -> Question:
    known = ["threshold", "at", *Asking.__annotations__]
    for keyword in given.keys() - set(known):
        raise unknown("keyword of assurance", keyword, [*known, "units", *others])
    if target is None:
        return Question(**given)
    twice = given.keys() & {"threshold", "at", "basis"}
    if twice or not isinstance(target, FailureQuantile | FailureProbability):
        raise DegradationError(
            "Say once what failure is: by threshold and at, or by a FailureQuantile or "
            "FailureProbability as the target."
        )
    return Question(target.threshold, target.at and dict(target.at), target.basis, **given)


def _of_new_test(
    assumed: Assumptions, plan: Plan, asked: tuple[Question, Requirement, float], trials: Trials
) -> Demonstration:
    model, prior, earlier = assumed.model.replace(priors={}), assumed.prior, None
    check_plan(model, plan)
    warn_of_unit_mismatches(assumed.values, [group.at for group in plan.groups], "the plan")
    if assumed.autocorrelation or assumed.method != "auto":
        raise DegradationError(
            "A requirement is judged by simulation, so leave method and autocorrelation out of the "
            "assumptions. For serial errors, give the model autocorrelation=True."
        )
    if assumed.limits is not None and model.censoring is None:
        model = model.replace(censoring=f"{model.response} censoring")
    if isinstance(prior, Result):
        check_same_meaning(model, prior)
        if not prior.fitted or model.occasion or model.varying_stress:
            raise DegradationError(
                "The earlier data are pooled with the new, which needs a fit with no occasion or "
                "varying_stress. Give prior as a dictionary of priors."
            )
        earlier = prior.readings.frame  # type: ignore[union-attr]
        prior = prior.model.priors if prior.uncertainty.kind == "credible" else {}
    model = model.replace(priors=prior or {})
    if model.priors and trials.method == "ml":
        raise DegradationError("The method ml takes no priors. Leave out method.")
    known = assumed.values.uncertainty.kind == ""
    assumed = dataclasses.replace(
        assumed,
        uncertain=assumed.uncertain or not known,
        draws=trials.n,
        seed=settle_seed(trials.seed),
    )
    sets = {name: x[1:] if assumed.uncertain else x for name, x in assumed.sets.items()}
    low, high = assumed.limits or (None, None)
    limits = -np.inf if low is None else low, np.inf if high is None else high
    test = partial(_new_test, model, plan, limits, earlier)
    return trials.run(
        test, f"the plan {plan}", model, assumed.values, sets, asked, dict.fromkeys(assumed.notes)
    )


def _new_test(
    model: ModelSpec,
    plan: Plan,
    limits: tuple[float, float],
    earlier: pd.DataFrame | None,
    values: dict[str, float],
    seed: int,
) -> pd.DataFrame:
    """Simulate a test. Pooled with an earlier one, its units and lots are its own."""
    new = engine.simulate(model, values, plan, seed, None, limits)
    if earlier is None:
        return new
    both = pd.concat([earlier, new], ignore_index=True)
    for column in filter(None, (model.unit, *model.batches)):
        both[column] = [*earlier[column].map(level_name), *new[column].map("new {}".format)]
    return both if model.censoring is None else both.fillna({model.censoring: "exact"})


def _of_precision(
    values: Values, plan: Plan, target: Target, goal: float, level: float
) -> Assurance:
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
        words = f"In {lost} draws the target has no standard error. They miss the goal."
        notes += (Note("planning.draws_without_error", words),)
    chance = float(np.mean(errors <= positive(goal, "goal")))
    draws = draws.assign(std_error=errors).rename_axis("draw")
    return Assurance(frame, target, notes, evaluator.model, plan, float(goal), chance, draws)
