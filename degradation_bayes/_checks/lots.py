"""Look for lots that the model ignores, among the data's unused columns."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._checks.causes import Cause, Trial
from degradation_bayes._checks.simulated import Sample, Setting, Test
from degradation_bayes._checks.variants import with_keywords
from degradation_bayes._checks.verdicts import NOT_APPLICABLE, NoVerdict
from degradation_bayes._life.results.base import Fitted


class Lots(Test):
    """A score test of a spread between lots, for each column and each parameter of the path."""

    name = "lots"
    passed = "No unused column sorts the units into groups that differ."
    two_sided = False
    floor = 0.05

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        r, linear = setting.readings, setting.linear
        if r.spare.empty:
            raise NoVerdict(NOT_APPLICABLE, "The data have no unused column that could be lots.")
        alone = np.arange(len(setting.rows)) if setting.model.unit is None else setting.unit
        self.tried, self.sums = [], []
        for column in r.spare:
            lot = pd.factorize(r.spare[column].to_numpy()[r.row[setting.rows]])[0]
            for name, slope in linear.slopes.items():
                self.tried.append((column, name))
                self.sums.append([setting.standard_sums(group, slope) for group in (lot, alone)])

    def statistics(self, sample: Sample) -> np.ndarray:
        squares = [[((m @ sample.residuals) ** 2).sum(axis=0) for m in pair] for pair in self.sums]
        return np.array([lots / np.maximum(units, 1e-300) for lots, units in squares])

    def culprits(self, which: int, observed: Sample) -> tuple[str, str]:
        return self.tried[which]

    def explain(self, which: int, excess: float, observed: Sample) -> tuple[str, str]:
        column, name = self.tried[which]
        choice = _grouping(self.setting.fit, column, [name])
        unless = "; or covariates, if no other such group will ever be made" * ("batches" in choice)
        return (
            f"Column {column!r} sorts the units into groups that differ in {name}, by "
            f"{min(excess, 1):.0%} more of its variance than chance gives.",
            self.advice(f"Add {{}}{unless}.", "Fit each group alone.", choice)
            + " If it is a stress, name it in acceleration instead.",
        )


def _grouping(fit: Fitted, column: str, names: list[str]) -> dict[str, Any]:
    """Return the keyword for a column's groups. Lots need three, and a model takes one column."""
    if fit.readings.spare[column].nunique() < 3 or fit.model.batches:
        return {
            "covariates": {c: list(n) for c, n in fit.model.covariates.items()} | {column: names}
        }
    return {"batches": {column: names}}


def _with_groups(fit: Fitted, found: tuple[str, str]) -> Iterator[Trial]:
    column, name = found
    for names in ([name], *([name, other] for other in fit.structure.laws if other != name)):
        yield from with_keywords(fit.model, **_grouping(fit, column, names))


TESTS = (Lots,)
CAUSES = (
    Cause(
        "the units come in groups that differ, so they are worth less than their number",
        (Lots.name,),
        trials=_with_groups,
        explains=("unit laws", "outlying units", "weak units", "residual shape", "batch effects"),
        presumed=1.35,
    ),
)
