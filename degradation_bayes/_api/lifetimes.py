"""Doors to pseudo failure times and life distributions."""

from degradation_bayes._spec.model import ModelSpec


class ModelLifetimeDoors(ModelSpec):
    pass
