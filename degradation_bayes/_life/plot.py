"""Any life distribution on probability paper."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, ref

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._drawing import style
from degradation_bayes._drawing.palette import Look
from degradation_bayes._drawing.paper import (
    FLOOR,
    find_paper,
    probability_limits,
    probability_paper,
)
from degradation_bayes._errors import DegradationError
from degradation_bayes._life import prior_plot
from degradation_bayes._life.arguments import checked_marks, checked_times
from degradation_bayes._life.intervals import LEVEL, Bounds

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from degradation_bayes._life.distribution import LifeDistribution

_POINTS = 48


@dataclass(frozen=True)
class Series:
    """One curve of a plot. One that was `asked` for gets a band; with no `look`, a free colour."""

    life: LifeDistribution
    name: str = ""
    look: Look | None = None
    asked: bool = True
    dashed: bool = False
    points: tuple[np.ndarray, np.ndarray] | None = None
    """Failure times, and their plotting positions."""
    points_name: str = "failure times"
    survivors: np.ndarray = field(default_factory=lambda: np.empty(0))


def series_of(life: LifeDistribution) -> list[Series]:
    """Return a curve for each condition; or for one, its curve beside those of its causes."""
    if (count := len(life.curves)) > 1:
        each = enumerate(zip(life.named, style.colours(count), strict=True))
        return [
            Series(life.only(k), style.condition(life.axis, at), Look(colour, "o"))  # type: ignore[arg-type]
            for k, (at, colour) in each
        ]
    if len(life.parts) < 2:
        return [Series(life)]
    parts = zip(life.parts.items(), style.colours(len(life.parts)), strict=True)
    alone = [
        Series(part, f"{name} alone", Look(colour, "o"), asked=False, dashed=True)
        for (name, part), colour in parts
    ]
    return [Series(life, life.whole_name), *alone]


@dataclass(eq=False)
class _Drawn:
    """A drawn F(t), which can grow when another plot widens the sheet."""

    life: LifeDistribution
    bounds: Bounds
    table: pd.DataFrame
    band: Any = None

    def extend(self, line: Any, times: np.ndarray) -> None:
        drawn = self.table.index
        if len(beyond := times[(times < drawn.min()) | (times > drawn.max())]):
            more = self.life.cdf(beyond, self.bounds.level, self.bounds.side)
            table = self.table = pd.concat([self.table, more]).sort_index()
            line.set_data(table.index.to_numpy(), table["estimate"].to_numpy())
            if self.band is not None and (band := self.band()) is not None:
                band.set_data(line.get_xdata(), *table[["lower", "upper"]].to_numpy().T)


_DRAWN: WeakKeyDictionary[Any, _Drawn] = WeakKeyDictionary()
"""By line. A band is held weakly too, since it leads back to the line."""


def draw(
    series: Sequence[Series],
    title: str,
    paper: str,
    times: ArrayLike | None = None,
    mark: ArrayLike | None = None,
    level: float = LEVEL,
    side: str = "both",
    label: str | None = None,
    color: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each F(t), the bands of those that were asked for, and any failure times."""
    sheet, axis, bounds = find_paper(paper), series[0].life.axis, Bounds(level, side)
    marks, prior = checked_marks(axis.read(mark)), series[0].life.uncertainty.kind == "prior"
    rises = [prior_plot.rise(each.life) if prior else each.life.rise() for each in series]
    if times is None:
        seen = [rise for each, rise in zip(series, rises, strict=True) if not each.dashed]
        seen += [np.r_[x.points[0], x.survivors] for x in series if x.points is not None]
        low, high = _covering(np.concatenate(seen), sheet.log_time)
    else:
        low, high = _ends(axis.read(times), sheet.log_time)
    if len(marks):
        low, high = min(low, marks[0] / 1.15), max(high, marks[-1] * 1.15)

    ax, heights, marked = style.new_axes(ax), [], []
    if ax.has_data():
        low, high = min(low, ax.get_xlim()[0]), max(high, ax.get_xlim()[1])
    probability_paper(ax, sheet)
    for line in ax.get_lines():
        if line in _DRAWN:
            _DRAWN[line].extend(line, style.even_grid(ax, low, high, _POINTS))
        if line.get_gid() != style.KEY:
            heights.append(np.asarray(line.get_ydata()))
    alone = sum(each.asked for each in series) == 1
    for each, rise in zip(series, rises, strict=True):
        shade, marker = each.look or Look(style.INK if series[1:] else _free_colour(ax), "o")
        shade = color if each.asked and color is not None else shade
        # A steep curve on a wide sheet needs points of its own.
        start, end = np.clip(np.array(rise) * [0.85, 1.15], low, high)
        wide = style.even_grid(ax, low, high, _POINTS // 2)
        grid = np.unique(np.r_[wide, style.even_grid(ax, start, end, _POINTS), marks])
        table = each.life.cdf(grid, level, side)
        name = ", ".join(filter(None, [label, each.name])) or "estimate"
        look = {"color": shade, "linewidth": 1.8 if each.asked else 1.2}
        dashes = "--" if each.dashed else "-"
        (line,) = ax.plot(grid, table["estimate"], dashes, label=style.literal(name), **look)
        drawn = _DRAWN[line] = _Drawn(each.life, bounds, table)
        heights += [table["estimate"].to_numpy()] * (not each.dashed)
        if each.asked and prior:
            prior_plot.draw(ax, each.life, table, shade)
            heights.append(prior_plot.SHOWN)
        elif each.asked and each.life.uncertainty.kind:
            drawn.band = ref(style.band(ax, grid, table, shade))
            style.band_key(ax, table, f"{label}: " if label is not None and alone else "")
            heights.append(table["upper" if side != "lower" else "estimate"].to_numpy())
        if each.asked and len(marks):
            marked.append(table["estimate"].to_numpy()[np.isin(grid, marks)])
            ax.plot(marks, marked[-1], "o", color=shade, mfc="white", markersize=5, zorder=4)
        if each.points is not None:
            _draw_times(ax, each, shade, marker)
            heights.append(each.points[1])
    pointed = [each for each in series if each.points is not None]
    if pointed and not any(len(each.points[0]) for each in pointed):  # type: ignore[index]
        style.key(ax, f"no {pointed[0].points_name}", linestyle="none")

    _fit_sheet(ax, sheet, np.concatenate(heights), np.ravel(marked))
    ax.set_xlim(low, high)
    style.mark_times(ax, marks)
    style.label_axes(ax, axis.label + " (log scale)" * sheet.log_time, title=title)
    style.legend(ax)
    return ax


def _draw_times(ax: Axes, series: Series, colour: Any, marker: str) -> None:
    assert series.points is not None
    look: dict[str, Any] = {"color": colour, "markersize": 4.5, "linestyle": "none"}
    if len(series.points[0]):
        ax.plot(*series.points, marker=marker, mew=0, **look)
        style.key(ax, series.points_name, marker=marker, mew=0, **look)
    if len(times := series.survivors):
        look |= {"transform": ax.get_xaxis_transform(), "gid": style.KEY, "label": "survivors"}
        ax.plot(times, np.full(len(times), 0.98), marker=">", mfc="none", **look)


def _fit_sheet(ax: Axes, sheet: Any, shown: np.ndarray, marked: np.ndarray) -> None:
    """Show four decades below the highest fraction, and further only for a marked time."""
    top = np.nanmax(shown, initial=0.0)
    floor = max(min(1e-4, top / 1e4, np.min(marked, initial=1.0) / 2), FLOOR)
    if top < FLOOR:
        note = f"F(t) is below {FLOOR:g} at all these times"
        ax.text(0.5, 0.5, note, transform=ax.transAxes, ha="center", color=style.GREY)
    probability_limits(ax, sheet, np.r_[shown, marked / 2], floor)


def _free_colour(ax: Axes) -> Any:
    used = [line.get_color() for line in ax.get_lines() if line in _DRAWN]
    return next((x for x in style.colours(6) if not any(x is old for old in used)), style.INK)


def _covering(seen: np.ndarray, log_time: bool) -> tuple[float, float]:
    low, high = seen[seen > 0].min() / 1.15, seen.max() * 1.15
    return low if log_time or low > 0.3 * high else 0.0, high


def _ends(times: ArrayLike, log_time: bool) -> tuple[float, float]:
    given = checked_times(times)
    if given.min() == given.max() or given.max() == np.inf:
        raise DegradationError("times must hold the two ends of the time axis, as finite numbers.")
    if log_time and given.min() == 0:
        raise DegradationError("This paper has a log time axis. Start times above 0.")
    return given.min(), given.max()
