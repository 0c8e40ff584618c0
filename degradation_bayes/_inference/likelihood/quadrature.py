"""Find the mode of each unit's integrand, and integrate around it."""

import dataclasses
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from degradation_bayes._inference.likelihood.integrand import Integrand, Linearised
from degradation_bayes._spec.small_matrix import cholesky, solve_lower, solve_upper

_ORDERS = (3, 5, 7, 11, 17, 27, 43, 67, 105, 165, 257)
_MOST_NODES = 30_000
_MOST_ELEMENTS = 1_000_000
_BENT_FROM = 11
SETTLED = 1e-8
"""The squared distance to the mode, in standard deviations, at which a search stops."""
ASTRAY = 30.0
"""The modes at values whose log density is this far below the best so far start no later search.

An optimiser's trial step can land anywhere, and the modes there can lead to lesser ones."""


class Peak(NamedTuple):
    """The effects at each pair's mode, with the log integrand and its curvature there."""

    effects: np.ndarray
    value: np.ndarray
    curvature: np.ndarray

    def take(self, pairs: np.ndarray) -> "Peak":
        return Peak(*(part[..., pairs] for part in self))

    def put(self, pairs: np.ndarray, new: "Peak") -> None:
        for part, each in zip(self, new, strict=True):
            part[..., pairs] = each


def newton_step(gradient: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """Return each pair's step to the top of a quadratic; no step if that has no top."""
    with np.errstate(all="ignore"):
        factor = cholesky(curvature)  # type: ignore[arg-type]
        step = np.array(solve_upper(factor, solve_lower(factor, gradient)))
    return np.where(np.isfinite(step), step, 0.0)


def _project(found: Linearised, basis: np.ndarray | None) -> Linearised:
    if basis is None:
        return found
    gradient = np.einsum("irp,ip->rp", basis, found.gradient)
    curvature = np.einsum("irp,ijp,jsp->rsp", basis, found.curvature, basis)
    return Linearised(found.value, gradient, curvature)


def hopeless(value: np.ndarray, promise: np.ndarray) -> np.ndarray:
    """Say where a log density is so low that rounding keeps its search from settling."""
    return (value < -1e15) & (promise < 1e-3 * -value)


def climb(
    integrand: Integrand,
    start: np.ndarray,
    basis: np.ndarray | None = None,
    steps: int = 100,
    settled: float = SETTLED,
) -> Peak:
    """Go uphill by damped Gauss-Newton steps; with a `basis`, only along its columns."""
    effects = start.copy()
    value, gradient, curvature = _project(integrand.linearise(effects), basis)
    length, active = np.ones(len(value)), np.arange(len(value))
    for _ in range(steps):
        along = None if basis is None else basis[..., active]
        step = newton_step(gradient[:, active], curvature[..., active]) * length[active]
        with np.errstate(all="ignore"):
            promise = (step * gradient[:, active]).sum(axis=0)
        step = step if along is None else np.einsum("irp,rp->ip", along, step)
        going = (promise > settled) & ~hopeless(value[active], promise)
        if not going.any():
            effects[:, active] += step
            break
        trial = effects[:, active] + step
        found = _project(integrand.linearise(trial), along)
        better = going & (found.value > value[active] + 0.2 * promise)
        moved = active[better]
        effects[:, moved], value[moved] = trial[:, better], found.value[better]
        gradient[:, moved] = found.gradient[:, better]
        curvature[..., moved] = found.curvature[..., better]
        length[active] = np.minimum(length[active] * np.where(better, 2.0, 0.35), 1.0)
        if going.mean() < 0.5:
            effects[:, active[~going]] += step[:, ~going]
            active, integrand = active[going], integrand.take(np.flatnonzero(going))
    return Peak(effects, value, curvature)


def search(integrand: Integrand) -> Peak:
    """Find the modes with no hint, by climbing from several starts."""
    size, pairs = len(integrand.structure.laws), len(integrand.unit)
    axes = [reach * np.eye(size) for reach in (2.0, -2.0, 5.0, -5.0)]
    diagonals = np.outer(np.ones(size), [0.0, 4.0, -4.0, 12.0, -12.0])
    starts = np.repeat(np.hstack([diagonals, *axes]), pairs, axis=1)
    many = integrand.take(np.arange(starts.shape[1]) % pairs)
    near = climb(
        dataclasses.replace(many, least_squares=True), starts, steps=40, settled=1e-2
    ).effects
    near[:, pairs : 2 * pairs] = 0.0  # least squares misleads where most readings are bounds
    peak = climb(many, near)
    best = peak.value.reshape(-1, pairs).argmax(axis=0)
    return peak.take(best * pairs + np.arange(pairs))


def orders(size: int) -> tuple[int, ...]:
    """Return the numbers of nodes a side that may be tried in `size` dimensions."""
    allowed = tuple(order for order in _ORDERS if order**size <= _MOST_NODES)
    return allowed if len(allowed) > 1 else (2, 3)


@cache
def _rule(order: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return Gauss-Hermite nodes, and log weights for an integrand with no weight function."""
    nodes, weights = special.roots_hermitenorm(order)
    index = np.indices((order,) * size).reshape(size, -1)
    return nodes[index], (np.log(weights) + nodes * nodes / 2)[index].sum(axis=0)


def log_sum(terms: np.ndarray) -> np.ndarray:
    """Like `special.logsumexp` along the first axis, without its overhead on small arrays."""
    top = np.maximum(terms.max(axis=0), -1e300)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(terms - top).sum(axis=0))


def grid(peak: Peak, order: int, basis: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the effects at the nodes around each peak, and log weights by node and pair."""
    nodes, log_weights = _rule(order, len(peak.curvature))
    with np.errstate(all="ignore"):
        factor = cholesky(peak.curvature)  # type: ignore[arg-type]
        log_scale = sum(np.log(row[-1]) for row in factor)
        shift = np.array(solve_upper(factor, nodes[..., None]))
    shift = shift if basis is None else np.einsum("irp,rkp->ikp", basis, shift)
    return peak.effects[:, None] + shift, log_weights[:, None] - np.nan_to_num(log_scale)


def _straight(
    integrand: Integrand, peak: Peak, order: int, basis: np.ndarray | None = None
) -> np.ndarray:
    effects, log_weights = grid(peak, order, basis)
    return log_sum(integrand.value(effects) + log_weights)


def _bent(integrand: Integrand, peak: Peak, order: int) -> np.ndarray:
    """Integrate along the flattest direction, finding the mode across it afresh at each node.

    Readings that fix only a product, such as rate x span, give a thin curved ridge, which a
    straight grid leaves within a standard deviation or two.
    """
    (nodes,), log_weights = _rule(order, 1)
    pairs = len(peak.value)
    sharpness, directions = np.linalg.eigh(np.moveaxis(peak.curvature, -1, 0))
    sd, directions = np.maximum(sharpness[:, 0], 1.0) ** -0.5, np.moveaxis(directions, 0, -1)
    starts = peak.effects[:, None] + (directions[:, 0] * sd)[:, None] * nodes[:, None]
    index = np.tile(np.arange(pairs), order)
    slices, across = integrand.take(index), directions[:, 1:, index]
    crest = climb(slices, starts.reshape(len(starts), -1), across, steps=12, settled=1e-6)
    areas = _straight(slices, crest, order, across).reshape(order, pairs)
    return log_sum(areas + log_weights[:, None]) + np.log(sd)


def integrate(integrand: Integrand, peak: Peak, order: int) -> np.ndarray:
    """Return the log of each pair's integral, by adaptive Gauss-Hermite quadrature."""
    size, pairs = peak.effects.shape
    pieces = min(pairs, 1 + pairs * order**size // _MOST_ELEMENTS)
    rule = _bent if size > 1 and order >= _BENT_FROM else _straight
    if pieces == 1:
        return rule(integrand, peak, order)
    parts = np.array_split(np.arange(pairs), pieces)
    return np.concatenate([rule(integrand.take(part), peak.take(part), order) for part in parts])
