"""Write a file so that a failure leaves the earlier one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from degradation_bayes._data.frames import as_path
from degradation_bayes._data.vocabulary import DATA_SUFFIXES
from degradation_bayes._errors import DegradationError

_FORMATS = DATA_SUFFIXES - {".dat", ".txt"} | {
    *(".pdf", ".doc", ".docx", ".odt", ".rtf", ".ppt", ".pptx", ".md", ".tex", ".ipynb"),
    *(".png", ".jpg", ".jpeg", ".svg", ".html", ".json", ".toml", ".nc"),
}


def spare_data(path: str | os.PathLike[str], suffix: str) -> None:
    """Refuse to put a file of the kind `suffix` in the place of what looks like the user's data."""
    target = as_path(path)
    if target.suffix.lower() in DATA_SUFFIXES | {".toml"} and target.is_file():
        raise DegradationError(
            f"{path} may hold your data, so it was not replaced. Give a name such as "
            f"{target.with_suffix(suffix).name}."
        )


def misnamed(path: str | os.PathLike[str], suffix: str) -> str | None:
    """Say so if a file of the kind `suffix` is to have a name that promises another format."""
    target = as_path(path)
    if target.suffix.lower() not in _FORMATS - {suffix}:
        return None
    return (
        f"{path} is named like a {target.suffix} file, but other programs cannot open it as one. "
        f"Give a name such as {target.with_suffix(suffix).name}."
    )


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch file beside `path`, which takes its place if the block succeeds."""
    target = as_path(path).resolve()
    if target.exists() and not target.is_file():
        raise DegradationError(f"{path} is not a file. Give a file's name.")
    if not target.parent.is_dir():
        raise DegradationError(f"The folder {target.parent} does not exist. Create it first.")
    scratch = target.with_name(f".{secrets.token_hex(6)}.part{target.suffix}")
    try:
        scratch.touch(exist_ok=False)
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise DegradationError(
            f"{path} could not be written ({error.strerror or error}). Check the free space and "
            "the permissions, and close it in other programs. Any earlier file is unchanged."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()
