"""A fit as a linear mixed model, to say what fitting does to errors and to unit effects.

Near the fitted values, ``reading = level + X d + Z z + error``: `d` moves the population's
parameters and `z` holds each unit's standard normal effects. Estimating them is a linear map,
so its leverages are known, and it can be applied to many simulated data sets at once. The effects
of lots and occasions are further columns of X, which shrink towards 0 as standard normals do.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from degradation_bayes._inference.likelihood.marginal import unit_modes
from degradation_bayes._inference.likelihood.slopes import CLOCK, level_slopes
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._life.results.subpopulation import labelled_point
from degradation_bayes._spec.processes import noise_floor
from degradation_bayes._spec.seam import Schedule
from degradation_bayes._spec.subpopulation import MEMBER
from degradation_bayes._spec.symbolic import Value

_STEP = 1e-5
_SCORE_LIMIT = 30.0
_RANK_TOLERANCE = 1e-9


class Split(NamedTuple):
    """Data sets, one a column, split into what fitting leaves and what it gives the units."""

    residuals: np.ndarray
    """(rows, data sets), in units of the error's spread."""
    scores: np.ndarray
    """(units, random parameters, data sets): normal scores, shrunken towards 0."""


def own_values(fit: Fitted) -> dict[str, np.ndarray]:
    """Return the units' random parameters: a posterior's draws, or else one row of modes."""
    if not fit.structure.laws:
        return {}
    if fit.unit_draws:
        return fit.unit_values()
    return unit_modes(fit.model, fit.readings, fit.point).parameters


def fitted_scores(fit: Fitted) -> np.ndarray:
    """Return each unit's normal score in the estimated population: (units, random parameters)."""
    s = fit.structure
    point = s.local(labelled_point(fit), fit.readings.offsets)
    values = own_values(fit)
    scores = np.zeros((fit.readings.units, len(s.laws)))
    with np.errstate(all="ignore"):
        for j, (name, law) in enumerate(s.laws.items()):
            working = law.working(values[name]).mean(axis=0)
            scores[:, j] = law.score(working, *s.law_arguments(point, name))
    # A spread that is estimated as 0 leaves 0/0: every unit is then the median unit.
    return np.clip(np.nan_to_num(scores), -_SCORE_LIMIT, _SCORE_LIMIT)


def whitener(covariance: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return W with W' covariance W = I, less the directions that are nothing beside `sizes`."""
    scale = 1 / np.sqrt(np.where(sizes > 0, sizes, np.inf))
    values, vectors = np.linalg.eigh(covariance * np.outer(scale, scale))
    kept = values > _RANK_TOLERANCE
    return scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])


def summing(group: np.ndarray, groups: int, weights: Value = 1.0) -> sparse.csr_array:
    """Return the matrix that sums rows by group."""
    rows = np.arange(len(group))
    return sparse.csr_array((weights * np.ones(len(rows)), (group, rows)), (groups, len(rows)))


class LinearMixedModel:
    """The linear mixed model of some rows of a fit's readings, each with a weight."""

    def __init__(self, fit: Fitted, rows: np.ndarray, weights: Value = 1.0) -> None:
        s, readings = fit.structure, fit.readings
        self.structure, self.point = s, dict(labelled_point(fit))
        self.unit, self.tau, self.units = readings.unit[rows], readings.tau[rows], readings.units
        self.readings, self._rows = readings, rows
        self.scores = fitted_scores(fit)
        low, self._centre, high = s.observation.law.from_normal(np.array([-1.0, 0.0, 1.0]))
        self._spread = (high - low) / 2
        self._scale = np.sqrt(weights) / self._spread
        at = self._inputs()
        self.level, *slopes = level_slopes(s, at[CLOCK], at, at)
        self._path_slopes = dict(zip(at, slopes, strict=True))
        self.shift = s.observation.shift(self.point, readings, rows)
        if s.process is not None:  # Its rows are all the readings, in order.
            own = s.effects.from_scores(s.local(self.point, readings.offsets), self.scores.T)
            self._start, self._walk = s.walk(
                self.point, own, readings, 10 * noise_floor(readings.y)
            )
            self._whiten = self._walk.whitener()
        median = self._inputs(scores=0 * self.scores)
        self.median_level = s.path.level(median[CLOCK], median, s.sign)
        self.rate_slope = self._rate_slope()
        self._factor_units()
        self._factor_population()

    def _inputs(
        self,
        moved: dict | None = None,
        scores: np.ndarray | None = None,
        test: Schedule | None = None,
    ) -> dict[str, Value]:
        """Return each row's path parameters and clock."""
        s, values = self.structure, self.point | (moved or {})
        scores = self.scores if scores is None else scores
        own = s.effects.from_scores(s.local(values, self.readings.offsets), scores.T)
        unit = s.effects.by_row(values, own, self.readings, self._rows)
        return unit | {CLOCK: s.clock.ages(values, test or self.readings, self._rows)}

    def standardise(self, errors: np.ndarray) -> np.ndarray:
        """Return departures from the fitted levels as independent draws of the error's law."""
        if self.structure.process is not None:
            return self._whiten(errors)
        observation = self.structure.observation
        return observation.standardise(self.point, self.level, errors, self.readings, self._rows)

    def innovations(self, residuals: np.ndarray) -> np.ndarray:
        """Do the same for the readings themselves, whose steps under a process may be skewed."""
        if self.structure.process is None:
            return self.standardise(residuals)
        return self._walk.scores(self._walk.path + self.structure.sign * residuals) * (
            self.structure.sign
        )

    def slope_in(self, test: Callable[[float], Schedule]) -> np.ndarray:
        """Return the slope of each level in a change to how the units aged."""
        return self._slope(lambda h: self._inputs(test=test(h)))

    def _slope(self, inputs: Callable[[float], Mapping[str, Value]]) -> np.ndarray:
        """Chain the path's exact slopes to the way in which its inputs move."""
        up, down = inputs(_STEP), inputs(-_STEP)
        with np.errstate(invalid="ignore"):
            parts = np.array([self._path_slopes[name] * (up[name] - down[name]) for name in up])
        slope = np.where(np.isfinite(parts), parts, 0.0).sum(axis=0) / (2 * _STEP)
        return self._scale * self.standardise(slope)

    def _value_slope(self, name: str, size: float) -> np.ndarray:
        return self._slope(lambda h: self._inputs({name: self.point[name] + h * size}))

    def _score_slope(self, j: int) -> np.ndarray:
        step = np.eye(self.scores.shape[1])[j]
        return self._slope(lambda h: self._inputs(scores=self.scores + h * step))

    def _rate_slope(self) -> np.ndarray:
        """Return the slope of each level in the log of its unit's speed of ageing.

        A random rate moves by the same score in every unit. Moving it by the same factor would
        build the units' own effects into the slope, and so hide them from a test.
        """
        s, name = self.structure, self.structure.path.rate_name
        if name in s.laws:
            scores = np.array([[-_STEP], [0.0], [_STEP]]) + np.zeros(self.units)
            arguments = s.law_arguments(s.local(self.point, self.readings.offsets), name)
            low, median, high = s.laws[name].from_normal(scores, *arguments)[:, self.unit]
            if (high - low > _STEP**2 * abs(median)).all():
                return (
                    self._score_slope(list(s.laws).index(name)) * 2 * _STEP * median / (high - low)
                )
        return self._slope(lambda h: {CLOCK: h * self._inputs()[CLOCK]})

    def _factor_units(self) -> None:
        k, count = self.scores.shape[1], len(self.unit)
        slopes = np.array([self._score_slope(j) for j in range(k)]).reshape(k, count).T
        self._fitted_part = (slopes * self.scores[self.unit]).sum(axis=1)
        correlation: np.ndarray = np.array(self.structure.correlation(self.point)).reshape(k, k)
        values, vectors = np.linalg.eigh(correlation)
        root = vectors * np.sqrt(np.maximum(values, 0.0))
        z = slopes @ root
        information = np.zeros((self.units, k, k))
        np.add.at(information, self.unit, z[:, :, None] * z[:, None, :])
        gains, axes = np.linalg.eigh(information)
        gains = np.maximum(gains, 0.0)
        # Along each of a unit's own axes, its readings weigh `gain` against the population's 1.
        inverse_root = axes / np.sqrt(1 + gains)[:, None, :]
        q = np.einsum("nj,njk->nk", z, inverse_root[self.unit])
        self._z, self._q = self._by_unit(z), self._by_unit(q)
        strong = gains > _RANK_TOLERANCE * gains.max(axis=1, keepdims=True, initial=0.0)
        lengths = np.sqrt((1 + gains) / np.where(strong, gains, np.inf))
        self._directions = self._by_unit(q * lengths[self.unit])
        self._to_scores = root @ inverse_root
        self._unit_leverage = (q**2).sum(axis=1)
        self._score_variance = np.einsum("ijk,ik->ij", self._to_scores**2, gains)

    def _by_unit(self, columns: np.ndarray) -> sparse.csr_array:
        """Give each unit its own copy of the columns."""
        count, k = columns.shape
        where = (self.unit[:, None] * k + np.arange(k)).ravel()
        starts = np.arange(count + 1) * k
        return sparse.csr_array((columns.ravel(), where, starts), shape=(count, self.units * k))

    def _factor_population(self) -> None:
        s, columns, offsets = self.structure, [], self.readings.offsets[:, self.unit]
        self.slopes: dict[str, np.ndarray] = {}
        """Of each row in a shift of each free parameter of the path, as a lot would shift it."""
        for p in s.parameters:
            if p.role == "acceleration" and s.clock.changes:
                columns.append(self._value_slope(p.name, 1.0))
            elif p.role == "acceleration":
                columns.append(self.rate_slope * offsets[s.stresses.index(p.of)])
            elif p.role == "acceleration_effect":
                term = offsets[s.groups.place(p.name)]
                columns.append(self.rate_slope * offsets[s.stresses.index(p.of)] * term)
            elif p.role == "subpopulation" and MEMBER in self.point:
                columns.append(self.slopes[p.of] * self.point[MEMBER][self.unit])
            elif p.role == "effect":
                columns.append(self.slopes[p.of] * offsets[s.groups.place(p.name)])
            elif p.role in ("common", "location") and p.of in s.path.parameters:
                least = 0.0 if p.low == 0 else self._spread * s.scatter(self.point, self.readings)
                size = max(abs(self.point[p.name]), least)
                columns.append(self._value_slope(p.name, size))
                self.slopes[p.of] = columns[-1] / (1.0 if p.low == 0 else size)
        x = np.reshape(columns, (len(columns), len(self.unit))).T
        self._population, own = x, x.T @ self.beyond_units(x)
        self.population_rank = whitener(own, np.diag(own)).shape[1]
        self._shared = self._shared_columns()
        x, shrunken = (
            np.c_[x, self._shared],
            np.arange(x.shape[1] + self._shared.shape[1]) >= len(own),
        )
        information = x.T @ self.beyond_units(x) + np.diag(shrunken)
        self._x = x @ whitener(information, np.diag(information))
        self._weighted_x = self.beyond_units(self._x)

    def _shared_columns(self) -> np.ndarray:
        """Return the slopes in the normals of lots and occasions, and note their fitted part."""
        s, blocks = self.structure, [np.empty((0, len(self.unit)))]
        for shared, size in s.shared_sizes(self.readings).items():
            numbers, spread = np.arange(1, size + 1), s.value(self.point, shared.spread)
            member = spread * (s.numbers(shared, self.readings)[self._rows] == numbers[:, None])
            blocks.append(
                member * self.slopes[shared.of]
                if shared.of
                else self._scale * self.standardise(member)
            )
            self._fitted_part = (
                self._fitted_part + shared.at(self.point, numbers) / spread @ blocks[-1]
            )
        return np.vstack(blocks).T

    def beyond_units(self, y: np.ndarray) -> np.ndarray:
        """Return what the units' effects leave of each column."""
        return y - self._q @ (self._q.T @ y)

    def within_units(self, y: np.ndarray) -> np.ndarray:
        """Return the part of each column that no effects of the units, however large, can give."""
        return y - self._directions @ (self._directions.T @ y)

    def beyond_paths(self, y: np.ndarray) -> np.ndarray:
        """Do the same, and take out what the population's parameters can give within units."""
        x, y = self.within_units(self._population), self.within_units(y)
        x = x @ whitener(x.T @ x, (self._population**2).sum(axis=0))
        return y - x @ (x.T @ y)

    def _scores_of(self, coordinates: np.ndarray) -> np.ndarray:
        return self._to_scores @ coordinates.reshape(*self.scores.shape, coordinates.shape[1])

    def split(self, y: np.ndarray) -> Split:
        """Fit each column of working responses."""
        y = y - self._x @ (self._weighted_x.T @ y)
        coordinates = self._q.T @ y
        return Split(y - self._q @ coordinates, self._scores_of(coordinates))

    def lacking(self, terms: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Return the combinations of terms that the model lacks, with independent scores."""
        return terms @ whitener(terms.T @ self.split(terms).residuals, sizes)

    def observed(self, errors: np.ndarray) -> np.ndarray:
        """Return the working responses of readings with the given standardised errors."""
        return (errors - self._centre) / self._spread + self._fitted_part[:, None]

    def replicated(self, errors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the working responses of new units with the given standardised errors."""
        effects = rng.standard_normal((self.scores.size, errors.shape[1]))
        shared = self._shared @ rng.standard_normal((self._shared.shape[1], errors.shape[1]))
        return (errors - self._centre) / self._spread + self._z @ effects + shared

    @property
    def leverage(self) -> np.ndarray:
        """The share of each row's error variance that the fit absorbs."""
        return np.minimum(self._unit_leverage + (self._weighted_x**2).sum(axis=1), 1.0)

    @property
    def score_sd(self) -> np.ndarray:
        """The sd of each fitted score over repeated tests. Shrinkage keeps it below 1."""
        absorbed = (self._scores_of(self._q.T @ self._x) ** 2).sum(axis=2)
        return np.sqrt(np.maximum(self._score_variance - absorbed, 0.0))
