"""Fit a path to each unit's readings alone, with no law across units."""

from dataclasses import dataclass

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._numerics.optimiser import least_squares, residual_slopes
from degradation_bayes._numerics.points import combinations_of
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.structure import Structure
from degradation_bayes._spec.symbolic import Value

_MOST_CANDIDATES = 2000
_STARTS = 3
_LOST = 1e30
"""The residual of a reading at which the path has no finite level."""


@dataclass(frozen=True)
class UnitFit:
    """One unit's path, at its own stress. `parameters` includes the fixed ones."""

    parameters: dict[str, float]
    squares: float
    freedom: float
    flat: bool
    """The best path does not move at all."""
    identified: bool

    @property
    def sigma(self) -> float:
        """The residual sd, on the scale of the path."""
        return float(np.sqrt(self.squares / self.freedom)) if self.freedom > 0 else np.nan


def free_parameters(s: Structure) -> list[str]:
    """Return the path parameters that each unit gets its own value of."""
    return [name for name in s.path.parameters if name not in s.fixed]


class _Unit:
    """One unit's readings, and its path as a function of coordinates without bounds or units."""

    def __init__(self, s: Structure, readings: Readings, rows: np.ndarray) -> None:
        self.s, self.names = s, free_parameters(s)
        self.tau, self.y, self.kind = readings.tau[rows], readings.middle[rows], readings.kind[rows]
        self.ends = readings.y[rows], readings.upper[rows]
        self.weight = np.sqrt(readings.count[rows])
        self.size = float(np.ptp(self.y) or abs(self.y[0]) or 1.0)
        self.guesses = s.path.guesses(float(self.y[0]), self.size, float(self.tau.max()))
        # A normal law lets a unit's parameter take either sign.
        signed = {name for name, law in s.laws.items() if not law.positive}
        self.logged = np.array([n in s.path.positive - signed for n in self.names])
        self.scale = np.array(
            [
                abs(self.guesses[n][0]) or 1.0
                if n in s.path.positive
                else max(abs(self.guesses[n][0]), self.size)
                for n in self.names
            ]
        )

    def parameters(self, x: np.ndarray) -> dict[str, Value]:
        values = self.scale * np.where(self.logged, np.exp(np.clip(x, -200, 200)), x)
        return {**self.s.fixed, **dict(zip(self.names, values.T[..., None], strict=True))}

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        ratio = values / self.scale
        return np.where(self.logged, np.log(np.maximum(ratio, 1e-80)), ratio)

    def level(self, x: np.ndarray) -> np.ndarray:
        return self.s.path.level(self.tau, self.parameters(x), self.s.sign)

    def residuals(self, x: np.ndarray) -> np.ndarray:
        gaps = self.weight * (self.level(x) - self.y) / self.size
        return np.clip(np.where(np.isnan(gaps), _LOST, gaps), -_LOST, _LOST)

    def starts(self) -> np.ndarray:
        """Return the few best of many candidate values."""
        options = [
            [g * f for g in guesses for f in ((1, 0.1, 0.3, 3, 10) if len(guesses) == 1 else (1,))]
            for guesses in (self.guesses[name] for name in self.names)
        ]
        x = self.coordinates(combinations_of(options, _MOST_CANDIDATES))
        best = np.unique(x, axis=0)
        best = best[np.argsort((self.residuals(best) ** 2).sum(axis=-1))[: _STARTS - 1]]
        return np.vstack([x[:1], best])

    def least_squares(self, starts: np.ndarray) -> np.ndarray:
        ends = (least_squares(self.residuals, x, ftol=1e-14, xtol=1e-13) for x in starts)
        return min(ends, key=self.cost)

    def cost(self, x: np.ndarray) -> float:
        return float((self.residuals(x) ** 2).sum())

    def deviance(self, x: np.ndarray, sigma: float) -> float:
        terms = self.s.observation.law.log_likelihoods(self.kind, *self.ends, self.level(x), sigma)
        total = -float(self.weight**2 @ terms)
        return total if np.isfinite(total) else _LOST

    def result(self, x: np.ndarray) -> UnitFit | None:
        level = self.level(x)
        if not np.isfinite(level).all():
            return None
        # A censored reading that the path agrees with does not pin the path down.
        slopes = residual_slopes(self.residuals, x)[
            (self.kind == Kind.EXACT) | (self.kind == Kind.INTERVAL)
        ]
        strengths = np.linalg.svd(slopes, compute_uv=False)
        parameters = {name: float(np.squeeze(v)) for name, v in self.parameters(x).items()}
        travel = np.ptp(
            np.r_[level, self.s.path.level(self.tau.max() / 2, parameters, self.s.sign)]
        )
        return UnitFit(
            parameters={name: parameters[name] for name in self.s.path.parameters},
            squares=self.cost(x) * self.size**2,
            freedom=float((self.weight**2).sum() - len(self.names)),
            flat=bool(travel < 1e-7 * self.size),
            identified=bool(strengths[-1] > 1e-6 * min(strengths[0], 1.0)),
        )


def fit_units(
    s: Structure, readings: Readings, use: np.ndarray | None = None, spare: int = 0
) -> list[UnitFit | None]:
    """Fit each unit to the rows marked by `use`; None where that cannot be done.

    A unit needs readings at as many times as it has parameters, and at `spare` more. The fit is
    by least squares. With censored readings or an error law that is not normal, it is by maximum
    likelihood, with one error scale for all units.
    """
    _check_free(s)
    use = readings.measured if use is None else use & readings.measured
    valued = use & np.isin(readings.kind, (Kind.EXACT, Kind.INTERVAL))
    units: dict[int, _Unit] = {}
    for i in range(readings.units):
        rows = np.arange(readings.starts[i], readings.starts[i + 1])
        times = np.unique(readings.tau[rows][valued[rows]])
        if len(times) >= len(free_parameters(s)) + spare and times.any():
            units[i] = _Unit(s, readings, rows[use[rows]])
    if not units:
        return [None] * readings.units
    with np.errstate(all="ignore"):
        found = {i: unit.least_squares(unit.starts()) for i, unit in units.items()}
        # What suits the other units rescues one that fell into a poor local minimum.
        values = [[u.parameters(found[i])[n][0] for n in u.names] for i, u in units.items()]
        typical = np.median(values, axis=0)
        for i, unit in units.items():
            other = unit.least_squares(unit.coordinates(typical)[None])
            found[i] = other if unit.cost(other) < unit.cost(found[i]) * (1 - 1e-9) else found[i]
        if not s.observation.plain_normal or readings.kind[use].any():
            found = _most_likely(s, units, found)
        return [units[i].result(found[i]) if i in units else None for i in range(readings.units)]


def _most_likely(
    s: Structure, units: dict[int, _Unit], found: dict[int, np.ndarray]
) -> dict[int, np.ndarray]:
    """Maximise the likelihood over the units' paths and the error scale, in turn."""
    from scipy.optimize import minimize, minimize_scalar

    squares = sum(unit.cost(found[i]) * unit.size**2 for i, unit in units.items())
    floor = 1e-6 * max(unit.size for unit in units.values())
    rows = sum((unit.weight**2).sum() for unit in units.values())
    sigma = s.fixed.get("sigma", max(np.sqrt(squares / rows), floor))
    found = dict(found)

    def improved(unit: _Unit, x: np.ndarray) -> np.ndarray:
        _, strengths, axes = np.linalg.svd(
            residual_slopes(unit.residuals, x) * unit.size / sigma, full_matrices=False
        )
        whiten = axes.T / np.maximum(strengths, 1.0)
        best = minimize(lambda w: unit.deviance(x + whiten @ w, sigma), 0 * x, jac="3-point")
        return x + whiten @ best.x

    for _ in range(30):
        found = {i: improved(unit, found[i]) for i, unit in units.items()}
        if "sigma" in s.fixed:
            break
        before = sigma
        sigma = np.exp(
            minimize_scalar(
                lambda v, x=found: sum(u.deviance(x[i], np.exp(v)) for i, u in units.items()),
                bounds=(np.log(max(sigma / 10, floor)), np.log(sigma * 10)),
            ).x
        )
        if abs(sigma / before - 1) < 1e-4:
            break
    return found


def _check_free(s: Structure) -> None:
    """Refuse a model whose free parameters cannot describe a unit at its own stress."""
    names = free_parameters(s)
    if not names:
        raise DegradationError(
            "Every path parameter is fixed, so units cannot differ. Remove one from fixed."
        )
    if not s.stresses:
        return
    u, step = np.linspace(0.05, 0.5, 12), 1e-6
    point = dict.fromkeys(s.path.parameters, 0.7) | {
        name: 0.7 if value else 0.0 for name, value in s.fixed.items()
    }
    level = s.path.level(u, point, s.sign)
    by_clock = s.path.level(u * (1 + step), point, s.sign) - level
    by_name = np.column_stack(
        [s.path.level(u, point | {n: point[n] + step}, s.sign) - level for n in names]
    )
    if np.isfinite(by_name).all():
        left = by_clock - by_name @ np.linalg.lstsq(by_name, by_clock)[0]
        if np.linalg.norm(left) > 1e-4 * np.linalg.norm(by_clock):
            raise DegradationError(
                f"Each unit is fitted alone at its own stress, but {', '.join(names)} cannot take "
                "up the acceleration of its clock. Remove the path's rate or start from fixed."
            )
