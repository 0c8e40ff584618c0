"""The maximum-likelihood fit of a joint model."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from degradation_bayes._fit import MLFit
from degradation_bayes._inference.likelihood.marginal import unit_log_likelihood
from degradation_bayes._inference.ml.likelihood import Maximum
from degradation_bayes._joint.fit import BaseJointFit
from degradation_bayes._joint.likelihood import JointCoordinates, joint_maximum
from degradation_bayes._joint.spec import JointSpec
from degradation_bayes._joint.tables import Matched
from degradation_bayes._life.results.maximum_likelihood import AtMaximum, MLDiagnostics
from degradation_bayes._life.wald import Wald
from degradation_bayes._text import Block, Lines


class JointMLFit(BaseJointFit, AtMaximum):
    """A maximum-likelihood fit of a `Joint`, with Wald intervals.

    ``fit["torque"]`` is an `MLFit` with that response's estimates and their covariance. Its
    `profile` and `bootstrap` use that response's readings alone.
    """

    _method, saved_as = "Maximum likelihood", MLFit.saved_as

    def __init__(self, joint: JointSpec, data: Matched, top: Maximum) -> None:
        super().__init__(joint, Wald(top, JointCoordinates(joint, data, top.origin)))  # type: ignore[arg-type]
        self.matched, self.top = data, top

    @classmethod
    def _run(cls, joint: JointSpec, data: Matched) -> Self:
        fit = cls(joint, data, joint_maximum(joint, data))
        return fit._with_warnings(fit.diagnostics.problems)

    def state(self) -> dict[str, Any]:
        """Return what `restored` needs, as arrays and plain values."""
        return dataclasses.asdict(self.top)

    @classmethod
    def restored(cls, joint: JointSpec, data: Matched, state: Mapping[str, Any]) -> Self:
        """Rebuild the fit from `state`, with no refit."""
        return cls(joint, data, MLFit.saved_maximum(state))

    @cached_property
    def _parts(self) -> dict[str, Any]:
        top, stack, ends, parts = (
            self.top,
            self.structure,
            [0, *self.uncertainty.coordinates.ends],
            {},
        )
        for (name, model), rows in zip(
            self.model.models.items(), map(slice, ends, ends[1:]), strict=True
        ):
            values, r = stack.own(top.values, name), self.matched.parts[name]
            axes, sizes, _ = np.linalg.svd(top.axes[rows], full_matrices=False)
            own = dataclasses.replace(
                top,
                values=values,
                log_likelihood=float(unit_log_likelihood(model, r, values).sum()),
                origin=stack.own(top.origin, name),
                point=top.point[rows],
                axes=axes * sizes,
                inward=top.inward[rows],
                boundary=tuple(key for key in values if f"{name}.{key}" in top.boundary),
            )
            parts[name] = MLFit(model, r, own)
            parts[name].whole = self
        return parts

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
