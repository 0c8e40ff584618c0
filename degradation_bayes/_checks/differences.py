"""Look for ways in which groups differ that the model does not allow them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from degradation_bayes._checks.causes import Cause, Trial
from degradation_bayes._checks.linearised import whitener
from degradation_bayes._checks.simulated import Sample, Setting, Test
from degradation_bayes._checks.variants import with_keywords
from degradation_bayes._checks.verdicts import NOT_APPLICABLE, NoVerdict
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._spec.parameters import acceleration_name

_MOST_LEVELS = 4
"""An unused column with more values than this is left to the check of lots."""
_FEWEST = 4
"""The fewest units, or specimens, that show a group's spread."""
_SCATTER = "sigma"


class Difference(NamedTuple):
    """A column, what it may change, and its place among the random parameters if it is a spread."""

    column: str
    target: str
    basis: np.ndarray
    """Orthonormal contrasts between units for a spread; otherwise terms that the model lacks."""
    law: int | None = None


def _design(labels: pd.Series) -> np.ndarray:
    """Return a column of amounts, or one of flags for each level but the first."""
    if labels.dtype.kind == "f":
        return labels.to_numpy()[:, None] - labels.mean()
    return pd.get_dummies(labels, drop_first=True).to_numpy(float)


def _contrasts(labels: pd.Series) -> np.ndarray:
    """Return orthonormal columns that span the differences between groups of enough members."""
    amounts = labels.dtype.kind == "f"
    if len(labels) < 2 * _FEWEST or (not amounts and labels.value_counts().min() < _FEWEST):
        return np.empty((len(labels), 0))
    design = _design(labels)
    design = design - design.mean(axis=0)
    return design @ whitener(design.T @ design, (design**2).sum(axis=0))


class GroupDifferences(Test):
    """Levene's test of each spread, and a score test of each location and acceleration."""

    name = "groups"
    passed = "No group differs in a way that the model leaves out."
    two_sided = False
    floor = 0.02

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        r = setting.readings
        first = r.row[r.starts[:-1]]
        self.labels = {name: r.groups[name] for name in setting.model.covariates}
        # The unused columns hold for whole units; of destructive data, for single readings.
        few = [name for name in r.spare if r.spare[name].nunique() <= _MOST_LEVELS]
        if setting.model.unit is None:
            self.owner, first = np.arange(len(setting.rows)), r.row[setting.rows]
            self.labels = {name: x.iloc[setting.unit] for name, x in self.labels.items()}
        else:
            self.owner = setting.unit
        self.labels |= {name: r.spare[name].iloc[first] for name in few}
        found = (x for c in self.labels for x in (*self._spreads(c), *self._means(c)))
        self.tried = [each for each in found if each.basis.shape[1]]
        if not self.tried:
            raise NoVerdict(NOT_APPLICABLE, "No column sorts the units into groups to compare.")
        self.rates = setting.standard_sums(setting.unit, setting.linear.rate_slope)

    def _spreads(self, column: str) -> Iterator[Difference]:
        setting, labels = self.setting, self.labels[column]
        if setting.model.unit is None:
            yield Difference(column, _SCATTER, _contrasts(labels[setting.free]), -1)
        for j, (name, law) in enumerate(setting.linear.structure.laws.items()):
            if (spread := law.names(name)[1]) not in setting.model.covariates.get(column, ()):
                yield Difference(column, spread, _contrasts(labels[setting.informed[:, j]]), j)

    def _means(self, column: str) -> Iterator[Difference]:
        model, linear = self.setting.model, self.setting.linear
        design, named = _design(self.labels[column])[self.owner], model.covariates.get(column)

        def lacking(terms: np.ndarray, beside: np.ndarray | None = None) -> np.ndarray:
            beside = terms if beside is None else beside
            sizes = (beside * linear.beyond_units(beside)).sum(axis=0)
            return linear.lacking(terms, sizes)

        for name, slope in linear.slopes.items() if named else ():
            if name not in named:
                yield Difference(column, name, lacking(slope[:, None] * design))
        speeds = linear.rate_slope[:, None] * design
        for stress, x in zip(model.acceleration, linear.readings.stress_offsets, strict=True):
            name = acceleration_name(stress)
            if not (model.varying_stress or name in (*model.fixed, *(named or ()))):
                # Keep what a plain difference in rate does not account for.
                plain, slopes = lacking(speeds), speeds * x[linear.unit, None]
                slopes = slopes - plain @ (plain.T @ linear.split(slopes).residuals)
                yield Difference(column, name, lacking(slopes, speeds * x.std()))

    def _sizes(self, each: Difference, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        """Return which units inform a spread, and the distance of each from its group's middle."""
        if each.target == _SCATTER:
            used, values = self.setting.free, sample.standard[self.setting.free]
        else:
            used = self.setting.informed[:, each.law]
            values = sample.scores[used, each.law]
        values = values - values.mean(axis=0)
        return used, np.abs(values - each.basis @ (each.basis.T @ values))

    def _share(self, each: Difference, sample: Sample) -> np.ndarray:
        """Return the share of the variation between units that a difference accounts for."""
        if each.law is not None:
            sizes = self._sizes(each, sample)[1]
            whole = values = sizes - sizes.mean(axis=0)
        else:
            values, s = sample.residuals, self.setting.linear.structure
            whole = self.rates @ values if s.laws else values
        explained = ((each.basis.T @ values) ** 2).sum(axis=0)
        return explained / np.maximum((whole**2).sum(axis=0), 1e-300)

    def statistics(self, sample: Sample) -> np.ndarray:
        return np.array([self._share(each, sample) for each in self.tried])

    def culprits(self, which: int, observed: Sample) -> dict[str, Any]:
        """Return the keyword that allows for the difference; nothing for the scatter."""
        model, (column, target, _, law) = self.setting.model, self.tried[which]
        if target == _SCATTER:
            return {}
        s = model.structure
        moved = s.path.rate_name if law is None else list(s.laws)[law]
        also = [moved] * (target not in s.path.parameters and moved not in (None, *model.fixed))
        own = {name: list(names) for name, names in model.covariates.items()}
        return {
            "covariates": own | {column: [*dict.fromkeys([*own.get(column, ()), *also, target])]}
        }

    def explain(self, which: int, excess: float, observed: Sample) -> tuple[str, str]:
        each, fit = self.tried[which], self.setting.fit
        column, alone = each.column, f"Fit each {each.column} alone."
        remedy = alone
        if choice := self.culprits(which, observed):
            remedy = self.advice("Add {}.", alone, choice)
        if each.law is None:
            return (
                f"{each.target} differs with {column!r}, and the model holds it the same.",
                remedy,
            )
        used, sizes = self._sizes(each, observed)
        labels = self.labels[column][used]
        size = pd.Series(np.median(sizes, axis=1)).groupby(labels.to_numpy()).mean()
        what = "The scatter" if each.target == _SCATTER else f"The spread of units, {each.target},"
        finding = f"{what} differs with {column!r}"
        if labels.dtype.kind != "f":
            wide, narrow = f"{column} {size.idxmax()}", f"{column} {size.idxmin()}"
            if column not in fit.model.covariates:  # Its groups have numbers, not their names.
                wide, narrow = "one group", "another"
            finding += f": {wide} varies {size.max() / size.min():.1f} times as much as {narrow}"
        return f"{finding}, so small fractions failing are wrong for each.", remedy


def _allowed_for(fit: Fitted, choice: dict[str, Any]) -> Iterator[Trial]:
    return with_keywords(fit.model, **choice)


TESTS = (GroupDifferences,)
CAUSES = (
    Cause(
        "",
        (GroupDifferences.name,),
        trials=_allowed_for,
        explains=(
            "unit laws",
            "outlying units",
            "weak units",
            "acceleration",
            "lots",
            "residual shape",
        ),
        presumed=1.4,
    ),
)
