"""The report's plain sentences: the answer, and how far it reaches beyond the test."""

import math
import re
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from degradation_bayes._data.conditions import condition_text
from degradation_bayes._plots.style import band_label
from degradation_bayes._results.extrapolation import level_notes, stress_notes, time_notes
from degradation_bayes._results.life import Life
from degradation_bayes._results.questions import threshold_text

_NEGLIGIBLE = 1e-9
_NOTABLE_ATOM = 1e-3


def amount(value: float, digits: int = 3) -> str:
    """Write a number to a few significant digits, in full where that is readable."""
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "infinite"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.12g}" if 1e-4 <= abs(rounded) < 1e12 else f"{rounded:g}"


def percent(fraction: float) -> str:
    """Write a fraction so that rounding never turns it into 0% or 100%."""
    if math.isnan(fraction):
        return "unknown"
    if fraction < _NEGLIGIBLE:
        return "under 1 in a billion"
    if fraction > 0.9999:
        return "over 99.99%"
    if fraction < 1e-5:
        return f"{amount(1e6 * fraction, 2)} per million"
    return f"{amount(100 * fraction, 2 if fraction < 0.9 else 3 if fraction < 0.999 else 4)}%"


def duration(time: float, column: str, digits: int = 3) -> str:
    """Write a time with its column's name, as a unit if the name reads as one."""
    plural = re.fullmatch(r"[A-Za-z]+s", column)
    return f"{amount(time, digits)} {column}" if plural else f"{column} = {amount(time, digits)}"


def where(life: Life) -> str:
    """Return the start of a sentence about a distribution's condition."""
    return f"At {condition_text(life.at)}, " if life.at else ""


def fraction_sentence(life: Life, cdf: pd.DataFrame) -> str:
    """State the fraction failing by the latest of a table's times."""
    row = cdf.sort_index().iloc[-1]
    by = duration(row.name, life._result.model.time, digits=12)
    when = "ever fail" if row.name == math.inf else f"fail by {by}"
    span = _bounds(cdf, row, percent)
    return _sentence(
        f"{where(life)}the fraction of units that {when} is estimated at "
        f"{percent(row['estimate'])} ({band_label(cdf)}: {span})."
    )


def headline(quantiles: pd.DataFrame) -> pd.Series:
    """Return the life quantile of a table that is nearest to the customary 10%."""
    return quantiles.iloc[int(np.abs(quantiles.index.to_numpy() - 0.1).argmin())]


def life_sentence(life: Life, quantiles: pd.DataFrame) -> str:
    """State a table's `headline` quantile."""
    row = headline(quantiles)
    share, column = f"{100 * row.name:.10g}%", life._result.model.time
    span = _bounds(quantiles, row, lambda end: "never" if end == math.inf else amount(end))
    if row["estimate"] == math.inf:
        claim = f"fewer than {share} of units are estimated ever to fail"
    elif row["estimate"] == 0:
        claim = f"at least {share} of units are estimated to be past the threshold from the start"
    else:
        claim = f"{share} of units are estimated to fail by {duration(row['estimate'], column)}"
    of = "" if 0 < row["estimate"] < math.inf else f" for the time by which {share} fail"
    return _sentence(f"{where(life)}{claim} ({band_label(quantiles)}{of}: {span}).")


def _bounds(table: pd.DataFrame, row: pd.Series, write: Callable[[float], str]) -> str:
    side = table.attrs["side"]
    return " to ".join(write(row[end]) for end in ("lower", "upper") if side in ("both", end))


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def definition(life: Life) -> str:
    """Say what counts as a failure."""
    which = "measured" if life.basis == "observed" else "actual"
    return f"A unit fails when its {which} {threshold_text(life._result.model, life.threshold)}."


def atoms(life: Life, level: float) -> Iterator[str]:
    """Say so if a notable fraction fails at once, or never."""
    claims = ("are past the threshold from the start", "never reach the threshold")
    for claim, (_, row) in zip(claims, life.atoms(level=level).iterrows(), strict=True):
        if row["estimate"] > _NOTABLE_ATOM:
            yield (
                f"An estimated {percent(row['estimate'])} of units {claim} "
                f"({percent(row['lower'])} to {percent(row['upper'])})."
            )


def extrapolation(life: Life, times: list[float], smallest: float) -> Iterator[str]:
    """Say how an answer, at some times and down to a fraction, lies outside what the test saw."""
    fit, readings = life._result, life._result._readings
    assert readings is not None
    notes = [*stress_notes(fit, life.at), *time_notes(fit, life.at, np.array(times))]
    if life._failure.level is not None:
        notes += level_notes(fit, life._failure.level)
    for note in notes:
        text = note.removeprefix("Extrapolation: ")
        yield _sentence(text) if text.startswith("no reading") else text
    units = readings.units if fit.model.unit is not None else int(readings.count.sum())
    if smallest < 1 / units:
        yield (
            f"{units:,} units were tested, so fractions below about {percent(1 / units)} rest on "
            "the assumed shape of the distribution, which the data cannot check."
        )
