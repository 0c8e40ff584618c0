"""Average over several standard normal variables, with a ladder of rules about a centre."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from degradation_bayes._life.engine import sobol

type Integrand = Callable[[np.ndarray], np.ndarray]
"""Of the variables, as (variables, points, cases)."""
type Rule = tuple[np.ndarray, np.ndarray]
"""Nodes of (variables, points), and their weights."""

SAMPLED_FROM = 4
"""The fewest variables for which Sobol points replace Gauss's product rules."""
_ORDERS, _POINTS = (2, 3, 5, 8, 13, 21, 34, 55, 89), (16, 32, 64, 128, 256, 1024, 4096, 16384)


@cache
def rules(dimensions: int) -> list[Rule]:
    """Return ever finer rules."""
    if not dimensions:
        return [(np.empty((0, 1)), np.ones(1))]
    if dimensions >= SAMPLED_FROM:
        return [_sampled(dimensions, count) for count in _POINTS]
    return [_product(dimensions, order) for order in _ORDERS if order**dimensions <= _POINTS[-1]]


def _product(dimensions: int, order: int) -> Rule:
    nodes, weights = special.roots_hermitenorm(order)
    index = np.indices((order,) * dimensions).reshape(dimensions, -1)
    return nodes[index], (weights / weights.sum())[index].prod(axis=0)


def _sampled(dimensions: int, count: int) -> Rule:
    """Mirror the points and, if there are enough, make their second moments exact."""
    half = sobol.normal_points(dimensions, count // 2)
    if count > 4 * dimensions:
        half = np.linalg.solve(np.linalg.cholesky(half @ half.T * 2 / count), half)
    return np.hstack([half, -half]), np.full(count, 1 / count)


def rule_of(dimensions: int, number: int) -> Rule:
    """Return a rule of the ladder, or its last."""
    return rules(dimensions)[: number + 1][-1]


def mean(integrand: Integrand, centre: np.ndarray, number: int) -> np.ndarray:
    """Return each case's mean, by a rule that is moved to its centre of (variables, cases)."""
    nodes, weights = rule_of(len(centre), number)
    tilt = -nodes.T @ centre - (centre**2).sum(axis=0) / 2
    return weights @ (np.exp(tilt) * integrand(centre[:, None] + nodes[..., None]))


def mode(integrand: Integrand, x: np.ndarray) -> np.ndarray:
    """Take two Newton steps, axis by axis, to the peak of an integrand times the normal density."""
    steps = 0.5 * np.c_[np.zeros(len(x)), np.eye(len(x)), -np.eye(len(x))][..., None]
    for _ in range(2 if len(x) else 0):
        logs = np.log(np.maximum(integrand(x[:, None] + steps), 1e-300))
        middle, up, down = np.split(logs, [1, len(x) + 1])
        curvature = 1 + np.maximum(4 * (2 * middle - up - down), 0.0)
        x = x + np.nan_to_num((up - down - x) / curvature).clip(-3, 3)
    return x
