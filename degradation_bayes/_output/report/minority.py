"""The report's section on a weak minority."""

from collections.abc import Iterator
from typing import Any

from degradation_bayes._output.report.parts import Part, Table, picture
from degradation_bayes._spec.subpopulation import FRACTION

_MOST_UNITS = 20


def parts(fit: Any, level: float) -> Iterator[Part]:
    """Yield the section."""
    table, fraction = fit.subpopulation(), fit.parameter(FRACTION, level=level)
    estimate, lower, upper = fraction.iloc[0]
    likely = table[table["probability"] > 0.5]
    yield (
        f"The weak minority is {estimate:.1%} of the population ({fraction.attrs['bounds']}: "
        f"{lower:.1%} to {upper:.1%}), and every life in this report includes it. Of the "
        f"{len(table):,} tested units, {len(likely):,} more likely than not belong to it."
    )
    if len(likely):
        shown = likely.head(_MOST_UNITS).reset_index(allow_duplicates=True)
        yield Table.of(shown, f"The {len(shown)} units that are likeliest to be weak.")
    yield picture(fit.plot_subpopulation, "Each unit's probability of being weak.")
