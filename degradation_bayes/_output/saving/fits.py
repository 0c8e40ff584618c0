"""What is kept of each kind of fit, and how it is put together again."""

import dataclasses
import platform
from collections.abc import Callable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from degradation_bayes._data.readings import Readings, read
from degradation_bayes._data.time_label import without_time_label
from degradation_bayes._errors import ConvergenceWarning, DegradationError, warn
from degradation_bayes._inference.graph.priors import PriorSet
from degradation_bayes._inference.sampler.extension import Extension
from degradation_bayes._inference.sampler.sampling import Settings
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._life.results.sampled import Sampled
from degradation_bayes._output.saving import archive, models, tables
from degradation_bayes._spec.model import ModelSpec

_DATA, _ARRAYS, _SPARE = "degradation_data", "degradation_arrays", "degradation_possible_lots"
_LIBRARIES = (
    "degradation-bayes",
    "numpy",
    "scipy",
    "pandas",
    "xarray",
    "llvmlite",
    "nutpie",
    "pymc",
    "pytensor",
)


def save(fit: Any, kind: str, path: Path) -> None:
    """Write a fit."""
    archive.write(path, *packed(fit, kind))


def packed(fit: Any, kind: str) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    """Return a fit's header and groups. A fit that was loaded keeps the versions that made it."""
    readings: Readings = fit.readings
    groups = {_DATA: tables.to_group(readings.frame)}
    if not readings.spare.empty:
        groups[_SPARE] = tables.to_group(readings.spare)
    if isinstance(fit, Sampled):
        state = {key: x for key, x in fit.state().items() if x and key != "idata"}
        groups = {node.path[1:]: node.to_dataset() for node in fit.idata.descendants} | groups
    else:
        arrays: dict[str, xr.Variable] = {}
        state = without_arrays(fit.state(), arrays)
        groups[_ARRAYS] = xr.Dataset(arrays)
    header = {
        "kind": kind,
        "versions": getattr(fit, "_versions", None) or library_versions(),
        "model": models.to_plain(without_time_label(fit.model, readings.frame)),
        "units": [str(label) for label in readings.labels],
        "data_notes": readings.frame.attrs["notes"],
        "notes": readings.notes,
        "concerns": readings.concerns,
        "state": state,
    }
    if question := getattr(fit, "_question", None):
        header["question"] = question
    return header, groups


def unpacked(
    path: Path,
    header: Mapping[str, Any],
    groups: dict[str, xr.Dataset],
    rebuild: Callable[[Mapping[str, Any], str], tuple[ModelSpec, Any]],
    extend: Any = None,
) -> Fitted:
    """Undo `packed`. `rebuild` turns the saved model and kind into a model and a class of fit."""
    try:
        model, kind = rebuild(header["model"], header["kind"])
        frame = tables.from_group(groups.pop(_DATA))
        frame.attrs["notes"] = header["data_notes"]
        model, readings = read(model, frame)
        readings = dataclasses.replace(
            readings, notes=tuple(header["notes"]), concerns=tuple(header["concerns"])
        )
        if _SPARE in groups:
            readings = dataclasses.replace(readings, spare=tables.from_group(groups.pop(_SPARE)))
        state = header["state"]
        if extend is not None and "extension" not in state:
            raise DegradationError("The fit's model was not extended. Remove extend.")
        if issubclass(kind, Sampled):
            idata = xr.DataTree.from_dict(_relabelled(groups, header["units"], readings))
        if issubclass(kind, Posterior):
            priors = PriorSet.from_dict(model, state["priors"])
            extension = state.get("extension") and Extension.from_dict(
                state["extension"] | {"function": extend}
            )
            fit = kind(model, readings, priors, idata, Settings(**state["sampler"]), extension)
            fit._beside = tuple(state.get("beside", ()))
        elif issubclass(kind, Sampled):
            fit = kind.restored(model, readings, state | {"idata": idata})
        else:
            fit = kind.restored(model, readings, with_arrays(state, groups[_ARRAYS]))
        fit._versions, fit._question = header["versions"], dict(header.get("question", {}))
    except DegradationError as error:
        raise DegradationError(f"{path}: {error}") from None
    except (LookupError, TypeError, ValueError) as error:
        raise archive.damaged(path) from error
    return fit


def warned(fit: Any, path: Path) -> Any:
    """Warn again of a loaded fit that had not converged, and return it."""
    if not fit.diagnostics.ok:
        problems = " ".join(fit.diagnostics.problems)
        warn(f"The fit in {path.name} failed its checks. {problems}", ConvergenceWarning)
    return fit


def _relabelled(
    groups: Mapping[str, xr.Dataset], saved: list[str], readings: Readings
) -> dict[str, xr.Dataset]:
    """Give the draws their units' ids again, in the type and order that the data have."""
    position = {label: at for at, label in enumerate(saved)}
    order = [position[str(label)] for label in readings.labels]
    return {
        name: group.isel(unit=order).assign_coords(unit=readings.labels.to_numpy())
        if group.sizes.get("unit") == len(saved)
        else group
        for name, group in groups.items()
    }


def without_arrays(value: Any, arrays: dict[str, xr.Variable]) -> Any:
    """Move the arrays of a nested dictionary into `arrays`, leaving their names behind."""
    if isinstance(value, np.ndarray):
        name = f"array_{len(arrays)}"
        arrays[name] = xr.Variable([f"{name}_axis_{axis}" for axis in range(value.ndim)], value)
        return {"$array": name}
    if isinstance(value, Mapping):
        return {key: without_arrays(item, arrays) for key, item in value.items()}
    return value


def with_arrays(value: Any, arrays: xr.Dataset) -> Any:
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        return arrays[value["$array"]].to_numpy()
    return {key: with_arrays(item, arrays) for key, item in value.items()}


def library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "unknown"
    return versions
