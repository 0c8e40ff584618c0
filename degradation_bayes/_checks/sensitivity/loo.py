"""Leave-one-out cross-validation of one posterior."""

from __future__ import annotations

from concurrent.futures import Executor
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._checks.sensitivity import comparison_plots
from degradation_bayes._checks.sensitivity.held_out import Cases, cases_of, error_of_sum
from degradation_bayes._checks.sensitivity.importance import (
    effective_draws,
    good_k,
    require_draws,
    smoothed,
)
from degradation_bayes._checks.sensitivity.predictive_density import Constants, bridge
from degradation_bayes._checks.sensitivity.refit import Refitter, unconverged
from degradation_bayes._data.frames import counted, listed
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._notes import Note, concern, warn_of
from degradation_bayes._progress import run_all
from degradation_bayes._spec.frozen import whole_number
from degradation_bayes._spec.support import Method, require
from degradation_bayes._text import Block, Described

if TYPE_CHECKING:
    from matplotlib.axes import Axes


MAX_REFITS = 10
_ROUGH = 0.05
_PRECISE, _USABLE = 0.07, 0.3
"""Monte Carlo errors of a refitted case's log density."""
_ROUGH_SCORE = concern(
    "loo.rough_score",
    "The posterior is so different that the score is only rough. Check those readings, or use "
    "error='student_t'.",
)


class CrossValidation(Described):
    """How well a model predicts each unit or specimen from all the others, from `Fit.loo`.

    Densities are in the units of the data, so they compare across response transforms.
    """

    def __init__(
        self,
        fit: Posterior,
        max_refits: int = MAX_REFITS,
        seed: int | None = None,
        executor: Executor | None = None,
        progress: bool = True,
        name: str | None = None,
        by: str | None = None,
    ) -> None:
        require_draws(fit)
        fit.require_population()
        require(Method.LOO, fit.model)
        max_refits = whole_number(max_refits, "max_refits", least=0)
        own: Any = None if fit.prior_set is None else fit
        refitter: Any = own and Refitter.of(own, seed)
        self.cases = cases = cases_of(fit.model, fit.readings, by)
        if cases.count.sum() < 2:
            raise DegradationError(
                f"The data hold one {cases.noun}, so leaving it out leaves nothing. To leave out "
                "single readings of one path, fit a model with no unit."
            )
        jacobian = cases.log_jacobian()
        log_likelihood, errors = cases.integrals(fit.sets)
        draws = len(log_likelihood)
        efficiency = effective_draws(fit) / draws

        self.good_k = good_k(draws)
        self._pareto_k, elpd = np.empty((2, len(jacobian)))
        for case, column in enumerate(log_likelihood.T):
            weights = smoothed(-column, efficiency)
            self._pareto_k[case] = weights.pareto_k
            elpd[case] = special.logsumexp(weights.log + column)

        high = np.flatnonzero(self._pareto_k > self.good_k)
        worst = high[np.argsort(-self._pareto_k[high], kind="stable")][:max_refits]
        refits = run_all(
            partial(_refit_without, refitter, cases),
            worst.tolist(),
            label=f"Refitting without each influential {cases.noun}",
            executor=executor,
            progress=progress,
        )
        self._refitted = np.isin(np.arange(len(elpd)), worst)
        self._problems = list(unconverged(fit))
        constants = cache(lambda: Constants(own, refitter.settings.seed))
        for case, (sets, held_out, problems) in zip(worst, refits, strict=True):
            found = bridge(log_likelihood[:, case], held_out)
            # The constants are integrals of the library's own model, without an extension.
            if found.error > _PRECISE and refitter.extension is None:
                other = constants().ratio(cases.without(case), sets)
                found = other if other.error < found.error else found
            elpd[case] = found.value
            if found.error > _USABLE:
                problems += (_ROUGH_SCORE,)
            self._problems += [
                x.about(f"Without {cases.noun} {cases.labels[case]}") for x in problems
            ]
        if (rough := np.flatnonzero(errors > _ROUGH)).size:
            words = (
                f"The likelihood of unit {listed(cases.labels[rough])} is only known roughly, "
                "since its own parameters are hard to integrate out. Do not rely on a small "
                "difference in elpd, or make fewer parameters random."
            )
            self._problems.append(concern("loo.rough_likelihood", words))
        self.case_scores = elpd + jacobian
        self._p_loo = special.logsumexp(log_likelihood, axis=0) - np.log(draws) - elpd
        self.unreliable = (self._pareto_k > self.good_k) & ~self._refitted
        if self.unreliable.any():
            words = (
                f"Pareto k is above {self.good_k:.2g} for "
                f"{counted(int(self.unreliable.sum()), cases.noun)} "
                f"({listed(cases.labels[self.unreliable])}), so elpd may be too high. "
                + (f"Pass max_refits={len(high)}" if own else "Use model.fit, with extend,")
                + " to refit without each of them."
            )
            self._problems.append(concern("loo.pareto_k", words))
        warn_of(problem.about("" if name is None else repr(name)) for problem in self._problems)

    @property
    def elpd(self) -> float:
        """The sum of the log predictive densities. Higher is better."""
        return float(self.cases.count @ self.case_scores)

    @property
    def std_error(self) -> float:
        """The standard error of `elpd`, from its spread over the cases."""
        return float(error_of_sum(self.case_scores, self.cases.count))

    @property
    def p_loo(self) -> float:
        """The effective number of population parameters. Far above their count, it shows misfit."""
        return float(self.cases.count @ self._p_loo)

    @property
    def pointwise(self) -> pd.DataFrame:
        """By unit, or by row of destructive data: `elpd`, `p_loo`, `pareto_k` and `refitted`.

        The figures are for one specimen of a row, and `count` says how many it stands for.
        """
        columns = {
            "elpd": self.case_scores,
            "p_loo": self._p_loo,
            "pareto_k": self._pareto_k,
            "refitted": self._refitted,
            "count": self.cases.count,
        }
        table = pd.DataFrame(columns, self.cases.labels)
        if self.cases.noun != "specimen":
            return table
        return table.iloc[np.argsort(self.cases.readings.row)]

    @property
    def problems(self) -> tuple[Note, ...]:
        """Why the figures may be wrong, with remedies; empty if nothing is known to be."""
        return tuple(self._problems)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each case's influence against how well it is predicted."""
        return comparison_plots.influence(self, ax)

    def title(self) -> str:
        cases = counted(int(self.cases.count.sum()), self.cases.noun)
        return f"Cross-validation: each of {cases} left out in turn"

    def blocks(self) -> list[Block]:
        totals = {"elpd": self.elpd, "std_error": self.std_error, "p_loo": self.p_loo}
        blocks: list[Block] = [pd.DataFrame([totals], [""])]
        if self._refitted.any():
            blocks.append(
                f"Refitted without {self.cases.noun} {listed(self.cases.labels[self._refitted])}"
                f", whose Pareto k is above {self.good_k:.2g}. The fit leans on these: check them."
            )
        elif not self.unreliable.any():
            blocks.append(f"Every Pareto k is at most {self.good_k:.2g}.")
        if (process := self.cases.model.structure.process) is not None and process.latent:
            blocks.append("The latent increments are integrated out by an approximate filter.")
        return [*blocks, *self._problems]


def _refit_without(
    refitter: Refitter, cases: Cases, case: int
) -> tuple[ParameterSets, np.ndarray, tuple[Note, ...]]:
    result, problems = refitter.run(readings=cases.without(case))
    return result.sets, cases.log_likelihood_of(case, result.sets), problems
