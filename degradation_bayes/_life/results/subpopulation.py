"""Which of the tested units belong to a weak minority."""

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._spec.structure import Values
from degradation_bayes._spec.subpopulation import FRACTION, MEMBER

_MOST_CELLS = 2_000_000


def probabilities(fit: Fitted) -> np.ndarray:
    """Return each unit's posterior probability of being weak: its mean over the draws."""
    s = fit.structure
    if not s.subpopulation:
        raise DegradationError(
            "The model has no weak minority. Add subpopulation=['rate'], and use model.fit."
        )
    if not fit.unit_draws:
        raise DegradationError("These draws lack the units' own parameters. Use model.fit.")
    some = slice(None, None, fit.uncertainty.size * fit.readings.units // _MOST_CELLS + 1)
    sets = {name: draws[some, None] for name, draws in fit.sets.items()}
    working = [law.working(fit.unit_values()[name][some]) for name, law in s.laws.items()]
    usual = s.local(sets, fit.readings.offsets)
    with np.errstate(all="ignore"):
        weak, rest = (s.unit_log_density(x, working) for x in (s.subpopulation.moved(usual), usual))
        return np.nanmean(special.expit(special.logit(s.value(sets, FRACTION)) + weak - rest), 0)


def membership(fit: Fitted) -> pd.DataFrame:
    """Tabulate the units, the likeliest to be weak first, with the parameters that tell."""
    columns = {"probability": probabilities(fit)}
    values = fit.unit_values()
    columns |= {name: np.median(values[name], axis=0) for name in fit.structure.subpopulation.names}
    frame = pd.DataFrame(columns, fit.readings.labels)
    return frame.sort_values("probability", ascending=False, kind="stable")


def labelled_point(fit: Fitted) -> Values:
    """Return the estimates, with each unit marked as weak or not by one draw from its probability.

    The likelier label would cut the tails off two kinds that overlap, which the checks would see.
    """
    if not (fit.structure.subpopulation and fit.unit_draws):
        return fit.point
    chance = np.random.default_rng(0).random(fit.readings.units)
    return fit.point | {MEMBER: 1.0 * (chance < probabilities(fit))}
