"""How well a model follows the mean path of each condition, whatever it says of the scatter.

A likelihood can gain more from the scatter of the readings than it loses on their trend, and a
process then takes its acceleration from that scatter. Life depends on the trend.
"""

import numpy as np

from degradation_bayes._checks.remembered import remembered
from degradation_bayes._checks.rows import early_rows, pooled_conditions
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._numerics.groups import centred
from degradation_bayes._spec.error_laws import Kind

WORSE = 4.0
"""The rise in chi-squared that one more miss of two standard errors would make."""
_FEWEST, _CELLS = 3, 200_000


def keeps_mean_paths(other: Fitted, own: Fitted) -> bool:
    """Say whether another model of the same readings follows their means about as well."""
    return not mean_path_misfit(other) > mean_path_misfit(own) + WORSE


@remembered
def mean_path_misfit(fit: Fitted) -> float:
    """Return a chi-squared with about one degree of freedom for each condition.

    In each half of a condition's test, the units' mean gap from the population's mean path is set
    against the scatter of their own gaps. So the model's variances play no part.
    """
    s, r = fit.structure, fit.readings
    rows = np.flatnonzero(np.isin(r.kind, (Kind.EXACT, Kind.INTERVAL)) & (r.tau > 0))
    if not len(rows):
        return 0.0
    draws = int(np.clip(_CELLS // len(rows), 100, 400)) if s.laws or s.subpopulation else 1
    values = {name: np.full((draws, 1), value) for name, value in fit.point.items()}
    seen = s.response.inverse(r.middle[rows])
    with np.errstate(all="ignore"):
        own = s.effects.draw(values, r, np.random.default_rng(0))
        levels = s.response.inverse(s.levels(values, own, r, rows))
    # Some paths grow without limit.
    levels = np.clip(levels, seen.min() - np.ptp(seen), seen.max() + np.ptp(seen))
    gaps = seen - np.ma.masked_invalid(np.atleast_2d(levels)).mean(axis=0).filled(np.nan)
    rows, gaps = rows[~np.isnan(gaps)], gaps[~np.isnan(gaps)]
    if not len(rows):
        return 0.0
    cell = 2 * pooled_conditions(r)[0][r.unit[rows]] + early_rows(s, r, 0.5)[rows]
    specimen = rows if fit.model.unit is None else r.unit[rows]
    pairs, gaps = _means(cell * len(r.tau) + specimen, gaps)
    cells, cell, sizes = np.unique(pairs // len(r.tau), return_inverse=True, return_counts=True)
    means, squares = np.bincount(cell, gaps) / sizes, np.bincount(cell, centred(cell, gaps) ** 2)
    kept = (sizes >= _FEWEST) & (squares > 0)
    ratios = (means**2 * sizes * (sizes - 1))[kept] / squares[kept]
    return float(_means(cells[kept] // 2, ratios)[1].sum())


def _means(keys: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, group, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    return distinct, np.bincount(group, values) / sizes
