"""Round-number ticks that keep clear of each other on any scale. This module loads matplotlib."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker

type Tiers = Callable[[float, float], Iterator[Sequence[float]]]
"""For the two ends of an axis, yields lists of candidate ticks: the most wanted first."""

_PLAIN = (1e-4, 1e7)
_DIGIT_WIDTH = 0.64
_STEPS = [1, 2, 5, 10]


def tick_text(value: float, powers: bool = False) -> str:
    """Write a tick in full, or with a power of ten if it is very large or small."""
    if value == 0:
        return "0"
    if not powers and _PLAIN[0] * 0.999 < abs(value) < _PLAIN[1]:
        return f"{value:,.10g}".replace("-", "−")
    mantissa, exponent = f"{value:.6e}".split("e")
    factor = "" if float(mantissa) == 1 else rf"{float(mantissa):g}{{\times}}"
    return rf"$\mathdefault{{{factor}10^{{{int(exponent)}}}}}$"


class Labels(ticker.Formatter):
    """Tick labels in the user's units. With `uniform`, all or none use powers of ten."""

    def __init__(self, uniform: bool = False) -> None:
        self._uniform = uniform

    def __call__(self, x: float, pos: int | None = None) -> str:
        return tick_text(x)

    def format_ticks(self, values: list[float]) -> list[str]:
        powers = self._uniform and any("$" in tick_text(value) for value in values)
        return [tick_text(value, powers) for value in values]

    def format_data_short(self, value: float) -> str:
        return f"{value:.4g}"


class Spaced(ticker.Locator):
    """Takes candidates in order of preference, and keeps each one whose label has room.

    With `whole`, the first tier that fits whole is used alone, which gives a regular pattern.
    """

    def __init__(self, tiers: Tiers, whole: bool = False) -> None:
        self._tiers, self._whole = tiers, whole
        self._known: dict[tuple[float, float, float], list[float]] = {}

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        return self.tick_values(*axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        axis: Any = self.axis
        box, font = axis.axes.bbox, axis.majorTicks[0].label1.get_size()
        length = box.width if axis.axis_name == "x" else box.height
        view = min(vmin, vmax), max(vmin, vmax), length * 72 / axis.figure.dpi / font
        if view not in self._known:  # A layout asks many times for each size.
            self._known = {view: self._chosen(axis, *view)}
        return self._known[view]

    def _chosen(self, axis: Any, low: float, high: float, ems: float) -> list[float]:
        across, forward = axis.axis_name == "x", axis.get_transform().transform
        span = np.ptp(forward(np.array([low, high])))
        if not 0 < span < math.inf:
            return []

        def fits(ticks: list[float]) -> bool:
            ordered = np.sort(ticks)
            room = np.array([_width(tick) + 1.2 if across else 1.55 for tick in ordered])
            gaps = np.abs(np.diff(forward(ordered))) * ems / span
            return bool((gaps >= (room[1:] + room[:-1]) / 2).all())

        kept: list[float] = []
        for tier in self._tiers(low, high):
            rounded = dict.fromkeys(float(f"{tick:.12g}") for tick in tier)
            inside = (low - 1e-9 * abs(low), high + 1e-9 * abs(high))
            new = [t for t in rounded if inside[0] <= t <= inside[1] and t not in kept]
            if not self._whole:
                for tick in new:
                    kept += [tick] if fits([*kept, tick]) else []
            elif new and fits(new):
                return sorted(new)
        return sorted(kept)


def _width(value: float) -> float:
    text = tick_text(value)
    return _DIGIT_WIDTH * (len(text) if "$" not in text else 7 if "times" in text else 4.5)


def _even(low: float, high: float, bins: int) -> list[float]:
    return list(ticker.MaxNLocator(bins, steps=_STEPS).tick_values(low, high))


def even_tiers(low: float, high: float) -> Iterator[Sequence[float]]:
    """Evenly spaced round numbers, ever further apart."""
    for bins in (10, 6, 4):
        yield (ticks := [tick for tick in _even(low, high, bins) if low <= tick <= high])
    yield ticks[::2]
    yield ticks[len(ticks) // 2 :][:1]


def log_tiers(low: float, high: float) -> Iterator[Sequence[float]]:
    """Round multiples of decades, ever fewer; over less than a decade, evenly spaced numbers."""
    if low <= 0 or high < 2.5 * low:
        yield from even_tiers(low, high)
        return
    exponents = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    if high < 8 * low:
        for some in ((1, 1.5, 2, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7)):
            yield [m * 10.0**k for k in exponents for m in some]
        yield from even_tiers(low, high)
    for multiples, widest in (((1, 2, 3, 5), 40), ((1, 2, 5), 2e3), ((1, 3), 1e4)):
        if high < widest * low:
            yield [m * 10.0**k for k in exponents for m in multiples]
    for stride in (1, 2, 3, 5, 10, 20, 50, 100):
        yield [10.0**k for k in exponents if k % stride == 0]


def power_tiers(low: float, high: float) -> Iterator[Sequence[float]]:
    """Evenly spaced round numbers, and more of them near 0, where a root stretches the axis."""
    if low > high / 20 or high <= 0:
        yield _even(low, high, 8)
        return
    coarse = _even(0, high, 6)
    yield coarse
    top = math.floor(math.log10(coarse[1]))
    steps = [m * 10.0**k for k in (top, top - 1, top - 2) for m in (5, 2, 1)]
    yield [step for step in steps if step < coarse[1]][:3]


def root_tiers(low: float, high: float) -> Iterator[Sequence[float]]:
    """Zero and the decades, for a root so high that the axis is nearly a log scale."""
    decades = [10.0 ** (math.floor(math.log10(high)) - k) for k in range(7)]
    yield [0.0, decades[0]]
    yield from ([decade] for decade in decades[1:])
    yield from ([multiple * decade] for multiple in (3, 5, 2) for decade in decades[:2])


def probability_tiers(low: float, high: float) -> Iterator[Sequence[float]]:
    """The customary rulings of probability paper."""
    yield [0.5, 0.1, 0.9, 0.01, 0.99, 0.001, 0.999]
    deep = range(4, math.ceil(-math.log10(max(low, 1e-300))) + 1)
    yield [10.0**-k for k in sorted(deep, key=lambda k: k % 3 > 0)]
    yield [1 - 10.0**-k for k in range(4, 7)]
    yield [0.3, 0.7, 0.05, 0.95, 0.2, 0.8, 0.02, 0.98]
    if low > 1e-5:
        yield [m * 10.0**-k for m in (5, 2) for k in range(3, 6)]
    elif high < 1e4 * low:
        yield [m * 10.0**-k for m in (5, 2) for k in (3, *deep)]
    if low > 0.02:
        yield [0.4, 0.6]
