"""Redraw whole units given the population, with no use of gradients.

A unit that may not have started has a posterior in two parts: a plateau beyond its last reading,
where only the population law acts, and a narrow ridge before it. A wall lies between them, which
Hamiltonian trajectories cross badly or never. Each jump draws candidates from normal laws that fit
the plateau and the ridge, and picks among them and the current value by importance
weight. That leaves the exact posterior unchanged.
"""

import dataclasses
from typing import Any, NamedTuple, Self

import numpy as np

from degradation_bayes._graph.stretch import Stretch
from degradation_bayes._graph.unit_block import Linearisation, UnitBlock, UnitFits
from degradation_bayes._sampler.target import Target
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.structure import Structure, Values

_CANDIDATES = 10
_WIDENED = 1.25
_PINNED = 1e8


def plain(target: Target, near: Linearisation) -> Target:
    """Return a target whose x begins with the population's own coordinates, as all here assume."""
    size, stretch = len(target.centre), Stretch.none(target.model._structure)
    return dataclasses.replace(
        target, near=near, centre=np.zeros(size), whitening=np.eye(size), stretch=stretch
    )


class Shapes(NamedTuple):
    """Each unit's likelihood, linearised where it has started and where it has not."""

    ridge: Linearisation
    plateau: Linearisation

    @classmethod
    def around(cls, fits: UnitFits, values: Values, b: np.ndarray) -> Self:
        never = np.vstack([b[:-1], b[-1:] + 30])
        plateau = dataclasses.replace(fits.linearise(values, never), point=b)
        return cls(fits.linearise(values, b), plateau)


def pinned(shapes: Shapes, waiting: np.ndarray, s: Structure, values: Values) -> Linearisation:
    """Return coordinates in which a late unit's initiation time does not follow the population.

    Holding its w then holds that time at its own stress, so no move of the population can push
    it into the wall. Its other parameters stay as non-centred as its readings allow. `waiting`
    is each unit's chance of not having started.
    """
    late, blur = waiting > 0, _PINNED * s.value(values, "sigma") ** 2
    gradient, curvature, cross = (
        np.where(waiting < 0.5, *(getattr(near, name) for near in shapes))
        * np.where(late, _PINNED, 1.0)
        for name in ("gradient", "curvature", "cross")
    )
    if s.stresses:  # The last shared value is log AF, which the log initiation time follows.
        cross[:, -1] += late * curvature[:, -1]
    for part in (gradient[-1], curvature[-1], curvature[:, -1], cross[-1]):
        part *= ~late
    curvature[-1, -1] += late * _PINNED * blur
    if s.stresses:
        cross[-1, -1] -= late * _PINNED * blur
    blurs = np.where(late, blur, shapes.ridge.blur)
    return dataclasses.replace(
        shapes.ridge, gradient=gradient, curvature=curvature, cross=cross, blur=blurs
    )


class Jumps:
    """Jumps of the chosen units, for all chains at once. Initiation is the last parameter."""

    def __init__(self, target: Target, shapes: Shapes, chosen: np.ndarray) -> None:
        r, self._target = target.readings, target
        self._block, self._units = UnitBlock(target.model._structure), np.flatnonzero(chosen)
        self._offsets = r.offsets[:, chosen]
        # Three normal laws are placed at once: the two proposals, and the one that defines the
        # sampler's coordinates.
        three = shapes.plateau, shapes.ridge, target.near
        self._near = Linearisation(
            *(
                np.stack([getattr(near, field.name)[..., None, chosen] for near in three], -3)
                for field in dataclasses.fields(Linearisation)
            )
        )
        rows = np.flatnonzero(chosen[r.unit])
        self._owner = np.searchsorted(self._units, r.unit[rows])
        self._starts = np.searchsorted(self._owner, np.arange(len(self._units)))
        self._tau, self._count = r.tau[rows], r.count[rows]
        kinds = np.unique(r.kind[rows])
        parts = [r.kind[rows] == kind for kind in kinds] if len(kinds) > 1 else [slice(None)]
        self._kinds = [
            (kind, part, r.y[rows][part], r.upper[rows][part])
            for kind, part in zip(kinds, parts, strict=True)
        ]

    def __call__(self, x: np.ndarray, rng: np.random.Generator) -> None:
        """Move the chosen units within `x`, which is by chain and coordinate."""
        block, size = self._block, len(self._target.centre)
        values = population(self._target, x)
        log_af = block.s.log_acceleration(values, self._offsets)
        centre, factor = block.place(values, log_af, self._near, [0.0] * block.size)
        columns = [size + self._units * block.size + j for j in range(block.size)]

        def law(which: Any) -> tuple[sm.Vector, sm.Matrix]:
            return [which(c) for c in centre], [[which(e) for e in row] for row in factor]

        shape = (_CANDIDATES + 1, len(x), len(self._units))
        source, w = rng.random(shape) < 0.6, _WIDENED * rng.standard_normal((block.size, *shape))
        b = _from_scores(*law(lambda a: np.where(source, a[0], a[1])), w)
        held = law(lambda a: a[2])
        b[:, 0] = _from_scores(*held, [x[:, column] for column in columns])

        proposals = []
        for index, share in enumerate((0.6, 0.4)):
            mean, root = law(lambda a, index=index: a[index])
            scores = _scores(mean, root, b) / _WIDENED
            proposals.append(np.log(share) + sm.log_determinant(root) - (scores**2).sum(0) / 2)
        weight = (
            block.log_density(values, b, log_af)
            + self._log_likelihood(values, b, log_af)
            - np.logaddexp(*proposals)
        )
        pick = np.argmax(np.where(weight < np.inf, weight, -np.inf) + rng.gumbel(size=shape), 0)
        chosen = np.take_along_axis(b, pick[None, None], axis=1)[:, 0]
        for column, score in zip(columns, _scores(*held, chosen), strict=True):
            x[:, column] = np.where(pick > 0, score, x[:, column])

    def _log_likelihood(self, values: Values, b: np.ndarray, log_af: Any) -> np.ndarray:
        s = self._block.s
        unit = s.common(values)
        working = self._block.accelerated(b, -log_af)
        for (name, law), value in zip(s.laws.items(), working, strict=True):
            unit[name] = law.natural(value)[..., self._owner]
        level = s.level(values, unit, self._tau, self._offsets[:, self._owner])
        sigma, terms = s.value(values, "sigma"), np.empty(level.shape)
        for kind, part, y, upper in self._kinds:
            terms[..., part] = s.error.log_likelihood(kind, y, upper, level[..., part], sigma)
        return np.add.reduceat(self._count * terms, self._starts, axis=-1)


def population(target: Target, x: np.ndarray) -> dict[str, np.ndarray]:
    """Return the population values at each row of `x`, as columns."""
    return target.coordinates.forward(x[:, : len(target.centre)].T[..., None])[0]


def unit_values(target: Target, x: np.ndarray) -> np.ndarray:
    """Return b at each row of `x`, by random parameter, row and unit."""
    w = x[:, len(target.centre) :].reshape(len(x), target.readings.units, -1)
    return _from_scores(*_placed(target, x), np.moveaxis(w, -1, 0))


def carried(x: np.ndarray, old: Target, new: Target) -> np.ndarray:
    """Return the same points in the coordinates of another target."""
    w = _scores(*_placed(new, x), unit_values(old, x))
    return np.hstack([x[:, : len(old.centre)], np.moveaxis(w, 0, -1).reshape(len(x), -1)])


def _placed(target: Target, x: np.ndarray) -> tuple[sm.Vector, sm.Matrix]:
    block, values = UnitBlock(target.model._structure), population(target, x)
    log_af = block.s.log_acceleration(values, target.readings.offsets)
    return block.place(values, log_af, target.near, [0.0] * block.size)


def _from_scores(centre: sm.Vector, factor: sm.Matrix, w: Any) -> np.ndarray:
    return np.array([c + d for c, d in zip(centre, sm.solve_upper(factor, w), strict=True)])


def _scores(centre: sm.Vector, factor: sm.Matrix, b: np.ndarray) -> np.ndarray:
    """Undo `_from_scores`."""
    away, size = [value - c for value, c in zip(b, centre, strict=True)], len(centre)
    return np.array([sum(factor[i][j] * away[i] for i in range(j, size)) for j in range(size)])
