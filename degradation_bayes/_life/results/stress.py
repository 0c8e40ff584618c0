"""The stress at which a life is reached: F(t), solved for a condition."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.arguments import checked_probabilities, numbers
from degradation_bayes._life.engine.distribution import InducedCurve
from degradation_bayes._life.engine.minority import WithMinority
from degradation_bayes._life.intervals import Bounds, ParameterSets, table
from degradation_bayes._life.noted import noted
from degradation_bayes._life.question import Question
from degradation_bayes._life.results import extrapolation
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.uncertainty import Uncertainty, as_sets
from degradation_bayes._notes import concern, concerns, warn_of
from degradation_bayes._spec.structure import Structure

_UNSURE = 0.025
_GRID = 13


def varied(s: Structure, vary: str | None, at: Any) -> tuple[str, dict[str, Any]]:
    """Return the stress to solve for, and the whole condition with that one at its reference."""
    if not s.stresses:
        raise DegradationError("The model has no accelerating variable. Add acceleration to it.")
    if not isinstance(at, Mapping | None):
        raise DegradationError(f"at must give the other stresses one value each, not be {at!r}.")
    left = [name for name in s.stresses if name not in (at or {})]
    if vary is None and len(left) != 1:
        raise DegradationError(
            f"Say which stress to solve for, as in vary={s.stresses[0]!r}. Give the rest in at."
        )
    vary = left[0] if vary is None else vary
    if vary not in s.stresses:
        raise unknown("stress in vary", vary, s.stresses)
    if vary not in left:
        raise DegradationError(f"{vary!r} is the stress to solve for. Leave it out of at.")
    return vary, s.condition({**(at or {}), vary: s.reference[vary]})


def known_to(s: Structure, at: Any) -> Any:
    """Return a model's own part of a condition. The rest may be for others in an average."""
    return {c: x for c, x in at.items() if c in s.conditions} if isinstance(at, Mapping) else at


def targets(life: ArrayLike, p: ArrayLike, origin: float) -> pd.MultiIndex:
    """Check the lives and the fractions, and return each pair of them."""
    rule = f"a finite time after {origin:g}, in the data's units"
    lives = numbers(life, "life", lambda t: (t > origin) & (t < np.inf), rule)
    return pd.MultiIndex.from_product([lives, checked_probabilities(p)], names=["life", "p"])


def stress_table(
    source: Uncertainty,
    s: Structure,
    vary: str,
    coefficient: Callable[[ParameterSets], Any],
    needed: Callable[[ParameterSets], np.ndarray],
    index: pd.Index,
    bounds: Bounds,
) -> pd.DataFrame:
    """Tabulate the stress at which ``-coefficient * (x - x0)`` is what each target needs.

    The bounds are found for x, in which the log life is linear.
    """
    relationship, point = s.relationships[vary], as_sets(source.point)
    way, centre = (
        np.sign(np.ravel(coefficient(point))[0]),
        relationship.forward(np.asarray(s.reference[vary])),
    )
    if not way:
        raise DegradationError(f"The coefficient of {vary!r} is 0, so it does not change the life.")
    with np.errstate(all="ignore"):
        step = 1e-6 * np.maximum(np.abs(centre), 1)
        rising = relationship.inverse(centre + step) > relationship.inverse(centre)
    turn = 1.0 if rising else -1.0

    def quantity(sets: ParameterSets) -> np.ndarray:
        slope, wanted = np.reshape(coefficient(sets), (-1, 1)), needed(sets)
        # Where a set has the other sign, no change of the stress in the usual direction helps.
        with np.errstate(all="ignore"):
            return turn * (centre - wanted / np.where(slope * way > 0, slope, way * 0.0))

    found = source.estimates(quantity, "real", bounds)
    ends = np.sort(np.multiply(turn, relationship.forward_range()))
    with np.errstate(all="ignore"):
        estimate, lower, upper = (
            np.where(
                x <= ends[0],
                relationship.low,
                np.where(x >= ends[1], relationship.high, relationship.inverse(turn * x)),
            )
            for x in (found.estimate, found.lower, found.upper)
        )
    frame = table(
        found._replace(estimate=estimate, lower=lower, upper=upper),
        index,
        bounds,
        "real",
        source.kind,
    )
    notes = []
    if np.mean(np.ravel(coefficient(source.plausible_sets())) * way <= 0) > _UNSURE:
        notes.append(
            concern(
                "stress.unknown_sign",
                f"The data do not show which way {vary!r} acts, so one bound on it is open. Test a "
                "wider range of it, or give its coefficient a prior.",
            )
        )
    if not relationship.allows(estimate).all():
        notes.append(
            concern(
                "stress.unreachable",
                f"No value of {vary!r} gives that life: the target is met at all of them, or at "
                "none. See atoms() for the fractions that fail at once or never.",
            )
        )
    warn_of(notes)
    frame.attrs |= {"stress": vary, "notes": notes}
    return frame


def stress_for_life(
    result: Result,
    question: Question,
    life: ArrayLike,
    p: ArrayLike,
    vary: str | None,
    bounds: Bounds,
) -> pd.DataFrame:
    """Tabulate the stress at which a fraction `p` fails by `life`."""
    if question.history is not None:
        raise DegradationError("life finds a constant stress, so history has no effect on it.")
    s = result.structure
    vary, at = varied(s, vary, known_to(s, question.at))
    if life is None:
        raise DegradationError("Give the target as life=, and the level of failure as threshold=.")
    known = result.life(question.replace(at={**(question.at or {}), **at}))
    if len(known.curves) > 1:
        raise DegradationError("A stress is found for one condition. Give each in at one value.")
    index, doubts = targets(known.axis.read(life), p, s.origin), concerns(known.notes)
    warn_of(doubts)
    times, fractions = (index.get_level_values(name).to_numpy() for name in index.names)
    if isinstance(curve := known.curves[0], InducedCurve | WithMinority):
        needed = partial(curve.log_speeds, times=times, p=fractions)
        slope = partial(_coefficient, s, vary, at)
        frame = stress_table(result.uncertainty, s, vary, slope, needed, index, bounds)
    else:
        frame = _interpolated(known, vary, index, bounds)
    notes = [*frame.attrs["notes"], *doubts]
    for time, stress in zip(times, frame["estimate"], strict=True):
        if s.relationships[vary].allows(stress):
            where = at | {vary: float(f"{stress:.4g}")}
            notes += extrapolation.stress_notes(known.result, where)
            notes += extrapolation.time_notes(known.result, where, np.array([time]))
    return noted(frame, notes)


def _coefficient(s: Structure, stress: str, at: Any, values: Any) -> Any:
    """Return the coefficient of a stress, for the group of a condition."""
    return s.clock.coefficients(values, s.offsets(at))[s.stresses.index(stress)]


def _interpolated(known: Any, vary: str, index: pd.MultiIndex, bounds: Bounds) -> pd.DataFrame:
    """Solve each set on a grid of the stress, where no one factor carries a life to another.

    The log life is nearly linear in x. The grid spans the test and the model's own solutions.
    """
    result, (times, fractions) = (
        known.result,
        (index.get_level_values(k).to_numpy() for k in (0, 1)),
    )
    s, rule = result.structure, result.structure.relationships[vary]
    plain = result.life(known.question.replace(discrepancy=None)).curves[0]
    slope = float(_coefficient(s, vary, known.conditions[0], result.point))
    solved = -plain.log_speeds(as_sets(result.point), times, fractions) / slope
    ends = np.r_[s.offset(vary, result.readings.stresses(s)[vary].to_numpy()), solved.ravel()]
    ends = ends[np.isfinite(ends)]
    x = np.linspace(ends.min() - np.ptp(ends) / 4, ends.max() + np.ptp(ends) / 4, _GRID)
    with np.errstate(all="ignore"):
        grid = rule.inverse(rule.forward(np.asarray(s.reference[vary])) + x)
    x, grid = x[rule.allows(grid)], grid[rule.allows(grid)]
    life = known.held_at([known.at | {vary: float(value)} for value in grid])

    @np.errstate(all="ignore")
    def needed(sets: ParameterSets) -> np.ndarray:
        lives = np.array([curve.quantile(sets, fractions) for curve in life.curves]) - s.origin
        gaps = np.sign(slope) * np.log(np.clip(lives, 1e-300, 1e300) / (times - s.origin))
        after = np.clip((gaps < 0).sum(axis=0), 1, len(x) - 1)
        low, high = (np.take_along_axis(gaps, place[None], 0)[0] for place in (after - 1, after))
        return -slope * (x[after] - high * (x[after] - x[after - 1]) / (high - low))

    return stress_table(life.uncertainty, s, vary, lambda _: slope, needed, index, bounds)
