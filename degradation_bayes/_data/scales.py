"""Stresses whose header, values or estimated effect do not fit their relationship.

Each detector gives a note or None.
"""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from degradation_bayes._data.frames import listed
from degradation_bayes._data.vocabulary import words_of
from degradation_bayes._notes import Note, concern
from degradation_bayes._spec.relationships import RELATIONSHIPS, ZERO_CELSIUS

_CELSIUS, _KELVIN, _FAHRENHEIT = "arrhenius", "arrhenius_kelvin", "arrhenius_fahrenheit"
_SCALES = {_CELSIUS: "degrees Celsius", _KELVIN: "kelvins", _FAHRENHEIT: "degrees Fahrenheit"}
_HEADERS = {
    _FAHRENHEIT: r"\b(?:fahrenheit|(?:deg|t|temp|temperature)?f)\b",
    _KELVIN: r"\b(?:kelvins?|(?:deg|t|temp|temperature)?k)\b",
    _CELSIUS: r"\b(?:cel[sc]ius|centigrade|(?:deg|t|temp|temperature)?c)\b",
}
_TEMPERATURE = r"\b(?:temp|temperature|cel[sc]ius|centigrade|kelvins?|fahrenheit|deg ?[cfk])\b"
_DIFFERENCE = r"\b(?:delta\w*|δt?|dt|range|swing|rise|amplitude|difference|gradient)\b"
_HUMIDITY = r"\b(?:humidity|rh)\b"
_LOAD = r"\b(?:(?:kilo|milli)?(?:volts?|amps?)|voltage|current|load|pressure)\b"

_COLDEST_USE = -60.0
"""In degrees Celsius."""
_FAR = 30.0
_ENERGIES = (0.1, 3.0)
"""In eV. Ageing mechanisms mostly lie between 0.3 and 1.5."""
_FURNACE = 550.0
"""Above this many degrees Celsius, creep and diffusion reach twice the highest of those."""


def tested_slip(name: str, relationship: str, tested: ArrayLike, reference: float) -> Note | None:
    """Find a stress column, or else its reference, that is in the wrong units."""
    return column_slip(name, relationship, tested) or asked_slip(
        name, relationship, reference, tested, "reference"
    )


def column_slip(name: str, relationship: str, values: ArrayLike) -> Note | None:
    """Find a stress column that is not in the units of its relationship."""
    levels = _levels(values)
    if not len(levels):
        return None
    if message := _other_quantity(name, relationship):
        return message
    if relationship == "humidity" and (levels[-1] <= 1 or 0.3 <= levels[0] < 1):
        return concern(
            "data.humidity_fraction",
            f"Column {name!r} is taken as a humidity in percent, but holds "
            f"{_shown(levels[levels <= 1])}. If that is a fraction, multiply it by 100.",
        )
    if relationship not in _SCALES:
        return None
    taken = f"Column {name!r} is taken as {_SCALES[relationship]}, but"
    stated = stated_scale(name)
    plain = _plainly_other(relationship, levels, stated)
    code = "refuted.temperature_scale" if plain else "data.temperature_scale"
    # A column that was converted in place keeps its old name.
    if stated not in (None, relationship) and not (
        relationship == _KELVIN and _round_in(_KELVIN, levels)
    ):
        assert stated is not None
        return concern(
            code,
            f"{taken} its name says {_SCALES[stated]}. Use the relationship {stated!r}; or, if "
            "the values were converted, rename the column.",
        )
    if meant := _scale_of_values(relationship, levels, named=stated == relationship):
        celsius = _convert(levels[[0, -1]], meant, _CELSIUS)
        same = "" if meant == _CELSIUS else f" ({celsius[0]:.4g} to {celsius[1]:.4g} C)"
        return concern(
            code,
            f"{taken} its values, {levels[0]:g} to {levels[-1]:g}, look like {_SCALES[meant]}"
            f"{same}. If they are, use the relationship {meant!r}."
            + " If not, put the unit in the column's name."
            * (not (stated or plain)),
        )
    hot = levels[levels >= 273]
    if relationship == _CELSIUS and levels[0] < 200 and len(hot) and _round_in(_KELVIN, hot):
        return concern(
            code, f"{taken} {_shown(hot)} looks like kelvins. Put every row on one scale."
        )
    return None


def asked_slip(
    name: str, relationship: str, values: ArrayLike, known: ArrayLike, keyword: str = "at"
) -> Note | None:
    """Find stresses in a question that are not in the units of those `known`.

    Those are the tested levels; or, where nothing was tested, the reference alone.
    """
    asked, known = _levels(values), _levels(known)
    if not len(asked) or not len(known):
        return None
    low, high = known[[0, -1]]
    like = f"the tested {low:g} to {high:g}" if low < high else f"the model's {low:g}"

    code = "question.stress_scale"

    def slip(value: float, taken: str, other: str, meant: float) -> Note:
        return concern(
            code,
            f"In {keyword}, {name} = {value:g} is taken as {taken}, like {like}. "
            f"If it is {other}, give {meant:g}.",
        )

    if relationship in _SCALES:
        for scale, suspect in _other_scales(relationship, asked, low, high).items():
            for value in asked[suspect][:1]:
                meant = round(float(_convert(value, scale, relationship)), 2)
                return slip(value, _SCALES[relationship], f"in {_SCALES[scale]}", meant)
    elif relationship == "humidity" or _says(name, _HUMIDITY):
        # A sweep from 1% upwards is no slip.
        if asked[-1] <= 1 < low and asked[-1] > 0:
            return slip(asked[-1], "percent", "a fraction", 100 * asked[-1])
        if high <= 1 < asked[-1]:
            return slip(asked[-1], "a fraction", "in percent", asked[-1] / 100)
    elif low > 0 and (asked[0] > 100 * high or 0 < asked[-1] < low / 100):
        return concern(
            code,
            f"In {keyword}, {name} = {asked[0]:g} is over 100 times "
            f"{'above' if asked[0] > high else 'below'} {like}. Give it in the same units.",
        )
    return None


def effect_slip(
    name: str,
    relationship: str,
    effect: Iterable[float],
    known: ArrayLike,
    *,
    energy: bool = True,
) -> Note | None:
    """Find an effect of stress that materials do not show.

    `effect` is the lower bound, the estimate and the upper bound of d log(life) / dx. Without
    `energy`, only its sign has a meaning.
    """
    (lower, estimate, upper), levels = effect, _levels(known)
    span = f"{levels[0]:g} to {levels[-1]:g}" if len(levels) > 1 else f"{levels[0]:g}"
    if relationship in _SCALES:
        size = f" (activation energy of the life {estimate:.2g} eV)" if energy else ""
        if estimate < 0:
            remedy = "Check that no conditions are swapped, and that all age by one mechanism."
            return concern(
                "effect.sign",
                f"Units age faster where {name!r} is cooler{size}, so life at a use temperature "
                f"comes out shorter than in the oven. "
                + (
                    remedy if lower < upper else "An activation energy is positive: check its sign."
                ),
            )
        hot = _convert(levels[-1], relationship, _CELSIUS) > _FURNACE
        if energy and (upper < _ENERGIES[0] or lower > _ENERGIES[1] * (1 + hot)):
            remedy = (
                f"Check that {name!r} ({span}) is in {_SCALES[relationship]}, and that all "
                "conditions age by one mechanism."
                if lower < upper
                else "Give it in eV: divide kJ/mol by 96.49, kcal/mol by 23.06, or Ea/k by 11,605."
            )
            return concern(
                "effect.activation_energy",
                f"The activation energy of the life for {name!r} is {estimate:.3g} eV, far "
                f"{'below' if upper < _ENERGIES[0] else 'above'} the 0.3 to 1.5 eV that most "
                f"materials show. {remedy}",
            )
    elif relationship == "humidity" or _says(name, f"{_TEMPERATURE}|{_HUMIDITY}|{_LOAD}"):
        least = -upper if relationship == "reciprocal" else lower
        if least > 0:
            return concern(
                "effect.sign",
                f"Units age faster where {name!r} is lower, so life at a milder stress comes out "
                "shorter. "
                + (
                    "Check that no conditions are swapped."
                    if lower < upper
                    else "Check the coefficient's sign: it is that of the slope of log life."
                ),
            )
    return None


def stated_scale(name: str) -> str | None:
    """Return the Arrhenius relationship for the scale that a temperature's header names."""
    words = words_of(name)
    if re.fullmatch(r"(?:oven|chamber|lot|group|zone|sensor) [cfk]", words) and "(" not in name:
        return None  # "Oven F" may stand beside "Oven E".
    found = [scale for scale, form in _HEADERS.items() if re.search(form, words)]
    return found[0] if len(found) == 1 else None


def _other_quantity(name: str, relationship: str) -> Note | None:
    if sum(_says(name, form) for form in (_TEMPERATURE, _HUMIDITY, _LOAD)) != 1:
        return None
    if not _says(name, _TEMPERATURE):
        wrong = relationship in _SCALES or (relationship == "humidity" and _says(name, _LOAD))
        quantity, right = (
            ("a humidity", "humidity") if _says(name, _HUMIDITY) else ("a load", "log")
        )
        wrong = wrong and not stated_scale(name)
    else:
        quantity, right = "a temperature", stated_scale(name) or _CELSIUS
        needs_zero = relationship in ("log", "reciprocal", "sqrt") and right != _KELVIN
        wrong = relationship == "humidity" or (needs_zero and not _says(name, _DIFFERENCE))
    if not wrong:
        return None
    return concern(
        "data.other_quantity",
        f"Column {name!r} seems to be {quantity}, which the relationship {relationship!r} does "
        f"not suit. Use {right!r}; or, if it is something else, rename the column.",
    )


def _plainly_other(relationship: str, levels: np.ndarray, stated: str | None) -> bool:
    """Tell whether another scale is beyond doubt: by set points such as 358.15, or by two signs."""
    hot = levels[levels >= ZERO_CELSIUS]
    if relationship != _KELVIN and len(hot) and np.allclose(hot % 1, ZERO_CELSIUS % 1):
        return True
    return stated is not None and stated == _scale_of_values(relationship, levels, named=False)


def _scale_of_values(relationship: str, levels: np.ndarray, named: bool) -> str | None:
    """Return another scale that the levels suggest. A header outweighs their range alone."""
    low, high = levels[[0, -1]]
    if relationship == _KELVIN:
        return _CELSIUS if not named and (low < ZERO_CELSIUS + _COLDEST_USE or high < 273) else None
    if low > 200 and 273 <= high <= 800 and _round_in(_KELVIN, levels):
        return _KELVIN
    if relationship == _FAHRENHEIT:
        return None
    if len(levels) > 1 + named and high > 100 and _round_in(_FAHRENHEIT, levels):
        return _FAHRENHEIT
    return _KELVIN if not named and low >= 273 and high <= 800 else None


def _other_scales(
    relationship: str, asked: np.ndarray, low: float, high: float
) -> dict[str, np.ndarray]:
    """Say which of the temperatures asked for seem to be on each other scale."""
    if relationship == _KELVIN:
        coldest = ZERO_CELSIUS + _COLDEST_USE
        return {_CELSIUS: (asked < min(coldest, low - _FAR)) & (low >= coldest)}
    as_kelvins = _convert(asked, _KELVIN, relationship)
    if low < high:
        kelvin = (asked > high + _FAR) & (asked >= ZERO_CELSIUS + _COLDEST_USE)
        kelvin &= (as_kelvins <= high) | (asked > high + 150)
    else:  # A plan's ovens may be far hotter than the reference.
        gap = _FAR if _round_in(_KELVIN, asked[-1:]) else 100 if relationship == _CELSIUS else 400
        kelvin = (asked >= 273) & (asked > high + gap)
    if relationship == _FAHRENHEIT:
        cold = asked[-1] <= min(50, low - _FAR) and not _round_in(_FAHRENHEIT, asked)
        return {_KELVIN: kelvin, _CELSIUS: (asked > 0) & cold}
    # 77 F is the usual room, 25 C. Other such values are doubtful only beyond the hottest oven.
    odd = (asked == 77) | ((asked > high) & ((low < high) or len(asked) > 1))
    odd &= (asked != low) & (asked != high) & _round_in(_FAHRENHEIT, asked)
    return {_FAHRENHEIT: odd, _KELVIN: kelvin}


def _round_in(scale: str, levels: np.ndarray) -> bool:
    """Tell whether levels are round in degrees Celsius if read on a scale, and not as they are."""
    if not (levels % 5).any():
        return False
    if scale == _KELVIN:
        return bool(np.allclose(levels % 1, ZERO_CELSIUS % 1) or not ((levels - 273) % 5).any())
    return not ((levels - 32) % 9).any()


def _convert(value: ArrayLike, scale: str, to: str) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return RELATIONSHIPS[to].inverse(RELATIONSHIPS[scale].forward(np.asarray(value, float)))


def _levels(values: ArrayLike) -> np.ndarray:
    levels = np.unique(np.asarray(values, dtype=float))
    return levels[np.isfinite(levels)]


def _says(name: str, form: str) -> bool:
    return re.search(form, words_of(name)) is not None


def _shown(levels: np.ndarray) -> str:
    return listed((f"{level:g}" for level in levels), 4)
