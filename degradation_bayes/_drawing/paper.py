"""Probability paper: axes on which the cdfs of one family are straight lines."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from degradation_bayes._drawing.style import label_axes, rule_axis, scale_axis
from degradation_bayes._errors import unknown
from degradation_bayes._spec.error_laws import ERROR_LAWS, ErrorLaw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FLOOR, CEILING = 1e-9, 0.999
_RULINGS = np.array([*(10.0**-k for k in range(15, 0, -1)), 0.5, 0.9, 0.99, 0.999, 0.9999])


@dataclass(frozen=True)
class Paper:
    """The standard law that spaces the probabilities, if any, and whether time is logarithmic."""

    name: str
    law: ErrorLaw | None
    log_time: bool

    def forward(self, p: ArrayLike) -> np.ndarray:
        """Return the height of a probability. 0 and 1 lie far off the sheet, but are finite."""
        if self.law is None:
            return np.asarray(p, dtype=float)
        return self.law.quantile(np.clip(p, 1e-100, 1 - 2e-16))

    def inverse(self, height: ArrayLike) -> np.ndarray:
        """Undo `forward`."""
        height = np.asarray(height, dtype=float)
        return height if self.law is None else np.exp(self.law.log_cdf(height))


PAPERS = {
    "lognormal": Paper("lognormal", ERROR_LAWS["normal"](), True),
    "weibull": Paper("Weibull", ERROR_LAWS["sev"](), True),
    "loglogistic": Paper("loglogistic", ERROR_LAWS["logistic"](), True),
    "normal": Paper("normal", ERROR_LAWS["normal"](), False),
    "logistic": Paper("logistic", ERROR_LAWS["logistic"](), False),
    "sev": Paper("smallest extreme value", ERROR_LAWS["sev"](), False),
    "lev": Paper("largest extreme value", ERROR_LAWS["lev"](), False),
    "linear": Paper("linear", None, False),
}


def find_paper(paper: str | Paper) -> Paper:
    """Return the paper of a given name, in any case."""
    if isinstance(paper, Paper):
        return paper
    if not isinstance(paper, str) or paper.lower() not in PAPERS:
        raise unknown("paper", paper, PAPERS)
    return PAPERS[paper.lower()]


def probability_paper(ax: Axes, paper: str | Paper, what: str = "Fraction failing") -> Paper:
    """Rule axes as probability paper. Draw on them in plain times and probabilities.

    Finish with `probability_limits`.
    """
    from degradation_bayes._drawing import ticks

    sheet = find_paper(paper)
    scale_axis(ax, "x", "log" if sheet.log_time else "linear")
    if sheet.law is None:
        scale_axis(ax, "y", "linear")
        label_axes(ax, y=what)
    else:
        rule_axis(ax, "y", (sheet.forward, sheet.inverse), ticks.probability_tiers)
        label_axes(ax, y=f"{what} ({sheet.name} scale)")
    return sheet


def probability_limits(
    ax: Axes, paper: str | Paper, values: ArrayLike, floor: float = FLOOR, ceiling: float = CEILING
) -> None:
    """Show the given probabilities, out to the next ruling but within `floor` and `ceiling`."""
    sheet, p = find_paper(paper), np.ravel(np.asarray(values, dtype=float))
    p = p[np.isfinite(p)]
    if sheet.law is None:
        top = p.max() if p.any() and p.max() < 0.6 else 1.0
        ax.set_ylim(-0.02 * top, 1.02 * top)
        return
    p = np.clip(p if len(p) else [0.01, 0.99], floor, ceiling)
    first = np.searchsorted(_RULINGS, p.min() * (1 + 1e-9), side="right") - 1
    first = int(np.clip(first, 0, len(_RULINGS) - 3))
    last = np.clip(np.searchsorted(_RULINGS, p.max() * (1 - 1e-9)), first + 1, len(_RULINGS) - 1)
    ends = [min(max(_RULINGS[first], floor), p.min()), max(_RULINGS[last], p.max())]
    low, high = sheet.forward(ends)
    margin = 0.02 * (high - low)
    ax.set_ylim(*sheet.inverse([low - margin, high + margin]))


def plotting_positions(
    times: ArrayLike, censored: ArrayLike | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each distinct failure time, and the middle of the Kaplan-Meier step there.

    Without censoring or ties that is (i - 0.5) / n. An infinite time counts as a survivor.
    """
    from scipy import stats

    times = np.asarray(times, dtype=float)
    survived = np.isposinf(times) | (False if censored is None else np.asarray(censored, bool))
    failures = np.unique(times[~survived])
    if not len(failures):
        return failures, failures
    data = stats.CensoredData.right_censored(np.minimum(times, failures[-1]), survived)
    after = stats.ecdf(data).cdf.evaluate(failures)
    return failures, (after + np.r_[0.0, after[:-1]]) / 2
