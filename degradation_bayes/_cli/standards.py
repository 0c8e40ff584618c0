"""The `shelf-life` and `thermal-index` commands."""

import argparse
import inspect
from pathlib import Path
from typing import Any

import pandas as pd

from degradation_bayes import standards
from degradation_bayes._cli.console import Status, worded
from degradation_bayes._cli.output import Folder
from degradation_bayes._data.reading import read_data
from degradation_bayes._errors import DegradationError
from degradation_bayes._output.saving.analysis import DATA_KEYS, Analysis, about, read_tables
from degradation_bayes._output.saving.atomic import replacing
from degradation_bayes._output.saving.toml_tables import ANYTHING, checked
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._text import as_text

_FILES = ("results.txt", "batches.csv", "tests.csv", "times.csv", "plot.png", "report.html")


def run(arguments: argparse.Namespace) -> Status:
    """Run a standard procedure on a data file, or on the one that a TOML file names."""
    name, source = arguments.command.replace("-", "_"), Path(arguments.data).expanduser()
    procedure = getattr(standards, name)
    _, *keywords = inspect.signature(procedure).parameters.values()
    tables: dict[str, Any] = {}
    with about(source):
        if source.suffix == ".toml":
            tables = read_tables(source)
        settings = checked(name, tables.get(name, {}), {k.name: ANYTHING for k in keywords})
    settings |= {
        k.name: value for k in keywords if (value := getattr(arguments, k.name)) is not None
    }
    if absent := [k.name for k in keywords if k.default is k.empty and k.name not in settings]:
        raise DegradationError(
            f"Name the columns: add {' '.join(f'--{key} COLUMN' for key in absent)}."
        )
    folder = None
    if arguments.out is not None:
        folder = Folder(Path(arguments.out).expanduser(), _FILES, arguments.overwrite)
        folder.check([source])
    if name == "thermal_index":
        settings.setdefault("life", "100000h")
    study = procedure(_data(source, tables, settings), **settings)
    text = as_text(study.title(), [worded(b) if isinstance(b, str) else b for b in study.blocks()])
    print(text)
    if folder is not None:
        from matplotlib.figure import Figure

        folder.clear()
        folder.write("results.txt", f"{text}\n")
        for file, (_, table) in study._tables().items():
            folder.write(f"{file}.csv", table)
        with replacing(folder.path / "plot.png") as scratch:
            study.plot(ax=Figure((7, 4.5), layout="constrained").subplots()).figure.savefig(
                scratch, dpi=150
            )
        study.report(folder.path / "report.html")
        folder.announce()
    diagnostics = getattr(study._posterior(), "diagnostics", None)
    converged = diagnostics is None or getattr(diagnostics, "converged", diagnostics.ok)
    return Status.DONE if converged else Status.NOT_CONVERGED


def _data(source: Path, tables: dict[str, Any], settings: dict[str, Any]) -> pd.DataFrame:
    columns = {key: settings[key] for key in ("response", "time")}
    if not tables:
        return read_data(source, **columns)
    with about(source):
        data = checked("data", tables.get("data", {}), DATA_KEYS)
    return Analysis(source, ModelSpec(**columns), {"data": data}).load_data()
