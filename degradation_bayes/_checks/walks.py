"""Serial correlation that looks like a random walk, and the processes that would express it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from degradation_bayes._checks.causes import Cause, Trial
from degradation_bayes._checks.residuals import row_residuals
from degradation_bayes._checks.variants import with_keywords, with_processes
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._numerics.groups import centred

_WALK = (-0.25, 0.3)
"""Correlations of successive steps. Independent errors give -0.5, and a smooth misfit nearly 1."""
_FEWEST_PAIRS = 20


def is_walk(fit: Fitted) -> bool:
    """Say whether a path's residuals move by independent steps, beyond what all units share."""
    if fit.model.process or fit.model.unit is None or not any(with_processes(fit.model)):
        return False
    r = fit.readings
    residual = row_residuals(fit)["residual"].loc[r.row].to_numpy()
    moves = np.flatnonzero((np.diff(r.unit) == 0) & (np.diff(r.tau) > 0)) + 1
    steps = (residual[moves] - residual[moves - 1]) / np.sqrt(r.tau[moves] - r.tau[moves - 1])
    keys = np.vstack([r.kinds_of_unit[:, r.unit[moves]], r.tau[moves]])
    cell = np.unique(keys, axis=1, return_inverse=True)[1]
    if len(moves) >= 3 * (cell.max(initial=0) + 1):
        steps = centred(cell, steps)
    pairs = np.flatnonzero(np.diff(moves) == 1)
    if len(pairs) < _FEWEST_PAIRS or not steps.any():
        return False
    return bool(_WALK[0] < np.mean(steps[pairs] * steps[pairs + 1]) / np.mean(steps**2) < _WALK[1])


def _other_walks(fit: Fitted, _: None) -> Iterator[Trial]:
    yield from with_processes(fit.model)
    yield from with_keywords(fit.model, process=None)


CAUSES = (
    Cause(
        "each unit's level wanders like a random walk, so the interval is too narrow",
        ("serial correlation",),
        trials=lambda fit, _: with_processes(fit.model),
        explains=(
            "path shape",
            "constant variance",
            "batch effects",
            "residual shape",
            "outlying readings",
            "outlying units",
        ),
        presumed=1.4,
        applies=is_walk,
        gives_way=True,
    ),
    Cause(
        "the steps between readings do not follow the process",
        ("serial correlation", "residual shape", "constant variance"),
        trials=_other_walks,
        explains=("outlying readings", "outlying units"),
        presumed=1.25,
        applies=lambda fit: bool(fit.model.process),
    ),
)
