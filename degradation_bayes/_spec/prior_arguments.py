"""The check of a prior's name and arguments."""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.prior_families import FAMILIES, REFUSED, Family

type Argument = float | tuple[float, ...]

LIMITS = {"lower": -math.inf, "upper": math.inf}
_MOST_VALUES = 10_000


def completed(name: Any, stated: Mapping[str, Any]) -> tuple[str, dict[str, Argument]]:
    """Return a distribution's name, and its arguments in order, with the defaults filled in."""
    name = {"Lognormal": "LogNormal"}.get(name, name) if isinstance(name, str) else repr(name)
    if name in REFUSED:
        raise DegradationError(f"{name} cannot be a prior: it {REFUSED[name]}.")
    if name not in FAMILIES:
        raise unknown("prior distribution", name, FAMILIES)
    family = FAMILIES[name]
    known = {argument: None for form in family.forms for argument in form} | LIMITS
    given = {}
    for argument, value in stated.items():
        if argument not in known:
            raise unknown(f"argument of {name}", argument, known)
        no_limit = argument in LIMITS and isinstance(value, Real) and value == LIMITS[argument]
        if not no_limit:
            given[argument] = _value(name, argument, value)
    complete = _filled(name, given) | {key: given[key] for key in LIMITS if key in given}
    limits: dict[str, Any] = LIMITS | complete
    if limits["lower"] >= limits["upper"]:
        raise DegradationError(f"A {name} prior needs lower below upper.")
    try:
        main = family.main(complete)
    except ArithmeticError:
        main = {"": math.inf}
    if not all(np.isfinite(value).all() for value in main.values()):
        raise DegradationError(f"The arguments of the {name} prior are too extreme. Rescale them.")
    holds, words = family.rule
    if not holds(**main):
        raise DegradationError(f"A {name} prior needs {words}.")
    return name, complete


def kept(name: str, old: Mapping[str, Argument], new: Collection[str]) -> dict[str, Argument]:
    """Return those of a prior's arguments that can stand beside new ones."""
    forms = _forms_with(FAMILIES[name], new) if name in FAMILIES else []
    if not forms:
        return dict(old)
    form = max(forms, key=lambda form: len(form.keys() & old.keys()))
    return {key: value for key, value in old.items() if key in form or key in LIMITS}


def _forms_with(family: Family, names: Collection[str]) -> list[dict[str, float | None]]:
    return [form for form in family.forms if set(names) <= {*form, *LIMITS}]


def _filled(name: str, given: Mapping[str, Argument]) -> dict[str, Any]:
    family = FAMILIES[name]
    ways = "; or ".join(", ".join(form) for form in family.forms)
    filled = [
        {key: given.get(key, default) for key, default in form.items()}
        for form in _forms_with(family, given)
    ]
    if not filled:
        mixed = ", ".join(key for key in given if key not in LIMITS)
        raise DegradationError(f"A {name} prior cannot take {mixed} together. Give: {ways}.")
    for complete in filled:
        if None not in complete.values():
            return complete
    missing = next(key for key, value in filled[0].items() if value is None)
    raise DegradationError(f"A {name} prior needs {missing}. Give: {ways}.")


def _value(name: str, argument: str, value: Any) -> Argument:
    family, what = FAMILIES[name], f"{argument} of the {name} prior"
    is_list = family.arrays and argument not in LIMITS
    if not isinstance(value, list | tuple) and hasattr(value, "tolist"):
        value = value.tolist()
    if is_list and not (isinstance(value, list | tuple) and 0 < len(value) <= _MOST_VALUES):
        raise DegradationError(f"{what} must be a list of 1 to {_MOST_VALUES:,} numbers.")
    numbers = tuple(finite_number(x, what) for x in (value if is_list else [value]))
    if min(numbers) <= 0 and argument not in (*family.signed, *LIMITS):
        raise DegradationError(f"{argument} of a {name} prior must be above 0: {min(numbers):g}.")
    return numbers if is_list else numbers[0]
