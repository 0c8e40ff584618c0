"""One path through all the readings: the data's own scales, for starting values and priors."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._data.stress_levels import unidentified
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.graph.anchor import Anchor, carries, sheared_names
from degradation_bayes._numerics import optimiser
from degradation_bayes._numerics.differences import Function
from degradation_bayes._numerics.points import combinations_of
from degradation_bayes._spec.laws import Scaling, scaled
from degradation_bayes._spec.parameters import acceleration_name
from degradation_bayes._spec.paths import BuiltIn, Logarithmic
from degradation_bayes._spec.structure import Structure, Values

_RIDGE_SD = 3.0
_CANDIDATES = 3000
_STARTS = 6
_MAX_ROWS = 4000
_DISPERSED, _DISPERSION = 12, 2.3
"""Further starts for a user's path, and their sd in the log of each parameter."""
_MOST_MODES, _MOST_PERMUTATIONS = 6, 720
_HOPELESS = 30.0
"""A minimum whose deviance is this far above the best one's is dropped."""


@dataclass(frozen=True)
class PooledFit:
    """A rough fit that ignores the differences between units, and censoring."""

    path: dict[str, float]
    """Each path parameter, with the rate anchored."""
    acceleration: dict[str, float]
    sigma: float
    anchor: Anchor
    size: dict[str, float]
    """For each free path parameter, a change that moves the path by the range of the data."""
    reach: dict[str, float]
    """The same when the other parameters may compensate."""
    response_sd: float


class _Minimum(NamedTuple):
    """The path parameters at the reference, the acceleration coefficients, and the error's sd."""

    path: dict[str, float]
    acceleration: dict[str, float]
    sigma: float


def pooled_fits(s: Structure, readings: Readings) -> list[PooledFit]:
    """Return the distinct least-squares fits, from several dispersed starts, the best first.

    Each is drawn weakly towards guesses that scale with the data. Fits that only exchange the
    labels of parameters are included: they differ once one of those is random, or has a prior.
    A coefficient that the readings cannot show is held in the middle of its prior.
    """
    problem = _Problem(s, readings)
    minima, fits = problem.minima(), []
    for minimum in minima:
        with contextlib.suppress(DegradationError):  # It has lost a parameter on the way.
            fits.append(problem.described(minimum))
    if not fits and isinstance(s.path, BuiltIn):  # Noise led it far off, so start from the guess.
        zero = np.zeros(len(problem.free) + len(problem.stresses))
        minima = [problem.at(problem.best_guesses()[0], zero)]
    return fits or [problem.described(minima[0])]


class _Problem:
    def __init__(self, s: Structure, readings: Readings) -> None:
        rows = np.flatnonzero(readings.measured)
        if len(rows) > _MAX_ROWS:
            rows = np.sort(np.random.default_rng(0).choice(rows, _MAX_ROWS, replace=False))
        self.s, self.readings, self._rows = s, readings, rows
        self.tau, self.y = readings.tau[rows], readings.middle[rows]
        self.offsets = readings.stress_offsets[:, readings.unit[rows]]
        self.weight = readings.count[rows] / readings.count[rows].sum()
        self.free = [name for name in s.path.parameters if name not in s.fixed]
        unseen = map(acceleration_name, unidentified(s.model, readings))
        self.held = {n: s.model.priors[n].middle(n) for n in unseen if n in s.model.priors}
        known = {*s.fixed, *self.held}
        self.stresses = [j for j, c in enumerate(s.stresses) if acceleration_name(c) not in known]
        self.ranges = stress_ranges(readings)
        # Readings of one unit say less about the population than independent ones.
        self.effective_rows = float(readings.count[rows].sum())
        if s.laws:
            self.effective_rows = min(self.effective_rows, readings.units * len(s.path.parameters))
        mean = self.weight @ self.y
        fallback = float(np.max(readings.upper - readings.y)) or abs(mean) or 1.0
        self.spread = float(np.ptp(self.y)) or fallback
        self.response_sd = math.sqrt(self.weight @ (self.y - mean) ** 2) or fallback
        early, aged = self.tau == self.tau.min(), self.tau > 0
        self.first = float(np.average(self.y[early], weights=self.weight[early]))
        self.guessed = s.path.guesses(self.first, self.spread, float(self.tau.max()))
        self.grid = combinations_of(list(self.guessed.values()), _CANDIDATES)
        sizes = s.path.log_sizes(self.tau.max() / 2, mean)
        self.anchor = Anchor(
            tuple(map(float, np.average(self.offsets[:, aged], 1, self.weight[aged]))),
            *sizes,
            shear=float(bool(sheared_names(s))),
            carried=carries(s, *sizes),
        )

    def minima(self) -> list[_Minimum]:
        """Return the separate minima that are not hopeless, the lowest first."""
        ends = [(guess, self.solve(guess)) for guess in self.best_guesses()]
        guess, z = min(ends, key=lambda end: self.at(*end).sigma)
        built_in = isinstance(self.s.path, BuiltIn)
        if len(z):
            ends += self.around(guess, z) if built_in else self.anywhere(self.at(guess, z).sigma)
        # Where several starts end at one minimum, that of the best guess stands for them all.
        ends.sort(key=lambda end: self.at(*end).sigma * (1 if end[1] is z else 1.001))
        found: list[_Minimum] = []
        for guess, z in ends:
            if len(found) >= _MOST_MODES or not self.is_new(self.at(guess, z), found):
                continue
            # The guesses for a user's path depend on the units, so their penalty must not remain.
            for _ in range(0 if built_in else 3):
                z = self.solve(guess, z)
            if self.is_new(minimum := self.at(guess, z), found):
                found += [minimum, *(() if found else self.resistant(guess, z))]
                found += self.mirrors(minimum)
        return found

    def around(self, guess: Values, z: np.ndarray) -> Iterator[tuple[Values, np.ndarray]]:
        """Descend from either side of a built-in path's guess, which is an informed one."""
        known, step = self.at(guess, z), _DISPERSION * np.resize([1.0, -1.0], len(z))
        penalised = self.penalised(guess, 0 * z, known.sigma)
        for rough in (_descend(penalised, start, 0.03) for start in (step, -step)):
            if self.parted(self.at(guess, rough), known):
                yield guess, _descend(penalised, rough)

    def anywhere(self, noise: float) -> Iterator[tuple[Values, np.ndarray]]:
        """Descend from the best of each of several batches of guesses for a user's path."""
        rng, zero = np.random.default_rng(0), np.zeros(len(self.free) + len(self.stresses))
        scan = np.kron(np.eye(len(zero)), np.arange(-28.0, 28.0, 0.7)[:, None])
        for _ in range(_DISPERSED):
            batch = rng.choice(self.grid, _CANDIDATES // _DISPERSED)
            batch *= np.exp(rng.normal(0, _DISPERSION * rng.random(batch.shape)))
            for _, guess in sorted(self.tried(batch), key=itemgetter(0))[:1]:
                z = _descend(self.penalised(guess, zero, noise / 30), zero)
                # A term that is over before the first reading has no slope to follow: leap.
                leap = z + scan[np.linalg.norm(self.misfit(guess, z + scan), axis=-1).argmin()]
                yield guess, _descend(self.penalised(guess, leap, noise / 30), leap)

    def is_new(self, minimum: _Minimum, known: list[_Minimum]) -> bool:
        """Say whether a minimum could matter, and a ridge parts it from each known one."""
        if known and 2 * self.effective_rows * math.log(minimum.sigma / known[0].sigma) > _HOPELESS:
            return False
        return all(self.parted(minimum, other) for other in known)

    def parted(self, one: _Minimum, other: _Minimum, scale: float | None = None) -> bool:
        """Say whether the fit is worse somewhere between two minima than at either."""
        share = np.linspace(0, 1, 9)[:, None]
        a, b = one.path | one.acceleration, other.path | other.acceleration
        line = {name: a[name] + share * (b[name] - a[name]) for name in a}
        for name in self.s.path.positive:
            line[name] = a[name] ** (1 - share) * b[name] ** share
        cost = (self.residuals(line, line, scale) ** 2).sum(axis=-1)
        return bool(
            cost[1:-1].max() > max(cost[0], cost[-1]) * (1 + 0.1 / self.effective_rows) + 1e-14
        )

    def mirrors(self, minimum: _Minimum) -> Iterator[_Minimum]:
        """Yield the ways to exchange parameters' values that leave the path as it is."""
        path, acceleration, _ = minimum
        orders = itertools.permutations(path[name] for name in self.free)
        same, seen = self.residuals(path, acceleration), [minimum]
        for order in itertools.islice(orders, 1, _MOST_PERMUTATIONS):
            mirror = minimum._replace(path=path | dict(zip(self.free, order, strict=True)))
            if (
                all(mirror.path[name] > 0 for name in self.s.path.positive)
                and abs(self.residuals(mirror.path, acceleration) - same).max() < 1e-10
                and all(self.parted(mirror, other) for other in seen)
            ):
                seen.append(mirror)
                yield mirror

    def resistant(self, guess: Values, z: np.ndarray) -> list[_Minimum]:
        """Return any fits that follow the readings on one side, and take the rest as outliers.

        Only errors with heavy tails allow that: their log density is not concave.
        """
        near, middle, far = self.s.observation.law.log_pdf(np.array([10.0, 20.0, 30.0]))
        if self.s.laws or not len(z) or near + far < 2 * middle + 1e-3:
            return []
        fits, gaps = [self.at(guess, z)], self.misfit(guess, z)
        for side in (rows for rows in (gaps > 0, gaps < 0) if rows.sum() > len(z)):
            start = _descend(partial(self.some, guess, side), z)
            noise = abs(self.misfit(guess, start) / np.sqrt(self.weight))[side] * self.spread
            scale = self.s.fixed.get("sigma", max(np.median(noise), 1e-9 * self.spread))
            end = _descend(partial(self.misfit, guess, scale=scale), start)
            fits.append(self.at(guess, end)._replace(sigma=float(scale)))
        return [fit for fit in fits[1:] if any(self.parted(fit, x, fit.sigma) for x in fits)]

    def best_guesses(self) -> list[Values]:
        """Return the best of the path's own guesses."""
        if len(self.grid) > 1:
            guesses = sorted(self.tried(self.grid), key=itemgetter(0))[:_STARTS]
        else:
            # A built-in path's guess may overshoot a blow-up that a fixed exponent brings near.
            slower = np.array([name == self.s.path.rate_name for name in self.guessed])
            guesses = self.tried(self.grid / 10.0 ** np.outer([0, 1, 2, 4], slower))[:1]
        if not guesses:
            raise DegradationError(
                f"The {self.s.path.name} path has no finite level at these times for any starting "
                "values tried. Check the fixed values; for your own path, give db.Path a start."
            )
        return [guess for _, guess in guesses]

    def tried(self, guesses: np.ndarray) -> list[tuple[float, dict[str, float]]]:
        """Return the misfit of each row that gives finite levels, with the row by name."""
        zero, misfits = np.zeros(len(self.free) + len(self.stresses)), []
        for part in np.array_split(guesses, 1 + len(guesses) * len(self.y) // 200_000):
            gaps = self.misfit(dict(zip(self.guessed, part.T[..., None], strict=True)), zero)
            misfits += np.broadcast_to(np.linalg.norm(gaps, axis=-1), len(part)).tolist()
        pairs = zip(misfits, guesses.tolist(), strict=True)
        return [(x, dict(zip(self.guessed, row, strict=True))) for x, row in pairs if x < 1e20]

    def decode(self, guess: Values, z: np.ndarray) -> tuple[Values, Values]:
        """Return the path parameters at the reference, and the acceleration coefficients.

        Several rows of `z` give a column of values for each.
        """
        s, steps = self.s, z if z.ndim == 1 else z.T[..., None]
        typical = {name: s.fixed.get(name, guess[name]) for name in s.path.parameters}
        for name, step in zip(self.free, steps, strict=False):
            if name in s.path.positive:
                typical[name] = guess[name] * np.exp(np.minimum(np.maximum(step, -50), 50))
            else:
                size = abs(guess[name]) + (guess[name] == 0)
                size = np.where(guess[name] == self.first, 3 * self.spread, size)
                typical[name] = guess[name] + step * size
        acceleration = self.held | {
            acceleration_name(s.stresses[j]): step / self.ranges[j]
            for j, step in zip(self.stresses, steps[len(self.free) :], strict=True)
        }
        if (rate := s.path.rate_name) in self.free:
            base = s.path.log_rate_factor(self.anchor.log_clock, self.anchor.log_level, guess)
            log_factor = base - self.anchor.log_factor(s, acceleration, typical)
            typical[rate] = typical[rate] * np.exp(np.minimum(np.maximum(log_factor, -600), 600))
        return typical, acceleration

    def level(self, path: Values, acceleration: Values) -> np.ndarray:
        clock = self.s.clock.ages(acceleration, self.readings, self._rows)
        return self.s.path.level(clock, path, self.s.sign)

    def residuals(
        self, path: Values, acceleration: Values, scale: float | None = None
    ) -> np.ndarray:
        """Return weighted residuals. With the error's `scale`, they are its deviance residuals."""
        with np.errstate(all="ignore"):
            gaps = (self.level(path, acceleration) - self.y) / self.spread
            if scale is not None:
                log_pdf = self.s.observation.law.log_pdf
                gaps = np.sign(gaps) * np.sqrt(log_pdf(0.0) - log_pdf(gaps * self.spread / scale))
        return np.sqrt(self.weight) * np.where(abs(gaps) < 1e30, gaps, 1e30)

    def misfit(self, guess: Values, z: np.ndarray, scale: float | None = None) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.residuals(*self.decode(guess, z), scale)

    def some(self, guess: Values, rows: np.ndarray, z: np.ndarray) -> np.ndarray:
        return self.misfit(guess, z)[..., rows]

    def at(self, guess: Values, z: np.ndarray) -> _Minimum:
        with np.errstate(all="ignore"):
            parts = self.decode(guess, z)
        path, acceleration = ({name: float(x) for name, x in part.items()} for part in parts)
        rms = float(np.linalg.norm(self.residuals(path, acceleration)))
        return _Minimum(path, acceleration, max(rms, 1e-9) * self.spread)

    def solve(self, guess: Values, centre: np.ndarray | None = None) -> np.ndarray:
        """Descend from the centre; then again, with the penalty that the first misfit calls for."""
        from scipy.optimize import least_squares

        z = target = np.zeros(len(self.free) + len(self.stresses)) if centre is None else centre
        for turn in range(2 if len(z) else 0):
            noise = self.at(guess, z).sigma if turn else self.response_sd / 3
            penalised = self.penalised(guess, target, noise)
            z = least_squares(
                penalised,
                z,
                partial(optimiser.residual_slopes, penalised),
                ftol=1e-6,
                gtol=None,
                max_nfev=100,
            ).x
        return z

    def penalised(self, guess: Values, target: np.ndarray, noise: float) -> Function:
        """Return the residuals, followed by those of a weak penalty on z."""
        ridge = noise / self.spread / math.sqrt(self.effective_rows) / _RIDGE_SD
        return lambda z: np.concatenate([self.misfit(guess, z), ridge * (z - target)], axis=-1)

    def described(self, minimum: _Minimum) -> PooledFit:
        """Anchor a minimum's rate, and measure how its path responds to each parameter."""
        s, (typical, acceleration, sigma) = self.s, minimum
        anchor = self.anchor.based_on(s, typical)
        factor = math.exp(min(anchor.log_factor(s, acceleration, typical), 600))
        path, (size, reach) = dict(typical), self.sizes(typical, acceleration)
        if s.path.rate_name in self.free:
            for values in (path, size, reach):
                values[s.path.rate_name] *= factor
        return PooledFit(path, acceleration, sigma, anchor, size, reach, self.response_sd)

    def sizes(
        self, typical: dict[str, float], acceleration: dict[str, float]
    ) -> tuple[dict[str, float], dict[str, float]]:
        def level(changed: dict[str, float]) -> np.ndarray:
            moved, anchor = typical | changed, self.anchor.based_on(self.s, typical)
            if self.s.path.rate_name in self.free:
                before, after = (
                    anchor.log_factor(self.s, acceleration, p) for p in (typical, moved)
                )
                moved[self.s.path.rate_name] *= math.exp(before - after)
            elif isinstance(self.s.path, Logarithmic) and "initial" in self.free:
                before, after = (anchor.run_up(self.s, acceleration, p) for p in (typical, moved))
                moved["initial"] += before - after
            for carry in anchor.carried:
                how: Scaling = "multiply" if carry.scaled else "add"
                moved[carry.name] = scaled(moved[carry.name], how, -carry.shift(moved))
            return self.level(moved, acceleration)

        slopes = np.zeros((len(self.free), len(self.y)))
        for row, name in zip(slopes, self.free, strict=True):
            step = 1e-6 * abs(typical[name])
            if name not in self.s.path.positive:
                step = max(step, 1e-9 * self.spread)
            row += (level({name: typical[name] + step}) - level({})) / step * np.sqrt(self.weight)
        with np.errstate(over="ignore"):
            norms = np.linalg.norm(slopes, axis=1)
        for name, norm in zip(self.free, norms, strict=True):
            if not 0 < norm < math.inf:
                raise DegradationError(
                    f"The path does not respond to {name!r} at these times, so the data cannot "
                    "estimate it. Fix it at a value; for your own path, give db.Path a start."
                )
        unit = slopes / norms[:, None]
        inflation = np.sqrt(np.diag(np.linalg.inv(unit @ unit.T + 1e-3 * np.eye(len(unit)))))
        size = self.spread / norms
        return (
            dict(zip(self.free, size.tolist(), strict=True)),
            dict(zip(self.free, (size * inflation).tolist(), strict=True)),
        )


def _descend(residuals: Function, start: np.ndarray, tolerance: float = 1e-6) -> np.ndarray:
    """Descend more quickly than `_Problem.solve` does, and more boldly."""
    scales = np.ones(len(start))
    return optimiser.least_squares(
        residuals, start, ftol=tolerance, maxfev=60, diag=scales, factor=1.0
    )


def stress_ranges(readings: Readings) -> np.ndarray:
    """Return the range of x that each stress or covariate covers among the aged units, or 1."""
    ranges = np.ptp(readings.tested, axis=1)
    return np.where(ranges > 0, ranges, 1.0)
