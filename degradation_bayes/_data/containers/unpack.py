"""Take the wrappings off a file, which is known by its content and not by its name."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from degradation_bayes._data.containers.cells import Cells, pick
from degradation_bayes._data.containers.notes import Notes
from degradation_bayes._data.containers.r_data import is_r_data, read_r_data
from degradation_bayes._data.containers.workbook import STRAY_CELL, read_workbook
from degradation_bayes._data.frames import listed
from degradation_bayes._data.limits import MAX_BYTES, MAX_CELLS, check_size, most_unpacked
from degradation_bayes._data.vocabulary import DATA_SUFFIXES
from degradation_bayes._errors import DegradationError

_XLS = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"[content_types].xml", "xl/workbook.xml", "content.xml"}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_MOST_WRAPPINGS = 3
_ABOUT = re.compile(r"read[ _-]?me|licen[cs]e|copying|citation", re.IGNORECASE)


def unpack(raw: bytes, sheet: str | int | None, notes: Notes) -> bytes | Cells:
    """Return the one table in a file: a text file's bytes, or the cells of any other."""
    try:
        with warnings.catch_warnings(action="ignore"):  # R's reader warns of classes that it lacks.
            return _unwrapped(raw, sheet, notes)
    except (DegradationError, ImportError, KeyboardInterrupt):
        raise
    except BaseException as error:  # Each parser fails in its own ways, Rust's by a panic.
        if "Cell limit" in str(error):
            raise DegradationError(
                f"The file is too large: a sheet may span {MAX_CELLS:,} cells. {STRAY_CELL}"
            ) from None
        kind = "an R data file or a compressed table"
        if raw.startswith((*_ZIP, _XLS)):
            kind = "a workbook or a ZIP archive"
        raise DegradationError(
            f"The file cannot be opened as {kind} ({str(error)[:200] or type(error).__name__}). If "
            "it is damaged, has a password or is too large, save the table alone as .xlsx or CSV."
        ) from None


def _unwrapped(raw: bytes, sheet: str | int | None, notes: Notes) -> bytes | Cells:
    packed = len(raw)
    limit, what = most_unpacked(packed, MAX_BYTES), f"bytes when unpacked from {packed:,}"
    for _ in range(_MOST_WRAPPINGS + 1):
        if raw.startswith(_XLS):
            return read_workbook(raw, sheet, notes)
        if is_r_data(raw):
            return read_r_data(raw, sheet)
        if raw.startswith(_ZIP):
            archive = zipfile.ZipFile(io.BytesIO(raw))
            if _WORKBOOK_PARTS.intersection(map(str.lower, archive.namelist())):
                size = sum(member.file_size for member in archive.infolist())
                check_size(size, most_unpacked(packed, 2 * MAX_BYTES), what)
                return read_workbook(raw, sheet, notes)
            member, sheet = _member(archive, sheet)
            check_size(member.file_size, limit, what)
            raw, name = archive.read(member), PurePosixPath(member.filename).name
            notes.record("read.archive", f"Read {name!r} from the archive.")
        elif opens := [o for mark, o in _COMPRESSED.items() if raw.startswith(mark)]:
            raw = opens[0](io.BytesIO(raw)).read(limit + 1)
            check_size(len(raw), limit, what)
        elif sheet is not None:
            raise DegradationError("This is a text file, which has no sheets. Remove sheet=.")
        else:
            return raw
    raise DegradationError("The file holds archives within archives. Unpack it first.")


def _member(
    archive: zipfile.ZipFile, sheet: str | int | None
) -> tuple[zipfile.ZipInfo, str | int | None]:
    """Return the archive's table, and `sheet` unless that served to choose the table."""
    files = {
        member.filename: path
        for member in archive.infolist()
        if not member.is_dir()
        and not (path := PurePosixPath(member.filename)).name.startswith((".", "~$"))
        and "__MACOSX" not in path.parts
    }
    tables = [
        name
        for name, path in files.items()
        if path.suffix.lower() in DATA_SUFFIXES and not _ABOUT.match(path.name)
    ]
    tables = tables or list(files if len(files) == 1 else ())
    if not tables:
        raise DegradationError(
            f"The archive holds no table: its files are {listed(map(repr, files)) or 'none'}. "
            "Save the readings as .xlsx or CSV."
        )
    if len(tables) == 1 and sheet not in (tables[0], files[tables[0]].name):
        return archive.getinfo(tables[0]), sheet
    named = [name for name in tables if files[name].name == sheet]
    chosen = named[0] if len(named) == 1 else pick(sheet, tables, "archive", "table")
    return archive.getinfo(chosen), None
