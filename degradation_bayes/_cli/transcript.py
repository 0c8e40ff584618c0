"""What a command says of a result. If that did not converge, every piece says so."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from degradation_bayes._cli.console import Status, complain, worded
from degradation_bayes._cli.output import Draft
from degradation_bayes._drawing.style import SIZE
from degradation_bayes._text import Block, as_text

POOR = "NOT CONVERGED: do not rely on these numbers."


@dataclass
class Transcript:
    """Passages for the terminal and the text file `name`, and tables for the folder."""

    result: Any
    folder: Draft | None
    name: str = "results.txt"
    verbose: bool = False
    text: str = ""

    @property
    def poor(self) -> bool:
        """Whether the fit failed to converge. An ML estimate on a boundary has converged."""
        diagnostics = getattr(self.result, "diagnostics", None)  # Given values have none.
        return diagnostics is not None and not getattr(diagnostics, "converged", diagnostics.ok)

    def say(self, title: str, blocks: list[Block], detail: bool = False) -> None:
        """Print a passage, and add it to the text file. Detail is printed only if `verbose`."""
        blocks = [worded(block) if isinstance(block, str) else block for block in blocks]
        passage = as_text(title, [*([POOR] if self.poor else []), *blocks])
        if self.verbose or not detail:
            print(f"{passage}\n", flush=True)
        self.text += f"{passage}\n\n"

    def table(self, name: str, table: pd.DataFrame, **about: str) -> None:
        """Write a table, with columns that say what it is."""
        if "bounds" in table.attrs:
            about["bounds"] = table.attrs["bounds"]
        if self.poor:
            about["warning"] = POOR
        if self.folder is not None:
            self.folder.write(name, table.assign(**about))

    def draw(self, name: str, plot: Callable[..., Any]) -> None:
        """Write a figure."""
        if self.folder is not None:
            self.folder.draw(name, plot, SIZE, POOR * self.poor)

    def finish(self) -> Status:
        """Write the text file, and return the exit status."""
        if self.folder is not None:
            self.folder.write(self.name, self.text)
        if self.poor:
            complain("error", f"{POOR} The warning above says what to try.")
        return Status.NOT_CONVERGED if self.poor else Status.DONE
