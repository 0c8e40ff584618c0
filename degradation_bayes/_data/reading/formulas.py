"""A workbook's formulas that were never calculated. They are refused wherever they would count."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from degradation_bayes._data.frames import listed
from degradation_bayes._data.reading.grid import Column, Grid
from degradation_bayes._data.reading.notes import Notes
from degradation_bayes._data.reading.roles import Roles
from degradation_bayes._data.vocabulary import UNCALCULATED
from degradation_bayes._errors import DegradationError

_REMEDY = (
    "Open the workbook in a spreadsheet program, recalculate it (Ctrl+Alt+F9 in Excel, "
    "Ctrl+Shift+F9 in LibreOffice) and save it."
)


@contextmanager
def uncalculated_first(grid: Grid) -> Iterator[None]:
    """If no table is found in a sheet with such formulas, name them as the likely cause."""
    try:
        yield
    except DegradationError as error:
        if not grid.uncalculated or _REMEDY in str(error):
            raise
        raise DegradationError(
            f"The formulas in {listed(grid.uncalculated, 4)} have no stored value. {_REMEDY} "
            f"As it is: {error}"
        ) from None


def refuse_uncalculated(column: Column) -> None:
    """Refuse a column with such a formula."""
    if (hollow := column.text == UNCALCULATED).any():
        raise DegradationError(
            f"Column {column.name!r} has a formula with no stored value on line "
            f"{column.lines[hollow.argmax()]}. {_REMEDY}"
        )


def check_formulas(grid: Grid, columns: Mapping[str, Column], roles: Roles, notes: Notes) -> None:
    """Refuse them in any column that may be analysed. Elsewhere they are empty cells."""
    if not grid.uncalculated:
        return
    used = (roles.unit, roles.time, roles.response, roles.censoring, *roles.stresses)
    for name, column in columns.items():
        if name in used or roles.response is None:
            refuse_uncalculated(column)
    notes.warn(
        "read.formulas",
        f"The formulas in {listed(grid.uncalculated, 4)} have no stored value. {_REMEDY}",
    )
