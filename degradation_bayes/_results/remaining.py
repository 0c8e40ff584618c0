"""The remaining life of one unit, given its readings and that it has survived so far.

For each set of population values, the unit's own parameters are importance-sampled around their
conditional mode. The weights also update the population by whatever the fit has not yet seen.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from degradation_bayes._data import logs
from degradation_bayes._data.readings import Readings
from degradation_bayes._data.steps import Steps
from degradation_bayes._engine import sobol
from degradation_bayes._engine.history import Future
from degradation_bayes._engine.two_sided import event_of
from degradation_bayes._errors import DegradationError, warn
from degradation_bayes._likelihood.marginal import unit_log_likelihood, unit_modes
from degradation_bayes._likelihood.shared import SharedEffects
from degradation_bayes._likelihood.walking import integrand_of
from degradation_bayes._results import extrapolation
from degradation_bayes._results.base import Result
from degradation_bayes._results.intervals import LEVEL, Bounds, Estimates, Scale, Sets, table
from degradation_bayes._results.one_unit import one_unit
from degradation_bayes._results.questions import (
    checked_probabilities,
    checked_threshold,
    checked_times,
    condition_text,
    threshold_text,
)
from degradation_bayes._results.remaining_process import process_lives
from degradation_bayes._spec.failures import failure_of
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import THRESHOLD
from degradation_bayes._spec.small_matrix import cholesky, solve_upper
from degradation_bayes._text import Block, Described, number

_MOST_SETS = 1000
_POINTS, _LOTS = 512, 8192
_LEAST_POINTS = 2**17
_LOGISTIC_SCALE = 0.75


class RemainingLife(Described):
    """The time from `now` until one unit fails, from a result's `remaining_life`.

    `summary` gives the prediction interval of that time. In the other tables, `estimate` carries
    all the uncertainty; `lower` and `upper` show how much it would move if the population's
    parameters were known.

    Attributes
    ----------
    now
        The time from which the remaining life is counted.
    notes
        What to know before relying on the answer.
    effective_draws
        How many independent draws the weighted sample is worth.
    """

    def __init__(
        self,
        result: Result,
        readings: Any,
        threshold: Any = None,
        at: Mapping[str, float] | None = None,
        now: float | None = None,
        threshold_correlation: Mapping[str, float] | None = None,
        history: Any = None,
        period: float | None = None,
    ) -> None:
        model, s = result.model, result._structure
        self._result, self._unit = result, one_unit(result, readings)
        self._failure = failure_of(s, checked_threshold(model, threshold, threshold_correlation))
        own, counted = self._unit.readings, self._unit.counted
        self.now = _checked_now(model, own, now)
        past = own.conditions.iloc[0].dropna().to_dict()
        if own.history is not None and past:
            latest = s.clock.latest(own.at(0, s.tau([self.now])))  # type: ignore[attr-defined]
            past = {name: float(x[0]) for name, x in logs.in_units(s, latest).items()}
        self._steps = steps = _checked_steps(model, history, period, self.now)
        if steps is not None:
            held = {name: x for name, x in past.items() if name not in steps.stresses}
            at = steps.beside(s, held if at is None else at)[0]
        self._at = s.clock.condition(past if at is None else at)
        self._profile = steps and steps.profile(s, self._at)
        future = np.r_[
            s.offsets(s.usual | self._at)[: s.groups.first], own.offsets[s.groups.first :, 0]
        ]
        # A unit that has not aged yet has no stress of its own.
        self._past = own if own.tau.any() else replace(own, offsets=future[:, None], history=None)

        sets = result._plausible_sets()
        step = -(-len(sets[s.names[0]]) // _MOST_SETS)
        sets = {name: draws[::step] for name, draws in sets.items()}
        with np.errstate(all="ignore"):
            read, count, of_lot = own.take(own.measured), len(sets[s.names[0]]), np.zeros(())
            if s.groups.is_new_lot(future):
                model, read, sets, of_lot = _sample_lot(model, read, sets)
                future[-1] = 1
            normals, spare, log_weight = _sample_unit(model, read, sets, count)
            log_weight += of_lot
            if counted is not None:
                log_weight -= unit_log_likelihood(model, counted, sets)[:, 0]
            left, survives = self._lives(sets, normals, spare, future)
            weight = np.nan_to_num(np.exp(log_weight - np.nanmax(log_weight)))
            survival = float((weight * survives).sum() / weight.sum())
        left, weight = left.reshape(-1, count), (weight * survives).reshape(-1, count)
        order = np.argsort(left, axis=0)
        self._left = np.take_along_axis(left, order, axis=0)
        self._weight = np.take_along_axis(weight, order, axis=0)
        self.effective_draws = _effective(self._weight)
        if steps is not None:
            end = float(_quantiles(left.ravel(), weight.ravel(), 0.5)) if survival > 0 else 0.0
            self._at = steps.equivalent(s, result._point, self._at, end)
            self._needed = end
        self.notes = self._review(survival)

    def summary(self, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the median and the prediction interval of the remaining life and failure time."""
        bounds = Bounds(level, side)
        left = _quantiles(self._left.ravel(), self._weight.ravel(), [0.5, *bounds.probabilities])
        estimate, lower, upper = np.add.outer(left, [0.0, self.now])
        index = pd.Index(["remaining life", "failure time"], name=self._result.model.time)
        found = Estimates(estimate, estimate * np.nan, lower, upper)
        return table(found, index, bounds, "positive", "prediction")

    def cdf(self, times: ArrayLike, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the chance that the unit fails within each further time."""
        return self._chances(np.less_equal, times, level, side)

    def reliability(
        self, times: ArrayLike, level: float = LEVEL, side: str = "both"
    ) -> pd.DataFrame:
        """Return the chance that the unit survives each further time."""
        return self._chances(np.greater, times, level, side)

    def quantile(self, p: ArrayLike, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the further time within which the unit fails with chance `p`."""
        p = checked_probabilities(p)
        each = [_quantiles(*column, p) for column in zip(self._left.T, self._weight.T, strict=True)]
        estimate = _quantiles(self._left.ravel(), self._weight.ravel(), p)
        index = pd.Index(p, name="p")
        return self._table(estimate, np.transpose(each), index, "positive", Bounds(level, side))

    def _chances(
        self, compare: Callable[..., np.ndarray], times: ArrayLike, level: float, side: str
    ) -> pd.DataFrame:
        times, total = checked_times(times), self._weight.sum(axis=0)
        finite = np.minimum(times, np.finfo(float).max)
        mass = np.array([(self._weight * compare(self._left, t)).sum(axis=0) for t in finite])
        each = np.divide(mass, total, out=np.zeros_like(mass), where=total > 0)
        index = pd.Index(times, name=f"further {self._result.model.time}")
        estimate = mass.sum(axis=1) / total.sum()
        return self._table(estimate, each, index, "probability", Bounds(level, side))

    def _table(
        self, estimate: np.ndarray, each: np.ndarray, index: pd.Index, scale: Scale, bounds: Bounds
    ) -> pd.DataFrame:
        weight = self._weight.sum(axis=0)
        lower, upper = np.transpose([_quantiles(row, weight, bounds.probabilities) for row in each])
        kind = self._result._interval_kind and "population"
        frame = table(
            Estimates(estimate, estimate * np.nan, lower, upper), index, bounds, scale, kind
        )
        frame.attrs["notes"] = list(self.notes)
        return frame

    def _lives(
        self, sets: Sets, normals: np.ndarray, spare: np.ndarray, future: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each sampled unit's remaining life, and its chance of having survived so far."""
        s = self._result._structure
        event = event_of(s, self._failure, "actual")
        clock = s.clock.ages(sets, self._past.at(0, s.tau([self.now])))
        units = event.given(event.cases(s.local(sets, future), clock), s.laws, normals)
        ahead = Future(s, sets, future, self._profile)
        if s.process is not None:
            level = np.random.default_rng(1).standard_normal(spare.shape)
            units = event.given(units, [THRESHOLD], [level]) if THRESHOLD in event.laws else units
            target = event.failure.target(s, units.known)
            return process_lives(s, sets, units, target, self._past, self.now, ahead, spare)
        survives = special.ndtr(-event.score(units))
        if THRESHOLD in event.laws:
            # Draw the threshold from the part of its law that the unit has not yet reached.
            units = event.given(units, [THRESHOLD], [-s.sign * special.ndtri(spare * survives)])
        goal, each = event.crossing(units), np.arange(spare.shape[1])
        # A unit that started past the threshold has failed, even if it has since moved back.
        survives = survives * (event.score(replace(units, clock=np.zeros(()))) < 0)
        left = np.nan_to_num(ahead.wait(clock, goal, each), nan=0.0, posinf=np.inf)
        return np.broadcast_to(np.maximum(left, 0.0), spare.shape), survives

    def _review(self, survival: float) -> tuple[str, ...]:
        result, label = self._result, self._unit.label
        if not survival > 1e-3:
            raise DegradationError(
                f"By the model, {label} is past the threshold at {result.model.time} = "
                f"{self.now:g}, so it has no life left. Check the threshold and the units."
            )
        concerns = list(extrapolation.scale_slips(result, self._at))
        concerns += [found.text for found in result._weak_data if not found.settled]
        if self._steps is not None:
            concerns += self._steps.doubts(result.model.time, self._needed)
            concerns += extrapolation.scale_slips(result, self._steps.stresses, keyword="history")
        if survival < 0.05:
            concerns.append(
                f"By the model, {label} has only a {survival:.1%} chance of not having failed yet. "
                "The answer assumes that it has not: check that."
            )
        by_set = _effective(self._weight.sum(axis=0))
        if by_set < 0.05 * self._weight.shape[1] or self.effective_draws < 1000:
            concerns.append(
                f"The readings of {label} are unlike the population's, so the answer rests on few "
                f"draws ({min(by_set, self.effective_draws):.0f}). Check their units and stresses, "
                "or refit with just these readings of it in the data."
            )
        for message in concerns:
            warn(message)
        notes = list(dict.fromkeys([*concerns, *extrapolation.stress_notes(result, self._at)]))
        notes += extrapolation.level_notes(result, self._failure)
        if self._steps is not None:
            notes += self._steps.beyond(result._structure, result._readings)
        if self._unit.counted is not None:
            notes.append(f"The fit has seen {label}. Its readings count once.")
        return tuple(notes)

    def _title(self) -> str:
        failure = threshold_text(self._result.model, self._failure)
        return f"Remaining life of {self._unit.label}, until {failure}"

    def _blocks(self) -> list[Block]:
        count = self._unit.readings.measured.sum()
        time, steps = self._result.model.time, self._steps
        where = f" under {steps.text(time)}" if steps else condition_text(self._at)
        start = (
            f"From {time} = {number(self.now)}{where}, given "
            f"its readings ({count}) and that it has not failed."
        )
        return [start, *self.notes, self.summary()]


def _checked_steps(model: ModelSpec, history: Any, period: Any, now: float) -> Steps | None:
    """A history that starts at 0 counts from now. One that starts later is in the unit's age."""
    steps = Steps.of(model, history, period, now if period is None else 0.0)
    if steps is not None and np.isclose(steps.times[0], -now) and period is None:
        return Steps.of(model, history, None, 0.0)
    return steps


def _checked_now(model: ModelSpec, readings: Readings, now: float | None) -> float:
    last = float(f"{model._structure.time_of(readings.tau.max()):.13g}")
    if now is not None and finite_number(now, "now") < last * (1 - 1e-12):
        raise DegradationError(
            f"now is {now:g}, but the unit has a reading at {model.time} = {last:g}. Leave now "
            "out, or give only the readings up to it."
        )
    return last if now is None else float(now)


def _sample_lot(
    model: ModelSpec, readings: Readings, sets: Sets
) -> tuple[ModelSpec, Readings, Sets, np.ndarray]:
    """Draw the effects of a unit's untested lot, as the one lot of a model, for copies of the sets.

    Return that model with the readings, the copies and their log weights.
    """
    s = model._structure
    model = model.replace(levels={**model.levels, s.groups.lot: ["new"]})
    readings = replace(readings, offsets=np.vstack([readings.offsets[:-1], [1.0]]))
    effects, sets = SharedEffects(model, readings, s.shared), {n: sets[n] for n in s.names}
    modes, copies = effects.modes(sets), -(-_LOTS // len(sets[s.names[0]]))
    root = np.linalg.inv(np.linalg.cholesky(modes.precision))
    uniform = sobol.lattice(effects.size, copies * len(root)).T.reshape(len(root), copies, -1)
    normals = (modes.normals[:, None] + _LOGISTIC_SCALE * special.logit(uniform) @ root).swapaxes(
        0, 1
    )
    log_proposal = np.log(uniform * (1 - uniform)).sum(axis=-1).T - np.linalg.slogdet(root)[1]
    log_weight = -(normals**2).sum(axis=-1) / 2 - log_proposal
    sets = {name: np.tile(values, copies) for name, values in sets.items()}
    return model, readings, effects.completed(sets, np.concatenate(normals)), log_weight.ravel()


def _sample_unit(
    model: ModelSpec, readings: Readings, sets: Sets, distinct: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a unit's normals, a spare uniform number, and log weights, by point and set.

    The proposal is logistic along each axis of the curvature, so its tails are the heavier.
    """
    size, count = len(model._structure.laws), len(sets[model.parameter_names[0]])
    points = max(_POINTS * distinct, _LEAST_POINTS, 32 * count) // count
    if (process := model._structure.process) is not None:  # Each point then needs a search.
        points = max(points // (16 if process.drift_only else 4), 8)
    uniform = sobol.lattice(size + 1, count * points).reshape(-1, count, points).swapaxes(1, 2)
    modes = unit_modes(model, readings, sets)
    factor = cholesky(np.moveaxis(modes.curvature[:, 0], 0, -1))  # type: ignore[arg-type]
    shifts = solve_upper(factor, _LOGISTIC_SCALE * special.logit(uniform[:size]))
    normals = modes.normals[:, 0].T[:, None] + np.reshape(shifts, (size, points, count))
    log_proposal = np.log(uniform[:size] * (1 - uniform[:size])).sum(axis=0)
    log_proposal += sum(np.log(row[-1]) for row in factor)
    return normals, uniform[size], integrand_of(model, readings, sets).value(normals) - log_proposal


def _effective(weight: np.ndarray) -> float:
    return float(weight.sum() ** 2 / max((weight**2).sum(), 1e-300))


def _quantiles(values: np.ndarray, weight: np.ndarray, p: ArrayLike) -> np.ndarray:
    order = np.argsort(values)
    running = np.cumsum(weight[order])
    return values[order][np.searchsorted(running, np.multiply(p, running[-1]))]
