"""Judge a plan by running it many times on simulated units."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._data.design import prepare
from degradation_bayes._data.plan import Group, Plan
from degradation_bayes._drawing import style
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.ml.likelihood import find_maximum
from degradation_bayes._life.engine import simulate as engine
from degradation_bayes._life.intervals import LEVEL, Bounds, ranked
from degradation_bayes._notes import Note, concern, warn_of
from degradation_bayes._progress import run_all, settle_seed
from degradation_bayes._spec.frozen import whole_number
from degradation_bayes._spec.symbolic import normal_log_pdf
from degradation_bayes._text import number
from degradation_bayes.planning import _linear_fit
from degradation_bayes.planning._assumptions import Values, assume
from degradation_bayes.planning._evaluator import Evaluator
from degradation_bayes.planning._finding import ERROR, PlanFinding
from degradation_bayes.planning._replicates import Truth
from degradation_bayes.planning._targets import Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AGREEMENT = 0.10
_READINGS_AT_ONCE = 1_000_000
_FEW_LOST = 0.01
_CURVES = 50


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(PlanFinding):
    """The spread of the ML estimates over simulated runs of a `plan`.

    `table` has, for each point of the target: the `truth`; the estimates' `mean` and the
    interval from `lower` to `upper` that holds `level` of them; their standard deviation
    (`empirical`) with its Monte Carlo error (`mc_error`); the `large_sample` standard error; and
    the `ratio` of the two. `estimates` and `parameters` have one row for each fit.
    """

    estimates: pd.DataFrame
    parameters: pd.DataFrame
    seed: int

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimates around the truth: a histogram, or 50 of the curves."""
        ax, (across, value), table = (
            style.new_axes(ax),
            self._axis_labels(),
            self.table.sort_index(),
        )
        if len(table) > 1:
            curves = self.estimates.iloc[:_CURVES].T.sort_index()
            label = f"{curves.shape[1]} simulated tests"
            ax.plot(curves.index, curves, color=style.BLUE, alpha=0.3, linewidth=0.7, label=label)
            ax.plot(table.index, table["truth"], color=style.INK, linewidth=2.2, label="truth")
            return self._finished(ax, across, value, along=True)
        row, found = table.iloc[0], self.estimates.to_numpy().ravel()
        low, high = np.quantile(found[np.isfinite(found)], [0.002, 0.998])
        x = np.linspace(low, high, int(np.clip(np.sqrt(len(found)), 10, 60)))
        height = np.histogram(found, x)[0] / (len(found) * np.diff(x))
        ax.stairs(height, x, fill=True, color=style.BLUE, alpha=0.45, label="simulated tests")
        x, sd = np.linspace(low, high, 200), row["large_sample"]
        density = np.exp(normal_log_pdf((x - row["truth"]) / sd)) / sd
        ax.plot(x, density, color=style.VERMILION, label="large-sample theory")
        ax.axvline(row["truth"], color=style.INK, label="truth")
        return self._finished(ax, value, "density")

    def plot_standard_errors(self, ax: Axes | None = None) -> Axes:
        """Draw the empirical standard errors with the large-sample ones."""
        ax, table, label = style.new_axes(ax), self.table.sort_index(), "simulated, ± 2 errors"
        look: dict[str, Any] = {"color": style.BLUE, "marker": "o", "markersize": 3}
        ax.errorbar(table.index, table["empirical"], 2 * table["mc_error"], label=label, **look)
        look |= {"color": style.VERMILION, "marker": "s"}
        ax.plot(table.index, table["large_sample"], "--", label="large-sample theory", **look)
        ax.set_ylim(bottom=0)
        return self._finished(ax, self._axis_labels()[0], ERROR, along=True)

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
    result = run(values, plan, target, n, level, seed, executor, progress)
    warn_of(result.notes)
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
) -> Simulation:
    """Return the simulation, and warn of none of its notes."""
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
    notes = [*_concerns(frame, found, n, target), *source.notes]
    if len(found) < n:
        words = f"{n - len(found):,} of {n:,} fits have no clear maximum, and are left out."
        notes.append(Note("planning.fits_left_out", words))
    if truth.autocorrelation is not None and not together:
        words = "The fits take the errors as independent. To fit them, put it in the model."
        notes.append(Note("planning.independent_fits", words))
    estimates = pd.DataFrame(found, parameters.index, target.index)
    return Simulation(frame, target, (*notes,), evaluator.model, plan, estimates, parameters, seed)


def _batch(
    truth: Truth, groups: list[Group], batch: tuple[int, np.random.SeedSequence]
) -> pd.DataFrame:
    """Simulate and fit some tests. A fit that fails leaves a row of NaN."""
    size, rng = batch[0], np.random.default_rng(batch[1])
    if truth.by_engine:
        seeds = rng.integers(2**62, size=size).tolist()
        frames = [engine.simulate(truth.analysis, truth.values, Plan(groups), x) for x in seeds]
    else:
        readings = [truth.draw(group, size, rng) for group in groups]
        if _linear_fit.covers(truth):
            sets, _, converged = _linear_fit.LinearFitter(truth, groups, readings).fit()
            return pd.DataFrame({name: np.where(converged, v, np.nan) for name, v in sets.items()})
        frames = [truth.frame(groups, [y[i] for y in readings]) for i in range(size)]
    return pd.DataFrame([_refit(truth, x) for x in frames], columns=[*truth.values], dtype=float)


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


def _concerns(frame: pd.DataFrame, found: np.ndarray, n: int, target: Target) -> Iterator[Note]:
    lost = n - np.isfinite(found).sum(axis=0).min()
    if lost > _FEW_LOST * n or (lost and len(found) == n):
        yield concern(
            "planning.no_estimate",
            f"{lost:,} of {n:,} simulated tests give no finite estimate of the target. The mean "
            "and the empirical standard error leave them out, and so flatter the plan. Add units, "
            "or test longer.",
        )
    gap = (frame["empirical"] - frame["large_sample"]).abs()
    # A wild estimate inflates the Monte Carlo error as much as the gap, and must not hide it.
    expected = frame["large_sample"] / np.sqrt(2 * len(found))
    noise = frame["mc_error"].clip(expected, 2 * expected)
    apart = (gap > _AGREEMENT * frame["large_sample"]) & (gap > 3 * noise)
    if apart.any():
        worst = int(np.argmax(np.where(apart, gap / frame["large_sample"], 0)))
        row = frame.iloc[worst]
        yield concern(
            "planning.theory_fails",
            f"For {target.at_point(worst)}, the simulated standard error is "
            f"{number(row['empirical'])} and the large-sample one {number(row['large_sample'])}. "
            "Large-sample theory does not hold for this plan: go by the simulation, or add units "
            "and inspections.",
        )
