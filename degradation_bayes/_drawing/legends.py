"""Legends whose swatches are made from the artists that they name, and the bands they explain."""

from __future__ import annotations

import math
from itertools import combinations
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._drawing.palette import INK
from degradation_bayes._drawing.words import literal, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KEY = "key"
"""The `gid` of an artist whose legend entry explains a symbol, and so follows the series."""
OURS = "degradation_bayes"
"""The `gid` of a figure of our own, which may grow to hold its legend and labels."""
BAND_ALPHA = 0.18
_PALEST = 0.04
_OVERLAP = 0.25
"""Two bands hide each other if they meet over more than this share of their common length."""
_ENTRY_WIDTH = 38
_LINE_INCHES = 0.215
_MOST_SWATCHES = 3
_BANDS: WeakKeyDictionary[Any, tuple[np.ndarray, ...]] = WeakKeyDictionary()
MARGINS: WeakKeyDictionary[Any, dict[str, float]] = WeakKeyDictionary()
"""For each figure, the inches that were added to its width, by purpose."""


def legend(ax: Axes, title: object = None, *, of_figure: bool = False, below: bool = False) -> None:
    """Put the legend to the right of the axes or of the whole figure, or `below` the figure.

    Each label appears once. If its artists differ in colour, the swatch shows several of them.
    """
    from matplotlib.legend_handler import HandlerTuple

    named: dict[str, list[Any]] = {}
    for source in ax.figure.axes if of_figure else [ax]:
        for handle, label in zip(*source.get_legend_handles_labels(), strict=True):
            named.setdefault(label, []).append(handle)
    if not named:
        return
    labels = sorted(named, key=lambda label: _is_key(named[label][0]))
    texts = [wrapped(label, _ENTRY_WIDTH) for label in labels]
    figure: Any = ax.get_figure(root=True)
    lines = len(texts) + 0.7 * sum(text.count("\n") for text in texts)
    room = max(figure.get_figheight() - 0.45, 1.2)
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    place["ncols"] = math.ceil(lines * _LINE_INCHES / room)
    if of_figure:
        place = {"loc": "outside right center", "ncols": place["ncols"]}
    if below:
        place, ax.legend_ = {"loc": "outside lower center", "ncols": 2}, None
    owner: Any = ax.figure if of_figure or below else ax
    drawn = owner.legend(
        [_swatch(named[label]) for label in labels],
        texts,
        title=None if title is None else wrapped(literal(title), _ENTRY_WIDTH),
        frameon=False,
        fontsize=9,
        title_fontsize=9,
        alignment="left",
        handlelength=2.6,
        handler_map={tuple: HandlerTuple(ndivide=None, pad=0.1)},
        **place,
    )
    widen(figure, "legend", drawn.get_window_extent().width / figure.dpi)


def widen(figure: Any, purpose: str, inches: float) -> None:
    """Make room beside the axes of a figure of our own, in place of any made for that purpose."""
    if figure.get_gid() == OURS:
        margins = MARGINS.setdefault(figure, {})
        figure.set_figwidth(figure.get_figwidth() + inches - margins.get(purpose, 0))
        margins[purpose] = inches


def _is_key(handle: Any) -> bool:
    return hasattr(handle, "get_gid") and handle.get_gid() == KEY


def _swatch(handles: list[Any]) -> Any:
    """Return one handle, or a few side by side that span the looks of them all."""
    distinct: dict[str, Any] = {}
    for handle in handles:
        getters = ("get_color", "get_marker", "get_facecolor", "get_edgecolor")
        look = [getattr(handle, getter)() for getter in getters if hasattr(handle, getter)]
        distinct.setdefault(repr(look), handle)
    every = list(distinct.values())
    most = _MOST_SWATCHES * (2 if every[0] in _BANDS else 1)
    chosen = np.linspace(0, len(every) - 1, min(len(every), most)).round().astype(int)
    return every[0] if len(every) == 1 else tuple(every[index] for index in chosen)


def key(ax: Axes, meaning: str, **look: Any) -> None:
    """Explain a kind of line or marker after the series. Call it once for each colour drawn."""
    look.setdefault("color", INK)
    ax.plot([], [], label=literal(meaning), gid=KEY, **look)


def band(ax: Axes, x: ArrayLike, table: pd.DataFrame, colour: Any, label: str | None = None) -> Any:
    """Shade between a table's `lower` and `upper`. The label is drawn as literal text.

    Bands that lie over each other are paler and outlined, so that each can be followed.
    """
    from matplotlib.colors import to_rgba

    bounds = np.asarray(x, dtype=float), table["lower"].to_numpy(), table["upper"].to_numpy()
    drawn = ax.fill_between(
        *bounds,
        facecolor=to_rgba(colour, BAND_ALPHA),
        linewidth=0,
        label=None if label is None else literal(label),
        gid=KEY,
    )
    _BANDS[drawn] = bounds
    bands = _bands(ax)
    if any(_overlap(_BANDS[a], _BANDS[b]) > _OVERLAP for a, b in combinations(bands[-8:], 2)):
        alpha = max(BAND_ALPHA / len(bands), _PALEST)
        for each in bands:
            own = each.get_facecolor()[0, :3]
            each.set(facecolor=(*own, alpha), edgecolor=(*own, 0.9), linewidth=0.7)
            each.set_linestyle((0, (1, 1.6)))
    return drawn


def _bands(ax: Axes) -> list[Any]:
    return [each for each in ax.collections if each in _BANDS]


def _overlap(first: tuple[np.ndarray, ...], second: tuple[np.ndarray, ...]) -> float:
    """Return the share of the points common to two bands at which they meet."""
    (x, lower, upper), (other, *ends) = first, second
    common = (x >= other.min()) & (x <= other.max()) & (upper > lower)
    if not common.any():
        return 0.0
    with np.errstate(invalid="ignore"):
        low, high = (np.interp(x, other, end) for end in ends)
        return float(np.mean(((lower < high) & (upper > low))[common]))


def band_key(ax: Axes, table: pd.DataFrame, prefix: str = "") -> None:
    """Name, as the table's kind of bounds, each band on the axes that has no name yet."""
    for each in _bands(ax):
        if each.get_label().startswith("_"):
            each.set_label(literal(prefix + band_label(table)))


def band_label(table: pd.DataFrame) -> str:
    """Name a table's bounds briefly, as in ``95% credible interval``."""
    return str(table.attrs["bounds"]).removeprefix("two-sided ").removeprefix("one-sided ")
