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

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError, warn
from degradation_bayes._inference.likelihood.marginal import unit_log_likelihood, unit_modes
from degradation_bayes._inference.likelihood.shared import SharedEffects
from degradation_bayes._inference.likelihood.walking import integrand_of
from degradation_bayes._life.arguments import (
    checked_probabilities,
    checked_times,
    threshold_text,
)
from degradation_bayes._life.engine import sobol
from degradation_bayes._life.intervals import LEVEL, Bounds, Estimates, Scale, Sets, table
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.future_use import FutureUse
from degradation_bayes._life.results.one_unit import one_unit
from degradation_bayes._spec.model import ModelSpec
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
        model, s, unit = result.model, result.structure, one_unit(result, readings)
        ahead = FutureUse(result, unit, threshold, at, now, threshold_correlation, history, period)
        self._result, self._futures, own = result, {"": ahead}, unit.readings
        sets = some_sets(result)
        with np.errstate(all="ignore"):
            read, count, of_lot = own.take(own.measured), len(sets[s.names[0]]), np.zeros(())
            if s.groups.is_new_lot(ahead.future):
                model, read, sets, of_lot = _sample_lot(model, read, sets)
                ahead.future[-1] = 1
            normals, spare, log_weight = _sample_unit(model, read, sets, count)
            log_weight += of_lot
            if unit.counted is not None:
                log_weight -= unit_log_likelihood(model, unit.counted, sets)[:, 0]
            self._weigh(*ahead.lives(sets, normals, spare), log_weight, count)

    def _weigh(self, left: Any, survives: Any, log_weight: np.ndarray, count: int) -> None:
        """Keep the sampled lives, by point and set, with their weights given survival so far."""
        weight = np.nan_to_num(np.exp(log_weight - np.nanmax(log_weight)))
        survival = float((weight * survives).sum() / weight.sum())
        left, weight = left.reshape(-1, count), (weight * survives).reshape(-1, count)
        order = np.argsort(left, axis=0)
        self._left = np.take_along_axis(left, order, axis=0)
        self._weight = np.take_along_axis(weight, order, axis=0)
        self._unit, self.now = next((x.unit, x.now) for x in self._futures.values())
        self.effective_draws = _effective(self._weight)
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
        kind = self._result.uncertainty.kind and "population"
        frame = table(
            Estimates(estimate, estimate * np.nan, lower, upper), index, bounds, scale, kind
        )
        frame.attrs["notes"] = list(self.notes)
        return frame

    def _review(self, survival: float) -> tuple[str, ...]:
        result, label = self._result, self._unit.label
        if not survival > 1e-3:
            raise DegradationError(
                f"By the model, {label} is past the threshold at {result.model.time} = "
                f"{self.now:g}, so it has no life left. Check the threshold and the units."
            )
        wait = float(_quantiles(self._left.ravel(), self._weight.ravel(), 0.5))
        each = [(f"{name}: " * bool(name), *x.review(wait)) for name, x in self._futures.items()]
        concerns = [owner + text for owner, texts, _ in each for text in texts]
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
        notes = [*concerns, *(owner + text for owner, _, texts in each for text in texts)]
        if self._unit.counted is not None:
            notes.append(f"The fit has seen {label}. Its readings count once.")
        return tuple(dict.fromkeys(notes))

    def title(self) -> str:
        failure = threshold_text(self._result.model, self._futures[""].failure)
        return f"Remaining life of {self._unit.label}, until {failure}"

    def blocks(self) -> list[Block]:
        count = sum(x.unit.readings.measured.sum() for x in self._futures.values())
        time, where = (
            self._result.model.time,
            max((x.where for x in self._futures.values()), key=len),
        )
        start = (
            f"From {time} = {number(self.now)}{where}, given "
            f"its readings ({count}) and that it has not failed."
        )
        return [start, *self.notes, self.summary()]


def remaining_life(result: Result, *arguments: Any, **keywords: Any) -> RemainingLife:
    return RemainingLife(result, *arguments, **keywords)


def some_sets(result: Result) -> Sets:
    """Return few enough plausible sets to sample a unit under each."""
    sets = result.uncertainty.plausible_sets()
    step = -(-len(sets[result.structure.names[0]]) // _MOST_SETS)
    return {name: draws[::step] for name, draws in sets.items()}


def proposed(mode: np.ndarray, curvature: np.ndarray, uniform: np.ndarray) -> tuple[Any, Any]:
    """Return points of (variables, points, sets) around each set's mode, and their log density.

    The proposal is logistic along each axis of the curvature, so its tails are the heavier.
    """
    factor = cholesky(np.moveaxis(curvature, 0, -1))  # type: ignore[arg-type]
    shifts = solve_upper(factor, _LOGISTIC_SCALE * special.logit(uniform))
    log_density = np.log(uniform * (1 - uniform)).sum(axis=0) + sum(np.log(x[-1]) for x in factor)
    return mode.T[:, None] + np.reshape(shifts, uniform.shape), log_density


def _sample_lot(
    model: ModelSpec, readings: Readings, sets: Sets
) -> tuple[ModelSpec, Readings, Sets, np.ndarray]:
    """Draw the effects of a unit's untested lot, as the one lot of a model, for copies of the sets.

    Return that model with the readings, the copies and their log weights.
    """
    s = model.structure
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
    """Return a unit's normals, a spare uniform number, and log weights, by point and set."""
    size, count = len(model.structure.laws), len(sets[model.parameter_names[0]])
    points = max(_POINTS * distinct, _LEAST_POINTS, 32 * count) // count
    if (process := model.structure.process) is not None:  # Each point then needs a search.
        points = max(points // (16 if process.drift_only else 4), 8)
    uniform = sobol.lattice(size + 1, count * points).reshape(-1, count, points).swapaxes(1, 2)
    modes = unit_modes(model, readings, sets)
    normals, log_proposal = proposed(modes.normals[:, 0], modes.curvature[:, 0], uniform[:size])
    return normals, uniform[size], integrand_of(model, readings, sets).value(normals) - log_proposal


def _effective(weight: np.ndarray) -> float:
    return float(weight.sum() ** 2 / max((weight**2).sum(), 1e-300))


def _quantiles(values: np.ndarray, weight: np.ndarray, p: ArrayLike) -> np.ndarray:
    order = np.argsort(values)
    running = np.cumsum(weight[order])
    return values[order][np.searchsorted(running, np.multiply(p, running[-1]))]
