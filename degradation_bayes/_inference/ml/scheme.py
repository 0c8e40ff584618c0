"""Repeat a test by simulation, with its own inspections, censoring and stopping rule."""

import dataclasses
from typing import Literal

import numpy as np
import pandas as pd

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.ml.recording import Recorder
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.structure import Values

type Stop = float | Literal["infer"] | None

_LEAST_STRATUM = 4


def _conditions(readings: Readings) -> np.ndarray:
    """Number each unit's test condition."""
    aged = readings.total(readings.tau) > 0
    return np.unique(np.vstack([aged, readings.kinds_of_unit]), axis=1, return_inverse=True)[1]


def resample(model: ModelSpec, readings: Readings, rng: np.random.Generator) -> Readings:
    """Draw units with replacement: within each condition, unless some condition has too few.

    Where units share a lot, or specimens an occasion, whole lots or occasions are drawn.
    """
    if model.structure.shared:
        return _resample_shared(model, readings, rng)
    destructive, strata = model.unit is None, _conditions(readings)
    strata = strata[readings.unit] if destructive else strata
    count = readings.count.astype(np.int64) if destructive else np.ones(len(strata), np.int64)
    if np.bincount(strata, count).min() < _LEAST_STRATUM:
        strata = np.zeros_like(strata)
    for members in pd.Series(strata).groupby(strata).indices.values():
        count[members] = rng.multinomial(total := count[members].sum(), count[members] / total)
    if destructive and model.process:  # Its likelihood takes no counts.
        return readings.subset(np.repeat(np.arange(len(count)), count))
    if destructive:
        return dataclasses.replace(readings, count=count.astype(float)).subset(count > 0)
    drawn = np.repeat(np.arange(len(count)), count)
    rows = [np.arange(readings.starts[i], readings.starts[i + 1]) for i in drawn]
    unit = np.repeat(np.arange(len(drawn)), [len(part) for part in rows])
    return readings.take(np.concatenate(rows)).regrouped(drawn, unit)


def check_resampling(model: ModelSpec) -> None:
    """Refuse a model that has no independent pieces to draw."""
    if model.occasion and (model.batches or model.unit is not None):
        raise DegradationError(
            "method='units' does not cover occasion with repeated measures or lots: occasions cut "
            "across those, so no piece of the data is independent. Use method='parametric'."
        )


def _resample_shared(model: ModelSpec, readings: Readings, rng: np.random.Generator) -> Readings:
    s = model.structure
    ((shared, size),) = s.shared_sizes(readings).items()
    parts = [
        np.flatnonzero(s.numbers(shared, readings) == k + 1) for k in rng.integers(size, size=size)
    ]
    rows, number = np.concatenate(parts), np.repeat(np.arange(size) + 1, [*map(len, parts)])
    pairs, unit = np.unique(np.c_[number, readings.unit[rows]], axis=0, return_inverse=True)
    drawn = readings.take(rows).regrouped(pairs[:, 1], unit)
    if not shared.of:
        return dataclasses.replace(drawn, occasion=number)
    return dataclasses.replace(drawn, offsets=np.vstack([drawn.offsets[:-1], pairs[:, 0]]))


def _ends(readings: Readings) -> np.ndarray:
    return readings.tau[readings.starts[1:] - 1]


def _longest_peer(readings: Readings) -> np.ndarray:
    """Return, for each unit, the one in its condition that was on test longest."""
    condition, ends = _conditions(readings), _ends(readings)
    order = np.lexsort((ends, condition))
    return order[np.searchsorted(condition[order], condition, side="right") - 1]


def _wear(model: ModelSpec, readings: Readings) -> tuple[np.ndarray, np.ndarray]:
    """Return each unit's worst reading before its last time, and at it; larger is more worn."""
    r = readings
    worn = np.where(r.measured, model.structure.sign * r.middle, -np.inf)
    last = r.tau == _ends(r)[r.unit]
    before, final = (np.where(part, worn, -np.inf) for part in (~last, last))
    return np.maximum.reduceat(before, r.starts[:-1]), np.maximum.reduceat(final, r.starts[:-1])


def stopping_level(model: ModelSpec, readings: Readings, stop_at: Stop) -> float | None:
    """Return the reading, in the user's units, at which units were taken off test."""
    s, inferred = model.structure, isinstance(stop_at, str) and stop_at == "infer"
    if stop_at is None or (inferred and model.unit is None):
        return None
    if model.unit is None:
        raise DegradationError("A destroyed specimen has one reading, so stop_at has no meaning.")
    before, final = _wear(model, readings)
    if inferred:
        early = _ends(readings) < _ends(readings)[_longest_peer(readings)]
        early &= readings.total((readings.kind == Kind.FAILED) * 1) == 0
        stopped = early & (final > before.max())
        # One unit that happens to end on the record, among others that just left, is no rule.
        if not np.isfinite(before.max()) or stopped.sum() <= early.sum() / 2:
            return None
        return float(f"{s.response.inverse(s.sign * final[stopped].min()):.12g}")
    level = finite_number(stop_at, "stop_at (a reading, 'infer' or None)")
    if not s.response.allows(level):
        raise DegradationError(f"stop_at is {level:g}, which {model.response!r} can never reach.")
    if (passed := before > s.sign * s.response.forward(level)).any():
        raise DegradationError(
            f"Unit {readings.labels[passed][0]} was read again after passing {level:g}, so the "
            "test did not stop there. stop_at is the reading at which a unit left the test, which "
            "need not be the failure threshold. If no unit was, use stop_at=None."
        )
    return level


class Scheme:
    """The test as it was planned: every inspection that a unit would have had, had it lasted."""

    def __init__(self, model: ModelSpec, readings: Readings, stop: float | None) -> None:
        self._s = s = model.structure
        self._stop = np.inf if stop is None else s.sign * float(s.response.forward(stop))
        self._stop -= 0 if stop is None else 1e-11 * abs(self._stop)
        r = readings
        cut = (_wear(model, r)[1] >= self._stop) | (r.total((r.kind == Kind.FAILED) * 1) > 0)
        peer, ends = np.where(cut, _longest_peer(r), np.arange(r.units)), _ends(r)
        parts = []
        for i in range(r.units):
            own, other = (np.arange(r.starts[j], r.starts[j + 1]) for j in (i, peer[i]))
            rows = np.r_[own, other[r.tau[other] > ends[i]]]
            parts.append(rows[r.measured[rows]])
        rows = np.concatenate(parts)
        self._plan = r.take(rows, unit=np.repeat(np.arange(r.units), [len(p) for p in parts]))
        self._ends, self._last_rows = ends[peer], r.row[r.starts[1:] - 1]
        self._recorder = Recorder(s, r, rows, self._plan)

    def simulate(self, values: Values, rng: np.random.Generator) -> Readings | None:
        """Run the test once more on new units. None if it gives a reading that is not finite."""
        s, plan = self._s, self._plan
        values = s.renewed(values, plan, rng)
        units = s.effects.draw(values, plan, rng)
        level = np.broadcast_to(s.actual(values, units, plan, rng), plan.tau.shape)
        made = self._recorder.read(values, level, rng)

        ends = self._ends.copy()
        past = s.sign * made.middle >= self._stop
        if np.isfinite(self._stop):
            np.minimum.at(ends, made.unit[past], made.tau[past])
        if s.failure is not None:
            made = self._with_hard_failures(made, ends, values, units, rng)
        else:
            made = made.take(np.flatnonzero(made.tau <= ends[made.unit]))
        # A path that blew up between inspections leaves nothing to read.
        finite = np.isfinite(made.y)
        return made.subset(finite) if finite.any() else None

    def _with_hard_failures(
        self,
        made: Readings,
        ends: np.ndarray,
        values: Values,
        units: Values,
        rng: np.random.Generator,
    ) -> Readings:
        """End each unit at its hard failure, or as a survivor."""
        s, count = self._s, made.units
        assert s.failure is not None
        if s.links:
            local = s.local(values, made.offsets)
            values = s.failure.given_unit(s, values, s.effects.standardised(local, units))
        arguments = s.failure.variable(s, values)
        threshold = s.failure.law.from_normal(rng.standard_normal(count), *arguments)
        failure = s.clock.tau_at(values, made, s.path.crossing(threshold, units, s.sign))
        ends, failed = np.minimum(ends, failure), failure <= ends
        outcomes = {
            "tau": ends,
            "y": np.zeros(count),
            "upper": np.zeros(count),
            "kind": np.where(failed, Kind.FAILED, Kind.SURVIVED),
            "count": np.ones(count),
            "unit": np.arange(count),
            "row": self._last_rows,
        }
        made = dataclasses.replace(
            made, **{n: np.r_[getattr(made, n), v] for n, v in outcomes.items()}
        )
        # A unit that failed before it aged would have been removed from the data.
        rows = np.flatnonzero((made.tau <= ends[made.unit]) & (failure[made.unit] > 0))
        return made.take(rows[np.lexsort((made.kind[rows], made.tau[rows], made.unit[rows]))])
