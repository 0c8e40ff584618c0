"""The posterior of a joint model: the responses' own problems, tuned together."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from degradation_bayes._inference.graph.pilot import pilots
from degradation_bayes._inference.graph.priors import resolve_priors
from degradation_bayes._inference.graph.problem import Degradation, Problem
from degradation_bayes._inference.graph.unit_block import UnitBlock
from degradation_bayes._joint.priors import JointPriors
from degradation_bayes._joint.spec import JointSpec, Stack
from degradation_bayes._joint.tables import Matched
from degradation_bayes._joint.tuning import Spreading, forward, linear_places
from degradation_bayes._notes import about
from degradation_bayes._spec.structure import Values
from degradation_bayes._spec.symbolic import Value


@dataclass(frozen=True, kw_only=True)
class JointProblem(Problem):
    """Its coordinates are each response's, and then the links' partial correlations."""

    stack: Stack
    parts: tuple[Degradation, ...]
    data: Matched
    priors: JointPriors
    spreading: Spreading

    @property
    def names(self) -> tuple[str, ...]:
        return self.stack.names

    @property
    def latent(self) -> dict[str, tuple[int, ...]]:
        return {
            f"{name}.{key}": (len(self.data.labels),) if key in s.laws else shape
            for (name, s), part in zip(self.stack.parts.items(), self.parts, strict=True)
            for key, shape in part.latent.items()
        }

    def _split(self, z: np.ndarray) -> list[np.ndarray]:
        return np.split(z, np.cumsum([len(part.names) for part in self.parts]))

    def at(self, z: np.ndarray) -> tuple[list[dict[str, Value]], list[Value]]:
        """Return each response's values, and the links."""
        return forward(self.stack, [part.coordinates for part in self.parts], z)[:2]

    def statement(self) -> Any:
        from degradation_bayes._joint.statement import JointBuilder

        return JointBuilder.of(self)

    def locate(self, values: Mapping[str, Any]) -> np.ndarray:
        each = self.stack.each(values)
        partial = np.array(self.stack.links.to_partial(*self.stack.linked(values)))
        own = [part.locate(x) for part, x in zip(self.parts, each, strict=True)]
        return np.concatenate([*own, np.arctanh(np.clip(partial, -1 + 1e-12, 1 - 1e-12))])

    def around(self, z: np.ndarray) -> Self:
        parts = tuple(
            part.around(own) for part, own in zip(self.parts, self._split(z), strict=False)
        )
        return dataclasses.replace(
            super().around(z), parts=parts, spreading=Spreading.none(self.stack)
        )

    def shaped(self, centre: np.ndarray, covariance: np.ndarray) -> Iterator[Self]:
        last = linear_places(self.stack)
        order = np.ix_(*[[*(j for j in range(len(centre)) if j not in last), *last]] * 2)
        whitening = np.zeros_like(covariance)
        whitening[order] = np.linalg.cholesky(covariance[order])
        plain = dataclasses.replace(self, centre=centre, whitening=whitening)
        with contextlib.suppress(np.linalg.LinAlgError):
            yield dataclasses.replace(plain, spreading=Spreading.of(plain))
        yield plain

    def outlook(self, z: np.ndarray) -> np.ndarray:
        return np.vstack(
            [p.outlook(own) for p, own in zip(self.parts, self._split(z), strict=False)]
        )


def starts(
    joint: JointSpec, data: Matched, priors: JointPriors | None = None
) -> tuple[list[tuple[Problem, np.ndarray]], JointPriors]:
    """Start from each response's best pilot fit, and from each other one in turn."""
    stack, found, own = joint.structure, [], {}
    for name, model in joint.models.items():
        with about(name):
            fits, r = pilots(model, data.parts[name]), data.parts[name]
            own[name] = priors.parts[name] if priors else resolve_priors(model, r, fits[0])
            found.append(Degradation.starts(model, r, own[name], fits, tilted=False))
    priors, best = priors or JointPriors.of(joint, own), [each[0] for each in found]
    others = ([*best[:k], x, *best[k + 1 :]] for k, each in enumerate(found) for x in each[1:])
    problems: list[tuple[Problem, np.ndarray]] = []
    for choice in (best, *others):
        parts, places = zip(*choice, strict=True)
        problem = JointProblem(
            centre=np.zeros(len(stack.names)),
            whitening=np.eye(len(stack.names)),
            stack=stack,
            parts=parts,
            data=data,
            priors=priors,
            spreading=Spreading.none(stack),
        )
        each = [part.coordinates.forward(z)[0] for part, z in choice]
        scores = [_scores(part, values) for part, values in zip(parts, each, strict=True)]
        links = rough_links(stack, data, scores)
        problems.append((problem, np.r_[*places, np.arctanh(links)]))
    return problems, priors


def _scores(part: Degradation, values: Values) -> np.ndarray:
    s, r = part.model.structure, part.readings
    working = UnitBlock(s).at_reference(part.near.point, s.log_acceleration(values, r.offsets))
    return np.reshape(working, (len(s.laws), r.units))


def rough_links(stack: Stack, data: Matched, units: Sequence[np.ndarray]) -> np.ndarray:
    """Return starting partial correlations, from the units' own values in separate fits."""
    table = np.zeros((stack.links.size, len(data.labels)))
    for name, place, own in zip(stack.parts, stack.places(), units, strict=True):
        table[place, data.places(name)] = own - own.mean(axis=1, keepdims=True)
    table /= np.linalg.norm(table, axis=1, keepdims=True) + 1e-300
    matrix = 0.9 * np.nan_to_num(table @ table.T) + 0.1 * np.eye(len(table))
    np.fill_diagonal(matrix, 1.0)
    blocks = [matrix[place, place].tolist() for place in stack.places()]
    return np.array(stack.links.to_partial(blocks, [matrix[pair] for pair in stack.links.pairs]))
