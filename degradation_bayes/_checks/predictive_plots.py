"""The readings, over what a prior or a posterior predicts of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from degradation_bayes._checks.rows import evenly
from degradation_bayes._data.conditions import ConditionGroups, sort_by_condition
from degradation_bayes._data.readings import Readings
from degradation_bayes._drawing import style
from degradation_bayes._drawing.data import condition_looks, degradation_panels, draw_readings
from degradation_bayes._life.intervals import Bounds, Estimates
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.seam import Schedule

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_PANELS, _MOST_TIMES = 12, 100
_REACH = 2.0  # how far the panels follow a band beyond the data, in ranges of the data


def plot_predictive(
    model: ModelSpec,
    readings: Readings,
    source: str,
    level: float,
    interval: Callable[[np.ndarray, np.ndarray, Bounds, Schedule], Estimates],
) -> Figure:
    """Draw a panel for each condition. `interval` summarises a new unit's readings."""
    s, bounds = model.structure, Bounds(level)
    conditions = sort_by_condition(model, readings.frame, [] if s.clock.changes else list(s.usual))
    if readings.history is not None:
        kinds = np.unique(readings.kinds_of_unit.T, axis=0, return_inverse=True)[1]
        numbers = pd.Series(kinds[readings.unit] + 1, readings.row).groupby(level=0).first()
        conditions = ConditionGroups(
            conditions.frame.iloc[numbers.index], numbers.to_frame("history")
        )
    keys = [conditions.keys[i] for i in evenly(len(conditions.keys), _MOST_PANELS)]
    figure, axes = degradation_panels(model, (None, None), len(keys))
    label = f"{100 * level:g}% {source.lower()}\npredictive interval"
    y = readings.middle[readings.measured]
    reach = y.min() - _REACH * np.ptp(y), y.max() + _REACH * np.ptp(y)
    drawn, looks = [y], condition_looks(model, conditions)
    for ax, key in zip(axes, keys, strict=True):
        rows, at = conditions.frame[conditions.rows(key)], conditions.at(key)
        times = np.unique(rows[model.time])
        times = times[evenly(len(times), _MOST_TIMES)]
        test: Schedule = readings
        if readings.history is None:
            test, unit = Schedule(times, times, s.offsets(at)[:, None]), 0
        else:
            unit = int(np.argmax(kinds + 1 == at["history"]))
        middle, _, *ends = interval(s.tau(times), np.full(len(times), unit), bounds, test)
        # The limits are cut far off the panels, so that the band keeps its slope within them.
        far = reach[0] - 1e3 * np.ptp(y), reach[1] + 1e3 * np.ptp(y)
        if s.response.power == 0:
            far = max(far[0], -600), min(far[1], 600)
        middle, lower, upper = s.response.inverse(np.clip([middle, *ends], *far))
        look: dict = {"color": style.GREY, "alpha": 0.25, "linewidth": 0}
        ax.fill_between(times, lower, upper, label=label, **look)
        ax.plot(times, middle, color=style.INK, linewidth=1.2, label="median")
        draw_readings(ax, model, rows, looks[key].colour, "readings", joined=True)
        style.label_panel(ax, style.condition(model, at))
        drawn += ends
    shown = np.clip(np.concatenate(drawn), *reach)
    margin = 0.04 * np.ptp(shown)
    axes[0].set_ylim(*s.response.inverse([shown.min() - margin, shown.max() + margin]))
    if len(keys) < len(conditions.keys):
        figure.suptitle(f"{len(keys)} of {len(conditions.keys)} conditions", fontsize=10)
    style.legend(axes[0], of_figure=True)
    return figure
