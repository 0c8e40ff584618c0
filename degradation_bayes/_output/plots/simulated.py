"""The true paths of simulated units, which show where the scatter in life comes from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from degradation_bayes._drawing import data, style
from degradation_bayes._drawing.data import Scales
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.arguments import At, Conditions
from degradation_bayes._life.results import crossings
from degradation_bayes._life.results.base import Result
from degradation_bayes._output.plots import paths
from degradation_bayes._progress import settle_seed
from degradation_bayes._spec.frozen import whole_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 240
_MOST_UNITS = 500


def plot_simulated(
    result: Result,
    threshold: Any,
    at: At,
    history: crossings.History | None,
    units: int,
    until: float | None,
    seed: int | None,
    label: str | None,
    scales: Scales,
    ax: Axes | None,
) -> Axes:
    """Draw the paths of new units at each condition, or under a history."""
    model, s, seed = result.model, result.structure, settle_seed(seed)
    if whole_number(units, "units") > _MOST_UNITS:
        raise DegradationError(
            f"More than {_MOST_UNITS} paths cannot be told apart. Draw fewer units, or use "
            "first_crossings for their failure times."
        )
    if history is not None and not isinstance(at, Mapping | None):
        raise DegradationError("With a history, at must map stresses to values: one condition.")
    listed: list[Any] = [at] if history is not None else Conditions(s, at).each
    until = paths.checked_until(result, until) or _end(result, threshold, listed, history, seed)
    ax = data.degradation_axes(model, scales, ax)
    times = style.even_grid(
        ax, s.origin or until / 1e3 * (ax.get_xscale() == "log"), until, _POINTS
    )
    named = {tuple((each or {}).values()): each for each in listed}
    looks = style.looks(named, list(listed[0] or {}), model.acceleration)
    earlier = len({line.get_label() for line in ax.get_lines() if line.get_gid() == "simulated"})
    rng, width = np.random.default_rng(seed), float(np.clip(3 / units**0.5, 0.4, 1.6))
    for key, (colour, _) in looks.items():
        levels = crossings.simulated_paths(result, named[key], history, units, times, rng)
        name = ", ".join(filter(None, [label, style.condition(model, named[key])]))
        ax.plot(
            times,
            np.where(np.isfinite(levels), levels, np.nan).T,
            color=colour if len(looks) > 1 else style.colours(6)[earlier % 6],
            linewidth=width,
            label=style.literal(name or "simulated units"),
            gid="simulated",
        )
    data.draw_threshold(ax, data.drawable(threshold, result))
    if threshold is not None:
        _stop_past(ax, paths.typical_level(result, threshold, 0.5 + 0.45 * s.sign), s.sign)
    style.label_axes(ax, title="Simulated paths, without measurement error")
    style.legend(ax)
    return ax


def _end(result: Result, threshold: Any, listed: list[Any], history: Any, seed: int) -> float:
    """Return a time by which most units have failed, or else the length of the test."""
    if threshold is not None:
        lives = [
            crossings.first_crossings(result, threshold, at, history, 200, None, seed, None)["time"]
            for at in listed
        ]
        times = np.concatenate(lives)
        if len(times := times[(times > result.structure.origin) & np.isfinite(times)]):
            return 1.05 * float(np.quantile(times, 0.98))
    if result.readings is None:
        raise DegradationError("Given values have no time scale of their own: pass until.")
    return float(result.readings.frame[result.model.time].max())


def _stop_past(ax: Axes, level: float, sign: float) -> None:
    """End the vertical axis soon after the threshold, where a path may run off without limit."""
    up = ax.yaxis.get_transform()
    drawn = np.concatenate([np.asarray(line.get_ydata(), float) for line in ax.get_lines()])
    heights = sign * up.transform(drawn)
    heights, goal = heights[np.isfinite(heights)], sign * up.transform(np.array([level]))[0]
    if (way := goal - heights.min()) > 0:
        ends = sign * np.array([heights.min() - 0.04 * way, goal + 0.15 * way])
        ax.set_ylim(*up.inverted().transform(np.sort(ends)))
