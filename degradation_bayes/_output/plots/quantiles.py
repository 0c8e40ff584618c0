"""Quantile lines with density curves: of degradation against time, and of life against stress."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from degradation_bayes._data.conditions import sort_by_condition
from degradation_bayes._drawing import data, style
from degradation_bayes._drawing.data import Scales
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.arguments import checked_basis, checked_marks, checked_probabilities
from degradation_bayes._life.engine.distribution import InducedCurve, Levels
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._life.question import Question
from degradation_bayes._life.results import derived
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.life import InducedLife
from degradation_bayes._output.plots import paths

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCORES = np.linspace(-3.3, 3.3, 67)
_RANKS = special.ndtr(_SCORES)
_LINE_POINTS = 25


def plot_degradation(
    result: Result,
    threshold: Any,
    at: Mapping[str, float] | None,
    basis: str | None,
    p: ArrayLike,
    times: ArrayLike | None,
    level: float,
    scales: Scales,
    ax: Axes | None,
) -> Axes:
    """Draw quantiles of degradation, its density at some times, and the fraction failing."""
    model, s, readings = result.model, result.structure, result.readings
    at = s.condition(at)
    life = None if threshold is None else result.life(Question(threshold, at, basis))
    ax = data.degradation_axes(model, scales, ax)
    marks = _marks(ax, result, life, at, times)
    if readings is not None and not s.clock.changes:
        conditions = sort_by_condition(model, readings.frame)
        rows = conditions.rows(tuple(at[name] for name in s.stresses))
        for name in at.keys() - s.stresses:
            rows &= np.isin(
                np.arange(len(rows)),
                readings.row[readings.groups[name].to_numpy()[readings.unit] == at[name]],
            )
        if (aged := readings.frame[model.time][rows & ~conditions.shared]).size:
            data.keep_room([ax], model, scales, aged.max(), marks[-1])
        if rows.any():
            data.draw_readings(ax, model, readings.frame[rows], style.GREY, "readings", joined=True)
    seen = [*marks / 10, *([] if readings is None else readings.frame[model.time])]
    start = paths.first_time(ax, result, pd.Series([*seen, *marks]))
    axis = ax.xaxis.get_transform()
    places = axis.transform(np.r_[start, marks])
    width = 0.7 * np.diff(places[1:]).min(initial=0.2 * np.ptp(places))

    basis, offsets = checked_basis(model, basis), s.offsets(at)
    levels = np.vstack(
        [Levels(s, t, offsets, basis).quantile(result.point, _RANKS) for t in marks]
    ).T
    steps = np.linspace(0, 1, _LINE_POINTS) ** 1.6  # Paths bend most near the start.
    grid = axis.inverted().transform(places[0] + steps * (np.ptp(places) + 1.1 * width))
    grid[0], end = start, grid[-1]
    lines = derived.degradation_quantile(
        result, np.unique(checked_probabilities(p)), grid, at, basis, level, "both"
    )
    data.draw_threshold(ax, data.drawable(threshold, result))
    shown = np.r_[_bulk(ax, levels), lines["estimate"].to_numpy()[:: len(grid)]]
    shown = shown[_drawable(ax, shown)]
    ax.update_datalim(np.c_[np.linspace(start, end, len(shown)), shown])
    frame = paths.Frame(ax, threshold)
    _draw_lines(ax, grid, lines, "{:g} quantile".format, bool(result.uncertainty.kind))
    fixed = life is not None and life.failure.level is not None
    failing = None if life is None else life.cdf(marks, level=level)["estimate"].to_numpy()
    for number, time in enumerate(marks):
        past = (threshold, s.sign) if fixed else None
        _draw_density(ax, time, levels[:, number], width, past)
    if fixed:
        style.key(ax, "fraction failing", color=style.VERMILION, linewidth=8, solid_capstyle="butt")
    frame.close(end)
    if failing is not None:
        _write_fractions(ax, marks, failing)
    style.legend(ax, style.condition(model, at) or None)
    return ax


def _write_fractions(ax: Axes, times: np.ndarray, failing: np.ndarray) -> None:
    """Write F(t) above each time, in the lowest row that has room for it."""
    figure: Any = ax.figure
    places = ax.transData.transform(np.c_[times, np.ones(len(times))])[:, 0] * 72 / figure.dpi
    taken: list[float] = []
    for time, fraction, place in zip(times, failing, places, strict=True):
        lines = f"F({time:,.10g})", _fraction_text(fraction)
        half = 2.7 * max(map(len, lines))
        row = next((row for row, end in enumerate(taken) if end < place - half), len(taken))
        taken[row : row + 1] = [place + half]
        ax.annotate(
            "\n".join(lines),
            (time, 1),
            xycoords=("data", "axes fraction"),
            xytext=(0, 2 + 22 * row),
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize=8,
            color=style.VERMILION,
        )
        ax.axvline(time, color=style.VERMILION, linewidth=0.5, alpha=0.5, zorder=1.4)


def _fraction_text(fraction: float) -> str:
    """Write what a fraction failing is, briefly, and never as 0 or 1 by rounding."""
    if not 1e-9 <= fraction <= 0.999:
        return "< 1e-09" if fraction < 0.5 else "> 0.999"
    return f"= {fraction:.{2 if fraction < 0.99 else 3}g}"


def _drawable(ax: Axes, values: np.ndarray) -> np.ndarray:
    return np.isfinite(values) & ((values > 0) | (ax.get_yscale() != "log"))


def _bulk(ax: Axes, quantiles: np.ndarray) -> np.ndarray:
    """Return the quantiles at `_RANKS` that deserve room: all but a long, thin tail."""
    up = ax.yaxis.get_transform()
    heights = up.transform(quantiles.ravel()).reshape(quantiles.shape)
    with np.errstate(invalid="ignore"):
        steps = np.abs(np.diff(heights, axis=0, prepend=heights[:1]))
    steps = np.where(np.isfinite(steps), steps, np.inf)
    usual = np.median(steps, axis=0)
    return quantiles[(steps <= 3 * usual) & (np.abs(_SCORES) < 3.1)[:, None]]


def _marks(
    ax: Axes, result: Result, life: InducedLife | None, at: Any, times: ArrayLike | None
) -> np.ndarray:
    """Return the times at which densities are drawn."""
    s = result.structure
    if times is not None:
        marks = checked_marks(times, s.origin, "times")
        if not len(marks):
            raise DegradationError("times is empty. Give the times at which to draw densities.")
        return marks
    last = paths.horizon(result, None, at) if life is None else life.rise((0.001, 0.6))[1]
    if life is not None:
        last = min(last or np.inf, paths.horizon(result, life.threshold, at) or np.inf)
    if last is None:
        raise DegradationError("Given values have no time scale of their own: pass times.")
    even = style.even_grid(ax, s.origin or last / 300 * (ax.get_xscale() == "log"), last, 6)[2:]
    rounded = np.unique([float(f"{time:.2g}") for time in even])
    return rounded if len(rounded) == len(even) and rounded[0] > s.origin else even


def _draw_lines(
    ax: Axes, x: np.ndarray, table: pd.DataFrame, label: Callable[[float], str], bounded: bool
) -> None:
    """Draw a table that is indexed by p and then by `x`: a line and a band for each p."""
    lines = list(table.groupby(level=0, sort=True))[::-1]
    palette = [colour for colour in style.colours(len(lines) + 1) if colour != style.VERMILION]
    for (p, line), colour in zip(lines, palette, strict=False):
        name = label(p) + ": infinite" * bool(np.isposinf(line["estimate"]).all())
        ax.plot(x, line["estimate"].to_numpy(), color=colour, linewidth=1.4, label=name)
        if bounded:
            style.band(ax, x, _on_sheet(line, ax), colour, style.band_label(table))


def _on_sheet(table: pd.DataFrame, ax: Axes) -> pd.DataFrame:
    """Replace bounds that cannot be drawn by ones far off the sheet, so that a band goes on."""
    finite = table.to_numpy()[np.isfinite(table.to_numpy())]
    far = 1e6 * np.abs(finite).max(initial=1.0)
    return table.clip(1e-30 * far if ax.get_yscale() == "log" else -far, far)


def _draw_density(
    ax: Axes,
    x: float,
    quantiles: np.ndarray,
    width: float,
    past: tuple[float, float] | None = None,
) -> None:
    """Draw sideways the density, on the vertical axis's scale, that has the given quantiles.

    `past` is a threshold and a direction: the part beyond it is shaded.
    """
    across, up = ax.xaxis.get_transform(), ax.yaxis.get_transform()
    usable = _drawable(ax, quantiles)
    if usable.sum() < 3:
        return
    heights = up.transform(quantiles[usable])
    y = up.inverted().transform((heights[1:] + heights[:-1]) / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        density = np.diff(_RANKS[usable]) / np.diff(heights)
    density = np.where(np.isfinite(density), density, 0.0)
    if not density.any():
        return
    base = across.transform(np.array([x]))
    edge = across.inverted().transform(base + width * density / density.max())
    ax.fill_betweenx(y, x, edge, color="white", alpha=0.55, linewidth=0, zorder=1.5)
    ax.plot([x, *edge, x, x], [y[0], *y, y[-1], y[0]], color=style.INK, linewidth=0.8, zorder=3)
    if past is not None and (past[1] * (y - past[0]) >= 0).any():
        cut = np.union1d(y, np.clip(past[0], y[0], y[-1]))
        cut = cut[past[1] * (cut - past[0]) >= 0]
        ax.fill_betweenx(cut, x, np.interp(cut, y, edge), color=style.VERMILION, lw=0, zorder=1.6)


def plot_life_stress(
    life: InducedLife,
    stress: str | None,
    p: ArrayLike,
    level: float,
    ax: Any,
    mark: ArrayLike | None = None,
) -> Axes:
    """Draw quantiles of life against one stress, from the use condition to the tested ones."""
    result, at = life.result, life.conditions[0]
    if len(life.conditions) > 1:
        raise DegradationError(
            "This plot starts from one use condition. Give failure_time only one."
        )
    if life.steps is not None or life.varying:
        life = life.held_at(at)
    model, s, readings = result.model, result.structure, result.readings
    marks = checked_marks(mark)
    if not s.stresses:
        raise DegradationError("The model has no accelerating variable to plot life against.")
    stress = s.stresses[0] if stress is None else stress
    if stress not in s.stresses:
        raise unknown("stress", stress, s.stresses)
    tested = [s.reference[stress]] if readings is None else readings.stresses(s)[stress]
    tested = np.unique(tested)
    levels = np.union1d(tested, at[stress])
    if len(levels) < 2:
        raise DegradationError(f"at must differ from {stress} = {levels[0]:g}, to give a range.")
    ax = style.new_axes(ax)
    style.stress_axis(ax, style.label(model, stress), model.acceleration[stress])
    style.scale_axis(ax, "y", "log")
    axis = ax.xaxis.get_transform()
    marked = levels if len(levels) <= 8 else np.unique([at[stress], *tested[[0, -1]]])
    places = axis.transform(marked)
    span = np.ptp(places)
    width = np.clip(0.7 * np.diff(places).min(), 0.03 * span, 0.1 * span)
    ends = axis.inverted().transform(np.array([places[0] - 0.04 * span, places[-1] + 1.2 * width]))
    grid = np.union1d(style.even_grid(ax, ends[0], ends[1], _LINE_POINTS), marked)
    lines = _across_stress(life, [at | {stress: value} for value in grid], p, level)
    estimated = Result(model, result.point).life(life.question.replace(discrepancy=None))
    spread = _across_stress(estimated, [at | {stress: v} for v in marked], _RANKS, level)
    shapes = spread["estimate"].to_numpy().reshape(len(_RANKS), len(marked))

    _draw_lines(ax, grid, lines, lambda p: f"{100 * p:.10g}% failed", bool(result.uncertainty.kind))
    for number, value in enumerate(marked):
        _draw_density(ax, value, shapes[:, number], width)
    look: dict[str, Any] = {"color": style.INK, "gid": style.KEY, "linewidth": 0.8}
    ax.axvline(at[stress], linestyle=":", label=style.literal(style.condition(model, at)), **look)
    if readings is not None:
        look = {"color": style.GREY, "alpha": 0.1, "linewidth": 0, "gid": style.KEY, "zorder": 0}
        ax.axvspan(tested[0], tested[-1], label="tested range", **look)
    shown = np.r_[lines["estimate"], _bulk(ax, shapes)]
    shown = shown[_drawable(ax, shown)]
    if not len(shown):
        raise DegradationError(
            "Every quantile of life is 0 or infinite, so there is nothing to draw. Check the "
            "threshold, and see atoms() for the fractions that fail at once or never."
        )
    shown = np.r_[shown, marks]
    ax.set(xlim=ends, ylim=(shown.min() / 1.5, shown.max() * 1.5))
    style.mark_times(ax, marks, "y")
    up = f"Life: {style.label(model, model.time)} (log scale)"
    style.label_axes(ax, y=up, title=life.title())
    style.legend(ax)
    return ax


def _across_stress(
    life: InducedLife, conditions: list[dict[str, float]], p: ArrayLike, level: float
) -> pd.DataFrame:
    """Return life quantiles by p and condition."""
    s, p = life.result.structure, np.unique(checked_probabilities(p))
    offsets = [s.offsets(at) for at in conditions]

    plain = life.curves[0] if isinstance(life.curves[0], InducedCurve) else None
    life = life if plain else life.held_at(conditions)

    def quantity(sets: ParameterSets) -> np.ndarray:
        if plain:
            times = plain.quantile_elsewhere(sets, p, offsets)
        else:
            times = np.stack([curve.quantile(sets, p) for curve in life.curves], axis=-1)
        return times.reshape(len(times), -1)

    index = pd.MultiIndex.from_product([p, range(len(conditions))])
    return life.uncertainty.table(quantity, "positive", index, level)
