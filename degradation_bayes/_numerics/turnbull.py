"""Turnbull's distribution-free estimate of a cdf, from censored values."""

import numpy as np

_SWEEPS, _SETTLED = 2000, 1e-8


def turnbull_steps(low: np.ndarray, high: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return where each step starts and stops, and the cdf before the first and after each.

    An exact value has equal ends.
    """
    ends = np.unique(np.r_[low, high])
    # Slot 2i is the point ends[i]; slot 2i + 1 is the gap after it.
    exact = low == high
    first = 2 * np.searchsorted(ends, low) + ~exact
    last = 2 * np.searchsorted(ends, high) - (np.isposinf(high) | np.isneginf(low))
    # Only a range from a start to the next end, with no other start inside, can hold mass.
    stops, starts = np.unique(last), np.unique(first)
    begins = starts[np.searchsorted(starts, stops, side="right") - 1]
    begins, kept = np.unique(begins, return_index=True)
    stops = stops[kept]
    first, after = np.searchsorted(begins, first), np.searchsorted(stops, last, side="right")
    size = len(stops)
    cdf = np.linspace(0, 1, size + 1)
    for _ in range(_SWEEPS):
        claim = count / (cdf[after] - cdf[first])
        claims = np.cumsum(
            np.bincount(first, claim, size + 1) - np.bincount(after, claim, size + 1)
        )
        before, cdf = cdf, np.r_[0.0, np.cumsum(np.diff(cdf) * claims[:-1])] / count.sum()
        if np.abs(cdf - before).max() < _SETTLED:
            break
    return ends[begins // 2], ends[(stops + 1) // 2], cdf
