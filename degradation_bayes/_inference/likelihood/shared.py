"""Integrate out the effects that units share, those of lots and occasions, by Laplace's method.

Each effect is its spread times a standard normal number. Newton's method finds the joint mode of
those numbers and the units' own, with the units eliminated one at a time. The result is exact
where the readings are jointly normal.
"""

from typing import NamedTuple

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.likelihood import quadrature
from degradation_bayes._inference.likelihood.integrand import Integrand
from degradation_bayes._inference.likelihood.process import integrand_of
from degradation_bayes._numerics import differences
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.seam import Shared, Values

_STEP = 1e-5
_SETTLED = 1e-13
"""The squared distance to the mode, in standard deviations, at which the search stops."""
_NEAR = 0.03
_CELLS = 2_000_000


class SharedModes(NamedTuple):
    """For each set: the most likely effects, of (sets, effects), and their precision there."""

    effects: np.ndarray
    precision: np.ndarray

    @property
    def log_weight(self) -> np.ndarray:
        """What turns the log likelihood given the effects into that with them integrated out."""
        return -((self.effects**2).sum(axis=1) + np.linalg.slogdet(self.precision)[1]) / 2


class SharedLaw(NamedTuple):
    """The normal law of the standardised effects, given the readings, near some estimates."""

    mode: np.ndarray
    precision: np.ndarray
    moves: np.ndarray
    """The mode's slope along each axis of the estimates, and then the effects' own axes."""

    def draws(
        self, steps: np.ndarray, priors: np.ndarray, noise: np.ndarray, normals: np.ndarray
    ) -> np.ndarray:
        """Return the effects at `steps` along the estimates' axes, each over its prior's sd.

        `priors` and `noise` multiply the variances of the effects, and of all that hides them.
        """
        eye, noise = np.eye(len(self.mode)), np.sqrt(np.maximum(noise, 1e-6))
        weights, parts = np.sqrt(np.maximum(priors, 0.0)) / noise, []
        scores = (
            (self.mode + steps @ self.moves[: steps.shape[1]]) @ self.precision * weights / noise
        )
        for rows in np.array_split(np.arange(len(steps)), 1 + len(steps) * eye.size // _CELLS):
            precision = eye + weights[rows, None] * (self.precision - eye) * weights[rows, :, None]
            noisy = scores[rows] + np.matvec(np.linalg.cholesky(precision), normals[rows])
            parts.append(np.linalg.solve(precision, noisy[..., None])[..., 0])
        return np.concatenate(parts)


class SharedEffects:
    """Some of a model's shared effects, for one set of readings. It remembers the last mode."""

    def __init__(self, model: ModelSpec, readings: Readings, which: tuple[Shared, ...]) -> None:
        self.model, self.readings, self.s = model, readings, model.structure
        sizes = self.s.shared_sizes(readings)
        ends = np.cumsum([sizes[shared] for shared in which])
        self.places = {x: slice(end - sizes[x], end) for x, end in zip(which, ends, strict=True)}
        self.size = int(ends[-1])
        free = [place for x, place in self.places.items() if x.spread in self.s.names]
        self.kinds = np.zeros((self.size, len(free)))
        """Which of the spreads that are not fixed each effect has."""
        for column, place in enumerate(free):
            self.kinds[place, column] = 1.0
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._highest = -np.inf

    def completed(self, sets: Values, effects: np.ndarray) -> dict[str, np.ndarray]:
        """Return the sets with the effects that have these effects."""
        found = dict(sets)
        for shared, place in self.places.items():
            spread = np.reshape(self.s.value(sets, shared.spread), (-1, 1))
            found |= shared.named(spread * effects[:, place])
        return found

    def modes(self, sets: Values, steps: int = 60, rough: bool = False) -> SharedModes:
        """Return the modes for sets of equal length, after so many steps at most.

        With `rough`, each unit takes only its one Newton step where it is near its mode already.
        """
        count = len(sets[self.s.names[0]])
        step = max(1, _CELLS // (len(self.readings.tau) * self.size * (1 + len(self.s.laws))))
        chunks = ({n: v[i : i + step] for n, v in sets.items()} for i in range(0, count, step))
        with np.errstate(all="ignore"):
            found = [self._climb(chunk, steps, rough) for chunk in chunks]
        return SharedModes(*map(np.concatenate, zip(*found, strict=True)))

    def law(self, around: Values, step: float) -> SharedLaw:
        """Return the effects' law, from the sets of a stencil about the estimates."""
        effects, precision = self.modes(around)
        own = np.linalg.inv(np.linalg.cholesky(precision[0]))
        return SharedLaw(
            effects[0], precision[0], np.vstack([differences.slopes(effects, step), own])
        )

    def _integrand(self, sets: Values, effects: np.ndarray) -> Integrand:
        return integrand_of(self.model, self.readings, self.completed(sets, effects))

    def _profile(
        self, sets: Values, effects: np.ndarray, own: np.ndarray | None, rough: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the units' modes given the shared effects, and each set's log density there."""
        integrand = self._integrand(sets, effects)
        if not self.s.laws:
            own = np.empty((0, len(integrand.unit)))
        elif own is None:
            own = quadrature.search(integrand).effects
        else:
            own = quadrature.climb(
                integrand, own, settled=_NEAR if rough else quadrature.SETTLED
            ).effects
        value = integrand.value(own[:, None])[0].reshape(len(effects), -1).sum(axis=1)
        return own, value - (effects**2).sum(axis=1) / 2

    def _climb(self, sets: Values, steps: int, rough: bool) -> SharedModes:
        count, units = len(sets[self.s.names[0]]), self.readings.units
        if self._last is None:
            zero, first = np.zeros((1, self.size)), {n: v[:1] for n, v in sets.items()}
            self._last = zero, self._profile(first, zero, None)[0]
        effects = np.repeat(self._last[0], count, axis=0)
        own, height = self._profile(sets, effects, np.tile(self._last[1], count), rough)
        length = np.ones(count)
        for left in reversed(range(steps)):
            gradient, precision, follow = self._expand(sets, effects, own)
            step = np.linalg.solve(precision, gradient[..., None])[..., 0]
            promise = (step * gradient).sum(axis=1) * length
            promise[quadrature.hopeless(height, promise)] = 0.0
            if not (promise > _SETTLED).any():
                break
            step *= length[:, None]
            start = own - np.einsum("psg,sg->ps", follow, np.repeat(step, units, axis=0))
            if rough and promise.max() < (_NEAR if not left else _NEAR**4):
                effects, own = effects + step, start
                break
            trial, value = self._profile(sets, effects + step, start, rough)
            # Rounding hides the gain of a very short step.
            better = (value > height) | ((promise < 1e-7) & np.isfinite(value))
            effects = np.where(better[:, None], effects + step, effects)
            own = np.where(np.repeat(better, units), trial, own)
            height, length = np.where(better, value, height), np.where(better, 1.0, length / 4)
            if promise.max() < 1e-9:
                break
        if height[0] > self._highest - quadrature.ASTRAY:
            self._last, self._highest = (effects[:1], own[:, :units]), max(height[0], self._highest)
        elif self._highest == -np.inf:
            self._last = None
        return SharedModes(effects, precision)

    def _expand(
        self, sets: Values, effects: np.ndarray, own: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the gradient and the precision with the units eliminated, and how those follow."""
        r, count, integrand = self.readings, len(effects), self._integrand(sets, effects)
        rows = integrand.around(own)
        columns, gradient = np.empty((self.size, count, len(r.tau))), -effects.copy()
        for shared, place in self.places.items():
            member = (
                self.s.numbers(shared, r) == np.arange(1, place.stop - place.start + 1)[:, None]
            )
            if shared.of:
                step = _STEP * np.isin(np.arange(self.size), np.arange(self.size)[place])
                up, down = (self._integrand(sets, effects + x) for x in (step, -step))
                slope = (up.levels(own) - down.levels(own)).reshape(count, -1) / (2 * _STEP)
                rise = (up.value(own[:, None]) - down.value(own[:, None])) / (2 * _STEP)
                gradient[:, place] += rise.reshape(count, -1) @ member[:, r.starts[:-1]].T
            else:
                slope = np.reshape(self.s.value(sets, shared.spread), (-1, 1))
                gradient[:, place] += (
                    slope * (rows.by_shift.reshape(count, -1) * r.count) @ member.T
                )
            columns[place] = slope * member[:, None]
        white = np.nan_to_num(rows.whiten(columns.reshape(self.size, -1)))
        weighted = white * np.nan_to_num(rows.weight)
        by_set = (x.reshape(self.size, count, -1).swapaxes(0, 1) for x in (weighted, white))
        precision = (next(by_set) * r.count) @ next(by_set).mT + np.eye(self.size)
        follow = np.zeros((len(own), len(integrand.unit), self.size))
        if len(own):
            slopes = np.nan_to_num(rows.whiten(integrand.slopes(own)))
            cross = np.moveaxis(integrand.total(slopes[:, None] * weighted), -1, 0)
            inner = integrand.total(slopes[:, None] * slopes * np.nan_to_num(rows.weight)).T
            solved = np.linalg.solve(inner + np.eye(len(own)), cross)
            flat, flat_solved = (x.reshape(count, -1, self.size) for x in (cross, solved))
            precision -= flat.mT @ flat_solved
            left = integrand.linearise(own).gradient.T.reshape(count, 1, -1)
            gradient -= (left @ flat_solved)[:, 0]
            follow = solved.swapaxes(0, 1)
        sound = np.isfinite(gradient.sum(axis=1) + precision.sum(axis=(1, 2)))
        sound &= np.linalg.slogdet(np.nan_to_num(precision))[0] > 0
        return (
            np.where(sound[:, None], gradient, 0.0),
            np.where(sound[:, None, None], precision, 1e300 * np.eye(self.size)),
            np.nan_to_num(follow),
        )
