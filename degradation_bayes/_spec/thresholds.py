"""Thresholds that are not one level: a multiple of a unit's own start, and a range."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import Any

from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.frozen import finite_number


@dataclass(frozen=True)
class Relative:
    """A threshold that is a multiple of each unit's own starting level.

    The start is the unit's actual level, in the data's units, so a noisy first reading does not
    move it. In TOML and on the command line, write ``"0.8x"``.

    Examples
    --------
    >>> Relative(0.8)  # 80% of its own capacity
    Relative(multiple=0.8)
    """

    multiple: float

    def __post_init__(self) -> None:
        multiple = finite_number(self.multiple, "A relative threshold")
        if multiple <= 0 or multiple == 1:
            raise DegradationError(
                f"A relative threshold must be above 0, and not 1: {multiple:g}. For a fall to 80% "
                "of the start give 0.8, and for a rise by 10% give 1.1."
            )
        object.__setattr__(self, "multiple", multiple)


@dataclass(frozen=True)
class Limits:
    """A range, in the data's units. A unit fails when it first leaves it, on either side.

    Examples
    --------
    >>> Limits(95, 105)
    Limits(lower=95.0, upper=105.0)
    """

    lower: float
    upper: float

    def __post_init__(self) -> None:
        for name in ("lower", "upper"):
            end = finite_number(getattr(self, name), f"The {name} limit (for one, give a number)")
            object.__setattr__(self, name, end)
        if self.lower >= self.upper:
            raise DegradationError(
                f"The lower limit, {self.lower:g}, must be below the upper, {self.upper:g}."
            )


def from_text(threshold: Any) -> Any:
    """Return the threshold that text such as ``0.8x`` stands for. Anything else stays as it is."""
    text = threshold.strip().lower() if isinstance(threshold, str) else ""
    if text.endswith("%"):
        raise DegradationError(
            f"The threshold {threshold!r} is ambiguous: it could be a level, what is left of the "
            "start, or what is lost of it. Give a plain number for a level, or a multiple of each "
            "unit's own start, as in 0.8x."
        )
    multiple = None
    with contextlib.suppress(ValueError):
        multiple = float(text[:-1]) if text.endswith(("x", "×")) else None
    return threshold if multiple is None else Relative(multiple)
