"""Tune the joint model: linearise each unit where it has started, by its last reading."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from degradation_bayes._inference.graph.problem import Degradation
from degradation_bayes._inference.graph.unit_block import Linearisation, UnitBlock, UnitFits
from degradation_bayes._spec.structure import Values

INITIATION = "initiation"
_SHARES = (0.2, 0.5, 0.75, 0.9, 0.98)
"""Where the search for a unit's initiation time begins, as shares of its time on test."""


class StartedFits(UnitFits):
    """Finds each unit's mode given that it has started. Initiation is the last parameter.

    The mode is that of the logit of the `share`, in which the last reading is infinitely far.
    """

    @property
    def ends(self) -> np.ndarray:
        """The time of each unit's last reading."""
        r = self.readings
        return np.maximum(r.tau[r.starts[1:] - 1], 1e-9 * r.tau.max())

    def log_limit(self, values: Values) -> np.ndarray:
        """Return the log of each unit's clock at its last reading."""
        return np.log(self.ends) + self.log_af(values)

    def share(self, values: Values, b: np.ndarray) -> np.ndarray:
        """Return each unit's initiation time over the time of its last reading."""
        return np.exp(b[-1] - self.log_limit(values))

    def heights(self, values: Values) -> Callable[[np.ndarray], np.ndarray]:
        plain = super().heights(values)
        return lambda b: plain(b) + np.log1p(-self.share(values, b))

    def linearise(self, values: Values, b: np.ndarray, cross: bool = True) -> Linearisation:
        near, share = super().linearise(values, b, cross), self.share(values, b)
        variance = self.block.s.observation.sigma(values) ** 2 + near.blur
        gradient, hessian = near.gradient.copy(), variance * share / (1 - share) ** 2
        gradient[-1] -= variance * share / (1 - share)
        # The Jacobian's curvature is added along the likelihood's ridge, so as not to turn it.
        row = np.concatenate([near.curvature[-1], near.cross[-1]])
        own = near.curvature[-1, -1] + 1e-3 * hessian
        row[len(b) - 1] = own
        if self.block.s.stresses:  # The last shared value is log AF, which moves the limit.
            row[-1] -= 1e-3 * hessian
        added = hessian * (row[: len(b), None] / own) * (row / own)
        curvature, moved = near.curvature + added[:, : len(b)], near.cross + added[:, len(b) :]
        return dataclasses.replace(near, gradient=gradient, curvature=curvature, cross=moved)

    def modes(self, values: Values, b: np.ndarray) -> np.ndarray:
        """Return each unit's best mode, from several starts: each reading makes a kink."""
        limit, height = self.log_limit(values), self.heights(values)
        starts = [np.minimum(b[-1], limit - 0.01), *(limit + np.log(share) for share in _SHARES)]
        found = np.array([self.improve(values, np.vstack([b[:-1], t]), 12)[0] for t in starts])
        best = np.nan_to_num([height(each) for each in found], nan=-np.inf).argmax(axis=0)
        return np.take_along_axis(found, best[None, None], axis=0)[0]


@dataclass(frozen=True, kw_only=True)
class DelayedDegradation(Degradation):
    """The posterior of a joint model."""

    @property
    def fits(self) -> StartedFits:
        return StartedFits(UnitBlock(self.model.structure), self.readings)

    @property
    def latent(self) -> dict[str, tuple[int, ...]]:
        return super().latent | {INITIATION: (2, self.readings.units)}

    def statement(self) -> Any:
        from degradation_bayes.initiation._statement import DelayedBuilder

        return DelayedBuilder.of(self)

    def _linearised(self, values: Mapping[str, float]) -> Linearisation:
        return self.fits.linearise(values, self.fits.modes(values, self.near.point))
