"""Starting values for a weak minority, from the units of a rough fit that has none."""

from collections.abc import Mapping

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._numerics.two_normals import best_split
from degradation_bayes._spec.structure import Structure
from degradation_bayes._spec.subpopulation import FRACTION, effect_name

_FRACTION, _LEAST_SHARE = 0.2, 0.1


def minority_starts(
    s: Structure, readings: Readings, values: Mapping[str, float], working: np.ndarray
) -> list[dict[str, float]]:
    """Return the values with the weakest cluster as the minority, and with one that hardly differs.

    `working` has the units' random parameters on their working scales, at the reference stress.
    """
    minority, names = s.subpopulation, list(s.laws)
    lots = np.eye(len(s.groups.lots) + 1)[readings.offsets[-1].astype(int)] if s.groups.lot else 1.0
    terms = readings.offsets[s.groups.first : s.groups.first + len(s.groups.terms)].T
    design = np.c_[terms, lots + np.zeros((readings.units, 1))]
    left = working - (design @ np.linalg.lstsq(design, working.T)[0]).T
    way = minority.way(minority.leading)
    scores = way * left[names.index(minority.leading)]
    weak = scores >= np.sort(scores)[-best_split(scores)]
    split, slight = dict(values), dict(values)
    split[FRACTION], slight[FRACTION] = min(weak.mean(), 0.45), _FRACTION
    for name in minority.names:
        law, own = s.laws[name], left[names.index(name)]
        mean, sd = map(float, law.moments(*s.law_arguments(values, name)))
        apart = own[weak].mean() - own[~weak].mean() if not weak.all() else 0.0
        apart = way * max(way * apart, 0.1 * sd) if name == minority.leading else apart
        within = np.sqrt(max(sd**2 - weak.var() * apart**2, (_LEAST_SHARE * sd) ** 2))
        usual = law.from_moments(mean - weak.mean() * apart, within)
        split.update(zip(law.names(name), usual, strict=True))
        # A truncated normal parameter is held as its log, and is shifted in its own units.
        size = np.exp(mean) if law.positive and s.groups.additive(name) else 1.0
        split[effect_name(name)] = apart * size
        slight[effect_name(name)] = way * sd * size * (name == minority.leading)
    return [{name: float(each[name]) for name in s.names} for each in (split, slight)]
