"""The netCDF file: groups of arrays under a JSON header and a format number."""

import json
import math
import numbers
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from degradation_bayes._errors import DegradationError, warn
from degradation_bayes._output.saving.atomic import misnamed, replacing, spare_data

FORMAT = 1
_FORMAT_KEY, _HEADER_KEY = "degradation_bayes_format", "degradation_bayes"
_CHECKSUM_KEY = "degradation_bayes_crc32"
MAX_BYTES, MAX_OBJECTS, MAX_DEPTH, MAX_HEADER = 32_000_000_000, 5_000, 10, 100_000_000
MAX_EXPANSION, ALWAYS_UNPACKED = 100, 100_000_000
_TEXT_BYTES = 64  # What Python needs for a string, beyond its characters.
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def write(path: Path, header: Mapping[str, Any], groups: Mapping[str, xr.Dataset]) -> None:
    """Write the file. Every numeric array carries a checksum."""
    groups = {name: _storable(group) for name, group in groups.items()}
    text = json.dumps(header, default=lambda value: value.item())
    attrs = {_FORMAT_KEY: FORMAT, _HEADER_KEY: text, _CHECKSUM_KEY: _checksum(text, groups)}
    root = xr.Dataset(attrs=attrs)
    spare_data(path, ".nc")
    if slip := misnamed(path, ".nc"):
        warn(f"A saved fit is a netCDF file. {slip}")
    with replacing(path) as scratch:
        xr.DataTree.from_dict({**groups, "/": root}).to_netcdf(scratch, engine="h5netcdf")
        with h5py.File(scratch, "r") as file:  # What is saved can be opened.
            _check_limits(file, path)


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
            if (number := file.attrs.get(_FORMAT_KEY)) is None:
                raise _foreign(path)
            if (number := int(np.asarray(number).item())) > FORMAT:
                raise DegradationError(
                    f"{path} has format {number}, which is newer than this version reads "
                    f"({FORMAT}). Upgrade degradation-bayes to open it."
                )
            most = _check_limits(file, path)
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            # netCDF pads an array to the length of its dimensions, which HDF5 does not show.
            _within(path, sum(node.nbytes for node in tree.descendants), most, "bytes of arrays")
            groups = {node.path[1:]: node.to_dataset().load() for node in tree.descendants}
            header, checksum = tree.attrs[_HEADER_KEY], tree.attrs[_CHECKSUM_KEY]
        if checksum != _checksum(header, groups):
            raise damaged(path)
        return json.loads(header), groups
    except DegradationError:
        raise
    except MemoryError:
        raise DegradationError(
            f"{path} is too large for the memory that is free. Close other programs, or repeat "
            "the fit with fewer draws."
        ) from None
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        RuntimeError,
        AttributeError,
        OverflowError,
    ) as error:
        raise damaged(path) from error


def _check_limits(file: h5py.File, path: Path) -> int:
    """Refuse a file by what its arrays declare, before any is read. Return the most bytes."""
    packed = os.path.getsize(file.filename)
    most = min(MAX_BYTES, max(ALWAYS_UNPACKED, MAX_EXPANSION * packed))
    _within(path, len(file.attrs.get(_HEADER_KEY, "")), MAX_HEADER, "characters of header")
    waiting, objects, size = [(file, 0)], 0, 0
    while waiting:
        group, depth = waiting.pop()
        _within(path, depth, MAX_DEPTH, "levels of groups")
        _within(path, objects := objects + len(group), MAX_OBJECTS, "arrays and groups")
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                raise _points_elsewhere(path)
            if isinstance(item := group[name], h5py.Group):
                waiting.append((item, depth + 1))
            elif isinstance(item, h5py.Dataset):
                if item.is_virtual or item.external:
                    raise _points_elsewhere(path)
                each = item.dtype.itemsize
                if item.dtype.hasobject:
                    each += _TEXT_BYTES + len(item.fillvalue or "")
                size += each * max(math.prod(item.shape or ()), math.prod(item.chunks or ()))
                _within(path, size, most, f"bytes of arrays in a file of {packed:,}")
    return most


def _within(path: Path, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise DegradationError(
            f"{path} is too large for a saved fit: it has at least {size:,} {what}, and the limit "
            f"is {limit:,}. Copy it again from its source, or repeat the fit with fewer draws."
        )


def _points_elsewhere(path: Path) -> DegradationError:
    return DegradationError(
        f"{path} has links to other places, which a saved fit never has, so it was not opened. "
        "Copy it again from its source, or repeat the fit."
    )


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
