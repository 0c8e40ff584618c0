"""The information in a plan whose units share lots or occasions, for a straight path.

The readings are jointly normal, but groups are no longer independent. A group's units are alike,
so its mean readings carry all that is shared, and its other contrasts show only how units vary.
"""

from collections.abc import Sequence

import numpy as np

from degradation_bayes._data.layout import laid_out
from degradation_bayes._data.plan import Group, Plan
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.likelihood.slopes import level_slopes
from degradation_bayes._numerics.differences import slopes
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.seam import Schedule, Values
from degradation_bayes._spec.structure import Structure
from degradation_bayes.planning._derivatives import Probes
from degradation_bayes.planning._gaussian import normal_information


def check_linear(model: ModelSpec, limits: tuple[float, float]) -> bool:
    """Refuse what the formula does not cover. Say whether it is exact, and not a linearisation."""
    s = model.structure
    normal = s.observation.gaussian and all(law.gaussian for law in s.laws.values())
    if not (normal and np.isinf(limits).all() and s.path.name in ("linear", "logarithmic")):
        raise DegradationError(
            f"Planning covers {'batches' if model.batches else 'occasion'} for a linear path with "
            "normal errors, normal or lognormal laws, and no limits. Leave it out, or judge the "
            "plan by fitting data from the model's simulate."
        )
    return all(s.groups.additive(name) for name in (*s.laws, *s.groups.shifted))


def information(
    model: ModelSpec, groups: Sequence[Group], probes: Probes, exact: bool
) -> np.ndarray:
    """Return the information in all the groups together, as (sets, parameters, parameters)."""
    model, _, test = laid_out(model, Plan(Group(1, g.times, g.at) for g in groups))
    s, counts = model.structure, np.array([group.units for group in groups])
    if model.batches and len({*test.offsets[-1]}) < 2:
        raise DegradationError("A plan with one lot cannot show how lots vary. Add lots.")
    parts = [slice(*test.starts[i : i + 2]) for i in range(test.units)]
    found = []
    for row, steps in enumerate(probes.steps):
        values = {name: column[row][:, None] for name, column in probes.sets.items()}
        mean, own, shared = _moments(s, values, test, exact)
        total = _normal(mean, shared + own / counts[test.unit], steps)
        for count, part in zip(counts, parts, strict=True):
            total += (count - 1) * _normal(0 * mean[:, part], own[:, part, part], steps)
        found.append(total)
    return np.array(found)


def _normal(mean: np.ndarray, covariance: np.ndarray, steps: np.ndarray) -> np.ndarray:
    dm, ds = slopes(mean, steps[:, None]), slopes(covariance, steps[:, None, None])
    return normal_information(dm, ds, covariance[0])


def _moments(
    s: Structure, values: Values, test: Schedule, exact: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return, for each probe: the readings' means, a unit's covariance, and what groups share."""
    offsets, zeros = test.offsets[:, test.unit], np.zeros((len(values[s.names[0]]), len(test.tau)))
    unit = s.median_unit(s.local(values, offsets, {}))
    names = dict.fromkeys([*s.laws, *s.groups.shifted])
    mean, *found = level_slopes(s, s.clock.factor(values, offsets) * test.tau + zeros, unit, names)
    moves = {}
    for name, slope in zip(names, found, strict=True):
        slope = slope if s.groups.additive(name) else slope * unit[name]
        # A linearisation holds the direction in which units differ, and moves only its size.
        moves[name] = slope if exact else slope[0]
    errors = np.eye(len(test.tau))
    if s.observation.serial:
        links = s.observation.links(
            {n: v[..., None] for n, v in values.items()}, s.observation.gaps(test)
        )
        errors = links.chained(errors)
    own = np.reshape(s.observation.sigma(values) ** 2, (-1, 1, 1)) * (errors.mT @ errors)
    own, same_unit = own + zeros[..., None], test.unit[:, None] == test.unit
    spreads = [moves[name] * s.law_arguments(values, name)[1] for name in s.laws]
    for first, row in zip(spreads, s.correlation(values), strict=True):
        for second, rho in zip(spreads, row, strict=True):
            own = own + same_unit * (rho * first)[:, :, None] * second[:, None]
    shared = np.zeros_like(own)
    for each in s.shared:
        number = s.numbers(each, test)
        spread = (moves[each.of] if each.of else 1.0) * s.value(values, each.spread) + zeros
        shared += (number[:, None] == number) * spread[:, :, None] * spread[:, None]
    return mean, own, shared
