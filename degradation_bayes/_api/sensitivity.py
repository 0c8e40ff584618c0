"""Doors to prior sensitivity and model comparison."""

from degradation_bayes._results.posterior import Posterior


class SensitivityDoors(Posterior):
    pass
