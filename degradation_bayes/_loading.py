"""Open a saved fit of any kind. This stands above every package that makes one."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from degradation_bayes._data.frames import as_path
from degradation_bayes._fit import Bootstrap, Draws, Fit, MLFit
from degradation_bayes._joint import saving as joint_saving
from degradation_bayes._joint.model import Joint
from degradation_bayes._model import Model
from degradation_bayes._output.saving import archive, fits, models
from degradation_bayes._spec.path import Path
from degradation_bayes._spec.paths import PATHS
from degradation_bayes.initiation._delayed import Delayed
from degradation_bayes.initiation._joint import JointFit, JointModel

_KINDS: dict[str, type] = {kind.saved_as: kind for kind in (Fit, MLFit, Bootstrap, Draws)}


def load_fit(
    path: str | os.PathLike[str],
    *,
    custom_path: Path | Mapping[str, Path] | None = None,
    extend: Callable[[Any], object] | None = None,
) -> Any:
    """Restore a fit that its `save` method wrote. Nothing in the file is executed.

    Parameters
    ----------
    path : str or path-like
        The file.
    custom_path : Path, optional
        If the model has a degradation path of your own, that same `Path`. It is checked against
        the formula in the file. For a `Joint`, give them by response.
    extend : callable, optional
        If the model was extended, that same function. Only refits and `Fit.to_arviz` need it.

    Returns
    -------
    Fit, MLFit, Bootstrap, Draws, JointFit, JointMLFit or initiation.JointFit
        Whichever was saved. One that had not converged warns of it again.
    """

    def rebuild(saved: Mapping[str, Any], kind: str) -> tuple[Model, type]:
        own: Any = custom_path
        keywords = models.from_plain(saved, own)
        if (power := keywords.pop(models.GROWTH_POWER, None)) is None:
            return Model.from_dict(keywords), _KINDS[kind]
        growth = PATHS[keywords["path"]] if own is None else own
        model = JointModel.from_dict(keywords | {"path": Delayed(growth, power)})
        return model, (_KINDS | {"posterior": JointFit})[kind]

    header, groups = archive.read(file := as_path(path))
    if isinstance(header, dict) and "responses" in header:
        return fits.warned(
            joint_saving.unpacked(file, header, groups, Joint, custom_path, extend), file
        )
    return fits.warned(fits.unpacked(file, header, groups, rebuild, extend), file)
