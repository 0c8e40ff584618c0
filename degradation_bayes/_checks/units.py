"""Checks of how units differ, which sets the tails of the life distribution."""

from collections.abc import Iterator

import numpy as np

from degradation_bayes._checks.causes import Cause, Trial, Without
from degradation_bayes._checks.simulated import (
    Sample,
    Setting,
    Test,
    shape_ratios,
    shape_words,
)
from degradation_bayes._checks.variants import with_keywords
from degradation_bayes._checks.verdicts import NOT_APPLICABLE, NOT_RUN, NoVerdict
from degradation_bayes._data.frames import listed
from degradation_bayes._life.results.base import Fitted

_FEWEST_UNITS = 5
_TOO_FEW = (
    f"Fewer than {_FEWEST_UNITS} units have readings that tell them apart.",
    "Add units or readings. The tails of the life distribution rest on the assumed law.",
)


def _judged(setting: Setting) -> np.ndarray:
    """Return the positions of the random parameters that enough units inform."""
    return np.flatnonzero(setting.informed.sum(axis=0) >= _FEWEST_UNITS)


class UnitLaws(Test):
    name = "unit laws"
    passed = "The units' parameters follow their laws."
    floor = 0.04

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        if not setting.model.random:
            raise NoVerdict(NOT_APPLICABLE, "No parameter is random.")
        self.judged = _judged(setting)
        if not len(self.judged):
            raise NoVerdict(NOT_RUN, *_TOO_FEW)

    def statistics(self, sample: Sample) -> np.ndarray:
        informed = self.setting.informed
        return np.vstack([shape_ratios(sample.scores[informed[:, j], j]) for j in self.judged])

    def explain(self, which: int, excess: float, observed: Sample) -> tuple[str, str]:
        name = list(self.setting.linear.structure.laws)[self.judged[which // 2]]
        return (
            f"The units' values of {name} have {shape_words(which % 2, excess)} than the "
            f"{self.setting.model.random[name]} law.",
            "Small fractions failing depend on this law. See plot_unit_effects(), try another "
            "law in random, and look for a mixture of lots.",
        )


class OutlyingUnits(Test):
    name = "outlying units"
    passed = "No unit stands apart in its parameters or its scatter."
    two_sided = False

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        if setting.model.unit is None:
            raise NoVerdict(NOT_APPLICABLE, "Each specimen is one reading.")
        self.judged = _judged(setting)
        self.freedom = setting.by_unit @ (setting.freedom * setting.free)
        self.counts = setting.by_unit @ setting.free.astype(float)
        self.scattered = self.freedom >= 1
        self.measures = [self._distances] * bool(len(self.judged))
        self.measures += [self._scatters] * bool(self.scattered.sum() >= _FEWEST_UNITS)
        if not self.measures:
            raise NoVerdict(NOT_RUN, *_TOO_FEW)

    def _distances(self, sample: Sample) -> np.ndarray:
        """Return each unit's Mahalanobis distance from the others: (units, data sets)."""
        scores = sample.scores[:, self.judged].transpose(2, 0, 1)
        inverse = np.linalg.pinv(scores.mT @ scores, rtol=1e-6, hermitian=True)
        share = np.minimum(((scores @ inverse) * scores).sum(axis=2).T, 1 - 1e-9)
        # Leaving the unit out of the covariance stops it from hiding itself.
        return np.sqrt(-len(share) * np.log1p(-share))

    def _scatters(self, sample: Sample) -> np.ndarray:
        """Return a normal score of each unit's mean square (Wilson and Hilferty)."""
        squares = sample.tame**2
        mean = (self.setting.by_unit @ squares) / np.maximum(self.counts, 1)[:, None]
        ratio = mean * self.counts.sum() / squares.sum(axis=0)
        variance = 2 / (9 * np.maximum(self.freedom, 1))[:, None]
        return (np.cbrt(ratio) - 1 + variance) / np.sqrt(variance) * self.scattered[:, None]

    def statistics(self, sample: Sample) -> np.ndarray:
        return np.array([measure(sample).max(axis=0) for measure in self.measures])

    def culprits(self, which: int, observed: Sample) -> np.ndarray:
        size = np.median(self.measures[which](observed), axis=1)
        return np.argsort(-size)[: (size >= 0.85 * size.max()).sum()]

    def explain(self, which: int, excess: float, observed: Sample) -> tuple[str, str]:
        units = _unit_names(self.setting.fit, self.culprits(which, observed))
        if self.measures[which] == self._scatters:
            finding = f"The readings of {units} scatter more about their path than the others do."
        else:
            finding = f"The parameters of {units} lie far from those of the other units."
        return finding, (
            "Find the cause before excluding a unit: if it is real, such units will be in the "
            "field too. Refit without it to see what it does to the answer."
        )


def _unit_names(fit: Fitted, units: np.ndarray) -> str:
    return f"{fit.model.unit} {listed(fit.readings.labels[units], 5)}"


def _without_units(fit: Fitted, units: np.ndarray) -> Iterator[Trial]:
    yield Without(np.flatnonzero(np.isin(fit.readings.unit, units)), _unit_names(fit, units))


def _other_laws(fit: Fitted, _: None) -> Iterator[Trial]:
    for name in fit.model.random:
        for law in ("normal", "lognormal", "weibull"):
            yield from with_keywords(fit.model, random={**fit.model.random, name: law})


TESTS = (OutlyingUnits, UnitLaws)
CAUSES = (
    Cause(
        "some units stand apart from the rest",
        (OutlyingUnits.name,),
        "Find out why before excluding any: if it is real, such units will be in the field too.",
        _without_units,
        explains=(UnitLaws.name,),
        presumed=1.2,
    ),
    Cause(
        "the units do not vary as the model assumes",
        (UnitLaws.name,),
        "Small fractions failing depend on this: look for mixed lots in plot_unit_effects().",
        _other_laws,
        presumed=1.3,
    ),
)
