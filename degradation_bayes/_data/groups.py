"""The lots, covariates and occasions of a data set, and whether the data can show their effects."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._data.columns import refuse
from degradation_bayes._data.frames import listed
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec.group_keywords import occasion_columns
from degradation_bayes._spec.groups import Term, level_name
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.observations import PowerOfTime
from degradation_bayes._spec.parameters import acceleration_name

if TYPE_CHECKING:
    from degradation_bayes._data.readings import Readings

MOST_SHARED = 1000
"""The most effects of lots and occasions in one model: their joint law is a dense matrix."""
_MOST_LEVELS, _FEWEST_UNITS = 30, 3
STARTS = {"initial", "offset"}
"""The parameters of a path that say where it starts."""


def with_groups[M: ModelSpec](model: M, rows: pd.DataFrame, afresh: bool) -> tuple[M, pd.DataFrame]:
    """Return the model with its levels and references settled, and each row's groups.

    Levels that are settled stay, unless `afresh`: a fit takes those that its own data have.
    """
    groups, found = model.structure.groups, {}
    levels, reference = dict(model.levels), dict(model.reference)
    for name in groups.columns:
        column = rows[name]
        amounts = column.dtype.kind in "iuf" and not groups.is_factor(name)
        if name != groups.lot and (amounts or isinstance(reference.get(name), float)):
            refuse(column, np.full(len(column), not amounts), "its reference is a number. Fix one.")
            found[name] = column.to_numpy(float)
            reference.setdefault(name, float(f"{found[name].mean():.12g}"))
            continue
        codes, present = pd.factorize(column, sort=True)
        labels = [level_name(label) for label in present]
        found[name] = np.array(labels, dtype=object)[codes]
        if afresh or name not in levels:
            if name in reference and reference[name] not in labels:
                raise unknown(f"level of {name} in reference", reference[name], labels)
            ordered = (*levels.get(name, ()), *labels)
            levels[name] = tuple(dict.fromkeys(label for label in ordered if label in labels))
        elif name != groups.lot:
            known = listed(map(repr, levels[name]))
            refuse(column, ~np.isin(found[name], levels[name]), f"the fit knows only {known}.")
        if name != groups.lot and len(levels[name]) > _MOST_LEVELS:
            raise DegradationError(
                f"Covariate {name!r} has {len(levels[name])} levels; the limit is {_MOST_LEVELS}. "
                "If they are amounts, make them numbers; if they are lots, use batches."
            )
    if model.unit is not None:
        _check_nested(model, rows[model.unit], found)
    settled = levels == model.levels and reference == model.reference
    frame = pd.DataFrame(found, index=rows.index)
    return model if settled else model.replace(levels=levels, reference=reference), frame


def _check_nested(model: ModelSpec, units: pd.Series, groups: Mapping[str, np.ndarray]) -> None:
    for name, values in groups.items():
        seen = pd.Series(values).groupby(units.to_numpy()).unique()
        for unit, own in seen[seen.map(len) > 1].items():
            raise DegradationError(
                f"{model.unit} {unit} has more than one {name} ({listed(own, 4)}), but a unit has "
                f"one throughout. Correct {name!r}; or, if ids start again in each {name}, give "
                "every unit an id of its own."
            )


def with_scatter_reference[M: ModelSpec](model: M, rows: pd.DataFrame) -> M:
    """Settle where sigma holds: by default at the geometric mean, to two digits."""
    observation = model.structure.observation
    if not isinstance(observation, PowerOfTime) or observation.column in model.reference:
        return model
    sizes = rows[observation.column].abs().to_numpy()
    middle = np.exp(np.log(sizes[sizes > 0]).mean()) if (sizes > 0).any() else 1.0
    return model.replace(reference={**model.reference, observation.column: float(f"{middle:.2g}")})


def occasions(model: ModelSpec, rows: pd.DataFrame, stresses: pd.DataFrame) -> np.ndarray:
    """Number each row's occasion from 1. Before ageing, a stress tells no readings apart."""
    keys = rows[list(occasion_columns(model))].reset_index(drop=True)
    for name in set(keys) & set(stresses):
        aged = rows[model.time].to_numpy() > model.time_origin
        keys[name] = np.where(aged, stresses[name].to_numpy(), np.nan)
    return keys.groupby(list(keys), dropna=False).ngroup().to_numpy(np.int64) + 1


def check_scatter(model: ModelSpec, readings: Readings) -> None:
    """Refuse rows to which the model's errors give no density."""
    s, r = model.structure, readings
    if model.autocorrelation:
        again = (np.diff(r.tau, prepend=-1) == 0) & (np.diff(r.unit, prepend=-1) == 0)
        r.refuse(
            model.time,
            again & r.measured,
            "the unit has another reading at that time, and under autocorrelation the two would "
            "have the same error. Average them, or leave out autocorrelation.",
        )
    if isinstance(s.observation, PowerOfTime):
        trial = {name: s.fixed.get(name, 1.1) for name in s.path.parameters}
        with np.errstate(all="ignore"):
            base = s.observation.base(s.path.level(0.0, trial, s.sign), 0.0)
        r.refuse(
            model.time,
            r.measured & (r.tau == 0) & (base == 0),
            f"under variance={model.variance!r} a reading at the start has no error. Remove such "
            "rows with drop_before, or choose another variance.",
        )


def check_groups(model: ModelSpec, readings: Readings) -> None:
    """Refuse data that cannot show the effects that the model has."""
    s, r, lot = model.structure, readings, model.structure.groups.lot
    if lot is not None:
        lots = r.groups[lot].nunique()
        if lots < 2:
            raise DegradationError(
                f"Column {lot!r} holds one lot only, which cannot show how lots vary. Add lots, "
                "or leave out batches: the answer is then for this lot alone."
            )
        if lots == _specimens(model, r):
            raise DegradationError(
                f"Every unit has a {lot} of its own, so lots cannot be told from units. Test "
                "several units of each, or leave out batches."
            )
    if sum(s.shared_sizes(r).values()) > MOST_SHARED:
        raise DegradationError(
            f"The model has over {MOST_SHARED:,} effects of lots and occasions, which is the "
            "limit. Join some, such as the readings of one day, or fit a part of the data."
        )
    if r.occasion is not None:
        sizes = np.bincount(r.occasion[r.measured], r.count[r.measured])
        if sizes.max() < 2 or np.count_nonzero(sizes) < 3:
            raise DegradationError(
                f"occasion={model.occasion!r} needs three or more occasions, some with several "
                "readings. Name a column that readings taken together share, or leave it out."
            )
    if model.autocorrelation and not s.observation.gaps(r).any():
        raise DegradationError("No unit has a second reading. Leave out autocorrelation.")
    if s.observation.follows_level and s.response.power == 1:
        y = r.middle[r.measured]
        if min(y.max(), -y.min()) > 0.2 * abs(y).max():
            raise DegradationError(
                f"{model.response!r} passes through 0, where variance='level' allows no error. "
                "Use variance='time', or measure it from a natural zero."
            )
    _check_covariates(model, r)
    _check_group_sizes(model, r)


def _specimens(model: ModelSpec, readings: Readings) -> int:
    return readings.units if model.unit is not None else int(readings.count.sum())


def _check_covariates(model: ModelSpec, r: Readings) -> None:
    groups, aged = model.structure.groups, r.total(r.tau) > 0
    for name, shifted in model.covariates.items():
        own = r.groups[name]
        if own.nunique() < 2:
            raise DegradationError(
                f"Covariate {name!r} has one value only ({own.iloc[0]}), so its effect cannot be "
                "estimated. Add data at another, or remove it from covariates."
            )
        rivals: dict[str, Any] = {
            c: r.groups[c] for c, n in model.batches.items() if {*n} & {*shifted}
        }
        if set(shifted) - STARTS - set(groups.spreads) and r.history is None:
            rivals |= {c: r.conditions[c][aged] for c in model.acceleration}
        for rival, values in rivals.items():
            few = values.nunique() <= _specimens(model, r) / 2
            if few and own.loc[values.index].groupby(values).nunique().max() == 1:
                raise DegradationError(
                    f"Column {rival!r} determines the covariate {name!r}, so their effects cannot "
                    f"be told apart. Add units of another {name} at the same {rival}, or leave "
                    f"{name!r} out."
                )
    for parameter in (*groups.shifted, *groups.spreads):
        unmoved = parameter in (*STARTS, *groups.spreads) or r.history is not None
        columns = [np.ones(aged.sum()), *(() if unmoved else r.stress_offsets[:, aged])]
        for term, place in groups.acting[parameter]:
            before = _rank(columns)
            columns.append(r.offsets[place, aged])
            if term.effect(parameter) not in model.fixed and _rank(columns) == before:
                raise DegradationError(
                    f"Covariate {term.column!r} moves in step with the stresses or the other "
                    f"covariates, so {term.effect(parameter)} cannot be estimated. Add aged units "
                    "that differ in it alone, or leave it out."
                )


def _check_group_sizes(model: ModelSpec, r: Readings) -> None:
    """Refuse a spread for a level with under three units, and an acceleration from one stress."""
    groups, aged = model.structure.groups, r.total(r.tau) > 0
    for name, (column, level), _ in groups.effects():
        if name in groups.spreads and level and Term(column, level).effect(name) not in model.fixed:
            sizes = r.groups[column].value_counts()
            if sizes.min() < _FEWEST_UNITS:
                raise DegradationError(
                    f"{column} {sizes.idxmin()} has under {_FEWEST_UNITS} units, too few for a "
                    f"spread of its own. Add units, or take {name!r} out of covariates."
                )
    free = [(n, x, j) for n, x, j in groups.effects() if x.effect(n) not in model.fixed]
    on_clock = [j for n, _, j in free if n in groups.shifted and n not in STARTS]
    columns = [np.ones(aged.sum()), *r.stress_offsets[:, aged], *r.offsets[on_clock][:, aged]]
    for stress, x in zip(model.acceleration, r.stress_offsets, strict=True):
        for name, term, place in (each for each in free if each[0] == acceleration_name(stress)):
            before = _rank(columns)
            columns.append((x * r.offsets[place])[aged])
            if _rank(columns) == before:
                raise DegradationError(
                    f"{term.effect(name)} cannot be estimated: that needs every {term.column} at "
                    f"two or more values of {stress!r}. Add them, or take {name!r} out of "
                    "covariates."
                )


def _rank(columns: list[np.ndarray]) -> int:
    scaled = [column / (abs(column).max() or 1.0) for column in columns]
    return int(np.linalg.matrix_rank(np.array(scaled), rtol=1e-8))
