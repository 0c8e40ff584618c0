"""Checks of the errors: their law, their independence and their scatter."""

from collections.abc import Iterator

import numpy as np

from degradation_bayes._checks.causes import Cause, Trial, Without, in_shapes
from degradation_bayes._checks.linearised import summing
from degradation_bayes._checks.rows import row_stresses
from degradation_bayes._checks.simulated import (
    Sample,
    Setting,
    Test,
    centred_ranks,
    shape_ratios,
    shape_words,
)
from degradation_bayes._checks.variants import Shape, usable, with_keywords, with_one_more_random
from degradation_bayes._checks.verdicts import NOT_APPLICABLE, NOT_RUN, NoVerdict
from degradation_bayes._checks.walks import is_walk
from degradation_bayes._data.frames import listed
from degradation_bayes._life.results.base import Fitted

_FEWEST_PAIRS, _MOSTLY = 5, 0.9
_SCALES = [{"response_transform": scale} for scale in ("identity", "log", "sqrt")]


class ResidualShape(Test):
    name = "residual shape"
    passed = "The residuals follow the error law."
    floor = 0.02

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        setting.need_residuals()

    def statistics(self, sample: Sample) -> np.ndarray:
        return shape_ratios(sample.standard[self.setting.free])

    def explain(self, which: int, excess: float, observed: Sample) -> tuple[str, str]:
        if (process := self.setting.linear.structure.process) is not None:
            return (
                f"The steps have {shape_words(which, excess)} than a {process.increments.title} "
                "process gives.",
                "See plot_residuals(), and try another process, or a random rate.",
            )
        laws = [(["sev"], ["lev"]), (["normal"], ["student_t", "logistic"])][which][excess > 0]
        choices = [*({"error": law} for law in laws), *_other_scales(self.setting.fit)]
        return (
            f"The residuals have {shape_words(which, excess)} than the "
            f"{self.setting.model.error} law.",
            self.advice("See plot_residuals(), and try {}.", "See plot_residuals().", *choices),
        )


class OutlyingReadings(Test):
    name = "outlying readings"
    passed = "No reading is further from its path than the error law allows."
    two_sided = False

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        setting.need_residuals()

    def statistics(self, sample: Sample) -> np.ndarray:
        return np.log(np.abs(sample.standard).max(axis=0, keepdims=True))

    def culprits(self, which: int, observed: Sample) -> np.ndarray:
        size = np.abs(np.median(observed.standard, axis=1))
        return self.setting.rows[np.argsort(-size)[: (size >= 0.85 * size.max()).sum()]]

    def explain(self, which: int, excess: float, observed: Sample) -> tuple[str, str]:
        rows = _row_names(self.setting.fit, self.culprits(which, observed))
        size = np.abs(np.median(observed.standard, axis=1)).max()
        return (
            f"Row {rows}: up to {size:.1f} times the mean distance from the path.",
            "Look the readings up."
            + self.advice(" If they are real, use {}.", "", {"error": "student_t"}),
        )


class _Cells(Test):
    """A test on the mean residuals of groups of rows, each scaled to the variance of one row."""

    def _group(self, *keys: np.ndarray) -> np.ndarray:
        free = self.setting.free
        cells, cell = np.unique(np.column_stack(keys), axis=0, return_inverse=True)
        self.sizes = np.bincount(cell, free, len(cells))
        weights = np.maximum(self.sizes, 1)[cell] ** -0.5
        self.means = summing(cell, len(cells), weights)[self.sizes > 0]
        cells, self.sizes = cells[self.sizes > 0], self.sizes[self.sizes > 0]
        return cells


def _lone_series(setting: Setting) -> np.ndarray:
    """Number the series of data with no units: the whole, or groups, read once at each time."""
    aged = setting.tau > 0
    for series in (0 * setting.unit, setting.condition[setting.unit], setting.unit):
        cells = len(np.unique(np.c_[series, setting.tau][aged], axis=0))
        if cells >= _MOSTLY * aged.sum() and cells - len(np.unique(series)) >= 2 * _FEWEST_PAIRS:
            return series
    raise NoVerdict(NOT_APPLICABLE, "Each specimen is measured once.")


class SerialCorrelation(_Cells):
    name = "serial correlation"
    passed = "Successive errors are not correlated."
    floor = 0.05

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        series = setting.unit if setting.model.unit is not None else _lone_series(setting)
        setting.need_residuals()
        # Readings of a unit at one time have no order, so they enter as their mean.
        unit = self._group(series, setting.tau)[:, 0]
        self.paired = (unit[1:] == unit[:-1]).astype(float)
        if self.paired.sum() < _FEWEST_PAIRS:
            raise NoVerdict(NOT_RUN, "Too few readings follow another of the same unit.")

    def statistics(self, sample: Sample) -> np.ndarray:
        series = self.means @ sample.tame
        product = self.paired @ (series[1:] * series[:-1]) / self.paired.sum()
        return (product / (series**2).mean(axis=0))[None]

    def explain(self, which: int, excess: float, observed: Sample) -> tuple[str, str]:
        finding = (
            f"The correlation of successive residuals is {abs(excess):.2f} "
            f"{'above' if excess > 0 else 'below'} what independent errors give."
        )
        other = "Try another path, or one more random parameter."
        if self.setting.model.process:
            noisy = [{"measurement_error": True}] * (excess < 0)
            return finding, self.advice("Add {}.", other, *noisy)
        if excess < 0:
            return finding, "Look for alternating gauges or operators, or for coarse rounding."
        if self.setting.model.unit is None:
            return finding, (
                "For a cycle, such as the seasons, add its sine and cosine as covariates on the "
                "start. For a drift, name the series in a unit column and add autocorrelation=True."
            )
        correlated, walk = {"autocorrelation": True}, {"process": "wiener"}
        fit = self.setting.fit
        if is_walk(fit) and (walks := usable(fit, walk, walk | {"measurement_error": True})):
            gauge = self.advice("; if only the gauge drifts, {}", "", correlated)
            return finding, f"The residuals move like a random walk. Add {walks[0]}{gauge}."
        remedy = self.advice("If the path fits, add {}.", other, correlated)
        return finding, f"Intervals may be too narrow. {remedy}"


class BatchEffects(_Cells):
    name = "batch effects"
    passed = "Readings that share a condition and a time do not share an error."
    two_sided = False
    floor = 0.02

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        condition = setting.condition[setting.unit]
        self._group(condition, setting.tau)
        if (self.sizes > 1).sum() < 2 or self.sizes.size <= setting.linear.population_rank:
            raise NoVerdict(NOT_APPLICABLE, "Too few inspections have several readings each.")
        setting.need_residuals()

    def statistics(self, sample: Sample) -> np.ndarray:
        between = ((self.means @ sample.tame) ** 2).sum(axis=0)
        return (between / (sample.tame**2).sum(axis=0))[None]

    def explain(self, which: int, excess: float, observed: Sample) -> tuple[str, str]:
        return (
            "Readings that share a condition and a time stray from the path together, by "
            f"{excess:.0%} more of the residual variance than chance gives.",
            "Intervals are too narrow. "
            + self.advice(
                "If the path and the acceleration fit, add {}, for an error that an oven pull or "
                "a gauge set-up gives to all its readings.",
                "Look for a gauge set-up, or a change of stress, that the data do not record.",
                {"occasion": True},
            ),
        )


class ConstantVariance(Test):
    name = "constant variance"
    passed = "The scatter shows no trend with the level, time or stress."
    floor = 0.2

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        setting.need_residuals()
        model = setting.model
        against = {"the fitted level": setting.linear.level, repr(model.time): setting.tau}
        stresses = row_stresses(setting.linear.structure, setting.readings)
        against |= {repr(name): x[setting.rows] for name, x in stresses.items()}
        self.known: dict[str, np.ndarray] = {}
        self.ranks: dict[str, np.ndarray] = {}
        for name, values in against.items():
            known = setting.free & np.isfinite(values)
            if known.any() and np.ptp(values[known]) > 0:
                self.known[name], self.ranks[name] = known, np.zeros(len(known))
                self.ranks[name][known] = centred_ranks(values[known])
        if not self.ranks:
            raise NoVerdict(NOT_APPLICABLE, "All readings share one level, time and stress.")
        self.slopes = np.array([ranks / (ranks @ ranks) for ranks in self.ranks.values()])

    def statistics(self, sample: Sample) -> np.ndarray:
        return self.slopes @ np.abs(sample.tame)

    def explain(self, which: int, excess: float, observed: Sample) -> tuple[str, str]:
        name = list(self.ranks)[which]
        ranks, size = self.ranks[name][self.known[name]], np.abs(observed.tame[self.known[name]])
        low, high = np.quantile(ranks, [0.25, 0.75])
        low, high = (low, high) if low < high else (ranks.min(), ranks.max())
        ratio = size[ranks >= high].mean() / size[ranks <= low].mean()
        model = self.setting.model
        kinds = ["time", "level"] if name == repr(model.time) else ["level", "time"]
        choices = [*({"variance": kind} for kind in kinds), *_other_scales(self.setting.fit)]
        other = "Try another process." if model.process else "See plot_residuals_against()."
        return (
            f"The scatter {'grows' if excess > 0 else 'shrinks'} with {name}: at high values it "
            f"is {ratio:.2g} times that at low ones.",
            self.advice("Try {}.", other, *choices),
        )


def _other_scales(fit: Fitted) -> list[dict[str, str]]:
    """A fixed start is on the scale of the path, so the scale cannot change alone."""
    return [] if "initial" in fit.model.fixed else _SCALES


def _row_names(fit: Fitted, rows: np.ndarray) -> str:
    return listed(fit.readings.frame.index[fit.readings.row[rows]].unique(), 5)


def _other_scatter(fit: Fitted, _: None) -> Iterator[Trial]:
    own = Shape.of(fit.model)
    yield from in_shapes(fit.model, (own._replace(**scale) for scale in _SCALES))
    yield from with_one_more_random(fit.model)
    for variance in KEYWORDS[ConstantVariance.name][1]:
        yield from with_keywords(fit.model, variance=variance)


def _wandering(fit: Fitted, _: None) -> Iterator[Trial]:
    yield from with_keywords(fit.model, autocorrelation=True)
    yield from with_one_more_random(fit.model)


def _other_errors(fit: Fitted, _: None) -> Iterator[Trial]:
    laws = ("normal", "student_t", "sev", "lev")
    return (model for law in laws for model in with_keywords(fit.model, error=law))


TESTS = (ResidualShape, ConstantVariance, SerialCorrelation, BatchEffects, OutlyingReadings)
KEYWORDS: dict[str, tuple[str, tuple[bool | str, ...]]] = {
    SerialCorrelation.name: ("autocorrelation", (True,)),
    ConstantVariance.name: ("variance", ("time", "level")),
    BatchEffects.name: ("occasion", (True,)),
}
"""For a check: the keyword of the model that expresses what it finds, and that keyword's values."""
CAUSES = (
    Cause(
        "successive readings stray from the path together, so the trend may be false",
        (SerialCorrelation.name,),
        explains=(ConstantVariance.name, ResidualShape.name),
        presumed=1.4,
        applies=lambda fit: fit.model.unit is None,
    ),
    Cause(
        "each unit's readings wander about its path",
        (SerialCorrelation.name,),
        trials=_wandering,
        explains=(ConstantVariance.name, ResidualShape.name, "outlying units"),
        presumed=1.2,
    ),
    Cause(
        "readings taken together share an error",
        (BatchEffects.name,),
        trials=lambda fit, _: with_keywords(fit.model, occasion=True),
        presumed=1.2,
    ),
    Cause(
        "the scatter of the readings changes over the test",
        (ConstantVariance.name,),
        trials=_other_scatter,
        explains=(ResidualShape.name, OutlyingReadings.name),
    ),
    Cause(
        "some readings lie far from their paths",
        (OutlyingReadings.name,),
        trials=lambda fit, rows: [Without(rows, f"row {_row_names(fit, rows)}")],
        explains=(ResidualShape.name, "outlying units"),
    ),
    Cause(
        "the scatter of the readings does not have the assumed shape",
        (ResidualShape.name,),
        trials=_other_errors,
    ),
)
