"""Doors to saved fits, reports and TOML files."""

from degradation_bayes._results.base import Fitted
from degradation_bayes._spec.model import ModelSpec


class FileDoors(Fitted):
    pass


class ModelFileDoors(ModelSpec):
    pass
