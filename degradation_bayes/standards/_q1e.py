"""The regressions of ICH Q1E, appendix B: whether batches pool, and where a bound meets a limit."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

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


class Results(NamedTuple):
    """The results of a study. `side` is -1 where the true value is below `y`, 1 above, else 0."""

    batch: np.ndarray
    time: np.ndarray
    y: np.ndarray
    side: np.ndarray

    def take(self, rows: np.ndarray) -> "Results":
        """Return some rows, with their batches numbered from 0."""
        batch = np.unique(self.batch[rows], return_inverse=True)[1]
        return Results(batch, self.time[rows], self.y[rows], self.side[rows])


class Regression(NamedTuple):
    """The batches' lines under one model, and how well it fits."""

    lines: list[Line]
    deviance: float
    """Minus twice the log likelihood, but for a constant."""
    worth: float
    """The number of results. A censored one counts by its share of an exact one's information."""


def regression(results: Results, pooling: str) -> Regression:
    """Fit a line to each batch. They share all, their slope, or only their mean square."""
    batch, time, y, side = results
    own, shared = np.eye(batch.max() + 1), np.ones((batch.max() + 1, 1))
    starts, slopes = (
        own if pooling in kinds else shared
        for kinds in (("separate", "common_slope"), ("separate",))
    )
    design = np.c_[starts[batch], slopes[batch] * time[:, None]]
    solver = np.linalg.pinv(design / (size := np.linalg.norm(design, axis=0))) / size[:, None]
    coefficients, count = solver @ y, int(np.sum(side == 0))
    squares = float(((y - design @ coefficients) ** 2).sum())
    covariance, worth = solver @ solver.T * squares / count, float(count)
    deviance = count * (np.log(squares / count) + 1) if squares else -np.inf
    if side.any():
        shift, covariance, deviance, worth = _censored(design, y - design @ coefficients, side)
        coefficients = coefficients + shift
    freedom, lines = count - design.shape[1], []
    covariance *= count / freedom
    for start, slope in zip(starts, slopes, strict=True):
        picks = np.array([np.r_[start, 0 * slope], np.r_[0 * start, slope]])
        lines.append(Line(picks @ coefficients, picks @ covariance @ picks.T, freedom))
    return Regression(lines, deviance, worth)


def _censored(
    design: np.ndarray, y: np.ndarray, side: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Return the ML coefficients, their covariance, and a `Regression`'s deviance and worth.

    The log likelihood is concave in the coefficients over sigma, and 1 / sigma (Olsen, 1978).
    """
    exact, count = side == 0, int(np.sum(side == 0))
    columns = np.c_[design, -y]
    size = np.sqrt((columns**2).mean(axis=0))
    columns = columns / size * np.where(exact, 1, side)[:, None]
    last = np.eye(len(size))[-1]

    def derivatives(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mills = np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))
        return np.where(exact, z, -mills), np.where(exact, 1, mills * (z + mills))

    def loss(point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        slope, curvature = derivatives(z := columns @ point)
        value = np.where(exact, z**2 / 2, -special.log_ndtr(z)).sum()
        return (
            value - count * np.log(point[-1]) if point[-1] > 0 else np.inf,
            slope @ columns - count * last / point[-1],
            (columns.T * curvature) @ columns + count * np.diag(last) / point[-1] ** 2,
        )

    best = optimize.minimize(
        lambda x: loss(x)[:2], last, jac=True, hess=lambda x: loss(x)[2], method="trust-exact"
    )
    sigma = size[-1] / best.x[-1]
    coefficients = best.x[:-1] / size[:-1] * sigma
    jacobian = np.c_[np.diag(sigma / size[:-1]), -coefficients / best.x[-1]]
    covariance = jacobian @ np.linalg.solve(best.hess, jacobian.T)
    deviance = 2 * (best.fun + count * np.log(size[-1]))
    return coefficients, covariance, deviance, derivatives(columns @ best.x)[1].sum()


def pooled(results: Results, own_squares: bool) -> tuple[str, pd.DataFrame, list[Line]]:
    """Test for equal slopes, then intercepts. Return the model chosen, the tests and its lines."""
    full, between, rows = regression(results, "separate"), int(results.batch.max()), {}
    freedom = np.round(full.worth - 2 * (between + 1), 2)
    chosen, kept = "separate" if between else "common", full

    def squares(fit: Regression) -> float:
        """Return a residual sum of squares over that of separate lines, from their likelihoods."""
        return float(np.exp((fit.deviance - full.deviance) / full.worth))

    for test, simpler in (("slopes", "common_slope"), ("intercepts", "common")) if between else ():
        fit = regression(results, simpler)
        ratio = max(squares(fit) - squares(kept), 0) / between * freedom
        p = float(special.fdtrc(between, freedom, ratio))
        rows[test] = ratio, between, freedom, p, p >= POOLING_LEVEL
        if p < POOLING_LEVEL:
            break
        chosen, kept = simpler, fit
    columns = ["F", "df", "df_error", "p_value", "pooled"]
    tests = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="equal"), columns)
    if chosen == "separate" and own_squares:
        each = (results.take(results.batch == k) for k in range(between + 1))
        return chosen, tests, [regression(alone, chosen).lines[0] for alone in each]
    return chosen, tests, kept.lines
