"""Maximum likelihood for thousands of straight-line tests at once.

A unit's readings reduce to two coordinates in the plane of (1, time) and a residual sum of
squares. The means and sigma are profiled out, and Newton's method runs on what is left: a
symmetric square root of the unit covariance over sigma², accelerations, and any autocorrelation.
The root has no bounds, so a correlation of ±1 is an ordinary optimum. Unlike a Cholesky factor,
it has no ridge where the first spread is near 0.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from degradation_bayes._data.plan import Group
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._numerics.newton import minimise
from degradation_bayes._spec import small_matrix
from degradation_bayes._spec.laws import Normal
from degradation_bayes._spec.parameters import correlation_name
from degradation_bayes._spec.paths import PATHS
from degradation_bayes._spec.symbolic import Value
from degradation_bayes.planning._replicates import Truth, offsets_of

_LINE = ("initial", "rate")
_EDGE = 1e-9


def covers(truth: Truth) -> bool:
    """Say whether the model is a straight line with normal laws and errors, never censored."""
    s = truth.model.structure
    normal = s.observation.plain_normal and all(type(law) is Normal for law in s.laws.values())
    return (
        normal
        and not truth.by_engine
        and s.path == PATHS["linear"]
        and bool(np.isinf(truth.limits).all())
    )


class _Reduced(NamedTuple):
    """A group's sufficient statistics. Entries are numbers, or arrays over the tests."""

    r: tuple[Value, Value, Value]
    """The entries 00, 01 and 11 of R, where QR = (1, ±tau)."""
    mean: tuple[Value, Value]
    scatter: tuple[Value, Value, Value]
    residual: Value
    log_determinant: Value


def _reduce(y: np.ndarray, tau: np.ndarray, correlation: np.ndarray | None) -> _Reduced:
    """`y` is (tests, units, times); `correlation` is that of each error with the one before."""
    ones, line, log_determinant = np.ones((1, 1, len(tau))), tau[None, None], 0.0
    if correlation is not None:
        c = np.pad(correlation, ((0, 0), (1, 0)))[:, None]
        sd = np.sqrt(1 - c * c)
        y, ones, line = ((a - c * np.roll(a, 1, axis=-1)) / sd for a in (y, ones, line))
        log_determinant = 2 * np.log(sd).sum(axis=(1, 2))
    r00 = np.linalg.norm(ones, axis=-1, keepdims=True)
    first = ones / r00
    r01 = np.vecdot(first, line)[..., None]
    rest = (line - r01 * first) * (np.ptp(tau) > 0)
    r11 = np.linalg.norm(rest, axis=-1, keepdims=True)
    second = rest / np.where(r11 > 0, r11, 1.0)
    a, b = np.vecdot(y, first), np.vecdot(y, second)
    left = (y - a[..., None] * first - b[..., None] * second).reshape(len(y), -1)
    mean = a.mean(axis=1), b.mean(axis=1)
    a, b = a - mean[0][:, None], b - mean[1][:, None]
    scatter = np.vecdot(a, a), np.vecdot(a, b), np.vecdot(b, b)
    r = (r00.ravel(), r01.ravel(), r11.ravel())
    return _Reduced(r, mean, scatter, np.vecdot(left, left), log_determinant)


class LinearFitter:
    """Fits tests that share a plan. `readings` holds (tests, units, times) for each group."""

    def __init__(self, truth: Truth, groups: Sequence[Group], readings: list[np.ndarray]) -> None:
        s = self.structure = truth.model.structure
        self.truth, self._groups = truth, groups
        self._tests = len(readings[0])
        self._count = sum(group.units * len(group.times) for group in groups)
        self._offsets = [offsets_of(truth.model, group) for group in groups]
        self._taus = [s.sign * s.tau(group.times) for group in groups]
        self._line = s.median_unit(truth.values)
        # Levels are taken from the true start, so that a large one costs no digits.
        self.readings = [y - self._line["initial"] for y in readings]
        self._accelerations = [p for p in s.parameters if p.role == "acceleration"]
        self._start, self.scale = self._coordinates()
        self._reduced: dict[bytes, list[_Reduced]] = {}
        self._independent = None
        if truth.autocorrelation is None:
            pairs = zip(self.readings, self._taus, strict=True)
            self._independent = [_reduce(y, tau, None) for y, tau in pairs]

    def _coordinates(self) -> tuple[dict[str, float], dict[str, float]]:
        """Return the true value and natural size of each quantity that Newton's method moves."""
        s, values = self.structure, self.truth.values
        sigma = s.observation.sigma(values)
        clocks = [
            s.clock.factor(values, offsets) * tau
            for offsets, tau in zip(self._offsets, self._taus, strict=True)
        ]
        design = np.vander(np.concatenate(clocks), 2, increasing=True)
        sd = np.array([s.law_arguments(values, n)[1] if n in s.laws else 0.0 for n in _LINE])
        rho = values[correlation_name(*_LINE)] if s.correlated else 0.0
        spread = np.outer(sd, sd) * [[1, rho], [rho, 1]] / sigma**2
        gram = design.T @ design / len(clocks)
        noise = np.linalg.inv(gram) if s.correlated else np.diag(1 / np.diag(gram))
        # In this basis the covariance of a unit's own fitted line is about the identity.
        self._basis = np.linalg.cholesky(spread + noise)
        inverse = np.linalg.inv(self._basis)
        sizes, axes = np.linalg.eigh(inverse @ spread @ inverse.T)
        root = axes * np.sqrt(np.maximum(sizes, 0.1)) @ axes.T
        start = {name: root[j, j] for j, name in enumerate(_LINE) if name in s.laws}
        start |= {"shared": root[0, 1]} if s.correlated else {}
        scale = dict.fromkeys(start, 1.0)
        for p in self._accelerations:
            start[p.name] = values[p.name]
            scale[p.name] = 0.3 / np.ptp([o[s.stresses.index(p.of)] for o in self._offsets])
        if (serial := self.truth.autocorrelation) is not None:
            self._gap = min(np.diff(g.times).min() for g in self._groups if len(g.times) > 1)
            nearest = np.clip(serial.value ** (self._gap / serial.lag), 0.05, 0.999)
            start["serial"], scale["serial"] = special.logit(nearest), 2.0
        return start, scale

    def fit(self) -> tuple[ParameterSets, np.ndarray, np.ndarray]:
        """Return the estimates, their log likelihoods, and which of the fits converged."""
        start = np.array([self._start[name] / self.scale[name] for name in self._start])
        x, converged = minimise(
            lambda x, tests: self._profile(x, tests)[0], np.tile(start, (self._tests, 1))
        )
        deviance, line, sigma = self._profile(x, np.arange(self._tests))
        s, found = self.structure, self._named(x)
        sets = {"sigma": sigma, **{p.name: found[p.name] for p in self._accelerations}}
        for name, value in line.items():
            sets[s.laws[name].names(name)[0] if name in s.laws else name] = value
        l00, l01, l10, l11 = self._factor(found)
        rows = np.hypot(l00, l01), np.hypot(l10, l11)
        sizes = [np.maximum(size, _EDGE * self._basis[j, j]) for j, size in enumerate(rows)]
        for name, law in s.laws.items():
            sets[law.names(name)[1]] = sigma * sizes[_LINE.index(name)]
        if s.correlated:
            rho = (l00 * l10 + l01 * l11) / (sizes[0] * sizes[1])
            sets[correlation_name(*_LINE)] = np.clip(rho, _EDGE - 1, 1 - _EDGE)
        log_likelihood = -(deviance + self._count * np.log(2 * np.pi)) / 2
        return {name: sets[name] for name in s.names}, log_likelihood, converged

    def _named(self, x: np.ndarray) -> dict[str, np.ndarray]:
        return {name: x[:, j] * self.scale[name] for j, name in enumerate(self._start)}

    def _factor(self, found: dict[str, np.ndarray]) -> tuple[Value, Value, Value, Value]:
        """Return the entries of L, row by row, where L L' is the unit covariance over sigma²."""
        a, b, c = (found.get(name, 0.0) for name in ("initial", "shared", "rate"))
        (w00, _), (w10, w11) = self._basis
        return w00 * a, w00 * b, w10 * a + w11 * b, w10 * b + w11 * c

    def _statistics(self, found: dict[str, np.ndarray], tests: np.ndarray) -> list[_Reduced]:
        """Return the groups' statistics for some tests, remembering the last few."""
        key = tests.tobytes() + (found["serial"].tobytes() if "serial" in found else b"")
        if key not in self._reduced:
            if len(self._reduced) > 3:
                self._reduced.clear()
            if self._independent is not None:
                self._reduced[key] = [
                    _Reduced(g.r, _at(g.mean, tests), _at(g.scatter, tests), g.residual[tests], 0)
                    for g in self._independent
                ]
            else:
                nearest = special.expit(found["serial"])[:, None]
                self._reduced[key] = [
                    _reduce(y[tests], tau, nearest ** (np.diff(group.times) / self._gap))
                    for group, y, tau in zip(self._groups, self.readings, self._taus, strict=True)
                ]
        return self._reduced[key]

    def _profile(
        self, x: np.ndarray, tests: np.ndarray
    ) -> tuple[np.ndarray, ParameterSets, np.ndarray]:
        """Return the deviance at its best over the mean line and sigma, and those two."""
        s, found = self.structure, self._named(x)
        l00, l01, l10, l11 = self._factor(found)
        free = [name for name in _LINE if name not in s.fixed]
        log_determinant: Value = 0.0
        squares: Value = 0.0
        rows: list[tuple[dict[str, Value], Value]] = []
        statistics = self._statistics(found, tests)
        for group, offsets, g in zip(self._groups, self._offsets, statistics, strict=True):
            factor = s.clock.factor(found, offsets)
            r00, r01, r11 = g.r[0], g.r[1] * factor, g.r[2] * factor
            # A unit's two coordinates have covariance I + B B', in units of sigma², with B = R L.
            b00, b01, b10, b11 = r00 * l00 + r01 * l10, r00 * l01 + r01 * l11, r11 * l10, r11 * l11
            first = 1 + b00 * b00 + b01 * b01
            determinant = first + b10 * b10 + b11 * b11 + (r00 * (l00 * b11 - l01 * b10)) ** 2
            slope, second = (b00 * b10 + b01 * b11) / first, determinant / first
            aa, ab, bb = g.scatter
            squares += g.residual + aa / first + (bb - slope * (2 * ab - slope * aa)) / second
            log_determinant += group.units * (np.log(determinant) + g.log_determinant)
            a, b = g.mean[0] - r01 * self._line["rate"], g.mean[1] - r11 * self._line["rate"]
            u, v = np.sqrt(group.units / first), np.sqrt(group.units / second)
            rows.append(({"initial": u * r00, "rate": u * r01}, u * a))
            across = {"initial": -v * slope * r00, "rate": v * (r11 - slope * r01)}
            rows.append((across, v * (b - slope * a)))
        normal = [[sum(row[i] * row[j] for row, _ in rows) for j in free] for i in free]
        root = small_matrix.cholesky(normal)
        moment = [sum(row[name] * y for row, y in rows) for name in free]
        shift = small_matrix.solve_upper(root, small_matrix.solve_lower(root, moment))
        for row, y in rows:
            squares = squares + (y - small_matrix.dot([row[name] for name in free], shift)) ** 2
        known = s.fixed.get("sigma")
        variance = squares / self._count if known is None else np.full(len(tests), known**2)
        deviance = log_determinant + self._count * np.log(variance) + squares / variance
        line = {name: self._line[name] + step for name, step in zip(free, shift, strict=True)}
        return deviance, line, np.sqrt(variance)


def _at(arrays: tuple[Value, ...], tests: np.ndarray) -> tuple[Value, ...]:
    return tuple(array[tests] for array in arrays)
