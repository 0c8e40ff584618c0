"""A requirement on reliability, and whether a life distribution shows that it is met."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.intervals import Bounds, ParameterSets, Quantity, Scale
from degradation_bayes._life.noted import noted
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._life.uncertainty import Uncertainty
from degradation_bayes._notes import Note
from degradation_bayes._spec.frozen import brief, finite_number
from degradation_bayes._spec.time_units import is_duration
from degradation_bayes._text import Block, Described

_FARTHEST = 2.57
"""The normal score of the most extreme bound that is computed: one in 200."""
_OF_PROBABILITY = ("credible", "prior", "population")
_KEYS = ("time", "reliability", "confidence")


@dataclass(frozen=True)
class Requirement:
    """What must be shown: that at least a fraction `reliability` of units survive to `time`.

    Parameters
    ----------
    time
        In the data's units, or text such as ``"10y"``.
    reliability
        The least fraction surviving, such as 0.99.
    confidence
        How sure that must be: a posterior's probability, or the level of a confidence bound.

    Examples
    --------
    >>> Requirement(time="10y", reliability=0.99)
    Requirement(time='10y', reliability=0.99, confidence=0.9)
    """

    time: float | str
    reliability: float
    confidence: float = 0.9

    def __post_init__(self) -> None:
        if not is_duration(self.time):
            if (time := finite_number(self.time, "The requirement's time")) <= 0:
                raise DegradationError(f"The requirement's time must be above 0, not {time:g}.")
            object.__setattr__(self, "time", time)
        for name in _KEYS[1:]:
            if not 0 < (value := finite_number(getattr(self, name), name)) < 1:
                raise DegradationError(
                    f"{name} must be a fraction between 0 and 1, such as 0.9, not {value:g}."
                )
            object.__setattr__(self, name, value)

    @classmethod
    def parse(cls, given: Any) -> Self:
        # It may also come as a table of a TOML file.
        if isinstance(given, cls):
            return given
        for key in given if isinstance(given, Mapping) else ():
            if key not in _KEYS:
                raise unknown("key of the requirement", key, _KEYS)
        if isinstance(given, Mapping) and given.keys() >= {*_KEYS[:2]}:
            return cls(**given)
        raise DegradationError(
            f"A requirement has a time and a reliability, which {brief(given)} lacks. Give "
            'db.Requirement(time="10y", reliability=0.99), or in TOML '
            '{time = "10y", reliability = 0.99}.'
        )

    def claim(self, axis: TimeAxis) -> str:
        # As in "at least 99% of units survive 10 years".
        by = "a further " * axis.further + axis.words(axis.read(self.time), 12)
        return f"at least {100 * self.reliability:.10g}% of units survive {by}"

    def decide(self, probability: Any, bound: Any) -> tuple[np.ndarray, np.ndarray]:
        # The probability and the outcome. A bound between two draws may disagree with their count.
        passed, level = np.asarray(bound) >= self.reliability, self.confidence
        sides = np.maximum(probability, level), np.minimum(probability, level - 1e-9)
        return np.where(passed, *sides), passed

    def is_close(self, probability: float, draws: float) -> bool:
        # Whether another sample of so many independent draws could decide the other way.
        error = math.sqrt(self.confidence * (1 - self.confidence) / draws)
        return abs(probability - self.confidence) < 2 * error


class Decision(Described):
    """Whether a life meets a `Requirement`, from `LifeDistribution.meets`. It is true if it does.

    For several conditions each attribute is a Series, and the decision is true if all pass.

    Attributes
    ----------
    probability
        That the reliability is at least the required one. For a fit with confidence bounds it is
        the highest level at which the lower bound still meets the requirement.
    bound
        The lower bound on the reliability, at the required confidence.
    passed
        Whether the bound meets the requirement: whether `probability` reaches the confidence.
    table
        The reliability's `estimate`, `lower` and `upper`, with `probability` and `passed`.
    """

    def __init__(
        self,
        requirement: Requirement,
        table: pd.DataFrame,
        reliability: Quantity,
        uncertainty: Uncertainty,
        axis: TimeAxis,
    ) -> None:
        self.requirement, self._axis, self._kind = requirement, axis, uncertainty.kind
        notes = list(table.attrs["notes"])
        if type(uncertainty) is Uncertainty:
            chance = np.mean(reliability(uncertainty.sets) >= requirement.reliability, axis=0)
            # A chain's draws are worth about half as many independent ones.
            if self._kind and any(requirement.is_close(x, uncertainty.size / 2) for x in chance):
                words = "The decision is so close that another seed could turn it. Take more draws."
                notes.append(Note("requirement.close", words))
        else:
            once, goal = remembered(reliability), (requirement.reliability, requirement.confidence)
            places = range(len(table))
            each = (level_reaching(uncertainty, once, k, "probability", *goal) for k in places)
            chance = np.fromiter(each, float)
        chance, passed = requirement.decide(chance, table["lower"])
        self.table = noted(table.assign(probability=chance, passed=passed), notes)
        self.probability, self.bound, self.passed = (
            self.table[name].item() if len(table) == 1 else self.table[name].droplevel(-1)
            for name in ("probability", "lower", "passed")
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        """What to know before relying on the decision."""
        return tuple(self.table.attrs["notes"])

    def __bool__(self) -> bool:
        return bool(np.all(self.passed))

    def title(self) -> str:
        asked, outcome = self.requirement, "Pass" if self else "Fail"
        claim, needed = asked.claim(self._axis), f"{100 * asked.confidence:.10g}%"
        if len(self.table) > 1:
            count = f"{self.table['passed'].sum()} of {len(self.table)} conditions"
            return f"{outcome}: at {count} it is shown, to {needed}, that {claim}."
        if math.isnan(self.bound):
            return f"Fail: the fit has no bounds, so it does not show that {claim}."
        bound = percent_beside(self.bound, asked.reliability)
        if not self._kind:
            return f"{outcome}: it is required that {claim}, and {bound} do."
        sure = "probability" if self._kind in _OF_PROBABILITY else "confidence"
        return (
            f"{outcome}: the {sure} that {claim} is "
            f"{chance_text(self.probability, asked.confidence)}, and {needed} is required. With "
            f"{needed} {sure}, the reliability is at least {bound}."
        )

    def blocks(self) -> list[Block]:
        return [*self.notes, *([self.table.drop(columns="upper")] if len(self.table) > 1 else [])]


def percent_beside(fraction: float, goal: float) -> str:
    """Write a fraction rounded down, with the digits that show on which side of a goal it is."""
    fraction = min(fraction, 1 - min(1e-6, (1 - goal) / 10))
    for digits in range(max(math.ceil(-math.log10(1 - fraction) - 1e-6) - 1, 0), 16):
        shown = math.floor(fraction * 100 * 10**digits + 1e-8) / 10**digits
        if fraction < goal or shown >= 100 * goal - 1e-12:
            break
    return f"{shown:.12g}%"


def chance_text(probability: float, goal: float) -> str:
    """Write a probability, with no more certainty than some thousands of draws can give."""
    if probability > 0.999 >= goal:
        return "over 99.9%"
    return "under 1%" if probability < 0.01 <= goal else percent_beside(probability, goal)


def remembered(quantity: Quantity) -> Quantity:
    """Return a quantity that is worked out once for any sets, however many bounds are asked."""
    known: dict[bytes, np.ndarray] = {}

    def once(sets: ParameterSets) -> np.ndarray:
        if (key := np.array([*sets.values()]).tobytes()) not in known:
            known[key] = quantity(sets)
        return known[key]

    return once


def level_reaching(
    uncertainty: Uncertainty,
    quantity: Quantity,
    place: int,
    scale: Scale,
    goal: float,
    level: float,
) -> float:
    """Return the level at which an output's lower bound is `goal`, searching from some `level`.

    Far out a straight line serves. Wald's bounds are such a line, on these scales.
    """
    from scipy.optimize import brentq

    link = np.log if scale == "positive" else special.ndtri

    @cache
    @np.errstate(divide="ignore")
    def margin(score: float) -> float:
        asked = Bounds(float(special.ndtr(score)), "lower")
        found = uncertainty.estimates(lambda x: quantity(x)[:, [place]], scale, asked)
        most = 20 if scale == "positive" else 9
        return float(np.clip(link(found.lower.item()), -most, most) - link(goal))

    start = float(special.ndtri(level))
    way = 1.0 if (first := margin(start)) >= 0 else -1.0
    end = way * max(_FARTHEST, way * start + 0.25)
    if math.isnan(first) or math.isnan(last := margin(end)):
        return math.nan
    if first == last == 0:  # The quantity is the goal, whatever the parameters.
        return 0.5
    if way * last <= 0:
        root = brentq(lambda x: np.nan_to_num(margin(x), nan=-9), start, end, xtol=1e-3)
    else:
        root = end + (end - start) * last / (first - last) if way * (first - last) > 0 else way * 9
    return float(special.ndtr(root))
