"""Open a saved fit of any kind. This stands above every package that makes one."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from degradation_bayes import initiation
from degradation_bayes._data.frames import as_path
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import ConvergenceWarning
from degradation_bayes._explore.average import Average
from degradation_bayes._fit import Bootstrap, Draws, Fit, MLFit
from degradation_bayes._joint.fit import JointFit
from degradation_bayes._joint.ml_fit import JointMLFit
from degradation_bayes._joint.model import Joint
from degradation_bayes._joint.tables import Matched
from degradation_bayes._model import Model
from degradation_bayes._notes import concern, warn_of
from degradation_bayes._output.saving import fits, models
from degradation_bayes._spec.path import Path
from degradation_bayes._spec.paths import PATHS
from degradation_bayes.initiation._delayed import Delayed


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
        the formula in the file. For a `Joint` or an `Average`, give them by name.
    extend : callable, optional
        If the model was extended, that same function. Only refits and `Fit.to_arviz` need it.

    Returns
    -------
    Fit, MLFit, Bootstrap, Draws, Average, JointFit, JointMLFit or initiation.JointFit
        Whichever was saved. One that had not converged warns of it again.
    """

    def model_of(saved: Mapping[str, Any], response: str | None) -> Model:
        own: Any = custom_path
        if response is not None and isinstance(own, Mapping):
            own = own.get(response)
        elif response is not None and isinstance(saved["path"], str):
            own = None
        keywords = models.from_plain(saved, own)
        if (power := keywords.pop(models.GROWTH_POWER, None)) is None:
            return Model.from_dict(keywords)
        growth = PATHS[keywords["path"]] if own is None else own
        return initiation.JointModel.from_dict(keywords | {"path": Delayed(growth, power)})

    fit = fits.load(file := as_path(path), model_of, _assembled, extend)
    if not fit.diagnostics.ok:
        words = f"The fit in {file.name} failed its checks. {' '.join(fit.diagnostics.problems)}"
        warn_of([concern("saved.not_converged", words)], ConvergenceWarning)
    return fit


def _assembled(
    header: Mapping[str, Any], parts: Mapping[str, tuple[Model, Readings]]
) -> tuple[Any, Any, Any]:
    """Return the class, the model and the readings of the whole fit."""
    if header["kind"] == Average.saved_as:
        return Average, None, None
    if "joint" in header:
        joint = Joint({name: model for name, (model, _) in parts.items()}, **header["joint"])
        matched = Matched({name: readings for name, (_, readings) in parts.items()})
        return JointMLFit if header["kind"] == MLFit.saved_as else JointFit, joint, matched
    ((model, readings),) = parts.values()
    posterior = initiation.JointFit if isinstance(model, initiation.JointModel) else Fit
    kinds = {kind.saved_as: kind for kind in (posterior, MLFit, Bootstrap, Draws)}
    return kinds[header["kind"]], model, readings
