"""Tests that set a statistic of the data against the same statistic of simulated data.

Each simulated data set has the design of the real one and is fitted in the same way, so the
shrinkage and the negative correlation that fitting causes are in the reference too.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from degradation_bayes._checks.censored import draw_between, reading_range
from degradation_bayes._checks.linearised import LinearMixedModel, Split, summing
from degradation_bayes._checks.residuals import MIN_FREEDOM
from degradation_bayes._checks.rows import one_by_one
from degradation_bayes._checks.variants import usable
from degradation_bayes._checks.verdicts import NOT_RUN, PASS, WARN, NoVerdict, Verdict
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._spec.error_laws import Normal

ALPHA = 0.005
SEED = 0
"""Fixed, so that a fit always gets the same verdicts."""
_STAGES = (199, 599, 1999)
"""A test stops at the first of these numbers of replicates that settles its verdict."""
_IMPUTATIONS = 21
_CELLS, _CHUNK = 6_000_000, 500_000
_FEWEST_RESIDUALS = 6
_TAME = 3.75  # mean absolute values, or 3 sds of a normal law
_GRID = np.linspace(-7, 7, 1401)


class Setting:
    """The readings of a fit, one a row however they were counted, and their linear model."""

    def __init__(self, fit: Fitted, rng: np.random.Generator) -> None:
        self.fit, self.model, self.readings = fit, fit.model, fit.readings
        self.rows = one_by_one(self.readings, rng)
        self.linear = linear = LinearMixedModel(fit, self.rows)
        self.unit, self.tau = linear.unit, linear.tau
        self.freedom = 1 - linear.leverage
        self.free = self.freedom > MIN_FREEDOM
        self.inflation = 1 / np.sqrt(np.where(self.free, self.freedom, np.inf))
        sd = linear.score_sd
        self.informed = sd**2 > MIN_FREEDOM
        self.score_inflation = 1 / np.where(self.informed, sd, np.inf)
        self.by_unit = summing(self.unit, linear.units)
        r = self.readings
        alike = r.stress_offsets if r.history is None else r.history[None]
        self.condition = np.unique(alike.T, axis=0, return_inverse=True)[1]

    def standard_sums(self, group: np.ndarray, slope: np.ndarray) -> sparse.csr_array:
        """Return the map from residuals to each group's standard score for a shift of its own."""
        sizes = np.bincount(group, slope * self.linear.beyond_units(slope))
        scale = 1 / np.sqrt(np.where(sizes > 1e-12 * sizes.max(), sizes, np.inf))
        return summing(group, len(sizes), slope * scale[group])

    def need_residuals(self) -> None:
        """Stop a check if the fit leaves too little of the errors to judge them."""
        if (left := self.freedom[self.free].sum()) < _FEWEST_RESIDUALS:
            raise NoVerdict(
                NOT_RUN,
                f"The fit leaves about {left:.0f} degrees of freedom, too few to judge.",
                "Add readings, or rely on outside knowledge for this assumption.",
            )

    def observed(self, rng: np.random.Generator) -> "Sample":
        """Return the data; if any is censored, several completions of it from the fitted law."""
        linear = self.linear
        low, high = reading_range(self.readings, self.rows)
        copies = _IMPUTATIONS if (low < high).any() else 1
        ends = (
            np.tile(linear.innovations(y - linear.level - linear.shift)[:, None], copies)
            for y in (low, high)
        )
        errors = draw_between(linear.structure.observation.law, *ends, rng=rng)
        return Sample(self, linear.split(linear.observed(errors)))

    def replicates(self, total: int, rng: np.random.Generator) -> Iterator["Sample"]:
        """Yield simulated data sets, a block at a time."""
        linear, count, law = self.linear, len(self.rows), self.linear.structure.observation.law
        block = max(_CHUNK // count, 8)
        for done in range(0, total, block):
            errors = rng.standard_normal((count, min(block, total - done)))
            if not isinstance(law, Normal):
                errors = np.interp(errors, _GRID, law.from_normal(_GRID))
            yield Sample(self, linear.split(linear.replicated(errors, rng)))


class Sample:
    """Fitted data sets, one a column. Each is put on its own scale, since sigma is estimated."""

    def __init__(self, setting: Setting, split: Split) -> None:
        self.setting, self.residuals, self.shrunken = setting, *split

    @cached_property
    def standard(self) -> np.ndarray:
        """Residuals of equal variance, with a mean size of 1; 0 where the fit leaves none."""
        equal = self.residuals * self.setting.inflation[:, None]
        return equal * (self.setting.free.sum() / np.abs(equal).sum(axis=0))

    @cached_property
    def tame(self) -> np.ndarray:
        """The same, cut back so that one wild reading cannot decide a test."""
        return np.clip(self.standard, -_TAME, _TAME)

    @cached_property
    def scores(self) -> np.ndarray:
        """Unit scores of equal variance; 0 where a unit's readings say nothing."""
        return self.shrunken * self.setting.score_inflation[:, :, None]


class Test:
    """A check by simulation. Its constructor raises `NoVerdict` if it cannot be made."""

    name: ClassVar[str]
    passed: ClassVar[str]
    two_sided: ClassVar[bool] = True
    alpha: ClassVar[float] = ALPHA
    floor: ClassVar[float] = 0.0
    """The smallest departure of a statistic that matters, however sure it is."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    def statistics(self, sample: Sample) -> np.ndarray:
        """Return (statistics, data sets)."""
        raise NotImplementedError

    def explain(self, which: int, excess: float, observed: Sample) -> tuple[str, str]:
        """Return the finding and the remedy, when one statistic exceeds its usual value."""
        raise NotImplementedError

    def advice(self, form: str, otherwise: str, *choices: Mapping[str, Any]) -> str:
        """Put into `form` those choices of keywords that the data allow, if there are any."""
        found = usable(self.setting.fit, *choices)
        return form.format(" or ".join(found)) if found else otherwise

    def culprits(self, which: int, observed: Sample) -> Any:
        """Return the places of the readings or the units that `explain` names, if it names any."""
        return None

    def matters(self, excess: np.ndarray, observed: Sample) -> np.ndarray:
        """Say which statistics depart by enough to matter."""
        return np.abs(excess) >= self.floor

    def _departures(self, pooled: np.ndarray) -> np.ndarray:
        distance = pooled - pooled.mean(axis=1, keepdims=True)
        distance /= np.maximum(pooled.std(axis=1, keepdims=True), 1e-12)
        return np.abs(distance) if self.two_sided else distance

    def settled(self, pooled: np.ndarray, explained: bool) -> bool:
        """Say whether more replicates could hardly change the verdict.

        So it is if far more than `alpha` of them are as unusual as the data. Where no p value is
        shown, so it is too if the data lie twice as far out as any.
        """
        if not (len(pooled) and np.isfinite(pooled).all()):
            return True
        own, others = np.split(self._departures(pooled), [1], axis=1)
        usual = self.alpha * others.shape[1]
        common = (others.max(axis=0) >= own).sum(axis=1) > usual + 5 * np.sqrt(usual) + 4
        return bool((common | ((own[:, 0] > 2 * others.max()) & (not explained))).all())

    def judge(self, observed: Sample, pooled: np.ndarray, explained: bool) -> Verdict:
        """Rank the data's most unusual statistic among each replicate's most unusual one.

        The data are the first column of `pooled`: as one more replicate, their rank is uniform.
        """
        if not np.isfinite(pooled).all():
            return Verdict(NOT_RUN, "The residuals have no scatter to judge.", "See residuals().")
        excess, distance = pooled[:, 0] - pooled.mean(axis=1), self._departures(pooled)
        p_values = (distance.max(axis=0) >= distance[:, :1]).mean(axis=1)
        p = float(p_values.min())
        if p > self.alpha:
            return Verdict(PASS, self.passed, p_value=p)
        large = (p_values <= self.alpha) & self.matters(excess, observed)
        if not large.any():
            return Verdict(PASS, "A departure can be detected, but it is slight.", p_value=p)
        if not explained:
            return Verdict(WARN, "", p_value=p)
        which = int(np.argmax(np.where(large, distance[:, 0], -np.inf)))
        told = self.explain(which, float(excess[which]), observed)
        return Verdict(WARN, *told, p, self.culprits(which, observed))


def run_tests(
    fit: Fitted, kinds: Iterable[type[Test]], seed: int, explained: bool = False
) -> dict[str, Verdict]:
    """Run tests on one common set of replicates. Only `explained` warnings have words."""
    rng = np.random.default_rng(seed)
    setting = Setting(fit, rng)
    verdicts: dict[str, Verdict] = {}
    tests = []
    for kind in kinds:
        try:
            tests.append(kind(setting))
        except NoVerdict as stopped:
            verdicts[kind.name] = stopped.verdict
    with np.errstate(invalid="ignore", divide="ignore"):
        observed, done = setting.observed(rng), 0
        pooled = {x: np.median(x.statistics(observed), axis=1, keepdims=True) for x in tests}
        for stage in np.unique(np.minimum(_STAGES, max(_CELLS // len(setting.rows), _STAGES[0]))):
            for sample in setting.replicates(stage - done, rng) if tests else ():
                pooled |= {x: np.hstack([pooled[x], x.statistics(sample)]) for x in tests}
            tests, done = [x for x in tests if not x.settled(pooled[x], explained)], stage
        return verdicts | {x.name: x.judge(observed, own, explained) for x, own in pooled.items()}


def centred_ranks(values: np.ndarray) -> np.ndarray:
    """Return ranks scaled to lie between -0.5 and 0.5; ties share one."""
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[inverse] / len(values) - 0.5


def shape_ratios(values: np.ndarray) -> np.ndarray:
    """Return the L-skewness and L-kurtosis of each column, which exist for heavy tails too."""
    ordered = np.sort(np.ascontiguousarray(values.T), axis=1)
    position = (2 * np.arange(len(values)) + 1) / len(values) - 1
    moments = ordered @ np.polynomial.legendre.legvander(position, 3)[:, 1:]
    return (moments[:, 1:] / moments[:, :1]).T


def shape_words(which: int, excess: float) -> str:
    """Describe a departure in one of `shape_ratios`."""
    if which == 0:
        return f"a longer {'upper' if excess > 0 else 'lower'} tail"
    return f"{'heavier' if excess > 0 else 'lighter'} tails"
