"""The netCDF file: groups of arrays under a JSON header and a format number."""

import hashlib
import io
import json
import math
import numbers
import os
import subprocess
import sys
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
import xarray as xr

from degradation_bayes._errors import DegradationError
from degradation_bayes._notes import concern, warn_of
from degradation_bayes._output.saving.atomic import misnamed, replacing, spare_data

FORMAT = 2
_FORMAT_KEY, _HEADER_KEY = "degradation_bayes_format", "degradation_bayes"
_CHECKSUM_KEY = "degradation_bayes_crc32"
MAX_BYTES, MAX_OBJECTS, MAX_DEPTH, MAX_HEADER = 32_000_000_000, 5_000, 10, 100_000_000
MAX_EXPANSION, ALWAYS_UNPACKED = 100, 100_000_000
_TEXT_BYTES = 64  # What Python needs for a string, beyond its characters.
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SEAL = b"degradation_bayes sha256 "
_TRIAL_SECONDS, _TRIAL_RATE = 10, 20e6  # And a second for so many bytes.
_TRIAL = """
import faulthandler, sys, h5py

def visit(name, item):
    list(item.attrs.values())
    text = isinstance(item, h5py.Dataset) and item.dtype.hasobject and not item.external
    if text and item.id.get_storage_size() >= item.size:
        item[()]

faulthandler.dump_traceback_later(float(sys.argv[1]), exit=True)
with h5py.File(open(sys.argv[2], "rb"), "r") as file:
    visit("/", file)
    file.visititems(visit)
"""
"""For a file with no seal: another process reads its text, where damage makes HDF5 loop."""


def write(path: Path, header: Mapping[str, Any], groups: Mapping[str, xr.Dataset]) -> None:
    """Write the file, and after it a seal with the digest of all its bytes."""
    groups = {name: _storable(group) for name, group in groups.items()}
    text = json.dumps(header, default=lambda value: value.item())
    attrs = {_FORMAT_KEY: FORMAT, _HEADER_KEY: text, _CHECKSUM_KEY: _checksum(text, groups)}
    tree = xr.DataTree.from_dict({**groups, "/": xr.Dataset(attrs=attrs)})
    spare_data(path, ".nc")
    if slip := misnamed(path, ".nc"):
        warn_of([concern("saved.name", f"A saved fit is a netCDF file. {slip}")])
    # HDF5 writes to memory, because a full disk can crash it.
    tree.to_netcdf(image := io.BytesIO(), engine="h5netcdf")
    with h5py.File(image, "r") as file:  # What is saved can be opened.
        _check_limits(file, path, image.getbuffer().nbytes)
    with replacing(path) as scratch, scratch.open("wb") as out:
        out.write(image.getbuffer())
        out.write(_SEAL + hashlib.sha256(image.getbuffer()).digest())


def read(path: Path) -> tuple[int, dict[str, Any], dict[str, xr.Dataset]]:
    """Return the format, the header and the groups, in memory and with the file closed."""
    try:
        # HDF5 gets the open file: by name, it would refuse one that another program has open.
        with path.open("rb") as stream:
            return _parsed(stream, path, _vetted(stream, path))
    except OSError as error:
        raise DegradationError(
            f"Cannot open {path} ({error.strerror}). Check the path, and close the file in other "
            "programs."
        ) from None


def _vetted(stream: BinaryIO, path: Path) -> int:
    """Refuse a damaged file before HDF5 sees it here, since it may never return. Give its size."""
    if not _SIGNATURE.startswith(stream.read(len(_SIGNATURE))):
        raise _foreign(path)
    size = stream.seek(0, os.SEEK_END)
    body = stream.seek(max(size - len(_SEAL) - hashlib.sha256().digest_size, 0))
    seal = stream.read()
    stream.seek(0)
    if seal.startswith(_SEAL):
        digest = hashlib.sha256()
        while block := stream.read(min(body - stream.tell(), 2**20)):
            digest.update(block)
        sound = seal == _SEAL + digest.digest()
    else:
        seconds = _TRIAL_SECONDS + size / _TRIAL_RATE
        trial = [sys.executable, "-P", "-c", _TRIAL, str(seconds), str(path)]
        sound = subprocess.run(trial, capture_output=True).returncode == 0
    if not sound:
        raise damaged(path)
    return size


def _parsed(
    stream: BinaryIO, path: Path, size: int
) -> tuple[int, dict[str, Any], dict[str, xr.Dataset]]:
    try:
        with h5py.File(stream, "r") as file:
            if (number := file.attrs.get(_FORMAT_KEY)) is None:
                raise _foreign(path)
            if (number := int(np.asarray(number).item())) > FORMAT:
                raise DegradationError(
                    f"{path} has format {number}, which is newer than this version reads "
                    f"({FORMAT}). Upgrade degradation-bayes to open it."
                )
            most = _check_limits(file, path, size)
        with xr.open_datatree(stream, engine="h5netcdf") as tree:
            # netCDF pads an array to the length of its dimensions, which HDF5 does not show.
            _within(path, sum(node.nbytes for node in tree.descendants), most, "bytes of arrays")
            groups = {node.path[1:]: node.to_dataset().load() for node in tree.descendants}
            header, checksum = tree.attrs[_HEADER_KEY], tree.attrs[_CHECKSUM_KEY]
        if checksum != _checksum(header, groups):
            raise damaged(path)
        return number, json.loads(header), groups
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


def _check_limits(file: h5py.File, path: Path, packed: int) -> int:
    """Refuse a file by what its arrays declare, before any is read. Return the most bytes."""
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
    group.attrs = _plain(group.attrs)
    for variable in group.variables.values():
        variable.attrs = _plain(variable.attrs)
        if variable.dtype.kind in "biuf" and variable.ndim and variable.size:
            variable.encoding = {"fletcher32": True}
    return group


def _plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    def held(value: object) -> bool:
        return isinstance(value, str | numbers.Real) and not isinstance(value, bool)

    return {str(key): value if held(value) else str(value) for key, value in attrs.items()}
