"""The regressions of ICH Q1E, appendix B: whether batches pool, and where a bound meets a limit."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

POOLING_LEVEL = 0.25


class Line(NamedTuple):
    """One batch's fitted mean, with the covariance of its intercept and slope."""

    coefficients: np.ndarray
    covariance: np.ndarray
    freedom: int

    def half_width(self, level: float) -> float:
        """Return the multiple of a standard error that gives a one-sided bound."""
        return float(special.stdtrit(self.freedom, level))

    def bound(self, times: np.ndarray, level: float, side: float) -> np.ndarray:
        """Return the upper bound of the mean, or with ``side=-1`` the lower; with 0, the mean."""
        design = np.c_[np.ones(len(times)), times]
        error = np.sqrt(((design @ self.covariance) * design).sum(axis=1))
        return design @ self.coefficients + side * self.half_width(level) * error

    def meets(self, limit: float, level: float, side: float) -> float:
        """Return the first time from 0 at which a bound meets a limit; infinite if none."""
        if side * (self.bound(np.zeros(1), level, side)[0] - limit) >= 0:
            return 0.0
        gap = self.coefficients - [limit, 0.0]
        form = np.outer(gap, gap) - self.half_width(level) ** 2 * self.covariance
        # Exact readings make the root a double one, which rounding may turn complex.
        roots = np.roots([form[1, 1], 2 * form[0, 1], form[0, 0]])
        times = roots.real[(abs(roots.imag) <= 1e-6 * abs(roots)) & (roots.real > 0)]
        return float(times.min(initial=np.inf))


class Regression(NamedTuple):
    """The batches' lines under one model, and its residual sum of squares."""

    lines: list[Line]
    squares: float


def regression(batch: np.ndarray, time: np.ndarray, y: np.ndarray, pooling: str) -> Regression:
    """Fit a line to each batch. They share all, their slope, or only their mean square."""
    own, shared = np.eye(batch.max() + 1), np.ones((batch.max() + 1, 1))
    starts, slopes = (
        own if pooling in kinds else shared
        for kinds in (("separate", "common_slope"), ("separate",))
    )
    design = np.c_[starts[batch], slopes[batch] * time[:, None]]
    solver = np.linalg.pinv(design / (size := np.linalg.norm(design, axis=0))) / size[:, None]
    coefficients, freedom = solver @ y, len(y) - design.shape[1]
    squares = float(((y - design @ coefficients) ** 2).sum())
    covariance, lines = solver @ solver.T * squares / freedom, []
    for start, slope in zip(starts, slopes, strict=True):
        picks = np.array([np.r_[start, 0 * slope], np.r_[0 * start, slope]])
        lines.append(Line(picks @ coefficients, picks @ covariance @ picks.T, freedom))
    return Regression(lines, squares)


def pooled(
    batch: np.ndarray, time: np.ndarray, y: np.ndarray, own_squares: bool
) -> tuple[str, pd.DataFrame, list[Line]]:
    """Test for equal slopes, then intercepts. Return the model chosen, the tests and its lines."""
    fits = {
        name: regression(batch, time, y, name) for name in ("separate", "common_slope", "common")
    }
    full, between, rows = fits["separate"], int(batch.max()), {}
    freedom, chosen = full.lines[0].freedom, "separate"
    for test, simpler in (("slopes", "common_slope"), ("intercepts", "common")):
        ratio = (
            max(fits[simpler].squares - fits[chosen].squares, 0)
            / between
            / (full.squares / freedom)
        )
        p = float(special.fdtrc(between, freedom, ratio))
        rows[test] = ratio, between, freedom, p, p >= POOLING_LEVEL
        if p < POOLING_LEVEL:
            break
        chosen = simpler
    columns = ["F", "df", "df_error", "p_value", "pooled"]
    tests = pd.DataFrame(rows.values(), pd.Index(list(rows), name="equal"), columns)
    if chosen == "separate" and own_squares:
        each = (batch == k for k in range(between + 1))
        return (
            chosen,
            tests,
            [regression(0 * batch[r], time[r], y[r], chosen).lines[0] for r in each],
        )
    return chosen, tests, fits[chosen].lines
