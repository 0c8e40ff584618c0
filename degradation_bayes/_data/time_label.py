"""A column of dates that was read as elapsed time is called by its unit."""

import re

import pandas as pd

from degradation_bayes._data.frames import folded
from degradation_bayes._spec.model import ModelSpec

# The reader's note is the only record of the unit that a saved fit keeps.
_CONVERTED = re.compile(r"Converted the (?:dates|durations) in ['\"](.*)['\"] to ([a-z]+)\b")


def with_time_label[M: ModelSpec](model: M, data: pd.DataFrame) -> M:
    """Return the model with a label for its time column, if that held dates and has no label."""
    if model.time in model.labels:
        return model
    for note in data.attrs.get("notes", ()):
        if (found := _CONVERTED.match(str(note))) and folded(found[1]) == folded(model.time):
            return model.replace(labels={**model.labels, model.time: f"Time [{found[2]}]"})
    return model
