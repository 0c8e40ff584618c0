"""A report's account of acceleration: the coefficients, and what a test hour is worth in use."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._output.report.parts import Part, Table, picture
from degradation_bayes._spec import labels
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
    fit, model = life.result, life.result.model
    summary = fit.summary(level)
    for column, relationship in model.acceleration.items():
        name, heat = acceleration_name(column), relationship.startswith("arrhenius")
        what = "activation energy" if heat else f"coefficient of the {relationship} relationship"
        unit = " eV" if heat else ""
        if name in model.fixed:
            value = f"fixed at {model.fixed[name]:g}{unit}"
        else:
            estimate, lower, upper = map(labels.amount, summary.loc[name, _ENDS])
            value = f"{estimate}{unit} ({summary.attrs['bounds']}: {lower} to {upper})"
        yield f"{labels.name_and_unit(model, column)[0]}: the {what} is {value}."
    if (power := fit.structure.time.power) != 1:
        yield (
            f"That describes the rate on the model's scale of time, "
            f"{fit.structure.time.text(model.time)}. On the scale of life, as in a life test, it "
            f"is {1 / power:g} times as large. The factors below are on the scale of life."
        )
    yield _factors(life, level)
    yield picture(
        lambda: life.plot_stress(level=level, mark=mark),
        "Life against stress, from the tested range to the condition of this report.",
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
    at = [dict(zip(names, np.atleast_1d(key), strict=True)) for key in ends.index]
    use = {name: life.at[name] for name in names}
    table = fit.acceleration_factor(at, use, level)
    factors = table[_ENDS].to_numpy() ** (1 / s.time.power)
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
