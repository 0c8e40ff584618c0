"""The probability plot of a life distribution."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from degradation_bayes._drawing import style
from degradation_bayes._drawing.paper import (
    plotting_positions,
    probability_limits,
    probability_paper,
)
from degradation_bayes._life.lifetimes import ranks
from degradation_bayes._output.plots.paths import checked_marks
from degradation_bayes._spec.error_laws import Kind

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from degradation_bayes._life.lifetimes.tables import At, LifetimeFit


_MOST_GROUPS = 8


def _points(fit: LifetimeFit, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distribution-free estimate of F that suits the method and the censoring."""
    sample = fit._sample
    if fit.method == "rank_regression":
        failures, positions, _ = ranks.median_ranks(sample, rows)
        return ranks.midpoints(sample)[failures], positions
    if np.isin(sample.kind[rows], (Kind.LEFT, Kind.INTERVAL)).any():
        return ranks.turnbull(sample, rows)
    return plotting_positions(sample.time[rows], ~sample.failed[rows])


def probability_plot(
    fit: LifetimeFit,
    at: At,
    paper: str | None,
    level: float,
    side: str,
    ax: Axes | None,
    mark: ArrayLike | None,
) -> Axes:
    """Draw the times and the fitted law at each tested condition, and at `at`."""
    sample, law = fit._sample, fit._law
    series: list[tuple[At, np.ndarray | None]] = [
        (dict(sample.conditions.iloc[rows[0]]), rows) for rows in sample.groups()
    ]
    if at is not None:
        law.stresses.offsets(at)
        if not any(condition == at for condition, _ in series):
            series.append((at, None))
    marks = checked_marks(mark)
    ax = style.new_axes(ax)
    sheet = probability_paper(ax, paper or law.name)
    shown = [0.01, 0.99]
    ends = np.concatenate(
        [
            sample.upper,
            marks / 1.1,
            marks * 1.1,
            *(fit.quantile([0.005, 0.995], at=c)["estimate"] for c, _ in series),
        ]
    )
    first = ends.min() if ends.min() > 0 else ends.max() / 1000
    times = (np.geomspace if sheet.log_time else np.linspace)(first, ends.max(), 120)
    stresses = list(sample.conditions)
    keys = [tuple((condition or {})[name] for name in stresses) for condition, _ in series]
    tested = [key for key, (_, rows) in zip(keys, series, strict=True) if rows is not None]
    looks = style.looks(tested, stresses, law.acceleration)
    for key, (condition, rows) in zip(keys, series, strict=True):
        colour, marker = looks.get(key, (style.INK, "o"))
        seen, positions = (np.array([]),) * 2 if rows is None else _points(fit, rows)
        curve = fit.cdf(times, at=condition, level=level, side=side)
        named = len(series) <= _MOST_GROUPS or rows is None
        name = style.condition_text(condition) if condition else f"{law.name.capitalize()} fit"
        ax.plot(times, curve["estimate"], color=colour, label=style.literal(name) * named)
        ax.plot(seen, positions, marker, color=colour, markersize=4.5)
        if at is None or condition == at:
            style.band(ax, times, curve, colour, f"pointwise {style.band_label(curve)}")
            if len(marks):
                shown += list(fit.cdf(marks, at=condition)["estimate"])
        if rows is not None and not sample.failed[rows].all():
            survivors = sample.time[rows][~sample.failed[rows]]
            top: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "gid": style.KEY}
            ax.plot(
                survivors,
                np.full(len(survivors), 0.98),
                ">",
                color=colour,
                mfc="none",
                label="survivors",
                **top,
            )
        shown += list(positions)
    ax.margins(x=0.01)
    probability_limits(ax, sheet, shown)
    style.mark_times(ax, marks)
    style.label_axes(ax, x=sample.label, title=fit._method)
    style.legend(ax)
    return ax
