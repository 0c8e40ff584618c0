"""Bootstrap intervals around a maximum-likelihood fit."""

import dataclasses
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import ConvergenceWarning, DegradationError, unknown
from degradation_bayes._inference.ml.likelihood import Maximum
from degradation_bayes._inference.ml.replicates import Replicates, Replicator
from degradation_bayes._inference.ml.scheme import Scheme, Stop, check_resampling, stopping_level
from degradation_bayes._life.intervals import (
    Bounds,
    Estimates,
    Quantity,
    Scale,
    from_draws,
    ranked,
)
from degradation_bayes._life.results.maximum_likelihood import FromMaximum, MaximumLikelihood
from degradation_bayes._life.uncertainty import Uncertainty
from degradation_bayes._life.wald import completed_estimate
from degradation_bayes._notes import Note, concern, warn_of
from degradation_bayes._progress import settle_seed
from degradation_bayes._spec.frozen import whole_number
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._text import Block

_INTERVALS = {"bias_corrected": "bias-corrected", "percentile": "percentile"}
_MOST_FAILED = 0.01
_MOST_REPLICATES = 100_000


@dataclass(frozen=True)
class Settings:
    """How a bootstrap was made."""

    method: str
    interval: str
    stop_at: float | None
    seed: int

    def __post_init__(self) -> None:
        if self.method not in ("parametric", "units"):
            raise unknown("bootstrap method", self.method, ("parametric", "units"))
        if self.interval not in tuple(_INTERVALS):
            raise unknown("interval", self.interval, _INTERVALS)


def bias_corrected(draws: np.ndarray, estimate: np.ndarray, bounds: Bounds) -> np.ndarray:
    """Return the ends at ranks Phi(2 * Phi^-1(q) + z), where a share q is below the estimate.

    Ties count half, so replicates that equal an estimate of 0 or 1 do not pass for bias.
    """
    below = ((draws < estimate).mean(axis=0) + (draws <= estimate).mean(axis=0)) / 2
    bias = special.ndtri(np.clip(below, 0.5 / len(draws), 1 - 0.5 / len(draws)))
    ranks = special.ndtr(2 * bias[:, None] + special.ndtri(bounds.probabilities))
    ends = [ranked(column, pair) for column, pair in zip(draws.T, ranks, strict=True)]
    return np.reshape(ends, (-1, 2)).T


class BiasCorrected(Uncertainty):
    """Replicates, whose ends allow for the share of them below the estimate."""

    def estimates(self, quantity: Quantity, scale: Scale, bounds: Bounds) -> Estimates:
        draws, estimate = quantity(self.sets), self.at_estimate(quantity)
        error = from_draws(draws, bounds).std_error
        return Estimates(estimate, error, *bias_corrected(draws, estimate, bounds))


class Bootstrapped(FromMaximum):
    """The maximum-likelihood estimates, with intervals from refits to new data."""

    _method = "Bootstrap"

    def __init__(
        self,
        model: ModelSpec,
        readings: Readings,
        top: Maximum,
        made: Replicates,
        settings: Settings,
    ) -> None:
        self.top, self._made, self.settings = top, made, settings
        fitted = made.values[~np.isnan(made.values).any(axis=1)]
        draws = dict(zip(model.parameter_names, fitted.T, strict=True))
        rule = Uncertainty if settings.interval == "percentile" else BiasCorrected
        kind = f"{_INTERVALS[settings.interval]} bootstrap"
        super().__init__(
            model, rule(draws, kind, completed_estimate(model, readings, top)), readings
        )

    @classmethod
    def run(
        cls,
        fit: MaximumLikelihood,
        n: int,
        seed: int | None,
        method: str,
        interval: str,
        stop_at: Stop,
        executor: Executor | None,
        progress: bool,
    ) -> Self:
        model, readings, top = fit.model, fit.readings, fit.own_maximum()
        n, settings = (
            whole_number(n, "n", least=2, most=_MOST_REPLICATES),
            Settings(method, interval, None, settle_seed(seed)),
        )
        if not top.converged:
            raise DegradationError(f"There is no estimate to bootstrap. {top.problems[0]}")
        scheme = None
        if method == "parametric":
            settings = dataclasses.replace(
                settings, stop_at=stopping_level(model, readings, stop_at)
            )
            scheme = Scheme(model, readings, settings.stop_at)
        elif stop_at not in ("infer", None):
            raise DegradationError(
                "Resampled units keep their own readings, so stop_at has no effect. Leave it out, "
                "or use method='parametric'."
            )
        else:
            check_resampling(model)
        made = Replicator(model, readings, top, scheme, settings.seed).run(n, executor, progress)
        if (fitted := np.isfinite(made.values).all(axis=1).sum()) < 2:
            raise DegradationError(
                f"Only {fitted} of {n} replicates could be fitted: a test of this size seldom "
                "determines this model. Simplify the model, or use model.fit."
            )
        result = cls(model, readings, top, made, settings)
        warn_of(result.diagnostics.problems[len(top.problems) :], ConvergenceWarning)
        return result

    @property
    def seed(self) -> int:
        """The seed that repeats this bootstrap."""
        return self.settings.seed

    @property
    def stop_at(self) -> float | None:
        """The reading at which simulated units were taken off test, whether given or inferred."""
        return self.settings.stop_at

    @property
    def failed(self) -> int:
        """How many replicates could not be fitted. They are left out of the intervals."""
        return len(self._made.values) - self.uncertainty.size

    @property
    def replicates(self) -> pd.DataFrame:
        """Each replicate's estimates; NaN for one that failed."""
        index = pd.RangeIndex(len(self._made.values), name="replicate")
        return pd.DataFrame(self._made.values, index, list(self.structure.names), copy=True)

    def with_interval(self, interval: str) -> Self:
        """Return the same replicates, with "percentile" or "bias_corrected" intervals."""
        settings = dataclasses.replace(self.settings, interval=interval)
        return type(self)(self.model, self.readings, self.top, self._made, settings)

    def _problems(self) -> tuple[Note, ...]:
        count = len(self._made.values)
        if self.failed <= _MOST_FAILED * count:
            return self.top.problems
        failed = concern(
            "ml.failed_replicates",
            f"{self.failed:,} of {count:,} replicates could not be fitted. They are likely the "
            "most extreme ones, so the intervals may be too narrow. Simplify the model, or use "
            "model.fit.",
        )
        return *self.top.problems, failed

    def blocks(self) -> list[Block]:
        how = (
            "simulated from the fit"
            if self.settings.method == "parametric"
            else f"of resampled {next((x.dimension for x in self.structure.shared), 'unit')}s"
        )
        text = (
            f"{len(self._made.values):,} replicates {how} (seed {self.seed}): "
            f"{self.failed:,} failed, and {self._made.on_boundary.sum():,} are on the boundary."
        )
        if self.stop_at is not None:
            text += f" A unit leaves the test at a reading of {self.stop_at:g} or worse."
        return [*super().blocks(), text, *self._problems()]

    def state(self) -> dict[str, Any]:
        made = {
            "replicates": self._made.values,
            "on_boundary": self._made.on_boundary.astype(np.int8),
        }
        return super().state() | made | dataclasses.asdict(self.settings)

    @classmethod
    def restored(cls, model: ModelSpec, readings: Readings, state: Mapping[str, Any]) -> Self:
        """Rebuild the bootstrap from `state`, with no refit."""
        made = Replicates(np.asarray(state["replicates"]), np.asarray(state["on_boundary"], bool))
        settings = Settings(*(state[field.name] for field in dataclasses.fields(Settings)))
        return cls(model, readings, Maximum.restored(state), made, settings)
