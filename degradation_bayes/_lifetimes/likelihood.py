"""The likelihood of censored times, and the peak of a small density."""

from collections.abc import Callable

import numpy as np

from degradation_bayes._lifetimes.laws import LifeLaw
from degradation_bayes._lifetimes.sample import Sample
from degradation_bayes._spec.error_laws import Kind

type Density = Callable[[np.ndarray], np.ndarray]
"""A log density of (sets, coordinates), giving (sets,)."""

_CHUNK = 500_000
_STEP = 1e-3


def log_likelihood(law: LifeLaw, sample: Sample) -> Density:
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


def peak(
    density: Density, start: np.ndarray, root: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return a density's mode and a root of its inverse curvature; None if it has no peak."""
    from scipy.optimize import minimize

    size = len(start)
    simplex = np.vstack([np.zeros(size), 0.5 * np.eye(size)])
    with np.errstate(all="ignore"):
        search = minimize(
            lambda w: -density((start + root @ w)[None])[0],
            simplex[0],
            method="Nelder-Mead",
            options={"initial_simplex": simplex, "maxfev": 1000 * size, "fatol": 1e-3},
        )
    point, steps = start + root @ search.x, _STEP * np.eye(size)
    signs = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    corners = np.array([a * steps[:, None] + b * steps[None, :] for a, b in signs])
    for turn in range(20):
        values = density(point + corners.reshape(-1, size) @ root.T).reshape(4, size, size)
        if not np.isfinite(values).all():
            return None
        curvature = -np.tensordot(signs.prod(axis=1), values, 1) / (4 * _STEP**2)
        slope = (values[0] - values[3]).diagonal() / (4 * _STEP)
        strengths, axes = np.linalg.eigh(curvature)
        if strengths[0] < 1e-6:
            return None
        whiten = axes / np.sqrt(strengths)
        move = whiten.T @ slope
        root = root @ whiten
        point = point + root @ move
        if turn and np.abs(move).max() < 1e-6:
            return point, root
    return None
