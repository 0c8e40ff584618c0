"""A path that stays at its start until the unit's initiation time, and then grows."""

import copy
from typing import Any, Self

import numpy as np

from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.frozen import FrozenMap
from degradation_bayes._spec.path import Parameters, Path
from degradation_bayes._spec.symbolic import Value
from degradation_bayes.initiation._problem import INITIATION, DelayedDegradation


class Delayed(Path):
    """``growth(max(u - initiation, 0) ** power)``."""

    clock_rate: Any = None  # A faster clock also brings initiation forward.
    problem_type = DelayedDegradation

    def __init__(self, growth: Path, power: float = 1.0) -> None:
        if INITIATION in growth.parameters:
            raise DegradationError(
                f"The path already has a parameter called {INITIATION!r}. Pass the model of the "
                "growth stage alone."
            )
        trial = dict.fromkeys(growth.parameters, 0.7)
        if not np.isfinite(growth.level(0.0, trial)):
            raise DegradationError(
                f"The {growth.name} path has no level at its start, so it cannot follow a flat "
                "stage. Choose a path that has one, such as 'power'."
            )
        self.growth, self.power = growth, power
        self.name = f"delayed {growth.name}"
        # Last, so that the sampler places a unit's other parameters given its initiation time.
        self.parameters = (*growth.parameters, INITIATION)
        self.positive = growth.positive | {INITIATION}
        self.start = FrozenMap(growth.start)
        formulas = self.formula_text(1), self.formula_text(-1)
        self._identity = (self.name, self.parameters, self.positive, *formulas)

    @property
    def core(self) -> Path:
        return self.growth

    def stated_at(self, clock: float, level: float) -> Self:
        path = copy.copy(super().stated_at(clock, level))
        path.growth = self.growth.stated_at(clock**self.power, level)
        return path

    def level(self, u: Value, parameters: Parameters, sign: Value = 1.0) -> Value:
        age = np.maximum(u - parameters[INITIATION], 0.0)
        return self.growth.level(age**self.power, parameters, sign)

    def crossing(self, level: Value, parameters: Parameters, sign: float = 1.0) -> np.ndarray:
        growth = self.growth.crossing(level, parameters, sign) ** (1 / self.power)
        return np.where(growth > 0, parameters[INITIATION] + growth, 0.0)

    def formula_text(self, sign: float) -> str:
        return self._delayed(self.growth.formula_text(sign))

    def equation(self, sign: float) -> str:
        return self._delayed(self.growth.equation(sign))

    def _delayed(self, growth: str) -> str:
        age = f"max(u - {INITIATION}, 0)" + ("" if self.power == 1 else f"^{self.power:g}")
        return f"{growth},  with {age} in place of u"

    def guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        growth = self.growth.guesses(first, change, (clock / 2) ** self.power)
        return {INITIATION: [share * clock for share in (0.05, 0.2, 0.4, 0.6, 0.8)], **growth}

    @property
    def rate_name(self) -> str | None:
        return self.growth.rate_name

    def log_rate_factor(self, log_clock: Value, log_level: Value, typical: Parameters) -> Value:
        return self.growth.log_rate_factor(self.power * log_clock, log_level, typical)

    def accelerated(self, parameters: Parameters, log_factor: Value, sign: float) -> Parameters:
        raise DegradationError(
            "Stress acts on both stages, so it cannot be moved into one parameter. Use "
            "acceleration_factor, or fit.initiation.quantile(p, at=...)."
        )
