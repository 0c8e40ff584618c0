"""The thermal index: the temperature at which a property falls to a fraction in a target time."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._data.design import prepare
from degradation_bayes._data.readings import Readings
from degradation_bayes._drawing import style
from degradation_bayes._errors import ConvergenceWarning, DegradationError, unknown
from degradation_bayes._life.intervals import LEVEL, Bounds, ParameterSets
from degradation_bayes._model import Model
from degradation_bayes._notes import Note, concern, warn_of
from degradation_bayes._spec import labels
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.parameters import acceleration_name
from degradation_bayes._spec.relationships import RELATIONSHIPS
from degradation_bayes._spec.time_units import SECONDS, column_unit, in_column_unit, is_duration
from degradation_bayes.standards._study import Study, censoring_column

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEAT = RELATIONSHIPS["arrhenius"]
_CUSTOMARY_HOURS = 100_000
_METHODS = {"least_squares": "least squares", "ml": "maximum likelihood", "bayes": "the posterior"}


class ThermalIndex(Study):
    """A thermal index in degrees Celsius, from `thermal_index`.

    Attributes
    ----------
    estimate, lower, upper
        The index, and its two-sided interval. Least squares gives no interval: those are NaN.
    method
        ``"least_squares"``, ``"ml"`` or ``"bayes"``.
    times
        By tested temperature, the `interpolated` time at which its means fall to the fraction
        (NaN if they never do), and that on the `fitted` Arrhenius line.
    fit
        The fit of the sigmoid model, for its checks and plots; None for least squares.
    notes
        What to know before relying on it.
    """

    def __init__(
        self,
        model: Model,
        data: pd.DataFrame,
        fraction: float,
        life: float,
        method: str,
        level: float,
        seed: int | None,
    ) -> None:
        self._model, readings = prepare(model, data, quiet=method != "least_squares")
        self._fraction, self._life, self._level, self.method = fraction, life, level, method
        (self._column,), self.fit = model.acceleration, None
        seen = _interpolated(readings, fraction)
        if seen.count() < (2 if method == "least_squares" else 1):
            raise DegradationError(
                f"The means fall to {fraction:g} of their start at {seen.count()} of {len(seen)} "
                f"temperatures, which is too few for a thermal index by {_METHODS[method]}. Age "
                "the specimens for longer or hotter, or raise fraction."
            )
        if method == "least_squares":
            self._line = np.polyfit(
                _HEAT.forward(seen.dropna().index.to_numpy()), np.log(seen.dropna()), 1
            )
        else:
            self.fit = _fit(self._model, data, method, seed)
        self.estimate, self.lower, self.upper = self._index()
        self.times = pd.DataFrame(
            {"interpolated": seen, "fitted": self._lives(seen.index.to_numpy())["estimate"]}
        )
        own = readings.notes if self.fit is None else self.fit.notes
        self.notes = (*own, *self._remarks(seen), self._reach())

    def _remarks(self, seen: pd.Series) -> Iterator[Note]:
        if self.fit is None:
            for heat in seen.index[seen.isna()]:
                words = f"The means at {heat:g} °C never fall that far, so it is left out."
                yield Note("thermal_index.left_out", words)
            seen = seen.dropna()
        if len(seen) == 2:
            yield Note(
                "thermal_index.two_temperatures",
                "The index rests on two temperatures, which cannot show whether the Arrhenius line "
                "bends. IEC 60216 is said to ask for at least three.",
            )

    def _log_life(self, sets: ParameterSets | None) -> tuple[Any, Any]:
        """Return the slope and the intercept of the log life, in the Arrhenius x."""
        if sets is None:
            return self._line[0], self._line[1]
        s = self._model.structure
        clock = s.path.crossing(self._fraction * sets["initial"], sets, s.sign)
        slope = sets[acceleration_name(self._column)]
        return slope, np.log(clock) - slope * _HEAT.forward(np.asarray(s.reference[self._column]))

    def _temperature(self, sets: ParameterSets | None) -> np.ndarray:
        slope, intercept = self._log_life(sets)
        with np.errstate(all="ignore"):
            x = (math.log(self._life) - intercept) / slope
            # Where heat does no harm, the target is met at every temperature or at none.
            met = intercept + slope * _HEAT.forward(
                np.asarray(self._model.reference[self._column])
            ) > math.log(self._life)
            return np.where(
                (slope > 0) & (x > 0), _HEAT.inverse(x), np.where(met, np.inf, _HEAT.low)
            )

    def _index(self) -> tuple[float, float, float]:
        if self.fit is None:
            found = [float(self._temperature(None)), math.nan, math.nan]
        else:
            table = self.fit.uncertainty.table(
                lambda sets: self._temperature(sets)[:, None], "real", pd.Index([0]), self._level
            )
            found = table.iloc[0].tolist()
        if not _HEAT.allows(found[0]):
            raise DegradationError(
                "No temperature gives that life: the specimens do not fail sooner where they are "
                "hotter, or the target is far too short. Check the temperatures and the life."
            )
        return found[0], found[1], found[2]

    def _lives(self, celsius: np.ndarray) -> pd.DataFrame:
        """Return the time to the fraction at each temperature, with its bounds if it has any."""

        def times(sets: ParameterSets | None) -> np.ndarray:
            slope, intercept = (np.reshape(x, (-1, 1)) for x in self._log_life(sets))
            return np.exp(intercept + slope * _HEAT.forward(celsius))

        index = pd.Index(celsius, name=self._column)
        if self.fit is None:
            return pd.DataFrame({"estimate": times(None)[0]}, index)
        return self.fit.uncertainty.table(times, "positive", index, self._level)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the Arrhenius line of life, through the tested temperatures to the target."""
        ax, seen = style.new_axes(ax), self.times["interpolated"].dropna()
        style.stress_axis(ax, style.label(self._model, self._column), "arrhenius")
        style.scale_axis(ax, "y", "log")
        ends = np.r_[self.times.index, self.estimate, self.lower, self.upper]
        ends = ends[(ends > _HEAT.low) & (abs(ends - self.estimate) < 3 * np.ptp(ends[:-2]))]
        grid = np.linspace(ends.min() - 3, ends.max() + 3, 50)
        line = self._lives(grid)
        ax.plot(grid, line["estimate"], color=style.BLUE, label=_METHODS[self.method])
        if self.fit is not None:
            style.band(ax, grid, line, style.BLUE)
            style.band_key(ax, line)
        ax.plot(seen.index, seen, "o", color=style.INK, label="interpolated from the means")
        ax.axhline(self._life, color=style.GREY, linewidth=1, linestyle="--", label="target life")
        label = f"index {self.estimate:.1f} °C"
        ax.plot(self.estimate, self._life, "D", color=style.VERMILION, label=label)
        time = style.label(self._model, self._model.time)
        style.label_axes(ax, y=f"{time} to {self._fraction:g} of the start (log scale)")
        style.legend(ax)
        return ax

    def _question(self) -> str:
        return f"At what temperature does the mean of {self._model.response} fall {self._fall()}?"

    def _fall(self) -> str:
        life = labels.duration(self._model, self._life, 6)
        return f"to {100 * self._fraction:g}% of its start in {life}"

    def _answer(self) -> list[str]:
        bounds = "Least squares gives no interval"
        if self.fit is not None:
            kind = Bounds(self._level).label(self.fit.uncertainty.kind).removeprefix("two-sided ")
            bounds = f"Its {kind} is {self.lower:.1f} to {self.upper:.1f} °C"
        return [
            f"The thermal index is {self.estimate:.1f} °C, by {_METHODS[self.method]}. {bounds}.",
            f"There the mean of {self._model.response} falls {self._fall()}.",
        ]

    def _reach(self) -> Note:
        low, high = self.times.index.min(), self.times.index.max()
        beyond = max(low - self.estimate, self.estimate - high)
        if beyond <= 0:
            words = f"The index lies within the tested {low:g} to {high:g} °C."
            return Note("thermal_index.within", words)
        return Note(
            "extrapolation.stress",
            f"Extrapolation: the index is outside the tested {low:g} to {high:g} °C, by "
            f"{beyond:.0f} °C. The Arrhenius line is assumed.",
        )

    def tables(self) -> dict[str, tuple[str, pd.DataFrame]]:
        return {"times": ("The time to that fraction at each tested temperature.", self.times)}

    def _procedure(self) -> Iterator[str]:
        if self.fit is None:
            yield (
                "This follows the least-squares method of R's ADDT package, version 2.0. Each "
                "temperature's means are taken as fractions of its own unaged mean, or else of "
                "that of all unaged specimens, with 1 added at time 0. A cubic through them (a "
                "quadratic through three) gives the first crossing within the test. The log of "
                "that time is regressed on 1 / kelvins."
            )
        else:
            yield (
                "The model is the parametric one of R's ADDT package, version 2.0: a sigmoid in "
                "time, an Arrhenius relationship, and normal errors of which the specimens of one "
                f"temperature and time share a part. It is fitted by {_METHODS[self.method]}."
            )
        yield (
            "It has not been checked against the text of UL 746B or IEC 60216. By second-hand "
            "accounts, IEC 60216 uses a life of 20,000 hours and at least three temperatures."
        )

    def _fitted(self) -> Any:
        return self.fit

    def title(self) -> str:
        return f"Thermal index of {self._model.response}"


def _fit(model: Model, data: pd.DataFrame, method: str, seed: int | None) -> Any:
    if method == "bayes":
        return model.fit(data, seed=seed, progress=False)
    with warnings.catch_warnings():
        # That pulls share no error is a usual finding, and ADDT's interval too takes it as known.
        warnings.filterwarnings(
            "ignore", r"The estimate is on the boundary: sigma\[occ", ConvergenceWarning
        )
        return model.fit_ml(data).wald()


def _interpolated(readings: Readings, fraction: float) -> pd.Series:
    """Return the time at which a polynomial through each temperature's means meets the fraction."""
    r = readings
    heats = r.frame[r.conditions.columns[0]].to_numpy()[r.row]
    rows = pd.DataFrame({"heat": heats, "time": r.tau, "y": r.middle})
    unaged = rows[r.tau == 0]
    start, starts = unaged["y"].mean(), unaged.groupby("heat")["y"].mean()
    if not start > 0 or (starts <= 0).any():
        raise DegradationError(
            "A thermal index needs unaged specimens, at time 0, with a mean above 0: the fraction "
            "is of that. Add them."
        )
    found = {}
    for heat, own in rows[r.tau > 0].groupby("heat"):
        means = own.groupby("time")["y"].mean() / starts.get(heat, start)
        times, levels = np.r_[0.0, means.index], np.r_[1.0, means] - fraction
        found[heat] = math.nan
        if len(times) > 2 and levels.min() <= 0:
            roots = np.polynomial.Polynomial.fit(times, levels, min(len(times) - 1, 3)).roots()
            real = roots.real[abs(roots.imag) < 1e-9 * times[-1]]
            inside = real[(real > 0) & (real <= times[-1] * (1 + 1e-9))]
            found[heat] = min(inside, default=math.nan)
    return pd.Series(found, dtype=float).rename_axis(r.conditions.columns[0])


def thermal_index(
    data: pd.DataFrame,
    *,
    response: str,
    time: str,
    temperature: str,
    fraction: float = 0.5,
    life: float | str = _CUSTOMARY_HOURS,
    method: str = "bayes",
    censoring: str | None = None,
    level: float = LEVEL,
    seed: int | None = None,
) -> ThermalIndex:
    """Estimate the temperature at which a property's mean falls to a fraction in a target time.

    Least squares and ML are as R's ADDT package computes them. This is not certified, and has not
    been checked against the text of UL 746B or IEC 60216.

    Parameters
    ----------
    data, response, time, temperature
        Destructive readings with unaged specimens at time 0, and their columns. Temperatures are in
        degrees Celsius.
    fraction
        What is left of the unaged mean at the end of life.
    life
        The target, in the units of `time`; or a duration such as ``"100000h"``. By second-hand
        accounts IEC 60216 uses ``"20000h"``, and at least three temperatures.
    method
        ``"least_squares"``: each temperature's crossing time by a polynomial through its means,
        and a line through their logs. ``"ml"``: a sigmoid path, with an error that the specimens
        of one temperature and time share, and ADDT's Wald interval. ``"bayes"``: the posterior
        of that model.
    censoring
        A column of "exact", "right" or "left"; by default the one named ``censoring``, if any.
        Least squares cannot take censored readings.
    level
        The probability of the interval.
    seed
        That of the posterior.

    Returns
    -------
    ThermalIndex
        With `estimate`, `lower`, `upper`, `times`, `fit`, `plot()` and `report()`.
    """
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    if not 0 < finite_number(fraction, "fraction") < 1:
        raise DegradationError(f"fraction must lie between 0 and 1, such as 0.5: {fraction:g}.")
    if seed is not None and method != "bayes":
        raise DegradationError(f"seed has no effect with method={method!r}. Leave it out.")
    model = Model(
        response=response,
        time=time,
        path="sigmoid",
        direction="decreasing",
        acceleration={temperature: "arrhenius"},
        censoring=censoring or censoring_column(data),
        occasion=True,
    )
    readings = prepare(model.replace(occasion=None), data, quiet=True)[1]
    if method == "least_squares" and readings.kind.any():
        raise DegradationError(
            "method='least_squares' cannot take censored readings. Use 'bayes', or leave them out."
        )
    pulls = len(np.unique(np.c_[readings.unit, readings.tau], axis=0))
    if method == "least_squares" or pulls == len(readings.tau):
        model = model.replace(occasion=None)  # With one specimen a pull, no error is shared.
    notes = readings.frame.attrs["notes"]
    if life == _CUSTOMARY_HOURS and (unit := column_unit(time, notes)) not in (None, "hours"):
        meant = _CUSTOMARY_HOURS * SECONDS["hours"] / SECONDS[str(unit)]
        words = (
            f"life is in the units of {time!r}, so this is {life:,} {unit}. For {life:,} hours, "
            f"give life='100000h', which is {meant:,.0f} {unit}."
        )
        warn_of([concern("thermal_index.life_unit", words)])
    target = (
        in_column_unit(str(life), time, notes) if is_duration(life) else finite_number(life, "life")
    )
    if target <= 0:
        raise DegradationError(f"life must be above 0, not {target:g}.")
    return ThermalIndex(model, data, fraction, target, method, Bounds(level).level, seed)
