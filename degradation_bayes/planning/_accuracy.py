"""A factorial study of when large-sample standard errors can be trusted (Weaver et al., §7)."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._data.plan import Plan
from degradation_bayes._drawing import style
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._notes import Note
from degradation_bayes._population import Given
from degradation_bayes._progress import run_all, settle_seed
from degradation_bayes._spec.frozen import whole_number
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._text import Block
from degradation_bayes.planning import _simulation
from degradation_bayes.planning._finding import Finding, counts, numbers
from degradation_bayes.planning._targets import DegradationQuantile

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FACTORS = ("sigma_initial", "sigma_rate", "length", "observed")
_LINE = ModelSpec(
    response="level", time="time", unit="unit", random={"initial": "normal", "rate": "normal"}
)


@dataclass(frozen=True, eq=False, repr=False)
class AccuracyStudy(Finding):
    """Empirical against large-sample standard errors, over a factorial design.

    `table` is indexed by the four factors, `measurements` and `units`. It has `empirical`,
    `mc_error`, `large_sample` and `ratio`.
    """

    seed: int

    def plot(self) -> Figure:
        """Draw the ratio against the units: one panel for each combination of the factors."""
        panels = self.table.groupby(level=list(_FACTORS), sort=False)
        figure, axes = style.new_panels(len(panels), share_x=True, share_y=True)
        for ax, (levels, panel) in zip(axes, panels, strict=True):
            lines = panel.groupby(level="measurements")
            for index, (count, line) in enumerate(lines):
                look = {"color": style.colours(len(lines))[index], "marker": style.marker(index)}
                error = 2 * line["mc_error"] / line["large_sample"]
                units = line.index.get_level_values("units")
                ax.errorbar(units, line["ratio"], error, markersize=4, label=f"{count}", **look)
            ax.axhline(1, color=style.GREY, linewidth=1)
            words = [f"{name} {level:g}" for name, level in zip(_FACTORS, levels, strict=True)]
            ax.set_title(f"{', '.join(words[:2])}\n{', '.join(words[2:])}", loc="left", fontsize=9)
        style.label_figure(figure, "units", "empirical / large-sample standard error")
        style.legend(axes[0], "measurements", of_figure=True)
        return figure

    def title(self) -> str:
        return "Empirical over large-sample standard error: its range over the factors"

    def blocks(self) -> list[Block]:
        ratios = self.table["ratio"].groupby(level=["measurements", "units"])
        return [ratios.agg(["min", "median", "max"]), *self.notes]


def accuracy_study(
    *,
    sigma_initial: Iterable[float] = (0.2, 1.0),
    sigma_rate: Iterable[float] = (0.02, 0.15),
    length: Iterable[float] = (10, 20),
    observed: Iterable[float] = (0.25, 1.0),
    units: Iterable[int] = (5, 12, 40),
    measurements: Iterable[int] = (5, 25),
    rho: float = 0.0,
    p: float = 0.1,
    n: int = 1000,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> AccuracyStudy:
    """Compare empirical and large-sample standard errors of a degradation quantile.

    The paths are straight lines with normal intercepts and slopes, and the measurement error has
    a standard deviation of 1. The mean line plays no part.

    Parameters
    ----------
    sigma_initial, sigma_rate
        Levels of the spread of the intercepts and of the slopes, in units of the error.
    length
        Levels of the time at which the `p` quantile is estimated.
    observed
        Levels of the share of that time over which the measurements are spread. The rest is
        extrapolation.
    units, measurements
        The sizes of plan to try at each combination.
    rho
        The correlation of intercept and slope.
    n
        Simulated tests for each cell.
    """
    seed, given = settle_seed(seed), (sigma_initial, sigma_rate, length, observed)
    levels = [numbers(values, name).tolist() for name, values in zip(_FACTORS, given, strict=True)]
    cells = list(product(*levels, counts(measurements, "measurements"), counts(units, "units")))
    seeds = np.random.SeedSequence(seed).generate_state(len(cells)).tolist()
    rows = run_all(
        partial(_cell, rho, p, whole_number(n, "n", 10)),
        zip(cells, seeds, strict=True),
        label="Accuracy study",
        executor=executor,
        progress=progress,
    )
    index = pd.MultiIndex.from_tuples(cells, names=[*_FACTORS, "measurements", "units"])
    notes = (Note("planning.cells", f"Each of the {len(cells)} cells has {n:,} simulated tests."),)
    target = DegradationQuantile(p, time=levels[2])
    return AccuracyStudy(pd.DataFrame(rows, index), target, notes, _LINE, seed)


def _cell(rho: float, p: float, n: int, job: tuple[Any, int]) -> dict[str, float]:
    (sigma_initial, sigma_rate, length, observed, measurements, units), seed = job
    spreads = {"sigma_initial": sigma_initial, "sigma_rate": sigma_rate, "rho_initial_rate": rho}
    values = Given(_LINE, {"mu_initial": 0.0, "mu_rate": 1.0, "sigma": 1.0, **spreads})
    plan = Plan.parse(f"{units}({measurements})", length * observed)
    target = DegradationQuantile(p, time=length)
    result = _simulation.run(values, plan, target, n, LEVEL, seed, None, False)
    return result.table.iloc[0][["empirical", "mc_error", "large_sample", "ratio"]].to_dict()
