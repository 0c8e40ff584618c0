"""The folder of results: it changes all at once or not at all, and no cell can be a formula."""

import itertools
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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
class Draft:
    """The folder in which a command's results gather, until all of them are written."""

    path: Path

    def write(self, name: str, content: str | pd.DataFrame) -> None:
        """Write text, or a table with its index."""
        if isinstance(content, pd.DataFrame):
            content = as_csv(content.reset_index(allow_duplicates=True))
        with replacing(self.path / name) as scratch:  # Excel needs a byte-order mark beyond ASCII.
            scratch.write_text(content, "utf-8" if content.isascii() else "utf-8-sig")

    def draw(
        self, name: str, plot: Callable[..., Any], size: tuple[float, float], alarm: str = ""
    ) -> None:
        """Write the figure of a plot that takes `ax`, under any `alarm`."""
        from matplotlib.figure import Figure

        figure = Figure(size, dpi=150, layout="constrained")
        plot(ax=figure.subplots())
        if alarm:
            figure.suptitle(alarm, color="firebrick")
        with replacing(self.path / name) as scratch:
            figure.savefig(scratch, dpi="figure")


@contextmanager
def results_folder(
    out: str | Path | None,
    names: Sequence[str],
    overwrite: bool,
    inputs: Iterable[str | Path | None],
) -> Iterator[Draft | None]:
    """Yield a draft, whose files take the place of the earlier results if the block succeeds.

    Enter it before any long work: a folder that cannot take the results is refused at once. If
    the block or the swap fails, the earlier results stay, and so does whatever the draft holds.

    Parameters
    ----------
    out
        The folder. With None there is no draft.
    names
        Every file that would be out of date beside the new results, written again or not. Those
        that exist move to ``earlier-1``, or with `overwrite` are deleted. Other files stay.
    inputs
        Files that no result may replace.
    """
    if out is None:
        yield None
        return
    folder = Path(out).expanduser()
    _check(folder, names, inputs)
    made = [part for part in (folder, *folder.parents) if not part.exists()]
    draft = _new_folder(folder, "unfinished")
    try:
        yield Draft(draft)
        _swap(folder, draft, names, overwrite)
    finally:
        for empty in (draft, *made):
            with suppress(OSError):
                empty.rmdir()
        if draft.exists():
            print(f"note: the new results so far are in {draft}.", file=sys.stderr)


def _check(folder: Path, names: Sequence[str], inputs: Iterable[str | Path | None]) -> None:
    nearest = next(part for part in (folder, *folder.absolute().parents) if part.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise DegradationError(f"{nearest} is not a folder that can be written. Change --out.")
    sources = [Path(source).expanduser() for source in inputs if source is not None]
    for file in (folder / name for name in names):
        if file.is_dir():
            raise DegradationError(f"{file} is a folder, where a result goes. Change --out.")
        if file.exists() and any(s.exists() and file.samefile(s) for s in sources):
            raise DegradationError(f"A result would replace the input {file}. Change --out.")


def _new_folder(parent: Path, stem: str) -> Path:
    numbered = (parent / f"{stem}-{number}" for number in itertools.count(1))
    folder = next(folder for folder in numbered if not os.path.lexists(folder))
    folder.mkdir(parents=True)
    return folder


def _swap(folder: Path, draft: Path, names: Sequence[str], overwrite: bool) -> None:
    """Move the earlier files out and then the new ones in, or else put every one back."""
    names = list(dict.fromkeys([*names, *sorted(os.listdir(draft))]))
    old, new = ([n for n in names if os.path.lexists(place / n)] for place in (folder, draft))
    earlier = _new_folder(folder, "earlier")
    moves = [(folder / n, earlier / n) for n in old] + [(draft / n, folder / n) for n in new]
    try:
        for source, target in moves:
            source.rename(target)
    except BaseException as error:
        for back, moved in reversed(moves):
            if not os.path.lexists(back):
                moved.rename(back)
        earlier.rmdir()
        if isinstance(error, OSError):
            raise DegradationError(
                f"{folder / source.name} could not be replaced ({error.strerror}). Close it in "
                "other programs. The earlier results are unchanged."
            ) from error
        raise
    if overwrite or not old:
        shutil.rmtree(earlier, ignore_errors=True)
    else:
        print(f"Moved the earlier {', '.join(old)} to {earlier}")
    print(f"Wrote to {folder}: {', '.join(new)}")
