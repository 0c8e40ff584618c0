"""How any function of the parameters gets an estimate and bounds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._life.engine.life_curve import count_of
from degradation_bayes._life.intervals import (
    Bounds,
    Estimates,
    ParameterSets,
    Quantity,
    Scale,
    from_draws,
    table,
)


def as_sets(point: Mapping[str, float]) -> ParameterSets:
    """Return one set of parameter values as arrays."""
    return {name: np.array([value]) for name, value in point.items()}


class Uncertainty:
    """Draws of the parameters. A function of them gets the median and tails of its own draws.

    A subclass with another rule overrides `estimates`, and `plausible_sets` if its `sets` are not
    equally likely values.

    Parameters
    ----------
    draws
        For each parameter, an array of (chains, draws) or of draws.
    kind
        The word for its intervals; empty for known values.
    point
        The estimates, if they are not the draws' medians. A function is then estimated at them.
    """

    def __init__(
        self,
        draws: Mapping[str, ArrayLike],
        kind: str = "credible",
        point: Mapping[str, float] | None = None,
    ) -> None:
        arrays = {name: np.atleast_2d(values).astype(float) for name, values in draws.items()}
        self.shape: tuple[int, ...] = next(iter(arrays.values())).shape
        self.size = int(np.prod(self.shape))
        self.sets: ParameterSets = {name: array.ravel() for name, array in arrays.items()}
        self.kind, self._point = kind, point

    @cached_property
    def point(self) -> dict[str, float]:
        """The estimate of each parameter."""
        if self._point is not None:
            return dict(self._point)
        return {name: float(np.median(values)) for name, values in self.sets.items()}

    def plausible_sets(self) -> ParameterSets:
        """Return equally likely sets of values, for predictions that average over them."""
        return self.sets

    def at_estimate(self, quantity: Quantity) -> np.ndarray:
        """Return the outputs of a quantity at the estimates."""
        return quantity(as_sets(self.point))[0]

    def thinned(self, most: int) -> Uncertainty:
        """Return fewer draws, for what is slow. Other kinds need all their sets."""
        if self.size <= most or type(self) is not Uncertainty:
            return self
        step = -(-self.size // most)
        return Uncertainty({n: x[::step] for n, x in self.sets.items()}, self.kind, self._point)

    def estimates(self, quantity: Quantity, scale: Scale, bounds: Bounds) -> Estimates:
        """Return the estimate and the bounds of each output of a quantity."""
        found = from_draws(quantity(self.sets), bounds)
        return found if self._point is None else found._replace(estimate=self.at_estimate(quantity))

    def summary(self, values: Quantity, scales: Mapping[str, Scale], level: float) -> pd.DataFrame:
        """Return the table of parameters, which are the outputs of `values`, each on its scale."""
        bounds = Bounds(level)

        def row(place: int, scale: Scale) -> Estimates:
            return self.estimates(lambda sets: values(sets)[:, [place]], scale, bounds)

        found = Estimates(*np.hstack([row(*each) for each in enumerate(scales.values())]))
        frame = table(found, pd.Index(scales, name="parameter"), bounds, "real", self.kind)
        frame.insert(1, "std_error", found.std_error)
        return frame

    def table(
        self, quantity: Quantity, scale: Scale, index: pd.Index, level: float, side: str = "both"
    ) -> pd.DataFrame:
        """Return the table of a quantity, with one row for each of its outputs."""
        bounds = Bounds(level, side)
        return table(self.estimates(quantity, scale, bounds), index, bounds, scale, self.kind)


def independent(
    parts: Sequence[Uncertainty], kind: str = "approximate", most: int = 4000
) -> Uncertainty:
    """Return several uncertainties as one, with part i's parameters named ``i:name``.

    Their draws are paired at random. The bounds are of `kind`, unless every part's are credible.
    """
    each, rng = [part.plausible_sets() for part in parts], np.random.default_rng(0)
    sizes = [count_of(sets) for sets in each]
    draws, point = dict[str, np.ndarray](), dict[str, float]()
    for i, (part, sets, size) in enumerate(zip(parts, each, sizes, strict=True)):
        # Fits that share a seed share their random numbers; shuffling makes them independent.
        rows = np.resize(rng.permutation(size), min(max(sizes), most))
        draws |= {f"{i}:{name}": values[rows] for name, values in sets.items()}
        point |= {f"{i}:{name}": part.point[name] for name in sets}
    kinds = {part.kind for part in parts} - {""}
    if kinds - {"credible"}:
        return Uncertainty(draws, kind, point)
    return Uncertainty(draws, "".join(kinds))
