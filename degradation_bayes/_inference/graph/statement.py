"""The PyMC graph of a degradation model: its one Bayesian statement."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from degradation_bayes._inference.graph import subpopulation
from degradation_bayes._inference.graph.anchor import Anchor
from degradation_bayes._inference.graph.coordinates import Coordinates
from degradation_bayes._inference.graph.hard_failures import HardFailures
from degradation_bayes._inference.graph.inputs import ROW, UNIT, Context, Vectors, Whole
from degradation_bayes._inference.graph.mean_scaling import MeanScaling, blocks
from degradation_bayes._inference.graph.observed import Measured
from degradation_bayes._inference.graph.population import add_population
from degradation_bayes._inference.graph.process_readings import ProcessReadings, of_tensors, stated
from degradation_bayes._inference.graph.shared_block import (
    EffectBasis,
    SharedBlock,
    are_direct,
    mean_places,
)
from degradation_bayes._inference.graph.tracing import Tracer, lift, traced
from degradation_bayes._inference.graph.transforms import Standardised
from degradation_bayes._inference.graph.unit_block import (
    BlockLayout,
    Linearisation,
    RowTerms,
    UnitBlock,
)
from degradation_bayes._inference.graph.variables import Stated, free_values
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.histories import ExposureTable
from degradation_bayes._spec.laws import conditional_log_density
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value


def _tally(s: Structure, r: Any) -> ExposureTable | None:
    if r.history is None:
        return None
    offsets, duration, span, runs, row = s.clock.tally(r)  # type: ignore[attr-defined]
    entries: list[Any] = [Vectors(offsets, ROW), Vectors(duration, ROW), Whole(span)]
    return ExposureTable._make([*entries, stated(runs), Whole(row[r.measured])])


class Serial(NamedTuple):
    """The time since each row's earlier one, and that row."""

    gaps: Value
    earlier: Any


def _each(block: SharedBlock, function: Any) -> SharedBlock:
    """Apply a function to each of a block's arrays."""

    def visit(part: Any) -> Any:
        if isinstance(part, list):
            return [*map(function, part)]
        return None if part is None else function(part)

    return SharedBlock([EffectBasis(*map(visit, frame)) for frame in block.frames])


@dataclass(frozen=True)
class ModelBuilder:
    """A model with its data and its tuning. See `inputs` for how its numbers become symbols."""

    s: Structure
    fixed: dict[str, Value]
    priors: dict[str, Stated]
    anchor: Anchor
    offsets: Any
    unit: Any
    tau: Value
    measured: Measured
    failures: HardFailures | None
    serial: Serial | None
    tally: ExposureTable | None
    process: ProcessReadings | None
    members: list[Any]
    """For each shared variable: each unit's lot or each row's occasion, from 0."""
    problem: Context
    # The rest is tuning, and does not change the model.
    tilt: Value
    near: Linearisation
    coordinates: Coordinates
    centre: Any
    whitening: Any
    scaling: MeanScaling
    block: SharedBlock
    exact: Value
    """How many exact readings each row holds, if the occasions' errors `are_direct`."""
    tuned: bool
    """Without it, each variable's inputs are just those of its distribution."""
    prefix: str = dataclasses.field(default="", kw_only=True)
    """What its variables' names begin with, as one of several responses."""

    @classmethod
    def of(cls, problem: Any, **more: Any) -> Self:
        """Return the statement of a `Degradation` problem."""
        s, r = problem.model.structure, problem.readings
        rows, ends, coordinates = r.measured, ~r.measured, problem.coordinates
        weight = None if problem.model.count is None else r.count[rows]
        gaps = s.observation.gaps(r, rows)
        earlier = np.arange(len(gaps)) - (gaps > 0)
        exact = 1.0 * r.count * (r.kind == Kind.EXACT)
        *by_unit, terms = (getattr(problem.near, x.name) for x in dataclasses.fields(Linearisation))
        steady = (
            s.observation.even and not s.observation.serial and not s.observation.shared
        ) or not s.laws
        steady = steady and not (s.laws and s.process is not None and s.process.noisy)
        terms = None if steady else RowTerms(*(Vectors(x[..., rows], ROW) for x in terms))
        return cls(
            s=s,
            fixed={name: float(s.fixed[name]) for name in sorted(s.fixed)}
            | s.observation.constants(),
            priors={name: Stated.of(entry) for name, entry in problem.priors.entries.items()},
            anchor=problem.priors.anchor.stated(),
            offsets=Vectors(r.offsets, UNIT),
            unit=Vectors(r.unit[rows], ROW),
            tau=Vectors(r.tau[rows], ROW),
            measured=Measured.of(r.y[rows], r.upper[rows], r.kind[rows], weight),
            failures=HardFailures.of(s, r) if ends.any() else None,
            tally=_tally(s, r),
            process=ProcessReadings.of(s, r) if s.process else None,
            serial=Serial(Vectors(gaps, ROW), Whole(earlier)) if s.observation.serial else None,
            members=[Whole(s.numbers(x, r)[r.starts[:-1] if x.of else rows] - 1) for x in s.shared],
            problem=Context(problem),
            tilt=float(problem.tilt),
            near=Linearisation(*(Vectors(part, UNIT) for part in by_unit), terms),  # type: ignore[call-arg,arg-type]
            coordinates=dataclasses.replace(coordinates, anchor=coordinates.anchor.stated()),
            centre=problem.centre,
            whitening=problem.whitening,
            scaling=problem.scaling,
            block=_each(problem.block, Whole),
            exact=Vectors(exact[rows], ROW) if are_direct(s) else None,
            tuned=problem.tuned,
            **more,
        )

    def state(self) -> None:
        """Add the model to the current PyMC model."""
        s, trace, problem = self.s, Tracer(self.unit), self.problem.value
        if problem is not None and (s.laws or self.failures):
            pm.modelcontext(None).add_coord("unit", problem.readings.labels)
        values, shift = self.add_parameters(trace)
        log_af, order = s.log_acceleration(values, self.offsets), self._order()
        near = self.linearisation(values, shift, trace)
        frames = UnitBlock(s, self.tilt).frames(values, log_af, near, order)
        (own,) = add_units([(self, values)], s.correlation(values), frames, order, trace)
        self.add_readings(values, s.common(values) | own, shift, trace)

    def scope(self) -> Any:
        """Return the context in which its variables get their names."""
        return _Response(self.prefix) if self.prefix else contextlib.nullcontext()

    def add_parameters(self, trace: Tracer) -> tuple[dict[str, Value], Value]:
        """Add the population and shared effects. Return units' values, and rows' shifts."""
        s, problem, graph = self.s, self.problem.value, pm.modelcontext(None)
        if problem is not None:
            readings = problem.readings
            graph.add_coord(self.dims("reading"), range(readings.measured.sum()))
            for shared, size in s.shared_sizes(readings).items():
                graph.add_coord(shared.dimension, s.groups.lots if shared.of else range(size))
            if s.process is not None and s.process.latent:
                graph.add_coord(self.dims("step"), range(s.process.moves(readings).sum()))
        axes = dict(zip(s.names, self.coordinates.axes, strict=True))
        priors = None if problem is None else problem.priors
        values = add_population(
            s, self.priors, self.anchor, axes, self.fixed, priors, trace, self.tuned
        )
        lots, shift = self._add_shared(values, trace)
        return dict(s.local(values, self.offsets, lots)), shift

    def add_readings(self, values: Values, unit: Values, shift: Value, trace: Tracer) -> None:
        """Add what was observed, given each unit's parameters."""
        s, spans = self.s, self._exposures(values)
        if self.process is not None:
            ages, y = (self._clock(values, spans), self.tau), self.measured.y.payload
            self.process.add(s, values, unit, ages, y, trace, self.dims, self.tuned)
            return
        level = self.level(values, unit, spans)
        tensors = [
            trace(x, ROW) for x in (level + shift, s.observation.scale(values, level, self.tau))
        ]
        law, dims = s.observation.law, self.dims("reading")
        if self.serial is None:
            self.measured.add("response", law, *tensors, dims)  # type: ignore[call-arg]
        else:
            tensors += map(trace, s.observation.links(values, self.serial.gaps))
            self.measured.add_serial("response", law, tensors, self.serial.earlier.payload, dims)
        if self.failures is not None:
            self.failures.add(self, values, unit, spans, trace)

    def population(self, x: sm.Vector, *w: Any) -> tuple[dict[str, Any], Value]:
        """Return the population's variables and the shared ones at x and w, and the log Jacobian.

        This change of variables couples them all, which no PyMC transform can do.
        """
        s, order = self.s, [j for block in blocks(self.s) for j in block]

        def whitened(x: sm.Vector) -> sm.Vector:
            upto = {j: order[: place + 1] for place, j in enumerate(order)}
            rows = enumerate(zip(self.centre, self.whitening, strict=True))
            return [centre + sum(row[i] * x[i] for i in upto[j]) for j, (centre, row) in rows]

        held = self.coordinates.held(whitened(x), self.fixed)[0]
        x, log_scaling = self.scaling.apply(s, held, x)
        z, trace, block = whitened(x), Tracer(), _each(self.block, lambda x: x.payload)
        effects, precisions, direct = list[Any](), list[Any](), self.exact is not None
        if w and not direct:
            effects, precisions = block.effects([trace(held[each.spread]) for each in s.shared], w)
            moves = block.moves(effects)
            for i, j in enumerate(mean_places(s)):
                z[j] = z[j] + lift(moves[i])
        values, log_axes = self.coordinates.forward(z, self.fixed)
        if direct:
            effects, precisions = self._direct(values, *w)
        free, log_free = free_values(s, self.priors, self.anchor, values)
        for each, own, precision in zip(s.shared, effects, precisions, strict=True):
            factor = trace(values[each.spread] / held[each.spread])
            free[each.name] = lift(own * factor)
            log_free = log_free + lift((pt.log(factor) - pt.log(precision) / 2).sum())
        return free, log_scaling + log_axes + log_free

    def _direct(self, values: Values, w: Any) -> tuple[list[Any], list[Any]]:
        """Return the occasions' errors at w, and their precisions, given the exact readings."""
        s, trace = self.s, Tracer(self.unit)
        local = s.local(values, self.offsets, {})
        level = self.level(local, s.common(local), self._exposures(values))
        weight = self.exact / s.observation.scale(values, level, self.tau) ** 2
        total, gradient = (
            pt.zeros_like(w)[self.members[0].payload].inc(trace(x, ROW))
            for x in (weight, weight * (self.measured.y - level))
        )
        precision = total + trace(values[s.shared[0].spread]) ** -2
        return [gradient / precision + w / pt.sqrt(precision)], [precision]

    def _add_shared(self, values: Values, trace: Tracer) -> tuple[dict[str, Value], Value]:
        """Add the effects of lots and occasions. Return each unit's shifts, and each row's."""
        lots, shift = {}, 0.0
        for shared, frame, member in zip(
            self.s.shared, self.block.frames, self.members, strict=True
        ):
            data = frame.curvature.payload.mean()
            effects = pm.Normal(
                shared.name,
                pt.zeros_like(frame.centre.payload),
                trace(values[shared.spread]),
                dims=self.dims(shared.dimension),
                default_transform=Standardised(lambda *x, k=data: (0.0, (k + x[-1] ** -2) ** -0.5)),
            )
            if shared.of:
                lots[shared.of] = lift(effects[member.payload], UNIT)
            else:
                shift = lift(effects[member.payload], ROW)
        return lots, shift

    def linearisation(self, values: Values, shift: Value, trace: Tracer) -> Linearisation:
        """Return the units' quadratic log likelihoods under the current errors."""
        if self.near.rows is None:
            return self.near
        zeros, (gaps, earlier) = pt.zeros_like(self.near.blur.payload), self.serial or (0.0, None)

        def total(x: Value) -> Value:
            return lift(zeros[self.unit.payload].inc(trace(x, ROW)), UNIT)

        def before(x: Value) -> Value:
            return lift(trace(x, ROW)[earlier.payload], ROW)  # type: ignore[union-attr]

        return self.near.summed(self.s, values, BlockLayout(self.tau, gaps, shift, total, before))

    def dims(self, name: str) -> str | None:
        return None if self.problem.value is None else self.prefix * (name != "unit") + name

    def _exposures(self, values: Values) -> Any:
        """Return the exposure at the end of each span of the `ExposureTable`, if stress changes."""
        if self.tally is None:
            return None
        clock, runs = self.s.clock, of_tensors(self.tally.runs)
        speed = np.exp(clock.log_acceleration(values, self.tally.offsets) / clock.time.power)
        gained = Tracer()(speed * self.tally.duration)
        return runs.totals(pt.zeros_like(runs.follows)[self.tally.span.payload].inc(gained))

    def _clock(self, values: Values, spans: Any) -> Value:
        if self.tally is None:
            return self.s.clock.factor(values, self.offsets) * self.tau
        return self.s.clock.of_exposure(lift(spans[self.tally.row.payload], ROW))

    def level(self, values: Values, unit: Values, spans: Any) -> Value:
        s, rate = self.s, self.s.path.clock_rate
        if rate is None or self.tally is not None:
            return s.path.level(self._clock(values, spans), unit, s.sign)
        # One product for each unit, in place of one for each reading.
        fast = unit[rate] * s.clock.factor(values, self.offsets)
        return s.path.level(self.tau, {**unit, rate: fast}, s.sign)

    def _order(self) -> list[int]:
        """Return the order in which the random parameters are stated, each given those before."""
        return list(reversed(range(len(self.s.laws))))

    def add_unit(
        self, name: str, arguments: sm.Vector, frame: sm.Vector, known: Values, trace: Tracer
    ) -> Any:
        """Add one random parameter. A transform sees only its own variable's inputs, so the
        location and scale of `UnitBlock.frames` travel as two more, which the density ignores."""
        law = self.s.laws[name]
        transform = Standardised(lambda *inputs: inputs[-2:], law.positive)
        start = traced(lambda *inputs: law.natural(inputs[-2]))
        return self._unit_variable(name, arguments, frame, transform, start, trace)

    def _unit_variable(
        self, name: str, arguments: Any, tuning: Any, transform: Any, start: Any, trace: Tracer
    ) -> Any:
        law, used, mixed = self.s.laws[name], len(arguments), bool(self.s.subpopulation)

        def log_density(x: Value, *inputs: Value) -> Value:
            density = subpopulation.log_density if mixed else conditional_log_density
            return density(law, x, *inputs[:used])

        def random(*inputs: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
            a, b, *given = (
                subpopulation.chosen(inputs[:used], rng, size) if mixed else inputs[:used]
            )
            mean, sd = given or (0.0, 1.0)
            return law.from_normal(mean + sd * rng.standard_normal(size), a, b)

        family, *keywords = law.pymc
        if not self.tuned:
            tuning, transform = (), pm.distributions.transforms.log if law.positive else None
            start = traced(lambda a, b, *_: law.from_normal(0.0, a, b) + 0 * self.near.blur)
        if not self.tuned and used == len(keywords):
            own = dict(zip(keywords, map(trace, arguments), strict=True))
            own |= {"lower": 0.0} if family == "TruncatedNormal" else {}
            return getattr(pm, family)(name, **own, dims=self.dims("unit"))
        kind = "Mixture" if mixed else "InCopula" * (used > len(keywords))
        return pm.CustomDist(
            name,
            *map(trace, (*arguments, *tuning)),
            logp=traced(log_density),
            random=random,
            support_point=lambda variable, size, *inputs: start(*inputs),
            class_name=f"{'Tuned' * self.tuned}{family}{kind}",
            dims=self.dims("unit"),
            default_transform=transform,
        )

    def name_working_values(self, working: dict[int, Value], trace: Tracer) -> None:
        s, tensors = self.s, [trace(working[j]) for j in sorted(working)]
        if s.correlated and all(law.gaussian for law in s.laws.values()):
            pm.modelcontext(None).add_coord(self.dims("random"), list(s.laws))
            dims = ("unit", self.dims("random"))
            pm.Deterministic("unit_effects", pt.stack(tensors, axis=1), dims=dims)
            return
        for (name, law), tensor in zip(s.laws.items(), tensors, strict=True):
            if law.gaussian and law.positive:
                pm.Deterministic(f"log_{name}", tensor, dims="unit")


class _Response(pm.Model):
    """A part of the current model, whose names begin with its own."""

    def name_for(self, name: str) -> str:
        return name if name.startswith(self.name) else self.name + name


def add_units(
    parts: Sequence[tuple[ModelBuilder, Values]],
    correlation: sm.Matrix,
    frames: Callable[..., sm.Vector],
    order: Sequence[int],
    trace: Tracer,
) -> list[dict[str, Value]]:
    """Add the random parameters of each response's units, at the reference stress.

    They are numbered one response after another, and stated in `order`, each given those before.
    """
    places = [(k, name) for k, (part, _) in enumerate(parts) for name in part.s.laws]
    factor = sm.cholesky([[correlation[i][j] for j in order] for i in order])
    units: list[dict[str, Value]] = [{} for _ in parts]
    working: dict[int, Value] = {}
    normals: sm.Vector = []
    first, of_first = parts[0]  # Several responses have no weak minority.
    weak = subpopulation.Minority(first.s, of_first) if first.s.subpopulation else None
    for j, row in zip(order, factor, strict=True):
        (k, name), mean = places[j], sm.dot(row, normals)
        (part, values), own = parts[k], units[k]
        law, arguments = part.s.laws[name], part.s.law_arguments(values, name)
        given = (mean, row[-1]) if normals and (part.s.correlated or parts[1:]) else ()
        with part.scope():
            known = {**values, **own}
            inputs = [*arguments, *given]
            inputs = inputs if weak is None else weak.inputs(name, inputs, row)
            variable = part.add_unit(name, inputs, frames(j, working), known, trace)
        own[name] = lift(variable, UNIT)
        working[j] = np.log(own[name]) if law.positive else own[name]
        normals.append((law.score(working[j], *arguments) - mean) / row[-1])
        if weak is not None:
            weak.learn(name, own[name], inputs, row)
    for k, (part, _) in enumerate(parts):
        if part.problem.value is not None:
            with part.scope():
                part.name_working_values(
                    {j: working[j] for j in working if places[j][0] == k}, trace
                )
    return units
