"""Bootstrap replicates: make new readings, and fit them by maximum likelihood."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from degradation_bayes._data import design
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.ml.likelihood import Maximum, refit
from degradation_bayes._inference.ml.parameterisation import Parameterisation
from degradation_bayes._inference.ml.scheme import Scheme, resample
from degradation_bayes._progress import run_all
from degradation_bayes._spec.model import ModelSpec


class Replicates(NamedTuple):
    """Each replicate's estimates (NaN where it failed), and whether they are on the boundary."""

    values: np.ndarray
    on_boundary: np.ndarray


@dataclass(frozen=True, eq=False)
class Replicator:
    """Makes any one replicate from its number, so the order of work cannot change the results.

    With no `scheme`, it resamples the units.
    """

    model: ModelSpec
    readings: Readings
    top: Maximum
    scheme: Scheme | None
    seed: int

    def __call__(self, number: int) -> tuple[list[float], bool]:
        model, rng = self.model, np.random.default_rng([self.seed, number])
        failure = [np.nan] * len(model.parameter_names), False
        if self.scheme is None:
            readings: Readings | None = resample(model, self.readings, rng)
        else:
            readings = self.scheme.simulate(self.top.values, rng)
        if readings is None:
            return failure
        try:
            design.check_spread(model, readings)
            design.check_stress_levels(model, readings)
        except DegradationError:
            return failure
        found = refit(
            model, readings, Parameterisation(model, self.readings, self.top.origin), self.top
        )
        if found is None:
            return failure
        return [found[0][name] for name in model.parameter_names], found[1]

    def run(self, count: int, executor: Executor | None, progress: bool) -> Replicates:
        """Make `count` replicates."""
        made = run_all(self, range(count), label="Bootstrap", executor=executor, progress=progress)
        return Replicates(*(np.array(part) for part in zip(*made, strict=True)))
