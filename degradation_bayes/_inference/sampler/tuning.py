"""Find the modes of a posterior, and coordinates in which it is close to a standard normal law.

With the latent variables at their centre, the density is Laplace's approximation to the marginal
posterior of the population. Its mode gives a better point at which to tune the latent variables,
and its curvature gives the scales.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from degradation_bayes._inference.graph.problem import Problem

if TYPE_CHECKING:
    from degradation_bayes._inference.sampler.density import Density

_WIDEST = 1.5
_ROUNDS = 30
_LEAST_SHARE = 0.02
_APART = 3.0
"""How many posterior sds part two modes."""
_OTHER_ANSWER = 1.0
"""How many posterior sds part two predictions."""


class Mode(NamedTuple):
    """A peak of the population's posterior."""

    problem: Problem
    z: np.ndarray
    height: float
    covariance: np.ndarray

    @property
    def log_mass(self) -> float:
        return self.height + np.linalg.slogdet(self.covariance)[1] / 2

    def distance(self, z: np.ndarray) -> np.ndarray:
        """Return how many sds away each column of z is."""
        away = z.reshape(len(z), -1) - self.z[:, None]
        return np.sqrt((away * np.linalg.solve(self.covariance, away)).sum(axis=0))

    def outlook(self) -> np.ndarray:
        """Return the 16%, 50% and 84% points of what it predicts."""
        normals = np.random.default_rng(0).standard_normal((len(self.z), 200))
        points = self.z[:, None] + np.linalg.cholesky(self.covariance) @ normals
        return np.quantile(self.problem.outlook(points), [0.16, 0.5, 0.84], 1, method="nearest")


def find_modes(density: Density, starts: Sequence[tuple[Problem, np.ndarray]]) -> list[Mode]:
    """Climb from each start, and return the peaks with the weightiest first."""
    with np.errstate(all="ignore"):
        modes = [_mode(density, *start) for start in starts]
    # Of mirror images that tie, the first keeps the labels of the user's start.
    return sorted(modes, key=lambda mode: -mode.log_mass - 0.1 * (mode is modes[0]))


def _mode(density: Density, problem: Problem, z: np.ndarray) -> Mode:
    best = None
    for _ in range(_ROUNDS):
        problem = problem.around(z)
        if problem.couples:
            problem, z = _with_shared(density, problem, z)
        z, height, curvature = _climb(density.function(problem, z), z)
        gain = np.inf if best is None else height - best.height
        if gain > 0:
            best = Mode(problem, z, height, np.linalg.inv(curvature))
        if not (problem.latent and gain > 0.5):
            break
    assert best is not None
    return best


def _with_shared(density: Density, problem: Problem, z: np.ndarray) -> tuple[Problem, np.ndarray]:
    """Climb in the means and the shared effects together, and tune those effects at the top."""
    problem, places = problem.uncoupled(z)
    x = np.r_[z, np.zeros(places[-1] + 1 - len(z))]
    function = density.function(problem, x)

    def part(moved: np.ndarray) -> tuple[float, np.ndarray]:
        x[places] = moved
        height, gradient = function(x)
        return height, gradient[places]

    x[places], _, curvature = _climb(part, x[places])
    return problem.coupled(x, curvature), x[: len(z)]


def _located(problem: Problem, draws: Mapping[str, np.ndarray]) -> np.ndarray:
    names = (*problem.names, *problem.shared)
    return problem.locate({name: np.concatenate(draws[name]) for name in names})


def _climb(
    function: Callable[[np.ndarray], tuple[float, np.ndarray]], z: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """Find a mode by damped Newton steps. Return it, its height and a positive curvature."""
    (height, gradient), steps = function(z), np.full(len(z), 1e-6)
    for _ in range(100):
        for _ in range(3):  # The steps must be short beside the width of the peak.
            changes = [function(z - h)[1] - function(z + h)[1] for h in np.diag(steps)]
            hessian = np.array(changes) / (2 * steps[:, None])
            if not (long := abs(hessian.diagonal()) * steps**2 > 1e-3).any():
                break
            steps = np.where(long, np.maximum(steps / 300, 1e-14 * abs(z)), steps)
        sizes, axes = np.linalg.eigh(hessian + hessian.T)
        sizes = np.maximum(abs(sizes) / 2, max(_WIDEST**-2, 1e-13 * abs(sizes).max()))
        step = axes @ (axes.T @ gradient / sizes)
        if not gradient @ step > 1e-3:
            break
        step /= max(1.0, abs(step).max() / 2)
        for _ in range(25):
            trial = function(z + step)
            if trial[0] > height:
                break
            step /= 2
        else:
            break
        z, (height, gradient) = z + step, trial
    return z, height, (axes * sizes) @ axes.T


def whitened(
    density: Density, problem: Problem, centre: np.ndarray, covariance: np.ndarray
) -> tuple[Problem, bool]:
    """Return the problem whitened around a centre, and whether its density is finite there."""
    with np.errstate(all="ignore"):
        for shaped in problem.shaped(centre, covariance):
            if np.isfinite(density.function(shaped)(0 * centre)[0]):
                return shaped, True
    return shaped, False


def learn_from(density: Density, problem: Problem, draws: Mapping[str, np.ndarray]) -> Problem:
    """Recentre and rescale a problem on the draws of a poor run."""
    with np.errstate(all="ignore"):
        z = _located(problem, draws)
        covariance = np.atleast_2d(np.cov(z)) + 0.05 * problem.whitening @ problem.whitening.T
        if not np.isfinite(covariance).all():
            return problem
        centre = np.median(z, axis=1)
        better, finite = whitened(density, problem.around(centre), centre, covariance)
    return better if finite else problem


def missed_mode(modes: Sequence[Mode], draws: Mapping[str, np.ndarray]) -> str:
    """Describe a mode that carries weight, predicts otherwise, and was not sampled."""
    best, problem = modes[0], modes[0].problem
    for other in modes[1:]:
        with np.errstate(all="ignore"):
            share = 1 / (1 + np.exp(best.log_mass - other.log_mass))
            if not share > _LEAST_SHARE or best.distance(other.z)[0] < _APART:
                continue
            z = _located(problem, draws)
            if (other.distance(z) < best.distance(z)).mean() > share / 3:
                continue
            low, middle, high = best.outlook()
            if not (abs(other.outlook()[1] - middle) > _OTHER_ANSWER * (high - low) / 2).any():
                continue
        name = problem.names[np.argmax(abs(other.z - best.z) / np.sqrt(np.diag(best.covariance)))]
        return (
            f"The posterior has another mode, with about {share:.0%} of the weight, which predicts "
            f"other paths. The draws leave it out, so the intervals are too narrow. The modes "
            f"differ most in {name!r}: fix it, or give it a prior that chooses between them."
        )
    return ""
