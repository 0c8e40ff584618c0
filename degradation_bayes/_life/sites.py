"""A table of the conditions that a field's units are in."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from degradation_bayes._data.frames import counted
from degradation_bayes._data.written_units import ColumnUnits, as_table
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.arguments import numbers
from degradation_bayes._spec.frozen import brief


class Sites(Mapping[str, Any]):
    """The conditions of a field, as `at`: each unit stays at one site, for all its life.

    It joins other conditions as a dictionary does: ``at={**sites, "supplier": "A"}``.

    Parameters
    ----------
    table
        A DataFrame or a dictionary of columns, with a row for each site and the model's stresses
        and covariates. Other columns, such as the sites' names, are not used.
    weight
        The column with each site's number or share of units, or those numbers themselves. By
        default the sites count alike.

    Examples
    --------
    >>> Sites({"celsius": [25, 40], "units": [900, 100]}, weight="units")
    Sites({'celsius': [25, 40]}, weight=[900.0, 100.0])
    """

    def __init__(self, table: Any, weight: Any = None) -> None:
        try:
            self.table = as_table(table).reset_index(drop=True)
        except (TypeError, ValueError):
            raise DegradationError(
                "Sites takes a table with a row for each site, as in {'celsius': [25, 40]}, not "
                f"{brief(table)}."
            ) from None
        if isinstance(weight, str):
            if weight not in self.table:
                raise unknown("column of weights", weight, self.table)
            weight = self.table.pop(weight).to_numpy()
        if self.table.empty:
            raise DegradationError("The table of sites holds no condition.")
        weight = np.ones(len(self.table)) if weight is None else weight
        self.weight = numbers(weight, "weight", lambda w: (w >= 0) & (w < np.inf), "0 or more")
        if len(self.weight) != len(self.table) or not self.weight.any():
            raise DegradationError(
                f"weight needs a number for each of the {len(self.table)} sites, and not only 0."
            )

    def plain(self) -> tuple[dict[str, list[Any]], list[float]]:
        # As numbers and text, for a file or a script. A column with gaps is none of a model's.
        table = self.table[self.weight > 0].dropna(axis="columns")
        texts = dict.fromkeys(table.select_dtypes(exclude=["number", "bool"]), str)
        return table.astype(texts).to_dict("list"), self.weight[self.weight > 0].tolist()

    def __getitem__(self, name: str) -> SiteColumn:
        if name not in self.table:
            raise KeyError(name)
        return SiteColumn(self)

    def __iter__(self) -> Iterator[str]:
        return iter(self.table.columns)

    def __len__(self) -> int:
        return self.table.shape[1]

    def __repr__(self) -> str:
        return f"Sites({self.table.to_dict('list')!r}, weight={self.weight.tolist()!r})"


@dataclass(frozen=True, eq=False)
class SiteColumn:
    """Stands in a condition for the column of that name of some sites."""

    sites: Sites

    def __repr__(self) -> str:
        return f"a column of {counted(len(self.sites.table), 'site')}"


def in_units(at: Any, units: ColumnUnits) -> Any:
    """Return a condition with any table, row or column in it brought to a model's units."""
    at = units.applied(at)
    for sites in parted(at)[0] if isinstance(at, Mapping) else ():
        if (table := units.converted(sites.table)) is not sites.table:
            at = {**at, **Sites(table, sites.weight)}
    return at


def parted(at: Mapping[str, Any]) -> tuple[list[Sites], dict[str, Any]]:
    """Return the sites in a condition, with just the columns that it takes, and the rest of it."""
    columns: dict[int, tuple[Sites, list[str]]] = {}
    for name, value in at.items():
        if isinstance(value, SiteColumn):
            columns.setdefault(id(value.sites), (value.sites, []))[1].append(name)
    each = [Sites(sites.table[names], sites.weight) for sites, names in columns.values()]
    return each, {name: x for name, x in at.items() if not isinstance(x, SiteColumn)}
