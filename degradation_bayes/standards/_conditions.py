"""A shelf life is that of one storage condition, pack and strength: choose one, or refuse."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._data import series
from degradation_bayes._data.columns import as_numbers, as_words
from degradation_bayes._data.frames import find_column, folded, with_notes
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._notes import Note, concern
from degradation_bayes._numerics.groups import lines
from degradation_bayes._spec.model import ModelSpec

_REMEDY = "Analyse one level at a time: name the column and that level in at=."
_MOST_LEVELS = 12
_CHANCE = 1e-3


def stored_at(data: pd.DataFrame, time: str, at: Mapping[str, Any]) -> pd.DataFrame:
    """Return the rows of one condition, with the initial results that are listed under none."""
    if not isinstance(at, Mapping):
        raise DegradationError(f"at must map columns to levels, as in {{'celsius': 25}}: {at!r}.")
    for name, level in at.items():
        column = data[find_column(data, name)]
        words, wanted = as_words(column), as_words(pd.Series([level]))[0]
        same_number = pd.to_numeric(words, "coerce") == pd.to_numeric(wanted, "coerce")
        if not (own := (words == wanted) | same_number).any():
            raise unknown(f"level of {name} in at", level, column.dropna().unique().tolist())
        initial = (words == "") & (as_numbers(data[find_column(data, time)]) == 0)
        told = f"Only the results with {name} = {str(level).removesuffix('.0')} count."
        data = with_notes(data[own | initial], Note("shelf_life.condition", told))
    return data


def pooled_conditions(model: ModelSpec, readings: Readings, data: pd.DataFrame) -> Note | None:
    """Find a column, whatever its name, whose levels each batch's line would pool."""
    r, used = readings, set(map(folded, model.columns()))
    for name, column in data.items():
        if folded(name) in used:
            continue
        label = pd.factorize(as_words(column).iloc[r.row])[0]
        if label.max() < _MOST_LEVELS and _side_by_side(r, label) and _rates_differ(r, label):
            return concern(
                "refuted.pooled_stress",
                f"Column {name!r} splits the results into series that change at different rates, "
                f"so one shelf life would hold for none. {_REMEDY}",
            )
    return series.pooled_stress(model, readings, data, remedy=_REMEDY)


def _side_by_side(r: Readings, label: np.ndarray) -> bool:
    """Tell levels that are tested at the same pulls, as an analyst or a verdict seldom is."""
    pulls = pd.DataFrame({"batch": r.unit, "time": r.tau, "label": label})[r.tau > 0]
    shared = pulls.groupby(["batch", "time"])["label"].transform("nunique") > 1
    return bool(shared.groupby(pulls["label"]).mean().max() > 0.75)


def _rates_differ(r: Readings, label: np.ndarray) -> bool:
    """Test a slope for each level, on top of each batch's own line."""
    left = lines(r.unit, r.tau, r.y)[1]
    slopes = np.array([lines(r.unit, r.tau, r.tau * (label == k))[1] for k in np.unique(label)]).T
    effects, _, spent, _ = np.linalg.lstsq(slopes, left, rcond=1e-9)
    free = len(left) - 2 * r.units - spent
    if min(spent, free) < 1 or not left.any():
        return False
    unexplained = min(np.sum((left - slopes @ effects) ** 2) / (left @ left), 1.0)
    return bool(special.betainc(free / 2, spent / 2, unexplained) < _CHANCE)
