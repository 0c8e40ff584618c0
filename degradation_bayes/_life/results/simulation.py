"""Simulated tests and failure times from a result."""

from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data.plan import Plan
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.arguments import checked_threshold
from degradation_bayes._life.engine import simulate as engine
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.extrapolation import warn_of_unit_mismatches
from degradation_bayes._notes import Note
from degradation_bayes._progress import settle_seed
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.support import Method, require


def simulate(
    result: Result, plan: Plan, seed: int | None, threshold: Any, limits: Any
) -> pd.DataFrame:
    """Return one simulated test, from one of the result's sets of values."""
    model, seed = result.model, settle_seed(seed)
    check_plan(model, plan)
    if threshold is not None:
        if model.unit is None:
            raise DegradationError(
                "A destructive test reads each specimen once, so none can stop at failure. "
                "Leave threshold out."
            )
        threshold = checked_threshold(model, threshold)
    chosen = np.random.default_rng([seed, 1]).integers(result.uncertainty.size)
    values = {name: float(draws[chosen]) for name, draws in result.sets.items()}
    frame = engine.simulate(model, values, plan, seed, threshold, _checked_limits(result, limits))
    warn_of_unit_mismatches(result, [group.at for group in plan.groups], "the plan")
    if frame.empty:
        raise DegradationError(
            f"No simulated unit lasts until a reading. {' '.join(frame.attrs['notes'][1:])} Check "
            "the threshold's sign and units, or inspect earlier."
        )
    frame.attrs |= {"seed": seed, "values": values}
    if result.uncertainty.size > 1:
        words = "They come from one draw of the parameters: attrs['values']."
        frame.attrs["notes"].append(Note("simulated.one_draw", words))
    return frame


def check_plan(model: ModelSpec, plan: Plan) -> None:
    """Refuse what is no plan, or one that cannot be simulated under the model."""
    require(Method.SIMULATION, model)
    if not isinstance(plan, Plan):
        raise DegradationError(
            "simulate takes a plan, such as db.planning.Plan.from_times(10, [0, 100, 200]), "
            f"not {type(plan).__name__}."
        )
    if any(group.times[0] < model.time_origin for group in plan.groups):
        raise DegradationError(
            f"The plan inspects before time_origin = {model.time_origin:g}, where the model says "
            "nothing. Start its times there."
        )
    if plan.measurements > engine.MOST_SIMULATED:
        raise DegradationError(
            f"The plan has {plan.measurements:,} readings, and simulate takes at most "
            f"{engine.MOST_SIMULATED:,}. Use fewer units or times."
        )


def _checked_limits(result: Result, limits: Any) -> tuple[float, float]:
    if limits is None:
        return -np.inf, np.inf
    if result.model.censoring is None:
        raise DegradationError("limits need a model with censoring: the column that marks them.")
    if not isinstance(limits, tuple | list) or len(limits) != 2:
        raise DegradationError(f"limits must be (low, high), with None for no limit: {limits!r}.")
    low, high = (
        end if given is None else finite_number(given, "A limit")
        for given, end in zip(limits, (-np.inf, np.inf), strict=True)
    )
    if low >= high:
        raise DegradationError(f"limits must be (low, high), with low below high: {limits!r}.")
    return low, high
