"""Colours and markers: a palette for things in no order, and a cold-to-warm ramp for stress."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from degradation_bayes._data.conditions import Key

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

_RAMP = ("#3B3B98", BLUE, "#45B8CF", ORANGE, VERMILION, "#A3121E")
_STOPS = ((), (1,), (1, 4), (1, 3, 5), (1, 2, 3, 5), (1, 2, 3, 4, 5), (0, 1, 2, 3, 4, 5))
_TEMPERATURE = re.compile(r"temp|celsius|kelvin|fahrenheit|°", re.IGNORECASE)


class Look(NamedTuple):
    """How one condition is drawn."""

    colour: Any
    marker: str


def colours(count: int) -> list[Any]:
    """Return distinct colour-blind-safe colours: a palette for a few, a ramp for many."""
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    from matplotlib import colormaps

    return [tuple(colour) for colour in colormaps["viridis"](np.linspace(0, 0.88, count))]


def warming(count: int) -> list[Any]:
    """Return colours that run from blue to red."""
    if count < len(_STOPS):
        return [_RAMP[stop] for stop in _STOPS[count]]
    from matplotlib.colors import LinearSegmentedColormap

    ramp = LinearSegmentedColormap.from_list("warming", _RAMP)
    return [tuple(colour) for colour in ramp(np.linspace(0, 1, count))]


def marker(index: int) -> str:
    """Return the marker of the given series, so that colour is not the only cue."""
    return MARKERS[index % len(MARKERS)]


def by_heat(columns: Sequence[str], acceleration: Mapping[str, str]) -> list[str]:
    """Return the columns in the order in which they set the colour: temperature first."""

    def rank(column: str) -> tuple[bool, bool]:
        arrhenius = acceleration.get(column, "").startswith("arrhenius")
        return not arrhenius, not _TEMPERATURE.search(str(column))

    return sorted(columns, key=rank)


def looks(
    keys: Iterable[Key], columns: Sequence[str], acceleration: Mapping[str, str]
) -> dict[Key, Look]:
    """Return each condition's look, coldest first. Conditions that are names get the palette."""
    places = [columns.index(column) for column in by_heat(columns, acceleration)]
    ordered = list(dict.fromkeys(keys))
    graded = bool(places) and all(isinstance(key[places[0]], Real) for key in ordered)
    if graded:
        ordered.sort(key=lambda key: [key[place] for place in places])
    shades = (warming if graded else colours)(len(ordered))
    return {key: Look(shades[index], marker(index)) for index, key in enumerate(ordered)}
