"""Choose the readings that belong to each unit's growth stage."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from degradation_bayes._data.frames import listed
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError, warn
from degradation_bayes._life.lifetimes.pseudo import path_level
from degradation_bayes._notes import concern
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.frozen import finite_number, whole_number
from degradation_bayes._spec.structure import Structure


@dataclass(frozen=True, kw_only=True)
class ControlChart:
    """Find the start of growth on a noisy baseline, by a one-sided control chart.

    Growth starts at the first of `run` readings in a row that lie beyond the control limit, in
    the model's direction. A shorter run counts if the unit's readings end in it.

    Parameters
    ----------
    until
        A time by which no unit has started. The readings up to it give the noise, pooled over
        the units, and each unit's centre line.
    alpha
        The chance that one baseline reading lies beyond the limit.
    run
        The number of successive readings that make a signal.
    """

    until: float
    alpha: float = 0.01
    run: int = 2

    def __post_init__(self) -> None:
        finite_number(self.until, "until")
        whole_number(self.run, "run")
        if not 0 < finite_number(self.alpha, "alpha") < 0.5:
            raise DegradationError(f"alpha must lie between 0 and 0.5, such as 0.01: {self.alpha}.")


@dataclass(frozen=True, eq=False)
class Selection:
    """Which rows are growth; and each unit's baseline and limit, on the scale of the path."""

    growing: np.ndarray
    baseline: np.ndarray
    limit: np.ndarray


def select(
    s: Structure,
    readings: Readings,
    times: np.ndarray,
    chart: ControlChart | None,
    baseline: float | None,
) -> Selection:
    """Apply a chart; or, with none, keep all from the last return to the baseline onwards."""
    if chart is not None and not isinstance(chart, ControlChart):
        raise DegradationError(f"chart must be a ControlChart or None, not {chart!r}.")
    level = None if baseline is None else path_level(s, baseline, "baseline")
    if chart is None:
        centre = limit = np.full(readings.units, path_level(s, baseline or 0.0, "baseline"))
    else:
        centre, limit = _limits(s, readings, times, chart, level)
    gap = s.sign * (readings.middle - limit[readings.unit])
    inward = Kind.LEFT if s.sign > 0 else Kind.RIGHT
    beyond = (gap > 0) & (readings.kind != inward)
    growing = np.zeros(len(times), dtype=bool)
    if chart is None:
        _check_quiet(readings, gap)
    for unit in range(readings.units):
        rows = np.arange(readings.starts[unit], readings.starts[unit + 1])
        if chart is None:
            first = times[rows][~beyond[rows]].max(initial=-np.inf)
            growing[rows] = times[rows] > first
            continue
        rows = rows[times[rows] > chart.until]
        signals = (i for i in range(len(rows)) if beyond[rows[i : i + chart.run]].all())
        growing[rows[next(signals, len(rows)) :]] = True
    if chart is None and len(lapsed := np.flatnonzero(readings.total(beyond & ~growing))):
        words = (
            f"Unit {listed(readings.labels[lapsed])} leaves the baseline and returns to it, so "
            "only its later readings count as growth. Check them, or pass a ControlChart."
        )
        warn(concern("initiation.returns_to_baseline", words))
    return Selection(growing, centre, limit)


def _check_quiet(readings: Readings, gap: np.ndarray) -> None:
    """Refuse to take a noisy or misplaced baseline for an exact one."""
    wrong = np.flatnonzero(readings.total((gap < 0) & (readings.kind == Kind.EXACT)))
    if len(wrong):
        raise DegradationError(
            f"Unit {listed(readings.labels[wrong])} has readings on the wrong side of the "
            "baseline. If it is noisy, pass chart=ControlChart(until=...). Otherwise check "
            "baseline, which is 0 by default, and the model's direction."
        )
    if (gap > 0).all():
        words = (
            "No reading lies on the baseline, so all count as growth. If the units start flat at "
            "another level, pass baseline; if that level is noisy, pass a ControlChart."
        )
        warn(concern("initiation.no_baseline", words))


def _limits(
    s: Structure, readings: Readings, times: np.ndarray, chart: ControlChart, level: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each unit's centre line, and the limit of a one-sided prediction interval."""
    weight = readings.count * (times <= chart.until)
    count = readings.total(weight)
    if level is None and not count.all():
        raise DegradationError(
            f"Unit {listed(readings.labels[count == 0])} has no reading up to until="
            f"{chart.until:g}, so it has no centre line. Raise until, or give baseline."
        )
    own = readings.total(weight * readings.middle) / np.maximum(count, 1)
    centre = own if level is None else np.full(readings.units, level)
    freedom = count.sum() - (readings.units if level is None else 0)
    if freedom < 2:
        raise DegradationError(
            f"The readings up to until={chart.until:g} are too few to show the noise. Raise until."
        )
    gaps = readings.middle - centre[readings.unit]
    sd = np.sqrt(weight @ gaps**2 / freedom)
    mean_time = readings.total(weight * times) / np.maximum(count, 1)
    ages = times - mean_time[readings.unit]
    drift = s.sign * (weight * ages) @ gaps
    if drift > special.stdtrit(freedom, 0.999) * sd * np.sqrt(weight @ ages**2) > 0:
        words = (
            f"The readings already drift before until={chart.until:g}, which widens the limits "
            "and makes initiation look late. Lower until."
        )
        warn(concern("initiation.early_drift", words))
    widened = np.sqrt(1 + 1 / count) if level is None else 1.0
    return centre, centre - s.sign * special.stdtrit(freedom, chart.alpha) * sd * widened
