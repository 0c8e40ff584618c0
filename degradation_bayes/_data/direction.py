"""Which way readings move with time, judged within each unit or test condition.

Across conditions the trend can be the opposite one, since cool ovens run longer and age less.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._data.readings import Readings
from degradation_bayes._notes import Note, concern
from degradation_bayes._numerics.groups import centred, lines
from degradation_bayes._spec.model import ModelSpec

_LIKELY, _PLAIN = 0.01, 1e-6
"""One-sided p values."""
_CONTRARY = 3.0
"""A series whose slope is this many standard errors the other way leaves room for doubt."""
_UNANIMOUS = 10
"""So many units that all move one way settle it, however their errors are correlated."""


class _Slopes(NamedTuple):
    """Each series' slope in standard errors, and the degrees of freedom of those."""

    t: np.ndarray
    freedom: int


def direction_of(
    data: pd.DataFrame,
    response: str,
    time: str,
    unit: str | None = None,
    conditions: Sequence[str] = (),
    origin: float = 0.0,
) -> str:
    """Return ``"increasing"`` or ``"decreasing"``. `conditions` names the columns of stresses."""
    data = data.dropna(subset=[time, response])
    tau, y = data[time].to_numpy(float) - origin, data[response].to_numpy(float)
    whole = np.zeros(len(data), dtype=np.int64)

    def numbered(columns: Sequence[str]) -> np.ndarray:
        return data.groupby([whole, *columns], dropna=False).ngroup().to_numpy()

    ways = [(numbered(conditions), whole), (whole, None)]
    for series, shared in [(numbered([unit]), None), *ways] if unit else ways:
        if len(t := _slopes(series, tau, y, shared).t):
            return "decreasing" if t.sum() < 0 else "increasing"
    return "increasing"


def wrong_direction(model: ModelSpec, readings: Readings) -> Note | None:
    """Find readings that move against the model's direction; refuted if they plainly all do."""
    r, kept = readings, readings.measured
    series, shared = r.unit, None
    if model.unit is None or r.units == len(r.tau):
        alike = r.offsets[len(r.stress_offsets) :].T
        shared = np.unique(alike, axis=0, return_inverse=True)[1][r.unit][kept]
        series = r.unit if model.unit is None else r.condition[r.unit]
    t, freedom = _slopes(series[kept], r.tau[kept], r.middle[kept], shared)
    if not len(t) or freedom < 1:
        return None
    t = t * model.structure.sign
    # Conditions share their unaged specimens, so their evidence does not add up as units' does.
    total = t.mean() * (np.sqrt(len(t)) if shared is None else 1.0)
    plain = special.stdtr(freedom, total) < _PLAIN and t.max() < _CONTRARY
    if shared is None and len(t) > 2:
        # Units may differ in the sign of their drift: it is their mean that has a direction.
        spread = max(t.std(ddof=1), 1.0)
        likely = special.stdtr(len(t) - 1, total / spread) < _LIKELY
    else:
        likely = special.stdtr(freedom, total) < _LIKELY
    if not (plain or likely):
        return None
    if model.process or model.autocorrelation or model.occasion:
        plain = len(t) >= _UNANIMOUS and t.max() < 0 and not model.occasion
    # A path of the user's own may first move away from its threshold.
    refuted = plain and isinstance(model.path, str)
    other = "decreasing" if model.direction == "increasing" else "increasing"
    return concern(
        "refuted.direction" if refuted else "data.direction",
        f"Column {model.response!r} is {other} with {model.time!r}, but the model says "
        f"direction={model.direction!r}. Set direction={other!r}.",
    )


def _slopes(
    series: np.ndarray, tau: np.ndarray, y: np.ndarray, shared: np.ndarray | None
) -> _Slopes:
    """Fit a line to each series. With `shared`, each starts from the unaged mean of its group."""
    if shared is not None:
        aged = tau > 0
        own, first = np.unique(series[aged], return_index=True)
        starts = pd.Series(y[~aged]).groupby(shared[~aged]).mean().reindex(shared[aged][first])
        known = starts.notna().to_numpy()
        series = np.r_[series[aged], own[known]]
        tau, y = np.r_[tau[aged], np.zeros(known.sum())], np.r_[y[aged], starts[known]]
    if not len(y):
        return _Slopes(y, 0)
    series = pd.factorize(series)[0]
    slope, residuals = lines(series, tau, y)
    spread = np.bincount(series, centred(series, tau) ** 2)
    freedom = len(y) - len(slope) - int(np.count_nonzero(spread))
    # Lines through two readings each leave no scatter, so theirs is that of the changes.
    change = (slope * np.sqrt(spread))[spread > 0]
    if freedom < 1:
        freedom, residuals = len(change) - 1, change - change.sum() / max(len(change), 1)
    scatter = np.sqrt(residuals @ residuals / max(freedom, 1))
    return _Slopes(change / max(scatter, 1e-12 * np.ptp(y), 1e-300), int(freedom))
