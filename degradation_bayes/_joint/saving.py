"""A joint fit as a file: each response as a fit of its own, and then what joins them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from degradation_bayes._errors import DegradationError
from degradation_bayes._fit import Fit, MLFit
from degradation_bayes._joint.priors import JointPriors
from degradation_bayes._joint.tables import Matched
from degradation_bayes._life.results.maximum_likelihood import FromMaximum
from degradation_bayes._model import Model
from degradation_bayes._output.saving import archive, fits, models
from degradation_bayes._spec.prior import Prior

_ARRAYS = "degradation_arrays"


def save(fit: Any, path: Path) -> None:
    """Write a fit. ArviZ finds the joint draws where it looks for any."""
    header: dict[str, Any] = {"kind": "joint", "responses": {}}
    groups: dict[str, xr.Dataset] = {}
    for number, (name, part) in enumerate(fit._parts.items()):
        header["responses"][name], own = fits.packed(part, part.saved_as)
        groups |= {f"response_{number}_{key}": group for key, group in own.items()}
    header["priors"] = {name: prior.to_dict() for name, prior in fit.model._links.items()}
    header["question"] = getattr(fit, "_question", {})
    if hasattr(fit, "idata"):
        groups |= {node.path[1:]: node.to_dataset() for node in fit.idata.descendants}
    else:
        arrays: dict[str, xr.Variable] = {}
        header["maximum"] = fits.without_arrays(dataclasses.asdict(fit.top), arrays)
        groups[_ARRAYS] = xr.Dataset(arrays)
    archive.write(path, header, groups)


def unpacked(
    path: Path,
    header: Mapping[str, Any],
    groups: Mapping[str, xr.Dataset],
    kind: Any,
    custom_paths: Any,
    extend: Any,
) -> Any:
    """Undo `save`. `kind` is the class of the joint model."""

    def rebuild(name: str, saved: Mapping[str, Any], method: str) -> tuple[Model, type]:
        if isinstance(custom_paths, Mapping):
            own = custom_paths.get(name)
        else:
            own = None if isinstance(saved["path"], str) else custom_paths
        return Model.from_dict(
            models.from_plain(saved, own)
        ), Fit if method == Fit.saved_as else MLFit

    try:
        parts: dict[str, Any] = {}
        for number, (name, own) in enumerate(header["responses"].items()):
            prefix = f"response_{number}_"
            mine = {
                key.removeprefix(prefix): x for key, x in groups.items() if key.startswith(prefix)
            }
            parts[name] = fits.unpacked(path, own, mine, partial(rebuild, name), extend)
        priors = {name: Prior.parse(prior, name) for name, prior in header["priors"].items()}
        joint = kind({name: part.model for name, part in parts.items()}, priors)
        data = Matched({name: part.readings for name, part in parts.items()})
        fit: Any
        if "maximum" in header:
            state = fits.with_arrays(header["maximum"], groups[_ARRAYS])
            fit = kind._ML_FIT(joint, data, FromMaximum.saved_maximum(state))
        else:
            posterior = groups["posterior"]
            posterior = posterior.assign_coords(unit=posterior["unit"].astype(str).astype(object))
            tree = {
                "posterior": posterior.sel(unit=list(data.labels)),
                "sample_stats": groups["sample_stats"],
            }
            own = JointPriors.of(joint, {name: part._priors for name, part in parts.items()})
            settings = next(iter(parts.values())).settings
            fit = kind._FIT(joint, data, own, xr.DataTree.from_dict(tree), settings)
        for name, part in parts.items():
            fit[name]._versions = part._versions
        fit._question = dict(header["question"])
    except DegradationError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise archive.damaged(path) from error
    return fit
