"""Figures of cross-validation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from degradation_bayes._drawing import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from degradation_bayes._checks.sensitivity.comparison import Comparison
    from degradation_bayes._checks.sensitivity.loo import CrossValidation


_MOST_NAMED = 10


def differences(ranking: Comparison, ax: Axes | None) -> Axes:
    """Draw each model's elpd less the best one's, with one and two standard errors."""
    table = ranking.table
    ax = style.new_axes(ax, (style.SIZE[0], 1.3 + 0.4 * len(table)))
    rows, middle, error = np.arange(len(table)), table["difference"], table["difference_error"]
    for times, width, label in ((1, 3.5, "± 1 standard error"), (2, 1.2, "± 2 standard errors")):
        ends = middle - times * error, middle + times * error
        ax.hlines(rows, *ends, color=style.BLUE, linewidth=width, label=label)
    ax.plot(middle.to_numpy(), rows, "o", color=style.INK)
    if (doubtful := table["unreliable"].to_numpy() > 0).any():
        places = middle.to_numpy()[doubtful], rows[doubtful]
        ax.plot(*places, "X", color=style.VERMILION, markersize=10, label="Pareto k too high")
    ax.axvline(0, color=style.GREY, linewidth=0.8, linestyle=":")
    style.name_rows(ax, table.index)
    style.label_axes(ax, x="elpd less that of the best model (higher is better)")
    style.legend(ax)
    return ax


def influence(loo: CrossValidation, ax: Axes | None) -> Axes:
    """Draw each case's Pareto k against its log predictive density, and name the influential."""
    table = loo.pointwise
    ax = style.new_axes(ax)
    k = table["pareto_k"].to_numpy()
    k = np.minimum(k, np.max(k[np.isfinite(k)], initial=1.0))
    elpd, refitted, high = table["elpd"].to_numpy(), table["refitted"].to_numpy(), k > loo.good_k
    for chosen, marker, colour, label in (
        (~high, "o", style.BLUE, "reweighted"),
        (refitted, "D", style.GREEN, "refitted"),
        (high & ~refitted, "X", style.VERMILION, "unreliable"),
    ):
        if chosen.any():
            ax.plot(elpd[chosen], k[chosen], marker, color=colour, markersize=5, label=label)
    ax.axhline(loo.good_k, color=style.INK, linestyle="--", linewidth=1, label="limit of k")
    x = f"Log predictive density of the {loo.cases.noun} left out"
    style.label_axes(ax, x=x, y="Pareto k (influence on the fit)")
    named = np.argsort(-k)[: min(high.sum(), _MOST_NAMED)]
    _name_points(ax, table.index[named], elpd[named], k[named])
    style.legend(ax)
    return ax


def _name_points(ax: Axes, names: pd.Index, x: np.ndarray, y: np.ndarray) -> None:
    """Name points, given from the top down. Each name has its own line, and a leader."""
    ax.autoscale_view()
    height = np.inf
    for name, place in zip(names, zip(x, y, strict=True), strict=True):
        across, up = ax.transAxes.inverted().transform(ax.transData.transform(place))
        height, leftwards = min(up, height - 0.05), across > 0.5
        ax.annotate(
            style.literal(name),
            place,
            xytext=(across + (-0.04 if leftwards else 0.04), height),
            textcoords="axes fraction",
            ha="right" if leftwards else "left",
            va="center",
            fontsize=9,
            arrowprops={"arrowstyle": "-", "color": style.GREY, "linewidth": 0.5},
        )
