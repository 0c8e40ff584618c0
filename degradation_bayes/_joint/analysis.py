"""A joint analysis in a TOML file. `[model]` holds what all the `[responses.*]` share."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from degradation_bayes._data.frames import as_path
from degradation_bayes._errors import DegradationError
from degradation_bayes._joint.life import by_response
from degradation_bayes._joint.tables import table_of
from degradation_bayes._life.question import Question
from degradation_bayes._model import Model
from degradation_bayes._notes import about as about_response
from degradation_bayes._output.report.answers import Wanted
from degradation_bayes._output.saving.analysis import (
    DATA_KEYS,
    Analysis,
    about,
    check_settings,
    in_toml_words,
    read_tables,
    with_settings,
)
from degradation_bayes._output.saving.toml_tables import TABLE, checked


@dataclass(frozen=True)
class JointAnalysis(Analysis[Any]):
    """Its `parts` are the analyses of the single responses, which say where their data are."""

    parts: Mapping[str, Analysis[Model]]

    def sources(self) -> list[Path | None]:
        return [part.source() for part in self.parts.values()]

    def vet(self, data: Any, asked: Question, wanted: Wanted) -> None:
        for name, own in by_response(self.model, asked).items():
            with about_response(name):
                self.parts[name].vet(
                    data[name], own, dataclasses.replace(wanted, life=None, vary=None)
                )
        if wanted.life is not None:
            wanted.solved_for(self.model, asked)

    def load_data(self, file: str | os.PathLike[str] | None = None) -> Any:
        """Return each response's table. In one that they share, empty cells are no loss."""
        tables = {}
        for name, part in self.parts.items():
            table, own = part.load_data(file), "data" in self.tables["responses"][name]
            tables[name] = table if own else table_of(table, name, part.model)
        return tables


def read_joint(path: str | os.PathLike[str], kind: Any) -> JointAnalysis:
    """Read and check a file, making its model an instance of `kind`."""
    path = as_path(path)
    with about(path), in_toml_words():
        found, parts = read_tables(path), {}
        responses, shared = found.get("responses"), found.get("model", {})
        if not isinstance(responses, dict) or not all(
            map(TABLE.accepts, [shared, *responses.values()])
        ):
            raise DegradationError("Give each response a table, headed like [responses.torque].")
        tables = with_settings(found, path.parent)
        priors = checked("joint", found.get("joint", {}), {"priors": TABLE}).get("priors")
        for name, own in responses.items():
            with about_response(name):
                data = checked(f"responses.{name}.data", own.get("data", tables["data"]), DATA_KEYS)
                model = Model.from_dict({k: x for k, x in (shared | own).items() if k != "data"})
                parts[name] = Analysis(path, model, tables | {"data": data})
                check_settings(parts[name])
        joint = kind({name: part.model for name, part in parts.items()}, priors)
    return JointAnalysis(path, joint, tables, parts)
