"""Acceleration relationships: how a stress becomes the x of ``AF = exp(-acceleration * x)``."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

KELVINS_PER_EV = 11604.52
ZERO_CELSIUS = 273.15
ZERO_FAHRENHEIT = 459.67


@dataclass(frozen=True)
class Relationship:
    """A monotone map from a stress, valid strictly between `low` and `high`, to x."""

    template: str
    forward: Callable[[np.ndarray], np.ndarray]
    inverse: Callable[[np.ndarray], np.ndarray]
    domain: str = "a finite number"
    low: float = -math.inf
    high: float = math.inf

    def forward_range(self) -> np.ndarray:
        """Return x at the two ends of the domain."""
        with np.errstate(all="ignore"):
            return self.forward(np.array([np.nextafter(self.low, np.inf), self.high]))

    def allows(self, stress: ArrayLike) -> np.ndarray:
        """Say which stresses lie in the domain."""
        stress = np.asarray(stress, dtype=float)
        return (stress > self.low) & (stress < self.high)


RELATIONSHIPS = {
    "arrhenius": Relationship(
        f"{KELVINS_PER_EV} / ({{}} + {ZERO_CELSIUS})",
        lambda celsius: KELVINS_PER_EV / (celsius + ZERO_CELSIUS),
        lambda x: KELVINS_PER_EV / x - ZERO_CELSIUS,
        "a temperature in degrees Celsius, above absolute zero",
        low=-ZERO_CELSIUS,
    ),
    "arrhenius_kelvin": Relationship(
        f"{KELVINS_PER_EV} / {{}}",
        lambda kelvin: KELVINS_PER_EV / kelvin,
        lambda x: KELVINS_PER_EV / x,
        "a temperature in kelvins, above 0",
        low=0.0,
    ),
    "arrhenius_fahrenheit": Relationship(
        f"{KELVINS_PER_EV} / (({{}} + {ZERO_FAHRENHEIT}) / 1.8)",
        lambda fahrenheit: 1.8 * KELVINS_PER_EV / (fahrenheit + ZERO_FAHRENHEIT),
        lambda x: 1.8 * KELVINS_PER_EV / x - ZERO_FAHRENHEIT,
        "a temperature in degrees Fahrenheit, above absolute zero",
        low=-ZERO_FAHRENHEIT,
    ),
    "log": Relationship("log({})", np.log, np.exp, "above 0", low=0.0),
    "linear": Relationship("{}", np.positive, np.positive),
    "reciprocal": Relationship("1 / {}", lambda v: 1 / v, lambda x: 1 / x, "above 0", low=0.0),
    "sqrt": Relationship("sqrt({})", np.sqrt, np.square, "0 or more", low=-math.ulp(0.0)),
    "humidity": Relationship(
        "logit({} / 100)",
        lambda percent: special.logit(percent / 100),
        lambda x: 100 * special.expit(x),
        "a relative humidity in percent, strictly between 0 and 100",
        low=0.0,
        high=100.0,
    ),
}
