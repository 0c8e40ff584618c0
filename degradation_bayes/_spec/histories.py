"""Stress that changes in steps, and the exposure that adds up under it.

*Exposure* is the time at the reference stress that ages a unit as much. Times here count from the
model's origin. A `slope` is an acceleration coefficient over the power of the time transform, so
that exposure grows at the speed ``exp(-slope * offset)``.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import chebyshev

from degradation_bayes._spec.runs import Runs
from degradation_bayes._spec.symbolic import Value

CELLS = 4_000_000
"""The most speeds, by set and step, that are held at once."""
_MOST_ENTRIES = 20_000
_DEGREES = {1: 16, 2: 10}
"""By the number of stresses: the degree of the polynomials that `_condensed` sums exactly."""


@dataclass(frozen=True, eq=False)
class Profile:
    """Steps of stress. Each holds until the next, and the last for ever or until `period`."""

    starts: np.ndarray
    offsets: np.ndarray
    """x - x(reference), by stress and step."""
    period: float = np.inf

    @classmethod
    def of(cls, starts: np.ndarray, offsets: np.ndarray, period: float = np.inf) -> Self:
        """Return the profile from time 0 on, without the steps that change nothing.

        A cycle begins at the first start, which may be before 0.
        """
        if period < np.inf:
            order = np.argsort(starts % period)
            starts = np.r_[-1.0, starts[order] % period]
            offsets = offsets[:, np.r_[order[-1], order]]
        first = max(int(np.searchsorted(starts, 0.0, "right")) - 1, 0)
        starts, offsets = np.r_[0.0, starts[first + 1 :]], offsets[:, first:]
        changes = np.r_[True, np.diff(offsets).any(axis=0)]
        return cls(starts[changes], offsets[:, changes], period)

    def step_at(self, time: Value) -> Value:
        """Return the step that has held until each time."""
        time = np.multiply(time, 1 - 1e-12) % self.period
        return np.searchsorted(self.starts, time, "right") - 1

    def durations(self, end: float) -> np.ndarray:
        """Return the time spent in each step until `end`, within one period."""
        return np.diff(np.minimum(np.r_[self.starts, self.period], end))

    def begins(self, other: Profile, end: float) -> bool:
        """Say whether another profile is the same until `end`."""
        own, theirs = (np.searchsorted(x.starts, end) for x in (self, other))
        return np.array_equal(self.starts[:own], other.starts[:theirs]) and np.array_equal(
            self.offsets[:, : max(own, 1)], other.offsets[:, : max(own, 1)]
        )


def _distinct(slopes: Sequence[Value]) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct sets of slopes as rows, and each set's row in the shape of the sets."""
    arrays = np.broadcast_arrays(*slopes)
    keys = np.column_stack([x.ravel() for x in arrays])
    new = np.r_[True, np.diff(keys, axis=0).any(axis=1)]  # Repeats are usually neighbours.
    rows, which = np.unique(keys[new], axis=0, return_inverse=True)
    return rows, which[np.cumsum(new) - 1].reshape(arrays[0].shape)


class Exposure:
    """A profile under sets of slopes. `sets` numbers them, and broadcasts with any times."""

    def __init__(self, profile: Profile, slopes: Sequence[Value]) -> None:
        self.profile, (rows, self.sets) = profile, _distinct(slopes)
        self._speed = np.exp(np.clip(-rows @ profile.offsets, -600, 600))
        gained = self._speed * profile.durations(np.inf)
        self._reached = np.c_[np.zeros(len(rows)), np.cumsum(gained, axis=1)]

    def speed(self, time: Value, sets: np.ndarray) -> np.ndarray:
        """Return the speed that has held until each time."""
        return self._speed[sets, self.profile.step_at(time)]

    def at(self, time: Value, sets: np.ndarray) -> np.ndarray:
        """Return the exposure by each time."""
        starts, period = self.profile.starts, self.profile.period
        cycles, left = np.divmod(np.minimum(time, 1e300), period)
        step = np.searchsorted(starts, left, "right") - 1
        exposure = self._reached[sets, step] + self._speed[sets, step] * (left - starts[step])
        if period < np.inf:
            exposure = exposure + cycles * self._reached[sets, -1]
        return np.where(np.isinf(time), np.inf, exposure)

    def when(self, exposure: Value, sets: np.ndarray) -> np.ndarray:
        """Undo `at`."""
        starts, period = self.profile.starts, self.profile.period
        cycles, left = np.divmod(np.minimum(exposure, 1e300), self._reached[sets, -1])
        step = np.zeros(left.shape, dtype=int)
        for jump in 1 << np.arange(len(starts).bit_length())[::-1]:
            later = np.minimum(step + jump, len(starts) - 1)
            step = np.where(self._reached[sets, later] <= left, later, step)
        time = starts[step] + (left - self._reached[sets, step]) / self._speed[sets, step]
        if period < np.inf:
            time = time + cycles * period
        return np.where(np.isinf(exposure), np.inf, time)


class ExposureTable(NamedTuple):
    """The time that a test's rows have spent at each stress.

    Each profile is cut into *spans* at the times of its rows. Units that share a profile share its
    spans, and an *entry* is the time that one span spent at one stress.
    """

    offsets: Value
    duration: Value
    span: Value
    """Each entry's span."""
    runs: Runs
    """Of the spans along each profile."""
    row: Value
    """The span at which each row ends."""

    @classmethod
    def of(cls, profiles: Sequence[Profile], which: np.ndarray, times: np.ndarray) -> Self:
        """ExposureTable rows, of which each has a time and the number of its profile."""
        parts, follows, row = [], list[bool](), np.zeros(len(times), dtype=int)
        order = np.argsort(which, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(which[order])) + 1):
            profile, (cuts, own) = profiles[which[rows[0]]], np.unique(times[rows], False, True)
            ends = np.union1d(profile.starts[profile.starts < cuts[-1]], cuts)
            span = np.searchsorted(cuts, ends) + len(follows)
            keys = np.vstack([span, profile.offsets[:, profile.step_at(ends)]])
            keys, same = np.unique(keys, axis=1, return_inverse=True)
            parts.append(np.vstack([keys, np.bincount(same, np.diff(ends, prepend=0.0))]))
            row[rows] = own + len(follows)
            follows += [False, *[True] * (len(cuts) - 1)]
        entries = np.hstack(parts)
        if entries.shape[1] > _MOST_ENTRIES and len(entries) - 2 in _DEGREES:
            spans = np.split(entries, np.flatnonzero(np.diff(entries[0])) + 1, axis=1)
            entries = np.hstack([*map(_condensed, spans)])
        span, *offsets, duration = entries
        return cls(np.array(offsets), duration, span.astype(int), Runs.of(np.array(follows)), row)

    def exposures(self, slopes: Sequence[Value], rows: np.ndarray | slice) -> np.ndarray:
        """Return the exposure at some rows, with which the slopes broadcast."""
        distinct, sets = _distinct(slopes)
        firsts = np.flatnonzero(np.diff(self.span, prepend=-1))
        gained = [
            np.add.reduceat(
                np.exp(np.minimum(-part @ self.offsets, 600)) * self.duration, firsts, 1
            )
            for part in np.array_split(distinct, len(distinct) * len(self.span) // CELLS + 1)
        ]
        return self.runs.totals(np.vstack(gained))[sets, self.row[rows]]


def _condensed(entries: np.ndarray) -> np.ndarray:
    """Return a few of one span's entries, with durations that give any smooth speed the same sum.

    They match the sums of all polynomials up to a degree (Tchakaloff's theorem). The relative
    error is below 1e-6 while the speed varies by a factor of up to 1,000 within the span.
    """
    from scipy.optimize import nnls

    offsets, duration = entries[1:-1], entries[-1]
    degree = _DEGREES[len(offsets)]
    powers = [k for k in product(range(degree + 1), repeat=len(offsets)) if sum(k) <= degree]
    if len(duration) <= 2 * len(powers):
        return entries
    each = [
        chebyshev.chebvander(2 * (x - x.min()) / (np.ptp(x) or 1.0) - 1, degree)[:, list(k)]
        for x, k in zip(offsets, zip(*powers, strict=True), strict=True)
    ]
    basis, total = np.prod(each, axis=0).T, duration.sum()
    try:
        shares, misfit = nnls(basis, basis @ duration / total, maxiter=50 * len(duration))
    except RuntimeError:
        return entries
    return np.vstack([entries[:-1], shares * total])[:, shares > 0] if misfit < 1e-9 else entries
