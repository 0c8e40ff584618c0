"""The maximum-likelihood fit of a joint model."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from degradation_bayes._errors import ConvergenceWarning
from degradation_bayes._fit import MLFit
from degradation_bayes._inference.likelihood.marginal import unit_log_likelihood
from degradation_bayes._inference.ml.likelihood import Maximum
from degradation_bayes._inference.ml.pivots import Pivots
from degradation_bayes._joint.fit import BaseJointFit
from degradation_bayes._joint.likelihood import JointCoordinates, JointLikelihood, joint_maximum
from degradation_bayes._joint.spec import JointSpec
from degradation_bayes._joint.tables import Matched
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._life.results.maximum_likelihood import (
    AtMaximum,
    Intervals,
    MLDiagnostics,
    saved_intervals,
)
from degradation_bayes._life.small_sample import SmallSample
from degradation_bayes._life.wald import Wald
from degradation_bayes._notes import warn_of
from degradation_bayes._text import Block, Lines


def _draws(
    joint: JointSpec, data: Matched, top: Maximum, response: str | None, count: int
) -> ParameterSets:
    sets = Pivots(JointLikelihood(joint, data, top.origin), top).draws(count)
    return sets if response is None else joint.structure.own(sets, response)


class JointMLFit(BaseJointFit, AtMaximum):
    """A maximum-likelihood fit of a `Joint`, with intervals that hold their level in small tests.

    ``fit["torque"]`` is an `MLFit` with that response's part of the estimates and their intervals.
    Its `profile` and `bootstrap` fit that response's readings again, alone.
    """

    _method, saved_as = "Maximum likelihood", MLFit.saved_as

    def __init__(
        self, joint: JointSpec, data: Matched, top: Maximum, intervals: Intervals = "wald"
    ) -> None:
        self.matched, self.top, self.intervals = data, top, intervals
        self._coordinates = JointCoordinates(joint, data, top.origin)
        self._wald = wald = Wald(top, self._coordinates)
        draw = partial(_draws, joint, data, top, None)
        super().__init__(joint, wald if intervals == "wald" else SmallSample(wald, draw))  # type: ignore[arg-type]

    @classmethod
    def run(cls, joint: JointSpec, data: Matched) -> Self:
        top = joint_maximum(joint, data)
        warn_of(top.problems, ConvergenceWarning)
        return cls(joint, data, top, "small_sample")

    def wald(self) -> Self:
        """Return the same fit with Wald intervals, as `MLFit.wald` does."""
        return type(self)(self.model, self.matched, self.top)

    def state(self) -> dict[str, Any]:
        """Return what `restored` needs, as arrays and plain values."""
        return dataclasses.asdict(self.top) | {"intervals": self.intervals}

    @classmethod
    def restored(cls, joint: JointSpec, data: Matched, state: Mapping[str, Any]) -> Self:
        """Rebuild the fit from `state`, with no refit."""
        return cls(joint, data, Maximum.restored(state), saved_intervals(state))

    @cached_property
    def _parts(self) -> dict[str, Any]:
        ends = [0, *self._coordinates.ends]
        places = zip(self.model.models, map(slice, ends, ends[1:]), strict=True)
        return {name: self._part(name, rows) for name, rows in places}

    def _part(self, name: str, rows: slice) -> MLFit:
        top, model, readings = self.top, self.model.models[name], self.matched.parts[name]
        values = self.structure.own(top.values, name)
        axes, sizes, _ = np.linalg.svd(top.axes[rows], full_matrices=False)
        own = dataclasses.replace(
            top,
            values=values,
            log_likelihood=float(unit_log_likelihood(model, readings, values).sum()),
            origin=self.structure.own(top.origin, name),
            point=top.point[rows],
            axes=axes * sizes,
            inward=top.inward[rows],
            boundary=tuple(key for key in values if f"{name}.{key}" in top.boundary),
        )
        draw = partial(_draws, self.model, self.matched, top, name)
        return MLFit(model, readings, own, self.intervals, draw, whole=self)

    @property
    def log_likelihood(self) -> float:
        """The maximised log likelihood of the transformed responses, with all its constants."""
        return self.top.log_likelihood

    @property
    def aic(self) -> float:
        """Akaike's criterion, in the data's own units: set it against the sum of separate fits'."""
        parts = self._parts.values()
        gain = self.log_likelihood - sum(part.log_likelihood for part in parts)
        return sum(part.aic for part in parts) + 2 * (len(self.structure.link_names) - gain)

    @property
    def diagnostics(self) -> MLDiagnostics:
        """Whether the result can be relied on: `.ok`, and if not, `.problems`."""
        return MLDiagnostics(self.top.problems, self.top.converged, self.top.boundary)

    def blocks(self) -> list[Block]:
        scores = Lines([f"log likelihood {self.log_likelihood:.4f}", f"AIC {self.aic:.2f}"])
        return [*super().blocks(), scores, *self.top.problems]
