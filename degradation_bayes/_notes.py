"""A note: one thing that a user should know of a result, as a value with a code."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

from degradation_bayes._errors import DegradationError, DegradationWarning, warn

type Severity = Literal["remark", "concern"]


class Note(str):
    """Something to know before relying on a result. It prints and compares as its words.

    Attributes
    ----------
    code
        What kind of note it is, such as ``"extrapolation.time"``. The words may change between
        releases; test the code.
    severity
        A ``"concern"`` may make the answer wrong: it is given as a warning, and reaches the verdict
        and `Checks.ok`. A ``"remark"`` only informs.
    """

    code: str
    severity: Severity

    def __new__(cls, code: str, words: str, severity: Severity = "remark") -> Note:
        note = super().__new__(cls, words)
        note.code, note.severity = code, severity
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return Note, (self.code, str(self), self.severity)

    def about(self, name: str) -> Note:
        """Return the note with the name of the response or the mode that it is about in front."""
        return Note(self.code, f"{name}: {self}", self.severity) if name else self


def concern(code: str, words: str) -> Note:
    """Return a note of something that may make the answer wrong: one cause and one remedy."""
    return Note(code, words, "concern")


def concerns(notes: Iterable[Note]) -> list[Note]:
    """Return the notes that deserve a warning, each once."""
    return [note for note in dict.fromkeys(notes) if note.severity == "concern"]


def warn_of(notes: Iterable[Note], category: type[DegradationWarning] = DegradationWarning) -> None:
    """Warn of each concern. The warning's first argument is the note."""
    for note in concerns(notes):
        warn(note, category)


@contextmanager
def about(name: str) -> Iterator[None]:
    """Put the name of a response or a model in front of any error or warning about it."""

    def named(told: Any) -> str:
        return told.about(name) if isinstance(told, Note) else f"{name}: " * bool(name) + str(told)

    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except DegradationError as error:
        raise DegradationError(named(error.args[0])) from None
    finally:
        for item in caught:
            warn(named(item.message.args[0]), item.category)  # type: ignore[arg-type,union-attr]
