"""A whole analysis in a TOML file: its data, model, method of fitting and question."""

import dataclasses
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from degradation_bayes._data import cleaning
from degradation_bayes._data.bundled import bundled
from degradation_bayes._data.datasets import load_dataset
from degradation_bayes._data.design import prepare
from degradation_bayes._data.frames import as_path, folded, listed, with_notes
from degradation_bayes._data.joining import with_history
from degradation_bayes._data.reading.options import Options
from degradation_bayes._data.reading.reader import read_by_line
from degradation_bayes._data.steps import Steps
from degradation_bayes._data.written_units import ColumnUnits
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.arguments import checked_basis, checked_threshold
from degradation_bayes._life.field import Field
from degradation_bayes._life.question import Question
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._output.saving import question
from degradation_bayes._output.saving.earlier import with_earlier
from degradation_bayes._output.saving.toml_tables import (
    ANYTHING,
    FLAG,
    NUMBER,
    TABLE,
    TEXT,
    WHOLE,
    as_list,
    checked,
    one_or_more,
)
from degradation_bayes._output.saving.toml_text import read_toml
from degradation_bayes._output.saving.toml_words import reworded
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.time_units import TIMES_ARE_IN, column_unit

if TYPE_CHECKING:
    from degradation_bayes._output.report.answers import Wanted

METHODS = {
    "bayes": ("seed", "draws", "tune", "chains", "target_accept"),
    "ml": (),
    "bootstrap": ("seed", "resamples"),
}
_READING = [item.name for item in dataclasses.fields(Options)]
DATA_KEYS = {
    "dataset": TEXT,
    "file": TEXT,
    "exclude": one_or_more(TABLE),
    "normalise_at": NUMBER,
    "drop_before": NUMBER,
    "log": TEXT,
    "log_by": TEXT,
    **dict.fromkeys(_READING, ANYTHING),
}
_REPORT_KEYS = {"title": TEXT, "author": TEXT, "notes": TEXT, "sensitivity": FLAG}
FIT_KEYS = {name: WHOLE for names in METHODS.values() for name in names}
FIT_KEYS |= {"method": TEXT, "target_accept": NUMBER}
_TABLES = (
    "data",
    "model",
    "earlier",
    "average",
    "responses",
    "joint",
    "fit",
    "failure",
    "sensitivity",
    "report",
    "values",
    "plan",
    "shelf_life",
    "thermal_index",
)
KEYS_BY_TABLE = {
    "model": [item.name for item in dataclasses.fields(ModelSpec)],
    "data": DATA_KEYS,
    "failure": question.KEYS,
    "fit": FIT_KEYS.keys() - {"method"},  # Several functions have a method of their own.
}


@dataclass(frozen=True)
class Analysis[M: ModelSpec]:
    """A file's tables, checked as far as they can be without the data."""

    path: Path
    model: M
    tables: Mapping[str, Any]

    @property
    def method(self) -> str:
        """One of `METHODS`."""
        return self.tables["fit"].get("method", "bayes")

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of the method."""
        return {key: value for key, value in self.tables["fit"].items() if key != "method"}

    def source(self) -> Path | None:
        """Return the data file that the analysis names, if it names one."""
        name = self.tables["data"].get("file")
        return None if name is None else self.path.parent / Path(name).expanduser()

    def sources(self) -> list[Path | None]:
        """Return the data files of all its responses."""
        return [self.source()]

    def vet(self, data: Any, asked: Question, wanted: "Wanted") -> None:
        """Refuse, before the fit, a question that the model cannot answer."""
        model = prepare(self.model, data, quiet=True)[0]
        open_stress = wanted.open_stress(model, asked)
        s, period = model.structure, TimeAxis.of(model).read(asked.period)
        checked_threshold(model, asked.threshold, asked.threshold_correlation)
        checked_basis(model, asked.basis)
        if open_stress is None:
            steps = Steps.of(model, asked.history, period, s.origin)
            at = Field(asked.at, [s]).typical
            s.offsets(at if steps is None else steps.beside(s, at)[0])

    def load_data(self, file: str | os.PathLike[str] | None = None) -> pd.DataFrame:
        """Return the cleaned data: the analysis's own, or another file's in the units of those."""
        settings, model, data, own = self.tables["data"], self.model, self._read(file), None
        if file is not None:
            with suppress(DegradationError), warnings.catch_warnings(action="ignore"):
                own = self._read(None)
        with about(self.path):
            if own is not None:
                data = ColumnUnits.of((model, own)).converted(data)
            data = _cleaned(data, model, settings)
            if "log" not in settings:
                return data
            log = read_by_line(self.path.parent / Path(settings["log"]).expanduser(), {})
            log = ColumnUnits.of((model, data)).converted(log)
            by, origin = settings.get("log_by"), model.time_origin
            return with_history(data, log, time=model.time, unit=model.unit, by=by, origin=origin)

    def _read(self, file: str | os.PathLike[str] | None) -> pd.DataFrame:
        settings, file = self.tables["data"], file or self.source()
        options = {key: value for key, value in settings.items() if key in _READING}
        if file is not None:
            return read_for(self.model, file, options, logged="log" in settings)
        if "dataset" not in settings:
            raise DegradationError(
                f'{self.path.name} names no data. Add file = "readings.csv" under [data].'
            )
        if options:
            raise DegradationError(
                f"{self.path.name}: [data] {listed(options)} applies to a file, not to an example "
                "data set. Remove it, or name a file."
            )
        return load_dataset(settings["dataset"])


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Put a file's name in front of any error about it."""
    try:
        yield
    except DegradationError as error:
        raise DegradationError(f"{path}: {error}") from None


@contextmanager
def in_toml_words() -> Iterator[None]:
    """Show TOML, and not Python, in any error."""
    try:
        yield
    except DegradationError as error:
        raise DegradationError(reworded(str(error), KEYS_BY_TABLE)) from None


def read_analysis[M: ModelSpec](path: str | os.PathLike[str], kind: type[M]) -> Analysis[M]:
    """Read and check a file, making its model an instance of `kind`."""
    path = as_path(path)
    with about(path), in_toml_words():
        found = read_tables(path)
        if found.keys() & {"responses", "joint"}:
            raise DegradationError("It has several responses. Read it with db.Joint.from_toml.")
        if not isinstance(found.get("model"), dict):
            raise DegradationError("It has no model. Add one table headed [model].")
        model = kind.from_dict(found["model"])
        if "earlier" in found:
            model = with_earlier(model, found["earlier"], path.parent)
        analysis = Analysis(path, model, with_settings(found, path.parent))
        check_settings(analysis)
    return analysis


def with_settings(found: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return a file's tables, with those that every analysis has checked, or added as empty."""
    keys = {"data": DATA_KEYS, "fit": FIT_KEYS, "report": _REPORT_KEYS}
    tables = {name: checked(name, found.get(name, {}), own) for name, own in keys.items()}
    return found | tables | {"failure": question.with_files(found.get("failure", {}), folder)}


def read_tables(path: Path) -> dict[str, Any]:
    """Return a file's tables, if each is one that an analysis may have."""
    found = read_toml(path)
    for name, value in found.items():
        if name not in _TABLES:
            if isinstance(value, dict | list):
                raise unknown("table", name, _TABLES)
            raise DegradationError(f"{name} is above the first heading. Move it under one.")
    return found


def examples() -> dict[str, Path]:
    """Return the files of the worked examples by name."""
    return {path.stem: path for path in sorted(bundled("models").glob("*.toml"))}


def example_path(name: str) -> Path:
    """Return the file of one worked example."""
    if name not in (known := examples()):
        raise unknown("example", name, known)
    return known[name]


def check_settings(analysis: Analysis[Any]) -> None:
    data = analysis.tables["data"]
    if "dataset" in data and "file" in data:
        raise DegradationError("[data] has both dataset and file. Keep one.")
    if "normalise_at" in data and analysis.model.unit is None:
        raise DegradationError("[data] normalise_at needs repeated measures: add unit to [model].")
    logged = "log" in data
    if (logged and not analysis.model.varying_stress) or ("log_by" in data and not logged):
        raise DegradationError("[data] log needs varying_stress = true, and log_by needs log.")
    if analysis.method not in METHODS:
        raise unknown("[fit] method", analysis.method, METHODS)
    for key in analysis.settings:
        if key not in METHODS[analysis.method]:
            raise DegradationError(
                f"[fit] {key} has no effect with method = {analysis.method!r}. Remove it."
            )


def read_for(
    model: ModelSpec, file: str | os.PathLike[str], options: Mapping[str, Any], logged: bool = False
) -> pd.DataFrame:
    """Read a file, telling the reader which column is which."""
    roles: dict[str, Any] = {"stresses": [] if logged else list(model.acceleration)}
    # A column called "censoring" is found by its name, and may only arise from cells like >40.
    if model.censoring is not None and folded(model.censoring) != "censoring":
        roles["censoring"] = model.censoring
    columns = {"unit": model.unit, "time": model.time, "response": model.response}
    if options.get("layout", "long") == "long":
        return read_by_line(file, roles | columns | dict(options))
    data = read_by_line(file, roles | dict(options))
    if model.time != "time" and (unit := column_unit("time", data.attrs["notes"])):
        data = with_notes(data, TIMES_ARE_IN.format(column=model.time, unit=unit))
    return data.rename(columns={role: name for role, name in columns.items() if name})


def _cleaned(data: pd.DataFrame, model: ModelSpec, settings: Mapping[str, Any]) -> pd.DataFrame:
    for condition in as_list(settings.get("exclude", [])):
        data = cleaning.exclude(data, condition)
    if "normalise_at" in settings and model.unit is not None:
        data = cleaning.normalised(model, data, settings["normalise_at"])
    if "drop_before" in settings:
        data = cleaning.drop_before(data, model.time, settings["drop_before"])
    return data
