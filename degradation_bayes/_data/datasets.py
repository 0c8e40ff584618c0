"""The example data sets: embedded files, and public files that are downloaded on first use."""

import hashlib
import os
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from pathlib import Path
from time import sleep, time
from typing import Any

import numpy as np
import pandas as pd
import platformdirs

from degradation_bayes._data.bundled import bundled
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._notes import Note

FOLDER_VARIABLE = "DEGRADATION_BAYES_DATA"
_TIMEOUT_SECONDS = 20
_BUSY = (408, 429, 500, 502, 503, 504)
_PAUSES, _LONGEST_PAUSE = (1, 2, 4), 30


class DatasetUnavailableError(DegradationError):
    """A downloaded data set's file is not on this machine and could not be fetched."""


def list_datasets() -> pd.DataFrame:
    """List the example data sets.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``name``, with ``description``, ``kind``, ``response`` (the measured column),
        ``threshold`` (its failure level, where the source gives one), ``simulated``,
        ``source`` (``"embedded"`` or ``"downloaded"``) and ``credit``.
    """
    entries = catalogue()
    rows = [
        {**entry, "source": "downloaded" if "download" in entry else "embedded"}
        for entry in entries.values()
    ]
    columns = ["description", "kind", "response", "threshold", "simulated", "source", "credit"]
    return pd.DataFrame(rows, index=pd.Index(list(entries), name="name"), columns=columns)


def load_dataset(name: str) -> pd.DataFrame:
    """Load an example data set, one reading a row.

    A set that is not embedded is downloaded once into the user's cache. If the environment
    variable ``DEGRADATION_BAYES_DATA`` names a folder, the file is read from there and nothing is
    downloaded. Either way its SHA-256 is checked.

    Parameters
    ----------
    name : str
        A name from `list_datasets`.

    Returns
    -------
    pandas.DataFrame
        A new frame, whose ``attrs`` hold ``name``, ``credit`` and ``simulated``.

    Examples
    --------
    >>> load_dataset("alloy_a").shape
    (262, 3)
    """
    entries = catalogue()
    if not isinstance(name, str) or name not in entries:
        raise unknown("data set", name, entries)
    entry = entries[name]
    if "download" in entry:
        frame = _tidy(_read_original(_fetch(name, entry["download"])), entry["download"])
    else:
        frame = pd.read_csv(bundled("datasets") / f"{name}.csv")
    frame.attrs = {"name": name, "credit": entry["credit"], "simulated": entry["simulated"]}
    if entry["simulated"]:
        frame.attrs["notes"] = [
            Note("read.simulated", f"The data set {name} is simulated, not measured.")
        ]
    return frame


def catalogue() -> dict[str, dict[str, Any]]:
    """Return the entries of ``datasets/catalogue.toml`` by name."""
    return tomllib.loads((bundled("datasets") / "catalogue.toml").read_text(encoding="utf-8"))


def local_path(download: Mapping[str, Any]) -> Path:
    """Return where a downloaded set's original file belongs on this machine."""
    folder = os.environ.get(FOLDER_VARIABLE)
    if not folder:
        folder = os.path.join(platformdirs.user_cache_dir("degradation_bayes"), "datasets")
    return Path(folder).expanduser() / download["url"].rpartition("/")[2]


def _fetch(name: str, download: Mapping[str, Any]) -> Path:
    path, url, sha256 = local_path(download), download["url"], download["sha256"]
    if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == sha256:
        return path
    if os.environ.get(FOLDER_VARIABLE):
        remedy = f"Get {url} and save it unchanged as {path}, or unset {FOLDER_VARIABLE}."
        if path.is_file():
            raise DegradationError(
                f"{path} is not the published file of {name!r}: its SHA-256 checksum is not "
                f"{sha256}. {remedy}"
            )
        raise DatasetUnavailableError(
            f"The data set {name!r} needs {path.name}, which is not in the folder that "
            f"{FOLDER_VARIABLE} names. {remedy}"
        )

    import pooch

    remedy = (
        f"Get {url} and save it unchanged as {path}, "
        f"or in any folder that you name in the environment variable {FOLDER_VARIABLE}."
    )
    try:
        _with_retries(
            lambda: pooch.retrieve(
                url,
                known_hash=f"sha256:{sha256}",
                fname=path.name,
                path=path.parent,
                downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS),
            )
        )
    except OSError as error:  # The errors of requests derive from it.
        cause = error.strerror or type(error).__name__
        if (answer := getattr(error, "response", None)) is not None:
            cause = f"the server answered {answer.status_code} {answer.reason or ''}".rstrip()
            if answer.status_code in _BUSY:
                remedy = f"Try again later. Or: {remedy}"
        raise DatasetUnavailableError(
            f"The data set {name!r} could not be downloaded ({cause}). {remedy}"
        ) from error
    except ValueError as error:
        raise DegradationError(
            f"The download of {name!r} was discarded: its SHA-256 checksum is not {sha256}. "
            f"A proxy or a sign-in page may have answered in its place. {remedy}"
        ) from error
    return path


def _with_retries(download: Callable[[], object]) -> object:
    """Try again if the server is busy or the transfer stops short. Being offline fails at once."""
    for pause in _PAUSES:
        try:
            return download()
        except OSError as error:
            answer, wait = getattr(error, "response", None), float(pause)
            if answer is not None and answer.status_code in _BUSY:
                wait = max(wait, _asked_pause(answer.headers.get("Retry-After", "")))
            elif not _broke_off(error):
                raise
            if wait > _LONGEST_PAUSE:
                raise
            sleep(wait)
    return download()


def _broke_off(error: OSError) -> bool:
    """Tell a transfer that broke or stalled. To requests, a stall is a mere ConnectionError."""
    from urllib3.exceptions import ProtocolError, ReadTimeoutError

    return any(isinstance(cause, ProtocolError | ReadTimeoutError) for cause in error.args)


def _asked_pause(retry_after: str) -> float:
    """Read a Retry-After header, which gives seconds or a date."""
    with suppress(ValueError):
        return float(retry_after)
    with suppress(ValueError, OverflowError):
        return parsedate_to_datetime(retry_after).timestamp() - time()
    return 0.0


def _read_original(path: Path) -> pd.DataFrame:
    if path.suffix == ".csv":
        return pd.read_csv(path)

    if path.suffix == ".txt":
        return pd.read_csv(path, sep=r"\s+", index_col=0)
    import rdata

    (frame,) = rdata.read_rda(path).values()
    numeric = pd.api.types.is_numeric_dtype
    kinds = {name: float if numeric(kind) else str for name, kind in frame.dtypes.items()}
    return frame.astype(kinds).reset_index(drop=True)


def _long(original: pd.DataFrame, wide: Mapping[str, Any]) -> pd.DataFrame:
    """Stack columns whose names hold a response, a unit's number and its group's."""
    names = original.columns.str.extract(wide["pattern"]).astype({"unit": int, "group": int})
    names["unit"] += (names["group"] - 1) * names["unit"].max()
    names["group"] = np.array(wide["groups"])[names["group"] - 1]
    table = original.set_axis(pd.MultiIndex.from_frame(names), axis=1).rename_axis("time")
    return (
        table.stack(["unit", "group"])
        .reset_index()
        .sort_values(["unit", "time"], ignore_index=True)
    )


def _tidy(original: pd.DataFrame, download: Mapping[str, Any]) -> pd.DataFrame:
    if "wide" in download:
        original = _long(original, download["wide"])
    frame = pd.DataFrame({ours: original[theirs] for ours, theirs in download["columns"].items()})
    for column, factor in download.get("multiply", {}).items():
        frame[column] = (frame[column] * factor).round(9)
    for column in frame.columns:
        if not pd.api.types.is_numeric_dtype(frame[column]):
            frame[column] = frame[column].str.lower()
        elif (frame[column] % 1 == 0).all():
            frame[column] = frame[column].astype(np.int64)
    if baseline := download.get("repeated_baseline"):
        stress = frame[baseline["stress"]]
        unaged = frame[baseline["time"]] == 0
        copies = unaged & (stress != stress[unaged].iloc[0])
        frame[baseline["stress"]] = stress.mask(unaged)
        frame = frame[~copies].reset_index(drop=True)
    return frame
