"""What a fit says of each tested lot."""

import numpy as np
import pandas as pd

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._life.results.base import Result


def lot_effects(result: Result, level: float) -> pd.DataFrame:
    """Tabulate each lot's value of each parameter that lots shift: that of its median unit."""
    s, groups = result.structure, result.structure.groups
    if groups.lot is None:
        raise DegradationError("The model has no lots. Add batches, as in {'lot': ['rate']}.")
    offsets = np.transpose([s.offsets(s.usual | {groups.lot: lot}) for lot in groups.lots])
    index, tables = pd.Index(groups.lots, name=groups.lot), {}
    for name in (shared.of for shared in groups.shared):

        def quantity(sets: ParameterSets, name: str = name) -> np.ndarray:
            return s.median_unit(s.local({n: v[:, None] for n, v in sets.items()}, offsets))[name]

        tables[name] = result.uncertainty.table(
            quantity, "real" if groups.additive(name) else "positive", index, level
        )
    return pd.concat(tables, names=["parameter"])
