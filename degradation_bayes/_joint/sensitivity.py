"""Refits of a joint posterior."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from degradation_bayes._checks.sensitivity.held_out import Cases
from degradation_bayes._checks.sensitivity.refit import unconverged
from degradation_bayes._inference.sampler.sampling import Settings
from degradation_bayes._joint.likelihood import JointMarginal
from degradation_bayes._joint.priors import JointPriors
from degradation_bayes._joint.spec import JointSpec
from degradation_bayes._joint.tables import Matched
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._life.results.base import Result

_STEP = 250


@dataclass(frozen=True)
class JointRefitter:
    """It works as a `Refitter` does. With a `response`, the priors and readings are that one's."""

    sample: Callable[..., Any]
    joint: JointSpec
    data: Matched
    priors: JointPriors
    settings: Settings
    response: str | None = None

    @property
    def extension(self) -> str:
        """What one response's own posterior leaves out."""
        return "the other responses"

    def log_likelihood(self, sets: ParameterSets) -> np.ndarray:
        if (name := self.response) is not None:
            return Cases(self.joint.models[name], self.data.parts[name]).total(sets)
        marginal, size = JointMarginal(self.joint, self.data), len(next(iter(sets.values())))
        parts = ({n: x[i : i + _STEP] for n, x in sets.items()} for i in range(0, size, _STEP))
        return np.concatenate([*map(marginal.total, parts)])

    def run(self, *, priors: Any = None, readings: Any = None) -> tuple[Any, tuple[str, ...]]:
        data, name = self.data, self.response
        if name is not None:
            priors = self.priors.with_parts({name: priors} if priors else {})
            data = Matched({**data.parts, name: readings or data.parts[name]})
        fit = self.sample(self.joint, data, self.settings, False, priors or self.priors, quiet=True)
        if name is None:
            return fit, unconverged(fit)
        own = {key: values.reshape(fit.uncertainty.shape) for key, values in fit[name].sets.items()}
        return Result(fit[name].model, own, data.parts[name]), unconverged(fit)
