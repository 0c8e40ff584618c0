"""What follows from values of a joint model's parameters, with or without data."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, Unpack

import numpy as np
import pandas as pd

from degradation_bayes._data.plan import Plan
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._joint import plots
from degradation_bayes._joint.life import SystemLife
from degradation_bayes._joint.remaining import remaining_life
from degradation_bayes._joint.spec import JointSpec, Stack
from degradation_bayes._joint.tables import Matched
from degradation_bayes._life.arguments import At
from degradation_bayes._life.engine import simulate as engine
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._life.question import Asking, Question
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.remaining import RemainingLife
from degradation_bayes._life.results.simulation import check_plan
from degradation_bayes._notes import Note, about, warn_of
from degradation_bayes._population import Given
from degradation_bayes._progress import settle_seed
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._text import Block

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class JointResult(Result):
    """The questions that every joint result answers. ``result["torque"]`` is one response's own."""

    structure: Stack  # type: ignore[assignment]
    matched: Matched | None = None

    @cached_property
    def _parts(self) -> dict[str, Any]:
        raise NotImplementedError

    def __getitem__(self, response: str) -> Any:
        if response not in self._parts:
            raise unknown("response", response, self._parts)
        return self._parts[response]

    def correlations(self, level: float = LEVEL) -> pd.DataFrame:
        """Return the rows of `summary` that are correlations, within responses and between them."""
        names = [p.name for p in self.structure.parameters if p.scale == "correlation"]
        return self.summary(level).loc[names]

    def failure_time(
        self,
        thresholds: Mapping[str, Any],
        at: At = None,
        fails: str = "any",
        *,
        progress: bool = True,
        **asking: Unpack[Asking],
    ) -> SystemLife:
        """Return the distribution of the time at which a unit fails, by its responses together.

        Parameters
        ----------
        thresholds
            By response: its level at failure, a `Relative` one, or a frozen SciPy distribution. A
            response that is left out does not count towards failure.
        at, progress, asking
            As in `Fit.failure_time`: `basis`, `history` and `period`. Each response takes the
            stresses that its model has.
        fails
            ``"any"`` if one crossed limit is a failure, and ``"all"`` if it takes every one.
        """
        life = self.life(Question.of(thresholds, at, {**asking, "fails": fails}), progress)
        warn_of(life.notes)
        return life

    def life(self, question: Question, progress: bool = False) -> SystemLife:
        return SystemLife(self, question, progress)

    def responses(self) -> dict[str, Any]:
        return self._parts

    def remaining_life(
        self,
        readings: Any,
        thresholds: Mapping[str, Any],
        at: Mapping[str, float] | None = None,
        *,
        now: float | None = None,
        fails: str = "any",
        history: Any = None,
        period: float | None = None,
    ) -> RemainingLife:
        """Return one unit's remaining life, given all its responses and that it has not failed.

        Parameters
        ----------
        readings
            The unit's rows, as one table or a dictionary of tables; or the id of a tested unit. A
            response that was not read is predicted from the others.
        thresholds, fails
            As in `failure_time`.
        at, now, history, period
            As in `Fit.remaining_life`.
        """
        return remaining_life(self, readings, thresholds, at, now, fails, history, period)

    def remaining_lives(self, *arguments: Any, **options: Any) -> NoReturn:
        """Not covered. Call `remaining_life` for each unit, or rank a fleet by one response."""
        raise DegradationError(
            "A Joint does not cover remaining_lives. Call remaining_life for each unit, or rank "
            f"the units by one response: fit[{next(iter(self._parts))!r}].remaining_lives(...)."
        )

    def simulate(self, plan: Plan, seed: int | None = None) -> Any:
        """Return one simulated test, in which every response is read at each time.

        It is one table; or a dictionary of tables, if the models' columns do not fit in one.
        """
        for name, model in self.model.models.items():
            with about(name):
                check_plan(model, plan)
        stack, seed, models = self.structure, settle_seed(seed), self.model.models
        rng = np.random.default_rng([seed, 1])
        chosen = rng.integers(self.uncertainty.size)
        values = {name: float(draws[chosen]) for name, draws in self.sets.items()}
        normals = stack.root(values)[0] @ rng.standard_normal((stack.links.size, plan.units))
        tables, every = {}, {c for model in models.values() for c in model.columns()}
        for (name, model), place in zip(models.items(), stack.places(), strict=True):
            others = every - set(model.columns())
            groups = (
                g.replace(at=_without(g.at, others), history=_steps(g.history, others))
                for g in plan.groups
            )
            with about(name):
                own = stack.own(values, name), Plan(groups), int(rng.integers(2**62))
                tables[name] = engine.simulate(model, *own, normals=normals[place])
        first, *rest = (tables[name][[m.unit, m.time]] for name, m in models.items())
        distinct = len({model.response for model in models.values()}) == len(models)
        if distinct and all(first.equals(other) for other in rest):
            tables = {"": pd.DataFrame({c: table[c] for table in tables.values() for c in table})}
        note = Note("simulated.data", f"These data are simulated (seed {seed}).")
        for table in tables.values():
            table.attrs = {"seed": seed, "values": values, "notes": [note]}
        return tables.get("", tables)

    def plot_correlations(self, *, level: float = LEVEL, ax: Axes | None = None) -> Axes:
        """Draw each correlation with its interval."""
        return plots.plot_correlations(self, level, ax)

    def title(self) -> str:
        return f"{self._method}. {self.model.title()}"

    def blocks(self) -> list[Block]:
        return [*self.model.blocks(), self.summary()]


def _without(at: Mapping[str, Any], columns: set[str]) -> dict[str, Any]:
    return {name: value for name, value in at.items() if name not in columns}


def _steps(history: Mapping[str, Any] | None, others: set[str]) -> dict[str, Any] | None:
    own = _without(history or {}, others)
    return own if len(own) > 1 else None


class JointGiven(JointResult):
    """A joint model with known parameter values, from `Joint.given`."""

    _method, _interval_kind = "Given values", ""

    def __init__(self, joint: JointSpec, values: Any) -> None:
        values = values.to_dict() if isinstance(values, pd.Series) else values
        if not isinstance(values, Mapping):
            names = ", ".join(joint.parameter_names)
            raise DegradationError(f"given takes a dictionary of values for {names}.")
        values = {joint.settled_name(key): x for key, x in values.items()}
        links = joint.structure.link_names
        split = {key: str(key).partition(".") for key in values.keys() - set(links)}
        for key in (key for key, (owner, _, _) in split.items() if owner not in joint.models):
            raise unknown("parameter in given", key, joint.parameter_names)
        if missing := [name for name in links if name not in values]:
            raise DegradationError(f"given also needs a value for {'; '.join(missing)}.")
        parts = {}
        for name, model in joint.models.items():
            with about(name):
                own = {
                    key: values[whole] for whole, (owner, _, key) in split.items() if owner == name
                }
                parts[name] = Given(model, own)
        joint = joint.with_models({name: part.model for name, part in parts.items()})
        stack, rhos = joint.structure, [finite_number(values[name], name) for name in links]
        each = [part.values for part in parts.values()]
        if not stack.links.are_valid(stack.blocks(each), rhos):
            raise DegradationError(
                "The correlations cannot all hold at once: each must lie strictly between -1 and "
                "1, and their matrix be positive definite. Move them towards 0."
            )
        super().__init__(joint, stack.joined(each, rhos))  # type: ignore[arg-type]
        self._parts = parts
        for part in parts.values():
            part.whole = self

    @property
    def values(self) -> dict[str, float]:
        """The value of each parameter."""
        return self.point
