"""What columns, amounts and parameters are called in plots, tables and sentences."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from degradation_bayes._spec import rate_or_life
from degradation_bayes._spec.parameters import acceleration_name
from degradation_bayes._spec.time_units import SECONDS, column_unit, time_unit_of

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec

_BRACKETS = {"]": "[", ")": "("}
_COUNTED = r"(?:(?:time|age)[\s_])?([a-z]*cycles)"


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
    counted = re.fullmatch(_COUNTED, name.lower())
    return (
        unit
        or column_unit(name)
        or (counted[1] if counted else "")
        or column_unit(model.time)
        or ""
    )


def amount(value: float, digits: int = 3) -> str:
    """Write a number to a few significant digits, in full where that is readable."""
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "infinite"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.12g}" if 1e-4 <= abs(rounded) < 1e12 else f"{rounded:g}"


def in_years(model: ModelSpec, time: float) -> float | None:
    """Convert a time to years, if its unit is known to be weeks or shorter."""
    unit = time_unit_of(time_unit(model))
    if unit is None or SECONDS[unit] > SECONDS["weeks"]:
        return None
    return time * SECONDS[unit] / SECONDS["years"]


def years(value: float) -> str:
    """Write a number of years, no finer than the length of a year is agreed."""
    return amount(value, 2 if value < 99.5 else 3)


def duration(model: ModelSpec, time: float, digits: int = 3) -> str:
    """Write a time with its unit, and from a year on in years too: ``87,600 hours (10 years)``."""
    if not (unit := time_unit(model)):
        return f"{label(model, model.time)} = {amount(time, digits)}"
    if not 0.995 <= (count := in_years(model, time) or 0.0) < math.inf:
        return f"{amount(time, digits)} {unit}"
    beside = years(count)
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
    stresses = getattr(model, "acceleration", {})  # A joint model has none of its own.
    heat = [c for c, kind in stresses.items() if kind.startswith("arrhenius")]
    for column in heat:
        if name == acceleration_name(column):
            s = model.structure
            whose = f" of {rate_or_life.owner(s)}" * rate_or_life.differ(s)
            return f"activation energy{whose}, eV" + f" ({label(model, column)})" * (len(heat) > 1)
    return name
