"""What a saved file says of a fit, beyond the fit itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Provenance:
    """Both are empty for a result that was never saved."""

    versions: Mapping[str, str] = field(default_factory=dict)
    """Those of Python and the libraries when it was first saved."""
    question: Mapping[str, Any] = field(default_factory=dict)
    """The keys of the `[failure]` table that the command line was asked."""
