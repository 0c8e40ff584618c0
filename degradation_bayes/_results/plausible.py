"""Equally likely sets of population values, for predictions that average over them."""

from degradation_bayes._errors import ConvergenceWarning, warn
from degradation_bayes._inference.profile import normal_points
from degradation_bayes._results.base import Result
from degradation_bayes._results.intervals import Sets
from degradation_bayes._results.maximum_likelihood import MaximumLikelihood


def plausible_sets(result: Result) -> Sets:
    """Return a result's draws; for maximum likelihood, draws from its normal approximation."""
    if not isinstance(result, MaximumLikelihood):
        return result._sets
    top = result._top
    if not top.quadratic:
        warn(
            "The likelihood has no clear maximum, so this prediction takes the estimates as known, "
            "and is too certain. Use model.fit.",
            ConvergenceWarning,
        )
        return result._sets
    return result._chart.sets(top.point + normal_points(1024, top.axes.shape[1]) @ top.axes.T)
