"""A report's account of acceleration: the coefficients, and what a test hour is worth in use."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._life.results.derived import coefficient
from degradation_bayes._output.report.parts import Part, Table, picture
from degradation_bayes._spec import labels, rate_or_life
from degradation_bayes._spec.parameters import acceleration_name

_MOST_CONDITIONS = 12
_ENDS = ["estimate", "lower", "upper"]


def _tested(fit: Any) -> pd.DataFrame:
    """Return each tested condition's `units`, `readings` and `end`. Unaged specimens have NaN."""
    readings = fit.readings
    counts = readings.total(readings.count * readings.measured).astype(int)
    ends = np.maximum.reduceat(readings.tau, readings.starts[:-1])
    units = pd.DataFrame({"readings": counts, "end": fit.structure.time_of(ends)})
    units["units"] = 1 if fit.model.unit else counts
    by = pd.MultiIndex.from_frame(readings.conditions[list(fit.model.acceleration)])
    groups = units.set_axis(by).groupby(level=list(range(by.nlevels)), dropna=False)
    return groups.agg({"units": "sum", "readings": "sum", "end": "max"})


def _cells(key: Any) -> list[str]:
    """Write the stresses of one of the tested conditions."""
    return ["unaged" if np.isnan(value) else f"{value:g}" for value in np.atleast_1d(key)]


def conditions(fit: Any) -> Table:
    """Return what was tested at each condition."""
    model = fit.model
    rows = [
        [*_cells(key), f"{units:,}", f"{readings:,}", labels.amount(end, 6)]
        for key, units, readings, end in _tested(fit).itertuples()
    ]
    stresses = [labels.label(model, name) for name in model.acceleration]
    last = f"last reading ({labels.time_unit(model) or labels.label(model, model.time)})"
    numeric = [False] * len(stresses) + [True] * 3
    return Table([*stresses, "units", "readings", last], rows, numeric, keyed=True)


def parts(life: Any, level: float, mark: float | None) -> Iterator[Part]:
    """Yield the section."""
    model = life.result.model
    for column in model.acceleration:
        yield f"{labels.name_and_unit(model, column)[0]}: {_coefficient(life, column, level)}"
    yield _factors(life, level)
    yield picture(
        lambda: life.plot_stress(level=level, mark=mark),
        "Life against stress, from the tested range to the condition of this report.",
    )


def _coefficient(life: Any, column: str, level: float) -> str:
    """State a coefficient for the life, and for the rate too if that is another number."""
    fit, s, name = life.result, life.result.structure, acceleration_name(column)
    what, relationship = rate_or_life.what(s, column), fit.model.acceleration[column]
    unit, under = (" eV", "") if what != "coefficient" else ("", f" ({relationship} relationship)")
    under += " in this report's group" * (column in s.groups.stresses)

    def value(of: str) -> str:
        table = coefficient(fit, column, of, life.at, level)
        estimate, lower, upper = map(labels.amount, table.loc[name, _ENDS])
        if name in s.fixed and lower == upper:
            return f"fixed at {estimate}{unit}"
        return f"{estimate}{unit} ({table.attrs['bounds']}: {lower} to {upper})"

    if not rate_or_life.differ(s):
        return f"the {what} of the rate and the life{under} is {value('life')}."
    return (
        f"the {what} of the life{under}, as a life test would find it, is {value('life')}. That of "
        f"the rate is {value('rate')}. The model's {name} is that of {rate_or_life.owner(s)}."
    )


def _factors(life: Any, level: float) -> Table:
    fit, model = life.result, life.result.model
    s, names = fit.structure, list(model.acceleration)
    ends = _tested(fit)["end"]
    if model.varying_stress:  # No level was held throughout, so the test has no length at any.
        levels = fit.readings.stresses(s).drop_duplicates().sort_values(names)
        ends = pd.Series(np.nan, pd.MultiIndex.from_frame(levels))
    ends = ends[ends.index.to_frame().notna().all(axis=1).to_numpy()]
    chosen = np.unique(np.linspace(0, len(ends) - 1, _MOST_CONDITIONS).round().astype(int))
    some = f" {len(chosen)} of {len(ends)} conditions are shown." * (len(chosen) < len(ends))
    ends = ends.iloc[chosen]
    group = {name: life.at[name] for name in model.covariates if s.groups.stresses}
    at = [dict(zip(names, np.atleast_1d(key), strict=True)) | group for key in ends.index]
    use = {name: life.at[name] for name in names}
    table = fit.acceleration_factor(at, use, level, of="life")
    factors = table[_ENDS].to_numpy()
    rows = [
        [
            *_cells(key),
            *map(labels.amount, factor),
            labels.duration(model, s.origin + factor[0] * (end - s.origin)),
        ]
        for (key, end), factor in zip(ends.items(), factors, strict=True)
    ]
    stresses, last = (
        [labels.label(model, name) for name in names],
        -bool(model.varying_stress) or None,
    )
    return Table(
        [*stresses, "acceleration factor", "lower", "upper", "the test equals, in use"][:last],
        [row[:last] for row in rows],
        ([False] * len(names) + [True] * 3 + [False])[:last],
        f"How many times longer a unit lasts at {labels.condition(model, use)} than at each "
        f"tested condition. Lower and upper: {table.attrs['bounds']}.{some}",
        keyed=True,
    )
