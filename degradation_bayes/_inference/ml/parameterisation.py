"""The coordinates in which the likelihood is maximised.

A sampler wants the boundary infinitely far away. An optimiser must be able to reach it, so the
spreads and correlations are held as a Cholesky factor with free signs. A spread of 0 or a
correlation of 1 is then an ordinary stationary point. So is a spread of 0 between lots or
occasions, which is held with a free sign too, and a correlation time of 0.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Protocol

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.graph.pilot import usual_gap
from degradation_bayes._spec.laws import scaled
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.observations import CORRELATION_TIME
from degradation_bayes._spec.parameters import THRESHOLD, correlation_name
from degradation_bayes._spec.structure import Values

_LEAST_SPREAD = 1e-8
_MOST_CORRELATION, _MOST_LINK = 1 - 1e-10, 1 - 1e-4


class VarianceLayout(Protocol):
    """Vectors that stand for sets of values, and the places of the variances among them."""

    logged: np.ndarray
    """Which places hold a logarithm."""
    linear: np.ndarray
    """Which places hold a standard deviation or a part of one."""
    spreads: list[int]
    correlations: list[int]
    shared: list[int]
    """The places of the spreads of lots and occasions."""
    scales: list[tuple[dict[int, float], np.ndarray]]
    """For each response, and for the level of hard failure: the places of the parameters of its
    scatter, each with the power that makes it a variance; and a mask of all its places."""

    def sets(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Return the values of each row of `points`."""
        ...

    def covariance(self, point: np.ndarray) -> np.ndarray:
        """Return the covariance of the units' random parameters, in the coordinates' own units."""
        ...

    def with_covariance(self, points: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """Return the points, each with one of some such covariances."""
        ...


class Parameterisation:
    """Population values to and from a vector with one place for each free parameter.

    A spread's place holds the factor's diagonal, and a correlation's the entry below it. The
    rate is taken at the middle of the test, so that it does not trade off against the
    acceleration or an exponent, whatever the units and the reference stress.
    """

    def __init__(self, model: ModelSpec, readings: Readings, origin: Mapping[str, float]) -> None:
        self.origin = dict(origin)
        self._s = s = model.structure
        aged = readings.measured & (readings.tau > 0)
        sizes = readings.tau[aged].mean(), abs(readings.middle[aged]).mean()
        self._log_tau, self._log_level = s.path.log_sizes(*sizes)
        self._offsets = readings.offsets[:, readings.unit[aged]].mean(axis=1)

        self._random = names = list(s.laws)
        self._places = {(j, j): s.names.index(s.laws[n].names(n)[1]) for j, n in enumerate(names)}
        for k, j in combinations(range(len(names) * s.correlated), 2):
            self._places[j, k] = s.names.index(correlation_name(names[k], names[j]))
        owned = {label for name, law in s.laws.items() for label in law.names(name)}
        signed = [*(shared.spread for shared in s.shared), CORRELATION_TIME]
        self._signed = [j for j, name in enumerate(s.names) if name in signed]
        self.bounded = len(names) + len(self._signed)
        """How many things `edges` can take to a boundary."""
        self._gap = usual_gap(s, readings)
        self.logged = np.array(
            [p.low == 0 and p.name not in {*owned, *signed} for p in s.parameters]
        )
        self.spreads = [self._places[j, j] for j in range(len(names))]
        self.correlations = [place for (j, k), place in self._places.items() if j != k]
        self.shared = [s.names.index(x.spread) for x in s.shared if x.spread in s.names]
        self.linear = np.isin(np.arange(len(s.names)), [*self._places.values(), *self.shared])
        self.scales = list(self._scales())
        standard = self._rescaled(origin, 1.0)
        self._sds = np.array([self._moments(standard, name)[1] for name in names])
        self._sizes = {j: standard[s.names[j]] for j in self._signed}

    def _scales(self) -> Iterator[tuple[dict[int, float], np.ndarray]]:
        s, of_readings, of_threshold = self._s, {"sigma": 2.0}, {}
        if s.process is not None:
            law = s.process.increments
            of_readings[law.parameter] = np.log2(law.variance(1, 1, 2) / law.variance(1, 1, 1))
        if (spread := s.threshold_law) is not None:
            of_threshold[spread.names(THRESHOLD)[1]] = -2.0 if spread.positive_location else 2.0
        threshold = np.array([p.of == THRESHOLD for p in s.parameters])
        for powers, members in ((of_readings, ~threshold), (of_threshold, threshold)):
            if free := {s.names.index(n): power for n, power in powers.items() if n in s.names}:
                yield free, members

    def _rescaled(self, values: Values, power: float) -> dict[str, np.ndarray]:
        s = self._s
        log_clock = self._log_tau + s.log_acceleration(values, self._offsets)
        log = power * s.path.log_rate_factor(log_clock, self._log_level, s.median_unit(values))
        return {
            p.name: scaled(values[p.name], p.scaling if p.of == s.path.rate_name else "none", log)
            for p in s.parameters
        }

    def _moments(self, values: Values, name: str) -> tuple[float, float]:
        law, arguments = self._s.laws[name], self._s.law_arguments(values, name)
        return law.moments(*arguments) if law.positive_location else arguments

    def _factor(self, points: np.ndarray) -> np.ndarray:
        factor = np.zeros((*points.shape[:-1], len(self._random), len(self._random)))
        for (j, k), place in self._places.items():
            factor[..., j, k] = points[..., place]
        return factor

    def _with_factor(self, point: np.ndarray, factor: np.ndarray) -> np.ndarray:
        point = point.copy()
        for entry, place in self._places.items():
            point[..., place] = factor[..., *entry]
        return point

    def covariance(self, point: np.ndarray) -> np.ndarray:
        return (factor := self._factor(point)) @ factor.T

    def with_covariance(self, points: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        eye = np.eye(len(self._random))
        covariance = covariance if self._s.correlated else covariance * eye
        factor = np.linalg.cholesky(covariance * (1 + 1e-9 * eye) + _LEAST_SPREAD**2 * eye)
        return self._with_factor(points, factor * np.copysign(1.0, points[:, None, self.spreads]))

    def point(self, values: Mapping[str, float]) -> np.ndarray:
        """Return the vector of one set of values."""
        s, standard = self._s, self._rescaled(values, 1.0)
        point = np.array([standard[name] for name in s.names], dtype=float)
        point[self.logged] = np.log(point[self.logged])
        for j in self._signed:
            serial = s.names[j] == CORRELATION_TIME
            point[j] = (
                np.expm1(min(self._gap / point[j], 40)) ** -0.5
                if serial
                else point[j] / self._sizes[j]
            )
        if s.links:  # Angles, whose sines are the partial correlations.
            links, blocks = s.linking(values)
            partial = links.to_partial(blocks, [values[name] for name in s.links])
            point[[*map(s.names.index, s.links)]] = np.arcsin(partial)
        if not s.laws:
            return point
        sds = np.empty(len(s.laws))
        for j, (name, law) in enumerate(s.laws.items()):
            point[s.names.index(law.names(name)[0])], sds[j] = self._moments(standard, name)
        factor = (sds / self._sds)[:, None] * np.linalg.cholesky(s.correlation(values))
        return self._with_factor(point, factor)

    def sets(self, points: np.ndarray) -> dict[str, np.ndarray]:
        s, points = self._s, np.atleast_2d(points)
        with np.errstate(all="ignore"):
            values = dict(
                zip(s.names, np.where(self.logged, np.exp(points), points).T, strict=True)
            )
            for j in self._signed:
                size = np.hypot(points[:, j], _LEAST_SPREAD)
                # Its square is the odds of the correlation between successive readings.
                serial = s.names[j] == CORRELATION_TIME
                values[s.names[j]] = (
                    self._gap / np.log1p(size**-2) if serial else size * self._sizes[j]
                )
            factor = self._factor(points)
            sds = np.sqrt((factor * factor).sum(axis=-1) + _LEAST_SPREAD**2)
            for (j, k), place in self._places.items():
                if j != k:
                    product = (factor[:, j] * factor[:, k]).sum(axis=-1)
                    values[s.names[place]] = _MOST_CORRELATION * product / (sds[:, j] * sds[:, k])
            for (name, law), sd in zip(s.laws.items(), (sds * self._sds).T, strict=True):
                location, spread = law.names(name)
                values[spread] = sd
                if law.positive_location:
                    # The mean of the log value is held, as the log scale has a kink at sd 0.
                    shift, unit_sd = law.moments(1.0, 1.0)
                    values[spread] = unit_sd / sd
                    values[location] = np.exp(values[location] - shift / values[spread])
            if s.links:
                links, blocks = s.linking(values)
                partial = [_MOST_LINK * np.sin(values[name]) for name in s.links]
                values.update(zip(s.links, links.from_partial(blocks, partial)[0], strict=True))
            return self._rescaled(values, -1.0)

    def values(self, point: np.ndarray) -> dict[str, float]:
        """Return the values of one vector."""
        return {name: float(value[0]) for name, value in self.sets(point).items()}

    def edges(self, point: np.ndarray, j: int) -> Iterator[tuple[np.ndarray, list[int]]]:
        """Yield the nearby point where random parameter j is constant, with the places that
        this holds at 0; then the one where it follows exactly from those before it.

        The first of the places is the factor's diagonal. After the random parameters come the
        other things that are `bounded`.
        """
        if j >= len(self._random):
            place = self._signed[j - len(self._random)]
            yield np.where(np.arange(len(point)) == place, 0.0, point), [place]
            return
        for first in dict.fromkeys((0, j) if self._s.correlated else (0,)):
            factor = self._factor(point)
            factor[j, first:] = 0.0
            for k in range(j + 1, len(factor)):
                # Column j is now redundant. Rotating it away leaves the covariance unchanged.
                angle = np.arctan2(factor[k, j], factor[k, k])
                cos, sin = np.cos(angle), np.sin(angle)
                factor[:, [j, k]] = factor[:, [j, k]] @ np.array([[cos, sin], [-sin, cos]])
                factor[k, j] = 0.0
            held = [at for (a, b), at in self._places.items() if b == j or (a == j and b >= first)]
            yield self._with_factor(point, factor), held

    def on_boundary(self, point: np.ndarray) -> list[str]:
        """Name the spreads that are 0, and the correlations that are singular or undefined."""
        names, factor = self._s.names, self._factor(point)
        constant = ~factor.any(axis=1)
        spreads = [names[self._places[j, j]] for j in range(len(factor)) if constant[j]]
        spreads += [names[j] for j in self._signed if point[j] == 0]
        singular = (np.diag(factor) == 0) & ~constant
        correlations = [
            names[place]
            for (j, k), place in self._places.items()
            if j != k and (constant[j] or constant[k] or singular[j])
        ]
        pairs = zip(names, abs(np.cos(point)), strict=True)
        return spreads + correlations + [n for n, x in pairs if n in self._s.links and x < 0.01]
