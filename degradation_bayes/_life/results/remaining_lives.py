"""The remaining lives of a monitored fleet, ranked by risk.

Many units are sampled at once, each with far fewer draws than `remaining_life` takes. A unit for
which those are too few is then sampled alone, under all the sets.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._data.frames import counted, find_column, listed
from degradation_bayes._data.readings import Readings
from degradation_bayes._drawing import style
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.likelihood.marginal import Proposals
from degradation_bayes._life.engine import sobol
from degradation_bayes._life.engine.life_curve import count_of
from degradation_bayes._life.engine.sampled import effective_size
from degradation_bayes._life.fleet import checked_horizons
from degradation_bayes._life.intervals import Bounds, ParameterSets
from degradation_bayes._life.noted import noted
from degradation_bayes._life.question import Question
from degradation_bayes._life.results.answer import percent
from degradation_bayes._life.results.base import Result
from degradation_bayes._life.results.future_use import FutureUse
from degradation_bayes._life.results.one_unit import OneUnit, each_unit, some_units
from degradation_bayes._life.results.remaining import (
    WeightedLives,
    weighted_lives,
    with_discrepancy,
)
from degradation_bayes._life.results.unit_sample import (
    UnitSample,
    by_kind,
    proposed,
    sample_unit,
    without_counted,
)
from degradation_bayes._life.time_axis import TimeAxis
from degradation_bayes._notes import Note, concern, warn_of
from degradation_bayes._progress import progress_bar
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.support import Method, require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SETS, _DRAWS, _ROWS_AT_ONCE = 256, 2048, 2000
_ENOUGH, _FEWER = 200, 16
"""The effective draws that a small sample needs; and how much thinner the next one still is."""
_PAST, _LIKELY_PAST = 1e-3, 0.05
_SHOWN = 25


def remaining_lives(
    weighted: Sequence[tuple[Result, float]],
    readings: Any,
    question: Question,
    horizon: Any,
    now: Any,
    level: float,
    progress: bool,
) -> pd.DataFrame:
    """Return the table of a fleet by some models, each of which counts by its weight."""
    for keyword in question.keywords().keys() & {"basis", "method"}:
        raise DegradationError(f"remaining_lives takes no {keyword}. Leave it out.")
    bounds, axis = Bounds(level), TimeAxis.of(weighted[0][0].model)
    if horizon is not None:
        horizon, *others = checked_horizons(axis, horizon, "horizon")
        if others:
            raise DegradationError("The units are ranked by one horizon. Give just one.")
    if isinstance(now, pd.Series):
        now = pd.Series(axis.read(now), now.index)
    every = [result.structure for result, _ in weighted]
    fleets = [
        _Fleet(x, readings, question.for_one_of(x.structure, every), now) for x, _ in weighted
    ]
    first, shares, rows = fleets[0], [share for _, share in weighted], []
    if any(not x.readings.labels.equals(first.readings.labels) for x in fleets):
        raise DegradationError("Some units have readings that only some of the models can use.")
    with progress_bar("Ranking units", len(first.futures), progress) as update:
        for each in zip(*(fleet.lives() for fleet in fleets), strict=True):
            rows.append(_row(each, shares, [0.5, *bounds.probabilities], horizon or 0.0))
            update(len(rows))
    table = pd.DataFrame(rows, first.readings.labels.rename(first.result.model.unit))
    table.columns = ["life", "lower", "upper", "probability", "survival"]
    table["now"], survival = [future.now for future in first.futures], table.pop("survival")
    notes = [*first.notes(table["life"].to_numpy()), *_doubts(fleets, survival)]
    if horizon is None:
        table = table.drop(columns="probability").sort_values(["life", "lower"], kind="stable")
    else:
        table = table.sort_values(["probability", "life"], ascending=[False, True], kind="stable")
    table.columns.name = label = bounds.label("prediction")
    table.attrs = {"level": level, "side": "both", "bounds": label, "horizon": horizon}
    warn_of(notes)
    return noted(table, notes)


def plot_ranked(axis: TimeAxis, table: Any, ax: Axes | None) -> Axes:
    """Draw the first rows of a table from `remaining_lives`."""
    if "horizon" not in getattr(table, "attrs", ()) or "life" not in table or table.empty:
        raise DegradationError("Give the table from remaining_lives, or some of its rows.")
    ax, shown, horizon = style.new_axes(ax), table.head(_SHOWN), table.attrs["horizon"]
    ends = np.r_[shown[["life", "upper"]].to_numpy().ravel(), horizon or 0.0]
    rows, edge = np.arange(len(shown)), 1.05 * ends[np.isfinite(ends)].max() or 1.0
    life, lower, upper = shown[["life", "lower", "upper"]].clip(upper=edge).to_numpy().T
    ax.hlines(rows, lower, upper, style.BLUE, label=style.band_label(table))
    ax.plot(life, rows, "o", color=style.BLUE, markersize=4, label="median", clip_on=False)
    names = [str(name) for name in shown.index]
    if horizon is not None:
        chances = ["already" if x == 0 else "" for x in shown["upper"]]
        chances = [x or _chance(p) for x, p in zip(chances, shown["probability"], strict=True)]
        names = [f"{name} ({chance})" for name, chance in zip(names, chances, strict=True)]
        ax.axvline(horizon, color=style.VERMILION, linestyle="--", label="horizon", gid=style.KEY)
    style.name_rows(ax, names)
    ax.set_xlim(0, edge)
    which = f"the first {len(shown)} of " * (len(table) > len(shown)) + counted(len(table), "unit")
    side = f"{table.index.name}" + " (chance to fail by the horizon)" * (horizon is not None)
    style.label_axes(ax, f"{axis.label}, from now", side, f"Remaining life of {which}")
    style.legend(ax)
    return ax


def _chance(p: float) -> str:
    """A few thousand draws cannot tell a smaller chance from none."""
    return "under 0.1%" if p < 1e-3 else "over 99.9%" if p > 0.999 else percent(p)


def _row(
    each: Sequence[WeightedLives], shares: list[float], ranks: list[float], horizon: float
) -> list[float]:
    """Return quantiles of a unit's life, its chance to fail by the horizon, and its survival."""
    alive = [share * own[2] for own, share in zip(each, shares, strict=True)]
    if not (survival := sum(alive)) > _PAST:
        return [0.0, 0.0, 0.0, 1.0, 0.0]
    lives = np.concatenate([own[0].ravel() for own in each])
    pairs = zip(each, alive, strict=True)
    weight = np.concatenate([w.ravel() * share / (w.sum() or 1.0) for (_, w, _), share in pairs])
    order = np.argsort(lives)
    places = np.searchsorted(np.cumsum(weight[order]), np.multiply(ranks, weight.sum()))
    chance = min(weight[lives <= horizon].sum() / weight.sum(), 1.0)
    return [*lives[order[places.clip(max=len(lives) - 1)]], chance, survival]


def _doubts(fleets: Sequence[_Fleet], survival: pd.Series) -> Iterator[Note]:
    def named(labels: Any) -> str:
        return f"{counted(len(labels), 'unit')} ({listed(labels)})"

    if len(past := survival.index[survival == 0]):
        yield Note("remaining.past", f"By the model, no life is left to {named(past)}.")
    if len(doubtful := survival.index[(survival > 0) & (survival < _LIKELY_PAST)]):
        yield Note(
            "remaining.likely_failed",
            f"By the model, {named(doubtful)} may well have failed. The table assumes not.",
        )
    if few := list(dict.fromkeys(label for fleet in fleets for label in fleet.few)):
        yield concern(
            "remaining.few_draws",
            f"The readings of {named(few)} are unlike the population's, so their rows rest on few "
            "draws. Check their units and stresses, or refit with these readings in the data.",
        )


class _Fleet:
    """The units of a fleet under one model. `few` lists those whose answers are rough."""

    def __init__(self, result: Result, given: Any, question: Question, now: Any) -> None:
        result.require_population()
        require(Method.REMAINING_LIFE, model := result.model)
        if not isinstance(given, pd.DataFrame):
            raise DegradationError(
                f"readings must be a DataFrame with the fleet's {model.unit!r}, {model.time!r} and "
                f"{model.response!r}."
            )
        find_column(given, model.unit)
        self.result, self._discrepancy, self.few = result, question.discrepancy, list[Any]()
        self.readings, self._units = each_unit(result, given)
        if len(unread := self.readings.labels[self.readings.total(self.readings.measured) == 0]):
            raise DegradationError(f"{model.unit} {listed(unread)} has no reading. Leave it out.")
        q, by_unit = question, isinstance(now, Mapping | pd.Series)
        if by_unit and (unknown := set(now.keys()) - set(self.readings.labels)):
            raise DegradationError(f"now names {listed(unknown)}, which the readings do not hold.")
        self.futures: list[FutureUse] = []
        for unit, label in zip(self._units, self.readings.labels, strict=True):
            asked = q.threshold, q.at, now.get(label) if by_unit else now, q.threshold_correlation
            like = next(iter(self.futures), None)
            self.futures.append(FutureUse(result, unit, *asked, q.history, q.period, like))

    def lives(self) -> Iterator[WeightedLives]:
        """Yield each unit's weighted sample of lives."""
        for future, sample in zip(self.futures, self._samples(), strict=True):
            if (future.unit.readings.kind == Kind.FAILED).any():
                yield np.zeros((1, 1)), np.zeros((1, 1)), 0.0
                continue
            found = None if sample is None else _if_enough(future, sample)
            if found is None:
                with np.errstate(all="ignore"):
                    sample = sample_unit(self.result, future.unit, future.new_lot, _FEWER)
                found = weighted_lives({"": future}, sample, "any")
                if found[2] > _LIKELY_PAST and _is_rough(*found[:2]):
                    self.few.append(future.unit.readings.labels[0])
            lives, weight, survival = found
            if self._discrepancy:
                lives = with_discrepancy(lives, self.result, future, self._discrepancy)
            yield lives, weight, np.nan_to_num(survival)

    def notes(self, lives: np.ndarray) -> Iterator[Note]:
        """Yield the notes of the readings, and of the units at the ends of each stress."""
        yield from self.readings.notes
        stresses = pd.DataFrame([future.at for future in self.futures])
        for k in {0, *stresses.idxmin(), *stresses.idxmax()}:
            yield from self.futures[k].notes(lives[k])
        if seen := sum(unit.counted is not None for unit in self._units):
            words = f"The fit has seen {counted(seen, 'unit')} of these. Each reading counts once."
            yield Note("remaining.tested", words)

    def _samples(self) -> Iterator[UnitSample | None]:
        """Yield a small sample of each unit. New occasions need the larger one."""
        if self.result.model.occasion:
            yield from [None] * len(self._units)
            return
        s, plausible = self.result.structure, self.result.uncertainty.thinned(_SETS)
        sets = {name: x[:_SETS] for name, x in plausible.plausible_sets().items()}
        if s.groups.lot:  # Each set has a new lot of its own.
            sets = {name: np.resize(x, _SETS) for name, x in sets.items()}
            normals = special.ndtri(sobol.lattice(len(s.shared) + 8, _SETS)[8:])
            for lots, z in zip(s.shared, normals, strict=True):
                drawn = s.value(sets, lots.spread) * z
                sets = {lots.key(1): drawn} | sets | {lots.key(0): drawn}
        distinct, (model, sets, log_shares) = sets, by_kind(self.result.model, sets)
        as_new = sets | {x.key(1): sets[x.key(0)] for x in s.shared}
        count, size, kinds = count_of(sets), len(s.laws), 1 + bool(s.subpopulation)
        uniform = sobol.lattice(size + 1, kinds * _DRAWS // count * count)
        uniform = uniform.reshape(size + 1, count, -1).swapaxes(1, 2)
        _, starts = np.unique(self.readings.starts[:-1] // _ROWS_AT_ONCE, return_index=True)
        for start, stop in zip(starts, [*starts[1:], self.readings.units], strict=True):
            some = some_units(self.readings, start, stop)
            normals, log_weight = _sampled(model, some.take(some.measured), sets, uniform[:size])
            uncounted = self._uncounted(self._units[start:stop], distinct)
            log_weight += np.tile(uncounted, (kinds, 1)) + log_shares[:, None]
            for k, future in enumerate(self.futures[start:stop]):
                own = {"": (as_new if future.new_lot else sets, normals[..., k])}
                yield UnitSample(own, uniform[size:], log_weight[..., k], count // kinds)

    @np.errstate(all="ignore")
    def _uncounted(self, units: Sequence[OneUnit], sets: ParameterSets) -> np.ndarray:
        """Return the log weights, by set and unit, that keep a reading from counting twice."""
        found, tested = np.zeros((count_of(sets), len(units))), self.result.readings
        seen = {k: unit.counted.labels[0] for k, unit in enumerate(units) if unit.counted}
        if seen and tested is not None:
            places = tested.labels.get_indexer(pd.Index(seen.values()))
            own = tested.subset(np.isin(tested.unit, places))
            each = without_counted(self.result.model, own, sets)
            found[:, list(seen)] = each[:, np.argsort(np.argsort(places))]
        return found


@np.errstate(all="ignore")
def _sampled(
    model: ModelSpec, readings: Readings, sets: ParameterSets, uniform: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the units' standardised effects and log weights, by point, set and unit."""
    normals, weights, done = [], [], 0
    for integrand, peak in Proposals(model, readings).peaks(sets):
        count = len(integrand.unit) // readings.units
        own = np.repeat(uniform[..., done : done + count], readings.units, axis=-1)
        z, log_proposal = proposed(peak.effects.T, np.moveaxis(peak.curvature, -1, 0), own)
        normals.append(z)
        weights.append(integrand.value(z) - log_proposal)
        done += count
    shape = (*uniform.shape, readings.units)
    return np.concatenate(normals, -1).reshape(shape), np.hstack(weights).reshape(shape[1:])


def _if_enough(future: FutureUse, sample: UnitSample) -> WeightedLives | None:
    """Return a small sample's lives, unless they rest on too few draws."""
    with np.errstate(all="ignore"):
        weight = np.nan_to_num(np.exp(sample.log_weight - sample.log_weight.max()))
    if effective_size(weight) < _ENOUGH:
        return None
    found = weighted_lives({"": future}, sample, "any")
    return found if found[2] < _PAST / 10 or effective_size(found[1]) >= _ENOUGH else None


def _is_rough(lives: np.ndarray, weight: np.ndarray) -> bool:
    """Say whether a median rests on few draws. Few sets serve, if they hardly move it."""
    if effective_size(weight) < _ENOUGH / 4:
        return True
    median = np.quantile(lives, 0.5, method="inverted_cdf", weights=weight)
    by_set = (weight * ((lives > median) * 1.0 - (lives < median))).sum(axis=0) / weight.sum()
    return len(by_set) > 1 and (effective_size(weight.sum(axis=0)) < 2 or by_set @ by_set > 0.05)
