"""Which of two lives is the longer, by how much, and how surely."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from degradation_bayes._drawing import style
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.arguments import checked_probabilities, condition_index
from degradation_bayes._life.intervals import LEVEL, Bounds, ParameterSets, Quantity, table
from degradation_bayes._life.noted import noted
from degradation_bayes._life.requirement import level_reaching, remembered
from degradation_bayes._life.uncertainty import Uncertainty, as_sets
from degradation_bayes._notes import warn_of
from degradation_bayes._spec.time_units import time_unit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from degradation_bayes._life.distribution import LifeDistribution

_PAIRS = 40_000
_SHOWN = special.ndtr(np.linspace(-3.1, 1.3, 15))


def versus(
    life: LifeDistribution, other: Any, p: ArrayLike = 0.1, level: float = LEVEL, side: str = "both"
) -> pd.DataFrame:
    """Return this life over another, at each fraction failed `p`.

    Beside the ratio's `estimate`, `lower` and `upper` is the `probability` that this life is the
    longer; for a fit with confidence bounds, the level of the lower bound that is 1. Lives from one
    fit are compared draw by draw, so what they share cancels. Other fits are taken as independent.

    Parameters
    ----------
    other
        A life under one condition, or a lifetime fit, in the same unit of time.
    p, level, side
        As in `quantile`.
    """
    return _compared(life, other, p, Bounds(level, side), chance=True)


def plot_versus(
    life: LifeDistribution, other: Any, *, level: float = LEVEL, ax: Axes | None = None
) -> Axes:
    """Draw `versus` against the fraction failed. The lives' order changes where it crosses 1."""
    whole, ax = _compared(life, other, _SHOWN, Bounds(level), chance=False), style.new_axes(ax)
    several = len(life.curves) > 1
    for k, colour in enumerate(style.colours(len(life.curves))):
        own = whole.iloc[k * len(_SHOWN) : (k + 1) * len(_SHOWN)]
        name = style.condition(life.axis, life.named[k]) if several else "estimate"  # type: ignore[arg-type]
        ax.plot(100 * _SHOWN, own["estimate"], color=colour, label=style.literal(name))
        if "%" in whole.attrs["bounds"]:
            style.band(ax, 100 * _SHOWN, own, colour)
    style.band_key(ax, whole)
    ax.axhline(1, color=style.GREY, linestyle="--", linewidth=1, label="equal lives", gid=style.KEY)
    style.scale_axis(ax, "x", "log")
    style.scale_axis(ax, "y", "log")
    title = f"Life{life.where()}, over life{one_life(other).where() or ' of the other'}"
    style.label_axes(ax, "percent failed (log scale)", "ratio of lives (log scale)", title)
    style.legend(ax)
    return ax


def _compared(
    life: LifeDistribution, other: Any, p: ArrayLike, bounds: Bounds, chance: bool
) -> pd.DataFrame:
    other, p = one_life(other), checked_probabilities(p)
    require_one_unit((life, other), "The lives")
    uncertainty, ratio = (_paired if _one_fit(life, other) else _apart)(life, other, p)
    found = uncertainty.estimates(ratio, "positive", bounds)
    index = condition_index(life.named, pd.Index(p, name="p"))
    frame = table(found, index, bounds, "positive", uncertainty.kind)
    if chance:
        frame["probability"] = _longer(uncertainty, ratio, len(frame))
    late = [
        note
        for each in (life, other)
        for note in each.notes_at(_lives(each, as_sets(each.uncertainty.point), p)[0])
        if note not in each.notes
    ]
    warn_of(late)
    error = max(curve.take_error() for curve in (*life.curves, *other.curves))
    return noted(frame, [*life.notes, *other.notes, *late], life.method, error)


def one_life(given: Any, name: str = "other") -> LifeDistribution:
    """Return the life under one condition that a user gave."""
    life = given.at() if callable(getattr(given, "at", None)) else given  # a lifetime fit
    if len(getattr(life, "curves", ())) != 1:
        what = "several" if hasattr(life, "curves") else type(life).__name__
        raise DegradationError(
            f"{name} must be a lifetime fit, or the result of failure_time at one condition, not "
            f"{what}."
        )
    return life


def require_one_unit(lives: Iterable[LifeDistribution], subject: str) -> None:
    """Refuse lives whose times are known to be in different units."""
    if len(units := dict.fromkeys(filter(None, (time_unit_of(x.axis.unit) for x in lives)))) > 1:
        raise DegradationError(f"{subject} are in {' and '.join(units)}. Fit them in one unit.")


def _one_fit(life: LifeDistribution, other: LifeDistribution) -> bool:
    """Say whether the lives have the same draws. Refuse those that share only some."""
    mine, theirs = life.uncertainty, other.uncertainty
    same = mine.kind == theirs.kind and mine.sets.keys() == theirs.sets.keys()
    if same and all(np.array_equal(x, theirs.sets[name]) for name, x in mine.sets.items()):
        return True
    if mine.kind and theirs.kind and {*map(id, life.sources())} & {*map(id, other.sources())}:
        raise DegradationError(
            "The lives come from the same data but not from the same draws, so they are neither "
            "paired nor independent. Take both from one fit, with the same discrepancy."
        )
    return False


def _lives(life: LifeDistribution, sets: ParameterSets, p: np.ndarray) -> np.ndarray:
    """Return the quantiles as (sets, conditions, p)."""
    return np.stack([curve.quantile(sets, p).clip(0) for curve in life.curves], axis=1)


@np.errstate(all="ignore")
def _ratio(mine: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Two lives that are both 0, or both endless, are equal."""
    return np.where(mine == theirs, 1.0, mine / theirs).reshape(len(mine), -1)


def _paired(
    life: LifeDistribution, other: LifeDistribution, p: np.ndarray
) -> tuple[Uncertainty, Quantity]:
    ratio = remembered(lambda sets: _ratio(_lives(life, sets, p), _lives(other, sets, p)))
    return life.uncertainty.thinned(min(life.most_draws, other.most_draws)), ratio


def _apart(
    life: LifeDistribution, other: LifeDistribution, p: np.ndarray
) -> tuple[Uncertainty, Quantity]:
    """Pair the two lives' own draws at random. The ratios themselves become the parameters."""
    both, rng = (life, other), np.random.default_rng(0)
    each = [_lives(x, x.uncertainty.thinned(x.most_draws).plausible_sets(), p) for x in both]
    drawn = _ratio(*(x[rng.integers(len(x), size=_PAIRS)] for x in each))
    point = _ratio(*(_lives(x, as_sets(x.uncertainty.point), p) for x in both))[0]
    names, kinds = [str(k) for k in range(len(point))], {x.uncertainty.kind for x in both} - {""}
    draws = dict(zip(names, drawn.T, strict=True))
    if kinds - {"credible"}:
        ratios = Uncertainty(draws, "approximate", dict(zip(names, point, strict=True)))
    else:
        ratios = Uncertainty(draws, "".join(kinds))
    return ratios, lambda sets: np.column_stack([sets[name] for name in names])


def _longer(uncertainty: Uncertainty, ratio: Quantity, outputs: int) -> np.ndarray:
    """Return how sure it is that each ratio is above 1. A tie counts as half."""
    if type(uncertainty) is Uncertainty:
        return (1 + np.sign(ratio(uncertainty.sets) - 1).mean(axis=0)) / 2
    levels = [level_reaching(uncertainty, ratio, k, "positive", 1.0, 0.7) for k in range(outputs)]
    return np.round(levels, 4)  # The far tails are rough.
