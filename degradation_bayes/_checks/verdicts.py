"""The verdict of one check."""

import math
from typing import Any, Literal, NamedTuple

PASS, WARN, NOT_APPLICABLE, NOT_RUN = "pass", "warn", "not applicable", "not run"


class Verdict(NamedTuple):
    """What one check found."""

    verdict: Literal["pass", "warn", "not applicable", "not run"] | str
    finding: str
    remedy: str = ""
    p_value: float = math.nan
    culprits: Any = None
    """The places of the readings or the units that a warning names, if it names any."""


class NoVerdict(Exception):
    """Raised by a check that does not apply to a fit, or that cannot run on it."""

    def __init__(self, verdict: str, finding: str, remedy: str = "") -> None:
        super().__init__(finding)
        self.verdict = Verdict(verdict, finding, remedy)
