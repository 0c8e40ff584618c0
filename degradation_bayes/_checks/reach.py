"""How far an answer reaches beyond the readings, and how far such forecasts have been out."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from degradation_bayes._checks.asked import Asked
from degradation_bayes._checks.residuals import row_residuals
from degradation_bayes._checks.verdicts import PASS, WARN, Verdict
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._life.results.extrapolation import limits
from degradation_bayes._spec.labels import amount

NAME = "extrapolation"
WITHIN = "The answer lies within the ageing and the stresses of the test."
_SEEN = "The test has shown the whole path, since some units reached the threshold."


class Record(NamedTuple):
    """How the 95% intervals of forecasts on real tests compared with what then happened."""

    forecasts: int
    covered: int
    too_long: int | None = None

    def __str__(self) -> str:
        held = f"held the truth in {self.covered} of {self.forecasts} forecasts"
        return held + f", and were wholly too long in {self.too_long}" * bool(self.too_long)


RECORDS = {
    ("ageing", False): Record(40, 20, 19),
    ("ageing", True): Record(40, 38, 1),
    ("stress", False): Record(7, 4, 1),
    ("stress", True): Record(7, 6),
}
"""From the forecast study: by what was extrapolated, and whether with a discrepancy."""
_STUDIES = {
    "ageing": "On real tests that were stopped early",
    "stress": "On real tests with their mildest condition left out",
}
_WIDEN = "Allow for a wrong model with discrepancy=True, or with explore(...).fit()."
_BEYOND = 1.05
_FAR = {False: 2.0, True: 5.0}
"""The multiple of the tested ageing that is a concern, without a discrepancy and with one. The
study stops no test before a fifth of its life, so it says nothing of forecasts beyond 5."""


def reach(fit: Fitted, asked: Asked) -> Verdict:
    """Warn of an answer that rests on a stretch of the path far beyond any that was seen."""
    life, widened = asked.life, bool(asked.life.question.discrepancy)
    tested, log_factor = limits(fit, life.conditions[0])
    with np.errstate(all="ignore"):
        ageing, factor = np.divide(asked.latest - fit.structure.origin, tested), np.exp(log_factor)
    share = _share_of_the_way(fit, asked)
    seen = share >= 1 and ageing < math.inf
    beyond = {"ageing": ageing > _BEYOND and not seen, "stress": factor > _BEYOND}
    if not any(beyond.values()):
        return Verdict(PASS, _SEEN if ageing > _BEYOND else WITHIN)

    def sentences() -> Iterator[str]:
        if beyond["ageing"]:
            yield _in_ageing(share, float(ageing))
        if beyond["stress"]:
            yield (
                f"A factor of {amount(float(factor), 2)} in life rests on the relationship alone, "
                "beyond the tested stresses."
            )
        kind = next(kind for kind in beyond if beyond[kind])
        if record := RECORDS.get((kind, widened)):
            whose = "with a discrepancy" if widened else "from one model"
            yield f"{_STUDIES[kind]}, 95% intervals {whose} {record}."

    far = beyond["ageing"] and ageing > _FAR[widened]
    can_widen = not widened and fit.whole is None
    remedies = [_WIDEN] * can_widen
    if far and (ageing > _FAR[True] or not can_widen):
        remedies.append("So far out, only a longer or a harsher test can show the path.")
    return Verdict(WARN if far else PASS, " ".join(sentences()), " ".join(remedies))


def _in_ageing(share: float, ageing: float) -> str:
    if ageing == math.inf:
        lies = "no test can show that units last for ever"
    else:
        lies = f"the answer lies at {amount(ageing, 2)} times the most ageing of any tested unit"
    if not share < 1:
        return f"{lies[0].upper()}{lies[1:]}."
    part = f"{math.floor(100 * share)}%" if share >= 0.01 else "under 1%"
    return f"The readings cover {part} of the way to the threshold, and {lies}."


def _share_of_the_way(fit: Fitted, asked: Asked) -> float:
    """Return how far the furthest unit has come. NaN where the threshold has no one level."""
    s, r = fit.structure, fit.readings
    values = s.local(fit.point, s.offsets(asked.life.conditions[0]))
    threshold = asked.life.failure.typical(s, values)
    # A fitted level has no error of measurement, but under a process it is only the mean.
    levels = s.response.inverse(r.middle[r.measured]) if s.process else row_residuals(fit)["fitted"]
    starts = s.path.level(np.array([0.0, r.tau.min()]), s.median_unit(values), s.sign)
    start = s.response.inverse(starts[np.isfinite(starts)][0])
    if threshold is None or not s.sign * (threshold - start) > 0:
        return math.nan
    return float(np.max((levels - start) / (threshold - start)))
