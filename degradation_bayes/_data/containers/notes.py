"""The account of what reading a file did to it.

Notes reach fits, reports and saved files, so they name lines and never quote what was left out.
"""

from dataclasses import dataclass, field

import numpy as np

from degradation_bayes._data.frames import listed
from degradation_bayes._notes import Note


def on_lines(numbers: np.ndarray | list[int], noun: str = "line") -> str:
    """Return ``line 3`` or ``lines 3, 8``."""
    distinct = np.unique(numbers)
    return f"{noun}{'s' * (len(distinct) > 1)} {listed(distinct, 6)}"


@dataclass(frozen=True)
class Notes:
    """Notes for the frame's ``attrs["notes"]``, and those of them that reading warns of."""

    every: list[Note] = field(default_factory=list)
    unasked: list[Note] = field(default_factory=list)

    def record(self, code: str, words: str) -> None:
        """Note a step that the options asked for, or that the file leaves in no doubt."""
        self.every.append(Note(code, words))

    def warn(self, code: str, words: str) -> None:
        """Note something that the reader left out, retyped or guessed unasked."""
        self.add(Note(code, words))

    def add(self, note: Note) -> None:
        """Keep a note, and warn of it."""
        self.every.append(note)
        self.unasked.append(note)
