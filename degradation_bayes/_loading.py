"""Open a saved fit of any kind. This stands above every package that makes one."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from degradation_bayes._data.frames import as_path
from degradation_bayes._fit import Bootstrap, Draws, Fit, MLFit
from degradation_bayes._model import Model
from degradation_bayes._saving import fits, models
from degradation_bayes._spec.path import Path
from degradation_bayes._spec.paths import PATHS
from degradation_bayes.initiation._delayed import Delayed
from degradation_bayes.initiation._joint import JointFit, JointModel

_KINDS: dict[str, type] = {kind._saved_as: kind for kind in (Fit, MLFit, Bootstrap, Draws)}


def load_fit(
    path: str | os.PathLike[str],
    *,
    custom_path: Path | None = None,
    extend: Callable[[Any], object] | None = None,
) -> Any:
    """Restore a fit that its `save` method wrote. Nothing in the file is executed.

    Parameters
    ----------
    path : str or path-like
        The file.
    custom_path : Path, optional
        If the model has a degradation path of your own, that same `Path`. It is checked against
        the formula in the file.
    extend : callable, optional
        If the model was extended, that same function. Only refits and `Fit.to_arviz` need it.

    Returns
    -------
    Fit, MLFit, Bootstrap, Draws or initiation.JointFit
        Whichever was saved. One that had not converged warns of it again.
    """

    def rebuild(saved: Mapping[str, Any], kind: str) -> tuple[Model, type]:
        keywords = models.from_plain(saved, custom_path)
        if (power := keywords.pop(models.GROWTH_POWER, None)) is None:
            return Model._from_dict(keywords), _KINDS[kind]
        growth = PATHS[keywords["path"]] if custom_path is None else custom_path
        model = JointModel._from_dict(keywords | {"path": Delayed(growth, power)})
        return model, (_KINDS | {"posterior": JointFit})[kind]

    return fits.load(as_path(path), rebuild, extend)
