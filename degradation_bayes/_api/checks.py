"""Doors to the model checks."""

from degradation_bayes._results.base import Fitted
from degradation_bayes._results.posterior import Posterior
from degradation_bayes._spec.model import ModelSpec


class CheckDoors(Fitted):
    pass


class PosteriorCheckDoors(Posterior):
    pass


class ModelCheckDoors(ModelSpec):
    pass
