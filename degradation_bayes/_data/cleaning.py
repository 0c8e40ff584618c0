"""Small cleaning steps. Each returns a new frame and records what it did in ``attrs["notes"]``."""

import numbers
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from degradation_bayes._data.columns import as_numbers, as_words
from degradation_bayes._data.frames import counted, find_column, folded, listed, with_notes
from degradation_bayes._errors import DegradationError
from degradation_bayes._notes import Note
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.model import ModelSpec

_RELATIVE_TOLERANCE = 1e-12  # Lets 0.1 + 0.2 match 0.3, and no two real inspection times.
_REPEATED = {
    "cleaning.normalise": "The model is of each unit's readings over that at {}, which {} lacks. "
    "Add that reading; if these are ratios already, it is 1.",
    "cleaning.drop_before": "The model is of readings from {} on, and {} has none. Leave it out.",
}


def drop_before(data: pd.DataFrame, time: str, start: float) -> pd.DataFrame:
    """Leave out the readings taken before a time, such as those of a burn-in.

    Parameters
    ----------
    data : pandas.DataFrame
        One reading a row. It is not changed.
    time : str
        The time column.
    start : float
        The first time to keep.

    Returns
    -------
    pandas.DataFrame
        The other rows, with their index labels and a sentence added to ``attrs["notes"]``.
    """
    column = find_column(data, time)
    times = _numbers(data, column)
    start = finite_number(start, "start")
    early = (times < start) & ~_close(times, start)
    if early.all():
        raise DegradationError(
            f"Every reading is before {column} = {start:.12g}, so none would be left. "
            f"Give the start in the units of {column!r}."
        )
    note = f"Left out {counted(early.sum(), 'reading')} before {column} = {start:.12g}."
    return with_notes(data[~early], Note("cleaning.drop_before", note))


def normalise(
    data: pd.DataFrame,
    *,
    response: str,
    time: str,
    unit: str,
    at: float,
    response_upper: str | None = None,
    censoring: str | None = None,
) -> pd.DataFrame:
    """Divide each unit's readings by its own reading at one time.

    Parameters
    ----------
    data : pandas.DataFrame
        One reading a row. It is not changed.
    response, time, unit : str
        The columns of the readings, their times and the unit ids.
    at : float
        The time at which every unit becomes 1. Each unit needs exactly one reading there.
    response_upper : str, optional
        The column of the upper ends of interval-censored readings, which is divided too.
    censoring : str, optional
        The censoring column, by default the one named ``censoring`` if there is one.
        A unit's reading at `at` must be exact.

    Returns
    -------
    pandas.DataFrame
        The same rows, with a sentence added to ``attrs["notes"]``.
    """
    reading, clock, ids = (find_column(data, name) for name in (response, time, unit))
    at = finite_number(at, "at")
    values, times = _numbers(data, reading), _numbers(data, clock)
    codes, units = pd.factorize(data[ids])
    if (codes < 0).any():
        raise DegradationError(
            f"Column {ids!r} is empty in row {data.index[codes < 0][0]}. "
            "Give every reading its unit."
        )

    def refuse(bad: np.ndarray, fault: str, remedy: str) -> None:
        if bad.any():
            raise DegradationError(
                f"Cannot normalise: {fault} at {clock} = {at:.12g} for "
                f"{counted(bad.sum(), 'unit')} ({ids} {listed(units[bad])}). {remedy}"
            )

    base = _close(times, at) & ~np.isnan(values)
    found = np.bincount(codes[base], minlength=len(units))
    other = "Choose another time, or exclude those units."
    refuse(found == 0, "there is no reading", other)
    refuse(found > 1, "there are several readings", "Keep one, or give each unit its own id.")
    divisor = np.empty(len(units))
    divisor[codes[base]] = values[base]
    refuse(divisor == 0, "the reading is zero", other)
    if censoring is not None or "censoring" in data.columns:
        words = as_words(data[find_column(data, censoring or "censoring")])
        censored = np.zeros(len(units), dtype=bool)
        inexact = ~words.isin(["", "exact"]).to_numpy()
        censored[codes[base & inexact]] = True
        refuse(censored, "the reading is censored", other)
        if inexact.any():
            refuse(divisor < 0, "censoring would change sides, as the reading is negative", other)

    result = data.copy()
    result[reading] = values / divisor[codes]
    if response_upper is not None:
        upper = find_column(data, response_upper)
        result[upper] = _numbers(data, upper) / divisor[codes]
    note = (
        f"Divided {counted(np.sum(~np.isnan(values)), 'reading')} of {reading} by each unit's "
        f"reading at {clock} = {at:.12g}."
    )
    return with_notes(result, Note("cleaning.normalise", note))


def exclude(data: pd.DataFrame, condition: Mapping[str, object]) -> pd.DataFrame:
    """Leave out the readings of a test condition, or of some units.

    Parameters
    ----------
    data : pandas.DataFrame
        One reading a row. It is not changed.
    condition : mapping
        Column to a value or a list of values. Rows that match in every column are left out:
        ``{"celsius": 130, "milliamps": 40}`` is one condition, ``{"led": [3, 17]}`` two units.

    Returns
    -------
    pandas.DataFrame
        The other rows, with their index labels and a sentence added to ``attrs["notes"]``.
    """
    if not isinstance(condition, Mapping) or not condition:
        raise DegradationError(
            f"The condition must map columns to values, as in {{'celsius': 130}}, "
            f"not {condition!r}."
        )
    matched, parts = np.ones(len(data), dtype=bool), []
    for name, wanted in condition.items():
        column = find_column(data, name)
        several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        values = list(wanted) if several else [wanted]  # type: ignore[call-overload]
        hits = np.zeros(len(data), dtype=bool)
        for value in values:
            hits |= _rows_with(data[column], value)
        matched &= hits
        parts.append(f"{column} = {' or '.join(map(str, values))}")
    text = " and ".join(parts)
    if not matched.any():
        raise DegradationError(f"No row has {text} together. Check the combination.")
    if matched.all():
        raise DegradationError(f"Every row has {text}, so none would be left. Narrow it.")
    note = f"Left out {counted(matched.sum(), 'reading')} with {text}."
    return with_notes(data[~matched], Note("cleaning.exclude", note))


def normalised(model: ModelSpec, data: pd.DataFrame, at: float) -> pd.DataFrame:
    """Do `normalise` with a model's columns. New readings may lack those of censoring."""
    assert model.unit is not None
    optional = {"response_upper": model.response_upper, "censoring": model.censoring}
    present = {key: x for key, x in optional.items() if x and folded(x) in map(folded, data)}
    return normalise(
        data, response=model.response, time=model.time, unit=model.unit, at=at, **present
    )


def cleaned_like(model: ModelSpec, fitted: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Normalise and trim the readings of other units, as the notes of the fitted data record."""
    if model.unit is None:
        return new
    ids = new[unit := find_column(new, model.unit)]
    for note in fitted.attrs.get("notes", ()):
        if (code := getattr(note, "code", "")) not in _REPEATED:
            continue
        time = float(note.rpartition(" = ")[2].removesuffix("."))
        times = _numbers(new, find_column(new, model.time))
        needed = _close(times, time) | ((times > time) & (code == "cleaning.drop_before"))
        if len(lacking := ids[~ids.isin(new[unit][needed])].unique()):
            when = f"{model.time} = {time:.12g}"
            raise DegradationError(_REPEATED[code].format(when, f"{unit} {listed(lacking)}"))
        if code == "cleaning.normalise":
            new = normalised(model, new, time)
        else:
            new = drop_before(new, model.time, time)
    return new


def _rows_with(column: pd.Series, value: object) -> np.ndarray:
    if pd.isna(value):
        hits = column.isna().to_numpy()
    elif pd.api.types.is_numeric_dtype(column) and isinstance(value, numbers.Real):
        hits = _close(column.to_numpy(dtype=float, na_value=np.nan), float(value))
    else:  # Ids may be text, and 7 is a natural way to name unit "7".
        hits = (column.astype("str") == str(value)).to_numpy()
    if not hits.any():
        raise DegradationError(
            f"No row has {column.name} = {value!r}. Its values are {listed(column.unique())}."
        )
    return hits


def _close(values: np.ndarray, target: float) -> np.ndarray:
    return np.isclose(values, target, rtol=_RELATIVE_TOLERANCE, atol=0)


def _numbers(data: pd.DataFrame, column: str) -> np.ndarray:
    return as_numbers(data[column]).to_numpy()
