"""Look for a minority of weak units that no column marks."""

import numpy as np

from degradation_bayes._checks.causes import Cause
from degradation_bayes._checks.simulated import Sample, Setting, Test
from degradation_bayes._checks.variants import with_keywords
from degradation_bayes._checks.verdicts import NOT_APPLICABLE, NoVerdict
from degradation_bayes._data.frames import listed
from degradation_bayes._numerics.two_normals import best_split, split_gains

_FEWEST_UNITS, _FEWEST_WEAK = 12, 3
_SHIFTS = np.geomspace(0.02, 50, 25)


def _skewed_gain(scores: np.ndarray) -> float:
    """Return the most that a shifted lognormal law adds to the log likelihood, per unit."""
    logs = np.log(scores - scores.min() + scores.std() * _SHIFTS[:, None])
    return float(np.max(np.log(scores.std() / logs.std(axis=1)) - logs.mean(axis=1)))


class WeakUnits(Test):
    """The likelihood ratio of the best split of the units, in each random parameter."""

    name = "weak units"
    passed = "No minority of units stands apart on the side of failure."
    two_sided = False

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        s = setting.linear.structure
        if s.subpopulation:
            raise NoVerdict(NOT_APPLICABLE, "The model has a weak minority already.")
        self.judged = np.flatnonzero(setting.informed.sum(axis=0) >= _FEWEST_UNITS)
        if not len(self.judged):
            words = f"It takes {_FEWEST_UNITS} units that differ to show a minority."
            raise NoVerdict(NOT_APPLICABLE, words)
        self.names = [list(s.laws)[j] for j in self.judged]
        self.ways = [*map(s.subpopulation.way, self.names)]

    def _weakness(self, which: int, sample: Sample) -> np.ndarray:
        j = self.judged[which]
        return self.ways[which] * sample.scores[self.setting.informed[:, j], j]

    def statistics(self, sample: Sample) -> np.ndarray:
        each = (split_gains(self._weakness(k, sample)) for k in range(len(self.judged)))
        return np.array([gains[_FEWEST_WEAK - 1 :].max(axis=0) for gains in each])

    def matters(self, excess: np.ndarray, observed: Sample) -> np.ndarray:
        """One or two units are outliers, and a long tail with no gap is another law."""
        each = (np.median(self._weakness(k, observed), axis=1) for k in range(len(self.judged)))
        return np.array(
            [best_split(x) >= _FEWEST_WEAK and split_gains(x).max() > _skewed_gain(x) for x in each]
        )

    def culprits(self, which: int, observed: Sample) -> np.ndarray:
        scores = np.median(self._weakness(which, observed), axis=1)
        units = np.flatnonzero(self.setting.informed[:, self.judged[which]])
        return units[np.argsort(-scores)[: best_split(scores)]]

    def explain(self, which: int, excess: float, observed: Sample) -> tuple[str, str]:
        fit, name, units = self.setting.fit, self.names[which], self.culprits(which, observed)
        remedy = "Find what marks them, and fit each kind alone."
        if fit.whole is None and any(with_keywords(fit.model, subpopulation=[name])):
            remedy = f"Add subpopulation={[name]!r}, and make a new Bayesian fit."
        return (
            f"{len(units)} of {fit.readings.units} units ({fit.model.unit} "
            f"{listed(fit.readings.labels[units], 5)}) form a weak minority in {name}, which sets "
            "the early failures and which one distribution of units cannot describe.",
            remedy,
        )


TESTS = (WeakUnits,)
CAUSES = (Cause("", (WeakUnits.name,), explains=("unit laws", "outlying units"), presumed=np.inf),)
