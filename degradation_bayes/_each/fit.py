"""One fit for each test condition, with no acceleration model to tie them together."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from degradation_bayes._data import traps
from degradation_bayes._data.conditions import (
    By,
    ConditionGroups,
    Key,
    condition_text,
    sort_by_condition,
)
from degradation_bayes._data.frames import counted
from degradation_bayes._each import plots
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._life.results import derived
from degradation_bayes._life.results.base import Fitted, Result
from degradation_bayes._notes import Note, about, concern, warn_of
from degradation_bayes._progress import progress_bar
from degradation_bayes._spec.group_keywords import carried
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import acceleration_name
from degradation_bayes._text import Block, Described

if TYPE_CHECKING:
    from matplotlib.axes import Axes


type Fitter = Callable[[Any, pd.DataFrame, int], Fitted]
"""Fits a model to the data of one condition, given the condition's number."""


class EachFit(Described, Mapping[Any, Any]):
    """One fit for each test condition, from `Model.fit_each`.

    It is a read-only mapping: ``each[70]`` is the fit at 70, and with several columns in `by`
    the key is a tuple.
    """

    def __init__(
        self, model: ModelSpec, data: pd.DataFrame, by: By, fitter: Fitter, progress: bool = False
    ) -> None:
        self.model = model
        named = [by] if isinstance(by, str) else by
        if model.varying_stress and (named is None or {*named} & {*model.acceleration}):
            raise DegradationError(
                "fit_each by stress does not cover varying_stress: no unit has one condition. "
                "Use check(), which tests the relationship, or give another column in by."
            )
        self.grouping = conditions = sort_by_condition(model, data, by)
        if not conditions.by:
            raise DegradationError(
                "The model has no accelerating variable, so say which column holds the test "
                "conditions: fit_each(data, by='...')."
            )
        single, concerns = _without(model, conditions.by)
        if model.unit is None:
            frame, origin = conditions.frame, model.time_origin
            stresses = [name for name in conditions.by if conditions.values[name].isna().any()]
            copies = traps.repeated_baseline(frame, model.time, model.response, stresses, origin)
            concerns += [copies] if copies else []
        self.fits: dict[Key, Fitted] = {}
        refusals = []
        with progress_bar("Fitting each condition", len(conditions.keys), progress) as update:
            for number, key in enumerate(conditions.keys):
                where = condition_text(conditions.at(key))
                with about(f"At {where}"):
                    try:
                        rows = conditions.frame[conditions.rows(key)]
                        self.fits[key] = fitter(single, rows, number)
                    except DegradationError as error:
                        refusals.append(concern("each.no_fit", f"No fit at {where}. {error}"))
                update(number + 1)
        if not self.fits:
            raise DegradationError(refusals[0] if refusals else "No unit was aged. Add aged units.")
        warn_of(concerns + refusals)
        self._notes = (*_sharing(conditions), *concerns, *refusals)

    def __getitem__(self, condition: Any) -> Any:
        return self.fits[condition if isinstance(condition, tuple) else (condition,)]

    def __iter__(self) -> Iterator[Any]:
        return (key if len(key) > 1 else key[0] for key in self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    @property
    def by(self) -> tuple[str, ...]:
        """The columns that define a condition."""
        return self.grouping.by

    @property
    def notes(self) -> tuple[Note, ...]:
        """Which readings the fits share, and any condition, prior or value that was left out."""
        return self._notes

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Return the summaries of all the fits, indexed by condition and parameter."""
        parts = {key: fit.summary(level) for key, fit in self.fits.items()}
        return pd.concat(parts, names=list(self.by))

    def rates(
        self, parameter: str | None = None, *, level: float = LEVEL, side: str = "both"
    ) -> pd.DataFrame:
        """Return the degradation rate at each condition: `estimate`, `lower` and `upper`.

        Parameters
        ----------
        parameter
            The path parameter; by default the one that acceleration multiplies. If it varies
            from unit to unit, the table holds its median over units.
        level, side
            The level of the bounds, and ``"both"``, ``"lower"`` or ``"upper"``.
        """
        name = self.rate_parameter(parameter)
        rows = {}
        for key, fit in self.fits.items():
            at = fit.structure.usual or None
            rows[key] = derived.parameter(fit, name, at, level, side).set_axis([name])
        return pd.concat(rows, names=list(self.by)).droplevel(-1)

    def plot(
        self,
        threshold: Any = None,
        *,
        until: float | None = None,
        level: float = LEVEL,
        xscale: str | float | None = None,
        yscale: str | float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the data with each condition's own fitted path and its band.

        With repeated measures the path is that of a unit with median parameters. The arguments
        are those of `Fit.plot_paths`.
        """
        return plots.plot_fits(self, threshold, until, level, (xscale, yscale), ax)

    def plot_rates(
        self,
        against: Result | None = None,
        *,
        at: Mapping[str, float] | None = None,
        stress: str | None = None,
        parameter: str | None = None,
        relationship: str | None = None,
        level: float = LEVEL,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `rates` against stress: for temperature, the Arrhenius plot.

        The axes are scaled so that the rates lie on a line if the relationship holds.

        Parameters
        ----------
        against
            An accelerated fit of the same path, whose line and band are added.
        at
            A use condition, to which that line is extended.
        stress
            The column on the horizontal axis; by default the first in `by`. Any others get a
            colour for each of their values.
        parameter
            The path parameter, as in `rates`.
        relationship
            The scale of the stress, such as ``"arrhenius"`` or ``"log"``; by default the
            model's, or else linear.
        level, ax
            The level of the intervals, and the axes to draw on.
        """
        return plots.plot_rates(self, against, stress, parameter, at, relationship, level, ax)

    def rate_parameter(self, parameter: str | None) -> str:
        path = self.model.structure.path
        name = path.rate_name if parameter is None else parameter
        if name is None:
            raise DegradationError(
                f"In the {path.name} path, acceleration multiplies no one parameter. Name the one "
                f"to compare: parameter is one of {', '.join(path.parameters)}."
            )
        if name not in path.parameters:
            raise unknown("path parameter", name, path.parameters)
        return name

    def title(self) -> str:
        method = next(iter(self.fits.values())).title().partition(".")[0]
        return f"{method}, for each of {counted(len(self), 'condition')}"

    def blocks(self) -> list[Block]:
        s = self.model.structure
        if (rate := s.path.rate_name) is None:
            return [*self._notes, self.summary()]
        what = f"Median {rate} over units" if rate in s.laws else rate
        return [*self._notes, f"{what}, by condition:", self.rates()]


def _without[M: ModelSpec](model: M, by: tuple[str, ...]) -> tuple[M, list[Note]]:
    """Return the model of one condition, and a word on any setting that cannot carry over."""
    s, dropped = model.structure, [name for name in by if name in model.acceleration]
    gone = {acceleration_name(name) for name in dropped}
    moved = (
        (s.path.parameters if s.path.rate_name is None else [s.path.rate_name]) if dropped else []
    )
    tied = {p.name for p in s.every if p.of in moved and p.scaling != "none"}
    tied -= set() if s.path.rate_name else set(model.fixed)
    lost = [name for name in (*model.priors, *model.fixed) if name in tied]
    for column in map(re.escape, by):
        gone |= {n for n in (*model.priors, *model.fixed) if re.search(rf"\[{column}[]=]", n)}
    stresses = {c: r for c, r in model.acceleration.items() if c not in dropped}
    single = model.replace(
        accelerate=model.accelerate if len(dropped) < len(model.acceleration) else "clock",
        batches={c: names for c, names in model.batches.items() if c not in by},
        covariates={c: n for c, n in carried(model, model.random, stresses).items() if c not in by},
        acceleration=stresses,
        reference={c: v for c, v in model.reference.items() if c not in by},
        fixed={n: v for n, v in model.fixed.items() if n not in gone | tied},
        priors={n: p for n, p in model.priors.items() if n not in gone | tied},
    )
    message = (
        f"Your setting for {', '.join(lost)} holds at the reference stress only, so each "
        "condition is fitted without it. To keep it, leave acceleration out of the model and "
        "give by."
    )
    return single, [concern("each.setting_dropped", message)] if lost else []


def _sharing(conditions: ConditionGroups) -> Iterator[Note]:
    if count := conditions.shared.sum():
        yield Note(
            "each.shared_unaged",
            f"The fits share {counted(count, 'row')} of unaged specimens, so they are not quite "
            "independent.",
        )
