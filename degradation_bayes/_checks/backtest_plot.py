"""The figure of a backtest."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from degradation_bayes._drawing import style
from degradation_bayes._spec import labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from degradation_bayes._life.results.base import Fitted


def plot_backtest(
    fit: Fitted,
    early: np.ndarray,
    bands: np.ndarray,
    inside: Any,
    source: str,
    coverage: float,
    ax: Axes | None,
) -> Axes:
    """Draw each unit's predictions as a band, over the fitted readings and those left out."""
    model, s, r = fit.model, fit.structure, fit.readings
    ax, late = style.new_axes(ax), np.flatnonzero(r.measured & ~early)
    time, level = s.time_of(r.tau), s.response.inverse(r.middle)
    middle, lower, upper = s.response.inverse(bands)
    seen = level[r.measured]
    reach = np.ptp(seen) / 2
    lower, upper = (np.clip(end, seen.min() - reach, seen.max() + reach) for end in (lower, upper))
    # Units of which nothing was fitted share their condition's prediction.
    new = ~np.isin(r.unit[late], r.unit[early]) & (r.history is None)
    band = np.where(new, r.units + r.condition[r.unit[late]], r.unit[late])
    for number in np.unique(band):
        own = np.flatnonzero(band == number)
        own = own[np.unique(time[late][own], return_index=True)[1]]
        times, first = time[late][own], number == band.min()
        ax.fill_between(times, lower[own], upper[own], color=style.BLUE, alpha=0.12, linewidth=0)
        label = "predicted" if first else None
        ax.plot(times, middle[own], color=style.BLUE, linewidth=0.9, label=label)
        label = f"{100 * coverage:g}% prediction interval" if first else "_"
        ends = lower[own], upper[own]
        ax.vlines(times, *ends, color=style.BLUE, alpha=0.35, linewidth=2, label=label)
    for rows, marker, colour, name in (
        (np.flatnonzero(early), ".", style.GREY, "fitted reading"),
        (late[inside.fillna(False).to_numpy(bool)], ".", style.INK, "left out, inside"),
        (late[(~inside).fillna(False).to_numpy(bool)], "x", style.VERMILION, "outside"),
        (late[inside.isna()], "^", style.GREY, "censored, undecided"),
    ):
        if len(rows):
            ax.plot(time[rows], level[rows], marker, color=colour, markersize=5, label=name)
    title = f"Predicted from {source}"
    style.label_axes(
        ax, labels.label(model, model.time), labels.label(model, model.response), title
    )
    style.legend(ax)
    return ax
