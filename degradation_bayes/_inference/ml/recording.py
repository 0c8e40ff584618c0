"""Record simulated readings as the test did: within its limits, rounded, and with counts."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy import special

from degradation_bayes._data.readings import Readings
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.structure import Structure, Values

_FEW = 100
"""Up to this many readings of one row are drawn singly. More are dealt out among fixed values."""
_SCORES = np.arange(-7.0, 8.0)
_CELLS = np.arange(-2000, 2001)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True)
class _Limits:
    """The law of the limits above which readings are censored, by Kaplan-Meier.

    A censored row keeps its own limit. Any other draws one, given that it was above the reading
    (the conditional bootstrap). An instrument's one fixed limit thus applies to every row.
    """

    limits: np.ndarray
    survival: np.ndarray
    own: np.ndarray
    above: np.ndarray

    @classmethod
    def of(cls, reading: np.ndarray, censored: np.ndarray, count: np.ndarray) -> "_Limits":
        limits, which = np.unique(reading[censored], return_inverse=True)
        events = np.bincount(which, count[censored], len(limits))
        passed = np.searchsorted(limits, reading) + censored
        at_risk = np.cumsum(np.bincount(passed, count, len(limits) + 1)[::-1])[::-1][1:]
        survival = np.r_[1.0, np.cumprod(1 - events / at_risk)]
        above = survival[np.searchsorted(limits, reading)]
        return cls(np.r_[limits, np.inf], survival, np.where(censored, reading, np.nan), above)

    def draw(
        self, rows: np.ndarray, count: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Split some rows by limit. Return each part's place among them, its limit and count."""
        rank = self.above[rows] * (1 - rng.random(len(rows)))
        drawn = self.limits[np.searchsorted(-self.survival[1:], -rank, side="right")]
        limit = np.where(free := np.isnan(self.own[rows]), drawn, self.own[rows])
        several = free & (count > 1)
        left = np.minimum(np.r_[self.survival, 0.0] / self.above[rows[several], None], 1.0)
        parts = rng.multinomial(count[several], abs(np.diff(left)))
        row, column = np.nonzero(parts)
        return (
            np.r_[np.flatnonzero(~several), np.flatnonzero(several)[row]],
            np.r_[limit[~several], self.limits[column]],
            np.r_[count[~several], parts[row, column]],
        )


class Recorder:
    """The instrument of a test. `plan` holds the `rows` of `readings` that are to be read again."""

    def __init__(self, s: Structure, readings: Readings, rows: np.ndarray, plan: Readings) -> None:
        r, self._s, self._plan = readings, s, plan
        self._source = (np.cumsum(r.measured) - 1)[rows]
        y, kind, count = r.middle[r.measured], r.kind[r.measured], r.count[r.measured]
        self._ceiling = _Limits.of(y, kind == Kind.RIGHT, count)
        self._floor = _Limits.of(-y, kind == Kind.LEFT, count)

        # An interval is one cell of a grid in the user's units. A row that was off the scale is
        # rounded too, if most readings were.
        self._grid, upper = s.response.inverse([plan.y, plan.upper])
        self._width = upper - self._grid
        if count @ (kind == Kind.INTERVAL) > count @ (kind == Kind.EXACT):
            bounds, rounded = np.isin(plan.kind, (Kind.RIGHT, Kind.LEFT)), self._width > 0
            self._width[bounds] = np.quantile(
                self._width[rounded], 0.5, weights=plan.count[rounded], method="inverted_cdf"
            )

    def read(self, values: Values, level: np.ndarray, rng: np.random.Generator) -> Readings:
        """Return new readings of paths with a given level at each row of the plan."""
        s, plan = self._s, self._plan
        many = plan.count > _FEW
        rows = np.repeat(np.flatnonzero(~many), plan.count[~many].astype(int))
        errors = s.observation.errors(
            values, level[rows], rng.standard_normal(len(rows)), plan, rows
        )
        parts = [(rows, level[rows] + errors, np.ones(len(rows), dtype=np.int64))]
        parts += [
            self._dealt(values, level[row], row, rng) for row in np.flatnonzero(many).tolist()
        ]
        rows, y, count = map(np.concatenate, zip(*parts, strict=True))
        first, ceiling, count = self._ceiling.draw(self._source[rows], count, rng)
        second, floor, count = self._floor.draw(self._source[rows[first]], count, rng)
        rows, y, ceiling = rows[first][second], y[first][second], ceiling[second]

        response, grid, width = s.response, self._grid[rows], self._width[rows]
        with np.errstate(all="ignore"):
            cell = np.floor((response.inverse(y) - grid) / width)
            low, high = (response.forward(grid + (cell + k) * width) for k in (0, 1))
        cases = [y > ceiling, y < -floor, (width > 0) & np.isfinite(low), width > 0]
        kind = np.select(cases, [Kind.RIGHT, Kind.LEFT, Kind.INTERVAL, Kind.LEFT], Kind.EXACT)
        y, upper = (np.select(cases, [ceiling, -floor, end, high], y) for end in (low, high))
        made = plan.take(rows, y=y, upper=upper, kind=kind)
        if len(rows) == len(level) and not many.any():
            return made
        _, kept, same = np.unique(np.c_[rows, kind, y], True, True, axis=0)
        return dataclasses.replace(made.take(kept), count=np.bincount(same, count))

    def _dealt(
        self, values: Values, level: float, row: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Deal a row's count out among quadrature nodes. Return their rows, values and counts.

        No piece of the rule straddles a limit or the edge of a cell, so each kind of record gets
        its exact chance, and a smooth score has the mean and variance that single draws give it.
        """
        s, grid, width = self._s, self._grid[row], self._width[row]
        law, scale = s.observation.marginal, s.observation.scale(values, level, self._plan.tau[row])
        level += s.observation.shift(values, self._plan, np.array(row))
        edges = np.r_[self._ceiling.limits, -self._floor.limits]
        with np.errstate(all="ignore"):
            if width > 0:
                cells = np.floor((s.response.inverse(level) - grid) / width) + _CELLS
                edges = np.r_[edges, s.response.forward(grid + cells * width)]
            scores = law.to_normal(edges, level, scale)
        ends = np.unique(np.r_[_SCORES, scores[abs(scores) < _SCORES[-1]]])[:, None]
        z = ends[:-1] + np.diff(ends, axis=0) * (_NODES + 1) / 2
        chance = _WEIGHTS * np.exp(-z * z / 2)
        chance *= np.diff(special.ndtr(ends), axis=0) / chance.sum(axis=1, keepdims=True)
        count = rng.multinomial(int(self._plan.count[row]), chance.ravel() / chance.sum())
        y = law.from_normal(z.ravel()[count > 0], level, scale)
        return np.full(len(y), row), y, count[count > 0]
