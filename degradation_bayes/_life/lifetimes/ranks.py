"""Rank regression, and the distribution-free estimates that a probability plot shows."""

import numpy as np
from scipy import special

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.lifetimes.laws import LifeLaw
from degradation_bayes._life.lifetimes.sample import Sample
from degradation_bayes._numerics.turnbull import turnbull_steps
from degradation_bayes._spec.error_laws import Kind

_PIVOTS = 20_000


def midpoints(sample: Sample) -> np.ndarray:
    """Return one time for each row: the middle of an interval, or of the time before a bound."""
    return np.where(sample.kind == Kind.LEFT, sample.time, sample.time + sample.upper) / 2


def median_ranks(sample: Sample, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the failures among some rows in order, their median ranks, and the number at risk.

    Survivors raise the order numbers of later failures (Johnson's method). The median rank is
    the exact median of the beta law of an order statistic.
    """
    rows = rows[np.lexsort((~sample.failed[rows], midpoints(sample)[rows]))]
    count, failed = len(rows), sample.failed[rows]
    at_risk = (count - np.arange(count))[failed]
    order = (count + 1) * (1 - np.cumprod(at_risk / (at_risk + 1)))
    return rows[failed], special.betaincinv(order, count + 1 - order, 0.5), at_risk


def rank_regression(law: LifeLaw, sample: Sample, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Regress time on rank ("on X"), and return the coordinates and draws for their intervals.

    The errors of the estimates, in units of the estimated spread, have a law that does not
    depend on the parameters. It is simulated with the same order of failures and survivors.
    """
    rows, ranks, at_risk = zip(*(median_ranks(sample, g) for g in sample.groups()), strict=True)
    failures = np.concatenate(rows)
    design = np.insert(sample.design[failures], 1, law.error.quantile(np.concatenate(ranks)), 1)
    y = law.working(midpoints(sample)[failures])
    sizes = np.linalg.norm(design, axis=0)
    solver = np.linalg.pinv(design / np.where(sizes > 0, sizes, 1), rtol=1e-9)
    solver = solver / np.where(sizes > 0, sizes, 1)[:, None]
    point = solver @ y
    if not np.isclose(np.trace(solver @ design), len(point)) or point[1] <= 1e-9 * abs(point[0]):
        raise DegradationError(
            "Rank regression needs failures at two different times under one condition, and at "
            "two levels of each stress. Use method='bayes' or 'ml', which need fewer."
        )
    rng = np.random.default_rng(seed)

    def simulated(count: int) -> np.ndarray:
        hazards = [np.cumsum(rng.exponential(1 / r, (count, len(r))), axis=1) for r in at_risk]
        return law.error.upper_quantile(np.exp(-np.hstack(hazards))) @ solver.T

    pivots = np.vstack([simulated(_PIVOTS // 20) for _ in range(20)])
    spread = point[1] / np.maximum(pivots[:, 1], 1e-12)
    draws = point - spread[:, None] * pivots
    point[1], draws[:, 1] = np.log(point[1]), np.log(spread)
    return point, draws


def turnbull(sample: Sample, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the times at which Turnbull's estimate of F steps up, and the middle of each step."""
    kind = sample.kind[rows]
    low = np.where(kind == Kind.LEFT, -1.0, sample.time[rows])
    high = np.where(kind == Kind.RIGHT, np.inf, sample.upper[rows])
    _, ends, cdf = turnbull_steps(low, high, np.ones(len(rows)))
    steps = np.isfinite(ends) & (np.diff(cdf) > 1e-3 / len(rows))
    return ends[steps], ((cdf[:-1] + cdf[1:]) / 2)[steps]
