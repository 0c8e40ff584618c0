"""Each unit's marginal log likelihood at thousands of posterior draws, from few integrals.

Across a posterior it is a smooth function of the parameters. So it is integrated at some draws,
the outermost among them, and interpolated at the rest wherever cross-validation bears that out.
"""

import math
from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from degradation_bayes._checks.linearised import whitener
from degradation_bayes._checks.rows import evenly
from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.likelihood.marginal import Marginal
from degradation_bayes._inference.likelihood.quadrature import orders
from degradation_bayes._life.intervals import LINKS, ParameterSets
from degradation_bayes._spec.model import ModelSpec

TOLERANCE = 0.01
"""On a unit's log likelihood: below the Monte Carlo error of its predictive density."""
MISS = 0.03
"""The root mean square miss allowed of an interpolation. Over the draws, its misses cancel."""
_DRAWS_A_TERM, _MOST_KNOWN, _TRIAL_DRAWS, _FEW_NODES = 3, 2000, 24, 7
_CHEAP = 2_000_000
"""Up to so many rows times draws, a likelihood in closed form is found at every draw."""

type Rule = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Integrates some units at some draws."""


class LogLikelihoods(NamedTuple):
    """The log likelihood by draw and unit, and each unit's mean error of quadrature."""

    value: np.ndarray
    error: np.ndarray


def over_draws(
    model: ModelSpec, readings: Readings, draws: ParameterSets, miss: float = MISS
) -> LogLikelihoods:
    """Integrate, or interpolate where that misses by less than `miss`."""
    marginal, count = Marginal(model, readings), len(next(iter(draws.values())))
    cheap = marginal.exact and (not model.random or count * len(readings.tau) <= _CHEAP)
    if cheap or count < 10 * _TRIAL_DRAWS:
        found = marginal.refined(draws, TOLERANCE)
        return LogLikelihoods(found.value, found.error.mean(axis=0))
    points = _whitened(model, draws)
    integrate, error = _coarsest_rule(marginal, draws)
    outermost = np.argsort(-(points**2).sum(axis=1))
    value, known = np.empty((count, readings.units)), np.zeros(count, bool)
    units = np.arange(readings.units)

    def add(wanted: np.ndarray) -> None:
        if len(new := wanted[~known[wanted]]) and len(units):
            value[np.ix_(new, units)], known[new] = integrate(new, units), True

    for degree in (2, 3):
        size = _DRAWS_A_TERM * math.comb(points.shape[1] + degree, degree)
        if size > min(count / 2, _MOST_KNOWN) or not len(units):
            break
        typical = evenly(count, size // 2)
        add(np.union1d(typical, outermost[: size // 2]))
        fitted, misses = _interpolated(points, degree, known, value[np.ix_(known, units)])
        serves = np.sqrt((misses[np.isin(np.flatnonzero(known), typical)] ** 2).mean(axis=0)) < miss
        value[np.ix_(~known, units[serves])], units = fitted[:, serves], units[~serves]
    add(np.arange(count))
    return LogLikelihoods(value, error)


def _whitened(model: ModelSpec, draws: ParameterSets) -> np.ndarray:
    """Return the draws in uncorrelated coordinates with no bounds, as (draws, coordinates)."""
    scales = {p.name: p.scale for p in model.structure.parameters}
    with np.errstate(all="ignore"):
        linked = np.transpose([LINKS[scales.get(n, "real")][0](x) for n, x in draws.items()])
    linked = np.clip(linked, -1e100, 1e100)
    linked -= linked.mean(axis=0)
    covariance = linked.T @ linked / len(linked)
    return linked @ whitener(covariance, np.diag(covariance))


def _interpolated(
    points: np.ndarray, degree: int, known: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a polynomial's values at the other points, and its miss at each known one left out."""
    factors = np.c_[np.ones(len(points)), points].T
    terms = np.transpose([*map(math.prod, combinations_with_replacement(factors, degree))])
    products = terms[known].T @ terms[known]
    terms = terms @ whitener(products, np.diag(products))
    with np.errstate(all="ignore"):
        fitted = terms @ (terms[known].T @ values)
        freedom = 1 - (terms[known] ** 2).sum(axis=1, keepdims=True)
        return fitted[~known], (values - fitted[known]) / freedom


def _coarsest_rule(marginal: Marginal, draws: ParameterSets) -> tuple[Rule, np.ndarray]:
    """Return a way to integrate, with few nodes where they serve, and each unit's error.

    Refining takes three rules or more for each draw. But a coarse rule's error is much the same
    in all the draws, so it is measured on some, which include the extremes, and taken off.
    """
    model, r = marginal.model, marginal.readings

    def at(chosen: np.ndarray) -> ParameterSets:
        return {name: values[chosen] for name, values in draws.items()}

    columns = np.array([draws[name] for name in model.structure.names])
    extremes = np.r_[columns.argmin(axis=1), columns.argmax(axis=1)]
    some = at(np.union1d(evenly(columns.shape[1], _TRIAL_DRAWS), extremes))
    trial = marginal.refined(some, TOLERANCE)
    order, shift = np.zeros(r.units, int), np.zeros(r.units)
    for each in (x for x in orders(len(model.random)) if x <= _FEW_NODES and not marginal.exact):
        if (open_ := (order == 0) & (trial.order <= _FEW_NODES).all(axis=0)).any():
            with np.errstate(invalid="ignore"):
                gap = trial.value - marginal.fixed(some, np.full(r.units, each))
                serves = open_ & (np.ptp(gap, axis=0) < TOLERANCE / 2)
            order[serves], shift[serves] = each, gap[:, serves].mean(axis=0)

    def integrate(chosen: np.ndarray, units: np.ndarray) -> np.ndarray:
        value = np.empty((len(chosen), len(units)))
        for coarse in np.unique(order[units] > 0):
            own = units[places := (order[units] > 0) == coarse]
            part = Marginal(model, r.subset(np.isin(r.unit, own)))
            value[:, places] = (
                part.fixed(at(chosen), order[own]) + shift[own]
                if coarse
                else part.refined(at(chosen), TOLERANCE).value
            )
        return value

    return integrate, trial.error.mean(axis=0)
