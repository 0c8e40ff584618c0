"""Judge a plan by running it many times on simulated units."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from degradation_bayes._data.design import prepare
from degradation_bayes._data.plan import Group, Plan
from degradation_bayes._errors import DegradationError, warn
from degradation_bayes._inference.ml.likelihood import find_maximum
from degradation_bayes._life.engine import simulate as engine
from degradation_bayes._life.intervals import LEVEL, Bounds, ranked
from degradation_bayes._progress import run_all, settle_seed
from degradation_bayes._spec.frozen import whole_number
from degradation_bayes._text import number
from degradation_bayes.planning import _figures, _linear_fit
from degradation_bayes.planning._assumptions import Values, assume
from degradation_bayes.planning._evaluator import Evaluator
from degradation_bayes.planning._finding import Finding
from degradation_bayes.planning._replicates import Truth
from degradation_bayes.planning._targets import Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AGREEMENT = 0.10
_READINGS_AT_ONCE = 1_000_000
_FEW_LOST = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Finding):
    """The spread of the ML estimates over simulated runs of a `plan`.

    `table` has, for each point of the target: the `truth`; the estimates' `mean` and the
    interval from `lower` to `upper` that holds `level` of them; their standard deviation
    (`empirical`) with its Monte Carlo error (`mc_error`); the `large_sample` standard error; and
    the `ratio` of the two. `estimates` and `parameters` have one row for each fit.
    """

    plan: Plan
    estimates: pd.DataFrame
    parameters: pd.DataFrame
    seed: int

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimates around the truth: a histogram, or 50 of the curves."""
        return _figures.spread(self.estimates, self.table, self.target, self.plan, self.model, ax)

    def plot_standard_errors(self, ax: Axes | None = None) -> Axes:
        """Draw the empirical standard errors with the large-sample ones."""
        return _figures.agreement(self.table, self.target, self.plan, self.model, ax)

    def title(self) -> str:
        count = len(self.estimates)
        return f"Estimates of {self.target} in {count:,} simulated tests of {self.plan}"


def simulate(
    values: Values,
    plan: Plan,
    target: Target,
    n: int | None = None,
    *,
    level: float = LEVEL,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Simulation:
    """Simulate a plan `n` times, fit each test by ML, and compare with large-sample theory.

    Straight lines with normal laws and errors are fitted together, and `n` is 10,000 by default.
    Other models go through `Model.fit_ml` one test at a time, 200 by default. The `executor`
    does not change the answer.

    Warns
    -----
    DegradationWarning
        If the empirical and large-sample standard errors differ by over 10% and by over three
        Monte Carlo errors, or if over 1% of the tests give no finite estimate.
    """
    result, concerns = run(values, plan, target, n, level, seed, executor, progress)
    for concern in concerns:
        warn(concern)
    return result


def run(
    values: Values,
    plan: Plan,
    target: Target,
    n: int | None,
    level: float,
    seed: int | None,
    executor: Executor | None,
    progress: bool,
) -> tuple[Simulation, list[str]]:
    """Return the simulation, and those of its notes that deserve a warning."""
    assumptions, bounds, seed = assume(values), Bounds(level), settle_seed(seed)
    if assumptions.uncertain or assumptions.prior is not None:
        raise DegradationError(
            "simulate checks ML fits at one set of planning values. Leave out uncertain and prior."
        )
    evaluator = Evaluator(assumptions, target, progress=progress)
    theory, source = evaluator.standard_errors(plan, check=False), evaluator.information
    truth = assumptions.truth(assumptions.point)
    groups = [group for group in map(source.measured, plan.groups) if group is not None]
    together = _linear_fit.covers(truth)
    n = (10_000 if together else 200) if n is None else whole_number(n, "n", 10)
    size = int(np.clip(_READINGS_AT_ONCE // plan.measurements, 1, 2500)) if together else 2
    sizes = np.diff([*range(0, n, size), n]).tolist()
    batches = list(zip(sizes, np.random.SeedSequence(seed).spawn(len(sizes)), strict=True))
    fits = run_all(
        partial(_batch, truth, groups),
        batches,
        label=f"Simulating {n:,} tests, in batches",
        executor=executor,
        progress=progress,
    )
    parameters = pd.concat(fits, ignore_index=True).dropna().rename_axis("test")
    if len(parameters) < max(n / 2, 2):
        raise DegradationError(
            f"Only {len(parameters)} of {n} simulated tests could be fitted: the plan {plan} is "
            "too weak for this model. Add units or inspections, test longer, or simplify the model."
        )
    found = evaluator.quantity({name: parameters[name].to_numpy() for name in parameters})
    frame = _table(found, evaluator.estimate, theory, bounds).set_axis(target.index)
    concerns = _concerns(frame, found, n, target)
    notes = [*concerns, *source.notes]
    if len(found) < n:
        notes.append(f"{n - len(found):,} of {n:,} fits have no clear maximum, and are left out.")
    if truth.autocorrelation is not None and not together:
        notes.append("The fits take the errors as independent. To fit them, put it in the model.")
    estimates = pd.DataFrame(found, parameters.index, target.index)
    model = evaluator.model
    return Simulation(
        frame, target, tuple(notes), model, plan, estimates, parameters, seed
    ), concerns


def _batch(
    truth: Truth, groups: list[Group], batch: tuple[int, np.random.SeedSequence]
) -> pd.DataFrame:
    """Simulate and fit some tests. A fit that fails leaves a row of NaN."""
    size, rng = batch[0], np.random.default_rng(batch[1])
    if truth.by_engine:
        seeds = rng.integers(2**62, size=size).tolist()
        frames = [engine.simulate(truth.analysis, truth.values, Plan(groups), x) for x in seeds]
        return _refits(truth, frames)
    readings = [truth.draw(group, size, rng) for group in groups]
    if _linear_fit.covers(truth):
        sets, _, converged = _linear_fit.LinearFitter(truth, groups, readings).fit()
        return pd.DataFrame({name: np.where(converged, v, np.nan) for name, v in sets.items()})
    return _refits(truth, [truth.frame(groups, [y[i] for y in readings]) for i in range(size)])


def _refits(truth: Truth, frames: list[pd.DataFrame]) -> pd.DataFrame:
    rows = [_refit(truth, frame) for frame in frames]
    return pd.DataFrame(rows, columns=list(truth.values), dtype=float)


def _refit(truth: Truth, frame: pd.DataFrame) -> dict[str, float]:
    """Return the estimates, found from the true values; nothing if there is no clear maximum."""
    try:
        top = find_maximum(*prepare(truth.analysis, frame, quiet=True), truth.values)
    except DegradationError:
        return {}
    return top.values if top.quadratic else {}


def _table(
    found: np.ndarray, truth: np.ndarray, theory: np.ndarray, bounds: Bounds
) -> pd.DataFrame:
    finite = np.ma.masked_invalid(found)
    sd, count = finite.std(axis=0, ddof=1), finite.count(axis=0)
    kurtosis = (finite.anom(axis=0) ** 4).mean(axis=0) / sd**4
    lower, upper = ranked(found, bounds.probabilities)
    columns = {
        "truth": truth,
        "mean": finite.mean(axis=0),
        "lower": lower,
        "upper": upper,
        "empirical": sd,
        "mc_error": sd * np.ma.sqrt((kurtosis - (count - 3) / (count - 1)) / (4 * count)),
        "large_sample": theory,
        "ratio": sd / theory,
    }
    return pd.DataFrame({name: np.ma.filled(column, np.nan) for name, column in columns.items()})


def _concerns(frame: pd.DataFrame, found: np.ndarray, n: int, target: Target) -> list[str]:
    concerns = []
    lost = n - np.isfinite(found).sum(axis=0).min()
    if lost > _FEW_LOST * n or (lost and len(found) == n):
        concerns.append(
            f"{lost:,} of {n:,} simulated tests give no finite estimate of the target. The mean "
            "and the empirical standard error leave them out, and so flatter the plan. Add units, "
            "or test longer."
        )
    gap = (frame["empirical"] - frame["large_sample"]).abs()
    # A wild estimate inflates the Monte Carlo error as much as the gap, and must not hide it.
    expected = frame["large_sample"] / np.sqrt(2 * len(found))
    noise = frame["mc_error"].clip(expected, 2 * expected)
    apart = (gap > _AGREEMENT * frame["large_sample"]) & (gap > 3 * noise)
    if apart.any():
        worst = int(np.argmax(np.where(apart, gap / frame["large_sample"], 0)))
        row = frame.iloc[worst]
        concerns.append(
            f"For {target.at_point(worst)}, the simulated standard error is "
            f"{number(row['empirical'])} and the large-sample one {number(row['large_sample'])}. "
            "Large-sample theory does not hold for this plan: go by the simulation, or add units "
            "and inspections."
        )
    return concerns
