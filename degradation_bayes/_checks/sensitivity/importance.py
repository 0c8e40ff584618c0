"""Importance weights on posterior draws: smoothing them, and summaries under them."""

from typing import NamedTuple

import numpy as np
from scipy import special

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.intervals import Bounds, Estimates
from degradation_bayes._life.results.base import Result

_FEWEST_DRAWS = 100


class Weights(NamedTuple):
    """Log weights that sum to 1, and the shape of their tail: NaN where they have no tail."""

    log: np.ndarray
    pareto_k: float

    @property
    def share(self) -> float:
        """The share of the draws that is effectively left."""
        return float(np.exp(-special.logsumexp(2 * self.log)) / len(self.log))


def good_k(draws: int) -> float:
    """Return the highest Pareto k at which so many draws can be trusted."""
    return float(min(1 - 1 / np.log10(draws), 0.7))


def effective_draws(result: Result) -> float:
    """Return the smallest bulk effective sample size of the population parameters."""
    from arviz_stats.base import array_stats

    draws = np.array(
        [result.sets[name].reshape(result.uncertainty.shape) for name in result.structure.names]
    )
    return float(np.min(array_stats.ess(draws, method="bulk")))


def require_draws(result: Result) -> None:
    """Refuse a posterior that is too short to show the tail of any weights."""
    if result.uncertainty.size < _FEWEST_DRAWS:
        raise DegradationError(
            f"The fit has {result.uncertainty.size} draws, too few to reweight. Fit again with "
            "draws=1000."
        )


def smoothed(log_ratio: np.ndarray, efficiency: float) -> Weights:
    """Return Pareto-smoothed weights. `efficiency` is the effective sample size per draw."""
    from arviz_stats.base import array_stats

    # Rounding noise in a constant ratio would otherwise be fitted as a tail.
    log_ratio = np.round(log_ratio - log_ratio.max(), 10)
    try:
        with np.errstate(all="ignore"):
            # ArviZ takes a log likelihood to remove, which is minus the log ratio.
            log, k = array_stats.psislw(-log_ratio, r_eff=min(efficiency, 1.0))
    except ValueError:
        log, k = log_ratio - special.logsumexp(log_ratio), np.nan
    weights = Weights(log, float(k))
    # No tail can be fitted to equal weights, which are safe, or to a few that dwarf the rest.
    return weights._replace(pareto_k=np.inf) if np.isnan(k) and weights.share < 0.05 else weights


def weighted(draws: np.ndarray, weights: np.ndarray, bounds: Bounds) -> Estimates:
    """Summarise weighted draws of (sets, outputs) by their median, sd and equal tails."""
    draws, weights = draws[weights > 0], weights[weights > 0]
    estimate, lower, upper = np.quantile(
        draws, [0.5, *bounds.probabilities], axis=0, weights=weights, method="inverted_cdf"
    )
    with np.errstate(invalid="ignore", over="ignore"):
        sd = np.sqrt(weights @ (draws - weights @ draws) ** 2)
    return Estimates(estimate, np.where(np.isinf(draws).any(axis=0), np.inf, sd), lower, upper)
