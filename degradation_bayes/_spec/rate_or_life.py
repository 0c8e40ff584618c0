"""Whether an acceleration coefficient is that of the rate or of the life.

The coefficients act on the clock. Under a transformed time the life's are larger or smaller, and on
a power path the rate's are.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from degradation_bayes._spec.parameters import acceleration_name
from degradation_bayes._spec.symbolic import Value

if TYPE_CHECKING:
    from degradation_bayes._spec.structure import Structure, Values

KINDS = ("life", "rate")
RATIOS = {"life": "lives", "rate": "rates", "clock": "the clock's speeds"}


def multiple(s: Structure, values: Values, of: str) -> Value:
    """Return what turns a coefficient into that of the life, or of the median unit's rate."""
    if of == "life":
        return 1 / s.time.power
    name = exponent(s)
    return s.median_unit(values)[name] if name and of == "rate" else 1.0


def exponent(s: Structure) -> str | None:
    """Name the power of the clock that the rate multiplies, if there is one."""
    ones = dict.fromkeys(s.path.parameters, 1.0)
    moved = (n for n in ones if s.path.log_rate_factor(1.0, 0.0, ones | {n: 2.0}) != 1)
    return next(moved, None) if s.path.rate_name else None


def differ(s: Structure) -> bool:
    """Say whether stress moves the rate and the life by different factors."""
    stresses = getattr(s, "stresses", ())  # A joint model has none of its own.
    return bool(stresses) and (s.time.power != 1 or exponent(s) is not None)


def own_kind(s: Structure) -> str:
    """Say what the model's own coefficients belong to, as a key of `RATIOS`."""
    if exponent(s) is None:
        return "rate"
    return "life" if s.time.power == 1 else "clock"


def owner(s: Structure) -> str:
    """Say the same in words."""
    return f"the {own_kind(s)}" if differ(s) else "the rate and the life"


def what(s: Structure, column: str) -> str:
    """Say what a stress's coefficient is called."""
    heat = s.model.acceleration[column].startswith("arrhenius")
    return "activation energy" if heat else "coefficient"


def explained(s: Structure, column: str) -> str:
    """Say what a stress's coefficient is, and how to get that of the other kind."""
    name, unit = exponent(s), " in eV" * (what(s, column) != "coefficient")
    others = [f"the life's is {1 / s.time.power:.4g} times that"] * (s.time.power != 1)
    others += [f"the rate's is {name} times that"] * bool(name)
    text = f"{acceleration_name(column)} is the {what(s, column)}{unit} of {owner(s)}"
    return text + "".join(f"; {other}" for other in others)


def equations(s: Structure) -> Iterator[str]:
    """Yield a line of the printed model for each stress."""
    return (explained(s, column) for column in s.stresses)
