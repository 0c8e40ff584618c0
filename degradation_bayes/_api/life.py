"""Doors to the failure-time engine."""

from degradation_bayes._results.base import Result


class LifeDoors(Result):
    pass
