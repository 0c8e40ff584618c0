"""A stated prior for what no reading has shown: later ageing, and stresses beyond the test.

Beyond the greatest tested age A, a life L becomes A (L / A)^k. Beyond the tested stresses, the
part of the log acceleration that is extrapolated is multiplied by another such k. Each log k is
``size * (z - LEAN)`` for a standard normal z, so a shorter life is the likelier error.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from degradation_bayes._inference.graph.priors import proper, users_prior
from degradation_bayes._life.engine.by_set import POWER, SHIFT
from degradation_bayes._life.intervals import Bounds, Estimates, Quantity, Scale, Sets
from degradation_bayes._life.uncertainty import Uncertainty
from degradation_bayes._spec.parameters import Parameter
from degradation_bayes._spec.prior import Prior

SIZE, LEAN = 0.2, 0.5
_SIZE = Parameter("discrepancy", "common", low=0.0)


def checked_discrepancy(given: Any) -> bool | Prior | None:
    """Return True, False or a prior of the size; None leaves it to the result."""
    if given is None or isinstance(given, bool):
        return given
    prior = Prior.parse(given, "discrepancy")
    proper(users_prior(prior, _SIZE), _SIZE.name)
    return prior


def drawn(discrepancy: bool | Prior, count: int) -> Sets:
    """Return a Latin hypercube of the warp's POWER and SHIFT, which is the same each time."""
    rng = np.random.default_rng(0)
    ranks = np.array([(rng.permutation(count) + 0.5) / count for _ in range(3)])
    size = (
        users_prior(discrepancy, _SIZE).quantile(ranks[2])
        if isinstance(discrepancy, Prior)
        else SIZE
    )
    path, stress = np.exp(size * (special.ndtri(ranks[:2]) - LEAN))
    return {POWER: path, SHIFT: stress - 1}


def widened(inner: Uncertainty, discrepancy: bool | Prior) -> Uncertainty:
    """Return an uncertainty whose sets also hold a warp."""
    if type(inner) is not Uncertainty or inner.kind != "credible":
        return _Widened(inner, discrepancy)
    sets = inner.sets | drawn(discrepancy, inner.size)
    return Uncertainty({name: values.reshape(inner.shape) for name, values in sets.items()})


class _Widened(Uncertainty):
    """Bounds from draws of the inner rule, which keeps its own where no warp reaches."""

    def __init__(self, inner: Uncertainty, discrepancy: bool | Prior) -> None:
        self._inner, self._plain = inner, inner.plausible_sets()
        warps = drawn(discrepancy, len(next(iter(self._plain.values()))))
        point = inner.point | {name: float(np.median(x)) for name, x in warps.items()}
        super().__init__(self._plain | warps, inner.kind, point)

    def estimates(self, quantity: Quantity, scale: Scale, bounds: Bounds) -> Estimates:
        found = super().estimates(quantity, scale, bounds)
        untouched = np.isclose(quantity(self.sets), quantity(self._plain), 1e-12, 0).all(axis=0)
        if not untouched.any():
            return found
        return Estimates(
            *np.where(untouched, self._inner.estimates(quantity, scale, bounds), found)
        )
