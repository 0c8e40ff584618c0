"""Take the wrappings off a file, which is known by its content and not by its name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from degradation_bayes._data.containers import confined
from degradation_bayes._data.containers.cells import Cells
from degradation_bayes._data.containers.r_data import is_r_data, read_r_data
from degradation_bayes._data.containers.workbook import OLE, is_workbook, pick, read_workbook
from degradation_bayes._data.frames import listed
from degradation_bayes._data.limits import MAX_BYTES, check_size, most_unpacked
from degradation_bayes._data.vocabulary import DATA_SUFFIXES
from degradation_bayes._errors import DegradationError

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_COMPRESSED = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_MOST_WRAPPINGS = 3
_ABOUT = re.compile(r"read[ _-]?me|licen[cs]e|copying|citation", re.IGNORECASE)


@dataclass
class Unpacked:
    """A text file's bytes or a sheet's cells, and the steps that led to them."""

    content: bytes | Cells
    notes: list[str] = field(default_factory=list)


def unpack(raw: bytes, sheet: str | int | None) -> Unpacked:
    """Return the one table in a file."""
    if raw.startswith((*_ZIP, OLE, *_COMPRESSED)) or is_r_data(raw):
        return confined.run(_guarded, raw, sheet)
    return _text(raw, sheet, [])


def _guarded(raw: bytes, sheet: str | int | None) -> Unpacked:
    try:
        return _unwrapped(raw, sheet)
    except (DegradationError, MemoryError, ImportError, KeyboardInterrupt):
        raise
    except BaseException as error:  # Each parser fails in its own ways, Rust's by a panic.
        if re.search(r"(?i)cell limit|exceeds? .*max", str(error)):  # Calamine's own limit.
            raise confined.beyond_the_cap() from None
        kind = "an R data file or a compressed table"
        if raw.startswith((*_ZIP, OLE)):
            kind = "a workbook or a ZIP archive"
        raise DegradationError(
            f"The file cannot be opened as {kind} ({str(error)[:200] or type(error).__name__}). "
            "If it is damaged or has a password, save a plain copy as .xlsx or CSV."
        ) from None


def _unwrapped(raw: bytes, sheet: str | int | None) -> Unpacked:
    packed, notes = len(raw), list[str]()
    limit, what = most_unpacked(packed, MAX_BYTES), f"bytes when unpacked from {packed:,}"
    for _ in range(_MOST_WRAPPINGS + 1):
        confined.allow(len(raw))
        if raw.startswith(OLE):
            return Unpacked(read_workbook(raw, None, sheet), notes)
        if is_r_data(raw):
            return Unpacked(read_r_data(raw, sheet), notes)
        if raw.startswith(_ZIP):
            archive = zipfile.ZipFile(io.BytesIO(raw))
            if is_workbook(archive):
                size = sum(member.file_size for member in archive.infolist())
                check_size(size, most_unpacked(packed, 2 * MAX_BYTES), what)
                confined.allow(size)
                return Unpacked(read_workbook(raw, archive, sheet), notes)
            member, sheet = _member(archive, sheet)
            check_size(member.file_size, limit, what)
            raw = archive.read(member)
            notes.append(f"Read {member.filename!r} from the archive.")
        elif opens := [o for mark, o in _COMPRESSED.items() if raw.startswith(mark)]:
            raw = opens[0](io.BytesIO(raw)).read(limit + 1)  # type: ignore[operator]
            check_size(len(raw), limit, what)
        else:
            return _text(raw, sheet, notes)
    raise DegradationError("The file holds archives within archives. Unpack it first.")


def _text(raw: bytes, sheet: str | int | None, notes: list[str]) -> Unpacked:
    if sheet is not None:
        raise DegradationError("This is a text file, which has no sheets. Remove sheet=.")
    return Unpacked(raw, notes)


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
