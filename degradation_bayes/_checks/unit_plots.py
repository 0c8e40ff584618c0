"""Plots of the units' own parameters. They draw the table of unit effects."""

from __future__ import annotations

from itertools import combinations, product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from degradation_bayes._checks.residual_plots import draw_probability, point_style
from degradation_bayes._checks.residuals import unit_effects
from degradation_bayes._checks.rows import pooled_conditions
from degradation_bayes._data.frames import counted
from degradation_bayes._drawing import style
from degradation_bayes._errors import unknown
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._life.results.lots import lot_effects
from degradation_bayes._life.results.subpopulation import membership
from degradation_bayes._spec.error_laws import Normal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BARS = 60


def plot_unit_effects(fit: Fitted) -> Figure:
    """Draw each random parameter's probability plot, and its scatter against the rest."""
    effects, s = unit_effects(fit, LEVEL), fit.structure
    pairs = [*combinations(s.laws, 2), *product(s.stresses, s.laws)]
    figure, axes = style.new_panels(len(s.laws) + len(pairs))
    for ax, name in zip(axes, s.laws, strict=False):
        _draw_probability(ax, fit, effects, name)
    for ax, (x, y) in zip(axes[len(s.laws) :], pairs, strict=True):
        _draw_scatter(ax, fit, effects, x, y)
    style.legend(axes[0], of_figure=True)
    return figure


def plot_unit_probability(fit: Fitted, parameter: str, ax: Axes | None = None) -> Axes:
    """Draw one random parameter's standardised scores on normal paper."""
    effects = unit_effects(fit, LEVEL)
    if parameter not in fit.structure.laws:
        raise unknown("random parameter", parameter, fit.structure.laws)
    ax = style.new_axes(ax)
    _draw_probability(ax, fit, effects, parameter)
    style.legend(ax)
    return ax


def plot_unit_scatter(fit: Fitted, x: str, y: str, ax: Axes | None = None) -> Axes:
    """Draw one random parameter against another, or against a stress."""
    effects, s = unit_effects(fit, LEVEL), fit.structure
    if x not in (*s.laws, *s.stresses):
        raise unknown("random parameter or stress", x, (*s.laws, *s.stresses))
    if y not in s.laws:
        raise unknown("random parameter", y, s.laws)
    ax = style.new_axes(ax)
    _draw_scatter(ax, fit, effects, x, y)
    style.legend(ax)
    return ax


def plot_lot_effects(fit: Fitted) -> Figure:
    """Draw each lot's value of each parameter that lots shift, beside that of the median lot."""
    table, s = lot_effects(fit, LEVEL), fit.structure
    figure, axes = style.new_panels(len(s.groups.shared))
    for ax, name in zip(axes, (shared.of for shared in s.groups.shared), strict=True):
        own, places = table.loc[name], np.arange(len(s.groups.lots))
        style.scale_axis(ax, "x", "linear" if s.groups.additive(name) else "log")
        ax.hlines(places, own["lower"], own["upper"], style.BLUE, label=style.band_label(table))
        ax.plot(own["estimate"], places, "o", color=style.BLUE)
        middle = s.median_unit(fit.point)[name]
        ax.axvline(middle, color=style.GREY, linestyle="--", linewidth=0.9, label="median lot")
        style.name_rows(ax, s.groups.lots)
        where = " at the reference" * bool(s.usual)
        style.label_axes(ax, name + where, style.label(fit.model, str(s.groups.lot)))
    style.legend(axes[0], of_figure=True)
    return figure


def plot_subpopulation(fit: Fitted, ax: Axes | None = None) -> Axes:
    """Draw each unit's probability of being weak, against the parameter that tells most."""
    table, s = membership(fit), fit.structure
    name, ax = s.subpopulation.leading, style.new_axes(ax)
    style.scale_axis(ax, "x", "linear" if s.groups.additive(name) else "log")
    likely = table["probability"] > 0.5
    kinds = (
        ("majority", ~likely, fit.point, style.BLUE, "o"),
        ("weak minority", likely, s.subpopulation.moved(fit.point), style.VERMILION, "^"),
    )
    for kind, own, values, colour, marker in kinds:
        label = f"likely of the {kind}: {counted(int(own.sum()), 'unit')}"
        ax.plot(
            *table.loc[own, [name, "probability"]].T.to_numpy(),
            marker,
            color=colour,
            alpha=0.7,
            label=label,
        )
        if not s.groups.shifted:
            middle = s.median_unit(values)[name]
            ax.axvline(
                middle, color=colour, linestyle="--", linewidth=0.9, label=f"median of the {kind}"
            )
    ax.set_ylim(-0.04, 1.04)
    where = " at the reference" * bool(s.stresses)
    style.label_axes(ax, f"Each unit's {name}{where}", "Probability of being weak")
    style.legend(ax)
    return ax


def _draw_probability(ax: Axes, fit: Fitted, effects: pd.DataFrame, name: str) -> None:
    scores = effects.loc[name, "standardised"].dropna().to_numpy()
    if len(scores):
        draw_probability(ax, scores, scores, np.ones(len(scores)), Normal(), "normal")
    else:
        ax.text(0.5, 0.5, "The readings do not\ntell units apart.", ha="center", va="center")
    style.label_axes(ax, f"Score of {name} ({fit.model.random[name]})")


def _draw_scatter(ax: Axes, fit: Fitted, effects: pd.DataFrame, x: str, y: str) -> None:
    s, conditions = fit.structure, fit.readings.conditions
    group, names = pooled_conditions(fit.readings)
    tables = {}
    for which, name in (("x", x), ("y", y)):
        if name in s.laws:
            tables[which] = effects.loc[name]
            scale: style.AxisScale = "log" if fit.model.random[name] == "lognormal" else "linear"
        else:
            tables[which] = pd.DataFrame(dict.fromkeys(effects, conditions[name]))
            scale = s.relationships[name]
        style.scale_axis(ax, "x" if which == "x" else "y", scale)
    across, up = tables["x"], tables["y"]
    if len(group) <= _MOST_BARS:
        bars: dict = {"color": style.GREY, "linewidth": 0.6, "alpha": 0.5, "zorder": 1}
        ax.vlines(across["estimate"], up["lower"], up["upper"], label=style.band_label(up), **bars)
        ax.hlines(up["estimate"], across["lower"], across["upper"], **bars)
    look = point_style(np.ones(len(group)))
    look["s"] = 1.3 * look["s"][0]
    middles = conditions.groupby(group).median().drop(-1, errors="ignore")
    keys = {g: tuple(middles.loc[g]) for g in middles.index}
    looks = style.looks(keys.values(), list(conditions), fit.model.acceleration)
    for g in np.unique(group):
        colour, marker = looks[keys[g]] if g >= 0 else (style.GREY, "o")
        single = g >= 0 and len(conditions[group == g].drop_duplicates()) == 1
        single = single and not s.clock.changes
        label = (
            style.condition(fit.model, dict(middles.loc[g])) if single else [*names, "unaged"][g]
        )
        ax.scatter(
            across["estimate"][group == g],
            up["estimate"][group == g],
            color=colour,
            marker=marker,
            linewidths=0,
            label=style.literal(label) if s.stresses else None,
            **look,
        )
    moved = s.path.rate_name if s.stresses else None
    names = [style.label(fit.model, n) if n in s.stresses else n for n in (x, y)]
    style.label_axes(ax, *(f"{n} at the reference" if n == moved else n for n in names))
