"""The answer to a question about failure, in words: for the terminal, the repr and the report."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from degradation_bayes._life.distribution import LifeDistribution
from degradation_bayes._spec.labels import amount

_NEGLIGIBLE = 1e-9
_NOTABLE_ATOM = 1e-3
_CUSTOMARY = 0.1


class InWords(NamedTuple):
    """What was asked, the answer with its interval, and how far that lies beyond the test."""

    question: str
    answer: tuple[str, ...]
    extrapolation: tuple[str, ...]


def in_words(
    life: LifeDistribution, quantiles: pd.DataFrame, cdf: pd.DataFrame | None = None
) -> InWords:
    """Word the tables of one condition: F(t) at the latest time, and the `headline` life.

    Give `cdf` only if its times were asked for.
    """
    row = headline(quantiles)
    answer, times, fractions = [_life(life, quantiles)], [row["estimate"]], [row.name]
    asks = f"when have {_share(row.name)} of units failed?"
    if cdf is not None:
        latest = cdf.sort_index().iloc[-1]
        answer.insert(0, _fraction(life, cdf, latest))
        times, fractions = [*times, latest.name], [*fractions, latest["estimate"]]
        asks = f"what fraction of units {_failing_by(life, latest.name)}?"
    where = f"{life.where().lstrip()}, " if life.where() else ""
    return InWords(
        f"{_sentence(where + asks)} {life.definition()}",
        (_sentence(where + answer[0]), *map(_sentence, answer[1:]), *_atoms(life)),
        tuple(_beyond(life, np.array(times), min(fractions))),
    )


def nearest_customary(p: np.ndarray) -> int:
    """Return the place of the fraction that is nearest to the customary 10%."""
    return int(np.abs(p - _CUSTOMARY).argmin())


def headline(quantiles: pd.DataFrame) -> pd.Series:
    """Return the row of a table of life quantiles that leads the answer."""
    return quantiles.iloc[nearest_customary(quantiles.index.to_numpy())]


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


def _share(p: float) -> str:
    return f"{100 * p:.10g}%"


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def _failing_by(life: LifeDistribution, time: float) -> str:
    by = life.axis.words(time, digits=12)
    return "ever fail" if time == math.inf else f"fail by {by}"


def _fraction(life: LifeDistribution, cdf: pd.DataFrame, row: pd.Series) -> str:
    return (
        f"the fraction of units that {_failing_by(life, row.name)} is estimated at "
        f"{percent(row['estimate'])}{bounds_text(cdf, row, percent)}."
    )


def _life(life: LifeDistribution, quantiles: pd.DataFrame) -> str:
    row = headline(quantiles)
    share, time = _share(row.name), row["estimate"]
    if time == math.inf:
        claim = f"fewer than {share} of units are estimated ever to fail"
    elif time == 0:
        claim = f"at least {share} of units are estimated to be past the threshold from the start"
    else:
        by = life.axis.words(time)
        claim = f"{share} of units are estimated to fail by {by}"
    of = "" if 0 < time < math.inf else f" for the time by which {share} fail"
    ends = bounds_text(quantiles, row, lambda t: "never" if t == math.inf else amount(t), of)
    return f"{claim}{ends}."


def bounds_text(
    table: pd.DataFrame, row: pd.Series, write: Callable[[float], str], of: str = ""
) -> str:
    """Write a row's bounds in brackets. Known values have none."""
    if "%" not in table.attrs["bounds"]:
        return ""
    ends = [write(row[end]) for end in ("lower", "upper") if table.attrs["side"] in ("both", end)]
    kind = table.attrs["bounds"].removeprefix("two-sided ").removeprefix("one-sided ")
    return f" ({kind}{of}: {' to '.join(ends)})"


def _atoms(life: LifeDistribution) -> Iterator[str]:
    """Say so if a notable fraction fails at once, or never."""
    claims = ("are past the threshold from the start", "never reach the threshold")
    for claim, fraction in zip(claims, life.atoms()["estimate"], strict=True):
        if fraction > _NOTABLE_ATOM:
            yield f"An estimated {percent(fraction)} of units {claim}."


def _beyond(life: LifeDistribution, times: np.ndarray, smallest: float) -> Iterator[str]:
    """Say how an answer, at some times and down to a fraction, lies outside what the test saw."""
    if (units := life.units_tested()) == np.inf:
        return
    every = dict.fromkeys([*life.notes, *life.notes_at(times)])
    notes = [x for x in every if x.code.startswith("extrapolation.")]
    for note in notes:
        text = note.replace("Extrapolation: ", "", 1)
        yield _sentence(text) if text.startswith(("no ", "the history")) else text
    if not notes:
        yield "The answer lies within the times, levels and conditions of the test."
    if smallest < 1 / units:
        yield (
            f"{units:,.0f} units were tested, so fractions below about {percent(1 / units)} rest "
            "on the assumed shape of the distribution, which the data cannot check."
        )
