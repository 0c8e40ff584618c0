"""Independent modes of failure in series."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.engine.life_curve import FirstOf
from degradation_bayes._life.intervals import (
    LEVEL,
)
from degradation_bayes._life.lifetimes.distribution import LifeDistribution, OfLifetimes
from degradation_bayes._life.results.curve_tables import CurveTables
from degradation_bayes._life.results.questions import checked_times
from degradation_bayes._life.uncertainty import Uncertainty
from degradation_bayes._spec.time_units import column_unit
from degradation_bayes._text import Block

_MOST_DRAWS = 4000


def independent(parts: Sequence[Uncertainty]) -> Uncertainty:
    """Return several uncertainties as one, whose draws are paired at random."""
    each, rng = [part.plausible_sets() for part in parts], np.random.default_rng(0)
    sizes = [len(next(iter(sets.values()))) for sets in each]
    draws, point = dict[str, np.ndarray](), dict[str, float]()
    for i, (part, sets, size) in enumerate(zip(parts, each, sizes, strict=True)):
        # Fits that share a seed share their random numbers; shuffling makes them independent.
        rows = np.resize(rng.permutation(size), min(max(sizes), _MOST_DRAWS))
        draws |= {f"{i}:{name}": values[rows] for name, values in sets.items()}
        point |= {f"{i}:{name}": part.point[name] for name in sets}
    kinds = {part.kind for part in parts} - {""}
    if kinds - {"credible"}:
        return Uncertainty(draws, "approximate", point)
    return Uncertainty(draws, "".join(kinds))


class CompetingModes(LifeDistribution):
    """The life of a unit that fails by the first of several modes, from `first_of`."""

    def __init__(self, modes: Mapping[str, CurveTables], time: str) -> None:
        self._modes, self._first = (
            modes,
            FirstOf([life._distributions[0] for life in modes.values()]),
        )
        notes = [f"{name}: {note}" for name, life in modes.items() for note in life.notes]  # type: ignore[attr-defined]
        source = independent([life._source for life in modes.values()])
        super().__init__(source, [self._first], f"First of {', '.join(modes)}", time, notes)

    def shares(self, times: ArrayLike, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the share of the failures by each time that each `cause` makes.

        The rows are by time and cause. A time of ``inf`` covers all the failures that ever happen.
        Where nothing has failed, the shares are NaN.
        """
        times = checked_times(times)
        index = pd.MultiIndex.from_product([times, list(self._modes)], names=[self._time, "cause"])
        frame = self._table(self._quantity("shares", times), "probability", index, level, side)
        return self._annotated(frame, times)

    def _parts(self) -> Mapping[str, CurveTables]:
        return self._modes

    def blocks(self) -> list[Block]:
        shares = self.shares(np.inf).droplevel(0)
        return [*super().blocks(), "Each cause's share of all the failures:", shares]


def _origin(life: CurveTables) -> Any:
    """Return the fit that a life comes from: of several responses, their joint fit."""
    result = getattr(life, "_result", life._source)
    return getattr(result, "_whole", None) or result


def first_of(modes: Mapping[str, Any]) -> CompetingModes:
    """Return the life of a unit that fails by whichever of some independent modes comes first.

    The modes must be independent, both within a unit and in the data that they were fitted to.

    Parameters
    ----------
    modes
        By name: the result of `failure_time` at one condition, or a lifetime fit. Give an
        accelerated lifetime fit its condition, as in ``fit.at({"celsius": 40})``. All must have
        one unit of time.

    Returns
    -------
    CompetingModes
        With the tables of `FailureTime`, and `shares`. Its bands pair the modes' draws at random.
        They are credible if every fit is a posterior, and otherwise approximate.
    """
    if not isinstance(modes, Mapping) or len(modes) < 2:
        raise DegradationError(
            "first_of takes two or more modes by name: first_of({'wear': life, 'shock': fit})."
        )
    lives: dict[str, CurveTables] = {}
    for name, mode in modes.items():
        life = mode.at() if isinstance(mode, OfLifetimes) else mode
        if not isinstance(life, CurveTables) or len(life._distributions) > 1:
            given = "several" if isinstance(life, CurveTables) else type(mode).__name__
            raise DegradationError(
                f"The mode {name!r} must be a lifetime fit, or the result of failure_time at one "
                f"condition, not {given}."
            )
        for other in (other for other, known in lives.items() if _origin(known) is _origin(life)):
            raise DegradationError(
                f"The modes {other!r} and {name!r} come from one fit, so they are not independent. "
                "For two limits on one response, use db.Limits; for a Joint, its failure_time."
            )
        lives[str(name)] = life
    units = {unit: life._time for life in lives.values() if (unit := column_unit(life._time))}
    if len(units) > 1:
        raise DegradationError(
            f"The modes' times are in {' and '.join(units)}. Fit them in one unit."
        )
    return CompetingModes(lives, next(iter(units.values()), next(iter(lives.values()))._time))
