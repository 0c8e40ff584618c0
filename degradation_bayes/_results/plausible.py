"""Equally likely sets of population values, for predictions that average over them."""

from degradation_bayes._inference.profile import normal_points
from degradation_bayes._results.base import Result
from degradation_bayes._results.intervals import Sets
from degradation_bayes._results.maximum_likelihood import MaximumLikelihood


def plausible_sets(result: Result) -> Sets:
    """Return a result's draws; for maximum likelihood, draws from its normal approximation."""
    if isinstance(result, MaximumLikelihood) and result._top.quadratic:
        top = result._top
        return result._chart.sets(top.point + normal_points(1024, top.axes.shape[1]) @ top.axes.T)
    return result._sets
