"""The built-in degradation paths. To add one, write a class and list it in `PATHS`."""

from typing import ClassVar

import numpy as np

from degradation_bayes._spec.path import Parameters, Path
from degradation_bayes._spec.symbolic import Value


class BuiltIn(Path):
    """A path with a printed form, a closed-form crossing time and its own starting values."""

    template: ClassVar[str]
    signed_parameters: ClassVar[tuple[str, ...]] = ("initial",)

    def __init__(self, name: str) -> None:
        super().__init__(self.formula, name=name)  # type: ignore[attr-defined]
        self.positive = frozenset(self.parameters) - set(self.signed_parameters)

    def _text(self, sign: float) -> str:
        return self.template.replace("±", "+" if sign > 0 else "-").replace("(+", "(")

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        """Solve the formula for the clock; NaN or a negative value if there is no solution."""
        raise NotImplementedError

    def crossing(self, level: Value, parameters: Parameters, sign: float = 1.0) -> np.ndarray:
        level = np.asarray(level, dtype=float)
        with np.errstate(all="ignore"):
            at_once = sign * (self.level(0.0, parameters, sign) - level) >= 0
            clock = self._inverse(level, parameters, sign)
        return np.where(at_once, 0.0, np.where(clock >= 0, clock, np.inf))


class Linear(BuiltIn):
    template = "initial ± rate * u"

    @staticmethod
    def formula(u: Value, sign: Value, initial: Value, rate: Value) -> Value:
        return initial + sign * rate * u

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        return sign * (level - p["initial"]) / p["rate"]

    def _guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        return {"initial": [first], "rate": [change / clock]}


class Asymptotic(BuiltIn):
    template = "initial ± span * (1 - exp(-rate * u))"

    @staticmethod
    def formula(u: Value, sign: Value, initial: Value, rate: Value, span: Value) -> Value:
        return initial - sign * span * np.expm1(-rate * u)

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        return -np.log1p(-sign * (level - p["initial"]) / p["span"]) / p["rate"]

    def _guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        return {"initial": [first], "rate": [2 / clock], "span": [1.2 * change]}


class Paris(BuiltIn):
    """The solution of d(level)/du = ± rate * level^(exponent/2)."""

    template = "(initial^k ± k * rate * u)^(1/k), with k = 1 - exponent/2"
    signed_parameters = ()
    _bounded = ("initial", "rate")

    @staticmethod
    def formula(u: Value, sign: Value, initial: Value, rate: Value, exponent: Value) -> Value:
        k = 1 - exponent / 2
        growth = sign * rate * np.exp(-k * np.log(initial)) * u
        x = k * growth
        # log1p(x) / x, by its series near exponent 2; infinite past the blow-up at x = -1.
        small = abs(x) < 1e-6
        safe = np.where(small, 1.0, np.maximum(x, -1.0))
        return initial * np.exp(growth * np.where(small, 1 - x / 2, np.log1p(safe) / safe))

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        k, log_start = 1 - p["exponent"] / 2, np.log(p["initial"])
        k = np.where(k == 0, 1e-200, k)  # expm1(k * x) / k tends to x
        change = np.exp(k * log_start) * np.expm1(k * (np.log(level) - log_start)) / k
        return change * (sign / p["rate"])

    def _bound(
        self, name: str, u: Value, level: Value, parameters: Parameters, sign: float
    ) -> tuple[Value, Value]:
        if name == "rate":
            bound = self._inverse(level, {**parameters, "rate": 1.0}, sign) / u
            return np.where(level < 0, -sign * np.inf, bound), 1.0
        # Run the path backwards from the level.
        bound = self.level(u, {**parameters, "initial": np.maximum(level, 1e-100)}, -sign)
        return np.where(level < 0, -np.inf, bound), sign

    def _guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        first = first if first > 0 else change / 10
        return {"initial": [first], "rate": [np.log1p(change / first) / clock], "exponent": [2.0]}

    def _log_rate_factor(self, log_clock: Value, log_level: Value, typical: Parameters) -> Value:
        return log_clock - (1 - typical["exponent"] / 2) * log_level

    def _load_factor(self, load: Value, parameters: Parameters) -> Value:
        return load ** parameters["exponent"]


class Exponential(BuiltIn):
    template = "initial * exp(±rate * u)"
    signed_parameters = ()

    @staticmethod
    def formula(u: Value, sign: Value, initial: Value, rate: Value) -> Value:
        return initial * np.exp(sign * rate * u)

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        return sign * np.log(level / p["initial"]) / p["rate"]

    def _guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        first = first if first > 0 else change / 10
        return {"initial": [first], "rate": [np.log1p(change / first) / clock]}


class OffsetExponential(BuiltIn):
    template = "offset ± scale * exp(rate * u)"
    signed_parameters = ("offset",)

    @staticmethod
    def formula(u: Value, sign: Value, offset: Value, scale: Value, rate: Value) -> Value:
        return offset + sign * scale * np.exp(rate * u)

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        return np.log(sign * (level - p["offset"]) / p["scale"]) / p["rate"]

    def _guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        return {"offset": [first], "scale": [change / 4], "rate": [1.5 / clock]}


class Power(BuiltIn):
    template = "initial ± rate * u^exponent"

    @staticmethod
    def formula(u: Value, sign: Value, initial: Value, rate: Value, exponent: Value) -> Value:
        return initial + sign * rate * u**exponent

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        ratio = sign * (level - p["initial"]) / p["rate"]
        return np.where(ratio >= 0, ratio ** (1 / p["exponent"]), np.nan)

    def _guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        return {"initial": [first], "rate": [change / clock], "exponent": [1.0]}

    @property
    def _rate(self) -> str:
        return "rate"

    def _log_rate_factor(self, log_clock: Value, log_level: Value, typical: Parameters) -> Value:
        return typical["exponent"] * log_clock


class Logarithmic(BuiltIn):
    template = "initial ± rate * log(u)"

    @staticmethod
    def formula(u: Value, sign: Value, initial: Value, rate: Value) -> Value:
        return initial + sign * rate * np.log(u)

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        return np.exp(sign * (level - p["initial"]) / p["rate"])

    def _guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        return {"initial": [first], "rate": [change / 3]}

    def _accelerated(self, parameters: Parameters, log_factor: Value, sign: float) -> Parameters:
        return {"initial": parameters["initial"] + sign * parameters["rate"] * log_factor}


PATHS: dict[str, Path] = {
    path.name: path
    for path in (
        Linear("linear"),
        Asymptotic("asymptotic"),
        Paris("paris"),
        Exponential("exponential"),
        OffsetExponential("offset_exponential"),
        Power("power"),
        Logarithmic("logarithmic"),
    )
}
