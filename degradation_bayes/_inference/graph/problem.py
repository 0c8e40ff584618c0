"""A posterior to be sampled, with the tuning found for it so far."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.graph.coordinates import Coordinates
from degradation_bayes._inference.graph.mean_scaling import MeanScaling, blocks
from degradation_bayes._inference.graph.pilot import Pilot
from degradation_bayes._inference.graph.priors import PriorSet
from degradation_bayes._inference.graph.process_start import unit_fits
from degradation_bayes._inference.graph.shared_block import SharedBlock, are_direct, mean_places
from degradation_bayes._inference.graph.unit_block import Linearisation, UnitBlock
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.processes import INCREMENTS


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What the sampler needs of any model.

    The population has *coordinates* z, with no bounds and no units. The sampler moves in x, where
    z is about ``centre + whitening @ x``.
    """

    centre: np.ndarray
    whitening: np.ndarray

    @property
    def names(self) -> tuple[str, ...]:
        """The population parameters."""
        raise NotImplementedError

    @property
    def latent(self) -> dict[str, tuple[int, ...]]:
        """The other random variables, with the shapes in which they are sampled."""
        return {}

    @property
    def shared(self) -> tuple[str, ...]:
        """The first `latent` variables, which the population's change of variables gives."""
        return ()

    @property
    def couples(self) -> bool:
        """Whether the `shared` variables are tuned by `uncoupled` and `coupled`."""
        return False

    def uncoupled(self, z: np.ndarray) -> tuple[Self, list[int]]:
        """Return the problem with the `shared` variables apart from z, and the x to climb in."""
        raise NotImplementedError

    def coupled(self, x: np.ndarray, curvature: np.ndarray) -> Self:
        """Return an `uncoupled` problem tuned at its mode x, given the curvature of that climb."""
        raise NotImplementedError

    def statement(self) -> Any:
        """Return the tree (see `inputs`) whose `state` and `population` make the graph."""
        raise NotImplementedError

    def locate(self, values: Mapping[str, Any]) -> np.ndarray:
        """Return the coordinates of parameter values, by parameter."""
        raise NotImplementedError

    def around(self, z: np.ndarray) -> Self:
        """Return the problem with x = z, and with its latent variables tuned for that z."""
        return dataclasses.replace(self, centre=np.zeros(len(z)), whitening=np.eye(len(z)))

    def shaped(self, centre: np.ndarray, covariance: np.ndarray) -> Iterator[Self]:
        """Yield the problem whitened around a centre: the best way first, and the safest last."""
        raise NotImplementedError

    def outlook(self, z: np.ndarray) -> np.ndarray:
        """Return what points z predict, by quantity and point. Two modes may predict the same."""
        return z


@dataclass(frozen=True, kw_only=True)
class Degradation(Problem):
    """The posterior of a degradation model."""

    model: ModelSpec
    readings: Readings
    priors: PriorSet
    coordinates: Coordinates
    near: Linearisation
    scaling: MeanScaling
    block: SharedBlock
    tilt: float
    """That of the `UnitBlock` in which `near` is stated."""
    tuned: bool = True
    """Whether its graph has the transforms that depend on other variables."""

    @staticmethod
    def starts(
        model: ModelSpec,
        readings: Readings,
        priors: PriorSet,
        pilots: Sequence[Pilot],
        tilted: bool = True,
    ) -> list[tuple[Degradation, np.ndarray]]:
        """Return the problem at each pilot fit, with its z. All share one set of coordinates."""
        s, best = model.structure, pilots[0]
        priors.check_unseen(readings)
        limits = {name: (entry.low, entry.high) for name, entry in priors.entries.items()}
        coordinates = Coordinates.around(s, readings, best.pooled, best.values, limits)
        tilt, size = coordinates.anchor.tilt(s, best.values) if tilted else 0.0, len(s.names)
        fits = unit_fits(UnitBlock(s, tilt), readings)
        zeros = [np.zeros(size) for size in s.shared_sizes(readings).values()]
        means, curvature = len(mean_places(s)), None
        if are_direct(s):  # Only PyMC's own samplers then use the block, for its scale.
            typical = readings.count.sum() / len(zeros[0]) / s.observation.sigma(best.values) ** 2
            curvature = np.diag(np.r_[np.ones(means), 1 + typical + zeros[0]])
        block = SharedBlock.around(zeros, [1.0] * len(zeros), means, curvature)
        starts = [(pilot.values, pilot.modes) for pilot in pilots]
        # A prior that is at odds with the data can hold a mode of its own.
        at_odds = priors.centres(best.values)
        starts += [(best.values | at_odds, best.modes)] * bool(at_odds)
        return [
            (
                (s.path.problem_type or Degradation)(
                    centre=np.zeros(size),
                    whitening=np.eye(size),
                    model=model,
                    readings=readings,
                    priors=priors,
                    coordinates=coordinates,
                    near=fits.linearise(values, np.reshape(fits.block.tilted(modes), modes.shape)),
                    scaling=MeanScaling.none(s),
                    block=block,
                    tilt=tilt,
                ),
                coordinates.inverse(values),
            )
            for values, modes in starts
        ]

    @property
    def names(self) -> tuple[str, ...]:
        return self.model.structure.names

    @property
    def latent(self) -> dict[str, tuple[int, ...]]:
        s = self.model.structure
        shared = {each.name: (size,) for each, size in s.shared_sizes(self.readings).items()}
        own: dict[str, Any] = dict.fromkeys(s.laws, (self.readings.units,))
        if s.process is not None and s.process.latent:
            own[INCREMENTS] = (int(s.process.moves(self.readings).sum()),)
        return {**shared, **own}

    @property
    def shared(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.model.structure.shared)

    @property
    def couples(self) -> bool:
        return bool(self.shared) and not are_direct(self.model.structure)

    def _spreads(self, z: np.ndarray) -> list[Any]:
        """Return the spreads of the shared effects. A rate's are anchored, as the effects are."""
        s, held = self.model.structure, self.coordinates.held(z)[0]
        return [s.value(held, each.spread) for each in s.shared]

    def _anchoring(self, z: np.ndarray) -> list[Any]:
        """Return the factor from each shared variable's anchored effects to its own."""
        s, values = self.model.structure, self.coordinates.forward(z)[0]
        return [
            s.value(values, x.spread) / y for x, y in zip(s.shared, self._spreads(z), strict=True)
        ]

    def uncoupled(self, z: np.ndarray) -> tuple[Self, list[int]]:
        means, centres = mean_places(self.model.structure), [f.centre for f in self.block.frames]
        block = SharedBlock.around(centres, self._spreads(z), len(means))
        places = [*means, *range(len(z), len(z) + sum(map(len, centres)))]
        return dataclasses.replace(self, block=block), places

    def coupled(self, x: np.ndarray, curvature: np.ndarray) -> Self:
        sizes = [len(self.names), *(len(frame.centre) for frame in self.block.frames)]
        z, *w = np.split(x, np.cumsum(sizes)[:-1])
        spreads, means = self._spreads(z), len(mean_places(self.model.structure))
        centres = self.block.effects(spreads, w)[0]
        return dataclasses.replace(
            self, block=SharedBlock.around(centres, spreads, means, curvature)
        )

    def statement(self) -> Any:
        from degradation_bayes._inference.graph.statement import ModelBuilder

        return ModelBuilder.of(self)

    def locate(self, values: Mapping[str, Any]) -> np.ndarray:
        z = self.coordinates.inverse(values)
        if self.shared:
            pairs = zip(self.shared, self._anchoring(z), strict=True)
            effects = [values[name] / np.reshape(factor, (-1, 1)) for name, factor in pairs]
            z[mean_places(self.model.structure)] -= self.block.moves(effects).T
        return z

    def around(self, z: np.ndarray) -> Self:
        s, values = self.model.structure, self.coordinates.forward(z)[0]
        for each, frame, factor in zip(
            s.shared, self.block.frames, self._anchoring(z), strict=True
        ):
            values |= each.named(frame.centre * factor)
        near = self._linearised(values) if s.laws else self.near
        return dataclasses.replace(super().around(z), near=near, scaling=MeanScaling.none(s))

    def _linearised(self, values: Mapping[str, float]) -> Linearisation:
        s, r = self.model.structure, self.readings
        fits = unit_fits(UnitBlock(s, self.tilt), r, s.observation.shift(values, r))
        values = s.local(values, r.offsets)
        modes = fits.improve(values, fits.placed(values, self.near), steps=20)[0]
        return fits.linearise(values, modes)

    def shaped(self, centre: np.ndarray, covariance: np.ndarray) -> Iterator[Self]:
        s = self.model.structure
        order = np.ix_(*[[j for block in blocks(s) for j in block]] * 2)
        whitening = np.zeros_like(covariance)
        whitening[order] = np.linalg.cholesky(covariance[order])
        plain = dataclasses.replace(self, centre=centre, whitening=whitening)
        if s.laws:
            with contextlib.suppress(np.linalg.LinAlgError):
                yield dataclasses.replace(plain, scaling=MeanScaling.of(plain))
        yield plain

    def outlook(self, z: np.ndarray) -> np.ndarray:
        """Return the levels of a slow, a middling and a fast unit, during and after the test."""
        s, r = self.model.structure, self.readings
        values = {name: v[:, None, None] for name, v in self.coordinates.forward(z)[0].items()}
        normals = np.random.default_rng(0).standard_normal((len(s.laws), 400, 1))
        tau = r.tau.max() * np.array([0.1, 0.5, 1, 3, 10])
        levels = s.level(values, s.unit_parameters(values, normals), tau, r.offsets.mean(axis=1))
        levels = np.quantile(levels, [0.1, 0.5, 0.9], axis=1, method="nearest")
        return np.moveaxis(levels, 1, -1).reshape(-1, z.shape[1])
