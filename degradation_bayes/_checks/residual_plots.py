"""Residual plots. They draw the `standardised` column of the table of residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from degradation_bayes._checks.censored import chance_band, turnbull
from degradation_bayes._checks.residuals import row_residuals
from degradation_bayes._checks.rows import row_stresses
from degradation_bayes._drawing import style
from degradation_bayes._drawing.paper import Paper, probability_limits, probability_paper
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._spec.error_laws import ErrorLaw, Kind

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LABEL = "Standardised residual"
_MARKS = {
    Kind.EXACT: ("o", None),
    Kind.RIGHT: ("^", "right-censored"),
    Kind.LEFT: ("v", "left-censored"),
}
_MANY = 2000


def plot_residuals(fit: Fitted) -> Figure:
    """Draw the residuals against everything, and their probability plot."""
    rows, choices = _rows(fit), _choices(fit)
    figure, axes = style.new_panels(len(choices) + 1, columns=3 if len(choices) > 3 else 2)
    for ax, against in zip(axes, choices, strict=False):
        _draw_against(ax, fit, rows, against)
    _draw_probability(axes[-1], fit, rows)
    style.legend(axes[0], of_figure=True)
    return figure


def plot_residuals_against(fit: Fitted, against: str, ax: Axes | None = None) -> Axes:
    """Draw the residuals against the fitted values, the order of the rows, time or a stress."""
    if against not in _choices(fit):
        raise unknown("axis in against", against, _choices(fit))
    rows, ax = _rows(fit), style.new_axes(ax)
    _draw_against(ax, fit, rows, against)
    style.legend(ax)
    return ax


def plot_residual_probability(fit: Fitted, ax: Axes | None = None) -> Axes:
    """Draw the residuals on the probability paper of the model's error law."""
    rows, ax = _rows(fit), style.new_axes(ax)
    _draw_probability(ax, fit, rows)
    style.legend(ax)
    return ax


def _choices(fit: Fitted) -> list[str]:
    s = fit.structure
    return list(dict.fromkeys(["fitted", fit.model.time, *s.stresses, *s.groups.columns, "order"]))


def _rows(fit: Fitted) -> pd.DataFrame:
    r = fit.readings
    given = pd.DataFrame({"kind": r.kind, "count": r.count, "unit": r.unit}, index=r.row)
    given["place"] = np.arange(len(given))
    rows = row_residuals(fit).join(given[r.measured]).dropna(subset="standardised")
    if rows.empty:
        raise DegradationError(
            "The fit passes through every reading, so there are no residuals to draw. "
            "Add readings, or make fewer parameters random."
        )
    return rows


def _abscissa(
    fit: Fitted, rows: pd.DataFrame, against: str
) -> tuple[np.ndarray, style.AxisScale, str]:
    s, r, label = fit.structure, fit.readings, style.label(fit.model, against)
    if against == fit.model.time:
        return r.frame[against].to_numpy()[rows.index], s.time, label
    if against in s.stresses:
        return row_stresses(s, r)[against][rows["place"]], s.relationships[against], label
    if against in r.groups:
        own = r.groups[against].to_numpy()[rows["unit"]]
        levels = fit.model.levels.get(against)
        return (own if levels is None else pd.Index(levels).get_indexer(own)), "linear", label
    if against == "order":
        return rows.index.to_numpy() + 1, "linear", "Order in the data"
    return (
        rows["fitted"].to_numpy(),
        s.response,
        f"Fitted {style.label(fit.model, fit.model.response)}",
    )


def point_style(count: np.ndarray) -> dict:
    """Return marker settings that suit the number of points. Area grows with a point's count."""
    crowd = max(len(count) / 150, 1.0)
    return {
        "s": max(16 / crowd**0.4, 2.0) * np.minimum(count * min(1, 12 / count.max()), 12).clip(0.5),
        "alpha": max(0.8 / crowd**0.3, 0.2),
        "rasterized": len(count) > _MANY,
    }


def _draw_against(ax: Axes, fit: Fitted, rows: pd.DataFrame, against: str) -> None:
    x, scale, label = _abscissa(fit, rows, against)
    z, kind, look = rows["standardised"], rows["kind"], point_style(rows["count"].to_numpy())
    sizes = look.pop("s")
    style.scale_axis(ax, "x", scale)
    style.scale_axis(ax, "y", "linear")
    ax.axhline(float(fit.structure.observation.law.quantile(0.5)), color=style.INK, linewidth=0.9)
    for each, (symbol, name) in _MARKS.items():
        if (own := (kind == each).to_numpy()).any():
            paint: dict = {"facecolors": "none", "edgecolors": style.VERMILION, "linewidths": 1.0}
            paint = paint if name else {"color": style.BLUE, "linewidths": 0}
            ax.scatter(x[own], z[own], sizes[own], marker=symbol, label=name, **paint, **look)
    if (own := (kind == Kind.INTERVAL).to_numpy()).any():
        ends = z[own], rows["standardised_upper"][own]
        widths = np.sqrt(sizes[own]) / 3
        ax.vlines(x[own], *ends, style.GREEN, label="interval", linewidths=widths, **look)
    if levels := fit.model.levels.get(against):
        ax.set_xticks(
            range(len(levels)), map(style.literal, levels), rotation=90 * (len(levels) > 6)
        )
        ax.set_xticks([], minor=True)
        ax.set_xlim(-0.5, len(levels) - 0.5)
    style.label_axes(ax, label, _LABEL)


def _draw_probability(ax: Axes, fit: Fitted, rows: pd.DataFrame) -> None:
    z, kind = rows["standardised"].to_numpy(), rows["kind"].to_numpy()
    high = np.where(kind == Kind.INTERVAL, rows.get("standardised_upper", z), z)
    low, high = np.where(kind == Kind.LEFT, -np.inf, z), np.where(kind == Kind.RIGHT, np.inf, high)
    law = fit.structure.observation.law
    draw_probability(ax, low, high, rows["count"].to_numpy(), law, fit.model.error)
    style.label_axes(ax, _LABEL)


def draw_probability(
    ax: Axes, low: np.ndarray, high: np.ndarray, count: np.ndarray, law: ErrorLaw, name: str
) -> None:
    """Draw standard values that lie in ranges, the line of their law, and the band of chance."""
    paper = probability_paper(ax, Paper(name, law, log_time=False), "Probability")
    x, p = turnbull(low, high, count)
    grid, *ends = chance_band(max(count.sum(), 2), LEVEL)
    ax.fill_betweenx(
        grid,
        *map(law.quantile, ends),
        color=style.GREY,
        alpha=style.BAND_ALPHA,
        linewidth=0,
        label=f"{LEVEL:.0%} pointwise band",
    )
    ax.plot(law.quantile(grid), grid, color=style.INK, linewidth=0.9)
    if len(x):
        ax.scatter(x, p, color=style.BLUE, linewidths=0, **point_style(np.ones(len(x))))
    probability_limits(ax, paper, np.r_[p, grid], ceiling=1 - 1e-9)
