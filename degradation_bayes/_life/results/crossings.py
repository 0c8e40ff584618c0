"""First-crossing times of simulated units, under a constant, known or random stress history."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data.written_units import ColumnUnits
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.arguments import (
    checked_basis,
    checked_threshold,
    numbers,
)
from degradation_bayes._life.engine import history as engine
from degradation_bayes._life.engine.ever import event_of
from degradation_bayes._life.engine.life_curve import count_of
from degradation_bayes._life.engine.simulate import MOST_SIMULATED, draw_units
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.extrapolation import warn_of_unit_mismatches
from degradation_bayes._notes import Note
from degradation_bayes._progress import settle_seed
from degradation_bayes._spec.frozen import finite_number, whole_number
from degradation_bayes._spec.histories import Exposure, Profile
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import THRESHOLD
from degradation_bayes._spec.runs import Runs
from degradation_bayes._spec.seam import Schedule
from degradation_bayes._spec.structure import Structure, Values

type Steps = pd.DataFrame | Mapping[str, Any]
type History = Steps | Callable[[np.random.Generator, int], Steps]

LOAD = "load"
_UNITS_AT_ONCE = 2000


def first_crossings(
    result: Result,
    threshold: Any,
    at: Mapping[str, float] | None,
    history: History | None,
    units: int,
    until: float | None,
    seed: int | None,
    threshold_correlation: Mapping[str, float] | None,
) -> pd.DataFrame:
    """Simulate new units, each from its own set of the population values."""
    model, s, seed = result.model, result.structure, settle_seed(seed)
    units, rng = whole_number(units, "units", most=MOST_SIMULATED), np.random.default_rng(seed)
    if until is not None and finite_number(until, "until") <= 0:
        raise DegradationError(f"until must be a time above 0, not {until:g}.")
    threshold = checked_threshold(model, threshold, threshold_correlation)
    group, sets = _group(s, at), result.uncertainty.plausible_sets()
    event = event_of(s, threshold, checked_basis(model, None), s.groups.is_new_lot(group))
    if s.stresses and not event.follows_clock and s.process is None:
        raise DegradationError(
            "first_crossings does not cover variance='time' in an accelerated destructive test: "
            "its scatter does not follow the clock. Use failure_time."
        )
    parts = []
    for start in range(0, units, _UNITS_AT_ONCE):
        size = min(_UNITS_AT_ONCE, units - start)
        chosen = rng.integers(count_of(sets), size=size)
        values = {name: draws[chosen] for name, draws in sets.items()}
        steps = history(rng, size) if callable(history) else history
        starts, stresses = _checked_steps(model, steps, at, size)
        if not start:
            warn_of_unit_mismatches(
                result, [stresses], "at" if history is None else "at or history"
            )
        end = starts[-1] if callable(history) else np.inf
        end = end if until is None else min(end, until)
        with np.errstate(all="ignore"):
            own = event
            if s.stresses and not event.follows_clock:
                own = event.under(_exposure(s, values, group, starts, stresses, size))  # type: ignore[attr-defined]
            kinds = s.subpopulation.drawn(values, size, rng)
            drawn = draw_units(own, s.local(kinds, group), size, rng)
            factors = _factors(s, values, group, drawn.known, stresses, len(starts))
            goal = np.broadcast_to(own.crossing(drawn), size)
            if own is event:
                times = engine.first_crossings(s, goal, starts, factors)
            else:
                times = np.where(goal > 0, s.time_of(goal), 0.0)
        columns = {"time": np.minimum(times, end), "censored": (times > end) | np.isinf(times)}
        columns |= {name: drawn.known[name] for name in s.laws}
        if THRESHOLD in event.laws and event.basis == "actual":
            columns[THRESHOLD] = s.response.inverse(drawn.known[THRESHOLD])
        parts.append(pd.DataFrame(columns))
    frame = pd.concat(parts).set_axis(pd.RangeIndex(1, units + 1, name=model.unit or "unit"))
    frame.attrs = {
        "seed": seed,
        "notes": [Note("simulated.times", f"These failure times are simulated (seed {seed}).")],
    }
    return frame


def simulated_paths(
    result: Result,
    at: Mapping[str, float] | None,
    history: History | None,
    units: int,
    times: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the actual levels of new units (rows) at some times, in the data's units."""
    s, sets = result.structure, result.uncertainty.plausible_sets()
    chosen = rng.integers(count_of(sets), size=units)
    values = {name: draws[chosen] for name, draws in sets.items()}
    steps = history(rng, units) if callable(history) else history
    starts, stresses = _checked_steps(result.model, steps, at, units)
    with np.errstate(all="ignore"):
        group = _group(s, at)
        if s.groups.is_new_lot(group):
            values = dict(s.renewed(values, Schedule(times, times, group[:, None]), rng))
        kinds = s.subpopulation.drawn(values, units, rng)
        own = s.effects.unit_parameters(
            s.local(kinds, group), rng.standard_normal((len(s.laws), units))
        )
        factors = _factors(s, values, group, own, stresses, len(starts))
        clock = engine.clocks(s, times, starts, factors)
        levels = s.path.level(clock, own, s.sign)
        if s.process is not None:
            each, own = ({n: np.reshape(x, (-1, 1)) for n, x in d.items()} for d in (values, own))
            runs = Runs.of(np.arange(len(times)) > 0)
            walk = s.process.walk(each, own, clock.T + np.zeros((units, 1)), s.tau(times), runs)
            levels = (own["initial"] + s.sign * walk.draw(rng)).T
        levels = s.response.inverse(levels)
    ended = callable(history) & (times > starts[-1])
    return np.where(ended, np.nan, np.broadcast_to(levels, (len(times), units)).T)


def _exposure(
    s: Structure,
    values: Values,
    group: np.ndarray,
    starts: np.ndarray,
    stresses: dict[str, np.ndarray],
    units: int,
) -> Exposure:
    """Return the ageing of units that share one history."""
    if any(np.ptp(x, axis=0).any() for x in stresses.values()):
        raise DegradationError(
            "first_crossings does not cover accelerate='drift' under a random history. Give one "
            "history for all units."
        )
    s.clock.check_additive("accelerate='drift' in first_crossings")
    offsets = np.array([s.offset(name, stresses[name][0]) for name in s.stresses])
    slopes = [x + np.zeros(units) for x in s.clock.slopes(values, group)]
    return Exposure(Profile.of(starts - s.origin, offsets), slopes)


def _group(s: Structure, at: Any) -> np.ndarray:
    """Return the offsets of the covariates and the lot in a condition, at the reference stress."""
    own = {name: at[name] for name in s.groups.columns if isinstance(at, Mapping) and name in at}
    return s.offsets({name: s.reference[name] for name in s.stresses} | own)


def _factors(
    s: Structure,
    values: Values,
    group: np.ndarray,
    unit: Values,
    stresses: dict[str, np.ndarray],
    steps: int,
) -> Iterator[np.ndarray]:
    """Yield each step's factor on the clock, for each unit."""
    for step in range(steps):
        offsets = [s.offset(name, stresses[name][:, step]) for name in s.stresses]
        factor = s.clock.factor(values, [*offsets, *group[s.groups.first :]])
        if LOAD in stresses and LOAD not in s.stresses:
            factor = factor * s.path.load_factor(stresses[LOAD][:, step], unit)
        yield factor


def _checked_steps(
    model: ModelSpec, steps: Any, at: Mapping[str, float] | None, units: int
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the steps' start times, and each stress as an array of (units, steps)."""
    steps, at = map(ColumnUnits.of((model, None)).applied, (steps, at))
    s, steps = model.structure, {model.time: [0.0]} if steps is None else steps
    if not isinstance(steps, pd.DataFrame | Mapping) or model.time not in steps:
        raise DegradationError(
            f"A history is a table or a dictionary with {model.time!r}, the times at which its "
            "steps start, and the stresses during each; or a function (rng, units) giving one."
        )
    starts = numbers(steps[model.time], f"The history's {model.time!r}", np.isfinite, "finite")
    if not 0 <= starts[0] <= s.origin or (np.diff(starts) <= 0).any():
        raise DegradationError(
            f"The history's {model.time!r} must start at {s.origin:g} and rise. Sort its rows, and "
            "give the stress from the start."
        )
    varying = [name for name in steps if name != model.time]
    for name in varying:
        if name not in (*s.stresses, LOAD):
            raise unknown("stress in history", name, (*s.stresses, LOAD))
        if isinstance(at, Mapping) and name in at:
            raise DegradationError(f"{name!r} is in both at and history. Keep one.")
    if at is None or isinstance(at, Mapping):
        at = {**(at or {}), **{name: s.reference[name] for name in varying if name in s.stresses}}
    s.offsets(at)
    at = {name: value for name, value in at.items() if name in s.stresses}
    given = {**at, **{name: steps[name] for name in varying}}
    return starts, {n: _stress(s, n, value, (units, len(starts))) for n, value in given.items()}


def _stress(s: Structure, name: str, given: Any, shape: tuple[int, int]) -> np.ndarray:
    try:
        array = np.asarray(given, dtype=float)
        spread = np.broadcast_to(array, shape)
    except (TypeError, ValueError):
        raise DegradationError(
            f"The history's {name!r} must hold a number for each of its {shape[1]} steps. From a "
            "function, it may be an array of (units, steps)."
        ) from None
    rule = s.relationships.get(name)
    allowed = rule.allows(array) if rule else (array >= 0) & (array < np.inf)
    if not allowed.all():
        domain = rule.domain if rule else "a multiple of the tested load, 0 or more"
        raise DegradationError(
            f"The history's {name!r} holds {array[~allowed].flat[0]:g}, but must be {domain}."
        )
    return spread
