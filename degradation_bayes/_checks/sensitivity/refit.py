"""Fit a posterior's model again, with other priors or fewer readings, in any process."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from degradation_bayes._checks.sensitivity.held_out import Cases
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.graph.priors import PriorSet
from degradation_bayes._inference.sampler.extension import Extension
from degradation_bayes._inference.sampler.sampling import Settings
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._notes import Note, concern
from degradation_bayes._progress import settle_seed
from degradation_bayes._spec.model import ModelSpec


@dataclass(frozen=True)
class Refitter:
    """What a refit needs of a fit: no draws, so that it is cheap to send to a worker."""

    model: ModelSpec
    readings: Readings
    priors: PriorSet
    settings: Settings
    extension: Extension | None
    beside: tuple[str, ...] = ()

    @classmethod
    def of(cls, fit: Any, seed: int | None) -> Any:
        """Keep the fit's settings, and its seed unless another is given."""
        seed = fit.seed if seed is None else settle_seed(seed)
        settings = dataclasses.replace(fit.settings, seed=seed)
        if not isinstance(whole := fit.whole or fit, Posterior):
            return whole.refitter(settings, fit)
        return cls(fit.model, fit.readings, fit.prior_set, settings, fit.extension, fit.beside)

    def log_likelihood(self, sets: ParameterSets) -> np.ndarray:
        """Return each set's marginal log likelihood."""
        return Cases(self.model, self.readings).total(sets)

    def run(
        self, *, priors: PriorSet | None = None, readings: Readings | None = None
    ) -> tuple[Result, tuple[Note, ...]]:
        """Return the population draws, and any problems: a worker's warnings would be lost."""
        if self.beside:
            raise DegradationError(
                f"This response was fitted with {', '.join(self.beside)}, and saved alone, so it "
                "cannot be refitted. Save and load the whole joint fit."
            )
        fit = Posterior.sample(
            self.model,
            readings or self.readings,
            self.settings,
            priors=priors or self.priors,
            extension=self.extension,
            progress=False,
            quiet=True,
        )
        sets = {name: values.reshape(fit.uncertainty.shape) for name, values in fit.sets.items()}
        return Result(self.model, sets, fit.readings), unconverged(fit)


def unconverged(fit: Posterior) -> tuple[Note, ...]:
    """Say what is wrong with a run, if anything."""
    words = " ".join(["The sampler did not converge.", *fit.diagnostics.problems])
    return () if fit.diagnostics.ok else (concern("sampler.not_converged", words),)
