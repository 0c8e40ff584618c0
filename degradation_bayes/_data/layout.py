"""A test plan as the rows that it would give."""

import numpy as np
import pandas as pd

from degradation_bayes._data import groups
from degradation_bayes._data.plan import Plan
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.group_keywords import occasion_columns
from degradation_bayes._spec.groups import level_name
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.seam import Schedule


def laid_out[M: ModelSpec](model: M, plan: Plan) -> tuple[M, pd.DataFrame, Schedule]:
    """Return the model with the plan's lots, each planned row's columns, and their schedule.

    A column of occasions that the plan does not give numbers each condition and time.
    """
    lot = model._structure.groups.lot
    if lot is not None:
        if any(lot not in group.at for group in plan.groups):
            raise DegradationError(
                f"The model has lots, so each group of the plan needs one: "
                f"at=[{{{lot!r}: 'A'}}, {{{lot!r}: 'B'}}, ...]."
            )
        planned = (level_name(group.at[lot]) for group in plan.groups)
        model = model.replace(levels={**model.levels, lot: (*model.levels.get(lot, ()), *planned)})
    for group in plan.groups if model.autocorrelation else ():
        check_distinct(np.array(group.times))
    s = model._structure
    own = (model.time, model.unit, *s.stresses, *s.groups.columns)
    extra = [name for name in occasion_columns(model) if name not in own]
    conditions, offsets = [], []
    for group in plan.groups:
        at = {name: value for name, value in group.at.items() if name not in extra}
        unaged = group.times[-1] <= s.origin and not at.keys() & s.stresses
        full = at | {name: s.reference[name] for name in s.stresses} if unaged else at
        offsets.append(s.offsets(full, "the plan's at"))
        conditions.append(dict.fromkeys(s.stresses, np.nan) | dict(group.at))
    sizes = [group.units for group in plan.groups]
    of_unit = np.repeat(np.arange(len(sizes)), sizes)
    unit = np.repeat(np.arange(len(of_unit)), [len(plan.groups[g].times) for g in of_unit])
    rows = (
        pd.DataFrame(conditions, index=range(len(sizes))).iloc[of_unit[unit]].reset_index(drop=True)
    )
    rows[model.time] = np.concatenate([plan.groups[g].times for g in of_unit])
    occasion = None
    if model.occasion:
        stresses = rows[list(s.stresses)]
        for name in (name for name in extra if name not in rows):
            rows[name] = groups.occasions(model.replace(occasion=True), rows, stresses)
        ids = {model.unit: unit} if model.unit else {}
        occasion = groups.occasions(model, rows.assign(**ids), stresses)
    schedule = Schedule(
        s.tau(rows[model.time].to_numpy()),
        unit,
        np.reshape(offsets, (len(sizes), -1))[of_unit].T,
        occasion=occasion,
        occasions=0 if occasion is None else int(occasion.max()),
    )
    return model, rows, schedule


def check_distinct(times: np.ndarray) -> None:
    """Refuse a schedule that correlated errors cannot have."""
    if (np.diff(times) == 0).any():
        raise DegradationError(
            "With autocorrelation, two readings at the same time have the same error. "
            "List each inspection time once."
        )
