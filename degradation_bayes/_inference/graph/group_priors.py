"""Default priors for how groups differ in a spread or an acceleration, and for a weak minority."""

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.graph.pilot import pilot
from degradation_bayes._inference.graph.pooled import stress_ranges
from degradation_bayes._spec.parameters import Parameter
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.structure import Structure

ROLES = ("spread_effect", "acceleration_effect", "subpopulation", "fraction")
_MINORITY_WIDTH = 1.5
_ACCELERATION_WIDTH = 2.5


def step(s: Structure, p: Parameter, readings: Readings) -> float:
    """Return the effect that changes a spread, or the test's acceleration, by a factor of e."""
    extent = float(np.ptp(readings.offsets[s.groups.place(p.name)])) or 1.0
    if p.role == "spread_effect":
        return 1 / extent
    return float(1 / (extent * stress_ranges(readings)[s.stresses.index(p.of)]))


def default_prior(s: Structure, p: Parameter, readings: Readings) -> tuple[Prior, str]:
    """Return the default prior of a parameter with one of the `ROLES`, and its origin in words."""
    if p.role == "fraction":
        return Prior("Uniform", lower=p.low, upper=p.high), "any minority"
    if p.role == "subpopulation" and s.groups.additive(p.of):
        width = _MINORITY_WIDTH * pilot(s.model, readings).pooled.reach[p.of]
        return Prior("Normal", mu=0, sigma=width), "scaled by a pooled fit"
    if p.role == "subpopulation":
        return Prior("Normal", mu=0, sigma=_MINORITY_WIDTH), "free of units"
    size, origin = step(s, p, readings), "scaled by the covariate's tested range"
    if p.role == "spread_effect":
        return Prior("Normal", mu=0, sigma=size), origin
    return Prior("Normal", mu=0, sigma=_ACCELERATION_WIDTH * size), f"{origin}, and that of {p.of}"
