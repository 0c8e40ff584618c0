"""What columns, amounts and parameters are called in plots, tables and sentences."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from degradation_bayes._spec.parameters import acceleration_name

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec

_BRACKETS = {"]": "[", ")": "("}
_PER_YEAR = {
    r"h|hrs?|hours?": 24 * 365.25,
    r"d|days?": 365.25,
    r"wks?|weeks?": 365.25 / 7,
    r"mins?|minutes?": 60 * 24 * 365.25,
    r"s|secs?|seconds?": 3600 * 24 * 365.25,
}
_TIME_WORDS = r"seconds|minutes|hours|hrs|days|weeks|months|years|[a-z]*cycles"


def label(model: ModelSpec, column: str) -> str:
    """Return a column's label, for an axis or a heading; by default its name."""
    return model.labels.get(column, column)


def name_and_unit(model: ModelSpec, column: str) -> tuple[str, str]:
    """Split a label such as ``Crack length [in]``. The unit is empty if it shows none."""
    text = label(model, column)
    name, bracket, unit = text[:-1].rpartition(_BRACKETS.get(text[-1:], "\0"))
    if bracket and name.strip() and unit.strip() and (name[-1] == " " or bracket == "["):
        return name.strip(), unit.strip()
    return text, ""


def time_unit(model: ModelSpec) -> str:
    """Return the unit of time, where the time column's label or name shows one."""
    name, unit = name_and_unit(model, model.time)
    if unit:
        return unit
    last = re.split(r"[\s_]", name)[-1].lower()
    alone = re.fullmatch(_TIME_WORDS, name, re.IGNORECASE)
    return last if alone or re.fullmatch(rf"(?i)(time|age)[\s_]({_TIME_WORDS}|h)", name) else ""


def amount(value: float, digits: int = 3) -> str:
    """Write a number to a few significant digits, in full where that is readable."""
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "infinite"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.12g}" if 1e-4 <= abs(rounded) < 1e12 else f"{rounded:g}"


def in_years(model: ModelSpec, time: float) -> float | None:
    """Convert a time to years, if its unit is known to be weeks or shorter."""
    unit = time_unit(model)
    unit = unit.lower() if len(unit) > 1 else unit
    return next((time / n for form, n in _PER_YEAR.items() if re.fullmatch(form, unit)), None)


def duration(model: ModelSpec, time: float, digits: int = 3) -> str:
    """Write a time with its unit, and from a year on in years too: ``87,600 hours (10 years)``."""
    if not (unit := time_unit(model)):
        return f"{label(model, model.time)} = {amount(time, digits)}"
    years = in_years(model, time)
    if years is None or not 0.995 <= years < math.inf:
        return f"{amount(time, digits)} {unit}"
    beside = amount(years, 2 if years < 99.5 else 3)
    return f"{amount(time, digits)} {unit} ({beside} year{'s' * (beside != '1')})"


def condition(model: ModelSpec, at: Mapping[str, Any] | None) -> str:
    """Write a condition, as in ``Temperature = 80 °C`` or, with no label, ``celsius = 80``."""
    parts = []
    for column, value in (at or {}).items():
        name, unit = name_and_unit(model, column)
        parts.append(f"{name} = {f'{value:g}' if isinstance(value, float) else value} {unit}")
    return ", ".join(part.rstrip() for part in parts)


def parameter_label(model: ModelSpec, name: str) -> str:
    """Return what engineers call a parameter; for most, its own name."""
    heat = [c for c, kind in model.acceleration.items() if kind.startswith("arrhenius")]
    for column in heat:
        if name == acceleration_name(column):
            return "activation energy, eV" + f" ({label(model, column)})" * (len(heat) > 1)
    return name
