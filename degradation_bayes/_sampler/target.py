"""One posterior, ready to sample."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._graph.coordinates import Coordinates
from degradation_bayes._graph.priors import PriorSet
from degradation_bayes._graph.stretch import Stretch
from degradation_bayes._graph.unit_block import Linearisation
from degradation_bayes._spec.model import ModelSpec

if TYPE_CHECKING:
    from degradation_bayes._sampler.compiler import Compiled

_LOG_DENSITY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


@dataclass(frozen=True)
class Target:
    """One posterior, as the sampler sees it.

    Its vector x holds the population parameters, whose coordinates are
    ``centre + whitening @ stretched x``, and then the w of each unit.
    """

    model: ModelSpec
    readings: Readings
    priors: PriorSet
    coordinates: Coordinates
    near: Linearisation
    centre: np.ndarray
    whitening: np.ndarray
    """Lower triangular, in the order of `stretch.blocks`."""
    stretch: Stretch
    tilt: float = 0.0
    """That of the `UnitBlock` in which `near` is stated."""

    @property
    def size(self) -> int:
        return len(self.centre) + self.readings.units * len(self.model.random)

    @cached_property
    def compiled(self) -> tuple[Compiled, Compiled, np.ndarray]:
        """The two functions of `density.compiled`, and the array that they read."""
        from degradation_bayes._sampler import density

        return *density.compiled(self.model), density.pack(self)

    def function(self) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        """Return the log density, up to a constant, and its gradient as a function of x.

        An x that holds only the population's part stands for w = 0.
        """
        point, gradient, result = np.zeros((3, self.size))
        addresses = [array.ctypes.data for array in (point, gradient, result, self.compiled[2])]
        call = _LOG_DENSITY(self.compiled[0].address)

        def evaluate(x: np.ndarray) -> tuple[float, np.ndarray]:
            point[: len(x)], point[len(x) :] = x, 0.0
            if call(self.size, *addresses):
                return -np.inf, np.zeros(len(x))
            return float(result[0]), gradient[: len(x)].copy()

        return evaluate
