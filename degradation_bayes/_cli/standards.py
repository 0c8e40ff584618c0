"""The `shelf-life` and `thermal-index` commands."""

import argparse
import inspect
from pathlib import Path
from typing import Any

import pandas as pd

from degradation_bayes import standards
from degradation_bayes._cli.console import Status, worded
from degradation_bayes._cli.output import results_folder
from degradation_bayes._cli.parser import READING_OPTIONS
from degradation_bayes._errors import DegradationError
from degradation_bayes._output.saving.analysis import DATA_KEYS, Analysis, about, read_tables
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
    if name == "thermal_index":
        settings.setdefault("life", "100000h")
    with results_folder(arguments.out, _FILES, arguments.overwrite, [source]) as draft:
        study = procedure(_data(arguments, source, tables, settings), **settings)
        blocks = [worded(block) if isinstance(block, str) else block for block in study.blocks()]
        print(text := as_text(study.title(), blocks))
        if draft is not None:
            draft.write("results.txt", f"{text}\n")
            for file, (_, table) in study.tables().items():
                draft.write(f"{file}.csv", table)
            draft.draw("plot.png", study.plot, (7, 4.5))
            study.report(draft.path / "report.html")
    return Status.DONE if study.converged else Status.NOT_CONVERGED


def _data(
    arguments: argparse.Namespace, source: Path, tables: dict[str, Any], settings: dict[str, Any]
) -> pd.DataFrame:
    """Read the data as `fit` does, with the command's options put over any `[data]`."""
    columns: dict[str, Any] = {key: settings.get(key) for key in ("response", "time", "censoring")}
    with about(source):
        data = checked("data", tables.get("data", {}), DATA_KEYS)
    given = {key: getattr(arguments, key, None) for key in READING_OPTIONS.keys() - columns}
    data |= {key: value for key, value in given.items() if value is not None}
    model = ModelSpec(**columns, unit=None if "layout" not in data else settings.get("batch"))
    return Analysis(source, model, {"data": data}).load_data(None if tables else source)
