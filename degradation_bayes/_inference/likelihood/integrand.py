"""What is integrated to get a unit's likelihood, for many (set, unit) pairs at once.

A unit's random parameters are written as functions of independent standard normal numbers, its
standardised *effects* (`Structure.unit_parameters`). The integrand then stays regular as a spread
goes to 0 or a correlation to 1, where the parameters themselves would have no density.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.likelihood.slopes import (
    CLOCK,
    Function,
    function_of,
    level_slopes,
    slopes_of,
)
from degradation_bayes._spec import symbolic
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.observations import SerialLinks
from degradation_bayes._spec.parameters import THRESHOLD
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Expr, Value, as_expr, normal_log_pdf, symbol

ROW = ("the time", "the reading", "the end")
EARLIER, GAP = ("the time before", "the reading before"), "the gap"
_CACHED_ELEMENTS = 16_000
"""Arrays of about this size stay in the processor's cache."""


def _intercepts(s: Structure, level: Value, unit: Mapping[str, Expr]) -> tuple[str, ...]:
    """Name the parameters that take up a constant added to every reading; none if none can."""
    slopes = zip(unit, slopes_of(level, [*unit.values()]), strict=True)
    adding = [
        n for n, x in slopes if x.op == "constant" and x.payload == 1 and s.groups.additive(n)
    ]
    laws = [s.laws.get(name) for name in adding[:1]] + [s.threshold_law]
    if not adding or s.observation.follows_level or any(law and law.positive for law in laws):
        return ()
    threshold = s.threshold_law.names(THRESHOLD)[:1] if s.threshold_law else ()
    return s.groups.location(adding[0]), *threshold


class _Formulas:
    """The exact derivatives that a model's integrand needs."""

    def __init__(self, s: Structure) -> None:
        values = {name: symbol(name) for name in s.names}
        effects = [symbol(f"normal {j}") for j in range(len(s.laws))]
        drawn = s.unit_parameters(values, effects)
        self.unit = function_of(
            x for n in s.laws for x in (drawn[n], *slopes_of(drawn[n], effects))
        )

        clock, unit = symbol(CLOCK), {name: symbol(name) for name in s.path.parameters}
        random = [unit[name] for name in s.laws]
        level = s.path.level(clock, unit, s.sign)
        slopes = slopes_of(level, random)
        self._s, self._values, self._path = s, values, (level, clock, random)
        self.rows = cache(self._rows)
        # A comparison has no slope, but a path that switches on a random parameter is not linear.
        switches = [n for n in symbolic.ordered([as_expr(level)]) if n.op.startswith("less")]
        self.affine = set(random).isdisjoint(symbolic.ordered([*slopes, *switches]))
        self.intercepts = _intercepts(s, level, unit)

    @cached_property
    def log_speed(self) -> Function:
        """The log of the path's slope in the clock, and its own slopes."""
        level, clock, random = self._path
        log_speed = self._s.log_slope(level, clock)
        return function_of([log_speed, *slopes_of(log_speed, random)])

    @cached_property
    def standard(self) -> Function:
        """A reading's standard error, and its slopes in the level and in the reading."""
        at, tau, y, _ = map(symbol, ("the level", *ROW))
        z = (y - at) / self._s.observation.scale(self._values, at, tau)
        return function_of([z, *slopes_of(z, [at, y])])

    def _rows(self, kind: int) -> tuple[Function, Function]:
        """Return a row's term with two slopes in the level; and its slope in a shift of it."""
        at, tau, y, upper = map(symbol, ("the level", *ROW))
        term = self._s.row_term(Kind(kind), self._values, at, tau, y, upper)
        (first,) = slopes_of(term, [at])
        shift = -sum(slopes_of(term, [y, upper]))
        return function_of([term, first, *slopes_of(first, [at])]), function_of([shift])


@lru_cache(maxsize=64)
def formulas_of(structure: Structure) -> _Formulas:
    """Return a model's formulas. A structure is quicker to look up, and a model outlives a fit."""
    return _of_model(structure.model)


_of_model = lru_cache(maxsize=64)(lambda model: _Formulas(model.structure))


def has_normal_readings(structure: Structure, readings: Readings) -> bool:
    """Say whether every row is an exact reading, with normal errors that least squares suits."""
    return structure.observation.plain_normal and not readings.kind.any()


def is_linear_normal(structure: Structure, readings: Readings) -> bool:
    """Say whether the integrand is exactly a normal density in the unit's effects."""
    normal = all(law.gaussian and not law.positive for law in structure.laws.values())
    normal = normal and structure.observation.gaussian and not readings.kind.any()
    return normal and is_affine(structure)


def is_affine(structure: Structure) -> bool:
    """Say whether the path is linear in its random parameters, taken together."""
    return formulas_of(structure).affine


def centred(structure: Structure, readings: Readings, values: Values) -> tuple[Values, float]:
    """Return the values for readings less a constant, and that constant.

    Readings far from 0, such as an oscillator's, otherwise leave too few digits for differences.
    """
    if not (names := formulas_of(structure).intercepts):
        return values, 0.0
    zero = float(readings.y[readings.measured.argmax()])
    return {**values} | {name: structure.value(values, name) - zero for name in names}, zero


class Linearised(NamedTuple):
    """The log integrand of each pair, its gradient, and its Gauss-Newton curvature."""

    value: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray


class ByLevel(NamedTuple):
    """Each row's term of the log likelihood, and how the total moves with the row's level.

    The curvature between two directions is the total of `weight` times both, once whitened.
    """

    terms: np.ndarray
    first: np.ndarray
    weight: np.ndarray
    whiten: Callable[[np.ndarray], np.ndarray] = np.asarray
    by_shift: Any = None
    """How the total moves with the error that the row shares with its occasion."""


class Rows(dict[str, Value]):
    """Population values by row, looked up from those by pair when first needed."""

    def __init__(self, values: Values, owner: np.ndarray) -> None:
        self._values, self._owner = values, owner

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def __missing__(self, name: str) -> Value:
        self[name] = self._values[name][self._owner]
        return self[name]


@dataclass(frozen=True, eq=False)
class Integrand:
    """The joint density of a unit's rows and effects. The last axis of any array is the pair."""

    structure: Structure
    readings: Readings
    values: dict[str, np.ndarray]
    unit: np.ndarray
    least_squares: bool = False
    """Take each reading as exact with normal error: an approximation whose mode is easy to find."""
    shifts: tuple[np.ndarray, np.ndarray] | None = None
    """The occasions' errors by set and row, and each pair's set."""
    zero: float = 0.0
    """What `centred` has taken from `values`, and is to be taken from the readings."""

    @classmethod
    def of(cls, model: ModelSpec, readings: Readings, sets: Values) -> Integrand:
        """Pair each set, with its lots and occasions, with each unit; the unit changes fastest."""
        s, columns = model.structure, {name: np.reshape(v, (-1, 1)) for name, v in sets.items()}
        shape, (moved, zero) = (
            (len(columns[s.names[0]]), readings.units),
            centred(s, readings, columns),
        )
        local, names = s.local(moved, readings.offsets), (*s.names, *formulas_of(s).intercepts)
        values = {n: np.full(shape, local[n], float).ravel() for n in dict.fromkeys(names)}
        owner, unit = np.divmod(np.arange(shape[0] * shape[1]), readings.units)
        shifts = (s.observation.shift(columns, readings), owner) if model.occasion else None
        return cls(s, readings, values, unit, shifts=shifts, zero=zero)

    def take(self, pairs: np.ndarray) -> Self:
        """Return the given pairs, which may repeat."""
        values = {name: value[pairs] for name, value in self.values.items()}
        shifts = self.shifts and (self.shifts[0], self.shifts[1][pairs])
        return dataclasses.replace(self, values=values, unit=self.unit[pairs], shifts=shifts)

    @cached_property
    def log_acceleration(self) -> np.ndarray:
        offsets = self.readings.offsets[:, self.unit]
        return self.structure.log_acceleration(self.values, offsets) + np.zeros(len(self.unit))

    @cached_property
    def _layout(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each pair's first row here; and each row's pair, and place in the readings."""
        first = self.readings.starts[self.unit]
        sizes = self.readings.starts[self.unit + 1] - first
        starts = np.cumsum(sizes) - sizes
        owner = np.repeat(np.arange(len(sizes)), sizes)
        return starts, owner, np.arange(len(owner)) + (first - starts)[owner]

    @cached_property
    def _shared(self) -> dict[str, Value]:
        """The clock and the common path parameters, by row."""
        _, owner, row = self._layout
        s, values = self.structure, Rows(self.values, owner)
        return s.common(values) | {CLOCK: s.clock.ages(values, self.readings, row)}

    @cached_property
    def _kinds(self) -> list[tuple[int, Any, Rows]]:
        """Each kind of row: where it is, and what its term takes."""
        r, row = self.readings, self._layout[2]
        kinds = np.unique(r.kind)
        places = [
            np.flatnonzero(r.kind[row] == k) if len(kinds) > 1 else slice(None) for k in kinds
        ]
        return [
            (int(k), where, self._inputs(where)) for k, where in zip(kinds, places, strict=True)
        ]

    def _inputs(self, where: Any) -> Rows:
        r, owner, row = self.readings, self._layout[1][where], self._layout[2][where]
        shift = 0.0 if self.shifts is None else self.shifts[0][self.shifts[1][owner], row]
        inputs = Rows(self.values, owner)
        ends = (end[row] - self.zero - shift for end in (r.y, r.upper))
        inputs.update(zip(ROW, (r.tau[row], *ends), strict=True))
        return inputs

    @cached_property
    def _chain(self) -> tuple[SerialLinks, Rows, np.ndarray]:
        """For serial errors: each row's link to the one before, its inputs, and if it is read."""
        observation, row, inputs = (
            self.structure.observation,
            self._layout[2],
            self._inputs(slice(None)),
        )
        read = self.readings.measured[row]
        return observation.links(inputs, observation.gaps(self.readings)[row] * read), inputs, read

    def _standard(self, level: np.ndarray) -> list[np.ndarray]:
        """Return the standard errors, and their slopes in the level and in the reading."""
        _, inputs, read = self._chain
        inputs["the level"] = level
        return [np.where(read, x, 0.0) for x in formulas_of(self.structure).standard(inputs)]

    @cached_property
    def _counts(self) -> np.ndarray | None:
        return None if (self.readings.count == 1).all() else self.readings.count[self._layout[2]]

    @cached_property
    def _squares(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """For exact normal readings, a - b * error^2 / 2 is quicker: the readings, a and b."""
        if not has_normal_readings(self.structure, self.readings):
            return None
        _, owner, row = self._layout
        sigma = np.full(len(self.unit), self.structure.observation.sigma(self.values))
        constant = normal_log_pdf(0.0) - np.log(sigma)
        return self.readings.y[row] - self.zero, constant[owner], (sigma**-2)[owner]

    def total(self, by_row: np.ndarray) -> np.ndarray:
        """Sum over each pair's rows, each as often as it occurred."""
        weighted = by_row if self._counts is None else by_row * self._counts
        return np.add.reduceat(weighted, self._layout[0], axis=-1)

    def totals(self, of_kind: Callable[[int], Function], by_pair: Values) -> np.ndarray:
        """Sum each output of a formula in a row, the row before, and some values of its pair."""
        (_, owner, row), found = self._layout, np.empty(0)
        for kind, where, own in self._kinds:
            inputs = Rows(by_pair, owner[where])
            inputs.update((name, own[name]) for name in ROW)
            if self.structure.observation.serial:
                gaps = inputs[GAP] = self.structure.observation.gaps(self.readings)[row]
                before = np.arange(len(row)) - (gaps > 0)
                inputs.update(zip(EARLIER, (own[name][before] for name in ROW), strict=False))
            outputs = of_kind(kind)(inputs)
            found = found if found.size else np.empty((len(outputs), len(owner)))
            for i, output in enumerate(outputs):
                found[i, where] = output
        return self.total(found)

    def _by_row(self, random: Iterable[Value]) -> dict[str, Value]:
        pairs = zip(self.structure.laws, random, strict=True)
        return self._shared | {n: value.take(self._layout[1], axis=-1) for n, value in pairs}

    def _log_speed(self, unit: Values, where: np.ndarray) -> np.ndarray:
        """Return the log slope in tau, which turns a density of levels into one of times."""
        log_speed = formulas_of(self.structure).log_speed(_at(unit, where))[0]
        _, owner, row = self._layout
        values = Rows(self.values, owner[where])
        return log_speed + self.structure.clock.log_speeds(values, self.readings, row[where])

    def value(self, effects: np.ndarray) -> np.ndarray:
        """Return the log integrand at effects of (random parameters, points, pairs)."""
        s, points = self.structure, effects.shape[1]
        step, total = (
            max(1, _CACHED_ELEMENTS // len(self._layout[1])),
            normal_log_pdf(effects).sum(0),
        )
        with np.errstate(all="ignore"):
            drawn = s.unit_parameters(self.values, effects)
            for i in range(0, points, step):
                unit = self._by_row(drawn[name][i : i + step] for name in s.laws)
                total[i : i + step] += self._log_likelihood(unit, min(step, points - i))
        return np.where(np.isnan(total), -np.inf, total)

    def levels(self, effects: np.ndarray) -> np.ndarray:
        """Return each row's level, at effects of (random parameters, pairs)."""
        s, drawn = self.structure, self.structure.unit_parameters(self.values, effects)
        unit = self._by_row(drawn[name] for name in s.laws)
        return s.path.level(unit[CLOCK], unit, s.sign) + np.zeros(len(self._layout[1]))

    def _log_likelihood(self, unit: Values, points: int) -> np.ndarray:
        s, shape = self.structure, (points, len(self._layout[1]))
        level = np.broadcast_to(s.path.level(unit[CLOCK], unit, s.sign), shape)
        if self._squares is not None:
            y, constant, weight = self._squares
            miss = level - y
            squares = self.total(np.multiply(miss, miss, out=miss))
            return self.total(constant) - weight[self._layout[0]] / 2 * squares
        terms = np.empty(shape)
        for kind, where, inputs in self._kinds:
            term = s.row_term(kind, inputs, level[:, where], *(inputs[name] for name in ROW))
            if kind == Kind.FAILED:
                term = term + self._log_speed(unit, where)
            terms[:, where] = term
        if s.observation.serial:
            terms += self._chain[0].log_ratio(self._standard(level)[0])
        return self.total(terms)

    def moves(self, effects: np.ndarray) -> tuple[dict[str, Value], np.ndarray]:
        """Return each row's path, and by pair the slope of random parameter k in effect j."""
        size, named = len(effects), {f"normal {j}": z for j, z in enumerate(effects)}
        drawn = formulas_of(self.structure).unit(self.values | named)
        table = np.reshape([np.full(len(self.unit), x) for x in drawn], (size, size + 1, -1))
        return self._by_row(table[:, 0]), table[:, 1:]

    def slopes(self, effects: np.ndarray) -> np.ndarray:
        """Return the slope of each row's level in each effect."""
        s, (unit, moves) = self.structure, self.moves(effects)
        by_parameter = level_slopes(s, unit[CLOCK], unit, s.laws)[1:, None]
        return (by_parameter * moves[..., self._layout[1]]).sum(axis=0)

    def linearise(self, effects: np.ndarray) -> Linearised:
        """Expand the log integrand about effects of (random parameters, pairs)."""
        s, size = self.structure, len(effects)
        with np.errstate(all="ignore"):
            unit, moves = self.moves(effects)
            found = level_slopes(s, unit[CLOCK], unit, s.laws)
            slopes, (terms, first, weight, whiten, _) = found[1:], self.by_level(found[0])
            scores = first * slopes
            for kind, where, _ in self._kinds if s.failure else ():
                if kind == Kind.FAILED and not self.least_squares:
                    terms[where] += self._log_speed(unit, where)
                    more = formulas_of(s).log_speed(_at(unit, where))[1:]
                    for score, extra in zip(scores, more, strict=True):
                        score[where] += extra
            slopes = whiten(slopes)
            information = self.total((weight * slopes)[:, None] * slopes)
            curvature = (moves[:, :, None] * (information[:, :, None] * moves).sum(1)[:, None]).sum(
                0
            )
            gradient = (moves * self.total(scores)[:, None]).sum(axis=0) - effects
            value = self.total(terms) + normal_log_pdf(effects).sum(axis=0)
            usable = np.isfinite(value + gradient.sum(axis=0) + curvature.sum(axis=(0, 1)))
        return Linearised(
            np.where(usable, value, -np.inf),
            np.where(usable, gradient, 0.0),
            np.where(usable, curvature, 0.0) + np.eye(size)[..., None],
        )

    def around(self, effects: np.ndarray) -> ByLevel:
        """Expand the rows' terms about the units that have some effects."""
        return self.by_level(self.levels(effects), shifts=True)

    def by_level(self, level: np.ndarray, shifts: bool = False) -> ByLevel:
        """Expand the rows' terms about their levels. `by_shift` is found only with `shifts`."""
        if self._squares is not None and not self.least_squares:
            y, constant, weight = self._squares
            first = weight * (y - level)
            terms = constant - first * (y - level) / 2
            return ByLevel(terms, first, weight, by_shift=first)
        terms, first, weight = self._row_derivatives(level)
        by_shift = np.zeros(len(level))
        for kind, where, inputs in self._kinds if shifts else ():
            (by_shift[where],) = formulas_of(self.structure).rows(kind)[1](inputs)
        if not self.structure.observation.serial or self.least_squares:
            return ByLevel(terms, first, weight, by_shift=by_shift)
        (links, _, read), (z, by_level, by_reading) = self._chain, self._standard(level)
        gradient, scaling = links.log_ratio_slopes(z), np.where(read, by_reading, 1.0)
        return ByLevel(
            terms + links.log_ratio(z),
            first + gradient * by_level,
            np.where(read, 1.0, weight),
            lambda slope: links.innovations(slope * scaling),
            by_shift - gradient * by_reading,
        )

    def _row_derivatives(self, level: np.ndarray) -> np.ndarray:
        """Return each row's term, its slope in the level, and its curvature where positive."""
        out = np.zeros((3, len(level)))
        for kind, where, inputs in self._kinds:
            if not self.least_squares:
                inputs["the level"] = level[where]
                term, first, second = formulas_of(self.structure).rows(kind)[0](inputs)
                out[0, where], out[1, where], out[2, where] = term, first, np.maximum(-second, 0)
            elif kind <= Kind.INTERVAL:
                miss = (inputs["the reading"] + inputs["the end"]) / 2 - level[where]
                weight = self.structure.observation.sigma(inputs) ** -2.0
                out[0, where], out[1, where] = -weight * miss * miss / 2, weight * miss
                out[2, where] = weight
        return out


def _at(by_row: Values, where: np.ndarray) -> dict[str, Value]:
    return {name: value[..., where] if np.ndim(value) else value for name, value in by_row.items()}
