"""An unmarked minority of weak units, whose random parameters are shifted."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.parameters import Parameter
from degradation_bayes._spec.path import Path
from degradation_bayes._spec.seam import Seam, Values
from degradation_bayes._spec.symbolic import Value

if TYPE_CHECKING:
    from degradation_bayes._spec.groups import Groups
    from degradation_bayes._spec.model import ModelSpec

FRACTION = "subpopulation_fraction"
MEMBER = "subpopulation.member"
"""Among a set's values: 1 for a unit of the minority. Without it, a unit is of the majority."""
_CLOCKS = np.geomspace(1e-3, 1e9, 25)


def effect_name(parameter: str) -> str:
    """Name the minority's shift of a parameter."""
    return f"effect_{parameter}[subpopulation]"


class Subpopulation(Seam):
    """A covariate that nobody recorded. `Groups.local` applies it to the units marked as `MEMBER`.

    The two kinds cannot trade names: the minority is under half, and its `leading` parameter is
    shifted towards failure.
    """

    def __init__(self, model: ModelSpec, path: Path, groups: Groups) -> None:
        self.fixed, self._model, self._path, self._groups = model.fixed, model, path, groups
        self.names = tuple(dict.fromkeys(model.subpopulation))
        self.leading = path.rate_name if path.rate_name in self.names else (*self.names, "")[0]

    def __bool__(self) -> bool:
        return bool(self.names)

    def way(self, name: str) -> float:
        """Return 1 if more of a parameter brings failure nearer in the long run, and else -1."""
        sign = 1.0 if self._model.direction == "increasing" else -1.0
        unit = dict.fromkeys(self._path.parameters, 1.0)
        with np.errstate(all="ignore"):
            less, more = (self._path.level(_CLOCKS, unit | {name: x}, sign) for x in (0.9, 1.1))
            change = np.broadcast_to(sign * (more - less), _CLOCKS.shape)
            clear = change[np.isfinite(change) & (abs(change) > 1e-9 * abs(more))]
        return float(np.sign(clear[-1])) if len(clear) else 1.0

    def moved(self, values: Values, share: Value = 1.0) -> dict[str, Value]:
        """Return the values of the minority, or of units of which `share` marks its members."""
        found, groups = {n: x for n, x in values.items() if n != MEMBER}, self._groups
        for name in self.names:
            shift = share * self.value(values, effect_name(name))
            found[groups.location(name)] = groups.moved(name, values[groups.location(name)], shift)
        return found

    def drawn(self, values: Values, units: int, rng: np.random.Generator) -> Values:
        """Return the values with each of some new units marked as a `MEMBER` or not, by chance."""
        if not self:
            return values
        fraction = self.value(values, FRACTION)
        shape = np.broadcast_shapes(units, *map(np.shape, values.values()))
        return {**values, MEMBER: 1.0 * (rng.random(shape) < fraction)}

    def refuse(self, what: str, remedy: str) -> None:
        """Refuse a calculation that would take all units for the majority."""
        if self:
            raise DegradationError(
                f"{what} does not cover a weak minority (subpopulation={self.names!r}). {remedy}"
            )

    def parameters(self) -> Iterator[Parameter]:
        for name in self.names:
            low, high = -math.inf, math.inf
            if name == self.leading:
                low, high = (0.0, high) if self.way(name) > 0 else (low, 0.0)
            scaling = self._groups.scaling(name)
            yield Parameter(effect_name(name), "subpopulation", name, low, high, scaling)
        if self:
            yield Parameter(FRACTION, "fraction", low=0.0, high=0.5)

    def equations(self) -> Iterator[str]:
        for name in self.names:
            yield (
                f"{self._groups.scaled(name)} shifts by {effect_name(name)} for a weak minority, "
                f"{FRACTION} of all units"
            )
