"""The values of swept settings at which a decision turns."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._checks.sensitivity.alternatives import Setting, Step, Sweeps

_ROUNDS = 6
_SUREST = 1e-4
_SIZES = ("sigma", "tau", "b", "scale", "nu")
"""Settings that are searched and drawn on a log scale."""


class Chance(NamedTuple):
    """The probability of meeting the requirement, and the effective draws behind it."""

    probability: float
    ess: float


@dataclass
class Line:
    """The chances along one setting, by its value, with any crossed settings held."""

    setting: Setting
    held: Step
    given: str
    """The held settings in words."""
    chances: dict[float, Chance]

    @property
    def name(self) -> str:
        return ": ".join(self.setting)

    @property
    def logged(self) -> bool:
        return self.setting[1] in _SIZES and min(self.chances) > 0

    def turns(self, confidence: float) -> list[tuple[float, float]]:
        """Return the neighbouring values between which the decision differs."""
        passed = {x: chance.probability >= confidence for x, chance in self.chances.items()}
        return [(a, b) for a, b in pairwise(sorted(passed)) if passed[a] != passed[b]]


class _Search:
    """False position on the probit of the probability, which is nearly straight."""

    def __init__(self, line: Line, ends: tuple[float, float], confidence: float) -> None:
        self.line, self._ends, self._confidence = line, list(ends), confidence
        self.rises = self._gap(ends[1]) >= 0
        self._forward: Callable[[float], float] = math.log if line.logged else float
        self._back: Callable[[float], float] = math.exp if line.logged else float
        self._slope = self._secant()

    def _gap(self, value: float) -> float:
        gap = special.ndtri(self.line.chances[value].probability) - special.ndtri(self._confidence)
        return float(np.clip(gap, *special.ndtri([_SUREST, 1 - _SUREST]) * 2))

    def _noise(self, value: float) -> float:
        """Return the Monte Carlo error of a gap near 0."""
        level, draws = self._confidence, self.line.chances[value].ess
        density = math.exp(-(special.ndtri(level) ** 2) / 2) / math.sqrt(2 * math.pi)
        return math.sqrt(level * (1 - level) / draws) / density

    def _secant(self) -> float:
        low, high = self._ends
        return (self._gap(high) - self._gap(low)) / (self._forward(high) - self._forward(low))

    @property
    def settled(self) -> bool:
        return any(abs(self._gap(end)) < self._noise(end) for end in self._ends)

    @property
    def value(self) -> float:
        return self._back(self._forward(self._ends[0]) - self._gap(self._ends[0]) / self._secant())

    @property
    def trial(self) -> float:
        """The next value to try. Where no draw fails or none passes, a probit says nothing."""
        if all(_SUREST < self.line.chances[end].probability < 1 - _SUREST for end in self._ends):
            return self.value
        return self._back(sum(map(self._forward, self._ends)) / 2)

    @property
    def error(self) -> float:
        """The standard error of `value`. A search that did not settle adds what is left."""
        error = max(map(self._noise, self._ends)) / abs(self._slope)
        left = 0.0 if self.settled else min(abs(self._gap(x) / self._secant()) for x in self._ends)
        return math.hypot(error, left) * (self.value if self.line.logged else 1.0)

    def narrow(self, value: float, chance: Chance) -> None:
        self.line.chances[value] = chance
        self._ends[(self._gap(value) >= 0) == self.rises] = value
        low, high = self._ends
        if abs(self._gap(high) - self._gap(low)) > 6 * self._noise(value):  # Else noise decides it.
            self._slope = self._secant()


def lines_of(sweeps: Sweeps, chances: Mapping[str, Chance]) -> Iterator[Line]:
    """Yield a line for each setting whose values are numbers, at each step of the others."""
    for grid in sweeps.grids:
        for setting in grid:
            values = sweeps.values[setting]
            if len(values) > 1 and not any(isinstance(value, list) for value in values):
                for held in sweeps.steps([other for other in grid if other != setting]):
                    along = {x: chances[sweeps.name({**held, setting: x})] for x in values}
                    given = sweeps.name(held).removeprefix(f"{setting[0]}: ")
                    yield Line(setting, held, given, along)


def tipping_points(
    lines: Sequence[Line], confidence: float, chances: Callable[[list[Step]], list[Chance]]
) -> pd.DataFrame:
    """Return where each line's decision turns. The lines gain the values that were tried."""
    searches = [_Search(x, ends, confidence) for x in lines for ends in x.turns(confidence)]
    for _ in range(_ROUNDS):
        trials = [(search, search.trial) for search in searches if not search.settled]
        found = chances([{**each.line.held, each.line.setting: value} for each, value in trials])
        for (search, value), chance in zip(trials, found, strict=True):
            search.narrow(value, chance)
    rows = []
    for line in lines:
        passes = next(iter(line.chances.values())).probability >= confidence
        own = [
            (x.value, x.error, "above" if x.rises else "below") for x in searches if x.line is line
        ]
        never = math.nan, math.nan, "throughout" if passes else "nowhere"
        rows += [(line.name, *row, line.given) for row in own or [never]]
    columns = ["setting", "value", "std_error", "passes", "given"]
    return pd.DataFrame(rows, columns=columns).set_index("setting")
