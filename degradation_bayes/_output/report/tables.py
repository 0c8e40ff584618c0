"""The two tables that answer a question, for the report and the command line alike."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._life.results.life import Life
from degradation_bayes._output.plots.life import time_range

OPPOSITE = {"both": "both", "upper": "lower", "lower": "upper"}


class Answers:
    """F(t), the life quantiles, and the span of time that a plot needs to show them.

    Without `times`, five round times span the rise of F(t). `side` is that of the bound on F(t).
    The quantiles get the other: an upper bound on the fraction failing is a lower bound on life.
    """

    def __init__(
        self, life: Life, times: ArrayLike | None, p: ArrayLike, level: float, side: str
    ) -> None:
        rise = time_range(life)
        if times is None:
            times = np.unique([float(f"{time:.2g}") for time in np.geomspace(*rise, 5)])
        self.cdf = life.cdf(times, level, side)
        self.quantiles = life.quantile(p, level, OPPOSITE[side])
        ends = [time for time in (*rise, *self.cdf.index) if 0 < time < np.inf]
        self.span = min(ends) / 1.1, max(ends) * 1.1


def closed_ends(table: pd.DataFrame) -> list[str]:
    """Name a table's bounds, without the open end of a one-sided bound."""
    return [end for end in ("lower", "upper") if table.attrs["side"] in ("both", end)]
