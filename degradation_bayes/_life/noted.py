"""Tables that carry their notes, and show them in a notebook."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from degradation_bayes._notes import Note, concern, warn_of
from degradation_bayes._text import as_html

METHOD_NAMES = {
    "closed_form": "closed form",
    "quadrature": "quadrature",
    "qmc": "quasi-Monte Carlo with importance sampling",
}
_TOO_ROUGH = 0.1


class NotedTable(pd.DataFrame):
    """A DataFrame that a notebook shows with its ``attrs["notes"]`` underneath."""

    @property
    def _constructor(self) -> Any:
        return NotedTable

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        return table and table + as_html("", self.attrs.get("notes", ()))


def noted(table: Any, notes: Iterable[Note], method: str | None = None, error: float = 0.0) -> Any:
    """Return a table with its notes and how it was computed, and warn if that was too rough."""
    notes, attrs = list(dict.fromkeys(notes)), dict(table.attrs)
    if method is not None:
        attrs |= {"method": method, "numerical_error": error}
        if error > _TOO_ROUGH:
            words = (
                f"The numerical error of {METHOD_NAMES[method]} reaches {error:.0%} of a tail "
                "probability in some draws. Ask less far into the tail."
            )
            notes.append(concern("life.numerical_error", words))
            warn_of(notes[-1:])
    if notes and isinstance(table, pd.DataFrame):
        table = NotedTable(table)
    table.attrs = attrs | {"notes": notes}
    return table
