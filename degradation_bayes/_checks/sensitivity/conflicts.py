"""Each prior that the user stated, against what the data say without it.

"Without it" is the posterior with the default in its place. The p value is twice the chance that
a value from that posterior lies on the far side of one from the prior: for normal laws, that of
z = (prior mean - data mean) / sqrt(prior variance + data variance). It is found from two maxima
of the marginal likelihood times the priors, so a saved fit needs no sampler for it.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from degradation_bayes._checks.remembered import remembered
from degradation_bayes._checks.sensitivity.alternatives import EXTEND, stated_priors, with_defaults
from degradation_bayes._checks.sensitivity.refit import Refitter
from degradation_bayes._checks.verdicts import NOT_RUN, PASS, Verdict, of_concerns
from degradation_bayes._data.stress_levels import unidentified
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.graph.priors import PriorSet, Resolved
from degradation_bayes._inference.likelihood.marginal import Marginal
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._life.uncertainty import as_sets
from degradation_bayes._notes import Note, concern
from degradation_bayes._numerics.differences import Function
from degradation_bayes._numerics.optimiser import LocalMaximum, maximise
from degradation_bayes._spec.labels import amount
from degradation_bayes._spec.parameters import acceleration_name
from degradation_bayes._spec.prior_life import ON_LIFE

ALPHA = 0.01
"""The chance of a false alarm, for all of a fit's priors together."""
NOTABLE = 0.25
"""The least share of the precision that counts, and that stands out from Monte Carlo error."""
_UNTESTABLE = 0.995
_FARTHEST = 6.0
"""The normal score beyond which a prior's quantiles lose their digits."""
_MANY_UNITS, _TOLERANCE = 150, 0.01


class Conflict(NamedTuple):
    """One prior against the data. Where it could not be tested, the numbers are NaN."""

    parameter: str
    """The one that the prior is on, or that it moves most."""
    p_value: float = math.nan
    share: float = math.nan
    shift: float = math.nan
    """How far the prior moves the estimate, in standard errors of the data."""
    fitted: float = math.nan
    without: Mapping[str, float] = {}
    """The estimates without the prior."""
    nudged: Mapping[str, float] = {}
    """The fit's estimates, moved as far as the prior holds them back."""
    log_density: np.ndarray | None = None
    """At the draws, of the normal prior that would have the same effect."""
    names: tuple[str, ...] = ()
    """All the parameters that it is on."""
    found: bool = False
    gave_way: bool = False
    """Whether the p value is of a robust prior's narrow part, which no longer counts."""

    @property
    def counts(self) -> bool:
        return self.found or self.gave_way or self.share > NOTABLE

    def note(self, label: str) -> Note:
        """Say what the test found."""
        whose = "What extend adds" if label == EXTEND else f"Your prior on {label}"
        whose = "The earlier test's posterior" if len(self.names) > 1 else whose
        if math.isnan(self.p_value):
            return Note("prior.untested", f"{whose} could not be tested against the data.")
        p = f"= {self.p_value:.1g}" if self.p_value > 1e-6 else "< 1e-06"
        if self.gave_way:
            words = f"{whose} conflicts with the data (p {p}), and being robust has given way."
            return Note("prior.gave_way", words)
        if not self.found:
            of = f" of {self.parameter}" * (label != self.parameter)
            words = f"{whose} supplies {self.share:.0%} of the precision{of}, and the data "
            test = "do not contradict it" if self.share > _UNTESTABLE else "agree with it"
            return Note("prior.agrees", f"{words}{test}.")
        words = (
            f"{whose} conflicts with the data (p {p}): with it {self.parameter} is "
            f"{amount(self.fitted)}, and without it {amount(self.without[self.parameter])}. "
            "Check its source and units, and leave it out or widen it."
        )
        return concern("prior.conflict" if self.shift > 1 else "prior.overruled", words)


@remembered
def conflicts(fit: Any) -> dict[str, Conflict]:
    """Return the test of each proper prior that the user stated, and of an extension."""
    stated = stated_priors(fit)
    return {
        label: _judged(fit, names, ALPHA / len(stated))._replace(names=names)
        for label, names in stated.items()
    }


def prior_conflict(fit: Any, among: Sequence[str] | None = None) -> dict[str, Verdict]:
    """Return the check of a fit's stated priors by its name, if it has any."""
    if getattr(fit, "prior_set", None) is None:
        return {}
    if not (labels := [x for x in stated_priors(fit) if among is None or x in among]):
        return {}
    tested = {label: conflicts(fit)[label] for label in labels}
    ranked = sorted(tested, key=lambda label: np.nan_to_num(tested[label].p_value, nan=2))
    notes = [tested[label].note(label) for label in ranked]
    found = of_concerns([x for x in notes if x.severity == "concern"], " ".join(notes))
    if found.verdict == PASS and notes[-1].code == "prior.untested":
        found = Verdict(NOT_RUN, notes[-1], "Fit without it, and compare.")
    p = np.minimum(tested[ranked[0]].p_value * len(tested), 1.0)
    return {"prior conflict": found._replace(p_value=float(p))}


def _judged(fit: Any, names: tuple[str, ...], least: float) -> Conflict:
    """Test the prior on some parameters, or with none the extension, at the level `least`."""
    for response, part in () if isinstance(fit, Posterior) else fit.responses().items():
        if names[0].startswith(prefix := f"{response}."):
            own = _judged(part, tuple(name.removeprefix(prefix) for name in names), least)
            without, nudged = (
                {prefix + name: x for name, x in each.items()} for each in (own.without, own.nudged)
            )
            return own._replace(parameter=prefix + own.parameter, without=without, nudged=nudged)
    found = _tested(fit, names, fit.prior_set)
    prior = fit.model.priors[names[0]] if names else None
    if prior is not None and prior.arguments.get("robust") and not found.p_value < least:
        narrow = _tested(fit, names, fit.prior_set.replace({names[0]: prior.replace(robust=0)}))
        if narrow.p_value < least:
            return found._replace(p_value=narrow.p_value, gave_way=True)
    return found._replace(found=found.p_value < least)


def _tested(fit: Any, names: tuple[str, ...], stated: PriorSet) -> Conflict:
    blind = unidentified(fit.model, fit.readings) if isinstance(fit, Posterior) else ()
    shown = tuple(name for name in names if name not in map(acceleration_name, blind))
    if names and not shown:  # The data say nothing of it, so they cannot contradict it.
        spread = float(np.std(fit.sets[name := names[0]]))
        nudged = {name: fit.point[name] + spread}
        return Conflict(name, 1.0, 1.0, 0.0, fit.point[name], nudged=nudged)
    try:
        priors = with_defaults(fit, shown) if shown else fit.prior_set
        space = _Unbounded(priors)
        with np.errstate(all="ignore"):
            found = _by_maxima(fit, priors, stated, space, shown) if shown else None
        return found or _by_refit(fit, priors, stated, space, shown)
    except DegradationError:
        return Conflict(names[0] if names else EXTEND)


class _Unbounded:
    """Coordinates that put the limits of some priors infinitely far away."""

    def __init__(self, priors: PriorSet) -> None:
        self.names = list(priors.s.names)
        self._limits = [(priors.entries[n].low, priors.entries[n].high) for n in self.names]
        self.logged = np.isfinite(self._limits).any(axis=1)

    def of(self, place: int, value: Any) -> np.ndarray:
        low, high = self._limits[place]
        x = np.log(value - low) if math.isfinite(low) else 0.0 if math.isfinite(high) else value
        return np.asarray(x - np.log(high - value) if math.isfinite(high) else x)

    def points(self, sets: ParameterSets) -> np.ndarray:
        return np.column_stack([self.of(j, sets[name]) for j, name in enumerate(self.names)])

    def sets(self, points: np.ndarray) -> tuple[ParameterSets, np.ndarray]:
        """Return the values of each row, and the log Jacobians."""
        sets, log_jacobian = {}, np.zeros(len(points))
        for name, (low, high), x in zip(self.names, self._limits, points.T, strict=True):
            if math.isfinite(high - low):
                sets[name] = low + (high - low) * special.expit(x)
                log_jacobian += special.log_expit(x) + special.log_expit(-x)
            elif math.isfinite(low):
                sets[name], log_jacobian = low + np.exp(x), log_jacobian + x
            elif math.isfinite(high):
                sets[name], log_jacobian = high - np.exp(-x), log_jacobian - x
            else:
                sets[name] = x
        return sets, log_jacobian

    def values(self, point: np.ndarray) -> dict[str, float]:
        return {name: x.item() for name, x in self.sets(point[None])[0].items()}


class _Normal(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray) -> _Normal:
        return cls(points.mean(axis=0), np.atleast_2d(np.cov(points.T)))

    @classmethod
    def at(cls, top: LocalMaximum) -> _Normal:
        return cls(top.point, top.axes @ top.axes.T)


def _by_maxima(
    fit: Any, priors: PriorSet, stated: PriorSet, space: _Unbounded, names: tuple[str, ...]
) -> Conflict | None:
    """Test a prior through the marginal likelihood, if there is one and it has clear maxima."""
    if not isinstance(fit, Posterior) or getattr(fit.structure.process, "latent", False):
        return None
    if fit.structure.subpopulation:
        return None
    marginal, draws = Marginal(fit.model, fit.readings), _Normal.of(space.points(fit.sets))
    if not (np.isfinite(draws.covariance).all() and np.linalg.eigvalsh(draws.covariance)[0] > 0):
        return None
    point = {name: fit.point[name] for name in space.names}
    order = marginal.enough(point, _TOLERANCE, 1 if fit.readings.units > _MANY_UNITS else 9)

    def under(given: PriorSet) -> Function:
        def log_posterior(points: np.ndarray) -> np.ndarray:
            sets, total = space.sets(points)
            total = total + sum(given.log_densities(sets).values())
            if (valid := np.isfinite(total) & fit.structure.are_valid(sets)).any():
                some = {name: values[valid] for name, values in sets.items()}
                total[valid] += marginal.fixed(some, order).sum(axis=1)
            return np.where(valid & np.isfinite(total), total, -np.inf)

        return log_posterior

    axes = np.linalg.cholesky(draws.covariance)
    top = maximise(under(priors), draws.mean, axes, space.logged)
    if not top.stationary or top.doubtful.any():
        return None
    place, entry = space.names.index(names[0]), stated.entries[names[0]]
    if entry.given:
        both = maximise(under(stated), draws.mean, axes, space.logged)
        if not both.stationary or both.doubtful.any():
            return None
        return _compared(fit, space, _Normal.at(top), _Normal.at(both), _reach(stated, names))

    data, without = _Normal.at(top), space.values(top.point)
    error = math.sqrt(data.covariance[place, place])
    law = _by_score(lambda u: space.of(place, entry.quantile(special.ndtr(u))))
    share = 1 / (1 + (np.ptp(law(np.array([-1.0, 1.0]))) / 2 / error) ** 2)
    edge = _level_edge(entry, without[names[0]])
    if edge is not None:  # Such a prior favours no value, and only its limit can be in conflict.
        law = _by_score(lambda u: space.of(place, edge) + 0.1 * error * u)
        if edge not in (priors.entries[names[0]].low, priors.entries[names[0]].high):
            share = max(share, 1 - draws.covariance[place, place] / error**2)
    inside = edge is not None and entry.low <= without[names[0]] <= entry.high
    p = 1.0 if inside else _tail(under(priors), top, draws, place, law, space.logged)
    if p is None:
        return None
    shift, step = (draws.mean - top.point)[place] / error, data.covariance[place] / error
    return _conflict(fit, space, data, names[0], (p, share, shift), step)


def _reach(priors: PriorSet, names: tuple[str, ...]) -> Sequence[str]:
    """Name the parameters that a prior is about. One on life, or an extension, may be about any."""
    on_life = any(priors.entries[name].prior.distribution == ON_LIFE for name in names)
    return priors.s.names if on_life or not names else names


def _level_edge(entry: Resolved, value: float) -> float | None:
    """Return the limit on a value's side of a prior, if the density holds up all the way to it."""
    middle = entry.quantile(0.5)
    edge, near = (entry.low, 1e-6) if value < middle else (entry.high, 1 - 1e-6)
    falls = entry.log_density(middle) - entry.log_density(entry.quantile(near))
    return edge if math.isfinite(edge) and falls < 2 else None


def _by_score(quantile: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    """Continue a function of a normal score as a straight line, far out."""

    def continued(score: np.ndarray) -> np.ndarray:
        near = np.clip(score, -_FARTHEST, _FARTHEST)
        value = quantile(near)
        return value + abs(score - near) * (value - quantile(0.99 * near)) / (0.01 * _FARTHEST)

    return continued


def _tail(
    log_posterior: Function,
    top: LocalMaximum,
    start: _Normal,
    place: int,
    stated: Callable[[np.ndarray], np.ndarray],
    logged: np.ndarray,
) -> float | None:
    """Return the two-sided chance that a posterior's coordinate and a prior's value swap order.

    The prior's value is `stated` of a standard normal score. The signed root r of what it costs to
    make the two equal is nearly normal. Laplace's approximation to the tail, r + log(q / r) / r,
    also allows for the heavier tails of a small test.
    """

    def agreeing(points: np.ndarray) -> np.ndarray:
        moved = points.copy()
        moved[:, place] = stated(points[:, place])
        return log_posterior(moved) - points[:, place] ** 2 / 2

    def slope(score: float) -> float:
        return float(np.diff(stated(score + np.array([-0.005, 0.005]))).item() * 100)

    grid, point = np.linspace(-40, 40, 321), start.mean.copy()
    point[place] = np.interp(point[place], stated(grid), grid)
    axes = np.linalg.cholesky(start.covariance)
    axes[place] /= max(slope(point[place]), np.linalg.norm(axes[place]))
    own = np.arange(len(point)) == place
    both = maximise(agreeing, point, axes, logged & ~own)
    if not both.stationary or both.value > top.value + 0.01:
        return None
    score, r = both.point[place], math.sqrt(2 * max(top.value - both.value, 0.0))
    volumes = np.linalg.slogdet(top.axes)[1] - np.linalg.slogdet(both.axes)[1]
    q = abs(score) * math.exp(volumes) / slope(score)
    if r > 0.5 and 0 < q < math.inf and not both.doubtful.any():
        r += np.clip(math.log(q / r) / r, -r / 2, r / 2)
    return float(2 * special.ndtr(-r))


def _by_refit(
    fit: Any, priors: PriorSet, stated: PriorSet, space: _Unbounded, names: tuple[str, ...]
) -> Conflict:
    """Test a prior against a refit without it. With no `names`, it is the extension."""
    refitter, extended = Refitter.of(fit, None), getattr(fit, "extension", None) is not None
    if extended:
        refitter = dataclasses.replace(refitter, extension=None)
    (without, problems), within = refitter.run(priors=priors), fit
    if problems:
        raise DegradationError(problems[0])
    if names and (extended or stated is not fit.prior_set):
        within = refitter.run(priors=stated)[0]
    before, after = (_Normal.of(space.points(each.sets)) for each in (without, within))
    return _compared(fit, space, before, after, _reach(stated, names))


def _compared(
    fit: Any, space: _Unbounded, before: _Normal, after: _Normal, names: Sequence[str]
) -> Conflict:
    """Test whether a prior moves a normal posterior further than its gain in precision explains.

    If they agree, the variance of the move is the fall in variance, as in Hausman's test.
    """
    own = [space.names.index(name) for name in names]
    old, new = (each.covariance[np.ix_(own, own)] for each in (before, after))
    sd = np.sqrt(np.diag(old))
    left, directions = linalg.eigh(new / np.outer(sd, sd), old / np.outer(sd, sd))
    directions /= sd[:, None]
    moves = (after.mean - before.mean)[own] @ directions
    parts = moves**2 / np.maximum(1 - left, NOTABLE)
    p = special.chdtrc(max(np.sum(1 - left > NOTABLE), 1), parts.sum())
    main = int(parts.argmax()) if p < ALPHA and 1 - left[0] < NOTABLE else 0
    step = before.covariance[:, own] @ directions[:, main]
    score = (space.points(fit.sets) - before.mean)[:, own] @ directions[:, main]
    density = (score**2 - (score - moves[main]) ** 2 / left[main]) / 2
    name = names[int(np.argmax(abs(step[own]) / sd))]
    numbers = p, float(np.clip(1 - left[0], 0, 1)), moves[main]
    found = _conflict(fit, space, before, name, numbers, step)
    return found._replace(shift=float(np.linalg.norm(moves)), log_density=density)


def _conflict(
    fit: Any,
    space: _Unbounded,
    data: _Normal,
    name: str,
    numbers: tuple[float, float, float],
    step: np.ndarray,
) -> Conflict:
    """Gather a test. `step` is one standard error of the data, along what the prior is about."""
    p, share, shift = map(float, numbers)
    back = -math.copysign(abs(shift) + math.sqrt(share), shift) * step
    nudged = space.values(space.points(as_sets(fit.point))[0] + back)
    return Conflict(name, p, share, abs(shift), fit.point[name], space.values(data.mean), nudged)
