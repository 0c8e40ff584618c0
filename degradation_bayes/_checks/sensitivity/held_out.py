"""What cross-validation leaves out: whole units, the specimens of a destructive test, or lots."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from degradation_bayes._checks.sensitivity.over_draws import (
    MISS,
    TOLERANCE,
    LogLikelihoods,
    over_draws,
)
from degradation_bayes._data.columns import refuse
from degradation_bayes._data.frames import counted, listed
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.likelihood.marginal import Integrals, Marginal
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.model import ModelSpec

_ROUGH_MISS = 0.1


@dataclass(frozen=True, eq=False)
class Cases:
    """The cases of a data set. A destructive row with a count of 3 is one case, three times.

    A case's lot and occasions stay in the data, so its likelihood is given their effects.
    """

    model: ModelSpec
    readings: Readings

    @property
    def noun(self) -> str:
        return "specimen" if self.model.unit is None else "unit"

    @property
    def labels(self) -> pd.Index:
        """Each unit's id, or each specimen's row in the data."""
        r = self.readings
        return r.frame.index[r.row].rename("row") if self.model.unit is None else r.labels

    @property
    def count(self) -> np.ndarray:
        r = self.readings
        return (r.count if self.model.unit is None else np.ones(r.units)).astype(np.int64)

    def integrals(self, draws: ParameterSets, miss: float = MISS) -> LogLikelihoods:
        """Return the log likelihood on the scale of the path by draw and case, and its errors."""
        found = over_draws(self.model, self.singles, draws, miss)
        if (lost := ~np.isfinite(found.value).all(axis=0)).any():
            raise DegradationError(
                f"The likelihood of {self.noun} {listed(self.labels[lost])} cannot be computed at "
                "some draws. Check fit.diagnostics, and that those readings follow the path."
            )
        return found

    def total(self, draws: ParameterSets) -> np.ndarray:
        """Return each draw's log likelihood of all the cases, well enough to raise to a power."""
        return self.integrals(draws, _ROUGH_MISS).value @ self.count

    def log_likelihood_of(self, case: int, sets: ParameterSets) -> np.ndarray:
        """Return one case's log likelihood."""
        alone = self.singles.subset(self.singles.unit == case)
        return Marginal(self.model, alone).refined(sets, TOLERANCE).value[:, 0]

    def without(self, case: int) -> Readings:
        """Return the readings with one case left out."""
        r = self.readings
        if self.model.unit is not None:
            return r.subset(r.unit != case)
        count = r.count - (np.arange(len(r.count)) == case)
        return dataclasses.replace(r, count=count).subset(count > 0)

    def log_jacobian(self) -> np.ndarray:
        """Return what takes each case's log likelihood to the user's units.

        A censored row is a probability, which no transformation changes.
        """
        model, r, s = self.model, self.singles, self.model.structure
        by_row = np.zeros(len(r.row))
        for kind, column, scale in (
            (Kind.EXACT, model.response, s.response),
            (Kind.FAILED, model.time, s.time),
        ):
            values = r.frame[column].iloc[r.row[r.kind == kind]]
            slope = scale.log_slope(values.to_numpy())
            refuse(
                values,
                ~np.isfinite(slope),
                f"{scale.text(column)} has no density there, so the model cannot be scored in the "
                "data's units. Record such readings as left-censored at the instrument's "
                "resolution.",
            )
            by_row[r.kind == kind] = slope
        return r.total(by_row * r.count)

    def order(self, stresses: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """Return the cases and their counts, in an order that does not depend on the model."""
        if self.noun != "specimen":
            order = np.argsort(self.labels.astype(str), kind="stable")
        else:
            order = self.used(stresses).index.to_numpy()
        return order, self.count[order]

    def difference(self, other: "Cases", stresses: list[str]) -> str | None:
        """Say how two sets of cases differ, if they do."""
        if self.noun != other.noun:
            return f"one leaves out {self.noun}s and the other {other.noun}s"
        if (self.model.failed is None) != (other.model.failed is None):
            return "one also predicts hard failures"
        ours, theirs = self.used(stresses), other.used(stresses)
        counts = self.readings.count[ours.index], other.readings.count[theirs.index]
        if (sizes := [int(count.sum()) for count in counts])[0] != sizes[1]:
            return f"they use {sizes[0]:,} and {counted(sizes[1], 'row')}"
        (left, right), _ = paired(counts)
        ours, theirs = ours.iloc[left], theirs.iloc[right]
        for (role, a), (_, b) in zip(ours.items(), theirs.items(), strict=True):
            if a.dtype.kind == "f":
                same = np.allclose(a, b, rtol=1e-12, atol=0, equal_nan=True)
            else:
                same = np.array_equal(a, b)
            if not same:
                return f"their {role} differ"
        return None

    def used(self, stresses: list[str]) -> pd.DataFrame:
        """Return the rows in the likelihood, in the user's units, sorted."""
        model, r = self.model, self.readings
        given = r.frame.iloc[r.row]
        response = given[model.response].to_numpy()
        upper = given[model.response_upper or model.response].to_numpy()
        columns = {
            "unit ids": "" if model.unit is None else r.labels.astype(str)[r.unit],
            "times": given[model.time].to_numpy(),
            "responses": np.where(r.measured, response, np.nan),
            "kinds of censoring": r.kind,
            "interval ends": np.where(r.kind == Kind.INTERVAL, upper, np.nan),
        } | {f"values of {name!r}": r.conditions[name].to_numpy()[r.unit] for name in stresses}
        table = pd.DataFrame(columns).assign(position=r.row)
        return table.sort_values(list(table)).drop(columns="position")

    @cached_property
    def singles(self) -> Readings:
        """The readings with each case as a unit of its own."""
        r = self.readings
        if self.model.unit is not None:
            return r
        rows = np.arange(len(r.row))
        return dataclasses.replace(r, count=np.ones(len(rows))).regrouped(r.unit, rows)


class Lots(Cases):
    """Whole lots as the cases. Each one's own effects are integrated out of its likelihood."""

    @property
    def noun(self) -> str:
        return "lot"

    @property
    def labels(self) -> pd.Index:
        groups = self.model.structure.groups
        return pd.Index(groups.lots, name=groups.lot)

    @property
    def count(self) -> np.ndarray:
        return np.ones(len(self.labels), np.int64)

    def integrals(self, draws: ParameterSets, miss: float = MISS) -> LogLikelihoods:
        each = [self._of(case, draws) for case in range(len(self.labels))]
        value = np.column_stack([x.value.sum(axis=1) for x in each])
        return LogLikelihoods(value, np.array([x.error.sum(axis=1).mean() for x in each]))

    def log_likelihood_of(self, case: int, sets: ParameterSets) -> np.ndarray:
        return self._of(case, sets).value.sum(axis=1)

    def without(self, case: int) -> Readings:
        return self.readings.subset(self.readings.offsets[-1, self.readings.unit] != case + 1)

    def log_jacobian(self) -> np.ndarray:
        r = self.readings
        count = r.count if self.model.unit is None else 1.0
        return np.bincount(self.singles.offsets[-1].astype(int) - 1, count * super().log_jacobian())

    def difference(self, other: Cases, stresses: list[str]) -> str | None:
        if isinstance(other, Lots) and sorted(self.labels) != sorted(other.labels):
            return "their lots differ"
        return super().difference(other, stresses)

    def _of(self, case: int, sets: ParameterSets) -> Integrals:
        r, groups = self.readings, self.model.structure.groups
        alone = r.subset(r.offsets[-1, r.unit] == case + 1)
        alone = dataclasses.replace(
            alone, offsets=np.vstack([alone.offsets[:-1], np.ones(alone.units)])
        )
        model = self.model.replace(levels={**self.model.levels, groups.lot: [groups.lots[case]]})
        own = tuple(f"{shared.name}[" for shared in groups.shared)
        others = {name: values for name, values in sets.items() if not name.startswith(own)}
        return Marginal(model, alone).refined(others, TOLERANCE)


def cases_of(model: ModelSpec, readings: Readings, by: str | None) -> Cases:
    """Return the units or specimens; or the lots, if `by` names them."""
    if by is None or by == model.unit:
        return Cases(model, readings)
    if not model.batches or by not in ("lot", *model.batches):
        raise DegradationError(
            f"by={by!r} is not the model's column of lots. Name that column in batches, or leave "
            "by out, to leave out one unit at a time."
        )
    return Lots(model, readings)


def paired(counts: Sequence[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
    """Line up lists of the same items, which their rows count out in different ways.

    Return, for each run of items that no list splits, its row in each list; and the runs' sizes.
    """
    totals = [np.cumsum(count) for count in counts]
    ends = np.unique(np.concatenate(totals))
    return [np.searchsorted(total, ends) for total in totals], np.diff(ends, prepend=0)


def error_of_sum(scores: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return the standard error of the cases' total score, along the first axis."""
    return np.sqrt(count @ (scores - count @ scores / count.sum()) ** 2)
