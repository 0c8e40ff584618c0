"""The posterior against the maximum of the likelihood, which a separate method finds.

The two may differ because of the priors, and because a small sample's likelihood is skewed.
Both are in the product of the priors and the marginal likelihood. So a gap is explained if the
draws follow that product, which is tested along the gap.
"""

import numpy as np
from scipy import special

from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.likelihood import find_maximum
from degradation_bayes._inference.marginal import Marginal
from degradation_bayes._results.base import Fitted
from degradation_bayes._results.posterior import Posterior
from degradation_bayes._workflows.checks.verdicts import (
    NOT_APPLICABLE,
    NOT_RUN,
    PASS,
    WARN,
    Verdict,
)
from degradation_bayes._workflows.rows import evenly

_SLIGHT = 0.5  # posterior sds
_ROWS, _FEWEST_DRAWS, _MOST_DRAWS = 60_000, 16, 150
_TOLERANCE = 0.01
_REMEDY = (
    "The chains may have missed part of the posterior. Refit with more chains, more tuning and "
    "another seed, and compare with fit_ml() before relying on either."
)


def against_ml(fit: Fitted) -> Verdict:
    """Compare a posterior with the ML fit, and flag a gap that the priors do not explain."""
    if not isinstance(fit, Posterior):
        return Verdict(NOT_APPLICABLE, "This is no posterior.")
    names = fit._structure.names
    try:
        top = find_maximum(fit._model, fit._readings, fit._point)
    except DegradationError as error:
        return Verdict(NOT_RUN, str(error))
    draws = np.column_stack([fit._sets[name] for name in names])
    summit = np.array([top.values[name] for name in names])
    gap = summit - np.median(draws, axis=0)
    sizes = np.abs(gap) / draws.std(axis=0)
    if not top.quadratic or not np.isfinite(sizes).all():
        return Verdict(
            NOT_RUN,
            "The likelihood has no clear maximum, so there is no ML fit to compare with.",
            "The answer then rests on the priors: see prior_sensitivity().",
        )
    largest = f"{sizes.max():.1f} posterior sds, in {names[sizes.argmax()]}"
    if sizes.max() < _SLIGHT:
        return Verdict(PASS, f"They agree: the largest gap is {largest}.")
    if _unexplained(fit, draws, summit, gap):
        return Verdict(WARN, f"They differ by {largest}, which the priors do not explain.", _REMEDY)
    return Verdict(
        PASS, f"They differ by {largest}; the priors and the likelihood's shape explain it."
    )


def _unexplained(fit: Posterior, draws: np.ndarray, summit: np.ndarray, gap: np.ndarray) -> bool:
    count = np.clip(_ROWS // len(fit._readings.tau), _FEWEST_DRAWS, _MOST_DRAWS)
    some, marginal = draws[evenly(len(draws), int(count))], Marginal(fit._model, fit._readings)
    here = _log_posterior(fit, marginal, some)
    # A normal law's top is about half its dimension above its draws; a far higher one was missed.
    height = _log_posterior(fit, marginal, summit[None])[0] - np.median(here)
    if height > special.chdtri(len(gap), 1e-3):
        return True
    # For any density f and step s, min(f(x), f(x + s)) has the same integral as with -s. So true
    # draws accept Metropolis steps along the gap and against it equally often.
    scaled = gap / draws.std(axis=0)
    correlation = np.atleast_2d(np.corrcoef(draws.T))
    step = gap / np.sqrt(scaled @ np.linalg.pinv(correlation, hermitian=True) @ scaled)
    along, against = (
        np.exp(np.minimum(_log_posterior(fit, marginal, some + s) - here, 0)) for s in (step, -step)
    )
    imbalance = np.nan_to_num(along - against)
    # For a normal law, the imbalance over the acceptance rate is about the shift in sds.
    large = abs(imbalance.mean()) > _SLIGHT * np.nanmean(along + against) / 2
    return bool(large and abs(imbalance.mean()) > 4 * imbalance.std() / np.sqrt(len(some)))


def _log_posterior(fit: Posterior, marginal: Marginal, points: np.ndarray) -> np.ndarray:
    s = fit._structure
    sets = dict(zip(s.names, points.T, strict=True))
    with np.errstate(all="ignore"):
        total = np.sum(list(fit._priors.log_densities(sets).values()), axis=0)
        inside = np.isfinite(total)
        if inside.any():
            valid = {name: values[inside] for name, values in sets.items()}
            total[inside] += marginal.refined(valid, _TOLERANCE).value.sum(axis=1)
    return np.where(np.isfinite(total), total, -np.inf)
