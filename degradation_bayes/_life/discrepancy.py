"""A stated prior for what no reading has shown: later ageing, and stresses beyond the test.

Three things may go wrong, and each draw has its own share of each (see `Warp`).

- Wear may speed up, as at a knee. Beyond the greatest tested age A, a life L becomes A (L / A)^k.
  log k is normal about 0, with a wide side below and a narrow side above.
- Wear that has been slowing may stop slowing. The life moves a uniform share of the way to that at
  the average rate so far.
- The relationship may bend either way. The part of the log acceleration that lies beyond the
  tested stresses is multiplied by a lognormal factor.

The constants come from benchmarks/forecasts.py.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from degradation_bayes._inference.graph.priors import proper, users_prior
from degradation_bayes._life.engine.by_set import POWER, SHIFT, STEADY
from degradation_bayes._life.engine.life_curve import count_of
from degradation_bayes._life.intervals import Bounds, Estimates, ParameterSets, Quantity, Scale
from degradation_bayes._life.uncertainty import Uncertainty
from degradation_bayes._spec.parameters import Parameter
from degradation_bayes._spec.prior import Prior

SIZE = 0.4
"""The standard deviation of log k, on the side of a shorter life."""
LONGER, STRESS = 0.25, 0.5
"""That on the other side, and that of the log factor on the acceleration, as shares of the size."""
_SIZE = Parameter("discrepancy", "common", low=0.0)


def checked_discrepancy(given: Any) -> bool | Prior | None:
    """Return True, False or a prior of the size; None leaves it to the result."""
    if given is None or isinstance(given, bool):
        return given
    prior = Prior.parse(given, "discrepancy")
    proper(users_prior(prior, _SIZE), _SIZE.name)
    return prior


def drawn(discrepancy: bool | Prior, count: int) -> ParameterSets:
    """Return a Latin hypercube of the warp's parameters, which is the same each time."""
    rng = np.random.default_rng(0)
    ranks = np.array([(rng.permutation(count) + 0.5) / count for _ in range(4)])
    size = (
        users_prior(discrepancy, _SIZE).quantile(ranks[3])
        if isinstance(discrepancy, Prior)
        else SIZE
    )
    path, stress = size * special.ndtri(ranks[:2])
    return {
        POWER: np.exp(np.where(path < 0, path, LONGER * path)),
        STEADY: ranks[2] * np.minimum(size / SIZE, 1.0),
        SHIFT: np.expm1(STRESS * stress),
    }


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
        warps = drawn(discrepancy, count_of(self._plain))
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
