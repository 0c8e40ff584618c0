"""What a prior or a posterior predicts of the readings, beside what was read."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from degradation_bayes._checks.censored import draw_between, reading_range
from degradation_bayes._checks.predictive_plots import plot_predictive
from degradation_bayes._checks.residuals import level_draws
from degradation_bayes._checks.rows import evenly, one_by_one, pooled_conditions
from degradation_bayes._data.readings import Readings
from degradation_bayes._life.intervals import LEVEL, Bounds, Estimates, from_draws, ranked, table
from degradation_bayes._life.results.base import Fitted, Result
from degradation_bayes._spec.frozen import whole_number
from degradation_bayes._spec.seam import ALL, Rows, Schedule
from degradation_bayes._text import Block, Described

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


_CHUNK, _CELLS, _FEWEST_DRAWS = 2_000_000, 4_000_000, 200
_HUGE = 1e150
_STATISTICS = ("median", "interquartile range", "lowest", "highest")


class Predictive(Described):
    """Readings of new units, under the design of the test, from a result's parameter draws."""

    _source = "Posterior"

    def __init__(self, result: Result, readings: Readings, seed: int) -> None:
        self._result, self._design = result, readings
        self.seed = seed
        """The seed of the simulated readings."""

    def _draw(
        self, draws: np.ndarray, schedule: Schedule, rows: Rows = ALL
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return actual levels and readings as (draws, rows), on the scale of the path."""
        s, rng = self._result.structure, np.random.default_rng(self.seed)
        values = {name: sets[draws, None] for name, sets in self._result.sets.items()}
        with np.errstate(all="ignore"):
            _, level, reading = s.draw(values, schedule, rng, rows)
        tau, offsets = schedule.tau[rows], schedule.offsets
        stress = np.arange(len(offsets))[:, None] < len(s.stresses)
        # A wide prior can overflow, as in inf * 0. Such a path is off every scale once it ages.
        lost = np.where(tau > 0, s.sign * np.inf, np.nan)
        if np.isnan(level[..., tau == 0]).any() and (offsets * stress).any():
            unaged = self._draw(
                draws, replace(schedule, tau=0 * schedule.tau, offsets=offsets * ~stress), rows
            )
            level, reading = np.where(tau > 0, (level, reading), unaged)
        level, reading = (np.where(np.isnan(x), lost, x) for x in (level, reading))
        return np.broadcast_to(level, reading.shape), reading

    def _interval(
        self, tau: np.ndarray, unit: np.ndarray, bounds: Bounds, test: Schedule
    ) -> Estimates:
        """Summarise a new reading at each time, aged as a tested unit is, on the path's scale.

        All of them share one simulated unit and error a draw, so that bands are smooth.
        """
        s, draws = self._result.structure, np.arange(self._result.uncertainty.size)
        normals = np.random.default_rng([self.seed, 1]).standard_normal((len(draws), 1))
        values = {name: sets[:, None] for name, sets in self._result.sets.items()}
        standard = s.observation.law.from_normal(normals)
        rng = np.random.default_rng([self.seed, 4])
        shift = sum(
            s.value(values, x.spread) * rng.standard_normal(normals.shape)
            for x in s.observation.shared
        )
        which = np.unique(test.kinds_of_unit.T[unit], axis=0, return_inverse=True)[1]
        parts = np.empty((4, len(tau)))
        for index in range(which.max() + 1):
            cells = np.flatnonzero(which == index)
            cells = cells[np.argsort(tau[cells], kind="stable")]
            for part in np.array_split(cells, len(cells) * len(draws) // _CHUNK + 1):
                level, _ = self._draw(draws, test.like(unit[part[0]], tau[part]))
                error = s.observation.scale(values, level, tau[part]) * standard + shift
                parts[:, part] = from_draws(level + np.clip(error, -_HUGE, _HUGE), bounds)
        return Estimates(*parts)

    def table(self, level: float = LEVEL) -> pd.DataFrame:
        """Return the predicted reading of a new unit at each condition and time of the test.

        Beside `estimate`, `lower` and `upper`, in the data's units, are the number of `readings`
        taken there, and how many are known to lie `below` and `above` the interval.
        """
        r, model, bounds = self._design, self._result.model, Bounds(level)
        rows = np.flatnonzero(r.measured)
        keys = r.conditions if r.history is None else pd.DataFrame({"history": r.history + 1})
        keys = keys.set_axis(r.labels).join(r.groups[list(model.covariates)]).iloc[r.unit[rows]]
        keys = keys.reset_index(drop=True)
        keys[model.time] = r.frame[model.time].to_numpy()[r.row[rows]]
        groups = keys.groupby(list(keys), dropna=False)
        cell, index = groups.ngroup().to_numpy(), groups.size().index
        first = rows[np.unique(cell, return_index=True)[1]]
        estimates = self._interval(r.tau[first], r.unit[first], bounds, r)
        shown = Estimates(*map(self._result.structure.response.inverse, estimates))
        frame = table(shown, index, bounds, "real", f"{self._source.lower()} predictive")
        low, high = reading_range(r, rows)
        outside = {"below": high < estimates.lower[cell], "above": low > estimates.upper[cell]}
        for name, counted in ({"readings": True} | outside).items():
            frame[name] = np.bincount(cell, r.count[rows] * counted).astype(np.int64)
        return frame

    def replicates(self, draws: int = 200) -> xr.DataArray:
        """Return whole simulated tests, by `draw` and `row` of the data, in the data's units.

        Each has new units on the schedule of the real ones, and is neither censored nor stopped
        early. A row with a count is simulated once.
        """
        import xarray as xr

        r, chosen = (
            self._design,
            evenly(self._result.uncertainty.size, whole_number(draws, "draws")),
        )
        rows = np.flatnonzero(r.measured)
        rows = rows[np.argsort(r.row[rows])]
        _, y = self._draw(chosen, r, rows)
        return xr.DataArray(
            self._result.structure.response.inverse(y),
            dims=("draw", "row"),
            coords={"draw": chosen, "row": r.frame.index[r.row[rows]].to_flat_index().to_numpy()},
            name=self._result.model.response,
        )

    def plot(self, level: float = LEVEL) -> Figure:
        """Draw each condition's readings over the median and the interval of `table`.

        A band that is far wider than the data, as a prior's often is, runs off the panels.
        """
        model = self._result.model
        return plot_predictive(model, self._design, self._source, level, self._interval)

    def _coverage(self) -> str:
        total, below, above = self.table()[["readings", "below", "above"]].sum()
        return (
            f"Of {total:,} readings, {below:,} lie below and {above:,} above the {LEVEL:.0%} "
            f"{self._source.lower()} predictive interval for a new unit."
        )


class PosteriorPredictive(Predictive):
    """The readings that a posterior predicts, from `Fit.posterior_predictive`."""

    _result: Fitted

    def statistics(self, level: float = LEVEL) -> pd.DataFrame:
        """Compare the data with replicates, by condition, in their distance from the median path.

        For the median, interquartile range, lowest and highest distance, on the scale of the
        path: the `observed` value, the replicates' `estimate`, `lower` and `upper`, and `p_value`,
        the share of replicates above the data. A share near 0 or 1 marks a misfit.
        """
        fit, r, bounds = self._result, self._design, Bounds(level)
        s, rng = fit.structure, np.random.default_rng([self.seed, 2])
        group, names = pooled_conditions(r)
        rows = one_by_one(r, rng)
        rows = rows[self._before_stopping(group)[rows]]
        draws = evenly(self._result.uncertainty.size, max(_CELLS // len(rows), _FEWEST_DRAWS))
        unit = r.unit[rows]
        median = s.median_unit(s.local(fit.point, r.offsets[:, unit], lots={}))
        centre = s.path.level(s.clock.ages(fit.point, r, rows), median, s.sign)
        centre = np.where(np.isfinite(centre), centre, 0.0)
        replicated = self._draw(draws, r, rows)[1] - centre
        observed = self._completed(rows, draws, rng) - centre
        tables = {}
        for g in np.unique(group[unit]):
            own, others = (_statistics(y[:, group[unit] == g]) for y in (observed, replicated))
            index = pd.Index(_STATISTICS, name="statistic")
            frame = table(from_draws(others, bounds), index, bounds, "real", "posterior predictive")
            frame.insert(0, "observed", np.median(own, axis=0))
            frame["p_value"] = ((others > own) + 0.5 * (others == own)).mean(axis=0)
            tables["unaged" if g < 0 else names[g]] = frame
        return pd.concat(tables, names=["condition"])

    def _before_stopping(self, group: np.ndarray) -> np.ndarray:
        """Mark the rows up to the time when a condition's first unit left the test.

        Units often leave because they have failed, so later readings are a biased sample.
        """
        r = self._design
        if self._result.model.unit is None:
            return np.ones(len(r.tau), dtype=bool)
        last = pd.Series(r.tau[r.starts[1:] - 1])
        # A unit that was lost at once should not leave the others with nothing to compare.
        ends = last.groupby(group).transform(lambda t: t[t >= t.median() / 2].min())
        return r.tau <= ends.to_numpy()[r.unit]

    def _completed(
        self, rows: np.ndarray, draws: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return the readings, with the censored ones drawn afresh for each posterior draw."""
        fit, s = self._result, self._result.structure
        low, high = reading_range(self._design, rows)
        hidden = low < high
        if not hidden.any():
            return low[None]
        level = level_draws(fit, rows[hidden], draws)
        values = {name: sets[draws, None] for name, sets in fit.sets.items()}
        sigma = s.observation.scale(values, level, self._design.tau[rows[hidden]])
        level = level + s.observation.shift(values, self._design, rows[hidden])
        ends = ((end[hidden] - level) / sigma for end in (low, high))
        completed = np.tile(low, (len(draws), 1))
        completed[:, hidden] = level + sigma * draw_between(s.observation.law, *ends, rng=rng)
        return completed

    def title(self) -> str:
        return f"Posterior predictive check (seed {self.seed})"

    def blocks(self) -> list[Block]:
        return [self._coverage(), "Distances from the median path:", self.statistics()]


def _statistics(y: np.ndarray) -> np.ndarray:
    """Return (draws, statistics). They are ranks, since a replicate's path can be infinite."""
    lowest, low, median, high, highest = ranked(y.T, [0, 0.25, 0.5, 0.75, 1])
    with np.errstate(invalid="ignore"):
        return np.column_stack([median, np.where(high == low, 0, high - low), lowest, highest])
