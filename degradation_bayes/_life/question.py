"""What is asked of a result: what counts as failure, and under which conditions."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypedDict

import pandas as pd

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.arguments import listed_conditions
from degradation_bayes._life.discrepancy import checked_discrepancy
from degradation_bayes._life.sites import Sites, in_units, parted
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.structure import Structure
from degradation_bayes._spec.thresholds import Limits, Relative, from_text

_WEIGHT = "site weight"


class Asking(TypedDict, total=False):
    """The keywords of a `Question` that follow the threshold and the condition."""

    basis: str | None
    threshold_correlation: Mapping[str, float] | None
    history: Any
    period: float | str | None
    discrepancy: bool | Prior | None


@dataclass(frozen=True, eq=False)
class Question:
    """The arguments of `failure_time`. For several responses, `threshold` is by response.

    What depends on the model is checked by the life that answers it.
    """

    threshold: Any = None
    at: Any = None
    basis: str | None = None
    threshold_correlation: Mapping[str, float] | None = None
    history: Any = None
    period: float | str | None = None
    fails: str = "any"
    method: str = "auto"
    discrepancy: bool | Prior | None = None

    def __post_init__(self) -> None:
        if self.fails not in ("any", "all"):
            raise unknown("fails", self.fails, ("any", "all"))
        if self.fails == "all" and not isinstance(self.threshold, Mapping):
            raise DegradationError("fails is for several responses, with a threshold for each.")
        object.__setattr__(self, "discrepancy", checked_discrepancy(self.discrepancy))
        for name in ("at", "threshold_correlation", "history"):  # The user may change them later.
            object.__setattr__(self, name, copy.deepcopy(getattr(self, name)))

    @classmethod
    def of(cls, threshold: Any, at: Any, asking: Mapping[str, Any], *others: str) -> Self:
        """Return the question in a method's keywords. `others` are those that it has taken."""
        known = [field.name for field in dataclasses.fields(cls)[2:]]
        for keyword in asking.keys() - known:
            raise unknown("keyword", keyword, [*Asking.__annotations__, *others])
        return cls(threshold, at, **asking)

    def __bool__(self) -> bool:
        return bool(self.keywords())

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def in_units_of(self, result: Any) -> Self:
        """Return it with the tables whose cells had units converted to a result's."""
        at, history = self.at, self.history
        for part in result.responses().values():
            at, history = in_units(at, part.column_units), in_units(history, part.column_units)
        at = at.to_dict() if isinstance(at, pd.Series) else at
        same = at is self.at and history is self.history
        return self if same else self.replace(at=at, history=history)

    def for_one_of(self, own: Structure, every: Iterable[Structure]) -> Self:
        """Return it for one model of an average: without the columns that only the others use."""
        foreign = {name for s in every for name in s.conditions} - {*own.conditions}
        each = listed_conditions(self.at)
        if not foreign or not all(isinstance(at, Mapping) for at in each):
            return self
        each = [{name: x for name, x in at.items() if name not in foreign} for at in each]
        return self.replace(at=(each[0] or None) if len(each) == 1 else each)

    def keywords(self) -> dict[str, Any]:
        """Return the arguments that are not at their defaults."""
        given = ((f.name, getattr(self, f.name), f.default) for f in dataclasses.fields(self))
        return {
            name: value
            for name, value, default in given
            if value is not None and not (isinstance(value, str) and value == default)
        }

    def asking(self) -> dict[str, Any]:
        """Return the `keywords` that follow the threshold."""
        return {name: value for name, value in self.keywords().items() if name != "threshold"}

    def to_table(self) -> dict[str, Any]:
        """Return the keys of a `[failure]` table."""
        table = self.keywords()
        if "threshold" in table:
            table["threshold"] = _as_table(self.threshold)
        if isinstance(self.at, Mapping):
            sites, rest = parted(self.at)
            table["at"] = _as_table(rest)
            for columns, weight in (each.plain() for each in sites):
                table |= {"sites": columns | {_WEIGHT: weight}, "site_weight": _WEIGHT}
        if isinstance(self.discrepancy, Prior):
            table["discrepancy"] = self.discrepancy.to_dict()
        if isinstance(self.history, pd.DataFrame):
            table["history"] = self.history.to_dict("list")
        return {
            key: value
            for key, value in table.items()
            if not (isinstance(value, dict) and not value)
        }

    @classmethod
    def from_table(cls, table: Mapping[str, Any], by_response: bool = False) -> Self:
        """Undo `to_table`. Other keys of the table are left to their readers."""
        given = {f.name: table[f.name] for f in dataclasses.fields(cls) if f.name in table}
        limits = given.pop("threshold", None)
        if "sites" in table:
            given["at"] = {**Sites(table["sites"], table.get("site_weight")), **given.get("at", {})}
        elif "site_weight" in table:
            raise DegradationError("site_weight needs sites: the table whose column it names.")
        if "at" in given:
            given["at"] = as_condition(given["at"])
        if by_response and isinstance(limits, dict):
            return cls({name: as_threshold(x) for name, x in limits.items()}, **given)
        return cls(as_threshold(limits), **given)


def _as_table(threshold: Any) -> Any:
    if isinstance(threshold, Mapping):
        return {name: _as_table(each) for name, each in threshold.items()}
    if hasattr(threshold, "dist"):
        placed = dict(zip(_arguments(threshold.dist), threshold.args, strict=False))
        return {"distribution": threshold.dist.name, "scale": 1.0, **placed, **threshold.kwds}
    if isinstance(threshold, Relative):
        return f"{threshold.multiple!r}x"
    return dataclasses.asdict(threshold) if isinstance(threshold, Limits) else threshold


def as_threshold(table: Any) -> Any:
    """Return the threshold that a table or a text describes; a level stays as it is."""
    if not isinstance(table, dict):
        return from_text(table)
    if table.keys() == {"lower", "upper"}:
        return Limits(**table)
    return _as_law(table, "the threshold")


def as_condition(table: Mapping[str, Any]) -> dict[str, Any]:
    """Return the condition that a table describes, with any distribution of a field."""
    return {n: _as_law(x, repr(n)) if isinstance(x, dict) else x for n, x in table.items()}


def _as_law(table: Mapping[str, Any], of: str) -> Any:
    from scipy import stats

    arguments = dict(table)
    name = arguments.pop("distribution", None)
    if not isinstance(family := getattr(stats, str(name), None), stats.rv_continuous):
        common = ("norm", "lognorm", "weibull_min", "gamma", "uniform", "logistic")
        raise unknown(f"SciPy distribution for {of}", name, common)
    names = _arguments(family)
    placed = arguments.pop("arguments", ())
    if not isinstance(placed, list | tuple) or len(placed) > len(names):
        raise DegradationError(f"The arguments of {name} are {', '.join(names)}.")
    arguments |= dict(zip(names, placed, strict=False))
    for key in arguments:
        if key not in names:
            raise unknown(f"argument of {name}", key, names)
        finite_number(arguments[key], f"{key} of {of}")
    if absent := [key for key in names if key not in (*arguments, "loc")]:
        raise DegradationError(f"The {name} distribution of {of} needs {', '.join(absent)}.")
    return family(**arguments)


def _arguments(family: Any) -> tuple[str, ...]:
    return (*(family.shapes or "").replace(",", " ").split(), "loc", "scale")
