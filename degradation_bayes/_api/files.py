"""Doors to saved fits and TOML files."""

import os
from typing import Self

from degradation_bayes._results.base import Fitted
from degradation_bayes._spec.model import ModelSpec


class FileDoors(Fitted):
    pass


class ModelFileDoors(ModelSpec):
    """A model's door to its file."""

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model from the ``[model]`` table of a TOML file.

        Parameters
        ----------
        path : str or path-like
            A file whose ``[model]`` table holds the keywords of `Model`. The tables of a whole
            analysis may stand beside it. An unknown key is an error.

        Returns
        -------
        Model
        """
        from degradation_bayes._workflows.analysis import read_analysis

        return read_analysis(path, cls).model
