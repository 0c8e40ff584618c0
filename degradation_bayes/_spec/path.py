"""A degradation path: one formula for the level, from which everything else follows."""

import copy
import inspect
import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from itertools import permutations
from typing import Any, ClassVar, Self

import numpy as np

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec import symbolic
from degradation_bayes._spec.frozen import FrozenMap, finite_number
from degradation_bayes._spec.symbolic import Value

type Parameters = Mapping[str, Value]

_RESERVED = ("sigma", "threshold", "unit", "chain", "draw")
_LOG_CLOCK_LIMIT = 300.0
_PLAIN = (int, list, tuple, range, np.ndarray, np.integer)


def _as_numpy(value: Value) -> Value:
    """Make plain numbers NumPy floats, which give inf or NaN where Python's raise or go complex."""
    if isinstance(value, float):
        return np.float64(value)
    return np.asarray(value, float) if isinstance(value, _PLAIN) else value


def first_clock(margin: Callable[[Value], Value]) -> np.ndarray:
    """Return the clock at which a margin that rises reaches 0, by bisection. It may be 0 or inf."""
    at_once = np.asarray(margin(np.exp(-_LOG_CLOCK_LIMIT)) >= 0)
    low, width = np.full(at_once.shape, -_LOG_CLOCK_LIMIT), 2 * _LOG_CLOCK_LIMIT
    ever = np.zeros(at_once.shape, dtype=bool)
    for _ in range(58):
        width /= 2
        beyond = margin(np.exp(low + width))
        ever |= beyond >= 0
        # A formula that overflows to NaN on a huge clock says nothing: look earlier.
        low = np.where(beyond < 0, low + width, low)
    return np.where(at_once, 0.0, np.where(ever, np.exp(low + width), np.inf))


class Path:
    """Your own degradation path, from one formula.

    Parameters
    ----------
    formula
        A function ``formula(u, parameter, ...)`` that returns the level at clock `u`, written
        with arithmetic and NumPy functions. It must be monotone in `u`. Its other arguments
        name the parameters. An argument called ``sign`` is not a parameter: it receives +1 for
        an increasing model and -1 for a decreasing one.
    positive
        The parameters that must be above 0.
    start
        Rough values of any parameters. They are searched for in the data when left out.
    name
        The name shown in printouts; by default the function's.

    Examples
    --------
    >>> def gompertz(u, span, lag, rate):
    ...     return span * np.exp(-lag * np.exp(-rate * u))
    >>> Path(gompertz, positive=["span", "lag", "rate"]).parameters
    ('span', 'lag', 'rate')
    """

    bounded: tuple[str, ...] = ()
    problem_type: ClassVar[Any] = None
    """The class that tunes its posterior, if the usual one cannot."""
    clock_unit = level_unit = 1.0
    """The clock and the level that the formula counts as 1: see `Model`'s `reference`."""

    def __init__(
        self,
        formula: Callable[..., Any],
        *,
        positive: Iterable[str] = (),
        start: Mapping[str, float] | None = None,
        name: str | None = None,
    ) -> None:
        if not callable(formula):
            raise DegradationError("db.Path takes a function: formula(u, parameter, ...).")
        arguments = list(inspect.signature(formula).parameters)[1:]
        self._formula = formula
        self._signed = "sign" in arguments
        self.name: str = name or getattr(formula, "__name__", "custom")
        self.parameters = tuple(argument for argument in arguments if argument != "sign")
        self.positive = frozenset([positive] if isinstance(positive, str) else positive)
        self.start = FrozenMap(
            {key: finite_number(value, f"start[{key!r}]") for key, value in (start or {}).items()}
        )
        for parameter in (*self.positive, *self.start):
            if parameter not in self.parameters:
                raise unknown("path parameter", parameter, self.parameters)
        if not self.parameters or set(self.parameters) & set(_RESERVED):
            raise DegradationError(
                "A path formula takes the clock and then at least one parameter, none of them "
                f"called {', '.join(_RESERVED)}. Got {self.parameters}; rename or add arguments."
            )
        self._identity = (
            self.name,
            self.parameters,
            self.positive,
            self.formula_text(1),
            self.formula_text(-1),
        )

    def __repr__(self) -> str:
        return f"Path({self.name}: {', '.join(self.parameters)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Path) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[Any, ...]:
        return (*self._identity, self.clock_unit, self.level_unit)

    @property
    def core(self) -> "Path":
        """The path whose formula counts in `clock_unit` and `level_unit`."""
        return self

    def stated_at(self, clock: float, level: float) -> Self:
        """Return the same family of curves, with the formula's 1 at this clock and this level."""
        if (clock, level) == (self.clock_unit, self.level_unit):
            return self
        path = copy.copy(self)
        path.clock_unit, path.level_unit = clock, level
        return path

    def log_sizes(self, clock: float, level: float) -> tuple[float, float]:
        """Return a clock and a level as `log_rate_factor` takes them."""
        return math.log(clock / self.clock_unit), math.log(abs(level) / self.level_unit or 1.0)

    def level(self, u: Value, parameters: Parameters, sign: Value = 1.0) -> Value:
        """Return the level at clock `u`, on the scale of the path. Arguments broadcast."""
        u = u if self.clock_unit == 1 else _as_numpy(u) / self.clock_unit
        level = self._evaluate(u, parameters, sign)
        return level if self.level_unit == 1 else self.level_unit * level

    def _evaluate(self, u: Value, parameters: Parameters, sign: Value) -> Value:
        arguments = {name: _as_numpy(parameters[name]) for name in self.parameters}
        if self._signed:
            arguments["sign"] = _as_numpy(sign)
        with np.errstate(all="ignore"):
            return self._formula(_as_numpy(u), **arguments)

    def crossing(self, level: Value, parameters: Parameters, sign: float = 1.0) -> np.ndarray:
        """Return the clock at which a path first reaches `level`.

        It is 0 if the path starts at or past the level, and infinite if it never gets there.
        """
        return first_clock(lambda u: sign * (self.level(u, parameters, sign) - level))

    def bound(
        self, name: str, u: Value, level: Value, parameters: Parameters, sign: float
    ) -> tuple[Value, Value]:
        """Return b and d, such that the path is at or past `level` where d * (parameter - b) >= 0.

        Only the parameters in `bounded` need this: the engine solves a formula by itself for a
        parameter that appears in it once.
        """
        raise NotImplementedError

    def formula_text(self, sign: float) -> str:
        """Write the formula out."""
        names = {name: symbolic.symbol(name) for name in self.parameters}
        return symbolic.text(symbolic.as_expr(self._evaluate(symbolic.symbol("u"), names, sign)))

    def equation(self, sign: float) -> str:
        """Write the formula out, with the clock and the level at which it is stated."""
        text = self.formula_text(sign)
        if self.clock_unit != 1:
            text = re.sub(r"\(u\)|\bu\b", f"(u / {self.clock_unit:g})", text)
        return text if self.level_unit == 1 else f"{self.level_unit:g} * ({text})"

    def guesses(self, first: float, change: float, clock: float) -> dict[str, list[float]]:
        """Return candidate values of each parameter, from the data's own scales.

        `first` is the level at the start of the test, `change` the size of the change during
        it, and `clock` its length.
        """
        first, change = first / self.level_unit, change / self.level_unit
        clock = clock / self.clock_unit
        sizes = [1.0, change, abs(first) + change, 1 / clock, clock, change / clock]
        signed = [first, *sizes, *(-size for size in sizes)]
        found = {name: sizes if name in self.positive else signed for name in self.parameters}
        # A start is for the formula as it was written, so elsewhere it is one candidate of many.
        elsewhere = (self.clock_unit, self.level_unit) != (1, 1)
        return found | {name: [x, *found[name] * elsewhere] for name, x in self.start.items()}

    @cached_property
    def clock_rate(self) -> str | None:
        """The parameter, if any, that enters only through its product with the clock."""
        return next((name for name in self.parameters if self._multiplies(name)), None)

    @cached_property
    def _power_law(self) -> tuple[str, str] | None:
        """The rate and the exponent, if the clock enters only as ``rate * u^exponent``."""
        pairs = () if self.clock_rate else permutations(self.parameters, 2)
        return next((pair for pair in pairs if self._multiplies(*pair)), None)

    def _multiplies(self, name: str, exponent: str | None = None) -> bool:
        rng, path = np.random.default_rng(0), self.stated_at(1.0, 1.0)
        u = rng.uniform(0.05, 0.5, 16)
        values = {each: rng.uniform(0.5, 1.5, 16) for each in self.parameters}
        faster = values[name] * np.exp(values[exponent] if exponent else 1.0)
        traded = path.level(u / math.e, {**values, name: faster})
        return np.allclose(traded, path.level(u, values), rtol=1e-11, atol=0)

    @property
    def rate_name(self) -> str | None:
        """The parameter that acceleration multiplies, and `log_rate_factor` standardises."""
        return self._power_law[0] if self._power_law else self.clock_rate

    def accelerated(self, parameters: Parameters, log_factor: Value, sign: float) -> Parameters:
        """Return the parameters that change when a factor on the clock is moved into them."""
        if self.rate_name is None:
            raise DegradationError(
                f"No parameter of the {self.name} path simply multiplies the clock, so none has a "
                "value at another stress. Use acceleration_factor, or the summary."
            )
        factor = np.exp(self.log_rate_factor(log_factor, 0.0, parameters))
        return {self.rate_name: parameters[self.rate_name] * factor}

    def load_factor(self, load: Value, parameters: Parameters) -> Value:
        """Return the factor on the clock under a load, given as a multiple of the tested load."""
        raise DegradationError(
            f"The {self.name} path says nothing of load. Give the history of the model's "
            "accelerating variables instead."
        )

    def log_rate_factor(self, log_clock: Value, log_level: Value, typical: Parameters) -> Value:
        """Return the log of the factor by which the rate acts, at a given clock and level.

        Only the terms that involve the clock or other parameters matter: they are what makes a
        prior on the rate depend on the reference stress and on the units.
        """
        return typical[self._power_law[1]] * log_clock if self._power_law else log_clock
