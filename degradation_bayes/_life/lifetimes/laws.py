"""Laws of a lifetime, whose location may depend on stresses.

A law's *coordinates* are its location at the reference, the log of its spread, and then one
coefficient for each stress. They lie along the last axis of an array.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec.error_laws import ERROR_LAWS, ErrorLaw
from degradation_bayes._spec.frozen import FrozenMap
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import acceleration_name
from degradation_bayes._spec.structure import Structure

# Each law's standard form, and the names of its location and spread.
_FAMILIES = {
    "weibull": ("sev", "scale", "shape"),
    "lognormal": ("normal", "mu_log", "sigma_log"),
    "normal": ("normal", "mu", "sigma"),
    "loglogistic": ("logistic", "scale", "shape"),
}


@dataclass(frozen=True)
class LifeLaw:
    """``time`` or ``log(time) = location + spread * error``, with a location linear in each x."""

    name: str
    acceleration: Mapping[str, str]
    reference: Mapping[str, float]
    stresses: Structure
    """Checks and transforms stresses, exactly as a degradation model does."""

    @classmethod
    def of(cls, distribution: Any, acceleration: Any = None, reference: Any = None) -> Self:
        """Return the law that the user named."""
        if not isinstance(distribution, str) or distribution.lower() not in _FAMILIES:
            raise unknown("distribution", distribution, _FAMILIES)
        carrier = ModelSpec(
            response="(life)", time="(clock)", acceleration=acceleration, reference=reference
        )
        return cls(distribution.lower(), carrier.acceleration, carrier.reference, carrier.structure)

    def centred_on(self, levels: Mapping[str, np.ndarray]) -> Self:
        """Settle each missing reference at the mean of x."""
        means = {
            name: float(f"{r.inverse(r.forward(levels[name]).mean()):.12g}")
            for name, r in self.stresses.relationships.items()
        }
        return self.of(self.name, self.acceleration, FrozenMap({**means, **self.reference}))

    @property
    def error(self) -> ErrorLaw:
        return ERROR_LAWS[_FAMILIES[self.name][0]]()

    @property
    def logged(self) -> bool:
        return self.name != "normal"

    @property
    def names(self) -> tuple[str, ...]:
        slopes = (acceleration_name(c) if self.logged else f"slope[{c}]" for c in self.acceleration)
        return (*_FAMILIES[self.name][1:], *slopes)

    @property
    def powers(self) -> tuple[int, ...]:
        """For each parameter: 0 if it is its coordinate, else the k in ``exp(k * coordinate)``."""
        first = (1, -1) if self.names[0] == "scale" else (0, 1)
        return (*first, *[0] * len(self.acceleration))

    def parameters(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the named parameters, along the last axis."""
        powers = np.array(self.powers)
        with np.errstate(over="ignore"):
            return np.where(powers == 0, coordinates, np.exp(powers * coordinates))

    def coordinates(self, values: Mapping[str, Any]) -> np.ndarray:
        """Undo `parameters`, for values that the user gave."""
        for name, power in zip(self.names, self.powers, strict=True):
            if power and np.any(values[name] <= 0):
                raise DegradationError(f"{name} must be above 0, not {values[name]}.")
        pairs = zip(self.names, self.powers, strict=True)
        return np.array([k * np.log(values[n]) if k else values[n] for n, k in pairs])

    def working(self, time: ArrayLike) -> np.ndarray:
        """Return times on the scale of the location."""
        time = np.asarray(time, dtype=float)
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(time, 0.0)) if self.logged else time

    def natural(self, working: ArrayLike) -> np.ndarray:
        """Undo `working`."""
        with np.errstate(over="ignore"):
            return np.exp(working) if self.logged else np.asarray(working)

    def at(self, coordinates: np.ndarray, offsets: np.ndarray) -> "Lifetime":
        """Return the law for (sets, coordinates), at offsets by stress, or by stress and row."""
        offsets = offsets[:, None] if offsets.ndim == 1 else offsets
        location = coordinates[:, :1] + coordinates[:, 2:] @ offsets
        return Lifetime(self, location, np.exp(coordinates[:, 1:2]))

    def equations(self) -> list[str]:
        """Return the lines that state the law."""
        location, spread, *slopes = self.names
        shaped = location == "scale"
        terms = [f"log({location})" if shaped else location]
        terms += [
            f"{s} * (x[{c}] - x0[{c}])" for s, c in zip(slopes, self.acceleration, strict=True)
        ]
        terms.append(f"error / {spread}" if shaped else f"{spread} * error")
        left = "log(time)" if self.logged else "time"
        return [
            f"{left} = {' + '.join(terms)},  error ~ {_FAMILIES[self.name][0]}",
            *(
                f"x[{c}] = {r.template.format(c)},  x0 at {c} = {self.reference[c]:g}"
                for c, r in self.stresses.relationships.items()
            ),
        ]


@dataclass(frozen=True)
class Lifetime:
    """A law with a location and spread for each set, in arrays of (sets, 1) or (sets, rows)."""

    law: LifeLaw
    location: np.ndarray
    spread: np.ndarray

    def __getitem__(self, sets: Any) -> "Lifetime":
        return dataclasses.replace(self, location=self.location[sets], spread=self.spread[sets])

    def standard(self, time: ArrayLike) -> np.ndarray:
        """Return times in the standard form of the law."""
        return (self.law.working(time) - self.location) / self.spread

    def time(self, z: ArrayLike) -> np.ndarray:
        """Undo `standard`."""
        return self.law.natural(self.location + self.spread * z)

    def cdf(self, time: ArrayLike) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.exp(self.law.error.log_cdf(self.standard(time)))

    def sf(self, time: ArrayLike) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.exp(self.law.error.log_sf(self.standard(time)))

    def quantile(self, p: ArrayLike) -> np.ndarray:
        return self.time(self.law.error.quantile(np.asarray(p)))

    def location_slope(self, time: np.ndarray) -> np.ndarray:
        """Return how fast a time of fixed rank grows with the location."""
        return time if self.law.logged else np.ones_like(time)

    def pdf(self, time: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            density = np.exp(self.law.error.log_pdf(self.standard(time)))
            return np.where(density > 0, density / (self.spread * self.location_slope(time)), 0.0)
