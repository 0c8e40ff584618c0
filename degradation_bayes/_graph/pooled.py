"""One path through all the readings: the data's own scales, for starting values and priors."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._graph.anchor import Anchor, sheared_names
from degradation_bayes._spec.parameters import acceleration_name
from degradation_bayes._spec.paths import BuiltIn
from degradation_bayes._spec.structure import Structure

_RIDGE_SD = 3.0
_CANDIDATES = 3000
_STARTS = 6
_MAX_ROWS = 4000


@dataclass(frozen=True)
class Pooled:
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


def pooled_fit(s: Structure, readings: Readings) -> Pooled:
    """Fit by least squares, drawn weakly towards guesses that scale with the data."""
    problem = _Problem(s, readings)
    guess, z = min(
        ((guess, problem.solve(guess)) for guess in problem.best_guesses()),
        key=lambda fit: problem.rms(*fit),
    )
    if not isinstance(s.path, BuiltIn):
        # The guesses for a user's path depend on the units, so their pull must not remain.
        for _ in range(3):
            z = problem.solve(guess, z)
    typical, acceleration = problem.decode(guess, z)
    anchor = problem.anchor.based_on(s, typical)
    path = dict(typical)
    factor = math.exp(anchor.log_factor(s, acceleration, typical))
    if s.path._rate in problem.free:
        path[s.path._rate] *= factor
    size, reach = problem.sizes(typical, acceleration)
    for scales in (size, reach):
        if s.path._rate in scales:
            scales[s.path._rate] *= factor
    sigma = max(problem.rms(guess, z), 1e-9 * problem.spread)
    return Pooled(path, acceleration, sigma, anchor, size, reach, problem.response_sd)


class _Problem:
    def __init__(self, s: Structure, readings: Readings) -> None:
        rows = np.flatnonzero(readings.measured)
        if len(rows) > _MAX_ROWS:
            rows = np.sort(np.random.default_rng(0).choice(rows, _MAX_ROWS, replace=False))
        self.s = s
        self.tau, self.y = readings.tau[rows], readings.middle[rows]
        self.offsets = readings.offsets[:, readings.unit[rows]]
        self.weight = readings.count[rows] / readings.count[rows].sum()
        self.free = [name for name in s.path.parameters if name not in s.fixed]
        self.stresses = [j for j, c in enumerate(s.stresses) if acceleration_name(c) not in s.fixed]
        self.ranges = stress_ranges(readings)
        # Readings of one unit say less about the population than independent ones.
        self.evidence = float(readings.count[rows].sum())
        if s.laws:
            self.evidence = min(self.evidence, readings.units * len(s.path.parameters))
        mean = self.weight @ self.y
        fallback = float(np.max(readings.upper - readings.y)) or abs(mean) or 1.0
        self.spread = float(np.ptp(self.y)) or fallback
        self.response_sd = math.sqrt(self.weight @ (self.y - mean) ** 2) or fallback
        early, aged = self.tau == self.tau.min(), self.tau > 0
        self.first = float(np.average(self.y[early], weights=self.weight[early]))
        self.anchor = Anchor(
            tuple(map(float, np.average(self.offsets[:, aged], 1, self.weight[aged]))),
            math.log(self.tau.max() / 2),
            math.log(abs(mean) or 1.0),
            shear=float(bool(sheared_names(s))),
        )

    def best_guesses(self) -> list[dict[str, float]]:
        s = self.s
        options = s.path._guesses(self.first, self.spread, float(self.tau.max()))
        if math.prod(map(len, options.values())) <= _CANDIDATES:
            grid = list(itertools.product(*options.values()))
        else:
            rng = np.random.default_rng(0)
            grid = list(zip(*(rng.choice(o, _CANDIDATES) for o in options.values()), strict=True))
        guesses = [dict(zip(options, map(float, row), strict=True)) for row in dict.fromkeys(grid)]
        if len(guesses) == 1:
            # A built-in path's guess may overshoot a blow-up that a fixed exponent brings near.
            rate = s.path._rate
            slower = (
                []
                if rate is None
                else [guesses[0] | {rate: guesses[0][rate] / 10**k} for k in (1, 2, 4)]
            )
            guesses, starts = guesses + slower, 1
        else:
            starts = _STARTS
        zero = np.zeros(len(self.free) + len(self.stresses))
        misfit = np.array([self.rms(guess, zero) for guess in guesses])
        finite = np.flatnonzero(misfit < 1e20 * self.spread)
        if not len(finite):
            raise DegradationError(
                f"The {s.path.name} path has no finite level at these times for any starting "
                "values tried. Check the fixed values; for your own path, give db.Path a start."
            )
        ranked = finite if starts == 1 else finite[np.argsort(misfit[finite], kind="stable")]
        return [guesses[index] for index in ranked[:starts]]

    def decode(
        self, guess: dict[str, float], z: np.ndarray
    ) -> tuple[dict[str, float], dict[str, float]]:
        """Return the path parameters at the reference, and the acceleration coefficients."""
        s = self.s
        typical = {name: s.fixed.get(name, guess[name]) for name in s.path.parameters}
        for name, step in zip(self.free, z, strict=False):
            if name in s.path.positive:
                typical[name] *= math.exp(min(max(step, -50), 50))
            else:
                in_response = guess[name] == self.first
                typical[name] += step * (3 * self.spread if in_response else abs(guess[name]) or 1)
        acceleration = {
            acceleration_name(s.stresses[j]): float(step / self.ranges[j])
            for j, step in zip(self.stresses, z[len(self.free) :], strict=True)
        }
        if s.path._rate in self.free:
            log_factor = self.anchor.based_on(s, guess).log_factor(s, acceleration, typical)
            typical[s.path._rate] *= math.exp(min(max(-log_factor, -600), 600))
        return typical, acceleration

    def misfit(self, guess: dict[str, float], z: np.ndarray) -> np.ndarray:
        typical, acceleration = self.decode(guess, z)
        with np.errstate(all="ignore"):
            level = self.s.level(acceleration, typical, self.tau, self.offsets)
            scaled = (level - self.y) / self.spread
        return np.sqrt(self.weight) * np.where(abs(scaled) < 1e30, scaled, 1e30)

    def rms(self, guess: dict[str, float], z: np.ndarray) -> float:
        return float(np.linalg.norm(self.misfit(guess, z))) * self.spread

    def solve(self, guess: dict[str, float], centre: np.ndarray | None = None) -> np.ndarray:
        from scipy.optimize import least_squares

        z = pull = np.zeros(len(self.free) + len(self.stresses)) if centre is None else centre
        noise = self.response_sd / 3
        for _ in range(2 if len(z) else 0):
            ridge = noise / self.spread / math.sqrt(self.evidence) / _RIDGE_SD
            z = least_squares(
                lambda z, ridge=ridge: np.r_[self.misfit(guess, z), ridge * (z - pull)],
                z,
                ftol=1e-6,
                gtol=None,
                max_nfev=100,
            ).x
            noise = max(self.rms(guess, z), 1e-9 * self.spread)
        return z

    def sizes(
        self, typical: dict[str, float], acceleration: dict[str, float]
    ) -> tuple[dict[str, float], dict[str, float]]:
        def level(changed: dict[str, float]) -> np.ndarray:
            moved, anchor = typical | changed, self.anchor.based_on(self.s, typical)
            if self.s.path._rate in self.free:
                before, after = (
                    anchor.log_factor(self.s, acceleration, p) for p in (typical, moved)
                )
                moved[self.s.path._rate] *= math.exp(before - after)
            return self.s.level(acceleration, moved, self.tau, self.offsets)

        slopes = np.zeros((len(self.free), len(self.y)))
        for row, name in zip(slopes, self.free, strict=True):
            step = 1e-6 * abs(typical[name])
            if name not in self.s.path.positive:
                step = max(step, 1e-9 * self.spread)
            row += (level({name: typical[name] + step}) - level({})) / step * np.sqrt(self.weight)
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


def stress_ranges(readings: Readings) -> np.ndarray:
    """Return the range of x that each stress covers among the aged units."""
    return np.ptp(readings.offsets[:, readings.total(readings.tau) > 0], axis=1)
