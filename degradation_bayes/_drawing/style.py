"""The look that all figures share. Nothing here touches rcParams."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from degradation_bayes._data.conditions import condition_text as condition_text
from degradation_bayes._drawing.legends import BAND_ALPHA as BAND_ALPHA
from degradation_bayes._drawing.legends import KEY as KEY
from degradation_bayes._drawing.legends import MARGINS, OURS, widen
from degradation_bayes._drawing.legends import band as band
from degradation_bayes._drawing.legends import band_key as band_key
from degradation_bayes._drawing.legends import band_label as band_label
from degradation_bayes._drawing.legends import key as key
from degradation_bayes._drawing.legends import legend as legend
from degradation_bayes._drawing.palette import BLUE as BLUE
from degradation_bayes._drawing.palette import FAINT as FAINT
from degradation_bayes._drawing.palette import GREEN as GREEN
from degradation_bayes._drawing.palette import GREY as GREY
from degradation_bayes._drawing.palette import INK as INK
from degradation_bayes._drawing.palette import SKY as SKY
from degradation_bayes._drawing.palette import VERMILION as VERMILION
from degradation_bayes._drawing.palette import colours as colours
from degradation_bayes._drawing.palette import looks as looks
from degradation_bayes._drawing.palette import marker as marker
from degradation_bayes._drawing.palette import warming as warming
from degradation_bayes._drawing.words import literal as literal
from degradation_bayes._drawing.words import wrapped as wrapped
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec.labels import condition as condition
from degradation_bayes._spec.labels import label as label
from degradation_bayes._spec.relationships import RELATIONSHIPS, Relationship
from degradation_bayes._spec.transforms import Transform, transform

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from degradation_bayes._drawing.ticks import Tiers

type ScaleName = str | float | None
type Which = Literal["x", "y"]
type AxisScale = str | float | Transform | Relationship
"""``"linear"``, ``"log"``, ``"sqrt"``, a positive power, or a model's transform or relationship."""

SIZE = (6.2, 4.3)
"""In inches. A figure of our own grows by the width of its legend."""
_PANEL = (2.9, 2.3)
_ROW_WIDTH = 36
_MOST_NAMED = 5
_ASKED = "#6A1B9A"
_LEAST_SHARE, _HIGHEST_ROOT = 0.25, 20
"""A test should fill this share of the time axis, if a root up to this degree can make it."""
_LETTER = 0.56 / 72
"""The mean width of a character, in inches for each point of the font's size."""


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
    figure.set_gid(OURS)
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
    """Set any of the labels and the title, as literal text that is wrapped to the axes' size."""
    width, height = _room(ax)
    if x is not None:
        ax.set_xlabel(_fitted(x, width, 10))
    if y is not None:
        ax.set_ylabel(_fitted(y, height, 10))
    if title is not None:
        ax.set_title(_fitted(title, width, 10.5), loc="left", fontsize=10.5)


def label_panel(ax: Axes, title: object) -> None:
    """Set the small title of one panel among several."""
    ax.set_title(_fitted(title, _room(ax)[0], 9), fontsize=9, pad=3)


def label_figure(figure: Figure, x: object, y: object) -> None:
    """Set the labels that all the panels of a figure share."""
    width, height = figure.get_size_inches()
    figure.supxlabel(_fitted(x, width - 0.5, 10), fontsize=10)
    figure.supylabel(_fitted(y, height - 0.5, 10), fontsize=10)


def name_rows(ax: Axes, names: Iterable[object]) -> None:
    """Label the rows of a chart, which lie at 0, 1, 2, ... from the top down."""
    texts = [wrapped(literal(each), _ROW_WIDTH) for each in names]
    ax.set_yticks(range(len(texts)), texts)
    ax.set_ylim(len(texts) - 0.4, -0.6)
    ax.grid(False, axis="y")
    figure: Any = ax.get_figure(root=True)
    longest = max(len(line) for text in texts for line in text.split("\n"))
    widen(figure, "rows", max(longest * 9 * _LETTER - 0.5, 0))
    if figure.get_gid() == OURS:
        rows = len(texts) * (0.08 + 0.15 * max(text.count("\n") + 1 for text in texts))
        grid: Any = ax.get_gridspec()
        figure.set_figheight(max(figure.get_figheight(), grid.nrows * (rows + 0.9)))


def _room(ax: Axes) -> tuple[float, float]:
    """Return the inches that a label may take along each side, before the layout is settled."""
    figure: Any = ax.get_figure(root=True)
    if figure.get_gid() != OURS:
        return ax.bbox.width / figure.dpi, ax.bbox.height / figure.dpi
    grid: Any = ax.get_gridspec()
    width = figure.get_figwidth() - sum(MARGINS.get(figure, {}).values())
    return (width - 0.9) / grid.ncols, (figure.get_figheight() - 0.5) / grid.nrows


def _fitted(text: object, inches: float, points: float) -> str:
    return wrapped(literal(text), max(int(inches / points / _LETTER), 12))


def even_grid(ax: Axes, start: float, end: float, points: int) -> np.ndarray:
    """Return values that are evenly spaced along the axis."""
    scale = ax.xaxis.get_transform()
    first, last = scale.transform(np.array([start, end]))
    return np.clip(scale.inverted().transform(np.linspace(first, last, points)), start, end)


def mark_times(ax: Axes, times: Iterable[float], which: Which = "x") -> None:
    """Rule a line at each time that was asked about. Call it once the limits are set."""
    rule, look = ax.axvline if which == "x" else ax.axhline, {"linewidth": 1.1, "zorder": 2.5}
    times = list(times)
    shown = ", ".join(f"{time:,.10g}" for time in times) if len(times) <= _MOST_NAMED else ""
    name = f"asked about: {shown}" if shown else "times asked about"
    for time in times:
        rule(time, color=_ASKED, linestyle="-.", label=name, gid=KEY, **look)


def axis_transform(scale: AxisScale, keyword: str = "scale") -> Transform | Relationship:
    """Return the map that a scale's name or power stands for."""
    if isinstance(scale, Transform | Relationship):
        return scale
    if isinstance(scale, str) and scale not in ("linear", "identity", "log", "sqrt"):
        raise unknown(f"{keyword} (a name, or a positive power)", scale, ("linear", "sqrt", "log"))
    return transform("identity" if scale == "linear" else scale, keyword)


def scale_axis(ax: Axes, which: Which, scale: AxisScale) -> None:
    """Space an axis by a transformation. Data, limits and ticks stay in the user's units."""
    from degradation_bayes._drawing import ticks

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
        rule_axis(ax, which, pair, ticks.power_tiers if mapping.power > 0.4 else ticks.root_tiers)


def with_room(scale: Transform, start: float, end: float, until: float) -> Transform:
    """Return a time scale on which a test from `start` to `end` keeps room, up to `until`.

    It is the mildest root of `scale` that does. One smooth scale puts no kink in a path.
    """
    if scale.power == 0 or not start < end < until:
        return scale
    for degree in range(1, _HIGHEST_ROOT + 1):
        first, last, far = np.array([start, end, until]) ** (scale.power / degree)
        if last - first >= _LEAST_SHARE * (far - first):
            break
    return Transform(scale.power / degree)


def stress_axis(ax: Axes, name: str, relationship: str) -> None:
    """Scale and label the horizontal axis so that an acceleration relationship is a line."""
    scale_axis(ax, "x", RELATIONSHIPS[relationship])
    names = {"linear": "", "log": " (log scale)", "humidity": " (logit scale)"}
    names |= {"reciprocal": " (reciprocal scale)", "sqrt": " (square-root scale)"}
    label_axes(ax, name + names.get(relationship, " (Arrhenius scale)"))


def rule_axis(
    ax: Axes, which: Which, scale: str | tuple[Any, Any], tiers: Tiers, whole: bool = False
) -> None:
    """Give an axis a scale, by name or as a function and its inverse, and ticks that suit it."""
    from matplotlib import ticker

    from degradation_bayes._drawing import ticks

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
