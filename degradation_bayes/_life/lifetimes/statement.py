"""The PyMC graph of a life distribution."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from degradation_bayes._inference.graph.coordinates import Axis
from degradation_bayes._inference.graph.inputs import ROW
from degradation_bayes._inference.graph.observed import Measured
from degradation_bayes._inference.graph.population import add_prior, moved
from degradation_bayes._inference.graph.tracing import Tracer
from degradation_bayes._inference.graph.variables import Stated
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.error_laws import ErrorLaw
from degradation_bayes._spec.parameters import variable_name
from degradation_bayes._spec.symbolic import Value


@dataclass(frozen=True)
class LifeStatement:
    """``time`` or ``log(time) = location + spread * error``, with its data and its tuning."""

    error: tuple[ErrorLaw]
    priors: dict[str, Stated]
    offsets: Any
    times: Measured
    """On the scale of the location."""
    coordinates: Any
    """The `LifeCoordinates`."""
    centre: Any
    whitening: Any
    widens: Value
    """1 or 0."""

    def state(self) -> None:
        """Add the model to the current PyMC model."""
        trace, c = Tracer(), self.coordinates
        (first, prior), *others = self.priors.items()
        axes: dict[str, Axis] = dict(zip(self.priors, c.axes, strict=True))
        values = {n: add_prior(variable_name(n), p, axes[n], trace) for n, p in others}
        spread, *slopes = values.values()
        if prior.anchored:
            prior = moved(prior, c.scaling, -sm.dot(slopes, c.middle))
        location = add_prior(first, prior, axes[first], trace)
        location = (np.log(location) if c.shaped else location) + sm.dot(slopes, self.offsets)
        level = pt.broadcast_to(trace(location, ROW), self.times.y.payload.shape)
        self.times.add("time", *self.error, level, trace(c.spread(spread)), None)

    def population(self, x: sm.Vector) -> tuple[dict[str, Any], Value]:
        """Return the variables at the sampler's x, and the log Jacobian up to a constant.

        With few failures, the data fix the rank of the last time far better than the location.
        So the steps in the location and the slopes widen with the spread.
        """
        c, away = self.coordinates, sm.multiply(self.whitening, x)
        sign = -1.0 if c.shaped else 1.0
        log_ratio = self.widens * sign * away[1]
        ratio, z = np.exp(log_ratio), [a + b for a, b in zip(self.centre, away, strict=True)]
        for j in (0, *range(2, len(z))):
            lean = self.whitening[j][1] / self.whitening[1][1]
            followed = sign * lean * (ratio - 1) + (1 - self.widens) * lean * away[1]
            z[j] = self.centre[j] + followed + ratio * (away[j] - lean * away[1])
        log_jacobian = (len(z) - 1) * log_ratio
        values, log_axes = c.forward(z)
        free: dict[str, Any] = {}
        for (name, prior), value in zip(self.priors.items(), values, strict=True):
            named, term = prior.variable(variable_name(name), value)
            free, log_jacobian = free | named, log_jacobian + term
        return free, log_jacobian + log_axes
