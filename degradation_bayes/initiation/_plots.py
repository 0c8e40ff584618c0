"""Figures of a two-stage life, and of the selection of growth readings."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._drawing import style
from degradation_bayes._drawing.data import draw_threshold
from degradation_bayes._life.lifetimes.pseudo import crossing_time, path_level
from degradation_bayes._life.lifetimes.tables import At
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes.initiation._selection import ControlChart
from degradation_bayes.initiation._times import Growth

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LOOKS = {"initiation": (style.VERMILION, "--"), "growth": (style.GREEN, "-.")}


def _curve(ax: Axes, table: pd.DataFrame, colour: Any, dashes: str, label: str | None) -> None:
    ax.plot(table.index, table["estimate"], dashes, color=colour, label=label)
    if not table["lower"].equals(table["upper"]):
        style.band(ax, table.index, table, colour, f"pointwise {style.band_label(table)}")


def reliability(
    whole: pd.DataFrame,
    stages: Mapping[str, pd.DataFrame],
    label: str,
    at: At,
    marks: np.ndarray,
    ax: Axes | None,
) -> Axes:
    """Draw R(t) and the reliability of each stage."""
    ax = style.new_axes(ax)
    _curve(ax, whole, style.BLUE, "-", "both stages: R(t)")
    for name, table in stages.items():
        colour, dashes = _LOOKS[name]
        ax.plot(table.index, table["estimate"], dashes, color=colour, label=f"{name} alone")
    ax.set_ylim(-0.02, 1.02)
    ax.margins(x=0)
    style.mark_times(ax, marks)
    style.label_axes(ax, label, "Reliability", style.condition_text(at) if at else None)
    style.legend(ax)
    return ax


def importance(own: pd.DataFrame, location: pd.DataFrame, *, label: str, at: At) -> Figure:
    """Draw both importance measures above their ratios."""
    figure, axes = style.new_panels(4, columns=2, share_x=True, size=(9.5, 5.6))
    measures = [
        (own, "Of each stage's reliability", "I(t)"),
        (location, "Of its location", "∂R/∂μ"),
    ]
    for top, bottom, (table, title, symbol) in zip(axes, axes[2:], measures, strict=False):
        for name, (colour, dashes) in _LOOKS.items():
            _curve(top, table.loc[name], colour, dashes, name)
        _curve(bottom, table.loc["ratio"], style.BLUE, "-", None)
        bottom.axhline(1, color=style.GREY, linewidth=0.8)
        style.scale_axis(bottom, "y", "log")
        style.label_axes(top, y=symbol, title=title)
        style.label_axes(bottom, label, "initiation / growth")
    style.legend(axes[0], style.condition_text(at) if at else None, of_figure=True)
    return figure


def plot_growth(
    model: ModelSpec,
    data: pd.DataFrame,
    threshold: float,
    *,
    chart: ControlChart | None = None,
    baseline: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the readings that count as growth, and each fitted path from baseline to threshold.

    The arguments are those of `stage_times`.
    """
    growth = Growth(model, data, chart, baseline)
    s, r, chosen = growth.s, growth.readings, growth.selection
    level, y = path_level(s, threshold, "threshold"), s.response.inverse(r.middle)
    ax = style.new_axes(ax)
    dots: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "none"}
    flat = ~chosen.growing
    ax.plot(growth.times[flat], y[flat], color=style.GREY, mfc="none", label="baseline", **dots)
    ax.plot(growth.times[~flat], y[~flat], color=style.BLUE, label="growth", **dots)
    for unit, fit in enumerate(growth.fits()):
        if fit is None:
            continue
        last = growth.times[r.starts[unit + 1] - 1]
        start, end = (crossing_time(s, fit, at) for at in (chosen.baseline[unit], level))
        if s.origin < start < last:
            times = np.linspace(start, min(max(end, last), 3 * growth.times.max()), 60)
            path = s.response.inverse(s.path.level(s.tau(times), fit.parameters, s.sign))
            ax.plot(times, path, color=style.BLUE, linewidth=0.7, alpha=0.7, label="fitted path")
            ax.plot(start, path[0], "D", color=style.VERMILION, markersize=4, label="initiation")
    if chart is not None:
        limit = float(s.response.inverse(np.median(chosen.limit)))
        ax.axhline(limit, color=style.GREEN, linestyle=":", label="control limit (median)")
    draw_threshold(ax, threshold)
    style.label_axes(ax, style.label(model, model.time), style.label(model, model.response))
    style.legend(ax)
    return ax
