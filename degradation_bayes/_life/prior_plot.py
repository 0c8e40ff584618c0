"""F(t) under the priors alone. Their band would fill the sheet, so single draws are shown."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._drawing import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from degradation_bayes._life.distribution import LifeDistribution

SHOWN = np.array([0.01, 0.99])
"""The fractions failing that the sheet shows at least."""
_CURVES, _POINTS = 40, 160
_WIDEST = 1e6
"""The time axis reaches at most this factor from the middle of the median lives."""


def _median_lives(life: LifeDistribution) -> np.ndarray:
    return life.curves[0].quantile(life.uncertainty.sets, np.array([0.5]))[:, 0]


def rise(life: LifeDistribution) -> tuple[float, float]:
    """Return times that cover most of the median lives that the priors allow."""
    medians = _median_lives(life)
    if not len(finite := medians[(medians > life.curves[0].origin) & (medians < np.inf)]):
        return life.rise()
    low, middle, high = np.quantile(finite, [0.05, 0.5, 0.95])
    return max(low / 3, middle / _WIDEST), min(high * 3, middle * _WIDEST)


def draw(ax: Axes, life: LifeDistribution, band: pd.DataFrame, colour: Any) -> None:
    """Draw some draws' curves, the edges of the band, and how many draws lie off the sheet."""
    (low, high), curve = band.index[[0, -1]], life.curves[0]
    times = style.even_grid(ax, low, high, _POINTS)
    fractions = curve.cdf(life.uncertainty.thinned(_CURVES).sets, times)
    look = {"color": colour, "linewidth": 0.7, "alpha": 0.45}
    # Probability paper has no place for 0 and 1, and a steep curve may step from one to the other.
    ax.plot(times, np.clip(fractions, *special.ndtr([-7, 7])).T, gid=style.KEY, **look)
    style.key(ax, f"{len(fractions)} draws from the priors", **look)
    look = {"color": colour, "linewidth": 1.2, "linestyle": "--"}
    ax.plot(band.index, band[["lower", "upper"]], gid=style.KEY, **look)
    style.key(ax, band.attrs["bounds"], **look)
    medians = _median_lives(life)
    shares = {
        "0 (failed at the start)": medians <= curve.origin,
        "before this axis": (medians > curve.origin) & (medians < low),
        "beyond this axis": medians > high,
    }
    for words, chosen in shares.items():
        if chosen.mean() >= 0.01:
            style.key(ax, f"{chosen.mean():.0%} of draws: median life {words}", linestyle="none")
