"""The netCDF file: groups of arrays under a JSON header and a format number."""

import json
import numbers
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from degradation_bayes._errors import DegradationError
from degradation_bayes._saving.atomic import replacing, spare_data

FORMAT = 1
_FORMAT_KEY, _HEADER_KEY = "degradation_bayes_format", "degradation_bayes"
_CHECKSUM_KEY = "degradation_bayes_crc32"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def write(path: Path, header: Mapping[str, Any], groups: Mapping[str, xr.Dataset]) -> None:
    """Write the file. Every numeric array carries a checksum."""
    groups = {name: _storable(group) for name, group in groups.items()}
    text = json.dumps(header, default=lambda value: value.item())
    attrs = {_FORMAT_KEY: FORMAT, _HEADER_KEY: text, _CHECKSUM_KEY: _checksum(text, groups)}
    root = xr.Dataset(attrs=attrs)
    spare_data(path, ".nc")
    with replacing(path) as scratch:
        xr.DataTree.from_dict({**groups, "/": root}).to_netcdf(scratch, engine="h5netcdf")


def read(path: Path) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    """Return the header and the groups, in memory and with the file closed."""
    try:
        with path.open("rb") as file:
            start = file.read(len(_SIGNATURE))
    except OSError as error:
        raise DegradationError(f"Cannot open {path} ({error.strerror}). Check the path.") from None
    if not _SIGNATURE.startswith(start):
        raise _foreign(path)
    try:
        with h5py.File(path, "r") as file:
            number = file.attrs.get(_FORMAT_KEY)
        if number is None:
            raise _foreign(path)
        if (number := int(np.asarray(number).item())) > FORMAT:
            raise DegradationError(
                f"{path} has format {number}, which is newer than this version reads ({FORMAT}). "
                "Upgrade degradation-bayes to open it."
            )
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            groups = {node.path[1:]: node.to_dataset().load() for node in tree.descendants}
            header, checksum = tree.attrs[_HEADER_KEY], tree.attrs[_CHECKSUM_KEY]
        if checksum != _checksum(header, groups):
            raise damaged(path)
        return json.loads(header), groups
    except DegradationError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise damaged(path) from error


def damaged(path: Path) -> DegradationError:
    """Return the error for a file that is not as it was written."""
    return DegradationError(
        f"{path} is truncated or damaged. Copy it again from its source, or repeat the fit."
    )


def _checksum(header: str, groups: Mapping[str, xr.Dataset]) -> int:
    """Cover the JSON text, which HDF5's own checksums leave out."""
    texts = [v.attrs.get("column", "") for g in groups.values() for v in g.data_vars.values()]
    return zlib.crc32("".join([header, *sorted(texts)]).encode())


def _foreign(path: Path) -> DegradationError:
    return DegradationError(
        f"{path} is not a saved degradation-bayes fit. Give a file that fit.save or the fit "
        "command wrote."
    )


def _storable(group: xr.Dataset) -> xr.Dataset:
    """Return a copy that netCDF can hold, whatever other tools have attached to the group."""
    labels = {
        name: np.array([str(label) for label in index], dtype=object)
        for name, index in group.indexes.items()
        if index.dtype.kind not in "iuf"
    }
    group = group.assign_coords(labels).drop_encoding()
    group.attrs = {
        key: value if _is_plain(value) else str(value) for key, value in group.attrs.items()
    }
    for variable in group.variables.values():
        if variable.dtype.kind in "biuf" and variable.ndim and variable.size:
            variable.encoding = {"fletcher32": True}
    return group


def _is_plain(value: object) -> bool:
    return isinstance(value, str | numbers.Real) and not isinstance(value, bool)
