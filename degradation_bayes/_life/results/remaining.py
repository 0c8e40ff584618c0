"""The remaining life of one unit, given its readings and that it has survived so far."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.discrepancy import drawn
from degradation_bayes._life.distribution import LifeDistribution
from degradation_bayes._life.engine.sampled import POOLED, SET, SampledCurve, effective_size
from degradation_bayes._life.intervals import (
    LEVEL,
    Bounds,
    Estimates,
    ParameterSets,
    Quantity,
    Scale,
    table,
)
from degradation_bayes._life.noted import noted
from degradation_bayes._life.question import Question
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.beyond import beyond
from degradation_bayes._life.results.future_use import FutureUse
from degradation_bayes._life.results.one_unit import one_unit
from degradation_bayes._life.results.unit_sample import UnitSample, sample_unit
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._life.uncertainty import Uncertainty
from degradation_bayes._notes import Note, concern, warn_of
from degradation_bayes._text import Block, number

type WeightedLives = tuple[np.ndarray, np.ndarray, float]


class RemainingLife(LifeDistribution):
    """The time from `now` until one unit fails, from a result's `remaining_life`.

    `summary` gives the prediction interval of that time. In the other tables, `estimate` carries
    all the uncertainty; `lower` and `upper` show how much it would move if the population's
    parameters were known. It has no `pdf` or `hazard`.

    Attributes
    ----------
    now
        The time from which the remaining life is counted.
    effective_draws
        How many independent draws the weighted sample is worth.
    """

    def __init__(
        self,
        result: Result,
        futures: Mapping[str, FutureUse],
        sample: WeightedLives,
        fails: str = "any",
    ) -> None:
        self._futures, self._time = futures, result.model.time
        self._unit, self.now = next((x.unit, x.now) for x in futures.values())
        lives, weight, self._survival = sample
        if not self._survival > 1e-3:
            raise DegradationError(
                f"By the model, {self._unit.label} is past the threshold at {self._time} = "
                f"{self.now:g}, so it has no life left. Check the threshold and the units."
            )
        by_set = weight.sum(axis=0)
        curve = SampledCurve(lives[:, by_set > 0], weight[:, by_set > 0])
        self.effective_draws, by_sets = curve.effective_size, effective_size(by_set)
        few = by_sets < 0.05 * len(by_set) or self.effective_draws < 1000
        self._few = min(by_sets, self.effective_draws) if few else None
        super().__init__(
            [curve],
            _WeightedSets(by_set[by_set > 0], result.uncertainty.kind and "population"),
            TimeAxis(self._time, dict(result.model.labels), further=True),
            (" or " if fails == "any" else " and ").join(x.event for x in futures.values()),
        )
        warn_of(self.notes)

    def summary(self, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the median and the prediction interval of the remaining life and failure time."""
        bounds = Bounds(level, side)
        left = self._pooled([0.5, *bounds.probabilities])
        estimate, lower, upper = np.add.outer(left, [0.0, self.now])
        index = pd.Index(["remaining life", "failure time"], name=self._time)
        found = Estimates(estimate, estimate * np.nan, lower, upper)
        return noted(table(found, index, bounds, "positive", "prediction"), self.notes)

    def _pooled(self, p: ArrayLike) -> np.ndarray:
        return self.curves[0].quantile({SET: POOLED}, p)[0]

    def _notes(self) -> Iterator[Note]:
        label, wait = self._unit.label, self._pooled(0.5).item()
        if self._survival < 0.05:
            yield concern(
                "remaining.likely_failed",
                f"By the model, {label} has only a {self._survival:.1%} chance of not having "
                "failed yet. The answer assumes that it has not: check that.",
            )
        if self._few is not None:
            yield concern(
                "remaining.few_draws",
                f"The readings of {label} are unlike the population's, so the answer rests on few "
                f"draws ({self._few:.0f}). Check their units and stresses, or refit with just "
                "these readings of it in the data.",
            )
        for name, future in self._futures.items():
            yield from (note.about(name) for note in future.notes(wait))
        if self._unit.counted is not None:
            yield Note("remaining.tested", f"The fit has seen {label}. Its readings count once.")

    def sources(self) -> list[object]:
        return [source for future in self._futures.values() for source in future.sources()]

    def where(self) -> str:
        return max((x.where for x in self._futures.values()), key=len)

    def title(self) -> str:
        return f"Remaining life of {self._unit.label}, until {self.event}"

    def blocks(self) -> list[Block]:
        count = sum(x.unit.readings.measured.sum() for x in self._futures.values())
        start = (
            f"From {self._time} = {number(self.now)}{self.where()}, given "
            f"its readings ({count}) and that it has not failed."
        )
        return [start, *self.notes, self.summary()]


def pooled_remaining_life(
    weighted: Sequence[tuple[Result, float]], readings: Any, question: Question, now: Any
) -> RemainingLife:
    """Return a unit's remaining life by some models. Each counts by its weight and its survival."""
    for keyword in question.keywords().keys() & {"basis", "method"}:
        raise DegradationError(f"remaining_life takes no {keyword}. Leave it out.")
    futures, each = [], []
    for result, share in weighted:
        q = question.for_one_of(result.structure, (x.structure for x, _ in weighted))
        result.require_population()
        unit = one_unit(result, readings)
        future = FutureUse(
            result, unit, q.threshold, q.at, now, q.threshold_correlation, q.history, q.period
        )
        with np.errstate(all="ignore"):
            sample = sample_unit(result, unit, future.new_lot)
        lives, weight, survival = weighted_lives({"": future}, sample, "any")
        if q.discrepancy:
            lives = with_discrepancy(lives, result, future, q.discrepancy)
        futures.append(future)
        each.append((lives, weight * share * survival / (weight.sum() or 1.0), share * survival))
    points = max(len(lives) for lives, _, _ in each)
    lives = np.hstack([np.pad(x, ((0, points - len(x)), (0, 0)), "edge") for x, _, _ in each])
    weight = np.hstack([np.pad(x, ((0, points - len(x)), (0, 0))) for _, x, _ in each])
    return RemainingLife(weighted[0][0], {"": futures[0]}, (lives, weight, sum(x[2] for x in each)))


def with_discrepancy(
    lives: np.ndarray, result: Result, future: FutureUse, discrepancy: Any
) -> np.ndarray:
    """Warp each sampled life. The ageing that the unit itself has shown counts as tested."""
    s = result.structure
    warp, age = beyond(result, future.failure, s.usual | future.at), future.now - s.origin
    sets = {name: x.reshape(lives.shape) for name, x in drawn(discrepancy, lives.size).items()}
    warp = warp._replace(tested=max(warp.tested, age))
    return warp.done(age + lives, sets) - warp.done(np.array(age), sets)


@np.errstate(all="ignore")
def weighted_lives(
    futures: Mapping[str, FutureUse], sample: UnitSample, fails: str
) -> WeightedLives:
    """Return the lives and their weights given survival so far, and the chance of that survival."""
    each = [
        np.broadcast_arrays(*future.lives(*sample.responses[name], sample.spare[k], k))
        for k, (name, future) in enumerate(futures.items())
    ]
    left, survives, log_ratios = np.swapaxes(each, 0, 1)
    if fails == "any":
        left, survives = left.min(axis=0), survives.prod(axis=0)
    else:  # Some limits may have been crossed already.
        alive = sample.spare[len(left) :] < survives
        left, survives = np.where(alive, left, 0.0).max(axis=0), alive.any(axis=0)
    log_weight = sample.log_weight + log_ratios.sum(axis=0)
    weight = np.nan_to_num(np.exp(log_weight - np.nanmax(log_weight)))
    survival, shape = (weight * survives).sum() / weight.sum(), (-1, sample.distinct)
    return left.reshape(shape), (weight * survives).reshape(shape), float(survival)


class _WeightedSets(Uncertainty):
    """The sets of a `SampledCurve`. The estimate pools them, and the bounds weigh them."""

    def __init__(self, weight: np.ndarray, kind: str) -> None:
        super().__init__({SET: np.arange(len(weight))}, kind, {SET: POOLED})
        self._weight = weight / weight.sum()

    def plausible_sets(self) -> ParameterSets:
        ranks = (np.arange(4 * self.size) + 0.5) / (4 * self.size)
        return {SET: np.searchsorted(np.cumsum(self._weight), ranks)}

    def estimates(self, quantity: Quantity, scale: Scale, bounds: Bounds) -> Estimates:
        estimate, each = self.at_estimate(quantity), quantity(self.sets)
        ends = np.quantile(
            each, bounds.probabilities, 0, method="inverted_cdf", weights=self._weight
        )
        return Estimates(estimate, estimate * np.nan, *ends)
