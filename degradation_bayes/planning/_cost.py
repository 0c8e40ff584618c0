"""What a test costs."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from degradation_bayes._data.plan import Plan
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.frozen import finite_number


@dataclass(frozen=True)
class Cost:
    """Prices: a `fixed` sum, and one for each `unit`, each `measurement` and each unit of `time`.

    Examples
    --------
    >>> Cost(fixed=15_000, unit=1_500, measurement=75).of(Plan.parse("11(7)", length=10))
    37275.0
    """

    fixed: float = 0.0
    unit: float = 0.0
    measurement: float = 0.0
    time: float = 0.0

    def __post_init__(self) -> None:
        for name, price in dataclasses.asdict(self).items():
            if finite_number(price, f"The cost {name}") < 0:
                raise DegradationError(f"A cost cannot be negative, but {name} is {price:g}.")

    def of(self, plan: Plan, *, destructive: bool = False) -> float:
        """Return the cost of a plan. A `destructive` one uses up a unit in every measurement."""
        return float(self.total(plan.units, plan.measurements, plan.length, destructive))

    def total(self, units: Any, measurements: Any, length: float, destructive: bool) -> Any:
        used = measurements if destructive else units
        return self.fixed + self.time * length + self.unit * used + self.measurement * measurements


def checked_cost(cost: Any) -> Cost:
    """Return `cost`, or say what it should have been."""
    if not isinstance(cost, Cost):
        raise DegradationError(
            f"cost must be a Cost(fixed=..., unit=..., measurement=...), not {cost!r:.60}."
        )
    return cost
