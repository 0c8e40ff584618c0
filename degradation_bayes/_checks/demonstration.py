"""The chance that a test will show a requirement, by simulating the test and its analysis.

Large-sample theory is not used: for a reliability near 1 and tens of units, it is too hopeful.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._checks.residuals import drawn_units
from degradation_bayes._data.frames import counted, listed
from degradation_bayes._data.readings import read
from degradation_bayes._drawing import style
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.intervals import Bounds, ParameterSets
from degradation_bayes._life.noted import noted
from degradation_bayes._life.question import Question
from degradation_bayes._life.requirement import Requirement
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._life.uncertainty import as_sets
from degradation_bayes._notes import Note, concern, warn_of
from degradation_bayes._progress import run_all, settle_seed
from degradation_bayes._spec.frozen import whole_number
from degradation_bayes._spec.support import Method, require
from degradation_bayes._text import Block, Described

if TYPE_CHECKING:
    from matplotlib.axes import Axes

type Test = Callable[[dict[str, float], int], pd.DataFrame]
"""Gives all the data that an analysis would have, from true values and a seed."""

TESTS, _FEW_LOST = 200, 0.05
_SAMPLING = {"draws": 500, "tune": 500, "chains": 2, "progress": False}


@dataclass(frozen=True, eq=False, repr=False)
class Demonstration(Described):
    """The `probability` that a test will show a `requirement`, from `assurance`.

    Attributes
    ----------
    table
        The chances that the requirement is ``shown``; that it is ``true``; and that it is ``shown
        but untrue``. The bounds are those of the simulation.
    draws
        For each simulated test: the true values, their `reliability`, the lower `bound` that the
        analysis found, and whether it `passed`.
    """

    requirement: Requirement
    probability: float
    table: pd.DataFrame
    draws: pd.DataFrame
    seed: int
    _heading: str

    @property
    def notes(self) -> tuple[Note, ...]:
        """How the tests were analysed, and what is doubtful."""
        return tuple(self.table.attrs["notes"])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each simulated test's bound on the fraction failing, against the true fraction."""
        ax, allowed = style.new_axes(ax), 1 - self.requirement.reliability
        failing = (1 - self.draws[["reliability", "bound"]]).fillna(1.0).clip(allowed / 1e4)
        for passed, colour, name in (True, style.BLUE, "pass"), (False, style.VERMILION, "fail"):
            own = failing[self.draws["passed"] == passed]
            name = f"{name}: {len(own) / len(failing):.0%}"
            ax.plot(
                *own.to_numpy().T, "o" if passed else "^", color=colour, label=name, ms=3.5, mew=0
            )
        look: dict[str, Any] = {"color": style.GREY, "ls": "--", "lw": 1, "gid": style.KEY}
        ax.axhline(allowed, label="the requirement", **look)
        ax.axvline(allowed, **look)
        for which in ("x", "y"):
            style.scale_axis(ax, which, "log")
        bound = f"its {100 * self.requirement.confidence:.10g}% upper bound after the test"
        style.label_axes(ax, "true fraction failing (log scale)", bound, self.title())
        style.legend(ax)
        return ax

    def title(self) -> str:
        return self._heading

    def blocks(self) -> list[Block]:
        return [self.table, *self.notes]


@dataclass(frozen=True)
class Trials:
    """How many tests are simulated, and how each is fitted. `assurance` documents these."""

    n: int = TESTS
    method: str | None = None
    seed: int | None = None
    executor: Executor | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        whole_number(self.n, "n", 10)
        object.__setattr__(self, "seed", settle_seed(self.seed))
        if self.method not in (None, "ml", "bayes"):
            raise unknown("method", self.method, ("ml", "bayes"))

    def run(
        self,
        test: Test,
        what: str,
        model: Any,
        truth: Result,
        sets: ParameterSets,
        asked: tuple[Question, Requirement, float],
        remarks: Iterable[Note] = (),
    ) -> Demonstration:
        """Simulate a test at each of some sets in turn, and analyse it with `model`."""
        question, requirement, level = asked
        method, bounds = self.method or ("bayes" if model.priors else "ml"), Bounds(level)
        if method == "ml":
            require(Method.ML, model)
        life = truth.life(question)
        if len(life.curves) > 1:
            raise DegradationError("Assurance is for one condition of use. Give one in at.")
        rng = np.random.default_rng(self.seed)
        rows = np.resize(rng.permutation(len(next(iter(sets.values())))), self.n)
        draws = pd.DataFrame(sets).iloc[rows].reset_index(drop=True).rename_axis("test")
        time = life.axis.index(requirement.time).to_numpy()
        true = life.curves[0].reliability({n: x[rows] for n, x in sets.items()}, time)[:, 0]
        found = run_all(
            partial(_bound, test, model, method, question, requirement),
            zip(draws.to_dict("records"), rng.integers(2**31, size=self.n).tolist(), strict=True),
            label=f"Simulating {self.n:,} tests",
            executor=self.executor,
            progress=self.progress,
        )
        refusals = [x for x in found if isinstance(x, str)]
        if len(refusals) > self.n / 2:
            raise DegradationError(f"Most of the simulated tests cannot be fitted. {refusals[0]}")
        lower = np.array([np.nan if isinstance(x, str) else x for x in found])
        passed, holds = lower >= requirement.reliability, true >= requirement.reliability
        events = {"shown": passed, "true": holds, "shown but untrue": passed & ~holds}
        how = "maximum likelihood" if method == "ml" else "its posterior"
        notes = [*remarks, Note("assurance.method", f"Each simulated test was analysed by {how}.")]
        if lost := int(np.isnan(lower).sum()):
            words = (
                f"{lost} of the {self.n} simulated tests gave no bound, and count as failing. "
                "Simplify the model, or strengthen the test."
            )
            notes.append((concern if lost > _FEW_LOST * self.n else Note)("assurance.lost", words))
        warn_of(notes)
        heading = (
            f"The chance is {passed.mean():.0%} that {what} will show, to "
            f"{100 * requirement.confidence:.10g}%, that {requirement.claim(life.axis)}"
            f"{life.where()}."
        )
        draws = draws[list(truth.structure.names)]
        draws = draws.assign(reliability=true, bound=lower, passed=passed)
        table = noted(_chances(events, bounds), notes)
        return Demonstration(
            requirement, float(passed.mean()), table, draws, self.seed or 0, heading
        )


def heaviest(values: Any) -> tuple[Any, list[Note]]:
    """Return the model of an average that planning goes by, and say so. Other values stay."""
    if not hasattr(values, "leading"):
        return values, []
    name, weight = next(iter(values.weights.items()))
    words = (
        f"Planning goes by the average's heaviest model alone: {name} ({weight:.0%}). It does not "
        "allow for doubt about the model."
    )
    return values.leading, [Note("planning.heaviest_model", words)]


def continued(
    fit: Any,
    times: Any,
    units: Iterable[Any] | None,
    asked: tuple[Question, Requirement, float],
    trials: Trials,
) -> Demonstration:
    """Return the chance that later readings of a fit's own units will show a requirement."""
    if hasattr(fit, "leading"):
        asked = (fit.put_to(fit.weights.index[0], asked[0]), *asked[1:])
    fit, notes = heaviest(fit)
    if not (isinstance(fit, Result) and fit.fitted and len(fit.responses()) == 1):
        raise DegradationError(
            "To continue a test, give the fit of one response by one model. For a new test, give a "
            "Plan in place of the times."
        )
    test = _Continued(fit, times, units)
    end = TimeAxis.of(fit.model).words(test.end, 12)
    model = fit.model if fit.uncertainty.kind == "credible" else fit.model.replace(priors={})
    sets = fit.uncertainty.plausible_sets()
    return trials.run(test, f"testing on to {end}", model, fit, sets, asked, notes)


class _Continued:
    """A test with later readings of its units, drawn from what each has shown so far."""

    def __init__(self, fit: Any, times: Any, units: Iterable[Any] | None) -> None:
        model, r = self._model, self._seen = fit.model, fit.readings
        if model.unit is None:
            raise DegradationError(
                "A destructive test goes on with new specimens. Give their Plan, and "
                "Assumptions(fit, prior=fit)."
            )
        if model.subpopulation:
            raise DegradationError("A continued test does not cover subpopulation. Fit without it.")
        if model.failed or model.occasion or r.kind.any():
            raise DegradationError(
                "A continued test does not cover hard failures, occasions or censored readings. "
                "Give a Plan of new units, and Assumptions(fit, prior=fit)."
            )
        times = np.unique(TimeAxis.of(model).index(times))
        labels = r.labels if units is None else pd.Index(np.atleast_1d(np.array(units, object)))
        if len(others := labels.difference(r.labels)) or not len(labels):
            raise unknown(f"{model.unit} in units", listed(others), r.labels)
        last = r.frame.iloc[r.row[r.starts[1:] - 1][r.labels.isin(labels)]]
        self.end, latest = float(times[-1]), last[model.time].max()
        if not latest < times[0] <= self.end < np.inf:
            raise DegradationError(
                f"The further inspections must be finite times after {latest:g}, the last so far "
                f"of the {counted(len(last), 'unit')} that go on."
            )
        if model.varying_stress:  # Each unit stays under the last stress of its record.
            ordered = r.frame.sort_values(model.time, kind="stable")
            last = ordered[ordered[model.unit].isin(labels)].groupby(model.unit).tail(1)
        # Until they are drawn, the new readings move on by a hair, as some processes must.
        s, y = model.structure, pd.Series(r.y[r.starts[1:] - 1], r.labels)[last[model.unit]]
        steps = np.add.outer(
            s.sign * 1e-6 * np.ptp(r.y) * np.arange(1, len(times) + 1), y.to_numpy()
        )
        later = [
            last.assign(**{model.time: time, model.response: level})
            for time, level in zip(times, s.response.inverse(steps), strict=True)
        ]
        self._whole = read(model, pd.concat([r.frame, *later], ignore_index=True))[1]
        self._new = self._whole.row >= len(r.frame)

    @np.errstate(all="ignore")
    def __call__(self, values: dict[str, float], seed: int) -> pd.DataFrame:
        model, r, new, rng = self._model, self._whole, self._new, np.random.default_rng(seed)
        s, own = model.structure, drawn_units(model, self._seen, as_sets(values), rng)
        own = {name: drawn[0] for name, drawn in own.items()}
        last = (r.starts[:-1] + r.total(~new * 1) - 1)[r.unit]
        if s.process is None:
            level = s.levels(values, own, r)
        else:
            start, walk = s.walk(values, own, r)
            rise, reached = walk.draw(rng), s.sign * (r.y - start)
            if model.measurement_error:
                mean, variance, _ = walk.filtered(reached)
                reached = mean + np.sqrt(variance) * rng.standard_normal(len(mean))
            level = start + s.sign * (rise + (reached - rise)[last])
        error = s.observation.errors(values, level, rng.standard_normal(len(level)), r)
        if s.observation.serial:  # The last error that was seen dies away.
            scale = s.observation.scale(values, level, r.tau) + 0 * level
            carry = s.observation.links(values, s.time_of(r.tau) - s.time_of(r.tau[last]))[0]
            error += carry * scale * ((r.y - level - error) / scale)[last]
        response = r.frame[model.response].to_numpy(copy=True)
        response[r.row[new]] = s.response.inverse((level + error)[new])
        return r.frame.assign(**{model.response: np.where(np.isinf(response), np.nan, response)})


def _bound(
    test: Test,
    model: Any,
    method: str,
    question: Question,
    requirement: Requirement,
    trial: tuple[dict[str, float], int],
) -> float | str:
    """Return one simulated test's lower bound on the reliability, or why it has none."""
    with warnings.catch_warnings(action="ignore"):
        try:
            data = test(*trial)
            fit = (
                model.fit_ml(data)
                if method == "ml"
                else model.fit(data, seed=trial[1], **_SAMPLING)
            )
            found = fit.life(question).reliability(
                requirement.time, requirement.confidence, "lower"
            )
        except DegradationError as error:
            return str(error)
    return float(found["lower"].item())


def _chances(events: Mapping[str, np.ndarray], bounds: Bounds) -> pd.DataFrame:
    """Return each event's share of the tests, with the exact binomial interval."""
    count, n = np.sum(list(events.values()), axis=1), len(next(iter(events.values())))
    low, high = bounds.probabilities
    columns = {
        "estimate": count / n,
        "lower": np.nan_to_num(special.betaincinv(count, n - count + 1, low), nan=0.0),
        "upper": np.nan_to_num(special.betaincinv(count + 1, n - count, high), nan=1.0),
    }
    table = pd.DataFrame(columns, pd.Index(events, name="requirement"))
    table.columns.name = label = bounds.label("Monte Carlo")
    table.attrs = {"level": bounds.level, "side": "both", "bounds": label}
    return table
