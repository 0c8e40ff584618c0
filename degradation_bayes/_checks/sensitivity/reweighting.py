"""Whether one posterior's draws can stand for the posterior under other priors.

Pareto k and the effective sample size judge the weights of the draws. Neither sees a region
that the old prior kept the draws out of. Here the weight is a known function of the parameters,
the ratio of two priors, so it is bounded over the whole range as well.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from degradation_bayes._checks.sensitivity.importance import good_k, smoothed
from degradation_bayes._inference.graph.priors import PriorSet
from degradation_bayes._life.intervals import ParameterSets, ranked
from degradation_bayes._life.results.posterior import Posterior

_FEWEST_EFFECTIVE = 400
_LEAST_SHARE = 0.25
_MOST_UNSEEN = 0.01
"""The most of the posterior that one more draw, at the worst place, may be worth."""
_RANKS = special.expit(np.linspace(-25, 25, 1001))


class Attempt(NamedTuple):
    """An attempt to reweight. Where it fails, `weights` is None and `reason` says why."""

    weights: np.ndarray | None
    pareto_k: float = np.nan
    ess: float = np.nan
    reason: str = ""


def reweight(fit: Posterior, priors: PriorSet, ess: float) -> Attempt:
    """Try to move a fit, of effective sample size `ess`, to other priors."""
    changed = [name for name, own in fit.prior_set.entries.items() if priors.entries[name] != own]
    if priors.anchor != fit.prior_set.anchor:
        return Attempt(None, reason="the new prior replaces a part of a joint default")
    if set(changed) & set(priors.improper):
        return Attempt(None, reason="the new prior is improper")
    log_ratio = _log_ratio(fit.prior_set, priors, fit.sets, changed)
    draws = len(log_ratio)
    if not np.isfinite(log_ratio).any():
        return Attempt(None, reason="the new prior excludes every draw")
    weights = smoothed(log_ratio, ess / draws)
    left = ess * weights.share
    highest = sum(_highest(fit, priors, name) for name in changed)
    pairs = [(fit.prior_set.entries[name], priors.entries[name]) for name in changed]
    if any(new.low < old.low or new.high > old.high for old, new in pairs):
        reason = "the new prior allows values that the old one ruled out"
    elif weights.pareto_k > good_k(draws):
        reason = f"Pareto k is above {good_k(draws):.2g}"
    elif left < _FEWEST_EFFECTIVE or weights.share < _LEAST_SHARE:
        reason = "too few effective draws are left"
    elif not highest - special.logsumexp(log_ratio) < np.log(_MOST_UNSEEN):
        reason = "the new prior favours values beyond the draws"
    else:
        return Attempt(np.exp(weights.log), weights.pareto_k, left)
    return Attempt(None, weights.pareto_k, left, reason)


def _log_ratio(
    old: PriorSet, new: PriorSet, sets: ParameterSets, names: Iterable[str]
) -> np.ndarray:
    before, after = old.log_densities(sets), new.log_densities(sets)
    return sum((after[n] - before[n] for n in names), np.zeros(len(next(iter(sets.values())))))


def _highest(fit: Posterior, priors: PriorSet, name: str) -> float:
    """Return the highest log ratio of one parameter's priors, wherever the new one has mass."""
    grid = np.r_[priors.entries[name].quantile(_RANKS), ranked(fit.sets[name], _RANKS)]
    # Some priors move with other parameters: take each of those at its extremes.
    own = {other: fit.sets[other] for other in fit.structure.names}
    rows = [pick(values) for values in own.values() for pick in (np.argmin, np.argmax)]
    pair = fit.prior_set.entries[name], priors.entries[name]
    rows = rows if any(entry.anchored or entry.given for entry in pair) else rows[:1]
    sets = {other: np.repeat(values[rows], len(grid)) for other, values in own.items()}
    sets[name] = np.tile(grid, len(rows))
    with np.errstate(all="ignore"):
        return float(np.nanmax(_log_ratio(fit.prior_set, priors, sets, [name])))
