"""Uncertain planning values, and the information that a prior adds."""

from collections.abc import Mapping

import numpy as np

from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.graph.priors import proper, users_prior
from degradation_bayes._life.intervals import LINKS, ParameterSets
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.maximum_likelihood import MaximumLikelihood
from degradation_bayes._population import Given
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.structure import Structure
from degradation_bayes.planning._derivatives import count, least_eigenvalue, link_slope

_RANKS = (np.arange(4000) + 0.5) / 4000
_MEANING = (
    *("path", "direction", "response_transform", "time_transform", "time_origin", "fixed"),
    *("random", "correlated", "acceleration", "reference", "error", "error_df", "failed"),
    *("autocorrelation", "occasion", "batches"),
)
"""The keywords of a model that decide what its parameters mean."""


def medians(model: ModelSpec) -> Given:
    """Return the middle of each of a model's priors. It must have one for every parameter."""
    missing = [name for name in model.parameter_names if name not in model.priors]
    if missing:
        raise DegradationError(
            f"A model serves as planning values only with a prior for every parameter, and it has "
            f"none for {', '.join(missing)}. Add them, or use model.given({{...}})."
        )
    s = model.structure
    return Given(model, {n: float(v) for n, v in _quantiles(s, model.priors, 0.5).items()})


def drawn_sets(
    values: Result, uncertain: bool | Mapping[str, Prior], draws: int, seed: int
) -> ParameterSets:
    """Return the planning values as set 0, followed by any draws of them."""
    s, point, rng = values.structure, values.point, np.random.default_rng(seed)
    if not uncertain:
        return {name: np.array([point[name]]) for name in s.names}
    if isinstance(uncertain, Mapping):
        drawn = {name: np.full(draws, value) for name, value in point.items()}
        for name, prior in uncertain.items():
            # One draw from each equally likely slice of the prior.
            drawn |= _quantiles(s, {name: prior}, (rng.permutation(draws) + 0.5) / draws)
    elif isinstance(values, MaximumLikelihood):
        _covariance(values)  # It refuses a fit that has none.
        sets = values.uncertainty.plausible_sets()
        chosen = np.resize(rng.permutation(count(sets)), draws)
        drawn = {name: sets[name][chosen] for name in s.names}
    else:
        chosen = rng.permutation(count(_draws(values)))[:draws]
        drawn = {name: values.sets[name][chosen] for name in s.names}
    valid = least_eigenvalue(s, drawn) >= 0
    if valid.mean() < 0.5:
        raise DegradationError(
            "Most draws of the correlations cannot hold at once. Move their priors towards 0."
        )
    return {name: np.r_[point[name], drawn[name][valid]] for name in s.names}


def prior_information(
    model: ModelSpec, prior: Mapping[str, Prior] | Result | None, sets: ParameterSets
) -> np.ndarray:
    """Return the precision that a prior adds, as (sets, parameters, parameters).

    The prior is taken as normal, with its own covariance, on scales that have no bounds.
    """
    s = model.structure
    if isinstance(prior, Result):
        check_same_meaning(model, prior)
        covariance = _covariance(prior)
        sd = np.sqrt(np.diag(covariance))
        precision = np.linalg.inv(covariance / sd / sd[:, None]) / sd / sd[:, None]
    else:
        precision = np.zeros((len(s.names), len(s.names)))
        for j, p in enumerate(s.parameters):
            # An improper prior adds nothing.
            if prior and p.name in prior and (entry := users_prior(prior[p.name], p)).proper:
                precision[j, j] = 1 / np.var(LINKS[p.scale][0](entry.quantile(_RANKS)))
    slopes = _link_slopes(s, sets)
    return slopes[:, :, None] * precision * slopes[:, None, :]


def check_same_meaning(model: ModelSpec, prior: Result) -> None:
    """Refuse an earlier fit whose parameters are not the model's."""
    if differing := [k for k in _MEANING if getattr(prior.model, k) != getattr(model, k)]:
        raise DegradationError(
            f"The fit given as prior differs from the planning model in {', '.join(differing)}, "
            "so its parameters mean something else. Use one model."
        )


def _quantiles(
    s: Structure, priors: Mapping[str, Prior], ranks: float | np.ndarray
) -> ParameterSets:
    stated = [p for p in s.parameters if p.name in priors]
    return {p.name: proper(users_prior(priors[p.name], p), p.name).quantile(ranks) for p in stated}


def _link_slopes(s: Structure, sets: ParameterSets) -> np.ndarray:
    """Return the derivative of each parameter's unbounded scale, as (sets, parameters)."""
    return np.column_stack([link_slope(p.scale, sets[p.name]) for p in s.parameters])


def _draws(result: Result) -> ParameterSets:
    if count(result.sets) == 1:
        raise DegradationError(
            "Given values have no uncertainty. State it with priors, as in Assumptions(values, "
            "uncertain={'sigma': db.Prior.between(1, 3)}), or use a fit."
        )
    return result.sets


def _covariance(result: Result) -> np.ndarray:
    """Return a fit's covariance on the unbounded scales."""
    s = result.structure
    if not isinstance(result, MaximumLikelihood):
        linked = [LINKS[p.scale][0](_draws(result)[p.name]) for p in s.parameters]
        return np.atleast_2d(np.cov(linked))
    covariance, slopes = result.covariance.to_numpy(), _link_slopes(s, result.sets)[0]
    if not np.isfinite(covariance).all():
        raise DegradationError(
            "The ML fit is on the boundary or has no clear maximum, so its curvature does not "
            "describe its uncertainty. Use model.fit, and plan from the posterior."
        )
    return slopes[:, None] * covariance * slopes
