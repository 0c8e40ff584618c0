"""Power-scaling: how far each answer moves when the priors or the data count a little more.

The method is that of Kallioinen, Paananen, Bürkner and Vehtari, as ArviZ implements it.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._checks.sensitivity.conflicts import Conflict
from degradation_bayes._inference.graph.priors import PriorSet

THRESHOLD = 0.05
ROBUST = "robust"
BOTH_PULL = "prior and data both pull"
PRIOR_LED = "the prior decides: weak data"
AGREES = "rests on a prior that the data allow"
CONFLICT = "rests on a prior in conflict with the data"
CUT_OFF = "cut off by a limit of the prior"
CONSTANT = "the same in every draw"

_POWERS = (0.99, 1.01)
_PRESSED = 0.2
"""A limit binds if 1% of the draws lie within this many sds: a normal law cut at 2 sds."""
_FOLLOWS = 0.3


def power_scale(
    draws: np.ndarray,
    index: pd.Index,
    log_priors: Mapping[str, np.ndarray],
    log_likelihood: np.ndarray,
    step: int = 1,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table of diagnoses, and each quantity's sensitivity to each prior alone.

    `draws` is (sets, quantities). The log priors have a value for each set, and the log likelihood
    for every `step`-th.
    """
    scores = _normal_scores(draws)
    by_prior = pd.DataFrame(
        {name: _sensitivity(scores, density) for name, density in log_priors.items()}, index
    ).rename_axis(columns="prior on")
    prior = _sensitivity(scores, np.sum(list(log_priors.values()), axis=0))
    likelihood = _sensitivity(scores[::step], log_likelihood)
    # Two priors that pull opposite ways cancel when they are scaled together.
    prior = np.maximum(prior, by_prior.max(axis=1).to_numpy())
    diagnosis = np.select(
        [np.ptp(scores, axis=0) == 0, prior < THRESHOLD, likelihood < THRESHOLD],
        [CONSTANT, ROBUST, PRIOR_LED],
        BOTH_PULL,
    )
    flagged = prior >= THRESHOLD
    table = pd.DataFrame(
        {
            "prior": prior,
            "likelihood": likelihood,
            "flagged": flagged,
            "diagnosis": diagnosis,
            "strongest_prior": np.where(flagged, by_prior.idxmax(axis=1), ""),
        },
        index,
    )
    return table, by_prior


def flag_limits(table: pd.DataFrame, draws: np.ndarray, priors: PriorSet) -> pd.DataFrame:
    """Flag each parameter that presses on a limit of its prior, and the quantities that follow it.

    No power moves a limit, so power-scaling alone calls any uniform prior harmless.
    """
    table, scores = table.copy(), _normal_scores(draws)
    for p in priors.s.parameters:
        entry, column = priors.entries[p.name], table.index.get_loc(p.name)
        values = draws[:, column]
        limits = {entry.low, entry.high} - {p.low, p.high}
        if any(np.quantile(abs(values - x), 0.01) < _PRESSED * values.std() for x in limits):
            follows = abs(scores[:, column] @ scores) > _FOLLOWS * len(scores)
            table.loc[follows, ["flagged", "diagnosis", "strongest_prior"]] = True, CUT_OFF, p.name
    return table


def flag_stated(
    table: pd.DataFrame,
    draws: np.ndarray,
    tested: Mapping[str, Conflict],
    at: Callable[[Mapping[str, float]], np.ndarray],
) -> pd.DataFrame:
    """Flag the quantities that follow each stated prior that counts, and say if the data agree.

    A small power hardly moves what a tight prior has pinned down, so power-scaling alone calls that
    robust. `at` gives the quantities at the fit's estimates, with some of them changed.
    """

    def score(values: Mapping[str, float]) -> np.ndarray:
        rank = np.mean(draws < (x := at(values)), axis=0) + np.mean(draws <= x, axis=0)
        return special.ndtri(np.clip(rank / 2, 1e-6, 1 - 1e-6))

    table = table.copy()
    for label, test in sorted(tested.items(), key=lambda item: (item[1].found, item[1].share)):
        if math.isnan(test.p_value):
            continue
        rows = table["strongest_prior"].isin([label, *test.names]).to_numpy()
        if test.counts:
            rows = rows | (abs(score(test.nudged) - score({})) > _FOLLOWS)
        if not test.found:
            rows = rows & (table["diagnosis"] != CUT_OFF).to_numpy()
        diagnosis = CONFLICT if test.found else AGREES
        table.loc[rows, ["flagged", "diagnosis", "strongest_prior"]] = True, diagnosis, label
    return table


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Replace draws by the normal scores of their ranks.

    ArviZ's distance is measured along the quantity's own axis. On F(t), which spans decades, a
    handful of draws would decide it, and an infinite life would make it NaN. Scores leave a
    normal posterior as it is, and give one answer for F, log F and 1 - F.
    """
    from scipy.stats import rankdata

    return special.ndtri((rankdata(draws, axis=0) - 0.5) / len(draws))


def _sensitivity(scores: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    from arviz_stats.base import array_stats

    answer, shape = np.zeros(scores.shape[1]), (1, -1)
    varies = np.ptp(scores, axis=0) > 0
    if np.ptp(log_density) < 1e-9:
        return answer
    lower, upper = (
        np.exp(array_stats.power_scale_lw(log_density.reshape(shape), alpha=power, axis=(0, 1)))
        for power in _POWERS
    )
    for column in np.flatnonzero(varies):
        answer[column] = array_stats.power_scale_sense(
            scores[:, column].reshape(shape), lower, upper, *_POWERS
        )
    return answer
