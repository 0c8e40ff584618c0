"""The change of variables that makes each unit's parameters easy to sample.

A unit's random parameters b are held on their working scales, with its acceleration absorbed
into its rate where the rate is random. Near a point b0, its log likelihood is about
(g'd - d'Hd / 2) / sigma^2, with d = b - b0. With the current population mean m and precision Q,

    P = Q + H / sigma^2 = L L'        b = b0 + P^-1 (Q (m - b0) + g / sigma^2) + L^-T w

makes w nearly standard normal and independent of the population parameters, whether the
readings are precise or noisy. The likelihood itself stays exact: a poor b0, g or H costs speed,
and never changes the posterior.

Where the errors' correlation, their growth or an occasion's share is unknown, g and H change from
draw to draw. The graph then sums them afresh from each row's slopes. The values here are those of
each unit's own group.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.graph.anchor import shear, tied_pair
from degradation_bayes._inference.likelihood.slopes import Function, function_of, slopes_of
from degradation_bayes._numerics.differences import derivative
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.laws import scaled
from degradation_bayes._spec.parameters import acceleration_name
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value, symbol


class RowTerms(NamedTuple):
    """Each row's share of a `Linearisation`, as if its error were of size sigma and its own.

    For a process that is read with error, the rows are the principal components of each unit's
    readings, and `level` is the process's variance along each, for an increment of variance 1.
    """

    level: Any
    slopes: Any
    """Of the level, by random parameter and then by shared value."""
    residual: Any
    weight: Any


class BlockLayout(NamedTuple):
    """How rows belong to units and follow each other, for arrays or for symbols."""

    tau: Value
    gaps: Value
    shift: Value
    total: Callable[[Value], Value]
    before: Callable[[Value], Value] | None = None


@dataclass(frozen=True)
class Linearisation:
    """Each unit's quadratic log likelihood. Entries are arrays over units, or symbols."""

    point: Any
    """b0, by random parameter."""
    gradient: Any
    curvature: Any
    shared: Any
    """The values of `UnitBlock.shared` at which it was made."""
    cross: Any
    """How the gradient falls as those move, by random parameter and shared value."""
    blur: Any
    """The variance that the width of intervals adds to sigma^2."""
    rows: RowTerms | None = None

    def summed(self, s: Structure, values: Values, layout: BlockLayout) -> "Linearisation":
        """Return it with the gradient and the curvatures that its rows give under some values."""
        assert self.rows is not None
        (level, slopes, residual, weight), observation = self.rows, s.observation
        if s.process is None:
            shrink = 1 / observation.scale({**values, "sigma": 1.0}, level, layout.tau)
        else:
            own = s.process.increments.variance(1.0, 1.0, s.process.c(values))
            shrink = 1 / np.sqrt(own * level + observation.sigma(values) ** 2)
        white = [x * shrink for x in (residual - layout.shift, *slopes)]
        if observation.serial:
            links = observation.links(values, layout.gaps)
            white = [links.innovations(x, layout.before) for x in white]
        size = len(self.point)
        sums: sm.Matrix = []
        for i, slope in enumerate(white[1 : size + 1]):
            known = {j + 1: row[i + 1] for j, row in enumerate(sums)}
            own = weight * slope
            sums.append(
                [known[j] if j in known else layout.total(own * x) for j, x in enumerate(white)]
            )
        return replace(
            self,
            gradient=[row[0] for row in sums],
            curvature=[row[1 : size + 1] for row in sums],
            cross=[row[size + 1 :] for row in sums],
        )


class UnitBlock:
    """The formulas of the change of variables, for arrays and symbols alike.

    With a `tilt`, b holds first + tilt * second for the first of the `tied_pair`.
    """

    def __init__(self, s: Structure, tilt: Value = 0.0) -> None:
        self.s, self.tilt = s, tilt
        self._tied = None if isinstance(tilt, float) and tilt == 0 else tied_pair(s)
        self.size = len(s.laws)
        self.absorbed = s.path.clock_rate if s.path.clock_rate in s.laws else None
        self.common = [p.name for p in s.parameters if p.role == "common"]
        self.on_clock = bool(s.stresses) and self.absorbed is None
        self.reshaping = [acceleration_name(name) for name in s.stresses if s.clock.changes]
        """The coefficients that change the shape of a unit's clock, and not only its speed."""

    def shared(self, values: Values, log_af: Value) -> sm.Vector:
        """Return what else a unit's path depends on, on unbounded scales."""
        common = [
            np.log(values[n]) if n in self.s.path.positive else values[n] for n in self.common
        ]
        reshaping = (self.s.value(values, name) for name in self.reshaping)
        return [*common, *reshaping, *[log_af] * self.on_clock]

    def _common(self, shared: Any) -> dict[str, Value]:
        pairs = zip(self.common, shared, strict=False)
        return {name: np.exp(x) if name in self.s.path.positive else x for name, x in pairs}

    def level(self, values: Values, b: Any, shared: Any, tau: Value) -> Value:
        """Return the level of a path."""
        s = self.s
        unit = s.common(values) | self._common(shared)
        for (name, law), value in zip(s.laws.items(), self.tilted(b, -1), strict=True):
            unit[name] = law.natural(value)
        clock = np.exp(shared[-1]) * tau if self.on_clock else tau
        return s.path.level(clock, unit, s.sign)

    @cached_property
    def differentiated(self) -> Function:
        """The `level` and its slopes, given b, the shared values and tau as "x 0", "x 1"..."""
        count = self.size + len(self.common) + len(self.reshaping) + self.on_clock
        *x, tau = inputs = [symbol(f"x {j}") for j in range(count + 1)]
        level = self.level(dict.fromkeys(self.common, 1.0), x[: self.size], x[self.size :], tau)
        return function_of([level, *slopes_of(level, inputs)])

    def accelerated(self, working: Any, log_af: Value) -> sm.Vector:
        """Absorb an acceleration into working values; its negative takes it out again."""
        return [
            scaled(value, "add" if law.positive else "multiply", log_af)
            if name == self.absorbed
            else value
            for (name, law), value in zip(self.s.laws.items(), working, strict=True)
        ]

    def tilted(self, working: Any, way: int = 1) -> sm.Vector:
        """Tilt working values, or with ``way=-1`` undo that."""
        b, names = list(working), list(self.s.laws)
        if self._tied:
            first, second = map(names.index, self._tied)
            b[first] = b[first] + way * self.tilt * self.s.laws[names[second]].natural(b[second])
        return b

    def at_reference(self, b: Any, log_af: Value) -> sm.Vector:
        """Return the plain working values of b, at the reference stress."""
        return self.accelerated(self.tilted(b, -1), -log_af)

    def stretches(self, log_af: Value) -> sm.Vector:
        """Return the factor from a step in each entry of b to one at the reference stress."""
        laws = self.s.laws.items()
        return [np.exp(-log_af) if n == self.absorbed and not x.positive else 1.0 for n, x in laws]

    def margins(self, values: Values, log_af: Value) -> tuple[sm.Vector, sm.Vector, sm.Matrix]:
        """Return the mean of b, the reciprocals of its sds, and its correlation matrix."""
        values = shear(self.s, values, self.tilt)[0] if self._tied else values
        each = [law.moments(*self.s.law_arguments(values, n)) for n, law in self.s.laws.items()]
        scales = [x / sd for x, (_, sd) in zip(self.stretches(log_af), each, strict=True)]
        means = self.accelerated(self.tilted([mean for mean, _ in each]), log_af)
        return means, scales, self.s.correlation(values)

    def moments(self, values: Values, log_af: Value) -> tuple[sm.Vector, sm.Matrix]:
        """Return the mean and precision of b, or of a normal law like its own."""
        means, scales, correlation = self.margins(values, log_af)
        rows = enumerate(sm.inverse(sm.cholesky(correlation)))
        return means, [[x * scales[i] * scales[j] for j, x in enumerate(row)] for i, row in rows]

    def evidence(
        self, values: Values, log_af: Value, near: Linearisation
    ) -> tuple[sm.Vector, sm.Vector, sm.Matrix]:
        """Return b0, g / sigma^2 and H / sigma^2."""
        weight = 1 / (self.s.observation.weighting(values) ** 2 + near.blur)
        moved = [a - b for a, b in zip(self.shared(values, log_af), near.shared, strict=True)]
        pairs = zip(near.gradient, near.cross, strict=True)
        gradient = [weight * (own - sm.dot(cross, moved)) for own, cross in pairs]
        curvature = [[weight * entry for entry in row] for row in near.curvature]
        return self._followed(values, log_af, near), gradient, curvature

    def _conditional(
        self, values: Values, log_af: Value, near: Linearisation, order: Sequence[int]
    ) -> tuple[sm.Vector, sm.Matrix]:
        """Return the centre of b, and L, with the random parameters in a given order."""
        mean, precision = self.moments(values, log_af)
        point, own, curvature = self.evidence(values, log_af, near)
        away = [a - b for a, b in zip(mean, point, strict=True)]
        gradient = [sm.dot(precision[i], away) + own[i] for i in order]
        factor = sm.cholesky([[precision[i][j] + curvature[i][j] for j in order] for i in order])
        step = sm.solve_upper(factor, sm.solve_lower(factor, gradient))
        return [point[i] + d for i, d in zip(order, step, strict=True)], factor

    def _followed(self, values: Values, log_af: Value, near: Linearisation) -> sm.Vector:
        """Return b0, with the part of its move that `cross` cannot follow.

        Under a common exponent, the log rate makes up for its product with log AF.
        """
        s, point, rate = self.s, list(near.point), self.s.path.rate_name
        if rate in s.laws and s.laws[rate].positive and self.on_clock:
            now = dict.fromkeys(s.laws, 1.0) | s.common(values)
            then = now | self._common(near.shared)
            factors = [
                s.path.log_rate_factor(log_af - near.shared[-1], 0.0, p) for p in (now, then)
            ]
            point[list(s.laws).index(rate)] = (
                point[list(s.laws).index(rate)] - factors[0] + factors[1]
            )
        return point

    def place(
        self, values: Values, log_af: Value, near: Linearisation
    ) -> tuple[sm.Vector, sm.Matrix]:
        """Return b at w = 0, and L."""
        return self._conditional(values, log_af, near, range(self.size))

    def frames(
        self, values: Values, log_af: Value, near: Linearisation, order: Sequence[int]
    ) -> Callable[[int, Mapping[int, Value]], sm.Vector]:
        """Return the change of variables, for one random parameter after another in `order`.

        The function takes j and the working values of those before it, at the reference stress.
        It gives the location and scale with which j's own is ``location + scale * w``.
        """
        order = order[::-1]
        centre, factor = self._conditional(values, log_af, near, order)

        def frame(j: int, working: Mapping[int, Value]) -> sm.Vector:
            b = self.tilted(
                self.accelerated([working.get(i, 0.0) for i in range(self.size)], log_af)
            )
            k = order.index(j)
            scale, before = 1 / factor[k][k], range(k + 1, self.size)
            b[j] = centre[k] - scale * sum(factor[i][k] * (b[order[i]] - centre[i]) for i in before)
            return [self.at_reference(b, log_af)[j], scale * self.stretches(log_af)[j]]

        return frame


class UnitFits:
    """Finds the mode of every unit at once, given the population, by Gauss-Newton steps."""

    def __init__(self, block: UnitBlock, readings: Readings, shift: Value = 0.0) -> None:
        self.block, self.readings = block, readings
        gaps = block.s.observation.gaps(readings) * readings.measured
        self._layout = BlockLayout(readings.tau, gaps, shift, readings.total)
        kinds = np.unique(readings.kind[readings.measured])
        self._rows = [(kind, np.flatnonzero(readings.kind == kind)) for kind in kinds]
        self._count = readings.count * readings.measured
        self._one_sided = np.isin(readings.kind, (Kind.RIGHT, Kind.LEFT))
        widths = readings.total(self._count * (readings.upper - readings.y) ** 2)
        self._blur = widths / 12 / np.maximum(readings.total(self._count), 1)

    def log_af(self, values: Values) -> np.ndarray:
        """Return each unit's log acceleration factor."""
        r = self.readings
        return np.zeros(r.units) + self.block.s.log_acceleration(values, r.offsets)

    def mean(self, values: Values) -> np.ndarray:
        """Return the population's mean of b, by random parameter and unit."""
        return self._stack(self.block.moments(values, self.log_af(values))[0])

    def placed(self, values: Values, near: Linearisation) -> np.ndarray:
        """Return the modes that a linearisation predicts."""
        return self._stack(self.block.place(values, self.log_af(values), near)[0])

    def levels(self, values: Values) -> Callable[[np.ndarray], np.ndarray]:
        """Return each row's level as a function of b, stacked on the shared values."""
        block, unit = self.block, self.readings.unit

        def level(x: np.ndarray) -> np.ndarray:
            x = x[:, unit]
            return block.level(values, x[: block.size], x[block.size :], self._tau(x))

        return level

    def _tau(self, x: np.ndarray) -> np.ndarray:
        """Return the time that ages a unit as much at its mean stress."""
        r, block, clock = self.readings, self.block, self.block.s.clock
        if not block.reshaping:
            return r.tau
        own = dict(zip(block.reshaping, x[block.size + len(block.common) :], strict=False))
        return clock.ages(own, r) / clock.factor(own, r.offsets[:, r.unit])

    def fits(self, values: Values) -> Callable[[np.ndarray], np.ndarray]:
        """Return each unit's log likelihood as a function of b."""
        shared = self._stack(self.block.shared(values, self.log_af(values)))
        levels = self.levels(values)

        def fit(b: np.ndarray) -> np.ndarray:
            level = levels(np.vstack([b, shared]))
            terms = self._log_likelihood(values, level) + self._serial(values, level)
            return self.readings.total(self._count * terms)

        return fit

    def heights(self, values: Values) -> Callable[[np.ndarray], np.ndarray]:
        """Return each unit's log density as a function of b, with its law taken as normal."""
        (mean, precision), fit = self.block.moments(values, self.log_af(values)), self.fits(values)

        def height(b: np.ndarray) -> np.ndarray:
            away = list(b - self._stack(mean))
            return fit(b) - sm.dot(away, sm.multiply(precision, away)) / 2

        return height

    def improve(self, values: Values, b: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Take up to `steps` steps towards the modes. Return b and its conditional covariance."""
        block, log_af, height = self.block, self.log_af(values), self.heights(values)
        with np.errstate(all="ignore"):
            now = np.nan_to_num(height(b), nan=-np.inf, neginf=-np.inf)
            for _ in range(steps):
                near = self.linearise(values, b, cross=False)
                target, factor = block.place(values, log_af, near)
                step, before = np.nan_to_num(self._stack(target) - b), now
                for _ in range(12):
                    trial = height(b + step)
                    better = trial >= now - 1e-9
                    b, now = np.where(better, b + step, b), np.where(better, trial, now)
                    step = np.where(better, 0.0, step / 3)
                    if better.all():
                        break
                if not (now - before > 0.01).any():
                    break
            return b, np.array([self._stack(row) for row in sm.inverse(factor)])

    def _precisions(self, values: Values) -> np.ndarray:
        precision = self.block.moments(values, self.log_af(values))[1]
        return self._stack([row[i] for i, row in enumerate(precision)])

    def _slopes(self, values: Values, b: np.ndarray, cross: bool) -> tuple[np.ndarray, ...]:
        """Return the shared values, each row's level, and its slopes in b and in those values."""
        block = self.block
        shared = self._stack(block.shared(values, self.log_af(values)))
        x = np.vstack([b, shared])[:, self.readings.unit]
        named = {f"x {j}": row for j, row in enumerate([*x, self._tau(x)])}
        level, *each, by_tau = block.differentiated(named)
        slopes = np.reshape([np.full(len(level), slope) for slope in each], x.shape)
        slopes[np.isnan(slopes) & np.isfinite(level)] = 0.0  # From a branch that is not taken.
        slopes[len(x) if cross else len(b) :] = 0.0
        for k in range(len(block.reshaping) * cross):
            j = block.size + len(block.common) + k
            way = np.eye(len(x))[j, :, None]
            later = derivative(lambda h, way=way: self._tau(x + h * way), 1e-6)  # type: ignore[misc]
            slopes[j] = np.nan_to_num(by_tau) * later
        return shared, level, slopes

    def linearise(self, values: Values, b: np.ndarray, cross: bool = True) -> Linearisation:
        """Return the quadratic log likelihood of each unit around b."""
        block, r, size, shift = self.block, self.readings, self.block.size, self._layout.shift
        with np.errstate(all="ignore"):
            shared, level, slopes = self._slopes(values, b, cross)
            sigma = block.s.observation.scale(values, level, r.tau)
            h = 0.01 * sigma
            down, here, up = (self._log_likelihood(values, level + k * h) for k in (-1, 0, 1))
            variance = sigma**2 + self._blur[r.unit]
            score = (up - down) / (2 * h) * variance
            hessian = (2 * here - up - down) / h**2 * variance
            # In a heavy tail the curvature vanishes, and a step that trusted it would overshoot.
            secant = np.clip(np.nan_to_num(score / (r.middle - shift - level)), 0.1, 2.0)
            hessian = np.maximum(hessian, np.where(self._one_sided, 0.0, secant))
            sound = np.isfinite(score + hessian + slopes.sum(axis=0))
        slopes, score, hessian = (np.where(sound, part, 0.0) for part in (slopes, score, hessian))
        hessian = np.maximum(hessian, 1e-9)
        rows = RowTerms(
            np.where(sound, level, 1.0), slopes, score / hessian + shift, self._count * hessian
        )
        near = Linearisation(b, None, None, shared, None, self._blur, rows)
        with np.errstate(all="ignore"):
            near = near.summed(block.s, values, self._layout)
        shapes = {"gradient": (), "curvature": (size,), "cross": (len(shared),)}
        arrays = {n: np.reshape(getattr(near, n), (size, *k, r.units)) for n, k in shapes.items()}
        return replace(near, **{name: np.nan_to_num(x) for name, x in arrays.items()})  # type: ignore[arg-type]

    def _serial(self, values: Values, level: np.ndarray) -> Value:
        r, observation = self.readings, self.block.s.observation
        if not observation.serial:
            return 0.0
        z = (r.y - self._layout.shift - level) / observation.scale(values, level, r.tau)
        return observation.links(values, self._layout.gaps).log_ratio(np.where(r.measured, z, 0.0))

    def _log_likelihood(self, values: Values, level: np.ndarray) -> np.ndarray:
        r, s = self.readings, self.block.s
        result, y, upper = (
            np.zeros(len(level)),
            r.y - self._layout.shift,
            r.upper - self._layout.shift,
        )
        for kind, rows in self._rows:
            result[rows] = s.row_term(kind, values, *(x[rows] for x in (level, r.tau, y, upper)))
        return result

    def _stack(self, entries: sm.Vector) -> np.ndarray:
        stacked = np.empty((len(entries), self.readings.units))
        for row, entry in zip(stacked, entries, strict=True):
            row[:] = entry
        return stacked
