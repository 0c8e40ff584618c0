"""The verdict of one check."""

import math
import re
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from degradation_bayes._notes import Note, concern

PASS, WARN, NOT_APPLICABLE, NOT_RUN = "pass", "warn", "not applicable", "not run"

_GRAVE = ("data.", "refuted.", "question.", "threshold.", "effect.", "weak_data.", "prior.conflict")
_MILD = (
    *("data.missing", "data.unread_units", "data.ids_alike", "data.log_gap", "data.log_ends"),
    *("data.repeated_baseline", "data.copied_readings", "data.pooled_stress", "data.unlike_units"),
)
"""Among those, the faults that may well leave the answer near the truth."""


class Verdict(NamedTuple):
    """What one check found."""

    verdict: Literal["pass", "warn", "not applicable", "not run"] | str
    finding: str
    remedy: str = ""
    p_value: float = math.nan
    culprits: Any = None
    """The places of the readings or the units that a warning names, if it names any."""
    repeats: tuple[Note, ...] = ()
    """The notes of the fit or the question that it stands for, if it found nothing itself."""

    @property
    def grave(self) -> bool:
        """Whether no answer can be relied on while it warns, unless a known cause explains it."""
        return not self.repeats or any(map(_is_grave, self.repeats))

    def notes(self, check: str) -> tuple[Note, ...]:
        """Return it as notes: a concern if the check warns, or applies but could not run."""
        if self.repeats or self.verdict not in (WARN, NOT_RUN):
            return self.repeats
        code = f"{'check' if self.verdict == WARN else 'untested'}.{check.replace(' ', '_')}"
        words = f"{check[0].upper()}{check[1:]} ({self.verdict}): {self.finding} {self.remedy}"
        return (concern(code.lower(), words.strip()),)


def of_concerns(found: Iterable[Note], passed: str) -> Verdict:
    """Return the verdict that repeats some concerns, each a sentence of cause and then a remedy."""
    notes = tuple(sorted(found, key=_is_grave, reverse=True))
    if not notes:
        return Verdict(PASS, passed)
    parts = [re.split(r"(?<=\.) (?=[A-Z])", note, maxsplit=1) for note in notes]
    remedy = " ".join(dict.fromkeys(rest for _, *others in parts for rest in others))
    return Verdict(WARN, " ".join(part[0] for part in parts), remedy, repeats=notes)


def _is_grave(note: Note) -> bool:
    return note.code.startswith(_GRAVE) and note.code not in _MILD


class NoVerdict(Exception):
    """Raised by a check that does not apply to a fit, or that cannot run on it."""

    def __init__(self, verdict: str, finding: str, remedy: str = "") -> None:
        super().__init__(finding)
        self.verdict = Verdict(verdict, finding, remedy)
