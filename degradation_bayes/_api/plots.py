"""Doors to the plots."""

from degradation_bayes._results.base import Fitted, Result
from degradation_bayes._results.posterior import Posterior
from degradation_bayes._spec.model import ModelSpec


class LifePlots:
    pass


class ResultPlots(Result):
    pass


class FitPlots(Fitted):
    pass


class PosteriorPlots(Posterior):
    pass


class ModelPlots(ModelSpec):
    pass
