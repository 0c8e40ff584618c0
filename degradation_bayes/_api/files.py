"""Doors to saved fits and TOML files."""

import os
from typing import Self

from degradation_bayes._data.frames import as_path
from degradation_bayes._results.base import Fitted
from degradation_bayes._spec.model import ModelSpec


class FileDoors(Fitted):
    """A fit's door to its file."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one netCDF file, which `load_fit` restores and ArviZ opens.

        The file holds the draws or estimates, the data, the model, the resolved priors, the seed
        and the library versions, and no code.

        Parameters
        ----------
        path : str or path-like
            By custom it ends in ``.nc``. An earlier file is replaced only once the new one is
            whole.
        """
        from degradation_bayes._workflows.saving import fits

        kind = next(name for name, held in saved_kinds().items() if isinstance(self, held))
        fits.save(self, kind, as_path(path))


def saved_kinds() -> dict[str, type]:
    """Return each class of fit under its name in a file."""
    from degradation_bayes._api.classical import Bootstrap, MLFit
    from degradation_bayes._api.results import Fit

    return {"posterior": Fit, "maximum_likelihood": MLFit, "bootstrap": Bootstrap}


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
