"""The first of the two steps: each unit's predicted initiation, growth and failure times."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.lifetimes import pseudo
from degradation_bayes._life.lifetimes.unit_fits import UnitFit, fit_units
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.support import Method, require
from degradation_bayes.initiation._delayed import Delayed
from degradation_bayes.initiation._selection import ControlChart, Selection, select

NOT_STARTED = "not started"
TOO_FEW = "too few growth readings"
NO_GROWTH = "the fitted path does not grow"
BEFORE_START = "predicted to start before the test"


class Growth:
    """Readings with their growth stage selected."""

    def __init__(
        self,
        model: ModelSpec,
        data: pd.DataFrame,
        chart: ControlChart | None,
        baseline: float | None,
    ) -> None:
        check_growth_model(model)
        self.readings: Readings
        self.model, self.readings = pseudo.read_units(model, data)
        self.s = self.model.structure
        self.times = pseudo.reading_times(self.model, self.readings)
        self.selection: Selection = select(self.s, self.readings, self.times, chart, baseline)

    def fits(self) -> list[UnitFit | None]:
        # One spare reading, since a path through every reading shows nothing of its own error.
        return fit_units(self.s, self.readings, self.selection.growing, spare=1)


def check_growth_model(model: ModelSpec) -> None:
    """Refuse what cannot describe the growth stage of single units."""
    if not isinstance(model, ModelSpec) or isinstance(model.path, Delayed):
        raise DegradationError("model must be a db.Model of the growth stage alone.")
    require(Method.INITIATION, model)


def growth_readings(
    model: ModelSpec,
    data: pd.DataFrame,
    *,
    chart: ControlChart | None = None,
    baseline: float | None = None,
) -> pd.DataFrame:
    """Mark the readings that belong to each unit's growth stage.

    Returns the model's columns, with `growing` and the unit's `baseline` and control `limit`.
    The arguments are those of `stage_times`.
    """
    growth = Growth(model, data, chart, baseline)
    r, chosen, natural = growth.readings, growth.selection, growth.s.response.inverse
    marks = {
        "growing": chosen.growing,
        "baseline": natural(chosen.baseline)[r.unit],
        "limit": natural(chosen.limit)[r.unit],
    }
    if taken := [name for name in marks if name in r.frame]:
        raise DegradationError(f"The table needs the name {taken[0]!r}. Rename that column.")
    return r.frame.iloc[r.row].assign(**marks)


def stage_times(
    model: ModelSpec,
    data: pd.DataFrame,
    threshold: float,
    *,
    chart: ControlChart | None = None,
    baseline: float | None = None,
) -> pd.DataFrame:
    """Fit the path to each unit's growth readings, and predict when it started and will fail.

    Initiation is where the fitted path meets the baseline, and failure where it meets the
    threshold. The path runs on the test's own clock, so it needs a free start, such as `initial`
    of the linear path or `offset` of the offset exponential.

    Parameters
    ----------
    model, data
        A model of the growth stage, and all the readings, flat ones included.
    threshold
        The level at which a unit fails, in the data's units.
    chart
        For a noisy baseline. Without it, growth is whatever follows the last baseline reading.
    baseline
        The level before initiation. By default 0; with a chart, each unit's own centre line.

    Returns
    -------
    DataFrame
        One row for every unit: `initiation` with `initiation_censoring` and `initiation_upper`,
        `growth` with `growth_censoring`, `failure` (NaN where unknown), a `flag` that says why a
        time is censored or doubtful, the unit's stresses and its path. `fit_stages` takes it.
    """
    growth = Growth(model, data, chart, baseline)
    s, r, chosen = growth.s, growth.readings, growth.selection
    level = pseudo.path_level(s, threshold, "threshold")
    if (s.sign * (level - chosen.baseline) <= 0).any():
        raise DegradationError(
            f"The threshold of {threshold:g} is not beyond the baseline of every unit, for a path "
            f"that is {growth.model.direction}. Check the threshold, and the model's direction."
        )
    fits = growth.fits()
    units = [_Unit.of(growth, index, fit, level) for index, fit in enumerate(fits)]
    # A chart signals some time after the start, so its last quiet reading is no bound on it.
    lags = [unit.quiet - unit.start for unit in units if unit.usable and unit.start > s.origin]
    lag = 0.0 if (chosen.limit == chosen.baseline).all() else max(0.0, *lags) if lags else np.inf
    rows = [unit.row(s.origin, lag) for unit in units]
    fitted = [row["flag"] for row, fit in zip(rows, fits, strict=True) if fit is not None]
    if len(fitted) > 1 and set(fitted) == {BEFORE_START}:
        raise DegradationError(
            f"No fitted {s.path.name} path meets the baseline after the start of the test. Free "
            "the path's start, or choose one that can: 'linear' or 'offset_exponential'."
        )
    return pseudo.unit_table(growth.model, r, rows, fits, _row(0.0, "right", pseudo.TOO_FEW))


@dataclass(frozen=True)
class _Unit:
    """What one unit's readings and fitted path show."""

    fit: UnitFit | None
    quiet: float
    """Its last time on the baseline."""
    growing: np.ndarray
    """The times of its growth readings."""
    alive: float
    """Its last time before any reading past the threshold."""
    start: float
    end: float

    @classmethod
    def of(cls, growth: Growth, index: int, fit: UnitFit | None, level: float) -> "_Unit":
        s, r, chosen = growth.s, growth.readings, growth.selection
        own = slice(r.starts[index], r.starts[index + 1])
        times, growing = growth.times[own], chosen.growing[own]
        alive = np.maximum.accumulate(s.sign * (r.middle[own] - level)) < 0
        quiet, last = (times[rows].max(initial=s.origin) for rows in (~growing, alive))
        start, end = (
            np.inf if fit is None or fit.flat else pseudo.crossing_time(s, fit, y)
            for y in (chosen.baseline[index], level)
        )
        return cls(fit, quiet, times[growing], last, start, end)

    @property
    def usable(self) -> bool:
        return self.start < min(self.end, self.growing.max(initial=0.0))

    def row(self, origin: float, lag: float) -> dict[str, Any]:
        if not len(self.growing):
            return _row(self.quiet, "right", NOT_STARTED)
        first, start = self.growing.min(), self.start
        # A path that starts before the test is refuted by the unit's own flat readings.
        if self.fit is None or not self.usable or start <= origin < self.quiet:
            flag = TOO_FEW if self.fit is None else BEFORE_START if self.usable else NO_GROWTH
            low = self.quiet - lag
            row = _row(low, "interval", flag, first) if low > 0 else _row(first, "left", flag)
            return row | {"growth": max(self.alive - first, 0.0)}
        row = _row(start, "exact", "" if self.fit.identified else pseudo.LOOSE)
        if start <= origin:
            row, start = _row(first, "left", BEFORE_START), first
        elif np.isfinite(self.end):
            row["growth_censoring"] = "exact"
        if np.isinf(self.end):
            return row | {"growth": self.growing.max() - start, "flag": pseudo.NEVER}
        return row | {"growth": max(self.end - start, 0.0), "failure": self.end}


def _row(initiation: float, censoring: str, flag: str, upper: float = np.nan) -> dict[str, Any]:
    """Return a unit's row, with nothing yet known of its growth."""
    return {
        "initiation": float(initiation),
        "initiation_censoring": censoring,
        "initiation_upper": upper,
        "growth": 0.0,
        "growth_censoring": "right",
        "failure": np.nan,
        "flag": flag,
    }
