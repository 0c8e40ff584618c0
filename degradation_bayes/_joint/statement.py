"""The PyMC graph of a joint model: each response's own statement, with one copula for its units."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pymc as pm

from degradation_bayes._inference.graph.inputs import ROW, UNIT, Context, Vectors
from degradation_bayes._inference.graph.linking import add_links
from degradation_bayes._inference.graph.priors import drawn_links
from degradation_bayes._inference.graph.statement import ModelBuilder, add_units
from degradation_bayes._inference.graph.tracing import Tracer
from degradation_bayes._inference.graph.variables import LINKS, Stated, free_values
from degradation_bayes._joint.spec import Stack
from degradation_bayes._joint.tuning import Spreading, StackedBlock, forward, linear_places
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.symbolic import Value


def _among(part: ModelBuilder, name: str, places: np.ndarray, units: int) -> ModelBuilder:
    """Return a response's statement with all the units. Those that lack it have no rows."""

    def spread(own: Vectors, held: bool = False) -> Vectors:
        array = np.zeros((*own.array.shape[:-1], units))
        array += own.array.mean(axis=-1, keepdims=True) * held
        array[..., places] = own.array
        return Vectors(array, UNIT)

    near = {key: x for key, x in vars(part.near).items() if key != "rows"}
    near = {key: spread(x, key in ("point", "shared")) for key, x in near.items()}
    return dataclasses.replace(
        part,
        prefix=f"{name}.",
        offsets=spread(part.offsets, held=True),
        unit=Vectors(places[part.unit.array], ROW),
        near=dataclasses.replace(part.near, **near),
    )


@dataclass(frozen=True)
class JointBuilder:
    """See `inputs` for how its numbers become symbols."""

    names: list[str]
    parts: list[ModelBuilder]
    links: dict[str, Stated]
    problem: Context
    centre: Any
    whitening: Any
    spreading: Spreading

    @classmethod
    def of(cls, problem: Any) -> Self:
        data, names = problem.data, list(problem.stack.parts)
        parts = [
            _among(part.statement(), name, data.places(name), len(data.labels))
            for name, part in zip(names, problem.parts, strict=True)
        ]
        links = {n: Stated.of(problem.priors.entries[n]) for n in problem.stack.link_names}
        tuning = problem.centre, problem.whitening, problem.spreading
        return cls(names, parts, links, Context(problem), *tuning)

    @property
    def _stack(self) -> Stack:
        return Stack({name: part.s for name, part in zip(self.names, self.parts, strict=True)})

    def state(self) -> None:
        """Add the model to the current PyMC model."""
        stack, problem, trace = self._stack, self.problem.value, Tracer()
        if problem is not None:
            pm.modelcontext(None).add_coord("unit", problem.data.labels)
        traces, each = [Tracer(part.unit, trace) for part in self.parts], []
        for part, own in zip(self.parts, traces, strict=True):
            with part.scope():
                each.append(part.add_parameters(own)[0])

        def draw(blocks: Any, count: int, rng: np.random.Generator) -> np.ndarray:
            entries = [problem.priors.entries[name] for name in self.links]
            return drawn_links(stack.links, blocks, entries, count, rng)

        blocks = stack.blocks(each)
        links = add_links(stack.links, blocks, self.links, draw, trace)
        matrix, order = stack.links.matrix(blocks, [*links.values()]), range(stack.links.size)[::-1]
        pairs = list(zip(self.parts, each, strict=True))
        log_af = [part.s.log_acceleration(values, part.offsets) for part, values in pairs]
        near = [
            p.linearisation(values, 0.0, own)
            for (p, values), own in zip(pairs, traces, strict=True)
        ]
        frames = StackedBlock(stack, matrix).frames(each, log_af, near, order)  # type: ignore[arg-type]
        units = add_units(pairs, matrix, frames, order, trace)
        for (part, values), unit, tracer in zip(pairs, units, traces, strict=True):
            with part.scope():
                part.add_readings(values, part.s.common(values) | unit, 0.0, tracer)

    def population(self, x: sm.Vector) -> tuple[dict[str, Any], Value]:
        """Return the population's variables at x, and the log Jacobian."""
        stack, last = self._stack, linear_places(self._stack)
        order = [*(j for j in range(len(x)) if j not in last), *last]
        coordinates, fixed = zip(*((p.coordinates, p.fixed) for p in self.parts), strict=True)

        def whitened(j: int, x: sm.Vector) -> Value:
            upto = order[: order.index(j) + 1]
            return self.centre[j] + sum(self.whitening[j][i] * x[i] for i in upto)

        # The spreads are taken with the means at their centre, so that the map stays triangular.
        z = [self.centre[j] if j in last else whitened(j, x) for j in range(len(x))]
        x, log_spreading = self.spreading.apply(
            stack, *forward(stack, coordinates, z, fixed)[:2], x
        )
        z = [whitened(j, x) if j in last else z[j] for j in range(len(x))]
        each, links, log_jacobian = forward(stack, coordinates, z, fixed)
        free: dict[str, Any] = {LINKS: links}
        for part, values in zip(self.parts, each, strict=True):
            own, term = free_values(part.s, part.priors, part.anchor, values)
            free |= {part.prefix + name: value for name, value in own.items()}
            log_jacobian = log_jacobian + term
        return free, log_spreading + log_jacobian
