"""Increasing transformations of the response and of time."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec.frozen import finite_number

_POWERS = {"identity": 1.0, "sqrt": 0.5, "log": 0.0}
_RECIPROCAL = {
    "time_transform": "the clock must start at 0 and run forwards. For a change that slows down, "
    "use path='asymptotic' or path='logarithmic'.",
    "response_transform": "it must keep the order of the readings. Add a column that holds the "
    "reciprocal, or use path='nth_order' with fixed={'order': 2}.",
}


@dataclass(frozen=True)
class Transform:
    """A power of the value; the power 0 stands for the logarithm."""

    power: float
    unit: float = 1.0
    """The value whose logarithm is 0."""

    def forward(self, value: ArrayLike) -> np.ndarray:
        """Go from the user's units to the scale of the path."""
        value = np.asarray(value, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(value / self.unit) if self.power == 0 else value**self.power

    def inverse(self, value: ArrayLike) -> np.ndarray:
        """Go back to the user's units. Below the range of a power, the answer is 0."""
        value = np.asarray(value, dtype=float)
        if self.power == 1:
            return value
        with np.errstate(over="ignore"):
            if self.power == 0:
                return self.unit * np.exp(value)
            return np.maximum(value, 0) ** (1 / self.power)

    def log_slope(self, value: ArrayLike) -> np.ndarray:
        """Return the log derivative of `forward`: the Jacobian term of a density."""
        value = np.asarray(value, dtype=float)
        if self.power == 1:
            return np.zeros_like(value)
        with np.errstate(divide="ignore"):
            return np.log(self.power or 1.0) + (self.power - 1) * np.log(value)

    def allows(self, value: ArrayLike) -> np.ndarray:
        """Say which values lie in the domain."""
        value = np.asarray(value, dtype=float)
        if self.power == 1:
            return np.ones(value.shape, dtype=bool)
        return value > 0 if self.power == 0 else value >= 0

    def text(self, name: str) -> str:
        """Write the transformation of a named quantity."""
        name = name if self.unit == 1 else f"{name} / {self.unit:g}"
        forms = {1.0: name, 0.5: f"sqrt({name})", 0.0: f"log({name})"}
        return forms.get(self.power, f"{name}^{self.power:g}")


def _is_reciprocal(setting: Any) -> bool:
    if isinstance(setting, str):
        return setting.casefold() in ("reciprocal", "inverse")
    return isinstance(setting, Real) and float(setting) < 0


def transform(setting: Any, keyword: str) -> Transform:
    """Return the transformation that a model keyword names."""
    if _is_reciprocal(setting):
        raise DegradationError(
            f"{keyword} must be a positive power, not {setting!r}: {_RECIPROCAL[keyword]}"
        )
    if isinstance(setting, str):
        if setting not in _POWERS:
            names = [name for name in _POWERS if (keyword, name) != ("time_transform", "log")]
            raise unknown(f"{keyword} (a name, or a positive power)", setting, names)
        return Transform(_POWERS[setting])
    if finite_number(setting, keyword) <= 0:
        raise DegradationError(f"{keyword} must be a positive power, not {setting!r}.")
    return Transform(float(setting))
