"""Figures of a prior-sensitivity study."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._checks.sensitivity.alternatives import AS_FITTED
from degradation_bayes._checks.sensitivity.power_scaling import CUT_OFF, THRESHOLD
from degradation_bayes._drawing import paper as papers
from degradation_bayes._drawing import style
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.arguments import checked_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from degradation_bayes._checks.sensitivity.study import PriorSensitivity


_LOOKS = {
    "fitted": (style.INK, "o"),
    "reweighted": (style.BLUE, "s"),
    "refitted": (style.VERMILION, "D"),
}


def power_scaling(study: PriorSensitivity, ax: Axes | None) -> Axes:
    """Draw each quantity's sensitivity to the priors and to the likelihood."""
    table = study.power_scaling
    ax = style.new_axes(ax, (style.SIZE[0], 1.3 + 0.3 * len(table)))
    rows = np.arange(len(table))
    ax.barh(rows - 0.18, table["prior"], 0.36, color=style.VERMILION, label="priors")
    ax.barh(rows + 0.18, table["likelihood"], 0.36, color=style.SKY, label="likelihood")
    ax.axvline(THRESHOLD, color=style.INK, linestyle="--", linewidth=1, label="sensitive beyond")
    if (cut := (table["diagnosis"] == CUT_OFF).to_numpy()).any():
        ends = table["prior"].to_numpy()[cut], rows[cut] - 0.18
        ax.plot(*ends, "X", color=style.INK, clip_on=False, label="cut off by a limit")
    style.name_rows(ax, table.index)
    style.label_axes(ax, x="Sensitivity to power-scaling")
    style.legend(ax)
    return ax


def forest(study: PriorSensitivity, quantities: str | Sequence[str] | None, ax: Any) -> Figure:
    """Draw one panel for each quantity, with one interval for each set of priors."""
    table, scales = study.table, study._targets.scales(study._fit)
    chosen = study._headline() if quantities is None else list(np.ravel(quantities).tolist())
    for name in chosen or [""]:
        if name not in scales:
            raise unknown("quantity", name, scales)
    if ax is None:
        size = (2.9, 0.8 + 0.27 * len(study._variants))
        columns = 2 if len(chosen) == 4 else min(len(chosen), 3)
        figure, axes = style.new_panels(len(chosen), columns=columns, share_y=True, panel=size)
        figure.set_figwidth(figure.get_figwidth() + 0.8)
    else:
        axes = [style.new_axes(one) for one in np.ravel(ax)]
        if len(axes) != len(chosen):
            raise DegradationError(
                f"The plot has {len(chosen)} panels, but ax holds {len(axes)}. Give one Axes for "
                "each quantity, or choose with quantities=[...]."
            )
    model = study._fit.model
    for panel, name in zip(axes, chosen, strict=True):
        on_life = name not in model.parameter_names
        _intervals(panel, table.loc[name], on_life)
        unit = (
            f", {style.label(model, model.time)}" if on_life and scales[name] == "positive" else ""
        )
        style.label_axes(panel, title=name + unit)
    if ax is None:
        figure.supxlabel(f"Median and {style.band_label(table)}", fontsize=10)
    style.legend(axes[-1], of_figure=ax is None)
    return axes[0].get_figure(root=True)  # type: ignore[return-value]


def _intervals(ax: Axes, table: pd.DataFrame, on_life: bool) -> None:
    """Draw intervals in rows. An arrow marks an end that lies off the axis, such as 0 or inf."""
    values = table[["estimate", "lower", "upper"]].to_numpy()
    shown = values[np.isfinite(values)]
    positive = shown[shown > 0]
    log = on_life and len(positive) > 0 and positive.max() > 10 * positive.min()
    if log:
        shown = np.maximum(positive, min(papers.FLOOR, positive.max() * 1e-3))
    style.scale_axis(ax, "x", "log" if log else "linear")
    ax.update_datalim(np.c_[shown, np.zeros_like(shown)])
    ax.autoscale_view()
    low, high = ax.set_xlim(ax.get_xlim())
    ax.axvline(np.clip(values[0, 0], low, high), color=style.GREY, linewidth=0.8, linestyle=":")
    for row, (method, numbers) in enumerate(zip(table["method"], values, strict=True)):
        colour, marker = _LOOKS[method]
        estimate, *ends = np.clip(numbers, low, high)
        ax.plot(ends, [row, row], color=colour, linewidth=1.6)
        label = AS_FITTED if method == "fitted" else method
        ax.plot(estimate, row, marker, color=colour, markersize=5, label=label)
        for off, edge, arrow in ((numbers[1] < low, low, "<"), (numbers[2] > high, high, ">")):
            if off:
                ax.plot(edge, row, arrow, color=colour, markersize=5, clip_on=False)
    style.name_rows(ax, table.index)


def cdf_bands(
    study: PriorSensitivity, times: ArrayLike | None, priors: Any, paper: str, ax: Axes | None
) -> Axes:
    """Overlay F(t) and its band under several sets of priors."""
    sheet = papers.find_paper(paper)
    names = list(study._variants) if priors is None else np.ravel(priors).tolist()
    for name in names or [""]:
        if name not in study._variants:
            raise unknown("set of priors", name, study._variants)
    times = _times(study, sheet.log_time) if times is None else np.sort(checked_times(times))
    table = study.cdf(times)
    ax = style.new_axes(ax)
    papers.probability_paper(ax, sheet)
    others = iter(style.colours(sum(name != AS_FITTED for name in names)))
    for name in names:
        rows, colour = table.loc[name], style.INK if name == AS_FITTED else next(others)
        ax.plot(times, rows["estimate"].to_numpy(), color=colour, label=style.literal(name))
        style.band(ax, times, rows, colour, style.band_label(table))
    ax.margins(x=0)
    estimates = table.loc[names, "estimate"]
    floor = float(np.clip(estimates.groupby(level=0).min().max(), papers.FLOOR, 1e-4))
    asked = [time for time in study._targets.times(study._fit) if times[0] <= time <= times[-1]]
    if asked:
        there = study.cdf(asked).loc[names, "estimate"]
        floor = max(min(floor, there.min() / 2), papers.FLOOR)
    papers.probability_limits(ax, sheet, table.loc[names, ["lower", "upper"]], floor=floor)
    style.mark_times(ax, asked)
    (at,) = study._targets.life(study._fit).conditions
    model = study._fit.model
    style.label_axes(ax, x=style.label(model, model.time), title=style.condition(model, at))
    style.legend(ax, "Priors")
    return ax


def _times(study: PriorSensitivity, log_time: bool) -> np.ndarray:
    """Return times that cover the rise of the fitted F(t), and those that the user asked about."""
    targets = study._targets
    marks = np.r_[targets.life(study._fit).rise(), targets.times(study._fit)]
    marks = marks[np.isfinite(marks) & (marks > 0)]
    return (np.geomspace if log_time else np.linspace)(marks.min() / 1.1, marks.max() * 1.1, 40)
