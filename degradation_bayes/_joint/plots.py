"""Figures of what joins the responses."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._drawing import style
from degradation_bayes._joint.life import checked_thresholds, own_stresses
from degradation_bayes._joint.tables import table_of
from degradation_bayes._spec.groups import level_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BARS = 60


def plot_correlations(result: Any, level: float, ax: Axes | None) -> Axes:
    """Draw each correlation with its interval, on the whole range from -1 to 1."""
    table = result.correlations(level)
    ax, rows = style.new_axes(ax, (style.SIZE[0], 1.3 + 0.3 * len(table))), np.arange(len(table))
    between = table.index.isin(result.structure.link_names)
    for own, colour, label in ((between, style.BLUE, "between"), (~between, style.GREY, "within")):
        if own.any():
            ax.hlines(rows[own], table["lower"][own], table["upper"][own], color=colour)
            ax.plot(
                table["estimate"][own], rows[own], "o", color=colour, label=f"{label} responses"
            )
    ax.axvline(0, color=style.INK, linewidth=0.8)
    ax.set_xlim(-1.04, 1.04)
    style.name_rows(ax, table.index)
    bounds = f", with its {style.band_label(table)}" * bool(result.uncertainty.kind)
    style.label_axes(ax, x=f"Correlation{bounds}".replace("\n", " "))
    if not between.all():
        style.legend(ax)
    return ax


def unit_effects(fit: Any, level: float) -> pd.DataFrame:
    """Return each unit's random parameters, for the responses that it has."""
    tables: dict[str, pd.DataFrame] = {}
    for name, s in fit.structure.parts.items():
        own = fit[name].unit_effects(level) if s.laws else None
        tables |= {f"{name}.{key}": own.loc[key].rename(level_name) for key in s.laws}  # type: ignore[union-attr]
    return pd.concat(tables, names=["parameter", "unit"])


def plot_unit_effects(fit: Any, level: float) -> Figure:
    """Draw the units' values of each pair of parameters from different responses."""
    effects, names = unit_effects(fit, level), fit.structure.random
    pairs = [(a, b) for a, b in combinations(names, 2) if a.split(".")[0] != b.split(".")[0]]
    figure, axes = style.new_panels(len(pairs), size=style.SIZE if len(pairs) == 1 else None)
    for ax, (first, second) in zip(axes, pairs, strict=True):
        x, y = effects.loc[first].align(effects.loc[second], join="inner", axis=0)
        if len(x) <= _MOST_BARS:
            bars: dict[str, Any] = {"color": style.GREY, "linewidth": 0.6, "alpha": 0.6}
            ax.vlines(x["estimate"], y["lower"], y["upper"], **bars)
            ax.hlines(y["estimate"], x["lower"], x["upper"], **bars)
        ax.plot(x["estimate"], y["estimate"], "o", color=style.BLUE, markersize=4)
        rho = fit.point[f"rho[{first}, {second}]"]
        style.label_axes(ax, first, second, f"correlation {rho:.2f}")
    return figure


def plot_paths(fit: Any, thresholds: Any, at: Any) -> Figure:
    """Draw each response's fitted paths in a panel of its own."""

    def draw(name: str, threshold: Any, ax: Axes) -> None:
        own = own_stresses(fit.model, name, at, None, None)["at"]
        fit[name].plot_paths(threshold, at=own or None, ax=ax)

    return _by_response(fit.model, thresholds, draw)


def plot_data(joint: Any, data: Any, thresholds: Any) -> Figure:
    """Draw each response's readings in a panel of its own."""

    def draw(name: str, threshold: Any, ax: Axes) -> None:
        model = joint.models[name]
        model.plot_data(table_of(data, name, model), threshold, ax=ax)

    return _by_response(joint, thresholds, draw)


def _by_response(joint: Any, thresholds: Any, draw: Callable[[str, Any, Axes], None]) -> Figure:
    limits = {} if thresholds is None else checked_thresholds(joint, thresholds)
    count = len(joint.models)
    figure, axes = style.new_panels(count, columns=1, size=(style.SIZE[0], 3.0 * count))
    for ax, name in zip(axes, joint.models, strict=True):
        draw(name, limits.get(name), ax)
        style.label_axes(ax, title=name)
    return figure
