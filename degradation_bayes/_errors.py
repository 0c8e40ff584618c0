"""The library's errors and warnings."""

import contextlib
import difflib
import os
import warnings
from collections.abc import Iterable


class DegradationError(ValueError):
    """Input that cannot be analysed. The message names the cause and the remedy."""


class DegradationWarning(UserWarning):
    """Something that may make a result wrong. The message names the cause and the remedy."""


class ConvergenceWarning(DegradationWarning):
    """A sampler or an optimiser did not settle on an answer."""


def warn(message: str, category: type[DegradationWarning] = DegradationWarning) -> None:
    """Warn at the user's own line, however deep in the library the cause was found."""
    inner = os.path.dirname(__file__) + os.sep, contextlib.__file__.removesuffix(".py")
    warnings.warn(message, category, skip_file_prefixes=inner)


def unknown(what: str, name: object, choices: Iterable[object]) -> DegradationError:
    """Return the error for a name that is not among the choices, suggesting the nearest."""
    by_folded = {str(choice).casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.55)
    hint = f" Did you mean {by_folded[near[0]]!r}?" if near else ""
    listed = ", ".join(map(repr, by_folded.values())) or "none"
    return DegradationError(f"Unknown {what} {name!r}.{hint} The choices are: {listed}.")
