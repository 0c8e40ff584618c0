"""The folder of results: earlier files are kept, and no cell can become a formula."""

import itertools
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from degradation_bayes._errors import DegradationError
from degradation_bayes._output.saving.atomic import replacing

# A spreadsheet may also start a new cell after a semicolon, a tab or a line break.
_FORMULA = re.compile(r"(?:^|[;\t\r\n])[\s\"]*+([-=+@＝＋－＠])?")


def _quoted(start: re.Match[str]) -> str:
    """Put an apostrophe wherever a cell could begin in the space before a formula's sign."""
    if not start[1]:
        return start[0]
    opening = "'" if start.start() == 0 and start[0][0] != ";" else ""
    return opening + re.sub(r"[;\t\r\n]", r"\g<0>'", start[0])


def as_csv(table: pd.DataFrame) -> str:
    """Return a table's columns as CSV, with an apostrophe before text that could be a formula."""

    def inert(cell: object) -> object:
        return _FORMULA.sub(_quoted, cell) if isinstance(cell, str) else cell

    safe = table.map(inert).rename(columns=inert)
    return safe.to_csv(index=False, lineterminator="\n")


@dataclass(frozen=True)
class Folder:
    """Where a command writes, and every name that it may write there."""

    path: Path
    names: tuple[str, ...]
    overwrite: bool

    def check(self, inputs: Iterable[str | Path | None]) -> None:
        """Refuse, before any long work, a folder that cannot take the results."""
        nearest = next(part for part in (self.path, *self.path.absolute().parents) if part.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            raise DegradationError(f"{nearest} is not a folder that can be written. Change --out.")
        sources = [Path(source).expanduser() for source in inputs if source is not None]
        for file in self._taken():
            if file.is_dir():
                raise DegradationError(f"{file} is a folder, where a result goes. Change --out.")
            if file.exists() and any(s.exists() and file.samefile(s) for s in sources):
                raise DegradationError(f"A result would replace the input {file}. Change --out.")

    def clear(self) -> None:
        """Make way for all the results at once, so that old and new are never mixed."""
        self.path.mkdir(parents=True, exist_ok=True)
        taken = self._taken()
        if self.overwrite:
            for file in taken:
                file.unlink()
        elif taken:
            numbered = (self.path / f"earlier-{number}" for number in itertools.count(1))
            keep = next(folder for folder in numbered if not os.path.lexists(folder))
            keep.mkdir()
            for file in taken:
                file.rename(keep / file.name)
            print(f"Moved the earlier {', '.join(file.name for file in taken)} to {keep}")

    def write(self, name: str, content: str | pd.DataFrame) -> None:
        """Write text, or a table with its index. Excel needs a byte-order mark beyond ASCII."""
        if isinstance(content, pd.DataFrame):
            content = as_csv(content.reset_index(allow_duplicates=True))
        with replacing(self.path / name) as scratch:
            scratch.write_text(content, "utf-8" if content.isascii() else "utf-8-sig")

    def announce(self) -> None:
        """Say what was written."""
        print(f"Wrote to {self.path}: {', '.join(file.name for file in self._taken())}")

    def _taken(self) -> list[Path]:
        return [self.path / name for name in self.names if os.path.lexists(self.path / name)]
