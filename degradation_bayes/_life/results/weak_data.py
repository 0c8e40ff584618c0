"""What the data leave undetermined, and what data would settle it.

The tests use the readings and the estimates, so they serve any method, and take a millisecond.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, NamedTuple, cast

import numpy as np

from degradation_bayes._data.frames import listed
from degradation_bayes._inference.graph.anchor import is_anchored
from degradation_bayes._inference.graph.default_priors import driver
from degradation_bayes._life.results.signal import Signal
from degradation_bayes._notes import Note, Severity, warn_of
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.laws import scaled
from degradation_bayes._spec.parameters import acceleration_name
from degradation_bayes._spec.paths import Asymptotic

if TYPE_CHECKING:
    from degradation_bayes._inference.graph.priors import PriorSet
    from degradation_bayes._life.results.base import Fitted
    from degradation_bayes._life.results.maximum_likelihood import FromMaximum
    from degradation_bayes._life.results.posterior import Posterior

_DETECTED, _CLEAR = 0.025, 0.005
"""One-sided p values of a trend."""
_LOOSE = 0.4
"""A standard error over its estimate: at this, 0 is 2.5 standard errors away."""
_SETTLED = 0.5
_CENTRES = ("common", "location", "acceleration")
_RIDGE = 100.0
_SAME_LEVEL = 0.1
"""Stresses within this share of the tested range count as one level."""
_WOBBLE = {"arrhenius": 1.5, "arrhenius_kelvin": 1.5, "humidity": 1.5}
_RELATIVE_WOBBLE = 0.015
"""The most standard deviation about one set point: in degrees or points, else as a share."""


class Finding(NamedTuple):
    """Something that the data do not determine."""

    kind: Literal["trend", "wobble", "levels", "shape"]
    parameters: tuple[str, ...]
    """Parameters of the path, or a stress."""
    cause: str
    remedy: str
    consequence: str = ""
    settled: bool = False
    """Whether the user's own priors or outside evidence supply what the data lack."""

    @property
    def finding(self) -> str:
        return self.cause + self.consequence

    @property
    def text(self) -> Note:
        """The finding as a note: a concern, unless it is settled."""
        severity: Severity = "remark" if self.settled else "concern"
        return Note(f"weak_data.{self.kind}", f"{self.finding} {self.remedy}", severity)


def findings(fit: Fitted) -> tuple[Finding, ...]:
    """Return what the data do not determine. Without a trend, nothing else is worth saying."""
    signal = Signal(fit.structure, fit.readings, fit.point)
    free = [c for c in fit.structure.stresses if acceleration_name(c) not in fit.structure.fixed]
    # Of stresses that move in step, the one with a prior is left undetermined by the data.
    free.sort(key=lambda column: acceleration_name(column) in fit.model.priors)
    found = [finding for stress in free if (finding := _wobble(fit, stress, free))]
    if trend := _trend(fit, signal):
        found.insert(0, trend)
    else:
        others = (
            _levels(fit, signal, c) for c in free if (c,) not in (f.parameters for f in found)
        )
        found += [finding for finding in others if finding]
        found += _shape(fit, signal, any(f.kind == "levels" for f in found))
    return tuple(_with_priors(fit, finding) for finding in found)


def warned[F: Fitted](fit: F) -> F:
    """Warn of what the data leave undetermined, and return the fit."""
    # Maximum likelihood has already warned of a ridge that it met.
    ridge = not _is_posterior(fit) and cast("FromMaximum", fit).top.undetermined
    warn_of(finding.text for finding in (() if ridge else fit.weak_data))
    return fit


def _is_posterior(fit: Fitted) -> bool:
    return fit.uncertainty.kind == "credible"


def _priors_of(fit: Fitted) -> PriorSet | None:
    return cast("Posterior", fit).prior_set if _is_posterior(fit) else None


def _trend(fit: Fitted, signal: Signal) -> Finding | None:
    s, model = fit.structure, fit.model
    moving = [n for n in s.path.parameters if n not in (*s.fixed, "initial", "offset")]
    if "rate" in s.fixed and not {"span", "scale"} & set(moving):
        return None
    size, p = signal.trend()
    if not moving or not p > _CLEAR:
        return None
    opening = "No trend is detected" if p > _DETECTED else "A trend is barely detected"
    way = "rise" if s.sign > 0 else "fall"
    seen = f"its {way} is {size:.1f} standard errors" if size > 0.05 else f"it does not {way}"
    cause = f"{opening} in {model.response!r}: {seen}."
    priors = _priors_of(fit)
    more = "A longer test, a higher stress or more readings would show the trend."
    name = driver(s, signal.typical, float(signal.clock.max()))
    if not _is_posterior(fit):
        finding = " The data set no useful upper limit on life."
        remedy = "Quote only a lower bound on life, from model.fit or profile()."
    else:
        finding = " The estimate of life and its upper bound rest on the prior."
        remedy = "Quote only the lower bound on life (side='lower')."
        if priors is None:
            finding += " So may its lower bound."
            remedy = "For a lower bound that the data support, use model.fit."
        elif piled := _piled_up(fit, priors, name):
            finding += f" So may its lower bound: the prior for {piled} favours no change."
            yours = priors.entries[piled].origin.startswith("yours")
            how = "the default prior" if yours else "a straight line"
            remedy = f"For a lower bound that the data support, fit again with {how}."
        elif len(moving) > 1:
            finding += " Beyond the test the lower bound does too, through the path's shape."
    return Finding("trend", tuple(moving), cause, f"{remedy} {more}", finding)


def _piled_up(fit: Fitted, priors: PriorSet, driving: str | None) -> str | None:
    """Name the rate's parameter, if its prior is much denser near 0 than at its upper bound."""
    for p in fit.structure.parameters:
        if p.of == driving and p.role in _CENTRES and (p.scaling == "add" or p.low == 0):
            steps = np.array([0.0, -np.log(10)])
            sets = {name: np.full(2, value) for name, value in fit.point.items()}
            sets[p.name] = scaled(np.quantile(fit.sets[p.name], 0.95), p.scaling, steps)
            top, near = priors.log_densities(sets)[p.name] - steps * (p.scaling == "add")
            return p.name if near - top > np.log(2) else None
    return None


def _wobble(fit: Fitted, stress: str, free: list[str]) -> Finding | None:
    """Find a stress that has one set point, or one for each setting of the others."""
    r, s = fit.readings, fit.structure
    values = r.stresses(s)[stress].to_numpy(float)
    most = _WOBBLE.get(fit.model.acceleration[stress], _RELATIVE_WOBBLE * abs(values.mean()))
    earlier = [s.stresses.index(other) for other in free[: free.index(stress)]]
    x = r.tested[s.stresses.index(stress)]
    design = np.vstack([np.ones(len(x)), r.tested[earlier]]).T
    left = x - design @ np.linalg.lstsq(design, x)[0]
    if values.std() * left.std() > most * x.std():
        return None
    name = acceleration_name(stress)
    estimate, error = fit.summary().loc[name, ["estimate", "std_error"]]
    if error < _LOOSE / 2 * abs(estimate) and not _informed(fit, (stress,)):
        return None
    if values.std() > most:
        cause = f"Column {stress!r} moves in step with {listed(free[: free.index(stress)])}"
        remedy = f"Add a condition that changes {stress!r} alone"
    else:
        cause = (
            f"Column {stress!r} runs only from {values.min():g} to {values.max():g}, which is one "
            "stress level with its wobble"
            if np.ptp(values)
            else f"Column {stress!r} has one stress level only ({values[0]:g})"
        )
        remedy = "Add a level far from this one"
    finding = f"{cause}, so the data do not determine {name}, nor life at any other level."
    return Finding("wobble", (stress,), finding, f"{remedy}, or {_known(fit, name)}.")


def _levels(fit: Fitted, signal: Signal, stress: str) -> Finding | None:
    """Find a stress at whose levels, but one, degradation was not measured or not seen."""
    r, s, name = fit.readings, fit.structure, acceleration_name(stress)
    aged = r.measured & (r.tau > 0)
    if r.history is not None:
        return _unresolved(fit, stress)
    x = r.offsets[s.stresses.index(stress), r.unit]
    place = (x - x[aged].min()) / np.ptp(x[aged])
    values = r.conditions[stress].to_numpy(float)[r.unit]
    level = np.round(place / _SAME_LEVEL)
    blind = np.zeros(len(x), dtype=bool)
    for each in np.unique(level[aged]):
        rows = aged & (level == each)
        blind[rows] = set(r.kind[rows]) in ({Kind.RIGHT}, {Kind.LEFT})
    seen = aged & ~blind
    if blind.any() and (not seen.any() or np.ptp(place[seen]) <= _SAME_LEVEL):
        cause = f"Every reading at {stress} = {_span(values[blind])} is censored"
        remedy = "Add readings there within the instrument's range, or a level between"
    else:
        fastest = abs(place - (fit.point[name] < 0)) <= _SAME_LEVEL
        if not signal.trend(~(aged & fastest)).p > _DETECTED:
            return None
        cause = f"Degradation is detected only at {stress} = {_span(values[aged & fastest])}"
        remedy = "Test the other levels for longer, add a level near that one"
    rests = " rests on the prior" if _is_posterior(fit) else " is undetermined"
    finding = (
        f"{cause}, so the data limit {name} on one side only, and life at other levels{rests}."
    )
    return Finding("levels", (stress,), finding, f"{remedy}, or {_known(fit, name)}.")


def _unresolved(fit: Fitted, stress: str) -> Finding | None:
    """Find a stress that changes too little, or too quickly, for readings to show its effect."""
    s, name = fit.structure, acceleration_name(stress)
    estimate, error = fit.summary().loc[name, ["estimate", "std_error"]]
    reach = np.ptp(fit.readings.tested[s.stresses.index(stress)])
    if error < _LOOSE * abs(estimate) or error * reach < _SETTLED:
        return None
    finding = (
        f"The readings hardly follow the changes in {stress!r}, so the data do not determine "
        f"{name}, nor life under another history."
    )
    remedy = f"Hold each level for several readings, or {_known(fit, name)}."
    return Finding("levels", (stress,), finding, remedy)


def _span(values: np.ndarray) -> str:
    low, high = values.min(), values.max()
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _known(fit: Fitted, name: str) -> str:
    if _is_posterior(fit):
        return f"give {name} an informative prior"
    of_law = any(p.name == name and p.role == "location" for p in fit.structure.parameters)
    return f"use model.fit with an informative prior for {name}" if of_law else f"fix {name}"


def _shape(fit: Fitted, signal: Signal, rate_is_loose: bool) -> Iterator[Finding]:
    """Find parameters of a curved path that the readings cannot tell apart."""
    s = fit.structure
    shaping = [n for n in s.path.parameters if n not in (*s.fixed, "initial", "offset")]
    if not shaping or shaping == ["rate"]:
        return
    loose = tuple(
        name
        for name, (relative, inflation) in signal.precisions().items()
        if name in shaping
        and relative > _LOOSE
        and (name in s.path.positive or inflation > _RIDGE)
        and not (rate_is_loose and name == s.path.rate_name)
    )
    if not loose:
        return
    cause = f"The readings do not show the shape of the {s.path.name} path"
    remedy = "Add readings at later or more varied times, choose a simpler path"
    if isinstance(s.path, Asymptotic) and "span" in loose:
        cause = "The readings do not level off, as the asymptotic path does"
        remedy = "Test until they do, fit a straight line"
    elif isinstance(s.path, Asymptotic) and signal.typical["rate"] * signal.clock.max() > 3:
        cause = "The readings have levelled off by the first inspection"
        remedy = "Add readings at earlier times"
    finding = (
        f"{cause}, so the data do not determine {listed(loose)}, nor life beyond the readings."
    )
    centre = next(p.name for p in s.parameters if p.of == loose[-1] and p.role in _CENTRES)
    yield Finding("shape", loose, finding, f"{remedy}, or {_known(fit, centre)}.")


def _informed(fit: Fitted, subjects: tuple[str, ...]) -> bool:
    """Say whether the user gave a posterior outside knowledge of some parameters or stresses."""
    priors = _priors_of(fit)
    if priors is None or cast("Posterior", fit).extension is not None:
        return _is_posterior(fit)
    stated = (p for p in fit.structure.parameters if p.of in subjects and p.role in _CENTRES)
    return any(priors.entries[p.name].origin.startswith("yours") for p in stated)


def _with_priors(fit: Fitted, finding: Finding) -> Finding:
    """Mark a finding as settled if the user's knowledge has narrowed what the data could not."""
    s, priors = fit.structure, _priors_of(fit)
    if not _informed(fit, finding.parameters):
        return finding
    for p in s.parameters:
        if p.of in finding.parameters and p.role in _CENTRES:
            draws = fit.sets[p.name]
            if priors is not None and is_anchored(s, p):
                shift = priors.anchor.log_factor(s, fit.sets)
                draws = scaled(draws, p.scaling, shift)
            logged = draws if p.scaling == "add" else np.log(draws) if p.low == 0 else None
            spread = draws.std() / abs(np.median(draws)) if logged is None else logged.std()
            if not spread < _SETTLED:
                return finding
    remedy = "Your prior knowledge supplies what the data lack, so the answer rests on it."
    return finding._replace(consequence="", remedy=remedy, settled=True)
