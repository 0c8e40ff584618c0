"""Rank models by how well they predict the cases that were left out."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._checks.sensitivity import comparison_plots
from degradation_bayes._checks.sensitivity.held_out import Cases, cases_of, error_of_sum, paired
from degradation_bayes._checks.sensitivity.loo import MAX_REFITS, CrossValidation
from degradation_bayes._data.frames import counted, listed
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._text import Block, Described

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_SMALL_DIFFERENCE = 4.0
_FEW_CASES = 100


class Comparison(Described):
    """Models of one data set, from the best predictor to the worst, from `compare`."""

    def __init__(
        self, fits: Any, score: Callable[[str, Posterior], CrossValidation], by: str | None = None
    ) -> None:
        cases = _cases(fits, by)
        stresses = _check_same_data(cases)
        loos = {
            str(name): fit if isinstance(fit, CrossValidation) else score(str(name), fit)
            for name, fit in fits.items()
        }
        self._loos = dict(sorted(loos.items(), key=lambda item: -item[1].elpd))
        orders, counts = zip(*(cases[name].order(stresses) for name in self._loos), strict=True)
        runs, self._count = paired(counts)
        rows = [order[run] for order, run in zip(orders, runs, strict=True)]
        scores = [loo.case_scores[own] for loo, own in zip(self._loos.values(), rows, strict=True)]
        self._scores = pd.DataFrame(
            np.transpose(scores), cases[self.best].labels[rows[0]], list(self._loos)
        ).rename_axis(columns="model")
        self._noun = cases[self.best].noun
        self._table = _rank(self._scores.to_numpy(), self._count, self._loos)

    @property
    def table(self) -> pd.DataFrame:
        """One row a model, the best first.

        `elpd` is the summed log predictive density, with its `std_error`. `difference` is from
        the best model, and `difference_error` is its standard error, from paired cases.
        `clearly_worse` means a difference beyond both 4 and two standard errors. `weight` is the
        stacking weight, `p_loo` the effective number of population parameters, and `unreliable`
        the number of cases whose Pareto k is too high and that were not refitted.
        """
        return self._table.copy()

    @property
    def best(self) -> str:
        """The name of the model with the highest `elpd`, whether or not it is clearly ahead."""
        return next(iter(self._loos))

    @property
    def pointwise(self) -> pd.DataFrame:
        """Each model's log predictive density for each case: it shows where a model loses.

        A row with a count has the sum over its specimens.
        """
        return self._scores.mul(self._count, axis=0).sort_index(kind="stable")

    @property
    def loo(self) -> dict[str, CrossValidation]:
        """Each model's own cross-validation."""
        return dict(self._loos)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each model's distance from the best, with its standard error."""
        return comparison_plots.differences(self, ax)

    def title(self) -> str:
        cases = counted(int(self._count.sum()), self._noun)
        return f"Model comparison: each of {cases} left out in turn"

    def blocks(self) -> list[Block]:
        close = [repr(name) for name in self._table.index[~self._table["clearly_worse"]][1:]]
        verdict = f"{self.best!r} predicts best, " + (
            f"but the data do not clearly separate it from {listed(close)}."
            if close
            else "and is clearly ahead."
        )
        notes: list[str] = [
            x.about(repr(name)) for name, loo in self._loos.items() for x in loo.problems
        ]
        if int(self._count.sum()) < _FEW_CASES:
            notes.append(f"With under {_FEW_CASES} {self._noun}s, standard errors run small.")
        scope = (
            "This scores prediction within the test. Models that tie here can still disagree at "
            "use conditions."
        )
        return [self._table, verdict, *notes, scope]


def _cases(fits: Any, by: str | None) -> dict[str, Cases]:
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise DegradationError(
            "compare takes two or more fits by name: compare({'linear': one, 'asymptotic': other})."
            " For one fit, use fit.loo()."
        )
    cases = {}
    for name, fit in fits.items():
        if not isinstance(fit, Posterior | CrossValidation):
            raise DegradationError(
                f"compare needs posteriors, but {name!r} is of type {type(fit).__name__}. "
                "Pass the result of model.fit(data)."
            )
        if str(name) in cases:
            raise DegradationError(f"Two fits are called {str(name)!r}. Rename one.")
        cases[str(name)] = (
            fit.cases if isinstance(fit, CrossValidation) else cases_of(fit.model, fit.readings, by)
        )
    return cases


def _check_same_data(cases: Mapping[str, Cases]) -> list[str]:
    """Refuse fits of different data, and return the stresses that all the models use."""
    names = list(cases)
    stresses = {name: set(cases[name].model.acceleration) for name in names}
    for i, first in enumerate(names):
        for second in names[i + 1 :]:
            shared = sorted(stresses[first] & stresses[second])
            if cause := cases[first].difference(cases[second], shared):
                raise DegradationError(
                    f"{first!r} and {second!r} do not predict the same data: {cause}. Fit every "
                    "model to the same rows, with the same unit, censoring and failed columns, and "
                    "transform with response_transform, not in the data. A model with a fixed "
                    "start leaves out the rows that define it (see fit.notes): remove those rows "
                    "for the other models too."
                )
    return sorted(set.intersection(*stresses.values()))


def _rank(
    scores: np.ndarray, count: np.ndarray, loos: Mapping[str, CrossValidation]
) -> pd.DataFrame:
    """Tabulate scores of (cases, models). ArviZ's `compare` cannot weight cases by a count."""
    gaps = scores - scores[:, :1]
    difference, error = count @ gaps, error_of_sum(gaps, count)
    columns = {
        "elpd": [loo.elpd for loo in loos.values()],
        "std_error": [loo.std_error for loo in loos.values()],
        "difference": difference,
        "difference_error": error,
        "clearly_worse": difference < -np.maximum(2 * error, _SMALL_DIFFERENCE),
        "weight": _stacking(scores, count / count.sum()).round(6),
        "p_loo": [loo.p_loo for loo in loos.values()],
        "unreliable": [int(loo.unreliable.sum()) for loo in loos.values()],
    }
    return pd.DataFrame(columns, pd.Index(list(loos), name="model"))


def _stacking(scores: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Return the mixture of the models that predicts best.

    With the total of the weights as a penalty, they sum to 1 at the optimum by themselves.
    """
    from scipy.optimize import minimize

    density, size = special.softmax(scores, axis=1), scores.shape[1]

    def loss(weight: np.ndarray) -> tuple[float, np.ndarray]:
        mixed = density @ weight
        return weight.sum() - share @ np.log(mixed), 1 - share / mixed @ density

    start, bounds = np.full(size, 1 / size), [(1e-12, None)] * size
    weight = minimize(loss, start, jac=True, bounds=bounds, tol=1e-14).x
    return weight / weight.sum()


def compare(
    fits: Mapping[str, Posterior | CrossValidation],
    *,
    by: str | None = None,
    max_refits: int = MAX_REFITS,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Comparison:
    """Rank models of the same data by how well they predict units that were left out.

    The models may differ in anything, their transforms included. Fits of different data, or of
    different rows of it, are refused.

    Parameters
    ----------
    fits
        ``{name: fit}``. The result of ``fit.loo()`` may stand for a fit, and is not computed again.
    by, max_refits, seed, executor, progress
        As in `Fit.loo`, for each fit.

    Returns
    -------
    Comparison
        With `table`, `best`, `pointwise`, `loo` and `plot`.
    """
    return Comparison(
        fits,
        lambda name, fit: CrossValidation(fit, max_refits, seed, executor, progress, name, by),
        by,
    )
