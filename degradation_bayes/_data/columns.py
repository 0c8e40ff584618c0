"""Take a model's columns out of a data frame, refusing cells that cannot be analysed."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from degradation_bayes._data.frames import counted, find_column, folded
from degradation_bayes._data.vocabulary import is_word
from degradation_bayes._errors import DegradationError
from degradation_bayes._notes import Note
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.model import ModelSpec

KINDS = {kind.name.lower(): kind for kind in Kind if kind <= Kind.INTERVAL}
_FLAGS = dict.fromkeys(["1", "1.0", "true", "yes", "failed"], True) | dict.fromkeys(
    ["0", "0.0", "false", "no", "survived", ""], False
)
_LASTING = ("data.staggered_dates", "data.log_gap", "data.log_ends")
"""The concerns of reading a table that its rows no longer show."""


def refuse(column: pd.Series, bad: np.ndarray | pd.Series, problem: str) -> None:
    """Raise an error that names the column and the first bad row, if there is one."""
    rows = np.flatnonzero(bad)
    if len(rows):
        value = column.iloc[rows[0]]
        shown = repr(value) if isinstance(value, str) else "nothing" if pd.isna(value) else value
        others = f" (and {counted(len(rows) - 1, 'more row')})" if len(rows) > 1 else ""
        place = f"row {column.index[rows[0]]}{others}"
        raise DegradationError(f"Column {column.name!r} holds {shown} in {place}: {problem}")


def as_words(column: pd.Series) -> pd.Series:
    return column.astype("str").fillna("").str.strip().str.lower()


def as_numbers(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "mMbc":
        refuse(
            column,
            column.notna(),
            "a number is needed. Turn dates and durations into elapsed time in one unit; "
            "read_data can do that for a file.",
        )
    if not pd.api.types.is_numeric_dtype(column):
        words = as_words(column)
        numbers = pd.to_numeric(words, errors="coerce")
        bad = numbers.isna() & (words != "")
        refuse(
            column,
            words.isin([*filter(is_word, words[bad].unique())]),
            "that is not a number. Correct or empty the cell. In a file, a number may have a unit "
            "written as in '104 °F', '5 mm' or '2 h'.",
        )
        refuse(
            column,
            bad,
            "that is not a number. Correct or empty the cell, or load the file with read_data, "
            "which understands decimal commas and cells such as '>40'.",
        )
        column = numbers
    values = column.to_numpy(float, na_value=np.nan)
    refuse(column, np.isinf(values), "it must be finite. Correct it, or mark it as censored.")
    return pd.Series(values, column.index, name=column.name)


def as_censoring(column: pd.Series) -> pd.Series:
    words = as_words(column).replace("", "exact")
    refuse(
        column,
        ~words.isin(KINDS),
        f"use one of {', '.join(KINDS)}. For a 0/1 flag, map it to those words, or tell read_data "
        "which value means censored.",
    )
    return words


def _flags(column: pd.Series) -> pd.Series:
    words = as_words(column)
    refuse(column, ~words.isin(_FLAGS), "use 1 or True where the unit failed, else 0 or False.")
    return words.map(_FLAGS).astype(bool)


def _identifiers(column: pd.Series, what: str = "its unit's id") -> pd.Series:
    empty = column.isna() if pd.api.types.is_numeric_dtype(column) else as_words(column) == ""
    refuse(column, empty, f"each reading needs {what}. Fill it in.")
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(column.dtype.categories.dtype)
    mixed = column.dtype == object and len({type(value) for value in column}) > 1
    return column.astype("str") if mixed else column


def _covariate(column: pd.Series) -> pd.Series:
    """Return amounts as numbers, and labels as they are. A category keeps its order."""
    values = _identifiers(column, "its value")
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if values.dtype.kind in "iuf" or pd.api.types.infer_dtype(column) == "mixed-integer-float":
        return as_numbers(column)
    numbers = pd.to_numeric(as_words(values).drop_duplicates(), errors="coerce")
    if values.dtype.kind == "O" and 0.5 < numbers.notna().mean() < 1 and len(numbers) > 3:
        return as_numbers(values)  # It is refused: one mistyped amount must not make a factor.
    return (
        as_numbers(column)
        if column.dtype == object and isinstance(column.iloc[0], float)
        else values
    )


def model_columns(model: ModelSpec, data: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that a model names, typed and under the model's spelling."""
    measures = (*model.acceleration, model.time, model.response, model.response_upper)
    readers: list[tuple[str | None, Callable[[pd.Series], pd.Series]]] = [
        (model.unit, _identifiers),
        *((name, as_numbers) for name in measures),
        (model.censoring, as_censoring),
        (model.count, as_numbers),
        (model.failed, _flags),
        *((name, _covariate) for name in model.covariates),
    ]
    if isinstance(model.varying_stress, str):
        readers.append((model.varying_stress, partial(_identifiers, what="its history")))
    others = [name for name in model.columns() if name not in dict(readers)]
    readers += [(name, partial(_identifiers, what="its lot or occasion")) for name in others]
    if model.varying_stress:
        data = _filled(model, data)
    columns = {
        name: read(data[find_column(data, name)]).array
        for name, read in readers
        if name is not None
    }
    if not len(data):
        raise DegradationError(
            "The data have no rows. Check the file, or the filter applied to it."
        )
    frame = pd.DataFrame(columns, index=data.index)
    frame.attrs["notes"] = _inherited(data, set(columns))
    _check_times(model, frame)
    _check_responses(model, frame)
    _check_stresses(model, frame)
    if model.censoring is None:
        _check_unused_censoring(data, set(columns))
    return frame


def _inherited(data: pd.DataFrame, used: set[str]) -> list[Note]:
    """Return the notes of a table's reading and cleaning that belong with these columns.

    The guards judge the rows again, under the model. No cell of another column is quoted.
    """
    taken, kept = set(map(folded, used)), []
    for given in data.attrs.get("notes", ()):
        note = given if isinstance(given, Note) else Note("read.table", str(given))
        if note.code in _LASTING:
            kept.append(note)
        elif note.code == "cleaning.exclude":
            left, _, condition = note.partition(" with ")
            own = taken.issuperset(map(folded, re.findall(r"(?:^| and )(.+?) = ", condition)))
            kept.append(note if own else Note(note.code, f"{left} by a column outside the model."))
        elif not note.code.startswith(("data.", "refuted.")):
            about = [name for name in data.columns if repr(name) in note]
            if not about or not taken.isdisjoint(map(folded, about)):
                kept.append(Note(note.code, str(note)))
    return kept


def _filled(model: ModelSpec, data: pd.DataFrame) -> pd.DataFrame:
    """Give the rows that only record a stress their unit's other cells, which they do not need."""
    own = (model.time, model.response, model.response_upper, model.censoring, model.failed)
    own += (model.history_column, *model.acceleration)  # type: ignore[assignment]
    read = data[find_column(data, model.response)].notna().to_numpy()
    unit = 0 * read if model.unit is None else data[find_column(data, model.unit)].to_numpy()
    data = data.copy(deep=False)
    for name in (find_column(data, name) for name in model.columns() if name not in own):
        filled = data[name].groupby(unit).transform("first").ffill().bfill()
        data[name] = data[name].where(read | data[name].notna(), filled).infer_objects()
    return data


def _check_times(model: ModelSpec, frame: pd.DataFrame) -> None:
    time = frame[model.time]
    values = time.to_numpy()
    refuse(time, np.isnan(values), "each reading needs a time. Fill it in, or remove the row.")
    refuse(time, values < 0, "time cannot be negative. Count it from the start of ageing.")
    refuse(
        time,
        values < model.time_origin,
        f"that is before time_origin = {model.time_origin:g}. Remove such rows with drop_before.",
    )
    if model.count is not None:
        count = frame[model.count]
        refuse(count, ~(count >= 0) | (count % 1 != 0), "a count must be 0, 1, 2, ... Correct it.")


def _check_responses(model: ModelSpec, frame: pd.DataFrame) -> None:
    transform, response = model.structure.response, frame[model.response]
    interval = np.zeros(len(frame), dtype=bool)
    if model.censoring is not None:
        interval = (frame[model.censoring] == "interval").to_numpy()
        if model.response_upper is None:
            refuse(
                frame[model.censoring],
                interval,
                "an interval needs its upper end. Name that column as response_upper.",
            )
    if model.response_upper is not None:
        upper = frame[model.response_upper]
        refuse(
            upper,
            interval & ~(upper > response),
            f"an interval needs a lower end in {model.response!r} and a higher one here. Correct "
            "the row, or mark it as left or right if it has only one end.",
        )
    refuse(
        response,
        ~np.isnan(response.to_numpy()) & ~transform.allows(response.to_numpy()),
        f"{transform.text(model.response)} needs a positive value. Correct it, record it as "
        "left-censored at the detection limit, or choose another response_transform.",
    )


def _check_stresses(model: ModelSpec, frame: pd.DataFrame) -> None:
    aged = frame[model.time].to_numpy() > model.time_origin
    for name, relationship in model.structure.relationships.items():
        stress = frame[name]
        refuse(
            stress,
            aged & ~np.isnan(stress.to_numpy()) & ~relationship.allows(stress.to_numpy()),
            f"it must be {relationship.domain}. Correct it, or choose another relationship.",
        )


def _check_unused_censoring(data: pd.DataFrame, used: set[str]) -> None:
    """Refuse to take bounds for exact readings, where a column plainly marks them."""
    for position, (name, dtype) in enumerate(data.dtypes.items()):
        if name in used or pd.api.types.is_numeric_dtype(dtype):
            continue
        column = data.iloc[:, position]
        words = as_words(column)
        if "censor" in str(name).lower() or (
            words.isin([*KINDS, ""]).all() and "exact" in set(words)
        ):
            refuse(
                column,
                words.isin(["right", "left", "interval"]),
                f"the model would take that reading as exact. Add censoring={name!r} to the "
                "model; or, to ignore the censoring on purpose, drop the column.",
            )
