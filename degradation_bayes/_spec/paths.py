"""The built-in degradation paths. To add one, write a class and list it in `PATHS`."""

from typing import Any, ClassVar

import numpy as np

from degradation_bayes._spec.path import Parameters, Path, first_clock
from degradation_bayes._spec.symbolic import Value


class BuiltIn(Path):
    """A path with a printed form, a crossing time and its own starting values."""

    template: ClassVar[str]
    signed_parameters: ClassVar[tuple[str, ...]] = ("initial",)
    monotone: ClassVar[bool] = True
    """Whether it keeps to its direction while its positive parameters are positive."""
    turn: Any = None
    """Gives the clock at which its slope is 0, if a negative parameter can turn it round."""

    def __init__(self, name: str) -> None:
        super().__init__(self.formula, name=name)  # type: ignore[attr-defined]
        self.positive = frozenset(self.parameters) - set(self.signed_parameters)

    def formula_text(self, sign: float) -> str:
        return self.template.replace("±", "+" if sign > 0 else "-").replace("(+", "(")

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        """Solve the formula for the clock; NaN or a negative value if there is no solution."""
        raise NotImplementedError

    def crossing(self, level: Value, parameters: Parameters, sign: float = 1.0) -> np.ndarray:
        level = np.asarray(level, dtype=float)
        with np.errstate(all="ignore"):
            at_once = sign * (self.level(0.0, parameters, sign) - level) >= 0
            clock = self.clock_unit * self._inverse(level, parameters, sign)
        return np.where(at_once, 0.0, np.where(clock >= 0, clock, np.inf))


class Linear(BuiltIn):
    template = "initial ± rate * u"

    @staticmethod
    def formula(u: Value, sign: Value, initial: Value, rate: Value) -> Value:
        return initial + sign * rate * u

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        return sign * (level - p["initial"]) / p["rate"]

    def guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        return {"initial": [first], "rate": [change / clock]}


class Asymptotic(BuiltIn):
    template = "initial ± span * (1 - exp(-rate * u))"

    @staticmethod
    def formula(u: Value, sign: Value, initial: Value, rate: Value, span: Value) -> Value:
        return initial - sign * span * np.expm1(-rate * u)

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        return -np.log1p(-sign * (level - p["initial"]) / p["span"]) / p["rate"]

    def guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        return {"initial": [first], "rate": [2 / clock], "span": [1.2 * change]}


def _power_law_factor(growth: Value, k: Value, end: Value = -1.0) -> Value:
    """Return (1 + k * growth)^(1/k), which passes smoothly through exp(growth) at k = 0."""
    k = k + np.where(abs(k) < 1e-10, 2e-10, 0.0)  # Moved off 0, and not held, it keeps its slope.
    return np.exp(np.log1p(np.maximum(k * growth, end)) / k)  # infinite past the blow-up


def _power_law_growth(log_factor: Value, k: Value) -> Value:
    """Undo `_power_law_factor`."""
    k = np.where(k == 0, 1e-200, k)  # expm1(k * x) / k tends to x
    return np.expm1(k * log_factor) / k


class Paris(BuiltIn):
    """The solution of d(level)/du = ± rate * (level / level_unit)^(exponent/2)."""

    template = "(initial^k ± k * rate * u)^(1/k), with k = 1 - exponent/2"
    signed_parameters = ()
    bounded = ("initial", "rate")

    @staticmethod
    def formula(u: Value, sign: Value, initial: Value, rate: Value, exponent: Value) -> Value:
        k = 1 - exponent / 2
        return initial * _power_law_factor(sign * rate * np.exp(-k * np.log(initial)) * u, k)

    def _evaluate(self, u: Value, parameters: Parameters, sign: Value) -> Value:
        if self.level_unit != 1:  # These two stay in the data's units.
            own = {name: np.divide(parameters[name], self.level_unit) for name in self.bounded}
            parameters = {**parameters, **own}
        return super()._evaluate(u, parameters, sign)

    def equation(self, sign: float) -> str:
        rate = "rate" if self.level_unit == 1 else f"rate / {self.level_unit:g}^(exponent/2)"
        return self.formula_text(sign).replace("rate", rate)

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        k, unit = 1 - p["exponent"] / 2, self.level_unit
        log_start = np.log(p["initial"] / unit)
        change = np.exp(k * log_start) * _power_law_growth(np.log(level / unit) - log_start, k)
        return change * (sign * unit / p["rate"])

    def bound(
        self, name: str, u: Value, level: Value, parameters: Parameters, sign: float
    ) -> tuple[Value, Value]:
        if name == "rate":
            bound = self._inverse(level, {**parameters, "rate": 1.0}, sign) / u
            return np.where(level < 0, -sign * np.inf, bound), 1.0
        # Run the path backwards from the level.
        bound = self.level(u, {**parameters, "initial": np.maximum(level, 1e-100)}, -sign)
        return np.where(level < 0, -np.inf, bound), sign

    def guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        first = first if first > 0 else change / 10
        rate = self.level_unit * np.log1p(change / first) / clock
        return {"initial": [first], "rate": [rate], "exponent": [2.0]}

    def log_rate_factor(self, log_clock: Value, log_level: Value, typical: Parameters) -> Value:
        return log_clock - (1 - typical["exponent"] / 2) * log_level

    def load_factor(self, load: Value, parameters: Parameters) -> Value:
        return load ** parameters["exponent"]


class Exponential(BuiltIn):
    template = "initial * exp(±rate * u)"
    signed_parameters = ()

    @staticmethod
    def formula(u: Value, sign: Value, initial: Value, rate: Value) -> Value:
        return initial * np.exp(sign * rate * u)

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        return sign * np.log(level / p["initial"]) / p["rate"]

    def guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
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

    def guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        return {"offset": [first], "scale": [change / 4], "rate": [1.5 / clock]}


class Power(BuiltIn):
    template = "initial ± rate * u^exponent"

    @staticmethod
    def formula(u: Value, sign: Value, initial: Value, rate: Value, exponent: Value) -> Value:
        return initial + sign * rate * u**exponent

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        ratio = sign * (level - p["initial"]) / p["rate"]
        return np.where(ratio >= 0, ratio ** (1 / p["exponent"]), np.nan)

    def guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        return {"initial": [first], "rate": [change * self.clock_unit / clock], "exponent": [1.0]}


class Logarithmic(BuiltIn):
    template = "initial ± rate * log(u)"

    @staticmethod
    def formula(u: Value, sign: Value, initial: Value, rate: Value) -> Value:
        return initial + sign * rate * np.log(u)

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        return np.exp(sign * (level - p["initial"]) / p["rate"])

    def guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        return {"initial": [first], "rate": [change / 3]}

    def accelerated(self, parameters: Parameters, log_factor: Value, sign: float) -> Parameters:
        return {"initial": parameters["initial"] + sign * parameters["rate"] * log_factor}


class Sigmoid(BuiltIn):
    """Falls to half its start at u = 1 / rate, and on towards 0. Rising, it is the reciprocal."""

    template = "initial * (1 + (rate * u)^exponent)^(±1)"
    signed_parameters = ()

    @staticmethod
    def formula(u: Value, sign: Value, initial: Value, rate: Value, exponent: Value) -> Value:
        return initial * np.exp(sign * np.log1p((rate * u) ** exponent))

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        return np.expm1(sign * np.log(level / p["initial"])) ** (1 / p["exponent"]) / p["rate"]

    def guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        first = first if first > 0 else change / 10
        return {"initial": [first], "rate": [change / first / clock], "exponent": [1.0]}


class NthOrder(BuiltIn):
    """The solution of dx/du = ± rate * x^order, for the fraction x = level / initial."""

    template = "initial * (1 ± (1 - order) * rate * u)^(1/(1 - order))"
    signed_parameters = ()
    bounded = ("rate",)

    @staticmethod
    def formula(u: Value, sign: Value, initial: Value, rate: Value, order: Value) -> Value:
        # Below order 1 the reactant runs out. Ending a hair above 0 keeps the slopes finite.
        end = 1e-16 * (1 - sign) - 1
        return initial * _power_law_factor(sign * rate * u, 1 - order, end)

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        return sign * _power_law_growth(np.log(level / p["initial"]), 1 - p["order"]) / p["rate"]

    def bound(
        self, name: str, u: Value, level: Value, parameters: Parameters, sign: float
    ) -> tuple[Value, Value]:
        start = parameters["initial"]
        bound = self._inverse(level, {**parameters, "rate": 1.0}, sign) / u
        # The path keeps the sign of its start, so it is always or never past a level of the other.
        apart = np.copysign(np.inf, sign * (level - start))
        return np.where((level < 0) | (start <= 0), apart, bound), 1.0

    def guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        return PATHS["exponential"].guesses(first, change, clock) | {"order": [1.0]}


class _TwoRates(BuiltIn):
    """A path with a lasting `rate`, and an `extra_rate` for a phase that passes."""

    @property
    def rate_name(self) -> str:
        return "rate"

    def accelerated(self, parameters: Parameters, log_factor: Value, sign: float) -> Parameters:
        return {name: parameters[name] * np.exp(log_factor) for name in ("rate", "extra_rate")}


class TwoPhase(_TwoRates):
    """Falling, a part `span` decays at rate + extra_rate, and the rest at `rate`.

    Both are positive, so the slow and the fast phase cannot change places.
    """

    template = "exp(±rate * u) * (initial ± span * (1 - exp(-extra_rate * u)))"
    signed_parameters = ()

    @staticmethod
    def formula(
        u: Value, sign: Value, initial: Value, rate: Value, span: Value, extra_rate: Value
    ) -> Value:
        settled = Asymptotic.formula(u, sign, initial, extra_rate, span)
        return Exponential.formula(u, sign, settled, rate)

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        # The search would take an underflow for the arrival at 0.
        reached = (level > 0) | (p["span"] > p["initial"])
        return np.where(reached, Path.crossing(self, level, p, sign), np.nan)

    @staticmethod
    def turn(p: Parameters, sign: float) -> Value:
        fast = p["span"] * (sign * p["rate"] - p["extra_rate"])
        return np.log(fast / (p["rate"] * (p["initial"] + sign * p["span"]))) / p["extra_rate"]

    def guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        slow = PATHS["exponential"].guesses(first, change / 2, clock)
        return slow | {"span": [change / 2], "extra_rate": [5 / clock, 40 / clock]}


class RunIn(_TwoRates):
    """Steady wear, and an early change by `span` that dies away. A negative one is a recovery."""

    template = "initial ± (rate * u + span * (1 - exp(-extra_rate * u)))"
    signed_parameters = ("initial", "span")
    monotone = False

    @staticmethod
    def formula(
        u: Value, sign: Value, initial: Value, rate: Value, span: Value, extra_rate: Value
    ) -> Value:
        return Asymptotic.formula(u, sign, initial, extra_rate, span) + sign * rate * u

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        turn = np.nan_to_num(self.turn(p, sign)).clip(0)

        def furthest(u: Value) -> Value:
            ends = (sign * (self.level(x, p, sign) - level) for x in (u, np.minimum(u, turn)))
            return np.maximum(*ends)

        return first_clock(furthest)

    @staticmethod
    def turn(p: Parameters, sign: float) -> Value:
        return np.log(np.divide(-p["span"] * p["extra_rate"], p["rate"])) / p["extra_rate"]

    def guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        early = {"span": [change / 2, -change / 2], "extra_rate": [4 / clock, 20 / clock]}
        return PATHS["linear"].guesses(first, change, clock) | early


class Knee(BuiltIn):
    """Steady wear that turns steep. When the steady part reaches `span`, the steep part equals it.

    The knee is set by wear and not by time, so that it comes sooner for a unit that wears faster.
    """

    template = "initial ± rate * u * (1 + (rate * u / span)^exponent)"
    bounded = ("rate",)

    @staticmethod
    def formula(
        u: Value, sign: Value, initial: Value, rate: Value, span: Value, exponent: Value
    ) -> Value:
        return initial + sign * rate * u * (1 + (rate * u / span) ** exponent)

    def _inverse(self, level: Value, p: Parameters, sign: float) -> Value:
        # The log of the wear is convex in z = log(rate * u / span): Newton's method from above.
        goal, power = np.log(sign * (level - p["initial"]) / p["span"]), p["exponent"]
        z = np.minimum(goal, goal / (1 + power))
        for _ in range(8):
            log_factor = np.logaddexp(0, power * z)
            z = z - (z + log_factor - goal) / (1 - power * np.expm1(-log_factor))
        return np.exp(z) * p["span"] / p["rate"]

    def bound(
        self, name: str, u: Value, level: Value, parameters: Parameters, sign: float
    ) -> tuple[Value, Value]:
        wear = self.crossing(level, {**parameters, "rate": 1.0}, sign)
        return np.where(wear > 0, wear / u, 0.0), 1.0

    def guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        steady = PATHS["linear"].guesses(first, change / 2, clock)
        return steady | {"span": [change / 2], "exponent": [3.0]}


PATHS: dict[str, BuiltIn] = {
    path.name: path
    for path in (
        Linear("linear"),
        Asymptotic("asymptotic"),
        Paris("paris"),
        Exponential("exponential"),
        OffsetExponential("offset_exponential"),
        Power("power"),
        Logarithmic("logarithmic"),
        Sigmoid("sigmoid"),
        NthOrder("nth_order"),
        TwoPhase("two_phase"),
        Knee("knee"),
        RunIn("run_in"),
    )
}
