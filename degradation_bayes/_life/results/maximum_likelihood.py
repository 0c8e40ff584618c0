"""The maximum-likelihood fit, with small-sample, Wald or profile-likelihood intervals."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from degradation_bayes._data.frames import counted
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import ConvergenceWarning
from degradation_bayes._inference.likelihood.integrand import is_affine
from degradation_bayes._inference.likelihood.marginal import log_jacobian, unit_modes
from degradation_bayes._inference.ml.likelihood import Maximum
from degradation_bayes._inference.ml.modes import highest_maximum
from degradation_bayes._inference.ml.pivots import pivotal_draws
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._life.results.base import Fitted, Result
from degradation_bayes._life.results.weak_data import Finding, findings
from degradation_bayes._life.small_sample import DRAWS, Draw, SmallSample, Stored
from degradation_bayes._life.wald import MarginalWald, ProfileLikelihood, Wald
from degradation_bayes._notes import Note, warn_of
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._text import Block, Described, Lines

type Intervals = Literal["small_sample", "wald", "profile"]


@dataclass(frozen=True, repr=False)
class MLDiagnostics(Described):
    """Whether a maximum-likelihood fit, or its bootstrap, can be relied on.

    Attributes
    ----------
    problems
        A note for each fault, with its remedy.
    converged
        Whether the optimiser reached a maximum.
    boundary
        The parameters whose estimates are on the boundary, or are undefined because of it.
    """

    problems: tuple[Note, ...]
    converged: bool
    boundary: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether nothing is wrong."""
        return not self.problems

    def title(self) -> str:
        return (
            f"Diagnostics: {'no problem' if self.ok else counted(len(self.problems), 'problem')}."
        )

    def blocks(self) -> list[Block]:
        return list(self.problems)


class FromMaximum(Fitted):
    """A result whose estimates are those of maximum likelihood."""

    top: Maximum

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was done to the data, what looks doubtful, and what they do not determine."""
        s, notes = self.structure, list(super().notes)
        additive = all(s.groups.additive(n) for n in (*s.laws, *(x.of for x in s.groups.shared)))
        normal = s.observation.gaussian and not self.readings.kind.any()
        if s.shared and not (additive and normal and is_affine(s) and s.path.name == "linear"):
            words = "The effects that units share are integrated out by Laplace's method."
            notes.append(Note("ml.laplace", words))
        return tuple(notes)

    @property
    def diagnostics(self) -> MLDiagnostics:
        """Whether the result can be relied on: `.ok`, and if not, `.problems`."""
        return MLDiagnostics(self._problems(), self.top.converged, self.top.boundary)

    def _problems(self) -> tuple[Note, ...]:
        return self.top.problems

    @cached_property
    def _modes(self) -> dict[str, np.ndarray]:
        return unit_modes(self.model, self.readings, self.sets).parameters

    def unit_values(self) -> dict[str, np.ndarray]:
        return {name: values.copy() for name, values in self._modes.items()}

    def state(self) -> dict[str, Any]:
        """Return what `restored` needs, as arrays and plain values."""
        return dataclasses.asdict(self.top)


class AtMaximum(Result):
    """A result with intervals from the shape of the likelihood.

    Attributes
    ----------
    intervals
        Their kind: ``"small_sample"``, ``"wald"`` or ``"profile"``.
    """

    top: Maximum
    intervals: Intervals
    _wald: Wald

    @property
    def profiled(self) -> bool:
        """Whether its intervals are those of the profile likelihood."""
        return self.intervals == "profile"

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each parameter's `estimate`, `std_error`, and interval from `lower` to `upper`.

        A parameter on the boundary has no standard error and no Wald interval: they are NaN.
        """
        frame = super().summary(level)
        undefined = ["std_error", "lower", "upper"] if self.intervals == "wald" else ["std_error"]
        frame.loc[list(self.top.boundary), undefined] = np.nan
        return frame

    @property
    def covariance(self) -> pd.DataFrame:
        """The estimates' covariance, from the observed information.

        It is NaN for a parameter on the boundary, and throughout if there is no clear maximum.
        """
        return self._wald.covariance(self.structure.names)


class MaximumLikelihood(FromMaximum, AtMaximum):
    """The maximum of the marginal likelihood, and the intervals that follow from its shape.

    If it is one response of a joint fit, `top` is its part of the joint maximum, and `joint_draws`
    gives its part of the joint fit's draws.
    """

    _method = "Maximum likelihood"

    def __init__(
        self,
        model: ModelSpec,
        readings: Readings,
        top: Maximum,
        intervals: Intervals = "wald",
        joint_draws: Draw | None = None,
        whole: Result | None = None,
    ) -> None:
        self.top, self.intervals, self._joint_draws = top, intervals, joint_draws
        kind = ProfileLikelihood if self.profiled else MarginalWald
        self._wald = wald = kind(model, readings, top)
        draw = joint_draws or partial(pivotal_draws, model, readings, top)
        uncertainty = SmallSample(wald, draw) if intervals == "small_sample" else wald
        super().__init__(model, uncertainty, readings)
        self.whole = whole

    @classmethod
    def run(cls, model: ModelSpec, readings: Readings) -> Self:
        """Fit prepared readings, and warn of any problem."""
        top = highest_maximum(model, readings)
        warn_of(top.problems, ConvergenceWarning)
        return cls(model, readings, top, "small_sample")

    @cached_property
    def weak_data(self) -> tuple[Finding, ...]:
        """What the data do not determine. That takes standard errors, and no draws."""
        return findings(self.wald())

    def own_maximum(self) -> Maximum:
        """Return the maximum for these readings alone. It is `top`, unless that is a joint one."""
        return self.run(self.model, self.readings).top if self._joint_draws else self.top

    @property
    def log_likelihood(self) -> float:
        """The maximised log likelihood of the transformed response, with all its constants.

        It cannot be compared between response transforms; `aic` and `bic` can.
        """
        return self.top.log_likelihood

    @property
    def aic(self) -> float:
        """Akaike's criterion, for the readings in the data's own units. Smaller is better.

        It includes the Jacobian of the response transform, so it can be compared between any
        models of the same rows. With no transform it is ``2 * k - 2 * log_likelihood``.
        """
        return self._criterion(2.0)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, on the same scale as `aic`. Its n is the number of readings."""
        return self._criterion(np.log(self.readings.count[self.readings.measured].sum()))

    def _criterion(self, penalty: float) -> float:
        s, jacobian = self.structure, log_jacobian(self.structure, self.readings)
        value = penalty * len(s.names) - 2 * (self.log_likelihood + jacobian)
        return float(value) if np.isfinite(value) else np.nan

    def profile(self) -> Self:
        """Return the same fit, with profile-likelihood intervals in all its tables and plots.

        They follow the likelihood's true shape, so they show which ends the data leave open. With
        few units they are too narrow. Each bound is a search of its own, so they are slow.

        Examples
        --------
        >>> ml.profile().summary()  # doctest: +SKIP
        >>> ml.profile().failure_time(threshold=1.6).cdf([0.08, 0.12])  # doctest: +SKIP
        """
        return type(self)(self.model, self.readings, self.own_maximum(), "profile")

    def wald(self) -> Self:
        """Return the same fit, with Wald intervals in all its tables and plots.

        They are what books and other software print, and are too narrow in small tests.
        """
        return type(self)(
            self.model, self.readings, self.top, "wald", self._joint_draws, self.whole
        )

    def blocks(self) -> list[Block]:
        scores = [
            f"log likelihood {self.log_likelihood:.4f}",
            f"AIC {self.aic:.2f}, BIC {self.bic:.2f}",
        ]
        if self.structure.response.power != 1:
            scores[0] += f", of {self.structure.response.text(self.model.response)}"
            scores[1] += f", of {self.model.response} itself"
        return [*super().blocks(), Lines(scores), *self._problems()]

    def state(self) -> dict[str, Any]:
        state = super().state() | {"intervals": self.intervals}
        if self._joint_draws:
            state["joint_draws"] = self._joint_draws(DRAWS) if self.top.quadratic else {}
        return state

    @classmethod
    def restored(cls, model: ModelSpec, readings: Readings, state: Mapping[str, Any]) -> Self:
        """Rebuild the fit from `state`, with no refit."""
        draws = Stored(state["joint_draws"]) if "joint_draws" in state else None
        return cls(model, readings, Maximum.restored(state), saved_intervals(state), draws)


def saved_intervals(state: Mapping[str, Any]) -> Intervals:
    """Return a saved fit's kind of intervals. Format 1 says only whether it was profiled."""
    return state.get("intervals", "profile" if state.get("profiled") else "wald")
