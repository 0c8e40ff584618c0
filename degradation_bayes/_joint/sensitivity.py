"""Refits of a joint posterior, and how its answers depend on the priors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._checks.sensitivity.refit import unconverged
from degradation_bayes._checks.sensitivity.study import PriorSensitivity
from degradation_bayes._checks.sensitivity.targets import Targets
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.sampler.sampling import Settings
from degradation_bayes._joint.life import SystemLife
from degradation_bayes._joint.likelihood import JointMarginal
from degradation_bayes._joint.priors import JointPriors
from degradation_bayes._joint.spec import JointSpec
from degradation_bayes._joint.tables import Matched
from degradation_bayes._life.results.base import Result
from degradation_bayes._output.plots.curves import rise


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


class _Draws(SystemLife):
    """A system's life, with its draws as `Targets` takes them."""

    def _drawn(self, name: str, points: Any) -> Any:
        return pd.DataFrame(self._quantity(name, np.asarray(points, float))(self._result.sets))

    def cdf_draws(self, times: Any) -> Any:
        return self._drawn("cdf", times)

    def quantile_draws(self, p: Any) -> Any:
        return self._drawn("quantile", p)


class JointTargets(Targets):
    """The system's F(t) and quantiles, and then the parameters."""

    fails = "any"

    def life(self, result: Any) -> Any:
        if not self.on_life:
            return super().life(result)
        life = _Draws(result, self.threshold, self.at, self.fails, self.basis, *self._history)
        if len(life.conditions) > 1:
            raise DegradationError("A sensitivity study is of one condition. Run one for each.")
        return life

    def rise(self, result: Result) -> tuple[float, float]:
        return rise(self.life(result))


class JointSensitivity(PriorSensitivity):
    """Its likelihood is that of `JointMarginal`."""

    def _log_likelihood(self) -> np.ndarray:
        fit: Any = self._fit
        marginal, step = JointMarginal(fit.model, fit._data), 250
        parts = (
            {n: x[i : i + step] for n, x in fit.sets.items()}
            for i in range(0, fit.uncertainty.size, step)
        )
        return np.concatenate([*map(marginal.total, parts)])
