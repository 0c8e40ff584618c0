"""Times that are written with words: ``Initial``, ``2 weeks``, ``Month 3``."""

import re
from dataclasses import dataclass, replace
from statistics import median_low

import numpy as np
import pandas as pd

from degradation_bayes._data.containers.notes import Notes
from degradation_bayes._data.reading.grid import Column
from degradation_bayes._data.vocabulary import BOUND, START
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.time_units import SECONDS, TIMES_ARE_IN, column_unit, time_unit_of

_NUMBER = rf"{BOUND}? ?[-+]?[.,]?\d(?:[\d.,'’\s]*\d)?(?:e[-+]?\d+)?"
_SPAN = re.compile(
    rf"(?:time|t|x)?[ =_.]*(?P<number>{_NUMBER})[\s_-]?(?P<unit>[a-z]+)\.?"
    rf"|(?P<before>[a-z]+)[\s=_.]*(?P<after>{_NUMBER})",
    re.IGNORECASE,
)
_START = re.compile(START, re.IGNORECASE)
_MONTHS_OR_MINUTES = "m"
_SAMPLE_CELLS = 50


def span_of(cell: str) -> tuple[str, str] | None:
    """Return the number and the unit of a time in words. The start is 0, in no unit."""
    if len(cell) > 60:
        return None
    if _START.fullmatch(cell):
        return "0", ""
    if match := _SPAN.fullmatch(cell):
        word = (match["unit"] or match["before"]).lower()
        if unit := word if word == _MONTHS_OR_MINUTES else time_unit_of(word):
            return match["number"] or match["after"], unit
    return None


def holds_spans(column: Column) -> bool:
    """Tell a column of times by its cells alone. ``5 W`` and ``Day 1`` may be other things."""
    cells = set(column.text.iloc[:_SAMPLE_CELLS].tolist()) - {"", "0"}
    if not cells or not all(map(span_of, cells)):
        return False
    starts = set(filter(_START.fullmatch, cells))
    spelt = (re.search(r"\d ?(?:h$|[A-Za-z]{3})", cell) for cell in cells)
    return starts < cells and (bool(starts) or any(spelt))


@dataclass(frozen=True)
class Spans:
    """A column's cells without their words, and each cell's unit: empty where it names none."""

    numbers: Column
    units: np.ndarray

    def seconds(self, bare: str | None) -> np.ndarray:
        """Return the length of each cell's unit. `bare` is that of the cells that name none."""
        lengths = SECONDS | {"": SECONDS[bare or "seconds"], _MONTHS_OR_MINUTES: SECONDS["months"]}
        return pd.Series(self.units).map(lengths).to_numpy()


def split_spans(column: Column) -> Spans | None:
    """Take the words off a column of times, if it has any."""
    worded = column.text.str.contains("[A-DF-Za-df-z]").to_numpy()
    if not worded.any():
        return None
    codes, cells = pd.factorize(column.text[worded])
    found = [span_of(cell) for cell in cells.tolist()]
    if not any(found):
        return None
    parts = np.array([span or (cell, "") for span, cell in zip(found, cells, strict=True)], object)
    text, units = column.text.to_numpy(object, copy=True), np.full(len(worded), "", object)
    text[worded], units[worded] = parts[codes].T
    return Spans(replace(column, text=pd.Series(text, dtype="str")), units)


def in_one_unit(
    column: Column, spans: Spans, values: np.ndarray, wanted: str | None, notes: Notes
) -> np.ndarray:
    """Convert the numbers of `spans` to the unit wanted, or else to the column's own."""
    named = column_unit(column.name, notes.every)
    if (vague := spans.units == _MONTHS_OR_MINUTES).any() and "months" not in (wanted, named):
        raise DegradationError(
            f"{column.cite(vague)}. If that is in months, give time_unit='months'; "
            "if not, spell out the unit."
        )
    written = {"months" if unit == _MONTHS_OR_MINUTES else unit for unit in set(spans.units)} - {""}
    bare = (spans.units == "") & (np.nan_to_num(values) != 0)
    if bare.any() and written and not named:
        raise DegradationError(
            f"{column.cite(bare)}, with no unit, but other times there have one. Write each with "
            "its unit, or put the plain numbers' unit in the column's name, as in 'Months'."
        )
    if bare.any() and (own := named or wanted):
        written.add(own)
    if not written:
        return values
    middle = median_low(SECONDS[unit] for unit in written)
    usual = next(unit for unit in written if SECONDS[unit] == middle)
    unit = wanted or (named if len(written) > 1 else None) or usual
    if written == {unit}:
        notes.record("read.time_unit", TIMES_ARE_IN.format(column=column.name, unit=unit))
        return values
    done = f"Converted the times in {column.name!r} to {unit}."
    if wanted or named:
        notes.record("read.time_unit", done)
    else:
        notes.warn("read.time_unit", f"{done} For another unit, give time_unit=.")
    return values * spans.seconds(named or wanted) / SECONDS[unit]
