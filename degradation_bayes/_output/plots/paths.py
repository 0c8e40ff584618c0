"""Fitted paths over the data, and their extrapolation in time and in stress."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._data.conditions import By, sort_by_condition
from degradation_bayes._drawing import data, style
from degradation_bayes._drawing.data import Scales
from degradation_bayes._drawing.steps import draw_steps
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._inference.likelihood.marginal import unit_modes
from degradation_bayes._life.arguments import checked_marks, checked_time
from degradation_bayes._life.intervals import Bounds, ParameterSets, from_draws, table
from degradation_bayes._life.results.base import Fitted, Result
from degradation_bayes._life.results.extrapolation import as_worn
from degradation_bayes._spec.failures import given_failure
from degradation_bayes._spec.seam import Schedule

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 60
_DEFAULT_PANELS = 36
_LINE_DRAWS = 400
_MARGIN = 1.1
"""A marked time keeps this factor clear of the end of the axis."""
_DASHED = (0, (3, 2))


def typical_path(
    result: Result, times: np.ndarray, at: Mapping[str, float] | None, level: float
) -> pd.DataFrame:
    """Return the path of a unit with median parameters, with its bounds, in the data's units."""
    s = result.structure
    tau, offsets = s.tau(times), s.offsets(at)

    def quantity(sets: ParameterSets) -> np.ndarray:
        values = {name: value[:, None] for name, value in sets.items()}
        levels = s.level(values, s.median_unit(s.local(values, offsets)), tau, offsets)
        return np.broadcast_to(levels, (len(sets[s.names[0]]), len(tau)))

    path = result.uncertainty.table(quantity, "real", pd.Index(times), level)
    path[:] = s.response.inverse(path)
    return path


class UnitPaths:
    """The fitted paths of the tested units. Only a posterior gives them bounds."""

    def __init__(self, fit: Fitted, draws: int | None = None) -> None:
        self._fit, self.bounded = fit, fit.unit_draws
        if self.bounded:
            units = fit.unit_values()
            step = max(len(next(iter(fit.sets.values()))) // draws, 1) if draws else 1
            self._values = {name: value[::step, None] for name, value in fit.sets.items()}
            self._units = {name: value[::step] for name, value in units.items()}
        else:
            point = {name: np.array([value]) for name, value in fit.point.items()}
            self._values = {name: value[:, None] for name, value in point.items()}
            random = bool(fit.structure.laws)
            self._units = unit_modes(fit.model, fit.readings, point).parameters if random else {}

    def __call__(
        self, unit: int, times: np.ndarray, offsets: Any = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return one unit's path, under its own stress unless `offsets` is given."""
        s, bounds = self._fit.structure, Bounds(level)
        test, tau = self._fit.readings, s.tau(times)
        schedule = test.at(unit, tau)
        if offsets is not None:
            moved = np.tile(offsets[: s.groups.first, None], test.units)
            schedule = Schedule(tau, schedule.unit, np.vstack([moved, test.offsets[len(moved) :]]))
        draws = s.response.inverse(s.levels(self._values, self._units, schedule))
        estimates = from_draws(np.atleast_2d(draws), bounds)
        return table(estimates, pd.Index(times), bounds, "real", self._fit.uncertainty.kind)


def first_time(ax: Axes, result: Result, times: pd.Series) -> float:
    """Return the origin, or the first reading after it where the origin cannot be drawn."""
    s = result.structure
    start = s.path.level(0.0, s.median_unit(result.point), s.sign)
    if np.isfinite(start) and (s.origin > 0 or ax.get_xscale() != "log"):
        return s.origin
    return float(times[times > s.origin].min())


def checked_until(result: Result, until: Any) -> float | None:
    """Return the end of an extrapolation, if the user asked for one."""
    return None if until is None else checked_time(until, result.structure.origin, "until")


def typical_level(result: Result, threshold: Any, p: float = 0.5) -> float:
    """Return the level at which the median unit fails; of a random threshold, a quantile."""
    failure = given_failure(threshold)
    level = failure.typical(result.structure, result.point)
    return float(failure.ppf(p)) if level is None else level


def horizon(result: Result, threshold: Any, at: Mapping[str, float] | None) -> float | None:
    """Return a time by which a typical unit is well past the threshold, or as worn as in test."""
    s, point = result.structure, result.point
    clock = np.nan
    if threshold is not None:
        level = s.response.forward(typical_level(result, threshold))
        clock = 1.25 * float(
            s.path.crossing(level, s.median_unit(s.local(point, s.offsets(at))), s.sign)
        )
    if not 0 < clock < np.inf:
        return as_worn(result, at)
    return float(s.time_of(clock / s.clock.factor(point, s.offsets(at))))


def plot_paths(
    fit: Fitted,
    threshold: Any,
    at: Mapping[str, float] | None,
    until: float | None,
    level: float,
    scales: Scales,
    ax: Axes | None,
    mark: ArrayLike | None = None,
    units: Sequence[Any] | None = None,
    by: By = None,
) -> Axes:
    """Draw the data with each unit's or each condition's path, and the path at `at`."""
    model, s, readings = fit.model, fit.structure, fit.readings
    Bounds(level)
    times, marks = readings.frame[model.time], checked_marks(mark)
    use = None if at is None else s.offsets(at)
    chosen = range(readings.units) if units is None else _chosen(fit, units)
    if until is None and at is not None:
        until = max(times.max(), horizon(fit, threshold, at) or 0)
    until = checked_until(fit, until)
    if len(marks) and marks[-1] > (until or times.max()) / _MARGIN:
        until = marks[-1] * _MARGIN
    ax = data.degradation_axes(model, scales, ax)
    data.keep_room([ax], model, scales, times.max(), until)
    conditions = sort_by_condition(model, readings.frame, data.colouring(model, by))
    apart = bool(s.laws or s.groups.columns or by or s.clock.changes)
    rows = units is None or conditions.frame[model.unit].isin(readings.labels[chosen]).to_numpy()
    colours = data.draw_conditions(ax, model, conditions, joined=False, rows=rows)
    data.draw_threshold(ax, data.drawable(threshold, fit))
    start, frame = first_time(ax, fit, times), Frame(ax, threshold)
    if apart:
        paths, width = UnitPaths(fit, _LINE_DRAWS), float(np.clip(6 / len(chosen) ** 0.5, 0.4, 1))
        ends = s.time_of(np.maximum.reduceat(readings.tau, readings.starts[:-1]))
        keys = conditions.values.to_numpy()[readings.row[readings.starts[1:] - 1]]
        moved: dict[str, Any] = {"color": style.GREY, "alpha": 0.5}
        for unit in chosen:
            if (colour := colours.get(tuple(keys[unit]))) is not None and ends[unit] > start:
                grid = times_through(ax, start, ends[unit], until)
                frame.split_line(paths(unit, grid), ends[unit], colour, width)
            if use is not None and s.laws and s.stresses:
                grid = times_through(ax, start, times.max(), until)
                ax.plot(
                    grid,
                    paths(unit, grid, use)["estimate"].to_numpy(),
                    linewidth=width / 2,
                    **moved,
                )
    else:
        for key, colour in colours.items():
            end = times[conditions.rows(key)].max()
            path = typical_path(
                fit, times_through(ax, start, end, until), conditions.at(key), level
            )
            frame.split_line(path, end, colour, 1.4)
            # Beside a use condition, the band that matters beyond the test is that one's.
            banded = path if use is None else path[path.index <= end * (1 + 1e-9)]
            style.band(ax, banded.index, banded, colour)
    if use is not None:
        path = typical_path(fit, times_through(ax, start, times.max(), until), at, level)
        label = f"{style.condition(model, at)}\n{'(typical unit)' * apart}".strip()
        ax.plot(path["estimate"], color=style.INK, linewidth=1.8, label=style.literal(label))
        style.band(ax, path.index, path, style.INK)
        frame.include(path["estimate"])
        if s.laws and s.stresses:
            style.key(ax, "tested units, moved\nto that condition", linewidth=0.6, **moved)
    if use is not None or not apart:
        style.band_key(ax, path)
    frame.close(until)
    style.mark_times(ax, marks)
    style.legend(ax)
    draw_steps(ax, model, conditions)
    return ax


def plot_units(
    fit: Fitted,
    threshold: Any,
    units: Sequence[Any] | None,
    until: float | None,
    level: float,
    scales: Scales,
) -> Figure:
    """Draw each unit's readings, fitted path and band in a panel of its own."""
    model, readings = fit.model, fit.readings
    Bounds(level)
    chosen, times = _chosen(fit, units), readings.frame[model.time]
    until = checked_until(fit, until)
    figure, axes = data.degradation_panels(model, scales, len(chosen))
    conditions = sort_by_condition(model, readings.frame)
    colours = {key: look.colour for key, look in data.condition_looks(model, conditions).items()}
    data.keep_room(axes, model, scales, times.max(), until)
    ends, shades = [], []
    for ax, unit in zip(axes, chosen, strict=True):
        rows = readings.frame[readings.frame[model.unit] == readings.labels[unit]]
        key = tuple(readings.conditions[list(conditions.by)].to_numpy()[unit])
        label = style.condition(model, conditions.at(key)) if key in colours else "unaged"
        shades.append(colours.get(key, style.GREY))
        ends.append(rows[model.time].max())
        data.draw_readings(ax, model, rows, shades[-1], label, crowd=250)
        data.draw_threshold(ax, data.drawable(threshold, fit))
        style.label_panel(ax, f"{style.label(model, model.unit)} {readings.labels[unit]}")
    paths, frame = UnitPaths(fit), Frame(axes[0], threshold)
    for ax, unit, end, colour in zip(axes, chosen, ends, shades, strict=True):
        if colour != style.GREY:
            path = paths(
                unit, times_through(ax, first_time(ax, fit, times), end, until), level=level
            )
            frame.split_line(path, end, colour, 1.0, ax)
            if paths.bounded:
                style.band(ax, path.index, path, colour)
                style.band_key(ax, path)
    frame.close(until)
    if units is None and len(chosen) < readings.units:
        figure.suptitle(
            f"{len(chosen)} of {readings.units} units. Choose others with units=[...]", fontsize=10
        )
    style.legend(axes[0], of_figure=True)
    return figure


def _chosen(fit: Fitted, units: Sequence[Any] | None) -> list[int]:
    labels = fit.readings.labels
    if fit.model.unit is None:
        raise DegradationError(
            "Destructive data has no path for each unit. Use plot_paths, without units."
        )
    if units is None:
        spread = np.linspace(0, len(labels) - 1, min(len(labels), _DEFAULT_PANELS))
        return spread.round().astype(int).tolist()
    units = list(units) if pd.api.types.is_list_like(units) else [units]
    if not 0 < len(units) <= data.MAX_PANELS:
        raise DegradationError(f"units must name from 1 to {data.MAX_PANELS} units.")
    for unit in units:
        if unit not in labels:
            raise unknown("unit", unit, labels[:20].tolist())
    return labels.get_indexer(units).tolist()


def times_through(ax: Axes, start: float, end: float, until: float | None) -> np.ndarray:
    """Return times up to `until` that include `end`, the time of the last reading."""
    until = until or end
    tested = style.even_grid(ax, start, max(min(end, until), start), _POINTS // 2)
    return (
        tested
        if until <= end
        else np.union1d(tested, style.even_grid(ax, tested[-1], until, _POINTS))
    )


class Frame:
    """Keeps the data and the threshold in view, however far a fitted curve runs off."""

    def __init__(self, ax: Axes, threshold: Any) -> None:
        ax.autoscale_view()
        self._ax, self._scale = ax, ax.yaxis.get_transform()
        self._ends = self._scale.transform(np.array(ax.get_ylim()))
        self._data, self._room = self._ends, 1.0 if threshold is None else 0.08

    def include(self, path: Any) -> None:
        """Make room for a path, within reason: more for its start than for its run to failure."""
        heights = self._scale.transform(np.asarray(path, float))
        room = np.ptp(self._data) * np.where(np.arange(len(heights)) == 0, 1.0, self._room)
        heights = np.clip(heights, self._data[0] - room, self._data[1] + room)
        heights = np.r_[heights, self._ends]
        self._ends = np.array([np.nanmin(heights), np.nanmax(heights)])

    def split_line(
        self, path: pd.DataFrame, end: float, colour: Any, width: float, ax: Axes | None = None
    ) -> None:
        """Draw a path: solid as far as its readings go, and dashed beyond."""
        ax, times, line = ax or self._ax, path.index.to_numpy(), path["estimate"].to_numpy()
        inside = np.count_nonzero(times <= end * (1 + 1e-9))
        ax.plot(times[:inside], line[:inside], color=colour, linewidth=width)
        if inside < len(times):
            beyond = times[max(inside - 1, 0) :], line[max(inside - 1, 0) :]
            ax.plot(*beyond, color=colour, linewidth=width, linestyle=_DASHED, alpha=0.7)
            style.key(ax, "extrapolated", color=colour, linewidth=1, linestyle=_DASHED)
        self.include(line)

    def close(self, until: float | None) -> None:
        """Set the limits."""
        self._ax.set_ylim(*self._scale.inverted().transform(self._ends))
        if until and self._ax.dataLim.x1 > until * (1 + 1e-9):
            across = self._ax.xaxis.get_transform()
            low, high = across.transform(np.array([self._ax.get_xlim()[0], until]))
            first = across.transform(np.array([self._ax.dataLim.x0]))[0]
            low = max(low, first - 0.04 * (high - first)) if low < first < high else low
            self._ax.set_xlim(*across.inverted().transform(np.array([low, high])))
