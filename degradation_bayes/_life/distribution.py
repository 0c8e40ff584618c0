"""The one life distribution: every table and the plot, for any curves and any uncertainty."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._data.conditions import condition_text
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.arguments import (
    checked_probabilities,
    condition_index,
    numbers,
)
from degradation_bayes._life.engine.composed import After
from degradation_bayes._life.engine.life_curve import LifeCurve, count_of
from degradation_bayes._life.fleet import fleet, plot_fleet
from degradation_bayes._life.intervals import (
    LEVEL,
    Bounds,
    Estimates,
    ParameterSets,
    Quantity,
    Scale,
    table,
)
from degradation_bayes._life.noted import noted
from degradation_bayes._life.plot import Series, draw, series_of
from degradation_bayes._life.requirement import Decision, Requirement
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._life.uncertainty import Uncertainty, as_sets
from degradation_bayes._life.versus import plot_versus, versus
from degradation_bayes._notes import Note, warn_of
from degradation_bayes._spec import labels
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._text import Block, Described

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

_VALUES_AT_ONCE = 1_000_000
_USUAL_SETS = 4096
"""A rule that is not made of draws may evaluate this many sets."""
_SHARE_DRAWS = 500


class LifeDistribution(Described):
    """A distribution of the time to failure, with the uncertainty of its parameters.

    F(t) is the fraction of units that have failed by time t. Every table has `estimate`, `lower`
    and `upper`, and is headed by what its bounds are. Its ``attrs`` hold the `method`, the largest
    estimated relative `numerical_error`, and `notes`. Wherever the unit of time is known, a time
    may be text such as ``"10y"``.
    """

    # A kind of life is a subclass that hands over its curves and the lives that it is made of. Its
    # notes, causes and sources follow from those `parts`; a part with no name is not named in them.

    most_draws = 10**9
    """How many draws its tables take, where each is slow."""
    whole_name = "any mode"
    """What the plot calls it, beside its parts."""
    varying: frozenset[str] = frozenset()
    """The columns of its conditions that differ from unit to unit, in a field."""
    _life_scale: Scale = "positive"

    def __init__(
        self,
        curves: Sequence[LifeCurve],
        uncertainty: Uncertainty,
        axis: TimeAxis,
        event: str,
        conditions: Sequence[Mapping[str, Any]] = ({},),
        parts: Mapping[str, LifeDistribution] | None = None,
    ) -> None:
        self.curves, self.uncertainty, self.axis = list(curves), uncertainty, axis
        self.event, self.named, self.parts = event, conditions, dict(parts or {})
        self.most_draws = min([self.most_draws, *(x.most_draws for x in self.parts.values())])
        self.varying = self.varying.union(*(x.varying for x in self.parts.values()))

    @property
    def method(self) -> str:
        """How F(t) is computed: ``"closed_form"``, ``"quadrature"`` or ``"qmc"``."""
        return self.curves[0].method

    @property
    def conditions(self) -> list[dict[str, Any]]:
        """The stresses, covariates and lot of each condition; ``[{}]`` for a model with none."""
        return [dict(condition) for condition in self.named]

    @property
    def at(self) -> Any:
        """The condition, or the list of them if there are several."""
        return self.conditions if len(self.curves) > 1 else self.conditions[0]

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """What to know before relying on the answer, and where it extrapolates."""
        return tuple(dict.fromkeys(self._notes()))

    def cdf(self, times: ArrayLike, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the fraction failing by each time.

        Parameters
        ----------
        times
            One or more times, in the data's units.
        level
            The probability of the interval or bound.
        side
            ``"both"`` for an interval, or ``"lower"`` or ``"upper"`` for that one bound. The
            other end is then the limit of the quantity's range.
        """
        return self._over_times("cdf", "probability", times, Bounds(level, side))

    def reliability(
        self, times: ArrayLike, level: float = LEVEL, side: str = "both"
    ) -> pd.DataFrame:
        """Return the fraction surviving each time, exact in its own tail. See `cdf`."""
        return self._over_times("reliability", "probability", times, Bounds(level, side))

    def meets(self, requirement: Requirement) -> Decision:
        """Return the `probability` that a requirement is met, the `bound`, and if it `passed`."""
        asked = Requirement.parse(requirement)
        found = self.reliability(asked.time, asked.confidence, "lower")
        reliability = self._quantity("reliability", self.axis.index(asked.time).to_numpy())
        return Decision(asked, found, reliability, self._working, self.axis)

    def pdf(self, times: ArrayLike, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the density of the failure time, dF/dt. See `cdf`.

        It leaves out the `atoms`, so its area is less than 1 by those.
        """
        return self._over_times("pdf", "positive", times, Bounds(level, side))

    def hazard(self, times: ArrayLike, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the failure rate among the survivors, per unit of time. See `cdf`.

        It is infinite where too few survive to compute it, which may be any below 1e-15.
        """
        return self._over_times("hazard", "positive", times, Bounds(level, side))

    def quantile(self, p: ArrayLike, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the first time by which a fraction `p` has failed. See `cdf`.

        It is 0 if that many are past the threshold from the start, and infinite if that many
        never fail.
        """
        return self._of_times("quantile", _fractions(p), Bounds(level, side))

    def mean(
        self, until: ArrayLike | None = None, level: float = LEVEL, side: str = "both"
    ) -> pd.DataFrame:
        """Return the mean life. It is infinite if any units never fail, however few.

        With `until`, one or more times, it is the mean time in service up to then, which is always
        finite. Units that are failed from the start count as 0. See `cdf` for `level` and `side`.
        """
        until = np.inf if until is None else self.axis.read(until)
        limits = pd.Index(numbers(until, "until", lambda t: t > 0, "above 0"), name="until")
        frame = self._of_times("mean", limits, Bounds(level, side))
        if np.isfinite(frame["estimate"]).all():
            return frame
        words = (
            "The mean is infinite, since some units never fail or last almost for ever. Give "
            "until, or ask for the median."
        )
        return noted(frame, [*frame.attrs["notes"], Note("life.infinite_mean", words)])

    def atoms(self, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the probabilities of the failure times 0 and infinity: F(0) and 1 - F(inf)."""
        bounds = Bounds(level, side)
        found = self._working.estimates(self._quantity("atoms"), "probability", bounds)
        return self._table(found, "probability", bounds, np.zeros(1), self.axis.index([0, np.inf]))

    def shares(self, times: ArrayLike, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return the share of the failures by each time that each `cause` makes.

        The cause is the mode or the response that completes the failure. The rows are by time and
        cause, and a time of ``inf`` covers all the failures that ever happen. Where nothing has
        failed, the shares are NaN. A posterior's bounds come from 500 of its draws.
        """
        index, bounds = self.axis.index(times), Bounds(level, side)
        when, causes = index.to_numpy(), pd.Index(self.causes(), name="cause")

        def sole(sets: ParameterSets) -> np.ndarray:
            return np.ones((count_of(sets), len(self.curves) * len(when)))

        quantity = self._quantity("shares", when) if len(causes) > 1 else sole
        found = self._working.thinned(_SHARE_DRAWS).estimates(quantity, "probability", bounds)
        return self._table(found, "probability", bounds, when, index, causes)

    def predictive_cdf(self, times: ArrayLike) -> pd.Series:
        """Return the chance that one new unit fails by each time: F(t), averaged over the draws.

        It carries the uncertainty of the parameters, and so has no interval.
        """
        index, sets = self.axis.index(times), self._working.plausible_sets()
        means = [np.average(x.cdf(sets, index.to_numpy()), 0, x.weights(sets)) for x in self.curves]
        rows = condition_index(self.named, index)
        return self._noted(pd.Series(np.concatenate(means), rows, name="predictive_cdf"), index)

    def cdf_draws(self, times: ArrayLike) -> xr.DataArray:
        """Return F(t) for each draw, by `chain`, `draw`, `condition` if several, and time."""
        return self._draws("cdf", self.axis.index(times))

    def reliability_draws(self, times: ArrayLike) -> xr.DataArray:
        """Return 1 - F(t) for each draw. See `cdf_draws`."""
        return self._draws("reliability", self.axis.index(times))

    def quantile_draws(self, p: ArrayLike) -> xr.DataArray:
        """Return each draw's quantiles, by `chain`, `draw`, `condition` if several, and `p`."""
        return self._draws("quantile", _fractions(p))

    def after(self, age: float | str) -> LifeDistribution:
        """Return the further life of a unit that is known only to have survived to `age`.

        Its times count from that age. If you have the unit's readings, use `remaining_life`.
        """
        return FurtherLife(self, finite_number(self.axis.read(age), "age"))

    versus, plot_versus = versus, plot_versus
    fleet, plot_fleet = fleet, plot_fleet

    def plot(
        self,
        paper: str = "lognormal",
        *,
        times: ArrayLike | None = None,
        mark: ArrayLike | None = None,
        level: float = LEVEL,
        side: str = "both",
        label: str | None = None,
        color: Any = None,
        ax: Axes | None = None,
        **more: Any,
    ) -> Axes:
        """Draw `cdf` on probability paper, with its pointwise band.

        Parameters
        ----------
        paper
            ``"lognormal"``, ``"weibull"`` or ``"loglogistic"``, with time on a log scale; or
            ``"normal"``, ``"logistic"``, ``"sev"``, ``"lev"`` or ``"linear"``, with linear time.
        times
            The ends of the time axis. By default it covers the rise of every curve.
        mark
            The times that you ask about. Each gets a line, and the axes grow to show F(t) there.
        level, side
            The band, as in `cdf`.
        label, color, ax
            A name and a colour for the curve, and the axes to draw on: with these, several fits
            can share one sheet.
        more
            The `also_at` and `points` of a `FailureTime`.
        """
        shown = self._series(**more)
        return draw(shown, self.title(), paper, times, mark, level, side, label, color, ax)

    def _series(self, **more: Any) -> list[Series]:
        """Return what the plot draws."""
        for name in more:
            raise DegradationError(f"The plot of this life has no {name}. Leave it out.")
        return series_of(self)

    def only(self, place: int) -> LifeDistribution:
        # One condition's curve, for a plot. It has no notes.
        if len(self.curves) == 1:
            return self
        return LifeDistribution([self.curves[place]], self._working, self.axis, self.event)

    def rise(self, shown: tuple[float, float] = (0.001, 0.99)) -> tuple[float, float]:
        # The times between which F(t) rises at the estimates, leaving aside its atoms.
        point, ends = as_sets(self.uncertainty.point), []
        for curve in self.curves:
            at_once, never = curve.atoms(point)[0]
            if (share := 1 - never - at_once) > 1e-12:
                p = np.clip(at_once + share * np.linspace(*shown, 5), 1e-15, 1 - 1e-15)
                ends += [t for t in curve.quantile(point, p)[0] if curve.origin < t < np.inf]
        if not ends:
            return self._usual_time() / 10, self._usual_time() * 100
        # A tail that creeps to an atom would otherwise take up the whole sheet.
        middle = float(np.median(ends))
        low, high = max(min(ends), middle / 1e3), min(max(ends), middle * 1e3)
        return (low, high) if high > 1.02 * low else (low / 1.2, high * 1.2)

    def _usual_time(self) -> float:
        return self.curves[0].origin + 1

    def causes(self) -> list[str]:
        if "" in self.parts:
            return self.parts[""].causes()
        return list(self.parts) or [self.event]

    def sources(self) -> list[object]:
        # The data or the values that it comes from. Lives that share one are not independent.
        return [source for part in self.parts.values() for source in part.sources()]

    def units_tested(self) -> float:
        return min((part.units_tested() for part in self.parts.values()), default=np.inf)

    def _notes(self) -> Iterator[Note]:
        for name, part in self.parts.items():
            yield from (note.about(name) for note in part.notes)

    def notes_at(self, times: np.ndarray) -> Iterator[Note]:
        # What to know of an answer about some times: one row of them, or one for each condition.
        for name, part in self.parts.items():
            yield from (note.about(name) for note in part.notes_at(times))

    def where(self) -> str:
        # One condition in words, as in " at celsius = 80".
        words = labels.condition(self.axis, self.named[0])  # type: ignore[arg-type]
        return (
            f"{' in a field' * bool(self.varying)} at {words}"
            if words and len(self.curves) == 1
            else ""
        )

    def definition(self) -> str:
        return f"A unit fails when {self.event}."

    def title(self) -> str:
        return f"Failure time: {self.event}"

    def blocks(self) -> list[Block]:
        quantiles = self.quantile([0.01, 0.1, 0.5])
        where = [f"{self.where().strip()}".capitalize() + "."] * bool(self.where())
        blocks: list[Block] = [*where, *quantiles.attrs["notes"]]
        blocks += [f"Quantiles, in {self.axis.name}:", quantiles]
        if len(self.causes()) > 1 and len(self.curves) == 1:
            blocks += ["Each cause's share of all the failures:", self.shares(np.inf).droplevel(0)]
        return blocks

    @cached_property
    def _working(self) -> Uncertainty:
        return self.uncertainty.thinned(self.most_draws)

    def _quantity(self, name: str, *arguments: np.ndarray) -> Quantity:
        def quantity(sets: ParameterSets) -> np.ndarray:
            parts = [getattr(curve, name)(sets, *arguments) for curve in self.curves]
            return np.hstack(parts) if len(parts) > 1 else parts[0]

        return quantity

    def _estimates(self, name: str, points: np.ndarray, scale: Scale, bounds: Bounds) -> Estimates:
        return self._working.estimates(self._quantity(name, points), scale, bounds)

    def _of_times(self, name: str, index: pd.Index, bounds: Bounds) -> pd.DataFrame:
        """Tabulate a quantity that is itself a time."""
        found = self._estimates(name, index.to_numpy(), self._life_scale, bounds)
        times = found.estimate.reshape(-1, len(index))
        return self._table(found, self._life_scale, bounds, times, index)

    def _over_times(self, name: str, scale: Scale, times: Any, bounds: Bounds) -> pd.DataFrame:
        """Tabulate neighbouring times together, few enough at once to bound the memory."""
        index, conditions = self.axis.index(times), len(self.curves)
        times, values = (
            index.to_numpy(),
            len(index) * conditions * max(self._working.size, _USUAL_SETS),
        )
        found = np.empty((len(Estimates._fields), conditions, len(times)))
        count = min(-(-values // _VALUES_AT_ONCE), len(times))
        for group in np.array_split(np.argsort(times), count):
            own = self._estimates(name, times[group], scale, bounds)
            found[..., group] = np.reshape(own, (len(found), conditions, -1))
        return self._table(Estimates(*found.reshape(len(found), -1)), scale, bounds, times, index)

    def _table(
        self, found: Estimates, scale: Scale, bounds: Bounds, times: Any, *inner: pd.Index
    ) -> pd.DataFrame:
        rows = condition_index(self.named, *inner)
        return self._noted(table(found, rows, bounds, scale, self.uncertainty.kind), times)

    def _noted(self, frame: Any, times: Any) -> Any:
        """Add to a table what to know of it. `times` are those that it is about."""
        own = [note for note in self.notes_at(np.asarray(times)) if note not in self.notes]
        warn_of(own)
        error = max(curve.take_error() for curve in self.curves)
        return noted(frame, [*self.notes, *own], self.method, error)

    def _draws(self, name: str, index: pd.Index) -> xr.DataArray:
        import xarray as xr

        chains, draws = self.uncertainty.shape
        values = self._quantity(name, index.to_numpy())(self.uncertainty.sets)
        # A column of the user's could have the name of another dimension.
        last = "time" if index.name in ("chain", "draw", "condition") else index.name
        coords: dict[Any, Any] = {"chain": np.arange(chains), "draw": np.arange(draws)}
        if len(self.curves) > 1:
            coords["condition"] = [condition_text(c) or "new" for c in self.named]
        coords[last] = index.to_numpy()
        shape = [len(each) for each in coords.values()]
        array = xr.DataArray(values.reshape(shape), coords, list(coords), name)
        return self._noted(array, np.zeros(1) if name == "quantile" else index)


class FurtherLife(LifeDistribution):
    """The further life of the units that survive to an age."""

    def __init__(self, whole: LifeDistribution, age: float) -> None:
        if age < 0:
            raise DegradationError(f"age must be 0 or more, not {age:g}.")
        point, axis = as_sets(whole.uncertainty.point), whole.axis
        if not min(curve.reliability(point, [age]).item() for curve in whole.curves) > 1e-12:
            raise DegradationError(
                f"By the model, no unit survives to {axis.name} = {age:g}, so it says nothing of "
                "one that has. Check the age, its units and the threshold."
            )
        curves, further = (
            [After(x, age) for x in whole.curves],
            TimeAxis(axis.time, axis.labels, True),
        )
        super().__init__(curves, whole.uncertainty, further, whole.event, whole.named, {"": whole})
        self._whole, self._age = whole, age

    def notes_at(self, times: np.ndarray) -> Iterator[Note]:
        return super().notes_at(self._age + times)

    def where(self) -> str:
        return self._whole.where()

    def title(self) -> str:
        age = f"{self._whole.axis.name} = {self._age:g}"
        return f"{self._whole.title()}. Further life of those that survive to {age}"


def _fractions(p: ArrayLike) -> pd.Index:
    return pd.Index(checked_probabilities(p), name="p")
