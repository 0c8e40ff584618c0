"""A column of dates that was read as elapsed time is called by its unit."""

import pandas as pd

from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.time_units import column_unit


def with_time_label[M: ModelSpec](model: M, data: pd.DataFrame) -> M:
    """Label the time column, if it has no label and reading found a unit that its name lacks."""
    notes = map(str, getattr(data, "attrs", {}).get("notes", ()))
    if model.time in model.labels or (unit := column_unit(model.time, notes)) == column_unit(
        model.time
    ):
        return model
    return model.replace(labels={**model.labels, model.time: f"Time [{unit}]"}) if unit else model


def without_time_label[M: ModelSpec](model: M, data: pd.DataFrame) -> M:
    """Undo `with_time_label`, so that a saved fit holds only the labels that were given."""
    if model.time not in model.labels:
        return model
    bare = model.replace(labels={c: text for c, text in model.labels.items() if c != model.time})
    return bare if with_time_label(bare, data).labels == model.labels else model
