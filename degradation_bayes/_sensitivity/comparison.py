"""Rank models by how well they predict the cases that were left out."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._data.frames import counted, listed
from degradation_bayes._errors import DegradationError
from degradation_bayes._results.posterior import Posterior
from degradation_bayes._sensitivity import comparison_plots
from degradation_bayes._sensitivity.held_out import Cases
from degradation_bayes._sensitivity.loo import MAX_REFITS, CrossValidation
from degradation_bayes._text import Block, Described

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_SMALL_DIFFERENCE = 4.0
_FEW_CASES = 100


class Comparison(Described):
    """Models of one data set, from the best predictor to the worst, from `compare`."""

    def __init__(self, fits: Any, score: Callable[[str, Posterior], CrossValidation]) -> None:
        cases = _cases(fits)
        stresses = _check_same_data(cases)
        loos = {
            str(name): fit if isinstance(fit, CrossValidation) else score(str(name), fit)
            for name, fit in fits.items()
        }
        self._loos = dict(sorted(loos.items(), key=lambda item: -item[1].elpd))
        orders = {name: cases[name].order(stresses) for name in self._loos}
        self._pointwise = pd.DataFrame(
            {name: loo._elpd[orders[name]] for name, loo in self._loos.items()},
            cases[self.best].labels[orders[self.best]],
        ).rename_axis(columns="model")
        self._noun = cases[self.best].noun
        self._table = _rank(self._pointwise, self._loos)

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
        """Each model's log predictive density for each case: it shows where a model loses."""
        return self._pointwise.sort_index(kind="stable")

    @property
    def loo(self) -> dict[str, CrossValidation]:
        """Each model's own cross-validation."""
        return dict(self._loos)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each model's distance from the best, with its standard error."""
        return comparison_plots.differences(self, ax)

    def _title(self) -> str:
        cases = counted(len(self._pointwise), self._noun)
        return f"Model comparison: each of {cases} left out in turn"

    def _blocks(self) -> list[Block]:
        close = [repr(name) for name in self._table.index[~self._table["clearly_worse"]][1:]]
        verdict = f"{self.best!r} predicts best, " + (
            f"but the data do not clearly separate it from {listed(close)}."
            if close
            else "and is clearly ahead."
        )
        notes = [
            f"{name!r}: {problem}" for name, loo in self._loos.items() for problem in loo.problems
        ]
        if len(self._pointwise) < _FEW_CASES:
            notes.append(f"With under {_FEW_CASES} {self._noun}s, standard errors run small.")
        scope = (
            "This scores prediction within the test. Models that tie here can still disagree at "
            "use conditions."
        )
        return [self._table, verdict, *notes, scope]


def _cases(fits: Any) -> dict[str, Cases]:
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
            fit._cases if isinstance(fit, CrossValidation) else Cases(fit.model, fit._readings)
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


def _rank(pointwise: pd.DataFrame, loos: Mapping[str, CrossValidation]) -> pd.DataFrame:
    import xarray as xr
    from arviz_stats import compare
    from arviz_stats.utils import ELPDDataLOO

    # Stacking exponentiates each case's score, and a unit of many readings can score thousands.
    # Neither the weights nor the differences change when a case's scores are shifted together.
    shifted = pointwise.sub(pointwise.max(axis=1), axis=0)
    scores = {
        name: ELPDDataLOO(
            elpd=shifted[name].sum(),
            se=loo.std_error,
            p=loo.p_loo,
            n_samples=0,
            n_data_points=len(shifted),
            scale="log",
            warning=False,
            good_k=None,
            elpd_i=xr.DataArray(shifted[name].to_numpy()),
        )
        for name, loo in loos.items()
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        ranked = compare(scores, method="stacking", round_to="none").loc[list(loos)]
    margin = np.maximum(2 * ranked["dse"], _SMALL_DIFFERENCE)
    columns = {
        "elpd": [loo.elpd for loo in loos.values()],
        "std_error": ranked["se"],
        "difference": ranked["elpd_diff"],
        "difference_error": ranked["dse"],
        "clearly_worse": ranked["elpd_diff"] < -margin,
        "weight": ranked["weight"].clip(0, 1).round(6),
        "p_loo": ranked["p"],
        "unreliable": [int(loo._unreliable.sum()) for loo in loos.values()],
    }
    return pd.DataFrame(columns).rename_axis("model")


def compare(
    fits: Mapping[str, Posterior | CrossValidation],
    *,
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
    max_refits, seed, executor, progress
        As in `Fit.loo`, for each fit.

    Returns
    -------
    Comparison
        With `table`, `best`, `pointwise`, `loo` and `plot`.
    """
    return Comparison(
        fits, lambda name, fit: CrossValidation(fit, max_refits, seed, executor, progress, name)
    )
