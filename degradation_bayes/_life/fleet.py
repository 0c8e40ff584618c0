"""How many units of a fleet will fail, given only their ages."""

from __future__ import annotations

from bisect import bisect_left
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from degradation_bayes._drawing import style
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.arguments import condition_index, numbers
from degradation_bayes._life.engine import curves
from degradation_bayes._life.engine.induced import Induced
from degradation_bayes._life.engine.life_curve import LifeCurve, ParameterSets, count_of, taken
from degradation_bayes._life.intervals import LEVEL, Bounds
from degradation_bayes._life.noted import noted
from degradation_bayes._life.uncertainty import as_sets
from degradation_bayes._notes import Note, warn_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from degradation_bayes._life.distribution import LifeDistribution

_COHORTS, _POINTS = 128, 25
_VALUES_AT_ONCE = 2_000_000
_TOLERANCE = 1e-5
"""Of the normal score of F(t), where it is interpolated between ages."""
_MOST_UNITS = 1e12


def fleet(
    life: LifeDistribution,
    ages: ArrayLike,
    horizons: ArrayLike,
    counts: ArrayLike | None = None,
    level: float = LEVEL,
    side: str = "both",
) -> pd.DataFrame:
    """Return how many of a fleet's survivors will fail within each further time.

    `expected` is the mean over the parameters' uncertainty. The prediction interval, from `lower`
    to `upper`, holds that uncertainty and chance. A unit that fails is not replaced.

    Parameters
    ----------
    ages
        The age now of each unit that still works; 0 for a new one.
    horizons
        One or more times from now.
    counts
        The number of units of each age, if `ages` lists cohorts.
    level, side
        As in `cdf`. For spares, ask for ``side="upper"``.
    """
    bounds, (ages, counts) = Bounds(level, side), checked_fleet(life.axis, ages, counts)
    horizons = checked_horizons(life.axis, horizons)
    point, oldest = as_sets(life.uncertainty.point), ages.max()
    if not min(curve.reliability(point, [oldest]).item() for curve in life.curves) > 1e-12:
        raise DegradationError(
            f"By the model, no unit survives to {life.axis.name} = {oldest:g}, so it says nothing "
            "of one that has. Check the ages, their units and the threshold."
        )
    cohorts = _cohorts(ages, counts, horizons.min())
    sets, rows = life.uncertainty.thinned(life.most_draws).plausible_sets(), []
    for curve in life.curves:
        for mean, variance, third in np.moveaxis(
            _power_sums(curve, sets, *cohorts, horizons), -1, 0
        ):
            rows.append([mean.mean(), *_ranks(mean, variance, third, bounds.probabilities)])
    index = condition_index(life.named, pd.Index(horizons, name="horizon"))
    table = pd.DataFrame(rows, index, ["expected", "lower", "upper"])
    if side != "both":
        table["upper" if side == "lower" else "lower"] = counts.sum() * (side == "lower")
    table = table.astype({"lower": int, "upper": int})
    table.columns.name = label = bounds.label("prediction")
    table.attrs = {"level": level, "side": side, "bounds": label, "units": int(counts.sum())}
    own = [x for x in life.notes_at(oldest + horizons) if x not in life.notes]
    warn_of(own)
    if any(map(_of_new_lots, life.curves)):
        words = (
            "The interval is for a fleet from many lots. Units of one lot tend to fail together: "
            "for such a fleet, name its lot in at."
        )
        own.append(Note("fleet.many_lots", words))
    error = max(curve.take_error() for curve in life.curves)
    return noted(table, [*life.notes, *own], life.method, error)


def plot_fleet(
    life: LifeDistribution,
    ages: ArrayLike,
    horizons: ArrayLike,
    counts: ArrayLike | None = None,
    *,
    level: float = LEVEL,
    side: str = "both",
    ax: Axes | None = None,
) -> Axes:
    """Draw `fleet` from now to the latest horizon, with a point at each."""
    marks = checked_horizons(life.axis, horizons)
    if not len(marks := marks[np.isfinite(marks)]):
        raise DegradationError("The plot needs a finite horizon.")
    grid = np.union1d(np.linspace(0, marks.max(), _POINTS)[1:], marks)
    whole, ax = fleet(life, ages, grid, counts, level, side), style.new_axes(ax)
    several = len(life.curves) > 1
    for k, colour in enumerate(style.colours(len(life.curves))):
        table = whole.iloc[k * len(grid) : (k + 1) * len(grid)]
        name = style.condition(life.axis, life.named[k]) if several else "expected"  # type: ignore[arg-type]
        ax.plot(grid, table["expected"], color=colour, linewidth=1.8, label=style.literal(name))
        at_marks = table["expected"].to_numpy()[np.isin(grid, marks)]
        ax.plot(np.unique(marks), at_marks, "o", color=colour, mfc="white", markersize=5)
        style.band(ax, grid, table, colour)
    style.band_key(ax, whole)
    ax.set_xlim(0, 1.02 * grid[-1])
    ax.set_ylim(0, max(ax.get_ylim()[1], 1))
    title = f"Failures among {whole.attrs['units']:,} units{life.where()}"
    style.label_axes(ax, f"{life.axis.label}, from now", "units failed", title)
    style.legend(ax)
    return ax


def checked_fleet(axis: Any, ages: Any, counts: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the ages that some units have, and how many have each."""
    ages = numbers(axis.read(ages), "ages", lambda t: (t >= 0) & (t < np.inf), "0 or more")
    if counts is None:
        return ages, np.ones(len(ages))
    counts = numbers(
        counts,
        "counts",
        lambda n: (n >= 0) & (n <= _MOST_UNITS) & (n == np.round(n)),
        "a whole number of units",
    )
    if len(counts) not in (1, len(ages)):
        raise DegradationError(
            f"There are {len(ages)} ages and {len(counts)} counts. Give one each."
        )
    if not (counts := counts + 0 * ages).any():
        raise DegradationError("The counts are all 0, so the fleet has no units.")
    return ages[counts > 0], counts[counts > 0]


def checked_horizons(axis: Any, horizons: Any, keyword: str = "horizons") -> np.ndarray:
    """Return times from now."""
    return numbers(axis.read(horizons), keyword, lambda t: t > 0, "above 0")


def _of_new_lots(curve: Any) -> bool:
    own = isinstance(curve, Induced) and curve.structure.groups.is_new_lot(curve.offsets)
    return own or any(map(_of_new_lots, curve.parts))


def _cohorts(ages: np.ndarray, counts: np.ndarray, soonest: float) -> tuple[np.ndarray, np.ndarray]:
    """Where there are many ages, join those that are close both by ratio and by difference."""
    distinct, cohort = np.unique(ages, return_inverse=True)
    if len(distinct) > 2 * _COHORTS:
        shift = min(soonest, distinct[-1])
        low, high = distinct[[0, -1]] + shift
        edges = np.union1d(np.geomspace(low, high, _COHORTS), np.linspace(low, high, _COHORTS))
        cohort = np.unique(np.searchsorted(edges, ages + shift), return_inverse=True)[1]
    sizes = np.bincount(cohort, counts)
    return np.bincount(cohort, counts * ages) / sizes, sizes


@np.errstate(all="ignore")
def _power_sums(
    curve: LifeCurve,
    sets: ParameterSets,
    ages: np.ndarray,
    counts: np.ndarray,
    horizons: np.ndarray,
) -> np.ndarray:
    """Sum p, p(1 - p) and p(1 - p)² over the units, as (3, sets, horizons).

    p is a unit's chance to fail within the horizon, given that it has survived so far.
    """
    times, back = np.unique(np.add.outer(np.r_[0.0, horizons], ages), return_inverse=True)
    inner, found = (times > curve.origin) & (times < np.inf), []

    def scores(rows: np.ndarray, log_age: np.ndarray) -> np.ndarray:
        return curve.scores(taken(sets, rows), curve.origin + np.exp(log_age.ravel())).T

    size = count_of(sets)
    for rows in np.array_split(np.arange(size), min(size * back.size // _VALUES_AT_ONCE + 1, size)):
        z = np.empty((len(rows), len(times)))
        if not inner.all():
            z[:, ~inner] = curve.scores(taken(sets, rows), times[~inner])
        if inner.any():
            log_ages = np.log(times[inner] - curve.origin)
            z[:, inner] = curves.interpolate(scores, rows, log_ages, _TOLERANCE)
        alive = special.log_ndtr(-z)[:, back]
        before = alive[:, :1]
        p = np.where(before == -np.inf, 1.0, -np.expm1(np.minimum(alive[:, 1:] - before, 0.0)))
        variance = p * (1 - p)
        found.append([p @ counts, variance @ counts, (variance * (1 - p)) @ counts])
    return np.concatenate(found, axis=1)


@np.errstate(all="ignore")
def _ranks(
    mean: np.ndarray, variance: np.ndarray, third: np.ndarray, ranks: tuple[float, float]
) -> list[int]:
    """Return quantiles of the number failing, over all the sets.

    Under one set it is a sum of unlike binomials. It is taken as a binomial, shifted by a whole
    number, with its mean and variance and nearly its skewness. For one age that is exact.
    """
    shift = np.floor(np.nan_to_num(mean - variance**2 / third, nan=0.0) + 1e-9 * (1 + mean))
    shift = np.clip(np.where(variance > 1e-9, shift, np.round(mean)), 0.0, None)
    survives = np.clip(variance / (mean - shift), 0.0, 1 - 1e-12)
    size = np.where(variance > 1e-9, (mean - shift) / (1 - survives), 0.0)
    reach = 8 * np.sqrt(variance) + 8

    def at_most(count: int) -> float:
        more = count - shift
        chance = ((more >= size - 1e-6) | (count > mean + reach)).astype(float)
        near = (chance == 0) & (more >= 0) & (count > mean - reach)
        chance[near] = special.betainc(size[near] - more[near], more[near] + 1, survives[near])
        return float(chance.mean())

    def quantile(rank: float) -> int:
        low, high = np.quantile([mean - reach, mean + reach], rank, axis=1, method="inverted_cdf")
        counts = range(max(int(low), 0), int(high) + 2)
        return counts[bisect_left(counts, rank, key=at_most)]

    return [quantile(rank) for rank in ranks]
