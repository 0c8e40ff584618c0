"""How much the readings say of a fitted path: by least squares, with no prior and no refit."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.likelihood.slopes import CLOCK, level_slopes
from degradation_bayes._spec.error_laws import Kind, Normal
from degradation_bayes._spec.parameters import acceleration_name
from degradation_bayes._spec.structure import Structure

_WILD = 5.0
_STEP = 1e-4


class Trend(NamedTuple):
    """A trend in the model's direction, in standard errors, and its one-sided p value."""

    size: float
    p: float


class SignalPrecision(NamedTuple):
    """A standard error over the estimate, and how many times the other parameters enlarge it."""

    relative: float
    inflation: float


class Signal:
    """The readings, beside the path of the median unit at the estimates."""

    def __init__(self, s: Structure, readings: Readings, point: Mapping[str, float]) -> None:
        self.s, self.readings, self.point = s, readings, point
        self._sigma = s.scatter(point, readings)
        self.typical = {name: float(x) for name, x in s.effects.median_unit(point).items()}
        self.clock = s.clock.ages(point, readings)
        self._level = s.path.level(self.clock, self.typical, s.sign)
        self._side = (readings.kind == Kind.RIGHT) * 1.0 - (readings.kind == Kind.LEFT)

    def trend(self, rows: np.ndarray | None = None) -> Trend:
        """Regress some readings on the fitted path. A censored one counts as just past its bound.

        Each unit has its own intercept where units start at different levels.
        """
        r, s = self.readings, self.s
        rows = r.measured if rows is None else rows & r.measured
        if s.process is not None:
            return self._drift(rows)
        weight, y = r.count[rows], (r.middle + self._side * self._sigma)[rows]
        x, start = self._level[rows], s.path.level(0.0, self.typical, s.sign)
        groups = self._groups(rows)
        if not len(y):
            return Trend(0.0, 1.0)
        origin = start if groups is None else x[0]
        x, y = x - origin, y - origin
        if not np.isfinite(x).all() or abs(x).max() < 1e-6 * self._sigma:
            x, y = s.sign * r.tau[rows], y if np.isfinite(origin) else r.middle[rows]
        x, freedom = s.sign * x, weight.sum() - 1
        shifts = self._start_terms(rows)
        if groups is not None:
            totals = np.bincount(groups, weight)
            x, y, *shifts = (
                v - (np.bincount(groups, weight * v) / totals)[groups] for v in (x, y, *shifts)
            )
            freedom -= len(totals)
        if shifts:  # What the covariates can explain is no evidence of a trend, nor against one.
            design, root = np.transpose(shifts), np.sqrt(weight)[:, None]
            slopes, _, rank, _ = np.linalg.lstsq(root * design, root * np.c_[x, y], rcond=1e-9)
            (x, y), freedom = (np.c_[x, y] - design @ slopes).T, freedom - rank
        spread = weight @ x**2
        if freedom < 1 or not spread > 0:
            return Trend(np.nan, np.nan) if spread > 0 else Trend(0.0, 1.0)
        if not isinstance(s.observation.law, Normal) and not s.laws:
            # The model allows for wild readings, so they must not hide a trend.
            y = s.sign * x + np.clip(y - s.sign * x, -_WILD * self._sigma, _WILD * self._sigma)
        slope = weight @ (x * y) / spread
        variance = max(weight @ (y - slope * x) ** 2 / freedom, 1e-12 * self._sigma**2)
        size = float(s.sign * slope * np.sqrt(spread / variance))
        return Trend(size, float(special.stdtr(freedom, -size)))

    def _drift(self, rows: np.ndarray) -> Trend:
        """Test the mean of a process's independent steps, each weighed by its own scatter."""
        r, s = self.readings, self.s
        assert s.process is not None
        runs = s.process.runs(r.unit)
        walk = s.process.walk(self.point, self.typical, self.clock, r.tau, runs, 1.0)
        whiten = walk.whitener()
        rise = s.sign * (r.y - self.typical["initial"])
        with np.errstate(all="ignore"):
            x, y = whiten(s.process.shape(self.clock, self.typical)), whiten(rise)
        rows = rows & np.isfinite(x + y) & ((runs.follows > 0) | ("initial" not in s.laws))
        x, y, freedom = x[rows], y[rows], rows.sum() - 1
        if freedom < 1 or not x.any():
            return Trend(np.nan, np.nan) if x.any() else Trend(0.0, 1.0)
        left = y - x * (x @ y) / (x @ x)
        size = float(x @ y / np.sqrt(x @ x * max(left @ left / freedom, 1e-12)))
        return Trend(size, float(special.stdtr(freedom, -size)))

    def _moves_start(self, name: str) -> bool:
        s = self.s
        if name not in s.path.parameters:  # A factor may also act on a spread or an acceleration.
            return False
        moved = self.typical | {name: 1.1 * self.typical[name] + 0.1 * self._sigma}
        before, after = (s.path.level(0.0, p, s.sign) for p in (self.typical, moved))
        return not (np.isfinite(before) and abs(after - before) < 1e-9 * self._sigma)

    def _start_terms(self, rows: np.ndarray) -> list[np.ndarray]:
        """Return the covariates that shift the start, unless each unit has a start of its own."""
        r, s = self.readings, self.s
        if self._own_starts(rows):
            return []
        places = {place for name, _, place in s.groups.effects() if self._moves_start(name)}
        return [x[r.unit[rows]] / (np.ptp(x) or 1.0) for x in r.offsets[sorted(places)]]

    def _own_starts(self, rows: np.ndarray) -> bool:
        unit = self.readings.unit[rows]
        return len(unit) >= 2 * len(np.unique(unit)) and any(map(self._moves_start, self.s.laws))

    def _groups(self, rows: np.ndarray) -> np.ndarray | None:
        """Number the rows that share an intercept, or return None if the start is known."""
        s, unit = self.s, self.readings.unit[rows]
        if not any(self._moves_start(n) for n in s.path.parameters if n not in s.fixed):
            return None
        if self._own_starts(rows):
            return np.unique(unit, return_inverse=True)[1]
        if any(self._moves_start(lots.of) for lots in s.groups.shared):
            return np.unique(self.readings.offsets[-1, unit], return_inverse=True)[1]
        return 0 * unit

    def precisions(self) -> dict[str, SignalPrecision]:
        """Return the precision of each free parameter of the path, as the errors alone limit it.

        The rate is taken in the middle of the test. Units are represented by a few points of their
        distribution, since fast ones show more of the path.
        """
        s, r = self.s, self.readings
        free = [name for name in s.path.parameters if name not in s.fixed]
        scores = np.sqrt(len(s.laws)) * np.vstack([np.eye(len(s.laws)), -np.eye(len(s.laws))])
        units = [s.effects.unit_parameters(self.point, z) for z in scores] or [self.typical]
        rows = np.flatnonzero(r.measured)
        slopes = np.hstack([self._slopes(unit, free, rows) for unit in units])
        with np.errstate(all="ignore"):
            # A censored reading says little unless its bound is near the path.
            near = np.exp(-(((r.middle - self._level) / self._sigma) ** 2) / 2) * 2 / np.pi
        weight = (r.count * np.where(self._side == 0, 1.0, np.nan_to_num(near)))[rows]
        slopes = np.where(np.isfinite(slopes), slopes, 0.0)
        slopes *= np.sqrt(np.tile(weight, len(units)) / len(units)) / self._sigma
        norms = np.maximum(np.linalg.norm(slopes, axis=1), 1e-150)
        scaled = slopes / norms[:, None]
        inverse = np.linalg.inv(scaled @ scaled.T + 1e-12 * np.eye(len(scaled)))
        inflation = np.sqrt(np.diag(inverse))
        return {
            n: SignalPrecision(inflation[j] / norms[j], inflation[j]) for j, n in enumerate(free)
        }

    def _slopes(self, unit: Mapping[str, float], free: list[str], rows: np.ndarray) -> np.ndarray:
        """Differentiate the level by each parameter's logarithm, then by each coefficient."""
        s, r, clock = self.s, self.readings, self.clock[rows]
        *by_name, by_clock = level_slopes(s, clock, unit, (*free, CLOCK))[1:]
        with np.errstate(all="ignore"):
            middle = s.path.log_sizes(clock.max() / 2, r.middle[rows].mean())
            slopes = [slope * unit[name] for name, slope in zip(free, by_name, strict=True)]
            by_clock = np.nan_to_num(by_clock * clock)
            if s.path.rate_name in free:  # The rate makes up for what others do to its factor.
                by_rate = slopes[free.index(s.path.rate_name)]
                for j, name in enumerate(free):
                    up, down = ({**unit, name: unit[name] * (1 + h)} for h in (_STEP, -_STEP))
                    change = np.subtract(*(s.path.log_rate_factor(*middle, p) for p in (up, down)))
                    slopes[j] = slopes[j] - by_rate * change / (2 * _STEP)
        for name in (name for name in map(acceleration_name, s.stresses) if name not in s.fixed):
            ends = (
                s.clock.ages({**self.point, name: self.point[name] + x}, r, rows) for x in (0, 1e-6)
            )
            with np.errstate(all="ignore"):
                offsets = np.nan_to_num(np.log(np.divide(*ends)) / 1e-6)
            slopes.append(by_clock * (offsets - np.average(offsets, weights=by_clock**2 + 1e-300)))
        return np.array(slopes)
