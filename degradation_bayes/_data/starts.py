"""Find clocks and paths that do not start where the model says. Each gives a note or None."""

import numpy as np
import pandas as pd

from degradation_bayes._data.frames import counted, listed
from degradation_bayes._data.readings import Readings, fixed_start
from degradation_bayes._notes import Note, concern
from degradation_bayes._numerics.groups import centred, lines
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.model import ModelSpec

_LATE = 0.02
"""A unit is late if its first reading follows the earliest by this share of the test."""


class _Firsts:
    """Each unit's first reading, among rows sorted by unit and time."""

    def __init__(self, units: pd.Series, times: np.ndarray, kept: np.ndarray) -> None:
        rows = np.flatnonzero(kept)
        unit, self.labels = pd.factorize(units.array[rows])
        order = np.lexsort((times[rows], unit))
        self.rows, self.unit = rows[order], unit[order]
        self.times = times[self.rows]
        self.first = np.searchsorted(self.unit, np.arange(len(self.labels)))
        self.time = self.times[self.first]
        self.late = self.time - self.time.min() > _LATE * np.ptp(self.times)

    def text(self, late: np.ndarray, unit: str) -> str:
        lags = np.unique(self.time[late] - self.time.min())
        lag = f"{lags[0]:.3g}" + (f" to {lags[-1]:.3g}" if len(lags) > 1 else "")
        return (
            f"The first readings come in groups: those of {counted(late.sum(), 'unit')} "
            f"({listed(self.labels[late], 4)}) are {lag} {unit} after the earliest"
        )


def staggered_dates(units: pd.Series, times: np.ndarray, time_unit: str) -> Note | None:
    """Find units whose dates begin later than others', though all count from one start."""
    kept = np.isfinite(times) & units.notna().to_numpy()
    if not kept.any():
        return None
    f = _Firsts(units, times, kept)
    last = np.r_[f.first[1:], len(f.rows)] - 1
    step = f.times[np.minimum(f.first + 1, last)] - f.time
    late = f.late & (step > 0)
    if f.time.min() > _LATE * np.ptp(f.times):
        # With no reading at the start, a sparser schedule also begins later.
        late &= (f.time > 1.25 * step) | (step <= 1.25 * np.median(step[~f.late]))
    # A few units that keep to the others' dates have more likely missed a reading.
    own_dates = (late[f.unit] & ~np.isin(f.times, f.times[~f.late[f.unit]])).any()
    if not own_dates and late.sum() < max(2, len(late) / 3):
        return None
    return concern(
        "data.staggered_dates",
        f"{f.text(late, time_unit)}, yet all count as aged from one start. If those units went "
        "on test later, give date_origin='first_of_unit'.",
    )


def late_entries(model: ModelSpec, readings: Readings) -> Note | None:
    """Find units that are first read late, and have not aged by then."""
    s, frame = model.structure, readings.frame
    times, response = frame[model.time].to_numpy(), frame[model.response].to_numpy()
    f = _Firsts(frame[model.unit], times, ~np.isnan(response))
    if not f.late.any():
        return None
    tau, y = s.tau(f.times), s.response.forward(response[f.rows])
    turn = np.arange(len(y)) - f.first[f.unit]
    early = turn < 4
    slope, scatter = lines(f.unit[early], tau[early], y[early])
    late, prompt = f.late & (slope != 0), ~f.late
    if not late.any():
        return None
    # Had they aged all along, their own early slopes say how far they would have come.
    due = s.sign * (slope * (tau[f.first] - tau.min()))[late]
    gone = s.sign * (y[f.first][late] - y[f.first][prompt].mean())
    spread = centred(np.where(prompt, 0, 1), y[f.first])
    noise = scatter @ scatter / max(early.sum() - 2 * len(slope), 1)
    variance = max(spread @ spread / max(len(spread) - 2, 1), noise)
    error = np.sqrt(variance * (1 / late.sum() + 1 / prompt.sum()))
    if not (abs(gone.mean()) < max(0.3 * due.mean(), 2 * error) < due.mean() - gone.mean()):
        return None
    if due.mean() - gone.mean() < 4 * error:
        return None
    return concern(
        "data.late_entry",
        f"{f.text(late, f'in {model.time!r}')}, and show no ageing yet. If those units went on "
        "test later, count each unit's time from its own start; for dates, give "
        "date_origin='first_of_unit' to read_data.",
    )


def distant_origin(model: ModelSpec, readings: Readings) -> Note | None:
    """Find times that are day numbers, years or meter readings, and not ages."""
    times = readings.frame[model.time].to_numpy()
    first, last = times.min(), times.max()
    if not 0 < 10 * (last - first) < first - model.time_origin:
        return None
    return concern(
        "data.distant_origin",
        f"Column {model.time!r} runs from {first:.10g} to {last:.10g}, so every unit counts as "
        "long aged before its first reading. If these are dates or meter readings, subtract the "
        "start of the test.",
    )


def misplaced_start(model: ModelSpec, readings: Readings) -> Note | None:
    """Find a fixed start that is not where the readings start, or not on the path's scale."""
    s, r = model.structure, readings
    exact, start = r.kind == Kind.EXACT, fixed_start(s)
    if start is None or not np.isfinite(start) or exact.sum() < 3:
        return None
    tau, y = r.tau[exact], r.y[exact]
    unaged = tau.min() == 0
    early = tau <= (0 if unaged else np.quantile(tau, 0.4))
    (slope,), scatter = lines(np.zeros(early.sum(), dtype=np.int64), tau[early], y[early])
    seen = y[early].mean() - slope * tau[early].mean()
    gap, span = abs(seen - start), np.ptp(y)
    if gap <= max(0.1 * span, 5 * scatter.std() / np.sqrt(early.sum())):
        return None
    begins = f"the readings start near {float(s.response.inverse(seen)):.3g}"
    if model.fixed.get("initial") == start and s.response.allows(start):
        meant = float(s.response.forward(start))
        if abs(seen - meant) < gap / 3:
            return concern(
                "data.start_scale",
                f"{wrong_scale(model)} But {begins}: fix initial at {meant:.6g}.",
            )
    # Without unaged readings, a path that bends may have come a long way before the first.
    ahead = s.sign * (start - seen) > 0
    if gap < span * (0.5 if unaged or ahead else 3 if model.path == "linear" else np.inf):
        return None
    return concern(
        "data.fixed_start",
        f"The fixed values start every path at {model.response} = "
        f"{float(s.response.inverse(start)):.4g}, but {begins}. Correct them, or leave the start "
        "to be estimated.",
    )


def wrong_scale(model: ModelSpec) -> str:
    """Say what a fixed `initial` means under a transformed response."""
    response, initial = model.structure.response, model.fixed["initial"]
    with np.errstate(over="ignore"):
        level = float(response.inverse(initial))
    return (
        f"Fixed values are on the scale of {response.text(model.response)}, so initial = "
        f"{initial:g} starts every path at {model.response} = {level:.4g}."
    )
