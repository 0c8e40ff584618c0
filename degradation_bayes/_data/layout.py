"""A test plan as the rows that it would give."""

import numpy as np
import pandas as pd

from degradation_bayes._data import groups, logs
from degradation_bayes._data.plan import Group, Plan
from degradation_bayes._data.steps import Steps
from degradation_bayes._data.written_units import ColumnUnits
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.group_keywords import occasion_columns
from degradation_bayes._spec.groups import level_name
from degradation_bayes._spec.histories import Profile
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.seam import Schedule


def laid_out[M: ModelSpec](model: M, plan: Plan) -> tuple[M, pd.DataFrame, Schedule]:
    """Return the model with the plan's lots, each planned row's columns, and their schedule.

    A column of occasions that the plan does not give numbers each condition and time.
    """
    lot = model.structure.groups.lot
    if lot is not None:
        if any(lot not in group.at for group in plan.groups):
            raise DegradationError(
                f"The model has lots, so each group of the plan needs one: "
                f"at=[{{{lot!r}: 'A'}}, {{{lot!r}: 'B'}}, ...]."
            )
        planned = (level_name(group.at[lot]) for group in plan.groups)
        model = model.replace(levels={**model.levels, lot: (*model.levels.get(lot, ()), *planned)})
    if model.varying_stress is True and model.unit is None:
        model = model.replace(varying_stress="oven")
    exact = model.process and model.unit and not model.measurement_error
    for group in plan.groups if model.autocorrelation or exact else ():
        check_distinct(np.array(group.times))
    s = model.structure
    own = (model.time, model.history_column, *s.stresses, *s.groups.columns)
    extra = [name for name in occasion_columns(model) if name not in own]
    conditions, offsets, profiles = [], [], []
    for group in plan.groups:
        at = {n: v for n, v in group.at.items() if n not in (*extra, model.history_column)}
        steps = planned_steps(model, group)
        at = at if steps is None else steps.beside(s, at)[0]
        unaged = group.times[-1] <= s.origin and not at.keys() & s.stresses
        full = at | {name: s.reference[name] for name in s.stresses} if unaged else at
        offsets.append(s.offsets(full, "the plan's at"))
        conditions.append(dict.fromkeys(s.stresses, np.nan) | dict(group.at))
        held = Profile(np.zeros(1), offsets[-1][: len(s.stresses), None])
        profiles.append(held if steps is None else steps.profile(s, full))
    sizes = [group.units for group in plan.groups]
    of_unit = np.repeat(np.arange(len(sizes)), sizes)
    unit = np.repeat(np.arange(len(of_unit)), [len(plan.groups[g].times) for g in of_unit])
    rows = (
        pd.DataFrame(conditions, index=range(len(sizes))).iloc[of_unit[unit]].reset_index(drop=True)
    )
    rows[model.time] = np.concatenate([plan.groups[g].times for g in of_unit])
    if isinstance(model.varying_stress, str) and model.varying_stress not in rows:
        rows[model.varying_stress] = of_unit[unit] + 1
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
        profiles=tuple(profiles) if model.varying_stress else (),
        history=of_unit if model.varying_stress else None,
    )
    return model, rows, schedule


def planned_steps(model: ModelSpec, group: Group) -> Steps | None:
    """Return a group's history, if it has one."""
    for name, unit in group.written.items():
        ColumnUnits.of((model, None)).require({name or model.time: unit}, "The plan")
    if group.history is not None and not model.varying_stress:
        raise DegradationError(
            "The plan steps its stress, and the model could not read such data. Give the model "
            "varying_stress=True."
        )
    return Steps.of(model, group.history and dict(group.history), None, model.time_origin)


def with_changes(
    model: ModelSpec, frame: pd.DataFrame, test: Schedule, unit: np.ndarray
) -> pd.DataFrame:
    """Give simulated rows their stresses, and add a row for each change between two readings."""
    assert test.history is not None
    s, column, parts = model.structure, str(model.history_column), []
    for number, rows in frame.groupby(test.history[unit]):
        profile, ends = test.profiles[number], rows.groupby(column)[model.time].max()
        changes = pd.DataFrame({model.time: s.origin + profile.starts[1:]})
        more = ends.rename("its end").reset_index().merge(changes, how="cross")
        more = more[more[model.time] < more.pop("its end")]
        keys = [column, model.time]
        more = more[
            ~pd.MultiIndex.from_frame(more[keys]).isin(pd.MultiIndex.from_frame(rows[keys]))
        ]
        rows = pd.concat([rows, more]) if len(more) else rows
        steps = np.maximum(profile.step_at(rows[model.time].to_numpy() - s.origin), 0)
        parts.append(rows.assign(**logs.in_units(s, profile.offsets[:, steps])))
    frame = pd.concat([frame.iloc[:0], *parts][bool(parts) :])
    frame = frame.sort_values([column, model.time], kind="stable", ignore_index=True)
    if model.failed is not None:
        frame[model.failed] = frame[model.failed].eq(True)
    frame.attrs[logs.CHAMBERS] = column
    return frame


def check_distinct(times: np.ndarray) -> None:
    """Refuse a schedule that correlated errors cannot have."""
    if (np.diff(times) == 0).any():
        raise DegradationError(
            "With autocorrelation or an exact process, two readings at the same time are one. "
            "List each inspection time once."
        )
