"""What is kept of a fit, and how it is put together again.

A fit is its responses' models and readings, and a `state` that its class gives and takes back.
"""

import dataclasses
import platform
from collections.abc import Callable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from degradation_bayes._data.readings import Readings, read
from degradation_bayes._data.time_label import without_time_label
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.results.provenance import Provenance
from degradation_bayes._notes import Note
from degradation_bayes._output.saving import archive, format_1, models, tables
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.references import as_saved

_DATA, _ARRAYS, _SPARE = "degradation_data", "degradation_arrays", "degradation_possible_lots"
_AVERAGE = "average"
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

type Assemble = Callable[[Mapping[str, Any], dict[str, tuple[Any, Readings]]], tuple[Any, Any, Any]]
"""From a header, and each response's model and readings: the fit's class, model and readings."""


def save(fit: Any, path: Path, question: Mapping[str, Any] | None = None) -> None:
    """Write a fit, with the command line's question. A loaded fit keeps its `Provenance`."""
    header, groups = _packed(fit)
    earlier = fit.provenance
    header["versions"] = dict(earlier.versions or library_versions())
    header["question"] = dict(earlier.question if question is None else question)
    archive.write(path, header, groups)


def _packed(fit: Any) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    if fit.saved_as == _AVERAGE:
        each = {name: _packed(member) for name, member in fit.fits.items()}
        headers = {name: header for name, (header, _) in each.items()}
        numbered = enumerate(own for _, own in each.values())
        named = {f"model_{k}_{key}": group for k, own in numbered for key, group in own.items()}
        return {"kind": _AVERAGE, "models": headers, "state": fit.state()}, named
    several = not isinstance(fit.model, ModelSpec)
    state, responses, groups = fit.state(), {}, {}
    arrays: dict[str, xr.Variable] = {}
    if "idata" in state:
        groups = {node.path[1:]: node.to_dataset() for node in state.pop("idata").descendants}
    for number, (name, part) in enumerate(fit.responses().items()):
        r, prefix = part.readings, f"response_{number}_" * several
        responses[name] = {
            "model": models.to_plain(without_time_label(part.model, r.frame)),
            "notes": _plain(r.notes, arrays),
            "data_notes": _plain(r.frame.attrs["notes"], arrays),
        }
        groups[prefix + _DATA] = tables.to_group(r.frame)
        if not r.spare.empty:
            groups[prefix + _SPARE] = tables.to_group(r.spare)
    header = {"kind": fit.saved_as, "responses": responses, "state": _plain(state, arrays)}
    if several:
        links = fit.model.priors.keys() & fit.structure.link_names
        header["joint"] = {"priors": {n: fit.model.priors[n].to_dict() for n in sorted(links)}}
    return header, groups | ({_ARRAYS: xr.Dataset(arrays)} if arrays else {})


def load(
    path: Path,
    model_of: Callable[[Mapping[str, Any], str | None], ModelSpec],
    assemble: Assemble,
    extend: Any,
) -> Any:
    """Undo `save`. `model_of` takes a saved model and, in a joint fit, its response's name."""
    version, header, groups = archive.read(path)

    def migrated(saved: Mapping[str, Any], name: str | None) -> ModelSpec:
        return as_saved(model_of(saved, name)) if version == 1 else model_of(saved, name)

    try:
        if version == 1:
            header, groups = format_1.migrated(header, groups)
        fit = _unpacked(header, groups, migrated, assemble, extend)
        fit.provenance = Provenance(header["versions"], header["question"])
        return fit
    except DegradationError as error:
        raise DegradationError(f"{path}: {error}") from None
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise archive.damaged(path) from error


def _unpacked(
    header: Any, groups: dict[str, xr.Dataset], model_of: Any, assemble: Assemble, extend: Any
) -> Any:
    if header["kind"] == _AVERAGE:
        members = {}
        for number, (name, own) in enumerate(header["models"].items()):
            prefix = f"model_{number}_"
            mine = {k.removeprefix(prefix): x for k, x in groups.items() if k.startswith(prefix)}
            members[name] = _unpacked(
                own, mine, lambda x, _, n=name: model_of(x, n), assemble, extend
            )
        return assemble(header, {})[0](members, **header["state"])
    several, arrays, parts = "joint" in header, groups.pop(_ARRAYS, xr.Dataset()), {}
    for number, (name, saved) in enumerate(header["responses"].items()):
        prefix = f"response_{number}_" * several
        frame = tables.from_group(groups.pop(prefix + _DATA))
        frame.attrs["notes"] = _whole(saved["data_notes"], arrays)
        model, r = read(model_of(saved["model"], name if several else None), frame)
        r = dataclasses.replace(r, notes=tuple(_whole(saved["notes"], arrays)))
        if prefix + _SPARE in groups:
            r = dataclasses.replace(r, spare=tables.from_group(groups.pop(prefix + _SPARE)))
        parts[name] = model, r
    kind, model, readings = assemble(header, parts)
    state = _whole(header["state"], arrays)
    if groups:
        state["idata"] = _relabelled(groups, readings.labels)
    if extend is not None:
        if not state.get("extension"):
            raise DegradationError("The fit's model was not extended. Remove extend.")
        state["extension"]["function"] = extend
    return kind.restored(model, readings, state)


def _relabelled(groups: Mapping[str, xr.Dataset], labels: pd.Index) -> xr.DataTree:
    """Give the draws their units' ids again, in the type and order that the data have."""

    def ordered(group: xr.Dataset) -> xr.Dataset:
        position = {str(label): at for at, label in enumerate(group.indexes.get("unit", ()))}
        if position.keys() != set(map(str, labels)):
            if group is groups["posterior"] and position:
                raise LookupError("The draws are of other units than the data's.")
            return group
        order = [position[str(label)] for label in labels]
        return group.isel(unit=order).assign_coords(unit=labels.to_numpy())

    return xr.DataTree.from_dict({name: ordered(group) for name, group in groups.items()})


def _plain(value: Any, arrays: dict[str, xr.Variable]) -> Any:
    """Return nested values as JSON holds them. Arrays move to `arrays`, and leave their names."""
    if isinstance(value, np.ndarray):
        name = f"array_{len(arrays)}"
        arrays[name] = xr.Variable([f"{name}_axis_{axis}" for axis in range(value.ndim)], value)
        return {"$array": name}
    if isinstance(value, Note):
        return {"$note": [value.code, str(value), value.severity]}
    if isinstance(value, Mapping):
        return {key: _plain(item, arrays) for key, item in value.items()}
    return [_plain(item, arrays) for item in value] if isinstance(value, list | tuple) else value


def _whole(value: Any, arrays: xr.Dataset) -> Any:
    """Undo `_plain`."""
    match value:
        case {"$array": name}:
            return arrays[name].to_numpy()
        case {"$note": parts}:
            return Note(*parts)
        case dict():
            return {key: _whole(item, arrays) for key, item in value.items()}
        case list():
            return [_whole(item, arrays) for item in value]
    return value


def library_versions() -> dict[str, str]:
    """Return the versions of Python and of the libraries that the numbers depend on."""
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "unknown"
    return versions
