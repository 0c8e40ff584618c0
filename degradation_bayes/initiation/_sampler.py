"""Sample the joint model: Hamiltonian moves where it is smooth, and jumps where it is not.

A unit is *late* if it may not have started by its last reading. Late units move only by `Jumps`,
and hold their initiation times while everything else moves along a Hamiltonian trajectory. With
no late unit, the library's usual sampler serves.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._graph.pilot import Pilot
from degradation_bayes._graph.priors import PriorSet
from degradation_bayes._graph.unit_block import UnitBlock, UnitFits
from degradation_bayes._progress import progress_bar
from degradation_bayes._sampler.diagnostics import diagnose
from degradation_bayes._sampler.sampling import Chains, Settings, run_target
from degradation_bayes._sampler.target import Target
from degradation_bayes._sampler.tuning import find_target, learn_from
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.structure import Values
from degradation_bayes.initiation._jumps import (
    Jumps,
    Shapes,
    carried,
    pinned,
    plain,
    population,
    unit_values,
)

_THIN, _SAFE_THIN, _SAFE_ACCEPT = 2, 8, 0.98
_LENGTH = 1.6
"""The mean length of a trajectory, in posterior sds."""
_MOST_STEPS = 64
_DIVERGENT = 1000.0
_STATISTICS = ("diverging", "reached_max_treedepth", "n_steps", "acceptance_rate", "energy", "lp")


class _Walker:
    """Chains that advance together, in the coordinates of one target."""

    def __init__(
        self,
        target: Target,
        values: Values,
        b: np.ndarray,
        waiting: np.ndarray,
        scales: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        s = target.model._structure
        self.shapes = Shapes.around(UnitFits(UnitBlock(s), target.readings), values, b)
        self.target, self.late = plain(target, pinned(self.shapes, waiting, s, values)), waiting > 0
        self.scales, self.rng, self.step = scales, rng, 0.2
        self.density = self.target.function()
        self.moving = np.r_[np.ones(len(scales)), np.repeat(~self.late, len(b))]
        self.x = np.empty((0, target.size))

    def _evaluate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log density, and its gradient in the scaled coordinates that move."""
        heights, slopes = map(np.array, zip(*map(self.density, x), strict=True))
        slopes[:, : len(self.scales)] = slopes[:, : len(self.scales)] @ self.scales
        return heights, slopes * self.moving

    def moved(self, x: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Take a step that is given in the scaled coordinates."""
        size = len(self.scales)
        return x + np.hstack([step[:, :size] @ self.scales.T, step[:, size:]])

    def _glide(self) -> np.ndarray:
        """Make one Hamiltonian move of each chain, and return `_STATISTICS` by chain."""
        rng, x = self.rng, self.x
        wanted = int(np.ceil(_LENGTH * rng.uniform(0.6, 1.4) / self.step))
        steps, size = min(wanted, _MOST_STEPS), self.step * rng.uniform(0.6, 1.0, (len(x), 1))
        momentum = rng.standard_normal(x.shape) * self.moving
        height, slope = self._evaluate(x)
        energy = (momentum**2).sum(axis=1) / 2 - height
        for _ in range(steps):
            momentum = momentum + size / 2 * slope
            x = self.moved(x, size * momentum)
            end, slope = self._evaluate(x)
            momentum = momentum + size / 2 * slope
        error = (momentum**2).sum(axis=1) / 2 - end - energy
        error[np.isnan(error)] = np.inf
        accepted = error < rng.exponential(size=len(x))
        self.x = np.where(accepted[:, None], x, self.x)
        chance, ones = np.exp(-np.maximum(error, 0)), np.ones(len(x))
        lp = np.where(accepted, end, height)
        return np.array(
            [error > _DIVERGENT, ones * (wanted > steps), ones * steps, chance, energy, lp]
        )

    def run(
        self,
        count: int,
        jumping: np.ndarray,
        tick: Callable[[], None],
        *,
        accept: float | None = None,
        thin: int = 1,
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return `count` points of each chain. With `accept`, tune the step towards that rate."""
        jumps = Jumps(self.target, self.shapes, jumping) if jumping.any() else None
        points = np.empty((len(self.x), count, self.target.size))
        records = np.zeros((len(_STATISTICS), len(self.x), count))
        for index in range(count):
            for _ in range(thin):
                if jumps is not None:
                    jumps(self.x, self.rng)
                record = self._glide()
                record[:2] = np.maximum(record[:2], records[:2, :, index])
                records[..., index] = record
                tick()
            points[:, index] = self.x
            if accept is not None:
                gap = record[_STATISTICS.index("acceptance_rate")].mean() - accept
                self.step = min(self.step * np.exp(gap * 3 / (index + 4) ** 0.7), 1.0)
        statistics = dict(zip(_STATISTICS, records, strict=True))
        flags = {name: statistics[name] > 0 for name in _STATISTICS[:2]}
        return points, statistics | flags | {"step_size": np.full(points.shape[:2], self.step)}

    def relearned(self, points: np.ndarray) -> "_Walker":
        """Return a walker at the same place, with scales and late units learned from points."""
        old, size = self.target, len(self.target.centre)
        x = points.reshape(-1, old.size)
        slopes = self._evaluate(x[:: 1 + len(x) // 1000])[1][:, :size]
        scales = self.scales @ _scales(np.linalg.solve(self.scales, x[:, :size].T).T, slopes)
        b, by_draw = unit_values(old, x), population(old, x)
        past = _past(old, by_draw, b)
        waiting = past >= 0
        # Linearise each unit on its ridge, if it has been there.
        middle = np.take_along_axis(past.argsort(axis=0), (~waiting).sum(axis=0)[None] // 2, 0)
        start = np.take_along_axis(b, middle[None], axis=1)[:, 0]
        values = old.coordinates.forward(np.median(x[:, :size], axis=0))[0]
        start[-1] += np.take_along_axis(past, middle, 0)[0] - _past(old, values, start)
        fits = UnitFits(UnitBlock(old.model._structure), old.readings)
        # A unit that comes within four sds of its wall is late too.
        near = past.mean(axis=0) + 4 * past.std(axis=0) > 0
        chance = np.maximum(waiting.mean(axis=0), 1e-3 * near)
        modes = fits.improve(values, start, steps=6)[0]
        walker = _Walker(old, values, modes, chance, scales, self.rng)
        walker.x, walker.step = carried(self.x, old, walker.target), self.step
        return walker


def _scales(points: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Return a root of the covariance that suits both points and their gradients.

    It is the geometric mean of the points' covariance and the gradients' precision, which is
    right for a normal law even before the chains have spread out. The curvature at the mode
    would not do: the mode tends to sit on a kink.
    """

    def power(matrix: np.ndarray, exponent: float) -> np.ndarray:
        sizes, axes = np.linalg.eigh(matrix)
        return axes * np.maximum(sizes, 1e-12) ** exponent @ axes.T

    spread, steepness = (np.cov(a.T) + 1e-5 * np.eye(a.shape[1]) for a in (points, slopes))
    root, inverse = power(steepness, 0.5), power(steepness, -0.5)
    return inverse @ power(root @ spread @ root, 0.25)


def _past(target: Target, values: Values, b: np.ndarray, spare: int = 0) -> np.ndarray:
    """Return the log of each unit's initiation time over that of its last reading but `spare`."""
    s, r = target.model._structure, target.readings
    last = r.tau[np.maximum(r.starts[1:] - 1 - spare, r.starts[:-1])]
    return b[-1] - s.log_acceleration(values, r.offsets) - np.log(np.maximum(last, 1e-300))


def _first_walker(target: Target, chains: int, rng: np.random.Generator) -> _Walker:
    values, b = target.coordinates.forward(target.centre)[0], target.near.point
    waiting = np.maximum(_past(target, values, b) >= 0, 0.1 * (_past(target, values, b, 1) >= 0))
    walker = _Walker(target, values, b, waiting, target.whitening, rng)
    centre = np.r_[target.centre, np.zeros(target.size - len(target.centre))]
    away, least = rng.uniform(-1, 1, (chains, target.size)), walker.density(centre)[0]
    for _ in range(10):  # Draw in any start that lies on a cliff.
        walker.x = walker.moved(centre, away)
        away[~(walker._evaluate(walker.x)[0] > least - 20 - target.size)] /= 2
    return walker


def _draws(target: Target, points: np.ndarray) -> dict[str, np.ndarray]:
    s, x = target.model._structure, points.reshape(-1, target.size)
    values, b = population(target, x), unit_values(target, x)
    draws = {name: values[name].reshape(points.shape[:2]) for name in s.names}
    for (name, law), working in zip(s.laws.items(), b, strict=True):
        draws[name] = law.natural(working).reshape(*points.shape[:2], -1)
    return draws


def sample_joint(
    model: ModelSpec,
    readings: Readings,
    priors: PriorSet,
    start: Pilot,
    settings: Settings,
    progress: bool = True,
) -> Chains:
    """Return the first run if it passes its checks, and otherwise a longer, more careful one."""
    rng, everyone = np.random.default_rng(settings.seed), np.ones(readings.units, dtype=bool)
    first = find_target(model, readings, priors, start)
    walker = _first_walker(first, settings.chains, rng)
    # A trajectory is kept or rejected whole, and steps cost less than jumps: take smaller ones.
    accept, quarter, thin = (1 + settings.target_accept) / 2, max(settings.tune // 4, 20), _THIN
    for retry in (False, True):
        label = "Sampling again, with safer settings" if retry else "Sampling"
        total = 4 * quarter + thin * settings.draws
        with progress_bar(label, total, progress) as update, np.errstate(all="ignore"):
            done = iter(range(1, total + 1))

            def tick(update: Callable[[int], None] = update, done: Any = done) -> None:
                update(next(done))

            for count in (quarter // 2, quarter // 2, 2 * quarter):
                points = walker.run(count, everyone, tick, accept=accept)[0][:, count // 4 :]
                draws, walker = _draws(walker.target, points), walker.relearned(points)
            if not retry and not walker.late.any():
                smooth = learn_from(dataclasses.replace(first, near=walker.shapes.ridge), draws)
                chains = run_target(smooth, settings, progress=False)
                if chains.diagnostics.ok:
                    update(total)
                    return chains
            walker.run(quarter, walker.late, tick, accept=accept)
            jumping = everyone if retry else walker.late
            points, statistics = walker.run(settings.draws, jumping, tick, thin=thin)
            draws = _draws(walker.target, points)
        chains = Chains(draws, statistics, diagnose(draws, statistics, retry))
        if chains.diagnostics.ok or retry:
            break
        found = chains.diagnostics
        walker, thin = walker.relearned(points), _SAFE_THIN
        if found.divergences:
            accept = max(accept, _SAFE_ACCEPT)
            thin = _THIN if found.table[["ess_bulk", "ess_tail"]].min(axis=None) > 1200 else thin
    return chains
