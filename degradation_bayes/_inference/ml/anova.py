"""The analysis of variance of a mixed model, and the pivotal quantities of its variances.

A *stratum* is the effects that units share, or the units' own. Its *components* are the variances
and covariances of its effects, standardised so that the estimate is the identity. With V_k the
slope of the readings' covariance in component k, and P the projection of restricted maximum
likelihood, each component has the sum of squares y'P V_k P y (Rao's MINQUE), whose mean is linear
in the components. Its moments follow from the effects' precision and from how their modes move,
so no matrix of the readings' size is formed.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

LEAST_FREEDOM = 1.0
_MOST_INFLATION = 4.0


class Stratum(NamedTuple):
    """Groups of standardised effects, given the readings. Arrays start with (groups, effects)."""

    explained: np.ndarray
    """The identity, less the effects' covariance when all that `slopes` moves is known."""
    slopes: np.ndarray
    """Their modes' slopes in independent standard errors: the mean's, then the shared effects'."""
    basis: np.ndarray
    """For each component, the symmetric matrix that it multiplies."""


def symmetric_basis(size: int, correlated: bool) -> np.ndarray:
    """Return an orthonormal basis of symmetric matrices, or of diagonal ones; those come first."""
    eye = np.eye(size)
    pairs = zip(*np.tril_indices(size * correlated, -1), strict=True)
    across = [(np.outer(eye[j], eye[k]) + np.outer(eye[k], eye[j])) / np.sqrt(2) for j, k in pairs]
    return np.array([*map(np.diag, eye), *across])


def chi_squared(freedom: float | np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Return the chi-squared values that fall as the standard normal numbers rise."""
    return special.chdtri(freedom, special.ndtr(normals))


def square_root(matrices: np.ndarray) -> np.ndarray:
    """Return the symmetric root of the nearest matrices that have one."""
    return _of_eigenvalues(matrices, lambda x: np.sqrt(np.maximum(x, 0.0)))


def _of_eigenvalues(matrices: np.ndarray, function: Callable[..., np.ndarray]) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.mT


class Anova:
    """The components of one or two strata, the shared one first. The mean has `means` parameters.

    Attributes
    ----------
    estimate
        The components of identity matrices.
    errors
        For each component, the slope in it of the covariance of the mean's standardised parameters.
    """

    def __init__(self, strata: Sequence[Stratum], means: int) -> None:
        self._strata, self._means = strata, means
        ends = [0, *accumulate(len(stratum.basis) for stratum in strata)]
        self._places = [*map(slice, ends, ends[1:])]
        self.estimate = self.components([np.eye(x.basis.shape[1]) for x in strata])
        self.errors = self._moments(0)[2][:, :means, :means]

    def components(self, matrices: Sequence[np.ndarray]) -> np.ndarray:
        """Return the components of each stratum's covariance, along the last axis."""
        pairs = zip(matrices, self._strata, strict=True)
        return np.concatenate([np.einsum("...ij,kij->...k", x, s.basis) for x, s in pairs], axis=-1)

    def matrices(self, components: np.ndarray) -> list[np.ndarray]:
        """Undo `components`."""
        pairs = zip(self._strata, self._places, strict=True)
        return [np.tensordot(components[..., at], stratum.basis, 1) for stratum, at in pairs]

    def _moments(self, known: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return tr(P V_k), tr(P V_k P V_l) and the slopes' cross-products, with the first `known`
        of the mean's parameters taken as known.
        """
        products, own, traces = [], [], []
        for explained, every, basis in self._strata:
            slopes = every[..., known:]
            weighted, turned = explained @ basis[:, None], basis[:, None] @ slopes
            products.append(np.einsum("gia,kgib->kab", slopes, turned))
            traces.append(np.einsum("kgii->k", weighted))
            across = np.einsum("kgia,lgia->kl", turned, explained @ turned)
            own.append(np.einsum("kgij,lgji->kl", weighted, weighted) - 2 * across)
        both = np.concatenate(products)
        weights = linalg.block_diag(*own) + np.einsum("kab,lab->kl", both, both)
        return np.concatenate(traces) - np.einsum("kaa->k", both), weights, both

    def draws(
        self,
        score: np.ndarray,
        variances: np.ndarray | None,
        normals: np.ndarray,
        scatter: Sequence[np.ndarray],
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Return draws of each stratum's covariance, and of the first's noise over its estimate.

        Parameters
        ----------
        score, variances
            By component: the slope of the log likelihood; and the estimate's variance, if that is
            defined. Where it is more than normal effects would have, degrees of freedom are fewer.
        normals
            Standard normal numbers, by draw and component.
        scatter
            By stratum, draw and effect: the sd of the readings' own errors, over its estimate.
        """
        (expected, weights, _), (biased, sharper, _) = self._moments(0), self._moments(self._means)
        if_normal = 2 * np.diag(np.linalg.pinv(sharper, hermitian=True))
        inflation = (if_normal if variances is None else variances) / if_normal
        # Take out of the second stratum what it shares with the first, as a nested ANOVA does.
        table = np.column_stack([weights, expected, biased + 2 * score])
        for at in self._places[:-1]:
            table[at.stop :] -= table[at.stop :, at] @ np.linalg.pinv(table[at, at]) @ table[at]
        weights, expected, observed = table[:, :-2], table[:, -2], table[:, -1]

        drawn, valid = np.zeros_like(normals), []
        noises = self.matrices(expected - weights @ self.estimate)
        each = zip(self._strata, self._places, noises, scatter, strict=True)
        for (_, _, basis), at, noise, sds in reversed([*each]):
            spread = weights[at, at] * np.clip(inflation[at].mean(), 1.0, _MOST_INFLATION)
            means, root = _pivot(basis, expected[at], observed[at], spread, normals[:, at])
            below = np.einsum("si,kij,sj->sk", sds, basis * noise, sds) + drawn @ weights[at].T
            drawn[:, at] = (means - below) @ np.linalg.pinv(weights[at, at])
            # A variance below 0 counts as 0, along the axes in which the data see the effects.
            seen = root.T @ np.tensordot(drawn[:, at], basis, 1) @ root
            half = np.linalg.inv(root).T @ square_root(seen)
            valid.append(half @ half.mT)
        usual = expected[at] - weights[at, at] @ self.estimate[at]
        return valid[::-1], (below / usual).mean(axis=1, keepdims=True)


def _pivot(
    basis: np.ndarray,
    expected: np.ndarray,
    observed: np.ndarray,
    weights: np.ndarray,
    normals: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return draws of the mean of a stratum's sums of squares, and a root of its estimate.

    A matrix of them has the inverse Wishart law under which the variance of every combination of
    the effects has its own chi-squared pivot. Twice `weights` is the covariance of the sums.
    """
    size, mean = basis.shape[1], np.tensordot(expected, basis, 1)
    root = np.linalg.cholesky(_of_eigenvalues(mean, lambda x: abs(x) + 1e-12))
    inverse = np.linalg.inv(root)
    whiten = np.einsum("kij,lij->kl", basis, inverse @ basis @ inverse.T)
    covariance = whiten @ weights @ whiten.T
    variances = abs(np.diag(covariance))
    normals = normals @ square_root(covariance / np.sqrt(np.outer(variances, variances)))
    freedom = np.maximum(1 / variances, LEAST_FREEDOM)

    # Bartlett's decomposition: each effect's regression on those before it, and what that leaves.
    rows, columns = np.tril_indices(size * (len(basis) > size), -1)
    earlier = np.bincount(rows, minlength=size)
    left = freedom[:size] / chi_squared(freedom[:size] + earlier, normals[:, :size])
    regression = np.tile(np.eye(size), (len(normals), 1, 1))
    regression[:, rows, columns] = normals[:, size:] * np.sqrt(left[:, rows] / freedom[size:])
    factor = np.linalg.inv(regression) * np.sqrt(left)[:, None]
    factor = root @ square_root(np.tensordot(whiten @ observed, basis, 1)) @ factor
    return np.einsum("kij,sij->sk", basis, factor @ factor.mT), root
