"""The posterior against the maximum of the likelihood, which a separate method finds.

The two may differ because of the priors, and because a small sample's likelihood is skewed.
Both are in the product of the priors and the marginal likelihood. So a gap is explained if the
draws follow that product, which is tested along the gap.
"""

from functools import cached_property

import numpy as np
from scipy import special

from degradation_bayes._checks.rows import evenly
from degradation_bayes._checks.verdicts import (
    NOT_APPLICABLE,
    NOT_RUN,
    PASS,
    WARN,
    Verdict,
)
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.likelihood.integrand import is_linear_normal
from degradation_bayes._inference.likelihood.marginal import Marginal
from degradation_bayes._inference.ml.likelihood import find_maximum
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._numerics.differences import curvatures, local_shape, slopes, stencil

_SLIGHT = 0.5  # posterior sds
_ROWS, _FEWEST_DRAWS, _MOST_DRAWS = 60_000, 16, 150
_TOLERANCE, _STEP = 0.003, 0.3
_MANY_UNITS = 150
_REMEDY = (
    "The chains may have missed part of the posterior. Refit with more chains, more tuning and "
    "another seed, and compare with fit_ml() before relying on either."
)


def against_ml(fit: Fitted) -> Verdict:
    """Compare a posterior with the ML fit, and flag a gap that the priors do not explain."""
    if not isinstance(fit, Posterior) or fit.prior_set is None:
        return Verdict(NOT_APPLICABLE, "This is not a posterior with known priors.")
    if fit.beside:
        return Verdict(NOT_APPLICABLE, "The other responses of the joint fit inform it too.")
    if fit.extension is not None:
        return Verdict(NOT_APPLICABLE, "Maximum likelihood does not know the model's extension.")
    if fit.structure.process is not None and fit.structure.process.latent:
        return Verdict(NOT_APPLICABLE, "Maximum likelihood does not cover latent increments.")
    if fit.structure.subpopulation:
        return Verdict(NOT_APPLICABLE, "Maximum likelihood does not cover a weak minority.")
    if not all(np.ptp(draws) > 0 for draws in fit.sets.values()):
        return Verdict(NOT_RUN, "The chains did not move.")
    comparison = _Comparison(fit)
    try:
        gap = comparison.gap()
    except DegradationError as error:
        return Verdict(NOT_RUN, str(error))
    if gap is None:
        return Verdict(
            NOT_RUN,
            "The likelihood has no clear maximum, so there is no ML fit to compare with.",
            "The answer then rests on the priors: see prior_sensitivity().",
        )
    sizes = np.abs(gap) / comparison.sd
    about = "about " if comparison.large else ""
    largest = f"{about}{sizes.max():.2g} posterior sds, in {fit.structure.names[sizes.argmax()]}"
    if sizes.max() < _SLIGHT:
        return Verdict(PASS, f"They agree: the largest gap is {largest}.")
    if comparison.unexplained(gap):
        return Verdict(WARN, f"They differ by {largest}, which the priors do not explain.", _REMEDY)
    return Verdict(PASS, f"They differ by {largest}; the priors or a skewed likelihood explain it.")


class _Comparison:
    """A posterior's draws as points, with the prior and the likelihood at any point."""

    def __init__(self, fit: Posterior) -> None:
        self.fit, self.names = fit, fit.structure.names
        model, readings = fit.model, fit.readings
        self.draws = np.column_stack([fit.sets[name] for name in self.names])
        self.centre, self.sd = np.median(self.draws, axis=0), self.draws.std(axis=0)
        values, vectors = np.linalg.eigh(np.atleast_2d(np.corrcoef(self.draws.T)))
        self.axes = self.sd[:, None] * vectors * np.sqrt(np.maximum(values, 1e-14))
        self.marginal = Marginal(model, readings)
        by_quadrature = bool(model.random) and not is_linear_normal(fit.structure, readings)
        self.large = by_quadrature and readings.units > _MANY_UNITS

    @cached_property
    def order(self) -> np.ndarray:
        return self.marginal.enough(self.fit.point, _TOLERANCE, 5 if self.large else 25)

    def sets(self, points: np.ndarray) -> ParameterSets:
        return dict(zip(self.names, points.T, strict=True))

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        return np.sum(list(self.fit.prior_set.log_densities(self.sets(points)).values()), axis=0)

    def log_likelihood(self, points: np.ndarray) -> np.ndarray:
        low, high = np.array([(p.low, p.high) for p in self.fit.structure.parameters]).T
        total = np.full(len(points), -np.inf)
        if (valid := ((points >= low) & (points <= high)).all(axis=1)).any():
            total[valid] = self.marginal.fixed(self.sets(points[valid]), self.order).sum(axis=1)
        return total

    def log_posterior(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            total = self.log_prior(points) + self.log_likelihood(points)
        return np.where(np.isfinite(total), total, -np.inf)

    def gap(self) -> np.ndarray | None:
        """Return the ML estimate less the posterior medians, if there is a clear maximum."""
        if not self.large:
            top = find_maximum(self.fit.model, self.fit.readings, self.fit.point)
            estimate = np.array([top.values[name] for name in self.names])
            return estimate - self.centre if top.quadratic else None
        # With many units the likelihood is nearly normal, so one Newton step finds its top. Its
        # Hessian is diagonal along axes that make the posterior's and the prior's diagonal.
        with np.errstate(all="ignore"):
            prior = local_shape(self.log_prior, self.centre, self.axes)[2]
            axes = self.axes @ np.linalg.eigh(np.where(np.isfinite(prior), prior, 0.0))[1]
            values = self.log_likelihood(stencil(self.centre, axes, _STEP))
        slope, curvature = slopes(values, _STEP), curvatures(values, _STEP)
        clear = np.isfinite(values).all() and (curvature > 0).all()
        return axes @ (slope / curvature) if clear else None

    def unexplained(self, gap: np.ndarray) -> bool:
        """Say whether the draws fail to follow the product of the priors and the likelihood."""
        count = np.clip(_ROWS // len(self.fit.readings.tau), _FEWEST_DRAWS, _MOST_DRAWS)
        some = self.draws[evenly(len(self.draws), int(count))]
        here = self.log_posterior(some)
        # A normal law's top is half a chi-squared above its draws; twice the most is a missed mode.
        height = self.log_posterior((self.centre + gap)[None])[0] - np.median(here)
        if height > special.chdtri(len(gap), 1e-3):
            return True
        # For any density f, min(f(x), f(x + s)) has the same integral for s as for -s. So true
        # draws accept Metropolis steps along the gap and against it equally often.
        step = gap / np.linalg.norm(np.linalg.solve(self.axes, gap))
        with np.errstate(invalid="ignore"):
            rise = np.array([self.log_posterior(some + s) - here for s in (step, -step)])
        along, against = np.nan_to_num(np.exp(np.minimum(rise, 0)))
        imbalance = abs((along - against).mean())
        # For a normal law, the imbalance over the acceptance rate is about the shift in sds.
        large = imbalance > _SLIGHT * (along + against).mean() / 2
        return bool(large and imbalance > 4 * (along - against).std() / np.sqrt(len(some)))
