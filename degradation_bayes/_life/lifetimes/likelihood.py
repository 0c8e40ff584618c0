"""The likelihood of censored times, and a rough fit to them."""

import numpy as np

from degradation_bayes._life.lifetimes.laws import LifeLaw
from degradation_bayes._life.lifetimes.sample import Sample
from degradation_bayes._numerics.differences import Function
from degradation_bayes._spec.error_laws import Kind

_CHUNK = 500_000


def log_likelihood(law: LifeLaw, sample: Sample) -> Function:
    """Return the log likelihood of the times themselves, not of their logarithms."""
    low, high = law.working(sample.time), law.working(sample.upper)
    jacobian = -low[sample.kind == Kind.EXACT].sum() if law.logged else 0.0

    def chunk(coordinates: np.ndarray) -> np.ndarray:
        life = law.at(coordinates, sample.offsets)
        terms = law.error.log_likelihoods(sample.kind, low, high, life.location, life.spread)
        total = jacobian + terms.sum(axis=1)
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
