"""The failure-time distribution on probability paper."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._data.columns import refuse
from degradation_bayes._data.frames import find_column
from degradation_bayes._drawing import style
from degradation_bayes._drawing.palette import Look
from degradation_bayes._drawing.paper import (
    FLOOR,
    find_paper,
    plotting_positions,
    probability_limits,
    probability_paper,
)
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.life import Life
from degradation_bayes._life.results.questions import Conditions, checked_times
from degradation_bayes._output.plots.paths import checked_marks, horizon, time_grid
from degradation_bayes._spec.labels import name_and_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

type At = Mapping[str, Any]
type AlsoAt = str | At | Sequence[At] | None
type Key = tuple[Any, ...]
"""A condition's value of each of its `_columns`. A new lot's is empty."""

_SHOWN = (0.001, 0.99)
_POINTS = 48


def moved(life: Life, at: At, result: Result | None = None) -> Life:
    """Return the same distribution at one condition, or under another result."""
    where: dict[str, Any] = {"at": at}
    if life._steps is not None and at in life.conditions:
        held = {name: x for name, x in at.items() if name not in life._steps.stresses}
        where = life._asked | {"at": held}
    return Life(
        result or life._result, life.threshold, basis=life.basis, method=life._method, **where
    )


def at_estimates(life: Life) -> Life:
    """Return the distribution at the parameters' estimates, which is quick to evaluate."""
    return moved(life, life.at, Result(life._result.model, life._result.point))


def life_title(life: Life) -> str:
    """Say what counts as failure, in the words of the response's label."""
    model = life._result.model
    name, unit = name_and_unit(model, model.response)
    return f"Failure time: {name} {life._failure.happens(model.direction, unit)}"


def time_range(life: Life, shown: tuple[float, float] = _SHOWN) -> tuple[float, float]:
    """Return the times between which one F(t) rises, leaving aside its atoms at 0 and infinity."""
    plain, origin = at_estimates(life), life._result.structure.origin
    at_once, never = plain.atoms()["estimate"]
    ends = np.array([np.nan])
    if (share := 1 - never - at_once) > 1e-12:
        p = at_once + share * np.linspace(*shown, 5)
        ends = plain.quantile(np.clip(p, 1e-15, 1 - 1e-15))["estimate"].to_numpy()
    ends = ends[(ends > origin) & (ends < np.inf)]
    if not len(ends):
        last = horizon(life._result, None, life.at) or origin + 1
        return last / 10, last * 100
    # A tail that creeps to an atom would otherwise take up the whole sheet.
    middle = np.median(ends)
    low, high = max(ends.min(), middle / 1e3), min(ends.max(), middle * 1e3)
    return (low, high) if high > 1.02 * low else (low / 1.2, high * 1.2)


@dataclass(eq=False)
class _Curve:
    """A drawn F(t). Its line keeps it, so that it can grow when another plot widens the sheet."""

    life: Life
    level: float
    side: str
    table: pd.DataFrame
    band: Any = None

    def extend(self, line: Any, times: np.ndarray) -> None:
        drawn = self.table.index
        if len(beyond := times[(times < drawn.min()) | (times > drawn.max())]):
            more = self.life.cdf(beyond, level=self.level, side=self.side)
            table = self.table = pd.concat([self.table, more]).sort_index()
            line.set_data(table.index.to_numpy(), table["estimate"].to_numpy())
            if self.band is not None:
                self.band.set_data(line.get_xdata(), *table[["lower", "upper"]].to_numpy().T)


def plot_life(
    life: Life,
    paper: str,
    times: ArrayLike | None,
    also_at: AlsoAt,
    points: pd.DataFrame | None,
    points_label: str,
    level: float,
    side: str,
    label: str | None,
    colour: Any,
    ax: Axes | None,
    mark: ArrayLike | None = None,
) -> Axes:
    """Draw F(t) with its band, F(t) at other conditions, and failure times."""
    sheet, result = find_paper(paper), life._result
    model, marks = result.model, checked_marks(mark)
    if life._steps is not None and label is None:
        label = "under the history"
    groups = {} if points is None else _grouped(life, points)
    own = [_key(result, at) for at in life.conditions]
    keys = list(dict.fromkeys([*own, *sorted({*_others(result, also_at), *groups})]))
    lives = {key: moved(life, _condition(result, key)) for key in keys}
    ranges = {key: time_range(each) for key, each in lives.items()}
    if times is None:
        seen = np.concatenate([*ranges.values(), *(t for t, _ in groups.values())])
        low, high = seen[seen > 0].min() / 1.15, seen.max() * 1.15
        low = low if sheet.log_time or low > 0.3 * high else 0.0
    else:
        low, high = time_span(times, sheet.log_time)
    if len(marks):
        low, high = min(low, marks[0] / 1.15), max(high, marks[-1] * 1.15)

    ax = style.new_axes(ax)
    heights, asked = [], []
    if ax.has_data():
        low, high = min(low, ax.get_xlim()[0]), max(high, ax.get_xlim()[1])
    probability_paper(ax, sheet)
    for line in ax.get_lines():
        if earlier := getattr(line, "_curve", None):
            earlier.extend(line, time_grid(ax, low, high, _POINTS))
        if line.get_gid() != style.KEY:
            heights.append(np.asarray(line.get_ydata()))
    for key, (shade, marker) in _looks(ax, result, own, keys, colour).items():
        # A steep curve on a wide sheet needs points of its own.
        start, end = np.clip(np.array(ranges[key]) * [0.85, 1.15], low, high)
        grid = np.union1d(
            time_grid(ax, low, high, _POINTS // 2), time_grid(ax, start, end, _POINTS)
        )
        grid = np.union1d(grid, marks)
        table = lives[key].cdf(grid, level=level, side=side)
        new = f"new {result.structure.groups.lot}" * ("" in key)
        where = style.condition(model, lives[key].at)
        where = f"ageing as at {where}" if life._steps is not None and key in own else where
        name = ", ".join(filter(None, [label, where, new])) or "estimate"
        look = {"color": shade, "linewidth": 1.8 if key in own else 1.2}
        (line,) = ax.plot(grid, table["estimate"], label=style.literal(name), **look)
        curve = vars(line)["_curve"] = _Curve(lives[key], level, side, table)
        heights.append(table["estimate"].to_numpy())
        if key in own and result.uncertainty.kind:
            curve.band = style.band(ax, grid, table, shade)
            style.band_key(ax, table, f"{label}: " if label is not None and len(own) == 1 else "")
            heights.append(table["upper" if side != "lower" else "estimate"].to_numpy())
        if key in own and len(marks):
            asked.append(table["estimate"].to_numpy()[np.isin(grid, marks)])
            ax.plot(marks, asked[-1], "o", color=shade, mfc="white", markersize=5, zorder=4)
        if key in groups and len(groups[key][0]):
            look = {"color": shade, "markersize": 4.5, "mew": 0, "linestyle": "none"}
            ax.plot(*groups[key], marker=marker, **look)
            style.key(ax, points_label, marker=marker, **look)
            heights.append(groups[key][1])
    if points is not None and not any(len(t) for t, _ in groups.values()):
        style.key(ax, f"no {points_label}", linestyle="none")
    shown = np.concatenate(heights)
    top = np.nanmax(shown, initial=0.0)
    floor = FLOOR if times is not None else max(min(1e-4, top / 1e4), FLOOR)
    floor = max(min(floor, np.min(asked, initial=1.0) / 2), FLOOR)
    if top < FLOOR:
        note = f"F(t) is below {FLOOR:g} at all these times"
        ax.text(0.5, 0.5, note, transform=ax.transAxes, ha="center", color=style.GREY)
    probability_limits(ax, sheet, np.r_[shown, np.ravel(asked) / 2], floor)
    ax.set_xlim(low, high)
    style.mark_times(ax, marks)
    across = style.label(model, model.time) + " (log scale)" * sheet.log_time
    style.label_axes(ax, across, title=life_title(life))
    style.legend(ax)
    return ax


def _looks(
    ax: Axes, result: Result, own: list[Key], keys: list[Key], colour: Any
) -> dict[Key, Look]:
    """Colour the conditions. One use condition among others is black, as in `plot_paths`."""
    alone = len(own) == 1
    graded = keys[alone:]
    tested = (
        _others(result, "tested") if result.readings and not result.model.varying_stress else []
    )
    # A tested condition keeps the colour that it has in the plots of the data.
    among = tested if set(graded) <= set(tested) else graded
    looks = style.looks(among, _columns(result), result.model.acceleration)
    looks = {key: look for key, look in looks.items() if key in graded}
    if alone:
        used = [line.get_color() for line in ax.get_lines() if hasattr(line, "_curve")]
        free = (shade for shade in style.colours(6) if not any(shade is old for old in used))
        looks = {own[0]: Look(style.INK if graded else next(free, style.INK), "o")} | looks
    if colour is not None:
        looks |= {key: Look(colour, looks[key].marker) for key in own}
    return looks


def time_span(times: ArrayLike, log_time: bool) -> tuple[float, float]:
    given = checked_times(times)
    if given.min() == given.max() or given.max() == np.inf:
        raise DegradationError("times must hold the two ends of the time axis, as finite numbers.")
    if log_time and given.min() == 0:
        raise DegradationError("This paper has a log time axis. Start times above 0.")
    return given.min(), given.max()


def _columns(result: Result) -> tuple[str, ...]:
    return (*result.structure.stresses, *result.structure.groups.columns)


def _key(result: Result, at: At | None, keyword: str = "at") -> Key:
    checked = result.structure.condition(at, keyword)
    return tuple(checked.get(name, "") for name in _columns(result))


def _condition(result: Result, key: Key) -> At:
    return {name: value for name, value in zip(_columns(result), key, strict=True) if value != ""}


def _others(result: Result, also_at: AlsoAt) -> list[Key]:
    if isinstance(also_at, str):
        if also_at != "tested":
            raise unknown("also_at (conditions, or a word)", also_at, ["tested"])
        if result.readings is None:
            raise DegradationError("Given values have no tested conditions. List some in also_at.")
        if result.structure.clock.changes:
            raise DegradationError("No tested unit held one condition. List some in also_at.")
        tested = result.readings.conditions.join(result.readings.groups).dropna()
        return [tuple(row) for row in tested.to_numpy().tolist()]
    listed = [] if also_at is None else Conditions(result.structure, also_at, "also_at").each
    return [_key(result, at) for at in listed]


def _grouped(life: Life, points: pd.DataFrame) -> dict[Key, tuple[np.ndarray, np.ndarray]]:
    """Return the plotting positions of failure times, by the condition that they were seen at."""
    result = life._result
    given = points[find_column(points, "time")]
    time = pd.to_numeric(given, errors="coerce")
    refuse(given, ~(time >= 0), "a failure time must be a number, at least 0.")
    censored = points.get("censored", pd.Series(False, points.index))
    refuse(censored, ~censored.isin([True, False]), "use True for a survivor, and else False.")
    stresses = [name for name in _columns(result) if any(name in at for at in life.conditions)]
    for name in stresses:
        if name not in points:
            raise DegradationError(
                f"points needs a column {name!r}, to say at which condition each time was seen."
            )
    rows = pd.DataFrame({"time": time.to_numpy(float), "censored": censored.to_numpy(bool)})
    parts: Any = (
        rows.groupby([points[c].to_numpy() for c in stresses]) if stresses else [((), rows)]
    )
    return {
        _key(result, dict(zip(stresses, key, strict=True)), "points"): plotting_positions(
            part["time"], part["censored"]
        )
        for key, part in parts
    }
