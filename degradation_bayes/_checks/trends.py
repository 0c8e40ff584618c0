"""Checks of what is extrapolated: the shape of the path, and the acceleration model.

All are score tests. The score of a term that the model lacks is its product with the residuals.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from degradation_bayes._checks.causes import Cause, Trial, Without, in_shapes
from degradation_bayes._checks.linearised import summing
from degradation_bayes._checks.rows import harshest_condition, pooled_conditions
from degradation_bayes._checks.simulated import Sample, Setting, Test, centred_ranks
from degradation_bayes._checks.variants import (
    Shape,
    other_relationships,
    usual_shapes,
    with_one_more_random,
)
from degradation_bayes._checks.verdicts import NOT_APPLICABLE, NOT_RUN, NoVerdict
from degradation_bayes._data.groups import STARTS
from degradation_bayes._data.readings import Readings, fixed_start
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._spec.parameters import acceleration_name

_DEGREE = 3
_BENDS = (0.8, 0.9, 1.1, 1.25)
"""Powers of time that bend a path slightly, where no other path suits."""
_SLIGHT_TREND = 0.1  # of the residuals' own size
_SLIGHT_RATE = 0.03
_LATE = 0.3
"""A first reading after this share of the test suggests that earlier ones were dropped."""
_LASTING = np.array([0.2, 0.7])
"""Time constants of an early change, in lengths of the test at its mildest condition."""
_FEW_LEVELS = (
    "With so few conditions, the relationship can meet any rates.",
    "Test at one more stress level, or rely on outside knowledge for the relationship.",
)


class PathShape(Test):
    name = "path shape"
    passed = "The residuals show no trend along the path."
    two_sided = False

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        setting.need_residuals()
        # The median unit's level, since a unit's own depends on the errors under test.
        ranks = 2 * centred_ranks(setting.linear.median_level)
        curves = np.polynomial.legendre.legvander(ranks, _DEGREE)
        # Differences between units would bias the score of a path that is not linear in them.
        # They are all that would be left of a term that a common parameter can give.
        within = setting.linear.beyond_paths(curves)
        self.terms = setting.linear.lacking(within, (curves**2).sum(axis=0))
        if not self.terms.shape[1]:
            raise NoVerdict(
                NOT_RUN,
                "With so few inspection times, the path can meet any data.",
                "Add inspection times, or rely on outside knowledge for the path.",
            )

    def statistics(self, sample: Sample) -> np.ndarray:
        explained = ((self.terms.T @ sample.residuals) ** 2).sum(axis=0)
        return (explained / (sample.residuals**2).sum(axis=0))[None]

    def matters(self, excess: np.ndarray, observed: Sample) -> np.ndarray:
        return excess >= _SLIGHT_TREND**2

    def explain(self, which: int, excess: float, observed: Sample) -> tuple[str, str]:
        return (
            f"A trend along the path accounts for {min(excess, 1):.0%} of the residual variance.",
            "Extrapolation in time is in doubt. See plot_residuals(), and try another path, "
            "time_transform or response_transform, or free a fixed parameter.",
        )


class EarlyChange(Test):
    """Where the first readings were dropped, what is left of an early change against the wear.

    Mild conditions keep most of it, so they seem to wear slowly, and the life comes out too long.
    """

    name = "early change"
    passed = "No early change shows in the first readings."
    two_sided = False
    alpha = 0.025  # Its trace is faint, and readings are seldom dropped unless there was one.

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        linear, r, s = setting.linear, setting.readings, setting.linear.structure
        time = s.time_of(setting.tau)
        late = 0 < _LATE * time.max() <= time.min() and len(np.unique(time)) > 3
        if r.history is not None or not (late or s.origin > 0):
            raise NoVerdict(NOT_APPLICABLE, "The readings begin near the start of the test.")
        setting.need_residuals()
        speed = np.exp(s.log_acceleration(linear.point, r.offsets) / s.time.power)
        speed = np.broadcast_to(speed, r.units)[setting.unit]
        lengths = _LASTING[:, None] * time.max() * speed[setting.tau > 0].min()
        curves = np.exp(-speed * time / lengths) - np.exp(-speed * s.origin / lengths)
        curves = np.transpose([linear.standardise(curve) for curve in curves])
        # What units' own rates can absorb enters as a shift of each condition's rate, since the
        # differences between units would bias its score.
        slope, group = linear.rate_slope[:, None], setting.condition[setting.unit]
        total = summing(group, group.max() + 1)
        shifts = total @ (slope * curves) / np.maximum(total @ slope**2, 1e-300)
        bends = curves - slope * shifts[group]
        if s.origin > 0 and setting.tau.min() > 0 and fixed_start(s) is not None:
            bends = _beyond_first_error(setting, bends)
        terms = linear.within_units(bends) + slope * shifts[group]
        self.terms = s.sign * terms
        if not linear.lacking(terms, (curves**2).sum(axis=0)).shape[1]:
            raise NoVerdict(NOT_APPLICABLE, "The path can follow any early change.")

    def statistics(self, sample: Sample) -> np.ndarray:
        return self.terms.T @ sample.residuals / np.linalg.norm(sample.residuals, axis=0)

    def explain(self, which: int, excess: float, observed: Sample) -> tuple[str, str]:
        return (
            "The first readings still show an early change that hides the wear, so the life may "
            "be far too long.",
            "Fit all the readings from time 0, with path='run_in'.",
        )


def _beyond_first_error(setting: Setting, bends: np.ndarray) -> np.ndarray:
    """Weigh bends for readings that were divided by their unit's first, and so share its error.

    That error looks like a brief early change. This is generalised least squares beside each
    unit's rate, with the covariance I + 11'.
    """
    total, unit, slope = setting.by_unit, setting.unit, setting.linear.rate_slope[:, None]
    sizes = total.sum(axis=1)[:, None]
    bends, weighted = (x - (total @ x / (sizes + 1))[unit] for x in (bends, slope))
    rates = total @ (slope * bends) / np.maximum(total @ (slope * weighted), 1e-300)
    return bends - weighted * rates[unit]


class Acceleration(Test):
    name = "acceleration"
    passed = "Each condition's rate agrees with the acceleration model."
    two_sided = False

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        if not setting.model.acceleration:
            raise NoVerdict(NOT_APPLICABLE, "The model has no accelerating variable.")
        if setting.readings.history is not None:
            self._bend(setting)
            return
        linear, slope = setting.linear, setting.linear.rate_slope[:, None]
        group, self.names = pooled_conditions(setting.readings)
        member = group[:, None] == np.arange(len(self.names))
        by_unit = (setting.by_unit @ (slope * linear.beyond_units(slope)))[:, 0].clip(0)
        sizes = by_unit @ member
        # Only departures from the relationship count: neither a common factor nor a new slope.
        s, offsets = linear.structure, setting.readings.stress_offsets
        free = [acceleration_name(name) not in s.fixed for name in s.stresses]
        line = np.c_[np.ones(len(sizes)), (offsets[free] @ member / member.sum(axis=0)).T]
        root = np.sqrt(sizes / sizes.max())
        departures = np.eye(len(sizes)) - line @ np.linalg.pinv(root[:, None] * line) * root
        self.rates = slope * (member @ departures)[setting.unit]
        self.terms = linear.lacking(self.rates, sizes)
        information = (self.rates * linear.split(self.rates).residuals).sum(axis=0)
        self.information = np.where(information > 1e-9 * sizes, information, np.inf)
        if not self.terms.shape[1]:
            raise NoVerdict(NOT_RUN, *_FEW_LEVELS)
        # Rates are judged against the scatter of units if that shows, and else of readings.
        self.pieces = None
        if s.laws and (by_unit > 0).sum() >= len(self.names) + 2:
            self.pieces = setting.standard_sums(setting.unit, linear.rate_slope)
        elif s.laws.keys() <= STARTS:
            setting.need_residuals()
        else:
            raise NoVerdict(NOT_RUN, "Too few units share a condition.", "Add units.")

    def _bend(self, setting: Setting) -> None:
        """Under changing stress, test for a bend in each relationship, across its tested range."""
        linear, r, s = setting.linear, setting.readings, setting.linear.structure
        setting.need_residuals()
        slopes, tested = np.array(s.clock.slopes(linear.point)), r.tested[: len(s.stresses)]
        middle, half = (tested.max(1) + tested.min(1)) / 2, np.ptp(tested, axis=1) / 2

        def bent(j: int, size: float) -> Readings:
            def moved(x: np.ndarray) -> np.ndarray:
                more = size * ((x[j] - middle[j]) / half[j]) ** 2 / s.time.power
                return x - np.outer(slopes / (slopes @ slopes), more)

            return replace(
                r, profiles=tuple(replace(p, offsets=moved(p.offsets)) for p in r.profiles)
            )

        varied = [j for j, x in enumerate(tested) if len(np.unique(x)) > 2 and slopes.any()]
        self.names, self.pieces = [s.stresses[j] for j in varied], None
        columns = [linear.slope_in(partial(bent, j)) for j in varied]
        self.rates = np.reshape(columns, (len(varied), len(linear.unit))).T
        sizes = (self.rates**2).sum(axis=0)
        self.terms = linear.lacking(self.rates, sizes) if varied else self.rates
        if not self.terms.shape[1]:
            raise NoVerdict(NOT_RUN, *_FEW_LEVELS)
        self.information = (self.rates * linear.split(self.rates).residuals).sum(axis=0)

    def statistics(self, sample: Sample) -> np.ndarray:
        r = sample.residuals
        pieces = r if self.pieces is None else self.pieces @ r
        return (((self.terms.T @ r) ** 2).sum(axis=0) / (pieces**2).sum(axis=0))[None]

    def _worst(self, observed: Sample) -> tuple[int, float]:
        """Return the most discordant condition, and the log of its rate over the others' line."""
        score = np.median(self.rates.T @ observed.residuals, axis=1)
        size = np.abs(score) / np.sqrt(self.information)
        # With one degree of freedom all tie; name the one that needs the smallest change.
        tied = (size >= 0.999 * size.max()) & np.isfinite(self.information)
        worst = int(np.argmax(np.where(tied, self.information, 0.0)))
        return worst, score[worst] / self.information[worst]

    def matters(self, excess: np.ndarray, observed: Sample) -> np.ndarray:
        return np.array([abs(self._worst(observed)[1]) >= _SLIGHT_RATE])

    def explain(self, which: int, excess: float, observed: Sample) -> tuple[str, str]:
        worst, change = self._worst(observed)
        if self.setting.readings.history is not None:
            return (
                f"Ageing does not follow the relationship: at the ends of {self.names[worst]}'s "
                f"range it is about {np.exp(change):.2g} times as fast as the middle implies.",
                "Extrapolation in stress is in doubt. Try another relationship or path, or leave "
                "out the readings after the harshest step.",
            )
        return (
            f"The conditions' rates do not lie on the relationship: at {self.names[worst]}, ageing "
            f"is about {np.exp(change):.2g} times as fast as the other conditions imply.",
            "Extrapolation in stress is in doubt. See fit_each(). Try another relationship, or "
            "exclude a condition at which another mechanism acts, often the harshest.",
        )


def _other_paths(fit: Fitted, _: None) -> Iterator[Trial]:
    model = fit.model
    bent = (round(fit.structure.time.power * k, 3) for k in _BENDS)
    times: list[str | float] = ["identity", "sqrt", *bent]
    own = [Shape(model.path, model.response_transform, time) for time in times]
    yield from in_shapes(model, dict.fromkeys([*usual_shapes(model), *own]))
    yield from with_one_more_random(model)
    for name in model.fixed.keys() & set(fit.structure.path.parameters) - {"initial"}:
        yield model.replace(fixed={n: v for n, v in model.fixed.items() if n != name})


def _other_rates(fit: Fitted, _: None) -> Iterator[Trial]:
    yield from other_relationships(fit.model)
    if fit.model.random.keys() <= STARTS:  # A series for each condition may have its own rate.
        yield from with_one_more_random(fit.model)
    if fit.readings.history is None:
        rows, name = harshest_condition(fit.structure, fit.readings, fit.point)
        yield Without(np.flatnonzero(rows), f"the harshest condition ({name})")


TESTS = (PathShape, EarlyChange, Acceleration)
CAUSES = (
    Cause(
        "an early change had not ended when the fitted readings begin",
        (EarlyChange.name,),
        explains=(PathShape.name, Acceleration.name, "batch effects", "serial correlation"),
        presumed=1.5,
    ),
    Cause(
        "the rate of ageing does not follow the acceleration relationship",
        (Acceleration.name,),
        "Compare the conditions with fit_each(), and exclude one at which another mechanism acts.",
        _other_rates,
        explains=("batch effects", "unit laws"),
        presumed=1.45,
        applies=lambda fit: not fit.model.varying_stress,
    ),
    Cause(
        "the rate of ageing does not follow the acceleration relationship",
        (Acceleration.name,),
        trials=_other_rates,
        explains=("batch effects", "path shape"),
        presumed=1.45,
        applies=lambda fit: bool(fit.model.varying_stress),
    ),
    Cause(
        "the path does not quite follow the readings",
        (PathShape.name,),
        "Test its extrapolation with backtest(), and look at the residuals.",
        _other_paths,
        explains=(
            "serial correlation",
            "batch effects",
            "constant variance",
            "residual shape",
            "outlying readings",
        ),
        presumed=1.4,
    ),
)
