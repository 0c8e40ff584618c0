"""Commands as one would type them in this system's shell."""

import re
import shlex
import sys
from collections.abc import Iterable


def quoted(word: object) -> str:
    """Return one word of a command, in quotes if it needs them.

    cmd.exe keeps single quotes, so Windows gets double ones, which PowerShell reads too.
    """
    text = str(word)
    if sys.platform != "win32":
        return shlex.quote(text)
    if re.fullmatch(r"[\w+=:./\\-]+", text):
        return text
    # Backslashes before a quote would escape it, unless they are doubled.
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", text).replace('"', '""') + '"'


def command_line(words: Iterable[object]) -> str:
    """Return a whole command."""
    return " ".join(map(quoted, words))
