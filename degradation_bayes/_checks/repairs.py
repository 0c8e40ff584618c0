"""Look for units whose readings jump back and stay there, as after a repair that nobody marked."""

import numpy as np
import pandas as pd

from degradation_bayes._checks.causes import Cause
from degradation_bayes._checks.simulated import Sample, Setting, Test, centred_ranks
from degradation_bayes._checks.verdicts import NOT_APPLICABLE, PASS, WARN, NoVerdict, Verdict
from degradation_bayes._data.frames import counted, listed
from degradation_bayes._spec.error_laws import Kind

_FAR, _FAR_FOR_UNIT = 8.0, 4.0
"""A jump is so many sds of a step among all units, and among the unit's own steps."""
_SD_PER_MEDIAN = 1.4826
_FEWEST_STEPS, _STEPS_A_BAND, _MOST_BANDS = 20, 30, 5
_FEWEST_OWN, _MOST_NAMED = 4, 10


class JumpsBack(Test):
    """Steps away from failure that the scatter cannot give, with no step that undoes them.

    It is a rule, with no p value. A wild reading makes two steps, one each way, and is no jump.
    """

    name = "jumps back"
    passed = "No unit's readings jump back and stay there."

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        r = setting.readings
        rows, first = np.unique(setting.rows, return_index=True)
        exact = r.kind[rows] == Kind.EXACT
        self.rows, self.places = rows[exact], first[exact]
        self.later = np.flatnonzero(np.diff(r.unit[self.rows]) == 0) + 1
        if setting.model.unit is None or len(self.later) < _FEWEST_STEPS:
            raise NoVerdict(NOT_APPLICABLE, "Too few units are read again and again.")

    def statistics(self, sample: Sample) -> np.ndarray:
        return np.empty((0, sample.residuals.shape[1]))

    def _steps(self, values: np.ndarray) -> np.ndarray:
        """Return each step towards failure."""
        return self.setting.linear.structure.sign * (values[self.later] - values[self.later - 1])

    def jumps(self) -> pd.DataFrame:
        """Return each jump's unit, its row after the jump, and its size in sds of a step."""
        r, linear, rows = self.setting.readings, self.setting.linear, self.rows
        y = r.y[rows] - (linear.shift + 0 * linear.level)[self.places]
        steps, ends = self._steps(y - linear.level[self.places]), rows[self.later]
        unit, gaps = r.unit[ends], abs(self._steps(r.tau[rows]))
        # A jump drags its unit's fitted path, which biases every other step of that unit.
        drift = pd.Series(steps / np.where(gaps > 0, gaps, np.nan)).groupby(unit)
        bias = drift.transform("median").where(drift.transform("count") >= _FEWEST_OWN, 0.0)
        sizes, steps = pd.Series(abs(steps)), steps - bias.to_numpy() * gaps
        own = _SD_PER_MEDIAN * pd.Series(abs(steps)).groupby(unit).transform("median").to_numpy()
        sizes = sizes.where(abs(bias) * gaps <= own, abs(steps))

        def typical(groups: np.ndarray) -> np.ndarray:
            return _SD_PER_MEDIAN * sizes.groupby(groups).transform("median").to_numpy()

        # The scatter may grow along the path or with the gap, and readings may be rounded.
        bands = np.clip(len(steps) // _STEPS_A_BAND, 1, _MOST_BANDS)
        along = (linear.level[self.places][self.later], r.tau[ends], gaps)
        scales = [typical(((centred_ranks(x) + 0.5) * bands).astype(int)) for x in along]
        rounding = np.diff(np.unique(r.y[rows])).min(initial=np.ptp(y)) / 2
        sd = np.maximum(np.max([*scales, typical(0 * unit)], axis=0), rounding)
        back = np.minimum(-steps, -self._steps(y))
        far = (back > _FAR * sd) & (back > _FAR_FOR_UNIT * own)
        beside = pd.Series(steps).groupby(unit)
        before, after = (beside.shift(way).to_numpy() for way in (1, -1))
        far &= ~(np.fmax(before, after) > back / 2)
        # What most units do at one time is the instrument's doing, and a matter of occasions.
        together = pd.Series(back > _FAR * sd / 2).groupby(r.tau[ends])
        far &= ((together.transform("mean") < 0.5) | (together.transform("sum") < 3)).to_numpy()
        # A unit's first or last step may be one wild reading, so it counts only beside others.
        far &= (far & np.isfinite(before + after)).any()
        return pd.DataFrame({"unit": unit, "row": ends, "sds": back / sd})[far]

    def judge(self, observed: Sample, pooled: np.ndarray, explained: bool) -> Verdict:
        jumps, r, model = self.jumps(), self.setting.readings, self.setting.model
        if jumps.empty:
            return Verdict(PASS, self.passed)
        units = jumps.sort_values("sds", ascending=False)["unit"].unique()
        times = r.frame[model.time].to_numpy()[r.row[jumps.groupby("unit")["row"].min()[units]]]
        named = (f"{x} at {time:g}" for x, time in zip(r.labels[units], times, strict=True))
        return Verdict(
            WARN,
            f"The readings of {len(units):,} of {counted(r.units, 'unit')} jump back and stay "
            f"there, as after a repair or a replacement: {model.unit} "
            f"{listed(named, _MOST_NAMED)}.",
            f"Leave out each one's readings from the jump on, or give them a new {model.unit} "
            f"whose {model.time} starts again.",
            culprits=units,
        )


_SIDE_EFFECTS = (
    *("serial correlation", "residual shape", "constant variance", "path shape"),
    *("outlying readings", "outlying units", "unit laws"),
)
TESTS = (JumpsBack,)
CAUSES = (Cause("", (JumpsBack.name,), explains=_SIDE_EFFECTS, presumed=1.5),)
