"""The mathematics that a model's keywords stand for: a path, and a choice on each seam."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from degradation_bayes._errors import unknown
from degradation_bayes._spec.clocks import clock_of
from degradation_bayes._spec.effects import effects_of
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.failures import Estimated
from degradation_bayes._spec.links import Links
from degradation_bayes._spec.observations import observation_of
from degradation_bayes._spec.parameters import THRESHOLD
from degradation_bayes._spec.processes import Process, Walk
from degradation_bayes._spec.seam import ALL, Rows, Schedule, Shared
from degradation_bayes._spec.seam import Values as Values
from degradation_bayes._spec.symbolic import Expr, Value, pull_back

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec


class Structure:
    """``response(reading) = path(clock; effects) + observation``, until `failure`.

    Methods that take `values` need the free parameters only; fixed ones are filled in.
    """

    def __init__(self, model: ModelSpec) -> None:
        self.model, self.fixed = model, model.fixed
        self.path = model.references.path
        self.sign = 1.0 if model.direction == "increasing" else -1.0
        self.response = model.references.response
        self.clock = clock = clock_of(model)
        self.effects = effects = effects_of(model, self.path)
        self.groups, self.subpopulation = effects.groups, effects.groups.subpopulation
        self.observation = Process(model) if model.process else observation_of(model)
        self.process = self.observation.process
        self.shared = (*self.groups.shared, *self.observation.shared)
        linked = effects.laws if model.threshold_correlated else ()
        self.failure = (
            Estimated(model.threshold_law, model.failed, linked) if model.failed else None
        )
        self.links = tuple(self.failure.links.values()) if self.failure else ()
        seams = filter(
            None, (effects, self.groups, self.subpopulation, clock, self.observation, self.failure)
        )
        self.every = tuple(p for seam in seams for p in seam.parameters())
        self.parameters = tuple(p for p in self.every if p.name not in self.fixed)
        self.names = tuple(p.name for p in self.parameters)

        # Short names for what is the same under every choice.
        self.time, self.origin = clock.time, clock.origin
        self.reference = model.references.keyword({}, None) | self.observation.reference
        self.stresses, self.relationships = clock.stresses, clock.relationships
        self.tau, self.time_of, self.check_stress = clock.tau, clock.time_of, clock.check_stress
        self.offset, self.local = clock.offset, self.groups.local
        self.log_acceleration = clock.log_acceleration
        self.laws, self.correlated, self.value = effects.laws, effects.correlated, effects.value
        self.common, self.correlation = effects.common, effects.correlation
        self.unit_parameters, self.median_unit = effects.unit_parameters, effects.median_unit
        self.unit_log_density, self.log_copula = effects.unit_log_density, effects.log_copula
        self.error = self.observation.law
        self.threshold_law = None if self.failure is None else self.failure.law

    def __reduce__(self) -> tuple[Any, ...]:
        return Structure, (self.model,)

    def condition(self, at: Mapping[str, Any] | None, keyword: str = "at") -> dict[str, Any]:
        """Check one condition that the user gave: its stresses, its covariates and any lot."""
        columns = self.groups.columns
        stresses = {c: v for c, v in at.items() if c not in columns} if hasattr(at, "items") else at  # type: ignore[union-attr]
        for column in stresses if columns and isinstance(stresses, Mapping) else ():
            if column not in self.stresses:
                raise unknown(f"column in {keyword}", column, (*self.stresses, *columns))
        return self.clock.condition(stresses, keyword) | self.groups.checked(at or {}, keyword)

    def offsets(self, at: Mapping[str, Any] | None, keyword: str = "at") -> np.ndarray:
        """Check a condition, and return its place in a `Schedule`."""
        at = self.condition(at, keyword)
        stresses = (self.offset(column, at[column]) for column in self.stresses)
        return np.array([*stresses, *self.groups.offsets(at)], dtype=float)

    @property
    def conditions(self) -> tuple[str, ...]:
        """The columns that a condition may name."""
        return (*self.stresses, *self.groups.columns)

    @property
    def usual(self) -> dict[str, Any]:
        """The condition at which the parameters hold."""
        return {c: self.reference[c] for c in (*self.stresses, *self.groups.covariates)}

    def shared_sizes(self, schedule: Schedule) -> dict[Shared, int]:
        """Return the number of effects in each shared variable."""
        return {x: len(self.groups.lots) if x.of else schedule.occasions for x in self.shared}

    def numbers(self, shared: Shared, schedule: Schedule) -> np.ndarray:
        """Return each row's lot or occasion."""
        return np.asarray(
            schedule.offsets[-1, schedule.unit] if shared.of else schedule.occasion, int
        )

    def renewed(self, values: Values, schedule: Schedule, rng: np.random.Generator) -> Values:
        """Return the values with new effects drawn for the lots and occasions of a test."""
        shape = np.broadcast_shapes(*map(np.shape, values.values())) if self.shared else ()
        for shared, size in self.shared_sizes(schedule).items():
            spread = np.asarray(self.value(values, shared.spread))[..., None]
            values = {**values, **shared.named(spread * rng.standard_normal((*shape, size + 1)), 0)}
        return values

    def linking(self, values: Values) -> tuple[Links, list[Any]]:
        """Return how the `links` join the random parameters to the threshold, and those blocks."""
        return Links([len(self.laws), 1]), [self.correlation(values), [[1.0]]]

    def are_valid(self, values: Values) -> Value:
        """Say which sets' correlations can all hold at once."""
        links, blocks = self.linking(values)
        return links.are_valid(blocks, [values[n] for n in self.links] or [0.0] * len(self.laws))

    def law_arguments(self, values: Values, name: str) -> tuple[Value, Value]:
        """Return the location and spread of a random parameter, or of the threshold."""
        if name == THRESHOLD and self.failure is not None:
            return self.failure.variable(self, values)
        return self.effects.law_arguments(values, name)

    def level(self, values: Values, unit: Values, tau: Value, offsets: Any) -> Value:
        """Return the actual level, on the scale of the path, under a stress that is held."""
        return self.path.level(self.clock.factor(values, offsets) * tau, unit, self.sign)

    def levels(self, values: Values, own: Values, schedule: Schedule, rows: Rows = ALL) -> Value:
        """Return the path's level at some rows of a test. `own` has its units' parameters."""
        unit = self.effects.by_row(values, own, schedule, rows)
        return self.path.level(self.clock.ages(values, schedule, rows), unit, self.sign)

    def walk(
        self, values: Values, own: Values, schedule: Schedule, floor: float = 0.0
    ) -> tuple[Value, Walk]:
        """Return each row's start, and the model's process along the rows of a test."""
        assert self.process is not None
        unit, runs = self.effects.by_row(values, own, schedule), self.process.runs(schedule.unit)
        clock = self.clock.ages(values, schedule)
        return unit["initial"], self.process.walk(values, unit, clock, schedule.tau, runs, floor)

    def actual(
        self,
        values: Values,
        own: Values,
        schedule: Schedule,
        rng: np.random.Generator,
        rows: Rows = ALL,
    ) -> Value:
        """Return the actual level of new units at some rows: the path's, or a process about it."""
        if self.process is None:
            return self.levels(values, own, schedule, rows)
        sets = np.zeros(np.broadcast_shapes(*map(np.shape, values.values())))
        c = {self.process.increments.parameter: self.process.c(values) + sets}
        start, walk = self.walk({**values, **c}, own, schedule)
        return (start + self.sign * walk.draw(rng))[..., rows]

    def scatter(self, values: Values, schedule: Schedule) -> float:
        """Return the rough size of a reading's distance from its unit's path."""
        sigma = float(self.observation.sigma(values))
        if self.process is None:
            return sigma
        unit, runs = self.median_unit(values), self.process.runs(schedule.unit)
        walk = self.process.walk(
            values, unit, self.clock.ages(values, schedule), schedule.tau, runs
        )
        variance = walk.runs.totals(walk.law.variance(walk.mean, walk.worn, walk.c))
        return float(np.sqrt(variance.mean() + sigma**2))

    def draw(
        self, values: Values, schedule: Schedule, rng: np.random.Generator, rows: Rows = ALL
    ) -> tuple[Values, np.ndarray, np.ndarray]:
        """Test new units of new lots: return their parameters, and some rows' level and reading.

        Values of shape (sets, 1) give results of (sets, rows).
        """
        values = self.renewed(values, schedule, rng)
        own = self.effects.draw(values, schedule, rng)
        level = self.actual(values, own, schedule, rng, rows)
        shape = np.broadcast_shapes(np.shape(level), *map(np.shape, values.values()))
        errors = self.observation.errors(values, level, rng.standard_normal(shape), schedule, rows)
        return own, level, level + errors

    def row_term(
        self, kind: int, values: Values, level: Value, tau: Value, y: Value, upper: Value
    ) -> Value:
        """Return the log likelihood of rows of one kind; of a hard failure, per unit of level."""
        if kind <= Kind.INTERVAL:
            return self.observation.log_likelihood(kind, values, level, tau, y, upper)
        assert self.failure is not None
        return self.failure.log_likelihood(self, kind, values, level)

    def row_log_likelihood(
        self, kind: int, values: Values, level: Expr, tau: Expr, y: Value, upper: Value
    ) -> Expr:
        """Return `row_term`; for a hard failure, per unit of `tau`, of which `level` is made."""
        term = self.row_term(kind, values, level, tau, y, upper)
        if kind != Kind.FAILED:
            return term
        return term + self.log_slope(level, tau)

    def log_slope(self, level: Expr, time: Expr) -> Expr:
        """Return the log of a path's slope towards failure, in the symbol `time`.

        A path that is moving away from failure cannot fail then, so its slope has no log.
        """
        return np.log(self.sign * pull_back([(level, 1.0)], [time])[time])
