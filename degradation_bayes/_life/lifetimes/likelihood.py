"""The likelihood of censored times, a rough fit to them, and draws for small-sample bounds."""

import numpy as np
from scipy import special

from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._life.lifetimes.laws import LifeLaw
from degradation_bayes._life.lifetimes.sample import Sample
from degradation_bayes._life.lifetimes.uncertainty import named
from degradation_bayes._life.wald import Normal
from degradation_bayes._numerics.differences import Function
from degradation_bayes._numerics.points import normal_points
from degradation_bayes._spec.error_laws import Kind

_CHUNK = 500_000
_PILOT, _LARGE = 1024, 1000
"""The points that shape a proposal; and the failures from which the pivots are normal."""


def log_likelihood(law: LifeLaw, sample: Sample, jeffreys: bool = False) -> Function:
    """Return the log likelihood of the times themselves, not of their logarithms.

    `jeffreys` adds his prior for a binary regression on time and the stresses.
    """
    low, high = law.working(sample.time), law.working(sample.upper)
    jacobian = -low[sample.kind == Kind.EXACT].sum() if law.logged else 0.0
    rows, counts = np.unique([sample.kind, low, high, *sample.offsets], axis=1, return_counts=True)
    kind, low, high, offsets = rows[0].astype(int), rows[1], rows[2], rows[3:]

    def chunk(coordinates: np.ndarray) -> np.ndarray:
        life = law.at(coordinates, offsets)
        terms = law.error.log_likelihoods(kind, low, high, life.location, life.spread)
        total = jacobian + terms @ counts
        if jeffreys:
            z, error = (low - life.location) / life.spread, law.error
            weights = counts * np.exp(2 * error.log_pdf(z) - error.log_cdf(z) - error.log_sf(z))
            x = np.vstack([np.ones(len(low)), low - low.mean(), offsets]).T
            weights[~np.isfinite(weights)] = 0.0
            information = np.tensordot(weights, x[..., None] * x[:, None], 1)
            total += np.linalg.slogdet(information)[1] / 2
        return np.where(np.isnan(total), -np.inf, total)

    def density(coordinates: np.ndarray) -> np.ndarray:
        parts = 1 + len(coordinates) * len(low) // _CHUNK
        with np.errstate(all="ignore"):
            return np.concatenate([chunk(part) for part in np.array_split(coordinates, parts)])

    return density


def rough_fit(law: LifeLaw, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Return coordinates that ignore the censoring, and a root of a generous covariance."""
    y = law.working((sample.time + sample.upper) / 2)
    solver = np.linalg.pinv(sample.design)
    slopes = solver @ y
    gaps = np.abs(y - sample.design @ slopes)
    spread = max(gaps.std() + gaps.mean(), gaps.max() / 5, 1e-6 * (1 if law.logged else y.max()))
    root = spread * np.linalg.cholesky(len(y) * solver @ solver.T)
    root = np.insert(np.insert(root, 1, 0.0, axis=0), 1, 0.0, axis=1)
    root[1, 1] = 1.0
    return np.insert(slopes, 1, np.log(spread)), root


def pivotal_draws(law: LifeLaw, sample: Sample, wald: Normal, count: int) -> ParameterSets:
    """Return parameters whose percentiles are confidence bounds, by Lawless's conditional method.

    The errors of the estimates over the spread are pivotal. Given the standardised residuals, their
    density is the likelihood over the spread, and it is summed here on evenly spread points. That
    is exact for complete and failure-censored samples, with or without stresses. Units that
    were each inspected once have no such pivots, and Jeffreys's prior holds the level best there.
    """
    timed = int(np.isin(sample.kind, (Kind.EXACT, Kind.INTERVAL)).sum())
    size, likelihood = len(wald.centre), log_likelihood(law, sample, jeffreys=not timed)
    covariance, order = wald.axes @ wald.axes.T, [1, 0, *range(2, size)]
    root = np.linalg.cholesky(covariance[np.ix_(order, order)])

    def coordinates(pivots: np.ndarray) -> np.ndarray:
        log_ratio = root[0, 0] * pivots[:, :1]
        shift = np.expm1(log_ratio) / root[0, 0] * root[1:, 0]
        shift += np.exp(log_ratio) * (pivots[:, 1:] @ root[1:, 1:].T)
        return wald.centre + np.c_[log_ratio, shift][:, order]

    if sample.failed.sum() >= _LARGE:
        return named(coordinates(normal_points(count, size)))
    # The Jacobian has a power of the spread for each location. Too few failures could not bound it.
    power = min(size, timed) - 1
    mean, axes = np.zeros(size), 2 * np.eye(size)
    for points in (_PILOT, _PILOT, 4 * count):
        ranks = special.ndtr(normal_points(points, size))
        pivots = mean + 0.65 * special.logit(ranks) @ axes.T
        logs = likelihood(coordinates(pivots)) + power * root[0, 0] * pivots[:, 0]
        weights = special.softmax(logs - np.log(ranks * (1 - ranks)).sum(axis=1))
        mean = weights @ pivots
        axes = np.linalg.cholesky(np.cov(pivots.T, aweights=weights, ddof=0) + 0.01 * np.eye(size))
    # Any first part of the draws is evenly spread over the spreads.
    rising = np.argsort(pivots[:, 0])
    turns = np.argsort(np.argsort(np.arange(count) * (5**0.5 - 1) / 2 % 1))
    chosen = np.searchsorted(np.cumsum(weights[rising]), (turns + 0.5) / count)
    return named(coordinates(pivots[rising[chosen]]))
