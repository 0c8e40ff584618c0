"""A posterior."""

from degradation_bayes._results.base import Fitted


class Posterior(Fitted):
    pass
