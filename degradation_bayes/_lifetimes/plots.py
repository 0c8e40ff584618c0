"""The probability plot of a life distribution."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from degradation_bayes._lifetimes import ranks
from degradation_bayes._plots import style
from degradation_bayes._plots.paper import plotting_positions, probability_limits, probability_paper
from degradation_bayes._spec.error_laws import Kind

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from degradation_bayes._lifetimes.tables import At, LifetimeFit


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
    fit: LifetimeFit, at: At, paper: str | None, level: float, side: str, ax: Axes | None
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
    ax = style.new_axes(ax)
    sheet = probability_paper(ax, paper or law.name)
    shown = [0.01, 0.99]
    ends = np.concatenate(
        [sample.upper, *(fit.quantile([0.005, 0.995], at=c)["estimate"] for c, _ in series)]
    )
    first = ends.min() if ends.min() > 0 else ends.max() / 1000
    times = (np.geomspace if sheet.log_time else np.linspace)(first, ends.max(), 120)
    for index, ((condition, rows), colour) in enumerate(
        zip(series, style.colours(len(series)), strict=True)
    ):
        seen, positions = (np.array([]),) * 2 if rows is None else _points(fit, rows)
        curve = fit.cdf(times, at=condition, level=level, side=side)
        named = len(series) <= _MOST_GROUPS or rows is None
        name = style.condition_text(condition) if condition else f"{law.name.capitalize()} fit"
        ax.plot(times, curve["estimate"], color=colour, label=style.literal(name) * named)
        ax.plot(seen, positions, style.marker(index), color=colour, markersize=4.5)
        if at is None or condition == at:
            style.band(ax, times, curve, colour, f"pointwise {style.band_label(curve)}")
            ax.collections[-1].set_gid(style.KEY)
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
    style.label_axes(ax, x=sample.label, title=fit._method)
    style.legend(ax)
    return ax
