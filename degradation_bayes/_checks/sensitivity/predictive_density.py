"""The predictive density of a case that was left out, from the posteriors with and without it.

The density is the ratio of the two posteriors' normalising constants. The obvious estimate, the
case's mean likelihood over the refit, rests on a few draws for just those cases that need a
refit: for a gross outlier it can be too low by tens on the log scale.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from degradation_bayes._checks.sensitivity.importance import good_k, smoothed
from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.graph.coordinates import Coordinates
from degradation_bayes._inference.graph.pilot import pilot
from degradation_bayes._inference.likelihood.marginal import unit_log_likelihood
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._life.results.posterior import Posterior

_POINTS = 4000
_PROPOSAL_DF = 6


class LogValue(NamedTuple):
    """The log of an integral, and its rough Monte Carlo error."""

    value: float
    error: float


def bridge(with_case: np.ndarray, without_case: np.ndarray) -> LogValue:
    """Estimate from the case's log likelihood under each posterior (Bennett's acceptance ratio).

    The error grows without limit as the two posteriors cease to overlap.
    """
    from scipy.optimize import brentq

    def log_mean(log_odds: np.ndarray) -> float:
        return special.logsumexp(special.log_expit(log_odds)) - np.log(len(log_odds))

    both = np.r_[with_case, without_case]
    both = both[np.isfinite(both)]
    value = brentq(
        lambda x: log_mean(without_case - x) - log_mean(x - with_case),
        both.min() - 50,
        both.max() + 50,
        maxiter=2000,
    )
    log_overlap = log_mean(value - with_case) + np.log(len(with_case))
    return LogValue(value, float(np.exp(min(-log_overlap / 2, 700))))


class Constants:
    """Normalising constants under one fit's priors, each integrated on its own.

    This needs no overlap between posteriors, only that each is roughly elliptical in the
    sampler's coordinates.
    """

    def __init__(self, fit: Posterior, seed: int) -> None:
        start = pilot(fit.model, fit.readings)
        limits = {name: (entry.low, entry.high) for name, entry in fit.prior_set.entries.items()}
        self._fit, self._seed = fit, seed
        self._coordinates = Coordinates.around(
            fit.structure, fit.readings, start.pooled, start.values, limits
        )
        self._whole = self._integrate(fit.readings, fit.sets)

    def ratio(self, readings: Readings, draws: ParameterSets) -> LogValue:
        """Return the density of what `readings` lack, given the posterior draws that they give."""
        whole, part = self._whole, self._integrate(readings, draws)
        return LogValue(whole.value - part.value, float(np.hypot(whole.error, part.error)))

    def _integrate(self, readings: Readings, draws: ParameterSets) -> LogValue:
        from scipy.stats import multivariate_t

        z = self._coordinates.inverse(draws)
        centre, factor = z.mean(axis=1), np.linalg.cholesky(np.atleast_2d(np.cov(z)))
        proposal = multivariate_t(np.zeros(len(z)), df=_PROPOSAL_DF, seed=self._seed)
        points = proposal.rvs(_POINTS).reshape(_POINTS, -1)
        with np.errstate(all="ignore"):
            sets, log_jacobian = self._coordinates.forward((centre + points @ factor.T).T)
            log_ratio = (
                unit_log_likelihood(self._fit.model, readings, sets, tolerance=0.01).sum(axis=1)
                + sum(self._fit.prior_set.log_densities(sets).values())
                + log_jacobian
                + np.log(np.diag(factor)).sum()
                - proposal.logpdf(points)
            )
        log_ratio = np.where(np.isfinite(log_ratio), log_ratio, -np.inf)
        weights = smoothed(log_ratio, 1.0)
        # A high k alone can come of weights that are almost equal.
        unsafe = weights.pareto_k > good_k(_POINTS) and weights.share < 0.1
        error = np.inf if unsafe else (_POINTS * weights.share) ** -0.5
        return LogValue(special.logsumexp(log_ratio) - np.log(_POINTS), error)
