"""The look that all figures share. Nothing here touches rcParams."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._data.conditions import condition_text as condition_text
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec.relationships import RELATIONSHIPS, Relationship
from degradation_bayes._spec.transforms import Transform, transform

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from degradation_bayes._plots.ticks import Tiers

type ScaleName = str | float | None
type Which = Literal["x", "y"]
type AxisScale = str | float | Transform | Relationship
"""``"linear"``, ``"log"``, ``"sqrt"``, a positive power, or a model's transform or relationship."""

# The Okabe-Ito colours, which stay distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
INK, GREY, FAINT = "#222222", "#777777", "#E6E6E6"
MARKERS = ("o", "s", "D", "p", "X", "P", "h", "*")
"""Triangles are kept for censored values."""
KEY = "key"
"""The `gid` of an artist whose legend entry explains a symbol, and so follows the series."""
BAND_ALPHA = 0.18
SIZE = (6.2, 4.3)
"""In inches. A figure of our own grows by the width of its legend."""
_OURS = "degradation_bayes"
_PANEL = (2.9, 2.3)
_LEGEND_ROWS = 18


def literal(text: object) -> str:
    """Return a user's text so that matplotlib shows it as it is.

    A ``$`` would start mathematics, and a leading underscore would hide a legend entry.
    """
    shown = str(text).replace("$", r"\$")
    return f"\u200b{shown}" if shown.startswith("_") else shown


def colours(count: int) -> list[Any]:
    """Return distinct colour-blind-safe colours: a palette for a few, a ramp for many."""
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    from matplotlib import colormaps

    return [tuple(colour) for colour in colormaps["viridis"](np.linspace(0, 0.88, count))]


def marker(index: int) -> str:
    """Return the marker of the given series, so that colour is not the only cue."""
    return MARKERS[index % len(MARKERS)]


def new_axes(ax: Axes | None = None, size: tuple[float, float] = SIZE) -> Axes:
    """Return the user's axes as they are, or styled ones on a new figure."""
    from matplotlib.axes import Axes

    if ax is None:
        return new_panels(1, size=size)[1][0]
    if not isinstance(ax, Axes):
        raise DegradationError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def new_panels(
    count: int,
    *,
    columns: int | None = None,
    share_x: bool = False,
    share_y: bool = False,
    size: tuple[float, float] | None = None,
    panel: tuple[float, float] = _PANEL,
) -> tuple[Figure, list[Axes]]:
    """Return a new figure with a grid of styled axes, row by row."""
    from matplotlib import pyplot

    columns = columns or (count if count <= 3 else math.ceil(math.sqrt(count)))
    rows = math.ceil(count / columns)
    size = size or (panel[0] * columns + 0.6, panel[1] * rows + 0.6)
    figure = pyplot.figure(figsize=size, layout="constrained")
    figure.set_gid(_OURS)
    grid = figure.subplots(rows, columns, sharex=share_x, sharey=share_y, squeeze=False)
    axes = list(grid.flat)
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    return figure, [dress(ax) for ax in axes[:count]]


def dress(ax: Axes) -> Axes:
    """Give axes the light frame and grid of the library's figures."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelsize=9)
    ax.grid(color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def label_axes(ax: Axes, x: object = None, y: object = None, title: object = None) -> None:
    """Set any of the labels and the title, as literal text."""
    if x is not None:
        ax.set_xlabel(literal(x))
    if y is not None:
        ax.set_ylabel(literal(y))
    if title is not None:
        ax.set_title(literal(title), loc="left", fontsize=10.5)


def legend(ax: Axes, title: object = None, *, of_figure: bool = False) -> None:
    """Put the legend to the right of the axes, or of the whole figure; each label appears once."""
    sources = ax.figure.axes if of_figure else [ax]
    entries: dict[str, Any] = {}
    for source in sources:
        for handle, label in zip(*source.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if not entries:
        return
    entries = dict(sorted(entries.items(), key=lambda entry: _is_key(entry[1])))
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    owner: Any = ax.figure if of_figure else ax
    drawn = owner.legend(
        list(entries.values()),
        list(entries),
        title=None if title is None else literal(title),
        frameon=False,
        fontsize=9,
        title_fontsize=9,
        alignment="left",
        ncols=math.ceil(len(entries) / _LEGEND_ROWS),
        **({"loc": "outside right center"} if of_figure else place),
    )
    figure: Any = ax.figure
    if figure.get_gid() == _OURS:
        figure.set_gid(None)
        figure.set_figwidth(figure.get_figwidth() + drawn.get_window_extent().width / figure.dpi)


def key(ax: Axes, meaning: str, **look: Any) -> None:
    """Explain a kind of line or marker in the legend, after the series."""
    look.setdefault("color", INK)
    ax.plot([], [], label=literal(meaning), gid=KEY, **look)


def band_key(ax: Axes, table: pd.DataFrame, prefix: str = "", colour: Any = INK) -> None:
    """Explain the shading of a table's bounds in the legend, after the series."""
    look = {"linewidth": 8, "alpha": BAND_ALPHA, "solid_capstyle": "butt"}
    key(ax, prefix + band_label(table), color=colour, **look)


def _is_key(handle: Any) -> bool:
    return hasattr(handle, "get_gid") and handle.get_gid() == KEY


def band(ax: Axes, x: ArrayLike, table: pd.DataFrame, colour: Any, label: str | None = None) -> Any:
    """Shade between a table's `lower` and `upper`. The label is drawn as literal text."""
    return ax.fill_between(
        np.asarray(x, dtype=float),
        table["lower"].to_numpy(),
        table["upper"].to_numpy(),
        color=colour,
        alpha=BAND_ALPHA,
        linewidth=0,
        label=None if label is None else literal(label),
    )


def band_label(table: pd.DataFrame) -> str:
    """Name a table's bounds briefly, as in ``95% credible interval``."""
    return str(table.attrs["bounds"]).removeprefix("two-sided ").removeprefix("one-sided ")


def axis_transform(scale: AxisScale, keyword: str = "scale") -> Transform | Relationship:
    """Return the map that a scale's name or power stands for."""
    if isinstance(scale, Transform | Relationship):
        return scale
    if isinstance(scale, str) and scale not in ("linear", "identity", "log", "sqrt"):
        raise unknown(f"{keyword} (a name, or a positive power)", scale, ("linear", "sqrt", "log"))
    return transform("identity" if scale == "linear" else scale, keyword)


def scale_axis(ax: Axes, which: Which, scale: AxisScale) -> None:
    """Space an axis by a transformation. Data, limits and ticks stay in the user's units."""
    from degradation_bayes._plots import ticks

    mapping = axis_transform(scale, f"{which}scale")
    if isinstance(mapping, Relationship) and mapping.forward in (np.log, np.positive):
        mapping = Transform(0.0 if mapping.forward is np.log else 1.0)
    if isinstance(mapping, Relationship):
        rule_axis(ax, which, _increasing(mapping), ticks.even_tiers, whole=True)
    elif mapping.power == 0:
        rule_axis(ax, which, "log", ticks.log_tiers, whole=True)
    elif mapping.power == 1:
        rule_axis(ax, which, "linear", ticks.even_tiers, whole=True)
    else:
        pair = _odd_power(mapping.power), _odd_power(1 / mapping.power)
        rule_axis(ax, which, pair, ticks.power_tiers)


def stress_axis(ax: Axes, column: str, relationship: str) -> None:
    """Scale and label the horizontal axis so that an acceleration relationship is a line."""
    scale_axis(ax, "x", RELATIONSHIPS[relationship])
    names = {"linear": "", "log": " (log scale)", "humidity": " (logit scale)"}
    label_axes(ax, column + names.get(relationship, " (Arrhenius scale)"))


def rule_axis(
    ax: Axes, which: Which, scale: str | tuple[Any, Any], tiers: Tiers, whole: bool = False
) -> None:
    """Give an axis a scale, by name or as a function and its inverse, and ticks that suit it."""
    from matplotlib import ticker

    from degradation_bayes._plots import ticks

    set_scale, axis = (ax.set_xscale, ax.xaxis) if which == "x" else (ax.set_yscale, ax.yaxis)
    if isinstance(scale, str):
        set_scale(scale)
    else:
        set_scale("function", functions=scale)
    axis.set_major_locator(ticks.Spaced(tiers, whole))
    axis.set_major_formatter(ticks.Labels(uniform=whole))
    axis.set_minor_formatter(ticker.NullFormatter())


def _odd_power(power: float) -> Callable[[np.ndarray], np.ndarray]:
    """Return a power that is continued below 0, where an axis's margin may reach."""
    return lambda value: np.sign(value) * np.abs(value) ** power


def _increasing(relationship: Relationship) -> tuple[Any, Any]:
    """Return a relationship and its inverse, turned so that stress rises along the axis."""
    sign = np.sign(np.diff(relationship.forward(np.array([10.0, 20.0]))))[0]
    inside = (relationship.low + 1e-6, relationship.high - 1e-6)

    def inverse(x: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return relationship.inverse(sign * np.asarray(x))

    return lambda stress: sign * relationship.forward(np.clip(stress, *inside)), inverse
