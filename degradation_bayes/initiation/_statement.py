"""The PyMC graph of the joint model, in which "has this unit started?" is summed out.

A unit that may not have started has a posterior in two parts: a narrow ridge before its last
reading, and a plateau beyond it, where only the population acts. NUTS diverges on the wall between
them. So one score w stands for a time on each, both placed so that w is nearly standard normal,
and its density is the sum of the two. A second, logistic number u picks between them with their
odds. The density of (w, u) is smooth, and the time that they give has exactly the posterior.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy import special

from degradation_bayes._inference.graph.inputs import ROW, UNIT, Vectors
from degradation_bayes._inference.graph.statement import ModelBuilder, conditional_log_density
from degradation_bayes._inference.graph.tracing import Tracer, lift, lift_as, traced
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.structure import Values
from degradation_bayes._spec.symbolic import Value, as_expr, normal_log_pdf


@dataclass(frozen=True)
class DelayedBuilder(ModelBuilder):
    """The same model as any other, with a transform of its own for the initiation time."""

    ends: Value
    """The time of each unit's last reading."""
    share: Value
    """The initiation time at which it was linearised, over that."""

    @classmethod
    def of(cls, problem: Any, **more: Any) -> Self:
        ends, near = problem.fits.ends, problem.near
        log_af = near.shared[-1] if problem.model.acceleration else 0.0
        share = np.exp(near.point[-1] - log_af) / ends
        return super().of(problem, ends=Vectors(ends, UNIT), share=Vectors(share, UNIT))

    def _order(self) -> list[int]:
        last, *others = super()._order()
        return [*others, last]

    def add_unit(
        self, name: str, arguments: sm.Vector, frame: sm.Vector, known: Values, trace: Tracer
    ) -> Any:
        if name != self.s.path.parameters[-1]:
            return super().add_unit(name, arguments, frame, known, trace)
        limit = self.ends * self.s.clock.factor(known, self.offsets)
        transform = StartedOrNot(self, len(arguments), known)
        used = slice(len(arguments), len(arguments) + 2)
        start = traced(lambda *inputs: np.minimum(inputs[used][0], np.exp(inputs[used][1])))
        tuning = [limit, *frame, *known.values()]
        return self._unit_variable(name, arguments, tuning, transform, start, trace)


class _Branch(NamedTuple):
    time: Value
    joint: Value
    """The log density of the time and of the unit's readings."""
    weight: Value
    """The same for w."""


class _Unit:
    """The formulas of the transform, for given inputs of the variable."""

    def __init__(self, transform: "StartedOrNot", inputs: Any) -> None:
        self.model = model = transform.statement
        self.law, self.trace = model.s.laws[model.s.path.parameters[-1]], Tracer(model.unit)
        inputs = inputs[-(transform.used + 3 + len(transform.known)) :]
        symbols = [lift_as(x, UNIT) for x in inputs]
        self.arguments: sm.Vector = symbols[: transform.used]
        self.limit, location, scale, *known = symbols[transform.used :]
        self.known = dict(zip(transform.known, known, strict=True))

        # The ridge is straight in the log odds of the time since initiation, so the normal
        # approximation is moved to that scale. Where the readings bound it, its steps are linear.
        share, slope = model.share, 1 / (1 - model.share)
        self.centre = -np.log(share * slope) - slope * (location - np.log(self.limit * share))
        self.knee = 1 / (scale * slope * share)
        given: Any = self.arguments[2:] or (0.0, 1.0)
        self.mean, self.sd = given
        edge = self.law.score(np.log(self.limit), *self.arguments[:2])
        self.log_waiting = special.log_ndtr((self.mean - edge) / self.sd)

    def _log_likelihood(self, time: Value) -> Value:
        model, s, trace = self.model, self.model.s, self.trace
        own = {name: self.known.get(name, time) for name in s.path.parameters}
        level = model.level(self.known, own, None)
        scale = trace(s.observation.scale(self.known, level, model.tau), ROW)
        y = model.measured.y.payload
        terms = model.measured.log_likelihood(s.observation.law, y, trace(level), scale)
        return lift(pt.zeros_like(model.ends.payload)[model.unit.payload].inc(terms), UNIT)

    def branches(self, w: Value) -> tuple[_Branch, _Branch]:
        """Return the time on the ridge, and the time on the plateau."""
        share, step = self.model.share, np.logaddexp(0.0, self.knee - w)
        log_odds = self.centre + np.log(step / np.logaddexp(0.0, self.knee)) / share
        log_total = np.logaddexp(0.0, log_odds)
        early = self.limit * np.exp(-log_total)
        log_slope = self.knee - w - step - np.log(step * share)
        log_slope += np.log(self.limit) + log_odds - 2 * log_total
        joint = self._log_likelihood(early) + self._log_prior(early)

        score = -special.ndtri_exp(special.log_ndtr(-w) + self.log_waiting)
        late = self.law.from_normal(self.mean + self.sd * score, *self.arguments[:2])
        flat = self._log_likelihood(as_expr(np.inf))
        weight = flat + self.log_waiting + normal_log_pdf(w)
        return (
            _Branch(early, joint, joint + log_slope),
            _Branch(late, flat + self._log_prior(late), weight),
        )

    def _log_prior(self, time: Value) -> Value:
        return conditional_log_density(self.law, time, *self.arguments)

    def score(self, time: Value) -> Value:
        """Undo `branches`, on whichever side the time lies."""
        log_odds = np.log(self.limit / time - 1)
        step = np.logaddexp(0.0, self.knee) * np.exp((log_odds - self.centre) * self.model.share)
        own = (self.law.score(np.log(time), *self.arguments[:2]) - self.mean) / self.sd
        late = -special.ndtri_exp(np.minimum(special.log_ndtr(-own) - self.log_waiting, -1e-3))
        return np.where(time < self.limit, self.knee - step - np.log(-np.expm1(-step)), late)


class StartedOrNot(Transform):
    """From each unit's (w, u) to its initiation time."""

    name = "started"

    def __init__(self, statement: DelayedBuilder, used: int, known: Values) -> None:
        self.statement, self.used, self.known = statement, used, list(known)

    def forward(self, value: Any, *inputs: Any) -> Any:
        unit, time = _Unit(self, inputs), lift(value, UNIT)
        ridge, plateau = unit.branches(w := unit.score(time))
        odds = ridge.weight - plateau.weight
        u = np.where(time < unit.limit, np.minimum(odds - 1, 0.0), np.maximum(odds + 1, 0.0))
        return pt.stack([unit.trace(w), unit.trace(u)])

    def _both(self, value: Any, inputs: Any) -> tuple[Any, Any]:
        unit, w, u = _Unit(self, inputs), lift(value[0], UNIT), lift(value[1], UNIT)
        ridge, plateau = unit.branches(w)
        started = u < ridge.weight - plateau.weight
        total = np.logaddexp(ridge.weight, plateau.weight) + u - 2 * np.logaddexp(0.0, u)
        log_jacobian = total - np.where(started, ridge.joint, plateau.joint)
        return unit.trace(np.where(started, ridge.time, plateau.time)), unit.trace(log_jacobian)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self._both(value, inputs)[0]

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self._both(value, inputs)[1]
