"""Run one command, and turn whatever stops it into a short message and an exit status."""

import atexit
import gc
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from degradation_bayes._cli.console import COMMAND, Status, complain, plain_warnings
from degradation_bayes._cli.parser import build_parser
from degradation_bayes._errors import DegradationError
from degradation_bayes._shell import command_line

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if argv is None:  # The process is ours. Its imports leave no garbage, nor need it tidy at exit.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    parser, argv = build_parser(), sys.argv[1:] if argv is None else list(argv)
    arguments = parser.parse_args(argv)
    arguments.typed = command_line([parser.prog, *map(_shareable, argv)])
    COMMAND.set(arguments.command)
    if getattr(arguments, "show", False) and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # It prints TOML, which has no other encoding.
    try:
        with warnings.catch_warnings():
            plain_warnings()
            command = importlib.import_module(f"degradation_bayes._cli.{arguments.module}")
            status = command.run(arguments)
        sys.stdout.flush()
    except DegradationError as error:
        complain("error", error)
        return Status.MISTAKE
    except BrokenPipeError:  # The reader, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Status.MISTAKE
    except OSError as error:
        complain("error", f"{error}. Check the path, the permissions and the free space.")
        return Status.MISTAKE
    except KeyboardInterrupt:
        complain("interrupted", "the command did not finish.")
        return Status.INTERRUPTED
    return status


def _shareable(word: str) -> str:
    """Cut an absolute path to its last name: a report shows the command, but not one's folders."""
    key, sign, value = ("", "", word) if Path(word).anchor else word.rpartition("=")
    return key + sign + Path(value).name if Path(value).anchor or value[:1] == "~" else word
