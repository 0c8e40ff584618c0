"""The text in figures: the user's own words, shown as they are and wrapped to fit."""

from __future__ import annotations

import re
import textwrap

_MATHEMATICS = re.compile(r"(?<!\\)\$")


def literal(text: object) -> str:
    """Return a user's text so that matplotlib shows it as it is.

    A ``$`` would start mathematics, and a leading underscore would hide a legend entry.
    """
    shown = str(text).replace("$", r"\$")
    return f"\u200b{shown}" if shown.startswith("_") else shown


def wrapped(shown: str, width: int) -> str:
    """Break text that is ready for matplotlib into even lines of at most `width` characters."""
    if _MATHEMATICS.search(shown):
        return shown
    lines = []
    plain = re.sub(r"\S+", lambda word: _folded(word[0], width), shown.replace(r"\$", "$"))
    for line in plain.split("\n"):
        parts = textwrap.wrap(line, width) if len(line) > width else [line]
        for narrower in range(len(line) // max(len(parts), 1), width) if len(parts) > 1 else ():
            even = textwrap.wrap(line, narrower, break_long_words=False)
            if len(even) <= len(parts) and max(map(len, even)) <= width:
                parts = even
                break
        lines += parts
    return "\n".join(lines).replace("$", r"\$")


def _folded(word: str, width: int) -> str:
    """Break a long name into lines, before a bracket or after an underscore."""
    lines = [""]
    for part in re.split(r"(?<=_)|(?=\[)", word):
        if lines[-1] and len(lines[-1] + part) > width:
            lines.append("")
        lines[-1] += part
    return "\n".join(lines)
