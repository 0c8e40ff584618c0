"""Refit without the later readings, or without a condition, and predict what was left out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from degradation_bayes._checks import backtest_plot
from degradation_bayes._checks.censored import reading_range
from degradation_bayes._checks.residuals import drawn_units
from degradation_bayes._checks.rows import condition_rows, early_rows, evenly
from degradation_bayes._data.design import check_spread
from degradation_bayes._data.frames import counted
from degradation_bayes._data.readings import Readings
from degradation_bayes._data.stress_levels import check_stress_levels
from degradation_bayes._errors import ConvergenceWarning, DegradationError
from degradation_bayes._inference.ml.modes import highest_maximum
from degradation_bayes._life.intervals import Bounds
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._life.results.maximum_likelihood import MaximumLikelihood
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._notes import Note, warn_of
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.processes import noise_floor
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._text import Block, Described

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FRACTION = 0.6
_DRAWS, _MODES, _ROWS_AT_ONCE = 4000, 250, 500


class Backtest(Described):
    """Readings that a refit did not see, against what it predicts. From `Fit.backtest`.

    Attributes
    ----------
    fraction, leave_out
        The share of the test that was fitted, or the condition that was not. The other is None.
    level
        The probability of each prediction interval.
    problems
        What was wrong with the refit, if anything.
    """

    def __init__(
        self,
        fit: Fitted,
        fraction: float | None,
        level: float,
        seed: int,
        progress: bool,
        leave_out: Mapping[str, Any] | None = None,
    ) -> None:
        fit.require_population()
        bounds, readings = Bounds(level), fit.readings
        self.fraction, self.leave_out, self.level, self._fit = fraction, leave_out, level, fit
        if leave_out is None:
            self.fraction = finite_number(_FRACTION if fraction is None else fraction, "fraction")
            if not 0 < self.fraction < 1:
                raise DegradationError(f"fraction must lie between 0 and 1, as in 0.6: {fraction}.")
            self._seen = early_rows(fit.structure, readings, self.fraction)
            self._source = f"the first {self.fraction:.0%} of the test"
        elif fraction is None:
            left, name = condition_rows(readings, leave_out)
            self._seen, self._source = readings.measured & ~left, f"the test without {name}"
        else:
            raise DegradationError("A backtest takes fraction or leave_out. Give one of them.")
        self._held = np.flatnonzero(readings.measured & ~self._seen)
        try:
            refit = _refit(fit, self._seen, progress)
        except DegradationError as error:
            remedy = "leave out less" if leave_out else "try a larger fraction"
            raise DegradationError(
                f"There is no fit to {self._source}: {remedy}. {error}"
            ) from None
        self.problems: tuple[Note, ...] = refit.diagnostics.problems  # type: ignore[attr-defined]
        warn_of((x.about("In the backtest's refit") for x in self.problems), ConvergenceWarning)
        with np.errstate(all="ignore"):
            self._bands = _predictions(refit, readings, self._held, bounds, seed)

    @property
    def table(self) -> pd.DataFrame:
        """The predicted rows of the data, each with `predicted`, `lower`, `upper` and `inside`.

        The predictions are in the data's units. `inside` is missing for a censored reading that
        could lie on either side of a bound.
        """
        r, response = self._fit.readings, self._fit.structure.response
        columns = dict(zip(("predicted", "lower", "upper"), self._bands, strict=True))
        found = {name: response.inverse(values) for name, values in columns.items()}
        rows = r.row[self._held]
        return r.frame.iloc[rows].assign(**found, inside=self._inside).iloc[np.argsort(rows)]

    @property
    def coverage(self) -> float:
        """The share of the predicted readings that lie inside their prediction intervals."""
        inside, count = self._inside, self._fit.readings.count[self._held]
        known = ~inside.isna()
        if not known.any():
            return np.nan
        return float(np.average(inside[known].to_numpy(float), weights=count[known]))

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the fitted readings, the predictions with their intervals, and what was left out."""
        found = self._seen, self._bands, self._inside
        return backtest_plot.plot_backtest(self._fit, *found, self._source, self.level, ax)

    @property
    def _inside(self) -> pd.arrays.BooleanArray:
        low, high = reading_range(self._fit.readings, self._held)
        _, lower, upper = self._bands
        inside, outside = (low >= lower) & (high <= upper), (high < lower) | (low > upper)
        return pd.arrays.BooleanArray(inside, ~(inside | outside))

    def title(self) -> str:
        count = int(self._fit.readings.count[self._held][~self._inside.isna()].sum())
        if not count:
            return "Backtest: every predicted reading is censored, and none can be judged."
        which = "reading" if self.leave_out else "later reading"
        return (
            f"Backtest: {self.coverage:.0%} of {counted(count, which)} lie inside the "
            f"{100 * self.level:g}% intervals predicted from {self._source}."
        )

    def blocks(self) -> list[Block]:
        r, held = self._fit.readings, self._held
        missed = (~self._inside).fillna(False).to_numpy(bool)
        worse = self._fit.structure.sign * (r.middle[held] - self._bands[0]) > 0
        more, less = (int(r.count[held][missed & side].sum()) for side in (worse, ~worse))
        what, axis = ("relationship", "stress") if self.leave_out else ("path", "time")
        return [
            f"Of those outside, {more:,} degraded more than predicted, and {less:,} less. Many "
            f"misses on one side mean that the {what} bends away from the model's, so that "
            f"extrapolation in {axis} is in doubt."
            if more + less
            else "None lies outside.",
            *self.problems,
        ]


def _refit(fit: Fitted, seen: np.ndarray, progress: bool) -> Fitted:
    """Fit some rows by the fit's own method. Default priors see only those rows."""
    model, part = _without_failures(fit.model), fit.readings.subset(seen)
    if not seen.any():
        raise DegradationError("It holds no reading.")
    check_spread(model, part)
    check_stress_levels(model, part, by_priors=isinstance(fit, Posterior))
    if isinstance(fit, Posterior) and fit.prior_set is not None:
        return Posterior.sample(
            model, part, fit.settings, extension=fit.extension, progress=progress, quiet=True
        )
    top = highest_maximum(model, part, laplace=True)
    if not top.quadratic:
        raise DegradationError(" ".join(top.problems))
    return MaximumLikelihood(model, part, top)


def _without_failures(model: ModelSpec) -> ModelSpec:
    """Only readings are predicted, and the early part may hold no hard failure."""
    if model.failed is None:
        return model
    kept = model.replace(failed=None, priors={}).parameter_names
    return model.replace(failed=None, priors={n: p for n, p in model.priors.items() if n in kept})


def _predictions(
    early: Fitted, readings: Readings, late: np.ndarray, bounds: Bounds, seed: int
) -> np.ndarray:
    """Return the median and the bounds of each later reading, given its unit's early ones."""
    s, rng, sets = early.structure, np.random.default_rng(seed), early.uncertainty.plausible_sets()
    size = len(sets[s.names[0]])
    chosen = evenly(size, _DRAWS if isinstance(early, Posterior) else _MODES)
    copies = -(-_DRAWS // len(chosen))
    values = {name: np.tile(draws[chosen], copies)[:, None] for name, draws in sets.items()}
    own = {n: v for n, v in s.effects.draw(values, readings, rng).items() if n in s.laws}
    if s.laws:
        if isinstance(early, Posterior):
            seen = {n: np.tile(v[chosen], (copies, 1)) for n, v in early.unit_values().items()}
        else:
            some = {name: draws[chosen] for name, draws in sets.items()}
            seen = drawn_units(early.model, early.readings, some, rng, copies)
        # A unit with no early reading stays a new unit.
        for name, draws in own.items():
            draws[:, readings.labels.get_indexer(early.readings.labels)] = seen[name]
    parts, seen_rows = [], np.setdiff1d(np.flatnonzero(readings.measured), late)
    ranks = [0.5, *bounds.probabilities]
    if s.process is not None:
        for unit in np.unique(readings.unit[late]):
            drawn = _walked(
                s, values, own, readings, np.flatnonzero(readings.unit == unit), late, rng
            )
            parts.append(np.nanquantile(drawn, ranks, axis=0, method="nearest"))
        return np.hstack(parts)
    for rows in np.array_split(late, -(-len(late) // _ROWS_AT_ONCE)):
        level = s.levels(values, own, readings, rows)
        normals = rng.standard_normal((len(chosen) * copies, len(rows)))
        if s.observation.serial:
            normals = _continued(s, values, own, readings, rows, seen_rows, normals)
        scale = s.observation.scale(values, level, readings.tau[rows])
        drawn = level + scale * s.observation.law.from_normal(normals)
        drawn += s.observation.shift(values, readings, rows)
        parts.append(np.nanquantile(drawn, ranks, axis=0, method="nearest"))
    return np.hstack(parts)


def _walked(
    s: Structure,
    values: Values,
    own: Values,
    readings: Readings,
    rows: np.ndarray,
    late: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the later readings among one unit's rows, from where its process was last seen."""
    start, walk = s.walk(values, own, readings.take(rows), noise_floor(readings.y))
    seen, rise = np.count_nonzero(~np.isin(rows, late)), walk.draw(rng)
    if seen and walk.runs.follows.any():
        mean, doubt, _ = walk.filtered(s.sign * (readings.y[rows] - start))
        last = mean[..., seen - 1] + np.sqrt(doubt[..., seen - 1]) * rng.standard_normal(len(rise))
        rise = rise + (last - rise[:, seen - 1])[:, None]
    error = s.observation.sigma(values) * rng.standard_normal(rise.shape)
    return (start + s.sign * rise + error)[:, np.isin(rows, late)]


def _continued(
    s: Structure,
    values: Values,
    own: Values,
    readings: Readings,
    rows: np.ndarray,
    seen: np.ndarray,
    normals: np.ndarray,
) -> np.ndarray:
    """Return the standard errors of later rows, each given its unit's last early one."""
    r, observation = readings, s.observation
    last = seen[np.maximum(np.searchsorted(seen, rows) - 1, 0)]
    level = s.levels(values, own, r, last)
    error = r.y[last] - level - observation.shift(values, r, last)
    gaps = (s.time_of(r.tau[rows]) - s.time_of(r.tau[last])) * (r.unit[rows] == r.unit[last])
    carry, rest = observation.links(values, gaps)
    return carry * error / observation.scale(values, level, r.tau[last]) + rest * normals
