"""Default priors: proper, wide, and scaled by the data, so that they have no units of their own."""

import math

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.graph import group_priors
from degradation_bayes._inference.graph.anchor import (
    Anchor,
    is_anchored,
    is_log_start,
    sheared_names,
)
from degradation_bayes._inference.graph.pilot import Pilot, usual_gap
from degradation_bayes._inference.graph.pooled import stress_ranges
from degradation_bayes._spec.observations import CORRELATION_TIME, POWER
from degradation_bayes._spec.parameters import THRESHOLD, Parameter
from degradation_bayes._spec.paths import BuiltIn
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.rescaling import moves
from degradation_bayes._spec.structure import Structure, Values

_WIDTH = 2.5
_EXPONENTS, _EXPONENT_WIDTH = ("exponent", "order"), 1.0
_ACCELERATION_WIDTH = 5.0
_DEGREES = 4
_WEAK_TREND = 12.0
"""In standard errors. Beyond it, a prior on the log scale moves a bound by under 0.1 of one."""


def default_prior(
    s: Structure, p: Parameter, readings: Readings, start: Pilot
) -> tuple[Prior, str]:
    """Return a parameter's default prior, and its origin in words."""
    if p.scale == "correlation":
        return Prior("Uniform", lower=-1, upper=1), "any correlation"
    if p.name == CORRELATION_TIME:
        gap, span = usual_gap(s, readings), np.median(readings.total(s.observation.gaps(readings)))
        half = math.log(max(span / gap, 1.0)) / 2
        prior = Prior("LogNormal", mu=math.log(gap) + half, sigma=max(1.5, half))
        return prior, "from below the time between readings to beyond a unit's time on test"
    if p.name == POWER:
        prior = Prior("Normal", mu=0, sigma=power_width(s, readings))
        return prior, "scaled by the range of the readings' times or levels"
    if p.role in group_priors.ROLES:
        return group_priors.default_prior(s, p, readings)
    if p.role == "process":
        return _of_process(s, p, readings, start)
    if p.role == "error":
        return _half_t(start.pooled.response_sd), "scaled by the sd of the response"
    if p.role == "acceleration":
        width = _ACCELERATION_WIDTH / stress_ranges(readings)[s.stresses.index(p.of)]
        return Prior("Normal", mu=0, sigma=width), f"scaled by the tested range of {p.of}"
    prior, origin = (_of_group if p.role in ("effect", "lot") else _of_path)(s, p, readings, start)
    return prior, origin + (_where(s, start.pooled.anchor) if is_anchored(s, p) else "")


def _half_t(scale: float) -> Prior:
    return Prior("HalfStudentT", nu=_DEGREES, sigma=scale)


def _of_process(s: Structure, p: Parameter, readings: Readings, start: Pilot) -> tuple[Prior, str]:
    """Allow a process to wander by as much as the readings move. Its scale is at most that."""
    spread, origin = start.pooled.response_sd, "scaled by the sd of the response"
    if p.name == "process_shape":  # Its reciprocal is a scale. The median is a twentieth of one sd.
        return Prior("LogNormal", mu=math.log(20 / spread), sigma=_WIDTH), origin
    if p.name == "process_scale":
        return Prior("LogNormal", mu=math.log(spread / 20), sigma=_WIDTH), origin
    if is_anchored(s, p):
        return _half_t(spread), f"{origin}; holds for the process's sd in the middle of the test"
    return _half_t(spread / math.sqrt(_worn(s, readings, start))), origin


def _worn(s: Structure, readings: Readings, start: Pilot) -> float:
    """Return the mean L of a process's variance."""
    assert s.process is not None
    clock, unit = s.clock.ages(start.values, readings), s.median_unit(start.values)
    return float(np.mean(s.process.progress(clock, readings.tau, unit)[1]))


def power_width(s: Structure, readings: Readings) -> float:
    """Return 1, or the power under which the scatter changes sevenfold if that is more."""
    rows = readings.measured
    base = s.observation.base(readings.middle[rows], readings.tau[rows])  # type: ignore[attr-defined]
    return max(1.0, 2 / (float(np.ptp(np.log(base[base > 0]))) or 2.0))


def _of_group(s: Structure, p: Parameter, readings: Readings, start: Pilot) -> tuple[Prior, str]:
    """Scale by the shift that moves the path across the data; a factor of e at most for a lot.

    A few lots say little of their spread, so its prior is level well past what they could show.
    """
    pooled, additive = start.pooled, s.groups.additive(p.of)
    relative = pooled.size[p.of] / max(abs(pooled.path[p.of]), 1e-300)
    if p.role == "lot":
        size = pooled.size[p.of] if additive else min(relative, 1.0)
        return _half_t(size / 2), "scaled by a pooled fit"
    width = _WIDTH * (pooled.reach[p.of] if additive else 1.0)
    extent = float(np.ptp(readings.offsets[s.groups.place(p.name)])) or 1.0
    return Prior("Normal", mu=0, sigma=width / extent), "scaled by the covariate's tested range"


def driver(s: Structure, typical: Values, clock: float) -> str | None:
    """Name the free, positive parameter that sets how much the path changes by `clock`.

    The change vanishes with it. Of several such, it is the one that speeds the path most: the
    span of a path that levels off, and the rate of one that curves away. An exponent is never
    the one, whatever its name: what it does alone depends on the units.
    """
    changes = (moves(s.path.stated_at(1.0, 1.0), s.sign, x) or {} for x in ("clock", "level"))
    powers = {n for moved in changes for x in moved.values() if x.scaled for n in x.through}

    def change(name: str, factor: float) -> float:
        moved = {**typical, name: typical[name] * factor}
        early, late = s.path.level(clock * np.array([1e-6, 1.0]), moved, s.sign)
        return abs(float(late) - float(early))

    vanishing = [
        name
        for name in s.path.parameters
        if name in s.path.positive
        and name not in (*s.fixed, "initial", *_EXPONENTS, *powers)
        and change(name, 1e-7) < 1e-3 * change(name, 1.0)
    ]
    return max(vanishing, key=lambda name: change(name, 2.0), default=None)


def _trend(s: Structure, readings: Readings, start: Pilot) -> tuple[str | None, float, float]:
    """Return the `driver`, its rough standard error, and the trend's weakness, from 0 to 1."""
    pooled, measured = start.pooled, readings.measured
    name = driver(s, pooled.path, float(readings.tau.max()))
    if name is None:
        return None, 0.0, 0.0
    spread = float(np.ptp(readings.middle[measured])) or pooled.response_sd
    # A process's readings of one unit say little more of the trend than its last one does.
    count = readings.units if s.process and s.process.runs(readings.unit).depth else None
    noise = s.scatter(start.values, readings) / math.sqrt(count or readings.count[measured].sum())
    error = pooled.reach[name] * noise / spread
    weakness = 1 / (1 + min(pooled.path[name] / error / _WEAK_TREND, 1e3) ** 4)
    return name, error, weakness if weakness > 0.01 else 0.0


def _of_path(s: Structure, p: Parameter, readings: Readings, start: Pilot) -> tuple[Prior, str]:
    pooled = start.pooled
    if p.of == THRESHOLD:
        assert s.threshold_law is not None
        centre = float(s.threshold_law.from_normal(0.0, *s.law_arguments(start.values, THRESHOLD)))
        size = reach = _WIDTH * pooled.response_sd
        source = "the levels at failure"
    else:
        centre, size, reach = pooled.path[p.of], pooled.size[p.of], pooled.reach[p.of]
        source = "a pooled fit"
        if p.of in s.path.positive:
            size = reach = centre if p.of in _EXPONENTS else max(size, centre)
    log_width = _EXPONENT_WIDTH if p.of in _EXPONENTS else _WIDTH
    log_centre = math.log(centre if centre > 0 else size / 100)
    if p.role != "spread":
        origin = f"around {source}"
        estimate = f"{source}'s {p.of} of {centre:.3g}"
        if is_log_start(s, p):
            centre += float(pooled.anchor.run_up(s, pooled.acceleration, pooled.path))
            origin += "; holds for the level in the middle of the test"
        if p.scaling != "add" and p.low != 0:
            return Prior("Normal", mu=centre, sigma=_WIDTH * reach), origin
        name, error, weakness = _trend(s, readings, start)
        if p.of == name and weakness:
            # Level in the logarithm, a prior would pile up at rates too small for the data to
            # rule out. This one has the peak of its density in the rate itself at the top of what
            # they allow.
            log_centre = math.log(centre + 2 * weakness * error) + weakness * log_width**2
            how = "level over the values that the data allow" if weakness > 0.5 else "raised"
            origin = f"{how}, above {estimate}, the trend being weak"
        if p.of in _EXPONENTS and weakness and isinstance(s.path, BuiltIn):
            # The pooled exponent of a weak trend is mostly noise: favour the plainest path.
            plain = s.path.guesses(1.0, 1.0, 1.0)[p.of][0]
            log_centre += weakness * (math.log(plain) + log_width**2 - log_centre)
            how = (
                f"most likely {plain:g}" if weakness > 0.5 else f"from {estimate} towards {plain:g}"
            )
            origin = f"{how}, the trend being weak"
        family = "Normal" if p.scaling == "add" else "LogNormal"
        return Prior(family, mu=log_centre, sigma=log_width), origin
    if p.scaling == "multiply":
        return _half_t((size if p.name in sheared_names(s) else reach) / 2), f"scaled by {source}"
    if p.name.startswith("shape"):
        return Prior("LogNormal", mu=math.log(4), sigma=1.5), "free of units"
    return _half_t(1.0), "free of units"


def _where(s: Structure, anchor: Anchor) -> str:
    places = []
    for (column, law), offset in zip(s.relationships.items(), anchor.offsets, strict=True):
        if abs(offset) > 1e-9 * (1 + abs(x := law.forward(np.asarray(s.reference[column])))):
            places.append(f"{column} = {law.inverse(x + offset):.4g}")
    text = f"; holds at {', '.join(places)}" if places else ""
    free = [name for name in s.path.parameters if name not in s.fixed]
    probe = dict.fromkeys(s.path.parameters, 1.0)
    for name in free:
        factors = {s.path.log_rate_factor(1.0, 1.0, probe | {name: x}) for x in (1.0, 2.0)}
        if len(factors) > 1:
            text += f"; shifts with {name}"
    return text
