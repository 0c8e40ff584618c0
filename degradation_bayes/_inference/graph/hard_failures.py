"""State the times of hard failure in the current PyMC model."""

from __future__ import annotations

from typing import Any, NamedTuple, Self

import numpy as np
import pymc as pm

from degradation_bayes._inference.graph.inputs import UNIT, Vectors, Whole
from degradation_bayes._inference.graph.observed import assembled, by_kind
from degradation_bayes._inference.graph.tracing import Tracer, lift
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.parameters import THRESHOLD, acceleration_name
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value


class HardFailures(NamedTuple):
    """When each unit failed hard, or was last seen working."""

    tau: Value
    kinds: dict[int, Any]
    span: Any = None
    """Under changing stress: the span of exposure at which each unit ends, and its stress."""
    latest: Any = None

    @classmethod
    def of(cls, s: Structure, r: Any) -> Self:
        ends = ~r.measured
        failures = cls(Vectors(r.tau[ends], UNIT), by_kind(r.kind[ends]))
        if r.history is None:
            return failures
        span, latest = s.clock.tally(r).row[ends], s.clock.latest(r)[:, ends]  # type: ignore[attr-defined]
        return failures._replace(span=Whole(span), latest=Vectors(latest, UNIT))

    def add(self, part: Any, values: Values, unit: Values, spans: Any, trace: Tracer) -> None:
        """Add each unit's transformed time of hard failure. A survivor's is censored.

        `part` is the model's `ModelBuilder`.
        """
        s, failure = part.s, part.s.failure
        assert failure is not None
        laws = failure.law.names(THRESHOLD)
        if failure.links:
            values = failure.given_unit(s, values, s.effects.standardised(values, unit))
        names = [*laws, *(acceleration_name(c) for c in s.stresses if spans is not None)]
        factor, quicker = s.clock.factor(values, part.offsets), 0.0
        if spans is not None:  # The mean factor so far, and how much quicker the clock runs now.
            clock = s.clock.of_exposure(lift(spans[self.span.payload], UNIT))
            aged = np.where(self.tau > 0, self.tau, 1.0)
            factor = np.where(self.tau > 0, clock, 1.0) / aged
            quicker = s.clock.log_speed(values, factor, 1.0, self.latest) - np.log(factor)

        def parts(inputs: Any) -> tuple[Value, Value, Values, Values]:
            factor, quicker, *rest = inputs
            own = dict(zip(unit, rest[len(names) :], strict=True))
            return factor, quicker, dict(zip(names, rest, strict=False)), own

        def term(kind: int, tau: Any, *inputs: Value) -> Value:
            factor, quicker, known, own = parts(inputs)
            level = s.path.level(factor * tau, own, s.sign)
            density = s.row_log_likelihood(kind, known, level, tau, 0.0, 0.0)
            return density + quicker if kind == Kind.FAILED else density

        def random(*inputs: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
            _, _, known, own = parts(inputs)
            level = failure.law.from_normal(rng.standard_normal(size), *map(known.get, laws))
            clock = s.path.crossing(level, own, s.sign)
            if spans is None:
                return clock / inputs[0]
            return s.clock.tau_at(known, part.problem.value.readings, clock)

        inputs = [factor, quicker, *map(values.get, names), *unit.values()]
        pm.CustomDist(
            "failed",
            *map(trace, inputs),
            logp=lambda *tensors: assembled(self.kinds, term, *tensors),
            random=random,
            observed=self.tau.payload,
            dims=part.dims("unit"),
        )
