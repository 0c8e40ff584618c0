"""Sum a posterior up as the prior of the next test."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._inference.graph.conditional import unbounded
from degradation_bayes._inference.graph.priors import marks_of
from degradation_bayes._inference.sampler.diagnostics import warn_if_poor
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.prior_posterior import (
    POSTERIOR,
    checked_settings,
    meaning,
    references_of,
)

_MOST_COMPONENTS, _ROUNDS = 6, 80
_MOST_DRAWS, _DRAWS_A_PARAMETER = 8000, 20
_MARKED = 12


class _Mixture(NamedTuple):
    shares: np.ndarray
    means: np.ndarray
    covariances: np.ndarray


def as_prior(
    fit: Posterior, parameters: str | Sequence[str] | None, weight: float, robust: float
) -> dict[str, Prior]:
    """Return each chosen parameter's part of the joint posterior."""
    settings, s, r = checked_settings(weight, robust), fit.structure, fit.readings
    names = [parameters] if isinstance(parameters, str) else parameters
    names = s.names if names is None else list(names)
    for name in names:
        if name not in s.names:
            raise unknown("parameter", name, s.names)
    if not (chosen := [p for p in s.parameters if p.name in names]):
        raise DegradationError("parameters is empty. Name some, or leave it out for them all.")
    if fit.uncertainty.size < (least := _DRAWS_A_PARAMETER * (len(chosen) + 4)):
        raise DegradationError(f"as_prior needs at least {least} draws in all. Fit with more.")
    fit.require_population()
    warn_if_poor(fit.diagnostics)
    points = np.column_stack([unbounded((p.low, p.high), fit.sets[p.name])[0] for p in chosen])
    shares, means, covariances = _mixture(points[:: 1 + (len(points) - 1) // _MOST_DRAWS])
    sds = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    correlations = covariances / sds[:, None] / sds[..., None]
    marks = marks_of(fit.model, r)
    some = np.linspace(0, len(marks) - 1, _MARKED).astype(int)
    source = "".join(marks[k] for k in some)
    source += "-" + hashlib.sha256(repr(_rounded(means.ravel())).encode()).hexdigest()[:8]
    units = r.units if fit.model.unit else int(r.count.sum())
    return {
        p.name: Prior(
            POSTERIOR,
            parameter=p.name,
            **settings,
            units=units,
            w=_rounded(shares),
            mu=_rounded(means[:, j]),
            sigma=_rounded(sds[:, j]),
            correlations={
                q.name: _rounded(correlations[:, j, i]) for i, q in enumerate(chosen[:j])
            },
            reference=references_of(fit.model, p.name),
            model=meaning(fit.model, p),
            source=source,
        )
        for j, p in enumerate(chosen)
    }


def _rounded(values: Any) -> list[float]:
    return [float(f"{x:.9g}") for x in values]


def _mixture(points: np.ndarray) -> _Mixture:
    """Fit normal components by EM, splitting the largest for as long as that lowers the AIC.

    Every such fit has the mean and the covariance of the points.
    """
    n, d = points.shape
    centre, axes = points.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(points.T)))
    z = np.linalg.solve(axes, (points - centre).T).T
    best, members, score = _improved(z, np.ones((1, n)), 1)
    for _ in range(_MOST_COMPONENTS - 1):
        # Halves, tails against the middle, and each axis's skew: one suits any departure.
        own = members[k := best.shares.argmax()]
        local = np.linalg.solve(np.linalg.cholesky(best.covariances[k]), (z - best.means[k]).T)
        sizes = (local**2).sum(axis=0)
        cuts = [*local, (local * sizes) @ own @ local / n, sizes - d]
        trials = (
            _improved(z, np.vstack([np.delete(members, k, 0), own * side, own * (1 - side)]), 4)
            for side in special.expit(3 * np.array(cuts))
        )
        found = _improved(z, max(trials, key=lambda trial: trial[2])[1], _ROUNDS)
        if found[2] - score < (d + 1) * (d + 2) / 2:
            break
        best, members, score = found
    return _Mixture(best.shares, centre + best.means @ axes.T, axes @ best.covariances @ axes.T)


def _improved(
    z: np.ndarray, members: np.ndarray, rounds: int
) -> tuple[_Mixture, np.ndarray, float]:
    """Return the mixture after rounds of EM, each point's membership, and the log likelihood."""
    for _ in range(rounds):
        counts = members.sum(axis=1) + 1e-9
        means = members @ z / counts[:, None]
        apart = z.T - means[..., None]
        # One more point's worth of the whole spread keeps a component from collapsing.
        sums = (apart * members[:, None]) @ apart.transpose(0, 2, 1) + np.eye(z.shape[1])
        covariances = sums / (counts[:, None, None] + 1)
        inverses = np.linalg.inv(np.linalg.cholesky(covariances))
        heights = np.log(counts / len(z)) + np.linalg.slogdet(inverses)[1]
        terms = heights[:, None] - ((inverses @ apart) ** 2).sum(axis=1) / 2
        total = np.logaddexp.reduce(terms, axis=0)
        members = np.exp(terms - total)
    return _Mixture(counts / counts.sum(), means, covariances), members, float(total.sum())
