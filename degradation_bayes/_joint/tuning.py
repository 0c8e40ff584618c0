"""The changes of variable that keep a joint posterior easy to sample, at any correlation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from degradation_bayes._inference.graph.coordinates import Coordinates
from degradation_bayes._inference.graph.unit_block import UnitBlock
from degradation_bayes._joint.spec import Stack
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.structure import Values
from degradation_bayes._spec.symbolic import Value


class StackedBlock(UnitBlock):
    """A unit's parameters of all responses, as one block.

    Its `values`, `log_af` and `near` are lists, with one entry for each response.
    """

    def __init__(self, stack: Stack, correlation: sm.Matrix) -> None:
        self.blocks = [UnitBlock(s) for s in stack.parts.values()]
        self._places, self._matrix = stack.places(), correlation
        self.size, self._tied = stack.links.size, None

    def accelerated(self, working: Any, log_af: Any) -> sm.Vector:
        each = zip(self.blocks, self._places, log_af, strict=True)
        return [x for block, place, own in each for x in block.accelerated(working[place], own)]

    def at_reference(self, b: Any, log_af: Any) -> sm.Vector:
        return self.accelerated(b, [-own for own in log_af])

    def tilted(self, working: Any, way: int = 1) -> sm.Vector:
        return list(working)

    def stretches(self, log_af: Any) -> sm.Vector:
        each = zip(self.blocks, log_af, strict=True)
        return [x for block, own in each for x in block.stretches(own)]

    def margins(self, values: Any, log_af: Any) -> tuple[sm.Vector, sm.Vector, sm.Matrix]:
        each = [b.margins(*own) for b, *own in zip(self.blocks, values, log_af, strict=True)]
        return (
            [x for own in each for x in own[0]],
            [x for own in each for x in own[1]],
            self._matrix,
        )

    def evidence(
        self, values: Any, log_af: Any, near: Any
    ) -> tuple[sm.Vector, sm.Vector, sm.Matrix]:
        point: sm.Vector = []
        gradients: sm.Vector = []
        curvature: sm.Matrix = []
        for block, *own in zip(self.blocks, values, log_af, near, strict=True):
            here, gradient, rows = block.evidence(*own)
            after = self.size - len(point) - len(here)
            curvature += [[*[0.0] * len(point), *row, *[0.0] * after] for row in rows]
            point, gradients = point + here, gradients + gradient
        return point, gradients, curvature


def forward(
    stack: Stack, coordinates: Sequence[Coordinates], z: Any, fixed: Sequence[Any] | None = None
) -> tuple[list[dict[str, Value]], list[Value], Value]:
    """Return each response's values at z, the links, and the log Jacobian."""
    each, log_jacobian, start = list[Any](), 0.0, 0
    for own, known in zip(coordinates, fixed or [None] * len(coordinates), strict=True):
        values, term = own.forward(z[start : start + len(own.axes)], known)
        each, log_jacobian, start = [*each, values], log_jacobian + term, start + len(own.axes)
    links, term = stack.links.from_partial(stack.blocks(each), [np.tanh(x) for x in z[start:]])
    slopes = sum(np.log(4.0) - 2 * np.logaddexp(x, -x) for x in z[start:])
    return each, links, log_jacobian + term + slopes


def linear_places(stack: Stack) -> list[int]:
    """Return the coordinates that move the random parameters' means."""
    return [j for j, _ in _moved(stack)]


def _moved(stack: Stack) -> list[tuple[int, int]]:
    """Pair each such coordinate with the score whose mean it moves."""
    pairs = []
    for name, s in stack.parts.items():
        for p in s.parameters:
            of = UnitBlock(s).absorbed if p.role == "acceleration" else p.of
            if p.role in ("location", "acceleration", "effect") and of in s.laws:
                pairs.append(
                    (stack.names.index(f"{name}.{p.name}"), stack.random.index(f"{name}.{of}"))
                )
    return pairs


def _spreads(stack: Stack, each: Sequence[Values]) -> tuple[sm.Vector, sm.Vector]:
    """Return each score's sd on its working scale, and the size of its response's errors."""
    pairs = [(s, v, n) for s, v in zip(stack.parts.values(), each, strict=True) for n in s.laws]
    sds = [s.laws[n].moments(*s.law_arguments(v, n))[1] for s, v, n in pairs]
    return sds, [s.observation.weighting(v) for s, v, _ in pairs]


@dataclass(frozen=True)
class Spreading:
    """Lets the steps in the means follow the spreads and the correlations, as `MeanScaling` does.

    Near a correlation of ±1, one combination of two means is known far better than either.
    """

    sds: Any
    sigmas: Any
    noise: Any
    """The covariance of a typical unit's own estimates, in its central sds."""
    moves: Any
    """The products of the coordinates' moves of the means, summed over the units."""
    rest: Any
    """What else is known of them."""
    before: Any
    after: Any

    @classmethod
    def none(cls, stack: Stack) -> Self:
        ones, eye = np.ones(stack.links.size), np.eye(len(linear_places(stack)))
        return cls(ones, ones, np.diag(ones), 0 * eye, eye, eye, eye)

    @classmethod
    def of(cls, problem: Any) -> Self:
        """Return the scaling for a whitened `JointProblem`."""
        stack, units = problem.stack, len(problem.data.labels)
        each, links = problem.at(problem.centre)
        places, size = [problem.data.places(name) for name in stack.parts], stack.links.size

        def margins(each: Sequence[Values]) -> np.ndarray:
            found = np.zeros((2, size, units))
            for part, own, rows, where in zip(
                problem.parts, each, stack.places(), places, strict=True
            ):
                s, offsets = part.model.structure, part.readings.offsets
                both = UnitBlock(s).margins(s.local(own, offsets), s.log_acceleration(own, offsets))
                for kind, j in np.ndindex(2, len(s.laws)):
                    found[kind, rows.start + j, where] = both[kind][j]
            return found

        (means, scales), (sds, sigmas) = margins(each), np.array(_spreads(stack, each))
        information = np.zeros((units, size, size))
        for part, rows, where in zip(problem.parts, stack.places(), places, strict=True):
            if len(sd := 1 / scales[rows][:, where]):
                weight = 1 / (sigmas[rows.start] ** 2 + part.near.blur)
                information[where, rows, rows] = (part.near.curvature * sd * sd[:, None] * weight).T
        # A typical unit's conditional covariance is the mean of all the units'.
        typical = np.linalg.inv(information + np.eye(size)).mean(axis=0)
        sizes, axes = np.linalg.eigh(np.linalg.inv(typical) - np.eye(size))
        nudged = problem.centre + 1e-6 * np.eye(len(stack.names))
        shifts = ((margins(problem.at(nudged[j])[0])[0] - means, k) for j, k in _moved(stack))
        moves = np.array([shift[k] * scales[k] / 1e-6 for shift, k in shifts])
        steps = problem.whitening[np.ix_(*[linear_places(stack)] * 2)]
        eye = np.eye(len(steps))
        plain = cls(
            sds, sigmas, axes / np.maximum(sizes, 1e-6) @ axes.T, moves @ moves.T, 0 * eye, eye, eye
        )
        own: np.ndarray = np.array(plain.precision(stack, each, links))
        sizes, axes = np.linalg.eigh(eye - steps.T @ own @ steps)
        back = np.linalg.inv(steps)
        rest = back.T @ (axes * np.maximum(sizes, 0.01) @ axes.T) @ back
        before = np.linalg.cholesky(own + rest).T @ steps
        return cls(sds, sigmas, plain.noise, plain.moves, rest, before, back)

    def precision(self, stack: Stack, each: Sequence[Values], links: sm.Vector) -> sm.Matrix:
        """Return about the precision of the coordinates that move the means, given the others."""
        sds, sigmas = (
            [a / b for a, b in zip(now, then, strict=True)]
            for now, then in zip(_spreads(stack, each), (self.sds, self.sigmas), strict=True)
        )
        rows = enumerate(stack.links.matrix(stack.blocks(each), links))
        total = [
            [
                rho * sds[i] * sds[j] + self.noise[i][j] * sigmas[i] * sigmas[j]
                for j, rho in enumerate(row)
            ]
            for i, row in rows
        ]
        inverse, scores = sm.inverse(sm.cholesky(total)), [k for _, k in _moved(stack)]
        return [
            [inverse[k][m] * self.moves[i][j] + self.rest[i][j] for j, m in enumerate(scores)]
            for i, k in enumerate(scores)
        ]

    def apply(
        self, stack: Stack, each: Sequence[Values], links: sm.Vector, x: sm.Vector
    ) -> tuple[sm.Vector, Value]:
        """Return the rescaled x, and the log Jacobian up to a constant."""
        places, x = linear_places(stack), list(x)
        factor = sm.cholesky(self.precision(stack, each, links))
        steps = sm.solve_upper(factor, sm.multiply(self.before, [x[j] for j in places]))
        for j, value in zip(places, sm.multiply(self.after, steps), strict=True):
            x[j] = value
        return x, -sm.log_determinant(factor)
