"""What the command line says on standard error, and its exit statuses."""

import sys
import warnings
from contextvars import ContextVar
from enum import IntEnum
from typing import Any

from degradation_bayes._errors import DegradationWarning


class Status(IntEnum):
    """Exit statuses. The parser itself gives 2 for a wrong argument."""

    DONE = 0
    MISTAKE = 1
    NOT_CONVERGED = 3
    INTERRUPTED = 130


COMMAND: ContextVar[str] = ContextVar("command", default="fit")


def worded(message: str) -> str:
    """Return one of the library's messages as the user of the running command would type it."""
    from degradation_bayes._cli.parser import FLAGS
    from degradation_bayes._output.saving.analysis import KEYS_BY_TABLE as tables
    from degradation_bayes._output.saving.toml_words import reworded

    if COMMAND.get() == "plan":
        return reworded(message, {"plan": ("at", "start", "length", "seed")} | tables)
    flags = {**FLAGS, "predict": {*tables["failure"]} - {"threshold_correlation"}}
    return reworded(message, tables, flags.get(COMMAND.get(), ()))


def complain(kind: str, message: object) -> None:
    """Print an error or a warning."""
    text = message if kind == "interrupted" else worded(str(message))
    print(f"{kind}: {text}", file=sys.stderr, flush=True)


def plain_warnings() -> None:
    """Show each warning once, without a line of source code. Call it in `catch_warnings`."""
    shown: list[str] = []

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        # The reader and the fit find the same traps; the reader puts the file's name first.
        if not any(earlier.endswith(str(message)) for earlier in shown):
            shown.append(str(message))
            complain("warning", message)

    warnings.simplefilter("always", DegradationWarning)
    warnings.showwarning = show
